"""The options that describe a cell as it is, and the one place where they become its model."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from corra.options.traits import FIRST_RUN, KEPT, NO_FLAG, THE_CELL
from corra.radio.cell import MOST_LEVELS, REPETITIONS, Cell, CellSettings, Level
from corra.radio.defaults import defaults_of
from corra.radio.legal import (
    DEFAULT_BACKOFF,
    DEFAULT_BARRING_TIME,
    NB_REPETITIONS,
    NO_BARRING,
    Radio,
    check_levels,
)
from corra.support.durations import Duration, Wait, to_ns, wait_ns
from corra.support.limits import MAX_PREAMBLES
from corra.support.validation import LocalPath, Strict, validated

PER_LEVEL = ("period", "preambles", "grants", "response_window", "contention_timer")
"""The options that each level may have a value of its own for."""
_MOST_GROWTH = 900


def _percent(given: object) -> str:
    """A share may be written as 40%, or as the number 0.4."""
    text = str(given).replace(" ", "").removeprefix("+")
    if re.fullmatch(r"\d{1,6}(\.\d+)?%?", text):
        percent = float(text[:-1]) if text.endswith("%") else 100 * float(text)
        if percent <= _MOST_GROWTH:
            return f"{percent:g}%"
    raise ValueError(f"{given!r} is not a growth from 0% to {_MOST_GROWTH}%; write it as in 40%")


def _repetitions(given: object) -> str:
    """One number for each level, as a list or as text with commas."""
    words = [str(each) for each in given] if isinstance(given, list | tuple) else str(given).split(",")
    words = [word.strip() for word in words]
    if not 0 < len(words) <= len(REPETITIONS) or not set(words) <= set(map(str, NB_REPETITIONS)):
        raise ValueError(f"{given!r} is not a power of 2 up to 2048 for each level; write it as in 2,16,128")
    return ",".join(words)


Growth = Annotated[str, BeforeValidator(_percent)]
Repetitions = Annotated[str, BeforeValidator(_repetitions)]


class LevelOptions(Strict):
    """One coverage level. What is not set is as the option of the same name has it."""

    period: Duration | None = None
    preambles: int | None = Field(default=None, ge=1, le=MAX_PREAMBLES)
    grants: int | None = Field(default=None, ge=1, le=MAX_PREAMBLES)
    attempts: int | None = Field(default=None, ge=1, le=200)
    """A device moves up after this many preambles got no response at this level. By default max_attempts."""
    response_window: Wait | None = None
    contention_timer: Wait | None = None


class CellOptions(Strict):
    """The cell as it is now. The defaults shown are LTE's; a radio or a SIB2 brings its own."""

    radio: Annotated[Radio, FIRST_RUN, KEPT] = "lte"
    """The cell's radio technology. It sets the defaults of the other options that describe the cell."""

    sib2: Annotated[LocalPath | None, FIRST_RUN, KEPT] = None
    """A file with the cell's own settings: srsRAN's sib.conf, or its SIB2 in hex. Options override it."""

    fleet: Annotated[LocalPath | None, FIRST_RUN, KEPT] = None
    """The register: a table of the devices, with each one's cell, reporting period and deadline."""

    counters: Annotated[LocalPath | None, FIRST_RUN, KEPT] = None
    """A table of how many preambles each cell received. It reveals failed attempts, which a log lacks."""

    deadline: Annotated[Duration, FIRST_RUN, KEPT] = "10s"
    """A report counts as delivered if it gets through within this time after its device wakes."""

    period: Annotated[Duration | None, THE_CELL, KEPT] = None
    """The time between the cell's access opportunities. By default the radio's, or a slot of up to 20ms."""

    max_attempts: Annotated[int, THE_CELL, KEPT] = Field(default=10, ge=1, le=200)
    """The most preambles that a device sends for one access: preambleTransMax."""

    grants: Annotated[int, THE_CELL, KEPT] = Field(default=15, ge=1, le=MAX_PREAMBLES)
    """The most preambles that the cell answers per opportunity."""

    collisions: Annotated[Literal["answered", "unheard"], THE_CELL, KEPT] = "answered"
    """Whether a collided preamble takes a grant, as in a real cell, or is unheard, as in 3GPP TR 37.868."""

    response_window: Annotated[Wait, THE_CELL, KEPT] = "10ms"
    """The time that a device takes to learn that its preamble got no answer."""

    contention_timer: Annotated[Wait, THE_CELL, KEPT] = "64ms"
    """The time that a device takes to learn that an answer was for another device."""

    connection_timer: Annotated[Duration, THE_CELL, KEPT] = "2s"
    """The timer T300: how long a device keeps trying to connect before it gives up."""

    backoff: Annotated[Wait | None, THE_CELL, KEPT] = None
    """The cell's own backoff: after a failed attempt, a device waits up to this long. By default 20ms."""

    barring_time: Annotated[Wait, THE_CELL, KEPT] = DEFAULT_BARRING_TIME
    """The cell's own barring time: a barred device waits 0.7 to 1.3 times this."""

    repetitions: Annotated[Repetitions, THE_CELL, KEPT] = _repetitions(REPETITIONS)
    """How often an NB-IoT cell repeats a control message in each coverage level. It loads the downlink."""

    levels: Annotated[tuple[LevelOptions, ...] | None, NO_FLAG, KEPT] = Field(
        default=None, min_length=1, max_length=MOST_LEVELS
    )
    """The coverage levels of an NB-IoT or LTE-M cell, from the best coverage to the worst."""

    growth: Annotated[Growth, THE_CELL] = "0%"
    """Predict for a fleet that is this much larger, as in 40%."""

    @model_validator(mode="after")
    def _with_defaults_of_its_radio(self) -> Self:
        """These do not count as set, so that a change of radio changes them too."""
        for name, value in self.defaults.items():
            if name in type(self).model_fields and name not in {*self.model_fields_set, "levels"}:
                self.__dict__[name] = value
        return self

    @property
    def defaults(self) -> dict[str, Any]:
        """What the radio, the SIB2 and the first level make of the options that are not set."""
        found = self._broadcast
        first = self.levels[0].model_dump(exclude_none=True) if self.levels else {}
        first = (found["levels"][0] if "levels" in found else {}) | first
        slot = {"slot": self.period or first["period"]} if "period" in first else {}
        return found | {name: first[name] for name in PER_LEVEL if name in first} | slot

    @property
    def _broadcast(self) -> dict[str, Any]:
        return defaults_of(self.radio if "radio" in self.model_fields_set else None, self.sib2)

    @property
    def deadline_ns(self) -> int:
        return to_ns(self.deadline)

    @property
    def fleet_factor(self) -> float:
        """How many times today's fleet is meant."""
        return 1 + float(self.growth[:-1]) / 100

    @property
    def files(self) -> tuple[object, ...]:
        """The options that name lists and tables. Cells that agree in these share one reading of them."""
        return self.fleet, self.counters

    def described(self, period: str, preambles: int, barring_factor: float = NO_BARRING) -> "Description":
        """The cell in full. An option that differs from its default holds for every level."""
        common = {name: getattr(self, name, None) for name in PER_LEVEL}
        common |= {"period": period, "preambles": preambles}
        defaults = self.defaults
        overrides = {name: value for name, value in common.items() if value != defaults.get(name, value)}
        usual = [each | overrides for each in self._broadcast.get("levels", [{}])]
        tables = [each.model_dump(exclude_none=True) for each in self.levels or ()] or [{}] * len(usual)
        common["attempts"] = self.max_attempts
        levels = [
            common | (usual[place] if place < len(usual) else {}) | each for place, each in enumerate(tables)
        ]
        filled = {
            "levels": levels,
            "backoff": self.backoff or DEFAULT_BACKOFF,
            "barring_factor": barring_factor,
        }
        return validated(Description, self.model_dump(include=set(Description.model_fields)) | filled)


