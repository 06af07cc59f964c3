"""What every compiled kernel shares: the decorator and the array types."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Mask = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile with numba, release the GIL, and cache the machine code."""
    return _compiled(function, counts_references=True)


def lean_kernel(function: Function) -> Function:
    """A :func:`kernel` that creates no array, and so can do without numba's reference counting.

    Counting takes an atomic operation per array per call, which would dominate a helper in an inner loop.
    """
    return _compiled(function, counts_references=False)


def _compiled(function: Function, counts_references: bool) -> Function:
    flags = {"nogil": True, "error_model": "numpy", "_nrt": counts_references}
    try:
        return cast(Function, numba.njit(cache=True, **flags)(function))
    except RuntimeError:  # A read-only install, and no writable cache folder.
        return cast(Function, numba.njit(**flags)(function))
