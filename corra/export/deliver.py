"""Keeping every target at each cell's current version. One failure never stops the rest."""

import logging
from collections.abc import Sequence
from pathlib import Path

from corra.errors import InputError, StoreError
from corra.export.delivery import Delivery
from corra.export.push import push_cells
from corra.export.settings import ExportTarget, PushTarget
from corra.export.sources import gather
from corra.export.write import Stamps, plan_files, write_files
from corra.files import describe_os_error
from corra.publish.configuration import Record
from corra.publish.store import Store, read_record, write_record

__all__ = ["Delivery", "export_all", "push_pending"]

log = logging.getLogger(__name__)


class Exported(Record):
    """The store's ``exported.json``. It only saves work: without it, each file is made again and compared."""

    stamps: Stamps = {}


def export_all(store: Store, targets: Sequence[ExportTarget]) -> list[Delivery]:
    """Write the files that differ from what the current versions give. There is a delivery for each cell."""
    path = store.path / "exported.json"
    deliveries = []
    with store.lock():
        try:
            before = read_record(path, Exported) or Exported()
        except StoreError:
            before = Exported()
        stamps = dict(before.stamps)
        taken: set[Path] = set()
        for target in targets:
            sources, failures = gather(store, target.name, target.cells, target.since)
            try:
                files = plan_files(sources, target)
                if shared := taken & files.keys():
                    raise InputError(f"an earlier export writes {min(shared)} too; give each its own out")
                taken |= files.keys()
                deliveries += write_files(files, target, stamps) + failures
            except (InputError, OSError) as error:
                deliveries += [Delivery(target=target.name).failed(error), *failures]
        try:
            if stamps != before.stamps:
                write_record(path, Exported(stamps=stamps))
        except OSError as error:
            log.warning("%s; the next run checks every exported file again", describe_os_error(error))
    return deliveries


def push_pending(store: Store, targets: Sequence[PushTarget]) -> list[Delivery]:
    """Push the current versions that each server is not known to hold. There is a delivery for each cell."""
    return [delivery for target in targets for delivery in push_cells(store, target, trust_record=True)]
