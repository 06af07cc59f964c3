"""Which columns of a table of counters hold what, under the names that vendors and standards give them."""

import re
from typing import NamedTuple

from corra.ingest.faults import Fault, Unrecognised
from corra.ingest.naming import Naming
from corra.ingest.options import ReadOptions
from corra.ingest.tables import values
from corra.ingest.tables.columns import Columns, find_date, folder_values
from corra.ingest.tables.names import called, candidates, listed, plain
from corra.support.durations import DAY_NS, SECOND_NS

_NAMES = {
    "start": r"(period|interval)?(start|begin)(time|timestamp)?(utc|s|ms|us|ns)?|resulttime|datetimeid",
    "end": r"(period|interval)?(end|stop)(time|timestamp)?(utc|s|ms|us|ns)?",
    "duration": r"(duration|(granularity)?period(duration)?|interval|granularity)"
    r"(ms|s|sec|seconds|min|minutes?|h)?",
    "doubt": r"suspect(flag)?|reliability",
    "level": r"dcvectorindex|(ce|coverage)level",
    "hour": r"(start)?(hour|hr)(id|ofday)?",
    "minute": r"(start)?minute(id)?|minid",
}


class _Family(NamedTuple):
    """The names of a counter, and of the one for preamble group B, which is added to it."""

    first: str
    second: str | None = None
    are_means: bool = False
    in_minutes: bool = False
    """Whether the vendor's reports give the period in minutes, and do not say so."""


_PREAMBLES = (
    r"(n|no|nof|num|numberof)?(detected|received|rx)?(p?rach|ra)?preambles?(detected|received|rx)?(count)?"
)
_ATTEMPTS = r"count|p?rach(attempts|count)|raattempts|msg1(count)?"
_FAMILIES = (
    _Family(_PREAMBLES),
    _Family(r"pmraatt(nb)?cbra|pmradioracbpreambles", in_minutes=True),  # Ericsson
    _Family(r"lragrpaatt|1526727215", r"lragrpbatt|1526727218", in_minutes=True),  # Huawei
    _Family(r"rachstpattsmallmsg|m8001c6", r"rachstpattlargemsg|m8001c7", in_minutes=True),  # Nokia
    _Family(r"rachstpatt", in_minutes=True),
    _Family(r"(rru)?rachpreamblercvd"),
    _Family(_ATTEMPTS),
    _Family(r"rachpreambleacell", r"rachpreamblebcell", are_means=True),  # TS 28.552
    _Family(r"(rru)?rachpreambleamean", r"(rru)?rachpreamblebmean", are_means=True),  # TS 32.425
)
"""The first that a table has is read, so a count is preferred to a mean."""

_ANY_COUNTER = re.compile("|".join(name for each in _FAMILIES for name in (each.first, each.second) if name))
_COUNT_ROLES = ("count", "total", "mean")
_MINUTES = (5, 10, 15, 30, 60, 1440)
"""The periods that those vendors measure for."""


class Counts(NamedTuple):
    """The columns whose sum is the number of preambles, or their mean number per second."""

    names: list[str]
    are_means: bool = False
    in_minutes: bool = False


class CounterColumns(NamedTuple):
    """Which column plays which role."""

    timed: Columns
    start: str | None
    end: str | None
    duration: str | None
    counts: Counts
    doubt: str | None
    level: str | None
    """Rows that differ only in this column are the coverage levels of one interval."""
    minute: str | None = None
    in_hours: bool = False
    """Whether ``start`` is the hour of the day, beside columns for the date and maybe the minute."""

    @property
    def needed(self) -> list[str]:
        others = (self.end, self.duration, *self.counts.names, self.doubt, self.level, self.minute)
        return list(dict.fromkeys([*self.timed.needed, *(name for name in others if name)]))

    @property
    def names_intervals(self) -> bool:
        """Whether the table says that its rows are intervals, and does not just give each a time."""
        return bool(self.end or self.duration or self.in_hours or _named([self.start or ""], "start"))

    def length_ns(self, value: object) -> int | None:
        """A number counts seconds, unless it, its column's name or its vendor says otherwise."""
        name = self.duration or ""
        named = re.search(r"(ms|min|minutes|h)$", plain(name)) if _named([name], "duration") else None
        unit = named[1] if named else values.unit_of(name)
        by_vendor = self.counts.in_minutes or plain(self.start or "") == "resulttime"
        if unit is None and by_vendor and (minutes := values.count(value)) and minutes in _MINUTES:
            return minutes * 60 * SECOND_NS
        if isinstance(value, str) and unit != "ms":
            value = value.removesuffix(".000")
        length = values.length_ns(value, unit or "s")
        return length if length and length <= 366 * DAY_NS else None


