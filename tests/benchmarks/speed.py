"""Speed and memory, as ratios in one run.  python -m tests.benchmarks.speed [PART...]"""

import csv
import json
import os
import pickle
import subprocess
import sys
from datetime import timedelta
from functools import partial
from itertools import count
from tempfile import mkdtemp

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from corra import load_version, models, score
from corra.estimate.moments import pairwise_moments
from corra.evaluate.models import START
from corra.formula.profile import load_profile
from corra.optimize.choice import estimate
from corra.optimize.plain import solve_plain
from corra.options.tuning import Options
from tests.benchmarks import rivals
from tests.benchmarks.measuring import (
    SHARED,
    Optimize,
    activity_from,
    medians,
    process,
    processor_time,
    released,
    run_parts,
    timed,
)
from tests.cells import SLOT_NS, activity_of, in_cell, saved
from tests.conftest import ROOT
from tests.processes import CORRA, environment, prefect_server
from tests.utilities import utility

RELEASE = "8665dad"
BEFORE_THE_COUNT = "2acf366"
"""The release that searched every cell for hidden demand, and compiled more for its first command."""
SAMPLES = ROOT / "data/samples"
SAMPLE = (
    "diagnose",
    SAMPLES / "meters.csv",
    "--times",
    "served",
    "--radio",
    "nb-iot",
    "--fleet",
    SAMPLES / "fleet.csv",
)
"""The README's first command."""
WITH_PREFETCH = "f0683a6"
"""The release whose Algorithm 2 was the fastest for a million devices. It used prefetch instructions."""
TIMED_SWEEPS = """
import pickle, sys, time, zlib
import numpy as np
from corra.estimate.moments import pairwise_moments
from corra.estimate.patterns import Patterns
from corra.optimize import algorithm2
from corra.optimize.algorithm2 import sweep
from corra.optimize.moves import unanchored
with open(sys.argv[1], "rb") as file:
    patterns = Patterns(*pickle.load(file))
moments, free = pairwise_moments(patterns), unanchored(patterns.devices)
slot_loads = getattr(algorithm2, "slot_loads", None) or algorithm2.crowd_loads
for _ in sys.stdin:
    rng = np.random.default_rng(0)
    table = slot_loads(moments, rng.integers(52, size=patterns.devices, dtype=np.int32), 52)
    began = time.process_time()
    sweep(table, free, 0.0, rng), sweep(table, free, 0.0, rng)
    print(time.process_time() - began, zlib.crc32(table.assignment))
"""
"""For each line of input, prints the processor time of two sweeps and a checksum of their result."""
FIRST_ATTEMPTS = "--objective", "throughput"
"""These traces overload a cell, so by default they would be tuned too."""


def write_groups(path, devices, activity, slots, pieces=1):
    """Shuffled groups of 20, in pyarrow's default Parquet layout."""
    with pq.ParquetWriter(path, models.groups(slots=1).schema) as writer:
        for piece in range(pieces):
            start = START + piece * slots * timedelta(milliseconds=10)
            writer.write_table(
                models.groups(devices, 20, activity, slots, start=start, seed=piece, grouping=1)
            )
    return path


def bare_read(path):
    return lambda: timed(lambda: pq.read_table(path))


def count_pairs(path):
    return int(pairwise_moments(activity_from(path, "10ms").patterns).pairs.counts.sum(dtype=float)) // 2


