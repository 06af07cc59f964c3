"""Finding the time, device and cell columns of a table, and turning its batches into events."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from corra.errors import InputError
from corra.ingest.events import TIME_TYPE
from corra.ingest.options import ReadOptions

_COMMON_NAMES = {
    "time": ("timestamp", "time", "ts"),
    "device": ("device_id", "device", "imsi", "ue_id"),
    "cell": ("cell_id", "cell", "eci"),
}


@dataclass(frozen=True)
class Columns:
    """Which column plays which role."""

    time: str
    device: str
    cell: str | None

    @property
    def ids(self) -> list[str]:
        return [self.device] if self.cell is None else [self.device, self.cell]


def find_columns(names: Sequence[str], options: ReadOptions, where: str) -> Columns:
    """Find each role's column, by the option that names it or else by its common names."""
    found: dict[str, str] = {}
    for role, common in _COMMON_NAMES.items():
        named = getattr(options, f"{role}_column")
        candidates = [name for name in names if name.lower() in ((named.lower(),) if named else common)]
        if len(candidates) > 1:
            both = " and ".join(map(repr, candidates))
            raise InputError(f"{where}: {both} could each be the {role}; choose with --{role}-column")
        if candidates:
            found[role] = candidates[0]
        elif named or role != "cell":
            raise InputError(
                f"{where}: no {role} column {named or common[0]!r} among {', '.join(names)}; "
                f"name it with --{role}-column"
            )
    return Columns(found["time"], found["device"], found.get("cell"))


def to_events(batch: pa.RecordBatch, columns: Columns, options: ReadOptions, where: str) -> pa.RecordBatch:
    """Turn a batch of a table into a batch of events."""
    times = batch[columns.time]
    if not pa.types.is_timestamp(times.type) or times.null_count:
        raise InputError(f"{where}: column {columns.time!r} must hold a time in every row")
    if times.type.tz is None and options.timezone:
        times = pc.assume_timezone(times, options.timezone)
    events = {"timestamp": times.cast(TIME_TYPE), "device_id": batch[columns.device]}
    if columns.cell:
        events["cell_id"] = batch[columns.cell]
    return pa.record_batch(events)
