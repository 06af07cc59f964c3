"""The Open5GS reader beside ``grep -c``, and its memory at ten times the size.

Run ``python -m tests.benchmarks.logs``. Each figure is from a process of its own, start-up included.
"""

import argparse
import heapq
import os
import random
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from tests.ingest import samples

DEVICES = 20_000
CELLS = 8


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mib: float
    output: str


def busy_hour(seed=0):
    """An hour of a busy MME, and its accesses: service requests, attaches, identity requests and releases."""
    chance, line, later, lines = random.Random(seed), samples.line, [], []
    times = sorted(chance.choices(range(3_500_000), k=DEVICES))
    for context, millisecond in enumerate(times):
        now = samples.START + timedelta(milliseconds=millisecond)
        while later and later[0][0] <= now:
            lines += heapq.heappop(later)[2]
        number, kind = chance.randrange(DEVICES), chance.random()
        device, tmsi, cell = samples.imsi(number), 0xC0000000 + number, hex(0x19B01 + number % CELLS)
        known = (device, tmsi) if kind < 0.85 else (device, None) if kind < 0.95 else (None, tmsi)
        first, *rest = samples.access_lines(now, context, *known, cell)
        lines += [first, line(now, f"[Added] Number of eNB-UEs is now {len(later)}"), *rest]
        if kind < 0.85:
            lines.append(line(now, f"[{device}] Service request", "emm"))
            lines.append(line(now, f"    GUTI[G:2,C:1,M_TMSI:{tmsi:#x}] IMSI[{device}]", "emm"))
        else:
            lines.append(line(now, "[] Attach request", "emm"))
            lines += samples.identity_lines(now, device) if kind >= 0.95 else []
            lines += [line(now, f"[{device}] Attach complete", "emm"), *samples.clock_lines(now)]
        end = now + timedelta(seconds=10)
        release = [
            *samples.release_lines(end, context, device),
            line(end, "[Removed] Number of eNB-UEs is now 0"),
        ]
        heapq.heappush(later, (end, context, release))
    return "".join(lines + [text for *_, release in sorted(later) for text in release]).encode(), len(times)


def write_log(path, hour, hours):
    """Write the hour again and again, each time an hour later."""
    with path.open("wb") as file:
        for count in range(hours):
            old, new = samples.START, samples.START + timedelta(hours=count)
            text = hour.replace(f"{old:%m/%d %H}:".encode(), f"{new:%m/%d %H}:".encode())
            file.write(text.replace(f"{old:%Y-%m-%dT%H}".encode(), f"{new:%Y-%m-%dT%H}".encode()))


def measure(*command):
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed")
    return Cost(
        time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=1000, help="size of the larger log")
    hour, accesses = busy_hour()
    hours = max(1, round(parser.parse_args().megabytes * 1e5 / len(hour)))
    print("| Log | Accesses | `grep -c` (wall, CPU) | `corra ingest` (wall, CPU) | Ratio | Peak memory |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        log, out = Path(folder, "mme.log"), Path(folder, "events.parquet")
        for count in (hours, 10 * hours):
            write_log(log, hour, count)
            grep = min(measure("grep", "-c", "InitialUEMessage", log) for _ in range(3))
            corra = measure(sys.executable, "-m", "corra", "ingest", log, "--out", out)
            if int(grep.output) != count * accesses or f" {count * accesses:,} accesses" not in corra.output:
                sys.exit(f"the counts differ: {grep.output} {corra.output}")
            print(
                f"| {log.stat().st_size / 1e6:,.0f} MB | {count * accesses:,} "
                f"| {grep.wall_s:.2f} s, {grep.cpu_s:.2f} s | {corra.wall_s:.2f} s, {corra.cpu_s:.2f} s "
                f"| {corra.wall_s / grep.wall_s:.1f}×, {corra.cpu_s / grep.cpu_s:.1f}× "
                f"| {corra.peak_mib:.0f} MiB |"
            )


if __name__ == "__main__":
    main()
