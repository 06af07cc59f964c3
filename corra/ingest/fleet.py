"""The register: a row for each device, with what the operator knows of it."""

import re
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.events.arrays import Longs, as_codes, first_true
from corra.events.fleet import FLEET_SCHEMA, LATER_COLUMNS, MOST_GROUPS, Fleet
from corra.ingest import fleet_values
from corra.ingest.any_table import read_columns, tables_in
from corra.ingest.cell_names import CellNames
from corra.ingest.context import ParseState
from corra.ingest.device_list import device_column, device_header
from corra.ingest.faults import BadValue, Fault
from corra.ingest.hashing import hasher_for
from corra.ingest.lookalikes import SeenIds
from corra.ingest.naming import Naming
from corra.ingest.options import ReadOptions
from corra.ingest.sources.find import InputFile
from corra.ingest.tables import values
from corra.ingest.tables.columns import Columns, folder_values
from corra.ingest.tables.ids import read_ids
from corra.ingest.tables.names import matching, plain
from corra.ingest.tables.rows import Rows, TimedTable
from corra.support.limits import MAX_DEVICES, check_limit

_NAMES = {
    "group": r"(device|fleet)?group(name)?",
    "every": rf"((reports?)?every|report(ing)?(interval|period))(in)?({values.UNIT})?",
    "deadline": rf"deadline(in)?({values.UNIT})?",
    "delayable": r"(is)?delayable",
    "assignable": r"(is)?assignable",
    "protected": r"(is)?protected",
    "level": r"(ce|coverage)?level",
}
"""In the order of the schema."""
_LATER_NAMES = {
    "retries": (r"(max)?retries|retry(count|limit)",),
    "retry_after": (rf"retry(after|interval|delay|wait)(in)?({values.UNIT})?",),
    "radio": (r"rat(type)?", r"(radio)?(access)?technology", r"radio(type)?"),
    "status": (r"(is)?inservice", r"(device|meter|lifecycle)status", r"status", r"simstatus"),
}
"""The roles of ``LATER_COLUMNS``, each with its names, best first. Registers use such names for other things
too, so a value that is not understood gives a notice and not an error."""
_ORDER = [("device_id", "ascending"), ("cell_id", "ascending")]
_HINTS = {"group": r"^(device|meter)?(type|kind|class|category)$", "every": r"interval|period|cycle"}


def read_fleet(source: Path | pa.Table, options: ReadOptions) -> Fleet:
    """The register in a file, a folder or memory, sorted by device and cell."""
    where = str(source) if isinstance(source, Path) else "the register"
    places: list[tuple[str, Rows]] = []
    count, cell_names = 0, CellNames(options)
    for file, state in tables_in(source, where, options, hasher_for(options)):
        for rows in _FleetFile(file, state, cell_names).devices():
            places.append((state.name, rows))
            count += rows.batch.num_rows
            check_limit(count, MAX_DEVICES, "listed devices", where, "is that the right file?")
        state.finish()
    if not count:
        raise Fault(where, "lists no devices")
    table = pa.Table.from_batches([rows.batch for _, rows in places], FLEET_SCHEMA).combine_chunks()
    groups = pc.count_distinct(table["group"]).as_py()
    check_limit(groups, MOST_GROUPS, "groups", where, "a group is a kind of device, such as meter")
    return Fleet(_without_repeats(table, partial(_place, places)))


def _place(places: list[tuple[str, Rows]], row: int) -> str:
    """The file and line of a row of the whole table."""
    stops = np.cumsum([len(rows.numbers) for _, rows in places])
    piece = int(np.searchsorted(stops, row, side="right"))
    name, rows = places[piece]
    return f"{name}, {rows.unit} {rows.numbers[int(row - stops[piece])]}"


def _without_repeats(table: pa.Table, place: Callable[[int], str]) -> pa.Table:
    def codes(name: str) -> Longs:
        return as_codes(table[name].chunk(0).dictionary_encode(null_encoding="encode").indices).astype(
            np.int64
        )

    keys = codes("device_id") * len(table) + codes("cell_id")
    _, firsts, owners = np.unique(keys, return_index=True, return_inverse=True)
    if len(firsts) == len(table):
        return table.sort_by(_ORDER)
    first_of = firsts[owners]
    for role, name in zip(_NAMES, FLEET_SCHEMA.names[2:], strict=False):
        column = codes(name)
        if len(differing := np.flatnonzero(column != column[first_of])):
            cause = f"lists a device again, but {role!r} differs from {place(first_of[differing[0]])}"
            raise Fault(place(differing[0]), cause, "keep one row for each device and cell")
    # Rows may still differ in the later columns. One that is in service is kept, whatever their order.
    ranked = table.append_column("counts", table["in_service"].fill_null(True))
    best_first = [(name, "descending") for name in ("counts", *LATER_COLUMNS)]
    order = pc.sort_indices(ranked, [*_ORDER, *best_first]).to_numpy()
    return table.take(order[np.diff(keys[order], prepend=-1) != 0])


def _roles_like(name: str, roles: list[str]) -> list[str]:
    """The roles that a column which is not read may have been meant for."""
    hinted = [role for role in roles if role in _HINTS and re.search(_HINTS[role], plain(name))]
    return get_close_matches(plain(name), roles, 1, 0.8) or hinted


def _lengths(column: pa.Array, unit: str | None) -> pa.Array:
    lengths = values.read_known(column, partial(values.length_ns, unit=unit), pa.int64())
    if (row := first_true(pc.and_(lengths.is_null(), column.is_valid()))) is not None:
        cause, advice = fleet_values.why_no_length(value := column[row].as_py(), unit)
        raise BadValue(row, cause, value, advice)
    return lengths


