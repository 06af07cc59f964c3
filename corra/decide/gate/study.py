"""One cell's activity in slots, split for the gate, beside the current version's fixed preambles."""

from dataclasses import dataclass, field
from functools import cached_property

import pyarrow as pa

from corra.decide.assignments import to_solution
from corra.estimate.slots import Activity
from corra.evaluate.gate import MIN_CONTENDED, contended, holdout_start
from corra.events.lists import Lists
from corra.formula.access import Solution
from corra.formula.profile import load_profile
from corra.optimize.barring import best_barring
from corra.optimize.choice import Estimate, estimate
from corra.options.traits import DEFINING, names_with
from corra.options.tuning import Options
from corra.store.configuration import Configuration
from corra.support.durations import since_epoch_ns
from corra.support.kernels import Mask

_DEFINING = names_with(Options, DEFINING)


@dataclass(frozen=True)
class Study:
    """All that the choice of one cell's fixed preambles rests on."""

    activity: Activity
    options: Options
    lists: Lists = field(default_factory=Lists)
    """Narrowed down to this cell."""
    current: Configuration | None = None
    held: bool = False
    """Whether a rollback holds the current version in place."""
    replayed: bool = False
    """Whether retries are replayed too, or only first attempts count."""
    from_log: bool = False
    """Whether the events are a log of what got through."""
    sizing: bool = True
    """Whether the evidence may include throughput against the number of preambles."""

    @cached_property
    def assignable(self) -> Mask:
        """Which of the activity's devices can take a fixed preamble."""
        return self.lists.can_take("assignable", self.activity.device_ids, by_default=True)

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
        if provenance.assignable_digest != self.lists.assignable_digest:
            changed.append("assignable")
        if self.current.tuned and not self.replayed:
            changed.append("objective")
        return changed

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
        if not (self.current and self.current.tuned):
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

    @property
    def preambles_may_stay(self) -> bool:
        """Whether the current version has fixed preambles, and none that the options now deny."""
        if self.anchor is None or self.options.barring_only or "objective" in self.changed_options:
            return False
        ids = pa.array(self.anchor.assignment, pa.string())
        return len(ids) > 0 and bool(self.lists.can_take("assignable", ids, by_default=True).all())

    @property
    def unchanged(self) -> bool:
        """Whether the current version was made from this very input."""
        return self.comparable is not None and self.comparable.provenance.input_digest == self.activity.digest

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
