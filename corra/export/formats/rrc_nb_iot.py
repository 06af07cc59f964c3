"""``rrc-nb-iot``: the elements of SIB2-NB (3GPP TS 36.331)."""

from corra.export.formats import asn1
from corra.export.formats.request import Request
from corra.export.formats.rrc_comments import backoff_comment, join, levels_comment, value_tag_comment

__all__ = ["describe", "join"]


def describe(request: Request) -> str:
    """One cell's elements."""
    request.check_radio_bars()
    blocks = [f"-- {request.title}: NB-IoT, 3GPP TS 36.331\n", *levels_comment(request)]
    if timer_ms := request.timer_ms():
        blocks.append(value_tag_comment("systemInfoValueTag-r13 in MIB-NB"))
        blocks.append(asn1.assignment("UE-TimersAndConstants-NB-r13.t300-r13", asn1.t300(timer_ms, "nb-iot")))
    else:
        blocks.append("-- The cell keeps its own T300: put yours back if corra's replaced it.\n")
    return "\n".join([*blocks, *backoff_comment(request.backoff_ms, "nb-iot")])
