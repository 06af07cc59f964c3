"""Demand scenarios from a count: the reports that were due, in storms whose replay reproduces the count.

The count says who woke. Two things stay unknown: how sharp the storms were, since lag and retries widen them
in the log, and how much the cell really carries. Both are fitted. An NB-IoT or LTE-M cell gets a second
scenario that starts from half of the described capacity, because that is how uncertain its capacity is.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corra.count.causes import ARRIVED, CONGESTION, ENOUGH, UNEXPLAINED, Count
from corra.estimate.roster import Roster
from corra.estimate.traffic import Traffic
from corra.events.marks import CAUSE_BITS, EXTRA, FAILED, SERVED
from corra.events.table import Events
from corra.explain.epoch import Epoch
from corra.explain.undo_waits import woke_at
from corra.predict.figures import Figures, Replays
from corra.predict.replay import Scheme
from corra.radio.cell import Cell
from corra.support.durations import SECOND_NS
from corra.support.kernels import Floats, Longs, Mask

_SAMPLED = 6000
"""A fit replays whole rounds, up to about this many reports."""
_LULL_NS = 20 * SECOND_NS
"""Wake-ups that are further apart than this, plus any waits and retries, belong to different storms."""
_STEP, _LEAST_CAPACITY, _MOST_CAPACITY = 2**0.25, 1 / 8, 64
"""The capacity is fitted in steps of this factor, within these multiples of the described one."""
_CAPTURE_STEP, _MOST_CAPTURE = 0.125, 0.5
"""Capture is fitted in these steps, up to a cell in which one sender wins half of the collisions."""
_HALVINGS, _NARROWEST = 8, 0.002
"""The width is fitted by bisection, from the logged one down to this share of it."""
_FEWEST_LOST = 20
"""So many missing reports show where a storm is."""
_CLOSE = 0.01
"""A replay reproduces a count if it loses the same share, within a point."""


class Calibration(NamedTuple):
    """What sets one scenario apart."""

    width_ns: float
    """No storm is wider than this, as a standard deviation."""
    capacity: float
    """As a multiple of the described cell's."""
    capture: float = 0.0

    def stronger(self, cell: Cell) -> "Calibration":
        """A cell that lets more through a storm. Capture promises least for calm times, so it is first."""
        if cell.answers_collisions and self.capture < _MOST_CAPTURE:
            return self._replace(capture=self.capture + _CAPTURE_STEP)
        return self._replace(capacity=self.capacity * (_STEP if self.capacity < 2 else _STEP**2))


