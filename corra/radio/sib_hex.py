"""A broadcast SIB2, SIB2-BR or SIB2-NB in hex: the BCCH-DL-SCH message of 3GPP TS 36.331."""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from threading import Lock
from typing import Any

from corra.errors import InputError
from corra.radio.broadcast import PRACH_INDICES, Broadcast, BroadcastLevel, DataBarring, prach_period_ms
from corra.radio.legal import RADIO_NAMES

log = logging.getLogger(__name__)

_LTE_GRANTS = 15
"""No SIB2 says how many preambles a cell answers. This is the number of 3GPP TR 37.868."""
_MESSAGES_PER_ACCESS = 3.5
"""A judgement: the response, the contention resolution, the next grant, and half a repeat."""
_NB_LONGEST_TIMER_MS = 10_240
_NB_SUBCARRIERS = 48
_LONGEST_BYTES = 1024
"""Well past the 277 bytes of the longest message of system information."""

_DUMP_LINE = re.compile(r"\s*([0-9a-f]{4,8})\b:?((?:[ \t]{1,3}[0-9a-f]{2}\b){1,16}|\s*$)", re.IGNORECASE)
_WORD = re.compile(r"(?:0x)?([0-9a-f]+)", re.IGNORECASE)
ADVICE = "give the whole BCCH-DL-SCH message that holds SIB2 in hex, or srsRAN 4G's sib.conf"

_DECODING = Lock()
"""pycrate decodes into objects that the whole process shares."""

Element = dict[str, Any]


class _OtherMessage(Exception):
    """The bytes are not a SIB2 of the kind that was tried."""


def read(text: str, where: str) -> Broadcast:
    """The cell that the message describes. Nothing in it names its radio, so each one's schema is tried."""
    message = _from_dump(text) or _from_words(text, where)
    if not 0 < len(message) <= _LONGEST_BYTES:
        raise InputError(f"{where}: holds {len(message):,} bytes, so not one SIB2; {ADVICE}")
    if not any(message):
        raise InputError(f"{where}: its {len(message):,} bytes are all zero, so no SIB2; {ADVICE}")
    from pycrate_asn1dir.RRCLTE import EUTRA_RRC_Definitions, NBIOT_RRC_Definitions

    kinds: tuple[tuple[Any, str, Callable[[Element, str], Broadcast]], ...] = (
        (NBIOT_RRC_Definitions.BCCH_DL_SCH_Message_NB, "-r13", _nb_iot),
        (EUTRA_RRC_Definitions.BCCH_DL_SCH_Message, "", _lte),  # A SIB2-BR has the same encoding.
    )
    decoded = []
    for schema, release, describe in kinds:
        with suppress(_OtherMessage):
            decoded.append((*_sib2(schema, release, message), describe))
    # Rarely both schemas fit. One that leaves no bytes unread goes first, and otherwise NB-IoT's, since its
    # values must also agree with each other.
    for sib, goes_on, describe in sorted(decoded, key=lambda each: each[1]):
        with suppress(_OtherMessage):
            cell = describe(sib, where)
            if goes_on:
                radio = RADIO_NAMES[cell.radio]
                log.warning("%s: read as the SIB2 of an %s cell, without the bytes after it", where, radio)
            return cell
    raise InputError(
        f"{where}: its {len(message):,} bytes are no SIB2 of LTE, LTE-M or NB-IoT. They are cut short "
        f"or are another message, such as SIB1; {ADVICE}"
    )


def _from_dump(text: str) -> bytes:
    """The bytes of lines that each start with their offset, as in Wireshark or hexdump. Else none."""
    found = b""
    for line in filter(str.strip, text.splitlines()):
        if not (row := _DUMP_LINE.match(line)) or int(row[1], 16) != len(found):
            return b""
        found += bytes.fromhex(row[2])
    return found


