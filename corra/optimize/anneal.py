"""Simulated annealing on the pairwise conflicts."""

import numpy as np

from corra.formula.access import UNIFORM
from corra.optimize.conflict_table import ConflictTable, move
from corra.optimize.moves import Anchor, away, spare_moves
from corra.support.kernels import lean_kernel, wide

_STEPS = 100
_HOPELESS = 12.0
"""A move that costs this many temperatures is refused without drawing a random number."""


def typical_gap(table: ConflictTable) -> float:
    """The mean cost of moving a device to its second-best preamble: the scale for temperatures."""
    best_two = np.partition(table.conflicts[:, table.fixed], 1, axis=0)[:2]
    counts = table.pairs.counts[:100_000]
    return float(max((best_two[1] - best_two[0]).mean(), counts[counts > 0].min(initial=np.inf) / 2))


@lean_kernel
def anneal(
    table: ConflictTable, anchor: Anchor, hot: float, cold: float, work: int, rng: np.random.Generator
) -> None:
    """Cool geometrically from ``hot`` to ``cold``, spending ``work`` table look-ups.

    Effort is counted in work and not in time, so that a run can be repeated.
    """
    assignment, conflicts, fixed = table.assignment, table.conflicts, table.fixed
    homes, prices, preambles = anchor.home, anchor.price, len(conflicts)
    spare, place, spent = spare_moves(anchor, assignment), 0, 0
    for step in range(_STEPS):
        temperature = hot * (cold / hot) ** (step / (_STEPS - 1))
        while spent * _STEPS < work * (step + 1):
            place = place + 1 if place + 1 < len(fixed) else 0
            device = wide(fixed[place])
            own, home = wide(assignment[device]), homes[device]
            target = int(rng.random() * (preambles - 1))
            target += target >= own
            spent += 1
            cost = conflicts[target, device] - conflicts[own, device]
            if home != UNIFORM:
                if own == home and spare <= 0:
                    continue
                cost += prices[device] * (int(own == home) - int(target == home))
            if cost <= 0 or (cost < _HOPELESS * temperature and rng.random() < np.exp(-cost / temperature)):
                spent += move(table, device, target)
                spare += away(anchor, device, own) - away(anchor, device, target)
