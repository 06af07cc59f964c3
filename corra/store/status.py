"""What the latest run did, cell by cell. It holds no device id, so it may go to dashboards."""

from collections import Counter
from contextlib import suppress
from typing import Any, Literal

from pydantic import AwareDatetime

from corra.count.records import Reports
from corra.errors import StoreError
from corra.store.configuration import Delivery, HealthVerdict
from corra.store.records import read_record, write_record
from corra.store.review import rejection_of, waiting_path
from corra.store.versions import Store, now
from corra.support.validation import Record
from corra.support.wording import share_text, shares_text

Outcome = Literal["published", "waiting", "kept", "held", "unchanged", "failed"]
FROM_ENTRY = {
    "version",
    "algorithm",
    "barring_factor",
    "barring_time",
    "backoff",
    "connection_timer",
    "delayed_devices",
    "tuned",
    "gain",
}
"""What a cell's status repeats of its current version's entry."""


class Check(Record):
    """What a version promised, beside the traffic that came under it."""

    version: int | None
    predicted_delivered: float
    delivered: float
    range: tuple[float, float] | None = None
    """In a replay of that traffic: in its likeliest reading, and over all."""
    predicted_peak: int
    """The most accesses within one deadline."""
    logged_peak: int | None
    """Null if the events' times are wake-ups."""
    parted: bool
    measured: bool = False
    """True if ``delivered`` and ``range`` come from a count, and not from a replay."""
    reason: str | None = None
    """The likely reason why a counted version falls short."""

    def __str__(self) -> str:
        if self.measured:
            measured, predicted = share_text(self.delivered), share_text(self.predicted_delivered)
            text = f"version {self.version} delivers {measured} (measured), and {predicted} was predicted"
            return f"{text}; {self.reason}" if self.reason else text
        since = shares_text(self.range or (self.delivered, self.delivered))
        shares = f"delivers {since} since, and {share_text(self.predicted_delivered)} was predicted"
        if self.logged_peak is None:
            return f"version {self.version} {shares}"
        peaks = (
            f"logged {self.logged_peak:,} accesses at its busiest, and {self.predicted_peak:,} were predicted"
        )
        return f"under version {self.version} the cell {peaks}; it {shares}"


class CellStatus(Record):
    """The latest decision about one cell."""

    cell_id: str
    decision: Outcome
    """``unchanged`` means that there was no new data; ``reason`` then repeats the last decision's."""
    reason: str
    version: int | None = None
    held: bool = False
    algorithm: str | None = None
    barring_factor: float | None = None
    gain: float | None = None
    """What the version's evidence promises over standard access."""
    gain_since_published: float | None = None
    """What it has achieved on the data that came after it."""
    barring_time: str | None = None
    backoff: str | None = None
    connection_timer: str | None = None
    delayed_devices: int = 0
    tuned: bool = False
    """Whether the settings were chosen for delivery. ``gain``, of first attempts, then says little."""
    delivery: Delivery | None = None
    """How the version fares in the latest window, if retries were replayed."""
    check: Check | None = None
    verdict: HealthVerdict | None = None
    """That of the cell as its latest log shows it. A version with no log yet does not change it."""
    reports: Reports | None = None
    """The count, if a register says what was due."""
    proposal: str | None = None
    """The id of what waits for approval. ``reason`` and ``delivery`` are then about that."""
    devices_moved: int = 0
    last_event: AwareDatetime | None = None
    decided_at: AwareDatetime
    kept_options: dict[str, Any] | None = None
    """The options that describe the cell and differ from their defaults. The next run starts from them."""
    options_if_rejected: dict[str, Any] | None = None
    """While a proposal waits, what was kept before it."""
    inputs: str = ""
    """A digest of the traces and options behind the decision. While it stays the same, runs skip the cell."""


