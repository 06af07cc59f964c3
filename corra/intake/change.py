"""What one file adds to a store's traces, and what it takes back."""

from dataclasses import dataclass, field

from corra.events.clock_faults import canonical_cells
from corra.events.table import Events, collect
from corra.ingest.formats import is_log
from corra.ingest.incremental import FileResult, HalfWritten, Reader
from corra.ingest.overlap.copies import without
from corra.ingest.sources.find import InputFile


@dataclass
class Change:
    """What one file does to the traces."""

    outcome: FileResult
    events: list[Events] = field(default_factory=list)
    outdated: list[Events] = field(default_factory=list)
    """What an earlier reading of the file gave and this one does not."""


def read_change(reader: Reader, file: InputFile, keep_going: bool) -> Change:
    """Read one file from its resume point. Nothing is remembered until :meth:`Reader.accept`."""
    try:
        events = collect(reader.events(file, outcome := reader.begin(file), keep_going), file.name)
    except HalfWritten:
        events = collect(reader.events(file, outcome := reader.begin(file), growing=True), file.name)
    earlier = outcome.earlier if outcome.outdated else None
    before = collect(reader.replay(file, earlier), file.name) if earlier else []
    if not is_log(outcome.state.format):  # A log's events wait to be compared with those of other logs.
        events = canonical_cells(events, reader.options.timezone)
        before = canonical_cells(before, earlier.options.timezone) if earlier else []
    return Change(outcome, events, without(before, events))
