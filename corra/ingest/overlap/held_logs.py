"""The events of the logs in one reading, held until all are read and can be compared."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from corra.events.marks import marked
from corra.events.table import Events, collect
from corra.ingest.context import ParseState
from corra.ingest.formats import mark_of
from corra.ingest.incremental import FileResult
from corra.ingest.logs.joining import TMSI_NOTICE
from corra.ingest.logs.memory import to_batch
from corra.ingest.overlap.merging import by_cell, may_be_one, merge, reach
from corra.ingest.overlap.pairing import may_be_tmsi
from corra.ingest.overlap.shared_tmsis import SharedTmsis
from corra.ingest.resume import Known


@dataclass
class _Chain:
    """Files that were each read on from the one before, and so hand on each other's waiting accesses."""

    events: list[Events] = field(default_factory=list)
    parts: list[tuple[ParseState, int | None]] = field(default_factory=list)
    """The first file of each log among them, and the time after which the events are that log's."""

    def logs(self) -> Iterator[tuple[ParseState, list[Events]]]:
        """Each log's first file and its events."""
        pieces: list[list[Events]] = [[] for _ in self.parts]
        cells, self.events = by_cell(self.events), []
        ends = np.array([after_ns for _, after_ns in self.parts[1:]], np.int64)
        for cell in cells:
            order = np.argsort(cell.times_ns, kind="stable")
            cuts = np.searchsorted(cell.times_ns[order], ends, "right")
            for own, rows in zip(pieces, np.split(order, cuts), strict=True):
                own += [cell.select(rows)] if len(rows) else []
        return ((state, own) for (state, _), own in zip(self.parts, pieces, strict=True) if own)


class HeldLogs:
    """The logs that have been read. ``known`` is the reader's."""

    def __init__(self, known: Known) -> None:
        self._known = known
        self._chains: list[_Chain] = []
        self._chain_of: dict[str, _Chain] = {}
        self._states: list[ParseState] = []

    def hold(self, outcome: FileResult, events: list[Events]) -> None:
        """Keep what a file gave. Its notices wait too."""
        before = outcome.earlier or outcome.predecessor
        chain = self._chain_of.get(before.digest) if before else None
        if chain is None:
            self._chains.append(chain := _Chain(parts=[(outcome.state, None)]))
        elif outcome.follows_another_log:
            chain.parts.append((outcome.state, outcome.resumed_ns))
        chain.events += events
        if outcome.progress and not outcome.state.unchanged:
            self._chain_of[outcome.progress.digest] = chain
        self._states.append(outcome.state)

    def release(self, together: ParseState, told: Counter[str]) -> Iterator[pa.RecordBatch]:
        """Yield each access once, give the files' notices, and leave their ids to ``together``."""
        for each in self._known:
            if each.memory and (chain := self._chain_of.get(each.digest)):
                waiting = to_batch([access.row for access in each.memory.waiting.values()])
                chain.events += collect(
                    [marked(waiting, mark_of(each.format), each.options.times)], each.address
                )
        tmsis = SharedTmsis(each.memory for each in self._known if each.memory)
        held: list[tuple[int, int, Events]] = []
        for state, cells in (each for chain in self._chains for each in chain.logs()):
            held = _with_log(held, state, [tmsis.named(each) for each in cells])
        has_tmsis = any(may_be_tmsi(each).any() for *_, each in held)
        for state in self._states:
            if not has_tmsis:
                state.notices.pop(TMSI_NOTICE, None)
            state.finish(told)
            together.take_ids(state)
        return _batches(events for *_, events in held)


def _with_log(
    held: list[tuple[int, int, Events]], state: ParseState, cells: list[Events]
) -> list[tuple[int, int, Events]]:
    """Each piece comes with its first and last time."""
    (low_ns, high_ns), names = reach(cells), {each.cell_id for each in cells}
    near = [
        first <= high_ns and low_ns <= last and may_be_one(each.cell_id, names) for first, last, each in held
    ]
    if any(near):
        merged = merge([piece[2] for piece, is_near in zip(held, near, strict=True) if is_near], cells)
        state.notices |= dict.fromkeys(merged.notices)
        state.seen_elsewhere, cells = merged.pairs, merged.events
        held = [
            piece
            for piece, is_near in zip(held, near, strict=True)
            if not (is_near and piece[2].cell_id in merged.replaced)
        ]
    return held + [(int(each.times_ns.min()), int(each.times_ns.max()), each) for each in cells]


def _batches(pieces: Iterable[Events]) -> Iterator[pa.RecordBatch]:
    for events in pieces:
        cells = pa.DictionaryArray.from_arrays(np.zeros(len(events.devices), np.int32), [events.cell_id])
        yield events.to_batch().append_column("cell_id", cells)
