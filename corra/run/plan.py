"""Planning a run: which cells have something new, over which window, and in which batches."""

import json
import logging
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa

from corra.errors import CorraError
from corra.estimate.fleet_check import warn_of_absent_cells
from corra.events.lists import Lists
from corra.events.table import Events
from corra.ingest.lists import read_lists
from corra.ingest.lookalikes import SeenIds
from corra.options.tuning import Options
from corra.run.kept import carried_over, earlier_options, tell_of, with_carried, worth_keeping
from corra.run.settings import Settings
from corra.store.review import is_lost
from corra.store.status import CellStatus, Status, after_review
from corra.store.traces import Part, Traces, read_parts
from corra.store.versions import Store
from corra.support.durations import to_datetime, to_ns
from corra.support.files import describe_failure, sha256

log = logging.getLogger(__name__)

_BATCH_EVENTS = 4_000_000
_BATCH_CELLS = 1000
_CLUSTER_BATCHES = 32
"""A cluster gets at least this many batches, where there are as many cells, so that all workers have work."""
_STRAY_SHARE = 0.2


@dataclass(frozen=True)
class Job:
    """One cell's work. It names its files, so that any worker can do it."""

    store: Store
    cell_id: str
    parts: list[Part]
    first_ns: int | None
    """Events before this time are outside the window."""
    options: Options
    lists: Lists
    inputs: str
    earlier_options: dict[str, Any] | None = None
    """What the cell goes on keeping if this job fails, or what it proposes is rejected."""

    @property
    def events(self) -> int:
        return sum(part.events for part in self.parts)

    def status(self, **fields: object) -> CellStatus:
        """A status of this cell, decided now."""
        known = {
            "cell_id": self.cell_id,
            "last_event": to_datetime(self.parts[-1].last_ns),
            "inputs": self.inputs,
            "kept_options": worth_keeping(self.options),
        }
        return CellStatus.model_validate(known | {"decided_at": datetime.now(UTC)} | fields)

    def failed(self, error: Exception) -> CellStatus:
        """The status after a failure, which the next run will try again."""
        reason = describe_failure(error)
        return self.status(decision="failed", reason=reason, inputs="", kept_options=self.earlier_options)


def work_folder(store: Store) -> Path:
    """Where a run and its cluster hand files to one another."""
    return store.path.absolute() / "work"


def clear_left_overs(store: Store) -> None:
    """Remove the hand-over files of a run, and whatever a killed one left half-written."""
    shutil.rmtree(work_folder(store), ignore_errors=True)
    store.remove_partial_files()


def plan_jobs(settings: Settings, store: Store, earlier: Status) -> tuple[list[Job], list[CellStatus]]:
    """The jobs for the cells with new data or options, and the status of the others."""
    known = {cell.cell_id: cell for cell in earlier.cells}
    stored = Traces(store).cells
    settings.warn_of_unused_blocks(stored)
    (seen := SeenIds("cell")).add(pa.array(stored, pa.string()))
    for notice in seen.notices():
        log.warning("%s: %s", store.path, notice)
    read: dict[object, Lists] = {}
    anywhere = Store(store.path.absolute(), create=True)
    jobs, idle, carried = [], [], {}
    for cell_id, parts in sorted(stored.items()):
        was, given = known.get(cell_id), settings.options_for(cell_id)
        job = Job(anywhere, cell_id, parts, None, given, Lists(), "", was.kept_options if was else None)
        try:
            pointer = store.mend_pointer(cell_id)
            job = replace(job, earlier_options=(kept := earlier_options(store, pointer, was, reviewed=False)))
            if settings.require_approval and was and was.decision == "waiting":
                kept = earlier_options(store, pointer, was, reviewed=True)
            carried[cell_id] = carried_over(kept, given, settings.unset)
            job = replace(job, options=with_carried(given, carried[cell_id]))
            job = planned(job, settings, read, stored)
            if carried[cell_id].get("radio") == job.lists.radio:  # The register says so anyway.
                carried[cell_id].pop("radio", None)
        except (CorraError, OSError) as error:
            idle.append(job.failed(error))
            continue
        same = was and (was.inputs, was.version, was.held) == (job.inputs, pointer.current, pointer.held)
        if was and same and not (was.proposal and is_lost(store, cell_id, was.proposal)):
            idle.append(_without_news(store, was))
        else:
            jobs.append(job)
    tell_of(carried)
    for lists in read.values():
        warn_of_absent_cells(lists.fleet, stored)
    return jobs, idle


