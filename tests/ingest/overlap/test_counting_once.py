"""One access that several logs show is one event, in whatever order and pieces the logs arrive."""

import json
import os
import random
from collections import Counter
from datetime import timedelta
from itertools import permutations
from typing import NamedTuple

import pytest

from corra.ingest.overlap import parts
from corra.intake.ledger import forget_files
from corra.store.versions import Store
from tests.ingest import captures, samples
from tests.ingest.captures import mac_frame, pcap, s1ap_access
from tests.ingest.helpers import devices, ingest, marks, ns, read, stored, stored_marks, write
from tests.ingest.samples import imsi
from tests.needs import program

START = samples.START.replace(year=2023, month=4, day=21, hour=15, minute=49)
"""That of ``srsran_access``."""
START_NS, MS = ns(START), 1_000_000
A = imsi(501)


@pytest.fixture(autouse=True)
def quick_commits(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)


class Access(NamedTuple):
    preamble_ms: int
    core_ms: int
    device: int
    kind: str
    cell: int


def traffic(count, seconds, seed=0, cell=0x4401, kinds=("attach", "service", "concealed", "failed")):
    chance = random.Random(seed)
    times = sorted(chance.randrange(1000 * seconds) for _ in range(count))
    return [
        Access(time, time + chance.randrange(35, 90), 10_000 * seed + number, chance.choice(kinds), cell)
        for number, time in enumerate(times, 1)
    ]


def enb_log(accesses):
    """Each log is a header, and its records with their times."""
    records = []
    for each in accesses:
        digits = f"41a{each.device:08x}8" if each.kind == "service" else "5123456789a6"
        dump = None if each.kind == "failed" else bytes.fromhex(digits).hex(" ")
        preamble, *request = samples.srsran_access(each.preamble_ms, 70 + each.device % 60_000, dump)
        records += [(each.preamble_ms, preamble), (each.preamble_ms + 15, "".join(request))]
    return "", sorted(records, key=lambda record: record[0])


def at_core(accesses, late_ms):
    return sorted((each.core_ms + late_ms, each) for each in accesses if each.kind != "failed")


def s1ap_export(accesses, late_ms=0):
    header = "frame.time_epoch s1ap.procedureCode s1ap.ENB_UE_S1AP_ID s1ap.CellIdentity "
    header += "s1ap.mMEC s1ap.m_TMSI e212.imsi\n"
    records = []
    for time, each in at_core(accesses, late_ms):
        identity = {"attach": f"  {imsi(each.device)}", "service": f"26 {each.device} "}.get(each.kind, "  ")
        row = f"{START.timestamp() + time / 1000:.3f} 12 {each.device} {each.cell:#x} {identity}\n"
        records.append((time, row.replace(" ", "\t")))
    return header.replace(" ", "\t"), records


def mme_log(accesses, late_ms=3):
    records = []
    for time, each in at_core(accesses, late_ms):
        device = None if each.kind == "concealed" else imsi(each.device)
        tmsi = None if each.kind == "attach" else each.device
        lines = samples.access_lines(
            START + timedelta(milliseconds=time), each.device, device, tmsi, hex(each.cell)
        )
        records.append((time, "".join(lines)))
    return "".join(["Open5GS daemon v2.7.6\n", *samples.clock_lines(START)]), records


def save(path, log, until_ms=10**9):
    header, records = log
    return write(path, [header, *(text for time, text in records if time <= until_ms)])


def every_way(tmp_path, paths, **options):
    """The events of one reading, of one run, and of a run for each file in each order."""
    yield read(*paths, **options)
    ingest(tmp_path / "store", *paths, **options)
    yield stored(tmp_path / "store")
    for number, order in enumerate(permutations(paths)):
        for path in order:
            ingest(tmp_path / f"store{number}", path, **options)
        yield stored(tmp_path / f"store{number}")


def test_a_cells_mac_and_s1ap_captures(tmp_path, cli):
    program("tshark")
    us = START_NS // 1000
    frames = [
        (us + 120_000, mac_frame("lte", 2, "45 0000cc0c0046", response=True)),
        (us + 131_000, mac_frame("lte", 0x46, "00 5123456789a6")),
    ]
    paths = [
        write(tmp_path / "in" / "enb_mac.pcap", pcap(149, frames)),
        write(
            tmp_path / "in" / "enb_s1ap.pcap", pcap(150, [(us + 167_000, s1ap_access(1, 0x4401, imsi=A)[1])])
        ),
    ]
    files = json.loads(cli("ingest", tmp_path / "in", "--out", tmp_path / "out.parquet", "--json").out)
    assert [(each["accesses"], each["added"]) for each in files] == [(1, 1), (1, 0)]
    assert [each.added for path in paths for each in ingest(tmp_path / "store", path)] == [1, 0]
    assert (
        read(tmp_path / "out.parquet") == stored(tmp_path / "store") == [(START_NS + 120 * MS, A, "0x4401")]
    )


