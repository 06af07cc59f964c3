"""Ingest is incremental and repeatable: however a log arrives, the store ends as one reading leaves it."""

import gzip
import hashlib
import hmac
import json
import os
import random
import time
from datetime import timedelta

import pyarrow.parquet as pq
import pytest
from pyarrow import csv

from corra.errors import InputError, StoreError
from corra.ingest import formats, incremental
from corra.ingest.load import check_readable
from corra.ingest.logs.open5gs import Open5gs
from corra.ingest.options import ReadOptions
from corra.ingest.sources.find import InputFile, find_files
from corra.ingest.summary import summary_line
from tests.ingest import samples
from tests.ingest.helpers import SLOT_NS, devices, ingest, ns, read, stored, write
from tests.ingest.logs.test_cases import CASES
from tests.ingest.samples import KNOTTY_LOGS, imsi

LOG = samples.knotty_mme_log()
TABLE = "time,device\n2024-03-01 10:00:00.001,meter1\n2024-03-01 11:00:00.001,meter1\n"


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)  # These tests commit some thousand times.
    return tmp_path / "store"


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_knotty_log_is_read_as_meant(tmp_path):
    named = [imsi(1), "", "", imsi(2), imsi(3), imsi(4), "", imsi(6), imsi(5), imsi(5)]
    assert devices(read(write(tmp_path / "mme.log", LOG))) == named


@pytest.mark.slow
@pytest.mark.parametrize("name", KNOTTY_LOGS)
def test_a_log_cut_at_any_line_gives_the_same_accesses(tmp_path, store, name):
    lines, options = KNOTTY_LOGS[name]
    whole = read(path := write(tmp_path / "log", lines), **options)
    for cut in range(1, len(lines) + 1):
        once = tmp_path / f"store{cut}"
        for target, part in ((store, lines[:cut]), (once, lines[:cut]), (once, lines)):
            ingest(target, write(path, part), **options)
        assert stored(once) == whole, cut
    assert stored(store) == whole


@pytest.mark.slow
@pytest.mark.parametrize("name", KNOTTY_LOGS)
def test_a_log_cut_within_lines_gives_the_same_accesses(tmp_path, store, name):
    lines, options = KNOTTY_LOGS[name]
    text = "".join(lines)
    whole = read(path := write(tmp_path / "log", text), **options)
    for cut in sorted(random.Random(0).sample(range(len(lines[0]), len(text)), 25)):
        once = tmp_path / f"store{cut}"
        ingest(store, write(path, text[:cut]), keep_going=True, **options)
        ingest(once, path, **options)
        ingest(once, write(path, text), **options)
        assert stored(once) == whole, cut
    ingest(store, path, keep_going=True, **options)
    assert stored(store) == whole


@pytest.mark.slow
@pytest.mark.parametrize("name", KNOTTY_LOGS)
def test_a_log_rotated_at_any_line_gives_the_same_accesses(tmp_path, store, name):
    lines, options = KNOTTY_LOGS[name]
    whole = read(write(tmp_path / "whole", lines), **options)
    header = lines[:1] if name == "tshark" else []
    for cut in range({"open5gs": 7, "tshark": 2, "srsran": 3}.get(name, 2), len(lines)):
        if name == "srsran" and "0000:" in lines[cut]:
            continue  # A dump is written together with its line.
        folder, once = tmp_path / f"logs{cut}", tmp_path / f"store{cut}"
        ingest(once, write(folder / "x.log", lines[:cut]).parent, **options)
        write(folder / "x.log.1.gz", gzip.compress((folder / "x.log").read_bytes()))
        write(folder / "x.log", header + lines[cut:])
        ingest(once, folder, **options)
        assert stored(once) == whole == read(folder, **options), cut


