"""Each device's conflicts on each preamble, kept current so that a move is priced in constant time."""

from typing import NamedTuple

import numpy as np

from corra.estimate.moments import Pairs
from corra.formula.access import UNIFORM
from corra.support.kernels import Floats, Ints, inner_kernel, lean_kernel, wide


class ConflictTable(NamedTuple):
    """``conflicts[n, k]`` is how often device k is active together with the devices on preamble n."""

    pairs: Pairs
    assignment: Ints
    conflicts: Floats
    fixed: Ints
    """The devices that have a fixed preamble."""


def conflict_table(pairs: Pairs, assignment: Ints, preambles: int) -> ConflictTable:
    """Tabulate an assignment. The table shares it, and moves change it in place."""
    fixed = np.flatnonzero(assignment != UNIFORM).astype(np.int32)
    table = ConflictTable(pairs, assignment, np.zeros((preambles, len(assignment))), fixed)
    _fill(table)
    return table


@lean_kernel
def _fill(table: ConflictTable) -> None:
    for device in table.fixed:
        add_partners(table.pairs, wide(device), 1.0, table.conflicts[table.assignment[device]])


@inner_kernel
def add_partners(pairs: Pairs, device: int, sign: float, conflicts: Floats) -> None:
    """Put a device on a preamble (``sign`` 1) or take it off (−1), given that preamble's row of the table."""
    counts = pairs.counts[pairs.starts[device] : pairs.starts[device + 1]]
    if pairs.dense:
        for other in range(len(counts)):
            conflicts[other] += sign * counts[other]
    else:
        partners = pairs.partners[pairs.starts[device] : pairs.starts[device + 1]]
        for entry in range(len(counts)):
            conflicts[np.uint32(partners[entry])] += sign * counts[entry]


@inner_kernel
def move(table: ConflictTable, device: int, target: int) -> int:
    """Move a device, and return the work that it took, in units of about one table look-up."""
    pairs = table.pairs
    add_partners(pairs, device, -1.0, table.conflicts[table.assignment[device]])
    add_partners(pairs, device, 1.0, table.conflicts[target])
    table.assignment[device] = target
    return 4 + (pairs.starts[device + 1] - pairs.starts[device]) // (16 if pairs.dense else 6)
