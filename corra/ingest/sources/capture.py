"""Packet captures as text, by running tshark.

S1AP and NGAP become the table that ``logs/tshark.py`` reads, and MAC frames the lines of ``logs/mac.py``.
tshark's own tables do not say which of a frame's messages a value is from, so its PDML is read.
"""

import os
import re
import resource
import shutil
import signal
import struct
import subprocess
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from corra.ingest.faults import Fault
from corra.ingest.sources.compression import chunks
from corra.ingest.sources.find import InputFile

MAC_BANNER = "# MAC frames of a capture\n"

_PCAP = (b"\xa1\xb2\xc3\xd4", b"\xa1\xb2\x3c\x4d")
_MAGICS = (*_PCAP, *(magic[::-1] for magic in _PCAP), b"\n\r\r\n")
_HEADER_BYTES = 24
_UDP_LINK_TYPE = 149
_OWN_LINK_TYPES = {147: "mac-lte-framed", _UDP_LINK_TYPE: "udp", 150: "s1ap", 152: "ngap", 157: "data"}
"""What srsRAN writes, with no IP layer. The last is ``mac-nr-framed``."""
_SETTINGS = (
    *(
        f'uat:user_dlts:"User {n - 147} (DLT={n})","{name}","0","","0",""'
        for n, name in _OWN_LINK_TYPES.items()
    ),
    "nas-5gs.null_decipher:TRUE",
    "sctp.tsn_analysis:FALSE",
)
_CORE_FILTER = (
    "s1ap.procedureCode == 12 || ngap.procedureCode == 15 || "
    "((s1ap || ngap) && (e212.imsi || nas_eps.emm.m_tmsi || nas_5gs.5g_tmsi || nas_5gs.mm.suci.msin))"
)
_MAC_FILTER = (
    "mac-lte.rar.rapid || mac-lte.control.crnti || lte-rrc.UL_CCCH_Message_element || "
    "mac-nr.rar.rapid || mac-nr.control.crnti || nr-rrc.UL_CCCH_Message_element"
)
_NR_FRAMED_FILTER = (
    '(exported_pdu.prot_name == "mac-nr-framed" && '
    "(exported_pdu.exported_pdu[1] == 00 || exported_pdu.exported_pdu[2] == 02)) || "
    '(frame.protocols == "user_dlt:data" && (data.data[1] == 00 || data.data[2] == 02))'
)
"""NR's MAC frames that tshark has left undecoded, if they are uplink or addressed to an RA-RNTI."""
_MOST_FRAMED_BYTES = 60_000
_COLUMNS = (
    *("frame.time_epoch", "ip.src", "ip.dst", "ipv6.src", "ipv6.dst", "sctp.srcport", "sctp.dstport"),
    *(
        "sctp.verification_tag",
        "sctp.data_tsn_raw",
        "e212.imsi",
        "nas_eps.emm.mme_code",
        "nas_eps.emm.m_tmsi",
    ),
    *("s1ap.procedureCode", "s1ap.ENB_UE_S1AP_ID", "s1ap.CellIdentity", "s1ap.RRC_Establishment_Cause"),
    *("s1ap.mMEC", "s1ap.m_TMSI", "ngap.procedureCode", "ngap.RAN_UE_NGAP_ID", "ngap.NRCellIdentity"),
    *("ngap.EUTRACellIdentity", "ngap.RRCEstablishmentCause", "ngap.fiveG_TMSI", "nas_5gs.5g_tmsi"),
    *("nas_eps.nas_msg_emm_type", "nas_eps.security_header_type"),
)
_AS_BYTES = ("s1ap.mMEC", "s1ap.m_TMSI", "ngap.fiveG_TMSI")
"""Some versions show these as bytes, and others as numbers."""
_PDML = re.compile(
    r'^(?:  <proto name="(?P<layer>[\w.-]+)"'
    r'| +<field name="(?P<name>(?!per\.)[\w.-]+)" showname="(?P<label>[^"]*)"'
    r'[^>\n]*? show="(?P<value>[\w.:-]*)"'
    r"|</packet>)"
)
_LIMITS: dict[int, str] = {
    signal.SIGXCPU: "was stopped by the limit on processor time",
    signal.SIGXFSZ: "was stopped by the limit on a file's size",
    signal.SIGKILL: "was killed, as happens at a limit on memory or processor time",
}

