"""Pairwise moments, held dense, sparse or matrix-free by size. All three give the same sums."""

from typing import Literal, NamedTuple

import numpy as np

from corra.estimate.pair_counts import Counts, count_lists, count_matrix, count_type, pair_updates
from corra.estimate.patterns import Patterns, Wakeups, activations, from_matrix, wakeups
from corra.support.kernels import Floats, Ints, Longs

Form = Literal["dense", "sparse", "matrix-free"]

_DENSE_DEVICES = 4096
_DENSE_PARTNERS = 512
"""A dense count is allowed this many pair updates per activation, so cost still follows the events."""
_SPARSE_PAIRS = 1 << 25
_SMALL_SLOT = 8
"""Slots up to this size always become pairs, which take less room than a load per preamble."""


class Pairs(NamedTuple):
    """A symmetric matrix with a zero diagonal: in how many slots two devices are both active.

    Row ``k`` is ``counts[starts[k]:starts[k + 1]]``. If ``dense``, it has an entry for every device;
    otherwise ``partners`` says whose the entries are.
    """

    starts: Longs
    partners: Ints
    counts: Counts
    dense: bool


class Moments(NamedTuple):
    """p_k is ``singles / slots``; p_kl is ``pairs`` plus the ``large_slots`` that hold both, over ``slots``.

    Large slots are kept whole, because listing their pairs would cost their square.
    """

    singles: Floats
    pairs: Pairs
    large_slots: Patterns
    large_slot_wakeups: Wakeups
    slots: float

    @property
    def form(self) -> Form:
        return "matrix-free" if self.large_slots.rows else "dense" if self.pairs.dense else "sparse"


def pairwise_moments(patterns: Patterns, form: Form | None = None) -> Moments:
    """Count single and joint activations, in the ``form`` that suits their size unless one is given."""
    lengths = np.diff(patterns.starts)
    if form == "dense" or (form is None and _suits_dense(patterns)):
        largest, pairs = patterns.devices, _dense_pairs(count_matrix(patterns))
    else:
        largest = {None: _largest_listed_slot(lengths), "sparse": patterns.devices, "matrix-free": 1}[form]
        pairs = Pairs(*count_lists(patterns.where((lengths > 1) & (lengths <= largest))), dense=False)
    large_slots = patterns.where(lengths > largest)
    return Moments(activations(patterns), pairs, large_slots, wakeups(large_slots), patterns.slots)


def extended(moments: Moments, later: Patterns, whole: Patterns) -> Moments:
    """The moments of ``whole``, given those of all of its slots but the ``later`` ones."""
    if not (moments.pairs.dense and _suits_dense(whole)):
        return pairwise_moments(whole)
    counts = count_matrix(later).astype(count_type(whole), copy=False)
    counts += moments.pairs.counts.reshape(counts.shape)
    return moments._replace(
        singles=moments.singles + activations(later), pairs=_dense_pairs(counts), slots=whole.slots
    )


def moments_from_matrix(matrix: Floats) -> Moments:
    """Moments from a symmetric matrix of p_kl that has p_k on its diagonal."""
    large_slots = from_matrix(np.zeros((0, len(matrix)), np.bool_), np.zeros(0), 1.0)
    singles = matrix.diagonal().copy()
    return Moments(singles, _dense_pairs(matrix - np.diag(singles)), large_slots, wakeups(large_slots), 1.0)


def moments_to_matrix(moments: Moments) -> Floats:
    """The inverse of :func:`moments_from_matrix`, for moments in the dense form."""
    devices = len(moments.singles)
    together = moments.pairs.counts.astype(np.float64).reshape(devices, devices)
    return (together + np.diag(moments.singles)) / moments.slots


def _suits_dense(patterns: Patterns) -> bool:
    updates = pair_updates(patterns)
    affordable = updates <= max(_SPARSE_PAIRS, _DENSE_PARTNERS * len(patterns.members))
    return patterns.devices <= _DENSE_DEVICES and affordable and 2 * updates >= patterns.devices**2


def _largest_listed_slot(lengths: Longs) -> int:
    """The size up to which the pairs of all slots can be listed."""
    slots_of_size = np.bincount(lengths, minlength=1)
    sizes = np.arange(len(slots_of_size))
    updates = np.cumsum(slots_of_size * sizes * (sizes - 1))
    return max(_SMALL_SLOT, int(np.searchsorted(updates, _SPARSE_PAIRS, "right")) - 1)


def _dense_pairs(matrix: Counts) -> Pairs:
    return Pairs(np.arange(len(matrix) + 1) * len(matrix), np.zeros(0, np.int32), matrix.ravel(), True)
