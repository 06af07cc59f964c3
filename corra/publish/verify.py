"""Checking every version and trace in a store against its digest."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from corra.errors import CorraError
from corra.publish.status import read_status
from corra.publish.store import Pointer, Store, read_checked, read_record
from corra.publish.traces import Traces, part_path


@dataclass
class Findings:
    """How much was checked, and one line per damaged file."""

    versions: int = 0
    traces: int = 0
    damaged: list[str] = field(default_factory=list)

    def passes(self, check: Callable[[], object]) -> bool:
        try:
            check()
        except CorraError as error:
            self.damaged.append(str(error))
            return False
        return True


def verify_store(store: Store, drop_damaged_traces: bool = False) -> Findings:
    """Check the whole store. With ``drop_damaged_traces``, give up the days that fail."""
    findings = Findings()
    with store.lock():  # A run would replace trace files under us.
        for folder in sorted(store.path.glob("cells/*/")):
            findings.passes(partial(_check_versions, store, folder.name, findings))
        findings.passes(partial(_check_traces, store, findings, drop_damaged_traces))
        findings.passes(partial(read_status, store))
    return findings


def _check_versions(store: Store, folder_name: str, findings: Findings) -> None:
    folder = store.path / "cells" / folder_name
    pointer = read_record(folder / "current.json", Pointer)
    entries = pointer.versions if pointer else []
    # A killed run can leave one version that is not entered yet, but never more.
    if len(list(folder.glob("v*.json"))) > len(entries) + 1:
        findings.damaged.append(
            f"{folder / 'current.json'}: missing or out of date; the next run rebuilds it"
        )
    for entry in entries:
        assert pointer is not None
        findings.versions += 1
        findings.passes(
            partial(read_checked, store.version_path(pointer.cell_id, entry.version), entry.sha256)
        )


def _check_traces(store: Store, findings: Findings, drop: bool) -> None:
    traces = Traces(store)
    findings.traces = sum(map(len, traces.cells.values()))
    sound = {
        cell_id: [
            part
            for part in parts
            if findings.passes(partial(read_checked, part_path(store, cell_id, part), part.sha256))
        ]
        for cell_id, parts in traces.cells.items()
    }
    if drop and sound != traces.cells:
        traces.cells = {cell_id: parts for cell_id, parts in sound.items() if parts}
        traces.commit()
