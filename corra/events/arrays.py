"""Passing values to and from Arrow."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

TIME_TYPE = pa.timestamp("ns", "UTC")

Longs = NDArray[np.int64]


def as_longs(array: pa.Array) -> Longs:
    """View a 64-bit array that has no nulls."""
    return np.asarray(array.view(pa.int64()).to_numpy())


def as_codes(indices: pa.Array) -> NDArray[np.int32]:
    """Indices as 32-bit integers, with −1 for null."""
    return np.asarray(indices.cast(pa.int32()).fill_null(-1))


def as_indices(codes: NDArray[np.int32]) -> pa.Array:
    """The inverse of :func:`as_codes`."""
    return pa.array(codes, pa.int32(), mask=codes < 0)


def as_times(times_ns: Longs) -> pa.Array:
    """View nanoseconds since the Unix epoch as timestamps."""
    return pa.array(np.asarray(times_ns, np.int64)).view(TIME_TYPE)


def as_texts(values: Sequence[str | None]) -> pa.Array:
    """Strings as an array. ``None`` and the empty string are null."""
    return pa.array([value or None for value in values], pa.string())


def with_room(array: NDArray[Any], size: int) -> NDArray[Any]:
    """The array if it has so many rows, or else a longer copy that ends in zeros."""
    if len(array) >= size:
        return array
    larger = np.zeros((2 * size, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def first_true(mask: pa.Array) -> int | None:
    """The first row in which ``mask`` is true."""
    return int(np.argmax(mask.fill_null(False).to_numpy(zero_copy_only=False))) if mask.true_count else None
