"""Amarisoft eNB and gNB logs. An access is a preamble; or else its response; or else its request."""

import re
from contextlib import suppress
from datetime import datetime

from corra.events.marks import CAUSE_BITS
from corra.ingest.causes import cause_mark, is_delay_tolerant, request_mark
from corra.ingest.logs.lines import line
from corra.ingest.logs.plain import plain_text
from corra.ingest.logs.preambles import CellLog
from corra.ingest.tables.yearless import Clock
from corra.support.durations import SECOND_NS

_STARTED = r"^# (?:Started|Rotated) on (2[01]\d\d-\d\d-\d\d[ T]\d\d:\d\d)"
_COMPLETED_NS = SECOND_NS // 4
"""How long after its preamble a handover may be completed."""
_HEX = re.compile(r"(?i)[0-9a-f]{1,8}")


class Amarisoft(CellLog):
    """One file of ``lteenb``'s log. A message's content is on the lines below it."""

    signs = r"^# (?:lte(?:enb|ue|mme)|mme) version |\d\.\d{3} \[[A-Z][A-Z1-5]{2,4}\] +(?:UL|DL|TO|FROM|-) "
    header = "{stamp*} [<PHY|MAC|RRC|NAS>] "
    patience_ns = 30 * SECOND_NS
    if_empty = (
        "has no PRACH or CCCH lines of a base station; give the log of Amarisoft's eNB or gNB, "
        "with phy.level=debug,rrc.level=debug,nas.level=debug in log_options"
    )

    def shown_clock(self) -> Clock | None:
        comments = re.split(r"(?m)^\d", plain_text(self.text.head), maxsplit=1)[0]
        return _started(comments)

    @line("#{comment*}", bare=True)
    def _on_comment(self, comment: str) -> None:
        if cell := re.match(r" Cell 0x(\w\w):.*? pci=(\d+)", comment):
            self.notes.setdefault("pcis", {})[cell[1]] = cell[2]
        elif clock := _started(f"#{comment}"):
            self.timeline.set(clock)
        elif comment.startswith(" lteue "):
            self.notes["simulator"] = True

    def _cell(self, index: str) -> str | None:
        pci = self.notes.get("pcis", {}).get(index)
        return f"pci-{pci}" if pci else f"cell-{index}" if re.fullmatch(r"\w\w", index) else None

    @line("UL {ue} {index} *PRACH: <sequence_index={number}|>")
    def _on_preamble(self, time_ns: int, ue: str, index: str, number: str) -> None:
        self.notes["phy" if ue == "-" else "simulator"] = True
        if ue == "-":
            self._heard(time_ns, index, number)

    @line("DL - <RAR:|{index} RAR:> rapid<={number}|>")
    def _on_response(self, time_ns: int, index: str, number: str) -> None:
        if not self.notes.keys() & {"phy", "simulator"}:
            self._heard(time_ns, index, number)

    def _heard(self, time_ns: int, index: str, number: str) -> None:
        if self.is_reserved(f"preamble {number}", time_ns):
            self.notes.pop("heard_ns", None)
            self.state.skip("not contention")
        else:
            self.notes["heard_ns"] = time_ns
            self.preamble(time_ns, self._cell(index))

    @line("{direction} {ue} <DCCH|{index} DCCH>*: RRC <connection |>reconfiguration")
    def _on_reconfiguration(self, time_ns: int, direction: str, ue: str, index: str) -> None:
        """A handover is ordered in one cell and completed in another, where it takes a request's place."""
        self._on_other_message()
        if direction == "DL":
            self.notes["ordered_ns"] = time_ns
            self.reserve(f"order {ue} {index}", time_ns)
        elif (
            not self.is_reserved(f"order {ue} {index}", time_ns)
            and abs(time_ns - self.notes.get("heard_ns", -SECOND_NS)) <= _COMPLETED_NS
        ):
            self.request(time_ns, cell=self._cell(index))

    @line("*ra-PreambleIndex {number}", bare=True)
    def _on_dedicated(self, number: str) -> None:
        if (number := number.rstrip(",")) != "0" and "ordered_ns" in self.notes:
            self.reserve(f"preamble {number}", self.notes["ordered_ns"])

    @line("UL {ue} <CCCH|{index} CCCH>{message*}")
    def _on_request(self, time_ns: int, ue: str, index: str, message: str) -> None:
        if "simulator" not in self.notes:
            if (earlier := self.memory.waiting.pop(ue, None)) is not None:
                self.settle(earlier)
            key = self.request_or_access(time_ns, ue, self._cell(index))
            opens = re.search("(?i)(connection|setup) request", message)
            self.notes["rrc_of"], self.notes["nas_of"] = {"key": key if opens else ""}, {}

    @line("<DL|-> * <BCCH|PCCH|CCCH|DCCH>")
    def _on_other_message(self) -> None:
        self.shows_requests()
        self.notes["rrc_of"] = {}

    @line("*mmec '{code}'H", bare=True)
    def _on_mme(self, code: str) -> None:
        self.notes.setdefault("rrc_of", {})["code"] = code

    @line("*m-TMSI '{digits}'H", "*ng-5G-S-TMSI-Part1<:|> '{bits}'B", bare=True)
    def _on_identity(self, digits: str, bits: str) -> None:
        about = self.notes.get("rrc_of", {})
        if _HEX.fullmatch(digits) and _HEX.fullmatch(about.get("code", "")):
            self.describe(about.get("key", ""), self.tmsi_id(int(about["code"], 16), int(digits, 16)))
        elif re.fullmatch("[01]{39}", bits):
            self.describe(about.get("key", ""), self.nr_tmsi(int(bits, 2)))

    @line("*establishmentCause<-r13|> {cause}", bare=True)
    def _on_cause(self, cause: str) -> None:
        key = self.notes.pop("rrc_of", {}).get("key", "")
        self.describe(key, cause=cause_mark(cause))
        if is_delay_tolerant(cause) and key in self.memory.waiting:
            self.memory.waiting[key].delay_tolerant = True

    @line("{direction} {ue} <EMM|5GMM|ESM|5GSM>:{message*}")
    def _on_nas(self, direction: str, ue: str, message: str) -> None:
        access = self.memory.waiting.get(ue)
        if access and access.delay_tolerant and direction == "UL":
            access.delay_tolerant = False
            if cause := request_mark(message.strip()):
                access.mark = access.mark & ~CAUSE_BITS | cause
        self.notes["nas_of"] = {"key": ue, "uplink": direction == "UL"}

    @line("*MCC = {country}", "*MNC = {network}", "*MME Code = {code}", bare=True)
    def _on_home(self, country: str, network: str, code: str) -> None:
        part = "country" if country else "network" if network else "code"
        self.notes.setdefault("nas_of", {})[part] = country or network or code

    @line("*IMSI = {imsi}", "*MSIN = {msin}", "*M-TMSI = 0x{tmsi}", "*5G-TMSI = 0x{tmsi}", bare=True)
    def _on_nas_identity(self, imsi: str, msin: str, tmsi: str) -> None:
        about = self.notes.get("nas_of", {})
        if (access := self.memory.waiting.get(about.get("key"))) is None:
            return
        if _HEX.fullmatch(tmsi):
            code = int(about["code"]) if re.fullmatch(r"[0-9]{1,3}", about.get("code", "")) else 0
            (self.give_tmsi if about["uplink"] else self.hand_out)(access, self.tmsi_id(code, int(tmsi, 16)))
        elif msin and "country" in about and "network" in about:
            self.give_device(access, self.imsi_id(about["country"] + about["network"] + msin))
        else:
            self.give_device(access, self.imsi_id(imsi))


def _started(comments: str) -> Clock | None:
    with suppress(ValueError):
        for match in re.finditer(_STARTED, comments, re.MULTILINE):
            return Clock(datetime.fromisoformat(match[1]))
    return None
