import json
from datetime import timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from corra.errors import InputError
from corra.events.fleet import FLEET_SCHEMA, MOST_GROUPS
from corra.events.lists import Lists
from corra.ingest.device_list import read_device_list
from corra.ingest.fleet import read_fleet
from corra.ingest.options import ReadOptions
from tests.ingest.helpers import read, write

S = 10**9
WHOLE = (
    "device_id,cell_id,group,every,deadline,delayable,assignable,protected,level\n"
    "001,north,meter,15min,60s,yes,no,,2\n"
    "002,,,,,,,TRUE,\n"
)
ROWS = [
    ("001", "north", "meter", 900 * S, 60 * S, True, False, None, 2),
    ("002", None, None, None, None, None, None, True, None),
]


def fleet(path, **options):
    table = read_fleet(path, ReadOptions(**options)).table
    assert table.schema == FLEET_SCHEMA
    return [tuple(row.values())[:9] for row in table.to_pylist()]


def test_every_column_is_read_and_an_empty_value_is_null(tmp_path):
    assert fleet(write(tmp_path / "fleet.csv", WHOLE)) == ROWS


def test_typed_formats_give_the_same_table(tmp_path):
    first = {"device_id": "001", "cell_id": "north", "group": "meter", "every": "15min", "deadline_s": 60.0}
    records = [first | {"delayable": True, "assignable": 0, "protected": None, "level": 2}]
    records.append({"device_id": "002", "protected": True})
    assert fleet(write(tmp_path / "fleet.jsonl", [json.dumps(each) + "\n" for each in records])) == ROWS
    records[0]["every"] = timedelta(minutes=15)
    pq.write_table(pa.Table.from_pylist(records), tmp_path / "fleet.parquet")
    assert fleet(tmp_path / "fleet.parquet") == ROWS


def test_a_fleet_may_span_sheets_but_a_list_of_devices_does_not(tmp_path, notices):
    def book(**every):
        with pd.ExcelWriter(tmp_path / "f.xlsx") as writer:
            for device, value in every.items():
                pd.DataFrame({"imsi": [device], "every": [value]}).to_excel(writer, sheet_name=device)
        return tmp_path / "f.xlsx"

    assert [row[0] for row in fleet(book(a="1h", b="2h"))] == ["a", "b"]
    assert read_device_list(tmp_path / "f.xlsx", ReadOptions()).to_pylist() == ["a"]
    assert "passed over 1 of its 2 sheets" in notices()[-1]
    with pytest.raises(InputError, match=r"f.xlsx, sheet 2, line 2, column 'every'"):
        fleet(book(a="1h", b="often"))


def test_only_the_device_is_needed(tmp_path):
    assert fleet(write(tmp_path / "fleet.csv", "IMSI\n001\n")) == [("001", *[None] * 8)]


@pytest.mark.parametrize(
    ("name", "value", "seconds"),
    [
        ("every", "15 minutes", 900),
        ("every", "00:15:00", 900),
        ("every", "0 days 00:15:00", 900),
        ("every", "PT1H30M", 5400),
        ("every", "1,5h", 5400),
        ("Every (min)", "15", 900),
        ("every_h", "0,125", 450),
        ("every_s", "3 600", 3600),
        ("every_s", "3.600,0", 3600),
        ("every_s", "3.6E+03", 3600),
        ("reporting_interval_s", "1h", 3600),
    ],
)
def test_lengths_of_time(tmp_path, name, value, seconds):
    assert fleet(write(tmp_path / "fleet.csv", f"device;{name}\na;{value}\n"))[0][3] == seconds * S


BAD_VALUES = {
    "has no unit": [("every", "15")],
    "may have a separator of thousands": [("every_s", "3.600")],
    "is zero": [("deadline", "0s"), ("every", "0s"), ("every_min", "0"), ("every", "00:00:00")],
    "is not a length of time in ms, s, min, h or d": [("every", "1y"), ("every", "-5s")],
    "is not a level from 0 to 3": [("level", "4"), ("level", "-1")],
    "is not yes or no": [("protected", "maybe")],
}


@pytest.mark.parametrize("cause", BAD_VALUES)
def test_a_bad_value_is_named_with_its_line(tmp_path, cause):
    for name, value in BAD_VALUES[cause]:
        with pytest.raises(InputError, match=f"fleet.csv, line 3, column '{name}': {cause}"):
            fleet(write(tmp_path / "fleet.csv", f"device,{name}\na,\nb,{value}\n"))


def test_repeats_are_dropped_and_conflicts_refused(tmp_path):
    text = "device,cell,every\nb,x,15min\na,x,1h\nb,x,900s\nb,y,1h\n"
    assert [row[:2] for row in fleet(write(tmp_path / "f.csv", text))] == [("a", "x"), ("b", "x"), ("b", "y")]
    with pytest.raises(InputError, match=r"f.csv, line 6: .* 'every' differs from .*f.csv, line 3"):
        fleet(write(tmp_path / "f.csv", text + "a,x,2h\n"))


