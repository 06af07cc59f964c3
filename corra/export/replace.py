"""Replacing files in a folder that is not corra's, where nobody else clears up after a kill."""

import fcntl
import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from corra.files import PARTIAL_SUFFIX

_PREFIX = ".corra-export-"


def replace_if_different(path: Path, content: bytes) -> bool:
    """Make ``path`` hold ``content``, atomically and keeping its permissions. Returns whether it changed."""
    if path.exists() and not path.is_file():  # A pipe or a device is written to, never replaced.
        path.write_bytes(content)
        return True
    if path.exists() and path.stat().st_size == len(content) and path.read_bytes() == content:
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
