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

    def fleet(self) -> pa.Table:
        """The utility's register. Its meters can take a send delay."""
        meter = np.arange(self.meters + self.alarms) < self.meters
        levels = np.random.default_rng(0).choice(len(self.levels), len(meter), p=self.levels)
        return pa.table(
            {
                "device_id": self._ids(),
                "cell_id": pa.repeat(self.cell_id, len(meter)),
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
        quarters, meters = np.nonzero(rng.random((_HOUR_S // _EVERY_S, self.meters)) < self.awake)
        off_s = self.spread_s * (clocks[meters] + _JITTER * rng.normal(size=len(meters)))
        seconds = np.append(quarters * _EVERY_S + _AFTER_S + off_s, rng.uniform(0, _HOUR_S, self.alarms))
        devices = np.append(meters, self.meters + rng.integers(self.alarms, size=self.alarms))
        times_ns = since_epoch_ns(START) + ((hour * _HOUR_S + seconds) * SECOND_NS).astype(np.int64)
        columns = {"timestamp": pa.array(times_ns, TIME_TYPE), "device_id": self._ids().take(devices)}
        return pa.table(columns | {"cell_id": pa.repeat(self.cell_id, len(devices))}).sort_by("timestamp")

    def _ids(self) -> pa.Array:
        kinds = ["meter"] * self.meters + ["alarm"] * self.alarms
        return pa.array([f"{kind}-{index:04d}" for index, kind in enumerate(kinds)])
