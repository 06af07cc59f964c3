"""Cutting a cell's events into slots. Only busy slots are held, so empty ones cost nothing."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from corra.estimate.patterns import Patterns, offsets
from corra.events.canonical import canonical
from corra.events.table import ANONYMOUS, Events
from corra.support.kernels import Ints, Longs, inner_kernel, kernel
from corra.support.threads import parallel_map, spans

_SPAN_EVENTS = 1 << 20
_SMALL_SLOT = 256


@dataclass(frozen=True)
class Activity:
    """Which devices of a cell were active in which slots. Slots count from the Unix epoch."""

    cell_id: str
    device_ids: pa.Array
    slot_ns: int
    first: int
    """The window's first slot; ``patterns.slots`` is its length."""
    busy: Longs
    """The slot of each row of ``patterns``, rising."""
    patterns: Patterns

    @property
    def stop(self) -> int:
        """The slot after the window's last."""
        return self.first + int(self.patterns.slots)

    def between(self, first: int, stop: int) -> "Activity":
        """The part of the window from slot ``first`` up to ``stop``, over the same devices."""
        first = min(max(first, self.first), self.stop)
        stop = max(min(stop, self.stop), first)
        low, high = np.searchsorted(self.busy, [first, stop])
        patterns = self.patterns.between(low, high, stop - first)
        return replace(self, first=first, busy=self.busy[low:high], patterns=patterns)

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the activity, the same however the events were ordered, repeated or saved."""
        digest = hashlib.sha256(f"{self.slot_ns} {self.first} {self.stop} {len(self.busy)}\n".encode())
        digest.update("\0".join(self.device_ids.to_pylist()).encode())
        patterns = self.patterns
        for array in (self.busy, patterns.starts, patterns.members, patterns.anonymous, patterns.counts):
            digest.update(array.data)
        return digest.hexdigest()


def cut_into_slots(events: Events, slot_ns: int) -> Activity:
    """A device is active in each slot that holds one of its events; every anonymous event counts."""
    busy, starts = _find_slots(events.times_ns, slot_ns)
    if not len(busy) and len(events.times_ns):  # Events that a model has made may be out of order.
        return cut_into_slots(canonical(events), slot_ns)
    members = np.empty_like(events.devices)
    lengths, anonymous = np.empty(len(busy), np.int64), np.empty(len(busy), np.int32)
    devices = len(events.device_ids)

    def tidy(span: tuple[int, int]) -> None:
        part = slice(starts[span[0]], starts[span[1]])
        members[part] = events.devices[part]
        for row in span[0] + np.flatnonzero(np.diff(starts[span[0] : span[1] + 1]) > _SMALL_SLOT):
            members[starts[row] : starts[row + 1]].sort()
        _tidy_slots(starts, members, lengths, anonymous, *span)

    parallel_map(tidy, spans(len(busy), len(busy) * _SPAN_EVENTS // len(members)))
    if lengths.sum() < len(members):
        starts, members = offsets(lengths), members[members != ANONYMOUS]
    first, last = int(busy[0]), int(busy[-1])
    patterns = Patterns(devices, starts, members, anonymous, np.ones(len(busy)), float(last - first + 1))
    return Activity(events.cell_id, events.device_ids, slot_ns, first, busy, patterns)


@kernel
def _find_slots(times: Longs, length: int) -> tuple[Longs, Longs]:
    """The busy slots and where each one's events start, or nothing if the slots are out of order."""
    busy, starts = np.empty(len(times), np.int64), np.empty(len(times) + 1, np.int64)
    count, opens = 0, 0
    for event in range(len(times)):
        if count and times[event] < opens:
            return busy[:0].copy(), starts[:0].copy()
        if count == 0 or times[event] - length >= opens:
            busy[count], starts[count] = times[event] // length, event
            opens = busy[count] * length
            count += 1
    starts[count] = len(times)
    return busy[:count].copy(), starts[: count + 1].copy()


@kernel
def _tidy_slots(starts: Longs, members: Ints, lengths: Longs, anonymous: Ints, first: int, stop: int) -> None:
    """Sort each slot's devices in place, count its anonymous events, and blank its repeats.

    Large slots come sorted already.
    """
    unsorted = np.empty(_SMALL_SLOT, np.int32)
    for row in range(first, stop):
        slot = members[starts[row] : starts[row + 1]]
        if len(slot) <= len(unsorted):
            _sort_by_rank(slot, unsorted)
        previous = ANONYMOUS
        lengths[row] = anonymous[row] = 0
        for place in range(len(slot)):
            if slot[place] == ANONYMOUS:
                anonymous[row] += 1
            elif slot[place] == previous:
                slot[place] = ANONYMOUS
            else:
                previous = slot[place]
                lengths[row] += 1


@inner_kernel
def _sort_by_rank(values: Ints, scratch: Ints) -> None:
    """Sort a few values by counting the smaller ones, which vectorises and has no branch to mispredict."""
    count = len(values)
    padded = (count + 15) & -16
    for place in range(padded):
        scratch[place] = values[place] if place < count else 2_147_483_647
    for place in range(count):
        values[place] = -2
    for place in range(count):
        rank = np.int32(0)
        for other in range(padded):
            rank = np.int32(rank + np.int32(scratch[other] < scratch[place]))
        values[rank] = scratch[place]
    for place in range(1, count):  # Equal values have one rank, and leave gaps after it.
        if values[place] == -2:
            values[place] = values[place - 1]
