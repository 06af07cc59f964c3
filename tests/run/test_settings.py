import json
from datetime import timedelta

import pytest

from corra import InputError
from corra.run.settings import Settings, load_settings, resolve_settings
from corra.support.durations import to_ns, to_text
from tests.conftest import ROOT

TEXT = """
store = "störe"
sources = ["logs/*.log", "s3://bucket/logs"]
[options]
preambles = 48
seed = 3
assignable = "meters.txt"
[cells."a.b"]
preambles = 12
fairness = 0.7
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_paths_are_relative_to_the_file_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "s.toml").write_text(TEXT, encoding, newline=newline)
    settings = load_settings(tmp_path / "s.toml")
    assert (settings.store, settings.options.assignable) == (tmp_path / "störe", tmp_path / "meters.txt")
    assert settings.sources == (f"{tmp_path}/logs/*.log", "s3://bucket/logs")


def test_a_cell_overrides_the_options_and_flags_override_both(tmp_path):
    (tmp_path / "s.toml").write_text(TEXT)
    own = load_settings(tmp_path / "s.toml").options_for("a.b")
    assert (own.preambles, own.fairness, own.seed) == (12, 0.7, 3)
    flagged = resolve_settings(tmp_path / "s.toml", {"options": {"preambles": 8}})
    assert [flagged.options_for(cell).preambles for cell in ("a.b", "other")] == [8, 8]
    assert (flagged.options_for("a.b").fairness, flagged.options_for("a.b").seed) == (0.7, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[options]\npreamble = 4", "options: unknown key 'preamble'; did you mean 'preambles'"),
        ("preambles = 4", r"'preambles' belongs under \[options\]"),
        ("[schedule]\ncron = '* * * * *'\ntimezone = 'Rome'", "schedule.timezone: 'Rome' is not a time zone"),
        ("windw = '7d'", "unknown key 'windw'; did you mean 'window'"),
        (
            "[cells.x]\nbarring-only = true",
            "cells.x: unknown key 'barring-only'; did you mean 'barring_only'",
        ),
        ("[options]\nslot = 10", "options.slot: '10' is not a length of time"),
        ("[options]\npreambles = true", "options: preambles: expected a number, not True"),
        ("[options]\nplain = true\n[cells.x]\nbarring_only = true", "cells.x: plain is exactly the paper"),
        ("window = '7d'\nretention = '1d'", "retention .* must be at least the window"),
        ("[schedule]\ncron = '* * * * *'\ninterval = '1h'", "either cron or interval"),
        ("\nstore = ", r"not valid TOML: .*(line 2|end of document)"),
        ("\nstore = '\x81a'", "line 2: not UTF-8"),
    ],
)
def test_a_fault_names_the_file_the_place_and_the_cause(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text, "latin-1")
    with pytest.raises(InputError, match=rf"s\.toml.*{message}"):
        load_settings(tmp_path / "s.toml")


def test_the_example_is_valid():
    settings = load_settings(ROOT / "data/settings.toml")
    assert settings.schedule and settings.sources and settings.exports


@pytest.mark.parametrize(
    ("given", "text"),
    [("10ms", "10ms"), ("0.5 s", "500ms"), ("60s", "1min"), ("24 Hours", "1d"), (timedelta(seconds=5), "5s")],
)
def test_durations_have_one_spelling(given, text):
    assert to_text(to_ns(given)) == text


@pytest.mark.parametrize(
    "given", ["", "5", "0s", "-1s", "fast", "1e400s", "0.1us", "99999999d", "5 parsecs", "1M"]
)
def test_what_is_not_a_duration_is_refused(given):
    with pytest.raises(InputError):
        to_ns(given)


@pytest.mark.parametrize(
    "text",
    [
        "sources = " + "[" * 5000 + "]" * 5000,
        "read = " + "{a = " * 5000 + "1" + "}" * 5000,
        "[cells" + ".a" * 100_000 + "]",
        "store" + " . 'a'.\"b\"" * 50_000 + " = 1",
        "options.seed = " + ("{" + "a." * 20 + "a = ") * 100 + "1" + "}" * 100,
    ],
    ids=["lists", "tables", "header", "key", "mixed"],
)
def test_deep_nesting_is_refused(tmp_path, text):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=r"s\.toml: .* nested too deeply"):
        load_settings(tmp_path / "s.toml")


def test_a_block_may_be_a_glob_and_a_cells_own_name_overrides_it():
    blocks = {"LM-1": {"grants": 1}, "LM-*": {"grants": 2, "deadline": "1min"}, "a[1]": {"grants": 3}}
    found = (Settings(cells=blocks).options_for(name) for name in ("LM-1", "LM-2", "a[1]", "a1"))
    assert [(each.grants, each.deadline) for each in found] == [
        (1, "1min"),
        (2, "1min"),
        (3, "10s"),
        (15, "10s"),
    ]


def test_files_are_diagnosed_with_a_settings_file_and_an_unused_block_gets_a_notice(tmp_path, cli):
    log, settings = tmp_path / "log.csv", tmp_path / "corra.toml"
    log.write_text("timestamp,device_id,cell_id\n2026-01-01T00:00:00Z,a,LM-1\n2026-01-01T00:00:00Z,b,NB-1\n")
    settings.write_text(
        'store = "store"\n[options]\ndeadline = "20s"\n[cells."LM-*"]\ndeadline = "1min"\n[cells."X-*"]\n'
    )
    for flags, deadlines in (((), ["1min", "20s"]), (("--deadline=5s",), ["5s", "5s"])):
        run = cli("diagnose", log, "--settings", settings, "--json", *flags)
        cells = sorted(json.loads(run.out), key=lambda each: each["cell_id"])
        assert [each["deadlines"][0] for each in cells] == deadlines
        assert ("'X-*'" in run.err, "'LM-*'" in run.err) == (True, False)
    cli("ingest", log, "--store", tmp_path / "store")
    for command in ("diagnose", "versions"):
        assert cli(command, "--settings", settings).err.count("'X-*'") == 1
