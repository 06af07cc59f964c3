"""Speed and memory, as ratios within one run.  python -m tests.benchmarks.speed [PART...]"""

import json
import subprocess
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from corra import models
from corra.estimate.moments import pairwise_moments
from corra.evaluate.models import START
from corra.formula.profile import load_profile
from corra.optimize.choice import estimate
from corra.optimize.plain import solve_plain
from corra.options import Options
from tests.benchmarks import rivals
from tests.benchmarks.measuring import SHARED, Table, activity_from, finish, process, seconds
from tests.cells import SLOT_NS, activity_of
from tests.processes import CORRA, environment, prefect_server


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
    return seconds(lambda: pq.read_table(path))


def count_pairs(path):
    return int(pairwise_moments(activity_from(path, "10ms").patterns).pairs.counts.sum()) // 2


def optimize(path, *flags, repeats=1):
    """The least wall time of ``corra optimize``, its peak memory, and its first configuration's evidence."""
    out = path.with_suffix(".json")
    wall, memory = min(process([*CORRA, "optimize", path, "--json", *flags], out) for _ in range(repeats))
    return wall, memory, json.loads(out.read_bytes())[0]["evidence"]


def events(table, folder):
    path = write_groups(folder / "17m.parquet", 2000, 0.03, 283_000)
    bare, ours, pairs = bare_read(path), seconds(lambda: count_pairs(path)), count_pairs(path)
    work = "17 million events, K = 2,000: read, slot and count pairs"
    table.row(
        work,
        "≤ 2.5× a bare read",
        f"{ours:.2f} s / {bare:.2f} s",
        f"{ours / bare:.1f}×",
        met=ours <= 2.5 * bare,
    )
    for name, rival, target in (
        ("pandas + scipy.sparse", rivals.pairs_by_pandas, 6),
        ("a DuckDB self-join", rivals.pairs_by_duckdb, 10),
    ):
        found = []
        theirs = seconds(lambda rival=rival, found=found: found.append(rival(path, SLOT_NS)), repeats=1)
        assert found[0] == pairs
        table.row(
            "The same",
            f"≥ {target}× faster than {name}",
            f"{theirs:.1f} s / {ours:.2f} s",
            f"{theirs / ours:.1f}×",
            met=theirs >= target * ours,
        )
    wall, memory, _ = optimize(path, repeats=4)
    table.row(
        "The same file, all of `corra optimize`",
        "≤ 10× a bare read",
        f"{wall:.2f} s / {bare:.2f} s",
        f"{wall / bare:.1f}×",
        met=wall <= 10 * bare,
    )
    table.row("The same", "under 2 GiB", "", f"{memory:.2f} GiB", met=memory < 2)
    longer, memory, _ = optimize(write_groups(folder / "170m.parquet", 2000, 0.03, 283_000, pieces=10))
    table.row(
        "Ten times the events",
        "≤ 12× the time",
        f"{longer:.1f} s / {wall:.2f} s, {memory:.1f} GiB",
        f"{longer / wall:.1f}×",
        met=longer <= 12 * wall,
    )


def devices(table, folder):
    path = write_groups(folder / "million.parquet", 1_000_000, 30 / 1_000_000, 533_000)
    bare, (wall, memory, evidence) = bare_read(path), optimize(path, repeats=2)
    work = "K = 1,000,000, 16 million events, all of `corra optimize`"
    table.row(
        work,
        "≤ 40× a bare read",
        f"{wall:.1f} s / {bare:.2f} s",
        f"{wall / bare:.1f}×",
        met=wall <= 40 * bare,
    )
    table.row("The same", "under 4 GiB", "", f"{memory:.2f} GiB", met=memory < 4)
    gain = evidence["gain"] + 1
    table.row(
        "The same",
        "≥ 1.25× standard access, held out",
        "",
        f"{gain:.2f}×",
        met=evidence["held_out"] and gain >= 1.25,
    )


def storm(table, folder):
    calm = models.groups(100_000, 20, 0.0003, 60_000, grouping=1)
    timings = []
    for trace in (calm, pa.concat_tables([models.groups(100_000, 100_000, 1.0, 1), calm])):
        pq.write_table(trace, folder / "storm.parquet")
        timings.append(optimize(folder / "storm.parquet", repeats=2)[0])
    ratio = timings[1] / timings[0]
    table.row(
        "A slot with 100,000 devices, added to 1.8 million events",
        "not its square: ≤ 2× the time",
        f"{timings[1]:.1f} s / {timings[0]:.1f} s",
        f"{ratio:.1f}×",
        met=ratio <= 2,
    )


def algorithm1(table, folder):
    options = Options(preambles=50, algorithm="1", plain=True)
    joint = estimate(activity_of(models.groups(1000, 20, 0.03, 20_000, grouping=1)).patterns, options, "")
    results = []
    ours = seconds(lambda: results.append(solve_plain(joint, options)), repeats=3)
    theirs = seconds(lambda: results.append(rivals.algorithm1_by_numpy(joint.patterns, 50, 20, 0)), repeats=1)
    reached = load_profile(joint.patterns, results[0].assignment, 50).throughput(results[0].barring_factor)
    assert abs(results[-1] / reached - 1) < 0.005
    table.row(
        "Algorithm 1, K = 1,000, 600,000 events, 20 starts",
        "≥ 10× faster than NumPy",
        f"{theirs:.1f} s / {ours:.2f} s",
        f"{theirs / ours:.1f}×",
        met=theirs >= 10 * ours,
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
        rounds = [  # In turns, so that a change in the machine's speed meets all three.
            [
                process(command, env=env)[0]
                for command in (
                    [*CORRA, "optimize", trace, *flags],
                    empty_flow,
                    [*CORRA, "run", trace, *flags, "--store", folder / f"store{n}"],
                )
            ]
            for n in range(8)
        ]
    alone, start_up, whole = map(min, zip(*rounds, strict=True))
    ratio = (whole - start_up) / alone
    work = "`push_buttons` as 850 cells, through the flow"
    table.row(
        work,
        "≤ 1.5× `corra optimize`, after Prefect's start-up",
        f"({whole:.1f} s − {start_up:.1f} s) / {alone:.1f} s",
        f"{ratio:.2f}×",
        met=ratio <= 1.5,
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


if __name__ == "__main__":
    results = Table("Work", "Target", "Measured", "Result")
    for part in (events, devices, storm, algorithm1, cells):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                part(results, Path(scratch))
    finish(results)
