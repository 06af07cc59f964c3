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
_OBSERVED = ("verdict", "reports", "check")
"""What the logs have shown of a cell. Only a new log changes it."""


class Check(Record):
    """What a version promised, beside the traffic that came under it."""

    version: int | None
    predicted_delivered: float
    delivered: float
    range: tuple[float, float] | None = None
    """In a replay of that traffic: in its likeliest scenario, and over all."""
    predicted_peak: int
    """The most accesses within one deadline."""
    logged_peak: int | None
    """Null if the events' times are wake-ups."""
    parted: bool
    measured: bool = False
    """True if ``delivered`` and ``range`` come from a count, and not from a replay."""
    reason: str | None = None
    """The likely reason why a counted version falls short."""

    @property
    def shortfall(self) -> str | None:
        """If the log contradicts the prediction, say so and give the likely reason."""
        if not self.parted:
            return None
        if self.measured:
            return f"version {self.version} falls short: {self.reason}"
        return f"version {self.version} is not as predicted: the storm has changed, or it was not on air"

    def __str__(self) -> str:
        promised = f"{share_text(self.predicted_delivered)} was predicted"
        if self.measured:
            text = f"version {self.version} delivers {share_text(self.delivered)} (measured), and {promised}"
            return f"{text}; {self.reason}" if self.reason else text
        since = shares_text(self.range or (self.delivered, self.delivered))
        shares = f"delivers {since} in a replay of the later traffic, and {promised}"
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

    @property
    def observed_verdict(self) -> HealthVerdict | None:
        """The ``verdict``. An earlier release recorded only that of the untouched cell."""
        return self.verdict or (self.delivery.verdict if self.delivery else None)

    @property
    def latest_reports(self) -> Reports | None:
        """The count under the last version that has a log."""
        if self.reports is None:
            return None
        latest = self.reports.by_version[-1]
        own = {name: getattr(latest, name) for name in ("due", "arrived", "read_rate", "missing")}
        return self.reports.model_copy(update=own)

    @property
    def observed_delivered(self) -> tuple[float, float, float] | None:
        """The least, the likeliest and the most that the cell delivered in its latest log.

        These are measured if there is a count. Otherwise they come from a replay of that log's traffic.
        """
        if self.reports:
            least, most = self.reports.by_version[-1].delivered
            return least, least, most
        if self.check:
            share, bounds = self.check.delivered, self.check.range
        elif self.delivery:
            share, bounds = self.delivery.untouched_delivered, self.delivery.untouched_range
        else:
            return None
        least, most = bounds or (share, share)
        return least, share, most

    @property
    def not_yet_observed(self) -> bool:
        """Whether there is a current version, and no log has come in since it was published."""
        if self.reports:
            return self.version not in (None, self.reports.by_version[-1].version)
        checked = self.check.version if self.check else None
        return self.version not in (None, checked) and self.gain_since_published is None

    @property
    def shortfall(self) -> str | None:
        """How the last version that has a log differs from its prediction, if it does."""
        return self.check.shortfall if self.check else None

    @property
    def warning(self) -> str | None:
        """The same with its figures, as a run's warning."""
        if not (self.check and self.check.parted):
            return None
        cause = "; the storm has changed, or that version was not on air" * (not self.check.measured)
        return f"cell {self.cell_id!r}: {self.check}{cause}"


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

    @property
    def other_warnings(self) -> list[str]:
        """The warnings that no cell's own status repeats."""
        shown = {cell.warning for cell in self.cells}
        return [each for each in self.warnings if each not in shown]

    def decisions(self) -> str:
        """The number of cells with each decision: "3 kept, 1 published"."""
        counts = Counter(cell.decision for cell in self.cells)
        return ", ".join(f"{count:,} {decision}" for decision, count in sorted(counts.items())) or "none"

    def headline(self) -> str:
        """The decisions and what is wrong, in a line."""
        wrong = {
            "losing": sum(cell.observed_verdict == "losing" for cell in self.cells),
            "not as predicted": sum(bool(cell.shortfall) for cell in self.cells),
            "other failures": len(self.problems),
        }
        counts = (f"{name}: {count:,}" for name, count in wrong.items() if count)
        return "; ".join([f"cells: {self.decisions()}", *counts])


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
        {name: getattr(was, name) for name in (*FROM_ENTRY, *_OBSERVED, "held", "delivery")} if was else {}
    )
    with suppress(StoreError):
        pointer = store.pointer(failed.cell_id)
        if was is None or was.proposal or was.version != pointer.current:
            known["delivery"] = _promised(store, failed.cell_id) if pointer.entry else None
        known |= {"held": pointer.held} | (
            pointer.entry.model_dump(include=FROM_ENTRY) if pointer.entry else {}
        )
    return failed.model_copy(update=known)


def live_cell(store: Store, cell_id: str, recorded: CellStatus | None) -> CellStatus:
    """A cell's recorded status, corrected for any approval, rejection, rollback or release since."""
    # A cell has no record if the run that published its first version was interrupted.
    cell = recorded or CellStatus(cell_id=cell_id, decision="kept", reason="", decided_at=now())
    try:
        pointer = store.pointer(cell_id)
    except StoreError as error:
        return cell.model_copy(update={"decision": "failed", "reason": str(error)})
    if cell.decision == "failed":  # A failure shows until a run succeeds.
        return with_version(store, cell, cell)
    if not pointer.entry or (pointer.current, pointer.held) == (cell.version, cell.held):
        return after_review(store, cell)
    entry, move = pointer.entry, pointer.history[-1]
    return CellStatus(
        cell_id=cell_id,
        decision="held" if pointer.held else "published" if move.run else "kept",
        reason=f"{move.why} (by {move.by})",
        held=pointer.held,
        last_event=cell.last_event,
        decided_at=move.at,
        delivery=_promised(store, cell_id) if entry.delivered is not None else None,
        **entry.model_dump(include=FROM_ENTRY),
        **{name: getattr(cell, name) for name in _OBSERVED},
    )


def live_status(store: Store, status: Status | None = None) -> Status:
    """The latest run's status, with each cell as :func:`live_cell` gives it."""
    status = status or read_status(store)
    recorded = {cell.cell_id: cell for cell in status.cells}
    cells = [live_cell(store, name, recorded.get(name)) for name in sorted({*recorded, *store.cells()})]
    return status.model_copy(update={"cells": cells})
