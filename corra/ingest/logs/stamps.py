"""The times of a log's lines, however the program and whatever relayed its lines spell them."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

from corra.ingest.context import ParseState
from corra.ingest.logs.memory import Memory
from corra.ingest.tables.times_of_day import first_day, given_date
from corra.ingest.tables.yearless import Clock, guessed_clock, nearest, shown_clock, wound_back
from corra.support.durations import SECOND_NS, since_epoch_ns

Form = Literal["dated", "yearless", "dateless", "epoch", "uptime"]

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_STAMP = re.compile(
    rf"""(?<![\d.])(?:
        (?: (?P<year>(?:19[7-9]|2[01]\d)\d)[-/](?P<month>\d\d)[-/](?P<day>\d\d)[T\ _]
          | (?P<short_month>\d\d)/(?P<short_day>\d\d)\ +
          | (?P<month_name>{"|".join(_MONTHS)})\ +(?P<named_day>\d\d?)\ +
        )?
        (?P<hour>\d\d):(?P<minute>\d\d):(?P<seconds>[0-6]\d(?:[.,]\d{{1,9}})?)\d*
        (?: (?P<zone>Z|\ UTC|\ ?[+-](?:0\d|1[0-4]):?[0-5]\d)
          | (?(month_name)\ (?P<late_year>2[01]\d\d)\b|(?!))
        )?
      | (?P<tens>[1-6]\d{{8}})(?P<units>\d\.\d{{3,9}})(?!\d)
    )""",
    re.VERBOSE | re.ASCII,
)
_UPTIME = re.compile(r"(?<![\w.])(?P<tens>\d{0,8})(?P<units>\d\.\d{3,9}) *$", re.ASCII)
_LONGEST_HEAD = 400
_ZONE_STEP_S = 900
_RELAY_LAG_S = 120
_MIDNIGHT = datetime(2000, 1, 1)


class _Stamp(NamedTuple):
    form: Form
    local: datetime
    """Its minute. The parts that it lacks are placeholders."""
    offset_s: int | None
    match: re.Match[str]


def _stamp(match: re.Match[str]) -> _Stamp:
    if match["units"]:
        local = datetime(1970, 1, 1) + timedelta(seconds=int(match["tens"] or 0) * 10)
        return _Stamp("epoch" if match.re is _STAMP else "uptime", local, None, match)
    year, name, zone = match["year"] or match["late_year"], match["month_name"], match["zone"]
    month = _MONTHS.index(name) + 1 if name else match["month"] or match["short_month"]
    day = match["day"] or match["short_day"] or match["named_day"]
    local = datetime(
        int(year or 2000), int(month or 1), int(day or 1), int(match["hour"]), int(match["minute"])
    )
    digits = re.sub(r"\D", "", zone or "") or "0000"
    offset_s = (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if "-" in zone else 1) if zone else None
    return _Stamp("dated" if year else "yearless" if day else "dateless", local, offset_s, match)


def _stamps(head: str) -> tuple[_Stamp, _Stamp | None] | None:
    """The line's own stamp, and that of its prefix. A line without one of its own goes by the prefix."""
    start = max(0, len(head) - _LONGEST_HEAD)
    matches = list(_STAMP.finditer(head, start)) or list(_UPTIME.finditer(head, start))
    try:
        return (_stamp(matches[-1]), _stamp(matches[0]) if len(matches) > 1 else None) if matches else None
    except ValueError:
        return None


