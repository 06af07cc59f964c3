"""What a run leaves in Prefect: a table of the cells, and events for automations. Neither has a device id."""

import html
import re
from pathlib import Path
from typing import Any

from prefect.artifacts import create_table_artifact
from prefect.events import emit_event

from corra.report.cell_rows import most_urgent_first, row_of
from corra.run.stages import Report
from corra.store.status import CellStatus, Status
from corra.support.wording import gain_text

ARTIFACT_KEY = "corra-cells"


def leave_artifact(status: Status) -> None:
    """A row for each cell, in the terminal's order and words."""
    rows = [
        {name: _literal(value) if isinstance(value, str) else value for name, value in _columns(cell).items()}
        for cell in most_urgent_first(status)
    ]
    create_table_artifact(rows, key=ARTIFACT_KEY, description=status.headline())


def emit_events(report: Report, store: Path) -> None:
    """Emit the events of the cells that had something new, so that no run repeats an alert on old data."""
    for cell in report.status.cells:
        if cell.cell_id not in report.decided or cell.decision == "failed":
            continue
        resource = {
            "prefect.resource.id": f"corra.cell.{cell.cell_id}",
            "prefect.resource.name": cell.cell_id,
            "corra.store": str(store.absolute()),
        }
        happened = {
            "corra.cell.losing": cell.observed_verdict == "losing",
            "corra.version.published": cell.decision == "published",
            "corra.version.falls-short": bool(cell.shortfall),
            "corra.version.awaiting-approval": cell.decision == "waiting",
        }
        for event in filter(happened.get, happened):
            emit_event(event, resource, payload=_columns(cell))


def _columns(cell: CellStatus) -> dict[str, Any]:
    row, gain = row_of(cell), gain_text(cell.gain, cell.tuned)
    return {
        "cell": row.cell,
        "verdict": row.verdict,
        "read rate": row.read_rate,
        "attention": row.attention,
        "decision": cell.decision,
        "version": cell.version,
        "delivered": row.prediction if cell.delivery else "",
        "gain": f"{gain} predicted" * (gain != "-"),
        "devices moved": cell.devices_moved,
        "reason": cell.reason,
    }


def _literal(text: str) -> str:
    """Keep text from being read as HTML, a Markdown link or an image."""
    return re.sub(r"\]\(", "] (", html.escape(text, quote=False))
