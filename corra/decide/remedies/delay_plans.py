"""Send delays that spread in time the devices that wake together, and leave the others alone.

It is Algorithm 2's step with time in place of preambles. Devices choose in turn, those that wake in small
bursts first. Each takes the earliest range in which the load placed so far, averaged over its own wake-ups,
is under some level. The level is left to the search for the cell's settings, as one of its axes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from corra.decide.remedies.tuner import Plans
from corra.estimate.places import Places, places_in_storms
from corra.estimate.roster import Roster
from corra.estimate.traffic import Traffic
from corra.options.tuning import Options
from corra.radio.cell import Cell
from corra.support.durations import DAY_NS, to_ns
from corra.support.kernels import Floats, Ints, Longs, Mask, inner_kernel, lean_kernel

_LEVELS = (1.3, 1.15, 1.0, 0.92, 0.85, 0.78, 0.72, 0.66, 0.6, 0.52, 0.44, 0.35, 0.25)
"""Shares of the cell's capacity."""
_BINS_PER_STEP = 20
_BURST_BINS = 5
"""A burst is what wakes within this many bins to either side."""
_WIDER = 1.12
"""Each width is at least a step longer than the last, and then this many times as long."""
_MOST_STEPS = 600
_MAD_TO_SD = 1.48
_MS = 10**6


def longest_delays_ns(roster: Roster, options: Options) -> Longs:
    """The longest send delay that each device may have: by default its deadline."""
    if options.max_delay:
        return np.full(len(roster), options.max_delay_ns)
    return roster.deadlines_ns[:-1].clip(to_ns(options.delay_step), DAY_NS)


