"""Cutting a window into segments at its quietest moments, and choosing those that stand for the rest.

A replay costs by the access, and a window may hold hundreds of storms. So a few segments of each level of
load are replayed, each with the traffic before and after it, and weighted for those that were left out.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corra.estimate.roster import Roster
from corra.estimate.slots import Activity
from corra.estimate.traffic import Traffic, traffic_of
from corra.events.table import Events
from corra.support.kernels import Floats, Longs, Mask, lean_kernel

WINDOW_BUDGET = 400_000
"""About this many wake-ups stand for a window."""
LEAD_IN = 3
"""A segment is replayed with this many deadlines of traffic before it, and one after it."""

_BINS_PER_DEADLINE = 10
_BINS = 30
"""Segments are this many bins long on average."""
_QUIET_BINS = 10
_LONG_STORM = 10
_SHARES = (0.55, 0.2, 0.15, 0.1)
"""Of a budget, for segments with a peak above 1/2, 1/4 and 1/8 of the highest, and for the rest."""


class Segments(NamedTuple):
    """The segments that hold any traffic, in order. Their times are in the caller's unit."""

    starts: Longs
    stops: Longs
    sizes: Floats
    peaks: Floats
    """The most wake-ups in a tenth of a deadline."""

    def select(self, rows: Mask | Longs) -> "Segments":
        return Segments(self.starts[rows], self.stops[rows], self.sizes[rows], self.peaks[rows])

    @property
    def stormy(self) -> Mask:
        """Which come near the highest peak."""
        return self.peaks > self.peaks.max() / 2


class Sample(NamedTuple):
    """A window's traffic, or a part that stands for it."""

    traffic: Traffic
    weighted: Callable[[Sequence[Traffic]], list[Traffic]]
    """Gives that traffic, or several that were made from it, the same segments and their weights."""


def sample_window(
    events: Events,
    activity: Activity | None,
    roster: Roster,
    tick_ns: int,
    budget: int = WINDOW_BUDGET,
    seed: int = 0,
) -> Sample:
    """Sample a window if it has more events than the ``budget``.

    ``activity`` is the same events in slots, if that is at hand. It saves sorting them.
    """
    if len(events.devices) <= budget:
        return Sample(traffic_of(events, roster, tick_ns, seed), in_segments)
    horizon_ns = roster.horizon_ns
    if activity is None:
        found = _cut(np.sort(events.times_ns), np.ones(len(events.times_ns)), horizon_ns)
    else:
        found = _cut(activity.busy * activity.slot_ns, activity.patterns.sizes, horizon_ns)
    weights = _weigh(found, budget, horizon_ns, storms=2)
    chosen = found.select(weights > 0)
    near = _near(events.times_ns, chosen, horizon_ns)
    marks = None if events.marks is None else events.marks[near]
    few = replace(events, times_ns=events.times_ns[near], devices=events.devices[near], marks=marks)
    return Sample(
        traffic_of(few, roster, tick_ns, seed),
        lambda made: [_weighted(each, chosen, weights[weights > 0]) for each in made],
    )


def in_segments(scenarios: Sequence[Traffic]) -> list[Traffic]:
    """Label several scenarios of one time with the same segments, each of weight 1."""
    times = np.sort(np.concatenate([each.ticks for each in scenarios])) * scenarios[0].tick_ns
    found = _cut(times, np.ones(len(times)), scenarios[0].roster.horizon_ns)
    return [_weighted(each, found, np.ones(len(found.sizes))) for each in scenarios]


