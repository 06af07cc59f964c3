"""Where in a storm each device wakes, and how well that repeats."""

from typing import NamedTuple

import numpy as np

from corra.estimate.traffic import Traffic
from corra.events.marks import EXTRA
from corra.radio.cell import Cell
from corra.support.kernels import Floats, Longs, Mask

_SMALLEST_BURST = 50
"""A wake-up is in a storm if its burst is at least this fraction of the largest."""
_ENOUGH_STORMS = 3


class Places(NamedTuple):
    """Of the devices that mostly wake in storms, counted from each storm's mean time."""

    devices: Longs
    storms: Longs
    mean_ns: Floats
    deviation_ns: Floats

    def steady(self, within_ns: int) -> Mask:
        """Which repeat their place this well."""
        return (self.storms >= _ENOUGH_STORMS) & (self.deviation_ns <= within_ns)


def places_in_storms(traffic: Traffic, among: Mask, cell: Cell) -> Places:
    """The places of these devices."""
    rows = np.append(among, False)[traffic.devices] & (traffic.marks & EXTRA == 0)
    ticks, devices, reach = (
        traffic.ticks[rows],
        traffic.devices[rows],
        traffic.in_ticks(cell.longest_access_ns(cell.own)),
    )
    everywhere = np.bincount(devices, minlength=len(among))
    bursts = np.searchsorted(ticks, ticks + reach) - np.searchsorted(ticks, ticks - reach)
    stormy = _SMALLEST_BURST * bursts >= bursts.max(initial=0)
    ticks, devices = ticks[stormy] - ticks[:1].sum(), devices[stormy]
    storm = np.cumsum(np.diff(ticks, prepend=ticks[:1]) > reach)
    places_ns = (ticks - (np.bincount(storm, ticks) / np.bincount(storm))[storm]) * traffic.tick_ns
    counts, sums, squares = (
        np.bincount(devices, each, len(among)) for each in (None, places_ns, places_ns**2)
    )
    found = np.flatnonzero(2 * counts > everywhere)
    means = sums[found] / counts[found]
    return Places(found, counts[found], means, np.sqrt((squares[found] / counts[found] - means**2).clip(0)))