def events(table, folder):
    path = write_groups(folder / "17m.parquet", 2000, 0.03, 283_000)
    paper, auto, pairs = Optimize(path, *FIRST_ATTEMPTS), Optimize(path), count_pairs(path)
    bare, ours, whole, tuned = medians(bare_read(path), lambda: timed(lambda: count_pairs(path)), paper, auto)
    table.ratio("17 million events, K = 2,000: read, slot and count pairs", ours, bare, "a bare read", most=7)
    for name, rival, target in (
        ("pandas + scipy.sparse", rivals.pairs_by_pandas, 6),
        ("a DuckDB self-join", rivals.pairs_by_duckdb, 10),
    ):
        found = []
        theirs = timed(lambda rival=rival, found=found: found.append(rival(path, SLOT_NS)))
        assert found == [pairs]
        table.ratio("The same", ours, theirs, name, least=target)
    table.ratio("The same file, all of `corra optimize`", whole, bare, "a bare read", most=40)
    table.row("Its memory", "under 2 GiB", "", f"{paper.memory:.2f} GiB", met=paper.memory < 2)
    table.ratio("The same, also tuned for delivery", tuned, whole, "the time without", most=4)
    longer = Optimize(
        path := write_groups(folder / "170m.parquet", 2000, 0.03, 283_000, pieces=10), *FIRST_ATTEMPTS
    )
    bare, wall = medians(bare_read(path), longer, repeats=3, warm=False)
    table.ratio("170 million events, all of `corra optimize`", wall, bare, "a bare read", most=18)
    table.ratio("The same", wall, whole, "a tenth of the events", most=12)
    table.row("Its memory", "under 3 GiB", "", f"{longer.memory:.2f} GiB", met=longer.memory < 3)


def devices(table, folder):
    path = write_groups(folder / "million.parquet", 1_000_000, 30 / 1_000_000, 533_000)
    command = Optimize(path, *FIRST_ATTEMPTS)
    bare, wall = medians(bare_read(path), command, repeats=3, warm=False)
    table.ratio(
        "K = 1,000,000, 16 million events, all of `corra optimize`", wall, bare, "a bare read", most=60
    )
    table.row("Its memory", "under 4 GiB", "", f"{command.memory:.2f} GiB", met=command.memory < 4)
    gain = command.evidence["gain"] + 1
    met = command.evidence["held_out"] and gain >= 1.25
    table.row("Its throughput", "≥ 1.25× standard access, held out", "", f"{gain:.2f}×", met=met)


