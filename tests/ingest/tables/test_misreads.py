"""Tables that are easy to misread give the right events, a notice or an error; also as they grow."""

import os
from datetime import date, datetime, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from corra.errors import InputError
from corra.ingest.load import table_events
from corra.ingest.options import ReadOptions
from corra.ingest.sources import compression
from corra.support.durations import to_datetime
from tests.ingest.helpers import SLOT_NS, as_rows, devices, ingest, ns, read, stored, write

AT = "2025-03-13 07:00:01.25"
NIGHT = ["2025-03-13T23:59:58", "2025-03-14T00:00:01", "2025-03-14T07:00:59"]


def table(path, header, rows):
    return write(path, [f"{line}\n" for line in (header, *rows)])


def read_and_grow(tmp_path, header, rows, name="t.csv", **options):
    """The events, which must be the same in a store that saw the file after each new row."""
    for count in range(1, len(rows) + 1):
        ingest(tmp_path / "store", path := table(tmp_path / "in" / name, header, rows[:count]), **options)
    assert stored(tmp_path / "store") == read(path, **options)
    return read(path, **options)


def said(notices, words):
    return any(words in notice for notice in notices())


@pytest.mark.parametrize(
    ("header", "values", "cells", "options"),
    [
        ("enb_id,cell_id", "1001,1 1002,1 1002, ,2", "1001-1 1002-1 default 2", {}),
        ("gNB ID,Cell Local ID", "0x1a,0x3 0x1b,0x3", "0x1a-0x3 0x1b-0x3", {}),
        ("site,sector", "x,A y,A", "x-A y-A", {}),
        ("eNodeB Name,pci", "x,7 y,7", "x-7 y-7", {}),
        ("enb,cell", "1001,256257 1,257 7,north", "256257 257 north", {}),
        ("enb,eci", "1,1 2,2", "1 2", {}),
        ("enb,cell", "1,1 2,1", "1 1", {"cell_column": "cell"}),
        ("area,zone", "a,north b,north", "a-north b-north", {"cell_column": "area,zone"}),
        ("cell_name,pci", "north,1 south,2", "north south", {}),
        ("EUtranCellFDD,cellular", "L1,1 L2,1", "L1 L2", {}),
        ("cell_id,cell_name", "1,north 2,south", "1 2", {}),
    ],
)
def test_columns_that_name_a_cell(tmp_path, header, values, cells, options):
    rows = [f"{AT},{device},{value}" for device, value in enumerate(values.split())]
    found = read_and_grow(tmp_path, f"time,ue,{header}", rows, **options)
    assert [cell for *_, cell in found] == cells.split()


@pytest.mark.parametrize(
    ("name", "cell"),
    [("enb_id=7/cell_id=1/t", "7-1"), ("cell_name=north/t", "north"), ("cell_id=None/t", "None")],
)
def test_folders_that_name_a_cell(tmp_path, name, cell):
    assert read_and_grow(tmp_path, "time,ue", [f"{AT},a"], name)[0][2] == cell


@pytest.mark.parametrize(
    ("name", "columns", "values", "notice"),
    [
        ("t", "ue,pci", "a,1 b,2", "if 'pci' tells cells apart, name it with --cell-column"),
        ("t", "ue,enb_id", "a,1 b,2", "if 'enb_id' tells cells apart"),
        ("cell_12/t", "ue", "a b", "name that cell_id=NAME"),
        ("t", "ue,enb,cell", "a,1,north b,2,north", "set --cell-column 'enb,cell'"),
        ("t", "ue,cell_id,cell_name", "a,1,north b,1,south", "set --cell-column 'cell_name,cell_id'"),
        ("t", "ue,LAC,cell_id", "a,1,7 b,2,7", "set --cell-column 'LAC,cell_id'"),
        ("t", "ue,rnc_id,cell", "a,1,7 b,2,7", "set --cell-column 'rnc_id,cell'"),
        ("t", "ue,cell", "a,north b,NORTH", "cell ids differ only in letter case"),
        ("t", "ue", "Ab aB", "device ids differ only in letter case"),
        ("t", "imsi", "001010000000001 1010000000001", "leading zeros"),
        ("t", "supi", "001010000000001 imsi-001010000000001", "the prefix imsi-"),
        ("t", "ue,cell", "a,north b,north.", "cell ids differ only in full-width characters or a punct"),
        ("t", "ue", "m1 ｍ１", "device ids differ only in full-width characters"),
        ("t", "ue", "a NA", "the id NA or -1 is taken as one device"),
        ("t", "success,is_nbiot", "1,0 0,1", "read in wide form"),
        ("t", "msg1,msg3", "1,0 0,1", "read in wide form"),
    ],
)
@pytest.mark.parametrize("hash_ids", [False, True])
def test_what_may_be_misread_gets_a_notice(
    tmp_path, monkeypatch, notices, name, columns, values, notice, hash_ids
):
    monkeypatch.setenv("CORRA_HASH_KEY", "key")
    path = table(tmp_path / name, f"time,{columns}", [f"{AT},{value}" for value in values.split()])
    assert ingest(tmp_path / "store", path, hash_ids=hash_ids)[0].identified == 2
    assert said(notices, notice)


