"""Parquet traces, streamed by row group with ids dictionary-encoded."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from corra.errors import InputError
from corra.ingest.columns import find_columns, to_events
from corra.ingest.options import ReadOptions
from corra.limits import MAX_EVENTS, check_limit

_BATCH_ROWS = 1 << 20


def read_parquet(path: Path, options: ReadOptions) -> Iterator[pa.RecordBatch]:
    """Yield a file's events, reading only the columns that hold them."""
    try:
        metadata = pq.read_metadata(path)
        check_limit(metadata.num_rows, MAX_EVENTS, "events", str(path), "split the file")
        columns = find_columns(metadata.schema.to_arrow_schema().names, options, str(path))
        with pq.ParquetFile(path, metadata=metadata, read_dictionary=columns.ids) as file:
            for batch in file.iter_batches(_BATCH_ROWS, columns=[columns.time, *columns.ids]):
                yield to_events(batch, columns, options, str(path))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: not a readable Parquet file: {error}") from None
