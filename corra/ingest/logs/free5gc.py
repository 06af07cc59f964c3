"""free5GC AMF logs. An access is a new context, and the ``Handle InitialUEMessage`` before it, if any."""

import re

from corra.events.marks import AT_CORE, SERVED
from corra.ingest.causes import request_mark
from corra.ingest.logs.lines import LineLog, line
from corra.ingest.logs.memory import LoggedAccess
from corra.support.durations import SECOND_NS

_IDENTITY_WAIT_NS = 30 * SECOND_NS
_CONTEXT_WAIT_NS = 2 * SECOND_NS
_HANDED_OVER = str(0xFFFFFFFF)
"""The gNB's id of a context that the AMF makes for a handover."""
_CONTEXT = re.compile(r"(?:AU|AMF_UE_NGAP_ID):(\d+)")
_ADDRESS = re.compile(
    r'(?:ran_addr[:=]"?|\[)\[?([0-9a-f]{0,4}[.:][0-9a-f.:]{1,45})\]?(?:/[0-9a-f.:/\[\]]{1,400}?)?:\d+[\]"]'
)
"""The first of a gNB's addresses."""
_SUPI = re.compile(r"SUPI:(imsi-\d+)")


def _tagged(message: str) -> tuple[str, str]:
    """The console has a message's tags before it, and the log file after it."""
    return "{tags*} " + message, message + "{tags*}"


class Free5gc(LineLog):
    """One file of an AMF's log, or of the whole core's. The gNB's address stands for the cell."""

    signs = (
        r"\[(?:INFO|WARN|ERRO|DEBU|TRAC)\]\[(?:AMF|SMF|NRF|UPF|UDM|UDR|AUSF|PCF|NSSF|CHF|LIB)\]\["
        r'|" CAT="\w+" (?:\w+="[^"\n]{0,50}" )?NF="[A-Z]{3,4}"'
        r'|" level="?[a-z]+"? msg=.{0,1000} component="?(?:AMF|SMF|NRF|UDM|UDR|AUSF|PCF|NSSF)\b'
    )
    header = '{stamp*}<[INFO][AMF]|" level=<"info"|info> msg=">'
    mark = SERVED | AT_CORE
    if_empty = (
        "has no `Handle InitialUEMessage` or `New RanUe` lines; give the log of free5GC's AMF, "
        "with `logger: level: info` in amfcfg.yaml"
    )

    @line(*_tagged("Handle Initial<UE| UE >Message"))
    def _on_access(self, time_ns: int, tags: str) -> None:
        if self.counts(time_ns):
            self.expire(time_ns, _IDENTITY_WAIT_NS)
            self.wait_loose(LoggedAccess(time_ns, self._cell(tags)))

    @line(*_tagged("New RanUe *RanUeNgapID:{own}]*AmfUeNgapID:{context}]"))
    def _on_context(self, time_ns: int, tags: str, own: str, context: str) -> None:
        """In the latest versions this is an access's first line."""
        if not self._take_loose(time_ns, tags, context) and own != _HANDED_OVER and self.counts(time_ns):
            self.expire(time_ns, _IDENTITY_WAIT_NS)
            self.wait(context, LoggedAccess(time_ns, self._cell(tags)))

    def _take_loose(self, time_ns: int, tags: str, context: str) -> bool:
        cell = self._cell(tags)
        for key in self.loose():
            access = self.memory.waiting[key]
            if abs(time_ns - access.time_ns) <= _CONTEXT_WAIT_NS and cell in (None, access.cell):
                self.tie(key, context)
                return True
        return False

    @line(*_tagged("Handle {request} Request"))
    def _on_request(self, time_ns: int, tags: str, request: str) -> None:
        cause, context = request_mark(request), _CONTEXT.search(tags)
        if cause and context and context[0].startswith("AMF") and not self._access(tags):
            self._take_loose(time_ns, "", context[1])  # Older versions have no line for a new context.
        if access := self._access(tags):
            self.give_cause(access, cause)
            self._on_supi(tags)

    @line(*_tagged('Find 5G-S-TMSI [<\\|>"{tmsi}"'), *_tagged("MobileIdentity5GS: GUTI[{tmsi}]"))
    def _on_tmsi(self, tags: str, tmsi: str) -> None:
        if (access := self._access(tags)) and (digits := re.match("[0-9a-f]{12,20}", tmsi)):
            self.give_tmsi(access, self.nr_tmsi(int(digits[0], 16)))

    @line(*_tagged("MobileIdentity5GS: SUCI[{suci}]"))
    def _on_suci(self, tags: str, suci: str) -> None:
        if access := self._access(tags):
            self.give_device(access, self.imsi_id(suci))

    @line("{tags*}SUPI:imsi-{rest*}")
    def _on_other(self, tags: str, rest: str) -> None:
        self._on_supi(f"{tags}SUPI:imsi-{rest}")

    def _on_supi(self, tags: str) -> None:
        if (access := self._access(tags)) and (supi := _SUPI.search(tags)):
            self.give_device(access, self.imsi_id(supi[1]))

    def _access(self, tags: str) -> LoggedAccess | None:
        context = _CONTEXT.search(tags)
        return self.memory.waiting.get(context[1]) if context else None

    def _cell(self, tags: str) -> str | None:
        if self.folder_cell or (address := _ADDRESS.search(tags)) is None:
            return self.folder_cell
        self.state.notice("its lines show no cells, so each gNB is taken as one, and named by its address")
        return f"gnb-{address[1]}"
