"""The log that a cell would keep of a replay: what got through, and when it did."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from corra.estimate.traffic import Traffic
from corra.events.file import in_full
from corra.events.marks import AT_CELL, CAUSE_BITS, EXTRA, FAILED, SERVED
from corra.events.table import ANONYMOUS, Events
from corra.predict.replay import GAVE_UP, Scheme, replay
from corra.radio.cell import Cell
from corra.support.files import replacing


def cell_log(
    cell_id: str, traffic: Traffic, scheme: Scheme, cell: Cell, seed: int, preambles: bool
) -> Events:
    """With ``preambles`` it is a base station's log, which also has those that got no further."""
    result = replay(traffic, scheme, cell, seed, listen=preambles)
    through, failed = result.served != GAVE_UP, len(result.unanswered)
    ticks = np.append(result.served[through], result.unanswered)
    named = np.where(traffic.marks & EXTRA, ANONYMOUS, traffic.devices)
    devices = np.append(named[through], np.full(failed, ANONYMOUS, np.int32))
    marks = np.append(traffic.marks[through] & CAUSE_BITS, np.full(failed, FAILED, np.uint8))
    marks |= SERVED | (AT_CELL if preambles else 0)
    events = Events(cell_id, traffic.roster.ids, ticks * traffic.tick_ns, devices, marks)
    return events.select(np.argsort(ticks, kind="stable"))


def write_log(path: Path, events: Events) -> None:
    """Write a log as ``corra ingest --out`` would, so that it says by itself what its times mean."""
    with replacing(path) as partial:
        pq.write_table(pa.Table.from_batches(in_full(events)), partial)
