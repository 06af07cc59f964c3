"""A run, an approval and a rollback end whole, whatever interrupts them and whichever cell is damaged."""

import errno
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from corra.run.by_hand import bring_up_to_date
from corra.run.settings import load_settings
from corra.store.traces import Traces
from corra.store.verify import verify_store
from corra.store.versions import Store
from tests.cells import in_cell, saved, window
from tests.conftest import ROOT
from tests.processes import environment
from tests.stores import contents, run_stages

CELLS = "abc"
OLD, NEW = window(0, slots=500), window(1, slots=500, grouping=2)
SETTINGS = """
store = "store"
sources = ["in"]
metrics = "out/corra.prom"
[options]
preambles = 12
starts = 2
skip_sizing = true
fairness = 0  # On so few slots the floor would take most of the time.
[[exports]]
format = "json"
out = "out/json"
"""
S = "--settings", "s.toml"
QUICK = tomllib.loads(SETTINGS)["options"]


@pytest.fixture(scope="module")
def first_site(tmp_path_factory):
    """The site's path, and a copy. A store names its targets by their paths, so all tests use that path."""
    folder = tmp_path_factory.mktemp("actions") / "site"
    saved(folder / "in/old.parquet", *(in_cell(OLD, cell) for cell in CELLS))
    (folder / "s.toml").write_text(SETTINGS)
    run(folder)
    saved(folder / "in/new.parquet", *(in_cell(NEW, cell) for cell in CELLS))
    return folder, shutil.copytree(folder, tmp_path_factory.mktemp("copy") / "site")


@pytest.fixture
def site(first_site, monkeypatch):
    """Three cells at version 1, whose source has a new file that calls for version 2."""
    folder, copy = first_site
    shutil.rmtree(folder.parent)
    monkeypatch.chdir(shutil.copytree(copy, folder))
    return folder


def run(site, options=QUICK, **others):
    status = run_stages(site / "store", site / "in", options=options, **others)
    bring_up_to_date(Store(site / "store"), load_settings(site / "s.toml"))
    return status


def gauges(site, name):
    text = (site / "out/corra.prom").read_text()
    return [float(value) for value in re.findall(rf"^corra_cell_{name}\S+ (\S+)$", text, re.MULTILINE)]


def versions(site):
    """Each cell's, by the store, the exports and the metrics."""
    exported = [json.loads((site / f"out/json/{cell}.json").read_text())["version"] for cell in CELLS]
    return [Store(site / "store").load(cell).version for cell in CELLS], exported, gauges(site, "version")


def assert_agree(site, version, held):
    store, status = Store(site / "store"), json.loads((site / "status.json").read_text())
    assert versions(site) == ([version] * 3,) * 3
    assert [(cell["version"], cell["held"]) for cell in status["cells"]] == [(version, held)] * 3
    assert (gauges(site, "held"), status["unfinished"], status["behind"]) == ([held] * 3, [], [])
    assert verify_store(store).damaged == []
    for cell in CELLS:
        assert len(store.pointer(cell).versions) == 2
        assert sum(part.events for part in Traces(store).cells[cell]) == len(OLD) + len(NEW)


def cell_files(site):
    return {path.relative_to(site): content for path, content in contents(site / "store/cells").items()}


def killed_at_each_step(site, command, api=None):
    """For each kill, the copies of the site after it, after a repeat, and after ``rollback --run``."""
    folder = site.parent
    killing = [sys.executable, "-m", "tests.flows.interrupted", site, *command.split()]
    subprocess.run(killing, cwd=ROOT, env=environment(folder, api), check=True, timeout=900)
    steps = [
        [folder / left.name.replace("left", name) for name in ("left", "repeated", "undone")]
        for left in folder.glob("at-*-left")
    ]
    for left, repeated, _ in steps:
        status, (stored, exported, _) = json.loads((left / "status.json").read_text()), versions(left)
        assert verify_store(Store(left / "store")).damaged == []
        assert status["unfinished"] or versions(left) == versions(folder / "before")
        assert status["unfinished"] or cell_files(left) == cell_files(folder / "before")
        assert bool(status["behind"]) == (stored != exported)
        assert not list(repeated.glob("store/intent")) + list(repeated.rglob("*.partial"))
        for version in left.glob("store/cells/*/v*.json"):
            assert version.read_bytes() == (repeated / version.relative_to(left)).read_bytes()
    return steps


