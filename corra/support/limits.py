"""The sizes past which input is refused, before it can exhaust memory."""

from corra.errors import InputError

MAX_DEVICES = 10_000_000
"""Distinct device ids in the input of one command, or in one cell's window."""

MAX_EVENTS = 400_000_000
"""Events held at once: the input of one command, or one cell's window."""

MAX_DUE = 50_000_000
"""Reports of one period that are due in one cell under one version."""

MAX_PREAMBLES = 1024
"""A cell broadcasts at most 64; the rest is room for research."""

MAX_TABLE = 1 << 28
"""Entries in a table of patterns × preambles, or in a matrix that a caller asks for."""


def check_limit(count: int, limit: int, what: str, where: str, advice: str) -> None:
    """Refuse ``count`` of something that has a stated ``limit``."""
    if count > limit:
        raise InputError(f"{where}: {count:,} {what} is past the limit of {limit:,}; {advice}")
