"""Parquet files and Arrow tables, and the ways of naming sources."""

import gzip
import os

import fsspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from corra.errors import InputError
from corra.ingest.device_list import read_device_list
from corra.ingest.load import read_events, table_events
from corra.ingest.options import ReadOptions
from corra.ingest.tables import parquet
from tests.ingest.helpers import SLOT_NS, as_rows, devices, ingest, read, write

SECONDS = [1710342001, 1710342002, 1710342003]
ROWS = [(second * 10**9, device, "default") for second, device in zip(SECONDS, ["7", "", "12"], strict=True)]
TIMES = pa.array(SECONDS, pa.timestamp("s", "UTC"))
IDS = pa.array(["7", None, "12"])
CSV = "ts,device\n1710342001,7\n1710342002,\n1710342003,12\n"


def save(path, row_group_size=2, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path, row_group_size=row_group_size)
    return path


@pytest.mark.parametrize(
    ("times", "ids"),
    [
        (TIMES, IDS.dictionary_encode()),
        (TIMES.cast(pa.timestamp("ms")), IDS.cast(pa.large_string())),
        (TIMES.cast(pa.timestamp("us", "Asia/Tokyo")), IDS.cast(pa.int64())),
        (TIMES.cast(pa.timestamp("ns", "UTC")), IDS.cast(pa.float64())),
        (pa.array(SECONDS, pa.int32()), IDS.cast(pa.binary())),
        (pa.array(SECONDS, pa.float64()), pa.array([" 7", "", "12"])),
        (TIMES.cast(pa.timestamp("s")).cast(pa.string()), pa.array([7.0, float("nan"), 12.0])),
    ],
)
def test_any_type_of_time_and_id(tmp_path, times, ids):
    assert read(save(tmp_path / "trace", Time=times, IMSI=ids, other=[[1], [], None])) == ROWS
    assert as_rows(table_events(pa.table({"ts": times, "ue": ids}), ReadOptions(), SLOT_NS)) == ROWS


@pytest.mark.parametrize("threads", ["1", "3"])
def test_row_groups_on_any_number_of_threads(tmp_path, monkeypatch, threads):
    monkeypatch.setenv("CORRA_THREADS", threads)
    monkeypatch.setattr(parquet, "_ROUND_ROWS", 400)
    ids = np.random.default_rng(0).integers(0, 900, 5000)
    path = save(tmp_path / "trace", 100, slot=np.arange(5000), device=ids, cell=ids % 3)
    assert read(path) == [(slot * SLOT_NS, str(each), str(each % 3)) for slot, each in enumerate(ids)]


def test_wide_rows_count_on_across_row_groups(tmp_path):
    path = save(tmp_path / "wide", a=[True, False, False], b=[0, None, 1])
    assert read(path) == [(0, "a", "default"), (2 * SLOT_NS, "b", "default")]


def test_a_bad_value_is_named_by_its_row(tmp_path):
    with pytest.raises(InputError, match="row 3, column 'ue': is a rounded number"):
        read(save(tmp_path / "trace", ts=TIMES, ue=[1.0, 2.0, 2.5]))


def test_a_file_cut_short_is_named(tmp_path):
    content = save(tmp_path / "trace", ts=TIMES, ue=IDS).read_bytes()
    assert read(write(tmp_path / "packed", gzip.compress(content))) == ROWS
    with pytest.raises(InputError, match="cut: not a readable Parquet file"):
        read(write(tmp_path / "cut", content[:-9]))


@pytest.mark.parametrize("rows", [2, 100_000])
def test_a_column_whose_metadata_disagrees_with_its_type_is_an_error_and_no_abort(tmp_path, rows):
    path = tmp_path / "t.parquet"
    pq.write_table(pa.table({"slot": np.arange(rows), "ue": ["a"] * rows}), path, store_schema=False)
    as_text, as_boolean = b"\x15\x0c%\x02\x18\x02ue", b"\x15\x00%\x02\x18\x02ue"
    assert as_text in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(as_text, as_boolean))
    with pytest.raises(InputError, match=r"t\.parquet"):
        read(path)


