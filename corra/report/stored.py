"""What a store holds of each cell, as the data that the page draws."""

import logging
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from corra.diagnosis.findings import Diagnosis
from corra.errors import CorraError
from corra.estimate.slots import Activity, cut_into_slots
from corra.events.fleet import DEFAULT_GROUP, Fleet
from corra.export.catalog import FORMATS
from corra.export.gaps import cannot_carry
from corra.ingest.fleet import read_fleet
from corra.radio.legal import DEFAULT_BARRING_TIME, NO_BARRING, RADIO_NAMES
from corra.report.changes import differences, history
from corra.report.charts import slots_of
from corra.report.findings import delivery_data
from corra.report.first_attempts import first_attempts_data
from corra.report.waits import who_waits
from corra.report.wording import deadline_text, prediction_text, settings_text
from corra.run.settings import Settings
from corra.store.configuration import Configuration
from corra.store.review import latest_change, waiting_path
from corra.store.status import CellStatus
from corra.store.traces import Traces, read_parts
from corra.store.versions import Store
from corra.support.durations import since_epoch_ns

log = logging.getLogger(__name__)

_HEAT_MAP_BYTES = 1_500_000
"""Shared by all cells' heat maps, which show from 24 to 120 devices each."""


class StoredCells:
    """Reads the cells of one page, and each register once."""

    def __init__(self, store: Store, cells: int, settings: Settings) -> None:
        self._store, self._traces, self._settings = store, Traces(store), settings
        self._most_shown = int(np.clip(np.sqrt(_HEAT_MAP_BYTES / cells), 24, 120))
        self._registers: dict[str, Fleet | None] = {}

    def data(self, cell_id: str, status: CellStatus | None, found: Diagnosis | None) -> dict[str, Any]:
        """The latest decision, the current version and what waits. A damaged file is the cell's failure."""
        log.info("cell %r: drawing", cell_id)
        cell: dict[str, Any] = {}
        if status:
            cell |= {"decision": status.decision, "reason": status.reason}
            if status.gain_since_published is not None:
                cell["since"] = status.gain_since_published
            if status.check:
                cell |= {"check": str(status.check), "parted": status.check.parted}
        try:
            pointer = self._store.pointer(cell_id)
            if waiting_path(self._store, cell_id).exists():
                before, proposal = latest_change(self._store, cell_id)
                cell["waiting"] = _proposal(before, proposal, found)
                cell["waiting"] |= self._waits(proposal, status, self._logged(proposal))
            if pointer.current is not None:
                version = self._store.load(cell_id)
                cell = {"decision": "published", "reason": version.reason} | cell | _settings(version)
                cell["deadline"] = deadline_text(_deadlines(version, found))
                cell |= {"history": history(self._store, pointer, version), "versions": len(pointer.versions)}
                cell |= self._devices(version, status)
        except CorraError as error:
            cell |= {"decision": "failed", "reason": str(error)}
        return cell

    def _devices(self, version: Configuration, status: CellStatus | None) -> dict[str, Any]:
        """Who waits, and how the fixed preambles do. Damaged traces leave out only what needs them."""
        shown: dict[str, Any] = {}
        logged, activity = set[str](), None
        try:
            logged, activity = self._logged(version), self._activity(version) if version.assignment else None
        except CorraError as error:
            shown |= {"decision": "failed", "reason": str(error)}
        if version.assignment:
            shown |= first_attempts_data(version, activity, self._most_shown)
        return shown | self._waits(version, status, logged) | ({"logged": len(logged)} if logged else {})

    def _logged(self, configuration: Configuration) -> set[str]:
        """The devices in the days that the configuration was made from, and in all later ones."""
        cell_id, window = configuration.cell_id, configuration.provenance.window
        return {
            device
            for part in self._traces.cells.get(cell_id, [])
            if window is None or part.last_ns >= since_epoch_ns(window.start)
            for device in read_parts(self._store, cell_id, [part]).device_ids.to_pylist()
        }

    def _activity(self, configuration: Configuration) -> Activity | None:
        """The window that the version was made from, as far as the store still has it."""
        window, parts = configuration.provenance.window, self._traces.cells.get(configuration.cell_id, [])
        if window is not None:
            start, end = since_epoch_ns(window.start), since_epoch_ns(window.end)
            parts = [part for part in parts if part.last_ns >= start and part.first_ns < end]
        if not parts:
            return None
        events = read_parts(self._store, configuration.cell_id, parts)
        activity = slots_of(cut_into_slots(events, configuration.slot_ns), window)
        return activity if len(activity.busy) else None

    def _waits(
        self, configuration: Configuration, status: CellStatus | None, logged: set[str]
    ) -> dict[str, Any]:
        """Who waits, by the groups of the register that the cell has now. Its file may have moved."""
        if not (delays := configuration.send_delays):
            return {}
        options = (status and status.kept_options) or configuration.provenance.options
        path = str(self._settings.options_for(configuration.cell_id).fleet or options.get("fleet") or "")
        if not path:
            return {"waits": who_waits(delays, {}, logged)}
        if path not in self._registers:
            self._registers[path] = None
            with suppress(CorraError, OSError):
                self._registers[path] = read_fleet(Path(path), self._settings.read)
        if (register := self._registers[path]) is None:
            return {"waits": who_waits(delays, {}, []), "lost_register": path}
        known = {*logged, *delays}
        table = register.of_cell(configuration.cell_id, only=len(self._traces.cells) == 1).table
        rows = zip(*(table[name].to_pylist() for name in ("device_id", "cell_id", "group")), strict=True)
        groups = {device: group or DEFAULT_GROUP for device, cell, group in rows if cell or device in known}
        # Without the settings that hash them, the register's ids would count every device a second time.
        return {"waits": who_waits(delays, {} if known.isdisjoint(groups) else groups, logged)}