def test_lookalikes_in_different_files(tmp_path, notices):
    for cell in ("north", "NORTH"):
        table(tmp_path / f"{cell.isupper()}.csv", "time,ue,cell", [f"{AT},a,{cell}"])
    assert len(read(tmp_path)) == 2
    assert said(notices, "cell ids differ only in letter case")


def test_ids_that_stand_for_none(tmp_path, notices):
    absent = ["NULL", "null", "\\N", "N/A", "-", "nan", "None", "unknown", "#N/A", "<NA>", "(null)", " NaN "]
    rows = [f"{AT},{device}" for device in (*absent, "0", "Nan", "nullah")]
    assert devices(read_and_grow(tmp_path, "time,imsi", rows)) == [""] * 13 + ["Nan", "nullah"]
    assert said(notices, "is taken as an anonymous access")
    assert devices(read(table(tmp_path / "t", "time,device", rows))) == [""] * 12 + ["0", "Nan", "nullah"]


@pytest.mark.parametrize("absent", ["NULL", "0", "000000000000000"])
def test_so_they_do_among_very_many_ids(absent):
    ids = [*(f"00101{number:010d}" for number in range(300_000)), absent]
    (events,) = table_events(pa.table({"slot": range(len(ids)), "imsi": ids}), ReadOptions(), SLOT_NS)
    assert (len(events.device_ids), events.devices[-1]) == (300_000, -1)


@pytest.mark.parametrize(
    ("header", "spelling", "options"),
    [
        ("time", "%Y%m%d%H%M%S", {}),
        ("time", "%Y%m%d%H%M%S000", {}),
        ("time", "%Y%m%d%H%M%S%f", {}),
        ("time", "%y%m%d%H%M%S", {}),
        ("time", "%y%m%d%H%M%S000", {}),
        ("time", "%y%m%d %H:%M:%S", {}),
        ("time", "%Y%m%dT%H%M%SZ", {"timezone": "Asia/Tokyo"}),
        ("time", "%d%m%Y%H%M%S", {}),
        ("time", "%m%d%Y_%H%M%S", {}),
        ("time", "%d%m%y%H%M%S", {"date_order": "dmy"}),
        ("time", "%y-%m-%d %H:%M:%S", {"date_order": "ymd"}),
        ("time", "%d.%m.%y %H:%M:%S", {}),
        ("date,time", "%Y%m%d,%H%M%S", {}),
        ("date,time", "%y%m%d,%H%M%S.0", {}),
        ("date,time", "%Y-%m-%d 00:00:00,%H.%M.%S", {}),
        ("event_date,time", "%d/%m/%Y,%I:%M:%S %p", {}),
        ("date,time", "%Y-%m-%d,1900-01-01 %H:%M:%S", {}),
        ("year,month,day,time", "%Y,%m,%d,%H:%M:%S", {}),
        ("time", "%H:%M:%S", {"date": date(2025, 3, 13)}),
        ("time", "%I:%M:%S.%f %p", {"date": date(2025, 3, 13)}),
        ("time", "%H%M%S", {"date": date(2025, 3, 13)}),
        ("day,time", "%a,%H:%M:%S", {"date": date(2025, 3, 13)}),
    ],
)
def test_dates_and_times(tmp_path, header, spelling, options):
    rows = [f"{datetime.fromisoformat(each):{spelling}},a" for each in NIGHT]
    assert [row[0] for row in read_and_grow(tmp_path, f"{header},ue", rows, **options)] == [*map(ns, NIGHT)]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"time": [202503130700]}, "07:00"),
        ({"time": [202503130700.0]}, "07:00"),
        ({"time": [2025031307]}, "07:00"),
        ({"time": [2503130700]}, "07:00"),
        ({"date": [20250313]}, "00:00"),
        ({"date": [20250313], "time": [70059]}, "07:00:59"),
        ({"date": [20250313], "time": [70059250]}, "07:00:59.250"),
        ({"date": [20250313], "time": ["0700"]}, "07:00"),
        ({"date": [date(2025, 3, 13)], "time": [25299.5]}, "07:01:39.5"),
        ({"date": [date(2025, 3, 13)], "time_ms": [25259250]}, "07:00:59.250"),
        ({"date": [datetime(2025, 3, 13)], "time": [timedelta(hours=7)]}, "07:00"),
        ({"date": ["2025-03-13"], "time": [1741849259]}, "07:00:59"),
    ],
)
def test_numbers_that_are_dates_or_times_of_day(tmp_path, columns, expected):
    pq.write_table(trace := pa.table(columns | {"ue": ["a"]}), tmp_path / "t")
    assert read(tmp_path / "t") == as_rows(table_events(trace, ReadOptions(), SLOT_NS))
    assert read(tmp_path / "t")[0][0] == ns(f"2025-03-13T{expected}")


