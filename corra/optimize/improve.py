"""One start of the search: past the first local optimum, on the pairs and then on the exact throughput."""

from dataclasses import dataclass

import numpy as np

from corra.estimate.moments import Moments
from corra.estimate.patterns import Wakeups
from corra.formula.access import UNIFORM, Solution
from corra.formula.approximation import listed_conflicts
from corra.optimize import algorithm1, algorithm2
from corra.optimize.anneal import anneal, typical_gap
from corra.optimize.conflict_table import conflict_table
from corra.optimize.continuity import chance_gain, match_labels, moved
from corra.optimize.effort import Effort
from corra.optimize.floor import Floor
from corra.optimize.moves import Anchor
from corra.optimize.tabu import tabu_search
from corra.support.kernels import Ints

_COLD = 0.03
"""The last temperature of annealing, as a share of its scale."""
_SETTLED = 0.002
"""A descent on the pairs ends once a sweep moves no more than this share of the devices."""


@dataclass(frozen=True)
class Start:
    """The settings of one start."""

    preambles: int
    effort: Effort
    heat: float
    """The first temperature, as a share of a scale that the data sets; 0 only descends."""
    rng: np.random.Generator


def improve_pairs(moments: Moments, assignment: Ints, anchor: Anchor, start: Start) -> Ints:
    """Lower the conflicts: Algorithm 2, then annealing and tabu search, then Algorithm 2 again."""
    descended = _descend_pairs(moments, assignment.copy(), anchor, start)
    if not (start.heat and start.effort.pair_work and listed_conflicts(moments.pairs, descended)):
        return descended
    table = conflict_table(moments.pairs, descended.copy(), start.preambles)
    gap, work = typical_gap(table), start.effort.pair_work
    if (anchor.home == UNIFORM).all():
        anneal(table, anchor, start.heat * gap, _COLD * gap, work // 2, start.rng)
        annealed = tabu_search(table, work // 2, start.rng)
    else:
        anneal(table, anchor, start.heat * gap, _COLD * gap, work, start.rng)
        annealed = match_labels(table.assignment, anchor.home, start.preambles)

    def cost(found: Ints) -> float:
        return listed_conflicts(moments.pairs, found) + anchor.price[moved(found, anchor.home)].sum()

    return min(descended, _descend_pairs(moments, annealed, anchor, start), key=cost)


def _descend_pairs(moments: Moments, assignment: Ints, anchor: Anchor, start: Start) -> Ints:
    table = algorithm2.slot_loads(moments, assignment, start.preambles)
    # Too small to outweigh one conflict: among equal preambles it picks the one with the least traffic.
    singles = moments.singles
    tie_break = 0.5 / (singles.max() * singles.sum()) if moments.slots > 1 else 0.0
    for stage in _by_falling_price(anchor):
        for _ in range(start.effort.sweeps):
            if algorithm2.sweep(table, stage, tie_break, start.rng) <= _SETTLED * len(assignment):
                break
    return assignment


def improve_exactly(
    floor: Floor, woken: Wakeups, solution: Solution, anchor: Anchor, caution: float, start: Start
) -> Ints:
    """Raise the exact throughput by annealing and then Algorithm 1, making no move that breaks the floor.

    A move away from home must beat ``caution`` times what chance alone would offer.
    """
    patterns, assignment = floor.patterns, solution.assignment.copy()
    table = algorithm1.load_table(patterns, woken, solution._replace(assignment=assignment), start.preambles)
    spread = table.joining[:, : start.preambles].var(axis=1)
    noise = chance_gain(patterns, spread / patterns.counts, start.preambles)
    anchor, ledger = anchor._replace(price=caution * noise), floor.ledger(solution)
    if start.heat and start.effort.heated_sweeps:
        hot = start.heat * float(np.median(noise[assignment != UNIFORM]))
        for share in np.geomspace(1, _COLD, start.effort.heated_sweeps):
            algorithm1.sweep(table, anchor, ledger, hot * share, start.rng)
    for stage in _by_falling_price(anchor):
        for _ in range(start.effort.sweeps):
            if not algorithm1.sweep(table, stage, ledger, 0.0, start.rng):
                break
    return assignment


def _by_falling_price(anchor: Anchor) -> list[Anchor]:
    """Under a cap, spend the moves on the largest gains first."""
    if anchor.cap >= np.count_nonzero(anchor.home != UNIFORM):
        return [anchor]
    return [anchor._replace(price=anchor.price * times) for times in (16, 8, 4, 2, 1)]
