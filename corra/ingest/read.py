"""The ways in: paths, tables in memory and lists of devices."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from corra.errors import InputError
from corra.ingest.columns import find_columns, to_events
from corra.ingest.events import Events, collect
from corra.ingest.options import ReadOptions
from corra.ingest.parquet import read_parquet


def read_events(paths: Sequence[str], options: ReadOptions, slot_ns: int) -> list[Events]:
    """Read files and folders into one :class:`Events` per cell.

    ``slot_ns`` gives times to tables that count slots.
    """

    def batches() -> Iterator[pa.RecordBatch]:
        for path in map(Path, paths):
            for file in sorted(path.rglob("*.parquet")) if path.is_dir() else [path]:
                yield from read_parquet(file, options)

    return _at_least_one(collect(batches(), ", ".join(paths)), ", ".join(paths))


def table_events(table: pa.Table, options: ReadOptions, slot_ns: int) -> list[Events]:
    """Read a table in memory, as :func:`read_events` reads a file."""
    columns = find_columns(table.column_names, options, "the table")
    batches = (to_events(batch, columns, options, "the table") for batch in table.to_batches())
    return _at_least_one(collect(batches, "the table"), "the table")


def read_device_list(path: Path, options: ReadOptions) -> pa.Array:
    """Read the ids of ``--assignable``."""
    return pa.array(path.read_text().split(), pa.string())


def _at_least_one(cells: list[Events], where: str) -> list[Events]:
    if not cells:
        raise InputError(f"{where}: holds no events")
    return cells