@pytest.mark.parametrize("name", ["om/mme.log", "om/amf.log", "ims/mme.log", "ims/amf.log", "docker/mme.log"])
def test_real_logs_ingested_as_they_grow(tmp_path, store, shared, name):
    lines = (shared / "logs" / name).read_text().splitlines(keepends=True)
    first = next(number for number, line in enumerate(lines) if "InitialUEMessage" in line)
    cuts = [*range(first, first + 6), *random.Random(0).sample(range(first, len(lines)), 12), len(lines)]
    for cut in sorted(cuts):
        ingest(store, write(tmp_path / "log", lines[:cut]))
    assert stored(store) == read(shared / "logs" / name)


def test_only_new_lines_are_parsed(tmp_path, store, monkeypatch):
    short, long = ("".join(samples.mme_log(seconds)) for seconds in (60, 90))
    (first,) = ingest(store, path := write(tmp_path / "mme.log", short))
    fed, feed = [], Open5gs.feed
    monkeypatch.setattr(Open5gs, "feed", lambda log, *read: (fed.append(read[0].data), feed(log, *read)))
    (second,) = ingest(store, write(path, long))
    (third,) = ingest(store, write(tmp_path / "other" / "name", gzip.compress(long.encode("utf-16"))))
    assert b"".join(fed).decode() == long[len(short) :]
    assert (first.added, second.added) == (first.accesses, second.accesses)
    assert first.added + second.added == long.count("InitialUEMessage")
    assert (third.unchanged, third.added) == (True, 0)
    before = snapshot(store)
    monkeypatch.setattr(InputFile, "open", None)
    assert ingest(store, path)[0].unchanged
    assert snapshot(store) == before


def test_an_earlier_or_redressed_copy_adds_nothing(tmp_path, store):
    ingest(store, path := write(tmp_path / "mme.log", LOG))
    for name, copy in {
        "early": LOG[:-6],
        "late": LOG[5:],
        "syslog": [f"host: {line}" for line in LOG],
    }.items():
        assert ingest(store, write(tmp_path / name, copy))[0].added == 0
    assert stored(store) == read(path)


@pytest.mark.parametrize("keep_going", [False, True])
def test_a_half_written_row_waits(tmp_path, store, keep_going):
    ingest(store, path := write(tmp_path / "trace.csv", TABLE))
    assert ingest(store, write(path, TABLE + "2024-03-02 10:00:00,met"), keep_going=keep_going)[0].added == 0
    assert ingest(store, write(path, TABLE + "2024-03-02 10:00:00,meter2\n"))[0].added == 1
    assert devices(stored(store)) == ["meter1", "meter1", "meter2"]


def test_a_last_line_without_an_end_is_taken_once_the_file_is_at_rest(tmp_path, store, monkeypatch):
    path = write(tmp_path / "trace.csv", TABLE.rstrip())
    assert ingest(store, path, keep_going=True)[0].added == 1
    monkeypatch.setattr(time, "time", lambda: path.stat().st_mtime + 301)
    assert ingest(store, path, keep_going=True)[0].added == 1


@pytest.mark.parametrize("kind", ["csv", "parquet", "log"])
def test_other_options_replace_a_files_events(tmp_path, store, kind):
    path = write(tmp_path / "input", LOG[:5] + LOG[7:] if kind == "log" else TABLE)
    if kind == "parquet":
        pq.write_table(csv.read_csv(path), path)
    ingest(store, path, year=2024)
    ingest(store, path, year=2023, timezone="Europe/Rome")
    assert stored(store) == read(path, year=2023, timezone="Europe/Rome") != read(path, year=2024)


def test_a_bad_file_changes_nothing(tmp_path, store):
    good, bad = write(tmp_path / "a.log", LOG), write(tmp_path / "b.csv", TABLE + "001010000000009,x\n")
    with pytest.raises(InputError, match=r"b\.csv, line 4"):
        ingest(store, good, bad)
    assert not store.exists()
    ingest(store, write(tmp_path / "c.csv", TABLE))
    before = snapshot(store)
    with pytest.raises(InputError):
        ingest(store, good, bad)
    assert snapshot(store) == before


