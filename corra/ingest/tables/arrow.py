"""Arrow's own files and streams, and Feather."""

import warnings
from collections.abc import Iterator

import pyarrow as pa

from corra.errors import InputError
from corra.ingest.context import ParseState
from corra.ingest.faults import Fault
from corra.ingest.tables.parquet import Choice, Opener
from corra.ingest.tables.rows import Rows, Table, memory_rows, without_views

_FILE, _OLD_FEATHER, _STREAM = b"ARROW1", b"FEA1", b"\xff\xff\xff\xff"
MAGIC = (_FILE, _OLD_FEATHER, _STREAM)

_BATCH_ROWS = 1 << 16


def read_arrow(opener: Opener, state: ParseState) -> Iterator[pa.RecordBatch]:
    """Yield a file's events."""
    table: Table | None = None

    def rows() -> Iterator[Rows]:
        return read_columns(opener, state.name, choose)

    def choose(names: list[str]) -> list[str]:
        nonlocal table
        table = table or Table(names, state, rows)
        return table.columns.needed

    for each in rows():
        assert table is not None
        yield table.events(each)


def read_columns(opener: Opener, name: str, choose: Choice) -> Iterator[Rows]:
    """The columns that ``choose`` picks. Small batches are joined."""
    try:
        with opener() as handle:
            schema, batches = _open(handle)
            needed, first = choose(schema.names), 1
            held: list[pa.RecordBatch] = []
            count = 0
            for batch in batches:
                held.append(_checked(batch.select(needed)))
                if (count := count + batch.num_rows) >= _BATCH_ROWS:
                    yield from _joined(held, first)
                    held, first, count = [], first + count, 0
            if held:
                yield from _joined(held, first)
    except InputError:
        raise
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise Fault(
            name, "not a readable Arrow file", "is it cut short or damaged?", str(error).strip()
        ) from None


def _open(handle: pa.NativeFile) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
    start = handle.read(len(_FILE))
    handle.seek(0)
    if start == _FILE:
        file = pa.ipc.open_file(handle)
        return file.schema, map(file.get_batch, range(file.num_record_batches))
    if start.startswith(_STREAM):
        stream = pa.ipc.open_stream(handle)
        return stream.schema, iter(stream)
    from pyarrow import feather

    with warnings.catch_warnings(action="ignore"):  # Its first version is deprecated.
        table = feather.read_table(handle)
    return table.schema, iter(table.to_batches())


def _checked(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Arrow's kernels trust a file's offsets and indices."""
    batch.validate(full=True)
    return without_views(batch)


def _joined(batches: list[pa.RecordBatch], first: int) -> Iterator[Rows]:
    return memory_rows(pa.Table.from_batches(batches).combine_chunks(), first)
