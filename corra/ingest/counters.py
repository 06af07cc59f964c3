"""A cell's counters: how many preambles it detected in each interval."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from itertools import chain
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from corra.events.arrays import Longs, as_codes, as_longs
from corra.events.counters import ANY_CELL, Counters
from corra.ingest.any_table import read_columns, tables_in
from corra.ingest.cell_names import CellNames
from corra.ingest.context import ParseState
from corra.ingest.counter_columns import (
    CounterColumns,
    find_counter_columns,
    find_counts,
    is_header,
    no_counts,
)
from corra.ingest.faults import BadValue, Fault, Unrecognised
from corra.ingest.fleet_values import level
from corra.ingest.naming import Naming
from corra.ingest.options import ReadOptions, by_role
from corra.ingest.running_totals import are_running_totals, differences
from corra.ingest.sources.compression import chunks
from corra.ingest.sources.find import InputFile
from corra.ingest.tables import values
from corra.ingest.tables.delimited import Header, first_rows
from corra.ingest.tables.meas_collec import is_xml, read_measurements
from corra.ingest.tables.rows import Rows, TimedTable
from corra.support.durations import DAY_NS, SECOND_NS, to_datetime
from corra.support.limits import check_limit

MAX_INTERVALS = 10_000_000

_MILLION = 10**6
_ALL_LEVELS = -1
_MOST_PREAMBLES = 10**15
_NOT_MEASURED = r"(?i)^(nil|/0|#\S+[!?]|-[\d.,]+|\d{16,})$"
"""Equipment marks a gap with NIL, -1 or the largest integer, and a spreadsheet with an error such as #REF!.
A counter that wraps gives a negative count."""
_DOUBTED = r"(?i)^(true|1|unreliable)$"


def read_counters(source: Path | pa.Table, options: ReadOptions) -> dict[str, Counters]:
    """The counters in a file, a folder or memory, by cell id, or under ``ANY_CELL`` if they have none."""
    whole = ParseState(str(source) if isinstance(source, Path) else "the counters", options, 0, None, 0)
    pieces: dict[str, list[Longs]] = {}
    count, cell_names = 0, CellNames(options)
    others: list[Unrecognised] = []
    are_samples = True
    for file, state in tables_in(source, whole.name, options):
        try:
            with file.reached() if isinstance(file, InputFile) else nullcontext():
                for cell, piece, columns in _CountersFile(file, state).intervals():
                    are_samples &= not columns.names_intervals
                    pieces.setdefault(cell, []).append(piece)
                    count += len(piece)
                    check_limit(count, MAX_INTERVALS, "intervals", whole.name, "take a shorter time")
        except Unrecognised as fault:  # An export has a file for each family of counters.
            others.append(fault)
        whole.notices |= state.notices
        whole.ids["cell"].take_over(state.ids["cell"])
        whole.skipped += state.skipped
    if not pieces:
        raise others[0] if others else Fault(whole.name, "holds no counts of preambles")
    whole.skip("file without counts of preambles", len(others))
    step_of_all = cache(lambda: _usual_step(np.concatenate([each[:, 0] for each in chain(*pieces.values())])))
    rounded = not any((each[each[:, 4] == 1, 3] % _MILLION).any() for each in chain(*pieces.values()))
    counters = {}
    for name in sorted(pieces):
        if (cell := cell_names.id_of(name)) in counters:
            cause = f"has the counters of two cells for {cell!r}"
            raise Fault(whole.name, cause, "give each a cell_id of its own in --cell-names")
        counters[cell] = _in_order(np.concatenate(pieces[name]), step_of_all, rounded, whole)
    if not any(each[:, 4].any() for each in chain(*pieces.values())):
        counters = _per_interval(counters, are_samples, whole)
    whole.finish()
    if not any(len(each.preambles) for each in counters.values()):
        cause = "holds only means per second that are rounded to 0, or a single running total"
        raise Fault(whole.name, cause, "give counts")
    return {cell: each for cell, each in counters.items() if len(each.preambles)}


def _per_interval(counters: dict[str, Counters], are_samples: bool, state: ParseState) -> dict[str, Counters]:
    """Running totals become counts. The user's ``count=`` or ``total=`` overrides what they look like."""
    named = by_role(state.options.counter_columns)
    if "total" not in named:
        if not are_running_totals(counters.values()):
            return counters
        if "count" in named:
            state.notice("its counts only rise; for running totals, use --counter-columns total=NAME")
            return counters
        state.notice(
            "its numbers only rise, so they are taken as running totals and their differences are used; "
            "if each is the count of one interval, use --counter-columns count=NAME"
        )
    return {cell: differences(each, are_samples) for cell, each in counters.items()}