class _FleetFile:
    """One table of devices."""

    def __init__(self, file: InputFile | pa.Table, state: ParseState, cell_names: CellNames) -> None:
        self._file, self._state, self._cell_names = file, state, cell_names
        self._naming = Naming("fleet_columns", state)
        self._optional: set[str] = set()
        state.ids["group"] = SeenIds("group")

    def _choose(self, names: list[str]) -> list[str]:
        state, naming = self._state, self._naming
        fixed = folder_values(names, state)
        device = naming.given(names, "device") or device_column(
            names, state.options, state.name, f"name it with {naming.flag('device')}"
        )
        found = {role: naming.given([*names, *fixed], role) for role in _NAMES}
        free = [name for name in (*names, *fixed) if name not in (device, *found.values())]
        self._named = {role: name for role in _NAMES if (name := found[role] or self._find(free, role))}
        for role, patterns in _LATER_NAMES.items():
            usual = [each for pattern in patterns for each in matching([*names, *fixed], pattern)]
            if name := naming.given([*names, *fixed], role) or next(iter(usual), None):
                self._named[role] = name
        columns = Columns(None, device=device, cell=naming.cell([n for n in names if n in free]), fixed=fixed)
        self._table = TimedTable(columns, state, tuple)
        needed = [*columns.needed, *(name for name in self._named.values() if name not in fixed)]
        strict = {*columns.needed, *map(self._named.get, _NAMES)}
        self._optional.update(name for name in needed if name not in strict)
        absent = [role for role in _NAMES if role not in self._named]
        for name in names:
            if name not in needed and (near := _roles_like(name, absent)):
                state.notice(f"{name!r} is not read; if it should be, name it with {naming.flag(near[0])}")
        return list(dict.fromkeys(needed))

    def _find(self, names: list[str], role: str) -> str | None:
        return self._naming.one([name for name in names if re.fullmatch(_NAMES[role], plain(name))], role)

    def devices(self) -> Iterator[Rows]:
        """Rows of the fleet's schema."""
        state = self._state
        device = self._naming.columns.get("device") or state.options.device_column
        find_header = partial(device_header, options=ReadOptions(device_column=device))
        for rows in read_columns(self._file, state, self._choose, find_header, optional=self._optional):
            table = self._table
            column = table.columns.device or ""
            devices = table.ids(rows, column, "device").cast(pa.string())
            is_device = table.trimmed(rows, column).is_valid()  # A row of totals is none.
            devices = pc.if_else(is_device, devices, None)
            state.skip("no device", devices.null_count)
            rows = rows.only(devices.is_valid())
            if not rows.batch.num_rows:
                continue
            if (cells := table.cells(rows)) is not None:
                ids = [self._cell_names.id_of(name) for name in self._naming.cell_names(cells.dictionary)]
                cells = pa.array([each or None for each in ids], pa.string()).take(cells.indices)
            columns = [devices.drop_null(), cells, *(self._column(rows, role) for role in _NAMES)]
            columns += self._later_columns(rows)
            typed = [
                pa.nulls(rows.batch.num_rows, kind) if each is None else each.cast(kind)
                for each, kind in zip(columns, FLEET_SCHEMA.types, strict=True)
            ]
            yield Rows(pa.record_batch(typed, schema=FLEET_SCHEMA), rows.numbers, rows.unit)

    def _column(self, rows: Rows, role: str) -> pa.Array | None:
        if (name := self._named.get(role)) is None:
            return None
        column = self._table.trimmed(rows, name)
        with self._table.blaming(rows, f"column {name!r}"):
            if role == "group":
                return read_ids(column, self._state, role, None)
            if role == "level":
                what = f"a level from 0 to {fleet_values.HIGHEST_LEVEL}"
                return values.read_each(column, fleet_values.level, pa.int8(), what)
            if role in ("every", "deadline"):
                return _lengths(column, values.unit_of(name))
            return values.read_each(column, values.yes_or_no, pa.bool_(), "yes or no")

    def _later_columns(self, rows: Rows) -> list[pa.Array | None]:
        def read(role: str, reader: Callable[[object], object], kind: pa.DataType, what: str) -> pa.Array:
            if (name := self._named.get(role)) is None:
                return pa.nulls(rows.batch.num_rows, kind)
            column = self._table.trimmed(rows, name)
            is_nested = pa.types.is_nested(column.type)
            known = pa.nulls(len(column), kind) if is_nested else values.read_known(column, reader, kind)
            if known.null_count > column.null_count:
                self._state.notice(f"some values of {name!r} are not {what}; they are taken as empty")
            return known

        wait = partial(fleet_values.wait_range_ns, unit=values.unit_of(self._named.get("retry_after", "")))
        pair = pa.struct([("least", pa.int64()), ("most", pa.int64())])
        is_flag = plain(self._named.get("status", "")).endswith("inservice")
        status = values.yes_or_no if is_flag else fleet_values.in_service
        return [
            read("retries", fleet_values.retries, pa.int8(), f"a count up to {fleet_values.MOST_RETRIES}"),
            *read("retry_after", wait, pair, "a wait such as 60s or 30s-60s").flatten(),
            read("radio", fleet_values.radio, pa.string(), "one of NB-IoT, LTE-M, LTE and NR"),
            read("status", status, pa.bool_(), "yes or no" if is_flag else "a status like active or retired"),
        ]
