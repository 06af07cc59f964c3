"""Making configurations."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from typing import Any

import pyarrow as pa

from corra.api.data import Data, cells_of, checked, chosen_cell, split_options, split_tables
from corra.api.distributions import JointDistribution, PairwiseMoments, as_id
from corra.api.from_moments import configure_from_moments
from corra.decide.inputs import inputs_of
from corra.errors import InputError
from corra.estimate.fleet_check import warn_of_absent_cells
from corra.events.lists import Lists
from corra.events.table import Events
from corra.ingest.hashing import hasher_for
from corra.ingest.lists import read_lists
from corra.ingest.options import ReadOptions
from corra.options.tuning import Options
from corra.publish.outcome import decision_for, first_configuration
from corra.store.configuration import Configuration
from corra.support.durations import since_epoch_ns
from corra.support.files import describe_failure
from corra.support.threads import map_cells
from corra.support.wording import about_cell

log = logging.getLogger(__name__)

Assignable = Iterable[object] | str | PathLike[str] | None
_IN_PLACE_OF_LIST = {"assignable": None, "delayable": "all"}
"""The option's value when a collection is given, which then narrows it down."""


def configure(
    data: Data,
    *,
    cell: str | None = None,
    current: Configuration | None = None,
    assignable: Assignable = None,
    **options: Any,
) -> Configuration:
    """Choose the settings, fixed preambles and send delays for one cell.

    Parameters
    ----------
    data
        The cell's events, as a path, a list of paths, a DataFrame or an Arrow table. It can also be a 0/1
        matrix of slots × devices, a ``JointDistribution`` or ``PairwiseMoments``.
    cell
        The id of the cell, if the data holds several.
    current
        The configuration that is on air. The search starts from it. Logged accesses that are later than
        its window are taken to have happened under it.
    assignable
        The devices that can take a fixed preamble, as a collection of ids or a file. By default all can.
    **options
        The options of ``corra optimize``, as in ``slot="5s", preambles=8``. ``delayable`` takes the same
        forms as ``assignable``, or ``"all"``.

    Returns
    -------
    Configuration
        The new configuration, or ``current`` if no new one is clearly better.
    """
    on_air = None if current is None else checked(current)
    if isinstance(data, PairwiseMoments):
        return configure_from_moments(
            data._checked(), split_options(Options, options)[0], current, assignable
        )
    settings, read, lists = prepare(data, assignable, options)
    window = on_air.provenance.window if on_air else None
    first_slot = -(-since_epoch_ns(window.end) // settings.slot_ns) if window else 0
    chosen = chosen_cell(data, read, settings.slot_ns, cell, first_slot)
    chosen = replace(chosen, cell_id=chosen.cell_id if cell is None else str(cell))
    lists = lists.of_cell(chosen.cell_id, only=cell is None)
    inputs = inputs_of(chosen, settings, lists, [(first_slot * settings.slot_ns, on_air)] if on_air else [])
    del chosen  # The events are as large as the inputs.
    new = decision_for(*inputs).configuration
    result = _without_times(new) if new and isinstance(data, JointDistribution) else new or current
    assert result is not None  # With no current version there is none to keep.
    return result


def configure_cells(data: Data, *, assignable: Assignable = None, **options: Any) -> list[Configuration]:
    """Choose a configuration for each cell in the data, using all cores.

    Parameters
    ----------
    data
        As for ``configure``.
    assignable
        As for ``configure``.
    **options
        As for ``configure``.

    Returns
    -------
    list of Configuration
        One for each cell. A cell that fails is left out with a warning. If all fail, the error is raised.
    """
    if isinstance(data, JointDistribution | PairwiseMoments):
        return [configure(data, assignable=assignable, **options)]
    settings, read, lists = prepare(data, assignable, options)
    found, problems = configure_each(cells_of(data, read, settings.slot_ns), settings, lists)
    for problem in problems:
        log.warning("not configured: %s", problem)
    return found


def configure_each(
    cells: list[Any], settings: Options, lists: Lists
) -> tuple[list[Configuration], list[str]]:
    """A first configuration for each cell, and a line for each cell that failed. ``cells`` is emptied."""
    waiting, count = dict(enumerate(cells)), len(cells)
    warn_of_absent_cells(lists.fleet, [each.cell_id for each in cells])
    by_id = {cell.cell_id: cell for cell in cells if isinstance(cell, Events)}
    lists = lists.located(list(by_id), by_id.get)
    by_id.clear()
    cells.clear()

    def configure_one(index: int) -> Configuration | str:
        log.info("cell %d of %d", index + 1, count)
        # Taking a cell out of `waiting` frees its events as soon as they are slotted.
        name = waiting[index].cell_id
        try:
            return first_configuration(
                *inputs_of(waiting.pop(index), settings, lists.of_cell(name, count == 1))
            )
        except Exception as error:  # Whatever is wrong with one cell, the others go on.
            if count == 1:
                raise
            return about_cell(name, describe_failure(error))

    sizes = [len(cell.devices) if isinstance(cell, Events) else 0 for cell in waiting.values()]
    results = map_cells(configure_one, range(count), sizes.__getitem__)
    problems = [each for each in results if isinstance(each, str)]
    if problems and len(problems) == count:
        raise InputError(problems[0])
    return [each for each in results if not isinstance(each, str)], problems


def prepare(data: Data, assignable: Assignable, given: dict[str, Any]) -> tuple[Options, ReadOptions, Lists]:
    if isinstance(data, JointDistribution):  # It has no order in time, so nothing can be held out.
        given = given | {"holdout": 0}
    given = given | ({} if assignable is None else {"assignable": assignable})
    given, tables = split_tables(given)
    inline = {
        name: given[name]
        for name in ("assignable", "delayable")
        if not isinstance(given.get(name), str | PathLike | None)
    }
    for name, ids in inline.items():
        if not isinstance(ids, Iterable) or hasattr(ids, "columns"):
            raise InputError(f"{name} must be a collection of device ids or a file, not {type(ids).__name__}")
    split_options(Options, given | dict.fromkeys(inline, "a list"))  # The same checks as for a file.
    options, read = split_options(Options, given | {name: _IN_PLACE_OF_LIST[name] for name in inline})
    spell = hasher_for(read) or str
    arrays: dict[str, Any] = {
        name: pa.array([spell(as_id(each)) for each in ids], pa.string()) for name, ids in inline.items()
    }
    return options, read, replace(read_lists(options, read, tables), **arrays)


def _without_times(configuration: Configuration) -> Configuration:
    unsampled = {"window": None, "fitted_until": None, "slots": 0, "busy_slots": 0, "activations": 0}
    return configuration.model_copy(
        update={
            "evidence": configuration.evidence.model_copy(update={"window": None}),
            "provenance": configuration.provenance.model_copy(update=unsampled),
        }
    )
