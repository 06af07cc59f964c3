"""What the count says of a cell and of each of its versions, as the records that corra reports."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from corra.count.arrivals import Moves
from corra.count.causes import ARRIVED, CAUSES, ENOUGH, SMALL_LOSS, Count
from corra.count.records import Interval, Missing, Outage, Reports, VersionReports
from corra.count.work_list import FINDINGS, findings_of
from corra.explain.observed import Observed
from corra.support.durations import to_datetime, to_text

_MOST_INTERVALS, _PARTS = 200, 120
"""The charts have at most this many points over time, and this many within a period."""
_GROWN = 1.2
"""A fleet has grown if this many times as many of its devices report."""


def reports_of(observed: Sequence[Observed], moves: Moves) -> Reports | None:
    """The counts under all versions together; ``None`` if no register says what was due."""
    if not observed:
        return None
    counts = [each.count for each in observed]
    findings = Counter(findings_of(counts, moves.moved)[~moves.gone].tolist())
    outages = [each for count in counts for each in count.outages]
    return Reports(
        **_tally(counts),
        missing=_missing(counts),
        by_version=[_of_version(each, observed[0].count, counts[-1].period_ns) for each in observed],
        outages=[Outage(start=to_datetime(start), end=to_datetime(end)) for start, end in outages],
        devices={name: findings[place] for place, name in enumerate(FINDINGS) if findings[place]},
        period=to_text(counts[-1].period_ns),
        over_time=_over_time(counts),
    )


def shortfall_of(observed: Observed, first: Count) -> str | None:
    """Why a version delivers clearly less than it predicted, if it does. ``first`` is the earliest count."""
    count, predicted = observed.count, observed.epoch.predicted
    if predicted is None or count.verdict == "healthy":
        return None
    delivered = count.delivered[count.congested]
    if delivered >= predicted[0] - (0 if predicted[0] >= ENOUGH else SMALL_LOSS) and observed.uptake == 1:
        return None
    if observed.uptake < 1:
        took = "hardly any" if observed.uptake < 0.05 else f"only about {round(observed.uptake, 1):.0%}"
        return f"{took} of the devices seem to have taken their send delay"
    if not count.congested:
        return "reports are missing for a reason other than congestion"
    now, before = count.devices, first.devices
    if now > _GROWN * before:
        return f"the fleet has grown from {before:,} to {now:,} devices"
    if observed.epoch.untouched:
        return "the storms have become heavier"
    return "the cell carries less than was assumed, or the settings were not applied"


def _of_version(observed: Observed, first: Count, period_ns: int) -> VersionReports:
    count = observed.count
    phases = count.due.times_ns[count.due.arrived] % period_ns / period_ns
    return VersionReports(
        **_tally([count]),
        version=observed.epoch.version,
        start=to_datetime(count.first_ns),
        end=to_datetime(count.last_ns),
        missing=_missing([count]),
        delivered=(round(count.delivered[0], 6), round(count.delivered[1], 6)),
        predicted=observed.epoch.predicted,
        falls_short=shortfall_of(observed, first),
        arrivals=np.bincount((phases * _PARTS).astype(np.int64), minlength=_PARTS).tolist(),
    )


def _tally(counts: Sequence[Count]) -> dict[str, Any]:
    return _share(sum(len(each.due) for each in counts), sum(each.totals[ARRIVED] for each in counts))


def _share(due: int, arrived: int) -> dict[str, Any]:
    return {"due": due, "arrived": arrived, "read_rate": round(arrived / due, 6)}


def _missing(counts: Sequence[Count]) -> Missing:
    return Missing(**{name: sum(each.totals[cause] for each in counts) for cause, name in enumerate(CAUSES)})


def _over_time(counts: Sequence[Count]) -> list[Interval]:
    """By whole periods, and by each report's usual time, so that every interval holds the same devices."""
    intervals, length_ns = [], sum(each.last_ns - each.first_ns for each in counts) // _MOST_INTERVALS
    for count in counts:
        step_ns, first_ns = (
            (length_ns // count.period_ns + 1) * count.period_ns,
            int(count.due.usual_ns.min()),
        )
        places = (count.due.usual_ns - first_ns) // step_ns
        due = np.bincount(places)
        arrived = np.bincount(places[count.due.arrived], minlength=len(due))
        intervals += [
            Interval(
                start=to_datetime(max(count.first_ns, first_ns + place * step_ns)),
                **_share(int(due[place]), int(arrived[place])),
            )
            for place in np.flatnonzero(due).tolist()
        ]
    return intervals
