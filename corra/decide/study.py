"""The estimate stage: one cell's activity, split for the gate and estimated for its algorithm."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.count.arrivals import Moves, moves_of
from corra.count.causes import Count
from corra.decide.assignments import to_scheme, to_solution
from corra.demand.readings import Demand
from corra.estimate.roster import Roster, roster_of
from corra.estimate.slots import Activity
from corra.estimate.traffic import Traffic, grown
from corra.evaluate.gate import MIN_CONTENDED, contended, holdout_start
from corra.events.lists import Lists, digest_of_ids
from corra.formula.access import UNIFORM, Solution, all_uniform
from corra.formula.profile import load_profile
from corra.optimize.barring import best_barring
from corra.optimize.choice import Estimate, estimate
from corra.optimize.send_delays import longest_delays_ns
from corra.options.traits import DEFINING, names_with
from corra.options.tuning import Options
from corra.procedure.replay import Scheme
from corra.radio.cell import CellSettings
from corra.radio.legal import BACKOFFS_MS, TIMERS_MS
from corra.store.configuration import Configuration
from corra.support.durations import since_epoch_ns
from corra.support.files import sha256
from corra.support.kernels import Ints, Mask

_DEFINING = names_with(Options, DEFINING)


@dataclass(frozen=True)
class Study:
    """All that a decision about one cell rests on."""

    activity: Activity
    options: Options
    lists: Lists = field(default_factory=Lists)
    """Narrowed down to this cell."""
    current: Configuration | None = None
    held: bool = False
    """Whether a rollback holds the current version in place."""
    demand: Demand | None = None
    """What to replay; ``None`` if only first attempts count."""
    on_air_since_ns: int = 0
    """The events from this time on came under the current version."""
    last_observed: Configuration | None = None
    """The version under which the latest events came; ``None`` for the untouched cell."""

    @property
    def current_is_observed(self) -> bool:
        """Whether any event came under the current version."""
        return self.last_observed is self.current

    @property
    def count(self) -> Count | None:
        """The latest count, unless the question is about a larger fleet than the one that was counted."""
        return self.demand.count if self.demand and self.options.fleet_factor == 1 else None

    @cached_property
    def moves(self) -> Moves:
        """Which of the roster's devices have moved."""
        return moves_of(self.activity.cell_id, self.roster.ids, self.lists.network)

    @property
    def wants_margin(self) -> bool:
        """Whether the demand or the cell's capacity is too uncertain for the shortest delays that work."""
        return bool(self.demand and self.demand.log) or self.options.radio in ("nb-iot", "lte-m")

    @cached_property
    def roster(self) -> Roster:
        if self.demand:
            return self.demand.likeliest.roster
        return roster_of(self.activity.device_ids, self.options.deadline_ns, self.lists.fleet)

    @cached_property
    def readings(self) -> list[Traffic]:
        """The demand's, for the fleet that the options ask for."""
        return (
            [grown(each, self.options.fleet_factor) for each in self.demand.readings] if self.demand else []
        )

    @cached_property
    def own_settings(self) -> CellSettings:
        """Those of the untouched cell."""
        return self.options.description.cell.own

    @cached_property
    def assignable(self) -> Mask:
        """Which of the activity's devices can take a fixed preamble."""
        return self._can_take("assignable", self.activity.device_ids)

    @cached_property
    def delayable(self) -> Mask:
        """Which of the roster's devices can take a send delay."""
        return self._can_take("delayable", self.roster.ids)

    def allowed(self, what: Literal["assignable", "delayable"], devices: Sequence[str]) -> list[str]:
        """Those of any devices that can take a fixed preamble, or a send delay."""
        return list(compress(devices, self._can_take(what, pa.array(devices, pa.string()))))

    def _can_take(self, what: Literal["assignable", "delayable"], ids: pa.Array) -> Mask:
        """The fleet table's word holds, and where it has none, the option's."""
        listed = getattr(self.lists, what)
        if listed is None:
            can = np.full(len(ids), what == "assignable" or self.options.delayable == "all")
        else:
            can = pc.is_in(ids, listed).to_numpy(zero_copy_only=False)
        if self.lists.fleet is None:
            return can
        table = self.lists.fleet.table
        said = table[what].take(pc.index_in(ids, table["device_id"].combine_chunks()))
        return pc.coalesce(said, pa.array(can, pa.bool_())).to_numpy()

    @property
    def restricts_preambles(self) -> bool:
        return self.assignable_digest is not None

    @cached_property
    def current_delays(self) -> Ints | None:
        return self.roster.delays_ms(self.current.send_delays) if self.current else None

    @property
    def delay_cap(self) -> int | None:
        """The most devices whose send delay a new version may change."""
        if self.current is None or self.options.max_moves is None:
            return None
        return self.options.move_cap(len(self.current.send_delays or ()) or int(self.delayable.sum()))

    @cached_property
    def assignable_digest(self) -> str | None:
        digests = [] if self.lists.assignable is None else [digest_of_ids(self.lists.assignable)]
        if (fleet := self.lists.fleet) and len(
            barred := fleet.table.filter(pc.invert(fleet.table["assignable"]))
        ):
            digests.append(digest_of_ids(barred["device_id"].combine_chunks()))
        return "-".join(digests) or None

    @cached_property
    def changed_options(self) -> list[str]:
        """The defining options that differ from the current version's."""
        if self.current is None:
            return []
        provenance = self.current.provenance
        was = provenance.options | {"slot": self.current.slot, "preambles": self.current.preambles}
        now = self.options.model_dump(mode="json", include=set(_DEFINING))
        changed = [name for name in _DEFINING if was.get(name, now[name]) != now[name]]
        if (
            bool(self.options.holdout) != bool(was.get("holdout", self.options.holdout))
            and not self.options.plain
        ):
            changed.append("holdout")
        if provenance.assignable_digest != self.assignable_digest:
            changed.append("assignable")
        if self.current.tuned and self.demand is None:
            changed.append("objective")
        return changed

    @property
    def tuned(self) -> bool:
        """Whether the current version was tuned for delivery."""
        return self.current is not None and self.current.tuned

    @property
    def comparable(self) -> Configuration | None:
        """The current version, if it answers the same question and so must be beaten."""
        return None if self.changed_options else self.current

    @property
    def anchor(self) -> Configuration | None:
        """The current version, if its preambles still mean the same and so are worth keeping."""
        return None if {"slot", "preambles", "plain"} & set(self.changed_options) else self.current

    @cached_property
    def solution_on_air(self) -> Solution:
        assert self.current is not None
        return to_solution(self.current, self.activity.device_ids)

    @cached_property
    def solution_for_one_attempt(self) -> Solution:
        """The current version's preambles, with a barring factor that suits first attempts."""
        if not self.tuned:
            return self.solution_on_air
        profile = load_profile(
            self.activity.patterns, self.solution_on_air.assignment, self.options.preambles
        )
        return self.solution_on_air._replace(
            barring_factor=best_barring(profile, self.options.continuous_barring)
        )

    @property
    def to_beat(self) -> Solution | None:
        """What a new assignment is compared with."""
        return self.solution_for_one_attempt if self.comparable else None

    @cached_property
    def scheme_on_air(self) -> Scheme | None:
        """The current version in today's cell, if that still has its preambles."""
        if self.current is None or self.current.preambles != self.options.preambles:
            return None
        return to_scheme(self.current, self.roster, self.own_settings)

    @cached_property
    def observed_scheme(self) -> Scheme:
        """What was on air for the latest events."""
        if self.current_is_observed and self.scheme_on_air:
            return self.scheme_on_air
        if self.last_observed is None or self.last_observed.preambles != self.options.preambles:
            return Scheme(self.own_settings)
        return to_scheme(self.last_observed, self.roster, self.own_settings)

    def scheme_of(self, solution: Solution) -> Scheme:
        """A solution for first attempts, in the cell as it is."""
        rest = all_uniform(len(self.roster) - len(solution.assignment))
        assignment = np.append(solution.assignment, rest) if (solution.assignment != UNIFORM).any() else None
        return Scheme(self.own_settings._replace(barring_factor=solution.barring_factor), assignment)

    @property
    def preambles_may_stay(self) -> bool:
        """Whether the current version has fixed preambles, and none that the options now deny."""
        if self.anchor is None or self.options.barring_only or "objective" in self.changed_options:
            return False
        return (
            0 < len(self.anchor.assignment) == len(self.allowed("assignable", list(self.anchor.assignment)))
        )

    @property
    def may_stay(self) -> bool:
        """Whether the options allow all that the current version sets."""
        current, options, on_air, own = self.current, self.options, self.scheme_on_air, self.own_settings
        if current is None or on_air is None or {"slot", "preambles", "bar"} & set(self.changed_options):
            return False
        if current.assignment and self.changed_options and not self.preambles_may_stay:
            return False
        factor, barring_time_ns, backoff_ns, timer_ns = on_air.settings
        longest_ms = self.delayable * (longest_delays_ns(self.roster, options) // 10**6)
        return (
            ("barring" in options.tune or (factor, barring_time_ns) == own[:2])
            and (
                backoff_ns == own.backoff_ns
                or ("backoff" in options.tune and backoff_ns / 1e6 in BACKOFFS_MS[options.radio])
            )
            and (
                timer_ns == own.timer_ns
                or ("timer" in options.tune and (timer_ns or 0) / 1e6 in TIMERS_MS[options.radio])
            )
            and (on_air.delays_ms is None or bool((on_air.delays_ms[:, 1] <= longest_ms).all()))
            and not (options.common_wait and any(least for least, _ in (current.send_delays or {}).values()))
        )

    @property
    def redescribed(self) -> bool:
        """Whether the cell differs from the current version's, by which later logs are explained."""
        matters = self.tuned or bool(self.demand and self.demand.log)
        return matters and self.current is not None and self.current.described != self.options.description

    @property
    def unchanged(self) -> bool:
        """Whether the current version was made from this very input."""
        return self.comparable is not None and self.comparable.provenance.input_digest == self.activity.digest

    @cached_property
    def demand_digest(self) -> str | None:
        """SHA-256 of all else that tuning for delivery rests on."""
        if self.demand is None:
            return None
        # What a file holds is in the other parts, so its path must not count.
        paths = {name for name, value in self.options if isinstance(value, Path)}
        given = self.options.model_dump_json(exclude=paths), self.options.description.model_dump_json()
        parts = [*given, *self.demand.doubts, *(each.digest for each in self.demand.readings)]
        return sha256("\n".join(parts).encode() + self.delayable.tobytes())

    @property
    def settled(self) -> bool:
        """Whether the current version also had this very demand, and these options."""
        if self.current is None or not self.unchanged:
            return False
        return self.current.provenance.demand_digest == self.demand_digest

    @cached_property
    def fresh(self) -> Activity:
        """The slots after those that the current version was fitted on."""
        activity, until = self.activity, self.comparable.provenance.fitted_until if self.comparable else None
        if until is None:
            return activity
        return activity.between(-(-since_epoch_ns(until) // activity.slot_ns), activity.stop)

    @property
    def gated(self) -> bool:
        return self.options.holdout > 0 and not self.options.plain

    @cached_property
    def held_out(self) -> Activity:
        """The slots that judge: the window's end, without any that the current version was fitted on."""
        start = holdout_start(self.activity, self.options.holdout) if self.gated else self.activity.stop
        # A version for which there was too little data to search was fitted on nothing.
        searched = self.comparable is not None and (
            self.comparable.assignment or self.comparable.provenance.estimate or self.options.barring_only
        )
        return self.activity.between(max(start, self.fresh.first) if searched else start, self.activity.stop)

    @cached_property
    def fitting(self) -> Activity:
        """The slots before the hold-out."""
        return self.activity.between(self.activity.first, self.held_out.first)

    @property
    def has_evidence(self) -> bool:
        """Whether both sides of the split have enough contention for the gate to say anything."""
        return min(contended(self.fitting), contended(self.held_out)) >= MIN_CONTENDED

    @cached_property
    def estimate(self) -> Estimate | None:
        """The estimate from the fitting slots; ``None`` where no search will be run."""
        if self.held or self.unchanged or self.options.barring_only or (self.gated and not self.has_evidence):
            return None
        return estimate(self.fitting.patterns, self.options, f"cell {self.activity.cell_id!r}")
