"""Bringing one target's files up to date."""

import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from corra.errors import CorraError
from corra.export.catalog import FORMATS
from corra.export.delivery import Delivery
from corra.export.formats import Draft, to_bytes, warn_of_stranded
from corra.export.replace import remove_litter, replace_if_different
from corra.export.settings import ExportTarget
from corra.export.sources import Source
from corra.files import safe_name, sha256
from corra.version import __version__

log = logging.getLogger(__name__)

Stamps = dict[str, str]
"""A file's path → a digest of all that went into it, and of its size and time when it was written."""


Files = Mapping[Path, Sequence[Source]]
"""Each file, and the cells that go into it."""


def plan_files(sources: Sequence[Source], target: ExportTarget) -> Files:
    """One file for all the cells if ``out`` is or looks like a file; otherwise one each, in that folder."""
    out = target.out
    if not out.is_dir() and (out.suffix or out.exists()):
        return {out: sources} if sources else {}
    return {out / (safe_name(source.cell_id) + FORMATS[target.format].suffix): [source] for source in sources}


def write_files(files: Files, target: ExportTarget, stamps: Stamps) -> list[Delivery]:
    """Write the files that ``stamps`` does not show to be up to date, and stamp them."""
    for folder in {Path(os.path.realpath(path)).parent for path in files}:
        remove_litter(folder)
    recipe = f"{__version__} {target.model_dump_json()} {target.sib_conf and _state(target.sib_conf)}"
    deliveries, stranded = [], []
    for path, cells in files.items():
        key, inputs = str(path.absolute()), recipe + "".join(cell.digest for cell in cells)
        if stamps.get(key) == _stamp(path, inputs):
            done = [cell.delivery(target.name) for cell in cells]
        else:
            log.info("Exporting %s", path)
            draft = Draft(target)
            done = _write(path, cells, draft, target.name)
            if not any(delivery.error for delivery in done):
                stamps[key] = _stamp(path, inputs)
            stranded += draft.stranded if any(delivery.changed for delivery in done) else []
        deliveries += [delivery.model_copy(update={"path": str(path)}) for delivery in done]
    warn_of_stranded(stranded, target.format)
    return deliveries


def add_cells(draft: Draft, cells: Sequence[Source], target: str) -> list[Delivery]:
    """Add the cells that can be read and carried. The deliveries of the others say why not."""
    deliveries = []
    for cell in cells:
        try:
            draft.add(cell.load(), cell.load_earlier())
            deliveries.append(cell.delivery(target))
        except CorraError as error:
            deliveries.append(cell.delivery(target).failed(error))
    return deliveries


def _write(path: Path, cells: Sequence[Source], draft: Draft, target: str) -> list[Delivery]:
    deliveries = add_cells(draft, cells, target)
    if all(each.error for each in deliveries):
        return deliveries
    try:
        changed = replace_if_different(path, to_bytes(draft.text()))
    except (CorraError, OSError) as error:
        return [each if each.error else each.failed(error) for each in deliveries]
    return [each if each.error else each.model_copy(update={"changed": changed}) for each in deliveries]


def _stamp(path: Path, inputs: str) -> str:
    return sha256(f"{inputs} {_state(path)}".encode())


def _state(path: Path) -> str:
    with suppress(OSError):
        status = path.stat()
        return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
    return "missing"
