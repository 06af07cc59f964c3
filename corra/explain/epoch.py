"""A span of time in which a cell and its settings stayed the same."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corra.estimate.roster import Roster
from corra.predict.replay import Scheme
from corra.predict.waits import sampled_waits_ns
from corra.radio.cell import Cell, CellSettings

_NEARLY_ALL = 0.995


@dataclass(frozen=True, eq=False)
class Epoch:
    """The cell as it was described from some time on, and what was on air in it."""

    since_ns: int
    cell: Cell
    settings: CellSettings
    send_delays: Mapping[str, tuple[int, int]] | None = None
    version: int | None = None
    predicted: tuple[float, float] | None = None
    """The least and the most that the version was to deliver."""

    @property
    def untouched(self) -> bool:
        """Whether corra had set nothing but fixed preambles."""
        ours, own = (each._replace(barring_time_ns=0) for each in (self.settings, self.cell.own))
        return ours == own and not self.send_delays

    def scheme(self, roster: Roster) -> Scheme:
        """Fixed preambles are left out: they change first attempts, and hardly a storm's log."""
        return Scheme(self.settings, None, roster.delays_ms(self.send_delays))

    @property
    def holds_back(self) -> bool:
        """Whether any device waited before its first preamble."""
        return self.settings.bars or bool(self.send_delays)

    @cached_property
    def longest_barred_ns(self) -> int:
        """The time within which nearly all passed the barring check."""
        waits = sampled_waits_ns((0, 0), *self.settings[:2]) if self.settings.bars else np.zeros(1)
        return int(min(waits[int(_NEARLY_ALL * len(waits))], 1e15))

    @cached_property
    def longest_wait_ns(self) -> int:
        """The same with the send delays."""
        return self.longest_barred_ns + 10**6 * max(
            (most for _, most in (self.send_delays or {}).values()), default=0
        )

    def same_as(self, other: "Epoch") -> bool:
        return (self.cell, self.settings, self.send_delays) == (other.cell, other.settings, other.send_delays)
