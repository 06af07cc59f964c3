"""Everything that the API takes as data, turned into slotted activity."""

import logging
import sys
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from corra.api.distributions import JointDistribution, PairwiseMoments, as_id, names, zero_one_matrix
from corra.errors import InputError
from corra.estimate.patterns import from_matrix
from corra.estimate.slots import Activity, cut_into_slots
from corra.events.table import DEFAULT_CELL, Events
from corra.ingest.load import read_events, table_events
from corra.ingest.options import ReadOptions
from corra.store.configuration import Configuration, choose_cell_id
from corra.support.validation import Strict, validated

log = logging.getLogger(__name__)

Data = Any
"""A path or a list of paths, a DataFrame, an Arrow table, a 0/1 matrix of slots × devices, or a
``JointDistribution``."""

_UNASSIGNED = "none of the assigned devices is in the data, so all pick uniformly"

Declared = TypeVar("Declared", bound=Strict)


def split_options(model: type[Declared], given: Mapping[str, Any]) -> tuple[Declared, ReadOptions]:
    """Sort keyword arguments into those of ``model`` and those for reading."""
    reading = {key: value for key, value in given.items() if key in ReadOptions.model_fields}
    rest = {key: value for key, value in given.items() if key not in reading}
    return validated(model, rest), validated(ReadOptions, reading)


def split_tables(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, pa.Table]]:
    """Take a ``fleet`` or ``counters`` that is a DataFrame or an Arrow table out of the keyword arguments."""
    found = {name: _as_table(given.get(name)) for name in ("fleet", "counters")}
    tables = {name: table for name, table in found.items() if table is not None}
    return {name: value for name, value in given.items() if name not in tables}, tables


def _as_table(data: object) -> pa.Table | None:
    if (pandas := sys.modules.get("pandas")) and isinstance(data, pandas.Series | pandas.DataFrame):
        return _frame_to_table(pandas.DataFrame(data))
    return pa.table(data) if hasattr(data, "__arrow_c_stream__") else None  # Arrow itself, Polars, DuckDB.


def cells_of(data: Data, read: ReadOptions, slot_ns: int, first_slot: int = 0) -> list[Events | Activity]:
    """One item per cell. A matrix has no times, so its first row becomes ``first_slot``."""
    if isinstance(data, PairwiseMoments):
        raise InputError("pairwise moments are not enough for this; give a trace or a JointDistribution")
    if isinstance(data, JointDistribution):
        patterns = data._patterns
        patterns = patterns._replace(counts=patterns.counts / patterns.slots, slots=1.0)
        return [
            Activity(
                DEFAULT_CELL,
                pa.array(names(data.device_ids, patterns.devices)),  # The caller may have changed them.
                slot_ns,
                0,
                np.zeros(patterns.rows, np.int64),
                patterns,
            )
        ]
    paths = [data] if isinstance(data, str | PathLike) else data
    if isinstance(paths, list | tuple) and all(isinstance(path, str | PathLike) for path in paths):
        return list(read_events([fspath(path) for path in paths], read, slot_ns))
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.Series | pandas.DataFrame):
        data = pandas.DataFrame(data)
        if (
            not data.empty
            and data.index.dtype.kind != "M"
            and all(kind.kind in "biuf" for kind in data.dtypes)
            and data.isin((0, 1)).all(axis=None)
        ):
            return [_from_matrix(data.to_numpy(np.int8), data.columns, slot_ns, first_slot)]
    if (table := _as_table(data)) is not None:
        return list(table_events(table, read, slot_ns))
    return [_from_matrix(data.toarray() if hasattr(data, "toarray") else data, None, slot_ns, first_slot)]


def slotted(cell: Events | Activity, slot_ns: int) -> Activity:
    """A cell's activity."""
    return cut_into_slots(cell, slot_ns) if isinstance(cell, Events) else cell


def one_cell(data: Data, read: ReadOptions, slot_ns: int, cell: str | None) -> Activity:
    """The activity of the named cell, or of the only one."""
    return slotted(chosen_cell(data, read, slot_ns, cell), slot_ns)


def chosen_cell(
    data: Data, read: ReadOptions, slot_ns: int, cell: str | None, first_slot: int = 0
) -> Events | Activity:
    """The named cell, or the only one, as ``cells_of`` gives it."""
    by_id = {each.cell_id: each for each in cells_of(data, read, slot_ns, first_slot)}
    if list(by_id) == [DEFAULT_CELL]:  # Data that names no cell stands for any.
        cell = None
    return by_id[choose_cell_id(list(by_id), None if cell is None else as_id(cell), "the data")]


def checked(given: object) -> Configuration:
    """A configuration with each value checked, and converted as in a stored one."""
    if not isinstance(given, Configuration):
        raise InputError(
            f"expected a Configuration, not {type(given).__name__}; Configuration.load reads a file"
        )
    # model_copy checks nothing, and a kernel trusts every index that it is given.
    return validated(Configuration, given.model_dump(warnings=False), "the configuration")


def warn_if_unknown(
    told: Mapping[str, object] | None, device_ids: pa.Array, consequence: str = _UNASSIGNED
) -> None:
    """Some listed devices may be silent in the data. If all are, the ids are likely spelt another way."""
    if told and told.keys().isdisjoint(device_ids.to_pylist()):
        log.warning(consequence)


def _frame_to_table(frame: Any) -> pa.Table:
    if any(frame.index.names) or frame.index.dtype.kind == "M":
        frame = frame.reset_index(
            names=None if any(frame.index.names) else "timestamp", allow_duplicates=True
        )
    columns = []
    for place in range(frame.shape[1]):
        column = frame.iloc[:, place]
        try:
            columns.append(pa.array(column, from_pandas=True))
        except pa.ArrowException:  # Mixed types, as when some ids are numbers.
            columns.append(pa.array(column.astype("string"), from_pandas=True))
    return pa.table(columns, names=[str(name) for name in frame.columns])


def _from_matrix(matrix: Any, device_ids: Any, slot_ns: int, first_slot: int) -> Activity:
    active = zero_one_matrix(matrix, "the data")
    if not active.any():
        raise InputError("the data: no device is ever active")
    busy = first_slot + np.flatnonzero(active.any(axis=1))
    patterns = from_matrix(active, np.ones(len(active)), len(active))
    return Activity(
        DEFAULT_CELL, pa.array(names(device_ids, active.shape[1])), slot_ns, first_slot, busy, patterns
    )