def _from_words(text: str, where: str) -> bytes:
    digits = []
    for number, line in enumerate(text.splitlines(), 1):
        for word in re.findall(r"[^][\s,:\"'-]+", re.split("#|//|'H", line)[0]):
            if not (found := _WORD.fullmatch(word)):
                raise InputError(f"{where}, line {number}: {word!r:.40} is not hex; {ADVICE}")
            digits.append(found[1] if found[1] == word else found[1].zfill(2))
    if (count := sum(map(len, digits))) % 2:
        raise InputError(f"{where}: has {count:,} hex digits, so half a byte is missing")
    return bytes.fromhex("".join(digits))


def _sib2(schema: Any, release: str, message: bytes) -> tuple[Element, bool]:
    """The SIB2, and whether anything follows the message but the zeros that fill a transport block."""
    from pycrate_core.charpy import Charpy

    bits = Charpy(message)
    with _DECODING:
        try:
            schema.from_uper(bits)
            path = ["message", "c1", f"systemInformation{release}", "criticalExtensions"]
            information = schema.get_val_at([*path, f"systemInformation{release or '-r8'}"])
        except Exception:  # On bytes of another schema pycrate raises more kinds than its own.
            raise _OtherMessage from None
    name, sib = information[f"sib-TypeAndInfo{release}"][0]  # SIB2 always comes first.
    if name != f"sib2{release}":
        raise _OtherMessage
    return sib, any(bits.to_bytes())


def _number(name: str) -> float:
    """The number in an enumeration's name, such as ``ms640`` or ``v1dot5``."""
    if name.startswith("spare"):
        raise _OtherMessage
    return float(re.sub("^[a-z]+", "", name).replace("dot", "."))


def _count(name: str) -> int:
    return int(_number(name))


def _grants(period_ms: float, control_period_ms: float, preambles: int) -> int:
    """The accesses per opportunity that a control channel with one message in each of its periods carries."""
    return max(1, min(preambles, round(period_ms / control_period_ms / _MESSAGES_PER_ACCESS)))


def _prach_period_ms(index: int, where: str) -> float:
    if index not in PRACH_INDICES:
        raise InputError(f"{where}: prach-ConfigIndex is {index}, which no FDD cell has")
    return prach_period_ms(index)


def _lte(sib: Element, where: str) -> Broadcast:
    common = sib["radioResourceConfigCommon"]
    rach = common["rach-ConfigCommon"]
    supervision = rach["ra-SupervisionInfo"]
    timer_ms, barring = _count(sib["ue-TimersAndConstants"]["t300"]), None
    if data := sib.get("ac-BarringInfo", {}).get("ac-BarringForMO-Data"):
        percent, time_s = _count(data["ac-BarringFactor"]), _count(data["ac-BarringTime"])
        barring = DataBarring.checked(percent, time_s, f"{where}, ac-BarringForMO-Data")
    if "ac-BarringPerPLMN-List-r12" in sib:
        log.warning(
            "%s: has ac-BarringPerPLMN-List, which corra does not read. For the operators that it lists, it "
            "overrides the common barring, and so any barring that corra publishes",
            where,
        )
    if "rach-CE-LevelInfoList-r13" in rach:
        attempts = _count(rach.get("preambleTransMax-CE-r13", supervision["preambleTransMax"]))
        return Broadcast("lte-m", _lte_m_levels(common, attempts, where), attempts, timer_ms, barring)
    level = BroadcastLevel(
        _prach_period_ms(common["prach-Config"]["prach-ConfigInfo"]["prach-ConfigIndex"], where),
        _count(rach["preambleInfo"]["numberOfRA-Preambles"]),
        _LTE_GRANTS,
        _count(supervision["preambleTransMax"]),
        _number(supervision["ra-ResponseWindowSize"]),
        _number(supervision["mac-ContentionResolutionTimer"]),
    )
    return Broadcast("lte", (level,), level.attempts, timer_ms, barring)


