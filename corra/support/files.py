"""Writing files so that a kill or a full disk leaves the old content or the new, never a part."""

import ctypes
import hashlib
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from corra.errors import CorraError, InputError

PARTIAL_SUFFIX = ".partial"
_LONGEST_NAME = 120
_FEW_FILES = 32


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden path beside ``path``; what is written there replaces ``path`` if the block succeeds."""
    partial = _partial_beside(path)
    try:
        with _naming(path, partial):
            yield partial
            _put_in_place({path: partial})
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes | memoryview) -> None:
    """Replace ``path`` by ``content``; text is written as UTF-8 with its line ends unchanged."""
    write_each_atomically({path: content.encode() if isinstance(content, str) else content})


def write_each_atomically(contents: Mapping[Path, bytes | memoryview]) -> None:
    """Replace many files on one file system, each atomically, and wait for the disk once for all."""
    partials: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            partials[path] = _partial_beside(path)
            with _naming(path, partials[path]):
                partials[path].write_bytes(content)
        _put_in_place(partials)
    except BaseException:
        for partial in partials.values():
            partial.unlink(missing_ok=True)
        raise


def _partial_beside(path: Path) -> Path:
    folder = path.parent
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f".{secrets.token_hex(8)}{PARTIAL_SUFFIX}"


def _put_in_place(partials: Mapping[Path, Path]) -> None:
    sync(list(partials.values()))
    for path, partial in partials.items():
        with _naming(path, partial):
            partial.replace(path)
    sync([path.parent for path in partials])


@contextmanager
def _naming(path: Path, partial: Path) -> Iterator[None]:
    """Have errors name the file that the user knows."""
    try:
        yield
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename, error.filename2 = str(path), None
        raise


def sync(paths: list[Path]) -> None:
    """Wait until these are on disk. For many, Linux can flush their whole file system in one go."""
    syncfs = getattr(ctypes.CDLL(None), "syncfs", None) if len(paths) > _FEW_FILES else None
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            if syncfs and syncfs(descriptor) == 0:
                return
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def read_small_file(path: Path, most_mib: int, kind: str) -> bytes:
    """Read a file that a user names, refusing one that is too large to be a ``kind``."""
    try:
        with path.open("rb") as file:
            content = file.read((most_mib << 20) + 1)
    except OSError as error:
        raise InputError(describe_os_error(error)) from None
    if len(content) > most_mib << 20:
        raise InputError(f"{path}: larger than {most_mib:,} MiB, so not a {kind}")
    return content


def sha256(content: bytes | memoryview) -> str:
    """The SHA-256 digest, in hex."""
    return hashlib.sha256(content).hexdigest()


def safe_name(text: str) -> str:
    """Turn any id into a file name of its own that stays inside its folder.

    Everything but ASCII letters, digits, ``-`` and ``_`` is percent-encoded. A long name is cut and
    ends in a digest.
    """
    name = quote(text, safe="").replace(".", "%2E").replace("~", "%7E") or "~"
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME - 33]}~{sha256(text.encode())[:32]}"
    return name


def describe_failure(error: Exception) -> str:
    """Any error in a line. One that corra did not expect is given with its type."""
    if isinstance(error, OSError):
        return describe_os_error(error)
    return str(error) if isinstance(error, CorraError) else f"{type(error).__name__}: {error}"


def describe_os_error(error: OSError) -> str:
    """The file and the cause, without Python's error number."""
    cause = error.strerror or str(error)
    return f"{error.filename}: {cause}" if error.filename else cause
