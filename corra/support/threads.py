"""Running independent pieces of work on all cores.

The kernels release the GIL, so threads are enough. Calls may nest (cells, then starts within a cell):
a call takes only the cores that are idle, and its caller always works too.
"""

import operator
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice, pairwise
from typing import TypeVar, cast

from corra.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_TINY_CELL = 3000

_lock = threading.Lock()
_helpers = 0


def thread_count() -> int:
    """``CORRA_THREADS`` if it is set, else the cores that this process may use."""
    setting = os.environ.get("CORRA_THREADS")
    if not setting:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"CORRA_THREADS must be a positive whole number, not {setting!r}")
    return int(setting)


def parallel_map(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply ``work`` to each item and return the results in order, or raise the earliest item's error."""
    global _helpers
    pending = list(enumerate(items))[::-1]
    if len(pending) == 1:
        return [work(pending[0][1])]
    results: dict[int, Result] = {}
    errors: dict[int, Exception] = {}

    def drain() -> None:
        while not errors:
            try:
                index, item = pending.pop()
            except IndexError:
                return
            try:
                results[index] = work(item)
            except Exception as error:
                errors[index] = error

    def assist() -> None:
        global _helpers
        try:
            drain()
        finally:
            with _lock:
                _helpers -= 1

    with _lock:
        idle = max(0, min(len(pending), thread_count() - _helpers) - 1)
        _helpers += idle
    helpers = [threading.Thread(target=assist, daemon=True) for _ in range(idle)]
    for helper in helpers:
        helper.start()
    try:
        drain()
    finally:
        pending.clear()  # On Ctrl-C, helpers take no further item.
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[min(errors)]
    return [results[index] for index in range(len(results))]


def side_by_side(one: Callable[[], Item], other: Callable[[], Result]) -> tuple[Item, Result]:
    """Do two different things at once, if a core is idle."""
    first, second = parallel_map(operator.call, (one, other))
    return cast(Item, first), cast(Result, second)


def map_ahead(
    work: Callable[[Item], Result], items: Iterator[Item], workers: int
) -> Iterator[tuple[Item, Result]]:
    """Yield each item with its result, in order. Other threads fetch the items and work, a little ahead."""

    def step(fetched: Future[list[Item]]) -> list[tuple[Item, Result]]:
        return [(item, work(item)) for item in fetched.result()]

    with ThreadPoolExecutor(workers) as pool, ThreadPoolExecutor(1) as spare:
        fetcher = pool if workers == 1 else spare  # One thread, so that items come in order.
        ahead: deque[Future[list[tuple[Item, Result]]]] = deque()
        while True:
            while len(ahead) <= 2 * workers:
                ahead.append(pool.submit(step, fetcher.submit(list, islice(items, 1))))
            if not (done := ahead.popleft().result()):
                return
            yield from done


def map_cells(
    work: Callable[[Item], Result], cells: Sequence[Item], events: Callable[[Item], int]
) -> list[Result]:
    """:func:`parallel_map` for cells. Tiny ones go in turn, as threads would only queue for the GIL."""
    large = [index for index, cell in enumerate(cells) if events(cell) > _TINY_CELL]
    done = dict(zip(large, parallel_map(lambda index: work(cells[index]), large), strict=True))
    return [done[index] if index in done else work(cell) for index, cell in enumerate(cells)]


def spans(count: int, size: int) -> list[tuple[int, int]]:
    """Cut ``range(count)`` into runs of about ``size``. The cuts do not depend on the number of threads."""
    pieces = max(1, -(-count // max(1, size)))
    return list(pairwise(count * piece // pieces for piece in range(pieces + 1)))
