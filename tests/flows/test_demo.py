"""The demo's story, as a newcomer runs it: with no Prefect server."""

from types import SimpleNamespace

import pytest

from corra.store.versions import Store
from tests.processes import CORRA, alive, background, descendant, environment, run_corra, wait_for
from tests.report.test_summaries import row


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    result = run_corra("demo", cwd=folder, env=environment(folder))
    assert result.returncode == 0, result.stderr
    store = Store(folder / "corra-demo/store")
    return SimpleNamespace(folder=folder, store=store, out=result.stdout, err=result.stderr)


def test_it_runs_quietly_and_writes_the_report(demo):
    assert "Published version 1" in demo.out
    assert [line for line in demo.err.splitlines() if not line.startswith("…")] == []
    assert (demo.folder / "corra-demo/report.html").exists()


def test_it_rescues_every_cell_and_the_next_log_agrees(demo):
    store, next_hour = demo.store, demo.out.partition("\n3. ")[2]
    for name in ("town", "district", "default"):
        promise = store.load(name).evidence.delivery
        assert (promise.verdict, promise.range[0] >= 0.995) == ("losing", True)
    assert len(store.load("default").assignment) == 120
    for name in ("town", "district"):
        assert f"Cell {name}: losing" in demo.out
        assert {device.partition("-")[0] for device in store.load(name).send_delays} == {"meter"}
        *_, truth, decision = row(next_hour, name)
        before, after = (float(each.rstrip("%")) for each in truth.split(" → "))
        assert (before < 35, after >= 99.5, decision) == (True, True, "kept version 1")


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
        wait_for(lambda: not any(map(alive, children)), "the embedded server to stop", 30)
