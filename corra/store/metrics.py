"""The status in Prometheus's text format, for node_exporter's textfile collector."""

from collections.abc import Callable
from typing import get_args

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from corra.store.configuration import HealthVerdict
from corra.store.status import CellStatus, Status
from corra.support.durations import SECOND_NS, wait_ns

Figure = Callable[[CellStatus], float | None]


def _untouched(name: str) -> Figure:
    return lambda cell: getattr(cell.delivery, f"untouched_{name}", None)


def _untouched_bound(end: int) -> Figure:
    return lambda cell: (getattr(cell.delivery, "untouched_range", None) or (None, None))[end]


def _untouched_delivered(cell: CellStatus) -> float | None:
    counted = cell.delivery and cell.delivery.untouched_measured
    return (_untouched_bound(0) if counted else _untouched("delivered"))(cell)


def _confirmed(name: str) -> Figure:
    """The current version's figure once a log agrees with it, and until then the untouched cell's."""

    def figure(cell: CellStatus) -> float | None:
        if cell.version is None or cell.not_yet_observed or cell.shortfall:
            return _untouched(name)(cell)
        return None if cell.proposal else getattr(cell.delivery, name, None)

    return figure


def _observed(place: int) -> Figure:
    return lambda cell: cell.observed_delivered[place] if cell.observed_delivered else None


def _counted(name: str) -> Figure:
    return lambda cell: getattr(cell.latest_reports, name, None)


def _seconds(length: str | None) -> float | None:
    return None if length is None else wait_ns(length) / SECOND_NS


_REPLAYED = (
    ("success_ratio", "success_rate", "the share of wake-ups that get through at all"),
    ("collision_ratio", "collision_rate", "the share of preambles that collide"),
    ("preambles_per_access", "preambles_per_access", "preambles sent per access"),
    ("mean_delay_seconds", "mean_delay_s", "the mean time from waking to getting through"),
)
_EITHER = "Measured if corra_cell_measured is 1, and otherwise predicted"
_CELL_GAUGES: dict[str, tuple[str, Figure]] = {
    "read_ratio": ("Measured: reports that arrived over those that were due.", _counted("read_rate")),
    "due_reports": ("Measured: the reports that were due.", _counted("due")),
    "measured": ("1 if a register lets corra count the cell's reports.", lambda cell: bool(cell.reports)),
    **{
        f"delivered_{name}": (
            f"{_EITHER}: the {what} share that got through in the latest log.",
            _observed(at),
        )
        for at, (name, what) in enumerate(
            (("least_ratio", "least"), ("ratio", "likeliest"), ("most_ratio", "largest"))
        )
    },
    **{
        f"untouched_delivered_{name}": (f"{_EITHER}: the {what} share in the untouched cell.", figure)
        for name, what, figure in (
            ("least_ratio", "least", _untouched_bound(0)),
            ("ratio", "likeliest", _untouched_delivered),
            ("most_ratio", "largest", _untouched_bound(1)),
        )
    },
    "predicted_delivered_ratio": (
        "Predicted: the share that gets through by the deadline under the current version.",
        lambda cell: None if cell.proposal else getattr(cell.delivery, "delivered", None),
    ),
    **{
        prefix + gauge: (f"Predicted: {meaning}, {where}.", figure(name))
        for prefix, where, figure in (
            ("", "under the current version once a log confirms it, and until then without it", _confirmed),
            ("untouched_", "in the untouched cell", _untouched),
        )
        for gauge, name, meaning in _REPLAYED
    },
    "not_yet_observed": (
        "1 if no log has come in since the current version was published.",
        lambda cell: cell.not_yet_observed,
    ),
    "barring_time_seconds": ("The barring time, if corra sets it.", lambda cell: _seconds(cell.barring_time)),
    "backoff_seconds": ("The backoff, if corra sets it.", lambda cell: _seconds(cell.backoff)),
    "connection_timer_seconds": ("T300, if corra sets it.", lambda cell: _seconds(cell.connection_timer)),
    "delayed_devices": ("Devices with a send delay.", lambda cell: cell.delayed_devices),
    "prediction_parted": (
        "1 if the last version that has a log falls short of its prediction, or its traffic differs.",
        lambda cell: cell.check.parted if cell.check else None,
    ),
    "version": ("The current version.", lambda cell: cell.version),
    "barring_factor": ("The current barring factor; 1 is none.", lambda cell: cell.barring_factor),
    "gain_ratio": ("Predicted: the gain in first attempts.", lambda cell: cell.gain),
    "gain_since_published_ratio": (
        "Predicted from the data that came after the version: its gain in first attempts.",
        lambda cell: cell.gain_since_published,
    ),
    "devices_moved": ("Devices that the latest run reassigned.", lambda cell: cell.devices_moved),
    "failed": ("1 if the latest run failed on the cell.", lambda cell: cell.decision == "failed"),
    "waiting": ("1 while a new configuration waits for approval.", lambda cell: cell.decision == "waiting"),
    "held": ("1 while a rollback holds the cell.", lambda cell: cell.held),
    "last_event_timestamp_seconds": (
        "The time of the latest stored event.",
        lambda cell: cell.last_event.timestamp() if cell.last_event else None,
    ),
}


def _verdicts(cell: CellStatus) -> dict[str, float]:
    found = cell.observed_verdict
    return {verdict: verdict == found for verdict in get_args(HealthVerdict)} if found else {}


def _read_rates(cell: CellStatus) -> dict[str, float]:
    versions = cell.reports.by_version if cell.reports else []
    return {str(each.version or "untouched"): each.read_rate for each in versions}


_LABELLED_GAUGES: dict[str, tuple[str, str, Callable[[CellStatus], dict[str, float]]]] = {
    "verdict": ("1 for the verdict that the cell's latest log gives.", "verdict", _verdicts),
    "version_read_ratio": ("Measured: the read ratio under each version.", "version", _read_rates),
    "missing_reports": (
        "Measured: the reports that did not arrive, by cause.",
        "cause",
        lambda cell: dict(cell.latest_reports.missing) if cell.latest_reports else {},
    ),
}


def prometheus_text(status: Status) -> str:
    """Render the run's gauges, and each cell's."""
    registry = CollectorRegistry()
    finished = status.finished_at.timestamp() if status.finished_at else 0
    for name, meaning, value in (
        ("timestamp_seconds", "When the latest run finished.", finished),
        ("success", "1 if nothing failed in the latest run.", status.ok),
        ("warnings", "Warnings of the latest run, such as quiet sources.", len(status.warnings)),
    ):
        Gauge(f"corra_last_run_{name}", meaning, registry=registry).set(value)
    for name, (meaning, read) in _CELL_GAUGES.items():
        gauge = Gauge(f"corra_cell_{name}", meaning, ["cell"], registry=registry)
        for cell in status.cells:
            if (reading := read(cell)) is not None:
                gauge.labels(cell.cell_id).set(reading)
    for name, (meaning, label, samples) in _LABELLED_GAUGES.items():
        gauge = Gauge(f"corra_cell_{name}", meaning, ["cell", label], registry=registry)
        for cell in status.cells:
            for key, figure in samples(cell).items():
                gauge.labels(cell.cell_id, key).set(figure)
    return generate_latest(registry).decode()
