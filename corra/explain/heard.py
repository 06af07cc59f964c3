"""How many preambles the cell heard in each storm, by its own log or by its counters."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from corra.events.counters import Counters
from corra.events.marks import AT_CELL
from corra.explain.log import Log, Series
from corra.explain.storms import least_storm
from corra.predict.replay import replay
from corra.support.durations import to_datetime
from corra.support.kernels import Floats, Longs, Mask
from corra.support.wording import quantity

CALM_RATIO = 1.5
"""A cell that is far from its capacity hears at most this many preambles for each access."""
_ENOUGH_INTERVALS = 4
"""A lower quartile needs this many intervals."""
_MOSTLY = 0.9
"""The counters cover a storm if their intervals hold this share of its accesses."""
_LATEST = 20
"""So many storms of a series are measured."""


class _Intervals(NamedTuple):
    """The counters' intervals that overlap the log, with what it has in each."""

    start_ns: Longs
    end_ns: Longs
    preambles: Longs
    stormy: Longs
    calm: Longs
    """Accesses in storms, and outside them."""
    unlogged: Floats
    """Those to expect in the part of the interval that lies before or after the log."""

    def holding(self, times_ns: Longs) -> Longs:
        """The interval of each of these times. Times in no interval are left out."""
        row = np.searchsorted(self.start_ns, times_ns, "right") - 1
        return row[row >= 0][times_ns[row >= 0] < self.end_ns[row[row >= 0]]]


def _usual(samples: Floats, least: float) -> float:
    """The lower quartile of some intervals' values, since hidden storms may have raised the others."""
    return max(least, float(np.quantile(samples, 0.25))) if len(samples) >= _ENOUGH_INTERVALS else least


