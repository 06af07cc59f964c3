"""Ctrl-C, sent to the whole process group as a terminal sends it."""

import os
import signal
import sqlite3
import time
from contextlib import closing, contextmanager

import pytest

from corra.store.verify import verify_store
from corra.store.versions import Store
from tests.cells import saved, window
from tests.flows.test_run import latest_run
from tests.processes import CORRA, alive, background, descendant, environment, prefect_rows, wait_for

MOMENTS = {
    "importing": lambda process, _: process.num_threads() > 1,
    "starting the server": lambda process, _: descendant(process, "server"),
    "searching": lambda _, folder: (folder / "store/traces").exists(),
}


def heed_interrupts():
    """A shell starts background jobs, perhaps these tests, with SIGINT ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def running(folder, moment, api_url=None):
    """A run that has come to this moment."""
    saved(folder / "t.parquet", window(0, devices=600, activity=0.05))
    command = [*CORRA, "run", "t.parquet", "--store", "store", "--time-limit", "5min", "--preambles", 4]
    (log := folder / "run.log").write_text("")
    env = environment(folder, api_url)
    with background(
        command, log, cwd=folder, env=env, process_group=0, preexec_fn=heed_interrupts
    ) as process:
        wait_for(lambda: MOMENTS[moment](process, folder), moment)
        time.sleep(1 if moment == "searching" else 0)
        yield process, log


def interrupted(folder, moment, api_url=None):
    with running(folder, moment, api_url) as (process, log):
        children = process.children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(20) == 130, log.read_text()
        wait_for(lambda: not any(map(alive, children)), "the server to stop", 60)
    assert [line for line in log.read_text().splitlines() if not line.startswith("…")] == [
        "error: interrupted"
    ]


@pytest.mark.slow
def test_with_its_own_server_at_any_moment(tmp_path):
    for moment in MOMENTS:
        interrupted(tmp_path, moment)
    assert verify_store(Store(tmp_path / "store")).damaged == []
    with closing(sqlite3.connect(tmp_path / "prefect/prefect.db")) as database:
        assert database.execute("select state_type from flow_run").fetchall() == [("CRASHED",)]


def test_a_kill_while_the_server_starts_leaves_no_server(tmp_path):
    saved(tmp_path / "t.parquet", window(0))
    command = [*CORRA, "run", "t.parquet", "--store", "store"]
    with background(command, tmp_path / "run.log", cwd=tmp_path, env=environment(tmp_path, None)) as process:
        wait_for(lambda: descendant(process, "server"), "the server to start")
        time.sleep(0.2)
        children = process.children(recursive=True)
        process.kill()
        wait_for(lambda: not any(map(alive, children)), "the server to stop", 60)
    assert not (tmp_path / "store").exists()


def test_the_users_server_is_told(tmp_path, prefect_api):
    interrupted(tmp_path, "searching", prefect_api)
    assert "interrupted" in [run["state"]["message"] for run in prefect_rows(prefect_api, "flow_runs")]


def test_a_run_that_is_terminated_does_not_stay_running(tmp_path, prefect_api):
    with running(tmp_path, "searching", prefect_api) as (process, _):
        process.terminate()
        assert process.wait(20) == 128 + signal.SIGTERM
    assert latest_run(prefect_api)["state_type"] == "CRASHED"


def test_the_next_run_closes_one_that_was_killed(corra, tmp_path, prefect_api):
    with running(tmp_path, "searching", prefect_api):  # Leaving the block kills it.
        killed = latest_run(prefect_api)
    assert killed["state_type"] == "RUNNING"
    assert corra("run", saved(tmp_path / "s.parquet", window(0, slots=9)), "--store", "other").returncode == 0
    [now] = prefect_rows(prefect_api, "flow_runs", flow_runs={"id": {"any_": [killed["id"]]}})
    assert (now["state_type"], now["state"]["message"]) == ("CRASHED", "its process was killed")