def test_too_many_events_are_refused_from_the_metadata(tmp_path, monkeypatch):
    for name in "ab":
        save(tmp_path / name, ts=["never read"] * 3, ue=IDS)
    monkeypatch.setattr("corra.ingest.load.MAX_EVENTS", 5)
    with pytest.raises(InputError, match="6 events is past the limit of 5"):
        read(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("odd", ["plain", " padded ", None])
def test_ids_that_rarely_repeat_are_still_one_device_each(tmp_path, odd):
    numbers = np.random.default_rng(0).integers(2_000_000, size=600_000)
    ids = [odd, *(f"meter-{number:07d}" for number in numbers.tolist()), odd]
    times = pa.array(np.arange(len(ids)) + SECONDS[0], pa.timestamp("s", "UTC"))
    path = save(tmp_path / "trace", row_group_size=len(ids) // 2, ts=times, ue=ids)
    (events,) = read_events([str(path)], ReadOptions(), SLOT_NS)
    expected = [text and text.strip() for text in ids]
    assert events.device_ids.equals(pa.array(sorted(set(expected) - {None})))
    assert events.to_batch()["device_id"].cast(pa.string()).equals(pa.array(expected))


def test_folders_globs_and_hive_partitions(tmp_path):
    folder = tmp_path / "data [1]"
    save(folder / "cell_id=a%2Fb" / "date=2024-03-13" / "part.parquet", ts=TIMES, ue=IDS)
    write(folder / "cell_id=c" / "part.csv", CSV)
    write(folder / "cell_id=d" / "part.csv", CSV)
    write(folder / "README", "Traces of\nthe north\n")
    write(folder / "_SUCCESS", "")
    assert read(folder) == sorted((time, ue, cell) for time, ue, _ in ROWS for cell in ("a/b", "c", "d"))
    assert {cell for *_, cell in read(tmp_path / "*" / "**" / "*.csv")} == {"c", "d"}


def test_a_stores_traces_read_back_without_left_overs(tmp_path):
    cell = "../" + "long " * 40
    ingest(tmp_path / "store", path := save(tmp_path / "trace", ts=TIMES, ue=IDS, cell=[cell] * 3))
    part = next((tmp_path / "store").rglob("*.parquet"))
    write(part.with_name("left-over.parquet"), part.read_bytes())
    assert read(tmp_path / "store" / "traces") == read(tmp_path / "store") == read(path)


def test_urls(tmp_path):
    memory = fsspec.filesystem("memory")
    memory.pipe("/traces/cell=x/a.parquet", save(tmp_path / "a", ts=TIMES, ue=IDS).read_bytes())
    memory.pipe("/traces/b.csv.gz", gzip.compress(CSV.encode()))
    try:
        assert read("memory://traces/b.csv.gz") == read("memory://traces/*.gz") == ROWS
        assert {cell for *_, cell in read("memory://traces")} == {"x", "default"}
    finally:
        memory.rm("/traces", recursive=True)


def test_an_outage_is_transient_and_shows_no_password(tmp_path):
    class Down(fsspec.AbstractFileSystem):
        protocol = "down"

        def info(self, path):
            raise ConnectionResetError(104, "Connection reset by peer")

    fsspec.register_implementation("down", Down, clobber=True)
    (result,) = ingest(tmp_path / "store", "down://user:secret@host/trace.csv?token=secret", keep_going=True)
    assert (result.error, result.transient) == ("down://host/trace.csv: connection reset by peer", True)
    assert "secret" not in result.model_dump_json()


def test_sources_that_are_not_there(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for paths, message in [
        ((), "no input"),
        ((tmp_path / "gone",), "gone: no such file"),
        ((tmp_path / "*.csv",), "matches no files"),
        ((tmp_path,), "holds no files"),
        ((tmp_path / "pipe",), "is a pipe"),
        (("nonsense://x",), "cannot open this kind of URL"),
    ]:
        with pytest.raises(InputError, match=message):
            read(*paths)


def test_a_list_is_hashed_like_the_events(tmp_path, monkeypatch):
    monkeypatch.setenv("CORRA_HASH_KEY", "key")
    path = save(tmp_path / "trace", ts=TIMES, ue=IDS)
    listed = read_device_list(path, ReadOptions(hash_ids=True)).to_pylist()
    assert listed == [device for device in devices(read(path, hash_ids=True)) if device]
    assert "7" not in listed
