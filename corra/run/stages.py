"""One run from start to end: ingest, estimate, optimise, publish, export and push.

The Prefect flow calls :func:`run_stages` with each stage wrapped in a task.
"""

import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, TypeVar

from corra.export.behind import remember_targets
from corra.export.receipt import Receipt
from corra.export.sync import export_all, preview_all, push_pending
from corra.ingest.summary import Ingested
from corra.intake.into_store import ingest_into_store
from corra.intake.outputs import Outputs
from corra.run.batches import Batch, estimate_batch, optimise_batch
from corra.run.finish import record_run
from corra.run.plan import Job, apply_retention, batched, clear_left_overs, plan_jobs, work_folder
from corra.run.publishing import publish_batch
from corra.run.rehearsal import scratch_copy
from corra.run.settings import Settings
from corra.store.diff import summary_rows
from corra.store.review import latest_change
from corra.store.status import CellStatus, Status, read_status_or_start_again
from corra.store.versions import Store

log = logging.getLogger(__name__)

_RETRY_DELAYS_S = (1, 5)

Result = TypeVar("Result", Ingested, Receipt)
Elsewhere = Callable[[list[list[Job]], Path], Iterable[Batch | Exception]]
"""Decides batches of cells on a cluster, handing files over in a folder. It yields them in order."""


@dataclass(frozen=True)
class Report:
    """What a run did."""

    ingested: list[Ingested]
    status: Status
    deliveries: list[Receipt]
    decided: set[str]
    """The cells that had new data or new options."""
    changes: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    """For a dry run: what would change in each cell, in words."""


def ingest(settings: Settings, outputs: Outputs, keep_going: bool) -> list[Ingested]:
    """Add what is new in the sources to the store's traces."""
    slot_ns = settings.options.slot_ns
    return _retried(lambda: ingest_into_store(outputs, settings.sources, settings.read, slot_ns, keep_going))


def export(settings: Settings, store: Store) -> list[Receipt]:
    """Bring the exported files up to the current versions."""
    return _retried(lambda: export_all(store, settings.exports))


def push(settings: Settings, store: Store) -> list[Receipt]:
    """Bring the NETCONF servers up to the current versions."""
    return _retried(lambda: push_pending(store, settings.push))


class Stages(NamedTuple):
    """The function that does each stage."""

    ingest: Callable[[Settings, Outputs, bool], list[Ingested]] = ingest
    estimate: Callable[[Batch], Batch] = estimate_batch
    optimise: Callable[[Batch], Batch] = optimise_batch
    publish: Callable[[Batch, Store, Settings, datetime], list[CellStatus]] = publish_batch
    export: Callable[[Settings, Store], list[Receipt]] = export
    push: Callable[[Settings, Store], list[Receipt]] = push


def run_stages(
    settings: Settings,
    stages: Stages,
    keep_going: bool,
    elsewhere: Elsewhere | None = None,
    scratch: Store | None = None,
) -> Report:
    """Do one run. With ``keep_going``, a source that cannot be read is reported and stops nothing."""
    outputs = settings.outputs(scratch)
    store = outputs.store
    ingested = stages.ingest(settings, outputs, keep_going) if settings.sources else []
    with store.lock():
        remember_targets(store, settings.exports, settings.push)
        earlier = read_status_or_start_again(store)
        clear_left_overs(store)
        try:
            jobs, cells = plan_jobs(settings, store, earlier)
            cells += _decide(jobs, settings, store, stages, elsewhere) if jobs else []
        finally:
            clear_left_overs(store)
        if scratch:
            deliveries = preview_all(store, {}, settings.exports, settings.push)
        else:
            deliveries = stages.export(settings, store) if settings.exports else []
            deliveries += stages.push(settings, store) if settings.push else []
        apply_retention(settings, store)
        status = record_run(settings, store, earlier, ingested, cells, deliveries)
    return Report(ingested, status, deliveries, {job.cell_id for job in jobs})


def rehearse(settings: Settings, stages: Stages, keep_going: bool) -> Report:
    """Do a dry run on a scratch copy of the store, which a cluster cannot see. Targets are only previewed."""
    with scratch_copy(settings.open_store()) as scratch:
        harmless = settings.model_copy(update={"metrics": None, "retention": None})
        report = run_stages(harmless, stages, keep_going, scratch=scratch)
        changes = {
            cell.cell_id: summary_rows(*latest_change(scratch, cell.cell_id))
            for cell in report.status.cells
            if cell.decision in ("published", "waiting")
        }
    return replace(report, changes=changes)


def _decide(
    jobs: list[Job], settings: Settings, store: Store, stages: Stages, elsewhere: Elsewhere | None
) -> list[CellStatus]:
    groups, began = batched(jobs, for_cluster=elsewhere is not None), datetime.now(UTC)
    # Here, one batch goes at a time, on all cores.
    here = (stages.optimise(stages.estimate(Batch.of(group))) for group in groups)
    cells = []
    for group, decided in zip(
        groups, elsewhere(groups, work_folder(store)) if elsewhere else here, strict=True
    ):
        if isinstance(decided, Exception):
            cells += [job.failed(decided) for job in group]
        else:
            cells += stages.publish(decided, store, settings, began)
    return cells


def _retried(attempt: Callable[[], list[Result]]) -> list[Result]:
    """Repeat an idempotent step while any part of it fails for a reason that may pass.

    Prefect's own retries would repeat a whole task on an exception; here the parts that worked must count.
    """
    results = attempt()
    for delay in _RETRY_DELAYS_S:
        if not any(result.transient for result in results):
            break
        log.warning("a source or a target does not answer; trying again in %d s", delay)
        time.sleep(delay)
        settled = [result for result in results if not result.transient]
        results = settled + [result for result in attempt() if result not in settled]
    return results
