"""``corra run`` and ``corra serve``: the commands that use Prefect."""

import os
import signal
import sys
from collections import Counter, defaultdict
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from corra.cli.flags import NO_OPTIONS, NO_READ_OPTIONS, JsonFlag, OptionFlags, Paths, ReadFlags
from corra.cli.output import labelled, print_json, printable, progress, tell, wrapped
from corra.cli.status import changes_cell, print_cell_statuses, print_next_commands
from corra.errors import CorraError, InputError
from corra.options.traits import RUNNING
from corra.report.cell_rows import most_urgent_first
from corra.run.settings import PLACES, RunOptions, Settings, flags_as_table, places_in, resolve_settings
from corra.store.versions import Store
from corra.support.interrupt import on_interrupt, stop_watching
from corra.support.validation import validated
from corra.support.wording import quantity

if TYPE_CHECKING:
    from corra.ingest.summary import Ingested
    from corra.run.stages import Report

RunFlags = Annotated[RunOptions, Parameter(name="*"), RUNNING]
_NO_RUN_OPTIONS = RunOptions()
_CONSOLE_LEVEL = "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"
_IN_FULL = 3
"""Up to so many files, changed cells and targets are named. More are only counted."""


def run(
    *paths: Paths,
    settings: Annotated[Path | None, RUNNING] = None,
    dry_run: Annotated[bool, RUNNING] = False,
    as_json: Annotated[JsonFlag, RUNNING] = False,
    running: RunFlags = _NO_RUN_OPTIONS,
    options: OptionFlags = NO_OPTIONS,
    read: ReadFlags = NO_READ_OPTIONS,
) -> int:
    """Run the Prefect flow once: ingest, decide, publish and export.

    Parameters
    ----------
    settings
        A TOML settings file. Flags override it.
    dry_run
        Show what would be published, exported and pushed, and change nothing.
    """
    overrides = flags_as_table(paths, running, options, read)
    report = run_once(settings, overrides, dry_run)
    if as_json:
        would = {"changes": report.changes, "targets": [each.model_dump() for each in report.deliveries]}
        print_json(report.status.model_dump(mode="json") | ({"dry_run": would} if dry_run else {}))
    else:
        print_report(report, None if dry_run else resolve_settings(settings, overrides).open_store())
    return 0 if report.status.ok else 1


def run_once(settings_file: Path | None, overrides: dict[str, Any], dry_run: bool = False) -> "Report":
    """Run the flow on whichever Prefect server there is, with Prefect's own console output off."""
    os.environ.setdefault(_CONSOLE_LEVEL, "CRITICAL")
    with on_interrupt(_stop_children), progress("Starting Prefect"):
        try:
            _check_before_starting(resolve_settings(settings_file, overrides), bool(overrides.get("sources")))
        except CorraError as error:
            if settings_file and not dry_run and not overrides.get("sources"):
                from corra.run.finish import record_failure

                record_failure(places_in(settings_file, overrides), getattr(error, "safe", str(error)))
            raise
        from corra_flows.pipeline import RunFailed, run_flow
        from corra_flows.servers import any_server

        with any_server():
            state = run_flow(settings_file and str(settings_file), overrides, dry_run, return_state=True)
            result: Any = state.result(raise_on_failure=False)
    outcome = result.outcome if isinstance(result, RunFailed) else result
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome


def _stop_children() -> None:
    import psutil

    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            child.terminate()


def _check_before_starting(settings: Settings, named: bool) -> None:
    """Find the commonest mistakes without the wait for Prefect, and before the store changes."""
    from corra.ingest.lists import read_lists
    from corra.ingest.load import check_readable

    store = settings.open_store()
    if not settings.sources and not (store.path / "traces").is_dir():
        raise InputError(f"{store.path}: holds no traces, and no input was given")
    for options in {each.files: each for each in (settings.options, *settings.cells.values())}.values():
        read_lists(options, settings.read)
    if named:
        sources = map(settings.outputs().inputs_in, settings.sources)
        check_readable(sources, settings.read, settings.options.slot_ns)


def print_report(report: "Report", store: Store | None) -> None:
    """Print what a run did, or with no ``store`` what it would do. Its failures go to standard error."""
    status = report.status
    published = [cell for cell in status.cells if cell.decision == "published"]
    if store is None:
        print("This was a dry run: nothing was changed.")
    elif len(published) == 1:
        version, cell_id = published[0].version, published[0].cell_id
        print(wrapped(f"Published version {version} for cell {cell_id!r} in the folder {store.path}"))
    elif published:
        idle = sum(not changes_cell(cell) for cell in published)
        note = f"; in {idle:,} of them it changes nothing" * bool(idle)
        print(wrapped(f"Published a version for {len(published):,} cells in the folder {store.path}{note}"))
    else:
        print("Nothing published.")
    _print_files([file for file in report.ingested if not file.error])
    print()
    print_cell_statuses(status)
    if store is None:
        _print_rehearsal(report)
    else:
        for target in sorted({each.target for each in report.deliveries if each.changed}):
            print(wrapped(target, "Brought up to date: "))
        print_next_commands(status.cells, store)
    _tell_failures(report)


