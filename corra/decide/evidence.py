"""What a version should deliver, and whether the traffic that came after it agrees."""

from collections.abc import Callable

import numpy as np

from corra.decide import delay_trial
from corra.decide.candidates import Candidate
from corra.decide.holdout import Judge
from corra.decide.measured import shortfall_of
from corra.decide.study import Study
from corra.demand.verdict import Health, counted_health, health_of, range_of
from corra.estimate.segments import LEAD_IN
from corra.estimate.traffic import busiest
from corra.events.table import ANONYMOUS
from corra.procedure.figures import Figures, Replays, delays_s
from corra.procedure.headroom import headroom_range
from corra.procedure.replay import GAVE_UP, Scheme, replay
from corra.store.configuration import Access, Delivery, GroupDelivery, Storm
from corra.store.status import Check
from corra.support.durations import SECOND_NS, to_datetime, to_text
from corra.support.kernels import Longs
from corra.support.wording import share_text

_STEPS_PER_STORM, _STEPS_BEFORE, _STEPS = 25, 4, 60
_NEARLY_ALL = 0.97
_PEAKS_PART = 0.2
_DELIVERED_PARTS = 0.05
_NOTABLE_COST = 0.01
_BUSY = 0.25
"""Below this share of its capacity, an untuned cell's log may differ from the last without a warning."""


def delivery_of(study: Study, judge: Judge, candidate: Candidate, tuned: bool) -> Delivery:
    """The evidence for a scheme, from the held-out storms if it was not tuned on them."""
    assert study.demand
    scheme, figures = candidate.scheme, judge.lately if candidate.held_out else judge.whole
    others = {"without_delays": candidate.without_delays, "common_wait": candidate.common_wait}
    others["half_uptake"] = None if scheme.delays_ms is None else scheme.taken_by(0.5)
    storm, served = worst_storm(study, judge, scheme) if tuned else (None, judge.likeliest.ticks)
    health, untouched = _untouched_health(study, judge, figures), _access(figures(judge.untouched))
    untouched = untouched.model_copy(update={"delivered": float(np.clip(untouched.delivered, *health.range))})
    return Delivery(
        **dict(_access(figures(scheme))),
        **{f"untouched_{name}": value for name, value in untouched},
        **{name: _access(figures(other)) for name, other in others.items() if other},
        verdict=health.verdict,
        verdict_reason=health.why,
        range=range_of(study.demand, figures(scheme), judge.whole(scheme)),
        untouched_range=health.range,
        groups=by_group(judge.whole, scheme) if tuned or study.lists.fleet else {},
        interval=figures(scheme).readings[0].interval,
        held_out=candidate.held_out,
        deadline=study.options.deadline,
        tuned=tuned,
        estimated=study.demand.log is not None,
        peak_served=_peak(judge, served),
        storm=storm,
        untouched_measured=health.measured,
        downlink_load=round(judge.whole(scheme).downlink_load, 3) or None,
        margin=headroom_range(judge.whole, scheme)
        if scheme.delays_ms is not None and not study.demand.doubts
        else None,
        trial="running" if candidate.trial else "failed" if delay_trial.has_failed(study) else None,
    )


def observed_health(study: Study, judge: Judge) -> Health:
    """The cell's verdict under the settings that its latest events came under.

    Without a count, the latest storms count too unless the whole window is plainly healthy.
    """
    assert study.demand
    if study.count:
        return counted_health(study.count)
    scheme = study.observed_scheme
    health = health_of(study.demand, judge.whole(scheme))
    return (
        health
        if health.verdict == "healthy"
        else health_of(study.demand, judge.whole(scheme), judge.lately(scheme))
    )


def _untouched_health(study: Study, judge: Judge, figures: Callable[[Scheme], Figures]) -> Health:
    """From the latest count of the untouched cell, or from the version once that has left the window."""
    assert study.demand
    promised = study.current and study.current.evidence.delivery
    if study.count and (counts := [each.count for each in study.demand.observed if each.epoch.untouched]):
        return counted_health(counts[-1])
    if (
        study.count
        and promised
        and promised.untouched_measured
        and promised.verdict
        and promised.untouched_range
    ):
        return Health(promised.verdict, promised.untouched_range, promised.verdict_reason, measured=True)
    return health_of(study.demand, judge.whole.untouched, figures(judge.untouched))


def by_group(replays: Replays, scheme: Scheme) -> dict[str, GroupDelivery]:
    """How each group that wakes fares, in the likeliest reading. A few nameless wake-ups are no group."""
    traffic, roster = replays.readings[0], replays.readings[0].roster
    groups, whole = roster.groups[traffic.devices], replays.untouched.readings[0]
    named = np.unique(groups[traffic.devices != ANONYMOUS])
    found: dict[int, dict[str, object]] = {
        group: {
            "share": round(whole.of_group(group).wake_ups / whole.wake_ups, 6),
            "protected": bool(roster.protected[group]),
        }
        for group in np.unique(groups[traffic.weights > 0]).tolist()
        if group in named or whole.of_group(group).wake_ups > _NOTABLE_COST * whole.wake_ups
    }
    for prefix, each in (("", scheme), ("untouched_", Scheme(replays.cell.own))):
        result = replay(traffic, each, replays.cell, replays.seeds[0])
        for group, values in found.items():
            figures = replays(each).readings[0].of_group(group)
            for name in ("delivered", "mean_delay_s", "preambles_per_access"):
                values[prefix + name] = round(getattr(figures, name), 6)
            tail = delays_s(traffic, result, [0.95], groups == group)
            values[f"{prefix}delay_p95_s"] = round(tail[0], 6) if tail else None
    return {
        roster.group_names[group]: GroupDelivery.model_validate(values) for group, values in found.items()
    }


