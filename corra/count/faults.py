"""Telling the devices that are silent or weak from those that share a loss with all the others."""

from dataclasses import dataclass

import numpy as np

from corra.support.kernels import Floats, Ints, Longs, Mask

_BY_CHANCE, _SHORTEST_RUN = 1e-3, 3
"""A device has stopped if its last reports, at least this many, would all be lost with this chance."""
_MODELS = ((0, 1, 1, 0), (0.1, 1, 1, 2), (0.1, 0.01, 1, 2), (0.5, 0.01, 3, 2), (0.5, 0.01, 7, 3))
"""Each is a first share of weak devices, a first rate as a part of the overall loss, b, and a penalty on its
log-likelihood. The first has no weak devices, and the penalties let it win where the others fit no better."""
_ITERATIONS = 60
_WORKS_WELL = 0.15
"""A device works well if it loses less than this share of its reports."""


@dataclass(frozen=True)
class Faults:
    """What the devices' own records explain. The first three have an entry for each report."""

    never_heard: Mask
    """The report's device was never heard, which chance does not explain."""
    idle: Mask
    """It was due after its device had stopped for good."""
    weak: Mask
    """It is missing, and its device loses many more than the others."""
    credible: bool
    """Whether enough devices work well to blame the rest. In a congested cell, few work well."""


def faults_of(devices: Ints, arrived: Mask) -> Faults:
    """The faults that these reports show. Each device's reports are together, in order of time."""
    opens = np.diff(devices, prepend=-1) != 0
    firsts, row = np.flatnonzero(opens), opens.cumsum() - 1
    due, got = np.bincount(row), np.bincount(row[arrived], minlength=len(firsts))
    tested = (got > 0) & (due > 1)
    if not tested.any():  # One round cannot tell a dead device from a lost report.
        nothing = np.zeros_like(arrived)
        return Faults(nothing, nothing, nothing, credible=True)

    turn = np.arange(len(row)) - firsts[row]
    before = np.minimum.reduceat(np.where(arrived, turn, due[row]), firsts)
    after = due - 1 - np.maximum.reduceat(np.where(arrived, turn, -1), firsts)
    lost_between = ((due - got - before - after) * tested).clip(0)
    overall = (due - got)[tested].sum() / due[tested].sum()
    usual_loss = np.maximum(overall, lost_between / (lost_between + got).clip(1))
    late, stopped = (
        tested & (run >= _SHORTEST_RUN) & (usual_loss**run < _BY_CHANCE) for run in (before, after)
    )
    idle, not_installed = (stopped[row] & (turn >= (due - after)[row])), late[row] & (turn < before[row])

    working = due - before * late - after * stopped
    weak, losses = np.zeros(len(due), np.bool_), np.zeros(len(due))
    weak[tested], losses[tested] = _weak(working[tested], (working - got)[tested])
    distinct, kind = np.unique(due, return_inverse=True)
    rates, shares = np.unique(losses[tested].round(3), return_counts=True)
    by_chance = (rates ** distinct[:, None] @ shares / shares.sum())[kind]
    never_heard = (got == 0) & (np.mean(got == 0) - by_chance.mean() > by_chance)
    alive = np.mean((got > 0) & ~stopped)
    # Where most devices are not heard, a loss that the rest share may be the edge of the same storm.
    poor = (losses >= _WORKS_WELL) & (weak | (alive < 0.5))
    credible = poor.sum() < tested.sum() / 2 * alive
    return Faults(never_heard[row], idle, weak[row] & ~arrived & ~idle & ~not_installed, bool(credible))


def _weak(due: Longs, lost: Longs) -> tuple[Mask, Floats]:
    """Which of the devices that were heard are weak, and each one's likely loss rate.

    The other devices all lose reports at one rate. A weak device has its own rate, from a Beta(1, b)
    distribution. The EM algorithm fits the one rate and the share of weak devices, for each of ``_MODELS``.
    It allows for the devices that lost all their reports, and so are not among these.
    """
    keys, kind, counts = np.unique(due * (due.max() + 1) + lost, return_inverse=True, return_counts=True)
    due, lost = np.divmod(keys, due.max() + 1)
    share, start, b, penalty = np.array(_MODELS).T[:, :, None]
    rate, b = start * (counts @ lost) / (counts @ due), b.astype(np.int64)
    log_factorial = np.append(0, np.log(np.arange(1, due.max() + b.max() + 1)).cumsum())
    ways = log_factorial[due] - log_factorial[lost] - log_factorial[due - lost]
    scale = log_factorial[due] - log_factorial[due + b] + np.log(b)
    if_weak = np.exp(scale + log_factorial[due - lost + b - 1] - log_factorial[due - lost])
    if_weak /= 1 - np.exp(scale + log_factorial[b - 1])
    for _ in range(_ITERATIONS):
        rate = rate.clip(1e-9, 1 - 1e-9)
        all_lost = rate**due
        ordinary = (1 - share) * np.exp(ways + lost * np.log(rate) + (due - lost) * np.log1p(-rate))
        ordinary /= 1 - all_lost
        likelihood = ordinary + share * if_weak + 1e-300
        weights, unseen = counts * ordinary / likelihood, due * all_lost / (1 - all_lost)
        rate = ((weights * (lost + unseen)).sum(1) / ((weights * (due + unseen)).sum(1) + 1e-9))[:, None]
        share = (share > 0) * (1 - weights.sum(1, keepdims=True) / counts.sum())
    best = int((np.log(likelihood) @ counts - penalty[:, 0]).argmax())
    weak = (2 * ordinary[best] < likelihood[best]) & (lost > rate[best] * due)
    return weak[kind], np.where(weak, lost / due, rate[best])[kind]
