"""The options for tuning a cell: what corra may set, and how it searches."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from corra.options.cell import CellOptions, Description
from corra.options.traits import (
    DEFINING,
    FIRST_RUN,
    KEPT,
    REMEDIES,
    SEARCH,
    THE_CELL,
    WITH_COMMAS,
    names_with,
)
from corra.radio.cell import LONGEST_PERIOD_NS, Cell
from corra.radio.legal import (
    NO_BARRING,
    BarredCause,
    barring_percent,
    check_barring_time,
)
from corra.support.durations import DAY_NS, SECOND_NS, Duration, to_ns, wait_ns
from corra.support.limits import MAX_PREAMBLES
from corra.support.validation import LocalPath, validated


def _count_or_percent(given: object) -> str:
    text = str(given).replace(" ", "")
    if not re.fullmatch(r"\d{1,12}|(100|\d{1,2}(\.\d+)?)%", text):
        raise ValueError(f"{given!r} is neither a number of devices, as in 200, nor a share, as in 5%")
    return text


def listed(given: object) -> object:
    """Values may come as one text with commas, and in any letter case."""
    items = [given] if isinstance(given, str) else given
    if not isinstance(items, list | tuple | set):
        return given
    return tuple(sorted({name.strip().lower() for item in items for name in str(item).split(",")} - {""}))


class Options(CellOptions):
    """How to optimise a cell."""

    slot: Annotated[Duration, THE_CELL, KEPT, DEFINING] = "10ms"
    """Devices that wake within one slot of this length compete. Use the cell's access period."""

    preambles: Annotated[int, THE_CELL, KEPT, DEFINING] = Field(default=52, ge=1, le=MAX_PREAMBLES)
    """The number of preambles that devices choose from (the paper's N). --radio changes the default."""

    algorithm: Annotated[Literal["auto", "1", "2"], BeforeValidator(str), SEARCH, DEFINING] = "auto"
    """The paper's Algorithm 1 (exact, for few devices) or 2 (for many); auto picks by their number."""

    joint_limit: Annotated[int, SEARCH] = Field(default=128, ge=0)
    """Most devices for which auto picks Algorithm 1."""

    seed: Annotated[int, SEARCH] = Field(default=0, ge=0)
    """The seed of the random numbers. The same input, options and seed give the same result."""

    holdout: Annotated[float, SEARCH] = Field(default=0.2, ge=0, le=0.9)
    """Share of the window kept for the gate; 0 turns the gate off."""

    fairness: Annotated[float, SEARCH, DEFINING] = Field(default=0.5, ge=0, le=1)
    """Least share of its standard-access successes that each device keeps; 0 turns the floor off."""

    time_limit: Annotated[Duration | None, SEARCH] = None
    """Search each cell for this long instead of a fixed effort. Results may then vary between runs."""

    starts: Annotated[int | None, SEARCH] = Field(default=None, ge=1, le=10_000)
    """Number of starts. By default 20 with --plain, and otherwise up to 8, by the cell's size."""

    plain: Annotated[bool, SEARCH, DEFINING] = False
    """Run exactly the paper's algorithm, with no further search and no check that the result is better."""

    barring_only: Annotated[bool, FIRST_RUN, KEPT, DEFINING] = False
    """Give no device a fixed preamble. Use this unless the devices' firmware supports one."""

    assignable: Annotated[LocalPath | None, REMEDIES, KEPT] = None
    """File that lists the devices that can take a fixed preamble. By default all can."""

    continuous_barring: Annotated[bool, SEARCH, DEFINING] = False
    """Allow any barring factor, not only those that a cell can broadcast."""

    max_moves: Annotated[Annotated[str, BeforeValidator(_count_or_percent)] | None, REMEDIES] = None
    """The most devices whose preamble or delay a new version may change, as in 200 or 5%."""

    expiry: Annotated[Duration, REMEDIES] = "30d"
    """How long a silent device keeps its preamble."""

    skip_sizing: Annotated[bool, SEARCH] = False
    """Do not work out throughput against the number of preambles, which takes several more searches."""

    objective: Annotated[Literal["auto", "throughput", "delivery"], SEARCH] = "auto"
    """What to maximise: successful first attempts (throughput), or reports that arrive (delivery)."""

    barring_factor: Annotated[float, THE_CELL, KEPT] = Field(default=NO_BARRING, gt=0, le=1)
    """The cell's own barring factor; 1 is none."""

    tune: Annotated[
        tuple[Literal["barring", "backoff", "timer"], ...],
        BeforeValidator(lambda given: () if listed(given) == ("none",) else listed(given)),
        WITH_COMMAS,
        REMEDIES,
        KEPT,
    ] = (
        "backoff",
        "barring",
    )
    """The cell's settings that corra may change: none, or a list of barring, backoff and timer (T300)."""

    bar: Annotated[
        tuple[BarredCause, ...],
        BeforeValidator(listed),
        Field(min_length=1),
        WITH_COMMAS,
        REMEDIES,
        KEPT,
        DEFINING,
    ] = ("data",)
    """The causes to bar: data, signalling or both, as in data,signalling."""

    delayable: Annotated[Literal["all"] | LocalPath | None, REMEDIES, KEPT] = Field(
        default=None, union_mode="left_to_right"
    )
    """A file that lists the devices that can be told to delay their reports, or all. By default none."""

    max_delay: Annotated[Duration | None, REMEDIES, KEPT] = None
    """The longest time that a device may wait before it sends a report. By default the deadline."""

    delay_step: Annotated[Duration, REMEDIES, KEPT] = "1s"
    """Send delays are whole multiples of this."""

    common_wait: Annotated[bool, REMEDIES, KEPT] = False
    """Give all devices one random wait that starts at 0, and not a range each. DLMS meters need this."""

    @model_validator(mode="after")
    def _fits_a_cell(self) -> Self:
        check_barring_time(wait_ns(self.barring_time) / SECOND_NS)
        barring_percent(self.barring_factor)
        if to_ns(self.delay_step) % 10**6:
            raise ValueError(f"delay_step must be whole milliseconds, not {self.delay_step}")
        if not to_ns(self.delay_step) <= self.max_delay_ns <= DAY_NS:
            raise ValueError(f"max_delay must be from one delay_step ({self.delay_step}) to a day")
        if self.delayable and self.objective == "throughput":
            raise ValueError("send delays serve the objective delivery; drop delayable, or the objective")
        if self.plain and self.objective == "delivery":
            raise ValueError("plain is exactly the paper, whose objective is throughput; drop one of the two")
        return self

    @model_validator(mode="after")
    def _fits_its_radio(self) -> Self:
        if self.radio == "nb-iot":
            if "barring" in self.tune or self.barring_factor < NO_BARRING:
                raise ValueError("NB-IoT has no barring factor; it can take --tune backoff,timer")
            if self.plain or self.objective == "throughput":
                raise ValueError(
                    "first attempts alone are tuned by the barring factor, which NB-IoT lacks; "
                    "for the paper's model of this cell, give its slot and preambles without the radio"
                )
        if "radio" in self.model_fields_set:  # Otherwise another table or an earlier run may still set it.
            self.description  # noqa: B018 (it checks the levels)
        return self

    @model_validator(mode="after")
    def _plain_means_the_paper(self) -> Self:
        if self.plain:
            for name in ("barring_only", "assignable", "time_limit", "max_moves", "delayable"):
                if getattr(self, name):
                    raise ValueError(f"plain is exactly the paper, which has no {name}; drop one of the two")
        return self

    @property
    def slot_ns(self) -> int:
        """The slot's length in nanoseconds."""
        return to_ns(self.slot)

    @property
    def files(self) -> tuple[object, ...]:
        return *super().files, self.assignable, self.delayable

    @property
    def max_delay_ns(self) -> int:
        """The longest send delay that is allowed."""
        return (
            to_ns(self.max_delay)
            if self.max_delay
            else max(min(self.deadline_ns, DAY_NS), to_ns(self.delay_step))
        )

    @property
    def description(self) -> Description:
        """The cell in full. Where no period is known, the slot stands for it."""
        return self.described(self.period or self.slot, self.preambles, self.barring_factor)

    @property
    def cell(self) -> Cell | None:
        """The cell to replay; ``None`` if no period is known, or if only first attempts count."""
        return None if self.plain or self.objective == "throughput" else self.timed_cell

    @property
    def timed_cell(self) -> Cell | None:
        """The cell whatever the objective; ``None`` if no period is known."""
        has_period = self.period or self.slot_ns <= LONGEST_PERIOD_NS
        return self.description.cell._replace(barred_causes=self.bar) if has_period else None

    def with_radio(self, radio: str | None) -> "Options":
        """The options for a cell whose devices have this radio, unless an option describes the cell's.

        The paper's objective has no model of a radio, so it ignores the register's.
        """
        described = "radio" in self.model_fields_set or self.sib2
        if radio is None or described or self.plain or self.objective == "throughput":
            return self
        given = self.model_dump(exclude_unset=True) | {"radio": radio}
        return validated(Options, given, f"the register gives the radio {radio} (--radio overrides that)")

    def seeds(self, purpose: Literal["search", "evaluation"], count: int) -> range:
        """Seeds for replays. A search never meets the random numbers that judge its result."""
        first = 1000 * self.seed + (0 if purpose == "search" else 500)
        return range(first, first + count)

    def move_cap(self, assigned: int) -> int:
        """How many of ``assigned`` devices a new version may move."""
        if self.max_moves is None:
            return assigned
        if self.max_moves.endswith("%"):
            return int(float(self.max_moves[:-1]) * assigned / 100)
        return int(self.max_moves)


KEPT_OPTIONS = names_with(Options, KEPT)
