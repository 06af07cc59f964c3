"""The last stage of a batch: a new configuration is published, waits for approval, or is refused."""

from dataclasses import replace
from datetime import datetime
from functools import partial

from corra.errors import CorraError
from corra.export.sync import refusals
from corra.publish.outcome import Decision
from corra.run.batches import Batch, guarded
from corra.run.plan import Job
from corra.run.settings import Settings
from corra.store.intent import Action
from corra.store.review import rejected, submit, withdraw
from corra.store.status import FROM_ENTRY, CellStatus, without_picture
from corra.store.versions import Pointer, Store


def publish_batch(batch: Batch, store: Store, settings: Settings, began: datetime) -> list[CellStatus]:
    """Publish what every target can take, as part of the run that ``began`` then, or of an unfinished one."""
    unfinished = store.intents.unfinished
    action = unfinished if unfinished and unfinished.command == "run" else Action(command="run", began=began)
    steps = [guarded(step, partial(_unless_rejected, store, action)) for step in batch.take()]
    new = {
        job.cell_id: made.configuration
        for job, made in steps
        if isinstance(made, Decision) and made.configuration
    }
    refused = refusals(store, new, settings.exports, settings.push)
    ready = (
        [] if settings.require_approval else [each for cell_id, each in new.items() if cell_id not in refused]
    )
    try:
        published = {pointer.cell_id: pointer for pointer in store.publish_all(ready, action)}
    except (CorraError, OSError):  # Each cell then tries alone, and only those at fault fail.
        store.intents.carry_out()
        published = {}

    def record(job: Job, decision: Decision) -> CellStatus:
        configuration = decision.configuration
        if job.cell_id in refused:
            raise CorraError(
                f"not published, since a target would refuse it: {'; '.join(refused[job.cell_id])}"
            )
        pointer = published.get(job.cell_id) or store.pointer(job.cell_id)
        if configuration and settings.require_approval:
            return _submitted(store, action, job, decision, pointer)
        withdraw(store, job.cell_id, action)
        if configuration and pointer.current == configuration.provenance.parent_version:
            pointer = store.publish(configuration, action)
        return _status(job, decision, pointer)

    return [guarded(step, record).result for step in steps]


def _unless_rejected(store: Store, action: Action, job: Job, decision: Decision) -> Decision | CellStatus:
    if not (decision.configuration and (rejection := rejected(store, decision.configuration))):
        return decision
    withdraw(store, job.cell_id, action)
    reason = f"the result is the same as before, and {rejection}"
    same = replace(decision, configuration=None, reason=reason, since_published=None, delivery=None)
    status = _status(job, same, store.pointer(job.cell_id))
    return status.model_copy(update={"kept_options": job.earlier_options})


def _submitted(store: Store, action: Action, job: Job, decision: Decision, pointer: Pointer) -> CellStatus:
    assert decision.configuration
    name = submit(store, decision.configuration, action).id
    waiting = {"decision": "waiting", "proposal": name, "options_if_rejected": job.earlier_options}
    return _status(job, decision, pointer).model_copy(update=waiting)


def _status(job: Job, decision: Decision, pointer: Pointer) -> CellStatus:
    new, since = decision.configuration, decision.since_published
    return job.status(
        decision="published" if new else "held" if pointer.held else "kept",
        reason=decision.reason,
        held=pointer.held,
        gain_since_published=since.gain if since and not new else None,
        delivery=without_picture(decision.delivery),
        check=decision.check,
        verdict=decision.verdict,
        reports=decision.reports,
        devices_moved=new.provenance.changes.moved + new.provenance.delay_changes.moved if new else 0,
        **(pointer.entry.model_dump(include=FROM_ENTRY) if pointer.entry else {}),
    )
