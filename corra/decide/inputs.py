"""Gathering a decision's inputs: a cell's events, the operator's lists, and what was on air meanwhile."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from corra.decide.assignments import to_epoch, to_scheme
from corra.decide.evaluation import Evaluator
from corra.decide.gate.study import Study
from corra.decide.problem import Allowed, Current, Problem
from corra.decide.remedies.delay_plans import longest_delays_ns
from corra.errors import InputError
from corra.estimate.fleet_check import misfits
from corra.estimate.roster import roster_of
from corra.estimate.segments import WINDOW_BUDGET
from corra.estimate.slots import Activity, cut_into_slots
from corra.estimate.traffic import events_of, resolution_ns
from corra.events.lists import Lists
from corra.events.table import Events
from corra.explain.demand import Demand, demand_of, logged_at_core
from corra.explain.epoch import Epoch
from corra.options.tuning import Options
from corra.predict.replay import Scheme
from corra.radio.cell import LONGEST_PERIOD_NS, Cell
from corra.radio.legal import BACKOFFS_MS, TIMERS_MS
from corra.store.configuration import Configuration
from corra.support.durations import SECOND_NS, to_text

log = logging.getLogger(__name__)

NO_PERIOD = f"--period, since a slot over {to_text(LONGEST_PERIOD_NS)} is not taken for one"
_CORE_JITTER_NS = SECOND_NS // 10
"""The time from a preamble to the core's log line varies by about this much."""
_NOTABLE = 0.05
_FEW_TIMES = 12
"""So few may share a step by chance."""

History = Sequence[tuple[int, Configuration]]
"""The versions that were on air, in order, each with the time from which the events came under it."""


class Inputs(NamedTuple):
    """All that the decision about a cell needs. It holds no events, so that their memory is freed."""

    study: Study
    problem: Problem | None
    """``None`` if only first attempts count."""


def inputs_of(
    data: Events | Activity, options: Options, lists: Lists, history: History = (), held: bool = False
) -> Inputs:
    """Gather the inputs of a run's decision. ``held`` says that a rollback holds the current version."""
    has_times = isinstance(data, Events) or data.patterns.slots > 1
    options = options.with_radio(lists.radio) if isinstance(data, Events) else options
    activity = cut_into_slots(data, options.slot_ns) if isinstance(data, Events) else data
    study = Study(activity, options, lists, history[-1][1] if history else None, held)
    if isinstance(data, Events) and not options.barring_only:
        _warn_of_blurred_slots(data, options)
    if options.cell is None or not has_times:
        if options.objective == "delivery" or options.delayable:
            wanted = "the objective delivery needs" if options.objective == "delivery" else "send delays need"
            lacking = NO_PERIOD if options.cell is None else "a trace with times"
            raise InputError(f"cell {activity.cell_id!r}: {wanted} {lacking}")
        return Inputs(study, None)

    problem = problem_of(data, activity, options.cell, options, lists, history)
    study = replace(study, replayed=True, from_log=problem.demand.log is not None)
    allowed = problem.allowed._replace(
        preambles=not options.barring_only, tune_even_at_target=options.objective == "delivery"
    )
    problem = replace(problem, allowed=allowed)
    if not history:
        return Inputs(study, problem)
    since_ns, version = history[-1]
    scheme, observed = _scheme_today(version, problem), since_ns <= _last_ns(data)
    may_stay = scheme is not None and _may_stay(study, problem, version, scheme)
    current = Current(version, scheme, since_ns, observed, may_stay, study.unchanged)
    return Inputs(
        study, replace(problem, current=current, observed=(observed and scheme) or problem.observed)
    )


def problem_of(
    data: Events | Activity, activity: Activity, cell: Cell, options: Options, lists: Lists, history: History
) -> Problem:
    """The problem of a cell that has no version yet, with the settings and delays that the options allow."""
    demand = read_demand(data, activity, cell, options.deadline_ns, lists, history)
    replays = Evaluator.of(demand, cell, options)
    delays = lists.can_take("delayable", demand.likeliest.roster.ids, by_default=options.delayable == "all")
    allowed = Allowed(frozenset(options.tune), delays)
    problem = Problem(activity.cell_id, options, lists, demand, replays, allowed, Scheme(cell.own))
    observed = [version for since_ns, version in history if since_ns <= _last_ns(data)]
    return replace(problem, observed=(observed and _scheme_today(observed[-1], problem)) or problem.untouched)


