"""Comparing what the current version predicted with the traffic that came under it."""

from corra.decide.problem import Problem
from corra.explain.reports import shortfall_of
from corra.explain.verdict import counted_health, range_of
from corra.publish.evidence import peak_of
from corra.store.configuration import Delivery
from corra.store.status import Check

_PEAKS_PART, _DELIVERED_PARTS = 0.2, 0.05
"""Without a count, a version gets a warning if its peak is off by 20%, or its delivered share by 5 points."""
_BUSY = 0.25
"""Below this share of its capacity, an untuned cell's log may differ from the last without a warning."""


def checked(problem: Problem) -> Check | None:
    """The current version's prediction beside the traffic that came under it, if any has."""
    current, log, traffic = problem.current, problem.demand.log, problem.replays.likeliest
    if not (current and current.scheme and current.observed):
        return None
    if not (promised := current.version.evidence.delivery):
        return None
    if problem.count:
        return _counted_check(problem, current.version.version, promised)
    since = -(-current.since_ns // traffic.tick_ns)
    fresh = (problem.replays.segments.stops > since) & (problem.replays.segments.sizes > 0)
    if not fresh.any() or (log and log.ticks[-1] < since):
        return None
    figures = problem.replays.whole(current.scheme).within(fresh)
    delivered, (low, _) = figures.scenarios[0].delivered, promised.range or (promised.delivered, 1)
    logged = peak_of(problem, log.ticks[log.ticks >= since]) if log else None
    parted = low - figures.range[1] > _DELIVERED_PARTS
    # One of several scenarios' peaks was no prediction.
    if logged is not None and promised.verdict != "unknown":
        higher = max(logged, promised.peak_served)
        room = problem.replays.whole.cell.capacity * traffic.in_ticks(
            problem.replays.likeliest.roster.deadline_ns
        )
        notable = promised.tuned or higher > _BUSY * room
        parted |= notable and abs(logged - promised.peak_served) > _PEAKS_PART * higher
    return Check(
        version=current.version.version,
        predicted_delivered=promised.delivered,
        delivered=delivered,
        range=range_of(problem.demand, figures),
        predicted_peak=promised.peak_served,
        logged_peak=logged,
        parted=parted,
    )


def _counted_check(problem: Problem, version: int | None, promised: Delivery) -> Check:
    observed = problem.demand.observed
    health, reason = counted_health(observed[-1].count), shortfall_of(observed[-1], observed[0].count)
    return Check(
        version=version,
        predicted_delivered=promised.delivered,
        delivered=health.range[0],
        range=health.range,
        predicted_peak=promised.peak_served,
        logged_peak=None,
        parted=reason is not None,
        measured=True,
        reason=reason,
    )
