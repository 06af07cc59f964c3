"""``corra run`` as a real process."""

import json
import re
import subprocess
import sys

import pytest

from corra.store.versions import Store
from tests.cells import in_cell, saved, window
from tests.export.netconf_server import netconf_server
from tests.processes import (
    environment,
    free_port,
    prefect_rows,
    run_corra,
    wait_for,
)
from tests.stores import contents

SETTINGS = """
store = "store"
sources = ["in"]
metrics = "corra.prom"
[options]
preambles = 12
skip_sizing = true
[[exports]]
format = "json"
out = "out"
"""


def latest_run(api):
    started = {"start_time": {"is_null_": False}}  # Other tests leave runs that are scheduled for later.
    return prefect_rows(api, "flow_runs", sort="START_TIME_DESC", limit=1, flow_runs=started)[0]


def rows_of(api, kind, run):
    if kind == "logs":
        return prefect_rows(api, kind, logs={"flow_run_id": {"any_": [run["id"]]}})
    return prefect_rows(api, kind, flow_runs={"id": {"any_": [run["id"]]}})


@pytest.mark.parametrize(
    ("trace", "slot", "algorithm"), [("seismic", "5s", "1"), ("alarms_microwave", "10s", "2")]
)
@pytest.mark.slow
def test_a_real_trace_is_published_once(corra, shared, tmp_path, trace, slot, algorithm):
    arguments = (
        "run",
        shared / f"traces/{trace}/events.parquet",
        "--slot",
        slot,
        "--preambles",
        8,
        "--store",
        "S",
    )
    first = corra(*arguments)
    assert (first.returncode, "Published version 1" in first.stdout) == (0, True), first.stderr
    published = Store(tmp_path / "S").load()
    assert (published.algorithm, published.evidence.held_out) == (algorithm, True)
    assert published.evidence.throughput > 1.05 * published.evidence.standard_throughput
    before = contents(tmp_path / "S/cells")
    assert "Nothing published" in corra(*arguments).stdout
    assert contents(tmp_path / "S/cells") == before


def test_a_run_shows_its_stages_and_its_failures_but_no_device(corra, prefect_api, tmp_path):
    saved(tmp_path / "in/good.parquet", in_cell(window(0), "<b>[a](b)"), in_cell(window(0, slots=9), "tiny"))
    (tmp_path / "in/bad.csv").write_text("timestamp,device_id\n2026-01-01,device-1\ndevice-2,device-3\n")
    (tmp_path / "s.toml").write_text(SETTINGS)
    result = corra("run", "--settings", "s.toml")
    assert (result.returncode, "bad.csv" in result.stderr, "Traceback" in result.stderr) == (1, True, False)
    assert len(Store(tmp_path / "store").cells()) == len(list((tmp_path / "out").glob("*.json"))) == 2
    assert "corra_last_run_success 0" in (tmp_path / "corra.prom").read_text()

    run = latest_run(prefect_api)
    assert run["state"]["type"] == "FAILED"
    assert re.fullmatch(r"cells: 2 published; (losing: \d; )?other failures: 1", run["state"]["message"])
    stages = {"ingest", "estimate", "optimise", "publish", "export"}
    wait_for(
        lambda: {task["name"].split("-")[0] for task in rows_of(prefect_api, "task_runs", run)} == stages,
        "tasks",
    )
    (artifact,) = rows_of(prefect_api, "artifacts", run)
    rows = json.loads(artifact["data"])
    assert [(row["cell"], row["decision"]) for row in rows] == [
        ("&lt;b&gt;[a] (b)", "published"),
        ("tiny", "published"),
    ]
    assert {"verdict", "read rate", "reason", "gain", "devices moved"} < set(rows[0])
    logs = wait_for(lambda: rows_of(prefect_api, "logs", run), "logs")
    assert "bad.csv" in json.dumps(logs)
    assert "device-" not in json.dumps([run, artifact, logs])


def test_a_fault_deep_in_a_named_file_changes_nothing(corra, prefect_api, tmp_path):
    good = saved(tmp_path / "good.parquet", window(0))
    rows = "".join(f"2026-01-01T00:00:00.{row:06d}Z,device-{row % 9}\n" for row in range(400_000))
    (tmp_path / "bad.csv").write_text(f"timestamp,device_id\n{rows}device-x,device-y\n")
    result = corra("run", good, "bad.csv", "--store", "store")
    assert (result.returncode, "bad.csv" in result.stderr, "Traceback" in result.stderr) == (1, True, False)
    assert not (tmp_path / "store").exists()
    run = latest_run(prefect_api)
    assert "device-" not in json.dumps(
        [run, rows_of(prefect_api, "logs", run), rows_of(prefect_api, "task_runs", run)]
    )


@pytest.mark.slow
def test_a_failed_push_is_retried_by_the_next_run_and_a_rollback_is_pushed(corra, tmp_path):
    saved(tmp_path / "in/0.parquet", window(0))
    with netconf_server() as server:
        push = "".join(f"{key} = {json.dumps(value)}\n" for key, value in server.settings.items())
        (tmp_path / "s.toml").write_text(f"{SETTINGS}[[push]]\n{push}")
        server.down = True
        assert corra("run", "--settings", "s.toml").returncode == 1
        server.down = False
        again = corra("run", "--settings", "s.toml")
        assert (again.returncode, "Nothing published" in again.stdout) == (0, True), again.stderr
        first = server.running()
        assert first["default"]["devices"] == Store(tmp_path / "store").load().assignment

        saved(tmp_path / "in/1.parquet", window(1, grouping=2))
        corra("run", "--settings", "s.toml")
        assert server.running()["default"]["version"] == 2
        corra("rollback", "--store", "store", "--to", 1)
        corra("run", "--settings", "s.toml")
        assert server.running() == first


def test_the_ingest_flow_only_ingests(prefect_api, tmp_path):
    saved(tmp_path / "in/t.parquet", window(0))
    (tmp_path / "s.toml").write_text(SETTINGS)
    code = "from corra_flows.pipeline import ingest_flow; ingest_flow('s.toml')"
    subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment(tmp_path, prefect_api), check=True
    )
    assert latest_run(prefect_api)["state"]["message"] == f"{len(window(0)):,} new events"
    assert Store(tmp_path / "store").cells() == []


def test_a_configured_server_that_is_down_is_named(tmp_path):
    trace, url = saved(tmp_path / "t.parquet", window(0)), f"http://127.0.0.1:{free_port()}/api"
    result = run_corra("run", trace, "--store", tmp_path / "store", env=environment(tmp_path, url))
    assert result.stderr.startswith(f"error: {url}: the configured Prefect server does not answer")
