"""How to read input: the one declaration behind the flags, the settings file and the Python API."""

import codecs
import datetime as dt
import re
from typing import Annotated, Literal

from pydantic import Field, ValidationInfo, field_validator

from corra.options.traits import FIRST_RUN
from corra.support.durations import TimeZone
from corra.support.validation import LocalPath, Strict

ROLES = {
    "counter_columns": ("start", "end", "duration", "count", "total", "mean", "cell", "level"),
    "fleet_columns": (
        "device", "cell", "group", "every", "deadline", "delayable", "assignable", "protected", "level",
        "retries", "retry_after", "radio", "status",
    ),
}  # fmt: skip


def by_role(columns: str | None) -> dict[str, str]:
    """Split an option such as ``cell=Site,Sector,count=RA att``. A name may hold a comma."""
    pairs = (pair.partition("=") for pair in re.split(r",(?=\s*\w+\s*=)", columns)) if columns else ()
    return {role.strip().lower(): name.strip() for role, _, name in pairs}


class ReadOptions(Strict):
    """How to read input."""

    time_column: str | None = None
    """Column that holds the time, or in JSON its dotted path. By default it is found by its name."""

    device_column: str | None = None
    """Column that holds the device id, or in JSON its dotted path. By default it is found by its name."""

    cell_column: str | None = None
    """Column that holds the cell id, or two to join, as in enb,cell. By default it is found by its name."""

    counter_columns: str | None = None
    """Columns of the counters, as in cell=Sector,count=A+B. Also start, end, duration, total, mean, level."""

    fleet_columns: str | None = None
    """Columns of the register that have other names, as in device=Meter,group=Type."""

    cell_names: LocalPath | None = None
    """Table of cell_name and cell_id: a cell's name in the counters or the register, and in the events."""

    timezone: TimeZone | None = None
    """The time zone of times that name none, as in Europe/Rome. By default UTC."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read a date such as 01/02/24. By default the whole column decides."""

    year: int | None = Field(default=None, ge=1970, le=2200)
    """Year of the first line of a log that shows none. By default it comes from the file's date."""

    date: dt.date | None = Field(default=None, ge=dt.date(1970, 1, 1), le=dt.date(2200, 12, 31))
    """Date of the first time that has none, as in 2025-03-13. By default a date= folder's or the file's."""

    encoding: str | None = None
    """Encoding of text that has no byte-order mark, as in cp1251. By default UTF-8 or Windows-1252."""

    log_pattern: str | None = None
    """Regular expression for the access lines of any other log, with groups named time, device and cell."""

    times: Annotated[Literal["woke", "served"] | None, FIRST_RUN] = None
    """Whether times are when devices woke (the default for tables) or when reports arrived (served)."""

    hash_ids: bool = False
    """Replace device ids by a keyed hash. The key is the environment variable CORRA_HASH_KEY."""

    @field_validator(*ROLES)
    @classmethod
    def _names_roles(cls, columns: str | None, field: ValidationInfo) -> str | None:
        roles = ROLES[field.field_name or ""]
        if any(role not in roles or not name for role, name in by_role(columns).items()):
            raise ValueError(f"write ROLE=COLUMN, with commas between; the roles are {', '.join(roles)}")
        return columns

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            raise ValueError(f"{encoding!r} is not a text encoding; use a name such as cp1252") from None
        return codecs.lookup(encoding).name

    @field_validator("log_pattern")
    @classmethod
    def _has_named_groups(cls, pattern: str | None) -> str | None:
        if pattern is not None:
            groups = set(re.findall(r"\(\?P?<(\w+)>", pattern))
            if not (groups & {"time", "timestamp"} and groups & {"device", "device_id"}):
                raise ValueError("needs the groups (?P<time>...) and (?P<device>...)")
        return pattern
