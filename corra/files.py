"""Writing files so that a kill or a full disk leaves the old content or the new, never a part."""

import hashlib
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

PARTIAL_SUFFIX = ".partial"
_LONGEST_NAME = 120


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden path beside ``path``; what is written there replaces ``path`` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{secrets.token_hex(8)}{PARTIAL_SUFFIX}")
    try:
        yield partial
        _sync(partial)
        partial.replace(path)
        _sync(path.parent)
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename, error.filename2 = str(path), None
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes | memoryview) -> None:
    """Replace ``path`` by ``content``; text is written as UTF-8 with its line ends unchanged."""
    with replacing(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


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


def describe_os_error(error: OSError) -> str:
    """The file and the cause, without Python's error number."""
    cause = error.strerror or str(error)
    return f"{error.filename}: {cause}" if error.filename else cause
