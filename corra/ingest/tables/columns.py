"""Finding which columns of a table hold the time, the device and the cell."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from corra.events.marks import MARK
from corra.ingest.context import ParseState
from corra.ingest.faults import Fault
from corra.ingest.options import ReadOptions
from corra.ingest.tables.cell_columns import CellColumns, find_cell
from corra.ingest.tables.names import (
    COMMON_NAMES,
    candidates,
    find_column,
    listed,
    matching,
    only_one,
    plain,
    stand_ins,
)

_OTHER_DATES = (
    r"(event|access|log|record|report|start|local|utc)(date|day)"
    r"|date(utc|local|id|key)|dt|yyyymmdd|datum|fecha"
)
_MARK_NAMES = {
    "cause": (r"(rrc)?(est|estab|establishment)cause|(rrc|access)cause", "cause"),
    "times": ("times",),
    "reached": ("reached",),
}
_OF_A_RECEIVER = (
    r"(server)?(received?|reception|rx|arrived|arrival|ingest(ed|ion)?)(at|on|time|timestamp|ts|date)(utc|s|ms)?"
    r"|received|rx(info|metadata)|(lora|best|avg)?(rssi|snr|sinr|rsrp|rsrq)(dbm?)?"
    r"|(gateway|gw)(s|ids?|eui|name|count)?|uplink(s|message|id|count|counter)?|fcnt(up)?|frame(count|counter)"
)
"""Columns that only the receiver of a message can fill."""
_A_TIME = re.compile(r"1\d{9}(\d{3})*\b|\d{1,4}[-./]\d\d?[-./]\d\d|\d\d?:\d\d")
_STORED = ["timestamp", "device_id", MARK]
_NO_DEVICE = re.compile(r"(?i)|index|remarks?|notes?|comments?|Unnamed: \d+|__index_level_\d+__")


@dataclass(frozen=True)
class Columns:
    """Which column plays which role. Without ``device`` the table is wide."""

    time: str | None
    slot: str | None = None
    date: tuple[str, ...] = ()
    """The date, or the year, month and day, in case ``time`` holds only the time of day."""
    device: str | None = None
    cell: CellColumns = field(default_factory=CellColumns)
    wide: tuple[str, ...] = ()
    """In a wide table, the columns that are devices."""
    fixed: Mapping[str, str | None] = field(default_factory=dict)
    """The values of ``key=value`` folders, which stand in for columns that the file lacks."""
    marks: Mapping[str, str] = field(default_factory=dict)
    """The columns that may hold a part of the marks, by that part."""

    @property
    def required(self) -> list[str]:
        """The columns that every row must have."""
        roles = (self.time, self.slot, self.device, self.cell.cell, *self.wide)
        return list(dict.fromkeys(name for name in roles if name is not None and name not in self.fixed))

    @property
    def optional(self) -> list[str]:
        """The columns that may turn out to be about something else, and must not be in the way then."""
        roles = (*self.date, self.cell.station, *self.marks.values())
        taken = {None, *self.required, *self.fixed}
        return list(dict.fromkeys(name for name in roles if name and name not in taken))

    @property
    def needed(self) -> list[str]:
        """The columns to read from the file."""
        return self.required + self.optional


def folder_values(names: Sequence[str], state: ParseState) -> dict[str, str | None]:
    """The ``key=value`` folders for which the file has no column."""
    return {key: value for key, value in state.partitions.items() if key not in names}


def find_date(names: Sequence[str], time: str | None) -> tuple[str, ...]:
    """The columns that would give a time of day its date."""
    others = [name for name in names if name != time]
    parts = tuple(name for part in ("year", "month", "day") for name in matching(others, part)[:1])
    return parts if len(parts) == 3 else tuple(matching(others, "date", _OTHER_DATES, "day")[:1])


def find_columns(names: Sequence[str], options: ReadOptions, state: ParseState) -> Columns:
    """Give the columns their roles."""
    where, fixed = state.name, folder_values(names, state)
    own = candidates(names, "device", options)
    device = find_column(names if own else [*names, *fixed], "device", options, where)
    device = device or _stand_in(names, "device", state)
    cell = find_cell(names, options, state)
    time, slot = find_column(names, "time", options, where), None
    if time is None or plain(time) in COMMON_NAMES["slot"]:
        time, slot = None, time or find_column(names, "slot", options, where)
    if time is None and slot is None:
        time = next(iter(candidates(names, "date", options)), None)
        time = time or (_stand_in(names, "time", state) if device else None)
    if device is not None and time is None and slot is None:
        raise Fault(where, "no time column 'timestamp'", "name it with --time-column", listed(names))
    date = find_date(names, time) if time else ()
    roles = {time, *date, device, cell.cell, cell.station}
    if device is not None:
        marks = _mark_columns(names, {slot, *roles})
        if time and state.options.times is None and not marks.keys() & {"times", MARK}:
            _tell_of_arrivals(names, state)
        return Columns(time, slot, date, device, cell, (), fixed, marks)
    roles |= {*candidates(names, "slot", options), *candidates(names, "date", options)[:1]}
    wide = tuple(name for name in names if name not in roles and not _NO_DEVICE.fullmatch(name))
    if not wide or len(set(wide)) < len(wide):
        raise no_device_column(names, where)
    if (
        len({re.sub(r"\d+", "0", name) for name in wide}) > 1
        or not re.search(r"\d", wide[0])
        or len(wide) < 4
    ):
        state.notice(
            "has no device column, so it is read in wide form, with each column of 0s and 1s as a device; "
            "if that is wrong, set --device-column"
        )
    return Columns(time, slot, date, None, cell, wide, fixed)


def _stand_in(names: Sequence[str], role: str, state: ParseState) -> str | None:
    if name := only_one(stand_ins(names, role), role, state.name):
        state.notice(f"{name!r} is taken as the {role}; if that is wrong, set --{role}-column")
    return name


def _tell_of_arrivals(names: Sequence[str], state: ParseState) -> None:
    steps = [step for name in names for step in (name, *name.split("."))]
    if found := matching(steps, _OF_A_RECEIVER):
        state.notice(
            f"its times are taken as when the devices woke, but {found[0]!r} suggests that they are when "
            "messages got through; if so, set --times served, or else --times woke"
        )


def _mark_columns(names: Sequence[str], taken: set[str | None]) -> dict[str, str]:
    """Only a store's own files have the marks as numbers."""
    if list(names) == _STORED and MARK not in taken:
        return {MARK: MARK}
    free = [name for name in names if name not in taken]
    found = {part: matching(free, *patterns) for part, patterns in _MARK_NAMES.items()}
    return {part: columns[0] for part, columns in found.items() if columns and names.count(columns[0]) == 1}


def no_device_column(names: Sequence[str], where: str) -> Fault:
    """The error for a table that is neither long nor wide."""
    if any(map(_A_TIME.match, names)) and not candidates(names, "time", ReadOptions()):
        return Fault(where, "has no header", "add a first line that names its columns, as in time,device_id")
    advice = "name it with --device-column, or give each device one column of 0s and 1s"
    return Fault(where, "no device column 'device_id'", advice, listed(names))
