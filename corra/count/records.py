"""The count as corra reports it. These are the keys of ``reports`` in ``corra diagnose --json``."""

from collections import Counter
from collections.abc import Sequence

from pydantic import AwareDatetime, Field

from corra.support.durations import Duration
from corra.support.validation import Record
from corra.support.wording import share_text


class Missing(Record):
    """The reports that were due and did not arrive, by cause."""

    outage: int = 0
    """Nothing, or next to nothing, arrived from anyone at the time."""
    silent: int = 0
    """The device was never heard, or stopped for good, although the cell had room for it."""
    weak: int = 0
    """The device loses reports whatever the load, while others do not."""
    congestion: int = 0
    """They were due in a storm that the cell cannot carry."""
    unexplained: int = 0

    def __str__(self) -> str:
        causes = sorted(self, key=lambda each: -each[1])
        return ", ".join(f"{count:,} {cause}" for cause, count in causes if count) or "none"


class Outage(Record):
    """A time in which nothing, or next to nothing, arrived."""

    start: AwareDatetime
    end: AwareDatetime
    """The last report before it, and the first after it."""

    def __str__(self) -> str:
        day = "" if self.end.date() == self.start.date() else f"{self.end:%Y-%m-%d} "
        return f"from {self.start:%Y-%m-%d %H:%M} to {day}{self.end:%H:%M} UTC"


class Tally(Record):
    """The reports of some stretch of time."""

    due: int
    arrived: int
    read_rate: float
    """``arrived / due``."""

    @property
    def text(self) -> str:
        return f"{self.arrived:,} of {self.due:,} reports arrived ({share_text(self.read_rate)})"


class Interval(Tally):
    """The reports that were due from one time to the next interval's."""

    start: AwareDatetime


class VersionReports(Tally):
    """The reports under one version."""

    version: int | None
    """Null for the untouched cell."""
    start: AwareDatetime
    end: AwareDatetime
    missing: Missing
    delivered: tuple[float, float]
    """The least and the most of the working devices' reports that got through the cell, by the count."""
    predicted: tuple[float, float] | None = None
    """What the version predicted for that share."""
    falls_short: str | None = None
    """If the count is clearly below the prediction, the likely reason."""
    arrivals: list[int] = Field(default=[], repr=False)
    """The arrivals in each equal part of the ``period``, which starts on the clock (UTC)."""

    @property
    def name(self) -> str:
        return "the untouched cell" if self.version is None else f"version {self.version}"


class Reports(Tally):
    """How many of the reports that the register calls for arrived, and why the others did not."""

    missing: Missing
    by_version: list[VersionReports]
    """The oldest first. A version under which nothing has been logged yet is not listed."""
    outages: list[Outage] = []
    devices: dict[str, int] = {}
    """The number of devices with each finding of the work list, without those that have left the cell."""
    period: Duration
    """That of most of the reports."""
    over_time: list[Interval] = Field(default=[], repr=False)

    def without_charts(self) -> "Reports":
        """The figures that a status keeps."""
        versions = [each.model_copy(update={"arrivals": []}) for each in self.by_version]
        return self.model_copy(update={"over_time": [], "by_version": versions})


def total_of(cells: Sequence[Reports]) -> Reports:
    """Several cells' counts together."""
    due, arrived = sum(each.due for each in cells), sum(each.arrived for each in cells)
    missing, devices = Counter[str](), Counter[str]()
    for cell in cells:
        missing.update(dict(cell.missing))
        devices.update(cell.devices)
    return Reports(
        due=due,
        arrived=arrived,
        read_rate=arrived / due,
        missing=Missing(**missing),
        by_version=[],
        devices=devices,
        period=cells[0].period,
    )


def outages_across(cells: Sequence[Reports]) -> list[tuple[Outage, int]]:
    """The cells' outages, each with the number of cells that shared it, the most widely shared first.

    Outages that overlap are one, which lasted while all of those cells were silent.
    """
    found: list[tuple[Outage, int]] = []
    for outage in sorted((each for cell in cells for each in cell.outages), key=lambda each: each.start):
        if found and outage.start < found[-1][0].end:
            shared, count = found.pop()
            found.append((Outage(start=outage.start, end=min(outage.end, shared.end)), count + 1))
        else:
            found.append((outage, 1))
    return sorted(found, key=lambda each: (-each[1], each[0].start - each[0].end))
