"""Runs over a store: only new data, windows, retention, holds, damage and status."""

import json
import os
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pyarrow as pa
import pytest
from prometheus_client.parser import text_string_to_metric_families

from corra import models
from corra.evaluate.models import START
from corra.run import batches
from corra.run.plan import batched, plan_jobs
from corra.run.settings import Settings
from corra.store.status import Status, read_status, write_status
from corra.store.traces import Traces, part_path
from corra.store.versions import Store
from tests.cells import in_cell, saved, window
from tests.stores import QUICK, contents, decisions, run_stages
from tests.utilities import utility


@pytest.fixture
def store(tmp_path):
    """A store in which cells a and b are at version 1."""
    run_stages(
        tmp_path / "store", saved(tmp_path / "0.parquet", in_cell(window(0), "a"), in_cell(window(0), "b"))
    )
    return tmp_path / "store"


@pytest.fixture
def changed(tmp_path):
    """A later trace, in which cell a has other groups."""
    return saved(tmp_path / "1.parquet", in_cell(window(1, grouping=2), "a"))


def day(number, slots=500):
    return models.groups(slots=slots, start=START + timedelta(days=number), seed=number)


def test_the_same_records_under_another_name_change_nothing(store, tmp_path):
    before = contents(store / "cells")
    reordered = saved(tmp_path / "copy.parquet", in_cell(window(0), "b"), in_cell(window(0), "a"))
    assert decisions(run_stages(store, reordered)) == {"a": ("unchanged", 1), "b": ("unchanged", 1)}
    assert contents(store / "cells") == before


@pytest.mark.parametrize("data", ["wake-ups", "log"])
def test_deciding_again_on_the_same_data_changes_nothing(tmp_path, caplog, data):
    if data == "log":
        cell = utility(1400, 0.3, options={"preambles": 16, "grants": 5})
        cell.live(tmp_path)
        source, options = tmp_path / "log.parquet", cell.options | {"fleet": cell.fleet_file(tmp_path)}
    else:
        source, options = saved(tmp_path / "t.parquet", window(0, slots=500)), QUICK
    run_stages(tmp_path / "store", source, options=options)
    caplog.clear()
    caplog.set_level("INFO", "corra")
    (tmp_path / "store/status.json").unlink()
    assert decisions(run_stages(tmp_path / "store", options=options)) == {"default": ("kept", 1)}
    assert ("decided" in caplog.text, "tuning" in caplog.text, "searching" in caplog.text) == (
        True,
        False,
        False,
    )


def test_a_new_fleet_table_is_a_new_demand(tmp_path):
    cell = utility(1400, 0.3, options={"preambles": 16, "grants": 5})
    cell.live(tmp_path)
    for delayable in (False, True):
        fleet = replace(cell, fleet=cell.fleet.assign(delayable=delayable)).fleet_file(tmp_path)
        run_stages(tmp_path / "store", tmp_path / "log.parquet", options=cell.options | {"fleet": fleet})
        assert bool(Store(tmp_path / "store").load().send_delays) == delayable


def test_only_cells_with_new_data_or_options_are_worked_on(store, changed):
    assert decisions(run_stages(store, changed)) == {"a": ("published", 2), "b": ("unchanged", 1)}
    status = run_stages(store, cells={"b": {"preambles": 16}})
    assert decisions(status) == {"a": ("unchanged", 2), "b": ("published", 2)}
    assert Store(store).load("b").provenance.options["starts"] == QUICK["starts"]


def test_the_current_version_is_scored_on_later_data(store, tmp_path):
    cell = run_stages(store, saved(tmp_path / "1.parquet", in_cell(window(1), "a"))).cells[0]
    assert (cell.decision, cell.version) == ("kept", 1)
    assert cell.gain_since_published == pytest.approx(cell.gain, abs=0.05)


