"""``rrc-lte``: the elements of SIB2, and of LTE-M's SIB2-BR (3GPP TS 36.331)."""

from corra.export.formats import asn1
from corra.export.formats.request import Request
from corra.export.formats.rrc_comments import backoff_comment, join, levels_comment, value_tag_comment
from corra.radio.legal import LTE_PREAMBLES, RADIO_NAMES, Radio

__all__ = ["describe", "join"]

_SIB2 = "SystemInformationBlockType2"
_ELEMENTS = {"data": "ac-BarringForMO-Data", "signalling": "ac-BarringForMO-Signalling"}
_SKIPS = ("ac-BarringSkipForMMTELVoice-r12", "ac-BarringSkipForMMTELVideo-r12", "ac-BarringSkipForSMS-r12")


def barring_config(percent: int, time_s: int, special_classes: str = "00000") -> asn1.Value:
    """``AC-BarringConfig``. By default, access classes 11 to 15 are not barred."""
    return asn1.sequence(
        {
            "ac-BarringFactor": asn1.barring_factor(percent),
            "ac-BarringTime": asn1.barring_time(time_s),
            "ac-BarringForSpecialAC": asn1.bit_string(special_classes),
        }
    )


def barring_info(data: asn1.Value | None = None, signalling: asn1.Value | None = None) -> asn1.Value:
    """``ac-BarringInfo``, which never bars emergency calls."""
    causes = {_ELEMENTS["signalling"]: signalling, _ELEMENTS["data"]: data}
    return asn1.sequence({"ac-BarringForEmergency": asn1.boolean(False), **causes}, optional=causes)


def describe(request: Request) -> str:
    """One cell's elements."""
    count, barring = request.preambles(LTE_PREAMBLES, "LTE"), request.barring()
    radio: Radio = "lte-m" if request.radio == "lte-m" else "lte"
    blocks = [f"-- {request.title}: {RADIO_NAMES[radio]}, 3GPP TS 36.331\n", *levels_comment(request)]
    blocks.append(value_tag_comment("systemInfoValueTag in SIB1"))
    if barring is None:
        own = " and ".join(_ELEMENTS[cause] for cause in request.causes)
        blocks.append(f"-- No barring: take corra's {own} out of SIB2. Keep any barring of your own.\n")
    else:
        config = barring_config(*barring)
        info = barring_info(**dict.fromkeys(request.causes, config))
        blocks.append(asn1.assignment(f"{_SIB2}.ac-BarringInfo", info))
        blocks.append("-- Its innermost part alone.\n" + asn1.assignment("AC-BarringConfig", config))
        if request.tuned:
            skips = "".join(asn1.flag(f"{_SIB2}.{name}") for name in _SKIPS)
            blocks.append(f"-- Calls and SMS skip the barring. These have no bits of their own.\n{skips}")
    if count:
        number = asn1.enumerated(f"n{count}", [f"n{each}" for each in LTE_PREAMBLES])
        blocks.append(asn1.assignment("RACH-ConfigCommon.preambleInfo.numberOfRA-Preambles", number))
    if timer_ms := request.timer_ms():
        blocks.append(asn1.assignment("UE-TimersAndConstants.t300", asn1.t300(timer_ms, radio)))
    blocks += backoff_comment(request.backoff_ms, radio)
    return "\n".join(blocks)
