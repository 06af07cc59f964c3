"""A generated utility, whose true wake-ups are known: meters on the clock, and alarms at any time."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from corra.evaluate.models import START
from corra.events.table import TIME_TYPE
from corra.radio.legal import Radio
from corra.support.durations import SECOND_NS, since_epoch_ns

_HOUR_S, _EVERY_S, _AFTER_S = 3600, 900, 20
_JITTER = 0.2
"""How a meter's clock varies from report to report, as a share of the spread of all clocks."""


@dataclass(frozen=True)
class UtilityCell:
    """Meters that report each quarter hour, each off by its own clock. Each alarm fires about hourly."""

    cell_id: str
    radio: Radio
    meters: int
    alarms: int
    spread_s: float
    """The standard deviation of the meters' clocks."""
    deadline: str
    levels: tuple[float, ...] = (1.0,)
    """The share of the meters that starts in each coverage level."""
    awake: float = 0.98
    """The share of the meters that report each time."""
    dead: int = 0
    """So many meters, the first ones, are in the register and never wake."""
    first_id: int = 0
    """The number in the first device's id. Cells of one register need ranges of their own."""

    def fleet(self) -> pa.Table:
        """The utility's register. Its meters can take a send delay."""
        meter = np.arange(self.meters + self.alarms) < self.meters
        levels = np.random.default_rng(0).choice(len(self.levels), len(meter), p=self.levels)
        return pa.table(
            {
                "device_id": self._ids(),
                "cell_id": pa.repeat(self.cell_id, len(meter)),
                "radio": pa.repeat(self.radio, len(meter)),
                "group": np.where(meter, "meter", "alarm"),
                "every": np.where(meter, "15min", ""),
                "deadline": np.where(meter, self.deadline, "10s"),
                "delayable": np.where(meter, "yes", "no"),
                "protected": np.where(meter, "no", "yes"),
                "level": levels * meter,
            }
        )

    def wake_ups(self, hour: int) -> pa.Table:
        """When the devices truly wake in one hour, counted from 0."""
        rng = np.random.default_rng([1, hour])
        clocks = np.random.default_rng(2).normal(size=self.meters)
        awake = rng.random((_HOUR_S // _EVERY_S, self.meters)) < self.awake
        awake[:, : self.dead] = False
        quarters, meters = np.nonzero(awake)
        off_s = self.spread_s * (clocks[meters] + _JITTER * rng.normal(size=len(meters)))
        after_s = max(_AFTER_S, 4 * self.spread_s)  # So that no report of this hour comes before it begins.
        seconds = np.append(quarters * _EVERY_S + after_s + off_s, rng.uniform(0, _HOUR_S, self.alarms))
        devices = np.append(meters, self.meters + rng.integers(self.alarms, size=self.alarms))
        times_ns = since_epoch_ns(START) + ((hour * _HOUR_S + seconds) * SECOND_NS).astype(np.int64)
        columns = {"timestamp": pa.array(times_ns, TIME_TYPE), "device_id": self._ids().take(devices)}
        return pa.table(columns | {"cell_id": pa.repeat(self.cell_id, len(devices))}).sort_by("timestamp")

    def _ids(self) -> pa.Array:
        kinds = ["meter"] * self.meters + ["alarm"] * self.alarms
        return pa.array([f"{kind}-{index:04d}" for index, kind in enumerate(kinds, self.first_id)])


RIVERSIDE = UtilityCell("riverside", "nb-iot", 800, 100, 2.0, "10min", (0.85, 0.12, 0.03), awake=1.0)
"""The congested cell of the demo and the tutorial."""
CELLS = (
    RIVERSIDE,
    UtilityCell("hillside", "nb-iot", 150, 10, 60.0, "10min", awake=1.0, dead=9, first_id=1000),
    UtilityCell("harbour", "lte-m", 400, 20, 5.0, "10min", awake=1.0, dead=4, first_id=2000),
    UtilityCell("station", "lte-m", 300, 20, 5.0, "10min", awake=1.0, first_id=3000),
)
"""The tutorial's network. The other cells have room for their meters, but some of those are dead."""