def _lte_m_levels(common: Element, max_attempts: int, where: str) -> tuple[BroadcastLevel, ...]:
    timers = common["rach-ConfigCommon"]["rach-CE-LevelInfoList-r13"]
    prach = common.get("prach-ConfigCommon-v1310", {})
    resources = prach.get("prach-ParametersListCE-r13", [])
    if len(timers) != len(resources):
        raise InputError(
            f"{where}: rach-CE-LevelInfoList-r13 has {len(timers)} levels, "
            f"but prach-ParametersListCE-r13 has {len(resources)}"
        )
    spacing = _number(prach.get("mpdcch-startSF-CSS-RA-r13", ("fdd-r13", "v1"))[1])
    levels: list[BroadcastLevel] = []
    for timer, resource in zip(timers, resources, strict=True):
        mapping = timer["preambleMappingInfo-r13"]
        if (preambles := mapping["lastPreamble-r13"] - mapping["firstPreamble-r13"] + 1) < 1:
            raise InputError(f"{where}: in level {len(levels)}, lastPreamble-r13 is before firstPreamble-r13")
        # Without a stated step, a preamble can start once the repetitions of the last one are over.
        step = resource.get("prach-StartingSubframe-r13", resource["numRepetitionPerPreambleAttempt-r13"])
        period_ms = round(_number(step) * _prach_period_ms(resource["prach-ConfigIndex-r13"], where))
        control_period_ms = _number(resource["mpdcch-NumRepetition-RA-r13"]) * spacing
        attempts = resource.get("maxNumPreambleAttemptCE-r13")
        level = BroadcastLevel(
            period_ms,
            preambles,
            _grants(period_ms, control_period_ms, preambles),
            _count(attempts) if attempts else max_attempts,
            _number(timer["ra-ResponseWindowSize-r13"]),
            _number(timer["mac-ContentionResolutionTimer-r13"]),
        )
        levels.append(level)
    return tuple(levels)


def _nb_iot(sib: Element, where: str) -> Broadcast:
    common = sib["radioResourceConfigCommon-r13"]
    rach, nprach = common["rach-ConfigCommon-r13"], common["nprach-Config-r13"]
    timers, resources = rach["rach-InfoList-r13"], nprach["nprach-ParametersList-r13"]
    counts = [each["nprach-NumSubcarriers-r13"] for each in resources]
    if narrowed := common.get("nprach-Config-v1330"):  # The other subcarriers are free of contention.
        counts = [
            each["nprach-NumCBRA-StartSubcarriers-r13"] for each in narrowed["nprach-ParametersList-v1330"]
        ]
    thresholds = nprach.get("rsrp-ThresholdsPrachInfoList-r13")
    if not len(timers) == len(resources) == len(counts) or (len(resources) > 1 and not thresholds):
        raise _OtherMessage
    if "tdd-Parameters-r15" in common.get("nprach-Config-v1530", {}):
        raise InputError(f"{where}: has tdd-Parameters-r15, and corra reads only an FDD cell's levels")
    levels = tuple(map(_nb_iot_level, timers, resources, map(_count, counts)))
    timer_ms = _count(sib["ue-TimersAndConstants-r13"]["t300-r13"])
    most = tuple(_count(each["npdcch-NumRepetitions-RA-r13"]) for each in resources)
    return Broadcast(
        "nb-iot", levels, _count(rach["preambleTransMax-CE-r13"]), timer_ms, most_repetitions=most
    )


def _nb_iot_level(timer: Element, resource: Element, preambles: int) -> BroadcastLevel:
    if _count(resource["nprach-SubcarrierOffset-r13"]) + preambles > _NB_SUBCARRIERS:
        raise _OtherMessage
    period_ms = _number(resource["nprach-Periodicity-r13"])
    repetitions = _number(resource["npdcch-NumRepetitions-RA-r13"])
    control_period_ms = repetitions * _number(resource["npdcch-StartSF-CSS-RA-r13"])
    timers_ms = (
        min(_number(timer[name]) * control_period_ms, _NB_LONGEST_TIMER_MS)
        for name in ("ra-ResponseWindowSize-r13", "mac-ContentionResolutionTimer-r13")
    )
    grants = _grants(period_ms, control_period_ms, preambles)
    return BroadcastLevel(
        period_ms, preambles, grants, _count(resource["maxNumPreambleAttemptCE-r13"]), *timers_ms
    )
