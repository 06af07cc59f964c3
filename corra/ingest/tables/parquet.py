"""Parquet traces: row groups decoded on all cores, only the needed columns, ids dictionary-encoded."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from corra.errors import InputError
from corra.ingest.context import ParseState
from corra.ingest.faults import Fault
from corra.ingest.tables.rows import Rows, Table, memory_rows
from corra.support.limits import MAX_EVENTS, check_limit
from corra.support.threads import parallel_map, thread_count

MAGIC = b"PAR1"

_ROUND_ROWS = 1 << 22
"""Rows that each thread decodes before their batches are handed on."""
_PLAIN_BYTES = 8
"""A column that takes more than this per row is not mostly indices."""
_DICTIONARY_BYTES = 1 << 20
"""The size at which writers usually give up on a dictionary."""
_FEW_ROWS = 1 << 16

Opener = Callable[[], Any]
"""Opens the file anew, as each thread needs a handle of its own."""
Choice = Callable[[list[str]], list[str]]
"""From a table's column names to those that are needed."""


def count_rows(opener: Opener, name: str) -> int:
    """The rows of a file, from its metadata."""
    return _metadata(opener, name).num_rows


def _metadata(opener: Opener, name: str) -> pq.FileMetaData:
    with opener() as handle:
        try:
            return pq.read_metadata(handle)
        except (pa.ArrowException, OSError, ValueError) as error:
            raise damaged(name, error) from None


def damaged(name: str, error: Exception) -> Fault:
    """The error for a file that Arrow refuses."""
    return Fault(name, "not a readable Parquet file", "is it cut short or damaged?", str(error).strip())


def read_parquet(opener: Opener, state: ParseState) -> Iterator[pa.RecordBatch]:
    """Yield a file's events."""
    metadata = _metadata(opener, state.name)
    check_limit(metadata.num_rows, MAX_EVENTS, "events", state.name, "split the file")
    try:
        yield from _RowGroups(opener, metadata, state).events()
    except InputError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise damaged(state.name, error) from None


def read_columns(opener: Opener, name: str, choose: Choice) -> Iterator[Rows]:
    """The columns that ``choose`` picks from a small file's."""
    with opener() as handle:
        try:
            file = pq.ParquetFile(handle)
            return memory_rows(file.read(choose(file.schema_arrow.names)))
        except (pa.ArrowException, OSError) as error:
            raise damaged(name, error) from None


def _outgrew_dictionary(file: pq.ParquetFile, name: str) -> bool:
    """Whether a column has so many values that its writer gave up on a dictionary."""
    metadata = file.metadata
    group = max(range(metadata.num_row_groups), key=lambda index: metadata.row_group(index).num_rows)
    # Reading raises an error if the column's metadata is damaged. Asking for it would abort the process.
    if next(file.iter_batches(1, [group], [name], use_threads=False), None) is None:
        return False
    chunk = metadata.row_group(group).column([leaf.path for leaf in metadata.schema].index(name))
    plain_from = max(_PLAIN_BYTES * chunk.num_values, _DICTIONARY_BYTES)
    return bool(chunk.has_dictionary_page and chunk.total_uncompressed_size > plain_from)


class _RowGroups:
    """A file's row groups. Each is decoded whole, as each batch cut from it would copy its dictionary."""

    def __init__(self, opener: Opener, metadata: pq.FileMetaData, state: ParseState) -> None:
        self._opener, self._metadata = opener, metadata
        self._first_rows = [1]
        for group in range(metadata.num_row_groups):
            self._first_rows.append(self._first_rows[-1] + metadata.row_group(group).num_rows)
        self._groups = range(metadata.num_row_groups)
        schema = metadata.schema.to_arrow_schema()
        names, self._flat = schema.names, {each.name for each in schema if not pa.types.is_nested(each.type)}
        self._table = Table(names, state, lambda: (rows for run in self._runs() for rows in self._read(run)))

    def events(self) -> Iterator[pa.RecordBatch]:
        columns, runs = self._table.columns, self._runs()
        kind = self._metadata.schema.to_arrow_schema().field(columns.time).type if columns.time else None
        # Other times, and the rows of a wide table, are read in the light of those before them.
        any_order = not columns.wide and (kind is None or pa.types.is_timestamp(kind))
        step = thread_count() * max(1, _ROUND_ROWS * len(runs) // max(1, self._metadata.num_rows))
        for first in range(0, len(runs), step):
            if any_order:
                for batches in parallel_map(self._events, runs[first : first + step]):
                    yield from batches
            else:
                for pieces in parallel_map(self._read, runs[first : first + step]):
                    yield from map(self._table.events, pieces)

    def _runs(self) -> list[list[int]]:
        """The row groups, with small ones joined so that each run is worth opening the file for."""
        runs: list[list[int]] = []
        for group in self._groups:
            if runs and self._first_rows[group + 1] - self._first_rows[runs[-1][0]] <= _ROUND_ROWS // 4:
                runs[-1].append(group)
            else:
                runs.append([group])
        return runs

    def _events(self, run: list[int]) -> list[pa.RecordBatch]:
        return [self._table.events(rows) for rows in self._read(run)]

    @cached_property
    def _encoded(self) -> list[str]:
        """The columns to read as dictionaries."""
        columns = self._table.columns
        named = {columns.device, columns.cell.cell, columns.cell.station, *columns.marks.values()}
        ids = [name for name in columns.needed if name in named & self._flat]
        if self._metadata.num_rows < _FEW_ROWS:
            return ids
        with self._opener() as handle:
            file = pq.ParquetFile(handle, metadata=self._metadata, buffer_size=1 << 16)
            return [name for name in ids if not _outgrew_dictionary(file, name)]

    def _read(self, run: list[int]) -> list[Rows]:
        lone = self._metadata.num_rows > _ROUND_ROWS // 4 and len(self._groups) < thread_count()
        with self._opener() as handle:
            file = pq.ParquetFile(handle, metadata=self._metadata, read_dictionary=self._encoded)
            table = file.read_row_groups(run, self._table.columns.needed, use_threads=lone)
        return list(memory_rows(table, self._first_rows[run[0]]))
