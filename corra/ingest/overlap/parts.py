"""Events that have been taken in so far, cut into parts by cell and time: in a store, or in memory."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from corra.errors import StoreError
from corra.events.table import Events
from corra.support.threads import spans

_PART_EVENTS = 1 << 12
"""A new file rewrites the parts that it overlaps, so small parts keep a folder of many files quick.
A part still holds more events than are sampled to compare two logs."""


class Parts(Protocol):
    """What a store's ``Traces`` and :class:`MemoryParts` have in common."""

    cells: dict[str, list[Any]]
    """Each cell's parts, which have ``first_ns``, ``last_ns`` and a number of ``events``."""

    def read(self, cell_id: str, part: Any) -> Events: ...

    def add(self, cells: Sequence[Events]) -> object: ...


@dataclass(eq=False)
class _MemoryPart:
    content: Events
    first_ns: int
    last_ns: int
    events: int


class MemoryParts:
    """The events of logs that are read without a store."""

    def __init__(self) -> None:
        self.cells: dict[str, list[_MemoryPart]] = {}

    def read(self, cell_id: str, part: _MemoryPart) -> Events:
        return part.content

    def add(self, cells: Sequence[Events]) -> None:
        for cell in cells:
            order = np.argsort(cell.times_ns, kind="stable")
            parts = self.cells[cell.cell_id] = list(self.cells.get(cell.cell_id, []))
            for first, stop in spans(len(order), _PART_EVENTS):
                piece = cell.select(order[first:stop])
                parts.append(_MemoryPart(piece, piece.times_ns[0], piece.times_ns[-1], stop - first))

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Yield all the events, and free each cell's as it goes."""
        for cell_id in list(self.cells):
            for part in self.cells.pop(cell_id):
                cells = pa.DictionaryArray.from_arrays(np.zeros(part.events, np.int32), [cell_id])
                yield part.content.to_batch().append_column("cell_id", cells)


def parts_within(held: Parts, cell_id: str, first_ns: int, last_ns: int) -> list[tuple[Any, Events]]:
    """The cell's parts that overlap a span of time, each with its events."""
    found = []
    for part in held.cells.get(cell_id, []):
        if part.first_ns <= last_ns and first_ns <= part.last_ns:
            with suppress(StoreError):  # A damaged part is left as it is, and named when its cell is run.
                found.append((part, held.read(cell_id, part)))
    return found


def drop_parts(held: Parts, cell_id: str, parts: Sequence[Any]) -> None:
    """Remove parts, and the cell too if it has no others."""
    if left := [each for each in held.cells.get(cell_id, []) if each not in parts]:
        held.cells[cell_id] = left
    else:
        held.cells.pop(cell_id, None)


def growth(before: Mapping[str, list[Any]], after: Mapping[str, list[Any]]) -> int:
    """By how many events the cells' parts have grown."""
    changed = [name for name in {*before, *after} if before.get(name) is not after.get(name)]
    old, new = (
        sum(part.events for name in changed for part in cells.get(name, [])) for cells in (before, after)
    )
    return new - old