def in_words(delivery: Delivery) -> str:
    """The delivered share, how far to trust it, and who pays for it."""
    text = (
        f"{delivery.delivered_text} of wake-ups are predicted to get through within {delivery.deadline_text}"
    )
    if delivery.tuned or abs(delivery.delivered - delivery.untouched_delivered) >= 0.001:
        measured = " measured" * delivery.untouched_measured
        text += f", against {delivery.untouched_text}{measured} in the untouched cell"
    if delivery.tuned:
        text += " (held out)" if delivery.held_out else " (not held out)"
    for name, group in delivery.groups.items():
        if len(delivery.groups) > 1 and group.untouched_delivered - group.delivered > _NOTABLE_COST:
            before, after = share_text(group.untouched_delivered), share_text(group.delivered)
            text += f"; the group {name!r} falls from {before} to {after}"
    text += "".join(f"; {each}" for each in delivery.cautions)
    if delivery.estimated and not delivery.untouched_measured:
        text += "; the demand is an estimate from a log of served accesses"
    return (
        f"{text}; whether the cell is healthy is unknown: {delivery.verdict_reason}"
        if delivery.verdict == "unknown"
        else text
    )


def checked(study: Study, judge: Judge, on_air: Scheme) -> Check | None:
    """The current version's promise beside the traffic that came under it, if any has."""
    assert study.demand and study.current
    promised, log, traffic = study.current.evidence.delivery, study.demand.log, judge.likeliest
    if study.count and promised and study.current_is_observed:
        return _counted_check(study, promised)
    since = -(-study.on_air_since_ns // traffic.tick_ns)
    fresh = (judge.segments.stops > since) & (judge.segments.sizes > 0)
    if promised is None or not fresh.any() or (log and log.ticks[-1] < since):
        return None
    figures = judge.whole(on_air).within(fresh)
    delivered, (low, _) = figures.readings[0].delivered, promised.range or (promised.delivered, 1)
    logged = _peak(judge, log.ticks[log.ticks >= since]) if log else None
    parted = low - figures.range[1] > _DELIVERED_PARTS
    # One of several readings' peaks was no prediction.
    if logged is not None and promised.verdict != "unknown":
        higher = max(logged, promised.peak_served)
        room = judge.whole.cell.capacity * traffic.in_ticks(judge.likeliest.roster.deadline_ns)
        notable = promised.tuned or higher > _BUSY * room
        parted |= notable and abs(logged - promised.peak_served) > _PEAKS_PART * higher
    return Check(
        version=study.current.version,
        predicted_delivered=promised.delivered,
        delivered=delivered,
        range=range_of(study.demand, figures),
        predicted_peak=promised.peak_served,
        logged_peak=logged,
        parted=parted,
    )


def _counted_check(study: Study, promised: Delivery) -> Check:
    assert study.demand and study.current
    observed = study.demand.observed
    health, reason = counted_health(observed[-1].count), shortfall_of(observed[-1], observed[0].count)
    return Check(
        version=study.current.version,
        predicted_delivered=promised.delivered,
        delivered=health.range[0],
        range=health.range,
        predicted_peak=promised.peak_served,
        logged_peak=None,
        parted=reason is not None,
        measured=True,
        reason=reason,
    )


def _access(figures: Figures) -> Access:
    return Access(**{name: round(getattr(figures.readings[0], name), 6) for name in Access.model_fields})


def _peak(judge: Judge, ticks: Longs) -> int:
    return _most_within(ticks, judge.likeliest.in_ticks(judge.likeliest.roster.deadline_ns))


def _most_within(ticks: Longs, length: int) -> int:
    span = busiest(ticks, length)
    return span.stop - span.start


def worst_storm(study: Study, judge: Judge, scheme: Scheme) -> tuple[Storm, Longs]:
    """The picture of the busiest deadline, and the sorted ticks in which the scheme serves it."""
    assert study.demand
    replays, log = judge.whole, study.demand.log
    traffic, deadline = judge.likeliest, judge.likeliest.horizon
    start = int(traffic.ticks[traffic.busiest().start])
    near = np.searchsorted(
        traffic.ticks, [start - LEAD_IN * deadline, start + _STEPS * deadline // _STEPS_PER_STORM]
    )
    around = traffic.select(slice(*near))

    def served(by: Scheme) -> Longs:
        ticks = replay(around, by, replays.cell, replays.seeds[0]).served
        return np.sort(ticks[ticks != GAVE_UP])

    def rates(ticks: Longs) -> list[int]:
        counts = np.diff(np.searchsorted(ticks, edges))
        return np.rint(counts * SECOND_NS / (step * traffic.tick_ns)).astype(np.int64).tolist()

    after, length = served(scheme), deadline
    while length >= 2 * _STEPS_PER_STORM and all(
        _most_within(each, length // 2) >= _NEARLY_ALL * _most_within(each, deadline)
        for each in (around.ticks, after)
    ):  # A storm that is far shorter than its deadline is drawn in finer steps.
        length //= 2
    step = max(1, length // _STEPS_PER_STORM)
    first = int(around.ticks[busiest(around.ticks, length).start]) - _STEPS_BEFORE * step
    edges = first + step * np.arange(_STEPS + 1)
    storm = Storm(
        start=to_datetime(first * traffic.tick_ns),
        step=to_text(step * traffic.tick_ns),
        demand=rates(around.ticks),
        served=rates(after),
        untouched_served=rates(served(judge.untouched)),
        logged=rates(log.ticks) if log else None,
    )
    return storm, after
