"""Reading and writing the store's files."""

from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from corra.errors import StoreError
from corra.support.files import describe_os_error, sha256, write_atomically
from corra.support.validation import Record, explain

_REMEDY = "restore it from a backup, or see the remedies in docs/reference/store.md"

Stored = TypeVar("Stored", bound=Record)


def read_record(path: Path, model: type[Stored]) -> Stored | None:
    """Read one of the store's JSON files; ``None`` if there is none yet."""
    try:
        return model.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise StoreError(describe_os_error(error)) from None
    except ValidationError as error:
        raise StoreError(f"{path}: damaged ({explain(error)}); {_REMEDY}") from None


def write_record(path: Path, record: Record) -> None:
    """Replace one of the store's JSON files."""
    write_atomically(path, as_json(record))


def read_checked(path: Path, digest: str) -> bytes:
    """Read a file that must have this SHA-256 digest."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise StoreError(describe_os_error(error)) from None
    if sha256(content) != digest:
        raise StoreError(f"{path}: damaged (it does not match its digest); {_REMEDY}")
    return content


def as_json(record: Record) -> bytes:
    """A record as its file has it."""
    return f"{record.model_dump_json(indent=1)}\n".encode()
