"""Repairs for two faults of clocks that would look like storms: stray times, and the end of summer time."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.events.arrays import Longs, as_longs
from corra.events.canonical import canonical
from corra.events.table import Events
from corra.support.durations import DAY_NS, to_datetime, to_ns
from corra.support.threads import map_cells
from corra.support.wording import quantity

log = logging.getLogger(__name__)

_STRAY_SHARE = 0.05
"""At most this share of a cell's events, at each end of its log, can be stray."""
_STRAY_SILENCE_NS = to_ns("12h")
"""A shorter silence may be a quiet night or an outage, so the events beyond it are kept."""
_HALF_HOUR_NS = to_ns("30min")
"""Clocks change by a multiple of this."""


def without_strays(cells: Sequence[Events], where: str) -> list[Events]:
    """Leave out the few events that lie far from all the others of their cell, with one notice.

    A clock that was reset to 1970 would stretch the log over decades, and ordinary traffic would then look
    like a storm. The events must be sorted by time.
    """
    kept, strays = [], []
    for events in cells:
        first, stop = _bulk(events.times_ns)
        strays += [events.times_ns[:first], events.times_ns[stop:]]
        kept.append(events if stop - first == len(events.times_ns) else events.select(slice(first, stop)))
    if count := sum(map(len, strays)):
        log.warning(
            "%s: left out %s with a stray time, far from the rest of the log; the earliest is at %s UTC",
            where,
            quantity(count, "event"),
            f"{to_datetime(np.concatenate(strays).min()):%F %R}",
        )
    return kept


def _bulk(times: Longs) -> tuple[int, int]:
    """The range of rows inside any silence that is longer than the middle 90% of the log."""
    edge = int(len(times) * _STRAY_SHARE)
    early, late = times[: edge + 1], times[-edge - 1 :]
    longest_ns = max(_STRAY_SILENCE_NS, int(late[0]) - int(early[-1]))
    # As unsigned numbers, the differences are right even between times that are centuries apart.
    before, after = (np.flatnonzero(np.diff(part).view(np.uint64) > longest_ns) + 1 for part in (early, late))
    return int(before.max(initial=0)), len(times) - len(late) + int(after.min(initial=len(late)))


def canonical_cells(cells: Sequence[Events], zone: str | None) -> list[Events]:
    """Put cells that were just read into canonical form. ``zone`` is the time zone of their local times."""
    return map_cells(
        lambda events: _unfolded(events, zone) if zone else canonical(events),
        cells,
        lambda events: len(events.devices),
    )


def _unfolded(events: Events, zone: str) -> Events:
    """The canonical events, with those of the hour that ``zone`` repeats in autumn spread over both hours.

    Readers take a local time that occurs twice as the first. That doubles the traffic of one hour, and leaves
    the next hour empty. Where a log shows such an empty hour, every second event of each device moves into
    it. The order of the rows is not used, because exports are often sorted by local time or by device.
    """
    once = canonical(events)
    years = range(to_datetime(once.times_ns[0]).year, to_datetime(once.times_ns[-1]).year + 1)
    for start_ns, length_ns in (hour for year in years for hour in _repeated_hours(zone, year)):
        first, middle, stop = np.searchsorted(once.times_ns, start_ns + length_ns * np.arange(3))
        if not first < middle == stop < len(once.times_ns):
            continue
        inside = (start_ns <= events.times_ns) & (events.times_ns < start_ns + length_ns)
        # If no other hour has repeated rows, those of this hour are reports at one local time in both hours.
        if len(inside) - inside.sum() != len(once.times_ns) - (middle - first):
            events, inside = once, (start_ns <= once.times_ns) & (once.times_ns < start_ns + length_ns)
        rows = np.flatnonzero(inside)
        rows = rows[np.lexsort((events.times_ns[rows], events.devices[rows]))]
        devices, times = events.devices[rows], events.times_ns.copy()
        pairs = np.flatnonzero((np.arange(len(rows)) - np.searchsorted(devices, devices)) % 2)
        # Half of the devices move the earlier event of each pair, so that neither hour is ahead of the other.
        times[rows[pairs - devices[pairs] % 2]] += length_ns
        events = replace(events, times_ns=times)
        once = canonical(events)
    return once


@cache
def _repeated_hours(zone: str, year: int) -> list[tuple[int, int]]:
    """The start and the length of each stretch of time whose local times come again right after it."""
    new_year_ns = int(np.datetime64(str(year), "ns").astype(np.int64))
    local = pa.array(np.arange(new_year_ns, new_year_ns + 366 * DAY_NS, _HALF_HOUR_NS), pa.timestamp("ns"))
    first, second = (
        as_longs(pc.assume_timezone(local, zone, ambiguous=which, nonexistent="latest"))
        for which in ("earliest", "latest")
    )
    starts = np.flatnonzero(np.diff(second - first) > 0) + 1
    return [(int(first[start]), int(second[start] - first[start])) for start in starts]