def test_ids_are_spelled_and_hashed_as_the_events_are(tmp_path, monkeypatch):
    monkeypatch.setenv("CORRA_HASH_KEY", "secret")
    path = write(tmp_path / "both.csv", "time,imsi,enb_id,cell_id\n1700000000, 262011.0 ,1001,2\n")
    assert [row[:2] for row in fleet(path, hash_ids=True)] == [row[1:] for row in read(path, hash_ids=True)]


def test_a_misspelt_column_and_a_row_without_a_device_are_told(tmp_path, notices):
    assert len(fleet(write(tmp_path / "f.csv", "device,deadlin,town\na,1s,x\n,1s,y\nTotal,,\n"))) == 1
    assert [notice.partition("f.csv: ")[2] for notice in notices()] == [
        "'deadlin' is not read; if it should be, name it with --fleet-columns deadline=NAME",
        "skipped 2 (no device)",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("device,group\n", "lists no devices"),
        ("meter,group\na,b\n", "needs one column of devices"),
        ("device,every,every_s\na,1s,1\n", "'every' and 'every_s' could each be"),
        ("device,group\n" + "".join(f"d{n},g{n}\n" for n in range(MOST_GROUPS + 1)), "201 groups is past"),
    ],
    ids=["empty", "no device", "two columns", "many groups"],
)
def test_tables_that_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        fleet(write(tmp_path / "fleet.csv", text))


def test_the_fleets_own_columns_and_cell_names(tmp_path):
    path = write(
        tmp_path / "f.csv", "Register\nimsi;SIM;Mast;Type;Cycle [min];group\n9;001;Mill 1;meter;15;x\n"
    )
    options = {
        "fleet_columns": "device=SIM,cell=Mast,group=Type,every=Cycle [min]",
        "cell_names": write(tmp_path / "names.csv", "Cell name;ECI\nMill 1;0x4401\n"),
    }
    assert fleet(path, **options)[0][:4] == ("001", "0x4401", "meter", 900 * S)
    with pytest.raises(InputError, match=r"no column 'Kind'.*--fleet-columns group=NAME"):
        fleet(path, fleet_columns="group=Kind")


def test_a_value_inside_a_record_is_named_by_its_path(tmp_path):
    path = write(tmp_path / "f.json", '[{"ids": {"devEui": "a"}, "tags": {"kind": "alarm"}, "log": [1]}]')
    assert fleet(path, fleet_columns="group=tags.kind")[0][:3] == ("a", None, "alarm")


@pytest.mark.parametrize(
    ("page", "columns"),
    [
        ({"totalCount": 2, "result": [{"devEui": "a"}, {"devEui": "b"}]}, None),
        ({"end_devices": [{"ids": {"device_id": "a"}}, {"ids": {"device_id": "b"}}]}, None),
        ({"ttl": 5, "data": {"stations": [{"station_id": "a"}, {"station_id": "b"}]}}, "device=station_id"),
        ([{"sn": name, "sims": [{"imsi": "1"}]} for name in "ab"], "device=sn"),
    ],
)
def test_a_page_of_an_apis_answer_stands_for_its_devices(tmp_path, page, columns):
    path = write(tmp_path / "f.json", json.dumps(page))
    assert [row[0] for row in fleet(path, fleet_columns=columns)] == ["a", "b"]


def test_a_water_registers_own_columns_are_pointed_out_and_not_guessed(tmp_path, notices):
    path = write(tmp_path / "f.csv", "imsi,DN,Meter type,Read interval\n001,DN20,cold,1h\n")
    assert fleet(path) == [("001", *[None] * 8)]
    assert [notice.rpartition(" ")[2] for notice in notices()] == ["group=NAME", "every=NAME"]


def test_the_id_for_a_cells_name_is_not_guessed(tmp_path):
    names = write(tmp_path / "names.csv", "Cell Name,Cell ID,ECI\nmill1,1,17409\n")
    with pytest.raises(InputError, match=r"names.csv: needs the columns cell_name and cell_id"):
        fleet(write(tmp_path / "f.csv", "device,cell\na,mill1\n"), cell_names=names)


def test_groups_that_differ_in_letter_case_are_told(tmp_path, notices):
    fleet(write(tmp_path / "f.csv", "device,group\na,meter\nb,Meter\n"))
    assert "some group ids differ only in letter case" in notices()[0]


def later(tmp_path, name, texts, *columns):
    rows = "".join(f"d{number:02};{text}\n" for number, text in enumerate(texts))
    table = read_fleet(write(tmp_path / "f.csv", f"device;{name}\n{rows}"), ReadOptions()).table
    found = [tuple(row.values()) for row in table.select(columns).to_pylist()]
    return [row if len(columns) > 1 else row[0] for row in found]


