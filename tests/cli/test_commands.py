import json
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from corra.cli.main import COMMANDS
from tests.cells import in_cell, saved, window
from tests.stores import contents, run_stages

QUICK = ("--preambles", 12, "--starts", 2)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two traces, a store with a version from each, and version 2 as a file."""
    folder = tmp_path_factory.mktemp("cli")
    for index in (0, 1):
        run_stages(folder / "store", saved(folder / f"{index}.parquet", window(index, grouping=index)))
    (folder / "config.json").write_bytes((folder / "store/cells/default/v000002.json").read_bytes())
    return folder


@pytest.mark.parametrize("command", [name.partition(":")[2] for name in COMMANDS])
def test_every_command_has_help(cli, command):
    result = cli(command, "--help")
    assert (result.status, f"corra {command}" in result.out) == (0, True)


@pytest.mark.parametrize("arguments", [["--help"], ["versions"], ["show"], ["status"], ["diff"]])
def test_quick_commands_import_nothing_heavy(folder, arguments):
    store = [] if "--help" in arguments else ["--store", str(folder / "store")]
    code = (
        f"import sys; from corra.cli.main import main; assert main({arguments + store}) == 0; "
        "assert not {'prefect', 'numba', 'numpy', 'pandas', 'pyarrow'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr == ""


def test_optimize_prints_a_summary_or_only_json(cli, folder, tmp_path):
    summary = cli("optimize", folder / "0.parquet", *QUICK).out
    for expected in (
        "60; 60 with a fixed preamble",
        "of 10ms",
        "Algorithm 1",
        "Barring factor",
        "with these settings, within 10s",
    ):
        assert expected in summary
    assert "Standard access" in cli("optimize", folder / "0.parquet", *QUICK, "--objective", "throughput").out
    saved(
        tmp_path / "cells/a.parquet",
        *(in_cell(window(0, slots=200), cell) for cell in ("[b]\u202ex", "b", "c")),
    )
    saved(tmp_path / "cells/b.parquet", in_cell(window(0, slots=9), "d"))
    found = json.loads(cli("optimize", tmp_path / "cells", "--json", *QUICK).out)
    assert [(each["cell_id"], each["version"]) for each in found] == [
        (cell, None) for cell in ("[b]\u202ex", *"bcd")
    ]
    table = cli("optimize", tmp_path / "cells", *QUICK).out
    assert "[b]\\u202ex" in table and "4 cells: 3 with fixed preambles" in table


def test_assignable_from_a_file(cli, folder, tmp_path):
    names = [f"device-{index:02d}" for index in range(50)]
    (tmp_path / "ids.txt").write_text("\n".join(names))
    (found,) = json.loads(
        cli("optimize", folder / "0.parquet", "--assignable", tmp_path / "ids.txt", "--json", *QUICK).out
    )
    assert list(found["assignment"]) == names


def test_versions_show_and_diff(cli, folder):
    store = "--store", folder / "store"
    rows = json.loads(cli("versions", *store, "--json").out)
    assert [(row["cell_id"], row["version"], row["current"]) for row in rows] == [
        ("default", 1, False),
        ("default", 2, True),
    ]
    assert cli("versions", *store).out.splitlines()[2].endswith("current")
    old, new = (json.loads(cli("show", *store, *which, "--json").out) for which in (("--version", 1), ()))
    assert (old["version"], new["version"]) == (1, 2)
    moved = {k: [old["assignment"][k], n] for k, n in new["assignment"].items() if old["assignment"][k] != n}
    assert json.loads(cli("diff", *store, "--json").out)["moved"] == moved
    assert f"{len(moved)} moved, 0 added" in cli("diff", 2, 1, *store).out
    assert "its latest is 2" in cli("show", *store, "--version", 9).err
    assert "has no cell 'x'" in cli("rollback", *store, "--cell", "x", "--to", 1).err


def test_evaluate_and_simulate(cli, folder):
    given = folder / "config.json", folder / "1.parquet"
    scores = json.loads(cli("evaluate", *given, "--json").out)
    assert set(scores["baselines"]) == {"standard", "LTE", "MMPC", "MSPC"}
    assert scores["ceiling"] > scores["throughput"] > 1.2 * scores["standard_throughput"]
    simulated = json.loads(cli("simulate", *given, "--max-attempts", 1, "--json").out)
    assert simulated["throughput"] == pytest.approx(scores["throughput"], rel=0.02)
    assert simulated["standard"]["throughput"] == pytest.approx(scores["standard_throughput"], rel=0.02)
    assert "perfect scheduler" in cli("evaluate", *given).out
    assert "Worst device" in cli("simulate", *given, "--runs", 2).out


@pytest.mark.parametrize("model", ["groups", "spatial", "independent", "uniform", "beta"])
def test_each_model_can_be_written_and_simulated(cli, folder, tmp_path, model):
    assert cli("generate", model, "--devices", 30, "--out", tmp_path / "t.parquet").status == 0
    assert len(pq.read_table(tmp_path / "t.parquet")["device_id"].unique()) == 30
    result = cli("simulate", folder / "config.json", "--model", model, "--devices", 30, "--runs", 2, "--json")
    assert json.loads(result.out)["success_rate"] > 0.5


def test_the_sample_utility_has_one_congested_cell_and_some_dead_meters(cli, tmp_path):
    assert "give only --out" in cli("generate", "utility", "--devices", 30, "--out", tmp_path).err
    assert cli("generate", "utility", "--out", tmp_path).status == 0
    given = tmp_path / "log.csv", "--times", "served", "--fleet", tmp_path / "register.csv"
    found = json.loads(cli("diagnose", *given, "--json").out)
    assert {each["cell_id"]: (each["verdict"], each["reports"]["missing"]["silent"]) for each in found} == {
        "riverside": ("losing", 0),
        "hillside": ("healthy", 9 * 4),
        "harbour": ("healthy", 4 * 4),
        "station": ("healthy", 0),
    }
    assert not any(each["reports"]["outages"] for each in found)


@pytest.mark.parametrize("command", ["optimize", "run"])
@pytest.mark.parametrize(
    ("file", "flags", "message"),
    [
        ("absent.parquet", (), "absent.parquet"),
        ("empty.parquet", (), "empty.parquet"),
        ("rowless.parquet", (), "rowless.parquet"),
        ("cut.parquet", (), "cut.parquet"),
        ("columns.parquet", (), "--device-column"),
        ("good.parquet", ("--preambles", 0), "--preambles"),
        ("good.parquet", ("--slot", "soon"), "--slot: 'soon' is not a length of time"),
        ("good.parquet", ("--holdout", "nan"), "--holdout"),
        ("good.parquet", ("--assignable", "absent.txt"), "absent.txt"),
        ("good.parquet", ("--plain", "--barring-only"), "plain is exactly the paper"),
        ("good.parquet", ("--preamble", 4), "--preamble"),
    ],
)
def test_bad_input_gets_a_short_error_and_changes_nothing(
    cli, folder, tmp_path, command, file, flags, message
):
    good = saved(tmp_path / "good.parquet", window(0, slots=50))
    (tmp_path / "empty.parquet").touch()
    (tmp_path / "cut.parquet").write_bytes(good.read_bytes()[:-20])
    saved(tmp_path / "rowless.parquet", window(0).slice(0, 0))
    saved(
        tmp_path / "columns.parquet",
        pa.table({"timestamp": window(0)["timestamp"], "colour": window(0)["device_id"]}),
    )
    before = contents(folder / "store")
    result = cli(
        command, tmp_path / file, *flags, *(("--store", folder / "store") if command == "run" else ())
    )
    assert (result.status > 0, result.out) == (True, "")
    assert result.err.startswith("error: ") and message in result.err
    assert result.err.count("\n") == 1
    assert contents(folder / "store") == before


def test_the_help_of_run_begins_with_what_a_first_run_needs(cli):
    panels = cli("run", "--help").out.split("╭─ ")[2:]
    assert [panel.partition(" ─")[0] for panel in panels[:2]] == ["For a first run", "Running"]
    assert [
        flag for flag in ("--store", "--radio", "--fleet", "--barring-only") if flag not in panels[0]
    ] == []
    assert "[default: (" not in "".join(panels)


@pytest.mark.parametrize(
    ("command", "shown", "hidden"),
    [
        ("diagnose", "--fleet --times --radio --write-devices", "--algorithm --holdout --grants --encoding"),
        ("plan", "--devices --levels-mix --radio --deadline", "--fleet --counters --algorithm --tune"),
        ("optimize", "--slot --preambles --algorithm --plain", "--joint-limit --expiry --encoding"),
        ("run", "--store --dry-run --tune --delayable", "--joint-limit --starts --response-window"),
        ("ingest", "--slot --encoding --log-pattern --hash-ids", "--radio"),
    ],
)
def test_help_lists_the_options_that_matter_to_the_command(cli, command, shown, hidden):
    listed = {line.strip("│ *").partition(" ")[0] for line in cli(command, "--help").out.splitlines()}
    assert set(shown.split()) <= listed and listed.isdisjoint(hidden.split())
