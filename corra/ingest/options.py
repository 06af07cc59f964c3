"""How to read input: the one declaration behind the flags, the settings file and the Python API."""

from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import field_validator

from corra.validation import Strict


class ReadOptions(Strict):
    """How to read input."""

    time_column: str | None = None
    """Column that holds the time. By default it is found by its name."""

    device_column: str | None = None
    """Column that holds the device id. By default it is found by its name."""

    cell_column: str | None = None
    """Column that holds the cell id. By default it is found by its name; without one there is one cell."""

    timezone: str | None = None
    """Zone of times that carry none, as in Europe/Rome. By default UTC."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is not None:
            try:
                ZoneInfo(zone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise ValueError(f"{zone!r} is not a time zone; use a name such as Europe/Rome") from None
        return zone
