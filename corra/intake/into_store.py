"""The ingest stage: adding what is new in the sources to the store's traces."""

import logging
import time
from collections import Counter
from collections.abc import Sequence

import pyarrow.compute as pc

from corra.errors import InputError
from corra.ingest.context import tell_of_the_rest
from corra.ingest.faults import Fault, Unrecognised
from corra.ingest.hashing import HASH_PREFIX, KEY_VARIABLE
from corra.ingest.incremental import Reader
from corra.ingest.load import NO_INPUT
from corra.ingest.options import ReadOptions
from corra.ingest.overlap.combined import CombinedLogs
from corra.ingest.resume import Known
from corra.ingest.sources.find import InputFile, in_order, public_name
from corra.ingest.summary import Ingested, counted, failed
from corra.intake.change import Change, read_change
from corra.intake.ledger import LEDGER_KEY, FileLedger
from corra.intake.outputs import Outputs
from corra.store.traces import Traces
from corra.support.limits import MAX_EVENTS, check_limit

log = logging.getLogger(__name__)


def ingest_into_store(
    outputs: Outputs, sources: Sequence[str], options: ReadOptions, slot_ns: int, keep_going: bool
) -> list[Ingested]:
    """Add what is new in the sources to the store's traces, all in one commit, and say what each file gave.

    A file that cannot be read raises its error and leaves the store as it was, or not yet made. With
    ``keep_going`` it is reported in its result instead, and the other files go on.
    """
    if not sources:
        raise InputError(NO_INPUT)
    store, intake = outputs.store, None
    if not (store.path / "store.json").exists():  # Taking the lock would make the store.
        intake = _Intake(outputs, None, options, slot_ns, keep_going).read(sources)
    with store.lock():
        traces = Traces(store)
        if intake is None or traces.ledger or traces.cells:
            intake = _Intake(outputs, traces, options, slot_ns, keep_going).read(sources)
        results = intake.apply(traces)
        traces.commit()
    return results


class _Intake:
    """One run's reading of its sources. It changes nothing until :meth:`apply`."""

    def __init__(
        self, outputs: Outputs, traces: Traces | None, options: ReadOptions, slot_ns: int, keep_going: bool
    ) -> None:
        self._outputs, self._where = outputs, str(outputs.store.path)
        self._options, self._slot_ns, self._keep_going = options, slot_ns, keep_going
        self._ledger = FileLedger.load(traces.ledger if traces else {}, self._where)
        self._has_events = bool(traces and traces.cells)
        if self._has_events and self._ledger.ids is None:
            self._ledger.set_ids(ReadOptions())
        self._ledger.check_terms(options, slot_ns, self._where)
        self._reader = Reader(options, slot_ns, Known(self._ledger.contents), for_store=True)
        self._today = int(time.time() // 86_400)
        self._steps: list[tuple[str, Change] | Ingested] = []
        self._held = 0
        self._told: Counter[str] = Counter()

    def read(self, sources: Sequence[str]) -> "_Intake":
        found: dict[str, list[InputFile]] = {}
        for source in sources:
            try:
                found[public_name(source)] = self._outputs.inputs_in(source)
            except InputError as error:
                self._fail(public_name(source), public_name(source), error)
        source_of = {file.address: source for source, files in found.items() for file in files}
        files = in_order(file for files in found.values() for file in files)
        for file in files:
            self._take(source_of[file.address], file)
        tell_of_the_rest(self._told)
        read = {step.source if isinstance(step, Ingested) else step[0] for step in self._steps}
        for source in found.keys() - read:
            self._fail(source, source, Fault(source, "holds no file that corra can read"))
        if not (self._keep_going or self._has_events) and all(
            step.outcome.is_hopeless for step in self._changes()
        ):
            raise Fault(", ".join(found), "holds no events")
        return self

    def _changes(self) -> list[Change]:
        return [step[1] for step in self._steps if not isinstance(step, Ingested)]

    def _take(self, source: str, file: InputFile) -> None:
        try:
            self._steps.append((source, self._read_file(file)))
        except InputError as error:
            if isinstance(error, Unrecognised) and not file.named:
                log.warning("passed over %s", error.safe.partition(";")[0])
            else:
                self._fail(source, file.name, error)

    def _fail(self, source: str, path: str, error: InputError) -> None:
        if not self._keep_going:
            raise error
        self._steps.append(failed(source, path, error))

    def _read_file(self, file: InputFile) -> Change:
        if progress := self._ledger.unchanged(file, self._reader.known, self._options):
            change = Change(self._reader.begin(file))
            change.outcome.state.format, change.outcome.state.unchanged = progress.format, True
            self._ledger.note(file, progress, True, self._today)
            return change
        change = read_change(self._reader, file, self._keep_going)
        outcome = change.outcome
        self._check(file, change)
        self._reader.accept(file, outcome)
        if outcome.progress and outcome.progress.memory and outcome.progress.memory.last_ns:
            self._ledger.set_ids(self._options)  # The memory holds ids, even if no event does yet.
        self._ledger.note(file, outcome.progress, not outcome.unfinished, self._today)
        outcome.state.finish(self._told)
        return change

    def _check(self, file: InputFile, change: Change) -> None:
        """Refuse a file that is of no use, or that does not go with what the store holds."""
        outcome, ledger = change.outcome, self._ledger
        state = outcome.state
        # A file that was seen before and is empty now has just been rotated.
        if outcome.is_hopeless and file.named and (state.format or file.address not in ledger.files):
            raise Fault(file.name, state.if_empty)
        memory = outcome.progress and outcome.progress.memory
        if not change.events:
            if state.format and not (state.unchanged or outcome.unfinished or (memory and memory.last_ns)):
                state.notice(state.if_empty)
            return
        held = self._held + sum(len(each.devices) for each in change.events)
        check_limit(held, MAX_EVENTS, "events in one run", file.name, "ingest fewer files at a time")
        if self._has_events and state.counts_slots != (ledger.slot_ns is not None):
            kinds = ("counts slots", "times") if state.counts_slots else ("has times", "numbered slots")
            raise Fault(file.name, "{}, but the store holds {}".format(*kinds), "use a store for each kind")
        if not state.hasher and any(
            pc.starts_with(each.device_ids, HASH_PREFIX).true_count for each in change.events
        ):
            raise Fault(file.name, "holds hashed ids", f"set --hash-ids, with their key in {KEY_VARIABLE}")
        self._held, self._has_events = held, True
        ledger.set_ids(self._options)
        ledger.slot_ns = self._slot_ns if state.counts_slots else None

    def apply(self, traces: Traces) -> list[Ingested]:
        logs = CombinedLogs(traces, self._reader.known, self._ledger.cells)
        logs.share_tmsis([step.outcome for step in self._changes()])
        # Outdated events go first: after a change of zone, one file's old time can be another's new time.
        for step in self._changes():
            if step.outdated:
                logs.withdraw_outdated(step.outcome, step.outdated)
                count = f"{sum(len(each.devices) for each in step.outdated):,}"
                log.warning(
                    "%s: read again from its start, which replaced %s events",
                    step.outcome.state.name,
                    count,
                )
        results = [step if isinstance(step, Ingested) else _add(traces, logs, *step) for step in self._steps]
        traces.ledger[LEDGER_KEY] = self._ledger.dump(self._reader.known, self._today)
        return results


def _add(traces: Traces, logs: CombinedLogs, source: str, change: Change) -> Ingested:
    outcome = change.outcome
    if outcome.progress and outcome.progress.memory:
        added = logs.add(outcome, change.events)
    else:
        added = traces.add(change.events) if change.events else 0
    return counted(source, outcome.state, max(0, added))
