"""From a dry run through approval to a rollback, with real processes."""

import json
import subprocess

import pytest

from corra import export_text
from corra.store.versions import Store
from tests.cells import in_cell, saved, window
from tests.needs import namespace
from tests.processes import CORRA
from tests.stores import QUICK, contents, run_stages
from tests.storms import storm

SETTINGS = """
store = "store"
sources = ["site"]
metrics = "out/corra.prom"
require_approval = true
[options]
preambles = 20
barring_only = true
[[exports]]
format = "json"
out = "out/json"
"""
S = "--settings", "s.toml"


@pytest.mark.slow
def test_a_dry_run_an_approval_a_rejection_and_a_rollback(corra, cli, tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(SETTINGS)

    def arrives(index, devices):
        saved(tmp_path / f"site/{index}.parquet", *(in_cell(storm(devices, index), cell) for cell in "ab"))

    def exported(key):
        return [json.loads(path.read_text())[key] for path in sorted(tmp_path.glob("out/json/*.json"))]

    def files():
        return {
            path: content for path, content in contents(tmp_path).items() if "prefect" not in path.parts[-3:]
        }

    arrives(0, 500)
    before, dry = files(), corra("run", *S, "--dry-run")
    assert (dry.returncode, "Cell a would wait for approval" in dry.stdout, files()) == (0, True, before), (
        dry.stderr
    )

    assert corra("run", *S).stdout.count("waiting: ") == 2
    assert (Store("store").cells(), exported("version")) == ([], [])
    assert 'corra_cell_waiting{cell="a"} 1' in (tmp_path / "out/corra.prom").read_text()
    assert "2 cells wait" in cli("approve", *S).err
    assert corra("approve", *S, "--all").returncode == 0
    assert (exported("version"), cli("status", *S).out.count("published: ")) == ([1, 1], 2)

    arrives(1, 8000)
    before, dry = files(), corra("run", *S, "--dry-run", "--require-approval=false")
    assert ("be published as version 2" in dry.stdout, "Would write" in dry.stdout, files()) == (
        True,
        True,
        before,
    )
    corra("run", *S)
    shown = json.loads(cli("diff", *S, "--cell", "a", "--json").out)
    assert (shown["from"], shown["changed"]["barring_factor"][0], exported("version")) == (1, 1, [1, 1])
    assert "waiting for approval" in cli("diff", *S).out
    assert "is not proposal 0" in cli("approve", *S, "--cell", "a", "--proposal", "0").err
    assert cli("approve", *S, "--cell", "a", "--proposal", shown["waiting"]).status == 0
    assert corra("reject", *S, "--why", "not this week").returncode == 0
    assert (exported("version"), "not this week" in cli("status", *S).out) == ([2, 1], True)

    assert corra("rollback", *S, "--run").returncode == 0
    assert exported("version") == [1, 1]
    assert 'corra_cell_held{cell="a"} 1' in (tmp_path / "out/corra.prom").read_text()
    assert "undone already" in cli("rollback", *S, "--run").err
    assert cli("release", *S, "--all").out == "Released.\n"
    for command in (["versions"], ["show", "--cell", "a"], ["verify"], ["report", "--out", "r.html"]):
        assert cli(*command, *S).status == 0


def test_a_rejected_proposal_does_not_come_back(cli, tmp_path):
    def run(index):
        trace = saved(tmp_path / "t.parquet", storm(500, index))
        return run_stages(
            tmp_path / "store", trace, options={"barring_only": True}, require_approval=True
        ).cells[0]

    assert run(0).proposal == run(1).proposal
    cli("reject", "--store", tmp_path / "store")
    assert [(each.decision, each.version) for each in (run(1), run(2))] == [
        ("unchanged", None),
        ("kept", None),
    ]


@pytest.mark.parametrize(
    ("said", "reviewed", "barring_only"),
    [
        (None, True, True),
        ("approve", True, True),
        ("reject", True, False),
        ("reject", False, False),
        (None, False, False),
    ],
)
def test_a_proposals_options_last_only_while_it_waits_or_once_it_is_approved(
    cli, tmp_path, said, reviewed, barring_only
):
    def run(options, **settings):
        return run_stages(tmp_path / "store", trace, options=QUICK | options, **settings).cells[0]

    trace = saved(tmp_path / "t.parquet", window(0, activity=0.05))
    run({"grants": 14})
    assert run({"barring_only": True}, require_approval=True).decision == "waiting"
    if said:
        assert cli(said, "--store", tmp_path / "store").status == 0
    kept = run({}, require_approval=reviewed).kept_options
    assert (kept.get("barring_only", False), kept["grants"]) == (barring_only, 14)
    assert bool(Store(tmp_path / "store").load().assignment) == (said != "approve")


def test_what_was_rejected_is_not_published_by_a_run_without_review(cli, tmp_path):
    trace, options = saved(tmp_path / "t.parquet", storm(500)), {"barring_only": True}
    run_stages(tmp_path / "store", trace, options=options, require_approval=True)
    cli("reject", "--store", tmp_path / "store")
    assert "was rejected" in run_stages(tmp_path / "store", options=options).cells[0].reason
    assert Store(tmp_path / "store").cells() == []


def test_undoing_a_first_run_goes_back_to_the_untouched_cell(cli, tmp_path):
    run_stages(
        tmp_path / "store",
        saved(tmp_path / "t.parquet", storm(8000)),
        options={"preambles": 20, "barring_only": True},
    )
    assert (
        "stay as they were until the next run" in cli("rollback", "--store", tmp_path / "store", "--run").err
    )
    undone = Store(tmp_path / "store").load()
    assert (undone.version, undone.barring_factor, undone.backoff) == (2, 1, "20ms")


def test_nothing_is_published_that_one_target_would_refuse(corra, cli, tmp_path):
    exports = [{"format": name, "out": tmp_path / name} for name in ("csv", "rrc-lte")]
    options = QUICK | {"objective": "throughput"}
    run_stages(tmp_path / "store", saved(tmp_path / "t.parquet", window(0)), options=options, exports=exports)
    tables = "".join(f'[[exports]]\nformat = "{name}"\nout = "{name}"\n' for name in ("csv", "rrc-lte"))
    (tmp_path / "s.toml").write_text(
        f'store = "store"\n[options]\npreambles = 10\nobjective = "throughput"\n{tables}'
    )
    result = corra("run", *S)
    assert (result.returncode, "cannot carry 10 preambles" in result.stderr) == (1, True)
    assert Store(tmp_path / "store").load().version == 1
    [cell] = json.loads(cli("status", "--store", tmp_path / "store", "--json").out)["cells"]
    assert (cell["decision"], "10 preambles" in cell["reason"]) == ("failed", True)
    assert (tmp_path / "csv/default.csv").read_text() == export_text(
        Store(tmp_path / "store").load(), "csv"
    ).replace("\r", "")


def test_verify_works_on_a_read_only_copy(tmp_path):
    run_stages(tmp_path / "store", saved(tmp_path / "t.parquet", window(0, slots=9)))
    script = 'mount --bind -o ro store store && ! touch store/x && "$@" verify --store store'
    result = subprocess.run(
        [*namespace("mount"), "sh", "-c", script, "sh", *CORRA], cwd=tmp_path, capture_output=True, text=True
    )
    assert (result.returncode, "all sound" in result.stdout) == (0, True), result.stderr
