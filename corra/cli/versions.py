"""Looking at a store's versions."""

from typing import Annotated

from cyclopts import Parameter

from corra.cli.flags import CellFlag, JsonFlag, SettingsFlag, StoreFlag, open_store
from corra.cli.output import print_json, print_table, printable, tell
from corra.cli.summary import barring_text, print_configuration
from corra.errors import InputError, StoreError
from corra.store.configuration import Configuration, choose_cell_id, json_schema
from corra.store.diff import changed_values, diff_devices, summary_rows
from corra.store.review import all_waiting, chosen_proposals, latest_change
from corra.store.status import live_cell, read_status_or_start_again
from corra.support.wording import gain_text, share_text

_LISTED_DEVICES = 20


def versions(
    *,
    store: StoreFlag = None,
    settings: SettingsFlag = None,
    cell: CellFlag = None,
    as_json: JsonFlag = False,
) -> int:
    """List the versions of every cell, or of one."""
    opened = open_store(store, settings)
    names, pointers = [opened.resolve_cell(cell)] if cell else opened.cells(), []
    for name in names:
        try:
            pointers.append(opened.pointer(name))
        except StoreError as error:
            tell(f"error: {printable(str(error))}")
    status = int(len(pointers) < len(names))
    rows = [
        {"cell_id": pointer.cell_id, **entry.model_dump(mode="json")}
        | {"current": (current := entry.version == pointer.current), "held": current and pointer.held}
        for pointer in pointers
        for entry in pointer.versions
    ]
    if as_json:
        print_json(rows)
        return status
    print_table(
        (
            "cell",
            "version",
            "published",
            "algorithm",
            "preambles",
            "barring",
            "backoff",
            "assigned",
            "delayed",
            "delivered",
            "gain",
            "",
        ),
        (
            (
                *(row[key] for key in ("cell_id", "version", "published_at", "algorithm", "preambles")),
                barring_text(row["barring_factor"]),
                row["backoff"] or "-",
                f"{row['assigned_devices']:,}",
                f"{row['delayed_devices']:,}",
                share_text(row["delivered"]),
                gain_text(row["gain"], row["tuned"]),
                "current, held"
                if row["held"]
                else "current"
                if row["current"]
                else "lost"
                if row["lost"]
                else "",
            )
            for row in rows
        ),
    )
    return status


def show(
    *,
    store: StoreFlag = None,
    settings: SettingsFlag = None,
    cell: CellFlag = None,
    version: int | None = None,
    waiting: bool = False,
    as_json: JsonFlag = False,
) -> None:
    """Show one configuration.

    Parameters
    ----------
    version
        The version to print. By default the current one.
    waiting
        Print the proposal that waits for approval.
    """
    opened = open_store(store, settings)
    configuration = chosen_proposals(opened, cell)[0].configuration if waiting else opened.load(cell, version)
    if as_json:
        print(configuration.to_json(), end="")
    else:
        name, recorded = configuration.cell_id, read_status_or_start_again(opened).cells
        status = live_cell(opened, name, next((each for each in recorded if each.cell_id == name), None))
        print_configuration(configuration, status)


def diff(
    old: Annotated[int | None, Parameter(name="--from")] = None,
    new: Annotated[int | None, Parameter(name="--to")] = None,
    *,
    store: StoreFlag = None,
    settings: SettingsFlag = None,
    cell: CellFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare two versions of a cell, or what waits for approval with the current one.

    Parameters
    ----------
    old
        The older version. By default the one that the newer version replaces.
    new
        The newer version. By default the proposal that waits for approval, or else the current version.
    """
    opened = open_store(store, settings)
    faults: list[str] = []
    waiting = all_waiting(opened, faults) if new is None else {}
    waiting = {name: each for name, each in waiting.items() if cell in (None, name)}
    for fault in faults:
        tell(f"notice: {printable(fault)}")
    if as_json and len(waiting) > 1:
        choose_cell_id(list(waiting), None, f"{opened.path}, waiting")
    for name, proposal in waiting.items():
        before = latest_change(opened, name)[0] if old is None else opened.load(name, old)
        _print_diff(before, proposal.configuration, as_json, proposal.id)
    if not waiting:
        after = opened.load(cell, new)
        if old is None and (old := after.provenance.parent_version) is None:
            raise InputError(
                f"{opened.path}: version {after.version} replaced none; name another with --from"
            )
        _print_diff(opened.load(cell, old), after, as_json)


def _print_diff(
    before: Configuration, after: Configuration, as_json: bool, proposal: str | None = None
) -> None:
    if as_json:
        which = {"cell_id": after.cell_id, "from": before.version, "to": after.version, "waiting": proposal}
        delays = {"send_delays": vars(diff_devices(before.send_delays, after.send_delays))}
        devices = vars(diff_devices(before.assignment, after.assignment))
        print_json(which | {"changed": changed_values(before, after)} | devices | delays)
        return
    first = f"version {before.version}" if before.version else "untouched"
    second = f"proposal {proposal}, waiting for approval" if proposal else after.version
    print(f"Cell {printable(after.cell_id)}, {first} → {second}")
    print_table((), [(f"  {name}", value) for name, value in summary_rows(before, after, _LISTED_DEVICES)])


def schema() -> None:
    """Print the JSON Schema of a configuration."""
    print_json(json_schema())
