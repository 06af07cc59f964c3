"""Reading file after file, each from where an earlier reading of the same content stopped."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from corra.events.arrays import as_longs
from corra.events.marks import marked
from corra.ingest.context import ParseState
from corra.ingest.faults import Fault
from corra.ingest.formats import TextFormat, mark_of, recognise
from corra.ingest.hashing import hasher_for
from corra.ingest.logs.joining import LogParser
from corra.ingest.logs.memory import OPEN, Memory, Row, to_batch, to_rows
from corra.ingest.options import ReadOptions
from corra.ingest.resume import EDITION, Known, Progress, head_digest
from corra.ingest.sources.capture import as_text, is_capture
from corra.ingest.sources.compression import chunks
from corra.ingest.sources.find import InputFile, series
from corra.ingest.sources.text import Text, new_digest
from corra.ingest.tables.binary import BINARY_FORMATS, BinaryFormat, binary_format, opener_of
from corra.support.durations import DAY_NS

log = logging.getLogger(__name__)

STILL_WRITTEN_S = 300
"""A file that changed this recently may have a half-written last line."""

_LONGEST_GAP_NS = 30 * DAY_NS
_PROGRESS_EVERY = 1_000_000
_MAX_ECHO = 100_000
_SHARED_CELL = (
    "another log of the same time has a cell of the same name, and the two are taken as one; "
    "if they are of different base stations, put each log in a folder enb=NAME or gnb=NAME"
)

Batches = Iterator[pa.RecordBatch]


class HalfWritten(Exception):
    """A fresh file's last line has no end and cannot be read. Read the file again as ``growing``."""


@dataclass
class FileResult:
    """What reading a file changes, beside the events that it yields."""

    state: ParseState
    progress: Progress | None = None
    earlier: Progress | None = None
    """The progress that ``progress`` replaces."""
    predecessor: Progress | None = None
    outdated: bool = False
    """Whether the events of ``earlier`` no longer hold, so that the file was read from its start."""
    withdrawn: list[Row] = field(default_factory=list)
    """Accesses that were handed on while they still waited. Their final form is among the events."""
    echoed: list[Row] = field(default_factory=list)
    """Settled accesses that are among the events a second time."""
    resumed_ns: int | None = None
    """If it went on from an earlier reading, the time of the latest access then."""
    unfinished: bool = False
    """Whether a half-written last line was left for later."""
    too_quiet: bool = False

    @property
    def follows_another_log(self) -> bool:
        """Whether it went on from a file that only lies beside it."""
        before, own = self.predecessor, self.progress
        return bool(before and own and series(before.address) != series(own.address))

    @property
    def is_hopeless(self) -> bool:
        """Whether the file gave nothing, and is not a log that has merely had no access yet."""
        if self.state.accesses or self.state.unchanged or self.unfinished:
            return False
        return self.too_quiet or self.progress is None or self.progress.memory is None


