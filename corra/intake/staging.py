"""Reading files ahead of their turn, anywhere that sees the sources and the store.

Each file is read against what was known when its round began, into an Arrow file in the store. Ingest takes
that reading only if the files before it have changed nothing that bears on it, so results stay the same.
"""

import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa

from corra.errors import InputError
from corra.events.arrays import TIME_TYPE, as_bytes, as_codes, as_longs, from_bytes
from corra.events.clock_faults import canonical_cells
from corra.events.marks import MARK
from corra.events.table import Events, collect
from corra.ingest.formats import is_log
from corra.ingest.incremental import FileResult, HalfWritten, Reader
from corra.ingest.options import ReadOptions
from corra.ingest.overlap.copies import without
from corra.ingest.resume import Known
from corra.ingest.sources.find import InputFile, series
from corra.intake.ledger import FileLedger

_FOLDER = ".staged-"
_SCHEMA = pa.schema(
    [("timestamp", TIME_TYPE), ("device_id", pa.dictionary(pa.int32(), pa.string())), (MARK, pa.uint8())]
)


@dataclass
class Change:
    """What one file does to the traces."""

    outcome: FileResult
    events: list[Events] = field(default_factory=list)
    outdated: list[Events] = field(default_factory=list)
    """What an earlier reading of the file gave and this one does not."""


def read_change(reader: Reader, file: InputFile, keep_going: bool) -> Change:
    """Read one file from its resume point. Nothing is remembered until :meth:`Reader.accept`."""
    try:
        events = collect(reader.events(file, outcome := reader.begin(file), keep_going), file.name)
    except HalfWritten:
        events = collect(reader.events(file, outcome := reader.begin(file), growing=True), file.name)
    earlier = outcome.earlier if outcome.outdated else None
    before = collect(reader.replay(file, earlier), file.name) if earlier else []
    if not is_log(outcome.state.format):  # A log's events wait to be compared with those of other logs.
        events = canonical_cells(events, reader.options.timezone)
        before = canonical_cells(before, earlier.options.timezone) if earlier else []
    return Change(outcome, events, without(before, events))


@dataclass(frozen=True)
class Job:
    """One file to read."""

    file: InputFile
    options: ReadOptions
    slot_ns: int
    keep_going: bool
    ledger: Path
    """What is known of earlier files."""
    out: Path
    follows: bool
    """Whether an earlier file of the same name is still to be read, which a log has to wait for."""


@dataclass(frozen=True)
class Staged:
    """What a job found, beside the events in its Arrow file."""

    outcome: FileResult | None = None
    """``None`` if the file was not read."""
    cells: tuple[list[str], list[str]] = ([], [])
    """The cell of each batch: those of the events, and then those of the outdated events."""
    waits: bool = False


MapReads = Callable[[Callable[[Job], Staged], Sequence[Job]], Iterable[Staged]]
"""Like ``map``: it gives the results in the order of the jobs."""


def stage(job: Job) -> Staged:
    """Do a job. A file that fails is left for ingest to read in its turn, which words the error."""
    try:
        ledger = _ledger(job.ledger)
        ledger.check_terms(job.options, job.slot_ns, "")  # Another key would give other ids.
        reader = Reader(job.options, job.slot_ns, Known(ledger.contents), for_store=True)
        if job.follows and reader.is_log(job.file):
            return Staged(waits=True)
        change = read_change(reader, job.file, job.keep_going)
        with job.out.open("wb") as out, pa.ipc.new_stream(out, _SCHEMA) as writer:
            for events in (*change.events, *change.outdated):
                marks = np.zeros(len(events.devices), np.uint8) if events.marks is None else events.marks
                writer.write_batch(
                    pa.record_batch([*events.to_batch().columns[:2], from_bytes(marks)], _SCHEMA)
                )
    except (InputError, OSError):
        return Staged()
    state = change.outcome.state
    for seen in state.ids.values():  # These hold ids that are not hashed.
        state.notices |= dict.fromkeys(seen.notices())
    outcome = replace(change.outcome, state=replace(state, hasher=None, ids={}))
    return Staged(
        outcome, ([each.cell_id for each in change.events], [each.cell_id for each in change.outdated])
    )


@lru_cache(1)
def _ledger(path: Path) -> FileLedger:
    return FileLedger.model_validate_json(path.read_bytes())


class ReadAhead:
    """The staged readings of one run."""

    def __init__(self, reader: Reader, keep_going: bool) -> None:
        self._reader, self._keep_going = reader, keep_going
        self._staged: dict[str, tuple[Path, Staged, Known]] = {}

    def run(self, files: Sequence[InputFile], folder: Path, map_reads: MapReads) -> None:
        """Read files in rounds: first all that need no other, and then each log's next file."""
        options, slot_ns = self._reader.options, self._reader.slot_ns
        likely, ledger = Known(self._reader.known), FileLedger()
        ledger.set_ids(options)
        waiting, first_round = {file.address: (place, file) for place, file in enumerate(files)}, True
        while waiting:
            known, path, seen = Known(likely), folder / f"ledger-{len(waiting)}.json", Counter[str]()
            ledger.contents = list(known)
            path.write_text(ledger.model_dump_json())
            jobs = []
            for place, file in waiting.values():
                seen[name := series(file.address)] += 1
                if first_round or seen[name] == 1:
                    out = folder / f"{place}.arrow"
                    jobs.append(Job(file, options, slot_ns, self._keep_going, path, out, seen[name] > 1))
            for job, staged in zip(jobs, map_reads(stage, jobs), strict=True):
                if not staged.waits:
                    del waiting[job.file.address]
                if staged.outcome:
                    self._staged[job.file.address] = job.out, staged, known
                    staged.outcome.enter(likely, job.file)
            first_round = False

    def change(self, file: InputFile) -> Change:
        """What a file does, now that it is its turn: as staged if that still holds, or else as read here."""
        if found := self._staged.pop(file.address, None):
            path, staged, known = found
            assert staged.outcome is not None
            if staged.outcome.grounds(known, file) == staged.outcome.grounds(self._reader.known, file):
                with suppress(OSError):
                    staged.outcome.state.hasher = self._reader.begin(file).state.hasher
                    return _loaded(path, staged.outcome, *staged.cells)
        return read_change(self._reader, file, self._keep_going)


def _loaded(path: Path, outcome: FileResult, cells: list[str], outdated_cells: list[str]) -> Change:
    with path.open("rb") as staged:
        found = [
            Events(cell, ids.dictionary, as_longs(times), as_codes(ids.indices), as_bytes(marks))
            for cell, batch in zip([*cells, *outdated_cells], pa.ipc.open_stream(staged), strict=True)
            for times, ids, marks in [batch.columns]
        ]
    found = [each if each.marks is None or each.marks.any() else replace(each, marks=None) for each in found]
    return Change(outcome, found[: len(cells)], found[len(cells) :])


@contextmanager
def staging_folder(store: Path) -> Iterator[Path]:
    """A folder in the store for one run's files. A store that was not there is not left behind."""
    new = not store.exists()
    store.mkdir(parents=True, exist_ok=True)
    try:
        with TemporaryDirectory(prefix=_FOLDER, dir=store.absolute(), ignore_cleanup_errors=True) as folder:
            shutil.copymode(store, folder)  # Workers may be other users.
            yield Path(folder)
    finally:
        if new:
            with suppress(OSError):
                store.rmdir()


def remove_staged(store: Path) -> None:
    """Remove what killed runs have left. Call it under the store's lock."""
    for folder in store.glob(f"{_FOLDER}*"):
        shutil.rmtree(folder, ignore_errors=True)