class Description(Strict):
    """A cell with every value filled in. A configuration records it, since files and defaults may change."""

    radio: Radio = "lte"
    levels: tuple[LevelOptions, ...] = Field(min_length=1, max_length=MOST_LEVELS)
    max_attempts: int = Field(ge=1, le=200)
    collisions: Literal["answered", "unheard"]
    connection_timer: Duration
    backoff: Wait
    barring_time: Wait
    barring_factor: float = Field(default=NO_BARRING, gt=0, le=1)
    repetitions: Repetitions = _repetitions(REPETITIONS)

    @model_validator(mode="after")
    def _is_whole_and_legal(self) -> Self:
        for place, level in enumerate(self.levels):
            for name in (name for name, value in level if value is None):
                raise ValueError(f"level {place} has no {name}")
        check_levels(self.radio, [(level.period_ns, level.preambles) for level in self.cell.levels])
        if self.radio == "nb-iot" and len(self.cell.repetitions) < len(self.levels):
            raise ValueError(
                f"repetitions: {self.repetitions} needs a number for each of {len(self.levels)} levels"
            )
        return self

    @property
    def cell(self) -> Cell:
        """The model that is replayed."""
        levels = (
            Level(
                to_ns(each.period),
                each.preambles or 0,
                each.grants or 0,
                each.attempts or 0,
                wait_ns(each.response_window),
                wait_ns(each.contention_timer),
            )
            for each in self.levels
        )
        waits = wait_ns(self.barring_time), wait_ns(self.backoff), to_ns(self.connection_timer)
        own = CellSettings(self.barring_factor, *waits)
        answers, repetitions = self.collisions == "answered", tuple(map(int, self.repetitions.split(",")))
        return Cell(tuple(levels), self.max_attempts, own, self.radio, answers, repetitions=repetitions)

    def changed(self, values: Mapping[str, Any]) -> "Description":
        """The same cell with some options set anew, each for every level."""
        for_levels = {name: values[name] for name in PER_LEVEL if values.get(name) is not None}
        old = [level.model_dump() for level in self.levels]
        new = [
            old[min(place, len(old) - 1)] | for_levels | {k: v for k, v in level.items() if v is not None}
            for place, level in enumerate(values.get("levels") or [{}] * len(old))
        ]
        whole = {name: values[name] for name in Description.model_fields if values.get(name) is not None}
        return validated(Description, self.model_dump() | whole | {"levels": new})
