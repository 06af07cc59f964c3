"""Dates as people spell them. dateutil reads each distinct hour once, and the rest is added to it."""

import re
import warnings
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from corra.events.arrays import Longs, first_true
from corra.ingest.context import ParseState
from corra.ingest.faults import BadValue
from corra.ingest.tables.yearless import Clock, guessed_clock
from corra.support.durations import SECOND_NS, since_epoch_ns

FIRST_YEAR, LAST_YEAR = 1700, 2250
NOT_A_TIME = "is not a time"
TIME_ADVICE = "write times as in 2024-03-01T10:00:00.250Z, or as epoch numbers"

_LONGEST = 80
_SECONDS = (
    r"^(?P<minute>[^:]*\d:[0-5]\d)"
    r"(?::(?P<second>[0-5]\d|60)(?:[.,:](?P<fraction>\d{1,9})\d*)?)?(?P<rest>(?:[^\d:].*)?)$"
)
_RESPELLINGS = (
    (r"^(\d{4})(\d\d)(\d\d)[T_ -]?(\d\d)(\d\d)(\d\d)", r"\1-\2-\3 \4:\5:\6"),  # 20240301T100000
    (r"^(\d\d/[A-Za-z]{3}/\d{4}):", r"\1 "),  # 01/Mar/2024:10:00:00
    (r"^(\d{4})[年년] ?(\d+)[月월] ?(\d+)[日일]", r"\1-\2-\3 "),
    (r"(?:UTC|GMT) ?([+-]\d)", r" \1"),  # dateutil reads GMT+1 as POSIX does, with the opposite sign.
    (r"[\x{a0}\x{202f}]", " "),
    (r"^([^:]*)$", r"\1 00:00"),
)
_NUMERIC_DATE = r"(?:^|\s)(?P<first>\d{1,2})[-/.](?P<second>\d{1,2})(?:[-/.]\d{2,4})?\.?(?:[\sT,]|$)"
_SHORT_DATE = r"(?:^|\s)(?P<first>\d\d)[-/.](?P<second>\d\d?)[-/.](?P<last>\d\d)\.?(?:[\sT,]|$)"
_MINUTE = re.compile(r"(?<=\d:)[0-5]\d(?![\d:])")
_REMEMBERED_HOURS = 1 << 16
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d")
_DEFAULTS = (datetime(1904, 1, 1), datetime(1908, 3, 3))
"""Parsing with each of two defaults shows which parts a text leaves out."""


