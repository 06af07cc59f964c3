"""``corra demo``: a utility's logs, the diagnosis, the remedy, and what the next logs show."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from corra.cli.findings import print_diagnoses
from corra.cli.output import print_table, progress
from corra.cli.report import report
from corra.cli.run import print_report, run_once
from corra.cli.summary import print_configuration
from corra.errors import InputError
from corra.report.wording import untouched_text, with_settings_text
from corra.store.configuration import Configuration
from corra.store.status import Status
from corra.store.versions import Store
from corra.support.durations import SECOND_NS
from corra.support.files import replacing
from corra.support.wording import share_text

if TYPE_CHECKING:
    from corra.evaluate.utility import UtilityCell

_DEVICES, _GROUP_SIZE, _ACTIVITY, _SLOTS, _PREAMBLES = 120, 12, 0.08, 6000, 16
_PAPER = "default"
_ABOUT = {
    "town": "LTE: 4,000 meters that report each quarter hour, and 400 alarms",
    "district": "NB-IoT: 800 such meters in three coverage levels, and 100 alarms",
    _PAPER: f"The paper's: {_DEVICES} sensors that wake in groups of {_GROUP_SIZE}, and take fixed preambles",
}


def demo(*, out: Path = Path("corra-demo")) -> int:
    """Follow three generated cells from their logs to a diagnosis, a remedy, the next logs and a report.

    Parameters
    ----------
    out
        The folder for the logs, the store and the report.
    """
    store = Store(out / "store", create=True)
    if set(store.cells()) - set(_ABOUT):
        raise InputError(f"{store.path}: has cells that this demo does not make; remove it, or use --out")
    print("Three generated cells:")
    print_table((), [(f"  {cell}", about) for cell, about in _ABOUT.items()])
    print("Of the first two, corra gets a register of the devices and a log of what got through.")
    print("The register says that the meters can take a send delay, and that the alarms are protected.")
    print("The first time, compiling the kernels and setting up Prefect take about a minute.", flush=True)
    with progress("Generating"):
        cells = _generated(out)
        before = [_live_an_hour(each, out, None) for each in cells]

    print("\n1. The diagnosis, from an hour's log (corra diagnose)\n")
    _diagnose(cells, out)

    print("\n2. The remedy, by the Prefect flow (corra run)")
    options = {each.cell_id: _options(each, out) | {"barring_only": True} for each in cells}
    options[_PAPER] = {"preambles": _PREAMBLES}
    first = _run(store, [out / "trace.parquet", *(_log_path(each, out, 0) for each in cells)], options)
    if first is None:
        return 1
    decisions = {cell.cell_id: cell.decision for cell in first.cells}
    for cell_id in _ABOUT:
        print(f"\n{'Published' if decisions[cell_id] == 'published' else 'Kept'} version 1 in {store.path}")
        print_configuration(store.load(cell_id, 1))

    print("\n3. The next hour's log, under the remedy (corra run)\n", flush=True)
    after = [_live_an_hour(each, out, store.load(each.cell_id, 1)) for each in cells]
    second = _run(store, [_log_path(each, out, 1) for each in cells], options)
    if second is None:
        return 1
    latest, rows = {cell.cell_id: cell for cell in second.cells}, []
    for cell, was, now in zip(cells, before, after, strict=True):
        promise, status = store.load(cell.cell_id, 1).evidence.delivery, latest[cell.cell_id]
        assert promise and status.delivery
        rows.append(
            (
                cell.cell_id,
                f"{was[0]:,} → {now[0]:,}",
                f"{untouched_text(promise)} → {with_settings_text(status.delivery)}",
                f"{share_text(was[1])} → {share_text(now[1])}",
                f"{status.decision} version {status.version}",
            )
        )
    print_table(("cell", "accesses logged", "delivered, by the log", "delivered in truth", "decision"), rows)
    print("Each arrow leads from the first hour to the second. corra never saw the generator's truth.\n")
    report(store=store.path, out=out / "report.html")
    print(f"Open it in a browser, or try: corra export --store {store.path} --cell town --format csv")
    return 0


def _generated(out: Path) -> list["UtilityCell"]:
    """The utility's cells, with their registers written, and the trace of the paper's cell."""
    import pyarrow.csv
    import pyarrow.parquet as pq

    from corra.evaluate import models
    from corra.evaluate.utility import UtilityCell

    with replacing(out / "trace.parquet") as partial:
        pq.write_table(models.groups(_DEVICES, _GROUP_SIZE, _ACTIVITY, _SLOTS, grouping=1), partial)
    cells = [
        UtilityCell("town", "lte", 4000, 400, 0.5, "60s"),
        UtilityCell("district", "nb-iot", 800, 100, 2.0, "5min", (0.85, 0.12, 0.03)),
    ]
    for cell in cells:
        with replacing(Path(_options(cell, out)["fleet"])) as partial:
            pyarrow.csv.write_csv(cell.fleet(), partial)
    return cells


def _options(cell: "UtilityCell", out: Path) -> dict[str, Any]:
    return {"radio": cell.radio, "fleet": str(out / f"{cell.cell_id}-fleet.csv")}


def _log_path(cell: "UtilityCell", out: Path, hour: int) -> Path:
    return out / f"{cell.cell_id}-hour-{hour + 1}.parquet"


def _live_an_hour(cell: "UtilityCell", out: Path, on_air: Configuration | None) -> tuple[int, float]:
    """Write the cell's log. Gives the accesses in it, and the share that was truly delivered."""
    from corra.api.judging import logged, prepared, simulated
    from corra.evaluate.cell_log import write_log

    hour = int(on_air is not None)
    setup = prepared(on_air or {}, cell.wake_ups(hour), None, _options(cell, out) | {"runs": 2})
    log = logged(setup, untouched=False, preambles=False)
    write_log(_log_path(cell, out, hour), replace(log, times_ns=log.times_ns // SECOND_NS * SECOND_NS))
    return len(log.devices), simulated(setup).configured.delivered


def _diagnose(cells: list["UtilityCell"], out: Path) -> None:
    from corra.api.diagnosing import diagnoses_of

    with progress("Diagnosing"):
        found = [diagnoses_of(_log_path(each, out, 0), None, _options(each, out))[0] for each in cells]
    print_diagnoses(found)


def _run(store: Store, sources: list[Path], cells: dict[str, dict[str, Any]]) -> Status | None:
    """``None`` if the run failed, which is then printed."""
    result = run_once(None, {"sources": list(map(str, sources)), "store": str(store.path), "cells": cells})
    if not result.status.ok:
        print_report(result, store)
        return None
    return result.status
