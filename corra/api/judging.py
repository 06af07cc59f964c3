"""Scoring, simulating and plotting a configuration on data."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from corra.api.data import Data, checked, chosen_cell, slotted, split_options, split_tables, warn_if_unknown
from corra.api.distributions import JointDistribution
from corra.api.setup import Setup, cell_of, own_scheme
from corra.decide.assignments import to_solution
from corra.errors import InputError
from corra.estimate.segments import WINDOW_BUDGET
from corra.estimate.slots import Activity
from corra.evaluate.cell_log import cell_log
from corra.evaluate.options import SimulationOptions
from corra.evaluate.scores import Scores, score_solution
from corra.evaluate.simulation import Simulation, simulate_scheme
from corra.events.table import DEFAULT_CELL, Events
from corra.explain.verdict import range_of
from corra.ingest.lists import read_lists
from corra.ingest.options import ReadOptions
from corra.predict.figures import Replays
from corra.predict.replay import Scheme
from corra.store.configuration import Configuration
from corra.support.limits import MAX_EVENTS
from corra.support.validation import validated

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


def score(configuration: Configuration, data: Data, *, cell: str | None = None, **options: Any) -> Scores:
    """Compute a configuration's exact throughput on any data, and compare it with the baselines.

    If the configuration was tuned for delivery, the demand behind the data is also replayed.

    Parameters
    ----------
    configuration
        The configuration to score.
    data
        Events, a 0/1 matrix or a ``JointDistribution``.
    cell
        The cell to take from the data. By default it is the configuration's.
    **options
        ``fleet``, ``counters`` and the options for reading.

    Returns
    -------
    Scores
        The throughput, the gain over standard access, and the baselines.
    """
    options, tables = split_tables(options)
    given, read = split_options(SimulationOptions, options)
    chosen = _cell(configuration := checked(configuration), data, cell, read)
    activity = slotted(chosen, configuration.slot_ns)
    scores = score_solution(
        activity, to_solution(configuration, activity.device_ids), configuration.preambles
    )
    if isinstance(data, JointDistribution) or not (configuration.tuned or configuration.send_delays):
        return scores
    setup = _set_up(configuration, given, read, tables, chosen, WINDOW_BUDGET)
    after, before = Replays(setup.scenarios, setup.cell, range(2)).all([setup.scheme, Scheme(setup.cell.own)])
    return replace(
        scores,
        delivered=after.scenarios[0].delivered,
        untouched_delivered=before.scenarios[0].delivered,
        mean_delay_s=after.scenarios[0].mean_delay_s,
        range=range_of(setup.demand, after),
        untouched_range=range_of(setup.demand, before),
    )


def simulate(
    configuration: Configuration | Mapping[str, Any], data: Data, *, cell: str | None = None, **options: Any
) -> Simulation:
    """Replay traffic through send delays, barring, collisions and retries. All figures are predicted.

    Parameters
    ----------
    configuration
        A configuration, or a scheme of your own: a mapping with any of the keys ``slot``, ``preambles``,
        ``barring_factor``, ``barring_time``, ``barred_causes``, ``backoff``, ``connection_timer``,
        ``assignment`` and ``send_delays``. They mean the same as in a configuration.
    data
        Events or a 0/1 matrix. If the events are a log of what arrived, the demand behind it is replayed.
    cell
        The cell to take from the data. By default it is the configuration's.
    **options
        The options of ``corra simulate``, as in ``max_attempts=1, runs=5``, and those for reading.

    Returns
    -------
    Simulation
        The outcomes with the configuration, with standard access, and in the untouched cell.
    """
    return simulated(prepared(configuration, data, cell, options))


def prepared(
    configuration: Configuration | Mapping[str, Any], data: Data, cell: str | None, options: dict[str, Any]
) -> Setup:
    """Check the arguments of ``simulate``, and read its data."""
    if isinstance(data, JointDistribution):
        raise InputError("a distribution has no order in time; the simulator needs a trace")
    options, tables = split_tables(options)
    given, read = split_options(SimulationOptions, options)
    configuration = (
        own_scheme(configuration, given) if isinstance(configuration, Mapping) else checked(configuration)
    )
    period_ns = cell_of(configuration, given)[1].levels[0].period_ns
    chosen = _cell(configuration, data, cell, read, period_ns)
    return _set_up(configuration, given, read, tables, chosen, MAX_EVENTS)


def simulated(setup: Setup) -> Simulation:
    """Run the replays of a simulation that ``prepared`` has set up."""
    return simulate_scheme(
        setup.activity, setup.demand, setup.scenarios, setup.scheme, setup.cell, setup.options
    )


def logged(setup: Setup, untouched: bool, preambles: bool) -> Events:
    """The log of a simulation's first replay, under the configuration or in the untouched cell."""
    scheme, seed = Scheme(setup.cell.own) if untouched else setup.scheme, setup.options.seed_of_run(0)
    return cell_log(setup.data.cell_id, setup.scenarios[0], scheme, setup.cell, seed, preambles)


def _set_up(
    configuration: Configuration,
    given: SimulationOptions,
    read: ReadOptions,
    tables: Mapping[str, pa.Table],
    data: Events | Activity,
    budget: int,
) -> Setup:
    """Set up a replay. By default it uses the configuration's register, if that file is still there."""
    made_with = configuration.provenance.options.get("fleet")
    if "fleet" not in {*given.model_fields_set, *tables} and made_with:
        if Path(made_with).exists():
            given = given.model_copy(update={"fleet": Path(made_with)})
        else:
            log.warning(
                "%s: the configuration's register is not here; give --fleet for its deadlines", made_with
            )
    options, cell = cell_of(configuration, given)
    lists = read_lists(options, read, tables).of_cell(data.cell_id, only=True)
    return Setup(configuration, options, cell, data, lists, budget)


def plot(configuration: Configuration, data: Data, *, cell: str | None = None, **options: Any) -> "Figure":
    """Draw which devices wake together, and throughput against the barring factor and the preambles.

    Parameters
    ----------
    configuration
        As for ``score``.
    data
        As for ``score``.
    cell
        As for ``score``.
    **options
        The options for reading.

    Returns
    -------
    matplotlib.figure.Figure
        A figure that a notebook shows, and that ``savefig`` writes to a file.
    """
    from corra.report.figure import cell_figure

    chosen = _cell(configuration := checked(configuration), data, cell, validated(ReadOptions, options))
    return cell_figure(configuration, slotted(chosen, configuration.slot_ns))


def _cell(
    configuration: Configuration, data: Data, cell: str | None, read: ReadOptions, slot_ns: int = 0
) -> Events | Activity:
    own = None if configuration.cell_id == DEFAULT_CELL else configuration.cell_id
    chosen = chosen_cell(data, read, slot_ns or configuration.slot_ns, own if cell is None else cell)
    warn_if_unknown(configuration.assignment, chosen.device_ids)
    warn_if_unknown(
        configuration.send_delays, chosen.device_ids, "none of the delayed devices is in the data"
    )
    return chosen