@dataclass(frozen=True)
class Heard:
    """The preambles beside a log."""

    log: Log
    counters: Counters | None

    def per_access(self, series: Series) -> tuple[float, float] | None:
        """The least and the most preambles heard for each access of these storms; ``None`` if unknown."""
        log = self.log
        rows = np.concatenate([np.arange(storm.first, storm.stop) for storm in series.storms[-_LATEST:]])
        rows = rows[log.in_storm[rows]]
        through = rows[log.through[rows]]
        failed, at_cell = len(rows) - len(through), np.count_nonzero(log.marks[through] & AT_CELL)
        if failed > len(rows) / 100:
            ratio = len(rows) / max(1, len(through))
            return ratio, ratio if 2 * at_cell > len(through) else np.inf
        found = self._usable
        if found is None or not (covered := list(islice(self._covered(series, found), _LATEST))):
            return None
        row = np.concatenate(covered)
        low = (found.preambles - CALM_RATIO * self._background)[row] / found.stormy[row]
        high = (found.preambles - self._floor - found.calm)[row] / found.stormy[row]
        return float(low.mean()), float(high.mean())

    def _covered(self, series: Series, found: _Intervals) -> Iterator[Longs]:
        """For each storm that the counters cover, the latest first, the intervals of its accesses."""
        log = self.log
        for storm in reversed(series.storms):
            span = slice(storm.first, storm.stop)
            times = log.events.times_ns[span][log.in_storm[span] & log.through[span]]
            if len(row := found.holding(times)) >= _MOSTLY * len(times) > 0:
                yield row

    def share_sent(self, series: Series) -> float:
        """The accesses for each preamble, if these storms as logged cannot have sent so many; else 1."""
        if not (heard := self.per_access(series)):
            return 1.0
        traffic, scheme = self.log.first_preambles(series)
        unanswered = replay(traffic, scheme, series.epoch.cell, 0, listen=True).unanswered
        return 1 / heard[0] if heard[0] > CALM_RATIO * (1 + len(unanswered) / len(traffic)) else 1.0

    @cached_property
    def share_explained(self) -> float:
        """The share delivered, if each preamble that no storm and no access explains were a lost one."""
        found = self._usable
        if found is None:
            return 1.0
        excess = found.preambles - 2 * CALM_RATIO * self._background
        hidden = (found.stormy == 0) & (excess > 4 * least_storm(self.log.epochs[-1].cell))
        logged = np.count_nonzero(self.log.through)
        return (
            float(logged / max(1, logged + (found.preambles - self._floor - found.calm)[hidden].sum()))
            if hidden.any()
            else 1.0
        )

    def notices(self) -> list[str]:
        """What is wrong with the counters."""
        if self.counters is None:
            return []
        found, notes = self._overlapping, []
        for starts_ns, fault in (
            (found.start_ns[self._impossible(found)], "more preambles than the cell can hear"),
            (found.start_ns[self._too_few(found)], "fewer preambles than the log has accesses"),
            (self._missing(found), "no count"),
        ):
            if len(starts_ns):
                first = f"{to_datetime(starts_ns[0]):%Y-%m-%d %H:%M} UTC"
                intervals = quantity(len(starts_ns), "interval")
                rest = "; the other intervals are used" if self._usable else ""
                notes.append(f"the counters give {fault} in {intervals}, the first from {first}{rest}")
        covered = (found.stormy + found.calm).sum() / max(1, np.count_nonzero(self.log.through))
        if covered < _MOSTLY:
            notes.append(f"the counters cover {covered:.0%} of its log; check their times and time zone")
        return notes

    @cached_property
    def _overlapping(self) -> _Intervals:
        assert self.counters is not None
        log, times = self.log, self.log.events.times_ns
        near = (self.counters.end_ns > times[0]) & (self.counters.start_ns <= times[-1])
        start_ns, end_ns, preambles = (column[near] for column in self.counters)
        stormy, calm = (
            np.searchsorted(each, end_ns) - np.searchsorted(each, start_ns)
            for each in (times[log.through & log.in_storm], times[log.through & ~log.in_storm])
        )
        outside_ns = (times[0] - start_ns).clip(0) + (end_ns - times[-1]).clip(0)
        span_ns = max(int(times[-1] - times[0]), 1)
        unlogged = outside_ns * (np.count_nonzero(~log.in_storm) / span_ns)
        if len(log.storms) > 1:
            spacing_ns = np.median(np.diff([storm.start_ns for storm in log.storms]))
            unlogged += outside_ns // max(spacing_ns, 1) * np.mean([storm.size for storm in log.storms])
        return _Intervals(start_ns, end_ns, preambles, stormy, calm, unlogged)

    @cached_property
    def _usable(self) -> _Intervals | None:
        if self.counters is None:
            return None
        found = self._overlapping
        sound = ~self._impossible(found) & ~self._too_few(found)
        return _Intervals._make(column[sound] for column in found) if sound.any() else None

    @cached_property
    def _floor(self) -> Floats:
        """Each interval's false detections: the steady surplus of preambles in the intervals without a storm.

        If every interval has a storm, they cannot be told from lost preambles, and the floor is 0.
        """
        found = self._usable
        assert found is not None
        length_ns = found.end_ns - found.start_ns
        surplus = (found.preambles - found.calm - found.unlogged) / length_ns
        return _usual(surplus[found.stormy == 0], 0.0) * length_ns

    @cached_property
    def _background(self) -> Floats:
        """Each interval's preambles that are no storm's.

        The surplus over the calm accesses may be a steady floor, or grow with them as handovers do.
        """
        found = self._usable
        assert found is not None
        calm, accesses = (found.stormy == 0) & (found.calm > 0), found.calm + found.unlogged
        per_access = _usual(found.preambles[calm] / found.calm[calm], 1.0)
        return np.maximum(self._floor + accesses, per_access * accesses)

    def _missing(self, found: _Intervals) -> Longs:
        """The starts of the intervals in which the log has events, but the counters have no row."""
        if not len(found.start_ns):
            return found.start_ns
        length_ns, first_ns = int(np.median(found.end_ns - found.start_ns)), found.start_ns[0]
        middles = first_ns + np.unique((self.log.events.times_ns - first_ns) // length_ns) * length_ns
        middles += length_ns // 2
        begun, ended = (np.searchsorted(each, middles, "right") for each in (found.start_ns, found.end_ns))
        return middles[begun == ended] - length_ns // 2

    def _impossible(self, found: _Intervals) -> Mask:
        cells = {epoch.cell for epoch in self.log.epochs}
        per_ns = max(sum(level.preambles / level.period_ns for level in cell.levels) for cell in cells)
        return found.preambles > per_ns * (found.end_ns - found.start_ns)

    def _too_few(self, found: _Intervals) -> Mask:
        logged = found.stormy + found.calm
        return found.preambles < _MOSTLY * logged - 3 * np.sqrt(logged)
