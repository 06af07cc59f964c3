"""Where in a storm other devices get through each time, which is where it chokes the cell.

Where only part of a fleet spreads its reports, most of the log is the same devices each time, and the whole
looks calm. A choked storm still shows, as a peak of turnover: a short run with many new devices. Those that
are logged in a calm spread around that peak are background devices, and count as ordinary traffic.
"""

from collections.abc import Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from corra.events.table import ANONYMOUS, Events
from corra.support.kernels import Ints, Longs, Mask

TURNOVER = 0.25
"""A run may be a storm's if over this share of its devices is new."""
_LEAST_EXCESS = 6
"""New devices beyond that share. Were a tenth new everywhere, chance would hardly give 5 in any run."""
_SHARED = 0.02
"""Even a storm of which one in forty gets through has this share of its devices in two storms."""
_ENOUGH_DEVICES = 20
"""Fewer devices give a share with a standard error of over 0.1."""
_CONTRAST = 2.5
"""A storm's share of new devices is this many times that of the spread around it."""
_FAR_SHARE = 0.25
"""This share of a storm must lie further from the peak than that is long, or it is a storm's flanks."""


class Turnover(NamedTuple):
    """The share of a storm's devices that its neighbour lacks."""

    overall: float
    among: int
    """How many devices that is a share of."""
    greatest: float
    """The share in the peak, if the storms have one, and else the same."""


class _Compared(NamedTuple):
    """A storm's named accesses, in order."""

    times_ns: Longs
    devices: Ints
    new: Mask
    """Whether a neighbouring storm lacks the device."""
    peak: slice
    """The run with the greatest excess of new devices; empty if chance explains it."""


def turnover_of(events: Events, storms: Sequence[Longs]) -> Turnover | None:
    """Of like storms, each given as its rows; ``None`` if they have too few named devices to tell."""
    compared = _compared(events, storms)
    among = sum(len(each.new) for each in compared[:-1])
    if among < _ENOUGH_DEVICES:
        return None
    overall = sum(int(each.new.sum()) for each in compared[:-1]) / among
    shares = [each.new[each.peak].mean() for each in _of_one_storm(compared, len(storms))]
    return Turnover(overall, among, max(overall, float(np.mean(shares or [0]))))


def background_devices_in(events: Events, storms: Sequence[Longs], reach_ns: int) -> Ints:
    """The background devices of like storms. One access lasts up to ``reach_ns``."""
    spread = [
        each for each in _compared(events, storms) if each.peak.stop and _lies_in_a_spread(each, reach_ns)
    ]
    if not (found := _of_one_storm(spread, len(storms))):
        return events.devices[:0]
    logged = np.bincount(np.concatenate([each.devices for each in found]))
    within = np.bincount(np.concatenate([each.devices[each.peak] for each in found]), minlength=len(logged))
    around = logged > 2 * within
    # Waits scatter a storm's own devices around the peak too. Its new ones are then no others.
    newcomers = np.concatenate([each.devices[each.peak][each.new[each.peak]] for each in found])
    return np.flatnonzero(around & (around[newcomers].mean() < 0.5)).astype(np.int32)


def _compared(events: Events, storms: Sequence[Longs]) -> list[_Compared]:
    """Each storm beside the next, and the last beside the one before it."""
    found, storms = [], [each for each in storms if len(each)]
    starts_ns, ends_ns = (events.times_ns[[each[end] for each in storms]] for end in (0, -1))
    if (starts_ns[1:] - ends_ns[:-1] < (ends_ns - starts_ns)[1:] // 100).any():
        return []  # The pieces of one long storm have different devices, whatever it loses.
    for rows, other in (*pairwise(storms), *pairwise(storms[:-3:-1])):
        start_ns, end_ns = events.times_ns[other[[0, -1]]]
        faint_ns = (end_ns - start_ns) // 2
        first, stop = np.searchsorted(events.times_ns, [start_ns - faint_ns, end_ns + faint_ns + 1])
        # A device in the faint ends of the other storm is not missing from it.
        near = (
            slice(max(first, rows[-1] + 1), stop) if other[0] > rows[0] else slice(first, min(stop, rows[0]))
        )
        rows = rows[events.devices[rows] != ANONYMOUS]
        new = ~np.isin(events.devices[rows], events.devices[near])
        found.append(_Compared(events.times_ns[rows], events.devices[rows], new, _peak(new)))
    return found


def _peak(new: Mask) -> slice:
    excess = np.append(0, (new - TURNOVER).cumsum())
    gains = excess - np.minimum.accumulate(excess)
    stop = int(gains.argmax())
    return slice(int(excess[:stop].argmin()), stop) if gains[stop] >= _LEAST_EXCESS else slice(0)


def _of_one_storm(compared: Sequence[_Compared], storms: int) -> list[_Compared]:
    """Those whose peaks share devices, if most storms have one. Another building's alarms share none."""
    peaks = [np.unique(each.devices[each.peak]) for each in compared]
    if 2 * sum(len(each) > 0 for each in peaks) <= storms:
        return []
    counts = np.bincount(np.concatenate(peaks))
    shared = (np.count_nonzero(counts[each] > 1) > 1 + _SHARED * len(each) for each in peaks)
    found = list(compress(compared, shared))
    return found if 2 * len(found) > storms else []


def _lies_in_a_spread(storm: _Compared, reach_ns: int) -> bool:
    start_ns, end_ns = storm.times_ns[storm.peak][[0, -1]]
    far = np.maximum(start_ns - storm.times_ns, storm.times_ns - end_ns) > max(end_ns - start_ns, reach_ns)
    return far.mean() >= _FAR_SHARE and storm.new[storm.peak].mean() > _CONTRAST * storm.new[far].mean()
