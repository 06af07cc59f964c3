"""Workbooks and Arrow files give what the same table gives as CSV."""

import gzip
import zipfile
from datetime import date, datetime, time

import openpyxl
import pyarrow as pa
import pytest

from corra.errors import InputError
from corra.ingest.counters import read_counters
from corra.ingest.device_list import read_device_list
from corra.ingest.options import ReadOptions
from tests.ingest.helpers import ingest, ns, read, stored, write

TIMES = [datetime(2025, 3, 13), datetime(2025, 3, 13, 7, 0, 1, 250_000), datetime(2025, 3, 14, 23, 59, 59)]
IDS = ["001010000000001", 310150123456789, None]
ROWS = [(ns(when), str(device or ""), "Zürich") for when, device in zip(TIMES, IDS, strict=True)]
SHEET = [["Time", "IMSI", "Cell"], *([when, each, "Zürich"] for when, each in zip(TIMES, IDS, strict=True))]
TABLE = pa.table({"ts": TIMES, "imsi": [each and str(each) for each in IDS], "cell": ["Zürich"] * 3})


def book(path, *sheets, change=lambda sheets: None):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for rows in sheets:
        sheet = workbook.create_sheet()
        for row in rows:
            sheet.append(row)
    change(workbook.worksheets)
    workbook.save(path)
    return path


def arrow_file(path, table=TABLE, new=pa.ipc.new_file, compression=None):
    with new(str(path), table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
        writer.write_table(table, max_chunksize=2)
    return path


def test_a_sheet_with_titles_notes_and_a_total(tmp_path):
    rows = [
        [],
        [None, "Accesses, March"],
        *([None, *row, 'a "note"\n\tmore'] for row in SHEET),
        [None, "Total", 3],
    ]
    assert read(book(tmp_path / "t.xlsx", rows)) == ROWS
    assert read(write(tmp_path / "packed", gzip.compress((tmp_path / "t.xlsx").read_bytes()))) == ROWS


def test_dates_and_times_in_two_columns_with_merged_cells(tmp_path):
    rows = [
        ["Date", "Time", "UE", "Cell"],
        *([each.date(), each.time(), ue, "Zürich"] for each, ue, _ in SHEET[1:]),
    ]

    def merge(sheets):
        sheets[0].merge_cells("A2:A3")
        sheets[0].merge_cells("D2:D4")

    assert read(book(tmp_path / "t.xlsx", rows, change=merge)) == ROWS
    only_times = book(tmp_path / "u.xlsx", [["Time", "UE"], [time(7, 0, 1), "a"]])
    assert read(only_times, date=date(2025, 3, 13))[0][0] == ns("2025-03-13T07:00:01")


def test_every_visible_sheet_with_events_is_read(tmp_path, notices):
    sheets = [["Read me"]], SHEET[:2], [], SHEET[:1] + SHEET[2:], SHEET
    assert (
        read(book(tmp_path / "t", *sheets, change=lambda each: setattr(each[4], "sheet_state", "hidden")))
        == ROWS
    )
    assert "passed over 1 of its 3 sheets" in notices()[0]
    assert "2 sheets are read as one table" in notices()[1]


def test_bad_workbooks(tmp_path):
    with pytest.raises(InputError, match=r"t\.xlsx, sheet 2, line 5, column 'IMSI'.*rounded"):
        read(book(tmp_path / "t.xlsx", [], [*SHEET, [TIMES[0], 8.9e18, "a"]]))
    with pytest.raises(InputError, match="is not a readable workbook"):
        read(write(tmp_path / "cut.xlsx", (tmp_path / "t.xlsx").read_bytes()[:-50]))
    with pytest.raises(InputError, match="past the limit of 100,000,000 cells"):
        read(book(tmp_path / "vast.xlsx", SHEET, change=lambda sheets: sheets[0].cell(1_048_576, 16_384, 1)))


def test_a_stray_cell_is_passed_over_or_else_named(tmp_path):
    def stray(place):
        return book(tmp_path / "t.xlsx", SHEET, change=lambda sheets: sheets[0].__setitem__(place, 1))

    assert read(stray("CA20000")) == ROWS
    with pytest.raises(InputError, match="MiB of memory; it reaches to CA1048576: delete"):
        read(stray("CA1048576"))


def test_other_workbooks_and_archives_in_a_folder_are_passed_over(tmp_path, notices):
    book(tmp_path / "a.xlsx", [["Budget", "Year"], ["high", 2025]])
    with zipfile.ZipFile(tmp_path / "b.docx", "w") as archive:
        archive.writestr("trace.csv", "time,ue\n")
    arrow_file(tmp_path / "c.arrow")
    assert read(tmp_path) == ROWS
    assert ["no sheet with a time" in notices()[0], "ZIP archive" in notices()[1]] == [True, True]


@pytest.mark.parametrize("new", [pa.ipc.new_file, pa.ipc.new_stream])
@pytest.mark.parametrize("compression", [None, "lz4", "zstd"])
@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.string_view()])
def test_arrow_files(tmp_path, new, compression, kind):
    cells = pa.DictionaryArray.from_arrays(pa.array([0, 0, 0], pa.uint32()), pa.array(["Zürich"], kind))
    table = pa.table({"ts": TIMES, "imsi": pa.array(TABLE["imsi"].to_pylist(), kind), "cell": cells})
    assert read(arrow_file(tmp_path / "t", table, new, compression)) == ROWS


def test_a_damaged_arrow_file_is_named(tmp_path):
    content = arrow_file(tmp_path / "t").read_bytes()
    offsets = b"\0\0\0\0\x0f\0\0\0\x1e\0\0\0"
    assert offsets in content
    for damaged in (content[:-9], content.replace(offsets, b"\0\0\0\0\x0f\0\0\x70\x1e\0\0\0")):
        with pytest.raises(InputError, match="bad: not a readable Arrow file"):
            read(write(tmp_path / "bad", damaged))


@pytest.mark.parametrize(
    "save",
    [lambda path, rows: book(path, SHEET[: rows + 1]), lambda path, rows: arrow_file(path, TABLE[:rows])],
)
def test_a_store_takes_what_is_new(tmp_path, save):
    added = [ingest(tmp_path / "store", save(tmp_path / "t", rows))[0].added for rows in (2, 3)]
    assert (added, stored(tmp_path / "store")) == ([2, 1], ROWS)


def test_device_lists_and_counters(tmp_path):
    ids = ["001010000000001", "310150123456789"]
    for path in (
        book(tmp_path / "a", [["Read me"]], SHEET),
        book(tmp_path / "b", zip(ids)),
        arrow_file(tmp_path / "c"),
    ):
        assert read_device_list(path, ReadOptions()).to_pylist() == ids
    counts = pa.table({"start": TIMES[:2], "duration": [60, 60], "preambles": [4, 5]})
    rows = [counts.column_names, *(list(row.values()) for row in counts.to_pylist())]
    for path in (book(tmp_path / "d", rows), arrow_file(tmp_path / "e", counts)):
        assert read_counters(path, ReadOptions())[""].preambles.tolist() == [4, 5]
