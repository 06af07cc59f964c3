"""Utilities' cells, and the data that a utility has of them: a late log of what got through, and counters."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

import corra
from corra.api.judging import prepared
from corra.predict.figures import figures_of
from corra.predict.replay import GAVE_UP, replay
from corra.store.versions import Store
from tests.stores import run_stages

SECOND, QUARTER = 10**9, 900 * 10**9
FIRST = 1_700_000_100 * SECOND
NB_IOT = {"radio": "nb-iot"}
SHAPES = {
    "bell": lambda rng, count: rng.normal(size=count),
    "flat": lambda rng, count: rng.uniform(-(3**0.5), 3**0.5, count),
    "tail": lambda rng, count: rng.exponential(size=count),
    "heavy": lambda rng, count: rng.standard_t(4, count) / 2**0.5,
    "twins": lambda rng, count: rng.normal(size=count) / 3 + rng.choice([-1, 1], count),
}
"""Each has a standard deviation near 1. The last two are not among corra's crowds."""


@dataclass(frozen=True)
class Utility:
    """A cell's true wake-ups, its register, and what corra is not told of it."""

    wake_ups: pd.DataFrame
    fleet: pd.DataFrame
    options: dict = field(default_factory=dict)
    capture: float = 0.0
    step_ns: int = 10**6
    lag_s: float = 0.4
    """How much the time from an access to its log line varies."""

    def beside(self, other, each=1, later_s=0):
        """With another utility's meters as the group "gas", which reports in ``each`` so many quarters."""
        wake_ups, fleet = (
            table[table["device_id"].str.startswith("meter")].replace("meter", "gas", regex=True)
            for table in (other.wake_ups, other.fleet)
        )
        wake_ups = wake_ups[(wake_ups["timestamp"].astype("int64") - FIRST) // QUARTER % each == 0]
        wake_ups = wake_ups.assign(timestamp=wake_ups["timestamp"] + pd.Timedelta(seconds=later_s))
        return replace(
            self,
            wake_ups=pd.concat([self.wake_ups, wake_ups]),
            fleet=pd.concat([self.fleet, fleet.assign(every=f"{15 * each}min")]),
        )

    def storms(self, first, count=4):
        times = self.wake_ups["timestamp"].astype("datetime64[ns, UTC]").astype("int64")
        return replace(
            self, wake_ups=self.wake_ups[((times - FIRST) // QUARTER).between(first, first + count - 1)]
        )

    def fleet_file(self, folder):
        self.fleet.to_csv(folder / "fleet.csv", index=False)
        return folder / "fleet.csv"

    def live(self, folder, configuration=None, name="log", deadline=None, seed=99):
        """Write the log and the counters under a configuration, and give the true figures by group."""
        options = {key: value for key, value in self.options.items() if key not in ("preambles", "slot")}
        options |= {"deadline": deadline, "fleet": None} if deadline else {"fleet": self.fleet_file(folder)}
        untouched = {key: self.options[key] for key in ("preambles", "slot") if key in self.options}
        setup = prepared(
            configuration or untouched, self.wake_ups, None, options | {"fleet": self.fleet_file(folder)}
        )
        traffic, rng = (
            replace(setup.scenarios[0], capture=self.capture),
            np.random.default_rng(len(self.wake_ups)),
        )
        result = replay(traffic, setup.scheme, setup.cell, seed, listen=True)
        through = result.served != GAVE_UP
        times = result.served[through] * traffic.tick_ns
        lags_s = rng.gamma(3, self.lag_s / 8, len(times)).clip(0, self.lag_s)
        late = times + (lags_s * SECOND).astype(np.int64) + SECOND // 20
        log = pa.table(
            {
                "timestamp": pa.array(late // self.step_ns * self.step_ns, pa.timestamp("ns", "UTC")),
                "device_id": traffic.roster.ids.take(traffic.devices[through]),
                "times": pa.repeat("served", len(times)),
            }
        )
        log.to_pandas().sort_values("timestamp").to_parquet(folder / f"{name}.parquet", index=False)
        quarters, counts = np.unique(
            np.append(times, result.unanswered * traffic.tick_ns) // QUARTER, return_counts=True
        )
        counters = pd.DataFrame(
            {"start": pd.to_datetime(quarters * QUARTER, utc=True), "duration": "15min", "preambles": counts}
        )
        counters.to_csv(folder / f"{name}-counters.csv", index=False)
        if deadline:
            traffic = replace(traffic, roster=replace(traffic.roster, rows=None))
        figures = figures_of(traffic, result)
        by_group = {group: figures.of_group(place) for place, group in enumerate(traffic.roster.group_names)}
        return {"all": figures} | {group: each for group, each in by_group.items() if each.wake_ups}


def utility(
    meters,
    width_s,
    *,
    shape="bell",
    steady=0.9,
    pool=None,
    storms=4,
    levels=(1,),
    deadline="60s",
    seed=0,
    **hidden,
):
    """Meters that report each quarter hour, 2% of them silent, beside phones that wake at any time.

    ``steady`` is the share of the storm's variance that is each meter's own. A ``pool`` takes turns.
    """
    rng, listed, phones = np.random.default_rng(seed), pool or meters, max(10, meters // 20)
    own, rows = SHAPES[shape](rng, listed), []
    for storm in range(storms):
        awake = rng.permutation(listed)[: round(0.98 * meters)]
        places = own[awake] if steady else SHAPES[shape](rng, len(awake))
        if steady:
            places = steady**0.5 * places + (1 - steady) ** 0.5 * rng.normal(size=len(awake))
        start = FIRST + storm * QUARTER
        rows += zip(
            start + ((20 + 3 * width_s + width_s * places) * SECOND).astype(np.int64), awake, strict=True
        )
        rows += zip(
            start + rng.integers(QUARTER, size=phones),
            listed + rng.integers(phones, size=phones),
            strict=True,
        )
    times, devices = np.array(rows).T
    names = np.array(
        [f"meter-{index}" for index in range(listed)] + [f"phone-{index}" for index in range(phones)]
    )
    meter = np.arange(len(names)) < listed
    fleet = pd.DataFrame(
        {
            "device_id": names,
            "group": np.where(meter, "meter", "phone"),
            "every": np.where(meter & (pool is None), "15min", ""),
            "deadline": np.where(meter, deadline, "10s"),
            "delayable": meter,
            "level": rng.choice(len(levels), len(names), p=levels) * meter,
        }
    )
    return Utility(
        pd.DataFrame({"timestamp": pd.to_datetime(times, utc=True), "device_id": names[devices]}),
        fleet,
        **hidden,
    )


def from_log(cell, folder, *evidence, **options):
    """The true share that the untouched cell delivers, and the answer to its log and other ``evidence``."""
    truth = cell.live(folder, deadline=None if "fleet" in evidence else options.get("deadline", "10s"))[
        "all"
    ].delivered
    files = {"fleet": folder / "fleet.csv", "counters": folder / "log-counters.csv"}
    given = cell.options | {name: files[name] for name in evidence} | {"skip_sizing": True} | options
    return truth, corra.configure(folder / "log.parquet", **given)


def rounds(cell, folder, count, with_fleet, run=run_stages, **options):
    """Yield, for each round of four storms, the version that was on air and the true figures under it."""
    given, on_air = cell.options | options | ({"fleet": cell.fleet_file(folder)} if with_fleet else {}), None
    for index in range(count):
        yield on_air, cell.storms(4 * index).live(folder, on_air, f"log-{index}", options.get("deadline"))
        run(folder / "store", folder / f"log-{index}.parquet", options=given)
        on_air = Store(folder / "store").load()
