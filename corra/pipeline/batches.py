"""The stages of a batch of cells. Each reads one file and writes the next, so only paths go between tasks.

A cell that fails turns into its status, and passes through the later stages untouched.
"""

import logging
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from corra.estimate.slots import cut_into_slots
from corra.files import replacing
from corra.pipeline.decide import Decision, decide
from corra.pipeline.plan import Job
from corra.pipeline.study import Study
from corra.publish.status import CellStatus
from corra.publish.store import Store
from corra.publish.traces import read_parts
from corra.threads import parallel_map

log = logging.getLogger(__name__)


class Step(NamedTuple):
    """A cell's job, and what the latest stage made of it."""

    job: Job
    result: Any


def write_batch(path: Path, jobs: list[Job]) -> Path:
    """Write the first file of a batch."""
    return _save(path, [Step(job, None) for job in jobs])


def estimate_batch(path: Path) -> Path:
    """Read each cell's window, cut it into slots, and estimate."""
    return _save(path.with_suffix(".estimated"), _advance(path, "estimated", _estimate))


def optimise_batch(path: Path) -> Path:
    """Search, gate and decide for each cell."""
    return _save(path.with_suffix(".decided"), _advance(path, "decided", lambda job, study: decide(study)))


def publish_batch(path: Path, store: Store) -> list[CellStatus]:
    """Publish each new configuration, and remove the batch's files."""
    steps = _advance(path, "recorded", lambda job, decision: _publish(store, job, decision))
    for file in path.parent.glob(f"{path.stem}.*"):
        file.unlink()
    return [step.result for step in steps]


def _estimate(job: Job, _: None) -> Study:
    store = Store(job.store)
    pointer, events = store.pointer(job.cell_id), read_parts(store, job.cell_id, job.parts)
    if job.first_ns is not None:
        events = events.select(events.times_ns >= job.first_ns)
    current = store.load(job.cell_id) if pointer.current else None
    study = Study(
        cut_into_slots(events, job.options.slot_ns), job.options, job.assignable, current, pointer.held
    )
    study.estimate  # noqa: B018 (made here, and kept with the study)
    return study


def _publish(store: Store, job: Job, decision: Decision) -> CellStatus:
    new, since = decision.configuration, decision.since_published
    pointer = store.publish(new) if new else store.pointer(job.cell_id)
    assert pointer.current is not None  # A cell with no version always gets one.
    entry = pointer.versions[pointer.current - 1]
    return job.status(
        decision="published" if new else "held" if pointer.held else "kept",
        reason=decision.reason,
        held=pointer.held,
        gain_since_published=since.gain if since and not new else None,
        devices_moved=new.provenance.changes.moved if new else 0,
        **entry.model_dump(include={"version", "algorithm", "barring_factor", "gain"}),
    )


def _advance(path: Path, done: str, stage: Callable[[Job, Any], object]) -> list[Step]:
    def advance(step: Step) -> Step:
        if isinstance(step.result, CellStatus):
            return step
        try:
            result = stage(*step)
        except Exception as error:  # Whatever is wrong with one cell, the others go on.
            result = step.job.failed(error)
        log.info("cell %r: %s", step.job.cell_id, done)
        return Step(step.job, result)

    with path.open("rb") as file:
        steps = pickle.load(file)
    return parallel_map(advance, steps)


def _save(path: Path, steps: list[Step]) -> Path:
    with replacing(path) as partial, partial.open("wb") as file:
        pickle.dump(steps, file, pickle.HIGHEST_PROTOCOL)
    return path
