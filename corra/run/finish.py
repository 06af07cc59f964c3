"""The end of a run: its status, with a warning for each source that has gone quiet."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from corra.errors import CorraError
from corra.export.files import remove_litter, replace_if_different
from corra.export.receipt import Receipt
from corra.ingest.summary import Ingested
from corra.run.settings import Settings
from corra.store.metrics import prometheus_text
from corra.store.status import (
    CellStatus,
    Status,
    live_status,
    read_status_or_start_again,
    with_version,
    write_status,
)
from corra.store.versions import Store
from corra.support.durations import SECOND_NS, to_ns
from corra.support.files import describe_os_error


def write_metrics(path: Path, status: Status) -> None:
    """Write a Prometheus text file. Like an export, it lies in a folder that is not corra's."""
    remove_litter(path.resolve().parent)
    replace_if_different(path, prometheus_text(status).encode())


def record_failure(places: Settings, message: str) -> None:
    """Say in the status and the metrics that a run stopped, as far as they can be written."""
    with suppress(CorraError, OSError):
        status = Status(finished_at=datetime.now(UTC), problems=[message])
        if places.store and (places.store / "store.json").exists():
            with (store := Store(places.store)).lock():
                status = read_status_or_start_again(store).model_copy(
                    update=status.model_dump(exclude_unset=True)
                )
                write_status(store, status)
                status = live_status(store)
        if places.metrics:
            write_metrics(places.metrics, status)


def record_run(
    settings: Settings,
    store: Store,
    earlier: Status,
    ingested: Sequence[Ingested],
    cells: Sequence[CellStatus],
    receipts: Sequence[Receipt],
) -> Status:
    """Write the run's status to the store, and to the metrics file if there is one."""
    now = datetime.now(UTC)
    growing = {file.source for file in ingested if file.added}
    last_new_data = earlier.last_new_data | {
        source: now for source in settings.sources if source in growing or source not in earlier.last_new_data
    }
    warnings = [
        f"{source}: quiet; nothing new since {last_new_data[source]:%Y-%m-%d %H:%M} UTC"
        for source in settings.sources
        if (now - last_new_data[source]).total_seconds() > to_ns(settings.quiet_after) / SECOND_NS
    ]
    warnings += [cell.warning for cell in cells if cell.warning]
    problems = [file.safe_error for file in ingested if file.safe_error]
    problems += [
        f"{each.target}{'' if each.cell_id is None else f', cell {each.cell_id!r}'}: {each.error}"
        for each in receipts
        if each.error
    ]
    before = {cell.cell_id: cell for cell in earlier.cells}
    status = Status(
        finished_at=now,
        cells=[
            with_version(store, cell, before.get(cell.cell_id)) if cell.decision == "failed" else cell
            for cell in sorted(cells, key=lambda cell: cell.cell_id)
        ],
        problems=problems,
        warnings=warnings,
        last_new_data=last_new_data,
    )
    if settings.metrics:
        try:
            write_metrics(settings.metrics, status)
        except OSError as error:
            status = status.model_copy(
                update={"problems": [*problems, f"metrics: {describe_os_error(error)}"]}
            )
    write_status(store, status)
    store.intents.close()
    return status
