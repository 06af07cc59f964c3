"""What a version should deliver, beside the untouched cell."""

from collections.abc import Callable, Sequence

import numpy as np

from corra.decide.assignments import same_scheme
from corra.decide.candidate import Candidate, Origin
from corra.decide.decision import best_of
from corra.decide.problem import Problem
from corra.estimate.segments import LEAD_IN
from corra.estimate.traffic import busiest
from corra.events.table import ANONYMOUS
from corra.explain.verdict import Health, counted_health, health_of, range_of
from corra.predict.figures import Figures, Replays, delays_s
from corra.predict.headroom import headroom_range
from corra.predict.replay import GAVE_UP, Scheme, replay
from corra.store.configuration import Access, Delivery, GroupDelivery, Storm
from corra.support.durations import SECOND_NS, to_datetime, to_text
from corra.support.kernels import Longs
from corra.support.wording import NOTABLE

_STEPS_PER_STORM, _STEPS_BEFORE, _STEPS = 25, 4, 60
_NEARLY_ALL = 0.97


def delivery_of(
    problem: Problem, candidate: Candidate, tuned: bool, pool: Sequence[Candidate] = ()
) -> Delivery:
    """The evidence for a scheme, from the held-out storms if it was not tuned on them."""
    scheme, figures = (
        candidate.scheme,
        problem.replays.latest if candidate.held_out else problem.replays.whole,
    )
    others = {} if scheme.delays_ms is None else {"half_uptake": scheme.taken_by(0.5)}
    if candidate.new_delays and (common := [each for each in pool if each.origin is Origin.COMMON_WAIT]):
        others["without_delays"] = best_of(problem, [each for each in pool if not each.new_delays]).scheme
        others["common_wait"] = common[-1].scheme
    storm, served = worst_storm(problem, scheme) if tuned else (None, problem.replays.likeliest.ticks)
    health, untouched = _untouched_health(problem, figures), _access(figures(problem.untouched))
    untouched = untouched.model_copy(update={"delivered": float(np.clip(untouched.delivered, *health.range))})
    return Delivery(
        **dict(_access(figures(scheme))),
        **{f"untouched_{name}": value for name, value in untouched},
        **{name: _access(figures(other)) for name, other in others.items()},
        verdict=health.verdict,
        verdict_reason=health.why,
        range=range_of(problem.demand, figures(scheme), problem.replays.whole(scheme)),
        untouched_range=health.range,
        groups=by_group(problem.replays.whole, scheme) if tuned or problem.lists.fleet else {},
        interval=figures(scheme).scenarios[0].interval,
        held_out=candidate.held_out,
        deadline=_usual_deadline(problem),
        tuned=tuned,
        estimated=problem.demand.log is not None,
        peak_served=peak_of(problem, served),
        storm=storm,
        untouched_measured=health.measured,
        downlink_load=round(problem.replays.whole(scheme).downlink_load, 3) or None,
        margin=headroom_range(problem.replays.whole, scheme)
        if scheme.delays_ms is not None and not problem.demand.doubts
        else None,
        trial="running" if candidate.origin is Origin.TRIAL else "failed" if problem.trial_failed else None,
    )


def _usual_deadline(problem: Problem) -> str:
    """The deadline of most wake-ups. The register overrides the option."""
    deadlines_ns = problem.roster.deadlines_ns[problem.replays.likeliest.devices]
    usual_ns = int(np.quantile(deadlines_ns, 0.5, method="lower"))
    return problem.options.deadline if usual_ns == problem.options.deadline_ns else to_text(usual_ns)


def observed_health(problem: Problem) -> Health:
    """The cell's verdict under the settings that its latest events came under.

    Without a count, the latest storms count too unless the whole window is plainly healthy.
    """
    if problem.count:
        return counted_health(problem.count)
    scheme = problem.observed
    health = health_of(problem.demand, problem.replays.whole(scheme))
    return (
        health
        if health.verdict == "healthy"
        else health_of(problem.demand, problem.replays.whole(scheme), problem.replays.latest(scheme))
    )


def _untouched_health(problem: Problem, figures: Callable[[Scheme], Figures]) -> Health:
    """From the latest count of the untouched cell, or from the version once that has left the window."""
    promised = problem.current and problem.current.version.evidence.delivery
    if problem.count and (counts := [each.count for each in problem.demand.observed if each.epoch.untouched]):
        return counted_health(counts[-1])
    if (
        problem.count
        and promised
        and promised.untouched_measured
        and promised.verdict
        and promised.untouched_range
    ):
        return Health(promised.verdict, promised.untouched_range, promised.verdict_reason, measured=True)
    return health_of(problem.demand, problem.replays.whole.untouched, figures(problem.untouched))


def by_group(replays: Replays, scheme: Scheme) -> dict[str, GroupDelivery]:
    """How each group that wakes fares, in the likeliest scenario. A few nameless wake-ups are no group."""
    traffic, roster = replays.scenarios[0], replays.scenarios[0].roster
    groups, whole = roster.groups[traffic.devices], replays.untouched.scenarios[0]
    named = np.unique(groups[traffic.devices != ANONYMOUS])
    found: dict[int, dict[str, object]] = {
        group: {
            "share": round(whole.of_group(group).wake_ups / whole.wake_ups, 6),
            "protected": bool(roster.protected[group]),
        }
        for group in np.unique(groups[traffic.weights > 0]).tolist()
        if group in named or whole.of_group(group).wake_ups > NOTABLE * whole.wake_ups
    }
    untouched, result = Scheme(replays.cell.own), None
    for prefix, each in (("", scheme), ("untouched_", untouched)):
        if result is None or not same_scheme(scheme, untouched):
            result = replay(traffic, each, replays.cell, replays.seeds[0])
        for group, values in found.items():
            figures = replays(each).scenarios[0].of_group(group)
            for name in ("delivered", "mean_delay_s", "preambles_per_access"):
                values[prefix + name] = round(getattr(figures, name), 6)
            tail = delays_s(traffic, result, [0.95], groups == group)
            values[f"{prefix}delay_p95_s"] = round(tail[0], 6) if tail else None
    return {
        roster.group_names[group]: GroupDelivery.model_validate(values) for group, values in found.items()
    }


def in_words(delivery: Delivery) -> str:
    """The delivered share, how far to trust it, and who pays for it."""
    parts = [delivery.outcome_text, *delivery.costs, *delivery.cautions]
    if delivery.estimated and not delivery.untouched_measured:
        parts.append("the demand is an estimate from a log of the accesses that got through")
    if delivery.verdict == "unknown":
        parts.append(f"whether the cell is healthy is unknown: {delivery.verdict_reason}")
    return "; ".join(parts)


def _access(figures: Figures) -> Access:
    return Access(**{name: round(getattr(figures.scenarios[0], name), 6) for name in Access.model_fields})


def peak_of(problem: Problem, ticks: Longs) -> int:
    return _most_within(
        ticks, problem.replays.likeliest.in_ticks(problem.replays.likeliest.roster.deadline_ns)
    )


def _most_within(ticks: Longs, length: int) -> int:
    span = busiest(ticks, length)
    return span.stop - span.start


def worst_storm(problem: Problem, scheme: Scheme) -> tuple[Storm, Longs]:
    """The picture of the busiest deadline, and the sorted ticks in which the scheme serves it."""
    replays, log = problem.replays.whole, problem.demand.log
    traffic, deadline = problem.replays.likeliest, problem.replays.likeliest.horizon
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
        untouched_served=rates(served(problem.untouched)),
        logged=rates(log.ticks) if log else None,
    )
    return storm, after
