"""The flows. Their parameters are a settings file and overrides, which hold no data and no secret."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from prefect import State, flow, get_run_logger
from prefect.states import Completed, Failed

from corra.errors import CorraError, InputError
from corra.run.finish import record_failure
from corra.run.settings import Settings, places_in, resolve_settings
from corra.run.stages import Report, rehearse, run_stages
from corra.store.status import Status
from corra.support.files import describe_os_error
from corra.support.wording import quantity
from corra_flows.cluster import Cluster
from corra_flows.interruptions import crashed_if_interrupted
from corra_flows.results import emit_events, leave_artifact
from corra_flows.tasks import TASKS, Refused


class RunFailed(Exception):
    """The result of a failed flow run: its report if it got to the end, or else the error that stopped it."""

    def __init__(self, message: str, outcome: Report | CorraError) -> None:
        super().__init__(message)
        self.outcome = outcome


def _not_a_reported_failure(record: logging.LogRecord) -> bool:
    """A scheduled run's process would add a traceback to a failure that has its message already."""
    return not (record.exc_info and isinstance(record.exc_info[1], RunFailed))


for _name in ("prefect.engine", "prefect.flow_runs"):
    logging.getLogger(_name).addFilter(_not_a_reported_failure)


@flow(name="corra-run", persist_result=False)
def run_flow(
    settings_file: str | None = None,
    overrides: dict[str, Any] | None = None,
    dry_run: bool = False,
    last_places: dict[str, Any] | None = None,
) -> State[Any]:
    """Ingest what is new, then estimate, optimise, gate, publish and export each cell that has new data.

    ``last_places`` names the store and the metrics file in case the settings file no longer does.
    """
    try:
        with _warnings_to_prefect(), crashed_if_interrupted():
            settings = resolve_settings(settings_file, overrides)
            keep_going = _keeps_going(overrides)
            report = rehearse(settings, TASKS, keep_going) if dry_run else _run(settings, keep_going)
    except (Refused, CorraError, OSError) as error:
        state = _stopped(error)
        if _keeps_going(overrides) and not dry_run:
            record_failure(places_in(settings_file, overrides, last_places), state.message or "")
        return state
    headline = f"dry run; {report.status.headline()}" if dry_run else report.status.headline()
    _log_problems(report.status)
    if report.status.ok:
        return Completed(message=headline, data=report)
    return Failed(message=headline, data=RunFailed(headline, report))


@flow(name="corra-ingest", persist_result=False)
def ingest_flow(settings_file: str | None = None, overrides: dict[str, Any] | None = None) -> State[Any]:
    """Only add what is new in the sources to the store's traces."""
    try:
        with _warnings_to_prefect(), crashed_if_interrupted():
            settings = resolve_settings(settings_file, overrides)
            files = TASKS.ingest(settings, settings.outputs(), _keeps_going(overrides))
    except (Refused, CorraError, OSError) as error:
        return _stopped(error)
    message = quantity(sum(file.added for file in files), "new event")
    if problems := [file.safe_error for file in files if file.safe_error]:
        return _stopped(InputError("; ".join([message, *problems])))
    return Completed(message=message, data=files)


def _keeps_going(overrides: dict[str, Any] | None) -> bool:
    """A bad file among the settings' sources is reported. One named for this very run stops it."""
    return not (overrides or {}).get("sources")


def _run(settings: Settings, keep_going: bool) -> Report:
    with Cluster(settings.dask, settings.worker_wait) if settings.dask else nullcontext() as cluster:
        report = run_stages(settings, TASKS, keep_going, cluster.decide if cluster else None)
    leave_artifact(report.status)
    emit_events(report, settings.open_store().path)
    return report


def _log_problems(status: Status) -> None:
    logger = get_run_logger()
    for warning in status.warnings:
        logger.warning("%s", warning)
    failures = [f"cell {cell.cell_id!r}: {cell.reason}" for cell in status.cells if cell.decision == "failed"]
    for problem in status.problems + failures:
        logger.error("%s", problem)


def _stopped(error: Exception) -> State[Any]:
    message = describe_os_error(error) if isinstance(error, OSError) else str(error)
    cause = error.error if isinstance(error, Refused) else CorraError(message)
    return Failed(message=message, data=RunFailed(message, cause))


@contextmanager
def _warnings_to_prefect() -> Iterator[None]:
    """Copy the library's warnings, which hold no device id, to the run's log."""
    logger = get_run_logger()

    class Forward(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            logger.warning("%s", record.getMessage())

    library, handler = logging.getLogger("corra"), Forward(logging.WARNING)
    propagates, library.propagate = library.propagate, False  # Or Prefect's console would show each twice.
    library.addHandler(handler)
    try:
        yield
    finally:
        library.removeHandler(handler)
        library.propagate = propagates
