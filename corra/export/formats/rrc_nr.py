"""``rrc-nr``: the elements of SIB1 (3GPP TS 38.331)."""

from collections.abc import Sequence

from corra.export.formats import asn1
from corra.export.formats.request import Request
from corra.export.formats.rrc_comments import backoff_comment, join
from corra.radio.legal import MOST_PREAMBLES, NR_PREAMBLES

__all__ = ["describe", "join"]

_CATEGORIES = 63
_SETS = 8


def barring_set(percent: int, time_s: int, access_identities: str = "0000000") -> asn1.Value:
    """``UAC-BarringInfoSet``. By default, access identities 1, 2 and 11 to 15 are not barred."""
    return asn1.sequence(
        {
            "uac-BarringFactor": asn1.barring_factor(percent),
            "uac-BarringTime": asn1.barring_time(time_s),
            "uac-BarringForAccessIdentity": asn1.bit_string(access_identities),
        }
    )


def barring_info(access_categories: Sequence[int], only_set: asn1.Value) -> asn1.Value:
    """``uac-BarringInfo`` that bars these access categories alike, in every PLMN."""
    categories = [
        asn1.sequence(
            {
                "accessCategory": asn1.integer(category, 1, _CATEGORIES),
                "uac-barringInfoSetIndex": asn1.integer(1, 1, _SETS),
            }
        )
        for category in access_categories
    ]
    members = {
        "uac-BarringForCommon": asn1.sequence_of(categories, _CATEGORIES),
        "uac-BarringPerPLMN-List": None,
        "uac-BarringInfoSetList": asn1.sequence_of([only_set], _SETS),
        "uac-AccessCategory1-SelectionAssistanceInfo": None,
    }
    return asn1.sequence(members, optional=members.keys() - {"uac-BarringInfoSetList"})


def describe(request: Request) -> str:
    """One cell's elements."""
    count, barring = request.preambles(NR_PREAMBLES, "NR"), request.barring()
    categories = request.access_categories()
    blocks = [f"-- {request.title}: NR, 3GPP TS 38.331\n"]
    if barring is None:
        own = " and ".join(f"category {category}" for category in categories)
        blocks.append(f"-- No barring: take corra's {own} out of SIB1. Keep any barring of your own.\n")
    else:
        only_set = barring_set(*barring)
        blocks.append(asn1.assignment("SIB1.uac-BarringInfo", barring_info(categories, only_set)))
        blocks.append("-- Its innermost part alone.\n" + asn1.assignment("UAC-BarringInfoSet", only_set))
    if count == MOST_PREAMBLES:
        blocks.append("-- All 64 preambles: leave their number out, and remove it if it is set.\n")
    elif count:
        number = asn1.integer(count, 1, MOST_PREAMBLES - 1)
        caution = "-- Contention preambles only: add any that the cell keeps for contention-free access.\n"
        blocks.append(caution + asn1.assignment("RACH-ConfigCommon.totalNumberOfRA-Preambles", number))
    if timer_ms := request.timer_ms():
        blocks.append(asn1.assignment("UE-TimersAndConstants.t300", asn1.t300(timer_ms, "nr")))
    blocks += backoff_comment(request.backoff_ms, "nr")
    return "\n".join(blocks)
