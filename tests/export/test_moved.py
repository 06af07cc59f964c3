"""A device that moved to another cell is exported once, under the cell that heard it last."""

import csv
import io
import json
from itertools import product

import numpy as np
import pyarrow as pa
import pytest

from corra.events.table import TIME_TYPE
from corra.export import moved
from corra.export.behind import remember_targets, targets_behind
from corra.export.catalog import FORMATS
from corra.export.settings import ExportTarget
from corra.export.sync import export_all
from corra.store.configuration import Provenance, Window
from corra.store.traces import Traces
from corra.support.durations import to_datetime
from tests.cells import events_of, in_cell, window
from tests.export.samples import configuration, delayed, store_of

NORTH, SOUTH = (0, 9000), (0, 2000)
DAY_S = 86_400


def hear(store, *traces):
    with store.lock():
        catalogue = Traces(store)
        catalogue.add(events_of(*traces))
        catalogue.commit()


def log(cell_id, *heard):
    """A cell's log of these (device, second) pairs, beside an anonymous event and devices that stay."""
    devices, seconds = zip(*heard, (None, 50), *((f"{cell_id}-{n}", 0) for n in range(9)), strict=True)
    times = pa.array(np.array(seconds) * 10**9, TIME_TYPE)
    return in_cell(pa.table({"timestamp": times, "device_id": pa.array(devices, pa.string())}), cell_id)


def rows(cli, store, *flags):
    result = cli("export", "--store", store.path, "--format", "csv", *flags)
    assert result.status == 0, result.err
    keys = "device_id", "cell_id", "change", "delay_most_ms"
    return [
        tuple(row[key] for key in keys if row.get(key)) for row in csv.DictReader(io.StringIO(result.out))
    ]


@pytest.fixture
def store(tmp_path):
    """Device x has a delay in both cells, and has moved from north to south."""
    both = delayed({"x": NORTH, "north-0": NORTH}), delayed({"x": SOUTH}, "south")
    hear(store := store_of(tmp_path, *both), log("north", ("x", 10)), log("south", ("x", 20)))
    return store


@pytest.mark.parametrize("format", [name for name, each in FORMATS.items() if each.for_devices])
@pytest.mark.parametrize("since", [(), ("--since", "previous")])
def test_every_format_for_devices_lists_it_once_under_its_new_cell(store, cli, format, since):
    result = cli("export", "--store", store.path, "--format", format, *since)
    [line] = [each for each in result.out.splitlines() if '"x"' in each]
    assert ('"south"' in line, '"north-0"' in result.out) == (True, True)
    assert "cell 'north': devices that have moved to another cell are left out" in result.err


def test_one_cell_leaves_it_out_but_a_named_version_and_json_stay_whole(store, cli):
    assert rows(cli, store, "--cell", "north") == [("north-0", "north", "9000")]
    assert ("x", "north", "9000") in rows(cli, store, "--cell", "north", "--version", 1)
    whole = cli("export", "--store", store.path, "--format", "json", "--cell", "north").out
    assert "x" in json.loads(whole)["send_delays"]


def test_the_old_cell_never_takes_away_what_the_new_one_gave(store, cli):
    store.publish(delayed({"north-0": NORTH}))
    store.publish(delayed({"x": SOUTH}, "south"))
    assert rows(cli, store, "--since", "previous") == [("x", "south", "moved", "2000")]
    store.publish(delayed({"north-0": NORTH}))
    assert rows(cli, store, "--since", "previous") == []


def test_a_device_that_comes_back_is_told_its_old_delay_again(store, cli):
    store.publish(store.load("north"))
    hear(store, log("north", ("x", DAY_S + 30)))
    assert rows(cli, store, "--since", "previous") == [("x", "north", "moved", "9000")]


def test_values_that_the_new_cell_does_not_need_are_taken_away(tmp_path, cli):
    store = store_of(tmp_path, configuration(assignment={"x": 0}), delayed({}, "south"))
    hear(store, log("north", ("x", 10)), log("south", ("x", 20)))
    assert rows(cli, store) == []
    assert rows(cli, store, "--since", "previous") == [("x", "south", "removed")]


@pytest.mark.parametrize(("end_s", "expected"), [(15, [("x", "south", "removed")]), (30, [])])
def test_only_a_version_from_before_the_move_can_have_reached_the_device(tmp_path, cli, end_s, expected):
    window = Window(start=to_datetime(0), end=to_datetime(end_s * 10**9))
    north = delayed({"x": NORTH}).model_copy(update={"provenance": Provenance(window=window)})
    store = store_of(tmp_path, north, delayed({}, "south"))
    hear(store, log("north", ("x", 10)), log("south", ("x", 20)))
    assert rows(cli, store, "--since", "previous") == expected


def test_files_follow_a_move_without_a_new_version_and_are_not_made_again_otherwise(
    store, tmp_path, monkeypatch
):
    targets = [ExportTarget(format="csv", out=tmp_path / "out")]
    remember_targets(store, targets, [])
    export_all(store, targets)
    hear(store, log("north", ("x", 30)))
    assert len(targets_behind(store)) == 2
    export_all(store, targets)
    assert ['"x"' in (tmp_path / f"out/{cell}.csv").read_text() for cell in ("north", "south")] == [
        True,
        False,
    ]
    monkeypatch.setattr(moved, "_places", lambda *_: pytest.fail("the traces were read again"))
    assert targets_behind(store) == []


def test_a_whole_fleet_may_move(tmp_path, cli):
    first, second = window(0), window(1)
    delays = dict.fromkeys(first["device_id"].to_pylist(), NORTH)
    store = store_of(tmp_path, delayed(delays), delayed(delays, "south"))
    hear(store, in_cell(first, "north"), in_cell(second, "south"))
    assert sorted(rows(cli, store)) == [(device, "south", "9000") for device in sorted(delays)]


@pytest.mark.parametrize("groupings", [(1, 1), (1, 2), (1, 2, 3, 4)])
def test_cells_that_number_their_devices_alike_keep_them_all(tmp_path, cli, groupings):
    traces = {f"c{n}": window(0, each, group_size=2, activity=0.01) for n, each in enumerate(groupings)}
    delays = dict.fromkeys(traces["c0"]["device_id"].to_pylist(), NORTH)
    store = store_of(tmp_path, *(delayed(delays, cell) for cell in traces))
    hear(store, *(in_cell(trace, cell) for cell, trace in traces.items()))
    assert len(rows(cli, store)) == len(traces) * len(delays)


def test_a_small_cell_that_reuses_the_ids_of_a_large_one_and_reports_later_takes_none_of_them(tmp_path, cli):
    large, small = [f"m{n}" for n in range(100)], [f"m{n}" for n in range(20)]
    store = store_of(
        tmp_path, delayed(dict.fromkeys(large, NORTH)), delayed(dict.fromkeys(small, SOUTH), "south")
    )
    hear(store, log("north", *product(large, (0, 900))), log("south", *product(small, (60, 960))))
    assert len(rows(cli, store)) == 120


@pytest.mark.parametrize("pattern", ["traces/_catalogue.json", "traces/*/*/*.parquet"])
def test_damaged_traces_do_not_stop_an_export(store, cli, pattern):
    for path in store.path.glob(pattern):
        path.write_text("damaged")
    result = cli("export", "--store", store.path, "--format", "csv")
    assert (result.status, result.out.count('"x"'), "under their old cell" in result.err) == (0, 2, True)
