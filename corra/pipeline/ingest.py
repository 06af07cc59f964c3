"""The ingest stage: sources → the store's traces."""

from collections.abc import Sequence

from corra.ingest.options import ReadOptions
from corra.ingest.read import read_events
from corra.publish.configuration import Record
from corra.publish.store import Store
from corra.publish.traces import Traces


class Ingested(Record):
    """What one file gave in one run."""

    source: str
    """The path, folder, glob or URL that was given."""
    path: str
    added: int = 0
    """Events that the store did not have."""
    error: str | None = None
    transient: bool = False
    """Whether trying again may help."""


def ingest_into_store(
    store: Store, sources: Sequence[str], options: ReadOptions, slot_ns: int, keep_going: bool
) -> list[Ingested]:
    """Add what is new in the sources to the store's traces."""
    read = [(source, read_events([source], options, slot_ns)) for source in sources]
    with store.lock():
        traces = Traces(store)
        results = [Ingested(source=source, path=source, added=traces.add(cells)) for source, cells in read]
        traces.commit()
    return results
