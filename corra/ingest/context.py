"""One file while it is read: what its reader needs to know, and what it has given so far."""

import logging
import threading
from collections import Counter
from dataclasses import dataclass, field

import pyarrow as pa

from corra.ingest.hashing import Hasher
from corra.ingest.lookalikes import SeenIds
from corra.ingest.options import ReadOptions
from corra.support.wording import quantity

log = logging.getLogger(__name__)

_counting = threading.Lock()

_MOST_TOLD = 3
"""So many files are named with the same notice. An archive may hold a file for each uplink."""


@dataclass
class ParseState:
    """The options, counts and notices of one file."""

    name: str
    options: ReadOptions
    slot_ns: int
    hasher: Hasher | None
    date_s: float
    """When the file was written, for times that have no year."""
    partitions: dict[str, str | None] = field(default_factory=dict)

    format: str = ""
    accesses: int = 0
    anonymous: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    seen_elsewhere: int = 0
    """The accesses that another log has too."""
    unchanged: bool = False
    """Whether all of it had been read before."""
    counts_slots: bool = False
    """Whether its times were made from slot numbers."""
    if_empty: str = "holds no events"
    notices: dict[str, None] = field(default_factory=dict)
    ids: dict[str, SeenIds] = field(
        default_factory=lambda: {role: SeenIds(role) for role in ("device", "cell")}
    )

    def notice(self, message: str) -> None:
        """Tell the user, once, when the file is done. The message must hold no value from the file."""
        self.notices[message] = None

    def skip(self, reason: str, count: int = 1) -> None:
        """Count records that gave no event."""
        if count:
            with _counting:  # Row groups are read on several threads.
                self.skipped[reason] += count

    def saw(self, role: str, ids: pa.Array) -> None:
        """Note some ids of devices or of cells, to tell of those that look alike."""
        if role in self.ids:
            self.ids[role].add(ids)

    def count(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        """Count a batch of events."""
        self.accesses += batch.num_rows
        self.anonymous += batch["device_id"].null_count
        return batch

    def finish(self, told: Counter[str] | None = None, together: "ParseState | None" = None) -> None:
        """Log the notices. ``told`` counts those of earlier files, so that none is repeated too often.

        ``together`` takes over the ids that the file had, to compare them with those of other files.
        """
        for role, seen in self.ids.items():
            self.notices |= dict.fromkeys(seen.notices())
            if together:
                together.ids[role].take_over(seen)
        if self.skipped:
            self.notice(f"skipped {describe_skipped(self.skipped)}")
        told = Counter() if told is None else told
        told.update(self.notices.keys())
        for message in self.notices:
            if told[message] <= _MOST_TOLD:
                log.warning("%s: %s", self.name, message)


def tell_of_the_rest(told: Counter[str]) -> None:
    """Give the notices that :meth:`ParseState.finish` has held back, each once."""
    for message, count in told.items():
        if count > _MOST_TOLD:
            log.warning("%s: %s", quantity(count - _MOST_TOLD, "more file"), message)


def describe_skipped(skipped: dict[str, int]) -> str:
    """As in ``3 (no time), 1 (retransmission)``."""
    return ", ".join(f"{count:,} ({reason})" for reason, count in sorted(skipped.items()))
