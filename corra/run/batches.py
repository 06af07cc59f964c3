"""The stages of a batch of cells, up to their decisions.

A cell that fails turns into its status, and passes through the later stages untouched.
"""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

from corra.decide.inputs import History, Inputs, inputs_of
from corra.events.clock_faults import without_strays
from corra.events.table import Events
from corra.explain.demand import any_served
from corra.publish.outcome import decision_for
from corra.run.plan import Job
from corra.store.history import on_air
from corra.store.status import CellStatus
from corra.store.traces import read_parts
from corra.store.versions import Pointer
from corra.support.threads import map_cells

log = logging.getLogger(__name__)

Stage = Callable[[Job, Any], object]


class Step(NamedTuple):
    """A cell's job, and what the latest stage made of it."""

    job: Job
    result: Any


class Batch:
    """Cells on their way through the stages."""

    def __init__(self, steps: list[Step]) -> None:
        self._steps = steps

    @classmethod
    def of(cls, jobs: list[Job]) -> "Batch":
        """A batch that has not begun."""
        return cls([Step(job, None) for job in jobs])

    def take(self) -> list[Step]:
        """The cells. The batch lets go of them, since Prefect keeps it until the run ends."""
        steps, self._steps = self._steps, []
        return steps


def estimate_batch(batch: Batch) -> Batch:
    """Read each cell's window, cut it into slots, and estimate."""
    return _advance(batch, "estimated", _estimate)


def optimise_batch(batch: Batch) -> Batch:
    """Search, gate and decide for each cell."""
    return _advance(batch, "decided", lambda job, inputs: decision_for(*inputs))


def guarded(step: Step, stage: Stage) -> Step:
    """Take a cell through a stage, unless it has failed before."""
    if isinstance(step.result, CellStatus):
        return step
    try:
        return Step(step.job, stage(*step))
    except Exception as error:  # Whatever is wrong with one cell, the others go on.
        return Step(step.job, step.job.failed(error))


def window_of(job: Job, pointer: Pointer) -> tuple[Events, History]:
    """A cell's events, and what was on air for them."""
    events = read_parts(job.store, job.cell_id, job.parts)
    if job.first_ns is not None:
        events = events.select(events.times_ns >= job.first_ns)
    [events] = without_strays([events], f"cell {job.cell_id!r}")
    # Wake-ups do not depend on what was on air, so they need only the versions from the last event on.
    first_ns = int(events.times_ns.min() if any_served(events.marks) else events.times_ns.max())
    return events, on_air(job.store, pointer, first_ns, job.parts[-1].last_ns)


def _estimate(job: Job, _: None) -> Inputs:
    pointer = job.store.pointer(job.cell_id)
    events, history = window_of(job, pointer)
    inputs = inputs_of(events, job.options, job.lists, history, pointer.held)
    inputs.study.estimate  # noqa: B018 (made here, and kept with the study)
    return inputs


def _advance(batch: Batch, done: str, stage: Stage) -> Batch:
    def advance(step: Step) -> Step:
        step = guarded(step, stage)
        log.info("cell %r: %s", step.job.cell_id, done)
        return step

    return Batch(map_cells(advance, batch.take(), lambda step: step.job.events))