def test_a_scheduled_run_goes_on_past_bad_files(tmp_path, store):
    write(tmp_path / "in" / "a.csv", TABLE + "001010000000009,x\n")
    good = write(tmp_path / "in" / "b.log", LOG)
    missing, bad, fine = ingest(store, tmp_path / "in", tmp_path / "*.gone", keep_going=True)
    assert "matches no files" in missing.error
    assert "001010000000009" in bad.error
    assert "a.csv, line 4" in bad.safe_error
    assert "001010000000009" not in bad.safe_error + summary_line(bad)
    assert summary_line(fine) == f"{good}: open5gs, 10 accesses (7 identified, 3 anonymous)"
    assert stored(store) == read(good)


def test_files_that_give_nothing(tmp_path, store):
    warnings_only = samples.line(samples.START, "Paging failed", level="WARNING")
    for content, message in [
        ("", "is empty"),
        ("time,device\n", "no events"),
        (warnings_only, "level: info"),
    ]:
        with pytest.raises(InputError, match=message):
            ingest(store, write(tmp_path / "file", content))
    assert not store.exists()
    ingest(store, path := write(tmp_path / "mme.log", LOG))
    assert ingest(store, write(path, ""))[0].error is None  # It has just been rotated.


def test_the_check_before_a_run_finds_a_bad_start_but_not_a_half_written_end(tmp_path):
    fine = [write(tmp_path / "a.log", LOG[:2]), write(tmp_path / "b.csv", "device,time\na,2024-0")]
    found = [find_files(str(path)) for path in fine]
    check_readable(found, ReadOptions(), SLOT_NS)
    for content, message in [("", "is empty"), ("time,device\nsoon,a\n", "line 2")]:
        bad = find_files(str(write(tmp_path / "c.csv", content)))
        with pytest.raises(InputError, match=message):
            check_readable([*found, bad], ReadOptions(), SLOT_NS)


def test_hashed_ids_are_all_that_is_stored(tmp_path, store, monkeypatch):
    path = write(tmp_path / "mme.log", LOG[:-7])
    with pytest.raises(InputError, match="CORRA_HASH_KEY"):
        ingest(store, path, hash_ids=True)
    monkeypatch.setenv("CORRA_HASH_KEY", "secret")
    ingest(store, path, hash_ids=True)
    ingest(store, write(path, LOG), hash_ids=True)
    hashed = {
        "hmac-" + hmac.new(b"secret", imsi(n).encode(), hashlib.sha256).hexdigest()[:24] for n in range(1, 7)
    }
    assert set(devices(stored(store))) == hashed | {""}
    assert read(store, hash_ids=True) == stored(store)
    everything = b"".join(snapshot(store).values())
    assert not any(text in everything for text in (b"001010000", b"M_TMSI", b"secret"))


def test_kinds_that_would_double_events_do_not_mix(tmp_path, store, monkeypatch):
    table, slots = write(tmp_path / "a.csv", TABLE), write(tmp_path / "b.csv", "slot,device\n5,a\n")
    monkeypatch.setenv("CORRA_HASH_KEY", "one")
    ingest(store, table)
    ingest(hashed := tmp_path / "hashed", table, hash_ids=True)
    ingest(slotted := tmp_path / "slotted", slots)
    monkeypatch.setenv("CORRA_HASH_KEY", "two")
    for target, path, options, message in [
        (store, table, {"hash_ids": True}, "not hashed"),
        (store, hashed, {}, "holds hashed ids"),
        (hashed, table, {}, "holds hashed ids"),
        (hashed, table, {"hash_ids": True}, "another key"),
        (store, slots, {}, "counts slots, but the store holds times"),
        (slotted, table, {}, "has times, but the store holds numbered slots"),
        (slotted, slots, {"slot_ns": 10**9}, "use --slot 10ms"),
    ]:
        with pytest.raises(InputError, match=message):
            ingest(target, path, **options)


