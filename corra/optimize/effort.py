"""How hard to search: a fixed amount of work that depends only on the cell's size."""

from dataclasses import dataclass
from math import ceil

from corra.optimize.choice import Estimate

_MOST_STARTS = 8
_STARTS_DIFFER = 30_000
"""Above this many devices × preambles, luck evens out within a start, and all starts end nearly alike."""
_VISITS = 2000
"""Annealing tries each device on each preamble this often, as long as that stays within ``_WORK``."""
_FEWEST_VISITS = 40
_WORK = 12_000_000
_LARGEST_CONFLICT_TABLE = 1 << 21
_SWEEP_WORK = 100_000_000
_HEATED_SWEEPS = 200


@dataclass(frozen=True)
class Effort:
    """The work that one search may spend."""

    starts: int
    pair_work: int
    """Table look-ups per start for annealing and tabu search on the conflicts; 0 skips them."""
    heated_sweeps: int
    """Sweeps per start of annealing on the exact throughput, for Algorithm 1."""
    sweeps: int
    """The most sweeps of one descent."""

    def scaled(self, times: float) -> "Effort":
        """This effort with ``times`` as much of each kind of work, though never none of it."""
        work, heated = ceil(self.pair_work * times), ceil(self.heated_sweeps * times)
        return Effort(self.starts, work, heated, ceil(self.sweeps * max(1, times)))


def full_effort(estimate: Estimate, preambles: int, starts: int | None) -> Effort:
    """The effort behind a published configuration."""
    activations = max(1, len(estimate.patterns.members))
    entries = estimate.patterns.devices * preambles
    pair_work = min(_VISITS * entries, max(_WORK, _FEWEST_VISITS * entries))
    if entries > _LARGEST_CONFLICT_TABLE or not len(estimate.moments.pairs.counts):
        pair_work = 0
    if starts is None:
        affordable = _MOST_STARTS * min(_WORK / max(1, pair_work), 2_000_000 / activations)
        if pair_work:
            affordable = min(affordable, _MOST_STARTS * _STARTS_DIFFER / entries)
        starts = max(2 if pair_work else 1, min(_MOST_STARTS, int(affordable)))
    heated = min(_HEATED_SWEEPS, 2 * _SWEEP_WORK // (activations * (preambles + 16)))
    return Effort(starts, pair_work, heated if heated >= 10 else 0, _sweeps(estimate, _SWEEP_WORK, 2))


def light_effort(estimate: Estimate, preambles: int) -> Effort:
    """The effort behind one point of the sizing curve."""
    pair_work = full_effort(estimate, preambles, 1).pair_work // 10
    if pair_work < _FEWEST_VISITS * estimate.patterns.devices * preambles:
        pair_work = 0
    return Effort(1, pair_work, 0, _sweeps(estimate, _SWEEP_WORK // 20, 1))


def _sweeps(estimate: Estimate, work: int, fewest: int) -> int:
    moments = estimate.moments
    per_sweep = len(moments.pairs.counts) // 4 + 4 * len(moments.large_slots.members)
    if estimate.algorithm == "1":
        per_sweep = len(estimate.patterns.members)
    return max(fewest, min(200, work // max(1, per_sweep)))
