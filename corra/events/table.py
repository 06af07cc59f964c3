"""Events: the batches that readers yield, and their compact form for one cell."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from corra.events.arrays import TIME_TYPE as TIME_TYPE
from corra.events.arrays import as_codes, as_indices, as_longs, as_times, with_room
from corra.events.dictionaries import extend_dictionary, sort_order
from corra.events.marks import MARK, Marks, marks_of
from corra.support.limits import MAX_DEVICES, MAX_EVENTS, check_limit
from corra.support.threads import parallel_map, spans

DEFAULT_CELL = "default"
ANONYMOUS = -1

SCHEMA = pa.schema([("timestamp", TIME_TYPE), ("device_id", pa.string()), ("cell_id", pa.string())])
"""A batch of events. A null ``device_id`` is an anonymous access, and a null or absent ``cell_id`` is the
default cell. Readers may leave either id dictionary-encoded, and may add a column of marks."""

_MERGE_AT = 16_000_000
"""Batch dictionaries are merged once they hold this many ids, which bounds the memory for text."""
_COPIED = 1 << 18
_WORTH_RELEASING = 50_000_000


@dataclass(frozen=True)
class Events:
    """One cell's events. Those from files, tables and stores are in the form that ``canonical`` gives."""

    cell_id: str
    device_ids: pa.Array
    """The distinct ids, sorted, so that results do not depend on the order of the input."""
    times_ns: NDArray[np.int64]
    devices: NDArray[np.int32]
    """For each event, an index into ``device_ids``, or ``ANONYMOUS``."""
    marks: Marks | None = None
    """For each event, what else is known of it; ``None`` stands for zeros."""

    def select(self, rows: slice | NDArray[np.int64] | NDArray[np.bool_], cell_id: str = "") -> "Events":
        """Some of the events, with only the ids that they use."""
        devices = self.devices[rows]
        if len(devices) * 8 < len(self.device_ids):
            used = np.unique(devices[devices != ANONYMOUS])
            devices = np.where(devices == ANONYMOUS, ANONYMOUS, np.searchsorted(used, devices))
        else:
            seen = np.zeros(len(self.device_ids) + 1, np.bool_)
            seen[devices] = True
            used = np.flatnonzero(seen[:-1])
            devices = np.append(np.cumsum(seen[:-1]) - 1, ANONYMOUS).astype(np.int32)[devices]
        ids = self.device_ids.take(used)
        marks = None if self.marks is None else self.marks[rows]
        devices = devices.astype(np.int32, copy=False)
        return Events(cell_id or self.cell_id, ids, self.times_ns[rows], devices, marks)

    def to_batch(self) -> pa.RecordBatch:
        """The events as a batch without ``cell_id``."""
        devices = pa.DictionaryArray.from_arrays(as_indices(self.devices), self.device_ids, safe=False)
        marks = {MARK: pa.array(self.marks)} if self.marks is not None and self.marks.any() else {}
        return pa.record_batch({"timestamp": as_times(self.times_ns), "device_id": devices} | marks)


class _Column:
    """Numbers that arrive in batches. Copying them at once lets Arrow use the same memory for the next."""

    def __init__(self, dtype: type[np.integer], expected: int) -> None:
        self._room, self.ends = np.empty(expected, dtype), [0]

    def append(self, values: NDArray[Any]) -> None:
        first, stop = self.ends[-1], self.ends[-1] + len(values)
        self._room = with_room(self._room, stop)
        places = self._room[first:stop]
        parallel_map(
            lambda span: np.copyto(places[slice(*span)], values[slice(*span)]), spans(len(values), _COPIED)
        )
        self.ends.append(stop)

    @property
    def values(self) -> NDArray[Any]:
        return self._room[: self.ends[-1]]


