"""Ending promptly on Ctrl-C, whatever the main thread is in the middle of.

Python raises ``KeyboardInterrupt`` only between bytecodes, and libraries may catch it and wait for a server
that the same Ctrl-C has stopped. So a thread of its own ends the process. Every write is safe against that.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

INTERRUPTED = 130
_GRACE_S, _FAREWELL_S = 2.0, 1.5
_SHOW_CURSOR = b"\x1b[?25h\n"

_farewells: list[Callable[[], object]] = []
_watching = False
_leaving = threading.Event()


def watch() -> None:
    """From now on, Ctrl-C ends the process if ``KeyboardInterrupt`` has not done so within moments."""
    global _watching
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    _watching = True
    threading.Thread(target=_wait, args=(reader, os.dup(2)), daemon=True).start()


def stop_watching() -> None:
    """For a command that has a way to stop of its own."""
    global _watching
    _watching = False


@contextmanager
def on_interrupt(farewell: Callable[[], object]) -> Iterator[None]:
    """Within the block, Ctrl-C raises nothing. It calls ``farewell``, briefly, and ends the process."""
    takes_over = (
        _watching and not _farewells and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if takes_over:
        signal.signal(signal.SIGINT, lambda *_: None)
    _farewells.append(farewell)
    try:
        yield
    finally:
        if (
            _leaving.is_set()
        ):  # The block may have failed through the same Ctrl-C, which is not worth telling.
            time.sleep(60)
        _farewells.remove(farewell)
        if takes_over:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _wait(reader: int, errors: int) -> None:
    # SIGTERM comes here only while it has a handler, as Prefect gives it during a flow run.
    while (number := os.read(reader, 1)[0]) not in (signal.SIGINT, signal.SIGTERM) or not _watching:
        pass
    if not (farewells := _farewells[::-1]):
        time.sleep(_GRACE_S)
    _leaving.set()
    os.dup2(
        os.open(os.devnull, os.O_WRONLY), 2
    )  # Other threads would report the servers that are going away.
    for farewell in farewells:
        thread = threading.Thread(target=farewell, daemon=True)
        thread.start()
        thread.join(_FAREWELL_S)
    with suppress(OSError):
        os.write(errors, _SHOW_CURSOR * os.isatty(errors) + b"error: interrupted\n")
    os._exit(128 + number)
