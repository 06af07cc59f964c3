"""What a SIB2 says of random access, whatever file it came in."""

from typing import Any, NamedTuple

from corra.errors import InputError
from corra.radio.cell import REPETITIONS
from corra.radio.legal import Radio
from corra.support.durations import to_text

_OPPORTUNITIES_IN_20_MS = (1, 1, 1, 2, 2, 2, 4, 4, 4, 6, 6, 6, 10, 10, 20, 1)
"""By ``prach-ConfigIndex``, alike for each of the four preamble formats (TS 36.211, table 5.7.1-2)."""
_UNUSED_INDICES = (30, 46, 60, 61, 62)
PRACH_INDICES = tuple(index for index in range(64) if index not in _UNUSED_INDICES)
"""Those that an FDD cell can have."""


def prach_period_ms(index: int) -> float:
    """The mean time between the access opportunities of an FDD cell."""
    return 20 / _OPPORTUNITIES_IN_20_MS[index % len(_OPPORTUNITIES_IN_20_MS)]


def duration(length_ms: float) -> str:
    """A length of time as an option spells it, to the microsecond."""
    return to_text(round(length_ms * 1000) * 1000)


class BroadcastLevel(NamedTuple):
    """One coverage level, under the names of its options. Times are in ms."""

    period: float
    preambles: int
    grants: int
    attempts: int
    response_window: float
    contention_timer: float

    def options(self) -> dict[str, object]:
        """One table of the option ``levels``."""
        times = ("period", "response_window", "contention_timer")
        return self._asdict() | {name: duration(getattr(self, name)) for name in times}


class DataBarring(NamedTuple):
    """``ac-BarringForMO-Data``."""

    percent: int
    time_s: int

    @classmethod
    def checked(cls, percent: int, time_s: int, place: str) -> "DataBarring":
        """Refuse a cell that lets nobody in, since it has no traffic to tune for."""
        if percent == 0:
            raise InputError(f"{place}: the cell bars all data, with a factor of 0; give its usual SIB2")
        return cls(percent, time_s)


class Broadcast(NamedTuple):
    """A cell as its SIB2 describes it."""

    radio: Radio
    levels: tuple[BroadcastLevel, ...]
    max_attempts: int
    timer_ms: int
    barring: DataBarring | None = None
    most_repetitions: tuple[int, ...] = ()
    """``npdcch-NumRepetitions-RA`` of each NB-IoT level."""

    def options(self) -> dict[str, Any]:
        """The values of the options, which the caller may change."""
        values: dict[str, Any] = {
            "radio": self.radio,
            "levels": [level.options() for level in self.levels],
            "max_attempts": self.max_attempts,
            "connection_timer": duration(self.timer_ms),
        }
        if most := self.most_repetitions:  # Devices in level 0 have good coverage, and need few.
            by_level = min(most[0], REPETITIONS[0]), *most[1:], *REPETITIONS[len(most) :]
            values["repetitions"] = ",".join(map(str, by_level))
        if self.barring:
            values["barring_factor"] = self.barring.percent / 100
            values["barring_time"] = duration(1000 * self.barring.time_s)
        return values