def test_the_ledger_stays_small_over_months_of_rotation(tmp_path, store, monkeypatch):
    now, sizes = time.time(), []
    for week in range(20):
        monkeypatch.setattr(time, "time", lambda week=week: now + week * 7 * 86_400)
        start = samples.START + timedelta(weeks=week)
        ingest(store, write(tmp_path / "mme.log", samples.mme_log(60, start=start)))
        sizes.append(len(json.dumps(json.loads((store / "traces/_catalogue.json").read_text())["ledger"])))
    assert max(sizes[10:]) < 1.02 * sizes[8]


def test_a_ledger_of_format_1_is_picked_up_where_it_stopped(tmp_path, store, request):
    ingest(store, path := write(tmp_path / "mme.log", LOG[:-6]))
    catalogue = store / "traces" / "_catalogue.json"
    ledger = json.loads((request.config.rootpath / "tests/intake/ledger-1.json").read_text())
    write(catalogue, json.dumps(json.loads(catalogue.read_text()) | {"ledger": ledger}))
    assert ingest(store, write(path, LOG))[0].accesses == 1
    assert stored(store) == read(path)


def test_a_log_in_which_older_readers_found_nothing_is_read_again(tmp_path, store, monkeypatch):
    path = write(tmp_path / "gnb.log", (CASES / "srsran-project-info.log").read_bytes())
    with monkeypatch.context() as older:
        older.setattr(incremental, "EDITION", 0)
        older.setattr(formats, "FORMATS", [each for each in formats.FORMATS if each.name == "srsran"])
        assert ingest(store, path, keep_going=True)[0].accesses == 0
    assert ingest(store, path)[0].added == 3


def test_a_newer_ledger_is_refused(tmp_path, store):
    ingest(store, path := write(tmp_path / "a.csv", TABLE))
    catalogue = store / "traces" / "_catalogue.json"
    write(catalogue, catalogue.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(StoreError, match="ledger format 2 is newer"):
        ingest(store, path)


def test_the_command_writes_one_row_per_access(tmp_path, cli):
    path, out = write(tmp_path / "mme.log", LOG), tmp_path / "events.parquet"
    (file,) = json.loads(cli("ingest", path, "--out", out, "--json").out)
    counts = {"accesses": 10, "identified": 7, "anonymous": 3, "skipped": {}, "added": 10}
    assert file == {"path": str(path), "format": "open5gs", "unchanged": False} | counts
    table = pq.read_table(out)
    assert table.column_names == ["timestamp", "device_id", "cell_id", "cause", "times", "reached"]
    assert (table["device_id"].null_count, set(table["times"].to_pylist())) == (3, {"served"})
    assert read(out) == read(path)


def test_the_command_takes_settings_and_flags_over_them(tmp_path, cli):
    write(tmp_path / "a.csv", TABLE)
    settings = write(
        tmp_path / "corra.toml", 'sources = ["*.csv"]\nstore = "S"\n[read]\ntimezone = "Asia/Tokyo"\n'
    )
    assert cli("ingest", "--settings", settings, "--timezone", "Europe/Rome").status == 0
    assert stored(tmp_path / "S")[0][0] == ns("2024-03-01T09:00:00.001")


def test_the_command_loses_nothing(tmp_path, cli):
    path, out = write(tmp_path / "a.csv", TABLE), write(tmp_path / "out.parquet", "precious")
    bad = write(tmp_path / "b.csv", TABLE + "soon,x\n")
    for arguments, message in [
        ((path,), "either --out"),
        ((path, "--out", path), "also an input"),
        ((path, bad, "--out", out), "line 4"),
    ]:
        result = cli("ingest", *arguments)
        assert (result.status, message in result.err) == (1, True)
    assert snapshot(tmp_path) == {path: TABLE.encode(), bad: bad.read_bytes(), out: b"precious"}
