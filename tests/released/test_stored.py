"""What users stored with a release opens whole in this one. Never change the ``format-*`` folders."""

import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from corra.events.marks import FAILED, SERVED
from corra.export.netconf.record import read_pushed
from corra.run.settings import load_settings
from corra.store.review import rejection_of, submit, waiting_for
from corra.store.status import read_status
from corra.store.traces import Traces, read_parts
from corra.store.versions import Store
from tests.conftest import ROOT
from tests.stores import decisions, run_stages


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "tests/released/format-1", tmp_path / "copy")


def is_within(stored, opened):
    """Whether every stored key and value is there. A later release may add keys."""
    if isinstance(stored, dict):
        return all(key in opened and is_within(value, opened[key]) for key, value in stored.items())
    if isinstance(stored, list):
        return len(stored) == len(opened) and all(map(is_within, stored, opened))
    return stored == opened


def test_every_version_and_trace_opens_whole(folder, cli):
    store = Store(folder / "store")
    assert cli("verify", "--store", store.path).out == "Checked 4 versions and 3 trace files: all sound.\n"
    for path in store.path.glob("cells/*/v*.json"):
        stored = json.loads(path.read_text())
        shown = cli(
            "show",
            "--store",
            store.path,
            "--cell",
            stored["cell_id"],
            "--version",
            stored["version"],
            "--json",
        )
        assert is_within(stored, json.loads(shown.out))
    assert is_within(
        json.loads((store.path / "status.json").read_text()),
        json.loads(cli("status", "--store", store.path, "--json").out),
    )
    assert (store.load("south").version, store.pointer("south").held) == (1, True)
    assert [push.version for push in read_pushed(store, "south").history] == [2]
    events = sum(len(read_parts(store, cell, parts).devices) for cell, parts in Traces(store).cells.items())
    rows = len((folder / "meters.csv").read_text().splitlines()) - 1
    assert events == rows + (folder / "mme.log").read_text().count("InitialUEMessage")


def test_a_run_with_the_stored_settings_goes_on_from_there(folder):
    settings, store = load_settings(folder / "settings.toml"), Store(folder / "store")
    given = {key: getattr(settings, key) for key in ("options", "cells", "read", "window", "retention")}
    before = Traces(store).cells
    store.release(["south"])
    after = decisions(run_stages(store.path, *settings.sources, **given))
    assert Traces(store).cells == before
    assert {cell: version for cell, (_, version) in after.items()} == {
        "../north 1": 1,
        "0x19b01": 1,
        "south": 3,
    }


@pytest.fixture
def with_delays(tmp_path):
    """Written by f0683a6: send delays, a backoff, marks, a waiting proposal and a rejection."""
    return shutil.copytree(ROOT / "tests/released/format-1-f0683a6", tmp_path / "copy")


def test_delays_marks_and_reviews_open_whole(with_delays, cli):
    store = Store(with_delays / "store")
    assert cli("verify", "--store", store.path).out.endswith("all sound.\n")
    for path in store.path.glob("cells/*/v*.json"):
        stored = json.loads(path.read_text())
        assert is_within(stored, json.loads(store.load(stored["cell_id"], stored["version"]).to_json()))
    assert store.load("mill").backoff and store.load("mill").send_delays
    stored = json.loads((store.path / "cells/mill/waiting.json").read_text())
    assert is_within(stored, waiting_for(store, "mill").model_dump(mode="json"))
    assert submit(store, waiting_for(store, "mill").configuration).id == stored["id"]
    assert rejection_of(store, "dock").why == "not before the audit"
    marks = read_parts(store, "yard", Traces(store).cells["yard"]).marks
    assert (len(marks), np.count_nonzero(marks & FAILED), np.count_nonzero(marks & SERVED)) == (669, 585, 669)


def test_what_waited_can_be_approved_and_a_run_goes_on(with_delays, cli):
    settings, store = load_settings(with_delays / "settings.toml"), Store(with_delays / "store")
    waiting = waiting_for(store, "mill").configuration
    cli("approve", "--store", store.path, "--cell", "mill")
    assert store.load("mill", 3).send_delays == waiting.send_delays
    before = Traces(store).cells
    status = run_stages(store.path, *settings.sources, options=settings.options, cells=settings.cells)
    assert status.ok and Traces(store).cells == before


@pytest.fixture
def nb_iot(tmp_path, monkeypatch):
    """Written by 2acf366: an NB-IoT cell with a register, a SIB2, counters and two versions.

    The absolute paths in the store were made relative to its folder, so the tests run in that folder.
    """
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/released/format-1-2acf366", tmp_path / "copy"))
    return Store(Path("store"))


def test_levels_groups_and_kept_options_open_whole(nb_iot, cli):
    assert cli("verify", "--store", "store").out == "Checked 2 versions and 1 trace file: all sound.\n"
    for version in (1, 2):
        stored = json.loads(Path(f"store/cells/quay/v{version:06d}.json").read_text())
        shown = cli("show", "--store", "store", "--version", version, "--json")
        assert is_within(stored, json.loads(shown.out))
    current = nb_iot.load("quay")
    assert (len(current.send_delays), len(current.described.levels)) == (200, 3)
    stored = json.loads(Path("store/status.json").read_text())
    assert is_within(stored, read_status(nb_iot).model_dump(mode="json"))
    events = len(read_parts(nb_iot, "quay", Traces(nb_iot).cells["quay"]).devices)
    assert events == pq.read_table("logs").num_rows
    options = load_settings(Path("settings.toml")).options
    files = [path.name for path in (options.fleet, options.sib2, options.counters)]
    assert (files, options.growth, options.radio) == (
        ["register.csv", "sib2.hex", "counters.csv"],
        "80%",
        "nb-iot",
    )


def test_the_stored_cell_is_diagnosed_and_reported_with_its_kept_register(nb_iot, cli):
    [found] = json.loads(cli("diagnose", "--store", "store", "--json").out)
    assert (found["cell_id"], "meter" in found["groups"]) == ("quay", True)
    assert cli("report", "--store", "store", "--out", "report.html").status == 0
    assert "quay" in Path("report.html").read_text()


def test_a_run_adds_the_next_log_and_leaves_the_stored_versions_alone(nb_iot):
    settings, before = load_settings(Path("settings.toml")), [nb_iot.load("quay", each) for each in (1, 2)]
    status = run_stages(nb_iot.path, "hour-2.parquet", options=settings.options)
    assert (status.ok, [cell.cell_id for cell in status.cells]) == (True, ["quay"])
    assert [nb_iot.load("quay", each) for each in (1, 2)] == before
    events = len(read_parts(nb_iot, "quay", Traces(nb_iot).cells["quay"]).devices)
    assert events == pq.read_table("logs").num_rows + pq.read_table("hour-2.parquet").num_rows
