"""What a decision is about: a cell, its demand, what may be changed, and the version on air."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from corra.count.arrivals import Moves, moves_of
from corra.count.causes import Count
from corra.decide.evaluation import Evaluator
from corra.decide.policy import POLICY
from corra.estimate.roster import Roster
from corra.events.lists import Lists
from corra.explain.demand import Demand
from corra.options.tuning import Options
from corra.predict.figures import Figures
from corra.predict.replay import Scheme
from corra.radio.cell import Cell
from corra.store.configuration import Configuration
from corra.support.files import sha256
from corra.support.kernels import Mask


class Allowed(NamedTuple):
    """What a remedy may change."""

    settings: frozenset[str]
    """Any of barring, backoff and timer."""
    delays: Mask
    """Which of the roster's devices can take a send delay."""
    preambles: bool = False
    """Whether devices may get fixed preambles."""
    tune_even_at_target: bool = False
    """Whether the cell's settings are tuned even if it meets the target without."""


@dataclass(frozen=True)
class Current:
    """The current version, and how it relates to today's input and options."""

    version: Configuration
    scheme: Scheme | None
    """What it sets in today's cell; ``None`` if the number of preambles has changed."""
    since_ns: int
    """The events from this time on came under it."""
    observed: bool
    """Whether any event did."""
    allowed: bool
    """Whether the options still allow all that it sets."""
    same_events: bool
    """Whether it was made from these very events."""


@dataclass(frozen=True)
class Problem:
    """All that the choice of a remedy for one cell rests on."""

    cell_id: str
    options: Options
    lists: Lists
    demand: Demand
    replays: Evaluator
    allowed: Allowed
    observed: Scheme
    """What was on air for the latest events."""
    current: Current | None = None

    @property
    def cell(self) -> Cell:
        return self.replays.whole.cell

    @property
    def roster(self) -> Roster:
        return self.demand.likeliest.roster

    @property
    def untouched(self) -> Scheme:
        return Scheme(self.cell.own)

    @property
    def count(self) -> Count | None:
        """The latest count, unless the question is about a larger fleet than the one that was counted."""
        return self.demand.count if self.options.fleet_factor == 1 else None

    @cached_property
    def moves(self) -> Moves:
        """Which of the roster's devices have moved."""
        return moves_of(self.cell_id, self.roster.ids, self.lists.network)

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the scenarios and the options. Those hold the files' contents, so paths are left out."""
        paths = {name for name, value in self.options if isinstance(value, Path)}
        given = self.options.model_dump_json(exclude=paths), self.options.description.model_dump_json()
        parts = [*given, *self.demand.doubts, *(each.digest for each in self.demand.scenarios)]
        return sha256("\n".join(parts).encode() + self.allowed.delays.tobytes())

    @property
    def uncertain(self) -> bool:
        """Whether the demand or the cell's capacity is too uncertain for the shortest delays that work."""
        return self.replays.margin == POLICY.uncertain_load_margin

    def estimates(self, figures: Figures) -> list[Figures]:
        """The figures in the scenarios that are estimates. A count's second assumes a weaker cell."""
        return figures.scenarios[: 1 if self.demand.count else None]

    @property
    def may_be_calm(self) -> bool:
        """Whether one of several scenarios needs no remedy, so that barring and delays might be in vain."""
        scenarios = self.replays.whole.untouched.scenarios
        calm = len(scenarios) > 1 and max(each.range[0] for each in scenarios) >= POLICY.target
        return calm and not (self.count and self.count.congested)

    @property
    def hides_devices(self) -> bool:
        """Whether nothing says who wakes in a storm. The cell's own settings must then open it up first."""
        return self.demand.unseen[1] > POLICY.most_unseen_devices and not self.roster.complete

    @property
    def hides_times(self) -> bool:
        """Whether the log was so near the cell's capacity that it does not show when each device wakes."""
        return self.demand.unseen[0] >= POLICY.most_unseen_times

    @property
    def has_remedy(self) -> bool:
        """Whether a remedy is on air, other than a test of send delays that has failed."""
        return self.current is not None and self.current.version.tuned and not self.trial_failed

    @cached_property
    def trial_failed(self) -> bool:
        """Whether a test of send delays has shown no gain, now or earlier, and the cause is still unknown."""
        current, count = self.current, self.count
        promised = current and current.version.evidence.delivery
        if not (current and promised and count) or count.verdict != "unknown":
            return False
        if promised.trial != "running" or not current.observed:
            return promised.trial == "failed"
        assert promised.untouched_range
        before = promised.untouched_range[0]
        by_chance = 3 * np.sqrt(before * (1 - before) / max(1, count.working))
        gained = count.delivered[0] - before > max(POLICY.saved_losses * (1 - before), by_chance)
        return self.demand.observed[-1].uptake == 1 and not gained
