"""Cells as they are in the field: the true cell differs from what corra is told, and the data has faults."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from corra.api.judging import prepared
from corra.predict.figures import figures_of
from corra.predict.replay import GAVE_UP, replay

START = pd.Timestamp("2026-03-02", tz="UTC")


def names(count, prefix="meter"):
    return [f"{prefix}-{index}" for index in range(count)]


@dataclass(frozen=True)
class FieldCell:
    """Meters on one clock. Each keeps its place in the storm, and the log has whole seconds."""

    ids: list
    width_s: float = 2.0
    every_s: int = 900
    deadline_s: int = 300
    lag_s: float = 1.5
    radio: str = "nb-iot"
    true_cell: dict = field(default_factory=dict)
    """Options that describe the cell, which corra is not given."""
    dead: int = 0
    neighbours: int = 0
    """Another utility's meters on the same clock, which the log never shows."""
    retries: int = 0
    levels: tuple = (1,)
    seed: int = 0

    @property
    def register(self):
        every, deadline = f"{self.every_s}s", f"{self.deadline_s}s"
        columns = {"radio": self.radio, "every": every, "deadline": deadline, "delayable": True}
        return pd.DataFrame({"device_id": self.ids, "group": "meter", **columns})

    def live(self, rounds, configuration=None, uptake=1.0):
        """The log of these rounds, and the share of the working meters' reports that the cell delivers."""
        ids = np.array(self.ids[self.dead :] + names(self.neighbours, "other"))
        own, rng = np.random.default_rng(self.seed), np.random.default_rng([self.seed, rounds[0]])
        places = 0.99 * own.normal(size=len(ids)) + 0.15 * rng.normal(size=(len(rounds), len(ids)))
        woke_s = np.array(rounds)[:, None] * self.every_s + 20 + self.width_s * (3 + places)
        wake_ups = pd.DataFrame(
            {
                "timestamp": START + pd.to_timedelta(woke_s.ravel(), "s"),
                "device_id": np.tile(ids, len(rounds)),
            }
        )
        truth = pd.DataFrame({"device_id": ids, "deadline": f"{self.deadline_s}s"}).assign(
            group=np.where(np.isin(ids, self.ids), "ours", "theirs"),
            level=own.choice(len(self.levels), len(ids), p=self.levels),
            retries=self.retries,
            retry_after="60s",
        )
        if configuration and uptake < 1:
            took = {name: each for name, each in configuration.send_delays.items() if own.random() < uptake}
            configuration = configuration.model_copy(update={"send_delays": took or None})
        options = {"radio": self.radio, "fleet": truth} | self.true_cell
        setup = prepared(configuration or {}, wake_ups, None, options)
        traffic = setup.scenarios[0]
        result = replay(traffic, setup.scheme, setup.cell, 99)
        through = result.served != GAVE_UP
        lags = pd.to_timedelta(rng.gamma(4, self.lag_s / 4, through.sum()), "s")
        times = pd.to_datetime(result.served[through] * traffic.tick_ns, utc=True) + lags
        devices = traffic.roster.ids.take(traffic.devices[through]).to_pylist()
        log = pd.DataFrame({"timestamp": times.floor("s"), "device_id": devices, "times": "served"})
        ours = figures_of(traffic, result).of_group(traffic.roster.group_names.index("ours"))
        return log[log["device_id"].isin(self.ids)].sort_values("timestamp"), ours.delivered