def test_a_rollback_holds_until_the_cell_is_released(store, changed, tmp_path, cli):
    run_stages(store, changed)
    assert cli("rollback", "--store", store, "--cell", "a", "--to", 1, "--why", "complaints").status == 0
    shown = json.loads(cli("status", "--store", store, "--json").out)["cells"][0]
    assert (shown["decision"], shown["version"], shown["reason"][:20]) == ("held", 1, "rollback: complaints")
    later = saved(tmp_path / "2.parquet", in_cell(window(2, grouping=2), "a"))
    assert decisions(run_stages(store, later))["a"] == decisions(run_stages(store))["a"] == ("held", 1)
    assert cli("release", "--store", store, "--cell", "a").out == "Released.\n"
    assert decisions(run_stages(store))["a"] == ("published", 3)


def test_the_window_rolls_and_retention_removes_old_days_for_good(tmp_path):
    store, limits = tmp_path / "store", {"window": "36h", "retention": "2d"}
    run_stages(store, saved(tmp_path / "week.parquet", *map(day, range(6))), **limits)
    assert Store(store).load().provenance.activations == len(day(4)) + len(day(5))
    run_stages(store, saved(tmp_path / "old.parquet", day(0)), **limits)
    assert [path.name[-2:] for path in sorted(store.glob("traces/*/*"))] == ["04", "05", "06"]


def test_a_stray_time_in_the_future_moves_neither_window_nor_retention(tmp_path):
    stray = models.groups(1, 1, 1.0, 1, start=datetime(2199, 1, 1, tzinfo=UTC))
    run_stages(tmp_path / "store", saved(tmp_path / "t.parquet", day(0), stray), window="1d", retention="1d")
    assert Store(tmp_path / "store").load().provenance.activations == len(day(0))
    assert len(Traces(Store(tmp_path / "store")).cells["default"]) == 2


def test_a_long_clock_fault_costs_no_trace(tmp_path):
    fault = models.groups(slots=500, start=datetime(2199, 1, 1, tzinfo=UTC))
    now = models.groups(slots=500, start=datetime.now(UTC) - timedelta(days=1))
    run_stages(tmp_path / "store", saved(tmp_path / "t.parquet", now, fault), window="7d", retention="7d")
    assert sum(part.events for part in Traces(Store(tmp_path / "store")).cells["default"]) == 2 * len(now)


def test_a_stray_later_time_does_not_freeze_a_cell(tmp_path):
    stray = models.groups(2, 2, 1.0, 1, start=START + timedelta(days=199))
    run_stages(tmp_path / "store", saved(tmp_path / "0.parquet", window(0), stray))
    status = run_stages(tmp_path / "store", saved(tmp_path / "1.parquet", window(1, grouping=2)))
    assert decisions(status) == {"default": ("published", 2)}


def test_slot_and_preambles_stay_when_nothing_sets_them(tmp_path):
    run_stages(tmp_path / "store", saved(tmp_path / "0.parquet", window(0)), options=QUICK | {"slot": "20ms"})
    assert decisions(run_stages(tmp_path / "store", options={})) == {"default": ("kept", 1)}


def test_a_damaged_trace_is_named_and_the_other_cells_go_on(store, tmp_path, cli):
    path = part_path(Store(store), "a", Traces(Store(store)).cells["a"][0])
    path.write_bytes(path.read_bytes()[:-9])
    both = saved(tmp_path / "1.parquet", *(in_cell(window(1, grouping=2), cell) for cell in "ab"))
    status = run_stages(store, both)
    assert decisions(status) == {"a": ("failed", 1), "b": ("published", 2)}
    assert not status.ok
    checked = cli("verify", "--store", store)
    assert checked.status == 1
    assert path.name in checked.err and path.name in status.cells[0].reason
    assert "Gave up 1" in cli("verify", "--store", store, "--drop-damaged").out
    assert cli("verify", "--store", store).status == 0
    assert decisions(run_stages(store, tmp_path / "0.parquet"))["a"] == ("published", 2)
    assert Store(store).load("a").provenance.activations == len(window(0)) + len(window(1))