def _usual_step(times: Longs) -> int | None:
    steps, seen = np.unique(np.diff(np.unique(times)), return_counts=True)
    if not len(steps):
        return None
    if seen.max() * 3 >= seen.sum():
        return int(steps[seen.argmax()])
    return int(steps.repeat(seen)[seen.sum() // 2])  # Times that jitter have no commonest step.


def _in_order(
    rows: Longs, step_of_all: Callable[[], int | None], rounded: bool, state: ParseState
) -> Counters:
    """Rows of a time, a length, a level, a count, and whether that is a mean in millionths per second.

    Length 0 or −1 is the usual step after or before the time; for a cell with one row, that of all cells.
    If other rows of the cell state a length, it is their median.
    ``rounded`` says that the means of all cells are whole numbers.
    """
    where, rows = state.name, np.unique(rows, axis=0)
    times, lengths, _, counts, is_mean = _sum_of_levels(_without_repeated_hours(rows, state)).T
    if (unknown := lengths <= 0).any():
        stated = np.sort(lengths[~unknown])
        usual = int(stated[len(stated) // 2]) if len(stated) else _usual_step(rows[:, 0]) or step_of_all()
        if usual is None:
            raise Fault(where, "one time alone shows no interval", "add a column duration_s")
        times, lengths = np.where(lengths < 0, times - usual, times), np.where(unknown, usual, lengths)
    order = np.argsort(times, kind="stable")
    starts, ends, unknown = times[order], (times + lengths)[order], unknown[order]
    reach = np.where(unknown, starts + 1, ends)
    clash = np.zeros(len(starts), np.bool_)
    clash[1:] = starts[1:] < np.maximum.accumulate(reach)[:-1]
    clash[:-1] |= reach[:-1] > starts[1:]
    if clash.any() and clash.mean() >= 0.5:
        cause = f"two intervals of one cell overlap at {to_datetime(int(starts[clash][1])).isoformat()}"
        raise Fault(
            where, cause, "if they are of different cells, name them with --counter-columns cell=NAME"
        )
    ends[:-1] = np.minimum(ends[:-1], starts[1:])
    state.skip("overlaps another row of its cell, with a different count", int(clash.sum()))
    kept = order[~clash]
    counters = Counters(starts[~clash], ends[~clash], counts[kept])
    return _from_means(counters, is_mean[kept] == 1, rounded, state) if is_mean.any() else counters


def _sum_of_levels(rows: Longs) -> Longs:
    """Add up the sorted rows of one interval. Two counts for one level stay apart, as rows that overlap."""
    first = np.ones(len(rows), np.bool_)
    first[1:] = (rows[1:, :2] != rows[:-1, :2]).any(axis=1) | (rows[1:, 2] == rows[:-1, 2])
    first[1:] |= rows[:-1, 2] == _ALL_LEVELS
    sums = rows[first]
    sums[:, 3] = np.add.reduceat(rows[:, 3], np.flatnonzero(first))
    return sums


def _without_repeated_hours(rows: Longs, state: ParseState) -> Longs:
    """When summer time ends, a report in local time has two rows for one time, and neither can be placed."""
    if (zone := state.options.timezone) is None:
        return rows
    for time_ns in np.unique(rows[1:, 0][(rows[1:, :3] == rows[:-1, :3]).all(axis=1)]):
        local = to_datetime(int(time_ns)).astimezone(ZoneInfo(zone))
        if local.utcoffset() != local.replace(fold=1).utcoffset():
            state.skip("a local time that occurs twice", int((rows[:, 0] == time_ns).sum()))
            rows = rows[rows[:, 0] != time_ns]
    return rows


def _from_means(counters: Counters, is_mean: NDArray[np.bool_], rounded: bool, state: ParseState) -> Counters:
    starts, ends, counts = counters
    state.notice("its counters are means per second, and are multiplied by the length of their interval")
    totals = np.minimum(counts / _MILLION * ((ends - starts) / SECOND_NS), _MOST_PREAMBLES).round()
    known = np.ones(len(counts), bool)
    if rounded:
        known = ~is_mean | (counts > 0)
        state.notice(
            "its means are whole numbers, so a count may be off by one for each second, and a mean of 0 "
            "is left out; give counts if the equipment has them"
        )
    return Counters(starts[known], ends[known], np.where(is_mean, totals.astype(np.int64), counts)[known])


def _millionths(value: object) -> int | None:
    mean = values.number(value)
    return None if mean is None or mean > 10**9 else round(mean * _MILLION)


def _with_usual_times(rows: Rows, columns: CounterColumns, state: ParseState) -> Rows:
    """An hour's number as a time of day, and a time without the ``DST`` that Huawei's reports add."""
    table, batch = TimedTable(columns.timed, state, tuple), rows.batch
    for name in filter(None, (columns.start, columns.end)):
        times = table.trimmed(rows, name)
        with table.blaming(rows, f"column {name!r}"):
            if columns.in_hours and name == columns.start:
                times = _time_of_day(times, table.trimmed(rows, columns.minute) if columns.minute else None)
            elif pa.types.is_string(times.type):
                times = pc.replace_substring_regex(times, r" ?DST$", "")
            else:
                continue
        batch = batch.set_column(batch.schema.get_field_index(name), name, times)
    return replace(rows, batch=batch)


def _time_of_day(hours: pa.Array, minutes: pa.Array | None) -> pa.Array:
    """Hours that are not numbers, such as ``09:00``, stay as they are."""
    hours, *rest = (
        pc.replace_substring_regex(each.cast(pa.string()), r"^(\d\d?)[.,]0+$", r"\1")
        for each in (hours, minutes)
        if each is not None
    )
    joined = pc.binary_join_element_wise(hours, pc.utf8_lpad(rest[0], 2, "0") if rest else "00", ":")
    return pc.if_else(pc.utf8_is_digit(hours), joined, hours)


class _CountersFile:
    """One table of counters, or one measurement file."""

    def __init__(self, file: InputFile | pa.Table, state: ParseState) -> None:
        self._file, self._state = file, state
        self._naming = Naming("counter_columns", state)

    def _rows(self, state: ParseState) -> Iterator[tuple[CounterColumns, Rows]]:
        """A measurement file has many tables, each with columns of its own."""
        chosen: dict[tuple[str, ...], CounterColumns] = {}
        seen: dict[str, None] = {}

        def choose(names: list[str]) -> list[str]:
            columns = find_counter_columns(names, self._naming)
            chosen[tuple(columns.needed)] = columns
            return columns.needed

        def choose_if_counted(names: list[str]) -> list[str]:
            seen.update(dict.fromkeys(names))
            return choose(names) if find_counts(names, self._naming).names else []

        def find_header(head: bytes) -> Header | None:
            return next((row for row in first_rows(head) if is_header(row.names, self._naming)), None)

        if isinstance(self._file, InputFile) and is_xml(next(chunks(self._file), b"")):
            tables = read_measurements(chunks(self._file), state.name, choose_if_counted)
        else:
            tables = read_columns(self._file, state, choose, find_header)
        for rows in tables:
            columns = chosen[tuple(rows.batch.schema.names)]
            yield columns, _with_usual_times(rows, columns, state)
        if seen and not chosen:
            raise no_counts(list(seen), self._naming)

    def _again(self) -> Iterator[Rows]:
        return (rows for _, rows in self._rows(ParseState(self._state.name, self._state.options, 0, None, 0)))

    def intervals(self) -> Iterator[tuple[str, Longs, CounterColumns]]:
        """The names of cells, each with some rows for :func:`_in_order` and the columns that gave them."""
        tables: list[TimedTable] = []
        for columns, rows in self._rows(self._state):
            counts = columns.counts
            tables = tables or [
                TimedTable(timed, self._state, self._again)
                for timed in (columns.timed, replace(columns.timed, time=columns.end))
            ]
            table = tables[0]
            rows, times = table.timed(self._measured(table, rows, columns))
            if not len(times):
                continue
            read, what = (_millionths, "a mean") if counts.are_means else (values.count, "a count")
            total = sum(self._numbers(table, rows, name, read, what) for name in counts.names)
            lengths = self._lengths(tables[1], rows, columns, times)
            starts = times if columns.start else times - np.maximum(lengths, 0)
            levels, are_means = (np.full(len(times), int(each)) for each in (_ALL_LEVELS, counts.are_means))
            if columns.level:
                named = values.read_known(table.trimmed(rows, columns.level), level, pa.int64())
                levels = as_longs(named.fill_null(_ALL_LEVELS))
            found = np.column_stack([starts, lengths, levels, total, are_means])
            if (cells := table.cells(rows)) is None:
                yield ANY_CELL, found, columns
                continue
            codes, ids = as_codes(cells.indices), [*self._naming.cell_names(cells.dictionary), ANY_CELL]
            order = np.argsort(codes, kind="stable")
            for group in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
                yield ids[codes[group[0]]], found[group], columns

    def _measured(self, table: TimedTable, rows: Rows, columns: CounterColumns) -> Rows:
        """The rows that have a count which the equipment itself does not doubt."""
        counted = self._numeric(table, rows, columns.counts.names[0]).is_valid()
        self._state.skip("no count", counted.false_count)
        rows = rows.only(counted)
        if (name := columns.doubt) is None:
            return rows
        with table.blaming(rows, f"column {name!r}"):
            doubted = pc.match_substring_regex(table.trimmed(rows, name).cast(pa.string()), _DOUBTED)
        self._state.skip("marked as unreliable", doubted.true_count)
        return rows.only(pc.invert(doubted.fill_null(False)))

    def _numeric(self, table: TimedTable, rows: Rows, name: str) -> pa.Array:
        column = table.trimmed(rows, name)
        with table.blaming(rows, f"column {name!r}"):
            is_gap = pc.match_substring_regex(column.cast(pa.string()), _NOT_MEASURED)
        return pc.if_else(is_gap, None, column)

    def _lengths(self, table: TimedTable, rows: Rows, columns: CounterColumns, times: Longs) -> Longs:
        if columns.start and columns.end:
            with table.blaming(rows, f"column {columns.end!r}"):
                if (ends := table.trimmed(rows, columns.end)).null_count:
                    raise BadValue(ends.to_pylist().index(None), "has no end", "")
                lengths = table.timed(rows)[1] - times
                if table.columns.date:  # The date is the start's.
                    lengths[lengths < 0] += DAY_NS
                if len(bad := np.flatnonzero(lengths <= 0)):
                    raise BadValue(bad[0], "is not after the start", ends[bad[0]].as_py())
            return lengths
        lengths = np.zeros(len(times), np.int64)
        if columns.duration:
            what = "a length of time, such as 900 or 15min"
            lengths = self._numbers(table, rows, columns.duration, columns.length_ns, what)
        return np.where(lengths > 0, lengths, 0 if columns.start else -1)

    def _numbers(
        self, table: TimedTable, rows: Rows, name: str, read: Callable[[object], int | None], what: str
    ) -> Longs:
        """A column of numbers, with 0 where it has none."""
        column = self._numeric(table, rows, name)
        with table.blaming(rows, f"column {name!r}"):
            return as_longs(values.read_each(column, read, pa.int64(), what).fill_null(0))
