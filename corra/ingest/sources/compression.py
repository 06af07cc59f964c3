"""A file's bytes, unpacked if its first bytes say that it is compressed."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, BinaryIO

import pyarrow as pa

from corra.ingest.faults import Fault

if TYPE_CHECKING:
    from corra.ingest.sources.find import InputFile

CHUNK_BYTES = 1 << 20
MAX_RATIO = 500
"""Unpacked bytes per byte of the file. Logs and traces reach 5 to 50."""
RATIO_FREE_BYTES = 64 << 20
"""Up to this size a file may have any ratio."""

_UNPACKERS: dict[bytes, Callable[[BinaryIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\x28\xb5\x2f\xfd": lambda handle: pa.CompressedInputStream(handle, "zstd"),
    b"\x50\x2a\x4d\x18": lambda handle: pa.CompressedInputStream(handle, "zstd"),  # As pzstd starts.
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}


def first_bytes(file: "InputFile") -> bytes:
    """Enough of a file, as it is stored, to tell what it is."""
    with file.open() as handle:
        return handle.read(16)


def chunks(file: "InputFile", count: int = 1) -> Iterator[bytes]:
    """The content, about ``count`` times ``CHUNK_BYTES`` at a time."""
    size = count * CHUNK_BYTES
    start = first_bytes(file)
    unpacker = next((unpacker for magic, unpacker in _UNPACKERS.items() if start.startswith(magic)), None)
    with file.open() as handle:
        if unpacker is None:
            yield from _whole_lines(handle, size) if file.is_on_disk else iter(lambda: handle.read(size), b"")
            return
        unpacked = 0
        try:
            stream = unpacker(handle)
            while chunk := stream.read(size):
                unpacked += len(chunk)
                if unpacked > max(RATIO_FREE_BYTES, MAX_RATIO * handle.tell()):
                    cause = f"unpacks to over {MAX_RATIO} times its size, which is past the limit"
                    raise Fault(file.name, cause, "if it is genuine, unpack it first")
                yield chunk
        except (EOFError, zlib.error, lzma.LZMAError, OSError, pa.ArrowException) as error:
            if getattr(error, "errno", None):  # The disk or the network failed, not the content.
                raise
            raise Fault(file.name, "its compressed data is cut short or damaged") from None


def _whole_lines(handle: BinaryIO, size: int) -> Iterator[bytes]:
    """Pieces that end where a line does, if one does nearby. Those need not be copied to be read as lines."""
    while True:
        start = handle.tell()
        handle.seek(start + size)
        rest = handle.readline(size >> 8)
        handle.seek(start)
        if not (chunk := handle.read(size + len(rest))):
            return
        yield chunk
