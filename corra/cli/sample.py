"""The files of the sample utility, which ``corra generate utility`` and ``corra demo`` write."""

from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from corra.api.judging import logged, prepared
from corra.evaluate.utility import CELLS, RIVERSIDE, UtilityCell
from corra.events.file import in_full
from corra.events.table import Events
from corra.store.configuration import Configuration
from corra.support.durations import SECOND_NS
from corra.support.files import replacing


def head_end_log(cell: UtilityCell, hour: int, on_air: Configuration | None = None) -> Events:
    """Simulate an hour, and return the reports that got through, with their times in whole seconds."""
    setup = prepared(on_air or {}, cell.wake_ups(hour), None, {"radio": cell.radio, "fleet": cell.fleet()})
    log = logged(setup, untouched=False, preambles=False)
    return replace(log, times_ns=log.times_ns // SECOND_NS * SECOND_NS)


def write_csv(path: Path, table: pa.Table) -> None:
    """pandas writes no needless quotes or decimals, so the file looks like a utility's own."""
    with replacing(path) as partial:
        table.to_pandas().to_csv(partial, index=False)


def write_sample(folder: Path) -> dict[Path, str]:
    """Write the files that the tutorial uses, and return what each one holds."""
    batches = [batch for cell in CELLS for batch in in_full(head_end_log(cell, 0))]
    log = pa.Table.from_batches(batches).select(["timestamp", "device_id", "cell_id"]).sort_by("timestamp")
    register = pa.concat_tables(cell.fleet() for cell in CELLS)
    files = {
        "register.csv": (register, f"devices in {len(CELLS)} cells"),
        "log.csv": (log, "reports that reached the head end in one hour"),
        "next-wake-ups.csv": (RIVERSIDE.wake_ups(1), "wake-ups in riverside's next hour, for corra simulate"),
    }
    for name, (table, _) in files.items():
        write_csv(folder / name, table)
    return {folder / name: f"{len(table):,} {rows}" for name, (table, rows) in files.items()}
