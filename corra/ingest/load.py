"""The ways in: paths, tables in memory and lists of devices."""

import logging
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from os import fspath

import pyarrow as pa

from corra.errors import InputError
from corra.events.clock_faults import canonical_cells, without_strays
from corra.events.marks import marked
from corra.events.table import Events, collect
from corra.ingest.context import ParseState, tell_of_the_rest
from corra.ingest.faults import Fault, Unrecognised
from corra.ingest.formats import is_log
from corra.ingest.hashing import hasher_for
from corra.ingest.incremental import FileResult, Reader
from corra.ingest.logs.joining import TMSI_NOTICE
from corra.ingest.options import ReadOptions
from corra.ingest.overlap.combined import CombinedLogs
from corra.ingest.overlap.pairing import may_be_tmsi
from corra.ingest.overlap.parts import MemoryParts
from corra.ingest.resume import Known
from corra.ingest.sources.compression import first_bytes
from corra.ingest.sources.find import InputFile, find_files, in_order, public_name
from corra.ingest.tables import parquet
from corra.ingest.tables.binary import opener_of
from corra.ingest.tables.rows import Table, memory_rows
from corra.support.limits import MAX_EVENTS, check_limit

log = logging.getLogger(__name__)

NO_INPUT = "no input; name a file, a folder, a glob or a URL"
_CHECKED_FILES = 20


def read_events(paths: Sequence[str], options: ReadOptions, slot_ns: int) -> list[Events]:
    """Read files, folders, globs and URLs, in any format, into one canonical :class:`Events` per cell.

    ``slot_ns`` gives times to tables that count slots. Events with stray times are left out.
    """
    return without_strays(all_events(paths, options, slot_ns, []), _describe(paths))


def all_events(
    paths: Sequence[str], options: ReadOptions, slot_ns: int, states: list[ParseState]
) -> list[Events]:
    """Read as :func:`read_events` does, but keep stray times. Each file's counts go into ``states``."""
    files, where = _all_files(paths), _describe(paths)
    batches = _batches(files, options, slot_ns, where, states)
    return canonical_cells(collect(batches, where, expected=_parquet_rows(files, where)), options.timezone)


def table_events(table: pa.Table, options: ReadOptions, slot_ns: int) -> list[Events]:
    """Read a table in memory, as :func:`read_events` reads a file."""
    state = ParseState("the table", options, slot_ns, hasher_for(options), time.time())
    reader = Table(table.column_names, state, lambda: memory_rows(table))
    batches = (marked(state.count(reader.events(rows)), 0, options.times) for rows in memory_rows(table))
    cells = collect(batches, state.name)
    state.finish()
    if not cells:
        raise Fault(state.name, state.if_empty)
    return without_strays(canonical_cells(cells, options.timezone), state.name)


def check_readable(sources: Iterable[Sequence[InputFile]], options: ReadOptions, slot_ns: int) -> None:
    """Raise what the start of each source's first files would raise, and give no notices."""
    reader = Reader(options, slot_ns, None)
    for files in sources:
        for file in files[:_CHECKED_FILES]:
            outcome = reader.begin(file)
            try:
                # A last line without its end may be half-written, which only ingesting can tell.
                found = any(batch.num_rows for batch in reader.events(file, outcome, growing=True))
            except Unrecognised:
                if file.named:
                    raise
                continue
            if file.named and not found and outcome.is_hopeless:
                raise Fault(file.name, outcome.state.if_empty)


def _parquet_rows(files: Sequence[InputFile], where: str) -> int:
    """The rows that the Parquet files' metadata shows. Too many are refused before any is read."""
    rows = 0
    for file in files:
        with file.reached():
            if first_bytes(file).startswith(parquet.MAGIC):
                with opener_of(file) as opener:
                    rows += max(0, parquet.count_rows(opener, file.name))
        check_limit(rows, MAX_EVENTS, "events", where, "take a shorter window or fewer cells at a time")
    return rows


def _all_files(paths: Sequence[str]) -> list[InputFile]:
    if not paths:
        raise InputError(NO_INPUT)
    return in_order([file for path in paths for file in find_files(fspath(path))])


def _describe(paths: Sequence[str]) -> str:
    names = [public_name(fspath(path)) for path in paths]
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1:,} more"


def _batches(
    files: Sequence[InputFile], options: ReadOptions, slot_ns: int, where: str, states: list[ParseState]
) -> Iterator[pa.RecordBatch]:
    reader = Reader(options, slot_ns, Known() if len(files) > 1 else None)
    together = ParseState(where, options, slot_ns, None, 0)
    logs: list[tuple[FileResult, list[Events]]] = []
    told: Counter[str] = Counter()
    for file in files:
        outcome = reader.begin(file)
        state, batches = outcome.state, reader.events(file, outcome)
        try:
            first = list(islice(batches, 1))  # By then the format is known.
            if is_log(state.format):
                logs.append((outcome, collect(chain(first, batches), file.name)))
            else:
                yield from chain(first, batches)
        except Unrecognised as fault:
            if file.named:
                raise
            log.warning("passed over %s", fault.safe.partition(";")[0])
            continue
        reader.accept(file, outcome)
        states.append(state)
        if len(files) > 1 and not state.accesses:
            state.notice("repeats another file" if state.unchanged else state.if_empty)
        if not is_log(state.format):
            state.finish(told, together)
    yield from _combined(logs, reader.known)
    for state in states:
        if is_log(state.format):
            state.finish(told, together)
    tell_of_the_rest(told)
    for seen in together.ids.values() if len(states) > 1 else ():
        for message in sorted(set(seen.notices()) - told.keys()):
            log.warning("%s: %s", where, message)
    if not any(state.accesses for state in states):
        raise Fault(where, states[0].if_empty if len(files) == len(states) == 1 else "holds no events")
    if len({state.counts_slots for state in states if state.accesses}) > 1:
        raise Fault(where, "some files have times and others count slots", "read one kind at a time")
    if sum(state.counts_slots for state in states) > 1:
        log.warning("%s: several files number their slots, and equal numbers are taken as one slot", where)


def _combined(logs: list[tuple[FileResult, list[Events]]], known: Known) -> Iterator[pa.RecordBatch]:
    """The events of all the logs' files, with each access once. The files' own events are freed."""
    held = MemoryParts()
    combined = CombinedLogs(held, known, {})
    for outcome, cells in logs:
        outcome.state.seen_elsewhere = outcome.state.accesses - combined.add(outcome, cells)
        cells.clear()
    if not any(may_be_tmsi(part.content).any() for parts in held.cells.values() for part in parts):
        for outcome, _ in logs:  # Other logs have named all of its devices.
            outcome.state.notices.pop(TMSI_NOTICE, None)
    return held.batches()
