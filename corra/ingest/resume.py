"""How far each file has been read, by its content, so that a new name or compression changes nothing."""

import posixpath
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from corra.ingest.faults import Fault
from corra.ingest.logs.memory import Memory
from corra.ingest.options import ReadOptions
from corra.ingest.sources.find import InputFile, series
from corra.ingest.sources.text import Text
from corra.support.files import sha256

EDITION = 2
"""Goes up when readers learn a format, so that logs in which earlier ones found nothing are read again."""

HEAD_BYTES = 256


@dataclass(frozen=True)
class Progress:
    """The part of one file that has been read. It is stored in the ledger."""

    address: str
    format: str
    size: int
    digest: str
    head: str
    """The digest of its first bytes, to find candidates by."""
    options: ReadOptions
    date_s: float
    cut: bool = False
    """Whether its last line had no end, and so may have been only a part."""
    memory: Memory | None = None
    continued: bool = False
    """Whether a later file of the log has taken over from it."""
    edition: int = 0
    """The ``EDITION`` of the readers that read it."""


def head_digest(text: Text, size: int) -> str:
    """The digest of the first bytes of the first ``size``."""
    return sha256(text.head[: min(size, HEAD_BYTES)])[:16]


class Known:
    """All that has been read, oldest first."""

    def __init__(self, progress: Iterable[Progress] = ()) -> None:
        self._by_digest: dict[str, Progress] = {}
        self._by_head: dict[str, dict[str, None]] = {}
        self._by_folder: dict[tuple[str, str], dict[str, None]] = {}
        self._heads: set[tuple[str | None, int]] = set()
        for each in progress:
            if each.edition >= EDITION or each.memory is None or each.memory.last_ns is not None:
                self.add(each)

    def __iter__(self) -> Iterator[Progress]:
        return iter(self._by_digest.values())

    def get(self, digest: str) -> Progress | None:
        """The progress with exactly this content."""
        return self._by_digest.get(digest)

    def add(self, progress: Progress) -> None:
        """Enter progress, in place of any with the same content."""
        self._by_digest[progress.digest] = progress
        self._by_head.setdefault(progress.head, {})[progress.digest] = None
        self._by_folder.setdefault((posixpath.dirname(progress.address), progress.format), {})[
            progress.digest
        ] = None
        self._heads.add((progress.options.encoding, min(progress.size, HEAD_BYTES)))

    def remove(self, progress: Progress) -> None:
        """Forget progress that a longer reading has replaced."""
        self._by_digest.pop(progress.digest, None)

    def _listed(self, digests: Iterable[str]) -> list[Progress]:
        return [self._by_digest[digest] for digest in digests if digest in self._by_digest]

    def resume(self, text: Text) -> tuple[Progress | None, bool]:
        """The longest start of ``text`` that was read before, and whether that is all of it.

        ``text`` is left ready to go on from there.
        """
        for encoding in sorted({each for each, _ in self._heads}, key=lambda each: each != text.encoding):
            # Read under another encoding, the same file is another text.
            same = text if encoding == text.encoding else Text(text.file, encoding)
            try:
                heads = {head_digest(same, size) for each, size in self._heads if each == encoding}
                listed = self._listed(digest for head in heads for digest in self._by_head.get(head, ()))
                digests, at_end = (
                    same.prefix_digests({each.size for each in listed}) if listed else ({}, False)
                )
            except Fault:
                if same is text:
                    raise
                continue
            matches = [
                each
                for each in listed
                if each.size in digests and digests[each.size].hexdigest() == each.digest
            ]
            if matches:
                longest = max(matches, key=lambda each: each.size)
                text.taken, text.digest = longest.size, digests[longest.size]
                return longest, at_end and longest.size == max(digests)
        return None, False

    def predecessor(self, file: InputFile, format_name: str) -> Progress | None:
        """The file of the same folder that a new one most likely continues; its times have to confirm it."""
        beside = self._listed(self._by_folder.get((posixpath.dirname(file.address), format_name), ()))
        return max(
            (
                each
                for each in beside
                if not each.continued and each.memory and each.memory.last_ns is not None
            ),
            key=lambda each: (_same_log(each.address, file.address), each.memory and each.memory.last_ns),
            default=None,
        )

    def beside(self, address: str, first_ns: int, last_ns: int) -> list[Progress]:
        """The files of other logs that reach into a time."""
        own = series(address)
        return [
            each
            for each in self
            if each.memory and each.memory.last_ns is not None
            if (each.memory.first_ns or 0) <= last_ns and first_ns <= each.memory.last_ns
            if series(each.address) != own
        ]

    def shares_a_cell(self, progress: Progress) -> bool:
        """Whether another base station's log covers the same time and has a cell of the same name."""
        mine = progress.memory
        return mine is not None and any(
            (other := each.memory)
            and each.format == progress.format
            and set(other.notes.get("cells", ())) & set(mine.notes.get("cells", ()))
            and (other.first_ns, other.last_ns) != (mine.first_ns, mine.last_ns)
            and max(other.first_ns or 0, mine.first_ns or 0) <= min(other.last_ns or 0, mine.last_ns or 0)
            for each in (self if "cells" in mine.notes else ())
        )

    def hand_over(self, predecessor: Progress, file: InputFile) -> None:
        """Leave a continued file only what it needs should it grow after all."""
        assert predecessor.memory is not None
        rotated = _same_log(predecessor.address, file.address)
        memory = replace(
            predecessor.memory, waiting={}, notes={}, tmsis={} if rotated else predecessor.memory.tmsis
        )
        self.add(replace(predecessor, memory=replace(memory, contested={}, former_tmsis={}), continued=True))


def _same_log(one: str, other: str) -> int:
    """2 for rotations of one name, 1 for names that differ only in their digits, else 0."""
    one, other = series(one), series(other)
    return (one == other) + (re.sub(r"\d+", "", one) == re.sub(r"\d+", "", other))
