"""The count by device: a field crew's work list."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.count.causes import ARRIVED, CONGESTION, OUTAGE, SILENT, UNEXPLAINED, WEAK, Count
from corra.events.arrays import TIME_TYPE
from corra.support.kernels import Longs, Mask

FINDINGS = ("silent", "moved", "weak", "congestion", "unexplained", "ok")
"""A device gets the first of these that applies."""


def findings_of(counts: Sequence[Count], moved: Mask) -> Longs:
    """Each device's index into ``FINDINGS``, or -1 if it had no report due.

    The finding comes from the latest version under which the device had reports due.
    """
    findings = np.full(len(moved), -1)
    for count in counts:
        table = np.zeros((ARRIVED + 1, len(moved)), np.bool_)
        table[count.causes, count.due.devices] = True
        applies = [table[SILENT], moved, table[WEAK], table[CONGESTION], table[UNEXPLAINED], moved | True]
        known = table[OUTAGE + 1 :].any(axis=0) | (table[OUTAGE] & (findings < 0))
        findings = np.where(known, np.argmax(applies, axis=0), findings)
    return findings


def work_list(cell_id: str, ids: pa.Array, counts: Sequence[Count], moved: Mask) -> pa.Table:
    """A row for each device that had reports due in a cell."""
    devices, arrived, times_ns = (
        np.concatenate([getattr(each.due, name) for each in counts])
        for name in ("devices", "arrived", "times_ns")
    )
    findings, last_ns = findings_of(counts, moved), np.zeros(len(moved), np.int64)
    np.maximum.at(last_ns, devices[arrived], times_ns[arrived])
    rows = np.flatnonzero(findings >= 0)
    return pa.table(
        {
            "device_id": ids.take(rows),
            "cell_id": pa.repeat(cell_id, len(rows)),
            "due": np.bincount(devices, minlength=len(moved))[rows],
            "arrived": np.bincount(devices[arrived], minlength=len(moved))[rows],
            "last_heard": pa.array(last_ns[rows], TIME_TYPE, mask=last_ns[rows] == 0),
            "finding": pa.array(FINDINGS).take(findings[rows]),
        }
    )


def merged(lists: Sequence[pa.Table]) -> pa.Table:
    """Several cells' lists as one. A device that moved has one row, under the cell that heard it last."""
    table = pa.concat_tables(lists)
    table = table.take(pc.sort_indices(table, [("last_heard", "descending"), ("cell_id", "ascending")]))
    latest = [(name, "first") for name in ("cell_id", "last_heard", "finding")]
    grouped = table.group_by("device_id", use_threads=False).aggregate(
        [*latest, ("due", "sum"), ("arrived", "sum")]
    )
    grouped = grouped.rename_columns(
        [name.removesuffix("_first").removesuffix("_sum") for name in grouped.column_names]
    )
    return grouped.select(table.column_names).sort_by([("cell_id", "ascending"), ("device_id", "ascending")])
