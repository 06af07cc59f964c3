"""The values of the register's columns. Each reader returns ``None`` for text that it does not know."""

import re

from corra.ingest.tables import values
from corra.ingest.tables.names import plain
from corra.radio.legal import Radio

HIGHEST_LEVEL = 3
MOST_RETRIES = 100

_ZERO = r"(?i)(PT?)?0[0:.,]*\s*[a-z]*"
_RADIOS: dict[Radio, str] = {
    "nb-iot": r"(lte|eutran?)?(cat(egory)?)?(nb(iot)?[12]?|narrowband(iot)?|nbs1)(nb[12])?",
    "lte-m": r"(lte|eutran?)?(cat(egory)?)?(m[12]?|e?mtc)",
    "lte": r"(4g)?(lte(a|advanced|fdd|tdd)?|(wb)?eutran?)?(cat(egory)?\d\d?(bis)?)?(4g)?",
    "nr": r"(5g)?(nr|ngran)?(sa)?(e?redcap)?(5g)?",
}
_OUT_OF_SERVICE = (
    r"retired|terminated|(in)?(stock|inventory|storage|warehouse)|spare|decommissioned|deactivated|inactive"
    r"|disabled|suspended|removed|replaced|dismantled|(un|de)installed|scrapped|disposed|deleted|purged"
    r"|cancell?ed|archived|returned|planned|ordered|outofservice|not(inservice|active|activated|installed)"
)
_IN_SERVICE = (
    r"active|activated|enabled|in(service|use|operation)|installed|commissioned|deployed|operational|live|ok"
    r"|online|offline|connected"  # A device that is offline still owes its reports.
)


def level(value: object) -> int | None:
    """A coverage level, as in ``2``, ``CE2`` or ``ECL 2``."""
    number = values.count(re.sub(r"(?i)^(ce|ecl)[ _-]?(level)? ?", "", str(value)))
    return number if number is not None and number <= HIGHEST_LEVEL else None


def retries(value: object) -> int | None:
    """How many more times the firmware sends a failed report."""
    number = values.count(value)
    return number if number is not None and number <= MOST_RETRIES else None


def wait_range_ns(value: object, unit: str | None) -> tuple[int, int] | None:
    """The shortest and the longest wait of ``60s``, ``30s-60s`` or ``30-60 s``."""
    ends = [value] if not isinstance(value, str) else re.split(r"\s*(?:-|\u2013|\.\.|to)\s*", value)
    units = (values.unit_of(str(ends[-1])) or unit, unit)
    least, most = (
        0 if re.fullmatch(_ZERO, str(end)) else values.length_ns(end, its_unit)
        for end, its_unit in zip((ends[0], ends[-1]), units, strict=True)
    )
    return None if len(ends) > 2 or least is None or most is None or least > most else (least, most)


def why_no_length(value: object, unit: str | None) -> tuple[str, str]:
    """The cause and the advice for a value of ``every`` or ``deadline`` that could not be read."""
    text = str(value)
    if re.fullmatch(_ZERO, text):
        return "is zero", "give a length of time above zero, or leave it empty"
    if unit is None and values.number(text) is not None:
        return "has no unit", "write it as in 900s or 15min, or end the column's name in _s or _min"
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}\s*[a-z]*", text):
        return "may have a separator of thousands or of decimals", "write it as in 3600s or 3.6s"
    return "is not a length of time in ms, s, min, h or d", "write it as in 15min, 24h or 365d"


def radio(value: object) -> Radio | None:
    """corra's name for a radio, as in ``nb-iot`` for ``Cat-NB1``, or ``lte-m`` for ``LTE-M (Cat-M1)``."""
    words = [word for part in re.split(r"[/(,;|]", str(value)) if (word := plain(part))]
    found = {
        next((name for name, each in _RADIOS.items() if re.fullmatch(each, word)), None) for word in words
    }
    return found.pop() if len(found) == 1 else None


def in_service(value: object) -> bool | None:
    """Whether a status, such as ``active`` or ``in stock``, is that of a device that should report."""
    word = plain(str(value))
    return False if re.fullmatch(_OUT_OF_SERVICE, word) else True if re.fullmatch(_IN_SERVICE, word) else None
