"""Loading numba while a command waits for something else."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager


@contextmanager
def loading_kernels() -> Iterator[None]:
    """Make numba's slow first call in the background, while the block reads or talks to a server."""
    with ThreadPoolExecutor(1) as background:
        background.submit(_first_call)
        yield


def _first_call() -> None:
    from corra.formula.access import preamble_yield, tabulate

    preamble_yield(tabulate(1, 1.0, 1), 1, 0)