@pytest.mark.parametrize("count", [1, 3, 60])
def test_three_places_give_the_preambles_times_and_the_cores_names(tmp_path, count):
    accesses = traffic(count, 100 * count, seed=1)
    accesses[0] = accesses[0]._replace(kind="attach")
    logs = {"enb.log": enb_log, "s1.tsv": s1ap_export, "mme.log": mme_log}
    paths = [save(tmp_path / "in" / name, make(accesses)) for name, make in logs.items()]
    right = [
        (START_NS + each.preamble_ms * MS, imsi(each.device) * (each.kind in ("attach", "service")), "0x4401")
        for each in accesses
    ]
    for rows in every_way(tmp_path, paths):
        assert rows == right
    reached = ["preamble" if each.kind == "failed" else "cell" for each in accesses]
    assert [each for _, each in marks(*paths)] == reached
    assert stored_marks(tmp_path / "store") == marks(*paths)


@pytest.mark.slow
@pytest.mark.parametrize(("seconds", "late_ms"), [(4, 2), (4, -700), (600, 3000)])
@pytest.mark.parametrize("kinds", [("attach", "service"), ("concealed",)])
@pytest.mark.parametrize("first", [enb_log, s1ap_export])
def test_storms_and_clocks_that_differ(tmp_path, seconds, first, kinds, late_ms):
    accesses = traffic(400, seconds, kinds=kinds)
    paths = [save(tmp_path / "a", first(accesses)), save(tmp_path / "b", s1ap_export(accesses, late_ms))]
    for rows in every_way(tmp_path, paths):
        assert (len(rows), {cell for *_, cell in rows}) == (400, {"0x4401"})


@pytest.mark.parametrize("pair", [(enb_log, s1ap_export), (enb_log, mme_log), (s1ap_export, mme_log)])
@pytest.mark.parametrize("seconds", [2, 200])
def test_logs_that_grow_side_by_side(tmp_path, pair, seconds):
    accesses, chance = traffic(200, seconds), random.Random(0)
    logs = {tmp_path / "in" / name: make(accesses) for name, make in zip(("one", "other"), pair, strict=True)}
    for step in range(1, 12):
        for path, log in logs.items():
            save(path, log, (step + chance.random()) * 100 * seconds)
        ingest(tmp_path / "store", tmp_path / "in")
    rows, whole = stored(tmp_path / "store"), read(tmp_path / "in")
    assert len(whole) == sum(each.kind != "failed" or enb_log in pair for each in accesses)
    assert [(time, cell) for time, _, cell in rows] == [(time, cell) for time, _, cell in whole]
    assert seconds == 2 or rows == whole