@pytest.mark.slow
@pytest.mark.parametrize(("command", "steps"), [("run", 18), ("approve --all", 19), ("rollback --run", 10)])
def test_a_kill_at_each_rename(site, prefect_api, command, steps):
    if command != "run":
        run(site, require_approval=command.startswith("approve"))
    killed = killed_at_each_step(site, command, prefect_api)
    assert len(killed) >= steps
    for _, repeated, undone in killed:
        assert_agree(repeated, *((1, True) if command.startswith("rollback") else (2, False)))
        assert_agree(undone, 1, True)


@pytest.mark.slow
def test_a_kill_at_each_step_of_a_rejection(site):
    run(site, require_approval=True)
    killed = killed_at_each_step(site, "reject --all")
    assert len(killed) >= 12
    for _, repeated, _ in killed:
        assert (versions(repeated), gauges(repeated, "waiting")) == (([1] * 3,) * 3, [0] * 3)
        assert len(list(repeated.glob("store/cells/*/rejected.json"))) == 3


@pytest.mark.slow
def test_a_kill_at_each_step_of_a_release(site, cli):
    run(site)
    cli("rollback", *S, "--run")
    killed = killed_at_each_step(site, "release --all")
    assert len(killed) >= 6
    for _, repeated, _ in killed:
        assert_agree(repeated, 1, False)


