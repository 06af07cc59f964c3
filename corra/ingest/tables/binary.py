"""The table formats that are not text. Each is known by its first bytes, and read whole."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import pyarrow as pa

from corra.ingest.context import ParseState
from corra.ingest.tables import arrow, parquet, workbook
from corra.ingest.tables.rows import Rows


class BinaryFormat(NamedTuple):
    """A format's name, its first bytes, and its readers of events and of any columns."""

    name: str
    magic: bytes | tuple[bytes, ...]
    read: Callable[[parquet.Opener, ParseState], Iterator[pa.RecordBatch]]
    read_columns: Callable[[parquet.Opener, str, parquet.Choice], Iterator[Rows]] | None
    """A workbook has none, as its sheets are read as text."""


BINARY_FORMATS = (
    BinaryFormat("parquet", parquet.MAGIC, parquet.read_parquet, parquet.read_columns),
    BinaryFormat("arrow", arrow.MAGIC, arrow.read_arrow, arrow.read_columns),
    BinaryFormat("workbook", workbook.MAGIC, workbook.read_workbook, None),
)


def binary_format(start: bytes, name: str) -> BinaryFormat | None:
    """The format of a file that starts so, if it is one of these."""
    return next((each for each in BINARY_FORMATS if start.startswith(each.magic)), None)
