"""A cell's status as one row of text. The terminal, Prefect's artifact and its events all show these rows."""

from typing import NamedTuple

from corra.report.wording import delivered_text, with_settings_text
from corra.store.status import CellStatus, Status
from corra.support.wording import gain_text, share_text


class CellRow(NamedTuple):
    """What an operator needs to know of one cell. A text is empty where it does not apply."""

    cell: str
    verdict: str
    """As the cell's latest log shows it."""
    read_rate: str
    """In that log, with the word "measured" or "predicted"."""
    prediction: str
    """What is expected of the current version, or of the proposal that waits."""
    attention: str
    """Why the cell needs action."""


def row_of(cell: CellStatus) -> CellRow:
    """One cell's row."""
    verdict, prediction = cell.observed_verdict or "", _prediction(cell)
    return CellRow(cell.cell_id, verdict, _read_rate(cell), prediction, _attention(cell, prediction))


def most_urgent_first(status: Status) -> list[CellStatus]:
    """Failures, then versions that fall short, proposals, and the other cells from the worst."""
    return sorted(
        status.cells,
        key=lambda cell: (
            cell.decision != "failed",
            not cell.shortfall,
            not cell.proposal,
            cell.observed_verdict != "losing",
            cell.observed_verdict != "unknown",
            cell.observed_delivered[0] if cell.observed_delivered else 1,
        ),
    )


def _read_rate(cell: CellStatus) -> str:
    if cell.latest_reports:
        return f"{share_text(cell.latest_reports.read_rate)} measured"
    if cell.observed_delivered:
        least, likeliest, most = cell.observed_delivered
        return f"{delivered_text((least, most), cell.observed_verdict, likeliest)} predicted"
    return ""


def _prediction(cell: CellStatus) -> str:
    if cell.delivery:
        promise = cell.check and cell.check.version == cell.version and not cell.proposal and cell.check
        share = share_text(promise.predicted_delivered) if promise else with_settings_text(cell.delivery)
        text = "a test of send delays" if cell.delivery.trial == "running" else f"{share} predicted"
    elif cell.gain is not None and not (cell.tuned or cell.proposal):
        text = f"{gain_text(cell.gain)} on first attempts predicted"
    else:
        return ""
    return f"{text}, not yet observed" if cell.not_yet_observed and not cell.proposal else text


def _attention(cell: CellStatus, prediction: str) -> str:
    if cell.decision == "failed":
        return f"failed: {cell.reason}"
    reasons = [cell.shortfall] if cell.shortfall else []
    if cell.proposal:
        reasons.append("a proposal waits for approval" + f": {prediction}" * bool(prediction))
    if cell.held:
        reasons.append(f"a rollback holds it at version {cell.version}")
    if cell.observed_verdict in ("losing", "unknown"):
        if cell.not_yet_observed and prediction and not cell.proposal:
            reasons.append(f"version {cell.version}: {prediction}")
        elif not reasons:
            reasons.append("no better settings were published; `corra diagnose` says more")
    return "; ".join(reasons)