class Status(Record):
    """The store's ``status.json``."""

    finished_at: AwareDatetime | None = None
    cells: list[CellStatus] = []
    problems: list[str] = []
    """Sources that could not be read, and exports and pushes that failed."""
    warnings: list[str] = []
    last_new_data: dict[str, AwareDatetime] = {}
    """When each source last brought something new."""

    @property
    def ok(self) -> bool:
        return not self.problems and all(cell.decision != "failed" for cell in self.cells)

    def headline(self) -> str:
        """The counts, in a line."""
        counts = Counter(cell.decision for cell in self.cells)
        parts = [f"{count:,} {decision}" for decision, count in sorted(counts.items())]
        line = f"cells: {', '.join(parts) or 'none'}"
        return f"{line}; other failures: {len(self.problems):,}" if self.problems else line


def read_status(store: Store) -> Status:
    """The latest run's status, which is empty before the first."""
    return read_record(store.path / "status.json", Status) or Status()


def read_status_or_start_again(store: Store) -> Status:
    """As :func:`read_status`, but a damaged file counts as none: a run can make it again."""
    try:
        return read_status(store)
    except StoreError:
        return Status()


def write_status(store: Store, status: Status) -> None:
    """Record a finished run."""
    write_record(store.path / "status.json", status)


def _promised(store: Store, cell_id: str) -> Delivery | None:
    with suppress(StoreError):
        return without_picture(store.load(cell_id).evidence.delivery)
    return None


def without_picture(delivery: Delivery | None) -> Delivery | None:
    """The figures that a status keeps."""
    return delivery.model_copy(update={"storm": None}) if delivery else None


def after_review(store: Store, cell: CellStatus) -> CellStatus:
    """A cell's status, corrected if its proposal has been rejected since."""
    if cell.decision != "waiting" or waiting_path(store, cell.cell_id).exists():
        return cell
    try:
        why = str(rejection_of(store, cell.cell_id) or "its proposal was withdrawn")
    except StoreError as error:
        why = str(error)
    delivery = _promised(store, cell.cell_id) if cell.version else None
    options = {"kept_options": cell.options_if_rejected, "options_if_rejected": None}
    return cell.model_copy(
        update={"decision": "kept", "reason": why, "proposal": None, "delivery": delivery} | options
    )


def with_version(store: Store, failed: CellStatus, was: CellStatus | None) -> CellStatus:
    """A failed cell's status, with the version that stays on air and its hold."""
    known = (
        {name: getattr(was, name) for name in (*FROM_ENTRY, "held", "delivery", "verdict", "reports")}
        if was
        else {}
    )
    with suppress(StoreError):
        pointer = store.pointer(failed.cell_id)
        if was is None or was.proposal or was.version != pointer.current:
            known["delivery"] = _promised(store, failed.cell_id) if pointer.entry else None
        known |= {"held": pointer.held} | (
            pointer.entry.model_dump(include=FROM_ENTRY) if pointer.entry else {}
        )
    return failed.model_copy(update=known)


def live_status(store: Store, status: Status | None = None) -> Status:
    """The latest run's status, corrected for any approval, rejection, rollback or release since."""
    status = status or read_status(store)
    cells, listed = [], {cell.cell_id for cell in status.cells}
    unlisted = [  # A run that was interrupted has published these.
        CellStatus(cell_id=name, decision="kept", reason="", decided_at=now())
        for name in store.cells()
        if name not in listed
    ]
    for cell in sorted(status.cells + unlisted, key=lambda cell: cell.cell_id):
        try:
            pointer = store.pointer(cell.cell_id)
        except StoreError as error:
            cells.append(cell.model_copy(update={"decision": "failed", "reason": str(error)}))
            continue
        moved = (pointer.current, pointer.held) != (cell.version, cell.held)
        if cell.decision == "failed":  # A failure shows until a run succeeds.
            cell = with_version(store, cell, cell)
        elif pointer.entry and moved:
            entry, move = pointer.entry, pointer.history[-1]
            cell = CellStatus(
                cell_id=cell.cell_id,
                decision="held" if pointer.held else "published" if move.run else "kept",
                reason=f"{move.why} (by {move.by})",
                held=pointer.held,
                last_event=cell.last_event,
                verdict=cell.verdict,
                reports=cell.reports,
                decided_at=move.at,
                delivery=_promised(store, cell.cell_id) if entry.delivered is not None else None,
                **entry.model_dump(include=FROM_ENTRY),
            )
        cells.append(after_review(store, cell))
    return status.model_copy(update={"cells": cells})
