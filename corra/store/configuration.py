"""The configuration: what a cell should do, the evidence for it, and where it came from."""

import json
from math import floor
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import AwareDatetime, Field, model_validator

from corra.errors import InputError
from corra.options.cell import CellOptions, Description
from corra.radio.cell import SAFE_LOAD
from corra.radio.legal import NO_BARRING, BarredCause
from corra.support.durations import Duration, Wait, to_ns
from corra.support.files import read_small_file, write_atomically
from corra.support.limits import MAX_PREAMBLES
from corra.support.validation import Record, validated
from corra.support.wording import NOTABLE, downlink_warning, share_text, shares_text

FORMAT_VERSION = 1
LONGEST_DELAY_MS = 86_400_000
CELL_WIDE = (
    "slot",
    "preambles",
    "barring_factor",
    "barring_time",
    "barred_causes",
    "backoff",
    "connection_timer",
    "algorithm",
)
_LARGEST_MIB = 1024

HealthVerdict = Literal["healthy", "losing", "unknown"]


class Window(Record):
    """A stretch of time, on slot boundaries."""

    start: AwareDatetime
    end: AwareDatetime
    """The first moment after the last slot."""


class SizingPoint(Record):
    """Throughput with another number of preambles."""

    preambles: int
    throughput: float
    standard_throughput: float


class Sizing(Record):
    """Throughput against the number of preambles, measured on the same slots as the rest of the evidence."""

    curve: list[SizingPoint]
    least_preambles: int
    """The fewest with which the optimised cell matches standard access at the configured number."""
    preambles_saved: int


class Access(Record):
    """What a radio engineer asks of a replay."""

    delivered: float
    """The share of wake-ups that get through by the deadline."""
    success_rate: float
    """The share that get through at all."""
    collision_rate: float
    """The share of sent preambles that collide."""
    preambles_per_access: float
    mean_delay_s: float
    """From waking, over those that get through."""


class Storm(Record):
    """The busiest part of the window, in accesses per second."""

    start: AwareDatetime
    step: Duration
    demand: list[int]
    served: list[int]
    untouched_served: list[int]
    logged: list[int] | None = None
    """What the cell logged, if the demand is an estimate."""


class GroupDelivery(Record):
    """How one group of devices fares over the whole window, with the settings and without."""

    share: float
    """Of all wake-ups."""
    protected: bool
    delivered: float
    mean_delay_s: float
    delay_p95_s: float | None
    """Null if nothing gets through."""
    preambles_per_access: float
    untouched_delivered: float
    untouched_mean_delay_s: float
    untouched_delay_p95_s: float | None
    untouched_preambles_per_access: float

    @property
    def loses(self) -> bool:
        """Whether the settings make it notably worse off."""
        return self.untouched_delivered - self.delivered > NOTABLE


