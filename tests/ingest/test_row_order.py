"""Repeating, shuffling or splitting the rows of a log, a register or counters changes no result."""

from datetime import datetime, timedelta
from itertools import accumulate
from random import Random

import pytest

import corra
from corra.ingest.counters import read_counters
from corra.ingest.fleet import read_fleet
from corra.ingest.options import ReadOptions
from tests.ingest.helpers import write

FLEET_VALUES = {
    "group": ["meter", "alarm", ""],
    "every": ["15min", "24h", ""],
    "delayable": ["yes", "no", ""],
    "level": ["0", "2", ""],
}
LATER_VALUES = {
    "retries": ["0", "3", ""],
    "retry_after": ["60s", "30s-60s", ""],
    "radio": ["NB-IoT", "Cat-M1", ""],
    "status": ["active", "retired", ""],
}


def random_fleet(random):
    """Some devices are in several cells, and some are listed twice with another status."""
    rows = []
    for device in range(random.randint(1, 20)):
        for cell in random.sample(["north", "south", ""], random.randint(1, 2)):
            first = [f"{device:03}", cell, *map(random.choice, FLEET_VALUES.values())]
            rows += [
                [*first, *map(random.choice, LATER_VALUES.values())] for _ in range(random.randint(1, 2))
            ]
    return ["device_id", "cell_id", *FLEET_VALUES, *LATER_VALUES], rows


def random_counters(random):
    """Counts or running totals, with or without levels, and with some intervals missing."""
    levels, are_totals, rows = random.choice([[""], [0, 1, 2]]), random.random() < 0.5, []
    for cell in ("north", "south"):
        quarters = sorted(random.sample(range(14), 11))
        for level in levels:
            counts = [random.choice([0, 7, 7, 900]) for _ in quarters]
            for quarter, count in zip(quarters, accumulate(counts) if are_totals else counts, strict=True):
                rows.append([datetime(2025, 3, 13) + quarter * timedelta(minutes=15), cell, level, count])
    return [random.choice(["start", "end", "time"]), "cell", "ce_level", "preambles"], rows


def fleet(path):
    return read_fleet(path, ReadOptions()).table.to_pylist()


def counters(path):
    return [(cell, *map(list, each)) for cell, each in read_counters(path, ReadOptions()).items()]


def saved(folder, header, parts):
    folder.mkdir()
    for number, rows in enumerate(parts):
        write(folder / f"{number}.csv", [",".join(map(str, row)) + "\n" for row in (header, *rows)])
    return folder


@pytest.mark.parametrize(("make", "read"), [(random_fleet, fleet), (random_counters, counters)])
@pytest.mark.parametrize("seed", range(12))
def test_repeating_shuffling_and_splitting_rows_changes_nothing(tmp_path, make, read, seed):
    random = Random(seed)
    header, rows = make(random)
    repeated = rows + random.choices(rows, k=len(rows))
    shuffled = random.sample(repeated, len(repeated))
    low, high = sorted(random.choices(range(len(shuffled)), k=2))
    ways = {
        "repeated": [repeated],
        "shuffled": [random.sample(rows, len(rows))],
        "split": [shuffled[high:], shuffled[:low], [], shuffled[low:high]],
        "joined with their headers": [[*shuffled[:low], header, *shuffled[low:]]],
    }
    expected = read(saved(tmp_path / "plain", header, [rows]))
    assert expected
    for way, parts in ways.items():
        assert read(saved(tmp_path / way, header, parts)) == expected, way


def lossy_cell(random):
    """The header and rows of a log, a register and counters: 40 meters in 6 rounds, which lose reports."""
    rounds = [datetime(2025, 3, 13) + quarter * timedelta(minutes=15) for quarter in range(6)]
    log = [
        [start + timedelta(seconds=random.randrange(20)), f"m{meter}"]
        for start in rounds
        for meter in range(40)
        if random.random() < 0.9
    ]
    return {
        "data": (["time", "device_id"], log),
        "fleet": (["device_id", "every", "level"], [[f"m{n}", "15min", n % 2] for n in range(40)]),
        "counters": (["start", "preambles"], [[start, random.randint(45, 60)] for start in rounds]),
    }


@pytest.mark.parametrize("seed", range(3))
def test_a_diagnosis_does_not_depend_on_how_its_files_are_arranged(tmp_path, seed):
    random = Random(seed)
    tables = lossy_cell(random)

    def diagnosed(way, arrange):
        paths = {
            name: saved(tmp_path / f"{way} {name}", header, arrange(rows))
            for name, (header, rows) in tables.items()
        }
        return corra.diagnose(**paths, times="served", radio="nb-iot")

    def repeated_shuffled_and_split(rows):
        rows = random.sample(rows * 2, 2 * len(rows))
        return [rows[len(rows) // 3 :], rows[: len(rows) // 2]]

    (plain,) = diagnosed("plain", lambda rows: [rows])
    assert (plain["reports"]["arrived"], plain["reports"]["due"]) == (len(tables["data"][1]), 240)
    assert diagnosed("mixed", repeated_shuffled_and_split) == [plain]