def _deadlines(configuration: Configuration, found: Diagnosis | None) -> list[str]:
    """A configuration records only the default deadline, which a register overrides."""
    if found:
        return found.deadlines
    delivery = configuration.evidence.delivery
    return [delivery.deadline] if delivery and not configuration.provenance.options.get("fleet") else []


def _proposal(before: Configuration, proposal: Configuration, found: Diagnosis | None) -> dict[str, Any]:
    """What would change, and what that would gain and cost."""
    shown: dict[str, Any] = {"changes": differences(before, proposal)}
    if delivery := proposal.evidence.delivery:
        changes = settings_text(proposal) if delivery.tuned else "this change"
        shown["text"] = prediction_text(changes, delivery, _deadlines(proposal, found))
        shown["delivery"] = None if delivery.trial == "running" else delivery_data(delivery)
    return shown


def _settings(configuration: Configuration) -> dict[str, Any]:
    """The values to set, the evidence for them, and what the exports leave out."""
    evidence, own = configuration.evidence, configuration.described
    values = {"version", "algorithm", "slot", "preambles", "barring_factor", "backoff", "connection_timer"}
    shown = configuration.model_dump(include=values, exclude_none=True) | {
        "radio": RADIO_NAMES[own.radio],
        "settings": (settings := settings_text(configuration)),
        "tuned": configuration.tuned,
        "made_because": configuration.reason,
        "devices": configuration.provenance.devices,
        "assigned": len(configuration.assignment),
        "own": own.model_dump(include={"backoff", "connection_timer"}),
    }
    if configuration.barring_factor < NO_BARRING:
        causes = " and ".join(configuration.barred_causes or ("data",))
        shown["barring_time"] = f"{configuration.barring_time or DEFAULT_BARRING_TIME}, for {causes}"
    if evidence.sizing:
        shown["saved"] = evidence.sizing.preambles_saved
    if evidence.delivery:
        shown["delivery"] = delivery_data(evidence.delivery)
    if settings != "none":
        shown["exports"] = _exports(configuration)
    return shown


def _exports(configuration: Configuration) -> list[tuple[str, str]]:
    """The formats of the cell's radio, grouped by what they leave out."""
    gaps, radio = cannot_carry(configuration), configuration.described.radio
    formats = defaultdict(list)
    for name, entry in FORMATS.items():
        if radio in entry.radios:
            formats[gaps.get(name, "carries everything.").removeprefix(f"{name} ")].append(name)
    return [(", ".join(names), gap) for gap, names in formats.items()]
