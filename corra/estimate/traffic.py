"""A cell's wake-ups in order of time, as the simulator takes them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corra.estimate.roster import Roster
from corra.estimate.slots import Activity
from corra.events.marks import CAUSE_BITS, CAUSES, EXTRA, Marks
from corra.events.table import ANONYMOUS, Events
from corra.support.durations import SECOND_NS
from corra.support.files import sha256
from corra.support.kernels import Floats, Ints, Longs, Mask

_COLUMNS = ("ticks", "devices", "marks", "levels", "weights", "segments")
_COARSE_STEPS_NS = (3600 * SECOND_NS, 60 * SECOND_NS, SECOND_NS)
_NEIGHBOURS = 10
_ENOUGH_TIMES = 20
"""Fewer distinct times may all be on the minute because that is when the devices woke."""


@dataclass(frozen=True)
class Traffic:
    """Wake-ups, sorted by time. A long window is held as a weighted sample of its segments."""

    roster: Roster
    tick_ns: int
    """The step of a replay, which in LTE is the time between access opportunities."""
    ticks: Longs
    """Counted from the Unix epoch."""
    devices: Ints
    marks: Marks
    levels: NDArray[np.int8]
    """The coverage level that each starts in."""
    weights: Floats
    """How many wake-ups of the window each stands for; 0 for one that only loads the cell."""
    segments: Ints
    """The segment of time that each belongs to."""
    capture: float = 0.0
    """The chance that one sender is strong enough to win a collision that the cell answers."""
    capacity: float = 1.0
    """The cell has this many times the preambles and grants of its description, as a count has shown."""
    _barrable: dict[frozenset[str], Mask] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.ticks)

    @property
    def digest(self) -> str:
        """SHA-256 of all that a replay reads."""
        columns = [getattr(self, name).tobytes() for name in _COLUMNS]
        return sha256(b"".join([f"{self.roster.digest} {self.capture} {self.capacity}".encode(), *columns]))

    def select(self, rows: Mask | Longs | slice) -> "Traffic":
        """Some of the wake-ups, over the same devices."""
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    def at(self, ticks: Longs) -> "Traffic":
        """The same wake-ups at other times."""
        return replace(self, ticks=ticks).select(np.argsort(ticks, kind="stable"))

    def barrable(self, causes: Collection[str]) -> Mask:
        """Which wake-ups barring these causes holds back. One of unknown cause counts as barred."""
        if (key := frozenset(causes)) not in self._barrable:
            barred = np.array([cause is None or cause in key for cause in CAUSES])
            self._barrable[key] = barred[self.marks & CAUSE_BITS]
        return self._barrable[key]

    @cached_property
    def waiters(self) -> Ints:
        """The device whose send delay and retries each wake-up takes. An attach or paging takes none."""
        if not self.marks.any():
            return self.devices
        sent = np.array([cause in (None, "data", "sms") for cause in CAUSES])
        return np.where(sent[self.marks & CAUSE_BITS], self.devices, np.int32(ANONYMOUS))

    def busiest(self) -> slice:
        """The wake-ups of the busiest deadline."""
        return busiest(self.ticks, self.in_ticks(self.roster.deadline_ns))

    def in_ticks(self, length_ns: int) -> int:
        """A length of time as a number of ticks, at least one."""
        return max(1, length_ns // self.tick_ns)

    @property
    def horizon(self) -> int:
        """The ticks within which one wake-up bears on another."""
        return self.in_ticks(self.roster.horizon_ns)

    @cached_property
    def wake_ups(self) -> float:
        """How many wake-ups it stands for."""
        return float(self.weights.sum())


def traffic_of(events: Events, roster: Roster, tick_ns: int, seed: int = 0) -> Traffic:
    """All of the events, as one segment. However many events a device has in a tick, it wakes once.

    Times that come in longer steps than the tick are spread evenly within those.
    """
    times, devices = events.times_ns, events.devices
    marks = np.zeros(len(times), np.uint8) if events.marks is None else events.marks
    step = max(tick_ns, resolution_ns(times))
    steps = times // step
    order = _by_time_and_device(steps, devices, marks)
    steps, devices, marks = steps[order], devices[order], marks[order]
    first = np.append(True, (steps[1:] != steps[:-1]) | (devices[1:] != devices[:-1])) | (
        devices == ANONYMOUS
    )
    if not first.all():
        steps, devices, marks = steps[first], devices[first], marks[first]
    ones, zeros = np.ones(len(steps)), np.zeros(len(steps), np.int32)
    levels = roster.column("level", np.int8(0))[devices]
    traffic = Traffic(roster, tick_ns, steps, devices, marks, levels, ones, zeros)
    if step == tick_ns:
        return traffic
    return traffic.at((steps * step + np.random.default_rng(seed).integers(step, size=len(steps))) // tick_ns)


def busiest(ticks: Longs, length: int) -> slice:
    """The longest run of sorted ticks that lie within this many."""
    stops = np.append(np.searchsorted(ticks, ticks + length), 0)
    first = int(np.argmax(stops - np.arange(len(stops))))
    return slice(first, int(stops[first]))


def joined(parts: Sequence[Traffic]) -> Traffic:
    """The wake-ups of several parts of one cell's traffic."""
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS
    }
    whole = replace(parts[0], **columns)
    return whole.at(whole.ticks) if (whole.ticks[1:] < whole.ticks[:-1]).any() else whole


