"""Results go to standard output; progress and notices go to standard error. Ids are never markup."""

import json
import logging
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from textwrap import fill
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.status import Status

_WIDTH, _LEAST_ROOM, _LABEL_WIDTH, _BAR_WIDTH = 100, 24, 11, 30
_QUIET_S = 5.0
"""Without a terminal, progress is a line at most this often."""


def printable(text: str) -> str:
    """Spell out control characters, so that an id cannot steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def tell(line: str) -> None:
    """Print to standard error, and above the spinner if there is one."""
    if _notices.status:
        _notices.status.console.print(line)
    else:
        print(line, file=sys.stderr, flush=True)


def print_json(data: object) -> None:
    """Print plain data as JSON."""
    print(json.dumps(data, indent=2, default=str))


def wrapped(text: str, start: str = "", most_lines: int | None = None) -> str:
    """Break a text into lines of 100 columns. It follows ``start``, and later lines are indented as far."""
    return fill(
        printable(text),
        max(_WIDTH, len(start) + _LEAST_ROOM),
        initial_indent=start,
        subsequent_indent=" " * len(start),
        break_on_hyphens=False,
        break_long_words=False,
        max_lines=most_lines,
        placeholder=" …",
    )


def labelled(rows: Sequence[tuple[str, str]]) -> str:
    """A paragraph for each row, behind its label."""
    width = max([_LABEL_WIDTH, *(len(name) + 2 for name, _ in rows)])
    return "\n".join(wrapped(text, f"  {name:{width}}") for name, text in rows)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], most_lines: int | None = None
) -> None:
    """Print aligned columns, one line a row, so that the output can be searched and piped.

    With ``most_lines``, the last column wraps at 100 columns, and is cut after so many lines.
    """
    lines = [[printable(str(value)) for value in row] for row in ([header] if header else []) + list(rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for *first, last in lines:
        start = "".join(value.ljust(width + 2) for value, width in zip(first, widths, strict=False))
        print((wrapped(last, start, most_lines) if most_lines and last else start + last).rstrip())


class _Notices(logging.Handler):
    """Shows the library's warnings as notices, each once, and its INFO records as progress."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.status: Status | None = None
        self.shown = time.monotonic()
        self.told: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = printable(record.getMessage())
        if record.levelno > logging.INFO:
            if message not in self.told:
                self.told.add(message)
                tell(f"notice: {message}")
        elif self.status is not None:
            self.status.update(_step(message, getattr(record, "done", None)))
        elif time.monotonic() - self.shown > _QUIET_S:
            self.shown = time.monotonic()
            tell(f"… {message}")


def _step(message: str, done: float | None) -> "RenderableType":
    """The latest step, behind a bar if the share that is ``done`` is known."""
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    if done is None:
        return Text(message)
    row = Table.grid(padding=(0, 1))
    row.add_row(ProgressBar(1, done, width=_BAR_WIDTH), Text(message))
    return row


_notices = _Notices()


def show_notices() -> None:
    """Send the library's log to standard error."""
    log, _notices.shown = logging.getLogger("corra"), time.monotonic()
    _notices.told.clear()
    log.setLevel(logging.INFO)
    log.addHandler(_notices)
    log.propagate = False


@contextmanager
def progress(message: str) -> Iterator[None]:
    """On a terminal, show a spinner with the latest step while the block runs."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    with console.status(message) as _notices.status:
        try:
            yield
        finally:
            _notices.status = None
