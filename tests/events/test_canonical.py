"""The order and the repeats of a log's rows change nothing, and faults of clocks invent no storm."""

from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from corra.api.data import cells_of
from corra.errors import InputError
from corra.events import canonical as module
from corra.events.marks import FAILED
from corra.events.table import ANONYMOUS, Events
from corra.ingest.load import read_events
from corra.ingest.one_file import ingest_into_file
from corra.ingest.options import ReadOptions
from corra.store.traces import Traces, read_parts
from corra.store.versions import Store
from tests.ingest.helpers import SLOT_NS, ingest, ns, read, stored, write

HEADER = "time,device,cell,cause\n"


def listed(events):
    marks = [0] * len(events.devices) if events.marks is None else events.marks.tolist()
    return list(zip(events.times_ns.tolist(), events.devices.tolist(), marks, strict=True))


def whole(cells):
    return sorted((each.cell_id, each.device_ids.to_pylist(), listed(each)) for each in cells)


@pytest.mark.parametrize("seed", range(30))
def test_against_a_plain_sort(seed, monkeypatch):
    monkeypatch.setattr(module, "_SPAN_EVENTS", 16)
    rng = np.random.default_rng(seed)
    count = rng.integers(200)
    times = rng.choice(rng.integers(-(2**62), 2**62, rng.integers(1, 100)), count)
    times = (times >> rng.choice([0, 50])) + rng.integers(2, size=count)
    marks = rng.choice(np.array([0, 1, 9, 40 | FAILED], np.uint8), count) if seed % 3 else None
    devices = rng.integers(ANONYMOUS, 4, count, np.int32)
    events = Events("c", pa.array(list("abcd")), np.sort(times) if seed % 2 else times, devices, marks)
    given = listed(events)
    rows = sorted(given, key=lambda row: (*row[:2], not row[2] & FAILED, row[2]))
    last = {row[:2]: place for place, row in enumerate(rows)}
    expected = [row for place, row in enumerate(rows) if row[1] == ANONYMOUS or last[row[:2]] == place]
    assert listed(module.canonical(events)) == expected
    assert listed(events) == given


@pytest.mark.parametrize("seed", range(8))
def test_repeating_shuffling_and_splitting_rows_changes_nothing(tmp_path, seed):
    rng = np.random.default_rng(seed)
    keys = np.unique(rng.integers(0, [40, 9, 2], (150, 3)), axis=0)
    named = [f"{1767225580 + t},m{d},c{c},{rng.choice(['data', 'sms', ''])}\n" for t, d, c in keys]
    anonymous = ["1767225600,,c0,\n"] * 2
    clean = write(tmp_path / "clean.csv", [HEADER, *named, *anonymous])
    expected = whole(read_events([str(clean)], ReadOptions(), SLOT_NS))
    assert sum(len(rows) for *_, rows in expected) == len(named) + 2

    rows = rng.permutation([*named, *rng.choice(named, 100)])
    pieces = [rows[:120], [*rows[80:200], *anonymous], rows[200:]]
    paths = [str(write(tmp_path / f"{place}.csv", [HEADER, *piece])) for place, piece in enumerate(pieces)]
    ingest(tmp_path / "store", *paths)
    traces = Traces(Store(tmp_path / "store"))
    assert whole(read_events(paths, ReadOptions(), SLOT_NS)) == expected
    assert whole(cells_of(pd.concat(map(pd.read_csv, paths)), ReadOptions(), SLOT_NS)) == expected
    assert whole(read_parts(traces.store, *cell) for cell in traces.cells.items()) == expected
    for name, sources in {"a.csv": paths, "b.csv": [str(clean)]}.items():
        ingest_into_file(tmp_path / name, sources, ReadOptions(), SLOT_NS)
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    assert whole(read_events([str(tmp_path / "a.csv")], ReadOptions(), SLOT_NS)) == expected


@pytest.mark.parametrize(
    ("name", "device", "message"), [("x.json", "a", "Parquet or CSV"), ("x.csv", "=1+1", "as formulas")]
)
def test_an_output_that_would_mislead_is_refused(tmp_path, name, device, message):
    path = write(tmp_path / "log", f"time,device\n1767225600,{device}\n")
    with pytest.raises(InputError, match=message):
        ingest_into_file(tmp_path / name, [str(path)], ReadOptions(), SLOT_NS)
    assert not (tmp_path / name).exists()


def autumn_log(path, jitter_ms, arrange=list):
    """20 meters that report each quarter hour for four hours, in local time, as summer time ends."""
    rng = np.random.default_rng(0)
    rounds = pd.date_range("2025-10-25 23:00Z", periods=16, freq="15min").tz_convert("Europe/Rome")
    rows = [
        f"{start + pd.Timedelta(milliseconds=rng.integers(jitter_ms + 1)):%F %T.%f},m{meter}\n"
        for start in rounds
        for meter in range(20)
    ]
    return write(path, ["time,device\n", *arrange(rows)])


@pytest.mark.parametrize("jitter_ms", [0, 30_000])
def test_the_end_of_summer_time_invents_no_storm(tmp_path, jitter_ms):
    path = autumn_log(tmp_path / "log.csv", jitter_ms)
    rows = read(path, timezone="Europe/Rome")
    rounds = Counter(((time - ns("2025-10-25 23:00")) // (900 * 10**9), meter) for time, meter, _ in rows)
    assert rounds == {(each, f"m{meter}"): 1 for each in range(16) for meter in range(20)}
    assert read(autumn_log(tmp_path / "sorted.csv", jitter_ms, sorted), timezone="Europe/Rome") == rows
    ingest(tmp_path / "store", path, timezone="Europe/Rome")
    assert stored(tmp_path / "store") == rows
    ingest(tmp_path / "store", path)
    assert stored(tmp_path / "store") == read(path)


def test_repeated_rows_change_nothing_as_summer_time_ends(tmp_path):
    once, twice = (
        autumn_log(tmp_path / "1", 30_000),
        autumn_log(tmp_path / "2", 30_000, lambda rows: rows * 2),
    )
    assert read(twice, timezone="Europe/Rome") == read(once, timezone="Europe/Rome")


def test_times_with_offsets_stay_as_summer_time_ends(tmp_path):
    times = pd.date_range("2025-10-25 23:00Z", periods=16, freq="15min")
    path = write(tmp_path / "log", ["time,device\n", *(f"{time},a\n" for time in times)])
    assert read(path, timezone="Europe/Rome") == read(path)
