"""What is known of an event beside its time, device and cell, in one byte. The store keeps these bytes.

0 is a wake-up of unknown cause, which is what a plain table holds and what a trace without marks means.
"""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from corra.events.arrays import as_indices, as_texts

Marks = NDArray[np.uint8]

MARK = "mark"
"""The optional column of a batch that holds the marks."""

CAUSES = (None, "data", "signalling", "paging", "emergency", "voice", "sms", "priority")
"""Why the device connects, by the value of a mark's low bits. Barring goes by cause."""
CAUSE_BITS = 0b111

SERVED = 1 << 3
"""The time is when the access got through, and not when the device woke."""
AT_CORE = 1 << 4
"""A core network logged it, so its time lags the preamble."""
AT_CELL = 1 << 5
"""A base station logged it, in a log that also shows preambles that got no further."""
FAILED = 1 << 6
"""It is such a preamble."""
EXTRA = 1 << 7
"""Never stored: a wake-up of a device that the fleet has yet to gain, which is like the one named."""

REACHED = {"core": AT_CORE, "cell": AT_CELL, "preamble": AT_CELL | FAILED}
"""How far an access was seen to get, as the column ``reached`` spells it."""

_SPELLINGS: dict[str, Callable[[int], str | None]] = {
    "cause": lambda mark: CAUSES[mark & CAUSE_BITS],
    "times": lambda mark: "served" if mark & SERVED else "woke",
    "reached": lambda mark: next(
        (name for name, bits in REACHED.items() if mark & (AT_CORE | AT_CELL | FAILED) == bits), None
    ),
}
MARK_COLUMNS = tuple(_SPELLINGS)
"""The text columns in which a table carries the marks."""


def marks_of(batch: pa.RecordBatch) -> Marks | None:
    """A batch's marks, or ``None`` if all are 0."""
    marks = batch[MARK].to_numpy() if MARK in batch.schema.names else None
    return marks if marks is not None and marks.any() else None


def marked(batch: pa.RecordBatch, bits: int, times: str | None) -> pa.RecordBatch:
    """The batch with ``bits`` set on every event. ``times``, the option, overrides what they say of that."""
    own = marks_of(batch)
    if own is None and not bits and times != "served":
        return batch
    marks = np.full(batch.num_rows, bits, np.uint8) if own is None else own | np.uint8(bits)
    if times is not None:
        marks = marks | np.uint8(SERVED) if times == "served" else marks & ~np.uint8(SERVED)
    return batch.drop_columns([MARK] if MARK in batch.schema.names else []).append_column(
        MARK, pa.array(marks)
    )


def spelled_out(marks: Marks) -> dict[str, pa.Array]:
    """Marks as the text of :data:`MARK_COLUMNS`."""
    places = as_indices(marks.astype(np.int32))
    return {
        name: as_texts([*map(spell, range(2 * FAILED))]).take(places) for name, spell in _SPELLINGS.items()
    }