@dataclass(frozen=True)
class Planner:
    """Makes the plans of delays that a search chooses among."""

    traffic: Traffic
    """What to learn from."""
    storms: int
    cell: Cell
    delayable: Mask
    options: Options
    current: Ints | None = None
    cap: int | None = None
    """The most devices whose delay may change."""
    times_known: bool = True
    """False if the traffic tells who wakes in a storm, but hardly when."""

    def none(self) -> Ints | None:
        """No delays, or as few as the cap allows."""
        return self._capped(lambda: None)

    def unchanged(self) -> Ints | None:
        """The current delays, as far as the options allow them."""
        return self._capped(self._kept.copy)

    def common(self, among: Mask | bool = True) -> Plans:
        """One random wait for all, from narrow to wide."""
        return self._plans([partial(self._common, self.delayable & among, steps) for steps in self._widths])

    def learned(self, anchored: bool = False) -> Plans:
        """A range for each device. ``anchored`` ones keep their current range while it is under the level.

        Where places in a storm do not repeat, a narrow range means nothing: all in bursts share a wide one.
        If that is everyone, it is the common wait, and there are no plans.
        """
        if not self.times_known or self._place_spread_ns > max(self._step_ns, self.options.deadline_ns / 10):
            listed = self.traffic.roster.column("delayable", False)[:-1] & (not self.times_known)
            among = listed | (self._usual_burst > max(self._burst_that_counts, self._bursts.max() / 20))
            return [] if among[self.delayable].all() else self.common(among)
        return self._plans([partial(self._learned, level, anchored) for level in _LEVELS])

    @property
    def can_be_exact(self) -> bool:
        """Whether a step is about one access opportunity, and most places in a storm repeat as well."""
        period_ns = self.cell.levels[0].period_ns
        return bool(
            self.times_known
            and self._step_ns <= 2 * period_ns
            and self._places.steady(2 * period_ns).mean() > 0.5
        )

    def exact(self) -> Plans:
        """One exact delay for each steady device, which spaces them evenly within their level."""
        return self._plans([partial(self._exact, steps) for steps in self._widths])

    def _plans(self, makers: list[Callable[[], Ints | None]]) -> Plans:
        return [cache(partial(self._capped, make)) for make in makers]

    def _capped(self, make: Callable[[], Ints | None]) -> Ints | None:
        wanted = make()
        if self.cap is not None:
            wanted = np.zeros_like(self._kept) if wanted is None else wanted
            changed = np.flatnonzero((wanted != self._kept).any(axis=1))
            undone = np.random.default_rng(self.options.seed).permutation(changed)[self.cap :]
            wanted[undone] = self._kept[undone]
        return wanted if wanted is not None and wanted.any() else None

    def _common(self, devices: Mask, steps: int) -> Ints:
        return np.outer(devices * self._at_most(steps), [0, self._step_ns // _MS]).astype(np.int32)

    def _exact(self, steps: int) -> Ints:
        places, most = self._places, self._at_most(steps)
        delays = np.zeros((len(most), 2), np.int64)
        delays[places.devices, 1] = most[places.devices]
        steady = places.steady(2 * self.cell.levels[0].period_ns) & (most[places.devices] == steps)
        levels = self.traffic.roster.column("level", 0)[places.devices]
        for level in np.unique(levels):
            rows = np.flatnonzero(steady & (levels == level))
            rows = rows[np.argsort(places.mean_ns[rows], kind="stable")]
            woke = places.mean_ns[rows] / self._step_ns
            if len(rows):
                sends = np.linspace(woke[0], max(woke[-1], np.median(woke) + steps), len(rows))
                delays[places.devices[rows]] = np.rint(sends - woke).clip(0, steps)[:, None]
        return (delays * (self._step_ns // _MS)).astype(np.int32)

    def _at_most(self, steps: int) -> Longs:
        """By device. One with a shorter deadline than the rest keeps half of it for the access itself."""
        return np.minimum(steps, np.where(self._longest < self._steps, self._longest // 2, steps))

    @cached_property
    def _places(self) -> Places:
        return places_in_storms(self.traffic, self.delayable, self.cell)

    def _learned(self, level: float, anchored: bool) -> Ints:
        (bins, starts, order, fixed_load), step_ms = self._wake_ups, self._step_ns // _MS
        per_step = max(1, round(self._step_ns / self._bin_ns))
        kept = self._kept if anchored else np.zeros_like(self._kept)
        order = order[np.argsort(kept[order, 1] == 0, kind="stable")]
        ranges = kept.astype(np.int64) * per_step // step_ms
        most = level * self.cell.capacity * self._bin_ns / self.traffic.tick_ns
        _place(bins, starts, order, fixed_load.copy(), per_step, min(self._steps, _MOST_STEPS), most, ranges)
        return np.minimum(ranges * step_ms // per_step, self._longest[:, None] * step_ms).astype(np.int32)

    @property
    def _step_ns(self) -> int:
        return to_ns(self.options.delay_step)

    @cached_property
    def _longest(self) -> Longs:
        """By device, in steps. A wait far past its deadline delivers nothing."""
        roster = self.traffic.roster
        useful_ns = np.maximum(2 * roster.deadlines_ns[:-1], self._step_ns)
        return np.minimum(longest_delays_ns(roster, self.options), useful_ns) // self._step_ns

    @cached_property
    def _steps(self) -> int:
        return int(self._longest[self.delayable].max(initial=1))

    @cached_property
    def _widths(self) -> list[int]:
        """In steps. A higher limit only adds to them, so that it never gives a worse answer."""
        widths, deadline = (
            [1],
            int(self.traffic.roster.deadlines_ns[:-1][self.delayable].max(initial=0)) // self._step_ns,
        )
        while widths[-1] < self._steps:
            near_deadline = 0.75 * deadline <= widths[-1] < deadline
            wider = max(widths[-1] + 1, int(widths[-1] * (_WIDER**0.33 if near_deadline else _WIDER)))
            widths.append(min(wider, self._steps))
        latest = deadline - -(-self.cell.longest_access_ns(self.cell.own) // self._step_ns)
        return sorted({*widths, min(max(1, latest), self._steps)})

    @property
    def _bin_ns(self) -> int:
        """A whole fraction of a step, in which the cell serves enough for a load to mean something."""
        least = max(self._step_ns / _BINS_PER_STEP, 50 / self.cell.capacity * self.traffic.tick_ns)
        return self._step_ns // max(1, int(self._step_ns / least))

    @cached_property
    def _kept(self) -> Ints:
        """The current delays that may stay."""
        if self.current is None:
            return np.zeros((len(self.delayable), 2), np.int32)
        allowed = self.delayable & (
            self.current[:, 1] <= longest_delays_ns(self.traffic.roster, self.options) // _MS
        )
        allowed &= (self.current[:, 0] == 0) | (not self.options.common_wait)
        return self.current * allowed[:, None]

    @cached_property
    def _bins(self) -> Longs:
        return self.traffic.ticks * self.traffic.tick_ns // self._bin_ns

    @cached_property
    def _bursts(self) -> Longs:
        """For each wake-up, how many lie around it."""
        bins = self._bins
        return np.searchsorted(bins, bins + _BURST_BINS, "right") - np.searchsorted(bins, bins - _BURST_BINS)

    @property
    def _burst_that_counts(self) -> float:
        """Fewer would stay under the lowest level even if all woke in one bin."""
        return _LEVELS[-1] * self.cell.capacity * self._bin_ns / self.traffic.tick_ns

    @cached_property
    def _movable(self) -> Mask:
        return np.append(self.delayable, False)[self.traffic.waiters]  # ANONYMOUS indexes the last entry.

    @cached_property
    def _usual_burst(self) -> Floats:
        """For each device, its mean burst. A storm that it sleeps through counts as none."""
        devices, count = self.traffic.devices[self._movable], len(self.delayable)
        chances = np.maximum(np.bincount(devices, minlength=count), self.storms)
        return np.bincount(devices, self._bursts[self._movable], count) / chances

    @cached_property
    def _place_spread_ns(self) -> float:
        """How far a device's time from the middle of a storm typically varies, as a standard deviation."""
        stormy = self._movable & (self._bursts > self._bursts.max() / 4)
        bins, devices = self._bins[stormy], self.traffic.devices[stormy]
        storm = np.cumsum(np.diff(bins, prepend=bins[:1]) > 2 * _BURST_BINS)
        places = bins - (np.bincount(storm, bins) / np.bincount(storm))[storm]
        order = np.argsort(devices, kind="stable")
        changes = np.diff(places[order])[np.diff(devices[order]) == 0] / np.sqrt(2)
        deviations = changes if 4 * len(changes) > len(places) else places
        return _MAD_TO_SD * float(np.median(np.abs(deviations))) * self._bin_ns if len(places) else 0.0

    @cached_property
    def _wake_ups(self) -> tuple[Longs, Longs, Longs, Floats]:
        """The bins of each device's wake-ups, where its run starts, the turns, and the others' load."""
        reach = (min(self._steps, _MOST_STEPS) + 1) * round(self._step_ns / self._bin_ns) + _BURST_BINS
        reach += int(self._kept.max(initial=0)) * _MS // self._bin_ns
        # Only what wakes near a burst can bear on a choice, and leaving out the rest keeps the table short.
        busy = np.append(self._bins[self._bursts > self._burst_that_counts], 1 << 62)
        near = busy[np.searchsorted(busy, self._bins - reach)] <= self._bins + reach
        bins, movable = self._bins[near], self._movable[near]
        bins, devices = (
            np.minimum(np.diff(bins, prepend=bins[:1]), reach).cumsum(),
            self.traffic.devices[near][movable],
        )
        fixed_load = np.bincount(bins[~movable], minlength=bins.max(initial=0) + reach + 1).astype(np.float64)
        starts = np.append(0, np.bincount(devices, minlength=len(self.delayable)).cumsum())
        turns = np.argsort(self._usual_burst, kind="stable")
        return (
            bins[movable][np.argsort(devices, kind="stable")],
            starts,
            turns[np.diff(starts)[turns] > 0],
            fixed_load,
        )


@lean_kernel
def _place(
    bins: Longs,
    starts: Longs,
    order: Longs,
    load: Floats,
    per_step: int,
    steps: int,
    most: float,
    ranges: Longs,
) -> None:
    """Give each device in turn its range in bins: the one that it has, else the earliest under ``most``."""
    for device in order:
        own = bins[starts[device] : starts[device + 1]]
        first, stop = ranges[device, 0], ranges[device, 1]
        lowest = _load_met(own, load, first, stop)
        for step in range(steps + 1):
            if lowest < most:
                break
            met = _load_met(own, load, max(0, step - 1) * per_step, step * per_step)
            if met < lowest:
                lowest, first, stop = met, max(0, step - 1) * per_step, step * per_step
        ranges[device, 0], ranges[device, 1] = first, stop
        width = max(1, stop - first)
        for place in own:
            for wait in range(first, first + width):
                load[place + wait] += 1 / width


@inner_kernel
def _load_met(own: Longs, load: Floats, first: int, stop: int) -> float:
    total, width = 0.0, max(1, stop - first)
    for place in own:
        for wait in range(first, first + width):
            total += load[place + wait]
    return total / (width * len(own))