@pytest.mark.parametrize(
    ("radio", "spellings"),
    [
        ("nb-iot", ["NB-IoT", "nbiot", "Cat-NB1", "NB2", "LTE Cat NB2", "EUTRAN-NB-IoT", "NB-IoT (Cat-NB1)"]),
        ("lte-m", ["LTE-M", "LTE_M", "Cat-M1", "CatM", "eMTC", "LTE Cat-M1", "LTE-M/eMTC"]),
        ("lte", ["LTE", "4G", "4G LTE", "Cat-1", "LTE Cat 1bis", "E-UTRAN"]),
        ("nr", ["NR", "5G", "5G NR", "5G SA", "RedCap"]),
    ],
)
def test_spellings_of_a_radio(tmp_path, notices, radio, spellings):
    assert later(tmp_path, "Technology", spellings, "radio") == [radio] * len(spellings)
    assert not notices()


def test_retries_and_their_waits(tmp_path):
    texts = ["3;60s", "2;30s-60s", "1;1 - 2 min", "0;", "5;0-30", "1;90"]
    assert later(tmp_path, "retries;retry_after_s", texts, "retries", "retry_least_ns", "retry_most_ns") == [
        (3, 60 * S, 60 * S),
        (2, 30 * S, 60 * S),
        (1, 60 * S, 120 * S),
        (0, None, None),
        (5, 0, 30 * S),
        (1, 90 * S, 90 * S),
    ]


def test_a_status_says_whether_a_device_is_in_service(tmp_path):
    gone = ["Retired", "TERMINATED", "in stock", "in_stock", "decommissioned", "Deactivated"]
    assert later(tmp_path, "Status", gone, "in_service") == [False] * 6
    assert later(tmp_path, "status", ["Active", "offline", ""], "in_service") == [True, True, None]
    assert later(tmp_path, "in_service", ["yes", "0"], "in_service") == [True, False]


@pytest.mark.parametrize(
    ("name", "text", "column"),
    [
        ("rat", "LoRaWAN", "radio"),
        ("radio", "NB-IoT/LTE-M", "radio"),
        ("status", "7", "in_service"),
        ("retries", "4000", "retries"),
        ("retry_after", "60s-30s", "retry_most_ns"),
    ],
)
def test_an_unknown_word_in_a_later_column_is_empty_with_a_notice(tmp_path, notices, name, text, column):
    assert later(tmp_path, name, [text], column) == [None]
    assert f"some values of '{name}' are not" in notices()[0]


@pytest.mark.parametrize("rows", ["a,retired\na,active\n", "a,active\na,retired\n"])
def test_a_device_listed_as_both_retired_and_active_is_in_service(tmp_path, rows):
    table = read_fleet(write(tmp_path / "f.csv", "device,status\n" + rows), ReadOptions()).table
    assert table["in_service"].to_pylist() == [True]


def test_the_digest_of_a_register_without_the_later_columns_is_the_released_one(tmp_path):
    def digest(text):
        return Lists(fleet=read_fleet(write(tmp_path / "f.csv", text), ReadOptions())).digest("north")[-1]

    assert digest(WHOLE) == "b9a51ba714ffa6303010cd399e9b6222e63f1e16f59b5fa23065ec761c8d1274"
    assert digest("device,retries\na,1\n") != digest("device,retries\na,2\n")


@pytest.mark.parametrize(
    "content",
    [
        "device,every,status,radio\na,1h\nb,1h,active,LTE\n",
        "device,every,status\na,1h,gel\xf6scht\nb,1h,\n".encode("cp1252"),
        '[{"device": "a", "every": "1h", "status": "on"}, {"device": "b", "every": "1h", "status": [1]}]',
        pd.DataFrame({"device": ["a", "b"], "every": "1h", "status": [{"code": 1}, None]}).to_parquet(),
        pd.DataFrame({"device": ["a", "b"], "every": "1h", "retries": [0.5, -1], "rat": None}).to_parquet(),
    ],
    ids=["short row", "windows-1252", "list", "struct", "numbers"],
)
def test_the_later_columns_never_stop_a_register_from_being_read(tmp_path, content):
    assert [(row[0], row[3]) for row in fleet(write(tmp_path / "f", content))] == [
        (name, 3600 * S) for name in "ab"
    ]


def test_nested_json_with_trailing_commas_or_past_the_limit(tmp_path, monkeypatch):
    records = "".join(f'   {{"device": "m{number}", "every": "1h",}},\n' for number in range(40))
    path = write(tmp_path / "fleet.json", '{\n "data": {\n  "items": [\n' + records + "  ],\n },\n}\n")
    assert len(read_fleet(path, ReadOptions()).table) == 40
    monkeypatch.setattr("corra.ingest.sources.compression.CHUNK_BYTES", 200)
    monkeypatch.setattr("corra.ingest.any_table._LONGEST_RECORD", 500)
    with pytest.raises(InputError, match="line 1: starts an object that is past the limit"):
        read_fleet(path, ReadOptions())


@pytest.mark.parametrize("indent", [None, 1])
def test_a_register_that_is_one_large_json_object(tmp_path, indent):
    items = [{"device": f"m{number}", "every": "1h", "address": "x" * 1000} for number in range(5000)]
    path = write(tmp_path / "fleet.json", json.dumps({"data": {"items": items}}, indent=indent))
    assert len(read_fleet(path, ReadOptions()).table) == 5000