def sweeps(table, folder):
    trace = write_groups(folder / "million.parquet", 1_000_000, 30 / 1_000_000, 533_000)
    path, checksums = folder / "patterns.pickle", set()
    path.write_bytes(pickle.dumps(tuple(activity_from(trace, "10ms").patterns)))

    def started(env):
        command = [sys.executable, "-Puc", TIMED_SWEEPS, path]
        return subprocess.Popen(command, env=env, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def seconds(child):
        child.stdin.write(b"\n")
        taken, checksum = child.stdout.readline().split()
        checksums.add(checksum)
        return float(taken)

    with started(os.environ) as new, started(os.environ | released(folder, WITH_PREFETCH)[1]) as old:
        ours, theirs = medians(partial(seconds, new), partial(seconds, old), repeats=9)
    assert len(checksums) == 1
    work = "Two sweeps of Algorithm 2, K = 1,000,000, in processor time"
    table.ratio(work, ours, theirs, WITH_PREFETCH, most=1.3)


def storm(table, folder):
    calm = models.groups(100_000, 20, 0.0003, 60_000, grouping=1)
    crowded = saved(folder / "crowded.parquet", models.groups(100_000, 100_000, 1.0, 1), calm)
    timers = (Optimize(path, *FIRST_ATTEMPTS) for path in (crowded, saved(folder / "calm.parquet", calm)))
    work = "A slot with 100,000 devices, added to 1.8 million events"
    table.ratio(work, *medians(*timers, repeats=1, warm=False), "the time without", most=2)


def algorithm1(table, folder):
    options = Options(preambles=50, algorithm="1", plain=True)
    joint = estimate(activity_of(models.groups(1000, 20, 0.03, 20_000, grouping=1)).patterns, options, "")
    results = []
    [ours] = medians(lambda: timed(lambda: results.append(solve_plain(joint, options))), repeats=3)
    theirs = timed(lambda: results.append(rivals.algorithm1_by_numpy(joint.patterns, 50, 20, 0)))
    reached = load_profile(joint.patterns, results[0].assignment, 50).throughput(results[0].barring_factor)
    assert abs(results[-1] / reached - 1) < 0.005
    table.ratio("Algorithm 1, K = 1,000, 600,000 events, 20 starts", ours, theirs, "NumPy", least=5)


def fleet(table, folder):
    fleets = (in_cell(models.groups(2000, 20, 0.03, 1700, seed=n, grouping=n), f"c{n}") for n in range(40))
    trace, (old, old_env) = saved(folder / "fleet.parquet", *fleets), released(folder, RELEASE)
    small = "optimize", saved(folder / "small.parquet", models.groups()), "--preambles", 15
    fresh = os.environ | {"NUMBA_CACHE_DIR": str(folder / "new-cache")}
    cold, warm = (process([*CORRA, *small], env=fresh)[0] for _ in range(2))
    table.ratio("The first `corra optimize` after an install", cold, warm, "the second", most=25)
    table.ratio("The second, which must compile nothing", warm, cold, "the first", most=0.25)
    process([*old, *small], env=os.environ | old_env)
    with prefect_server(folder) as url:
        env = environment(folder, url)
        ours = process([*CORRA, "run", trace, "--store", folder / "new", *FIRST_ATTEMPTS], env=env)[0]
        theirs = process([*old, "run", trace, "--store", folder / "old"], env=env | old_env)[0]
    table.ratio(
        "40 cells of 2,000 devices, through `corra run`", ours, theirs, "the pinned baseline", least=3
    )
    later = [models.groups(2000, 20, 0.03, 1700, seed=99 + n, grouping=n) for n in range(40)]

    def throughput(store):
        return sum(score(load_version(folder / store, f"c{n}"), later[n]).throughput for n in range(0, 40, 5))

    share = throughput("new") / throughput("old")
    table.row(
        "Their throughput on later traffic",
        "within 0.5% of the pinned baseline",
        "",
        f"{share:.2%}",
        met=share >= 0.995,
    )


def cells(table, folder):
    trace, flags = SHARED / "traces/push_buttons/events.parquet", ("--cell-column", "site", "--slot", "10s")
    empty_flow = [
        sys.executable,
        "-c",
        "import prefect; prefect.flow(lambda: prefect.task(lambda: 0, name='t')(), name='f')()",
    ]
    with prefect_server(folder) as url:
        env = environment(folder, url)
        stores = (folder / f"store{n}" for n in count())
        alone, start_up, whole = medians(
            lambda: process([*CORRA, "optimize", trace, *flags], env=env)[0],
            lambda: process(empty_flow, env=env)[0],
            lambda: process([*CORRA, "run", trace, *flags, "--store", next(stores)], env=env)[0],
        )
    ratio = (whole - start_up) / alone
    work = "`push_buttons` as 850 cells, through the flow"
    table.row(
        work,
        "≤ 3× `corra optimize`, after Prefect's start-up",
        f"({whole:.1f} s − {start_up:.1f} s) / {alone:.1f} s",
        f"{ratio:.2f}×",
        met=ratio <= 3,
    )

    heavy = set()
    for command in (
        ["--help"],
        ["versions", "--store", "store0"],
        ["show", "--store", "store0", "--cell", "x000"],
    ):
        trace = subprocess.run(
            [sys.executable, "-X", "importtime", *CORRA[1:], *command],
            cwd=folder,
            check=True,
            capture_output=True,
            text=True,
        ).stderr
        heavy |= {line.split()[-1] for line in trace.splitlines()} & {"prefect", "numba"}
    table.row(
        "`corra --help`, `versions`, `show`",
        "import neither Prefect nor numba",
        "",
        ", ".join(heavy) or "neither",
        met=not heavy,
    )


def twelve_cells(table, folder):
    """The release takes each cell's radio only from settings, and those only with a store."""
    log, register = (SHARED / "field/network" / name for name in ("log.parquet", "register.csv"))
    (old, old_env), settings = released(folder, BEFORE_THE_COUNT), folder / "settings.toml"
    with register.open() as file:
        radios = {row["cell_id"]: row["technology"].lower() for row in csv.DictReader(file)}
    settings.write_text(
        f'store = "store"\n[options]\nfleet = {json.dumps(str(register.resolve()))}\n'
        + "".join(f'[cells."{cell}"]\nradio = "{radio}"\n' for cell, radio in radios.items())
    )
    old_env = os.environ | old_env
    processor_time([*old, "ingest", log, "--times", "served", "--store", folder / "store"], env=old_env)
    processor_time([*old, *SAMPLE], env=old_env)  # This compiles its kernels.
    [ours] = medians(
        partial(processor_time, [*CORRA, "diagnose", log, "--times", "served", "--fleet", register]),
        repeats=3,
    )
    theirs = processor_time([*old, "diagnose", "--settings", settings], env=old_env)
    work = "Diagnosing the twelve cells of `field/network`, in processor time"
    table.ratio(work, ours, theirs, BEFORE_THE_COUNT, least=3)


def write_network(folder, cell_count):
    """A day's log and the register of cells in twenty sizes. Each twentieth cell is congested."""

    def in_own_cell(rows, index):
        ids = pc.binary_join_element_wise(f"c{index}", rows["device_id"].cast(pa.string()), "-")
        return in_cell(rows.set_column(rows.column_names.index("device_id"), "device_id", ids), f"c{index}")

    logs, registers = [], []
    for kind in range(20):
        cell = utility(150 + 15 * kind if kind else 4000, 0.5 + kind / 40, storms=96, seed=kind)
        cell.live(folder)
        logs.append(pq.read_table(folder / "log.parquet").replace_schema_metadata())
        registers.append(pa.table(cell.fleet).replace_schema_metadata())
    paths = folder / "network.parquet", folder / "register.parquet"
    for path, kinds in zip(paths, (logs, registers), strict=True):
        with pq.ParquetWriter(path, in_own_cell(kinds[0], 0).schema) as writer:
            for index in range(cell_count):
                writer.write_table(in_own_cell(kinds[index % 20], index))
    return paths


def thousand_cells(table, folder, cell_count=1000):
    log, register = write_network(folder, cell_count)
    process([*CORRA, *SAMPLE])  # This compiles the kernels.
    ingest, _ = process([*CORRA, "ingest", log, "--store", folder / "store"])
    wall, memory = process([*CORRA, "diagnose", log, "--fleet", register, "--json"], folder / "found.json")
    verdicts = [each["verdict"] for each in json.loads((folder / "found.json").read_bytes())]
    assert (len(verdicts), verdicts.count("healthy")) == (cell_count, cell_count - cell_count // 20)
    work = f"Diagnosing a day of {cell_count:,} cells with a register, a twentieth of them congested"
    table.ratio(work, wall, ingest, "`corra ingest`", most=5)
    table.row("Its memory", "under 4 GiB", "", f"{memory:.2f} GiB", met=memory < 4)


def _first_run(table, folder, work, arguments, repeats):
    """Each run has an empty kernel cache, and its own folder and Prefect database."""
    old, old_env = released(folder, BEFORE_THE_COUNT)

    def seconds(command, own_env):
        place = folder / mkdtemp(dir=folder)
        env = environment(place) | own_env | {"NUMBA_CACHE_DIR": str(place / "kernels")}
        return processor_time([*command, *arguments], env=env, cwd=place)

    timers = partial(seconds, CORRA, {}), partial(seconds, old, old_env)
    ours, theirs = medians(*timers, repeats=repeats, warm=False)
    table.ratio(
        f"{work} with no kernel compiled, in processor time", ours, theirs, BEFORE_THE_COUNT, most=0.6
    )


def first_diagnosis(table, folder):
    _first_run(table, folder, "`corra diagnose` of the sample", SAMPLE, repeats=3)


def first_demo(table, folder):
    _first_run(table, folder, "`corra demo`", ["demo"], repeats=1)


if __name__ == "__main__":
    of_first_attempts = events, devices, sweeps, storm, algorithm1, cells, fleet
    run_parts(*of_first_attempts, twelve_cells, thousand_cells, first_diagnosis, first_demo)
