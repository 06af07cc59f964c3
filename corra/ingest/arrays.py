"""Passing integers between Arrow and NumPy. pyarrow's own conversions import pandas, which is slow."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from corra.ingest.events import TIME_TYPE

Longs = NDArray[np.int64]


def as_longs(array: pa.Array) -> Longs:
    """View a 64-bit array that has no nulls."""
    if not len(array):
        return np.empty(0, np.int64)
    return np.frombuffer(array.buffers()[1], np.int64, len(array), array.offset * 8)


def as_times(times_ns: Longs) -> pa.Array:
    """View nanoseconds since the Unix epoch as timestamps."""
    buffer = pa.py_buffer(np.ascontiguousarray(times_ns))
    return pa.Array.from_buffers(TIME_TYPE, len(times_ns), [None, buffer])


def first_true(mask: pa.Array) -> int | None:
    """The first row in which ``mask`` is true."""
    return int(np.argmax(mask.fill_null(False).to_numpy(zero_copy_only=False))) if mask.true_count else None
