"""The reports that the register calls for while a log runs, and which of them arrived.

The devices of each period make a table of devices by rounds, with the time at which each report came.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from corra.count.rounds import round_starts
from corra.support.durations import SECOND_NS, to_text
from corra.support.kernels import Floats, Ints, Longs, Mask
from corra.support.limits import MAX_DUE, check_limit

_NO_GAP = 1.25
"""No report is missing between two that came less than this many periods apart: the timer only drifted."""
_BY_CHANCE = 1e-6
"""A log covers whole periods if the reports that it lacks at its ends could all be lost with this chance."""
_STRAGGLERS = 0.02
"""A round is over once all but this share of its reports have come."""
_LONGEST_STORM_NS = 600 * SECOND_NS
_QUANTILES = np.linspace(0, 1, 401)
_SAMPLE = 100_000
_TOO_MANY = "check the register's column every, or take a shorter window"


class Arrivals(NamedTuple):
    """The accesses of a cell's devices, in order of time."""

    devices: Ints
    times_ns: Longs
    here: Mask
    """False where the device was logged in another cell."""


@dataclass(frozen=True)
class Due:
    """The reports that were due in a cell. Each device's reports are together, in order of time."""

    devices: Ints
    arrived: Mask
    usual_ns: Longs
    """When each was expected, going by its device's other reports."""
    times_ns: Longs
    """When it arrived. A missing report has its usual time."""
    jitter_ns: Floats
    """Evenly spaced quantiles of how far a report comes from its usual time."""

    def __len__(self) -> int:
        return len(self.devices)