class Timeline:
    """Places lines in UTC, each by its head: all that comes before its message.

    ``in_utc`` is the form of stamp that the program writes in UTC, and not in local time.
    """

    def __init__(self, state: ParseState, memory: Memory, in_utc: Form | None) -> None:
        self._state, self._memory, self._in_utc = state, memory, in_utc
        self._zone = state.options.timezone
        self._heeds_prefixes = True
        self._shape = _NO_SHAPE

    def time_ns(self, head: str) -> int | None:
        """A line's time. Within a minute, only the seconds are read."""
        minute, start, seconds, end, ending, minute_ns = self._shape
        if head.startswith(minute, start) and head.startswith(ending, end):
            try:
                if 0 <= (second := float(head[seconds:end])) < 61:
                    return minute_ns + int(second * 1e9 + 0.5)
            except ValueError:
                pass
        try:
            return self._read(head)
        except (ValueError, OverflowError):
            return None

    def pass_time(self, head: str) -> None:
        """Note a line that is about something else. Without dates, only the lines show that days pass."""
        if (stamps := _stamps(head)) and stamps[0].form == "dateless":
            self.time_ns(head)

    def set(self, clock: Clock) -> None:
        """Go on from a line that shows the date."""
        self._memory.clock, self._shape = clock, _NO_SHAPE

    def start(
        self, heads: Callable[[], Iterable[str]], shown: Callable[[], Clock | None], rotated: bool
    ) -> int | None:
        """Set the clock for a file's first line, and return that line's time.

        ``shown`` finds a clock in the log itself. ``rotated`` is whether the memory is of this same log.
        """
        head = next(filter(_stamps, heads()), "")
        if (stamps := _stamps(head)) is None:
            return None
        memory, own = self._memory, stamps[0]
        if memory.origin and memory.first_ns is None:  # An earlier reading is being repeated.
            self._heeds_prefixes = memory.origin.shown or own.form != "yearless"
        elif own.form in ("yearless", "dateless"):
            memory.clock = memory.origin = self._first_clock(*stamps, heads, shown, rotated)
        return self.time_ns(head)

    def shows_zone(self, head: str) -> bool:
        """Whether the line's prefix gives its date and its zone."""
        stamps = _stamps(head)
        return bool(stamps and self._zoned(*stamps))

    def _first_clock(
        self,
        own: _Stamp,
        outer: _Stamp | None,
        heads: Callable[[], Iterable[str]],
        shown: Callable[[], Clock | None],
        rotated: bool,
    ) -> Clock:
        if clock := self._zoned(own, outer):
            return clock
        before, dateless = self._memory.clock, own.form == "dateless"
        if clock := shown():
            return clock.moved_to_time(own.local) if dateless else wound_back(clock, own.local)
        if outer and outer.form in ("dated", "epoch"):
            return (before or Clock(outer.local)).at(nearest(own.local, outer.local, dateless))
        if dateless and not (outer and outer.form == "yearless"):
            return self._first_day(own.local, heads, before if rotated else None)
        local = nearest(own.local, outer.local, True) if dateless and outer else own.local
        try:
            return before.moved_to(local) if before else guessed_clock(local, self._state)
        except ValueError:
            return guessed_clock(local, self._state)

    def _first_day(self, first: datetime, heads: Callable[[], Iterable[str]], before: Clock | None) -> Clock:
        state, carried = self._state, before and before.moved_to_time(first)
        if carried and (state.options.date or carried == before):
            return carried
        last = Clock(first)
        for stamps in () if given_date(state) else filter(None, map(_stamps, heads())):
            last = last.moved_to_time(stamps[0].local)
        earliest = carried.local.date() if carried else None
        day = first_day(state, (last.local - _MIDNIGHT).days, (last.local - _MIDNIGHT).seconds, earliest)
        return Clock(datetime.combine(day, first.time()))

    def _zoned(self, own: _Stamp, outer: _Stamp | None) -> Clock | None:
        """A prefix with a zone gives the instant, and so the offset of the line's own clock."""
        if not outer or outer.form != "dated" or outer.offset_s is None or own.form in ("epoch", "uptime"):
            return None
        local = own.local if own.form == "dated" else nearest(own.local, outer.local, own.form == "dateless")
        ahead_s = (local - outer.local).total_seconds() + outer.offset_s
        offset_s = round(ahead_s / _ZONE_STEP_S) * _ZONE_STEP_S
        agrees = abs(offset_s) <= 14 * 3600 and abs(ahead_s - offset_s) <= _RELAY_LAG_S
        return shown_clock(local, offset_s, self._zone) if agrees else None

    def _read(self, head: str) -> int | None:
        if (stamps := _stamps(head)) is None:
            return None
        own, outer = stamps
        if (minute_ns := self._minute_ns(own, outer if self._heeds_prefixes else None)) is None:
            return None
        match = own.match
        seconds, end = match.span("units" if match["units"] else "seconds")
        start, ending = match.start(), head[end : match.end() + 1]
        self._shape = (
            (head[start:seconds], start, seconds, end, ending, minute_ns) if start < seconds else _NO_SHAPE
        )
        return minute_ns + round(float(head[seconds:end].replace(",", ".")) * SECOND_NS)

    def _minute_ns(self, own: _Stamp, outer: _Stamp | None) -> int | None:
        dated, dateless, memory = own.form == "dated", own.form == "dateless", self._memory
        if own.form == "uptime":
            self._state.notice("its times count from when the machine started, and are taken to be in 1970")
        if own.form in ("epoch", "uptime") or (
            dated and (own.offset_s is not None or self._in_utc == "dated")
        ):
            return since_epoch_ns(own.local.replace(tzinfo=UTC)) - (own.offset_s or 0) * SECOND_NS
        if clock := self._zoned(own, outer):
            pass
        elif dated:
            clock = (memory.clock or Clock(own.local)).at(own.local)
        elif memory.clock is None:
            return None
        elif outer and outer.form in ("dated", "epoch"):
            clock = memory.clock.at(nearest(own.local, outer.local, dateless))
        elif dateless and outer and outer.form == "yearless":
            clock = memory.clock.moved_to(nearest(own.local, outer.local, True))
        else:
            clock = memory.clock.moved_to_time(own.local) if dateless else memory.clock.moved_to(own.local)
        memory.clock = clock
        if own.offset_s is not None or (own.form == self._in_utc and not clock.shown):
            return Clock(clock.local, own.offset_s or 0).utc_ns(None)
        if not (clock.shown or self._zone):
            self._state.notice("its lines show no zone, so UTC was taken; set --timezone")
        return clock.utc_ns(self._zone)


_NO_SHAPE = ("\n", 0, 0, 0, "", 0)
