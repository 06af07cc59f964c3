"""The paper's pairwise approximation (12) and its error bound (13)."""

from typing import NamedTuple

import numpy as np

from corra.estimate.moments import Moments, Pairs
from corra.estimate.patterns import Patterns
from corra.formula.access import UNIFORM
from corra.support.kernels import Ints, kernel, lean_kernel


class Approximation(NamedTuple):
    """An approximate throughput, and the most by which the exact one can differ."""

    throughput: float
    error_bound: float


def approximate(load: float, overlap: float, barring_factor: float, weight: float = 0.5) -> Approximation:
    """T̃ = ε Σ p_k − 2 λ ε² S, for ``load`` Σ p_k, ``overlap`` S and ``weight`` λ."""
    clashes = 2 * barring_factor**2 * overlap
    return Approximation(
        barring_factor * load - weight * clashes, max(abs(weight - 1), abs(weight)) * clashes
    )


def conflicts(moments: Moments, assignment: Ints, preambles: int) -> float:
    """S × slots: how often two devices that are fixed on one preamble are active together."""
    return listed_conflicts(moments.pairs, assignment) + _large_slot_conflicts(
        moments.large_slots, assignment, preambles
    )


@lean_kernel
def listed_conflicts(pairs: Pairs, assignment: Ints) -> float:
    """The part of :func:`conflicts` that the listed pairs hold."""
    total = 0.0
    for device, preamble in enumerate(assignment):
        if preamble == UNIFORM:
            continue
        counts = pairs.counts[pairs.starts[device] : pairs.starts[device + 1]]
        if pairs.dense:
            for other in range(device):
                if assignment[other] == preamble:
                    total += 2.0 * counts[other]
        else:
            for entry, other in enumerate(pairs.partners[pairs.starts[device] : pairs.starts[device + 1]]):
                if assignment[other] == preamble:
                    total += counts[entry]
    return total / 2


@kernel
def _large_slot_conflicts(large_slots: Patterns, assignment: Ints, preambles: int) -> float:
    total = 0.0
    loads = np.zeros(preambles, np.int64)
    for row in range(len(large_slots.counts)):
        loads[:] = 0
        for device in large_slots.members[large_slots.starts[row] : large_slots.starts[row + 1]]:
            if assignment[device] != UNIFORM:
                total += large_slots.counts[row] * loads[assignment[device]]
                loads[assignment[device]] += 1
    return total