def grown(traffic: Traffic, factor: float) -> Traffic:
    """The traffic of a fleet this many times as large. A new device wakes among those that it is like."""
    if factor == 1:
        return traffic
    rng = np.random.default_rng(0)
    copies = (factor + rng.random(len(traffic))).astype(np.int64)
    rows = np.repeat(np.arange(len(traffic)), np.maximum(copies - 1, 0))
    new, near = traffic.select(rows), traffic.in_ticks(SECOND_NS)
    first, last = (traffic.ticks.take(rows + step, mode="clip") for step in (-_NEIGHBOURS, _NEIGHBOURS))
    ticks = rng.integers(np.maximum(first, new.ticks - near), np.minimum(last, new.ticks + near) + 1)
    return joined([traffic.select(copies > 0), replace(new, ticks=ticks, marks=new.marks | np.uint8(EXTRA))])


def events_of(activity: Activity) -> Events:
    """An event at the start of its slot for each activation, and for each anonymous access."""
    patterns = activity.patterns
    devices = np.insert(patterns.members, np.repeat(patterns.starts[1:], patterns.anonymous), ANONYMOUS)
    times = np.repeat(activity.busy * activity.slot_ns, patterns.sizes)
    return Events(activity.cell_id, activity.device_ids, times, devices)


def resolution_ns(times_ns: Longs) -> int:
    """The step in which times come, if that is a whole number of microseconds; else 1."""
    common = int(np.gcd.reduce(times_ns[:: len(times_ns) // 1000 + 1]))
    if common % 1000 or (common := int(np.gcd.reduce(times_ns))) % 1000:
        return 1
    if common % SECOND_NS:
        return int(np.gcd(common, SECOND_NS))
    steps = _COARSE_STEPS_NS if len(np.unique(times_ns)) >= _ENOUGH_TIMES else _COARSE_STEPS_NS[-1:]
    return next(step for step in steps if common % step == 0)


def _by_time_and_device(steps: Longs, devices: Ints, marks: Marks) -> Longs:
    """An order that does not depend on the order of the input."""
    first, bits = int(steps.min()), int(devices.max() + 1).bit_length() + 8
    if (int(steps.max()) - first).bit_length() + bits > 63:
        return np.lexsort((marks, devices, steps))
    return np.argsort((steps - first) << bits | (devices.astype(np.int64) + 1) << 8 | marks)
