"""Times that lack a date: telling them from other numbers, and finding the days that they fall on."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, timedelta
from pathlib import PurePath
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.events.arrays import Longs, first_true
from corra.ingest.context import ParseState
from corra.ingest.faults import BadValue, Fault
from corra.ingest.tables.spelled_dates import NOT_A_TIME, TIME_ADVICE
from corra.ingest.tables.yearless import Clock
from corra.support.durations import DAY_NS, SECOND_NS

WholeColumn = Callable[[], Iterable[pa.Array]]
Respelling = Callable[[pa.Array], pa.Array]

_TIME_OF_DAY = (
    r"(?i)^(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d|60)(?:[.,:]\d+)?)?"
    r"[ \x{a0}\x{202f}]?(?P<half>(?:[ap]\.?m\.?)?) ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_NUMBER = r"^(?P<whole>\d{1,15})(?:[.,](?P<fraction>\d{0,9})\d*)?$"
_DAY_S = 86_400
_STEP_BACK_S = 3900
"""A clock may step back this far within a day, as when summer time ends."""
_AHEAD_OF_FILE = timedelta(hours=14)
"""The most that a local clock is ahead of UTC."""
_DATE_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?([0-3]\d)(?:\d{4}|\d{6})?(?!\d)"
)


def is_time_of_day(texts: pa.Array) -> bool:
    """Whether the first of the texts is a time without a date."""
    return bool(pc.match_substring_regex(texts.drop_null()[:1], _TIME_OF_DAY).true_count)


def numbers_as_clock(
    whole_column: WholeColumn, unit_ns: int | None, dated: bool, state: ParseState
) -> Respelling | None:
    """How to write a column of numbers as ``07:00:59``, if they are times of day.

    ``dated`` is whether a date comes with them. Without one, only a leading zero shows a time of day.
    """
    largest, widths, padded, like_clock = 0, set(), False, True
    for column in whole_column():
        parts = pc.extract_regex(column.drop_null().cast(pa.string()), _NUMBER)
        if parts.null_count:
            return None
        if not len(parts):
            continue
        digits = parts.field("whole")
        numbers = digits.cast(pa.int64()).to_numpy()
        largest = max(largest, int(numbers.max()))
        widths |= set(pc.binary_length(digits).unique().to_pylist())
        padded |= bool(pc.match_substring_regex(digits, r"^0\d").true_count)
        clock = numbers // 1000 if max(widths) > 6 else numbers
        like_clock &= bool(((clock % 100 < 60) & (clock // 100 % 100 < 60) & (clock < 240_000)).all())
        if largest * (unit_ns or 0) >= DAY_NS or not (unit_ns or largest < 240_000_000):
            return None
        if not dated and not (like_clock and widths in ({6}, {9})):
            return None
    if unit_ns:
        return (lambda column: _since_midnight(column, unit_ns)) if dated else None
    if like_clock and padded and widths in ({4}, {6}, {9}):
        return lambda column: _with_colons(column, max(widths))
    if not dated:
        return None
    advice = "for seconds since midnight, name the column time_s; or write times as in 07:00:59"
    if like_clock and largest >= 10_000:
        if largest < _DAY_S or _DAY_S * 10 < largest < _DAY_S * 1000:
            state.notice(f"its times were read as hours, minutes and seconds; {advice}")
        return lambda column: _with_colons(column, 9 if max(widths) > 6 else 6)
    if largest >= _DAY_S:
        return None
    if largest == 0:
        advice = "if they are fractions of a day, format the column as a time"
    else:
        advice = "if they are not, write them as in 07:00:59"
    state.notice(f"its times were read as seconds since midnight; {advice}")
    return lambda column: _since_midnight(column, SECOND_NS)


def _with_colons(column: pa.Array, width: int) -> pa.Array:
    whole, fraction = pc.extract_regex(column.cast(pa.string()), _NUMBER).flatten()
    digits = pc.utf8_rpad(pc.utf8_lpad(whole, width, "0"), 6, "0")
    texts = pc.binary_join_element_wise(digits, fraction, "")
    return pc.utf8_rtrim(pc.replace_substring_regex(texts, r"^(\d\d)(\d\d)(\d\d)", r"\1:\2:\3."), ".")


def _since_midnight(column: pa.Array, unit_ns: int) -> pa.Array:
    whole, fraction = pc.extract_regex(column.cast(pa.string()), _NUMBER).flatten()
    billionths = pc.utf8_rpad(fraction, 9, "0").cast(pa.int64())
    times = pc.add(pc.multiply(whole.cast(pa.int64()), unit_ns), pc.divide(billionths, SECOND_NS // unit_ns))
    return times.cast(pa.time64("ns")).cast(pa.string())


def with_dates(texts: pa.Array, clock: Clock, follow_midnight: bool) -> tuple[pa.Array, Clock]:
    """Times of day with their dates, and the clock at the last. ``clock`` is at the row before them."""
    seconds = _seconds(texts)
    midnight = datetime.combine(clock.local.date(), datetime.min.time())
    steps = np.diff(seconds, prepend=(clock.local - midnight).seconds)
    days = np.cumsum(_days_passed(steps) * follow_midnight)
    if np.abs(days).max() > 3650:
        raise BadValue(
            0, "has no date, and the column passes midnight too often", texts[0].as_py(), TIME_ADVICE
        )
    dates = pa.array(np.datetime64(midnight.date()) + days).cast(pa.string())
    last = midnight + timedelta(days=int(days[-1]), seconds=int(seconds[-1]))
    return pc.binary_join_element_wise(dates, texts, " "), Clock(last)


def first_clock(whole_column: WholeColumn, state: ParseState) -> tuple[Clock, bool]:
    """The clock at a column's first time of day, and whether its rows are in order and so show midnight."""
    first = last = None
    rows = unsorted = days = 0
    for texts in whole_column():
        texts = texts.filter(pc.match_substring_regex(texts, _TIME_OF_DAY))
        if len(seconds := _seconds(texts)):
            first = int(seconds[0]) if first is None else first
            steps = np.diff(seconds, prepend=first if last is None else last)
            rows, last, days = rows + len(steps), int(seconds[-1]), days + int(_days_passed(steps).sum())
            unsorted += int(((steps < -_STEP_BACK_S) & (steps > -_DAY_S // 2)).sum())
    assert first is not None and last is not None
    if not (in_order := unsorted * 20 <= rows):
        days = 0
        state.notice("its times have no date and are not in order, so all are taken to be of one day")
    elif days > 0:
        state.notice(
            f"its times have no date, and start again {days:,} {'time' if days == 1 else 'times'}, "
            "which is taken as midnight; if the rows are of one day, sort them by time"
        )
    day = first_day(state, days, last)
    return Clock(datetime.combine(day, datetime.min.time()) + timedelta(seconds=first)), in_order


def first_day(state: ParseState, days: int, last_s: int, earliest: date | None = None) -> date:
    """The date of a file's first time, if its last is ``last_s`` into the day that lies ``days`` later."""
    day = given_date(state) or max(_written_on(state, last_s) - timedelta(days=days), earliest or date.min)
    if not state.options.date:
        source = "its path" if given_date(state) else "when the file was written"
        state.notice(f"its times have no date, so they start on {day}, going by {source}; set --date")
    return day


def given_date(state: ParseState) -> date | None:
    """The date that the option, a folder or the file's name gives."""
    return state.options.date or date_of_folder(state) or _date_in([PurePath(state.name).name], state)


def date_of_folder(state: ParseState) -> date | None:
    """The date of a folder ``date=2025-03-13``, or of the folders ``year=2025/month=3/day=13``."""
    folders = {key.lower(): value for key, value in state.partitions.items() if value}
    parts = "-".join(folders.get(key, "").zfill(2) for key in ("year", "month", "day"))
    return _date_in([*(folders.get(key, "") for key in ("date", "dt", "day")), parts], state)


def _date_in(texts: list[str], state: ParseState) -> date | None:
    match = next(filter(None, map(_DATE_IN_NAME.search, texts)), None)
    try:
        return date(*map(int, match.groups())) if match else None
    except ValueError:
        raise Fault(state.name, "the date in its path does not exist", "set --date") from None


def _written_on(state: ParseState, last_s: int) -> date:
    """The latest day on which the last time can lie, given when the file was written."""
    zone = state.options.timezone
    written = datetime.fromtimestamp(state.date_s, ZoneInfo(zone) if zone else UTC)
    latest = written + (timedelta(seconds=_STEP_BACK_S) if zone else _AHEAD_OF_FILE)
    return (latest - timedelta(seconds=last_s)).date()


def _days_passed(steps_s: Longs) -> Longs:
    """Rows that are a little out of order may also cross midnight backwards."""
    return (steps_s < -_STEP_BACK_S).astype(np.int64) - (steps_s > _DAY_S - _STEP_BACK_S)


def _seconds(texts: pa.Array) -> Longs:
    parts = pc.extract_regex(texts, _TIME_OF_DAY)
    if (row := first_true(parts.is_null())) is not None:
        raise BadValue(row, f"{NOT_A_TIME} of day, as those before it are", texts[row].as_py(), TIME_ADVICE)
    *clock, half = parts.flatten()
    hours, minutes, seconds = (pc.utf8_lpad(part, 1, "0").cast(pa.int64()).to_numpy() for part in clock)
    am, pm = (
        pc.starts_with(half, letter, ignore_case=True).to_numpy(zero_copy_only=False) for letter in "ap"
    )
    return np.where(am | pm, hours % 12 + 12 * pm, hours) * 3600 + minutes * 60 + np.minimum(seconds, 59)
