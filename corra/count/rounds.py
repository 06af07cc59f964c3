"""Sorting the events of devices with one period into rounds, so that each report counts once.

A device's rounds must not begin just when it reports, or a little jitter would put two reports into one round
and none into the next. So they begin half a period from its usual time. A device that waits a random time of
up to a whole period has no usual time, and follows the rounds that the fleet has in common.
"""

import numpy as np

from corra.support.kernels import Ints, Longs

_PHASES = 3600
"""The common start of the rounds is found to this fraction of a period."""
_SAMPLE = 20_000
"""About this many events are enough to find it."""


def round_starts(devices: Ints, times_ns: Longs, size: int, period_ns: int) -> Longs:
    """For each of ``size`` devices, the time within the period at which its rounds begin."""
    angles = (times_ns % period_ns).astype(np.float32) * np.float32(2 * np.pi / period_ns)
    sines, cosines = (np.bincount(devices, each(angles), size) for each in (np.sin, np.cos))
    own = (np.arctan2(-sines, -cosines) / (2 * np.pi) % 1 * period_ns).astype(np.int64)
    common = np.full(size, _common_start(devices, times_ns, period_ns))

    def fit(starts_ns: Longs) -> Longs:
        """By device: the rounds that have a report, and as a tie-break how few lie empty between those."""
        rounds = (times_ns - starts_ns[devices]) // period_ns
        filled = np.zeros((size, np.ptp(rounds) + 1), np.bool_)
        filled[devices, rounds - rounds.min()] = True
        at_ends = filled.argmax(axis=1) + filled[:, ::-1].argmax(axis=1) - filled.shape[1]
        return np.asarray(len(times_ns) * filled.sum(axis=1) + at_ends)

    return np.where(fit(common) > fit(own), common, own)


def _common_start(devices: Ints, times_ns: Longs, period_ns: int) -> int:
    """The time within the period that most often separates two reports that came less than a period apart."""
    sample = np.flatnonzero(devices % (len(devices) // _SAMPLE + 1) == 0)
    sample = sample[np.argsort(devices[sample], kind="stable")]
    gaps_ns = np.diff(times_ns[sample])
    close = (np.diff(devices[sample]) == 0) & (gaps_ns > period_ns // 4) & (gaps_ns < period_ns)
    step_ns = -(-period_ns // _PHASES)
    begins_ns = times_ns[sample[:-1][close]] % period_ns
    opened, closed = (
        np.bincount(each // step_ns + 1, minlength=2 * _PHASES + 1)[: 2 * _PHASES]
        for each in (begins_ns, begins_ns + gaps_ns[close])
    )
    separated = (opened - closed).cumsum().reshape(2, -1).sum(axis=0)
    best = np.flatnonzero(separated == separated.max())
    return int(best[len(best) // 2]) * step_ns % period_ns


def into_round_ns(times_ns: Longs, period_ns: int) -> Longs:
    """How long after the start of its round each report came. A round starts after the longest silence."""
    phases_ns = np.sort(times_ns[:: len(times_ns) // _SAMPLE + 1] % period_ns)
    silences_ns = np.diff(phases_ns, prepend=phases_ns[-1] - period_ns)
    longest = silences_ns.argmax()
    offsets_ns = (times_ns - phases_ns[longest] + silences_ns[longest] // 2) % period_ns
    return offsets_ns - int(np.quantile(offsets_ns, 0.01))
