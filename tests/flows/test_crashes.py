"""Full disks and two runs at once, with real processes."""

import subprocess
from contextlib import ExitStack

import pytest

from corra.store.traces import Traces
from corra.store.verify import verify_store
from corra.store.versions import Store
from tests.cells import saved, window
from tests.needs import namespace
from tests.processes import CORRA, background, environment, wait_for
from tests.stores import run_stages

OLD, NEW = window(0, slots=500), window(1, slots=500, grouping=2)
SETTINGS = 'sources = ["in"]\n[options]\npreambles = 12\nstarts = 2\nskip_sizing = true\n'


@pytest.fixture
def before(tmp_path):
    """A store at version 1, whose source has a new file that calls for version 2."""
    saved(tmp_path / "in/old.parquet", OLD)
    run_stages(tmp_path / "before", tmp_path / "in")
    saved(tmp_path / "in/new.parquet", NEW)
    (tmp_path / "s.toml").write_text(SETTINGS)
    return tmp_path / "before"


def events_in(store):
    return sum(part.events for part in Traces(store).cells["default"])


def assert_whole(path):
    store = Store(path)
    assert verify_store(store).damaged == []
    assert events_in(store) in (len(OLD), len(OLD) + len(NEW))
    assert store.load().version in (1, 2)


def assert_finished(path):
    store = Store(path)
    assert verify_store(store).damaged == []
    assert events_in(store) == len(OLD) + len(NEW)
    assert (store.load().version, [entry.version for entry in store.pointer("default").versions]) == (
        2,
        [1, 2],
    )
    names = [file.name for file in path.rglob("*") if file.is_file() and file.name != ".lock"]
    others = ["_catalogue.json", "current.json", "published.json", "status.json", "store.json"]
    others += ["v000001.json", "v000002.json"]
    assert sorted(name for name in names if not name.endswith(".parquet")) == others
    assert len(names) == len(others) + 1


@pytest.mark.slow
def test_a_full_disk(before, prefect_api, tmp_path):
    """The store is on a real, tiny file system, which fills up during ingest and then during publish."""
    isolated = namespace("mount")
    script = """
        mkdir disk && mount -t tmpfs -o size=4m none disk && cp -r before disk/store || exit 9
        for stage in ingest publish; do
            for pages in 0 1; do
                cat /dev/zero >disk/ballast 2>/dev/null
                truncate -s -$((pages * 4))K disk/ballast
                "$@" run --settings s.toml --store disk/store 2>errors-$stage-$pages && exit 8
                cp -r disk/store left-$stage-$pages
            done
            rm disk/ballast && "$@" ingest in --store disk/store || exit 7
        done
        "$@" run --settings s.toml --store disk/store && cp -r disk/store finished
    """
    env = environment(tmp_path, prefect_api)
    subprocess.run(
        [*isolated, "sh", "-c", script, "sh", *CORRA], cwd=tmp_path, env=env, check=True, timeout=400
    )
    left = list(tmp_path.glob("left-*"))
    assert {events_in(Store(path)) for path in left} == {len(OLD), len(OLD) + len(NEW)}
    for path in left:
        assert_whole(path)
        errors = (tmp_path / path.name.replace("left", "errors")).read_text()
        assert "No space left on device" in errors
        assert "Traceback" not in errors
    assert_finished(tmp_path / "finished")


def test_two_runs_at_once(before, prefect_api, tmp_path):
    run, log = [*CORRA, "run", "--settings", "s.toml", "--store", before], tmp_path / "runs.log"
    with ExitStack() as processes:
        with Store(before).lock():  # Both are let go at the same moment.
            runs = [
                processes.enter_context(
                    background(run, log, cwd=tmp_path, env=environment(tmp_path, prefect_api))
                )
                for _ in range(2)
            ]
            wait_for(lambda: log.read_text().count("waiting for another run") == 2, "both runs to wait")
        assert [each.wait(200) for each in runs] == [0, 0]
    assert log.read_text().count("Published version 2") == 1
    assert_finished(before)
