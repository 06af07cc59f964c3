"""Tar and ZIP archives. Each is unpacked once, to a temporary tar file whose members can be read in place."""

import lzma
import mmap
import posixpath
import tarfile
import threading
import time
import zipfile
import zlib
from collections.abc import Iterator
from tempfile import TemporaryFile
from typing import IO, TYPE_CHECKING, NamedTuple

import pyarrow as pa

from corra.ingest.faults import Fault
from corra.ingest.sources.compression import MAX_RATIO, RATIO_FREE_BYTES, chunks, first_bytes
from corra.support.limits import check_limit

if TYPE_CHECKING:
    from corra.ingest.sources.find import InputFile

MAX_MEMBERS = 100_000
ZIP = b"PK\x03\x04"

_KEPT_UNPACKED = 2
_unpacked: dict[tuple[str, int, float | None], mmap.mmap] = {}
_lock = threading.Lock()


class Member(NamedTuple):
    """A file in an archive. Any process that can read the archive can open it."""

    archive: "InputFile"
    name: str
    offset: int
    size: int
    modified_s: float

    def open(self) -> pa.NativeFile:
        """The member's bytes."""
        return pa.BufferReader(pa.py_buffer(_content(self.archive)).slice(self.offset, self.size))


def is_tar(start: bytes) -> bool:
    """Whether unpacked content starts with the header of a tar archive."""
    return start[257:263] in (b"ustar\0", b"ustar ")


def members(archive: "InputFile") -> list[Member] | None:
    """The regular files; or ``None`` if it is not a whole archive, which reading it will then tell."""
    try:
        start = next(chunks(archive), b"")
        return list(_members(archive)) if is_tar(start) or start.startswith(ZIP) else None
    # zipfile raises RuntimeError for a password, and for a method of compression that it lacks.
    except (Fault, tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, RuntimeError, EOFError):
        return None


def _members(archive: "InputFile") -> Iterator[Member]:
    content = pa.py_buffer(_content(archive))
    with tarfile.open(fileobj=pa.BufferReader(content), mode="r:") as tar:
        end = 0
        for count, each in enumerate(tar, 1):
            check_limit(count, MAX_MEMBERS, "members", archive.name, "unpack it")
            end = each.offset_data + (each.size if each.isfile() else 0)
            end += -end % tarfile.BLOCKSIZE
            if each.issparse() or end > content.size:
                raise tarfile.ReadError
            if each.isfile():
                name = posixpath.normpath(f"/{each.name}").lstrip("/")
                yield Member(archive, name, each.offset_data, each.size, each.mtime)
    # tarfile stops in silence at a header that is damaged or missing.
    if content[end : end + tarfile.BLOCKSIZE].to_pybytes() != bytes(tarfile.BLOCKSIZE):
        raise tarfile.ReadError


def _content(archive: "InputFile") -> mmap.mmap:
    key = archive.address, archive.size, archive.modified_s
    with _lock:
        if key not in _unpacked:
            if len(_unpacked) == _KEPT_UNPACKED:
                del _unpacked[next(iter(_unpacked))]
            with TemporaryFile() as copy:
                if first_bytes(archive).startswith(ZIP):
                    _zip_to_tar(archive, copy)
                else:
                    copy.writelines(chunks(archive))
                copy.flush()
                _unpacked[key] = mmap.mmap(copy.fileno(), 0, access=mmap.ACCESS_READ)
        return _unpacked[key]


def _zip_to_tar(archive: "InputFile", out: IO[bytes]) -> None:
    with (
        archive.open() as handle,
        zipfile.ZipFile(handle) as packed,
        tarfile.open(fileobj=out, mode="w") as tar,
    ):
        entries = [each for each in packed.infolist() if not each.filename.endswith(("/", "\\"))]
        check_limit(len(entries), MAX_MEMBERS, "members", archive.name, "unpack it")
        if sum(each.file_size for each in entries) > max(RATIO_FREE_BYTES, MAX_RATIO * archive.size):
            raise Fault(archive.name, f"unpacks to over {MAX_RATIO} times its size")
        for each in entries:
            header = tarfile.TarInfo(each.filename.replace("\\", "/"))
            header.size, header.mtime = each.file_size, int(time.mktime((*each.date_time, 0, 0, -1)))
            with packed.open(each) as content:
                tar.addfile(header, content)
