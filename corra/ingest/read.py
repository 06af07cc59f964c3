"""The ways in: paths, tables in memory and lists of devices."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from corra.errors import InputError
from corra.ingest.events import Events, collect
from corra.ingest.hashing import hasher_for
from corra.ingest.options import ReadOptions
from corra.ingest.parquet import read_parquet
from corra.ingest.reading import Reading
from corra.ingest.sources import find_files
from corra.ingest.tables import Rows, Table


def read_events(paths: Sequence[str], options: ReadOptions, slot_ns: int) -> list[Events]:
    """Read files and folders into one :class:`Events` per cell.

    ``slot_ns`` gives times to tables that count slots.
    """
    if not paths:
        raise InputError("no input; name a file, a folder, a glob or a URL")

    def batches() -> Iterator[pa.RecordBatch]:
        for file in (file for path in paths for file in find_files(str(path))):
            if file.named or file.path.endswith(".parquet"):
                reading = Reading(
                    file.name, options, slot_ns, hasher_for(options), file.date_s, file.partitions
                )
                yield from map(reading.count, read_parquet(lambda: pa.OSFile(file.path), reading))  # noqa: B023
                reading.finish()

    return _at_least_one(collect(batches(), ", ".join(paths)), ", ".join(paths))


def table_events(table: pa.Table, options: ReadOptions, slot_ns: int) -> list[Events]:
    """Read a table in memory, as :func:`read_events` reads a file."""
    reading = Reading("the table", options, slot_ns, hasher_for(options), time.time())

    def rows() -> Iterator[Rows]:
        first = 1
        for batch in table.to_batches():
            yield Rows(batch, range(first, first + batch.num_rows), "row")
            first += batch.num_rows

    events = map(Table(table.column_names, reading, rows).events, rows())
    cells = collect(map(reading.count, events), reading.name)
    reading.finish()
    return _at_least_one(cells, reading.name)


def read_device_list(path: Path, options: ReadOptions) -> pa.Array:
    """Read the ids of ``--assignable``."""
    return pa.array(path.read_text().split(), pa.string())


def _at_least_one(cells: list[Events], where: str) -> list[Events]:
    if not cells:
        raise InputError(f"{where}: holds no events")
    return cells
