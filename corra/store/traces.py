"""The store's traces: one Parquet file per cell and UTC date, and a catalogue that says which files count.

A change writes new files beside the old ones and then replaces the catalogue, so it happens whole or not
at all. Files that the catalogue does not list are left-overs, and the next writer removes them.
"""

import contextlib
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from corra.errors import StoreError
from corra.events.canonical import canonical
from corra.events.marks import MARK
from corra.events.table import Events, collect
from corra.store.records import read_checked, read_record, write_record
from corra.store.versions import Store
from corra.support.durations import DAY_NS, to_datetime
from corra.support.files import safe_name, sha256, write_each_atomically
from corra.support.limits import MAX_EVENTS, check_limit
from corra.support.threads import map_cells
from corra.support.validation import Record

log = logging.getLogger(__name__)

_just_written: dict[str, Events] = {}
"""Small parts by digest. A run reads what it has just ingested, and decoding would be most of its work."""
_REMEMBERED_PARTS = _REMEMBERED_EVENTS = 2000


class Part(Record):
    """One cell's events of one day."""

    day: date
    sha256: str
    events: int
    first_ns: int
    last_ns: int


class Catalogue(Record):
    """``traces/_catalogue.json``."""

    cells: dict[str, list[Part]] = {}
    """Each cell's parts, by date."""
    retained_from: dict[str, date] = {}
    """For a cell whose old days were removed, the first day that is still taken in."""
    ledger: dict[str, Any] = {}
    """What ingest remembers between runs. It is here so that it changes together with the traces."""


def part_path(store: Store, cell_id: str, part: Part) -> Path:
    """A part's file."""
    return (
        store.path
        / "traces"
        / f"cell_id={safe_name(cell_id)}"
        / f"date={part.day}"
        / f"{part.sha256[:16]}.parquet"
    )


def read_parts(store: Store, cell_id: str, parts: Sequence[Part]) -> Events:
    """The canonical events of one or more of a cell's parts, each checked against its digest."""
    return canonical(as_stored(store, cell_id, parts))


def as_stored(store: Store, cell_id: str, parts: Sequence[Part]) -> Events:
    """The parts' rows with their repeats, which ingest counts when it compares and corrects logs."""
    where = f"{store.path}, cell {cell_id!r}"
    check_limit(sum(part.events for part in parts), MAX_EVENTS, "events", where, "set a shorter --window")
    if len(parts) == 1 and (known := _just_written.pop(parts[0].sha256, None)):
        read_checked(part_path(store, cell_id, parts[0]), parts[0].sha256)
        return replace(known, cell_id=cell_id)
    return collect(
        (batch for part in parts for batch in _batches(store, cell_id, part)),
        where,
        cell_id,
        sum(part.events for part in parts),
    )[0]


def _batches(store: Store, cell_id: str, part: Part) -> Iterator[pa.RecordBatch]:
    content = pa.BufferReader(read_checked(part_path(store, cell_id, part), part.sha256))
    return pq.ParquetFile(content, read_dictionary=["device_id"]).iter_batches(1 << 20, use_threads=False)