def due_reports(arrivals: Arrivals, every_ns: Longs, first_ns: int, last_ns: int) -> Due:
    """The reports of the devices with an ``every_ns`` above 0, in a log from ``first_ns`` to ``last_ns``."""
    # In this cell, a report from beyond those ends came under another version, and so at another time.
    kept = ~arrivals.here | (arrivals.times_ns >= first_ns) & (arrivals.times_ns <= last_ns)
    arrivals, parts = Arrivals(arrivals.devices[kept], arrivals.times_ns[kept], arrivals.here[kept]), []
    for period_ns in np.unique(every_ns[every_ns > 0]).tolist():
        members = np.flatnonzero(every_ns == period_ns).astype(np.int32)
        row = np.full(len(every_ns), -1, np.int32)
        row[members] = np.arange(len(members))
        near = slice(*np.searchsorted(arrivals.times_ns, [first_ns - period_ns, last_ns + period_ns]))
        rows = row[arrivals.devices[near]]
        own = Arrivals(rows[rows >= 0], arrivals.times_ns[near][rows >= 0], arrivals.here[near][rows >= 0])
        size = len(members) * ((last_ns - first_ns) // period_ns + 1)
        check_limit(size, MAX_DUE, f"reports due every {to_text(period_ns)}", "a cell", _TOO_MANY)
        parts.append(_of_one_period(own, members, period_ns, first_ns, last_ns))
    columns = ("devices", "arrived", "usual_ns", "times_ns")
    devices, arrived, usual_ns, times_ns = (
        np.concatenate([getattr(each, name) for each in parts]) for name in columns
    )
    return Due(devices, arrived, usual_ns, times_ns, max(parts, key=len).jitter_ns)


def chance_within(jitter_ns: Floats, usual_ns: Longs, start_ns: int, end_ns: int) -> Floats:
    """The chance that a report with each usual time is sent from ``start_ns`` to ``end_ns``."""
    by_end = np.searchsorted(jitter_ns, end_ns - usual_ns, "right")
    return (by_end - np.searchsorted(jitter_ns, start_ns - usual_ns)) / len(jitter_ns)


def _of_one_period(arrivals: Arrivals, members: Ints, period_ns: int, first_ns: int, last_ns: int) -> Due:
    """Times here count from a round before the earliest one that an event can be in."""
    origin_ns, size, span_ns = first_ns - 2 * period_ns, len(members), last_ns - first_ns
    start_ns, end_ns = first_ns - origin_ns, last_ns - origin_ns
    devices, event_times_ns = arrivals.devices, arrivals.times_ns - origin_ns
    grid_ns = np.arange(span_ns // period_ns + 4) * period_ns
    came, here = np.zeros((2, size, len(grid_ns)), np.bool_)
    times_ns, starts_ns = np.zeros(came.shape, np.int64), np.zeros(size, np.int64)
    if len(devices):
        starts_ns = round_starts(devices, event_times_ns, size, period_ns)
        # Of a report's repeats, the first is written last.
        places = devices[::-1], (event_times_ns - starts_ns[devices])[::-1] // period_ns
        came[places], times_ns[places], here[places] = True, event_times_ns[::-1], arrivals.here[::-1]

    counts = came.sum(axis=1)
    heard = counts > 0
    phases_ns = ((times_ns - grid_ns) * came).sum(axis=1) // counts.clip(1)
    phases_ns[~heard] = _phases_of_unheard(phases_ns[heard], size, period_ns, span_ns)
    usual_ns = phases_ns[:, None] + grid_ns
    jitter_ns = _jitter(times_ns - usual_ns, came, counts)

    missing = ~came & _in_this_cell(came, here)
    missing[:, 1:-1] &= ~(
        came[:, :-2] & came[:, 2:] & (times_ns[:, 2:] - times_ns[:, :-2] < _NO_GAP * period_ns)
    )
    arrived = came & here
    rows, rounds = np.nonzero(missing)
    seen_ns = times_ns[came][:: int(counts.sum()) // _SAMPLE + 1]
    before_ns, after_ns = _silence_ns(start_ns - seen_ns, period_ns), _silence_ns(seen_ns - end_ns, period_ns)
    if span_ns < period_ns:  # Devices whose turn the log missed are placed in the middle of that silence.
        before_ns, after_ns = (min(each, (period_ns - span_ns) // 4) for each in (before_ns, after_ns))
    inside = chance_within(jitter_ns, usual_ns[rows, rounds], start_ns - before_ns, end_ns + after_ns)
    lost = np.bincount(rows, inside > 0.5, size)
    loss = float(lost.sum() / max(1, lost.sum() + arrived.sum()))
    own_loss = (lost + np.where(heard, loss, 1)) / (lost + counts + 1)
    due = arrived.copy()
    # Near the log's ends, a report is due if it was more likely lost than sent outside the log.
    due[rows, rounds] = own_loss[rows] * inside >= 1 - inside

    short = np.flatnonzero((due | ~missing & came).sum(axis=1) <= span_ns // period_ns)
    if 0 < len(short) <= size / 4 and loss ** len(short) >= _BY_CHANCE:
        outside_ns = np.abs(usual_ns[short] - (start_ns + end_ns) // 2)
        nearest = np.where(missing[short] & ~due[short], outside_ns, np.inf).argmin(axis=1)
        due[short, nearest] |= missing[short, nearest]

    usual_ns += origin_ns
    times_ns = np.where(came, times_ns + origin_ns, usual_ns)
    return Due(np.repeat(members, due.sum(axis=1)), arrived[due], usual_ns[due], times_ns[due], jitter_ns)


def _silence_ns(beyond_ns: Longs, period_ns: int) -> int:
    """How far past one of its ends a log counts as running: to the middle of the silence between two rounds.

    That is 0 unless the end lies at such a silence. ``beyond_ns`` is each report's distance outwards from it.
    """
    distances_ns = np.sort((beyond_ns - 1) % period_ns)[: round(_STRAGGLERS * len(beyond_ns)) + 1]
    gaps_ns = np.diff(distances_ns, prepend=0)
    if gaps_ns.max(initial=0) < period_ns / 10:
        return 0
    return int(distances_ns[gaps_ns.argmax()] - gaps_ns.max() // 2)


def _phases_of_unheard(known_ns: Longs, size: int, period_ns: int, span_ns: int) -> Longs:
    """Devices that were never heard are taken to report when the others do.

    A log that is shorter than the period may have ended before their turn. If the other devices are spread
    all over such a log, only as many are due in it as an even spread over the period calls for.
    """
    count, share = size - len(known_ns), min(1, span_ns / period_ns)
    if not len(known_ns):
        return (np.arange(count) / max(1, count) * period_ns).astype(np.int64)
    known_ns = np.sort(known_ns % period_ns)
    length_ns, lacking = np.ptp(known_ns), size * share - len(known_ns)
    by_chance = abs(lacking) <= 3 * np.sqrt(size * share * (1 - share))
    spread = share < 1 and length_ns > span_ns / 2 and (length_ns > _LONGEST_STORM_NS or by_chance)
    inside = count if not spread else 0 if by_chance else max(0, round(lacking))
    like_others = known_ns[((np.arange(inside) + 0.5) / max(1, inside) * len(known_ns)).astype(np.int64)]
    return np.append(like_others, np.full(count - inside, (span_ns + period_ns) // 2))


def _jitter(deviations_ns: Longs, came: Mask, counts: Longs) -> Floats:
    """A device's usual time is itself an estimate, so its next report strays further than its past ones."""
    rows = np.flatnonzero(counts > 1)[:: int(counts.sum()) // _SAMPLE + 1]
    if not len(rows):
        return np.zeros(1)
    widened = deviations_ns[rows] * np.sqrt((counts[rows] + 1) / (counts[rows] - 1))[:, None]
    return np.quantile(widened[came[rows]], _QUANTILES)


def _in_this_cell(came: Mask, here: Mask) -> Mask:
    """A device is in the cell where it was last heard. Before that, it is where it was first heard."""
    if not (came & ~here).any():
        return np.ones_like(came)
    latest = np.maximum.accumulate(np.where(came, np.arange(came.shape[1]), 0), axis=1)
    latest = np.maximum(latest, came.argmax(axis=1)[:, None])
    return np.take_along_axis(here | ~came, latest, axis=1)