class _Ids:
    """A text column that arrives in batches, each with a dictionary of its own."""

    def __init__(self, what: str, where: str, expected: int) -> None:
        self._what, self._where = what, where
        self._known = pa.nulls(0, pa.large_string())
        self._unmerged: list[pa.Array] = []
        self._codes = _Column(np.int32, expected)
        self._to_known: list[NDArray[np.int32]] = []

    def append(self, column: pa.Array) -> None:
        if not pa.types.is_dictionary(column.type):
            column = column.dictionary_encode()
        self._codes.append(as_codes(column.indices))
        self._unmerged.append(column.dictionary.cast(pa.large_string()))
        if sum(map(len, self._unmerged)) > _MERGE_AT + len(self._known):
            self._merge()

    def _merge(self) -> None:
        self._known, codes = extend_dictionary(self._known, self._unmerged)
        first = 0
        for ids in self._unmerged:
            self._to_known.append(codes[first : first + len(ids)])
            first += len(ids)
        self._unmerged = []
        check_limit(len(self._known), MAX_DEVICES, self._what, self._where, "is that the right column?")

    def finish(self) -> tuple[pa.Array, NDArray[np.int32]]:
        """The sorted distinct ids that occur, and each row's index into them, or −1 for null."""
        if self._unmerged:
            self._merge()
        used = np.zeros(len(self._known) + 1, np.bool_)
        batches = np.split(self._codes.values, self._codes.ends[1:-1])
        for codes, to_known in zip(batches, self._to_known, strict=True):
            if not used[to_known].all():  # A dictionary may hold ids that no row uses.
                seen = np.zeros(len(to_known) + 1, np.bool_)
                seen[codes] = True
                used[to_known[seen[:-1]]] = True
        order = sort_order(self._known)
        order = order[used[order]]
        rank = np.full(len(self._known) + 1, -1, np.int32)
        rank[order] = np.arange(len(order))

        def translate(batch: int) -> None:
            batches[batch][:] = rank[np.append(self._to_known[batch], -1)].take(batches[batch], mode="wrap")

        parallel_map(translate, range(len(batches)))
        return self._known.take(order).cast(pa.string()), self._codes.values


def collect(
    batches: Iterable[pa.RecordBatch], where: str, cell_id: str = DEFAULT_CELL, expected: int = 0
) -> list[Events]:
    """Gather batches into one :class:`Events` per cell, sorted by cell id.

    ``where`` names the input in errors, and ``cell_id`` is the cell of events that name none. Knowing how
    many events are ``expected`` saves copying them.
    """
    times = _Column(np.int64, expected)
    devices, cells = _Ids("distinct devices", where, expected), _Ids("distinct cells", where, expected)
    marks_from: dict[int, Marks] = {}
    count = with_cells = 0
    for batch in batches:
        if not batch.num_rows:
            continue
        if "cell_id" in batch.schema.names and batch["cell_id"].null_count < batch.num_rows:
            if with_cells < count:
                cells.append(pa.repeat(cell_id, count - with_cells))
            named = batch["cell_id"]
            cells.append(named.cast(pa.string()).fill_null(cell_id) if named.null_count else named)
            with_cells = count + batch.num_rows
        if (marks := marks_of(batch)) is not None:
            marks_from[count] = marks
        count += batch.num_rows
        check_limit(count, MAX_EVENTS, "events", where, "take a shorter window or fewer cells at a time")
        times.append(as_longs(batch["timestamp"]))
        devices.append(batch["device_id"])
    if not count:
        return []
    if count > _WORTH_RELEASING:
        pa.default_memory_pool().release_unused()
    device_ids, device_codes = devices.finish()
    events = Events(cell_id, device_ids, times.values, device_codes, _laid_out(marks_from, count))
    if not with_cells:
        return [events]
    if with_cells < count:
        cells.append(pa.repeat(cell_id, count - with_cells))
    cell_ids, cell_codes = cells.finish()
    if len(cell_ids) == 1:
        return [replace(events, cell_id=cell_ids[0].as_py())]
    order = np.argsort(cell_codes.astype(np.min_scalar_type(len(cell_ids))), kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(cell_codes))[:-1])
    return [events.select(rows, name) for name, rows in zip(cell_ids.to_pylist(), groups, strict=True)]


def _laid_out(marks_from: dict[int, Marks], count: int) -> Marks | None:
    if not marks_from:
        return None
    joined = np.zeros(count, np.uint8)
    for first, marks in marks_from.items():
        joined[first : first + len(marks)] = marks
    return joined
