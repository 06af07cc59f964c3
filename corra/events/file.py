"""The file of events that corra writes, which says by itself what its times mean."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from corra.events.arrays import as_indices, as_times
from corra.events.marks import MARK_COLUMNS, spelled_out
from corra.events.table import SCHEMA, Events
from corra.support.threads import spans

FILE_SCHEMA = pa.schema([*SCHEMA, *((name, pa.string()) for name in MARK_COLUMNS)])

_BATCH_ROWS = 1 << 17


def in_full(events: Events) -> Iterator[pa.RecordBatch]:
    """The events in batches that have every column of the file, all spelled out."""
    marks = np.zeros(len(events.devices), np.uint8) if events.marks is None else events.marks
    for first, stop in spans(len(marks), _BATCH_ROWS):
        columns = [
            as_times(events.times_ns[first:stop]),
            events.device_ids.take(as_indices(events.devices[first:stop])),
            pa.repeat(events.cell_id, stop - first),
            *spelled_out(marks[first:stop]).values(),
        ]
        yield pa.record_batch(columns, schema=FILE_SCHEMA)
