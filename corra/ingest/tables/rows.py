"""Turning the rows of any table, long or wide, into events."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.events.arrays import Longs, as_times, first_true
from corra.events.marks import MARK
from corra.ingest.context import ParseState
from corra.ingest.faults import BadValue, Fault
from corra.ingest.options import ReadOptions
from corra.ingest.tables.cell_columns import Stations
from corra.ingest.tables.columns import Columns, find_columns, no_device_column
from corra.ingest.tables.ids import decode, read_ids
from corra.ingest.tables.mark_columns import read_marks
from corra.ingest.tables.times_of_day import Respelling, date_of_folder, numbers_as_clock
from corra.ingest.tables.timestamps import UNITS_NS, Times, named_unit_ns, slot_times
from corra.support.durations import DAY_NS
from corra.support.threads import spans

_WIDE_VALUES = 1 << 22
_ACTIVE = r"(?i)^\s*(1([.,]0*(e\+00)?)?|true)\s*$"
_NO_TIME = r"(?i)^(|na[nt]|null|none|#?n/?a|\\N|-|(grand )?totals?:?|sum)$"
_DATE = r"^\d{6}(\d\d)?$|\w[-/., 年]+\w+[-/., 月]+\w"
_MIDNIGHT = r"(?i)[T ](0?0:00(:00(\.0*)?)?|12:00(:00)? AM)(Z|[+-]\d\d:?\d\d)?$|\.0$"
_PLACEHOLDER_DATE = r"^(1899-12-3[01]|1900-01-01)[T ]"
"""What spreadsheets and pandas put before a time that has no date."""
_DOTTED_TIME = r"^(\d\d?)[.-](\d\d)[.-](\d\d([.,]\d+)?)$"
_IDLE = r"(?i)^\s*(0([.,]0*(e\+00)?)?|false)?\s*$"


@dataclass(frozen=True)
class Rows:
    """Some rows of a table, and where each is in its file."""

    batch: pa.RecordBatch
    numbers: Sequence[int] | Longs
    unit: str = "line"

    def only(self, keep: pa.Array) -> "Rows":
        """The rows in which ``keep`` is true."""
        numbers = np.asarray(self.numbers)[keep.to_numpy(zero_copy_only=False)]
        return Rows(self.batch.filter(keep), numbers, self.unit)


class TimedTable:
    """Reads rows' times and cells. ``again`` yields the rows anew, for what only a whole column settles."""

    def __init__(self, columns: Columns, state: ParseState, again: Callable[[], Iterable[Rows]]) -> None:
        self.columns, self._state = columns, state
        self._again, self._next_slot, self._stations = again, 0, Stations(state)
        self._numbers_seen = False
        self._as_clock: Respelling | None = None
        self.times = Times(columns.time or "", state, lambda: map(self._clock_column, again()))

    def cells(self, rows: Rows) -> pa.DictionaryArray | None:
        """Each row's cell, if the table names any."""
        columns = self.columns.cell
        if columns.cell is None:
            return None
        cells = self.ids(rows, columns.cell, "cell")
        if columns.station is None:
            return cells
        try:
            stations = self.ids(rows, columns.station, "station")
        except Fault:
            if columns.joined == "never":
                return cells
            raise
        return self._stations.joined(stations, cells, columns)

    def trimmed(self, rows: Rows, name: str) -> pa.Array:
        """A column without the spaces around its text, and null where it is blank."""
        with self.blaming(rows, f"column {name!r}"):
            return self._trimmed(self._column(rows, name))

    @contextmanager
    def blaming(self, rows: Rows | None, what: str) -> Iterator[None]:
        """Name the place of a bad value."""
        try:
            yield
        except BadValue as bad:
            line = f", {rows.unit} {rows.numbers[bad.row]}" if rows and len(rows.numbers) else ""
            raise bad.at(f"{self._state.name}{line}, {what}") from None
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
            raise Fault(f"{self._state.name}, {what}", "cannot be read", quote=str(error)) from None

    def _column(self, rows: Rows, name: str) -> pa.Array:
        if name not in self.columns.fixed:
            return rows.batch[name]
        one = pa.array([self.columns.fixed[name]], pa.string()).dictionary_encode()
        return one.take(np.zeros(rows.batch.num_rows, np.int32))

    def ids(self, rows: Rows, name: str, role: str) -> pa.Array:
        """A column of ids, tidied and dictionary-encoded."""
        column = self._column(rows, name)
        with self.blaming(rows, f"column {name!r}"):
            return read_ids(column, self._state, role, None if name in self.columns.fixed else name)

    def timed(self, rows: Rows) -> tuple[Rows, Longs]:
        """The rows that have a time, and their times."""
        name, count = self.columns.time or self.columns.slot, rows.batch.num_rows
        if name is None:
            self._next_slot += count
            return rows, np.arange(self._next_slot - count, self._next_slot) * self._state.slot_ns
        column = self._clock_column(rows)
        if column.null_count:
            self._state.skip("no time", column.null_count)
            rows, column = rows.only(column.is_valid()), column.drop_null()
        if not len(column):
            return rows, np.empty(0, np.int64)
        with self.blaming(rows, f"column {name!r}"):
            return rows, self.times.parse(column) if self.columns.time else slot_times(
                column, self._state.slot_ns
            )

    def _clock_column(self, rows: Rows) -> pa.Array:
        """The time or slot of each row, with its date if that is a column of its own; null where blank."""
        name = self.columns.time or self.columns.slot or ""
        column = self.trimmed(rows, name)
        if not self.columns.time or column.null_count == len(column):
            return column
        with self.blaming(rows, f"column {name!r}"):
            clock = self._time_of_day(column, rows)
            if clock is None:
                return column
            if not self.columns.date:
                return clock
            dates = self._dates(rows)
            if self._state.options.date and not pc.match_substring_regex(dates, _DATE).true_count:
                return clock
            serial = first_true(pc.match_substring_regex(dates, r"^0[45]\d{4}$"))
            if serial is not None and not self._state.options.date_order:
                cause = "has a date that looks like a spreadsheet's count of days"
                raise BadValue(serial, cause, dates[serial].as_py(), "format the column as a date")
            return pc.binary_join_element_wise(dates, clock, " ")

    def _time_of_day(self, column: pa.Array, rows: Rows) -> pa.Array | None:
        """The column as text such as ``07:00:59``, unless its times have dates of their own."""
        kind = column.type
        if pa.types.is_nested(kind) or (pa.types.is_timestamp(kind) and not self.columns.date):
            return None
        first = column.drop_null()[:1].cast(pa.string())[0].as_py()
        if re.fullmatch(r"\d{1,14}([.,]\d*)?", first):
            if not self._numbers_seen:
                self._numbers_seen, self._as_clock = True, self._read_numbers(kind, rows, first)
            return self._as_clock(column) if self._as_clock else None
        if self.columns.date and re.match(_PLACEHOLDER_DATE, first):
            return pc.replace_substring_regex(column.cast(pa.string()), _PLACEHOLDER_DATE, "")
        if re.match(_DOTTED_TIME, first) and self.columns.date:
            return pc.replace_substring_regex(column, _DOTTED_TIME, r"\1:\2:\3")
        return column.cast(pa.string()) if re.match(r"\d\d?:\d\d[^/]*$", first) else None

    def _read_numbers(self, kind: pa.DataType, rows: Rows, first: str) -> Respelling | None:
        """How to take the time column's numbers as times of day, if that is what they are."""
        name, state = self.columns.time or "", self._state
        unit_ns = UNITS_NS[kind.unit] if pa.types.is_duration(kind) else named_unit_ns(name)
        dated = bool(state.options.date or date_of_folder(state))
        if self.columns.date:
            dated = bool(pc.match_substring_regex(self._dates(rows), _DATE).true_count)
        size = float(first.replace(",", "."))
        if size * (unit_ns or 0) >= DAY_NS * 366 or (unit_ns is None and size >= 1e9):
            return None
        as_clock = numbers_as_clock(
            lambda: (self.trimmed(each, name) for each in self._again()), unit_ns, dated, state
        )
        if as_clock is None and self.columns.date:
            state.notice(
                f"its times are not times of day with a date, so {self.columns.date[-1]!r} is ignored"
            )
        return as_clock

    def _dates(self, rows: Rows) -> pa.Array:
        parts = [self.trimmed(rows, name) for name in self.columns.date]
        if any(pa.types.is_nested(part.type) for part in parts):
            return pa.nulls(rows.batch.num_rows, pa.string())
        texts = pc.binary_join_element_wise(*(part.cast(pa.string()) for part in parts), "-")
        texts = pc.replace_substring_regex(texts, _MIDNIGHT, "")
        # As a number, a date that starts with its day may have lost a zero.
        return pc.replace_substring_regex(texts, r"^(\d{5}|\d{7})$", r"0\1")

    def _trimmed(self, column: pa.Array) -> pa.Array:
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if pa.types.is_floating(column.type):
            return pc.if_else(pc.is_nan(column), None, column)
        if pa.types.is_nested(column.type) or not re.search("string|binary", str(column.type)):
            return column
        text = pc.utf8_trim_whitespace(decode(column, self._state))
        if all(each and each[0] in "0123456789" for each in pc.min_max(text).as_py().values()):
            return text
        return pc.if_else(pc.match_substring_regex(text, _NO_TIME), None, text)