@pytest.mark.parametrize(
    ("name", "number", "unit_ns"),
    [("time", 1703121210, 10**9), ("time", 1703121210101, 10**6), ("time_ms", 250313070001, 10**6)],
)
def test_epoch_numbers_that_look_like_dates(tmp_path, name, number, unit_ns):
    assert read(table(tmp_path / "t", f"{name},ue", [f"{number},a"]))[0][0] == number * unit_ns


@pytest.mark.parametrize(
    "times",
    [
        ["25-03-13 07:00"],
        ["25/03/13 07:00", "25/03/14 07:00"],
        ["01/02/03 07:00"],
        ["201103130700"],
        ["01022025 07:00"],
    ],
)
def test_unclear_dates_ask_for_their_order(tmp_path, times):
    with pytest.raises(InputError, match=r"line 2.*--date-order"):
        read(table(tmp_path / "t", "time,ue", [f"{each},a" for each in times]))


@pytest.mark.parametrize("name", ["date=2025-03-13/t", "year=2025/month=3/day=13/t", "rach_20250313.csv"])
def test_the_path_gives_the_date(tmp_path, notices, name):
    found = read_and_grow(tmp_path, "time,ue", [f"{each[11:]},a" for each in NIGHT], name)
    assert [row[0] for row in found] == [*map(ns, NIGHT)]
    assert said(notices, "they start on 2025-03-13, going by its path")


def test_or_else_the_time_of_writing_does(tmp_path, monkeypatch, notices):
    monkeypatch.setattr(compression, "CHUNK_BYTES", 12)
    for count, written in enumerate(NIGHT, 1):
        path = table(tmp_path / "t", "time,ue", [f"{each[11:]},a" for each in NIGHT[:count]])
        os.utime(path, ns=(ns(written), ns(written)))
        ingest(tmp_path / "store", path)
    assert [row[0] for row in stored(tmp_path / "store")] == [*map(ns, NIGHT)]
    assert said(notices, "they start on 2025-03-13, going by when the file was written")


@pytest.mark.parametrize(
    ("times", "days"),
    [("23:59:58 00:00:01 23:59:59 00:00:02", [13, 13, 14, 14]), ("09:00 07:00 23:00 01:00 12:00", [13] * 5)],
)
def test_times_of_day_out_of_order(tmp_path, times, days):
    path = table(tmp_path / "t", "time,ue", [f"{each},a" for each in times.split()])
    assert [to_datetime(row[0]).day for row in read(path, date=date(2025, 3, 13))] == days


@pytest.mark.parametrize(
    ("beyond", "stray"),
    [
        ([], False),
        ([-7200], False),
        ([-86_400], True),
        ([97_200], True),
        ([-9e4, 9e4], True),
        ([-1741849259, -8e8, 5e9], True),
        (range(200_000, 200_600), False),
    ],
)
@pytest.mark.parametrize("count", [60, 5000])
def test_a_stray_time_is_left_out_with_a_notice(tmp_path, notices, beyond, stray, count):
    seconds = [*(10_800 * row / count for row in range(count)), *beyond]
    path = table(tmp_path / "t", "time,ue", [f"{1741849259 + each},a" for each in seconds])
    assert len(read(path)) == (count if stray else len(seconds))
    assert said(notices, "a stray time") == stray