class Delivery(Access):
    """How the configuration fares in a replay of the whole procedure, beside the untouched cell.

    A single figure is that of the likeliest scenario.
    """

    verdict: HealthVerdict | None = None
    """Of the untouched cell. Null in versions from before the demand was a range."""
    verdict_reason: str = ""
    """The evidence for it, or with ``unknown`` the data that would settle it."""
    range: tuple[float, float] | None = None
    untouched_range: tuple[float, float] | None = None
    """The least and the most that is delivered, over the scenarios that fit."""
    groups: dict[str, GroupDelivery] = {}
    """By the register's groups. Empty for a calm cell without one."""
    untouched_delivered: float
    untouched_success_rate: float
    untouched_collision_rate: float
    untouched_preambles_per_access: float
    untouched_mean_delay_s: float
    interval: tuple[float, float]
    """95% for the delivered share."""
    held_out: bool
    """True if the figures come from storms that the settings were not tuned on."""
    deadline: Duration
    tuned: bool
    """False if the answer for first attempts delivered enough as it stood."""
    estimated: bool = False
    """True if the wake-ups are estimated from a log of served accesses."""
    peak_served: int = 0
    """The most accesses that the cell should log within one deadline."""
    without_delays: Access | None = None
    """With send delays: the best that the cell's own settings do."""
    common_wait: Access | None = None
    """With send delays: the best single random wait for all delayable devices."""
    half_uptake: Access | None = None
    """With send delays: while only half of the devices have taken theirs."""
    storm: Storm | None = Field(default=None, repr=False)
    untouched_measured: bool = False
    """True if the untouched cell's verdict and range come from a count. All other figures are predicted."""
    downlink_load: float | None = None
    """The peak load on an NB-IoT cell's downlink. Above 0.25, the range allows for losses there."""
    margin: tuple[float, float] | None = None
    """With send delays: the least and the most times the load under which they still deliver 99.5%."""
    trial: Literal["running", "failed"] | None = None
    """Whether the send delays are a test, or an earlier test of them showed no gain."""

    @property
    def cautions(self) -> list[str]:
        """What limits the prediction: a full downlink, or send delays with little margin."""
        found = []
        if self.downlink_load and self.downlink_load > SAFE_LOAD:
            found.append(downlink_warning(self.downlink_load, SAFE_LOAD))
        if self.margin and 1 <= self.margin[0] < 2:
            found.append(f"the delays still work at {floor(10 * self.margin[0]) / 10:g} times this load")
        elif self.margin and self.margin[0] < 1:
            found.append("the delays leave no margin for more load")
        return found

    @property
    def costs(self) -> list[str]:
        """The groups that pay for the settings."""
        return [
            f"the group {name!r} falls from {share_text(each.untouched_delivered)} "
            f"to {share_text(each.delivered)}"
            for name, each in self.groups.items()
            if each.loses and len(self.groups) > 1
        ]

    @property
    def outcome_text(self) -> str:
        """The prediction in words, beside the untouched cell if that differs."""
        text = f"{self.delivered_text} of wake-ups are predicted to get through within {self.deadline_text}"
        if self.tuned or abs(self.delivered - self.untouched_delivered) >= 0.001:
            measured = " measured" * self.untouched_measured
            text += f", against {self.untouched_text}{measured} in the untouched cell"
        return text + (" (held out)" if self.held_out else " (not held out)") * self.tuned

    @property
    def deadline_text(self) -> str:
        """Groups may each have their own."""
        return "their deadlines" if len(self.groups) > 1 else self.deadline

    @property
    def delivered_text(self) -> str:
        """The delivered share in words: its range, where the scenarios differ."""
        return shares_text(self.range or (self.delivered, self.delivered), self.delivered)

    @property
    def untouched_text(self) -> str:
        """The same for the untouched cell."""
        share = self.untouched_delivered
        return shares_text(self.untouched_range or (share, share), share)

    @property
    def untouched(self) -> Access:
        """The untouched cell's figures."""
        return Access(**{name: getattr(self, f"untouched_{name}") for name in Access.model_fields})


class Evidence(Record):
    """How well the configuration does. Throughput is in successes per slot."""

    throughput: float
    """Exact, unless ``error_bound`` is set: then it is the paper's approximation from pairwise moments."""
    standard_throughput: float
    """Uniform choice, with the legal barring factor that is best on the same slots."""
    held_out: bool
    """True if the figures come from slots that were not fitted on."""
    gain: float = 0.0
    """throughput / standard_throughput − 1."""
    gain_interval: tuple[float, float] | None = None
    """A 95% block-bootstrap interval, for held-out figures."""
    ceiling: float | None = None
    """The throughput of a perfect scheduler."""
    worst_device_ratio: float | None = None
    """The least share of its standard-access successes that a device keeps on the fitting data."""
    window: Window | None = None
    """The slots that the figures come from."""
    error_bound: float | None = None
    """Set when only pairwise moments were given: throughput is then approximate, to within this."""
    sizing: Sizing | None = None
    untouched_throughput: float | None = None
    """Uniform choice, with the cell's own barring factor."""
    delivery: Delivery | None = None
    """Null if retries were not replayed."""