class Table(TimedTable):
    """Reads one table's rows as events."""

    def __init__(
        self,
        names: Sequence[str],
        state: ParseState,
        again: Callable[[], Iterable[Rows]],
        by_common_names: bool = False,
    ) -> None:
        self._state = state
        self._naming = ReadOptions() if by_common_names else state.options
        self.set_columns(names)
        super().__init__(self.columns, state, again)

    def set_columns(self, names: Sequence[str]) -> None:
        """Give the columns their roles. In JSON, later records may bring more."""
        state, self._names = self._state, names
        self.columns = find_columns(names, self._naming, state)
        state.counts_slots = self.columns.time is None
        if self.columns.wide:
            with self.blaming(None, "the header"):
                self._devices = read_ids(pa.array(self.columns.wide), state, "device", None)

    def events(self, rows: Rows) -> pa.RecordBatch:
        """The events of the next rows. Rows with timestamps or slot numbers may come in any order."""
        rows, times = self.timed(rows)
        if self.columns.device is None:
            with self.blaming(None, "the device columns"):
                active, devices = self._active(rows)
            events = {"timestamp": as_times(times[active]), "device_id": self._devices.take(devices)}
        else:
            events = {
                "timestamp": as_times(times),
                "device_id": self.ids(rows, self.columns.device, "device"),
            }
        if (cells := self.cells(rows)) is not None:
            events["cell_id"] = cells.take(active) if self.columns.device is None else cells
        if self.columns.marks and (marks := read_marks(rows.batch, self.columns.marks, self._state)).any():
            events[MARK] = pa.array(marks)
        return pa.record_batch(events)

    def _active(self, rows: Rows) -> tuple[Longs, Longs]:
        """The row and the device of each 1 in a wide table. Columns of one type are read end to end."""
        count, width = max(1, rows.batch.num_rows), len(self.columns.wide)
        columns = rows.batch.select(self.columns.wide).columns
        by_type: dict[pa.DataType, list[int]] = {}
        for device, column in enumerate(columns):
            by_type.setdefault(column.type, []).append(device)
        found = []
        for alike in by_type.values():
            for first, stop in spans(len(alike), _WIDE_VALUES // count):
                devices = np.array(alike[first:stop])
                try:
                    ones = self._ones(pa.concat_arrays([columns[device] for device in devices]))
                except BadValue as bad:
                    raise self._not_wide(bad, rows, devices[bad.row // count], bad.row % count) from None
                found.append(ones % count * width + devices[ones // count])
        return np.divmod(np.sort(np.concatenate(found)), width)

    def _not_wide(self, bad: BadValue, rows: Rows, device: int, row: int) -> Fault:
        """A bad value at the very top more likely means a long table whose device column was not found."""
        if self._state.accesses == 0 and row < 3:
            return no_device_column(self._names, self._state.name)
        column = list(self._names).index(self.columns.wide[device]) + 1
        return bad.at(f"{self._state.name}, {rows.unit} {rows.numbers[row]}, column {column}")

    def _ones(self, column: pa.Array) -> Longs:
        if pa.types.is_nested(column.type) or isinstance(column.type, pa.BaseExtensionType):
            raise BadValue(0, "is neither 0 nor 1", str(column.type))
        encoded = self._trimmed(column) if pa.types.is_floating(column.type) else column
        encoded = encoded if pa.types.is_dictionary(encoded.type) else encoded.dictionary_encode()
        texts = encoded.dictionary.cast(pa.string(), safe=False).view(pa.binary())
        one, zero = (pc.match_substring_regex(texts, pattern) for pattern in (_ACTIVE, _IDLE))
        if (row := first_true(pc.invert(pc.or_(one, zero)).take(encoded.indices))) is not None:
            value = texts[encoded.indices[row].as_py()].as_py().decode(errors="replace")
            raise BadValue(row, "is neither 0 nor 1", value, "for a long table, set --device-column")
        return np.flatnonzero(one.take(encoded.indices).fill_null(False).to_numpy(zero_copy_only=False))


def without_views(batch: pa.RecordBatch) -> pa.RecordBatch:
    """The batch with ordinary text in place of the views that Polars writes, which few kernels take."""
    for place, column in enumerate(batch.columns):
        encoded = pa.types.is_dictionary(column.type)
        values = column.dictionary if encoded else column
        if pa.types.is_string_view(values.type) or pa.types.is_binary_view(values.type):
            values = values.cast(
                pa.large_string() if pa.types.is_string_view(values.type) else pa.large_binary()
            )
            plain = pa.DictionaryArray.from_arrays(column.indices, values, safe=False) if encoded else values
            batch = batch.set_column(place, batch.schema.names[place], plain)
    return batch


def memory_rows(table: pa.Table, first: int = 1) -> Iterator[Rows]:
    """The rows of an Arrow table, numbered from ``first``."""
    for batch in table.to_batches():
        yield Rows(without_views(batch), range(first, first + batch.num_rows), "row")
        first += batch.num_rows
