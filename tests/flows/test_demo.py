"""The demo's story, as a newcomer runs it: with no Prefect server."""

import re
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pyarrow.parquet as pq
import pytest

from corra.store.versions import Store
from tests.processes import CORRA, alive, background, descendant, environment, run_corra, wait_for


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    result = run_corra("demo", cwd=folder, env=environment(folder))
    assert result.returncode == 0, result.stderr
    store = Store(folder / "corra-demo/store")
    return SimpleNamespace(folder=folder, store=store, out=result.stdout, err=result.stderr)


def test_it_runs_quietly_and_fits_on_a_screen(demo):
    lines = demo.out.splitlines()
    assert (len(lines) <= 32, max(map(len, lines)) <= 100) == (True, True)
    assert [line for line in demo.err.splitlines() if not line.startswith("…")] == []


def test_it_measures_the_rescue_and_its_page_shows_the_same(demo):
    result = re.search(r"measured read rate went from (\S+)% to (\S+)%\.", demo.out)
    assert (float(result[1]) < 35, float(result[2]) >= 99.5) == (True, True)
    assert f"arrived ({result[1]}%)" in demo.out
    assert result[0] in (demo.folder / "corra-demo/report.html").read_text()
    assert re.findall(r"The verdict is (\w+)", demo.out) == ["losing", "healthy"]
    remedy = demo.store.load("riverside")
    assert (remedy.version, remedy.evidence.delivery.range[0] >= 0.995) == (1, True)
    assert {device.partition("-")[0] for device in remedy.send_delays} == {"meter"}
    logged = pq.read_table(demo.folder / "corra-demo/riverside-hour-2.parquet")["device_id"].to_pylist()
    arrived = sum(each.startswith("meter") for each in logged)
    assert f"{arrived:,} of " in demo.out
    assert float(result[2]) == pytest.approx(100 * arrived / (800 * 4), abs=0.5)


def test_it_shows_the_papers_gain(demo):
    paper = demo.store.load("factory")
    assert (len(paper.assignment), paper.evidence.held_out, paper.evidence.gain > 0.2) == (60, True, True)
    assert f"{paper.evidence.gain:+.1%}" in demo.out


def test_its_own_server_has_heard_everything_before_it_stops(demo):
    with closing(sqlite3.connect(demo.folder / "prefect/prefect.db")) as database:
        assert database.execute("select state_type from flow_run").fetchall() == [("COMPLETED",)] * 2
        published = "select count(*) from task_run where name like 'publish%' and state_type = 'COMPLETED'"
        assert database.execute(published).fetchone() == (2,)


@pytest.mark.slow
def test_a_kill_of_a_later_run_leaves_no_server(demo):
    command, log = [*CORRA, "run", "--store", "corra-demo/store"], demo.folder / "run.log"
    with (
        demo.store.lock(),
        background(command, log, cwd=demo.folder, env=environment(demo.folder)) as process,
    ):
        wait_for(lambda: "waiting for another run" in log.read_text(), "the flow")
        assert descendant(process, "server")
        children = process.children(recursive=True)
        process.kill()
        wait_for(lambda: not any(map(alive, children)), "the server to stop", 30)