def test_a_log_in_whole_seconds_that_grows_beside_a_capture(tmp_path):
    accesses = traffic(60, 60, kinds=("attach",))
    coarse = s1ap_export([each._replace(core_ms=each.core_ms // 1000 * 1000) for each in accesses])
    for until_ms in (20_000, 40_000, 70_000):
        paths = (
            save(tmp_path / "a", coarse, until_ms),
            save(tmp_path / "b", mme_log(accesses), until_ms - 3000),
        )
        ingest(tmp_path / "store", *paths)
    right = sorted((START_NS + (each.core_ms + 3) * MS, imsi(each.device), "0x4401") for each in accesses)
    assert stored(tmp_path / "store") == read(*paths) == right


@pytest.mark.parametrize("hash_ids", [False, True])
def test_files_that_the_store_has_forgotten_add_nothing(tmp_path, monkeypatch, hash_ids):
    monkeypatch.setenv("CORRA_HASH_KEY", "secret")
    accesses = traffic(40, 400)
    paths = [save(tmp_path / "enb.log", enb_log(accesses)), save(tmp_path / "mme.log", mme_log(accesses))]
    ingest(store := tmp_path / "store", *paths, hash_ids=hash_ids)
    forget_files(Store(store))
    assert [each.added for each in ingest(store, *paths, hash_ids=hash_ids)] == [0, 0]
    assert stored(store) == read(*paths, hash_ids=hash_ids)
    assert len(stored(store)) == 40


def test_a_base_station_finds_its_cell_among_the_cores(tmp_path):
    cells = [traffic(100, 5, seed, 0x4400 + seed) for seed in range(6)]
    everything = [each for cell in cells for each in cell]
    paths = [save(tmp_path / "enb.log", enb_log(cells[3])), save(tmp_path / "mme.log", mme_log(everything))]
    right = Counter(hex(each.cell) for each in everything if each.kind != "failed" or each.cell == 0x4403)
    for rows in every_way(tmp_path, paths):
        assert Counter(cell for *_, cell in rows) == right


def test_a_log_that_does_not_tell_two_cells_apart(tmp_path, notices):
    accesses = sorted(traffic(40, 400, 1, 0x4401) + traffic(40, 400, 2, 0x4402))
    paths = [save(tmp_path / "enb.log", enb_log(accesses)), save(tmp_path / "s1.tsv", s1ap_export(accesses))]
    right = Counter("pci-1" if each.kind == "failed" else hex(each.cell) for each in accesses)
    for rows in every_way(tmp_path, paths):
        assert Counter(cell for *_, cell in rows) == right
    assert any("does not tell apart" in notice for notice in notices())


@pytest.mark.parametrize(("first", "seconds"), [(enb_log, 60), (s1ap_export, 60), (s1ap_export, 2)])
@pytest.mark.parametrize("kind", ["attach", "concealed"])
def test_other_accesses_of_the_same_time_stay_with_a_notice(tmp_path, notices, first, seconds, kind):
    one, other = (traffic(100, seconds, seed, kinds=(kind,)) for seed in (1, 2))
    assert len(read(save(tmp_path / "a", first(one)), save(tmp_path / "b", s1ap_export(other)))) == 200
    assert any("cannot be paired" in notice for notice in notices())


def test_a_log_in_parts_loses_nothing(tmp_path, notices):
    header, records = s1ap_export(traffic(400, 2, kinds=("concealed",)))
    cuts = [next(at for at in range(near, 400) if records[at][0] > records[at - 1][0]) for near in (100, 200)]
    pieces = records[: cuts[0]], records[cuts[0] : cuts[1]], records[cuts[1] :]
    paths = [
        save(tmp_path / name, (header, part))
        for name, part in zip(("a/x", "a/y", "b/z"), pieces, strict=True)
    ]
    for rows in every_way(tmp_path, paths):
        assert len(rows) == 400
    assert not any("another log" in notice for notice in notices())


@pytest.mark.slow
def test_captures_share_their_tmsis_also_those_that_were_replaced(tmp_path):
    program("tshark")

    def capture(name, *messages):
        frames = [(START_NS // 1000 + second * 10**6, message[1]) for second, message in messages]
        return write(tmp_path / "in" / name, pcap(150, frames))

    home = capture(
        "enb_s1ap.pcap",
        *((1, s1ap_access(1, 1, imsi=A)), (2, captures.s1ap_attach_accept(1, 7))),
        *((100, s1ap_access(2, 1, guti=7)), (101, captures.s1ap_attach_accept(2, 8))),
    )
    away = capture("enb2_s1ap.pcap", (50, s1ap_access(1, 2, tmsi=7)), (150, s1ap_access(2, 2, tmsi=8)))
    for rows in every_way(tmp_path, [home, away]):
        assert devices(rows) == [A] * 4
        assert rows[1][2] == "0x2"
    later = capture("enb3_s1ap.pcap", (0, s1ap_access(1, 3, tmsi=8)), (160, s1ap_access(2, 3, tmsi=7)))
    assert devices(read(home, later)) == ["tmsi-1a-00000008", A, A, "tmsi-1a-00000007"]


@pytest.mark.parametrize("lag_s", [0.003, 20])
def test_both_ends_of_s1(tmp_path, notices, lag_s):
    program("tshark")
    paths = []
    for name, late_us in (("enb.pcap", 0), ("mme.pcap", int(lag_s * 10**6))):
        messages = [s1ap_access(number, 1, imsi=imsi(number)) for number in (1, 2, 3)]
        frames = [(START_NS // 1000 + late_us + n * 10**6, n, each) for n, each in enumerate(messages, 1)]
        captures.write_capture(tmp_path / name, frames)
        paths.append(tmp_path / name)
    assert devices(read(*paths)) == [imsi(1), imsi(2), imsi(3)]
    assert not any("has no Initial UE Messages" in notice for notice in notices())


def test_a_capture_of_requests_alone_pairs_with_the_cores(tmp_path):
    program("tshark")
    frames = [(START_NS // 1000 + 131_000, mac_frame("lte", 0x46, "00 5123456789a6"))]
    core = s1ap_export([Access(120, 167, 501, "attach", 0x4401)])
    paths = write(tmp_path / "mac.pcap", pcap(149, frames)), save(tmp_path / "s1.tsv", core)
    assert read(*paths) == [(START_NS + 131 * MS, A, "0x4401")]


def test_logs_of_many_parts_pair_as_those_of_one(tmp_path, monkeypatch):
    accesses = traffic(300, 300)
    paths = [save(tmp_path / "enb.log", enb_log(accesses)), save(tmp_path / "mme.log", mme_log(accesses))]
    whole = read(*paths)
    monkeypatch.setattr(parts, "_PART_EVENTS", 7)
    assert read(*paths) == whole
    assert len(whole) == 300


def test_overlapping_pieces_of_one_log_count_once_in_any_order(tmp_path):
    header, records = mme_log(traffic(90, 900, kinds=("attach", "concealed")))
    whole = read(save(tmp_path / "whole", (header, records)))
    pieces = {"c/mme.log": records[:50], "a/mme.log": records[30:70], "b/mme.log": records[40:]}
    for rows in every_way(tmp_path, [save(tmp_path / name, (header, each)) for name, each in pieces.items()]):
        assert rows == whole
