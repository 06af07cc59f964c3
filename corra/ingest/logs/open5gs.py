"""Open5GS MME and AMF logs. An access is one ``InitialUEMessage`` line.

The lines up to the cell's belong to it for certain. If they do not name the device, it waits, under the id
of its context, for one of three things: the line about its NAS message, an ``Identity response`` while no
other access could have caused one, or the release of its context.
"""

import re
from datetime import datetime
from itertools import islice
from typing import Any

from corra.events.marks import AT_CORE, SERVED
from corra.ingest.causes import DATA, SIGNALLING, request_mark
from corra.ingest.context import ParseState
from corra.ingest.logs.lines import LineLog, line
from corra.ingest.logs.memory import OPEN, LoggedAccess, Memory
from corra.ingest.logs.plain import plain_text
from corra.ingest.logs.templates import Fact
from corra.ingest.sources.text import Text
from corra.ingest.tables.yearless import Clock, shown_clock
from corra.support.durations import SECOND_NS

_CAUSE_WAIT_NS = SECOND_NS // 4
_NAS_WAIT_NS = SECOND_NS
_IDENTITY_WAIT_NS = 30 * SECOND_NS  # T3470 and T3570: five tries, six seconds apart.
_RELEASE_WAIT_NS = 300 * SECOND_NS
_NAS_QUEUE = 64
_RESPONSE = "response"
_NAMED = " named"
"""Ends the key of an access that waits only for its cause."""

_NEXT = "\n*] INFO: "
_ACCESS = f"InitialUEMessage{_NEXT}<[Added]{_NEXT}|>"
_TMSI = "<S_TMSI|GUTI|5G-S_TMSI|5G-S_GUTI|S_GUTI>[<PLMN_ID:*,|>{tmsi}]"
_CONTEXT = "<ENB|RAN>_UE_*] {context}"
_CELL = _CONTEXT + " TAC[*] CellID[{cell}]"
_NAME = "<IMSI|SUCI>[{identity}]"
_REMOVED = "[Removed] Number of <eNB|gNB>-UEs"
_LOCAL = re.compile(r"LOCAL +\[([-\dT:]{19})\] +Timezone\[(-?\d{1,5})\]")


