"""``corra push``."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from corra.cli.export import OneCellFlag, raise_failures
from corra.cli.flags import StoreFlag, open_store
from corra.cli.output import print_table, printable, progress
from corra.errors import InputError
from corra.export.settings import PushOptions, PushTarget
from corra.run.settings import Settings, load_settings
from corra.support.validation import overridden, validated

if TYPE_CHECKING:
    from corra.export.formats.yang_data import CellEntry

_NO_OPTIONS = PushOptions()


def push(
    *,
    store: StoreFlag = None,
    host: str | None = None,
    cell: OneCellFlag = None,
    settings: Path | None = None,
    dry_run: bool = False,
    options: Annotated[PushOptions, Parameter(name="*", group="Server")] = _NO_OPTIONS,
) -> None:
    """Send each cell's current version to a NETCONF server.

    Parameters
    ----------
    host
        The server's name or address. By default every server in the settings.
    settings
        A settings file, for its store and its servers.
    dry_run
        Show what would change, and change nothing.
    """
    from corra.export.behind import remember_targets
    from corra.export.netconf.push import preview, push_cells

    file = load_settings(settings) if settings else Settings()
    targets = _targets(file, host, cell, options)
    opened = open_store(store, settings)
    if cell is not None or not opened.cells():
        opened.resolve_cell(cell)
    if not dry_run:
        remember_targets(opened, file.exports, file.push)
    receipts = []
    for target in targets:
        with progress(f"Connecting to {target.name}"):
            done, changes = (
                preview(opened, target) if dry_run else (push_cells(opened, target, trust_record=False), [])
            )
        receipts += done
        for held, wanted in changes:
            print("\n".join(map(printable, _diff(target.name, held, wanted))))
    verb = "would change" if dry_run else "pushed"
    rows = [
        (each.target, each.cell_id, each.version, verb if each.changed else "up to date")
        for each in receipts
        if not each.error
    ]
    if rows:
        print_table(("server", "cell", "version", "result"), rows)
    raise_failures(receipts)


def _targets(file: Settings, host: str | None, cell: str | None, flags: PushOptions) -> list[PushTarget]:
    """The servers of the settings, or those of them that ``host`` names, or else that host alone."""
    tables = [table for table in file.push if host in (None, table.host)]
    if "port" in flags.model_fields_set:
        tables = [table for table in tables if table.port == flags.port] or tables
    if not tables and host is None:
        raise InputError("no server; give --host, or --settings with a [[push]] table")
    targets = [overridden(table, flags) for table in tables or [validated(PushTarget, {"host": host})]]
    if cell is not None:
        serving = [target for target in targets if target.takes(cell)]
        if not serving:
            raise InputError(f"no [[push]] table lists cell {cell!r}")
        targets = [target.model_copy(update={"cells": (cell,)}) for target in serving]
    return targets


def _diff(server: str, held: "CellEntry | None", wanted: "CellEntry") -> Iterator[str]:
    old, new = _values(held) if held else {}, _values(wanted)
    yield f"--- cell {wanted.id} on {server}"
    yield f"+++ cell {wanted.id} in the store"
    for name in old | new:
        if old.get(name) != new.get(name):
            yield from (
                f"{sign} {name} {side[name]}" for sign, side in (("-", old), ("+", new)) if name in side
            )
    yield ""


def _values(entry: "CellEntry") -> dict[str, str]:
    return {
        **entry.leaves,
        **{f"barring {name}": value for name, value in entry.barring.items()},
        **{f"device {device} preamble": preamble for device, preamble in sorted(entry.devices.items())},
    }
