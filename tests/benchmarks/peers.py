"""corra's NB-IoT predictions beside the results of two third-party simulators.

python -m tests.benchmarks.peers [RUNS.csv]

The file has a row for each report of a LENA-NB run: run, woke_ms, level, and delivered_ms if it arrived.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import corra
from corra.support.wording import share_text, shares_text
from tests.benchmarks.measuring import SHARED, Table, finish

NB_IOT_ENVIRONMENT = {
    "steady_2": 1,
    "steady_5": 1,
    "steady_7": 1,
    "steady_12": 0.896,
    "storm_50": 0.99,
    "storm_100": 0.6,
    "storm_400": 0.036,
}
"""What the second simulator delivered. It has no downlink, so it made only these runs."""
OTHER_REPETITIONS = ("mixed_few_repeats", "far_few_repeats")
CELL = {"radio": "nb-iot", "collisions": "unheard", "deadline": "5min"}
NEAR = 0.1


def compare(table, name, run, fleet):
    run = run.assign(device_id=run.index.map("meter-{}".format))
    run[["device_id", "level"]].to_csv(fleet, index=False)
    wake_ups = run[["device_id"]].assign(timestamp=pd.to_datetime(run["woke_ms"], unit="ms", utc=True))
    [found] = corra.diagnose(wake_ups, times="woke", fleet=fleet, **CELL)
    load = corra.simulate({}, wake_ups, fleet=fleet, runs=2, **CELL).configured.downlink_load
    (low, high), lena, other = (
        found["delivered"],
        run["delivered_ms"].notna().mean(),
        NB_IOT_ENVIRONMENT.get(name),
    )
    off = min(max(low - each, each - high, 0) for each in (lena, other) if each is not None)
    table.row(
        f"`{name}`",
        ", ".join(map(str, run["level"].value_counts().reindex(range(3), fill_value=0))),
        f"{(run['woke_ms'].max() - run['woke_ms'].min()) / 1000:.0f} s",
        f"{load:.2f}",
        share_text(lena),
        "" if other is None else share_text(other),
        shares_text((low, high)),
        f"`{found['verdict']}`",
        f"{100 * off:.2f} points off" if off else "holds",
        met=off <= NEAR and (lena >= 0.99 or found["verdict"] != "healthy"),
    )


if __name__ == "__main__":
    runs = pd.read_csv(sys.argv[1] if sys.argv[1:] else SHARED / "peers" / "lena_runs.csv")
    table = Table(
        "Run",
        "Reports by level",
        "Over",
        "Load",
        "LENA-NB",
        "nb-iot-environment",
        "corra",
        "Verdict",
        "Range",
    )
    with tempfile.TemporaryDirectory() as scratch:
        for name, run in runs[~runs["run"].isin(OTHER_REPETITIONS)].groupby("run", sort=False):
            compare(table, name, run, Path(scratch) / f"{len(run)}-{run.index[0]}.csv")
    finish(table)