class Open5gs(LineLog):
    """One file of an MME's or an AMF's log."""

    signs = (
        r"Open5GS daemon v|INFO: +InitialUEMessage|\] INFO: .*\(\.\./(?:src|lib)/"
        r"|\d\d/\d\d \d\d:\d\d:\d\d\.\d\d\d: +\[\w+\] +(?:INFO|WARNING|ERROR|FATAL|DEBUG|TRACE): "
    )
    header = "{stamp*}] INFO: "
    mark = SERVED | AT_CORE
    if_timeless = "set `logger: file: timestamp: true` in mme.yaml or amf.yaml"
    if_empty = (
        "has no InitialUEMessage lines; give the MME's or the AMF's log, "
        "with `logger: level: info` in mme.yaml or amf.yaml; "
        "a version that writes `Initial UE Message` is too old"
    )

    def __init__(self, text: Text, state: ParseState, memory: Memory) -> None:
        super().__init__(text, state, memory)
        self._unheard: list[str] = self.notes.setdefault("unheard", [])
        """Contexts that came with no identity at all, and whose NAS message has had no line yet."""
        self._heard: list[list[str | None]] = self.notes.setdefault("heard", [])
        """The device and the TMSI of each NAS line since."""
        self._asked: dict[str, None] = self.notes.setdefault("asked", {})
        """Contexts that may yet answer an identity request."""
        self._uncaused: list[list[Any]] = self.notes.setdefault("uncaused", [])
        """The key, time and device of each access whose request has had no line yet."""
        self._waiting, self._hour_shown = memory.waiting, ("", "")

    def shown_clock(self) -> Clock | None:
        for block in self.text.blocks():
            if b"Timezone[" in block.data or block.data.startswith(b"{"):
                for shown in _LOCAL.finditer(plain_text(block.data)):
                    if clock := self._clock_of(shown[1], shown[2]):
                        return clock
        return None

    def _clock_of(self, local: str, offset: str) -> Clock | None:
        try:
            time, offset_s = datetime.fromisoformat(local), int(offset)
        except ValueError:
            return None
        plausible = 1970 <= time.year < 2200 and abs(offset_s) <= 15 * 3600 and not time.tzinfo
        return shown_clock(time, offset_s, self.state.options.timezone) if plausible else None

    def is_too_quiet(self) -> bool:
        text = plain_text(self.text.head)
        return "] INFO: " not in text and re.search(r"\] (WARNING|ERROR|FATAL): ", text) is not None

    # The two usual accesses say all in lines that follow each other, and are each taken in one step.

    @line(
        f"{_ACCESS}{_TMSI} IMSI:[{{identity}}]{_NEXT}{_CELL}{_NEXT}[*] Service request<{_NEXT}GUTI[|>",
        f"{_ACCESS}[{{identity}}] {_TMSI}{_NEXT}{_CELL}{_NEXT}Service request",
        role="fact",
    )
    def _on_service(self, tmsi: str, identity: str, cell: str) -> Fact:
        return Fact(self.imsi_id(identity), self.hashed(tmsi), cell, DATA)

    @line(
        f"{_ACCESS}{_CELL}{_NEXT}[{{identity}}] <Unk|K|k>nown UE by <IMSI|SUCI><{_NEXT}[Added]|>"
        f"{_NEXT}<[*] Attach|Registration> request"
    )
    def _on_attach(self, time_ns: int, context: str, cell: str, identity: str) -> None:
        device = self.imsi_id(identity)
        if device and time_ns >= 0 and not (self._unheard or self._uncaused):
            self.memory.last_ns, self.expected = time_ns, None
            self.settled += time_ns, device, cell, SIGNALLING
        else:
            self._on_access(time_ns)
            self._on_cell(context, cell)
            self._on_nas_by_name(identity)
            self._on_request(time_ns, None, "Attach")

    @line("InitialUEMessage")
    def _on_access(self, time_ns: int) -> None:
        if OPEN in self._waiting:
            self._miss_cell()
            self.settle(self._waiting.pop(OPEN))
        self.expected = None
        if self.counts(time_ns):
            self._waiting[OPEN] = LoggedAccess(time_ns, self.folder_cell)

    def _miss_cell(self) -> None:
        if not self.folder_cell:
            self.state.notice(
                "some accesses lack their cell, and go to the cell 'default'; were lines cut or left out?"
            )

    @line(_CELL, _CONTEXT + " T")
    def _on_cell(self, context: str, cell: str) -> None:
        access = self._waiting.pop(OPEN, None)
        if access is None:  # A handover.
            return
        if cell:
            access.cell = cell
        else:
            self._miss_cell()
        self._stop_awaiting_causes(access.time_ns)
        key = context + _NAMED if access.device else context
        self._uncaused.append([key, access.time_ns, access.device])
        if access.device:
            access.tmsi = None
            self.wait(key, access)
            return
        self._give_up(access.time_ns)
        self._forget(context)
        self.wait(context, access)
        self._asked[context] = None
        if access.tmsi:
            access.device = self.tmsis.device_of(access.tmsi, access.time_ns)
        else:
            self._unheard.append(context)

    @line(f"{_CONTEXT}{_NEXT}{_NAME}<{_NEXT}{_REMOVED}|>", role="if waiting")
    def _on_release(self, context: str, identity: str) -> None:
        if context in self._waiting:
            self._join(context, self.imsi_id(identity))

    @line(_CONTEXT)
    def _on_context(self, context: str) -> None:
        self.expected = context if context in self._waiting else None
        self._forget(context)

    @line(_REMOVED)
    def _on_removal(self) -> None:
        """A context that ends with no name must not get that of the next device to be given its id."""
        if self.expected and self.expected != _RESPONSE:
            self._on_name("")

    @line(_NAME)
    def _on_name(self, identity: str) -> None:
        about, self.expected = self.expected, None
        if about:
            context = self._only_asked() if about == _RESPONSE else about
            device = self.imsi_id(identity)
            if context in self._waiting and (device or about != _RESPONSE):
                self._join(context, device)

    @line("[{identity}] SUCI")
    def _on_suci(self, identity: str) -> None:
        if self.expected == _RESPONSE:
            self._on_name(identity)

    @line("Identity response")
    def _on_response(self, time_ns: int) -> None:
        self._give_up(time_ns)
        self.expected = _RESPONSE

    @line(_TMSI + " IMSI<:|>[{identity}]", "[{identity}] " + _TMSI)
    def _on_tmsi(self, tmsi: str, identity: str) -> None:
        self._note_tmsi(tmsi, identity, about_nas=False)

    def _note_tmsi(self, tmsi: str, identity: str, about_nas: bool) -> None:
        device, tmsi, access = self.imsi_id(identity), self.hashed(tmsi), self._waiting.get(OPEN)
        if access:
            access.tmsi, access.device = tmsi, device
        elif about_nas and self._unheard and tmsi not in self._recent_tmsis():
            self._on_nas(device, tmsi)
        if device:
            self.tmsis.bind(tmsi, device, self.memory.last_ns or 0)

    @line("[{identity}] <K|k>nown UE by " + _TMSI, "Unknown UE by " + _TMSI)
    def _on_nas_by_tmsi(self, tmsi: str, identity: str) -> None:
        self._note_tmsi(tmsi, identity, about_nas=True)

    @line("[{identity}] <Unk|K|k>nown UE by <IMSI|SUCI>")
    def _on_nas_by_name(self, identity: str) -> None:
        if self._unheard:
            self._on_nas(self.imsi_id(identity), None)
        elif (context := self._only_asked()) and (device := self.imsi_id(identity)):
            self._on_cause(context, SIGNALLING)
            self._join(context, device)

    @line("[{identity}] <Attach|Registration> complete", role="fact")
    def _on_complete(self, identity: str) -> Fact:
        return Fact(self.imsi_id(identity))

    @line("[{subject}] {request} <service |area update |>request")
    def _on_request(self, time_ns: int, subject: str | None, request: str) -> None:
        """Requests are handled in the order of their accesses."""
        self.expected = None
        if not (cause := request_mark(request)):
            return
        self._stop_awaiting_causes(time_ns)
        devices = [device for _, _, device in self._uncaused]
        for device in devices if subject is None else (self.imsi_id(subject), None):
            if device in devices:
                self._on_cause(self._uncaused.pop(devices.index(device))[0], cause)
                return

    @line("{request} request (")
    def _on_unnamed_request(self, time_ns: int, request: str) -> None:
        """An AMF does not say whose it is."""
        self._on_request(time_ns, None, request)

    @line("LOCAL [{hour}:{minute}:*] Timezone[{offset}]", role="if changed")
    def _on_clock(self, time_ns: int, hour: str, minute: str, offset: str) -> None:
        if (hour, offset) != self._hour_shown and (clock := self._clock_of(f"{hour}:{minute}", offset)):
            self.set_clock(clock)
            self._hour_shown = hour, offset

    @line("<MME|AMF> initialize")
    def _on_restart(self) -> None:
        for context in list(self._waiting):
            self._join(context, None)

    def _stop_awaiting_causes(self, now_ns: int) -> None:
        uncaused = self._uncaused
        while (
            uncaused
            and now_ns >= 0
            and (abs(now_ns - uncaused[0][1]) > _CAUSE_WAIT_NS or len(uncaused) > _NAS_QUEUE)
        ):
            self._on_cause(uncaused.pop(0)[0], 0)

    def _on_cause(self, key: str, cause: int) -> None:
        if access := self._waiting.get(key):
            access.mark = access.mark or cause
            if key.endswith(_NAMED):
                self.settle(self._waiting.pop(key))

    def _give_up(self, now_ns: int) -> None:
        """Stop expecting what would have come by now."""
        if now_ns < 0:
            return
        self.expire(now_ns, _RELEASE_WAIT_NS)
        if self._unheard and self._is_over(self._unheard[0], now_ns, _NAS_WAIT_NS):
            self._unheard.clear()
            self._heard.clear()
        while self._asked and self._is_over(context := next(iter(self._asked)), now_ns, _IDENTITY_WAIT_NS):
            del self._asked[context]

    def _is_over(self, context: str, now_ns: int, patience_ns: int) -> bool:
        access = self._waiting.get(context)
        return access is None or abs(now_ns - access.time_ns) > patience_ns

    def _recent_tmsis(self) -> set[str | None]:
        """The TMSIs of the latest accesses that came with an unknown one: their NAS lines repeat it."""
        recent = islice(reversed(self._waiting.values()), len(self._unheard) + _NAS_QUEUE)
        return {each.tmsi for each in recent if (self.memory.last_ns or 0) - each.time_ns <= _NAS_WAIT_NS}

    def _on_nas(self, device: str | None, tmsi: str | None) -> None:
        """NAS messages are handled in the order of their accesses, which ties them once each has its line."""
        self._heard.append([device, tmsi])
        if len(self._heard) < len(self._unheard):
            return
        pairs = list(zip(self._unheard, self._heard, strict=False))
        self._unheard.clear()
        self._heard.clear()
        for context, (device, tmsi) in pairs:
            if access := self._waiting.get(context):
                access.tmsi = tmsi
                if device:
                    access.mark = access.mark or SIGNALLING
                    self._join(context, device)
                elif tmsi:
                    access.device = self.tmsis.device_of(tmsi, access.time_ns)

    def _only_asked(self) -> str:
        return next(iter(self._asked)) if len(self._asked) == 1 else ""

    def _join(self, context: str, device: str | None) -> None:
        self._forget(context)
        if access := self._waiting.pop(context, None):
            self.settle(access, device)

    def _forget(self, context: str) -> None:
        self._asked.pop(context, None)
        if context in self._unheard:  # The order of the others can no longer be trusted.
            self._unheard.clear()
            self._heard.clear()
