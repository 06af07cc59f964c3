"""The health of a store: ``corra status`` and ``corra verify``."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from shlex import quote

from corra.cli.flags import JsonFlag, SettingsFlag, StoreFlag, named_store
from corra.cli.output import labelled, print_json, print_table, printable, progress, tell, wrapped
from corra.radio.legal import NO_BARRING
from corra.report.cell_rows import most_urgent_first, row_of
from corra.report.view import missing_rows, total_rows
from corra.report.wording import versions_text
from corra.store.configuration import choose_cell_id
from corra.store.status import CellStatus, Status, live_status
from corra.store.versions import Store
from corra.support.wording import gain_text, quantity

_IN_FULL, _LISTED = 3, 12
"""Up to so many cells are shown in full. Of more, at most so many get a line, which fills one screen."""


def status(
    *,
    store: StoreFlag = None,
    settings: SettingsFlag = None,
    cell: str | None = None,
    prometheus: Path | None = None,
    as_json: JsonFlag = False,
) -> None:
    """Show each cell's verdict and read rate, and what the latest run decided.

    Parameters
    ----------
    cell
        Show only this cell, in full.
    prometheus
        Also write the status of all cells to this Prometheus text file.
    """
    latest = live_status(opened := named_store(store, settings))
    unfinished, behind = opened.intents.reminders, _behind(opened)
    if prometheus:
        from corra.run.finish import write_metrics

        write_metrics(prometheus, latest)
    warnings, outcome = latest.other_warnings, "without failure" if latest.ok else "with failures"
    if cell is not None:
        choose_cell_id([each.cell_id for each in latest.cells], cell, str(opened.path))
        latest = latest.model_copy(update={"cells": [each for each in latest.cells if each.cell_id == cell]})
    if as_json:
        print_json(latest.model_dump(mode="json") | {"unfinished": unfinished, "behind": behind})
        return
    print_cell_statuses(latest)
    if latest.finished_at is None:
        print("No run has finished yet.")
    else:
        print(f"The latest run finished at {latest.finished_at:%Y-%m-%d %H:%M:%S} UTC, {outcome}.")
    kinds = {"Failed": latest.problems, "Warning": warnings, "Unfinished": unfinished, "Behind": behind}
    for kind, lines in kinds.items():
        for line in lines[:_IN_FULL]:
            print(wrapped(line, f"{kind}: "))
        if len(lines) > _IN_FULL:
            print(f"{kind}: {len(lines) - _IN_FULL:,} more; --json lists them")
    print_next_commands(latest.cells, opened)


def print_cell_statuses(status: Status) -> None:
    """Print a few cells in full, or a network as its totals and a line for each cell that needs action."""
    cells = most_urgent_first(status)
    if len(cells) <= _IN_FULL:
        for cell in cells:
            verdict = f": {cell.observed_verdict}" * bool(cell.observed_verdict)
            print(f"Cell {printable(cell.cell_id)}{verdict}\n{labelled(_in_full(cell))}\n")
        return
    verdicts = Counter(cell.observed_verdict for cell in cells)
    counts = [f"{verdicts[each]:,} {each}" for each in ("losing", "unknown", "healthy") if verdicts[each]]
    print(quantity(len(cells), "cell") + f": {', '.join(counts)}" * bool(counts))
    print(labelled(_totals(status)), end="\n\n")
    if urgent := [row for row in map(row_of, cells) if row.attention]:
        rows = ((row.cell, row.verdict, row.read_rate, row.attention) for row in urgent[:_LISTED])
        print_table(("cell", "verdict", "read rate", "needs attention"), rows, most_lines=2)
        print(f"and {len(urgent) - _LISTED:,} more; --json lists them\n" * (len(urgent) > _LISTED))


def print_next_commands(cells: Sequence[CellStatus], store: Store) -> None:
    """Print the commands that these cells call for."""
    if any(cell.proposal for cell in cells):
        print("`corra diff` shows what waits for approval; `corra approve` or `corra reject` decides.")
    option = f"--store {quote(str(store.path))}"
    if any(cell.not_yet_observed and changes_cell(cell) for cell in cells):
        print(wrapped(f"`corra export {option} --format FORMAT` writes the files for devices and cells."))
        print("After you apply them, give the next log to `corra run` to measure the result.")
    if len(cells) > _IN_FULL:
        print(wrapped(f"`corra status {option} --cell NAME` shows one cell in full."))


def changes_cell(cell: CellStatus) -> bool:
    """Whether the current version sets anything."""
    return bool(cell.tuned) or _fixes_preambles(cell) or cell.barring_factor not in (None, NO_BARRING)


def observed_rows(cell: CellStatus) -> list[tuple[str, str]]:
    """What the logs have shown of a cell, and what they have yet to show."""
    rows, row = [], row_of(cell)
    if cell.reports and (latest := cell.latest_reports):
        rows += [("Measured", f"{latest.text} under {cell.reports.by_version[-1].name}.")]
        rows += missing_rows(latest.model_copy(update={"by_version": []}))
        if any(each.version for each in cell.reports.by_version):
            first, *later = versions_text(cell.reports)
            rows += [("Read rate", first), *(("", each) for each in later)]
    elif cell.check:
        rows.append(("Latest log", str(cell.check)))
        rows += [("Attention", cell.shortfall)] if cell.shortfall else []
    elif row.read_rate:
        rows.append(("Read rate", f"{row.read_rate} for the untouched cell"))
    if row.prediction and (cell.proposal or cell.not_yet_observed):
        rows.append(("Proposal" if cell.proposal else f"Version {cell.version}", row.prediction))
    return rows


def _in_full(cell: CellStatus) -> list[tuple[str, str]]:
    rows = observed_rows(cell)
    settings = [
        f"barring {cell.barring_factor or 0:.3g}" * (cell.barring_factor not in (None, NO_BARRING)),
        f"backoff {cell.backoff}" * bool(cell.backoff),
        f"T300 {cell.connection_timer}" * bool(cell.connection_timer),
        quantity(cell.delayed_devices, "send delay") * bool(cell.delayed_devices),
        f"fixed preambles by Algorithm {cell.algorithm}" * _fixes_preambles(cell),
    ]
    if cell.version:
        rows.append(("Settings", f"version {cell.version}: {', '.join(filter(None, settings)) or 'none'}"))
    if _fixes_preambles(cell) and not cell.tuned:
        since = f", and {gain_text(cell.gain_since_published)} on the data since"
        gain = f"{gain_text(cell.gain)} predicted" + since * (cell.gain_since_published is not None)
        rows.append(("Gain", f"first attempts: {gain}"))
    if cell.devices_moved:
        rows.append(("Changes", f"{quantity(cell.devices_moved, 'device')} got another preamble or delay"))
    decision = "unchanged, since there is no new data. Last time" if cell.decision == "unchanged" else None
    return [*rows, ("Decision", f"{decision or cell.decision}: {cell.reason}")]


def _totals(status: Status) -> list[tuple[str, str]]:
    cells = status.cells
    rows = total_rows([each for cell in cells if (each := cell.latest_reports)], len(cells))
    rows.append(("Decisions", status.decisions()))
    if any(cell.decision == "unchanged" for cell in cells):
        rows.append(("", "An unchanged cell had no new data, so its figures are from its last log."))
    if gains := [cell.gain or 0 for cell in cells if _fixes_preambles(cell) and not cell.tuned]:
        span = " to ".join(dict.fromkeys(map(gain_text, (min(gains), max(gains)))))
        rows.append(("Gain", f"Predicted: {span} on first attempts, in {quantity(len(gains), 'cell')}"))
    return rows


def _fixes_preambles(cell: CellStatus) -> bool:
    return cell.algorithm not in (None, "standard")


def verify(*, store: StoreFlag = None, settings: SettingsFlag = None, drop_damaged: bool = False) -> int:
    """Check every version and trace against its digest, and every export against the store.

    Parameters
    ----------
    drop_damaged
        Give up damaged days of traces, and damaged versions that are not current.
    """
    from corra.intake.ledger import forget_files
    from corra.store.verify import verify_store

    with progress("Verifying"):
        findings = verify_store(opened := named_store(store, settings), drop_damaged)
        if findings.dropped:
            forget_files(opened)
        with opened.reading():
            unfinished, behind = opened.intents.reminders, _behind(opened)
    for line in findings.damaged + unfinished:
        tell(f"error: {printable(line)}")
    verdict = f"{len(findings.damaged):,} damaged" if findings.damaged else "all sound"
    versions, traces = quantity(findings.versions, "version"), quantity(findings.traces, "trace file")
    print(f"Checked {versions} and {traces}: {verdict}.")
    for line in behind:
        print(f"Behind: {printable(line)}")
    if findings.dropped:
        print(
            f"Gave up {findings.dropped:,}. The next run reads its sources again, which may restore traces."
        )
    return 1 if unfinished or len(findings.damaged) > findings.dropped else 0


def _behind(store: Store) -> list[str]:
    from corra.export.behind import targets_behind

    return targets_behind(store)
