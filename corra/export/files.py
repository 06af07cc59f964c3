"""Bringing one target's files up to date."""

import errno
import fcntl
import logging
import os
import secrets
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from corra.errors import CorraError
from corra.export.catalog import FORMATS
from corra.export.draft import Draft, to_bytes
from corra.export.notices import Notices
from corra.export.receipt import Receipt
from corra.export.settings import ExportTarget
from corra.export.sources import CellVersion
from corra.support.files import PARTIAL_SUFFIX, safe_name, sha256
from corra.version import __version__

log = logging.getLogger(__name__)

_PREFIX = ".corra-export-"
"""Marks half-written files, since nobody else clears up after a kill in a folder that is not corra's."""

Stamps = dict[str, str]
"""A file's path → a digest of all that went into it, and of its size and time when it was written."""


Files = Mapping[Path, Sequence[CellVersion]]
"""Each file, and the cells that go into it."""


def plan_files(sources: Sequence[CellVersion], target: ExportTarget) -> Files:
    """One file for all the cells if ``out`` is or looks like a file; otherwise one each, in that folder."""
    out = target.out
    if not out.is_dir() and (out.suffix or out.exists()):
        return {out: sources} if sources else {}
    return {out / (safe_name(source.cell_id) + FORMATS[target.format].suffix): [source] for source in sources}


def write_files(
    files: Files,
    target: ExportTarget,
    stamps: Stamps,
    beside: Sequence[ExportTarget] = (),
    *,
    dry_run: bool = False,
) -> list[Receipt]:
    """Write the files that ``stamps`` does not show to be up to date, and stamp them.

    A dry run gives the same receipts, and touches no file.
    """
    for folder in () if dry_run else {Path(os.path.realpath(path)).parent for path in files}:
        remove_litter(folder)
    own_file = target.sib_conf or target.enb_conf
    recipe = f"{__version__} {target.model_dump_json()} {own_file and _state(own_file)}"
    put = _would_change if dry_run else replace_if_different
    receipts, notices = [], Notices()
    for path, cells in files.items():
        key, inputs = str(path.absolute()), recipe + "".join(cell.digest for cell in cells)
        if stamps.get(key) == _stamp(path, inputs):
            done = [cell.receipt(target.name) for cell in cells]
        else:
            log.info("Exporting %s", path)
            done = _write(path, cells, Draft(target, notices, beside, path), target.name, put)
            if not any(receipt.error for receipt in done):
                stamps[key] = _stamp(path, inputs)
        receipts += [receipt.model_copy(update={"path": str(path)}) for receipt in done]
    if not all(receipt.error for receipt in receipts):
        notices.show()
    return receipts


def add_cells(draft: Draft, cells: Sequence[CellVersion], target: str) -> list[Receipt]:
    """Add the cells that can be read and carried. The receipts of the others say why not."""
    receipts = []
    for cell in cells:
        try:
            draft.add(cell.load(), cell.load_earlier(), cell.load_last_cells())
            receipts.append(cell.receipt(target))
        except CorraError as error:
            receipts.append(cell.receipt(target).failed(error))
    return receipts


def _write(
    path: Path, cells: Sequence[CellVersion], draft: Draft, target: str, put: Callable[[Path, bytes], bool]
) -> list[Receipt]:
    receipts = add_cells(draft, cells, target)
    if all(each.error for each in receipts):
        return receipts
    try:
        changed = put(path, to_bytes(draft.text()))
    except (CorraError, OSError) as error:
        return [each if each.error else each.failed(error) for each in receipts]
    return [each if each.error else each.model_copy(update={"changed": changed}) for each in receipts]


def _stamp(path: Path, inputs: str) -> str:
    return sha256(f"{inputs} {_state(path)}".encode())


def _state(path: Path) -> str:
    with suppress(OSError):
        status = path.stat()
        return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
    return "missing"


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def _would_change(path: Path, content: bytes) -> bool:
    if _holds(path, content):
        return False
    check_writable(path)
    return True


def check_writable(path: Path) -> None:
    """Raise the error that writing ``path`` is bound to end in, if there is one."""
    real = Path(os.path.realpath(path))
    folder = next(each for each in real.parents if each.exists())
    if real.is_dir():
        code = errno.EISDIR
    elif not folder.is_dir():
        code = errno.ENOTDIR
    elif not os.access(real if real.exists() and not real.is_file() else folder, os.W_OK):
        code = errno.EACCES
    else:
        return
    raise OSError(code, os.strerror(code), str(path))


def replace_if_different(path: Path, content: bytes) -> bool:
    """Make ``path`` hold ``content``, atomically and keeping its permissions. Returns whether it changed."""
    if path.exists() and not path.is_file():  # A pipe or a device is written to, never replaced.
        path.write_bytes(content)
        return True
    if _holds(path, content):
        return False
    real = Path(os.path.realpath(path))
    with suppress(FileExistsError):  # A file in the way is better explained by the next step.
        real.parent.mkdir(parents=True, exist_ok=True)
    partial = real.with_name(f"{_PREFIX}{secrets.token_hex(8)}{PARTIAL_SUFFIX}")
    try:
        with partial.open("xb") as file:
            fcntl.flock(file, fcntl.LOCK_EX)  # Tells remove_litter that the writer is alive.
            if real.exists():
                shutil.copymode(real, partial)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
            partial.replace(real)
    except OSError as error:
        error.filename, error.filename2 = str(path), None
        raise
    finally:
        with suppress(OSError):
            partial.unlink()
    return True


def remove_litter(folder: Path) -> None:
    """Remove the half-written files of exports that were killed."""
    for partial in folder.glob(f"{_PREFIX}*{PARTIAL_SUFFIX}"):
        with suppress(OSError), partial.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            partial.unlink()