def _last_ns(data: Events | Activity) -> int:
    return data.stop * data.slot_ns - 1 if isinstance(data, Activity) else int(data.times_ns.max())


def _scheme_today(version: Configuration, problem: Problem) -> Scheme | None:
    """What a version sets in today's cell, if that still has its number of preambles."""
    same = version.preambles == problem.options.preambles
    return to_scheme(version, problem.roster, problem.cell.own) if same else None


def _may_stay(study: Study, problem: Problem, version: Configuration, scheme: Scheme) -> bool:
    """Whether the options allow all that the current version sets."""
    options, own, settings = problem.options, problem.cell.own, scheme.settings
    changed = set(study.changed_options)
    if {"slot", "preambles", "bar"} & changed or (
        version.assignment and changed and not study.preambles_may_stay
    ):
        return False
    legal = {
        "barring": True,
        "backoff": settings.backoff_ns / 1e6 in BACKOFFS_MS[options.radio],
        "timer": (settings.timer_ns or 0) / 1e6 in TIMERS_MS[options.radio],
    }
    is_own = {
        "barring": settings[:2] == own[:2],
        "backoff": settings.backoff_ns == own.backoff_ns,
        "timer": settings.timer_ns == own.timer_ns,
    }
    longest_ms = problem.allowed.delays * (longest_delays_ns(problem.roster, options) // 10**6)
    return (
        all(is_own[name] or (legal[name] and name in options.tune) for name in legal)
        and (scheme.delays_ms is None or bool((scheme.delays_ms[:, 1] <= longest_ms).all()))
        and not (options.common_wait and any(least for least, _ in (version.send_delays or {}).values()))
    )


def _warn_of_blurred_slots(events: Events, options: Options) -> None:
    sample = np.unique(events.times_ns[:: len(events.times_ns) // 1000 + 1])
    if options.slot_ns < _CORE_JITTER_NS and logged_at_core(events):
        log.warning(
            "cell %r: a core network logs an access some tens of ms after its preamble, so a slot of %s is "
            "too short to show who collides; use --slot 1s with --period %s, or --barring-only",
            *(events.cell_id, options.slot, options.period or options.slot),
        )
    elif len(sample) > _FEW_TIMES and (step_ns := resolution_ns(sample)) > options.slot_ns:
        log.warning(
            "times come in steps of %s, too coarse to choose fixed preambles from; use --barring-only",
            to_text(step_ns),
        )


def epochs_of(history: History, today: Cell) -> list[Epoch]:
    """Before the first version, the cell was untouched, and as that version describes it."""
    epochs = [to_epoch(each, since_ns) for since_ns, each in history]
    first = epochs[0].cell if epochs else today
    return [Epoch(0, first, first.own), *epochs]


def read_demand(
    data: Events | Activity,
    activity: Activity,
    cell: Cell,
    deadline_ns: int,
    lists: Lists,
    history: History,
    budget: int = WINDOW_BUDGET,
    seed: int = 0,
) -> Demand:
    """The demand for replays in ``cell``. Each event is explained by the version and cell of its time."""
    name = activity.cell_id
    demand = demand_of(
        data if isinstance(data, Events) else events_of(data),
        activity,
        roster_of(activity.device_ids, deadline_ns, lists.fleet),
        cell,
        epochs_of(history, cell),
        lists.counters_of(name),
        budget,
        seed,
        lists.network,
    )
    notices = list(demand.notices)
    if isinstance(data, Events):
        notices += misfits(data, lists.fleet, demand.likeliest.roster, len(cell.levels))
    if lists.counters and lists.counters_of(name) is None:
        notices.append("the table of counters has no rows for it")
    if (
        lists.fleet
        and not pc.any(pc.is_in(activity.device_ids, lists.fleet.table["device_id"].combine_chunks())).as_py()
    ):
        notices.append("none of its logged devices is in the register")
    elif (
        lists.fleet and (demand.count or demand.unseen[0] > _NOTABLE) and not demand.likeliest.roster.complete
    ):
        notices.append(
            "the register has devices without a cell_id; those that were never logged are left out"
        )
    if (count := demand.count) and len(count.others_ns) > len(count.due):
        notices.append(
            f"{len(count.others_ns):,} of its accesses are from devices without 'every' in the register; "
            f"the verdict rests on the {len(count.due):,} reports that were due from the others"
        )
    for notice in notices:
        log.warning("cell %r: %s", name, notice)
    return demand
