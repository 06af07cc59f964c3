"""Columns of times, whatever their type, as nanoseconds since the Unix epoch in UTC."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.events.arrays import Longs, as_longs, first_true
from corra.events.table import TIME_TYPE
from corra.ingest.context import ParseState
from corra.ingest.faults import BadValue
from corra.ingest.tables.compact_dates import Layout, find_layout
from corra.ingest.tables.spelled_dates import FIRST_YEAR, LAST_YEAR, NOT_A_TIME, TIME_ADVICE, Dates
from corra.ingest.tables.times_of_day import first_clock, is_time_of_day, with_dates
from corra.support.durations import DAY_NS, SECOND_NS

UNITS_NS = {"s": SECOND_NS, "ms": 10**6, "us": 10**3, "ns": 1}
_EARLIEST_NS, _LATEST_NS = ((year - 1970) * 365 * DAY_NS for year in (FIRST_YEAR, LAST_YEAR))
_NUMBER = r"^(?P<sign>-?)(?P<whole>\d{1,19})(?:[.,](?P<fraction>\d{0,9})\d*)?$"
_SCIENTIFIC = r"^\d(?:[.,]\d+)?[eE][+-]?\d{1,2}$"
_ROUNDED = r"^\d(?:[.,]\d{1,8})?E\+(?:09|1\d)$"
_SAMPLE = 1000
_SERIAL_DAYS = (36_526, 54_789)  # The years 2000 to 2050.
_GROUPED = r"^\d{1,3}(?:[, '\x{a0}\x{202f}]\d{3}){3,}(?:\.\d+)?$"


class Times:
    """Reads one column of times, batch by batch. The first batch settles what its numbers are."""

    def __init__(self, name: str, state: ParseState, whole_column: Callable[[], Iterable[pa.Array]]) -> None:
        self._state = state
        self.dates = Dates(state, whole_column)
        self._whole_column, self._unit_ns = whole_column, named_unit_ns(name)
        self._named_as_epoch = bool(self._unit_ns or re.search("(?i)epoch|unix", name))
        self._layout: Layout | None = None
        self._layout_sought = False
        self._in_order = True

    def parse(self, column: pa.Array) -> Longs:
        """Read a column that has no nulls."""
        kind = column.type
        if pa.types.is_date(kind):
            column = column.cast(pa.timestamp("ms"))
        if pa.types.is_timestamp(column.type) or pa.types.is_duration(kind):
            times = scaled(as_longs(column), UNITS_NS[column.type.unit])
            return times if pa.types.is_duration(kind) or column.type.tz else self._from_local(times)
        if pa.types.is_nested(kind) or pa.types.is_boolean(kind):
            raise BadValue(0, NOT_A_TIME, column[0].as_py(), TIME_ADVICE)
        if not self._layout_sought:
            start = _as_text(column[:: len(column) // _SAMPLE + 1])
            self._layout_sought, self._layout = True, find_layout(start, self._state, self._named_as_epoch)
        if self._layout:
            return self._from_text(self._layout.respelled(_as_text(column)))
        if pa.types.is_integer(kind):
            numbers = as_longs(column.cast(pa.int64(), safe=False))
            return scaled(numbers, self._unit(numbers))
        if pa.types.is_floating(kind):
            return self._from_floats(column)
        texts = column.cast(pa.string())
        if is_time_of_day(texts):
            if self.dates.clock is None:
                self.dates.clock, self._in_order = first_clock(self._whole_column, self._state)
            texts, self.dates.clock = with_dates(texts, self.dates.clock, self._in_order)
        return self._from_text(texts)

    def _from_text(self, texts: pa.Array) -> Longs:
        first = texts[0].as_py()
        if re.match(r"\d{4}-\d\d-\d\d", first) and _years_fit(texts):
            with suppress(pa.ArrowInvalid):
                if re.search(r":.*(Z|[+-][\d:]+)$", first):
                    return scaled(as_longs(texts.cast(TIME_TYPE)), 1)
                return self._from_local(scaled(as_longs(texts.cast(pa.timestamp("ns"))), 1))
        if pc.match_substring_regex(texts[:1], _GROUPED).true_count:
            texts = pc.replace_substring_regex(texts, r"[^\d.]", "")
        elif not re.fullmatch(r"-?\d+([.,]\d*)?([eE][+-]?\d+)?", first):
            times, local = self.dates.parse(texts)
            times[local] = self._from_local(times[local])
            return times
        return self._from_digits(texts)

    def _from_digits(self, texts: pa.Array) -> Longs:
        """Read decimals digit by digit: a float cannot hold an epoch time to the nanosecond."""
        if (row := first_true(pc.match_substring_regex(texts, _ROUNDED))) is not None:
            advice = "export it again with all its digits"
            raise BadValue(row, "is a time that a spreadsheet has rounded", texts[row].as_py(), advice)
        parts = pc.extract_regex(texts, _NUMBER)
        if parts.null_count:
            unread = pc.and_not(parts.is_null(), pc.match_substring_regex(texts, _SCIENTIFIC))
            if (row := first_true(unread)) is not None:
                raise BadValue(row, NOT_A_TIME, texts[row].as_py(), TIME_ADVICE)
            return self._from_floats(pc.replace_substring(texts, ",", ".").cast(pa.float64()))
        sign, whole, fraction = parts.flatten()
        numbers = np.minimum(whole.cast(pa.uint64()).to_numpy(), np.uint64(2**63 - 1)).astype(np.int64)
        unit_ns = self._unit(numbers)
        billionths = pc.utf8_rpad(fraction, 9, "0").cast(pa.int64()).to_numpy()
        times = scaled(numbers, unit_ns) + billionths // (SECOND_NS // unit_ns)
        return np.where(pc.binary_length(sign).to_numpy() > 0, -times, times)

    def _from_floats(self, column: pa.Array) -> Longs:
        numbers = column.cast(pa.float64()).to_numpy()
        if len(bad := np.flatnonzero(~(np.abs(numbers) < 2.0**63))):
            raise BadValue(bad[0], NOT_A_TIME, float(numbers[bad[0]]), TIME_ADVICE)
        whole = np.floor(numbers).astype(np.int64)
        unit_ns = self._unit(whole)
        # Past the microsecond, a float's digits are noise that could move an event into the slot before.
        return scaled(whole, unit_ns) + np.round((numbers - whole) * unit_ns, -3).astype(np.int64)

    def _unit(self, numbers: Longs) -> int:
        """The unit that puts a typical number between 1973 and 5138, unless the column's name gives one."""
        if self._unit_ns is None:
            typical = abs(float(np.median(numbers[:: len(numbers) // 101 + 1])))
            self._unit_ns = next((unit for unit in UNITS_NS.values() if typical * unit < 1e20), 1)
            if numbers.min() > _SERIAL_DAYS[0] and numbers.max() < _SERIAL_DAYS[1]:
                advice = "format the column as a date and time; if these are seconds, name it time_s"
                raise BadValue(0, "looks like a spreadsheet's count of days", int(numbers[0]), advice)
            if typical < 1e8:
                self._state.notice(
                    "its times are small numbers, taken as seconds from an arbitrary start; "
                    "for another unit, name the column time_ms, time_us or time_ns"
                )
        return self._unit_ns

    def _from_local(self, times: Longs) -> Longs:
        zone = self._state.options.timezone
        if zone is None or not len(times):
            return times
        local = pa.array(times, pa.timestamp("ns"))
        first, last = (
            as_longs(pc.assume_timezone(local, zone, ambiguous=which, nonexistent=which))
            for which in ("earliest", "latest")
        )
        if len(skipped := np.flatnonzero(last - first == 1)):
            text = str(np.datetime64(int(times[skipped[0]]), "ns").astype("datetime64[s]"))
            raise BadValue(skipped[0], f"is a time that clocks in {zone} skip", text, "check --timezone")
        if (first != last).any():
            self._state.notice(
                f"some times occur twice in {zone}, where summer time ends, so each device's events in that "
                "hour are shared out over both hours; export times with offsets to get them exactly"
            )
        return first


def named_unit_ns(name: str) -> int | None:
    """The unit that a column's name ends in."""
    unit = re.search(r"[\W_](s|ms|us|ns)\W?$", name.strip().lower().replace("µ", "u"))
    return UNITS_NS[unit[1]] if unit else None


def _years_fit(texts: pa.Array) -> bool:
    """Before version 23, Arrow wraps a year such as 9999 around into the range of nanoseconds."""
    extremes = pc.min_max(texts).as_py()
    return bool(str(FIRST_YEAR) <= extremes["min"] and extremes["max"] < str(LAST_YEAR))


def _as_text(column: pa.Array) -> pa.Array:
    """Arrow would write a large float with an exponent."""
    if pa.types.is_floating(column.type):
        with suppress(pa.ArrowInvalid):
            column = column.cast(pa.int64())
    return column.cast(pa.string())


def slot_times(column: pa.Array, slot_ns: int) -> Longs:
    """The start of each numbered slot, counting from the Unix epoch."""
    if not pa.types.is_integer(column.type):
        texts = pc.replace_substring_regex(column.cast(pa.string()), r",(0{1,2})$", r".\1")
        numeric = pc.match_substring_regex(texts, r"^-?\d{1,15}(\.\d*)?([eE]\+?0?\d)?$")
        numbers = pc.if_else(numeric, texts, "0.5").cast(pa.float64())
        if (row := first_true(pc.not_equal(numbers, pc.floor(numbers)))) is not None:
            raise BadValue(row, "is not a slot number", column[row].as_py(), "use whole numbers")
        column = numbers
    return scaled(as_longs(column.cast(pa.int64(), safe=False)), slot_ns)


def scaled(counts: Longs, unit_ns: int) -> Longs:
    """Multiply by a unit, refusing what would leave the range of times."""
    low, high = _EARLIEST_NS // unit_ns, _LATEST_NS // unit_ns
    if counts.min() < low or counts.max() > high:
        row = int(np.argmax((counts < low) | (counts > high)))
        raise BadValue(row, f"is not between the years {FIRST_YEAR} and {LAST_YEAR}", int(counts[row]))
    return counts if unit_ns == 1 else counts * unit_ns
