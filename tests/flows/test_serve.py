"""``corra serve`` with the server that it starts itself, on a short interval, fed by a growing log."""

import json
import re
import signal
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import pairwise

import httpx
import pytest

from corra.store.status import read_status
from corra.store.versions import Store
from tests.ingest.samples import START, imsi, mme_log
from tests.needs import namespace
from tests.processes import CORRA, alive, background, descendant, environment, prefect_rows, wait_for

SETTINGS = """
store = "store"
sources = ["mme.log"]
window = "20min"
metrics = "corra.prom"
[schedule]
interval = "2s"  # Shorter than a run, so runs fall due while one is going.
[options]
slot = "1s"
preambles = 12
starts = 2
skip_sizing = true
"""


@contextmanager
def serving(folder, api_url=None, before=()):
    log = folder / "serve.log"
    log.write_text("")
    command = [*before, *CORRA, "serve", "--settings", "s.toml", "--port", 0]
    with background(command, log, cwd=folder, env=environment(folder, api_url)) as process:

        def told(text, times=1):
            assert alive(process), log.read_text()
            return log.read_text().count(text) >= times

        process.told = lambda text, times=1: wait_for(lambda: told(text, times), text)
        process.told("Serving corra-run/s-")
        yield process, log


def stop(process, log, how):
    """Stop during a run, and check that nothing is left."""
    wait_for(lambda: running_flow(process), "a run")
    children = process.children(recursive=True)
    process.send_signal(how)
    assert process.wait(90) == 0
    assert not any(map(alive, children))
    assert log.read_text().endswith("Stopped.\n")
    assert "Traceback" not in log.read_text()


def running_flow(process):
    return descendant(process, "prefect.engine")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "s.toml").write_text(SETTINGS)
    (tmp_path / "mme.log").write_text("".join(mme_log(seconds=900)))
    return tmp_path


def regrouped(text):
    """The same traffic from other groups, by giving each device another's identity."""
    return re.sub(r"00101(\d{10})", lambda match: imsi(int(match[1]) * 7 % 61), text)


@pytest.mark.slow
def test_versions_follow_the_traffic_and_runs_neither_overlap_nor_pile_up(folder):
    with serving(folder) as (process, log):
        address = re.search(r"Prefect's UI: (http://127\.0\.0\.1:\d+)", log.read_text())[1]
        assert "<html" in httpx.get(address, follow_redirects=True).text.lower()
        assert descendant(process, "server")
        process.told("cells: 1 published")
        process.told("cells: 1 unchanged", 2)
        assert len(Store(folder / "store").pointer(Store(folder / "store").cells()[0]).versions) == 1

        with Store(folder / "store").lock():  # Holds the next run up, so that it is killed in mid-course.
            process.told("waiting for another run")
            running_flow(process).kill()
        process.told("Crashed")
        with (folder / "mme.log").open("a") as file:
            file.write(
                regrouped("".join(mme_log(seconds=1200, start=START + timedelta(seconds=900), seed=1)))
            )
        process.told("cells: 1 published", 2)
        latest = Store(folder / "store").load()
        assert (latest.version, latest.algorithm) == (2, "1")

        runs = prefect_rows(f"{address}/api", "flow_runs", sort="EXPECTED_START_TIME_ASC")
        done = [run for run in runs if run["state_type"] == "COMPLETED"]
        times = [[datetime.fromisoformat(run[key]) for key in ("start_time", "end_time")] for run in done]
        assert all(earlier[1] <= later[0] for earlier, later in pairwise(times))
        assert any(run["state_name"] == "Skipped" for run in runs)
        overdue = [
            run
            for run in runs
            if run["state_type"] == "SCHEDULED" and run["expected_start_time"] < done[-1]["start_time"]
        ]
        assert len(overdue) <= 3
        assert "00101" not in json.dumps(
            [prefect_rows(f"{address}/api", kind) for kind in ("logs", "artifacts")]
        )
        stop(process, log, signal.SIGTERM)


@pytest.mark.slow
def test_on_the_users_server_a_killed_serve_does_not_block_the_next(folder, prefect_api):
    with serving(folder, prefect_api) as (process, _):
        wait_for(lambda: running_flow(process), "a run")  # Leaving the block kills it all.
    with serving(folder, prefect_api) as (process, log):
        process.told("Completed: cells: 1")
        (folder / "s.toml").write_text(SETTINGS.replace("[options]", "[options"))
        process.told(" Failed: ")
        assert "not valid TOML" in read_status(Store(folder / "store")).problems[0]
        assert "corra_last_run_success 0" in (folder / "corra.prom").read_text()
        assert not descendant(process, "server")
        stop(process, log, signal.SIGINT)
    assert Store(folder / "store").load().version == 1
    name = re.search(r"Serving corra-run/(\S+)\. ", log.read_text())[1]
    assert [row["paused"] for row in prefect_rows(prefect_api, "deployments") if row["name"] == name] == [
        True
    ]


@pytest.mark.slow
def test_two_hosts_with_one_path_have_a_deployment_each(folder, prefect_api):
    (folder / "s.toml").write_text(SETTINGS.replace('"2s"', '"1h"'))

    def host(name):
        return serving(
            folder, prefect_api, [*namespace("uts"), "sh", "-c", f'hostname {name} && exec "$@"', "sh"]
        )

    def paused():
        rows = prefect_rows(prefect_api, "deployments")
        return {
            row["name"].split("-")[1]: row["paused"]
            for row in rows
            if row["name"].startswith(("s-one-", "s-two-"))
        }

    with host("one"), host("two") as (process, _):
        process.send_signal(signal.SIGTERM)
        assert (process.wait(90), paused()) == (0, {"one": False, "two": True})


@pytest.mark.parametrize(
    ("schedule", "message"), [("", "no schedule"), ('[schedule]\ncron = "often"', "schedule: .*often")]
)
def test_a_bad_schedule_is_refused_before_anything_starts(corra, tmp_path, schedule, message):
    (tmp_path / "s.toml").write_text(f'store = "store"\nsources = ["mme.log"]\n{schedule}')
    assert re.fullmatch(f"error: .*s.toml: {message}.*\n", corra("serve", "--settings", "s.toml").stderr)