class Changes(Record):
    """How many devices must be told something, against the parent version."""

    moved: int = 0
    added: int = 0
    removed: int = 0

    def __str__(self) -> str:
        return ", ".join(f"{count:,} {kind}" for kind, count in self)


class Provenance(Record):
    """Where the configuration came from."""

    window: Window | None = None
    fitted_until: AwareDatetime | None = None
    """The window's end, leaving out a few stray events far beyond the rest. Later slots judge the version."""
    devices: int = 0
    slots: int = 0
    busy_slots: int = 0
    activations: int = 0
    """Pairs of a device and a slot in which it was active."""
    anonymous_events: int = 0
    input_digest: str = ""
    """SHA-256 of the slotted activity."""
    demand_digest: str | None = None
    """SHA-256 of the demand's scenarios, the register and the options, if retries were replayed."""
    assignable_digest: str | None = None
    """SHA-256 of the list of assignable devices, if there was one."""
    options: dict[str, Any] = {}
    cell: Description | None = None
    """The cell as those options described it. Null in versions from before coverage levels."""
    estimate: str | None = None
    """The joint distribution, or pairwise moments and the form that they were held in."""
    algorithm_reason: str | None = None
    """Which algorithm was tried, and why."""
    corra_version: str = ""
    parent_version: int | None = None
    """The version that was current when this one was made."""
    changes: Changes = Changes()
    delay_changes: Changes = Changes()
    """The same for send delays."""


