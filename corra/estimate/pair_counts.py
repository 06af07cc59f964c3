"""Counting in how many slots each two devices are both active: into a matrix, or into lists."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from corra.estimate.patterns import Patterns, Wakeups, offsets, wakeups
from corra.support.kernels import Floats, Ints, Longs, inner_kernel, kernel, lean_kernel
from corra.support.threads import parallel_map, spans, thread_count

Counts = NDArray[np.floating[Any]]

_THREAD_PAIRS = 1 << 22
"""Pair updates that are worth a piece of work of their own."""
_MOST_MATRICES = 8


def pair_updates(patterns: Patterns) -> int:
    """The work of listing every ordered pair of every pattern."""
    lengths = np.diff(patterns.starts)
    return int(lengths @ (lengths - 1))


def count_type(patterns: Patterns) -> type[np.floating[Any]]:
    """Single precision if it holds every count exactly. A search goes as fast as it can read the counts."""
    counts = patterns.counts
    return np.float32 if counts.sum() <= 1 << 24 and (counts == np.rint(counts)).all() else np.float64


def count_matrix(patterns: Patterns) -> Counts:
    """The symmetric K × K matrix of counts, with a zero diagonal."""
    matrix = np.zeros((patterns.devices, patterns.devices), count_type(patterns))
    if (patterns.counts != 1).any():
        starts, partners, counts = count_lists(patterns)
        matrix[np.repeat(np.arange(patterns.devices), np.diff(starts)), partners] = counts
        return matrix
    # Whole numbers add up to the same in any order, so here the pieces may follow the threads.
    pieces = min(thread_count(), _MOST_MATRICES, 1 + pair_updates(patterns) // (8 * _THREAD_PAIRS))
    rows = spans(patterns.rows, -(-patterns.rows // pieces))
    for upper in parallel_map(lambda span: _count_upper(patterns, *span), rows):
        _add_mirrored(upper, matrix)
    return matrix


def _count_upper(patterns: Patterns, first: int, stop: int) -> NDArray[np.uint32]:
    shape = patterns.devices, patterns.devices
    totals, recent = np.zeros(shape, np.uint32), np.zeros(shape, np.uint8)
    _tally(patterns.starts[first : stop + 1], patterns.members, totals, recent, np.zeros(shape[0], np.uint8))
    return totals


@lean_kernel
def _tally(
    starts: Longs,
    members: Ints,
    totals: NDArray[np.uint32],
    recent: NDArray[np.uint8],
    uses: NDArray[np.uint8],
) -> None:
    """Fill ``totals`` above the diagonal; what lands elsewhere means nothing.

    The speed is that of the cache. So counts go to the bytes of ``recent``, and a device's row is carried
    over to ``totals`` before it can overflow. Unsigned indices spare a check for negative ones.
    """
    for row in range(len(starts) - 1):
        slot = members[starts[row] : starts[row + 1]]
        fours = len(slot) & -4
        for place in range(0, fours, 4):
            a, b = recent[slot[place]], recent[slot[place + 1]]
            c, d = recent[slot[place + 2]], recent[slot[place + 3]]
            for later in slot[place + 1 :]:
                other = np.uint32(later)
                a[other] += 1
                b[other] += 1
                c[other] += 1
                d[other] += 1
        for place in range(fours, len(slot)):
            for later in slot[place + 1 :]:
                recent[slot[place], later] += 1
        for device in slot:
            uses[device] += 1
            if uses[device] == 255:
                _carry(recent[device, device:], totals[device, device:])
                uses[device] = 0
    for device in range(len(uses)):
        _carry(recent[device, device:], totals[device, device:])


@inner_kernel
def _carry(recent: NDArray[np.uint8], totals: NDArray[np.uint32]) -> None:
    for other in range(len(recent)):
        totals[other] += recent[other]
        recent[other] = 0


@lean_kernel
def _add_mirrored(upper: NDArray[np.uint32], matrix: Counts) -> None:
    for top in range(0, len(matrix), 16):  # In bands, so that the transposed writes share cache lines.
        for column in range(top, len(matrix)):
            for row in range(top, min(top + 16, column)):
                matrix[row, column] = matrix[column, row] = matrix[row, column] + upper[row, column]


def count_lists(patterns: Patterns) -> tuple[Longs, Ints, Counts]:
    """The same counts in compressed rows: where each device's entries start, their partners, their counts."""
    woken, sizes = wakeups(patterns), np.zeros(patterns.devices, np.int64)
    bands = spans(patterns.devices, patterns.devices // (1 + pair_updates(patterns) // _THREAD_PAIRS))
    partners, counts = zip(
        *parallel_map(lambda band: _list_band(patterns, woken, sizes, *band), bands), strict=True
    )
    return offsets(sizes), np.concatenate(partners), np.concatenate(counts, dtype=count_type(patterns))


@kernel
def _list_band(patterns: Patterns, woken: Wakeups, sizes: Longs, low: int, high: int) -> tuple[Ints, Floats]:
    """The partners of the devices ``low:high`` and their counts; ``sizes`` gets how many each has."""
    starts = patterns.starts
    room = 0
    for row in woken.rows[woken.starts[low] : woken.starts[high]]:
        room += starts[row + 1] - starts[row]
    room = min(room, (high - low) * patterns.devices)
    partners, counts = np.empty(room, np.int32), np.empty(room)
    place_of = np.full(patterns.devices, -1, np.int64)
    used = 0
    for device in range(low, high):
        first = used
        for row in woken.rows[woken.starts[device] : woken.starts[device + 1]]:
            for other in patterns.members[starts[row] : starts[row + 1]]:
                if other == device:
                    continue
                if place_of[other] < first:
                    place_of[other], partners[used], counts[used] = used, other, 0.0
                    used += 1
                counts[place_of[other]] += patterns.counts[row]
        sizes[device] = used - first
    return partners[:used].copy(), counts[:used].copy()
