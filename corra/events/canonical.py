"""The canonical form of events, so that no result depends on how a log's rows were ordered or repeated."""

from dataclasses import replace

import numpy as np

from corra.events.arrays import Longs
from corra.events.marks import FAILED
from corra.events.table import ANONYMOUS, Events
from corra.support.threads import parallel_map

_SPAN_EVENTS = 1 << 16
"""Events are sorted in spans of about this size, which fit in the processor's cache."""


def canonical(events: Events) -> Events:
    """Sort the events by time and then by device, and keep each identified device once at each time.

    Anonymous events are all kept, because two devices may have sent them. Of rows that differ only in their
    marks, the row with the highest mark is kept, and a failed preamble ranks below all others.
    """
    times = events.times_ns
    order = _order_by_time(times) if (times[1:] < times[:-1]).any() else None
    times = times if order is None else times[order]
    devices, kept = np.empty_like(events.devices), np.ones(len(times), np.bool_)
    marks = None if events.marks is None else np.empty_like(events.marks)

    def sort_ties(span: slice) -> None:
        rows = span if order is None else order[span]
        # Sorting one packed number is much faster than sorting by three columns. From its high bits to its
        # low bits, the number holds the rank of the time, the device and the mark.
        keys = np.zeros(span.stop - span.start, np.int64)
        np.cumsum(times[span][1:] != times[span][:-1], out=keys[1:])
        keys <<= 32
        keys += events.devices[rows] - ANONYMOUS
        keys <<= 8
        if events.marks is not None:
            keys += events.marks[rows] ^ FAILED
        keys.sort()
        if marks is not None:
            marks[span] = keys.astype(np.uint8) ^ FAILED
        keys >>= 8
        devices[span] = keys.astype(np.int32) + ANONYMOUS
        kept[span][:-1] = (keys[1:] != keys[:-1]) | (devices[span][:-1] == ANONYMOUS)

    starts = np.unique(np.searchsorted(times, times[::_SPAN_EVENTS])).tolist()
    parallel_map(sort_ties, map(slice, starts, [*starts[1:], len(times)]))
    if not kept.all():
        times, devices, marks = times[kept], devices[kept], None if marks is None else marks[kept]
    return replace(events, times_ns=times, devices=devices, marks=marks)


def _order_by_time(times: Longs) -> Longs:
    """Sort indices by time. For shuffled rows this is several times faster than ``np.argsort`` alone."""
    first, index_bits = int(times.min()), len(times).bit_length()
    # Each number holds as many of the time's high bits as fit beside the row's index.
    shift = max(0, (int(times.max()) - first).bit_length() + index_bits - 62)
    order = (times >> shift) - (first >> shift)
    order <<= index_bits
    order += np.arange(len(times))
    order.sort()
    order &= (1 << index_bits) - 1
    return order[np.argsort(times[order], kind="stable")] if shift else order