def planned(job: Job, settings: Settings, read: dict[object, Lists], stored: Mapping[str, list[Part]]) -> Job:
    """Fill in the window, the lists, and the digest of all that the decision rests on."""
    options = job.options
    if options.files not in read:
        read[options.files] = located_lists(job.store, options, settings, stored)
    lists = read[options.files]
    own = lists.of_cell(job.cell_id, len(stored) == 1)
    options = options.with_radio(own.radio)
    parts, first_ns = _window(job.cell_id, job.parts, settings.window, options.slot_ns)
    described = options.model_dump(mode="json") | worth_keeping(options)
    inputs = [
        [part.sha256 for part in parts],
        first_ns,
        described,
        options.description.model_dump(mode="json"),
        lists.digest(job.cell_id),
        settings.require_approval,
    ]
    digest = sha256(json.dumps(inputs).encode())
    return replace(job, parts=parts, first_ns=first_ns, options=options, lists=own, inputs=digest)


def located_lists(
    store: Store, options: Options, settings: Settings, stored: Mapping[str, list[Part]]
) -> Lists:
    """The operator's files, with the devices that have moved among the store's cells.

    Each cell's sources may lag behind the others', so a cell's own log says when its reports were due.
    """

    def events_in_window(cell_id: str) -> Events | None:
        parts, first_ns = _latest(_believable(stored[cell_id]), settings.window, options.slot_ns)
        with suppress(CorraError, OSError):  # The cell's own job reports that.
            events = read_parts(store, cell_id, parts)
            return events if first_ns is None else events.select(events.times_ns >= first_ns)
        return None

    lists = read_lists(options, settings.read)
    if lists.fleet and not lists.fleet.cell_ids:
        return lists
    lists = lists.located(sorted(stored), events_in_window)
    return replace(lists, network=lists.network and replace(lists.network, span_ns=None))


def _without_news(store: Store, was: CellStatus) -> CellStatus:
    was = after_review(store, was)
    decision = "waiting" if was.decision == "waiting" else "held" if was.held else "unchanged"
    return was.model_copy(update={"decision": decision, "devices_moved": 0})


def batched(jobs: list[Job], for_cluster: bool) -> list[list[Job]]:
    """Put small cells together, since a task costs more than a small cell does."""
    most = min(_BATCH_CELLS, -(-len(jobs) // _CLUSTER_BATCHES)) if for_cluster else _BATCH_CELLS
    batches: list[list[Job]] = []
    events = 0
    for job in jobs:
        if not batches or len(batches[-1]) >= most or events + job.events > _BATCH_EVENTS:
            batches.append([])
            events = 0
        batches[-1].append(job)
        events += job.events
    return batches


def apply_retention(settings: Settings, store: Store) -> None:
    """Remove each cell's days that lie more than the retention before its latest event, or before now."""
    if settings.retention is not None:
        traces, kept_ns = Traces(store), to_ns(settings.retention)
        latest = {
            cell_id: min(_believable(parts)[-1].last_ns, time.time_ns())
            for cell_id, parts in traces.cells.items()
        }
        traces.retain({cell_id: to_datetime(end - kept_ns).date() for cell_id, end in latest.items()})
        traces.commit()


def _window(
    cell_id: str, stored: list[Part], window: str | None, slot_ns: int
) -> tuple[list[Part], int | None]:
    parts = _believable(stored)
    now = time.time_ns()
    if ahead := [part for part in stored if part.first_ns > now]:
        fate = "left out for now" if len(parts) < len(stored) else "too many to leave out"
        log.warning(
            "cell %r: has events dated %s, which are %s; is a clock wrong?", cell_id, ahead[0].day, fate
        )
    return _latest(parts, window, slot_ns)


def _latest(parts: list[Part], window: str | None, slot_ns: int) -> tuple[list[Part], int | None]:
    if window is None:
        return parts, None
    now = time.time_ns()
    latest = parts[-1].last_ns if parts[-1].first_ns > now else min(parts[-1].last_ns, now)
    first_ns = min(latest, latest + slot_ns - to_ns(window)) // slot_ns * slot_ns
    return [part for part in parts if part.last_ns >= first_ns], first_ns


def _believable(parts: list[Part]) -> list[Part]:
    """Leave out a minority of days in the future. As the latest, they would empty the window."""
    now = time.time_ns()
    strays = sum(part.events for part in parts if part.first_ns > now)
    if strays > _STRAY_SHARE * sum(part.events for part in parts):
        return parts
    return [part for part in parts if part.first_ns <= now]