def segments_of(traffic: Traffic, count: int) -> Segments:
    """Measure the ``count`` segments that a traffic is labelled with, in ticks. Empty ones have size 0."""
    counted = traffic.weights > 0
    ticks, labels = traffic.ticks[counted], traffic.segments[counted]
    bins = (ticks // max(1, traffic.horizon // _BINS_PER_DEADLINE) - ticks[0]) * count
    keys, loads = np.unique(bins + labels, return_counts=True)
    peaks, starts, stops = np.zeros(count), np.full(count, ticks[-1]), np.full(count, ticks[0])
    np.maximum.at(peaks, keys % count, loads.astype(np.float64))
    np.minimum.at(starts, labels, ticks)
    np.maximum.at(stops, labels, ticks + 1)
    return Segments(starts, stops, np.bincount(labels, minlength=count).astype(np.float64), peaks)


def storm_starts(traffic: Traffic, found: Segments) -> Longs:
    """The segments in which a storm begins. In a long one, each segment counts as a storm of its own."""
    stormy = np.flatnonzero(found.stormy)
    width, cuts = max(1, traffic.horizon // _BINS_PER_DEADLINE), found.starts[stormy]
    before = np.searchsorted(traffic.ticks, cuts) - np.searchsorted(traffic.ticks, cuts - width)
    goes_on = (np.diff(stormy, prepend=-2) == 1) & (before > found.peaks.max() / 4)
    return stormy if len(stormy) >= _LONG_STORM else stormy[~goes_on]


def only(traffic: Traffic, wanted: Mask, budget: int) -> Traffic:
    """The ``wanted`` segments with the traffic around them, thinned out to about ``budget`` wake-ups."""
    found, deadline = segments_of(traffic, len(wanted)), traffic.horizon
    places = np.flatnonzero(wanted & (found.sizes > 0))
    if not len(places):
        return only(traffic, found.sizes > 0, budget)
    stands_for = np.bincount(traffic.segments, traffic.weights, len(wanted))[places]
    among = found.select(places)
    weights = _weigh(among, budget, deadline, 1, stands_for.astype(np.float64))
    by_segment = np.zeros(len(wanted))
    by_segment[places] = weights
    traffic = replace(traffic, weights=by_segment[traffic.segments] * (traffic.weights > 0))
    chosen = among.select(weights > 0)
    return traffic.select(_near(traffic.ticks, chosen, deadline))


def _weighted(traffic: Traffic, chosen: Segments, weights: Floats) -> Traffic:
    times = traffic.ticks * traffic.tick_ns
    starts = chosen.starts - chosen.starts % traffic.tick_ns
    labels = np.maximum(np.searchsorted(starts, times, "right") - 1, 0).astype(np.int32)
    inside = (starts[labels] <= times) & (times < chosen.stops[labels])
    return replace(traffic, weights=weights[labels] * inside, segments=labels)


def _cut(times: Longs, sizes: Floats | Longs, deadline: int) -> Segments:
    """Cut once in each run of bins, where it is quietest, so that a storm stays whole."""
    width = max(1, deadline // _BINS_PER_DEADLINE)
    bins = (times - times[0]) // width
    firsts = np.flatnonzero(np.append(True, bins[1:] != bins[:-1]))
    bins, loads = bins[firsts], np.add.reduceat(sizes, firsts).astype(np.float64)
    runs, run = np.unique(bins // _BINS, return_inverse=True)
    table = np.zeros((len(runs), _BINS + 1))
    table[run, bins % _BINS + 1] = loads
    sums = table.cumsum(axis=1)
    cuts = runs * _BINS + (sums[:, _QUIET_BINS:] - sums[:, :-_QUIET_BINS]).argmin(axis=1) + _QUIET_BINS // 2
    cuts = cuts[(cuts >= _QUIET_BINS) & (cuts <= bins[-1] - _QUIET_BINS)]
    labels = np.searchsorted(cuts, bins, "right")
    opens = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    edges = times[0] + np.concatenate([[0], cuts, [bins[-1] + 1]]) * width
    peaks = np.maximum.reduceat(loads, opens)
    return Segments(edges[labels[opens]], edges[labels[opens] + 1], np.add.reduceat(loads, opens), peaks)


def _weigh(
    found: Segments, budget: int, deadline: int, storms: int, stands_for: Floats | None = None
) -> Floats:
    """Each segment's weight, or 0. Each level of load is sampled evenly over time, ending with its latest."""
    stands_for = found.sizes if stands_for is None else stands_for
    if found.sizes.sum() <= budget:
        return stands_for / found.sizes
    total = np.append(0, found.sizes.cumsum())
    before = np.searchsorted(found.stops, found.starts - LEAD_IN * deadline, "right")
    costs = total[1:] - total[before]
    levels = np.minimum(np.log2(found.peaks.max() / found.peaks).astype(np.int64), len(_SHARES) - 1)
    weights, shares = np.zeros(len(levels)), np.array(_SHARES) * np.isin(range(len(_SHARES)), levels)
    for level in np.flatnonzero(shares):
        among = np.flatnonzero(levels == level)
        affordable = int(budget * shares[level] / shares.sum() / costs[among].mean())
        count = min(len(among), max(1 if level else storms, affordable))
        taken = among[len(among) - 1 - np.arange(count) * len(among) // count]
        weights[taken] = stands_for[among].sum() / found.sizes[taken].sum()
    return weights


def _near(times: Longs, chosen: Segments, deadline: int) -> Mask:
    """Which times lie in a chosen segment, or near enough to bear on it."""
    near = np.empty(len(times), np.bool_)
    _mark_within(times, chosen.starts - LEAD_IN * deadline, chosen.stops + deadline, near)
    return near


@lean_kernel
def _mark_within(times: Longs, starts: Longs, stops: Longs, within: Mask) -> None:
    """Both ends of the spans rise. Times may come in any order, and are quickest when nearly sorted."""
    span = 0
    for place, time in enumerate(times):
        if stops[span] <= time or (span and time < stops[span - 1]):
            span, high = 0, len(stops) - 1
            while span < high:
                middle = (span + high) // 2
                span, high = (middle + 1, high) if stops[middle] <= time else (span, middle)
        within[place] = starts[span] <= time < stops[span]