Layer = tuple[str, list[tuple[str, str]]]
"""A protocol's name, and its fields' names and values."""


def is_capture(start: bytes) -> bool:
    """Whether content that starts so is pcap or pcapng. Text may start as pcapng does."""
    return start.startswith(_MAGICS) and (start[0] != 10 or start[8:12] in (b"\x1a+<M", b"M<+\x1a"))


@contextmanager
def as_text(file: InputFile, notices: dict[str, None]) -> Iterator[InputFile]:
    """A capture as the file of its text. That of a longer capture starts with that of a shorter one."""
    with TemporaryDirectory() as name:
        folder, capture = Path(name), Path(file.path)
        with file.open() as handle:
            if not file.is_on_disk or not is_capture(handle.read(16)):
                with (capture := folder / "capture").open("wb") as copy:
                    copy.writelines(chunks(file))
        run, text = _Tshark(capture, folder, file.name, notices), folder / "text"
        header = "\t".join(_COLUMNS) + "\n"
        if not (
            _write(text, header, _core_rows(run.frames(_CORE_FILTER)))
            or _write(text, MAC_BANNER, _mac_lines(run.frames(_MAC_FILTER)))
            or _write(text, MAC_BANNER, _mac_lines(run.framed_nr()))
        ):
            text.write_text(header)
        yield replace(file, content=text)


def _write(path: Path, first: str, lines: Iterable[str]) -> bool:
    with path.open("w", newline="") as text:
        text.write(first)
        text.writelines(lines)
    return path.stat().st_size > len(first)


class _Tshark:
    """Runs tshark on one capture, without the user's own settings."""

    def __init__(self, capture: Path, folder: Path, name: str, notices: dict[str, None]) -> None:
        self._capture, self._folder, self._name, self._notices = capture, folder, name, notices

    def frames(self, wanted: str) -> Iterator[list[Layer]]:
        """The layers of each frame that passes a display filter."""
        complaint = yield from self._run(wanted)
        if "nas_" in complaint:  # Newer versions spell these names with hyphens.
            complaint = yield from self._run(wanted.replace("nas_", "nas-"))
        if "cut short" in complaint and self._capture.stat().st_size > _HEADER_BYTES:
            self._notices["its last packet is cut short, and was left out"] = None
        elif complaint:
            raise Fault(self._name, "tshark cannot read it", quote=complaint.rpartition("tshark: ")[2])

    def framed_nr(self) -> Iterator[list[Layer]]:
        """The MAC frames of ``mac-nr-framed``. tshark before 4.4 decodes them only after a UDP header."""
        path = self._folder / "framed"
        with path.open("wb") as capture:
            capture.write(struct.pack(">4sHHiIII", _PCAP[1], 2, 4, 0, 0, 1 << 16, _UDP_LINK_TYPE))
            capture.writelines(map(_udp_record, self.frames(_NR_FRAMED_FILTER)))
        if path.stat().st_size > _HEADER_BYTES:
            yield from _Tshark(path, self._folder, self._name, self._notices).frames(_MAC_FILTER)

    def _run(self, wanted: str) -> Generator[list[Layer], None, str]:
        program = shutil.which("tshark")
        if program is None:
            advice = (
                "install it (Debian and Ubuntu: apt install tshark), "
                "or export as docs/reference/log-formats.md shows"
            )
            raise Fault(self._name, "is a packet capture, and reading it takes Wireshark's tshark", advice)
        command = [program, "-n", "-r", "-", "-T", "pdml", "-Y", wanted]
        command += [part for setting in _SETTINGS for part in ("-o", setting)]
        command += [part for each in ("lte", "nr") for part in ("--enable-heuristic", f"mac_{each}_udp")]
        settings, errors = os.environ | {"WIRESHARK_CONFIG_DIR": str(self._folder)}, self._folder / "errors"
        with (
            self._capture.open("rb") as capture,
            errors.open("wb") as complaints,
            subprocess.Popen(
                command,
                stdin=capture,
                stdout=subprocess.PIPE,
                stderr=complaints,
                env=settings,
                encoding="latin-1",
            ) as process,
        ):
            yield from _frames(process.stdout or ())
        said = re.sub(r"(?m)^Running as user .*", "", errors.read_text(errors="replace"))
        complaint = " ".join(said.split())
        if cause := _stopped_by(process.returncode, complaint):
            advice = "raise the limit, or split the capture with editcap -c"
            raise Fault(self._name, f"tshark {cause}", advice, transient=True)
        if process.returncode < 0:
            cause = signal.strsignal(-process.returncode) or str(-process.returncode)
            raise Fault(self._name, f"tshark was ended by a signal ({cause})", quote=complaint)
        return (complaint or f"status {process.returncode}") if process.returncode else ""


