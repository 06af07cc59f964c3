"""The artifact, the events, the documented automation and ``prefect.yaml``, against a real server."""

import json
import re
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import pyarrow.csv
import pytest

from corra.store.versions import Store
from tests.cells import saved, window
from tests.conftest import ROOT
from tests.flows.test_run import latest_run, rows_of
from tests.flows.test_status import CELL, log_of_an_hour
from tests.processes import environment, prefect_rows, wait_for


@contextmanager
def webhook():
    """Yields its URL, and the list of what has been posted to it."""
    posted = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            posted.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/alert", posted
        finally:
            server.shutdown()


@pytest.fixture
def alerts(prefect_api, tmp_path):
    """What the manual's automation posts during the test."""
    [code] = re.findall(r"^```py\n(.*?)^```", (ROOT / "docs/how-to/schedule.md").read_text(), re.M | re.S)
    with webhook() as (url, posted):
        env = environment(tmp_path, prefect_api) | {"ALERT_URL": url}
        subprocess.run([sys.executable, "-c", code], env=env, check=True)
        yield posted
        for automation in prefect_rows(prefect_api, "automations"):
            httpx.delete(f"{prefect_api}/automations/{automation['id']}").raise_for_status()


def test_a_choked_cell_raises_events_and_an_alert_once_for_each_log(corra, prefect_api, alerts, tmp_path):
    pyarrow.csv.write_csv(CELL.fleet(), tmp_path / "fleet.csv")
    flags = "--store", "store", "--radio", "nb-iot", "--fleet", "fleet.csv", "--barring-only"

    def events():
        only = {"resource": {"labels": {"corra.store": str(tmp_path / "store")}}, "order": "ASC"}
        return [each["event"] for each in prefect_rows(prefect_api, "events", filter=only)["events"]]

    printed = corra("run", log_of_an_hour(tmp_path, 0), *flags, "--require-approval").stdout
    [row] = json.loads(rows_of(prefect_api, "artifacts", latest_run(prefect_api))[0]["data"])
    share, kind = row["read rate"].split()
    assert (row["verdict"], kind, "Cell quay: losing" in printed) == ("losing", "measured", True)
    assert f"reports arrived ({share})" in printed and row["delivered"] in printed

    assert corra("run", *flags, "--require-approval").returncode == 0  # Nothing is new, so it emits nothing.
    assert corra("run", *flags).returncode == 0
    assert corra("run", log_of_an_hour(tmp_path, 1), *flags).returncode == 0  # No device took its delay.
    wait_for(lambda: "corra.version.falls-short" in events(), "the events")
    assert events() == [
        *("corra.cell.losing", "corra.version.awaiting-approval"),
        *("corra.cell.losing", "corra.version.published"),
        *("corra.cell.losing", "corra.version.falls-short"),
    ]
    wait_for(lambda: "falls short: hardly any of the devices" in json.dumps(alerts), "the alert")
    assert any(f"quay is losing: {share} measured" in each["text"] for each in alerts)
    assert "meter-" not in json.dumps(alerts)


@pytest.mark.slow
def test_the_shipped_deployment_runs_on_a_work_pool(prefect_api, tmp_path):
    saved(tmp_path / "t.parquet", window(0, slots=9))
    (tmp_path / "s.toml").write_text('store = "store"\nsources = ["t.parquet"]\n')
    shutil.copy(ROOT / "prefect.yaml", tmp_path)
    env = environment(tmp_path, prefect_api) | {"CORRA_SETTINGS": str(tmp_path / "s.toml")}
    env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"

    def prefect(command):
        done = subprocess.run(
            ["prefect", *command.split()], cwd=tmp_path, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr

    prefect("work-pool create corra --type process")
    prefect("deploy --all")
    [deployed] = [each for each in prefect_rows(prefect_api, "deployments") if each["name"] == "hourly"]
    assert deployed["schedules"][0]["schedule"]["cron"] == "15 * * * *"
    assert deployed["global_concurrency_limit"]["limit"] == 1
    address = f"{prefect_api}/deployments/{deployed['id']}"
    httpx.post(f"{address}/pause_deployment").raise_for_status()  # Or the clock might start another run.
    httpx.post(f"{address}/create_flow_run", json={}).raise_for_status()
    prefect("worker start --pool corra --run-once")
    assert latest_run(prefect_api)["state"]["message"].startswith("cells: 1 published")
    assert Store(tmp_path / "store").load().version == 1