class Configuration(Record):
    """What a cell and its devices are to do."""

    format_version: Literal[1] = 1
    cell_id: str
    version: int | None = Field(default=None, ge=1)
    """1, 2, … per cell; null until published."""
    slot: Duration = "10ms"
    preambles: int = Field(ge=1, le=MAX_PREAMBLES)
    barring_factor: float = Field(ge=0, le=1)
    """The chance that an active device may send; 1.0 means no barring."""
    barring_time: Duration | None = None
    """The mean wait of a barred device; null means 4s."""
    barred_causes: tuple[BarredCause, ...] | None = Field(default=None, min_length=1)
    """The causes that the factor applies to; null means mobile-originated data alone."""
    backoff: Wait | None = None
    """The longest wait after a lost preamble; null leaves the cell's own."""
    connection_timer: Duration | None = None
    """T300, if it was tuned; null leaves the cell's own."""
    algorithm: Literal["1", "2", "standard"]
    reason: str = ""
    """Why this is the answer, in plain words."""
    evidence: Evidence
    provenance: Provenance = Provenance()
    assignment: dict[str, int] = Field(repr=False)
    """Device id → preamble, from 0. A device that is not listed picks uniformly."""
    send_delays: dict[str, tuple[int, int]] | None = Field(default=None, repr=False)
    """Device id → the least and the most, in ms, of a uniform time that it waits before it starts."""
    silent_since: dict[str, AwareDatetime] = Field(default={}, repr=False)
    """Listed devices that were silent in the window, each with the end of the last window that had it."""

    @model_validator(mode="after")
    def _preambles_exist(self) -> Self:
        used = set(self.assignment.values())
        if used and (min(used) < 0 or max(used) >= self.preambles):
            wrong = min(used) if min(used) < 0 else max(used)
            raise ValueError(f"assignment uses preamble {wrong}, but they run from 0 to {self.preambles - 1}")
        return self

    @model_validator(mode="after")
    def _delays_are_ranges(self) -> Self:
        for least, most in set((self.send_delays or {}).values()):
            if not 0 <= least <= most <= LONGEST_DELAY_MS:
                raise ValueError(f"send_delays has [{least}, {most}]; give 0 ≤ least ≤ most ≤ a day, in ms")
        return self

    @property
    def slot_ns(self) -> int:
        """The slot's length in nanoseconds."""
        return to_ns(self.slot)

    @property
    def tuned(self) -> bool:
        """Whether its settings were chosen for delivery, and not for first attempts."""
        return self.evidence.delivery is not None and self.evidence.delivery.tuned

    @property
    def described(self) -> Description:
        """The untouched cell that it was made for."""
        if self.provenance.cell:
            return self.provenance.cell
        options = self.provenance.options
        known = {name: options[name] for name in CellOptions.model_fields if options.get(name) is not None}
        given = validated(CellOptions, {"collisions": "unheard"} | known, "the configuration's options")
        return given.described(
            given.period or self.slot, self.preambles, options.get("barring_factor", NO_BARRING)
        )

    def instructions(self) -> dict[str, Any]:
        """Collect all that the configuration tells the cell and its devices.

        Returns
        -------
        dict
            The settings, the assignment and the send delays, without the evidence and the provenance.
        """
        told = {name: getattr(self, name) for name in (*CELL_WIDE, "assignment", "send_delays")}
        if self.connection_timer is None:  # Stored proposals and rejections are named without this key.
            del told["connection_timer"]
        return told

    def to_json(self) -> str:
        """Convert the configuration to JSON.

        Returns
        -------
        str
            The text that ``save`` writes.
        """
        return self.model_dump_json(indent=2) + "\n"

    def save(self, path: str | PathLike[str]) -> None:
        """Write the configuration to a JSON file.

        Parameters
        ----------
        path
            The file to write. An existing file is replaced.
        """
        write_atomically(Path(path), self.to_json())

    @classmethod
    def load(cls, path: str | PathLike[str], cell_id: str | None = None) -> "Configuration":
        """Read a configuration from a JSON file.

        Parameters
        ----------
        path
            A file from ``save``, ``corra optimize --json`` or ``corra show --json``.
        cell_id
            The cell to read, if the file holds several.

        Returns
        -------
        Configuration
            The configuration, with every value checked.
        """
        return choose_cell(load_configurations(Path(path)), cell_id, str(path))


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a configuration."""
    schema = Configuration.model_json_schema()
    schema["properties"]["assignment"]["additionalProperties"] |= {"minimum": 0, "maximum": MAX_PREAMBLES - 1}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def parse_configurations(content: bytes, where: str) -> list[Configuration]:
    """Read one configuration, or the array that ``corra optimize --json`` prints, in any Unicode encoding."""
    try:
        parsed = json.loads(content)
    except json.JSONDecodeError as error:
        raise InputError(f"{where}, line {error.lineno}: not a JSON configuration: {error.msg}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{where}: not a JSON configuration; save it as UTF-8 text") from None
    items = parsed if isinstance(parsed, list) else [parsed]
    if not items or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{where}: expected a configuration, or an array of them")
    for item in items:
        found = item.get("format_version")
        if isinstance(found, int) and found > FORMAT_VERSION:
            raise InputError(f"{where}: format version {found} is newer than {FORMAT_VERSION}; upgrade corra")
    return [validated(Configuration, item, where) for item in items]


def load_configurations(path: Path) -> list[Configuration]:
    """Read a file of one or more configurations."""
    return parse_configurations(read_small_file(path, _LARGEST_MIB, "configuration"), str(path))


def choose_cell(configurations: list[Configuration], cell_id: str | None, where: str) -> Configuration:
    """The configuration of the named cell, or the only one."""
    by_cell = {configuration.cell_id: configuration for configuration in configurations}
    return by_cell[choose_cell_id(list(by_cell), cell_id, where)]


def choose_cell_id(cell_ids: list[str], cell_id: str | None, where: str) -> str:
    """The named cell if it is among ``cell_ids``, or the only one."""
    if cell_id in cell_ids or (cell_id is None and len(cell_ids) == 1):
        return cell_ids[0] if cell_id is None else cell_id
    if not cell_ids:
        raise InputError(f"{where}: holds no cell yet")
    some = ", ".join(map(repr, cell_ids[:5])) + (", …" if len(cell_ids) > 5 else "")
    problem = f"holds {len(cell_ids):,} cells" if cell_id is None else f"has no cell {cell_id!r}"
    raise InputError(f"{where}: {problem}; choose one of {some} with --cell")
