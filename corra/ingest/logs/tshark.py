"""tshark's field exports of S1AP and NGAP. An access is one Initial UE Message.

A row is a frame, which may bundle several messages. Each field then lists its values without saying which
message they came from, so they are paired only where the order is certain or does not matter.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import zip_longest

import pyarrow as pa

from corra.events.marks import AT_CORE, SERVED
from corra.ingest.causes import (
    DATA,
    DELAY_TOLERANT_CODE,
    EMM_REQUESTS,
    NGAP_CAUSES,
    S1AP_CAUSES,
    SERVICE_REQUEST_HEADER,
    SIGNALLING,
)
from corra.ingest.context import ParseState
from corra.ingest.faults import Fault
from corra.ingest.logs.joining import LogParser
from corra.ingest.logs.memory import LoggedAccess, Memory
from corra.ingest.sources.text import Block, Text
from corra.ingest.tables.delimited import Header, first_rows
from corra.support.durations import SECOND_NS

_TIME = "frame.time_epoch"
_IDENTITY_WAIT_NS = 30 * SECOND_NS
_RETRANSMISSION_WAIT_NS = 120 * SECOND_NS
_MAX_CHUNKS = 20_000
_MAX_ASSOCIATIONS = 10_000
_ENDS = (("ip.src", "ipv6.src", "sctp.srcport"), ("ip.dst", "ipv6.dst", "sctp.dstport"))
_LONG_NETWORK_CODES = (302, *range(310, 317), 334, 338, 342, 344, 346, 348, 356, 358, 360, 365, 722, 732)
"""Countries whose network codes have three digits."""

Frame = dict[str, list[str]]
Identity = tuple[str | None, str | None]
"""An IMSI and a TMSI."""


@dataclass(frozen=True)
class _Protocol:
    """Procedure codes, and the names of the fields in lower case."""

    initial: int
    downlink: tuple[int, ...]
    """Those that may hand out a TMSI."""
    procedure: str
    context: str
    cause: str
    cells: tuple[str, ...]
    tmsi: str
    nas_tmsi: str


_S1AP = _Protocol(
    12, (9, 11), "s1ap.procedurecode", "s1ap.enb_ue_s1ap_id", "s1ap.rrc_establishment_cause",
    ("s1ap.cellidentity",), "s1ap.m_tmsi", "nas_eps.emm.m_tmsi",
)  # fmt: skip
_NGAP = _Protocol(
    15, (14, 4), "ngap.procedurecode", "ngap.ran_ue_ngap_id", "ngap.rrcestablishmentcause",
    ("ngap.nrcellidentity", "ngap.eutracellidentity"), "ngap.fiveg_tmsi", "nas_5gs.5g_tmsi",
)  # fmt: skip


def find_header(head: bytes) -> Header | None:
    """The line of field names. Newer versions write ``nas-eps`` for ``nas_eps``."""
    for row in first_rows(head, "\t;,|") if _TIME.encode() in head[: 1 << 16].lower() else ():
        names = [name.lower().replace("-", "_") for name in row.names]
        if _TIME in names and any(name.startswith(("s1ap.", "ngap.")) for name in names):
            return Header(names, row.separator, row.lines)
    return None


def _number(text: str) -> int:
    text = text.removesuffix(".0")  # As pandas saves a column of integers that has gaps.
    if not re.fullmatch(r"0x[0-9a-fA-F]{1,16}|[0-9]{1,20}", text):
        raise ValueError(text)
    return int(text, 16 if text.startswith("0x") else 10)


def _time_ns(text: str) -> int:
    if not re.fullmatch(r"[0-8]?[0-9]{1,9}([.,][0-9]*)?|[1-8]\.[0-9]{12,}[eE]\+09", text):
        raise ValueError(text)
    return int(Decimal(text.replace(",", ".")) * SECOND_NS)


class Tshark(LogParser):
    """One export."""

    mark = SERVED | AT_CORE
    if_empty = "has no Initial UE Messages of S1AP or NGAP; capture SCTP on the S1 or N2 interface"

    def __init__(self, text: Text, state: ParseState, memory: Memory) -> None:
        super().__init__(text, state, memory)
        header = find_header(text.head)
        assert header is not None  # The file was recognised by it.
        self._header = header
        self._chunks: dict[str, int] = memory.notes.setdefault("chunks", {})
        """When each recent SCTP chunk was first seen."""
        self._uplinks: dict[str, str] = memory.notes.setdefault("uplinks", {})
        """The tag of the base station's messages in each association, by its addresses if they are shown."""

    def start(self) -> int | None:
        for line in self.text.head.decode("latin-1").split("\n", 200)[self._header.lines : -1]:
            try:
                return _time_ns(self._split(line)[self._header.names.index(_TIME)].strip())
            except (ValueError, IndexError, csv.Error):
                continue
        return None

    def _split(self, line: str) -> list[str]:
        return next(csv.reader([line], delimiter=self._header.separator, skipinitialspace=True), [])

    def read(self) -> Iterator[pa.RecordBatch]:
        for block in self.text.new_blocks():
            self._feed(block)
            yield self.take()

    def _feed(self, block: Block) -> None:
        names = self._header.names
        for number, line in enumerate(block.data.decode("latin-1").split("\n"), block.first_line):
            if (
                number <= self._header.lines
                or _TIME in line
                or not line.strip(f' "`{self._header.separator}')
            ):
                continue
            place = f"{self.state.name}, line {number}"
            try:
                fields = [field.strip() for field in self._split(line)]
                if any(fields[len(names) :]):
                    raise Fault(place, "has more fields than the header", "export with tabs between fields")
                if not block.finished and len(fields) < len(names):
                    self.state.skip("unfinished last line")
                    continue
                named = dict(zip(names, fields, strict=False))
                time_ns = _time_ns(named.pop(_TIME, ""))
                self._on_frame(time_ns, {name: field.split(",") for name, field in named.items() if field})
            except Fault:
                raise
            except (ValueError, csv.Error) as error:
                raise Fault(
                    place, "a field is not as tshark writes it", "export it again", str(error)
                ) from None

    def _on_frame(self, time_ns: int, frame: Frame) -> None:
        self.expire(time_ns, _IDENTITY_WAIT_NS)
        protocol = _NGAP if any(name.startswith("ngap.") for name in frame) else _S1AP
        initial = self._initial_messages(frame, protocol)
        fresh = self._fresh_chunks(time_ns, frame, len(initial))
        contexts, imsis = _contexts(frame, protocol), self._imsis(frame)
        if not any(fresh) and (initial or "sctp.retransmission" in frame):
            self.state.skip("retransmission")
            self.state.if_empty = "has only Initial UE Messages that the capture before it has too"
        elif any(initial):
            self._on_accesses(time_ns, frame, protocol, initial, fresh)
        elif not self._on_identities(frame, protocol, contexts, imsis):
            self.state.skip("not an access")

    def _on_identities(
        self, frame: Frame, protocol: _Protocol, contexts: list[str], imsis: list[str]
    ) -> bool:
        """Later messages of a connection show its IMSI, or hand it a TMSI. Return whether there are such."""
        tmsis = [*self._tmsi_ids(frame, protocol.nas_tmsi, "nas_eps.emm.mme_code").values()]
        codes = [_number(code) for code in frame.get(protocol.procedure, [])]
        if imsis and len(imsis) == len(contexts):
            for context, imsi in zip(contexts, imsis, strict=True):
                if access := self.memory.waiting.get(context):
                    self.give_device(access, imsi)
        elif len(codes) == len(contexts) == len(tmsis) and set(codes) <= set(protocol.downlink):
            for context, tmsi in zip(frame.get(protocol.context, []), tmsis, strict=True):
                if access := self._addressed(frame, context):
                    self.hand_out(access, tmsi)
        return bool(imsis or tmsis)

    def _addressed(self, frame: Frame, context: str) -> LoggedAccess | None:
        """The access that a message of the core's is for. Each direction has a tag of its own."""
        route = _route(frame)
        tags = {self._uplinks.get(route, "?")} if route else {*self._uplinks.values()}
        found = [access for tag in tags if (access := self.memory.waiting.get(f"{tag} {context}"))]
        return found[0] if len(found) == 1 else None

    def _initial_messages(self, frame: Frame, protocol: _Protocol) -> list[bool]:
        """For each message, whether it is an access. Without procedure codes, only accesses are counted."""
        if protocol.procedure in self._header.names:
            return [_number(code) == protocol.initial for code in frame.get(protocol.procedure, [])]
        if protocol.cause in self._header.names:
            return [True] * len(frame.get(protocol.cause, []))
        return [True] * len(_cells(frame, protocol))

    def _on_accesses(
        self, time_ns: int, frame: Frame, protocol: _Protocol, initial: list[bool], fresh: list[bool]
    ) -> None:
        places = [place for place, is_access in enumerate(initial) if is_access]
        cells: list[str | None] = [*_cells(frame, protocol)]
        if len(cells) == len(initial):
            cells = [cells[place] for place in places]
        elif len(cells) != len(places):
            cells = [cells[0] if len(set(cells)) == 1 else self.folder_cell] * len(places)
        identities, contexts = self._identities(frame, protocol, all(initial)), _contexts(frame, protocol)
        in_order = len(identities) == len(places) and len({imsi is None for imsi, _ in identities}) == 1
        in_order &= not (protocol.tmsi in frame and len(frame[protocol.tmsi]) < len(places))
        interchangeable = len(set(cells)) == 1 and all(fresh) and len(identities) <= len(places)
        if not (in_order or interchangeable):
            identities = []
        self.memory.last_ns, tag = time_ns, _tag(frame)
        self._uplinks[_route(frame) or tag] = tag
        if len(self._uplinks) > _MAX_ASSOCIATIONS:
            del self._uplinks[next(iter(self._uplinks))]
        causes = [self._cause(_number(code), frame, protocol) for code in frame.get(protocol.cause, [])]
        causes = causes if len(causes) == len(places) else [0] * len(places)
        for place, cell, cause, identity in zip_longest(places, cells, causes, identities):
            imsi, tmsi = identity or (None, None)
            if not fresh[place]:
                self.state.skip("retransmission")
                continue
            access = LoggedAccess(time_ns, cell, mark=cause)
            if tmsi:
                self.give_tmsi(access, tmsi)
            self.give_device(access, imsi)
            if len(contexts) != len(initial) or (identities and not in_order):
                self.settle(access)
            else:
                self.wait(contexts[place], access)

    def _cause(self, code: int, frame: Frame, protocol: _Protocol) -> int:
        if protocol is _NGAP or code != DELAY_TOLERANT_CODE:
            return (NGAP_CAUSES if protocol is _NGAP else S1AP_CAUSES).get(code, 0)
        requests = {EMM_REQUESTS.get(_number(kind), 0) for kind in frame.get("nas_eps.nas_msg_emm_type", [])}
        if any(
            _number(kind) >= SERVICE_REQUEST_HEADER for kind in frame.get("nas_eps.security_header_type", [])
        ):
            requests.add(DATA)
        if requests in ({DATA}, {SIGNALLING}):
            return requests.pop()
        self.state.notice(
            "it does not show whether some delay-tolerant accesses were attaches or service requests, "
            "so they count as signalling"
        )
        return SIGNALLING

    def _identities(self, frame: Frame, protocol: _Protocol, only_accesses: bool) -> list[Identity]:
        """What the frame's accesses go by. NAS fields count only if no other message could have set them."""
        tmsis = self._tmsi_ids(frame, protocol.tmsi, "s1ap.mmec")
        if not only_accesses:
            return [(None, tmsi) for tmsi in tmsis.values()]
        imsis, in_nas = self._imsis(frame), self._tmsi_ids(frame, protocol.nas_tmsi, "nas_eps.emm.mme_code")
        if len(self._initial_messages(frame, protocol)) == 1:
            tmsi = next(iter((tmsis or in_nas).values()), None)
            return [(imsis[0] if imsis else None, tmsi)] if imsis or tmsi else []
        return [*((None, tmsi) for tmsi in (in_nas | tmsis).values()), *((imsi, None) for imsi in imsis)]

    def _fresh_chunks(self, time_ns: int, frame: Frame, messages: int) -> list[bool]:
        """For each message, whether it is not one that SCTP has sent before."""
        chunks = self._chunks
        while chunks and (
            len(chunks) > _MAX_CHUNKS or abs(time_ns - next(iter(chunks.values()))) > _RETRANSMISSION_WAIT_NS
        ):
            del chunks[next(iter(chunks))]
        association = _tag(frame)
        numbers = frame.get("sctp.data_tsn_raw") or frame.get("sctp.data_tsn", [])
        keys = [f"{association} {number}" for number in numbers] if association else []
        fresh = [key not in chunks for key in keys]
        chunks.update({key: time_ns for key in keys if key not in chunks})
        # Where tshark has noticed a retransmission itself, it has left that chunk's message out.
        return fresh if len(fresh) == messages else [any(fresh) or not keys] * messages

    def _imsis(self, frame: Frame) -> list[str]:
        """The IMSIs, and those that null-scheme SUCIs spell."""
        imsis, msins = frame.get("e212.imsi", []), frame.get("nas_5gs.mm.suci.msin", [])
        for digits in (*imsis, *msins):
            if not re.fullmatch(r"[0-9]{5,15}", digits):
                raise ValueError(digits)
        countries, networks = frame.get("e212.mcc", []), frame.get("e212.mnc", [])
        homes = list(zip(countries, networks, strict=False))
        if len(homes) != len(msins):
            homes = homes[:1] * len(msins) if len(set(homes)) == 1 else []
        if msins and not homes:
            self.state.notice(
                "without e212.mcc and e212.mnc, devices are named by their MSIN, not their IMSI"
            )
        spelled = [
            self._imsi(_number(country), _number(network), msin)
            for (country, network), msin in zip(homes, msins, strict=False)
        ]
        return [self.hashed(imsi) for imsi in dict.fromkeys(spelled or msins or imsis)]

    def _imsi(self, country: int, network: int, msin: str) -> str:
        """An export drops the leading zeros of the network's code, which has two digits or three."""
        if network < 100 and len(msin) < 10:
            self.state.notice(
                "it does not show how long a network's code is, so the length of some IMSIs is a guess; "
                "give the capture itself"
            )
        long = len(msin) == 9 or (len(msin) < 9 and country in _LONG_NETWORK_CODES)
        return f"{country:03d}{network:0{2 + long}d}{msin}"

    def _tmsi_ids(self, frame: Frame, field: str, codes: str) -> dict[int, str]:
        """Each TMSI's id, by its number."""
        numbers = [_number(tmsi) for tmsi in frame.get(field, [])]
        nodes = [_number(code) for code in frame.get(codes, [])]
        if len(nodes) != len(numbers):
            nodes = [0] * len(numbers)
        return {number: self.tmsi_id(node, number) for node, number in zip(nodes, numbers, strict=True)}


def _cells(frame: Frame, protocol: _Protocol) -> list[str]:
    return [hex(_number(cell)) for name in protocol.cells for cell in frame.get(name, [])]


def _contexts(frame: Frame, protocol: _Protocol) -> list[str]:
    """The base station's id for each message's connection, which is unique within an association."""
    return [f"{_tag(frame)} {context}" for context in frame.get(protocol.context, [])]


def _tag(frame: Frame) -> str:
    return frame.get("sctp.verification_tag", [""])[0]


def _route(frame: Frame) -> str:
    """What both directions of an association have in common."""
    return " ".join(
        sorted(":".join(frame[name][-1] for name in end if name in frame) for end in _ENDS)
    ).strip()
