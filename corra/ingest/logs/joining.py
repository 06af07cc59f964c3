"""What all log formats share: their interface, and the joining of accesses to identities."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import ClassVar

import pyarrow as pa

from corra.events.marks import CAUSE_BITS, SERVED
from corra.ingest.context import ParseState
from corra.ingest.logs.memory import LoggedAccess, Memory, Row, from_values
from corra.ingest.logs.tmsis import Tmsis
from corra.ingest.sources.text import Text
from corra.ingest.tables.cell_columns import about_cells

MAX_WAITING = 100_000
TMSI_NOTICE = "some devices are known only by a TMSI, which the core network may change"

_REMEMBERED_IDENTITIES = 1 << 16
_IDENTITY = re.compile(r"(?:imsi-)?(\d{6,15})|suci-0-(\d{3})-(\d{2,3})-\w+-0-\d+-(\d{1,10})", re.ASCII)
"""An IMSI, or a null-scheme SUCI. The groups, joined, are the IMSI."""


class LogParser(ABC):
    """Reads one file of a log, block by block, going on from ``memory`` and keeping it up to date."""

    if_empty: ClassVar[str]
    """What to say of a file that has no accesses."""
    mark: ClassVar[int] = SERVED
    """The bits that all of its events have."""

    def __init__(self, text: Text, state: ParseState, memory: Memory) -> None:
        self.text, self.state, self.memory = text, state, memory
        self.revised: list[Row] = []
        """What has become of the accesses that an earlier file or run left waiting."""
        self.settled: list[int | str | None] = []
        """Rows, end to end."""
        self.tmsis = Tmsis(memory)
        self.rotated = True
        """Whether the memory is of this log, and not only of one that lies beside it."""
        self.hashed: Callable[[str], str] = state.hasher or str
        """An identity as it may be kept."""
        self.imsi_id = lru_cache(_REMEMBERED_IDENTITIES)(self._imsi_id)
        folders = state.partitions
        self.folder_cell = folders.get("cell_id")
        self._station = next(filter(None, map(folders.get, about_cells(list(folders)))), None)

    @abstractmethod
    def start(self) -> int | None:
        """Prepare to read a file from its first line, and return that line's time if it has one."""

    @abstractmethod
    def read(self) -> Iterator[pa.RecordBatch]:
        """Read the lines that are new, and yield the accesses as they get settled."""

    def is_outdated(self) -> bool:
        """Whether the file has grown by something that changes what its earlier lines mean."""
        return False

    def is_too_quiet(self) -> bool:
        """Whether the log's level is such that it will never show an access."""
        return False

    def take(self) -> pa.RecordBatch:
        """The accesses settled since the last call."""
        values, self.settled = self.settled, []
        if self.tmsis.is_crowded:
            self.tmsis.save()
            self.tmsis.load()
        return from_values(values)

    def cell(self, local: str | None) -> str | None:
        """The cell with this id within its base station. Only folders tell base stations apart."""
        return self.folder_cell or ("-".join(filter(None, (self._station, local))) or None)

    def _imsi_id(self, identity: str) -> str | None:
        """The IMSI that an identity spells. A concealed SUCI, ``Unknown`` and ``(null)`` spell none."""
        match = _IDENTITY.fullmatch(identity)
        return self.hashed("".join(match.groups(""))) if match else None

    def nr_tmsi(self, number: int) -> str:
        """The id of the 5G-TMSI in a number's low bits."""
        return self.tmsi_id(0, number & 0xFFFFFFFF)

    def tmsi_id(self, node: int, tmsi: int) -> str:
        """The id of an S-TMSI: the code of the MME or AMF, and the number that it gave out."""
        return self.hashed(f"tmsi-{node:02x}-{tmsi:08x}")

    def wait(self, key: str, access: LoggedAccess) -> None:
        """Keep an access until a later line refers to ``key``. Keys get reused."""
        waiting = self.memory.waiting
        if key in waiting or len(waiting) >= MAX_WAITING:
            self.settle(waiting.pop(key if key in waiting else next(iter(waiting))))
        waiting[key] = access

    def settle(self, access: LoggedAccess, device: str | None = None) -> None:
        """Be done with an access: it is ``device``'s, or else what it was taken for."""
        if device:
            self.give_device(access, device)
        if access.tmsi and access.device == access.tmsi:
            self.state.notice(TMSI_NOTICE)
        if access.delivered:
            self.revised.append(access.row)
        else:
            self.settled += access.row

    def give_cause(self, access: LoggedAccess, cause: int) -> None:
        """Note why an access was made, unless an earlier line has said."""
        if not access.mark & CAUSE_BITS:
            access.mark |= cause

    def give_device(self, access: LoggedAccess, device: str | None) -> None:
        """Note whose an access is, and so whose the TMSI is that it came with."""
        if device and access.tmsi:
            if self.tmsis.device_of(access.tmsi, access.time_ns) not in (None, device, access.tmsi):
                self.memory.contested[access.tmsi] = access.time_ns
            self.tmsis.bind(access.tmsi, device, access.time_ns)
        access.device = device or access.device

    def give_tmsi(self, access: LoggedAccess, tmsi: str) -> None:
        """Note the TMSI that an access came with. It names the device unless something better does."""
        if access.tmsi is None:
            access.tmsi, access.device = (
                tmsi,
                access.device or self.tmsis.device_of(tmsi, access.time_ns) or tmsi,
            )

    def hand_out(self, access: LoggedAccess, tmsi: str) -> None:
        """Note that the core has given the device of an access a new TMSI. The device keeps its id."""
        if access.device is None:
            access.device = access.tmsi = tmsi
        elif access.device != access.tmsi:
            access.tmsi = None
        self.memory.contested.pop(tmsi, None)
        self.tmsis.retire(access.device, access.time_ns)
        self.tmsis.bind(tmsi, access.device, access.time_ns)

    def expire(self, now_ns: int, patience_ns: int) -> None:
        """Settle the accesses that have waited too long, or that lie as far ahead after a step back."""
        waiting = self.memory.waiting
        while (
            waiting
            and now_ns >= 0
            and abs(now_ns - waiting[key := next(iter(waiting))].time_ns) > patience_ns
        ):
            self.settle(waiting.pop(key))

    def finish(self) -> None:
        """End a file: tell of the accesses that still wait, and keep the memory bounded."""
        if any(each.tmsi and each.device == each.tmsi for each in self.memory.waiting.values()):
            self.state.notice(TMSI_NOTICE)
        self.tmsis.save()