class Dates:
    """Reads one column of spelled dates. ``whole_column`` yields all of it, to settle day and month order."""

    def __init__(self, state: ParseState, whole_column: Callable[[], Iterable[pa.Array]]) -> None:
        self._state, self._whole_column = state, whole_column
        self._order: str | None = state.options.date_order
        self.clock: Clock | None = None
        """For dates without a year."""
        self._parse_once = lru_cache(_REMEMBERED_HOURS)(self._parse)

    def parse(self, texts: pa.Array) -> tuple[Longs, np.ndarray]:
        """Nanoseconds since the epoch, and for each whether it is still to be put in ``--timezone``."""
        given = texts
        for pattern, replacement in _RESPELLINGS:
            texts = pc.replace_substring_regex(texts, pattern, replacement)
        parts = pc.extract_regex(texts, _SECONDS)
        if (
            row := first_true(pc.or_(parts.is_null(), pc.greater(pc.binary_length(texts), _LONGEST)))
        ) is not None:
            raise BadValue(row, NOT_A_TIME, given[row].as_py(), TIME_ADVICE)
        minute, second, fraction, rest = parts.flatten()
        minutes = pc.binary_join_element_wise(minute, rest, "").dictionary_encode()
        codes = minutes.indices.to_numpy()
        if self._order is None and pc.match_substring_regex(minutes.dictionary, _NUMERIC_DATE).true_count:
            self._order = self._find_order(given)
        starts = []
        for code, text in enumerate(minutes.dictionary.to_pylist()):
            try:
                starts.append(self._minute(text))
            except BadValue as bad:
                row = int(np.argmax(codes == code))
                raise BadValue(row, bad.cause, given[row].as_py(), bad.advice) from None
        start_ns, local = np.array(starts, np.int64)[codes].T
        seconds = pc.utf8_lpad(second, 1, "0").cast(pa.int64()).to_numpy()
        nanoseconds = pc.utf8_rpad(fraction, 9, "0").cast(pa.int64()).to_numpy()
        return start_ns + seconds * SECOND_NS + nanoseconds, local.astype(np.bool_)

    def _find_order(self, here: pa.Array) -> str:
        self._check_short_years(here)
        same = True
        for texts in self._whole_column():
            parts = pc.extract_regex(texts, _NUMERIC_DATE).drop_null()
            first, second = (part.cast(pa.int64()).to_numpy() for part in parts.flatten())
            if len(telling := np.flatnonzero((first > 12) | (second > 12))):
                return "dmy" if first[telling[0]] > 12 else "mdy"
            same &= bool((first == second).all())
        if same:
            return "dmy"
        row = first_true(pc.match_substring_regex(here, _NUMERIC_DATE)) or 0
        advice = "set --date-order to dmy or mdy"
        raise BadValue(row, "could have the day or the month first", here[row].as_py(), advice)

    def _check_short_years(self, here: pa.Array) -> None:
        """A year of two digits is taken to come last only if custom, or the span of days, speaks for it."""
        if (row := first_true(pc.match_substring_regex(here, _SHORT_DATE))) is None:
            return
        dates = set()
        for texts in self._whole_column():
            parts = pc.extract_regex(texts, _SHORT_DATE).drop_null().flatten()
            dates |= set(pc.binary_join_element_wise(*parts, " ").unique().to_pylist())
        numbers = np.array([text.split() for text in dates], np.int64)
        first, second, last = numbers.T
        if second.max() > 12 or last.max() > 31 or last.min() == 0:
            return
        by_custom = "-" not in here[row].as_py().partition(":")[0]
        days = [np.ptp(year * 372 + second * 31 + day) for year, day in ((last, first), (first, last))]
        if days[0] > days[1] or (days[0] == days[1] and not by_custom) or first.max() > 31:
            advice = "set --date-order to ymd, dmy or mdy"
            raise BadValue(row, "could have its year of two digits first or last", here[row].as_py(), advice)
        self._state.notice("its years have two digits, and were taken to come last; if not, set --date-order")

    def _minute(self, text: str) -> tuple[int, bool]:
        minute = _MINUTE.search(text)
        if minute is None:
            raise BadValue(0, NOT_A_TIME, text, TIME_ADVICE)
        hour = f"{text[: minute.start()]}00{text[minute.end() :]}"
        time, other = (self._parse_once(hour, default) for default in _DEFAULTS)
        time += timedelta(minutes=int(minute[0]))
        if (time.month, time.day) != (other.month, other.day):
            raise BadValue(0, "has no date", text, TIME_ADVICE)
        if time.year != other.year:
            return self._without_year(time), False
        if not FIRST_YEAR <= time.year <= LAST_YEAR:
            raise BadValue(0, f"is not between the years {FIRST_YEAR} and {LAST_YEAR}", text)
        return since_epoch_ns(time if time.tzinfo else time.replace(tzinfo=UTC)), time.tzinfo is None

    def _parse(self, text: str, default: datetime) -> datetime:
        order = "ymd" if _YEAR_FIRST.search(text) else self._order
        try:
            with warnings.catch_warnings(action="ignore"):
                time = parser.parse(
                    text, default=default, dayfirst=order == "dmy", yearfirst=order == "ymd", tzinfos=_offset
                )
            time.utcoffset()
        except (ValueError, ArithmeticError):
            raise BadValue(0, NOT_A_TIME, text, TIME_ADVICE) from None
        numbers = re.search(_NUMERIC_DATE, text)
        # dateutil swaps day and month, rather than fail, when the order that it was given does not fit.
        if numbers and not _fits(time, numbers, order):
            raise BadValue(0, f"does not fit the date order {order}", text, "use one order; see --date-order")
        return time

    def _without_year(self, time: datetime) -> int:
        stamp = time.replace(tzinfo=None)
        try:
            self.clock = self.clock.moved_to(stamp) if self.clock else guessed_clock(stamp, self._state)
        except ValueError:
            raise BadValue(0, NOT_A_TIME, "", "set --year") from None
        if time.tzinfo:
            return since_epoch_ns(self.clock.local.replace(tzinfo=time.tzinfo))
        return self.clock.utc_ns(self._state.options.timezone)


def _fits(time: datetime, numbers: re.Match[str], order: str | None) -> bool:
    if order == "ymd":
        return not re.search(_SHORT_DATE, numbers[0]) or time.month == int(numbers["second"])
    return time.day == int(numbers["first" if order == "dmy" else "second"])


def _offset(name: str | None, offset_s: int | None) -> int | None:
    """A zone's offset. Abbreviations are refused: CST and IST each stand for three zones."""
    if name and offset_s is None:
        raise BadValue(0, "names its zone by an abbreviation", name, "write an offset, as in +01:00")
    return offset_s
