"""Reading marks from a table's columns. A value that spells no mark sets none, so no column is in the way."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa

from corra.events.arrays import as_codes
from corra.events.marks import FAILED, MARK, REACHED, SERVED, Marks
from corra.ingest.causes import cause_mark
from corra.ingest.context import ParseState
from corra.ingest.tables.ids import COLOUR_CODE

_READERS: dict[str, Callable[[str], int]] = {
    "cause": cause_mark,
    "times": lambda text: SERVED if text == "served" else 0,
    "reached": lambda text: REACHED.get(text, 0),
}
_LONGEST = 80


def read_marks(batch: pa.RecordBatch, names: Mapping[str, str], state: ParseState) -> Marks:
    """Each row's mark, from the column that ``names`` gives for each of its parts."""
    marks = np.zeros(batch.num_rows, np.uint8)
    for part, name in names.items():
        column = batch[name]
        if part == MARK:
            if column.type == pa.uint8() and not column.null_count:
                marks |= column.to_numpy() & np.uint8(2 * FAILED - 1)
            continue
        kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
        if pa.types.is_nested(kind) or not ("string" in str(kind) or "binary" in str(kind)):
            continue
        encoded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
        values = encoded.dictionary.cast(pa.large_binary()).to_pylist()
        texts = [(value or b"")[:_LONGEST].decode(errors="replace").strip().lower() for value in values]
        bits = [_READERS[part](re.sub(COLOUR_CODE, "", text)) for text in texts]
        if part == "cause" and any(bits) and sum(map(bool, bits)) < sum(map(bool, texts)):
            state.notice("some of its causes are no establishment causes, and count as unknown")
        if any(bits):
            marks |= np.array([*bits, 0], np.uint8)[as_codes(encoded.indices)]
    return marks
