"""What one file gave, and how to say it in a line."""

from corra.errors import InputError
from corra.ingest.context import ParseState, describe_skipped
from corra.ingest.faults import Fault
from corra.support.validation import Record
from corra.support.wording import quantity


class Ingested(Record):
    """What one file gave in one run. The counts are of the part that this run read."""

    source: str
    """The path, folder, glob or URL that was given."""
    path: str
    format: str | None = None
    unchanged: bool = False
    """Whether all of it had been read before."""
    accesses: int = 0
    identified: int = 0
    anonymous: int = 0
    skipped: dict[str, int] = {}
    """Records that gave no event, by reason."""
    added: int = 0
    """Events that the store did not have."""
    error: str | None = None
    safe_error: str | None = None
    """The error without anything quoted from the file, for logs that must not hold subscriber ids."""
    transient: bool = False
    """Whether trying again may help."""


def counted(source: str, state: ParseState, added: int) -> Ingested:
    """The result of a file that was read."""
    return Ingested(
        source=source,
        path=state.name,
        format=state.format or None,
        unchanged=state.unchanged,
        accesses=state.accesses,
        identified=state.accesses - state.anonymous,
        anonymous=state.anonymous,
        skipped=dict(state.skipped),
        added=added,
    )


def failed(source: str, path: str, error: InputError) -> Ingested:
    """The result of a file or a source that could not be read."""
    safe, transient = (error.safe, error.transient) if isinstance(error, Fault) else (str(error), False)
    return Ingested(source=source, path=path, error=str(error), safe_error=safe, transient=transient)


def summary_line(file: Ingested) -> str:
    """One line about a file. It holds nothing from the file's content."""
    if file.error:
        return file.safe_error or f"{file.path}: could not be read"
    if file.unchanged:
        return f"{file.path}: unchanged"
    named = f" ({file.identified:,} identified, {file.anonymous:,} anonymous)" * bool(file.anonymous)
    parts = [quantity(file.accesses, "access") + named]
    if file.added != file.accesses:
        parts.append(f"{file.added:,} new")
    if file.skipped:
        parts.append(f"skipped {describe_skipped(file.skipped)}")
    return f"{file.path}: {', '.join([file.format, *parts] if file.format else parts)}"
