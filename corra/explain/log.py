"""A log of what got through: its events in order, its epochs, and the series of storms in each."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from corra.estimate.roster import Roster
from corra.estimate.traffic import Traffic, resolution_ns, traffic_of
from corra.events.marks import FAILED, Marks
from corra.events.table import ANONYMOUS, Events
from corra.explain.epoch import Epoch
from corra.explain.storms import LoggedStorm, find_storms, in_series, least_storm
from corra.explain.turnover import background_devices_in
from corra.predict.replay import Scheme
from corra.support.kernels import Ints, Longs, Mask

_FAINT = 8
"""Where other evidence says that accesses are missing, so few events may be all that a storm left."""
_LIKELY, _UNLIKELY = 20, 0.05
"""The odds that an access is background traffic: if its device also wakes alone, and if only in storms."""
EXAMINED = 6
"""The latest so many storms of a series are measured."""


@dataclass(frozen=True, eq=False)
class Series:
    """Like storms under the same settings."""

    epoch: Epoch
    storms: list[LoggedStorm]


@dataclass(frozen=True)
class Log:
    """The events whose times are when an access got through, or a preamble was heard."""

    events: Events
    """Sorted by time."""
    roster: Roster
    epochs: Sequence[Epoch]
    """In order. The first also holds before its time."""
    look_closely: bool = False
    _own_rows: dict[LoggedStorm, Longs] = field(default_factory=dict, init=False, repr=False)

    @property
    def marks(self) -> Marks:
        assert self.events.marks is not None
        return self.events.marks

    @cached_property
    def step_ns(self) -> int:
        """The step in which its times come."""
        return resolution_ns(self.events.times_ns)

    @cached_property
    def through(self) -> Mask:
        """Which events are accesses, and not preambles that got no further."""
        return self.marks & FAILED == 0

    @cached_property
    def spans(self) -> list[slice]:
        """Each epoch's events."""
        cuts = np.searchsorted(self.events.times_ns, [each.since_ns for each in self.epochs[1:]]).tolist()
        return list(map(slice, [0, *cuts], [*cuts, len(self.marks)]))

    @cached_property
    def series(self) -> list[list[Series]]:
        """For each epoch, its series, the largest first."""
        return [
            [Series(epoch, each) for each in in_series(storms)[: 1 if self.look_closely else None]]
            for epoch, storms in zip(self.epochs, self._storms_by_epoch, strict=True)
        ]

    @cached_property
    def background_devices(self) -> Mask:
        """By device: whether it only reports calmly around a storm."""
        found = np.zeros(len(self.roster) + 1, np.bool_)
        for epoch, storms in zip(self.epochs, self._bursts, strict=True):
            reach_ns = epoch.cell.longest_access_ns(epoch.settings) + self.step_ns
            for series in () if epoch.holds_back else in_series(storms):
                rows = [np.arange(each.first, each.stop) for each in series[-EXAMINED:]]
                found[background_devices_in(self.events, rows, reach_ns)] = True
        return found

    @cached_property
    def _bursts(self) -> list[list[LoggedStorm]]:
        """Each epoch's storms, with their background devices."""
        return [
            find_storms(self.events.times_ns, self.through, span, epoch, self.step_ns, self._least(epoch))
            for epoch, span in zip(self.epochs, self.spans, strict=True)
        ]

    @property
    def _storms_by_epoch(self) -> list[list[LoggedStorm]]:
        """The same without them. Those within a storm's time add to its background."""
        if not self.background_devices.any():
            return self._bursts
        rows = np.flatnonzero(~self.background_devices[self.events.devices])
        times, through, found = self.events.times_ns[rows], self.through[rows], []
        for epoch, span in zip(self.epochs, self.spans, strict=True):
            among = slice(*np.searchsorted(rows, [span.start, span.stop]).tolist())
            storms = find_storms(times, through, among, epoch, self.step_ns, self._least(epoch))
            found.append([each.among(rows) for each in storms])
        return found

    def _least(self, epoch: Epoch) -> int:
        return _FAINT if self.look_closely else least_storm(epoch.cell)

    @cached_property
    def storms(self) -> list[LoggedStorm]:
        return sorted(storm for epoch in self.series for series in epoch for storm in series.storms)

    @cached_property
    def in_storm(self) -> Mask:
        """Which events lie in a storm's time, and are no background device's."""
        inside = np.zeros(len(self.marks), np.bool_)
        for storm in self.storms:
            inside[storm.first : storm.stop] = True
        return (
            inside & ~self.background_devices[self.events.devices]
            if self.background_devices.any()
            else inside
        )

    @cached_property
    def seen(self) -> tuple[Longs, Longs]:
        """By device: how often it was logged in storms, and outside them."""
        devices, size = self.events.devices, len(self.roster) + 1
        inside, outside = (
            np.bincount(devices[each] % size, minlength=size) for each in (self.in_storm, ~self.in_storm)
        )
        inside[ANONYMOUS] = outside[ANONYMOUS] = 0
        return inside, outside

    def own_rows(self, storm: LoggedStorm) -> Longs:
        """A storm's accesses, without as many as ordinary traffic explains."""
        if storm not in self._own_rows:
            rows = storm.first + np.flatnonzero(self.through[storm.first : storm.stop])
            ordinary = self.ordinary(self.events.times_ns[rows], self.events.devices[rows], storm)
            self._own_rows[storm] = rows[~ordinary]
        return self._own_rows[storm]

    def accesses(self, storm: LoggedStorm, tick_ns: int) -> Traffic:
        """The same as traffic, at their logged times."""
        rows, events = self.own_rows(storm), self.events
        if not len(rows):  # Nothing but preambles that got no further.
            rows = np.array([storm.first])
        own = replace(
            events, times_ns=events.times_ns[rows], devices=events.devices[rows], marks=self.marks[rows]
        )
        return traffic_of(own, self.roster, tick_ns)

    def first_preambles(self, series: Series) -> tuple[Traffic, Scheme]:
        """A series' latest storm as first preambles, and the settings that came after those."""
        traffic = self.accesses(series.storms[-1], series.epoch.cell.tick_ns)
        return traffic, Scheme(series.epoch.settings._replace(barring_factor=1.0))

    def ordinary(self, times_ns: Longs, devices: Ints, storm: LoggedStorm) -> Mask:
        """Which of a storm's accesses are background traffic, as from devices that wake at any time."""
        chosen = self.background_devices[devices]
        rest = np.flatnonzero(~chosen)
        if (count := min(round(storm.background) - (len(chosen) - len(rest)), len(rest) // 2)) > 0:
            places, (inside, outside) = np.arange(len(rest)), self.seen
            gaps = times_ns[rest.take(places + 3, mode="clip")] - times_ns[rest.take(places - 3, mode="clip")]
            habit = np.where(outside > 0, _LIKELY, np.where(inside > 1, _UNLIKELY, 1.0))[devices[rest]]
            luck = np.random.default_rng(0).exponential(size=len(places))
            chosen[rest[np.argsort(luck / (habit * (gaps + self.step_ns)))[:count]]] = True
        return chosen


def log_of(events: Events, rows: Mask, roster: Roster, epochs: Sequence[Epoch]) -> Log:
    """The log in these rows of the events."""
    assert events.marks is not None
    kept = slice(None) if rows.all() else rows
    times, devices, marks = events.times_ns[kept], events.devices[kept], events.marks[kept]
    if (times[1:] < times[:-1]).any():
        order = np.argsort(times, kind="stable")
        times, devices, marks = times[order], devices[order], marks[order]
    distinct = [
        epoch for place, epoch in enumerate(epochs) if not (place and epoch.same_as(epochs[place - 1]))
    ]
    return Log(replace(events, times_ns=times, devices=devices, marks=marks), roster, distinct)
