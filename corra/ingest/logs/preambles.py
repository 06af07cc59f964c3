"""What base stations' logs share. An access is a preamble, and its request (Msg3) may name the device."""

from itertools import islice
from typing import ClassVar

from corra.events.marks import AT_CELL, FAILED
from corra.ingest.causes import LTE_CAUSES, NR_CAUSES
from corra.ingest.logs.lines import LineLog
from corra.ingest.logs.memory import LoggedAccess
from corra.support.durations import SECOND_NS

_MILLISECOND_NS = SECOND_NS // 1000
_USUAL_DELAY_NS = 11 * _MILLISECOND_NS
"""From a preamble's line to its request's."""
_TOO_CLOSE_NS = 8 * _MILLISECOND_NS
"""The delay varies by too much to tell opportunities apart that are closer than this."""
_MOST_COMPARED = 128
_HANDOVER_NS = 10 * SECOND_NS
"""The longest that a device may take over a handover (T304)."""


class CellLog(LineLog):
    """One file of a base station's log."""

    patience_ns: ClassVar[int] = SECOND_NS // 4
    """How long after a preamble its lines may come."""

    def preamble(self, time_ns: int, cell: str | None, rnti: str = "") -> None:
        """Note a preamble."""
        if self.is_reserved(rnti, time_ns):
            self.state.skip("not contention")
        elif self.counts(time_ns):
            self.expire(time_ns, self.patience_ns)
            self.notes["preambles"] = True
            access = LoggedAccess(time_ns, self._named(cell), mark=AT_CELL | FAILED * ("rrc" in self.notes))
            if rnti:
                self.wait(rnti, access)
            else:
                self.wait_loose(access)

    def dropped(self, time_ns: int, cell: str | None) -> None:
        """Note a preamble that the cell heard, and had no room to answer."""
        if self.counts(time_ns):
            self.refuse(access := LoggedAccess(time_ns, self._named(cell), mark=AT_CELL))
            self.settle(access)

    def refuse(self, access: LoggedAccess) -> None:
        """Mark a preamble as one that the cell had no room to answer."""
        access.mark |= FAILED
        self.state.notice("the cell was overloaded, and dropped some preambles; they count as failed")

    def reserve(self, key: str, time_ns: int) -> None:
        """Note that the cell has set an RNTI, or the like, aside for a device that is being handed over."""
        reserved = self.notes.setdefault("reserved", {})
        reserved.pop(key, None)
        while reserved and not self.is_reserved(oldest := next(iter(reserved)), time_ns):
            del reserved[oldest]
        reserved[key] = time_ns

    def is_reserved(self, key: str, now_ns: int) -> bool:
        """Whether that was so lately that the handover may still be under way."""
        since_ns = self.notes.get("reserved", {}).get(key)
        return since_ns is not None and abs(now_ns - since_ns) <= _HANDOVER_NS

    def _named(self, local: str | None) -> str | None:
        """A cell's name, which is noted: another base station's log may have it too."""
        cell = self.cell(local)
        if not self.folder_cell:
            self.notes.setdefault("cells", {})[cell or ""] = None
        return cell

    def shows_requests(self) -> None:
        """Note that the log's level shows requests. Until then, a preamble without one has not failed."""
        if "rrc" not in self.notes:
            self.notes["rrc"] = True
            for access in self.memory.waiting.values():
                access.mark |= FAILED

    def request(self, time_ns: int, rnti: str = "", cell: str | None = None) -> str:
        """Note that a preamble has got further. Return its key, if it is certain which one."""
        if time_ns < 0 or self.is_reserved(rnti, time_ns):
            return ""
        self.expire(time_ns, self.patience_ns)
        self.shows_requests()
        waiting, key, certain = self.memory.waiting, rnti, True
        if rnti not in waiting:
            key, certain = self._by_time(time_ns, self.cell(cell) if cell else None, loose=bool(rnti))
        if not key:
            return ""
        waiting[key].answered = True
        waiting[key].mark &= ~FAILED
        if certain and rnti and key != rnti:
            self.tie(key, rnti)
        return (rnti or key) if certain else ""

    def request_or_access(self, time_ns: int, rnti: str, cell: str | None = None) -> str:
        """The same; but in a log that shows no preambles, the request is the access."""
        if "preambles" not in self.notes and self.counts(time_ns):
            self.state.notice("it shows no preambles, so its accesses are the connection requests")
            self.shows_requests()
            self.wait(rnti, LoggedAccess(time_ns, self._named(cell)))
        return self.request(time_ns, rnti, cell)

    def _by_time(self, now_ns: int, cell: str | None, loose: bool) -> tuple[str, bool]:
        """The open preamble that came nearest the usual time ago. Those of one opportunity are alike."""
        near: list[LoggedAccess] = []
        key, best, best_miss = "", None, 0
        for each_key, each in islice(reversed(self.memory.waiting.items()), _MOST_COMPARED):
            if best and best.time_ns - each.time_ns > 2 * _TOO_CLOSE_NS + best_miss:
                break
            if cell in (None, each.cell) or each.cell == self.cell(None):
                near.append(each)
                miss = abs(now_ns - each.time_ns - _USUAL_DELAY_NS)
                if (
                    not each.answered
                    and (each_key[0] == "#" or not loose)
                    and (not best or miss <= best_miss)
                ):
                    key, best, best_miss = each_key, each, miss
        return key, best is not None and all(
            (apart := abs(each.time_ns - best.time_ns)) >= _TOO_CLOSE_NS
            or (apart < _MILLISECOND_NS and each.cell == best.cell)
            for each in near
        )

    def contention_free(self, rnti: str) -> None:
        """Take back a preamble that the cell had given to the device, as in a handover."""
        access = self.memory.waiting.pop(rnti, None)
        if access and access.delivered:  # An earlier run has stored it. At least it has not failed.
            access.mark &= ~FAILED
            self.settle(access)
        elif access:
            self.state.skip("not contention")

    def describe(self, key: str, tmsi: str | None = None, cause: int = 0) -> None:
        """Note what a request says."""
        if access := self.memory.waiting.get(key):
            self.give_cause(access, cause)
            if tmsi:
                self.give_tmsi(access, tmsi)

    def lte_request(self, bits: int) -> tuple[str | None, int]:
        """The TMSI and cause in 48 bits: 4 of choices, an S-TMSI (8 + 32) or a random value, 3 of cause."""
        tmsi = self.tmsi_id(bits >> 36 & 0xFF, bits >> 4 & 0xFFFFFFFF) if bits >> 44 == 4 else None
        return tmsi, LTE_CAUSES.get(bits >> 1 & 7, 0) if bits >> 45 == 2 else 0

    def nr_request(self, bits: int) -> tuple[str | None, int]:
        """The same in NR: 4 of choices, 39 that end in a 5G-TMSI or are random, 4 of cause."""
        tmsi = self.nr_tmsi(bits >> 5) if bits >> 44 == 0 else None
        return tmsi, NR_CAUSES.get(bits >> 1 & 15, 0) if bits >> 45 == 0 else 0

    def finish(self) -> None:
        super().finish()
        if "preambles" in self.notes and "rrc" not in self.notes:
            self.state.notice("it shows no connection requests, so it does not tell which preambles failed")