def test_a_run_that_stops_while_it_proposes_is_unfinished(site, cli, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("corra.run.stages.record_run", lambda *_: sys.exit())
        run(site, require_approval=True)
    assert "Unfinished: the `corra run`" in cli("status", *S).out
    run(site, require_approval=True)
    assert (cli("verify", *S).status, gauges(site, "waiting")) == (0, [1] * 3)


@pytest.mark.parametrize(("command", "others"), [("approve", 2), ("reject", 1)])
def test_a_damaged_proposal_stops_no_other_cell_and_the_next_run_makes_it_again(site, cli, command, others):
    run(site, require_approval=True)
    (site / "store/cells/b/waiting.json").write_text("{")
    result = cli(command, *S, "--all")
    assert (result.status, "b/waiting.json" in result.err) == (1, True)
    assert versions(site) == ([others, 1, others],) * 3
    assert [each.decision == "waiting" for each in run(site, require_approval=True).cells] == [
        False,
        True,
        False,
    ]


def test_a_damaged_pointer_stops_no_other_cells_rollback(site, cli):
    run(site)
    (site / "store/cells/b/current.json").write_text("{")
    result = cli("rollback", *S, "--run")
    assert (result.status, "b/current.json" in result.err) == (1, True)
    assert [json.loads((site / f"out/json/{cell}.json").read_text())["version"] for cell in "ac"] == [1, 1]
    (site / "store/cells/b/current.json").unlink()
    assert [each.version for each in run(site).cells] == [1, 2, 1]


def test_a_cell_that_fails_keeps_its_version_and_its_hold(site, cli):
    run(site)
    cli("rollback", *S, "--run")
    for trace in site.glob("store/traces/*b/**/*.parquet"):
        trace.write_bytes(b"damaged")
    run_stages(site / "store", options=QUICK | {"seed": 1}, metrics=site / "out/corra.prom")
    shown = json.loads(cli("status", *S, "--json").out)["cells"][1]
    assert (shown["decision"], shown["version"], shown["held"]) == ("failed", 1, True)
    assert [gauges(site, name) for name in ("failed", "version", "held")] == [[0, 1, 0], [1] * 3, [1] * 3]


def test_a_refused_command_changes_nothing(site, cli):
    run(site, require_approval=True)
    Store(site / "store").roll_back([Store(site / "store").load("c")])
    run(site, require_approval=True)
    (site / "store/cells/c/waiting.json").write_text(
        (site / "store/cells/b/waiting.json").read_text().replace('"cell_id": "b"', '"cell_id": "c"')
    )
    before = contents(site)
    for command, cause in (
        (["approve", "--all"], "cell 'c' has changed"),
        (["approve", "--cell", "a", "--proposal", "0"], "is not proposal 0"),
        (["rollback", "--cell", "a", "--to", 7], "has no version 7"),
    ):
        assert (cause in cli(*command, *S).err, contents(site)) == (True, before)


def test_status_and_verify_show_an_export_that_is_behind(site, cli):
    run(site)
    cli("rollback", "--store", "store", "--run")
    for command in ("status", "verify"):
        assert re.search("Behind: .*out/json", cli(command, "--store", "store").out)


@pytest.mark.parametrize("remedied", [False, True])
def test_damage_in_the_only_cell_that_a_run_changed_undoes_no_earlier_run(site, cli, remedied):
    saved(site / "in/new.parquet", in_cell(NEW, "b"))
    run(site)
    (site / "store/cells/b/current.json").write_text("{")
    if remedied:
        (site / "store/cells/b/current.json").unlink()
        run(site)
    assert cli("rollback", *S, "--run").status == 1
    pointers = map(Store(site / "store").pointer, "ac")
    assert [(each.current, each.held) for each in pointers] == [(1, False)] * 2


@pytest.mark.parametrize("name", ["status.json", "published.json", "exported.json", "targets.json"])
def test_a_rollback_reaches_every_target_past_a_damaged_record(site, cli, name):
    run(site)
    (site / "store" / name).write_text("{")
    assert (cli("rollback", *S, "--run").status, versions(site)) == (0, ([1] * 3,) * 3)


def test_a_damaged_rejection_is_named_and_stops_no_other_cell(site, cli):
    run(site, require_approval=True)
    cli("reject", *S, "--cell", "b")
    (site / "store/cells/b/rejected.json").write_text("{")
    assert (cli("approve", *S, "--all").status, versions(site)) == (0, ([2, 1, 2],) * 3)
    assert "b/rejected.json: damaged" in cli("verify", *S).err
    (site / "store/cells/b/rejected.json").unlink()
    assert [each.version for each in run(site).cells] == [2, 2, 2]


def test_a_pointer_to_no_version_is_damaged(site, cli):
    path = site / "store/cells/b/current.json"
    path.write_text(path.read_text().replace('"current": 1', '"current": 9'))
    assert "b/current.json: damaged" in cli("verify", *S).err


@pytest.fixture
def half_approved(site, cli, monkeypatch):
    """An approval that stopped after it had made the first cell's version current."""
    run(site, require_approval=True)
    replace = os.replace

    def failing(source, target):
        if str(target).endswith("b/current.json"):
            raise OSError(errno.EIO, "Input/output error")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", failing)
        assert cli("approve", *S, "--all").status == 1
    assert versions(site) == ([2, 1, 1], [1] * 3, [1] * 3)
    return site


@pytest.mark.parametrize(
    "command", ["status", "verify", "versions", "show --cell b", "diff", "export --format json --cell b"]
)
def test_a_command_that_only_reads_says_once_what_is_unfinished(half_approved, cli, command):
    result = cli(*command.split(), *S)
    assert len(re.findall("`corra approve` of .* has not finished", result.out + result.err)) == 1


def test_a_run_finishes_an_approval_and_says_so(half_approved, cli, notices):
    run(half_approved)
    assert any(re.search("`corra approve` of .* was interrupted", each) for each in notices)
    assert versions(half_approved) == ([2] * 3,) * 3
    assert (cli("rollback", *S, "--run").status, versions(half_approved)) == (0, ([1] * 3,) * 3)


def test_a_rollback_undoes_all_of_an_interrupted_approval(half_approved, cli):
    assert (cli("rollback", *S, "--run").status, versions(half_approved)) == (0, ([1] * 3,) * 3)
    assert cli("verify", *S).status == 0


def test_a_damaged_intent_is_named_and_has_a_remedy(half_approved, cli):
    (half_approved / "store/intent/intent.json").write_text("{")
    for command in ("verify", "approve --all"):
        assert "intent.json: damaged" in cli(*command.split(), *S).err
    shutil.rmtree(half_approved / "store/intent")
    run(half_approved)
    assert (cli("verify", *S).status, versions(half_approved)) == (0, ([2] * 3,) * 3)
