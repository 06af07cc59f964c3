"""Tables as people save them give the right events, or an error that says where and why."""

import bz2
import gzip
import json
import lzma

import pyarrow as pa
import pytest

from corra.errors import InputError
from corra.ingest.device_list import read_device_list
from corra.ingest.load import read_events
from corra.ingest.options import ReadOptions
from corra.ingest.sources import compression
from tests.ingest.helpers import SLOT_NS, devices, ns, read, write

CSV = (
    "timestamp,device_id,cell_id\n"
    "2024-03-01T10:00:00.120Z,001010000000001,Zürich\n"
    "2024-03-13T15:00:01.500Z,NA,b\n"
    "2024-03-13T15:00:02.500Z,,b\n"
)
ROWS = [
    (ns("2024-03-01T10:00:00.120"), "001010000000001", "Zürich"),
    (ns("2024-03-13T15:00:01.500"), "NA", "b"),
    (ns("2024-03-13T15:00:02.500"), "", "b"),
]
HEADER, *LINES = CSV.splitlines(keepends=True)
RECORDS = [dict(zip(HEADER.strip().split(","), line.strip().split(","), strict=True)) for line in LINES]
JSON_LINES = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in RECORDS)

SAVED_AS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: text.replace("\n", "\n\n  \n").encode(),
    "decomposed accents": lambda text: text.replace("ü", "u\u0308").encode(),
    "code fence": lambda text: f"```\n{text}```\n".encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "zstd": lambda text: pa.compress(text.encode(), "zstd", asbytes=True),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}
LAYOUTS = {
    "semicolons and decimal commas": CSV.replace(",", ";").replace(".", ","),
    "tabs": CSV.replace(",", "\t"),
    "spaces after separators": CSV.replace(",", ", "),
    "all quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in CSV.splitlines()),
    "title rows": "sep=,\nAccess report, March\nExported by: NOC\n\n" + CSV,
    "names as words": "Time Stamp,Device ID,Cell ID\n" + "".join(LINES),
    "other names": "TS,imsi,ECI\n" + "".join(LINES),
    "unsorted": HEADER + "".join(LINES[::-1]),
    "joined files": HEADER + LINES[0] + "\ufeff" + HEADER + "".join(LINES[1:]),
    "filler rows": CSV + ",,\n,,\nTotal,3,\n3 rows\n",
    "a note over two lines": CSV.replace("\n", ',"a\nb"\n').replace('"a\nb"', "note", 1),
    "zeros kept by a formula": CSV.replace("001010000000001", '="001010000000001"'),
    "JSON array": json.dumps(RECORDS, indent=2),
    "JSON with trailing commas": JSON_LINES.replace("}", ",}"),
    "JSON that leaves a key out": JSON_LINES.replace('"device_id": "", ', ""),
}


@pytest.fixture(params=[1 << 20, 150], ids=["one block", "many blocks"])
def _any_block_size(request, monkeypatch):
    monkeypatch.setattr(compression, "CHUNK_BYTES", request.param)


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("text", [CSV, JSON_LINES], ids=["csv", "json"])
def test_the_way_of_saving_changes_nothing(tmp_path, _any_block_size, text, saved_as):
    assert read(write(tmp_path / "trace", SAVED_AS[saved_as](text))) == ROWS


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layout_changes_nothing(tmp_path, _any_block_size, layout):
    assert read(write(tmp_path / "trace", LAYOUTS[layout])) == ROWS


@pytest.mark.parametrize(
    ("spelling", "options"),
    [
        ("2024-03-13 15:00:01.5", {}),
        ("2024-03-13T20:30:01.500+05:30", {}),
        ("2024-03-13 16:00:01.5 +0100", {"timezone": "Asia/Tokyo"}),
        ("2024-03-13 16:00:01.5", {"timezone": "Europe/Rome"}),
        ("13.03.2024 16:00:01,5", {"timezone": "Europe/Rome"}),
        ("3/13/2024 3:00:01.5 PM", {}),
        ("13/03/24 15:00:01.500", {}),
        ("2024/03/13 15:00:01.500", {"date_order": "dmy"}),
        ("Wed, 13 Mar 2024 16:00:01.5 GMT+1", {}),
        ("13/Mar/2024:15:00:01.5 +0000", {}),
        ("Mar 13 15:00:01.500", {"year": 2024}),
        ("20240313150001.5", {}),
        ("1710342001.5", {}),
        ("1710342001,5", {}),
        ("1,710,342,001.5", {}),
        ("1.7103420015e+09", {}),
        ("1710342001500", {}),
        ("1710342001500000", {}),
        ("1710342001500000000", {}),
    ],
)
def test_spellings_of_a_time(tmp_path, spelling, options):
    path = write(tmp_path / "trace.tsv", f"time\tdevice\n{spelling}\ta\n")
    assert read(path, **options) == [(ns("2024-03-13T15:00:01.5"), "a", "default")]


