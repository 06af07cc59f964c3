"""Gathering a study: a cell's events, the operator's lists, and what was on air while they were logged."""

import logging
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from corra.decide.assignments import to_epoch
from corra.decide.study import Study
from corra.demand.epoch import Epoch
from corra.demand.readings import Demand, demand_of, logged_at_core
from corra.errors import InputError
from corra.estimate.fleet_check import misfits
from corra.estimate.roster import roster_of
from corra.estimate.segments import WINDOW_BUDGET
from corra.estimate.slots import Activity, cut_into_slots
from corra.estimate.traffic import events_of, resolution_ns
from corra.events.lists import Lists
from corra.events.table import Events
from corra.options.tuning import Options
from corra.radio.cell import LONGEST_PERIOD_NS, Cell
from corra.store.configuration import Configuration
from corra.support.durations import SECOND_NS, to_text

log = logging.getLogger(__name__)

_CORE_JITTER_NS = SECOND_NS // 10
"""The time from a preamble to the core's log line varies by about this much."""
_NOTABLE = 0.05
_FEW_TIMES = 12
"""So few may share a step by chance."""

History = Sequence[tuple[int, Configuration]]
"""The versions that were on air, in order, each with the time from which the events came under it."""


def study_of(
    cell: Events | Activity, options: Options, lists: Lists, history: History = (), held: bool = False
) -> Study:
    """All that the decision about a cell needs. It holds no events, so that their memory is freed."""
    options = options.with_radio(lists.radio) if isinstance(cell, Events) else options
    activity = cut_into_slots(cell, options.slot_ns) if isinstance(cell, Events) else cell
    name, model, demand = activity.cell_id, options.cell, None
    if isinstance(cell, Events) and not options.barring_only:
        _warn_of_blurred_slots(cell, options)
    if model and (isinstance(cell, Events) or activity.patterns.slots > 1):
        demand = read_demand(cell, activity, model, options.deadline_ns, lists, history)
    elif options.objective == "delivery" or options.delayable:
        wanted = "the objective delivery needs" if options.objective == "delivery" else "send delays need"
        lacking = f"--period, since a slot over {to_text(LONGEST_PERIOD_NS)} is not taken for one"
        raise InputError(f"cell {name!r}: {wanted} {'a trace with times' if model else lacking}")
    since_ns, current = history[-1] if history else (0, None)
    last_ns = activity.stop * activity.slot_ns - 1 if isinstance(cell, Activity) else cell.times_ns.max()
    observed = [version for since_ns, version in history if since_ns <= last_ns]
    return Study(
        activity, options, lists, current, held, demand, since_ns, observed[-1] if observed else None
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
            "cell %r: times come in steps of %s, coarser than the %s slot, so they cannot show which devices "
            "need different fixed preambles; --barring-only leaves those out",
            *(events.cell_id, to_text(step_ns), options.slot),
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
        notices.append("none of its logged devices is in the fleet table")
    elif lists.fleet and demand.unseen[0] > _NOTABLE and not demand.likeliest.roster.complete:
        notices.append(
            "the fleet table has devices without a cell_id; those that were never logged are left out"
        )
    for notice in notices:
        log.warning("cell %r: %s", name, notice)
    return demand