@dataclass(frozen=True)
class Storms:
    """Wake-ups whose storms can be made narrower. Those of missing reports are marked ``FAILED``."""

    traffic: Traffic
    losing: Mask
    """By device, whether it lost any report. These devices show where the storms are."""
    lull_ns: int

    @property
    def width_ns(self) -> float:
        """That of the widest storm as it was logged."""
        return float(self._shape[2].max(initial=0)) * self.traffic.tick_ns

    def scenario(self, fit: Calibration) -> Traffic:
        """The wake-ups, with each storm shrunk towards its middle until it is at most as wide as the fit."""
        traffic, (middles, offsets, widths) = self.traffic, self._shape
        scales = np.minimum(1, fit.width_ns / traffic.tick_ns / np.maximum(widths, 1e-9))
        ticks = middles + np.rint(offsets * scales).astype(np.int64)
        return replace(
            traffic, marks=traffic.marks & ~np.uint8(FAILED), capacity=fit.capacity, capture=fit.capture
        ).at(ticks)

    @cached_property
    def _shape(self) -> tuple[Longs, Floats, Floats]:
        """For each wake-up, in ticks: its storm's middle, its distance from that, and the storm's width."""
        traffic, rng = self.traffic, np.random.default_rng(0)
        ticks, periodic = traffic.ticks, traffic.roster.every_ns[traffic.devices] > 0
        middles, offsets, widths = ticks.copy(), np.zeros(len(ticks)), np.zeros(len(ticks))
        for first, stop in self._spans():
            rows = first + np.flatnonzero(periodic[first:stop])
            if len(lost := ticks[rows][traffic.marks[rows] & FAILED > 0]) >= _FEWEST_LOST:
                early, late = np.quantile(lost, [0.05, 0.95])  # Other devices may report calmly around it.
                rows = rows[np.abs(ticks[rows] - (early + late) / 2) <= 1.5 * (late - early)]
            middles[rows] = middle = int(np.quantile(ticks[rows], [0.1, 0.9]).mean())
            own = (ticks[rows] - middle).astype(np.float64)
            # A storm lets its edges through, so its missing reports woke further in than the log suggests.
            missing = traffic.marks[rows] & FAILED > 0
            own[missing] = (own[missing] + rng.permutation(own[missing])) / 2
            offsets[rows], widths[rows] = own, own.std()
        return middles, offsets, widths

    def _spans(self) -> Longs:
        """The first and the stop row of each run in which losing devices wake twice as densely as usual."""
        traffic, lull = self.traffic, self.traffic.in_ticks(self.lull_ns)
        losers = self.losing[traffic.devices]
        if not len(ticks := traffic.ticks[losers]):
            return np.zeros((0, 2), np.int64)
        period = traffic.in_ticks(int(traffic.roster.every_ns[traffic.devices[losers]].min()))
        reach = min(lull, period // 8)
        near, within_period = (
            np.searchsorted(ticks, ticks + each, "right") - np.searchsorted(ticks, ticks - each)
            for each in (reach, period // 2)
        )
        if not len(ticks := ticks[near * period >= 4 * reach * within_period]):
            return np.zeros((0, 2), np.int64)
        ends = np.flatnonzero(np.diff(ticks) > min(lull, period // 4))
        firsts, lasts = ticks[np.append(0, ends + 1)], ticks[np.append(ends, -1)]
        return np.column_stack(
            [np.searchsorted(traffic.ticks, firsts), np.searchsorted(traffic.ticks, lasts + 1)]
        )


@dataclass(frozen=True)
class CountedRounds:
    """Some rounds of one count, ready to replay."""

    storms: Storms
    cell: Cell

    @property
    def loss(self) -> float:
        """The share of its reports that are missing."""
        return float(np.mean(self.storms.traffic.marks & FAILED > 0))

    def replayed(self, scheme: Scheme, fit: Calibration) -> Figures:
        return Replays([self.storms.scenario(fit)], self.cell, range(1))(scheme)

    def carried(self, scheme: Scheme, fit: Calibration) -> Calibration:
        """Make the cell stronger until the replay loses no more than the count."""
        allowed = self.loss + _CLOSE if self.loss else 1 - ENOUGH
        while fit.capacity < _MOST_CAPACITY and self._loss(scheme, fit) > allowed:
            fit = fit.stronger(self.cell)
        return fit

    def reproduced(self, scheme: Scheme, start: Calibration, sharpens: bool) -> Calibration:
        """Change the width, and the cell only as far as need be, until the replay loses what the count did.

        ``sharpens`` says whether the log shows the storms' width, which it does not under waits.
        """
        wide = self.carried(scheme, start._replace(width_ns=self.storms.width_ns) if sharpens else start)
        narrow = wide._replace(width_ns=_NARROWEST * wide.width_ns) if sharpens else wide
        while narrow.capacity > _LEAST_CAPACITY and self._loss(scheme, narrow) < self.loss - _CLOSE:
            wide, narrow = (each._replace(capacity=each.capacity / _STEP) for each in (wide, narrow))
        for _ in range(_HALVINGS if sharpens else 0):
            middle = wide._replace(width_ns=float(np.sqrt(narrow.width_ns * wide.width_ns)))
            narrow, wide = (middle, wide) if self._loss(scheme, middle) > self.loss else (narrow, middle)
        return wide

    def _loss(self, scheme: Scheme, fit: Calibration) -> float:
        return 1 - self.replayed(scheme, fit).success_rate


def reports_sample(
    count: Count, causes: Collection[int], epoch: Epoch, roster: Roster, cell: Cell, step_ns: int
) -> CountedRounds:
    """The reports that arrived or are missing for these ``causes``, in the busiest and lossiest rounds."""
    due, lost = count.due, np.isin(count.causes, list(causes))
    rows = np.flatnonzero(lost | (count.causes == ARRIVED))
    rounds = (due.usual_ns[rows] - due.usual_ns[rows].min()) // count.period_ns
    sizes = np.bincount(rounds)
    order = np.lexsort((-sizes, -np.bincount(rounds, lost[rows])))
    rows = rows[np.isin(rounds, order[: 1 + np.searchsorted(sizes[order].cumsum(), _SAMPLED)])]
    traffic = reports_traffic(count, rows, roster, cell, step_ns)
    traffic = traffic.at(woke_at(traffic, epoch, np.random.default_rng(0)))
    return CountedRounds(storms_of(traffic, [count], causes, [epoch]), cell)


def reports_traffic(count: Count, rows: Longs, roster: Roster, cell: Cell, step_ns: int) -> Traffic:
    """Some of a count's reports at their logged or usual times, spread within the log's time step."""
    devices, size = count.due.devices[rows], len(rows)
    ticks = (count.likely_ns[rows] + np.random.default_rng(0).integers(step_ns, size=size)) // cell.tick_ns
    marks = np.where(count.due.arrived[rows], 0, FAILED).astype(np.uint8)
    levels = roster.column("level", np.int8(0))[devices]
    return Traffic(
        roster, cell.tick_ns, ticks, devices, marks, levels, np.ones(size), np.zeros(size, np.int32)
    ).at(ticks)


def with_missing(events: Events, counts: Sequence[Count], step_ns: int) -> Events:
    """The events, and the reports that a storm may have lost. Those are marked ``EXTRA``."""
    assert events.marks is not None
    devices, times_ns = [events.devices], [events.times_ns]
    for count in counts:
        lost = np.isin(count.causes, (CONGESTION, UNEXPLAINED))
        devices.append(count.due.devices[lost])
        times_ns.append(count.likely_ns[lost] // step_ns * step_ns)
    mark = np.bincount(events.marks & CAUSE_BITS).argmax() | SERVED | EXTRA
    marks = np.append(events.marks, np.full(sum(map(len, devices[1:])), mark, np.uint8))
    return replace(events, times_ns=np.concatenate(times_ns), devices=np.concatenate(devices), marks=marks)


def storms_of(
    traffic: Traffic, counts: Sequence[Count], causes: Collection[int], epochs: Sequence[Epoch]
) -> Storms:
    """The storms of the devices that lost reports for these ``causes``."""
    losing, retries = np.zeros(len(traffic.roster) + 1, np.bool_), traffic.roster.retries
    for count in counts:
        losing[count.due.devices[np.isin(count.causes, list(causes))]] = True
    pause_ns = 0 if retries is None else int(retries[:, 2].max())
    return Storms(traffic, losing, _LULL_NS + pause_ns + max(each.longest_wait_ns for each in epochs) // 4)
