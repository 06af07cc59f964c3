"""Dates written without separators, as in 202503130700, which must not be taken for epoch numbers."""

import time
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from corra.events.arrays import first_true
from corra.ingest.context import ParseState
from corra.ingest.faults import BadValue

_PARTS = {
    "Y": r"(?P<year>(?:19|20)\d\d)",
    "y": r"(?P<year>\d\d)",
    "m": r"(?P<month>0[1-9]|1[0-2])",
    "d": r"(?P<day>0[1-9]|[12]\d|3[01])",
}
_HOUR, _SIXTY = r"(?P<hour>[01]\d|2[0-3])", r"[0-5]\d"
_ZONE = r" ?(?P<zone>(?:Z|UTC|[+-]\d\d:?\d\d)?)"
_APART = (
    rf"[T_ :-]{_HOUR}[:.]?(?P<minute>{_SIXTY})[:.]?(?P<second>(?:{_SIXTY})?)[.,:_]?(?P<fraction>\d*){_ZONE}"
)
_RUN_ON = {
    0: "",
    2: _HOUR,
    4: rf"{_HOUR}(?P<minute>{_SIXTY})",
    6: rf"{_HOUR}(?P<minute>{_SIXTY})(?P<second>{_SIXTY})[.,]?(?P<fraction>\d*)",
}
"""The time of day, by its digits."""
_YEAR_S = 366 * 86_400


class Layout(NamedTuple):
    """The order of a date's parts, with ``Y`` for a year of four digits; and a pattern for the whole time."""

    order: str
    pattern: str

    def respelled(self, texts: pa.Array) -> pa.Array:
        """The times in ISO 8601."""
        found = pc.extract_regex(texts, self.pattern)
        if (row := first_true(found.is_null())) is not None:
            advice = "if these are epoch numbers, name the column time_s, time_ms, time_us or time_ns"
            raise BadValue(row, "is not a date like those before it", texts[row].as_py(), advice)
        parts = {field.name: values for field, values in zip(found.type, found.flatten(), strict=True)}
        hour, minute, second = (
            pc.utf8_lpad(parts[name], 2, "0") if name in parts else "00"
            for name in ("hour", "minute", "second")
        )
        fraction = "0"
        if "fraction" in parts:
            fraction = pc.utf8_rpad(pc.utf8_slice_codeunits(parts["fraction"], 0, 9), 1, "0")
        date = ("" if "Y" in self.order else "20", parts["year"], "-", parts["month"], "-", parts["day"])
        clock = (" ", hour, ":", minute, ":", second, ".", fraction, parts.get("zone", ""))
        return pc.binary_join_element_wise(*date, *clock, "")


def find_layout(texts: pa.Array, state: ParseState, named_as_epoch: bool) -> Layout | None:
    """The layout of a sample of a column, if they are compact dates."""
    first = texts[0].as_py()
    digits = len(first) - len(first.lstrip("0123456789"))
    rest = first[digits:]
    is_number = not rest.lstrip(".,").strip("0123456789")
    if digits < 6 or (is_number and (digits < 8 or _is_epoch(first[:digits], named_as_epoch))):
        return None
    given = state.options.date_order
    # Whatever the option says, a year of four digits that comes first is followed by the month.
    orders = ["Ymd", *([given.replace("y", "Y"), given] if given else ["ymd", "dmY", "mdY", "dmy", "mdy"])]
    fitting = {}
    for order in dict.fromkeys(orders):
        if (layout := _layout(order, digits, is_number)) and not pc.extract_regex(
            texts, layout.pattern
        ).null_count:
            fitting[order] = layout
    if given == "ymd" and "ymd" in fitting and digits == 12:
        return fitting["ymd"]
    if "Ymd" in fitting and not (digits == 12 and "ymd" in fitting and not given):
        return fitting["Ymd"]
    if given or not fitting:
        return next(iter(fitting.values()), None)
    if "Ymd" in fitting:
        advice = "for a year of two digits, set --date-order to ymd; or else write the dates with separators"
        raise BadValue(0, "could have a year of two digits or of four", first, advice)
    if len(late := [fitting[order] for order in ("dmY", "mdY") if order in fitting]) == 1 and digits != 12:
        return late[0]
    if "ymd" not in fitting or (late and digits != 12):
        raise BadValue(0, "looks like a date, but its order is unclear", first, "set --date-order")
    state.notice("its dates were read as year, month and day, two digits each; if not, set --date-order")
    return fitting["ymd"]


def _layout(order: str, digits: int, is_number: bool) -> Layout | None:
    date, clock = "".join(_PARTS[part] for part in order), digits - (8 if "Y" in order else 6)
    if clock == 0 and not is_number:
        return Layout(order, f"^{date}{_APART}$")
    fractions = (0, 1, 2, 3, 4, 6, 7, 9) if order == "Ymd" else (0, 3, 6)
    if clock - 6 in fractions or clock == 4 or (clock in (0, 2) and "Y" in order):
        return Layout(order, f"^{date}{_RUN_ON[min(clock, 6)]}{_ZONE}$")
    return None


def _is_epoch(digits: str, named_as_epoch: bool) -> bool:
    """Whether the column's name says so, or the number is a time from 2001 to next year in some unit."""
    if named_as_epoch and len(digits) not in (14, 17):
        return True
    return len(digits) in (10, 13, 16, 19) and 10**9 <= int(digits[:10]) < time.time() + _YEAR_S