@pytest.mark.parametrize("name", ["v000001.json", "current.json"])
def test_a_damaged_version_fails_only_its_cell(store, tmp_path, cli, name):
    (store / "cells/a" / name).write_text("{")
    both = saved(tmp_path / "1.parquet", *(in_cell(window(1, grouping=2), cell) for cell in "ab"))
    assert decisions(run_stages(store, both)) == {"a": ("failed", 1), "b": ("published", 2)}
    assert f"cells/a/{name}: damaged" in cli("verify", "--store", store).err
    assert cli("show", "--store", store, "--cell", "b").status == 0
    assert "\nb " in cli("versions", "--store", store).out


def test_a_cell_that_failed_is_tried_again(store, changed, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(batches, "decision_for", lambda *_: 1 / 0)
        assert run_stages(store, changed).cells[0].reason == "ZeroDivisionError: division by zero"
    assert decisions(run_stages(store))["a"] == ("published", 2)


def test_a_cell_that_cannot_be_written_fails_alone(tmp_path, monkeypatch):
    access = os.access
    trace = saved(tmp_path / "t.parquet", *(in_cell(window(0, slots=9), cell) for cell in "abc"))
    with monkeypatch.context() as patch:
        patch.setattr(
            os, "access", lambda path, *how, **more: Path(path).name != "b" and access(path, *how, **more)
        )
        status = run_stages(tmp_path / "store", trace)
    assert decisions(status) == {"a": ("published", 1), "b": ("failed", None), "c": ("published", 1)}
    assert status.cells[1].reason.endswith("cells/b: Permission denied")
    assert decisions(run_stages(tmp_path / "store"))["b"] == ("published", 1)


def test_a_quiet_source_gets_a_warning(store, tmp_path):
    source, status = tmp_path / "0.parquet", read_status(Store(store))
    assert not run_stages(store, source).warnings
    long_ago = {str(source): datetime.now(UTC) - timedelta(days=2)}
    write_status(Store(store), status.model_copy(update={"last_new_data": long_ago}))
    assert "quiet; nothing new since" in run_stages(store, source).warnings[0]
    assert not run_stages(store, saved(source, in_cell(window(1), "a"))).warnings


def test_status_as_a_prometheus_file(tmp_path, cli):
    name = 'x"} 1\\'
    run_stages(tmp_path / "store", saved(tmp_path / "t.parquet", in_cell(window(0), name)))
    assert cli("status", "--store", tmp_path / "store", "--prometheus", tmp_path / "corra.prom").status == 0
    families = text_string_to_metric_families((tmp_path / "corra.prom").read_text())
    samples = {sample.name: (sample.labels, sample.value) for family in families for sample in family.samples}
    assert samples["corra_cell_version"] == ({"cell": name}, 1)
    assert samples["corra_last_run_success"] == ({}, 1)


def test_small_cells_share_a_batch_but_a_cluster_gets_several(tmp_path):
    trace = pa.concat_tables(in_cell(window(0, slots=5), f"c{index}") for index in range(64))
    run_stages(tmp_path / "store", saved(tmp_path / "t.parquet", trace))
    jobs, _ = plan_jobs(Settings(), Store(tmp_path / "store"), Status())
    assert [len(batch) for batch in batched(jobs, for_cluster=False)] == [64]
    assert [len(batch) for batch in batched(jobs, for_cluster=True)] == [2] * 32


def test_cells_of_two_files_that_differ_only_in_case_get_a_notice(tmp_path, notices):
    files = (
        saved(tmp_path / f"{n}.parquet", in_cell(window(0, slots=5), cell))
        for n, cell in enumerate(("north", "NORTH"))
    )
    run_stages(tmp_path / "store", *files)
    assert any("cell ids differ only in letter case" in each for each in notices)
