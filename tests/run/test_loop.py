"""Runs that see nothing but the log that the cell kept under their own versions."""

from datetime import UTC, datetime, timedelta

import pytest

from corra import models
from corra.store.history import on_air
from corra.store.versions import Store
from corra.support.durations import since_epoch_ns
from tests.cells import saved
from tests.conftest import ROOT
from tests.stores import run_stages
from tests.storms import TR, UNTOUCHED, loop, outcome, storm, write_cell_log

CELL = TR | {"barring_only": True}


@pytest.mark.slow
def test_the_loop_rescues_settles_and_lets_go(tmp_path, cli):
    storms = [storm(30_000 if index < 4 else 5000, index) for index in range(6)]
    versions, statuses = zip(*loop(tmp_path, storms, options=CELL, window="9min"), strict=True)
    assert outcome(versions[1], storms[1]).delivered > 0.83
    assert [each.version for each in versions] == [None, 1, 1, 1, 1, 1]
    assert "the demand is an estimate" in versions[1].reason
    check = statuses[2].cells[0].check
    assert (check.logged_peak == pytest.approx(check.predicted_peak, rel=0.1), statuses[2].warnings) == (
        True,
        [],
    )
    assert Store(tmp_path / "store").load().barring_factor == 1


@pytest.mark.slow
def test_a_version_that_never_went_on_air_is_noticed(tmp_path, cli):
    for index in (0, 1):
        log = write_cell_log(tmp_path / f"{index}.parquet", UNTOUCHED, storm(30_000, index))
        status = run_stages(tmp_path / "store", log, options=CELL)
    assert "cell 'default': under version 1 the cell logged 9," in status.warnings[0]
    assert "version 1 is not as predicted" in cli("status", "--store", tmp_path / "store").out


@pytest.mark.parametrize(
    "trace", [storm(13_000), storm(90_000, model=models.uniform_arrivals)], ids=["storm", "steady"]
)
@pytest.mark.slow
def test_a_cell_that_copes_is_not_barred(tmp_path, trace):
    run_stages(tmp_path / "store", write_cell_log(tmp_path / "log.parquet", UNTOUCHED, trace), options=CELL)
    assert Store(tmp_path / "store").load().barring_factor == 1


@pytest.mark.slow
def test_delays_do_not_creep(tmp_path):
    options = {
        "slot": "10ms",
        "preambles": 20,
        "collisions": "unheard",
        "barring_only": True,
        "delayable": "all",
    }
    rounds = [storm(6000, index, models.town, rounds=1) for index in range(6)]
    run_stages(tmp_path / "store", saved(tmp_path / "woke.parquet", *rounds[:3]), options=options)
    statuses = [status for _, status in loop(tmp_path, rounds[3:], options=options, window="9min")]
    assert Store(tmp_path / "store").load().send_delays
    assert [status.cells[0].version for status in statuses] == [1, 1, 1]


def test_each_event_has_the_version_that_was_on_air(tmp_path):
    store, past = Store(tmp_path / "store", create=True), datetime(2020, 1, 1, tzinfo=UTC)
    days = [past + timedelta(days=day) for day in range(3)]
    for day in days[:2]:
        store.publish_all([UNTOUCHED], None, {"default": day})
    store.roll_back([store.load(None, 1)], "", {"default": days[2]})
    store.release(["default"])

    def history(first, last):
        found = on_air(store, store.pointer("default"), since_epoch_ns(first), since_epoch_ns(last))
        return [(since_ns, version.version) for since_ns, version in found]

    played_back = list(zip(map(since_epoch_ns, days), (1, 2, 1), strict=True))
    assert history(past, days[2] + timedelta(1)) == played_back
    assert history(days[1] + timedelta(hours=1), days[2]) == played_back[1:]
    live = [(since_epoch_ns(move.at), move.to) for move in store.pointer("default").history[:3]]
    assert history(past, datetime.now(UTC)) == live


def test_simulate_writes_a_log_that_says_what_its_times_mean(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    UNTOUCHED.save("cell.json")
    assert cli("simulate", "cell.json", "--model", "beta", "--runs", 2, "--log", "log.parquet").status == 0
    assert cli("ingest", "log.parquet", "--out", "again.parquet").status == 0
    cell = "--slot", "5ms", "--preambles", 54, "--collisions", "unheard", "--barring-only"
    assert "demand is estimated from a log" in " ".join(cli("optimize", "again.parquet", *cell).out.split())
    assert "tuned for delivery" not in cli("optimize", "again.parquet", *cell, "--times", "woke").out
    assert "is also an input" in cli("simulate", "cell.json", "log.parquet", "--log", "log.parquet").err


def test_a_core_log_in_short_slots_gets_a_notice(cli):
    log = ROOT / "data/samples/mme.log"
    assert "a slot of 10ms is too short" in cli("optimize", log).err
    assert "too short" not in cli("optimize", log, "--slot", "1s", "--preambles", 12, "--starts", 1).err
