"""Keeping every target at each cell's current version. One failure never stops the rest."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from corra.errors import InputError, StoreError
from corra.export.catalog import FORMATS
from corra.export.files import Stamps, plan_files, write_files
from corra.export.netconf.push import pending, push_cells
from corra.export.receipt import Receipt
from corra.export.settings import ExportTarget, PushTarget
from corra.export.sources import gather
from corra.store.configuration import Configuration
from corra.store.records import read_record, write_record
from corra.store.versions import Store
from corra.support.files import describe_os_error
from corra.support.validation import Record

log = logging.getLogger(__name__)

_STAMPS_FILE = "exported.json"


class Exported(Record):
    """The store's ``exported.json``. It only saves work: without it, each file is made again and compared."""

    stamps: Stamps = {}


def export_all(store: Store, targets: Sequence[ExportTarget]) -> list[Receipt]:
    """Write the files that differ from what the current versions give. There is a receipt for each cell."""
    with store.lock():
        before = _read_stamps(store)
        stamps = dict(before)
        receipts = _export(store, targets, stamps, {}, dry_run=False)
        try:
            if stamps != before:
                write_record(store.path / _STAMPS_FILE, Exported(stamps=stamps))
        except OSError as error:
            log.warning("%s; the next run checks every exported file again", describe_os_error(error))
    return receipts


def push_pending(store: Store, targets: Sequence[PushTarget]) -> list[Receipt]:
    """Push the current versions that each server is not known to hold. There is a receipt for each cell."""
    return [receipt for target in targets for receipt in push_cells(store, target, trust_record=True)]


def preview_all(
    store: Store,
    new: Mapping[str, Configuration],
    exports: Sequence[ExportTarget],
    push: Sequence[PushTarget],
) -> list[Receipt]:
    """The receipts that exporting and pushing would give if ``new``, by cell id, were published.

    Nothing is written or locked, and no server is asked: as in a run, the store's record says what
    each one holds.
    """
    files = _export(store, exports, _read_stamps(store), new, dry_run=True)
    return files + [receipt for target in push for receipt in pending(store, target, new)]


def refusals(
    store: Store,
    new: Mapping[str, Configuration],
    exports: Sequence[ExportTarget],
    push: Sequence[PushTarget],
) -> dict[str, list[str]]:
    """Why targets would refuse cells of ``new``, as far as can be known without writing or connecting."""
    reasons: dict[str, list[str]] = {}
    targets: list[ExportTarget | PushTarget] = [*exports, *push]
    with without_notices():  # They come when the cells are exported.
        receipts = preview_all(store, new, exports, push) if new else []
    for receipt in receipts:
        if receipt.error:
            takers = [target for target in targets if target.name == receipt.target]
            for cell_id in new if receipt.cell_id is None else {receipt.cell_id} & new.keys():
                if any(target.takes(cell_id) for target in takers):
                    reasons.setdefault(cell_id, []).append(f"{receipt.target}: {receipt.error}")
    return reasons


@contextmanager
def without_notices() -> Iterator[None]:
    """Keep quiet about what the targets leave behind."""
    exporting = logging.getLogger(__package__)
    level = exporting.level
    exporting.setLevel(logging.ERROR)
    try:
        yield
    finally:
        exporting.setLevel(level)


def _read_stamps(store: Store) -> Stamps:
    try:
        return (read_record(store.path / _STAMPS_FILE, Exported) or Exported()).stamps
    except StoreError:
        return {}


def _export(
    store: Store,
    targets: Sequence[ExportTarget],
    stamps: Stamps,
    new: Mapping[str, Configuration],
    dry_run: bool,
) -> list[Receipt]:
    receipts = []
    taken: set[Path] = set()
    for target in targets:
        sources, failures = gather(store, target.name, target.cells, target.since, new)
        try:
            if FORMATS[target.format].for_devices:
                from corra.export.moved import follow_moves  # It loads numpy, which slows `corra status`.

                sources = follow_moves(store, sources)
            files = plan_files(sources, target)
            if shared := taken & files.keys():
                raise InputError(f"an earlier export writes {min(shared)} too; give each its own out")
            taken |= files.keys()
            receipts += write_files(files, target, stamps, targets, dry_run=dry_run) + failures
        except (InputError, OSError) as error:
            receipts += [Receipt(target=target.name).failed(error), *failures]
    return receipts