class Reader:
    """Reads files in turn. ``known`` is what has been read; without it, nothing is remembered.

    A log's file also yields the accesses that still wait for their identity. If a later file names one,
    its result lists that access as withdrawn. With ``for_store``, a file may still be growing.
    """

    def __init__(
        self, options: ReadOptions, slot_ns: int, known: Known | None, for_store: bool = False
    ) -> None:
        self.options, self.slot_ns, self._for_store = options, slot_ns, for_store
        self._hasher = hasher_for(options)
        self._digests = known is not None
        self.known = Known() if known is None else known

    def begin(self, file: InputFile) -> FileResult:
        """The outcome that :meth:`events` fills in."""
        return FileResult(
            ParseState(file.name, self.options, self.slot_ns, self._hasher, file.date_s, file.partitions)
        )

    def events(self, file: InputFile, outcome: FileResult, growing: bool = False) -> Batches:
        """Yield what is new in a file. Nothing is remembered until :meth:`accept`."""
        state, told = outcome.state, 0
        log.info("Reading %s", file.name)
        with _readable(file, state) as readable:
            for batch in self._events(readable, outcome, growing):
                yield marked(batch, mark_of(state.format), self.options.times)
                if state.accesses >= told + _PROGRESS_EVERY:
                    told = state.accesses
                    log.info("Reading %s: %s events", file.name, f"{told:,}")

    def accept(self, file: InputFile, outcome: FileResult) -> None:
        """Remember a file that has been read to its end."""
        if outcome.predecessor:
            self.known.hand_over(outcome.predecessor, file)
        if outcome.earlier:
            self.known.remove(outcome.earlier)
        if outcome.progress:
            self.known.add(outcome.progress)
        if outcome.progress and not outcome.state.unchanged and self.known.shares_a_cell(outcome.progress):
            outcome.state.notice(_SHARED_CELL)

    def replay(self, file: InputFile, earlier: Progress) -> Batches:
        """The events that the start of a file gave when it was read before."""
        state = ParseState(
            file.name, earlier.options, self.slot_ns, self._hasher, earlier.date_s, file.partitions
        )
        again, outcome = Reader(earlier.options, self.slot_ns, None, for_store=True), FileResult(state)
        with _readable(file, state) as file:
            if any(earlier.format == table.name for table in BINARY_FORMATS):
                yield from again._events(file, outcome, False)
            else:
                origin = earlier.memory.origin if earlier.memory else None
                memory = Memory(clock=origin, origin=origin)
                yield from again._text_events(
                    Text(file, earlier.options.encoding, earlier.size), outcome, memory
                )

    def _events(self, file: InputFile, outcome: FileResult, growing: bool) -> Batches:
        if table := binary_format(next(chunks(file), b"")):
            yield from self._binary_events(table, file, outcome)
            return
        text = Text(file, self.options.encoding)
        earlier, whole = self.known.resume(text)
        if earlier and whole and earlier.options == self.options:
            outcome.state.format, outcome.state.unchanged = earlier.format, True
            outcome.progress = replace(earlier, address=file.address)
            return
        recent = (self._for_store or growing) and time.time() - file.date_s < STILL_WRITTEN_S
        text.takes_unfinished = not (recent and (growing or (earlier and not earlier.cut and not whole)))
        outcome.earlier = earlier
        try:
            yield from self._text_events(text, outcome, self._memory_to_go_on(text, outcome))
        except Fault as fault:
            if recent and text.takes_unfinished and text.left_unfinished:
                raise HalfWritten from fault
            raise
        outcome.unfinished = text.left_unfinished
        if outcome.unfinished:
            outcome.state.notice("its last line has no end yet, and waits for the next run")

    def _memory_to_go_on(self, text: Text, outcome: FileResult) -> Memory | None:
        """The memory of a log that has only grown. For any other file, rewind ``text``."""
        earlier = outcome.earlier
        memory = earlier.memory if earlier else None
        if earlier:
            outcome.outdated = self._is_outdated(earlier, text, outcome.state)
            if memory and memory.first_ns is not None and not outcome.outdated:
                return memory.copy()
            if outcome.outdated and not self._for_store:
                outcome.earlier = None  # What it gave has been handed on, and cannot be taken back.
        text.taken, text.digest = 0, new_digest(text.file) if self._digests else None
        origin = memory.origin if memory else None
        given = {
            (each.year, each.date) for each in (self.options, earlier.options if earlier else self.options)
        }
        return Memory(clock=origin) if origin and (origin.shown or len(given) == 1) else None

    def _is_outdated(self, earlier: Progress, text: Text, state: ParseState) -> bool:
        """Whether the part that was read before would now give other events."""
        if earlier.cut or earlier.options != self.options:
            return True
        kind = recognise(text, self.options)
        if kind.name != earlier.format:
            return True
        return bool(earlier.memory and _log(kind.reader, text, state, earlier.memory).is_outdated())

    def _text_events(self, text: Text, outcome: FileResult, memory: Memory | None) -> Batches:
        state = outcome.state
        lines = text.head if text.takes_unfinished else text.head.rpartition(b"\n")[0]
        if not lines.strip():
            state.if_empty, text.left_unfinished = "is empty", bool(text.head.strip())
            outcome.earlier = None
            return
        kind = recognise(text, self.options)
        state.format = kind.name
        if isinstance(kind.reader, type):
            parser = self._open_log(kind, text, outcome, memory)
            yield from self._log_events(parser, outcome)
            memory = parser.memory
        else:
            yield from map(state.count, kind.reader(text, state))
            memory = None
        digest = text.digest.hexdigest() if text.digest else text.file.address
        head = head_digest(text, text.taken)
        outcome.progress = Progress(
            text.file.address,
            kind.name,
            text.taken,
            digest,
            head,
            self.options,
            state.date_s,
            text.cut,
            memory,
            edition=EDITION,
        )

    def _open_log(
        self, kind: TextFormat, text: Text, outcome: FileResult, memory: Memory | None
    ) -> LogParser:
        """Go on within a file, or from the file before it, or else start afresh."""
        state = outcome.state
        if memory and text.taken:
            return _log(kind.reader, text, state, memory)
        before = None if memory else self.known.predecessor(text.file, kind.name)
        if before and before.memory and before.memory.last_ns is not None:
            parser = _log(kind.reader, text, state, before.memory.copy())
            parser.rotated = series(before.address) == series(text.file.address)
            first_ns = parser.start()
            # A copy of the same log, saved in another way, starts when it does.
            later = first_ns != before.memory.first_ns or OPEN in before.memory.waiting
            later |= parser.rotated and before.address != text.file.address
            if first_ns is not None and later and 0 <= first_ns - before.memory.last_ns <= _LONGEST_GAP_NS:
                outcome.predecessor, parser.memory.first_ns = before, first_ns
                return parser
        parser = _log(kind.reader, text, state, memory or Memory())
        parser.memory.first_ns = parser.start()
        return parser

    def _log_events(self, parser: LogParser, outcome: FileResult) -> Batches:
        state, memory = outcome.state, parser.memory
        state.if_empty = parser.if_empty
        outcome.resumed_ns = memory.last_ns
        outcome.echoed = memory.echo
        outcome.withdrawn = [access.row for access in memory.waiting.values() if access.delivered]
        yield to_batch(memory.echo)
        for settled in parser.read():
            batches = [to_batch(parser.revised), state.count(settled)]
            parser.revised.clear()
            memory.echo = _echo(memory, batches)
            yield from batches
        parser.finish()
        outcome.too_quiet = memory.last_ns is None and ("no time" in state.skipped or parser.is_too_quiet())
        # In a store, an access without its cell would make a cell of its own; it waits for the next run.
        ready = [access for key, access in memory.waiting.items() if key != OPEN or not self._for_store]
        state.count(to_batch([access.row for access in ready if not access.delivered]))
        for access in ready:
            access.delivered = True
        yield to_batch([access.row for access in ready])

    def _binary_events(self, table: BinaryFormat, file: InputFile, outcome: FileResult) -> Batches:
        state = outcome.state
        state.format = table.name
        if self._for_store and self._digests:
            digest = new_digest(file)
            for chunk in chunks(file):
                digest.update(chunk)
            outcome.progress = Progress(
                file.address, table.name, 0, digest.hexdigest(), "", self.options, file.date_s
            )
            outcome.earlier = self.known.get(outcome.progress.digest)
            outcome.outdated = outcome.earlier is not None and outcome.earlier.options != self.options
            if outcome.earlier and not outcome.outdated:
                state.unchanged = True
                return
        with opener_of(file) as opener:
            yield from map(state.count, table.read(opener, state))


@contextmanager
def _readable(file: InputFile, state: ParseState) -> Iterator[InputFile]:
    """The file itself, or the text of a capture."""
    with file.reached():
        if is_capture(next(chunks(file), b"")):
            with as_text(file, state.notices) as text:
                yield text
        else:
            yield file


def _log(reader: object, text: Text, state: ParseState, memory: Memory) -> LogParser:
    assert isinstance(reader, type) and issubclass(reader, LogParser)
    return reader(text, state, memory)


def _echo(memory: Memory, batches: list[pa.RecordBatch]) -> list[Row]:
    """The events so far that share their time with the latest access, or with one that waits."""
    times = {memory.last_ns or 0, *(access.time_ns for access in memory.waiting.values())}
    echo = [row for row in memory.echo if row[0] in times]
    for batch in batches:
        echo += to_rows(batch.filter(np.isin(as_longs(batch["timestamp"]), list(times))))
    return echo[-_MAX_ECHO:]