class Traces:
    """The catalogue in memory. Changes take effect at :meth:`commit`; make them under the store's lock."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._path = store.path / "traces" / "_catalogue.json"
        self._saved = read_record(self._path, Catalogue)
        if self._saved is None and any(self._path.parent.glob("cell_id=*")):
            raise StoreError(f"{self._path}: missing; restore it, or move the traces away and ingest them")
        catalogue = self._saved or Catalogue()
        self.cells, self.ledger = dict(catalogue.cells), dict(catalogue.ledger)
        self._retained_from = dict(catalogue.retained_from)

    def read(self, cell_id: str, part: Part) -> Events:
        """One part's rows, with their repeats."""
        return as_stored(self.store, cell_id, [part])

    def add(self, cells: Sequence[Events]) -> int:
        """Merge one source's events into the traces, all or none, and return how many were new.

        An event is its time, cell and device. If a source has it n times and the store m times, the store
        ends with the larger number: so a second copy of a file adds nothing, while two anonymous accesses
        in one millisecond stay two.
        """
        if self._saved is None:  # From here on, trace files without a catalogue mean that it was lost.
            self.commit()
        files: dict[Path, memoryview] = {}
        merged = map_cells(
            lambda each: self._merged_parts(each, files), cells, lambda each: len(each.devices)
        )
        write_each_atomically(files)
        before = sum(part.events for events in cells for part in self.cells.get(events.cell_id, []))
        self.cells |= {events.cell_id: parts for events, parts in zip(cells, merged, strict=True) if parts}
        return sum(part.events for parts in merged for part in parts) - before

    def _merged_parts(self, events: Events, files: dict[Path, memoryview]) -> list[Part]:
        """The cell's parts with these events in them. The files that this takes are added to ``files``."""
        cell_id = events.cell_id
        parts = list(self.cells.get(cell_id, []))
        for day, new in _by_day(events):
            if day < self._retained_from.get(cell_id, date.min):
                log.warning(
                    "cell %r: events of %s lie before the retention, and are not stored", cell_id, day
                )
                continue
            old = next((part for part in reversed(parts) if part.day == day), None)
            try:
                stored = as_stored(self.store, cell_id, [old]) if old else None
            except StoreError:  # A damaged part stays listed, so it gets named; what is new goes beside it.
                old = stored = None
            union = _union(stored, new) if stored else new
            if stored is None or len(union.devices) > len(stored.devices) or _tally(union) != _tally(stored):
                written, content = _encode(day, union)
                files[part_path(self.store, cell_id, written)] = content
                if written.events <= _REMEMBERED_EVENTS and len(_just_written) < _REMEMBERED_PARTS:
                    _just_written[written.sha256] = union
                parts = [part for part in parts if part not in (old, written)] + [written]
        return sorted(parts, key=lambda part: part.day)

    def retain(self, first_days: Mapping[str, date]) -> None:
        """Drop each named cell's days before the given one, and take none of them in again."""
        for cell_id, first in first_days.items():
            if self.cells[cell_id][0].day < first:
                self.cells[cell_id] = [part for part in self.cells[cell_id] if part.day >= first]
                self._retained_from[cell_id] = first

    def commit(self) -> None:
        """Make the changes, and the ledger, take effect; then remove the files that no longer count."""
        catalogue = Catalogue(cells=self.cells, retained_from=self._retained_from, ledger=self.ledger)
        if catalogue != self._saved:
            write_record(self._path, catalogue)
            self._saved = catalogue
        self.remove_left_overs()

    def remove_left_overs(self) -> None:
        """Remove the files that the saved catalogue does not list."""
        cells = self._saved.cells if self._saved else {}
        listed = {part_path(self.store, cell_id, part) for cell_id, parts in cells.items() for part in parts}
        for path in [*self._path.parent.glob("cell_id=*/date=*/*"), *self._path.parent.glob(".*")]:
            if path not in listed and path.is_file():
                path.unlink()
                with contextlib.suppress(OSError):  # The folder is still in use.
                    path.parent.rmdir()


def _tally(events: Events) -> list[int]:
    """How many events have each mark."""
    return [len(events.devices)] if events.marks is None else np.bincount(events.marks).tolist()


def _encode(day: date, events: Events) -> tuple[Part, memoryview]:
    buffer = pa.BufferOutputStream()
    pq.write_table(
        pa.Table.from_batches([events.to_batch()]),
        buffer,
        use_dictionary=["device_id", MARK],
        column_encoding={"timestamp": "DELTA_BINARY_PACKED"},
        store_schema=False,
        write_statistics=["timestamp"],
    )
    content, times = memoryview(buffer.getvalue()), events.times_ns
    return Part(
        day=day, sha256=sha256(content), events=len(times), first_ns=int(times[0]), last_ns=int(times[-1])
    ), content


def _by_day(events: Events) -> Iterator[tuple[date, Events]]:
    """Sort by time, and cut at each UTC midnight."""
    times = events.times_ns
    if (times[1:] < times[:-1]).any():
        events = events.select(np.argsort(times, kind="stable"))
        times = events.times_ns
    first = 0
    while first < len(times):
        last_of_day = min((int(times[first]) // DAY_NS + 1) * DAY_NS - 1, int(times[-1]))
        stop = int(np.searchsorted(times, last_of_day, "right"))
        whole = stop - first == len(times)
        yield to_datetime(times[first]).date(), events if whole else events.select(slice(first, stop))
        first = stop


def _union(old: Events, new: Events) -> Events:
    """The events of both, sorted, each as often as it occurs in the one that has it more. New marks win."""
    both = collect([old.to_batch(), new.to_batch()], "the store", old.cell_id)[0]
    if old.times_ns[-1] < new.times_ns[0]:
        return both
    order = np.lexsort(
        (both.devices, both.times_ns)
    )  # Stable, so in a run of equal events the old come first.
    times, devices = both.times_ns[order], both.devices[order]
    opens: NDArray[np.bool_] = np.append(True, (times[1:] != times[:-1]) | (devices[1:] != devices[:-1]))
    firsts, run = np.flatnonzero(opens), np.cumsum(opens) - 1
    olds = np.add.reduceat(order < len(old.devices), firsts, dtype=np.int64)
    news = np.diff(np.append(firsts, len(order))) - olds
    return both.select(order[np.arange(len(order)) - firsts[run] >= np.minimum(olds, news)[run]])