def _print_files(files: list["Ingested"]) -> None:
    from corra.ingest.summary import summary_line

    if len(files) <= _IN_FULL:
        for file in files:
            print(wrapped(summary_line(file), "Read "))
        return
    unchanged = sum(file.unchanged for file in files)
    skipped = sum(sum(file.skipped.values()) for file in files)
    counts = [
        quantity(sum(file.added for file in files), "new event"),
        f"{quantity(unchanged, 'file')} unchanged" * bool(unchanged),
        f"{quantity(skipped, 'record')} skipped" * bool(skipped),
    ]
    print(f"Read {len(files):,} files: {', '.join(filter(None, counts))}")


def _tell_failures(report: "Report") -> None:
    """A file's error is given with the text that it quotes. Cells that fail alike share a line."""
    status, in_full = report.status, {file.safe_error: file.error for file in report.ingested}
    for problem in status.problems:
        tell(f"error: {printable(in_full.get(problem) or problem)}")
    failed = defaultdict(list)
    for cell in status.cells:
        if cell.decision == "failed":
            failed[cell.reason].append(cell.cell_id)
    for reason, (first, *others) in failed.items():
        tell(printable(f"error: cell {first!r}{f' and {len(others):,} more' * bool(others)}: {reason}"))
    for warning in status.other_warnings:
        tell(f"notice: {printable(warning)}")


def _print_rehearsal(report: "Report") -> None:
    cells = [cell for cell in most_urgent_first(report.status) if cell.cell_id in report.changes]
    for cell in cells[:_IN_FULL]:
        fate = "wait for approval" if cell.proposal else f"be published as version {cell.version}"
        rows = [
            (name, value + " (predicted)" * (name in ("delivered", "gain")))
            for name, value in report.changes[cell.cell_id]
        ]
        print(f"Cell {printable(cell.cell_id)} would {fate}:\n{labelled(rows)}")
    if len(cells) > _IN_FULL:
        print(f"The changes of {quantity(len(cells) - _IN_FULL, 'more cell')} are in --json.")
    changed = Counter(each.path or each.target for each in report.deliveries if each.changed)
    files = {each.path for each in report.deliveries}
    for place, count in islice(changed.items(), _IN_FULL):
        print(wrapped(f"Would {'write' if place in files else 'push to'} {place}: {quantity(count, 'cell')}"))
    if len(changed) > _IN_FULL:
        print(f"Would change {quantity(len(changed) - _IN_FULL, 'more target')}; --json lists them.")


def serve(
    *,
    settings: Path,
    port: int = 4200,
    running: RunFlags = _NO_RUN_OPTIONS,
    options: OptionFlags = NO_OPTIONS,
    read: ReadFlags = NO_READ_OPTIONS,
) -> None:
    """Run the flow on the settings file's schedule, until stopped.

    Parameters
    ----------
    settings
        A TOML settings file with a schedule. Flags override it.
    port
        Where to start a Prefect server, on 127.0.0.1, if none is configured. 0 takes any free port.
    """
    # Runs start in other folders, so the flags' paths are made absolute.
    flags = validated(Settings, flags_as_table((), running, options, read), folder=Path.cwd())
    overrides = flags.model_dump(mode="json", exclude_unset=True)
    resolved = resolve_settings(settings, overrides)
    if resolved.schedule is None:
        raise InputError(
            f'{settings}: no schedule; add a [schedule] table with interval = "1h", or with cron'
        )
    _check_before_starting(resolved, named=False)
    stop_watching()
    os.environ.setdefault(_CONSOLE_LEVEL, "WARNING")
    for stop in (
        signal.SIGINT,
        signal.SIGTERM,
    ):  # Until the runner takes over, so that the server is stopped.
        signal.signal(stop, lambda *_: sys.exit(0))

    from corra_flows.schedule import deployment, serve_until_stopped
    from corra_flows.servers import any_server

    described = deployment(
        resolved.schedule, settings.absolute(), overrides, resolved.model_dump(mode="json", include=PLACES)
    )
    with any_server(port, scheduling=True) as address:
        print(f"Prefect's UI: {address}", flush=True)
        serve_until_stopped(described, resolved.schedule, lambda line: print(printable(line), flush=True))
    print("Stopped.")
