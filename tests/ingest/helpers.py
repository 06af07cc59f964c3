"""Reading files into plain rows that a test can compare."""

from datetime import UTC, datetime

from corra.events.marks import spelled_out
from corra.ingest.load import read_events
from corra.ingest.options import ReadOptions
from corra.intake.into_store import ingest_into_store
from corra.intake.outputs import Outputs
from corra.store.traces import Traces, read_parts
from corra.store.versions import Store
from corra.support.durations import since_epoch_ns

SLOT_NS = 10_000_000


def ns(time):
    """A time, or its ISO spelling, in nanoseconds; UTC unless it says otherwise."""
    time = datetime.fromisoformat(time) if isinstance(time, str) else time
    return since_epoch_ns(time if time.tzinfo else time.replace(tzinfo=UTC))


def as_rows(cells):
    """Sorted (time, device, cell) rows, with an empty id for an anonymous access."""
    rows = []
    for cell in cells:
        ids = [*cell.device_ids.to_pylist(), ""]
        rows += [
            (time, ids[device], cell.cell_id)
            for time, device in zip(cell.times_ns.tolist(), cell.devices, strict=True)
        ]
    return sorted(rows)


def read(*paths, **options):
    return as_rows(read_events([str(path) for path in paths], ReadOptions(**options), SLOT_NS))


def as_marks(cells):
    """Each event's cause and how far it got, in order of time, and then of how they are spelled."""
    rows = []
    for cell in cells:
        spelled = spelled_out(cell.marks)
        rows += zip(cell.times_ns, spelled["cause"].to_pylist(), spelled["reached"].to_pylist(), strict=True)
    return [row[1:] for row in sorted(rows, key=lambda row: (row[0], str(row[1:])))]


def marks(*paths, **options):
    return as_marks(read_events([str(path) for path in paths], ReadOptions(**options), SLOT_NS))


def devices(rows):
    return [device for _, device, _ in rows]


def write(path, content):
    """Write bytes, text or lines, and return the path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else "".join(content).encode())
    return path


def ingest(store, *paths, keep_going=False, slot_ns=SLOT_NS, **options):
    sources = [str(path) for path in paths]
    outputs = Outputs(Store(store, create=True))
    return ingest_into_store(outputs, sources, ReadOptions(**options), slot_ns, keep_going)


def _stored_cells(path):
    traces = Traces(Store(path))
    return [read_parts(traces.store, cell, parts) for cell, parts in traces.cells.items()]


def stored(path):
    """All of a store's events."""
    return as_rows(_stored_cells(path))


def stored_marks(path):
    return as_marks(_stored_cells(path))
