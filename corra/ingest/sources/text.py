"""Any text file as blocks of whole lines, in UTF-8, each ending in a bare line feed."""

import codecs
import hashlib
import json
from collections import deque
from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from corra.ingest.faults import Fault
from corra.ingest.sources.archive import is_tar
from corra.ingest.sources.compression import chunks
from corra.ingest.sources.find import InputFile
from corra.support.decoding import unicode_form

MAX_LINE_BYTES = 4 << 20
MAX_BLANK_LINES = 1_100_000
"""A spreadsheet's empty rows stay below this."""
_BULK_CHUNKS = 3
"""Fewer blocks mean fewer hand-overs between threads. A chunk must stay below the limit for a line."""


class Block(NamedTuple):
    """Some lines. Only a file's last line can lack its end, and that line is then a block of its own."""

    data: bytes
    first_line: int

    @property
    def finished(self) -> bool:
        """Whether the last line has its end."""
        return self.data.endswith(b"\n")

    def after(self, size: int) -> "Block":
        """The block without its first ``size`` bytes."""
        return Block(self.data[size:], self.first_line + count_lines(self.data[:size]))


def count_lines(data: bytes) -> int:
    """The number of line ends; several times faster than ``bytes.count``."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _may_be_blank(data: bytes) -> bool:
    sample = data[::1021]
    return 2 * sample.count(b"\n") > len(sample) or sample.isspace()


def new_digest(file: InputFile) -> "hashlib._Hash":
    """The start of a file's digest. The same content in another cell's folder is other events."""
    return hashlib.sha256(json.dumps(file.partitions, sort_keys=True).encode())


class Text:
    """A text file that can be read several times, and that keeps a digest of how far it has been taken.

    Sizes count the text as it is given out, so they stay valid when the file is compressed.
    """

    def __init__(self, file: InputFile, encoding: str | None, stop: int | None = None) -> None:
        self.file, self.encoding, self._stop = file, encoding, stop
        self.longest_record = MAX_LINE_BYTES
        """The limit on a line, and on a JSON object that spans lines, in bytes."""
        self.taken = 0
        self.digest: hashlib._Hash | None = None
        self.cut = False
        """Whether the last line taken had no end."""
        self.takes_unfinished = True
        self.left_unfinished = False

    @cached_property
    def head(self) -> bytes:
        """The first lines, for recognising the format."""
        blocks = self._blocks()
        head = next(blocks, Block(b"", 1)).data
        while (len(head) < 1 << 16 or head.isspace()) and (block := next(blocks, None)):
            head += block.data
        return head

    def blocks(self) -> Iterator[Block]:
        """All the lines that are to be read, from the first."""
        return (block for block in self._blocks() if block.finished or self.takes_unfinished)

    def new_blocks(self, in_bulk: bool = False) -> Iterator[Block]:
        """The lines not yet taken. A block counts as taken once the next one is asked for.

        ``in_bulk`` makes blocks longer, and saves the pass that would give them true line numbers.
        """
        skip = self.taken
        for block in self._blocks(in_bulk):
            if skip >= len(block.data):
                skip -= len(block.data)
                continue
            block, skip = block.after(skip), 0
            self.left_unfinished = not block.finished
            if block.finished or self.takes_unfinished:
                yield block
                self.taken += len(block.data)
                self.cut, self.left_unfinished = not block.finished, False
                if self.digest:
                    self.digest.update(block.data)

    def prefix_digests(self, sizes: Collection[int]) -> tuple[dict[int, "hashlib._Hash"], bool]:
        """The digest at each of the sizes that the text reaches, and whether it ends at the last of them."""
        found: dict[int, hashlib._Hash] = {}
        digest, position = new_digest(self.file), 0
        ahead = sorted(sizes, reverse=True)
        for block in self._blocks():
            if not ahead:
                return found, False
            data = memoryview(block.data)
            while ahead and ahead[-1] <= position + len(data):
                size = ahead.pop()
                digest.update(data[: size - position])
                data, position, found[size] = data[size - position :], size, digest.copy()
            digest.update(data)
            position += len(data)
        return found, position in found

    def _blocks(self, in_bulk: bool = False) -> Iterator[Block]:
        rest, line, blank = b"", 1, 0
        for chunk in self._normalised(chunks(self.file, _BULK_CHUNKS if in_bulk else 1)):
            end = chunk.rfind(b"\n") + 1
            if len(rest) + (chunk.find(b"\n") if end else len(chunk)) > self.longest_record:
                if in_bulk:
                    deque(self._blocks(), maxlen=0)  # Raises the same, with the line's number.
                cause = f"longer than the limit of {self.longest_record >> 20} MiB for a line"
                raise Fault(f"{self.file.name}, line {line}", cause, "write one record a line")
            if end:
                whole = not rest and end == len(chunk)
                data, rest = chunk if whole else b"".join((rest, memoryview(chunk)[:end])), chunk[end:]
                count = count_lines(data) if not in_bulk or _may_be_blank(data) else 0
                blank += count if count > 0.9 * len(data) or data.isspace() else 0
                if blank > MAX_BLANK_LINES:
                    cause = f"has over {MAX_BLANK_LINES:,} blank lines in long runs, which is past the limit"
                    raise Fault(self.file.name, cause, "remove them")
                yield Block(data, line)
                line += count
            else:
                rest += chunk
        if rest:
            yield Block(rest, line)

    def _normalised(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        left, after_return = self._stop, False
        for chunk in self._in_utf8(pieces):
            if after_return:
                chunk = chunk.removeprefix(b"\n")
            after_return = chunk.endswith(b"\r")
            if b"\r" in chunk:
                chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if b"\0" in chunk:  # A log that is truncated under its writer starts with a run of these.
                chunk = chunk.replace(b"\0", b"")
            if left is not None and (left := left - len(chunk)) <= 0:
                yield chunk[: len(chunk) + left]
                return
            yield chunk

    def _in_utf8(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        first = next(pieces, b"")
        if is_tar(first):
            cause = "is a tar archive that is damaged, past a limit, inside another or not named as one"
            raise Fault(self.file.name, cause, "unpack it")
        found = unicode_form(first)
        encoding = codecs.lookup(self.encoding if self.encoding and found == "utf_8" else found).name
        if encoding.startswith("utf-8"):  # Only the fields that are needed get decoded.
            yield from chain([first.removeprefix("".encode(encoding))], pieces)
            return
        decoder, line = codecs.getincrementaldecoder(encoding)(), 1
        for chunk in chain([first], pieces):
            try:
                data = decoder.decode(chunk).encode()
            except UnicodeError as error:
                line += chunk.count(b"\n", 0, getattr(error, "start", 0))
                place = f"{self.file.name}, line {line}"
                raise Fault(place, f"not {encoding} text", "name its encoding with --encoding") from None
            line += count_lines(data)
            yield data
