"""What a log's reader carries from one line to the next, and so between files and between runs.

These classes are stored in the ledger. With hashing on they hold only hashed identities.
"""

from collections.abc import Sequence
from copy import copy, deepcopy
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike
from pydantic import BeforeValidator

from corra.events.arrays import as_texts, as_times
from corra.events.marks import MARK, marks_of
from corra.events.table import SCHEMA
from corra.ingest.tables.yearless import Clock

Row = tuple[int, str | None, str | None, int]
"""An event: its time in nanoseconds, its device, its cell, and the bits of its mark that its lines give."""

_StoredRow = Annotated[
    Row, BeforeValidator(lambda row: [*row, 0] if isinstance(row, list) and len(row) == 3 else row)
]
"""A ledger may hold rows without a mark."""
_ROWS = SCHEMA.append(pa.field(MARK, pa.uint8()))

OPEN = "open"
"""The key of an access whose cell is still to come."""


@dataclass(slots=True)
class LoggedAccess:
    """An access whose identity a later line may yet give."""

    time_ns: int
    cell: str | None = None
    device: str | None = None
    """What it is taken for if no such line comes."""
    tmsi: str | None = None
    delivered: bool = False
    """Whether it was handed on, as it stood, when an earlier file or run ended."""
    mark: int = 0
    """Its cause, and ``FAILED`` until a line shows that its preamble got further."""
    answered: bool = False
    """Whether a line has shown that."""
    delay_tolerant: bool = False
    """Whether its cause is ``delayTolerantAccess``, and its NAS message has yet to say what for."""

    @property
    def row(self) -> Row:
        """The event that it is so far."""
        return self.time_ns, self.device, self.cell, self.mark


@dataclass
class Memory:
    """The state of a log after some line."""

    first_ns: int | None = None
    last_ns: int | None = None
    """The time of the latest access."""
    origin: Clock | None = None
    """The clock at the file's first line, so that the file can be read again to the same times."""
    clock: Clock | None = None
    waiting: dict[str, LoggedAccess] = field(default_factory=dict)
    """Oldest first, each under the key by which later lines refer to it."""
    tmsis: dict[str, tuple[str, int]] = field(default_factory=dict)
    """For each TMSI, its device, and when the log last showed that."""
    former_tmsis: dict[str, tuple[str, int, int]] = field(default_factory=dict)
    """The same for those that were replaced, and when that was. Another log may have seen them in use."""
    contested: dict[str, int] = field(default_factory=dict)
    """TMSIs that a second device has turned up with, and when. They no longer say who is who."""
    echo: list[_StoredRow] = field(default_factory=list)
    """Events handed on that share their time with one still to come. The store needs such events together."""
    notes: dict[str, Any] = field(default_factory=dict)
    """Plain data of the format's own."""

    def copy(self) -> "Memory":
        """A copy to read on with, so that a file that fails leaves no trace."""
        waiting = {key: copy(access) for key, access in self.waiting.items()}
        tmsis, former, contested = dict(self.tmsis), dict(self.former_tmsis), dict(self.contested)
        return replace(
            self,
            waiting=waiting,
            tmsis=tmsis,
            former_tmsis=former,
            contested=contested,
            notes=deepcopy(self.notes),
        )


def to_batch(rows: Sequence[Row]) -> pa.RecordBatch:
    """The events as a batch."""
    return from_values(list(chain.from_iterable(rows)))


def from_values(values: list[Any]) -> pa.RecordBatch:
    """The same from rows that stand end to end."""
    times, devices, cells, marks = (values[index :: len(_ROWS)] for index in range(len(_ROWS)))
    return from_columns(times, as_texts(devices), as_texts(cells), marks)


def from_columns(times_ns: ArrayLike, devices: pa.Array, cells: pa.Array, marks: ArrayLike) -> pa.RecordBatch:
    """The same from its columns."""
    times, coded = as_times(np.asarray(times_ns, np.int64)), pa.array(marks, pa.uint8())
    return pa.record_batch([times, devices, cells, coded], schema=_ROWS)


def to_rows(batch: pa.RecordBatch) -> list[Row]:
    """The inverse of :func:`to_batch`."""
    cells = batch["cell_id"].to_pylist() if "cell_id" in batch.schema.names else [None] * batch.num_rows
    times = batch["timestamp"].view(pa.int64()).to_pylist()
    marks = [0] * batch.num_rows if (known := marks_of(batch)) is None else known.tolist()
    return list(zip(times, batch["device_id"].to_pylist(), cells, marks, strict=True))