def test_epoch_decimals_keep_their_nanoseconds(tmp_path):
    path = write(tmp_path / "trace", '{"ts": 1710342001.123456789, "imsi": 310150123456789.0}\n')
    assert read(path) == [(1710342001123456789, "310150123456789", "default")]


def test_date_and_time_in_two_columns(tmp_path):
    path = write(tmp_path / "trace", "Date;Time;UE\n13.03.2024;15:00:01;a\n")
    assert read(path)[0][0] == ns("2024-03-13T15:00:01")


def test_the_whole_column_settles_day_and_month(tmp_path, _any_block_size):
    early = "time,device\n" + "01/02/2024 10:00,a\n" * 50
    assert read(write(tmp_path / "a", early + "13/02/2024 10:00,a\n"))[0][0] == ns("2024-02-01T10:00")
    assert read(write(tmp_path / "b", early + "02/13/2024 10:00,a\n"))[0][0] == ns("2024-01-02T10:00")
    with pytest.raises(InputError, match=r"line 2.*--date-order"):
        read(write(tmp_path / "c", early))
    assert read(tmp_path / "c", date_order="mdy")[0][0] == ns("2024-01-02T10:00")


@pytest.mark.parametrize(
    "text",
    [
        "slot,device\n0,a\n0,c\n2,b\n",
        "a,b,c\n1,0,1\n0,0,0\n0,1,0\n",
        ",a,b,c\n0,True,False,True\n1,False,False,False\n2,False,True,False\n",
        "slot;a;b;c;Remarks\n0E+00;1,0;;1;checked\n2;0;1;0;\n",
        '{"a": 1, "b": 0, "c": true}\n{"a": 0}\n{"b": 1}\n',
    ],
)
def test_slot_numbers_and_wide_tables(tmp_path, text):
    expected = [(0, "a", "default"), (0, "c", "default"), (2 * SLOT_NS, "b", "default")]
    assert read(write(tmp_path / "trace", text)) == expected


def test_a_bare_matrix_names_devices_by_column(tmp_path):
    assert devices(read(write(tmp_path / "matrix.txt", "1 0 1\n0 1 0\n"))) == ["0", "2", "1"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "holds no events"),
        ("time,ts,device\n1,2,a\n", "'time' and 'ts' could each be the time"),
        ("time,meter\n1710342001,a\n", "no device column"),
        ("time\n1710342001\n", "no device column"),
        ("when,device\n1710342001,a\n", "no time column"),
        (CSV + "2024-03-14T00:00:00Z,1.01E+12,b\n", "line 5, column 'device_id'.*spreadsheet"),
        (CSV + "soon,a,b\n", "line 5, column 'timestamp': is not a time"),
        (CSV + "2024-03-14T00:00:00Z,a,b,c\n", "line 5: has 4 fields"),
        (CSV + '2024-03-14T00:00:00Z,"a,b\n' + LINES[0], "line 5: a quoted field"),
        (CSV + "9999-01-01T00:00:00Z,a,b\n", "line 5.*between the years"),
        (CSV + "2024-03-14 10:00 CST,a,b\n", "line 5.*abbreviation"),
        ("time,device\n1.71034E+12,a\n", "line 2.*spreadsheet has rounded"),
        ("date,time,device\n45352,10:00,a\n", "count of days"),
        ("time,device\n45352.4166,a\n", "count of days"),
        ("time,device\n13.03.2024 10:75 +01:00,a\n", "is not a time"),
        ("time,device\n13.03.2024 10:15:99,a\n", "is not a time"),
        (CSV + "10:00:00,a,b\n", "line 5.*has no date"),
        ("time,device\n13/02/2024 10:00,a\n02/14/2024 10:00,a\n", "line 3.*date order"),
        ("a,b\n1,0\n1,0\n1,0\n0,1\n1,2\n", "line 6, column 2: is neither 0 nor 1"),
        (JSON_LINES + "{oops}\n", "line 4: not valid JSON"),
        (JSON_LINES + '{"timestamp": 1, "device_id": []}\n', "line 4: a time or an id is a list"),
        ("time,device\n1710342001,電表・１\n".encode("cp932"), "line 2.*--encoding"),
        (gzip.compress(CSV.encode(), mtime=0)[:-20], "cut short"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (b"\xd4\xc3\xb2\xa1rest", "tshark"),
        ("1772438400120 4 1 20,5 3 48,25\n1772438401733 7 1 19,75 2,9 50\n", "has no header"),
        ("m1,2026-01-01T00:00:14Z\nm2,2026-01-01T00:00:15Z\n", "has no header"),
        ("Dear all\nthis is a letter\n", "neither Parquet"),
    ],
)
def test_bad_input_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"trace\.csv.*{message}"):
        read(write(tmp_path / "trace.csv", content))


