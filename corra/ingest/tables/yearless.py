"""Placing the local times of a log, which lack their year or their date, in UTC."""

from calendar import isleap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import count
from zoneinfo import ZoneInfo

from corra.ingest.context import ParseState
from corra.support.durations import since_epoch_ns

_LONGEST_STEP_BACK = timedelta(days=31)
_STEP_BACK_IN_A_DAY = timedelta(minutes=65)
_HALF_HOUR = timedelta(minutes=30)
_AHEAD_OF_FILE_DATE = timedelta(days=2)


@dataclass(frozen=True)
class Clock:
    """What is known of the clock that stamped a log."""

    local: datetime
    """The last time that it showed."""
    offset_s: int | None = None
    """Its offset from UTC, if the log gave one that ``--timezone`` does not explain."""
    shown: bool = False
    """Whether the log itself showed the year and the zone."""
    repeating: bool = False
    """Whether this is the second pass through the hour that repeats when summer time ends."""

    def moved_to(self, stamp: datetime) -> "Clock":
        """The clock at a later line, whose year is a placeholder. Logs run over New Year, and step back."""
        earliest = self.local - _LONGEST_STEP_BACK
        local = next(time for time in _in_years(stamp, earliest.year, 1) if time >= earliest)
        if stamp.month == 2 and stamp.day == 29 and local.year > self.local.year + 1:
            raise ValueError("29 February in a year that has none")
        return self.at(local)

    def moved_to_time(self, stamp: datetime) -> "Clock":
        """The clock at a later line that shows only the time of day. A long step back is the next day."""
        earliest = self.local - _STEP_BACK_IN_A_DAY
        local = datetime.combine(earliest.date(), stamp.time())
        return self.at(local if local >= earliest else local + timedelta(days=1))

    def at(self, local: datetime) -> "Clock":
        """The clock at a later line whose date is known."""
        same_hour = local.replace(minute=0, second=0) == self.local.replace(minute=0, second=0)
        repeating = same_hour and (self.repeating or self.local - local > _HALF_HOUR)
        return replace(self, local=local, repeating=repeating)

    def utc_ns(self, zone: str | None) -> int:
        """The time in nanoseconds since the Unix epoch."""
        if self.offset_s is not None or zone is None:
            return since_epoch_ns(self.local.replace(tzinfo=UTC) - timedelta(seconds=self.offset_s or 0))
        return since_epoch_ns(self.local.replace(tzinfo=ZoneInfo(zone), fold=self.repeating))


def shown_clock(local: datetime, offset_s: int, zone: str | None) -> Clock:
    """The clock at a line that shows its date and offset. A zone that agrees also knows when that changes."""
    for fold in (0, 1) if zone else ():
        if local.replace(tzinfo=ZoneInfo(str(zone)), fold=fold).utcoffset() == timedelta(seconds=offset_s):
            return Clock(local, None, shown=True, repeating=bool(fold))
    return Clock(local, offset_s, shown=True)


def wound_back(clock: Clock, stamp: datetime) -> Clock:
    """The clock at an earlier line, whose year is a placeholder."""
    return replace(clock, local=_latest_before(stamp, clock.local + _LONGEST_STEP_BACK), repeating=False)


def nearest(stamp: datetime, known: datetime, dateless: bool) -> datetime:
    """A stamp without its year, or with ``dateless`` without its date, put nearest a known time."""
    if not dateless:
        return _latest_before(stamp, known + timedelta(days=183))
    days = (datetime.combine(known.date() + timedelta(days=step), stamp.time()) for step in (-1, 0, 1))
    return min(days, key=lambda time: abs(time - known))


def guessed_clock(stamp: datetime, state: ParseState) -> Clock:
    """The clock at a log's first line, from ``--year`` or else from the file's date."""
    if state.options.year:
        return Clock(next(_in_years(stamp, state.options.year, 1)))
    written = datetime.fromtimestamp(state.date_s, UTC).replace(tzinfo=None)
    local = _latest_before(stamp, written + _AHEAD_OF_FILE_DATE)
    state.notice(f"its lines show no year, so {local.year} was taken from the file's date; set --year")
    return Clock(local)


def _latest_before(stamp: datetime, latest: datetime) -> datetime:
    return next(time for time in _in_years(stamp, latest.year, -1) if time <= latest)


def _in_years(stamp: datetime, first: int, step: int) -> Iterator[datetime]:
    for year in count(first, step):
        if isleap(year) or (stamp.month, stamp.day) != (2, 29):
            yield stamp.replace(year=year)
