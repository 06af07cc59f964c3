"""What every compiled kernel shares: the decorator, the array types and the layout of tables."""

import inspect
import logging
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

from corra.support.kernel_cache import cache_folder

log = logging.getLogger(__name__)

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Mask = NDArray[np.bool_]
Bytes = NDArray[np.uint8]

Function = TypeVar("Function", bound=Callable[..., object])

wide = cast(Callable[[Any], int], np.int64)
"""Makes an integer 64 bits wide. numba's ``int`` keeps the width, and a helper is compiled for each width."""

_KERNELS: set[Callable[..., object]] = set()
_DECORATING = threading.Lock()
_CACHE_LINE = 64
_REGISTER = 32
_FLAGS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile with numba, release the GIL, and cache the machine code."""
    return _compiled(function, counts_references=True)


def lean_kernel(function: Function) -> Function:
    """A :func:`kernel` that creates no array, and so can do without numba's reference counting.

    Counting takes an atomic operation per array per call, which would dominate a helper in an inner loop.
    """
    return _compiled(function, counts_references=False)


def inner_kernel(function: Function) -> Function:
    """A :func:`lean_kernel` that only kernels call. Called from Python, it runs as Python."""
    return cast(Function, register_jitable(**_FLAGS, _nrt=False, forceinline=True)(function))


def _compiled(function: Function, counts_references: bool) -> Function:
    _KERNELS.add(function)
    with _DECORATING:  # numba reads its setting when a function is decorated.
        chosen = numba.config.CACHE_DIR
        folder = cache_folder(Path(inspect.getfile(function)), chosen)
        numba.config.CACHE_DIR = str(folder or chosen)
        try:
            compile = numba.njit(**_FLAGS, nogil=True, _nrt=counts_references, cache=folder is not None)
            return cast(Function, compile(function))
        finally:
            numba.config.CACHE_DIR = chosen


class _Progress(event.Listener):  # type: ignore[misc]
    """Logs each kernel that is compiled, so that a command can show why its first run is slow."""

    def on_start(self, compiling: event.Event) -> None:
        self._log("compiling %s for this machine, which is needed only once", compiling)

    def on_end(self, compiling: event.Event) -> None:
        self._log("compiled %s, which is needed only once", compiling)

    def _log(self, message: str, compiling: event.Event) -> None:
        if (function := compiling.data["dispatcher"].py_func) in _KERNELS:
            log.info(message, function.__module__)


event.register("numba:compile", _Progress())


def aligned_rows(rows: int, columns: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """A table of zeros whose rows are padded so that each touches as few cache lines as it can."""
    row_bytes = columns * dtype.itemsize
    row_bytes = _REGISTER if row_bytes <= _REGISTER else -(-row_bytes // _CACHE_LINE) * _CACHE_LINE
    memory = np.zeros(rows * row_bytes + _CACHE_LINE, np.uint8)
    first = -memory.ctypes.data % _CACHE_LINE
    return memory[first : first + rows * row_bytes].view(dtype).reshape(rows, row_bytes // dtype.itemsize)