def test_one_stray_byte_in_utf8_is_mended_with_a_notice(tmp_path, notices):
    path = write(tmp_path / "trace", b"time,device\n1710342001,Zo\xeb" + " Révé\n".encode())
    assert devices(read(path)) == ["Zoë Révé"]
    assert "Windows-1252" in notices()[0]


IDS = ["Zähler", "café", "é", "€5", "m°1", "ÄÖ", "ÉÈ1", "n°½", "l’eau", "Счётчик", "電表", "عداد", "😀"]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]
)
def test_ids_that_look_like_no_prose_keep_their_letters(tmp_path, encoding):
    for device in IDS[:9] if encoding == "cp1252" else IDS:
        for text in (
            f"t,ue\n1,{device}\n",
            f'{{"t": 1, "ue": "{device}"}}',
            f"Title {device * 9}\nt;ue\n1;{device}",
        ):
            assert devices(read(write(tmp_path / "trace", text.encode(encoding)))) == [device]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_the_first_accent_may_come_late(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(compression, "CHUNK_BYTES", 1 << 12)
    text = "time,device\n" + "1710342001,a\n" * 10_000 + "1710342002,Zähler\n"
    assert devices(read(write(tmp_path / "trace", text.encode(encoding)))) == ["a", "Zähler"]


@pytest.mark.parametrize("encoding", ["cp932", "gbk"])
def test_a_column_that_is_not_needed_may_be_in_any_code_page(tmp_path, encoding):
    text = "場所、乗,time,device\n場所、乗,1710342001,a\n"
    assert devices(read(write(tmp_path / "trace", text.encode(encoding)))) == ["a"]


def test_files_that_were_joined_may_each_have_a_mark(tmp_path):
    joined = "".join(f"\ufefftime,Gerät\n171034200{second},ä\n" for second in range(2))
    assert devices(read(write(tmp_path / "trace", joined), device_column="Gerät")) == ["ä", "ä"]


def test_a_code_page_is_an_option(tmp_path, notices):
    path = write(tmp_path / "trace", "time,device\n1710342001,Счётчик\n".encode("cp1251"))
    assert devices(read(path, encoding="cp1251")) == ["Счётчик"]
    read(path)
    assert "set --encoding" in notices()[0]


def test_a_time_that_the_zone_skips_is_refused(tmp_path):
    with pytest.raises(InputError, match="clocks in Europe/Rome skip"):
        read(write(tmp_path / "trace", "time,device\n2024-03-31 02:30:00,a\n"), timezone="Europe/Rome")


@pytest.mark.slow
def test_limits_on_lines_and_compression(tmp_path):
    with pytest.raises(InputError, match="line 5: longer than the limit of 4 MiB"):
        read(write(tmp_path / "long", CSV + "x" * (5 << 20)))
    with pytest.raises(InputError, match="over 500 times its size"):
        read(write(tmp_path / "bomb", pa.compress(CSV.encode() + bytes(80 << 20), "zstd", asbytes=True)))


def test_notices_come_once_a_file_and_hold_no_ids(tmp_path, notices):
    rows = [f"{1710342000 + second},secret,cell{second % 3}\n" for second in range(90)]
    read(write(tmp_path / "trace", ["time,device,cell\n0,secret,cell0\n,secret,cell0\n", *rows]))
    skipped, stray = notices()
    assert "left out 1 event with a stray time" in stray
    assert "1970-01-01 00:00" in stray
    assert "skipped 1 (no time)" in skipped
    assert "secret" not in stray + skipped


def test_a_clean_file_gets_no_notice(tmp_path, notices):
    read(write(tmp_path / "trace", ["ts,ue\n", *(f"{1710342000000 + 7 * row},a\n" for row in range(99))]))
    assert notices() == []


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize(
    "text",
    [
        '# fleet\n001\n"Zürich"\n001\n',
        "IMSI\n001\nZürich\n",
        "Fleet list\nmodel;Device ID\nx;001\ny;Zürich\n",
        '{"ue": "001"}\n{"ue": "Zürich"}\n',
    ],
)
def test_device_lists(tmp_path, text, saved_as):
    path = write(tmp_path / "fleet", SAVED_AS[saved_as](text))
    assert read_device_list(path, ReadOptions()).to_pylist() == ["001", "Zürich"]


@pytest.mark.parametrize(
    ("text", "message"), [("\n", "lists no devices"), ("a\nb,c\n", "line 2"), ("1.01E+12\n", "spreadsheet")]
)
def test_bad_device_lists(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_device_list(write(tmp_path / "fleet", text), ReadOptions())


def test_input_in_which_every_access_is_anonymous(tmp_path):
    (path := tmp_path / "t.csv").write_text("timestamp,device_id\n" + "2026-01-01T00:00:00Z,\n" * 3)
    [events] = read_events([str(path)], ReadOptions(), 10**7)
    assert (len(events.device_ids), events.devices.tolist()) == (0, [-1] * 3)
