"""Algorithm 2: block coordinate descent on the conflicts between pairs of devices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corra.estimate.moments import Moments
from corra.formula.access import UNIFORM, Solution
from corra.formula.approximation import conflicts
from corra.optimize.conflict_table import add_partners, conflict_table
from corra.optimize.moves import Anchor, away, pick, spare_moves, unanchored
from corra.support.kernels import Floats, Ints, aligned_rows, inner_kernel, kernel, lean_kernel, wide

_FETCHED_TOGETHER = 16
"""A sweep brings the large slots of this many devices into the cache at a time."""


class SlotLoads(NamedTuple):
    """An assignment, and the load that it puts on each preamble in each of the moments' large slots."""

    moments: Moments
    assignment: Ints
    preambles: int
    loads: NDArray[np.unsignedinteger]
    """Large slots × preambles, padded to suit the cache."""
    dense: Floats
    """If the pairs are dense, their conflicts as preambles × devices: only a move then costs a row of K."""


def slot_loads(moments: Moments, assignment: Ints, preambles: int) -> SlotLoads:
    """Tabulate an assignment. The table shares it, and sweeps change it in place."""
    # A sweep visits the rows in no order, so the narrowest type that fits keeps the most of them in cache.
    narrowest = np.min_scalar_type(moments.large_slots.sizes.max(initial=0))
    loads = aligned_rows(moments.large_slots.rows, preambles, narrowest)
    pairs = moments.pairs
    dense = conflict_table(pairs, assignment, preambles).conflicts if pairs.dense else np.zeros((0, 0))
    table = SlotLoads(moments, assignment, preambles, loads, dense)
    _fill(table)
    return table


def algorithm2(moments: Moments, start: Ints, preambles: int, rng: np.random.Generator) -> Solution:
    """Run the paper's Algorithm 2 from ``start`` to a stationary point.

    The moves (16) do not depend on ε, so (17) is needed only once, at the end.
    """
    table, free = slot_loads(moments, start.copy(), preambles), unanchored(len(start))
    while sweep(table, free, 0.0, rng):
        pass
    load, overlap = float(moments.singles.sum()), conflicts(moments, table.assignment, preambles)
    return Solution(table.assignment, load / (2 * overlap) if 2 * overlap > load else 1.0)


@lean_kernel
def _fill(table: SlotLoads) -> None:
    large_slots = table.moments.large_slots
    for row in range(len(large_slots.counts)):
        for device in large_slots.members[large_slots.starts[row] : large_slots.starts[row + 1]]:
            if table.assignment[device] != UNIFORM:
                table.loads[row, table.assignment[device]] += 1


@inner_kernel
def device_conflicts(table: SlotLoads, device: int, totals: Floats) -> None:
    """Fill ``totals`` with the sums of (16) × slots: the device's conflicts on each preamble.

    ``totals`` is as wide as the loads, plus a spare last entry that ``UNIFORM`` indexes.
    """
    pairs, woken, assignment = table.moments.pairs, table.moments.large_slot_wakeups, table.assignment
    totals[:] = 0.0
    if pairs.dense:
        for preamble in range(table.preambles):
            totals[preamble] = table.dense[preamble, device]
    else:
        together = pairs.counts[pairs.starts[device] : pairs.starts[device + 1]]
        for entry, other in enumerate(pairs.partners[pairs.starts[device] : pairs.starts[device + 1]]):
            totals[assignment[other]] += together[entry]
    rows, own = woken.rows[woken.starts[device] : woken.starts[device + 1]], assignment[device]
    staying, counts, loads = totals[own], table.moments.large_slots.counts, table.loads
    for row in rows:
        count, load = counts[row], loads[row]
        staying += count * (load[own] - 1.0)
        for preamble in range(len(load)):
            totals[preamble] += count * load[preamble]
    totals[own] = staying


@inner_kernel
def _move(table: SlotLoads, device: int, target: int) -> None:
    pairs, woken, own = table.moments.pairs, table.moments.large_slot_wakeups, table.assignment[device]
    if pairs.dense:
        add_partners(pairs, device, -1.0, table.dense[own])
        add_partners(pairs, device, 1.0, table.dense[target])
    for row in woken.rows[woken.starts[device] : woken.starts[device + 1]]:
        table.loads[row, own] -= 1
        table.loads[row, target] += 1
    table.assignment[device] = target


@inner_kernel
def _fetch_slots(table: SlotLoads, first: int, stop: int) -> float:
    """Read from each large slot of these devices, so that it is in the cache. The sum itself means nothing.

    In a large fleet nearly every large slot is a cache miss. The processor overlaps the misses of this short
    loop, whereas in :func:`device_conflicts` it would wait for each in turn.
    """
    woken, counts, total = table.moments.large_slot_wakeups, table.moments.large_slots.counts, 0.0
    for row in woken.rows[woken.starts[first] : woken.starts[stop]]:
        total += counts[np.uint32(row)] * table.loads[np.uint32(row), 0]
    return total


@kernel
def sweep(table: SlotLoads, anchor: Anchor, chance: float, rng: np.random.Generator) -> int:
    """Move each fixed device to the preamble where it has the fewest conflicts, and count the moves.

    ``chance`` × the product of two devices' activations is added to their conflicts. It is 0 in the paper.
    """
    assignment, loads = table.assignment, table.loads
    singles, preambles = table.moments.singles, table.preambles
    totals, scores, traffic = np.empty(loads.shape[1] + 1), np.empty(preambles), np.zeros(preambles + 1)
    for device in range(len(assignment)):
        traffic[assignment[device]] += singles[device]
    moves, spare = 0, spare_moves(anchor, assignment)
    for device in range(len(assignment)):
        if device % _FETCHED_TOGETHER == 0:  # Storing the sum keeps the compiler from dropping the reads.
            totals[-1] = _fetch_slots(table, device, min(device + _FETCHED_TOGETHER, len(assignment)))
        own, home = wide(assignment[device]), anchor.home[device]
        if own == UNIFORM or (own == home and spare <= 0):
            continue
        device_conflicts(table, device, totals)
        traffic[own] -= singles[device]
        for preamble in range(preambles):
            scores[preamble] = -totals[preamble] - chance * singles[device] * traffic[preamble]
        if home != UNIFORM:
            scores[home] += anchor.price[device]
        target = pick(scores, own, rng)
        traffic[target] += singles[device]
        if target != own:
            _move(table, device, target)
            spare += away(anchor, device, own) - away(anchor, device, target)
            moves += 1
    return moves
