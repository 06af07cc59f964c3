"""A real Dask scheduler and real workers."""

import subprocess
import sys
from contextlib import contextmanager

import pytest

from corra import models
from corra.intake.into_store import ingest_into_store
from corra.run.batches import Batch, estimate_batch, optimise_batch
from corra.run.handover import decide_handed_over, hand_over, take_back
from corra.run.plan import plan_jobs
from corra.run.settings import Settings
from corra.store.status import Status
from corra.store.versions import Store
from tests.cells import in_cell, saved
from tests.conftest import ROOT
from tests.needs import namespace
from tests.processes import background, environment, free_port, wait_for
from tests.stores import run_stages
from tests.storms import UNTOUCHED, storm, write_cell_log

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@pytest.mark.slow
def test_a_link_cut_mid_run_changes_no_configuration(tmp_path):
    for seed in range(8):
        saved(
            tmp_path / f"in/{seed}.parquet",
            in_cell(models.spatial(60, slots=1500, seed=seed), f"cell-{seed}"),
        )
    run_stages(tmp_path / "local", tmp_path / "in", options={"preambles": 8, "starts": 2})
    hosts = [*namespace("net"), sys.executable, "-m", "tests.flows.three_hosts", tmp_path]
    command = [*hosts, "in", "--preambles", "8", "--starts", "2"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=400)
    assert result.returncode == 0, result.stderr + "".join(
        path.read_text() for path in tmp_path.glob("*.log")
    )
    assert int(result.stdout) < 8
    assert "Remove worker addr: tcp://10.9.1.2" in (tmp_path / "dask.log").read_text()
    local, cluster = Store(tmp_path / "local"), Store(tmp_path / "cluster")
    assert len(cluster.cells()) == 8
    assert [cluster.load(cell) for cell in cluster.cells()] == [local.load(cell) for cell in local.cells()]


def test_lists_counters_and_decisions_survive_the_hand_over(tmp_path):
    log = write_cell_log(tmp_path / "log.parquet", UNTOUCHED, storm(20_000))
    (tmp_path / "ids.txt").write_text("device-1\ndevice-2\n")
    (tmp_path / "counters.csv").write_text(
        "time,preambles\n2026-01-01T00:00:00Z,60000\n2026-01-01T00:00:10Z,0\n"
    )
    files = {
        "assignable": tmp_path / "ids.txt",
        "delayable": tmp_path / "ids.txt",
        "counters": tmp_path / "counters.csv",
    }
    settings = Settings(store=tmp_path / "store", options={"slot": "5ms", "starts": 1} | files)
    ingest_into_store(settings.outputs(), [str(log)], settings.read, 5 * 10**6, False)
    jobs, _ = plan_jobs(settings, settings.open_store(), Status())
    [path] = hand_over([jobs], tmp_path / "work")
    decide_handed_over(path)
    assert {each.suffix for each in path.parent.iterdir()} == {".json", ".arrow", ".npz", ".decided"}
    assert (
        take_back(path, jobs).take()[0].result
        == optimise_batch(estimate_batch(Batch.of(jobs))).take()[0].result
    )


@contextmanager
def cluster_of_one(folder, *flags):
    address, log = f"tcp://127.0.0.1:{(port := free_port())}", folder / "dask.log"
    env = environment(folder) | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    scheduler = [sys.executable, "-m", "dask", "scheduler", "--port", port, *LOOPBACK]
    worker = [sys.executable, "-m", "dask", "worker", address, "--nthreads", 1, *flags, *LOOPBACK]
    with background(scheduler, log, env=env), background(worker, log, env=env) as process:
        wait_for(lambda: "Register worker" in log.read_text(), "the worker")
        yield address, process


@pytest.mark.slow
def test_a_worker_killed_for_memory_and_then_none_at_all(corra, tmp_path):
    run = "run", saved(tmp_path / "trace.parquet", models.groups()), "--store", "store", "--worker-wait", "3s"
    with cluster_of_one(tmp_path, "--memory-limit", "180MB") as (address, worker):
        result = corra(*run, "--dask", address)
        assert (result.returncode, "lack of memory" in result.stderr) == (1, True), result.stderr
        for process in (worker, *worker.children(recursive=True)):
            process.kill()
        result = corra(*run, "--dask", address)
        assert (result.returncode, "has had no worker for 3s" in result.stderr) == (1, True), result.stderr


@pytest.mark.slow
def test_a_cluster_that_is_away_fails_its_cells_and_the_run_is_recorded(corra, tmp_path):
    trace = saved(tmp_path / "trace.parquet", models.groups(slots=9))
    result = corra("run", trace, "--store", "store", "--dask", f"tcp://127.0.0.1:{free_port()}")
    assert (result.returncode, "no Dask scheduler" in result.stderr) == (1, True)
    assert "with failures" in corra("status", "--store", "store").stdout
