"""Finding the storms among a cell's events, and sorting them into series of like ones."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corra.explain.epoch import Epoch
from corra.radio.cell import Cell
from corra.support.durations import SECOND_NS
from corra.support.kernels import Longs, Mask

_LEAST_SHARE, _LEAST = 0.04, 25
"""A storm that chokes a cell still gets a few through as it builds up and drains. So a storm is at least this
share of what the cell could serve while one access lasts, and at least this many."""
_MOST_BACKGROUND = 0.02
"""A steady load above this share of capacity may be all that a choked cell lets through."""
_LONGEST_LULL_NS = 20 * SECOND_NS
"""A choked cell falls silent in mid-storm."""
_SMALL_BURST = 0.05
"""A burst below this share of a storm's peak does not join it to the next storm."""
_MOST_ACCESSES = 60_000
"""A longer storm is cut into pieces."""
_ALIKE, _MOST_SERIES = 1.4, 3
"""Storms whose sizes differ by more than this factor are of different series."""


class LoggedStorm(NamedTuple):
    """A run of a cell's events, which are sorted by time."""

    first: int
    stop: int
    start_ns: int
    end_ns: int
    background: float
    """How many of them are the cell's ordinary traffic."""

    @property
    def size(self) -> float:
        return self.stop - self.first - self.background

    def among(self, rows: Longs) -> "LoggedStorm":
        """This storm of some ``rows`` of the events, among all of them. The others are background."""
        first, stop = int(rows[self.first]), int(rows[self.stop - 1]) + 1
        return self._replace(first=first, stop=stop, background=stop - first - self.size)


def least_storm(cell: Cell) -> int:
    """The fewest events that count as a storm."""
    return max(_LEAST, round(_LEAST_SHARE * cell.capacity * cell.longest_access_ns(cell.own) / cell.tick_ns))


def find_storms(
    times_ns: Longs, through: Mask, span: slice, epoch: Epoch, step_ns: int, least: int
) -> list[LoggedStorm]:
    """The storms in a ``span`` of the sorted times, which come in steps of ``step_ns``.

    ``through`` marks the accesses among them.
    """
    times, cell = times_ns[span], epoch.cell
    if len(times) < least:
        return []
    window = max(3 * cell.longest_access_ns(cell.own), 2 * step_ns) + epoch.longest_wait_ns // 4
    ends = np.searchsorted(times, times + window)
    probes = np.linspace(times[0], times[-1], 200).astype(np.int64)
    usual = np.median(np.searchsorted(times, probes + window) - np.searchsorted(times, probes))
    usual = min(usual, _MOST_BACKGROUND * cell.capacity * window / cell.tick_ns)
    counts = ends - np.arange(len(times))
    busy = np.flatnonzero(counts >= usual + max(least, 5 * np.sqrt(usual)))
    if not len(busy):
        return []
    breaks = _breaks(times[busy], times[ends[busy] - 1], counts[busy], max(_LONGEST_LULL_NS, window))
    firsts, lasts = busy[np.append(0, breaks + 1)], ends[busy[np.append(breaks, -1)]] - 1
    stops = np.searchsorted(times, times[lasts] + epoch.longest_barred_ns, "right")
    stops = np.minimum(stops, np.append(firsts[1:], len(times)))
    calm_ns = times[-1] - times[0] - (times[stops - 1] - times[firsts]).sum()
    rate = (len(times) - (stops - firsts).sum()) / max(calm_ns, 10 * window)
    storms = []
    for whole in zip(firsts, stops, strict=True):
        accesses = np.count_nonzero(through[span][slice(*whole)])
        cuts = np.linspace(*whole, 2 + accesses // _MOST_ACCESSES).astype(np.int64).tolist()
        for first, stop in itertools.pairwise(cuts):
            start_ns, end_ns = int(times[first]), int(times[stop - 1]) + step_ns
            background = min(rate * (end_ns - start_ns), (stop - first) / 2)
            storms.append(LoggedStorm(span.start + first, span.start + stop, start_ns, end_ns, background))
    return storms


def _breaks(starts_ns: Longs, ends_ns: Longs, counts: Longs, lull_ns: int) -> Longs:
    """After which of these busy windows a storm ends. Small bursts do not join two storms into one."""
    gaps_ns = starts_ns[1:] - ends_ns[:-1]
    apart = gaps_ns > lull_ns
    peaks = np.maximum.reduceat(counts, np.flatnonzero(np.append(True, apart)))
    strong = np.flatnonzero(counts >= _SMALL_BURST * peaks[np.append(0, apart.cumsum())])
    for place in np.flatnonzero(starts_ns[strong[1:]] - ends_ns[strong[:-1]] > lull_ns):
        apart[strong[place] + gaps_ns[strong[place] : strong[place + 1]].argmax()] = True
    return np.flatnonzero(apart)


def in_series(storms: Sequence[LoggedStorm]) -> list[list[LoggedStorm]]:
    """Storms of about one size, in order of time; the largest series first."""
    if not storms:
        return []
    by_size = sorted(storms, key=lambda storm: -storm.size)
    sizes = np.array([storm.size for storm in by_size])
    cuts = [0]
    for place, size in enumerate(sizes):
        if len(cuts) < _MOST_SERIES and sizes[cuts[-1]] > _ALIKE * size + 4 * np.sqrt(size):
            cuts.append(place)
    return [sorted(by_size[first:stop]) for first, stop in zip(cuts, [*cuts[1:], len(sizes)], strict=True)]
