"""Which exported files and servers are behind the store, for commands that are given no settings."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from corra.errors import StoreError
from corra.export.netconf.push import unsettled
from corra.export.receipt import Receipt
from corra.export.settings import CellExportOptions, ExportTarget, PushTarget
from corra.export.sync import preview_all, without_notices
from corra.store.records import read_record, write_record
from corra.store.versions import Store
from corra.support.files import describe_os_error
from corra.support.validation import Record
from corra.support.wording import quantity

log = logging.getLogger(__name__)

_TARGETS_FILE = "targets.json"
_OF_A_SERVER = {"host", "port", "cells", *CellExportOptions.model_fields}
"""Which server it is and what it is to hold. How to log in is not recorded."""
_LISTED_FILES = 10
"""For each export. A folder may have a file for each of a thousand cells."""
_EXPORT, _PUSH = "run `corra export --settings FILE`", "run `corra push --settings FILE`"


class Targets(Record):
    """The store's ``targets.json``."""

    exports: list[ExportTarget] = []
    push: list[PushTarget] = []


def remember_targets(store: Store, exports: Sequence[ExportTarget], push: Sequence[PushTarget]) -> None:
    """Record where an action sends the versions. Call it first, so that a kill cannot hide a target.

    An action with no target at all leaves the record alone: a rollback that is given only the store is
    just what leaves the targets behind.
    """
    if not (exports or push):
        return
    path = store.path / _TARGETS_FILE
    targets = Targets(
        exports=[_with_absolute_paths(each) for each in exports],
        push=[PushTarget(**each.model_dump(include=_OF_A_SERVER)) for each in push],
    )
    with suppress(StoreError):
        if (recorded := read_record(path, Targets)) and recorded.model_dump() == targets.model_dump():
            return
    try:
        with store.lock():
            write_record(path, targets)
    except OSError as error:
        log.warning("%s; `corra status` may miss an export that is behind", describe_os_error(error))


def targets_behind(store: Store) -> list[str]:
    """A sentence for each recorded file or server that lacks a cell's current version, with the remedy.

    Nothing is written or locked, and no server is asked.
    """
    path = store.path / _TARGETS_FILE
    try:
        targets = read_record(path, Targets) or Targets()
    except StoreError:
        return [f"{path} cannot be read, so exports and servers were not checked; {_EXPORT}, or delete it"]
    with without_notices():
        receipts = preview_all(store, {}, targets.exports, [])
    sentences = []
    for name in dict.fromkeys(each.name for each in targets.exports):
        sentences += _files_behind(name, (each for each in receipts if each.target == name))
    for server in targets.push:
        if cells := unsettled(store, server):
            sentences.append(
                f"{server.name} is not known to hold the current version of {_cells_text(cells)}; {_PUSH}"
            )
    return sentences


def _with_absolute_paths(target: ExportTarget) -> ExportTarget:
    paths = {name: value.absolute() for name, value in target if isinstance(value, Path)}
    return target.model_copy(update=paths)


def _files_behind(target: str, receipts: Iterable[Receipt]) -> list[str]:
    by_file = defaultdict(list)
    for receipt in receipts:
        has_no_version = receipt.cell_id is not None and receipt.version is None
        if (receipt.changed or receipt.error) and not has_no_version:
            by_file[receipt.path].append(receipt)
    sentences = [text for path, each in by_file.items() if (text := _sentence(target, path, each))]
    if more := sentences[_LISTED_FILES:]:
        sentences[_LISTED_FILES:] = [f"{target} is behind in {quantity(len(more), 'more file')}; {_EXPORT}"]
    return sentences


def _sentence(target: str, path: str | None, receipts: Sequence[Receipt]) -> str | None:
    failed = [each for each in receipts if each.error]
    if path is None:
        return f"{target} cannot be brought up to date: {failed[0].error}"
    if len(failed) == len(receipts):
        cells = _cells_text([each.cell_id or "" for each in failed])
        return f"{path} cannot be brought up to date for {cells}: {failed[0].error}"
    try:
        if not Path(path).exists():
            return f"{path} is missing; {_EXPORT}"
        # A pipe or a device holds nothing.
        return f"{path} is behind the store; {_EXPORT}" if Path(path).is_file() else None
    except OSError as error:
        return f"{path} cannot be checked: {error.strerror}"


def _cells_text(cell_ids: Sequence[str]) -> str:
    first, *others = cell_ids
    return f"cell {first!r} and {len(others):,} more" if others else f"cell {first!r}"
