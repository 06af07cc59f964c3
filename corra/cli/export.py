"""``corra export``."""

import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from corra.cli.flags import StoreFlag, open_store
from corra.cli.output import print_table, progress
from corra.errors import CorraError, InputError
from corra.export.catalog import FORMATS
from corra.export.receipt import Receipt
from corra.export.settings import ExportFlags, ExportFormat, ExportTarget
from corra.run.settings import Settings, load_settings
from corra.store.configuration import choose_cell, load_configurations
from corra.store.versions import Store
from corra.support.validation import overridden, validated

if TYPE_CHECKING:
    from corra.export.sources import CellVersion

OneCellFlag = Annotated[str | None, Parameter(name="--cell", help="Only this cell. By default all.")]

_NO_OPTIONS = ExportFlags()
_LISTED_ERRORS = 10


def export(
    config: Path | None = None,
    /,
    *,
    format: Annotated[str | None, Parameter(help=f"One of {', '.join(FORMATS)}.")] = None,
    out: str | None = None,
    store: StoreFlag = None,
    cell: OneCellFlag = None,
    version: int | None = None,
    settings: Path | None = None,
    yang: bool = False,
    options: Annotated[ExportFlags, Parameter(name="*", group="Formats")] = _NO_OPTIONS,
) -> None:
    """Write configurations in a format of network management.

    Parameters
    ----------
    config
        A JSON file of one or more configurations, in place of a store.
    out
        A file, or a folder that gets a file for each cell. By default standard output.
    version
        By default the current one.
    settings
        A settings file. Without --format, all its exports are brought up to date.
    yang
        Print the YANG module of the netconf format, and nothing else.
    """
    from corra.export.files import plan_files, write_files
    from corra.export.formats.yang_data import yang_module

    if yang:
        if config or format or out or store or settings:
            raise InputError("--yang prints the module; give it alone")
        print(yang_module(), end="")
        return
    file = load_settings(settings) if settings else Settings()
    if format is None:
        if not file.exports or config or out or version is not None:
            raise InputError("choose a --format (--help lists them), or give --settings with [[exports]]")
        _export_settings(open_store(store, settings), file, cell, options)
        return
    if config and (store or version is not None):
        raise InputError(f"{config}: --store and --version choose from a store; give one or the other")
    if not (config or store or file.store):
        raise InputError("nothing to export; give a CONFIG.json or --store")
    how, cells = _chosen_format(format, file, options)
    if config:
        sources, failures = _from_file(config, cell, cells), list[Receipt]()
    else:
        sources, failures = _from_store(open_store(store, settings), cell, cells, version, how)
    if out is None or out == "-":
        raise_failures(failures)
        _print_export(sources, how)
        return
    target = validated(ExportTarget, how.model_dump() | {"out": out})
    if out.endswith("/"):
        target.out.mkdir(parents=True, exist_ok=True)
    alone = len(sources) == 1 and not failures and not target.out.is_dir()
    files = {target.out: sources} if alone else plan_files(sources, target)
    if config and any(path.exists() and path.samefile(config) for path in files):
        raise InputError(f"{config}: the export would overwrite its own input; choose another --out")
    with progress("Exporting"):
        receipts = write_files(files, target, {})
    _report(receipts + failures)


def raise_failures(receipts: Sequence[Receipt]) -> None:
    """End the command with each distinct error among the receipts, if there is one."""
    cells: dict[tuple[str, str], list[str | None]] = {}
    for receipt in receipts:
        if receipt.error:
            cells.setdefault((receipt.target, receipt.error), []).append(receipt.cell_id)
    lines = []
    for (target, error), (first, *others) in cells.items():
        more = f" and {len(others):,} more" if others else ""
        lines.append(f"{target}: {error}" if first is None else f"{target}, cell {first!r}{more}: {error}")
    if len(lines) > _LISTED_ERRORS:
        lines[_LISTED_ERRORS:] = [f"and {len(lines) - _LISTED_ERRORS:,} more"]
    if lines:
        raise CorraError("\n".join(lines))


def _chosen_format(name: str, file: Settings, flags: ExportFlags) -> tuple[ExportFormat, tuple[str, ...]]:
    """The format with its options and cells: those of its first table in the settings, under the flags."""
    how = validated(ExportFormat, {"format": name})
    table = next((target for target in file.exports if target.format == how.format), None)
    if table:
        how = validated(ExportFormat, table.model_dump(exclude_unset=True, exclude={"out", "cells"}))
    return overridden(how, flags), table.cells if table else ()


def _from_file(path: Path, cell: str | None, cells: Sequence[str]) -> "list[CellVersion]":
    from corra.export.sources import given

    configurations = load_configurations(path)
    for cell_id, count in Counter(each.cell_id for each in configurations).items():
        if count > 1:
            raise InputError(f"{path}: holds cell {cell_id!r} {count} times; keep one")
    if wanted := cells if cell is None else [cell]:
        configurations = [choose_cell(configurations, each, str(path)) for each in wanted]
    return [given(configuration) for configuration in configurations]


def _from_store(
    store: Store, cell: str | None, cells: Sequence[str], version: int | None, how: ExportFormat
) -> "tuple[list[CellVersion], list[Receipt]]":
    from corra.export.moved import follow_moves
    from corra.export.sources import gather, stored

    all_cells = cell is None and version is None
    sources, failures = gather(store, how.format, cells, how.since) if all_cells else ([], [])
    if not (sources or failures):
        sources = [stored(store, store.resolve_cell(cell), version, how.since)]
    if version is None and FORMATS[how.format].for_devices:
        sources = follow_moves(store, sources)
    return sources, failures


def _print_export(sources: "Sequence[CellVersion]", how: ExportFormat) -> None:
    from corra.export.draft import Draft, to_bytes
    from corra.export.files import add_cells
    from corra.export.notices import Notices

    draft = Draft(how, notices := Notices())
    raise_failures(add_cells(draft, sources, how.format))
    content = to_bytes(draft.text())
    notices.show()
    sys.stdout.buffer.write(content)


def _export_settings(store: Store, file: Settings, cell: str | None, flags: ExportFlags) -> None:
    from corra.export.behind import remember_targets
    from corra.export.sync import export_all

    if cell is not None:
        raise InputError("--cell needs --format; in the settings, each export has its own list of cells")
    targets = [overridden(table, flags) for table in file.exports]
    remember_targets(store, targets, file.push)
    with progress("Exporting"):
        receipts = export_all(store, targets)
    _report(receipts)


def _report(receipts: Sequence[Receipt]) -> None:
    written = {each.path: each.changed for each in receipts if not each.error}
    print_table((), [("wrote" if changed else "unchanged", path) for path, changed in written.items()])
    raise_failures(receipts)
