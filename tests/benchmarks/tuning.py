"""Speed of replays, tuning and diagnosis.  python -m tests.benchmarks.tuning [PART...]"""

import json
import os
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from corra import models
from corra.estimate.roster import roster_of
from corra.estimate.traffic import traffic_of
from corra.options.tuning import Options
from corra.predict.replay import GAVE_UP, Scheme, replay
from tests.benchmarks import rivals
from tests.benchmarks.measuring import Optimize, medians, process, released, run_parts, timed
from tests.cells import events_of, in_cell, saved
from tests.processes import CORRA
from tests.storms import TR
from tests.utilities import utility

BEFORE_LEVELS = "f0683a6"
ITS_REPLAY = """
import sys, timeit
from corra import models
from corra.estimate.traffic import traffic_of
from corra.ingest.events import collect
from corra.options import Options
from corra.procedure.replay import Scheme, replay
options = Options(slot="5ms", preambles=54)
traffic = traffic_of(collect(models.beta_arrivals().to_batches(), "")[0], 5 * 10**6)
for _ in sys.stdin:
    scheme = Scheme(options.own_settings)
    print(timeit.timeit(lambda: replay(traffic, scheme, options.procedure, 0), number=1))
"""


def replays(table, folder):
    cell, [events] = Options(**TR).cell, events_of(models.beta_arrivals())
    traffic = traffic_of(events, roster_of(events.device_ids, 10**10, None), cell.tick_ns)
    idle = replace(traffic, ticks=traffic.ticks + 10**7 * (np.arange(len(traffic)) // 15_000))
    [level], starts = cell.levels, np.random.default_rng(0).choice(3, len(traffic), p=(0.85, 0.12, 0.03))
    three = cell._replace(
        levels=tuple(level._replace(period_ns=level.period_ns * each, attempts=4) for each in (1, 2, 4))
    )
    cases = (traffic, cell), (idle, cell), (replace(traffic, levels=starts.astype(np.int8)), three)
    timers = (partial(timed, partial(replay, each, Scheme(cell.own), model, 0)) for each, model in cases)
    env, pipes = (
        os.environ | released(folder, BEFORE_LEVELS)[1],
        dict.fromkeys(("stdin", "stdout"), subprocess.PIPE),
    )
    with subprocess.Popen([sys.executable, "-Puc", ITS_REPLAY], env=env, bufsize=0, **pipes) as old:

        def before_levels():
            old.stdin.write(b"\n")
            return float(old.stdout.readline())

        ours, stretched, levelled, before = medians(*timers, before_levels, repeats=51)
    shares = [(replay(traffic, Scheme(cell.own), cell, 0).served != GAVE_UP).mean()]
    theirs = timed(lambda: shares.append(rivals.success_by_simpy(traffic.ticks, cell)))
    assert abs(shares[0] - shares[1]) < 0.02
    table.ratio("A replay of model 2, 30,000 devices", ours, theirs, "SimPy", least=100)
    table.ratio("The same", ours, before, "the pinned baseline", most=1.2)
    table.ratio("The same with 14 idle hours in it", stretched, ours, "the time without", most=1.5)
    table.ratio("The same with three levels", levelled, ours, "one level", most=2)


def wake_ups(table, folder):
    def timer(name, trace, *flags):
        cell = "--slot", "5ms", "--preambles", 54, "--collisions", "unheard"
        return Optimize(saved(folder / f"{name}.parquet", trace), *cell, *flags)

    calm = models.groups(2000, 20, 0.001, 100_000, grouping=1)
    auto, paper = medians(timer("calm", calm), timer("calm", calm, "--objective", "throughput"), repeats=3)
    table.ratio("A calm cell, `--objective auto`", auto, paper, "`throughput`", most=1.3)
    timers = (
        timer(f"beta{rounds}", models.beta_arrivals(rounds=rounds), "--barring-only") for rounds in (30, 3)
    )
    table.ratio("Tuning 30 storms of model 2", *medians(*timers, repeats=3, warm=False), "3 storms", most=3)
    town, longer = models.town(24_000), models.town(24_000, rounds=60)
    timers = (
        timer("town", town),
        timer("town", town, "--delayable", "all"),
        timer("long", longer, "--delayable", "all"),
    )
    plain, delayed, tenfold = medians(*timers, repeats=3, warm=False)
    table.ratio("A town of 24,000, `--delayable all`", delayed, plain, "the time without", most=3)
    table.ratio("The same with 60 rounds", tenfold, delayed, "6 rounds", most=12)


def logs(table, folder):
    for name, meters, most in (("congested", 4000, 3), ("calm", 300, 1.5)):
        cell = utility(meters, 0.5, storms=40)
        cell.storms(0).wake_ups.to_parquet(folder / "woke.parquet")
        cell.storms(0).live(folder, name="short")
        cell.live(folder, name="long")
        timers = (Optimize(folder / f"{each}.parquet") for each in ("woke", "short", "long"))
        woke, short, long = medians(*timers)
        table.ratio(
            f"A {name} cell, from its log of four storms", short, woke, "its true wake-ups", most=most
        )
        table.ratio("The same with 40 storms", long, short, "four", most=3)


def a_day(folder, count):
    """The logs of so many cells, in a file. Each twentieth is congested, and they come in twenty sizes."""
    days = []
    for kind in range(20):
        utility(150 + 15 * kind if kind else 4000, 0.5 + kind / 40, storms=96, seed=kind).live(folder)
        days.append(pq.read_table(folder / "log.parquet").replace_schema_metadata())
    path = folder / f"{count}.parquet"
    with pq.ParquetWriter(path, days[0].schema.append(pa.field("cell_id", pa.string()))) as writer:
        for index in range(count):
            writer.write_table(in_cell(days[index % 20], f"c{index}"))
    return path


def diagnosis(table, folder):
    tenth, _ = process([*CORRA, "diagnose", a_day(folder, 100), "--json"])
    path = a_day(folder, 1000)
    ingest, _ = process([*CORRA, "ingest", path, "--store", folder / "store"])
    wall, memory = process([*CORRA, "diagnose", path, "--json"], folder / "found.json")
    verdicts = [each["verdict"] for each in json.loads((folder / "found.json").read_bytes())]
    assert verdicts.count("healthy") == 950
    work = "Diagnosing a day of 1,000 cells, 50 of them congested"
    table.ratio(work, wall, ingest, "`corra ingest`", most=5, guard=25)
    table.ratio("The same", wall, tenth, "100 cells", most=12)
    table.row("Its memory", "under 4 GiB", "", f"{memory:.2f} GiB", met=memory < 4)


if __name__ == "__main__":
    run_parts(replays, wake_ups, logs, diagnosis)
