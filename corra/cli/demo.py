"""``corra demo``: a choked cell's log, its remedy by the Prefect flow, and what the next log measures."""

from pathlib import Path
from typing import TYPE_CHECKING

from corra.cli.output import labelled, progress, wrapped
from corra.cli.report import report
from corra.cli.run import print_report, run_once
from corra.errors import CorraError, InputError
from corra.report.wording import settings_text, with_settings_text
from corra.store.configuration import Configuration
from corra.store.status import CellStatus
from corra.store.versions import Store
from corra.support.files import replacing
from corra.support.wording import gain_text, share_text

if TYPE_CHECKING:
    from corra.evaluate.utility import UtilityCell

_FACTORY, _SENSORS, _GROUP_SIZE, _ACTIVITY, _SLOTS, _PREAMBLES = "factory", 60, 10, 0.05, 5000, 15
_PREAMBLE = "A preamble is the signal with which a device asks for a connection."


def demo(*, out: Path = Path("corra-demo")) -> None:
    """Follow a generated cell from its log to a remedy, and measure the result in the next log.

    Parameters
    ----------
    out
        The folder for the logs, the store and the report.
    """
    from corra.evaluate.utility import RIVERSIDE as cell

    store = Store(out / "store", create=True)
    if set(store.cells()) - {cell.cell_id, _FACTORY}:
        raise InputError(f"{store.path}: has cells that this demo does not make; remove it, or use --out")
    setting = (
        f"{cell.cell_id.title()} is a generated NB-IoT cell. Its {cell.meters} meters all report on "
        f"the quarter hour, and it has {cell.alarms} alarms that must not wait. corra gets a register "
        "of these devices, and an hour's log of the reports that arrived. The first demo takes about a "
        "minute, because it compiles code and sets up Prefect."
    )
    print(wrapped(setting), flush=True)
    with progress("Generating"):
        _generate(cell, out)
        sources = [_log_an_hour(cell, out, None), out / f"{_FACTORY}.parquet"]
    before = _run(store, sources, cell, out)
    remedy = store.load(cell.cell_id, 1)
    _tell_of_the_first_hour(before, remedy)
    _tell_of_the_next_hour(_run(store, [_log_an_hour(cell, out, remedy)], cell, out))
    _tell_of_first_attempts(store.load(_FACTORY, 1))
    print()
    report(store=store.path, out=out / "report.html")
    print("Open it in a browser. To get the meters' send delays as a table, run:")
    print(f"  corra export --store {store.path} --cell {cell.cell_id} --format csv")


def _tell_of_the_first_hour(status: CellStatus, remedy: Configuration) -> None:
    delivery = remedy.evidence.delivery
    assert status.reports and delivery
    counted = status.reports.by_version[0]
    _step(
        f"1. The Prefect flow counts the reports (corra run). The verdict is {delivery.verdict}.",
        ("Measured", f"{counted.text}."),
        ("Missing", f"By cause: {counted.missing}."),
        ("Why", f"{delivery.verdict_reason.capitalize()}."),
    )
    _step(
        f"2. The same run finds a remedy, and publishes it as version {remedy.version}.",
        ("Remedy", f"{settings_text(remedy)}."),
        ("Predicted", f"{with_settings_text(delivery)} of the reports arrive within their deadlines."),
        ("Cost", f"A report arrives {delivery.mean_delay_s:.0f} s after its device wakes, on average."),
    )


def _tell_of_the_next_hour(status: CellStatus) -> None:
    assert status.reports
    first, last = status.reports.by_version[0], status.reports.by_version[-1]
    change = f"from {share_text(first.read_rate)} to {share_text(last.read_rate)}"
    _step(
        f"3. A second run reads the next hour's log, simulated with the remedy. "
        f"The verdict is {status.verdict}.",
        ("Measured", f"{last.text}."),
        ("Result", f"The measured read rate went {change}."),
    )


def _tell_of_first_attempts(configuration: Configuration) -> None:
    fleet = (
        f"{_SENSORS} sensors wake in groups of {_GROUP_SIZE}, and their firmware can use a fixed preamble."
    )
    gain = gain_text(configuration.evidence.gain)
    _step(
        f"4. A second cell, {_FACTORY}, shows the remedy of the paper that corra builds on "
        f"(Algorithm {configuration.algorithm}).",
        ("Fleet", fleet),
        ("Remedy", f"{_PREAMBLE} Sensors that wake together get different ones, so they do not collide."),
        ("Predicted", f"The gain in successful first attempts is {gain}, on traffic kept aside for testing."),
    )


def _step(title: str, *rows: tuple[str, str]) -> None:
    print(f"\n{wrapped(title)}\n{labelled(rows)}", flush=True)


def _generate(cell: "UtilityCell", out: Path) -> None:
    """Write the factory's trace and the metered cell's register."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    from corra.cli.sample import write_csv
    from corra.evaluate import models

    trace = models.groups(_SENSORS, _GROUP_SIZE, _ACTIVITY, _SLOTS, grouping=1)
    with replacing(out / f"{_FACTORY}.parquet") as partial:
        pq.write_table(trace.append_column("cell_id", pa.repeat(_FACTORY, len(trace))), partial)
    write_csv(out / "register.csv", cell.fleet())


def _log_an_hour(cell: "UtilityCell", out: Path, on_air: Configuration | None) -> Path:
    """Write the log of the first hour, or with a version on air that of the second."""
    from corra.cli.sample import head_end_log
    from corra.evaluate.cell_log import write_log

    hour = int(on_air is not None)
    path = out / f"{cell.cell_id}-hour-{hour + 1}.parquet"
    write_log(path, head_end_log(cell, hour, on_air))
    return path


def _run(store: Store, sources: list[Path], cell: "UtilityCell", out: Path) -> CellStatus:
    """Run the flow, and give the metered cell's status. Its meters cannot take a fixed preamble."""
    metered = {"fleet": str(out / "register.csv"), "barring_only": True}
    cells = {cell.cell_id: metered, _FACTORY: {"preambles": _PREAMBLES}}
    result = run_once(None, {"sources": list(map(str, sources)), "store": str(store.path), "cells": cells})
    if not result.status.ok:
        print_report(result, store)
        raise CorraError("the demo's run failed")
    return next(each for each in result.status.cells if each.cell_id == cell.cell_id)
