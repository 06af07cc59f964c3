"""The table formats that are not text. Each is known by its first bytes, and read whole."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from tempfile import NamedTemporaryFile
from typing import NamedTuple

import pyarrow as pa

from corra.ingest.context import ParseState
from corra.ingest.sources.compression import chunks, first_bytes
from corra.ingest.sources.find import InputFile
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


def binary_format(start: bytes) -> BinaryFormat | None:
    """The format of a file with these first bytes, or None if it is not a binary table."""
    return next((each for each in BINARY_FORMATS if start.startswith(each.magic)), None)


@contextmanager
def opener_of(file: InputFile) -> Iterator[parquet.Opener]:
    """A function that opens a binary table for random access. A compressed file is unpacked to disk first."""
    if binary_format(first_bytes(file)):
        yield (lambda: pa.OSFile(os.fsencode(file.path))) if file.is_on_disk else file.open
        return
    with NamedTemporaryFile() as unpacked:
        unpacked.writelines(chunks(file))
        unpacked.flush()
        yield lambda: pa.OSFile(unpacked.name)
