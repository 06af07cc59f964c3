"""Magma MME logs. An access is an Initial UE Message, which S1AP logs and hands to the MME's task."""

import re

from corra.events.marks import AT_CORE, SERVED
from corra.ingest.causes import SIGNALLING, request_mark
from corra.ingest.logs.lines import LineLog, line
from corra.ingest.logs.memory import LoggedAccess
from corra.support.durations import SECOND_NS

_IDENTITY_WAIT_NS = 30 * SECOND_NS
_HANDING_ON_NS = 2 * SECOND_NS
_CURRENT = "current"
"""The key of the access that the MME's task is at, until a line gives its context."""
_CONTEXT = re.compile(r"(?i)(?:\bue[ _]?id|mme_ue_s1ap_id)[ =:(]{1,6}(0x[0-9a-f]{1,8}|\d{1,10})\b", re.ASCII)


class Magma(LineLog):
    """One file of an access gateway's ``mme.log``. The eNB's SCTP association stands for the cell."""

    signs = r"(?<!:\d{6} )\b[0-9A-F]{8,16} (?:INFO|DEBUG|WARNI|ERROR|NOTIC|TRACE) +[\w-]{2,6} +\S+ *:\d{4} "
    header = "{stamp*} <INFO|DEBUG|WARNI|ERROR|NOTIC> *:{number} <[{tag}] |>"
    mark = SERVED | AT_CORE
    if_timeless = "give the log of Magma's MME, which has them"
    if_empty = "has no INITIAL_UE_MESSAGE lines; give Magma's mme.log, with `log_level: INFO` in mme.yml"

    @line("Received S1AP INITIAL_UE_MESSAGE<*assoc-id:{association}|>")
    def _on_access(self, time_ns: int, association: str) -> None:
        if self.counts(time_ns):
            self.expire(time_ns, _IDENTITY_WAIT_NS)
            if association and not self.folder_cell:
                self.state.notice(
                    "its lines show no cells, so each SCTP association is taken as one, though an eNB gets "
                    "another when it reconnects; for one eNB, put the log in a folder cell_id=NAME"
                )
            elif not self.folder_cell:
                self.state.notice("some of its lines show neither cell nor eNB, and go to the cell 'default'")
            self.wait_loose(LoggedAccess(time_ns, self.cell(f"assoc-{association}" if association else None)))

    @line("Initial UE Message- Duplicate")
    def _on_duplicate(self) -> None:
        for key in self.loose()[-1:]:
            self.settle(self.memory.waiting.pop(key))

    @line("Received MME_APP_INITIAL_UE_MESSAGE")
    def _on_handed_on(self, time_ns: int) -> None:
        waiting = self.memory.waiting
        keys = [key for key in self.loose() if abs(time_ns - waiting[key].time_ns) <= _HANDING_ON_NS]
        if not keys:
            self._on_access(time_ns, "")
        for key in keys[:1] or self.loose()[-1:]:
            self.tie(key, _CURRENT)

    @line("INITIAL_UE_MESSAGE RCVD")
    def _on_received(self, tag: str) -> None:
        self._describe(_CURRENT, tag)

    @line("*Valid mme_code {code} and S-TMSI {tmsi} ")
    def _on_tmsi(self, code: str, tmsi: str) -> None:
        if (access := self.memory.waiting.get(_CURRENT)) and re.fullmatch(
            r"[0-9]{1,3} [0-9]{1,10}", f"{code} {tmsi}"
        ):
            self.give_tmsi(access, self.tmsi_id(int(code), int(tmsi)))

    @line("mme_ue_s1ap_id = {context}", bare=True)
    def _on_context(self, context: str) -> None:
        self._key(f"ue_id {context}", opens=True)

    @line("Sending NAS Establishment Indication{text*}")
    def _on_established(self, tag: str, text: str) -> None:
        self._describe(self._key(text, opens=True), tag)

    @line("ATTACH REQ {text*}")
    def _on_attach(self, tag: str, text: str) -> None:
        imsi = re.search(r"IMSI = (\d+)", text)
        self._describe(self._key(text, opens=True), imsi[1] if imsi else tag, SIGNALLING)

    @line("EMMAS-SAP - Received {request*} Request{text*}")
    def _on_request(self, tag: str, request: str, text: str) -> None:
        if cause := request_mark(request):
            self._describe(self._key(text, opens=True), tag, cause)

    @line("*<ue_id|UE id|ue id|UE Id|mme_ue_s1ap_id>{text*}")
    def _on_other(self, tag: str, text: str) -> None:
        if len(tag) > 1:
            self._describe(self._key(f"ue_id{text}"), tag)

    def _key(self, text: str, opens: bool = False) -> str:
        """The context that a line names. The first to be named after an access is that access's."""
        if (found := _CONTEXT.search(text)) is None:
            return _CURRENT if opens else ""
        key = str(int(found[1], 16 if found[1][:2].lower() == "0x" else 10))
        if opens and _CURRENT in self.memory.waiting:
            self.tie(_CURRENT, key)
        return key

    def _describe(self, key: str, imsi: str, cause: int = 0) -> None:
        if access := self.memory.waiting.get(key):
            self.give_cause(access, cause)
            # It is printed as a number, and no country's code starts with 1 but the test code 001.
            self.give_device(
                access, self.imsi_id(f"00{imsi}" if imsi.startswith("1") and len(imsi) < 14 else imsi)
            )
