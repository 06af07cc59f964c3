"""What the benchmarks share: timing, a Markdown table, and the shared data."""

import compileall
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from corra.estimate.slots import cut_into_slots
from corra.ingest.load import read_events
from corra.ingest.options import ReadOptions
from corra.support.durations import to_ns
from tests.processes import CORRA

SHARED = Path(os.environ.get("CORRA_SHARED", Path(__file__).parents[3] / "shared"))

# A child inherits its parent's peak memory, so a small process in between does the measuring.
_MEASURE = """
import os, subprocess, sys, time
began = time.perf_counter()
child = subprocess.Popen(sys.argv[2:], stdout=open(sys.argv[1], "w"), stderr=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - began, usage.ru_maxrss)
sys.exit(bool(status))
"""


def timed(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def medians(*timers, repeats=5, warm=True):
    """Each timer's median. They take turns, so that a change in the machine's speed meets all alike."""
    rounds = [[timer() for timer in timers] for _ in range(repeats + warm)]
    return [median(column) for column in zip(*rounds[warm:], strict=True)]


def process(command, out=os.devnull, **popen):
    """The wall time of a command in seconds, and its peak memory in GiB."""
    measuring = [sys.executable, "-c", _MEASURE, *map(str, (out, *command))]
    wall, kib = subprocess.run(measuring, check=True, capture_output=True, text=True, **popen).stdout.split()
    return float(wall), int(kib) / 2**20


def processor_time(command, **popen):
    """The processor time of a command in seconds, with that of the processes that it waits for."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **popen)
    assert done.returncode == 0, done.stderr
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


class Optimize:
    """A timer for ``corra optimize``, which also notes its peak memory and its first configuration."""

    def __init__(self, path, *flags):
        self.command, self.out = [*CORRA, "optimize", path, "--json", *flags], path.with_suffix(".json")

    def __call__(self):
        wall, self.memory = process(self.command, self.out)
        self.evidence = json.loads(self.out.read_bytes())[0]["evidence"]
        return wall


def released(folder, commit):
    """The command line of a release that a target compares with, and its environment."""
    root, code = Path(__file__).parents[2], folder / "release"
    archive = subprocess.run(["git", "archive", commit], cwd=root, check=True, capture_output=True).stdout
    code.mkdir()
    subprocess.run(["tar", "x"], input=archive, cwd=code, check=True)
    compileall.compile_dir(code, quiet=2)
    env = {"PYTHONPATH": f"{code}:{code / 'flows'}", "NUMBA_CACHE_DIR": str(folder / "release-cache")}
    return [sys.executable, "-P", "-m", "corra"], env


def activity_from(path, slot):
    return cut_into_slots(read_events([str(path)], ReadOptions(), to_ns(slot))[0], to_ns(slot))


class Table:
    """Prints a Markdown table row by row, and remembers the targets that were missed."""

    def __init__(self, *header):
        self.missed = []
        print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)

    def row(self, *cells, met=True):
        print(f"| {' | '.join(map(str, cells))}{'' if met else ' **missed**'} |", flush=True)
        if not met:
            self.missed.append(cells[0])

    def ratio(self, work, ours, base, of, most=None, least=None, guard=None):
        """A row for ``ours / base``, or with ``least`` for ``base / ours``.

        A target that is known to be missed has a ``guard``. The row says so, and only passing that fails.
        """
        top, bottom = (base, ours) if least else (ours, base)
        target = f"≥ {least}× faster than {of}" if least else f"≤ {most}× {of}"
        result, met = f"{top / bottom:.3g}×", top / bottom >= least if least else top / bottom <= most
        if guard and not met and top / bottom <= guard:
            result, met = f"{result}, **missed**, within its guard of {guard}×", True
        self.row(work, target, f"{top:.3g} s / {bottom:.3g} s", result, met=met)


def finish(*tables):
    """Exit non-zero if any target was missed."""
    missed = [name for table in tables for name in table.missed]
    sys.exit(f"\nMissed: {'; '.join(map(str, missed))}" if missed else 0)


def run_parts(*parts):
    """Let each part add its rows to one table of speeds. The command line may name some."""
    names = [part.__name__ for part in parts]
    if unknown := set(sys.argv[1:]) - set(names):
        sys.exit(f"No part is named {min(unknown)}. The parts are {', '.join(names)}.")
    table = Table("Work", "Target", "Measured", "Result")
    for part in parts:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                part(table, Path(scratch))
    finish(table)
