"""Combining logs file by file, so that an access that several of them show becomes one event.

A store and a command that reads files directly both do this here, and so get the same events.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

from corra.events.marks import FAILED
from corra.events.table import Events, collect
from corra.ingest.incremental import FileResult
from corra.ingest.logs.memory import Row, to_batch
from corra.ingest.overlap.copies import copies, withdraw, without
from corra.ingest.overlap.merging import by_cell, may_be_one, merge, reach
from corra.ingest.overlap.parts import Parts, drop_parts, growth, parts_within
from corra.ingest.overlap.shared_tmsis import BEYOND_NS, SharedTmsis
from corra.ingest.resume import Known
from corra.ingest.sources.find import series

log = logging.getLogger(__name__)


class CombinedLogs:
    """Adds logs' events to ``held``. ``known`` is all that has been read, including the files to be added.

    ``cells`` has, for each log, the more exact names that other logs gave its cells. It is updated in place.
    """

    def __init__(self, held: Parts, known: Known, cells: dict[str, dict[str, str]]) -> None:
        self._held, self._known, self._cells = held, known, cells
        logs = [each for each in known if each.memory]
        several = len({series(each.address) for each in logs}) > 1
        self._tmsis = SharedTmsis(each.memory for each in logs if each.memory and several)

    def share_tmsis(self, outcomes: Sequence[FileResult]) -> None:
        """Name the stored events of other logs by the TMSIs that these files have shown."""
        spans = []
        for outcome in outcomes:
            memory = outcome.progress.memory if outcome.progress else None
            if outcome.progress and memory and (memory.tmsis or memory.former_tmsis):
                since_ns = min(
                    [outcome.resumed_ns or memory.first_ns or 0, *(row[0] for row in outcome.withdrawn)]
                )
                span = since_ns, (memory.last_ns or 0) + BEYOND_NS
                spans += [span] if self._known.beside(outcome.progress.address, *span) else []
        for cell_id in list(self._held.cells) if spans else ():
            span = min(first for first, _ in spans), max(last for _, last in spans)
            for part, stored in parts_within(self._held, cell_id, *span):
                if (named := self._tmsis.named(stored)) is not stored:
                    drop_parts(self._held, cell_id, [part])
                    self._held.add([named])

    def withdraw_outdated(self, outcome: FileResult, outdated: list[Events]) -> None:
        """Remove the events that a file gave when it was read before, and does not give now."""
        progress = outcome.progress
        gone = self._as_stored(progress.address, outdated) if progress and progress.memory else outdated
        withdraw(self._held, gone, loosely=True)

    def add(self, outcome: FileResult, cells: list[Events]) -> int:
        """Add the events of one file of a log, and return how many of them were new."""
        assert outcome.progress
        address, before = outcome.progress.address, outcome.predecessor
        if not outcome.earlier and (before is None or before.address == address):
            self._cells.pop(series(address), None)  # The name is that of an earlier log, but not the content.
        if not (cells or outcome.withdrawn):
            return 0

        def as_stored(rows: list[Row]) -> list[Events]:
            return self._as_stored(address, collect([to_batch(rows)], "")) if rows else []

        events, catalogue = self._as_stored(address, cells), dict(self._held.cells)
        # A preamble that seemed to have failed may now have its request, and so be in a core's log.
        waited, still_failed = as_stored(outcome.withdrawn), _failed(events)
        answered = without(_failed(waited), still_failed)
        waited = without(waited, answered)
        withdraw(self._held, by_cell([*answered, *without(waited, events)]))
        repeats, resumed_ns = by_cell([*waited, *as_stored(outcome.echoed)]), outcome.resumed_ns
        if before and outcome.follows_another_log and resumed_ns is not None:
            inherited = by_cell(each.select(each.times_ns <= resumed_ns) for each in events)
            self._add(outcome, before.address, inherited, repeats, resumed_ns)
            events, repeats = by_cell(each.select(each.times_ns > resumed_ns) for each in events), []
            resumed_ns = None
        self._add(outcome, address, events, repeats, resumed_ns)
        return growth(catalogue, self._held.cells)

    def _as_stored(self, address: str, cells: list[Events]) -> list[Events]:
        """A log's events with the names of cells and devices that other logs have given."""
        names = self._cells.get(series(address), {})
        return by_cell(
            replace(self._tmsis.named(each), cell_id=names.get(each.cell_id, each.cell_id)) for each in cells
        )

    def _add(
        self,
        outcome: FileResult,
        address: str,
        cells: list[Events],
        repeats: list[Events],
        resumed_ns: int | None,
    ) -> None:
        if not cells:
            return
        span, names = reach(cells), {each.cell_id for each in cells}
        beside = self._known.beside(address, *span)
        alone = resumed_ns is not None and not beside
        near = [name for name in self._held.cells if (name in names if alone else may_be_one(name, names))]
        parts = {name: parts_within(self._held, name, *span) for name in near}
        held = {each.cell_id: each for each in by_cell(events for own in parts.values() for _, events in own)}
        settled, fresh = [], []
        for new in cells:
            if new.cell_id in held:
                both, held[new.cell_id], new = copies(held[new.cell_id], new, resumed_ns)
                settled += both
            fresh.append(new)
        # A repeat that is not stored as it stands has become one event with another log's.
        fresh = without(by_cell(fresh), without(repeats, by_cell(settled)))
        merged = merge([] if alone else by_cell(held.values()), fresh, resumed_ns)
        for message in merged.notices:
            log.warning("%s: %s", outcome.state.name, message)
        self._rename(address, merged.own_cells)
        for other in beside:
            self._rename(other.address, merged.held_cells)
        rewritten = {each.cell_id for each in (*settled, *merged.events)} | merged.replaced
        for name in rewritten & parts.keys():
            drop_parts(self._held, name, [part for part, _ in parts[name]])
        kept = [each for name, each in held.items() if name in rewritten - merged.replaced]
        self._held.add(by_cell([*kept, *settled, *merged.events]))

    def _rename(self, address: str, better: dict[str, str]) -> None:
        if better:
            names = self._cells.get(series(address), {})
            self._cells[series(address)] = better | {
                own: better.get(name, name) for own, name in names.items()
            }


def _failed(cells: list[Events]) -> list[Events]:
    return by_cell(each.select(each.marks & FAILED > 0) for each in cells if each.marks is not None)