def _named(names: list[str], role: str) -> list[str]:
    return [name for name in names if re.fullmatch(_NAMES[role], plain(name))]


def _counter(names: list[str], pattern: str | None) -> list[str]:
    """Reports put a counter's table before its name, and its unit or its number after it, in brackets."""
    if pattern is None:
        return []
    found = [name for name in names if re.fullmatch(pattern, plain(name))]
    if found or pattern in (_PREAMBLES, _ATTEMPTS):  # As a part of a name, these words say too little.
        return found
    return [name for name in names if any(re.fullmatch(pattern, each) for each in _cores(name))]


def _cores(name: str) -> list[str]:
    steps = re.sub(r"(?i)[(\[](\w*\d\w*|none|times?|number|count|#)[)\]]$", "", name[:200]).split(".")
    return [plain("".join(steps[first:])) for first in range(len(steps))]


def find_counts(names: list[str], naming: Naming) -> Counts:
    """The counts that the option names, or else those of the first family; maybe none."""
    for role in _COUNT_ROLES:
        if named := naming.columns.get(role):
            parts = [named] if named in names else named.split("+")
            found = [called(names, part.strip() or named) for part in parts]
            columns = [naming.one(each, role) or "" for each in found] if all(found) else []
            known = next((each for each in _FAMILIES if _counter(columns, each.first)), _Family(""))
            return Counts(columns, role == "mean", known.in_minutes)
    names = [name for name in names if _ANY_COUNTER.search(plain(name))]  # A file may have thousands.
    for family in _FAMILIES:
        if first := naming.one(_counter(names, family.first), "count"):
            second = naming.one(_counter(names, family.second), "count")
            return Counts([first, second] if second else [first], family.are_means, family.in_minutes)
    return Counts([])


def no_counts(names: list[str], naming: Naming) -> Fault:
    """The error for a table that has no counts of preambles."""
    named = next(filter(None, map(naming.columns.get, _COUNT_ROLES)), None)
    cause = f"no column of counts {named!r}" if named else "no column of counts"
    likely = [name for name in names if re.search(r"(?i)rach|preamble|\bra\b|pmra[A-Z]", name)]
    columns = listed(list(dict.fromkeys([*likely, *names])))
    return Unrecognised(naming.state.name, cause, f"name it with {naming.flag('count')}", columns)


def is_header(names: list[str], naming: Naming) -> bool:
    """Whether a row names a time and a count."""
    given = {plain(naming.columns[role]) for role in ("start", "end") if role in naming.columns}
    timed = (
        given.intersection(map(plain, names))
        or any(candidates(names, role, naming.state.options) for role in ("time", "date"))
        or any(_named(names, role) for role in ("start", "end"))
        or candidates(names, "time", ReadOptions())
    )
    return bool(timed and find_counts(names, naming).names)


def find_counter_columns(names: list[str], naming: Naming) -> CounterColumns:
    """Give the columns their roles. ``--time-column`` is about the events, so it only comes first."""
    state = naming.state
    if not (counts := find_counts(names, naming)).names:
        raise no_counts(names, naming)
    given = {role: naming.given(names, role) for role in ("start", "end", "duration")}
    free = [name for name in names if name not in (*given.values(), *counts.names)]
    end = given["end"] or naming.one(_named(free, "end"), "end")
    times = candidates(free, "time", state.options) or candidates(free, "time", ReadOptions())
    start = given["start"] or naming.one(
        _named(free, "start") or [name for name in times if name != end and not given["end"]], "start"
    )
    start = start or (None if end else next(iter(candidates(free, "date", state.options)), None))
    hour = _hour(names, start, end, naming)
    start = hour or start
    minute = naming.one(_named(free, "minute"), "start") if hour else None
    if (time := start or end) is None:
        raise Fault(state.name, "no time column", f"name it with {naming.flag('start')}", listed(names))
    duration = given["duration"] or naming.one(_named(free, "duration"), "duration")
    fixed = folder_values(names, state)
    timed = Columns(time, date=find_date(names, time), cell=naming.cell(names), fixed=fixed)
    doubt = next(iter(_named(free, "doubt")), None)
    level = naming.given(names, "level") or next(iter(_named(free, "level")), None)
    return CounterColumns(timed, start, end, duration, counts, doubt, level, minute, bool(hour))


def _hour(names: list[str], start: str | None, end: str | None, naming: Naming) -> str | None:
    """The column of the hour, in a report that has only that and a date."""
    hours, date = _named(names, "hour"), find_date(names, None)
    if start in hours:
        return start if date else None
    return naming.one(hours, "start") if date and not end and start in (None, *date) else None
