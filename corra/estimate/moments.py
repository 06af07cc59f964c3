"""Pairwise moments, held dense, sparse or matrix-free by size. All three give the same sums."""

from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from corra.estimate.patterns import Patterns, Wakeups, activations, from_matrix, offsets, wakeups
from corra.kernels import Floats, Ints, Longs, kernel
from corra.threads import parallel_map, spans, thread_count

Form = Literal["dense", "sparse", "matrix-free"]

_DENSE_DEVICES = 4096
_DENSE_PARTNERS = 512
"""A dense count is allowed this many pair updates per activation, so cost still follows the events."""
_SPARSE_PAIRS = 1 << 25
_SMALL_SLOT = 8
"""Slots up to this size always become pairs, which take less room than a load per preamble."""
_TILE_ACTIVATIONS = 1 << 17


class Pairs(NamedTuple):
    """A symmetric matrix with a zero diagonal: in how many slots two devices are both active.

    Row ``k`` is ``counts[starts[k]:starts[k + 1]]``. If ``dense``, it has an entry for every device;
    otherwise ``partners`` says whose the entries are.
    """

    starts: Longs
    partners: Ints
    counts: Floats
    dense: bool


class Moments(NamedTuple):
    """p_k is ``singles / slots``; p_kl is ``pairs`` plus the ``crowds`` that hold both, over ``slots``.

    Crowds are slots that are kept whole, because listing their pairs would cost their square.
    """

    singles: Floats
    pairs: Pairs
    crowds: Patterns
    crowd_wakeups: Wakeups
    slots: float

    @property
    def form(self) -> Form:
        return "matrix-free" if self.crowds.rows else "dense" if self.pairs.dense else "sparse"


def pairwise_moments(patterns: Patterns, form: Form | None = None) -> Moments:
    """Count single and joint activations, in the ``form`` that suits their size unless one is given."""
    lengths = np.diff(patterns.starts)
    if form is None:
        largest = _largest_listed_slot(patterns, lengths)
        dense = largest == lengths.max(initial=0) and _suits_dense(patterns, lengths)
    else:
        largest, dense = 1 if form == "matrix-free" else patterns.devices, form == "dense"
    crowds = patterns.where(lengths > largest)
    if dense:
        pairs = _dense_pairs(_count_dense(patterns, lengths))
    else:
        pairs = _count_sparse(patterns.where((lengths > 1) & (lengths <= largest)))
    return Moments(activations(patterns), pairs, crowds, wakeups(crowds), patterns.slots)


def moments_from_matrix(matrix: Floats) -> Moments:
    """Moments from a symmetric matrix of p_kl that has p_k on its diagonal."""
    crowds = from_matrix(np.zeros((0, len(matrix)), np.bool_), np.zeros(0), 1.0)
    singles = matrix.diagonal().copy()
    return Moments(singles, _dense_pairs(matrix - np.diag(singles)), crowds, wakeups(crowds), 1.0)


def moments_to_matrix(moments: Moments) -> Floats:
    """The inverse of :func:`moments_from_matrix`, for moments in the dense form."""
    devices = len(moments.singles)
    return (moments.pairs.counts.reshape(devices, devices) + np.diag(moments.singles)) / moments.slots


def _pair_updates(lengths: Longs) -> int:
    return int(lengths @ (lengths - 1))


def _suits_dense(patterns: Patterns, lengths: Longs) -> bool:
    updates, entries = _pair_updates(lengths), patterns.devices**2
    affordable = updates <= max(_SPARSE_PAIRS, _DENSE_PARTNERS * len(patterns.members))
    return patterns.devices <= _DENSE_DEVICES and affordable and 2 * updates >= entries


def _largest_listed_slot(patterns: Patterns, lengths: Longs) -> int:
    """The size of the largest slots whose pairs are listed."""
    longest = int(lengths.max(initial=0))
    if _suits_dense(patterns, lengths):
        return longest
    sizes = np.arange(longest + 1)
    updates = np.cumsum(np.bincount(lengths, minlength=1) * sizes * (sizes - 1))
    return max(min(_SMALL_SLOT, longest), int(np.searchsorted(updates, _SPARSE_PAIRS, "right")) - 1)


def _dense_pairs(matrix: Floats) -> Pairs:
    return Pairs(np.arange(len(matrix) + 1) * len(matrix), np.zeros(0, np.int32), matrix.ravel(), True)


def _count_dense(patterns: Patterns, lengths: Longs) -> Floats:
    matrix = np.zeros((patterns.devices, patterns.devices))
    # Threads own bands of rows of equal area in the upper triangle, so the order of no sum depends on them.
    bands = min(thread_count(), 1 + _pair_updates(lengths) // _SPARSE_PAIRS)
    cuts = np.round(patterns.devices * (1 - np.sqrt(1 - np.arange(bands + 1) / bands))).astype(int)
    parallel_map(lambda band: _count_band(patterns, matrix, *band), pairwise(cuts.tolist()))
    _mirror(matrix)
    return matrix


@kernel
def _count_band(patterns: Patterns, matrix: Floats, low: int, high: int) -> None:
    """Fill the rows ``low:high`` above the diagonal.

    Slots are taken a tile at a time, and within a tile a device at a time, so that the tile and the
    row being filled both stay in cache.
    """
    starts, members = patterns.starts, patterns.members
    room = _TILE_ACTIVATIONS + patterns.devices
    earlier, row_of = np.empty(room, np.int32), np.empty(room, np.int32)
    latest = np.full(patterns.devices, -1, np.int32)
    row = 0
    while row < len(patterns.counts):
        base = starts[row]
        while row < len(patterns.counts) and starts[row] - base < _TILE_ACTIVATIONS:
            for place in range(starts[row] - base, starts[row + 1] - base):
                device = members[base + place]
                earlier[place], row_of[place], latest[device] = latest[device], row, place
            row += 1
        for device in range(low, high):
            together, place = matrix[device], latest[device]
            while place >= 0:
                count = patterns.counts[row_of[place]]
                for later in range(np.uint64(base + place + 1), np.uint64(starts[row_of[place] + 1])):
                    together[np.uint32(members[later])] += (
                        count  # Unsigned indices need no wrap-around check.
                    )
                place = earlier[place]
        latest[:] = -1


@kernel
def _mirror(matrix: Floats) -> None:
    for top in range(0, len(matrix), 32):
        for column in range(top, len(matrix)):
            for row in range(top, min(top + 32, column)):
                matrix[column, row] = matrix[row, column]


def _count_sparse(patterns: Patterns) -> Pairs:
    woken = wakeups(patterns)
    sizes = np.zeros(patterns.devices, np.int64)
    pieces = 1 + 8 * _pair_updates(np.diff(patterns.starts)) // _SPARSE_PAIRS
    bands = spans(patterns.devices, patterns.devices // pieces)
    partners, counts = zip(
        *parallel_map(lambda b: _list_band(patterns, woken, sizes, *b), bands), strict=True
    )
    return Pairs(offsets(sizes), np.concatenate(partners), np.concatenate(counts), False)


@kernel
def _list_band(patterns: Patterns, woken: Wakeups, sizes: Longs, low: int, high: int) -> tuple[Ints, Floats]:
    """The partners of the devices ``low:high`` and their counts; ``sizes`` gets how many each has."""
    starts = patterns.starts
    room = 0
    for row in woken.rows[woken.starts[low] : woken.starts[high]]:
        room += starts[row + 1] - starts[row]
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
