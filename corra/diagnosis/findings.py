"""What a diagnosis says of a cell. These are the keys of ``corra diagnose --json``."""

from typing import Literal

from pydantic import AwareDatetime, Field

from corra.count.records import Reports
from corra.store.configuration import Delivery, GroupDelivery, Storm
from corra.support.durations import Duration, Wait
from corra.support.validation import Record


class StormFinding(Record):
    """A storm. One that recurs is listed once, with the figures of one time."""

    start: AwareDatetime
    """Of the first under the latest settings. All other figures are also for those settings."""
    every: Duration | None
    """Null unless it recurs by the clock."""
    count: int
    length_s: float
    logged: int
    demand: tuple[int, int]
    """The least and the most wake-ups that fit."""
    delivered: tuple[float, float]
    groups: dict[str, float]
    """Each group's share of the demand, the largest first."""


class Remedy(Record):
    """What tuning would set, and what that would deliver and cost."""

    name: Literal["settings", "send_delays"]
    """The cell's own settings alone, or with send delays for the devices that can take one."""
    barring_factor: float
    barring_time: Duration | None
    backoff: Wait | None
    connection_timer: Duration | None
    """Null leaves the cell's own."""
    delayed_devices: int
    longest_delay_s: float
    delivery: Delivery

    @property
    def stands_alone(self) -> bool:
        """Whether it is only send delays, which need no change to the cell."""
        return (
            bool(self.delayed_devices)
            and self.barring_factor == 1
            and not (self.backoff or self.connection_timer)
        )


class PowerCut(Record):
    """All devices of the register boot and attach, without their send delays."""

    devices: int
    boot_spread: Duration
    attached: float
    """The share that has attached after five tries, when a device first pauses for 12 minutes."""
    time_to_99_s: float | None
    """From the power's return until 99% have attached. Null if that takes over two hours."""


class Prediction(Record):
    """What a version should deliver."""

    version: int | None
    delivered: tuple[float, float]


class Diagnosis(Record):
    """One cell, under the settings that its latest events came under."""

    cell_id: str
    verdict: Literal["healthy", "losing", "unknown"]
    reason: str
    """The verdict and its evidence in a sentence, and with ``unknown`` the data that would settle it."""
    delivered: tuple[float, float]
    """The least and the most of the working devices' wake-ups that get through the cell."""
    measured: bool = False
    """True if the verdict, ``delivered`` and the storms come from the count. All else is predicted."""
    reports: Reports | None = None
    """The count. Null if no register says what was due."""
    not_yet_observed: Prediction | None = None
    """The current version, if nothing has been logged since it was published."""
    deadlines: list[Duration] = []
    """The devices' deadline, or the shortest and the longest."""
    storms: list[StormFinding]
    """The worst first."""
    headroom: float
    """The factor by which the fleet can grow before less than 99.5% is delivered, in the worst scenario."""
    headroom_range: tuple[float, float]
    """The same from the worst scenario to the mildest. The search ends at 1/64 and at 64."""
    groups: dict[str, GroupDelivery] = {}
    """By the register's groups, in the likeliest scenario."""
    remedies: list[Remedy] = []
    """Empty for a healthy cell."""
    notes: list[str] = []
    """What the remedies assume, and why one is missing."""
    power_cut: PowerCut | None = None
    """Null without a register."""
    picture: Storm | None = Field(default=None, repr=False)
    """The busiest part of the window, if the cell is not healthy."""