def _stopped_by(status: int, complaint: str) -> str:
    """The limit that ended tshark, if one did."""
    if status and re.search(r"(?i)out of memory|(failed to|cannot) (allocate|map)|bad_alloc", complaint):
        return "ran out of memory"
    limits = {resource.getrlimit(each)[0] for each in (resource.RLIMIT_AS, resource.RLIMIT_DATA)}
    if -status in (signal.SIGSEGV, signal.SIGABRT, signal.SIGTRAP) and limits != {resource.RLIM_INFINITY}:
        return "crashed under a limit on memory"
    return _LIMITS.get(-status, "")


def _udp_record(layers: list[Layer]) -> bytes:
    """A frame of ``mac-nr-framed`` as a record of pcap, with the headers that it has when sent over UDP."""
    fields = {name: value for _, fields in layers for name, value in fields}
    digits = fields.get("exported_pdu.exported_pdu") or fields.get("data.data", "")
    body = b"mac-nr" + bytes.fromhex(digits.replace(":", ""))[:_MOST_FRAMED_BYTES]
    seconds, _, fraction = fields["frame.time_epoch"].partition(".")
    time = int(seconds) & 0xFFFFFFFF, int(fraction.ljust(9, "0")[:9])
    size = 8 + len(body)
    return struct.pack(">IIIIHHHH", *time, size, size, 0xBEEF, 0xDEAD, size, 0) + body


def _frames(pdml: Iterable[str]) -> Iterator[list[Layer]]:
    layers: list[Layer] = []
    for found in filter(None, map(_PDML.match, pdml)):
        if found["layer"]:
            layers.append((found["layer"], []))
        elif found["name"] == "e212.mnc":  # Only the label keeps the code's leading zeros.
            layers[-1][1].append((found["name"], found["label"].rpartition("(")[2].rstrip(")")))
        elif found["name"]:
            layers[-1][1].append((found["name"].replace("nas-", "nas_"), found["value"]))
        else:
            yield layers
            layers = []


def _core_rows(frames: Iterable[list[Layer]]) -> Iterator[str]:
    """A row for each message, with the first value of each field, and a SUCI as the IMSI that it spells."""
    for layers in frames:
        below: dict[str, str] = {}
        for layer, fields in layers:
            if layer not in ("s1ap", "ngap"):
                below |= fields
                continue
            row, latest = below | dict(reversed(fields)), {}
            for name, value in fields:
                latest[name] = value
                if name == "nas_5gs.mm.suci.msin":
                    imsi = latest.get("e212.mcc", "").zfill(3) + latest.get("e212.mnc", "") + value
                    row.setdefault("e212.imsi", imsi)
            if not re.fullmatch(r"[0-9]{6,15}", row.get("e212.imsi", "")):
                row.pop("e212.imsi", None)
            for name in _AS_BYTES:
                if ":" in row.get(name, ""):
                    row[name] = "0x" + row[name].replace(":", "")
            row.setdefault("sctp.data_tsn_raw", row.get("sctp.data_tsn", ""))
            yield "\t".join(row.get(name, "") for name in _COLUMNS) + "\n"


def _mac_lines(frames: Iterable[list[Layer]]) -> Iterator[str]:
    for layers in frames:
        fields = [field for _, fields in layers for field in fields]
        first = {name.partition(".")[2]: value.replace(":", "") for name, value in reversed(fields)}
        start = first.get("time_epoch", "") + " MAC "
        answered = [
            rnti for name, rnti in fields if name.endswith((".rar.temporary-crnti", ".rar.temp_crnti"))
        ]
        yield from (f"{start}response {int(rnti, 0)}\n" for rnti in answered)
        if not answered and "rnti" in first:
            kind = "nr" if any(name.startswith("mac-nr") for name, _ in fields) else "lte"
            identity = first.get("ng_5G_S_TMSI_Part1") or first.get("mmec", "") + first.get("m_TMSI", "")
            cause = first.get("establishmentCause", "")
            yield f"{start}request {int(first['rnti'], 0)} {kind} tmsi={identity}, cause={cause},\n"
