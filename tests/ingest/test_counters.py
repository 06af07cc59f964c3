"""Tables of preamble counters."""

import gzip
import io

import pandas as pd
import pytest

from corra.errors import InputError
from corra.ingest.counters import read_counters
from corra.ingest.options import ReadOptions
from tests.ingest.helpers import ns, write

CSV = "start,preambles\n2025-03-13 07:15,0\n2025-03-13 07:00,1200\n2025-03-13 08:00,7\n2025-03-13 07:15,0\n"
INTERVALS = [(0, 15, 1200), (15, 30, 0), (60, 75, 7)]


def minutes(path, **options):
    zero = ns("2025-03-13T07:00")
    return {
        cell: [
            ((start - zero) / 6e10, (end - zero) / 6e10, count)
            for start, end, count in zip(*each, strict=True)
        ]
        for cell, each in read_counters(path, ReadOptions(**options)).items()
    }


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV + "2025-03-13 08:15,\nTotal,1207\n",
        CSV + "2025-03-13 08:15,-1\n2025-03-13 08:30,18446744073709551615\n",
        pd.read_csv(io.StringIO(CSV + "2025-03-13 08:15,-4\n")).to_parquet(),
        CSV + "2025-03-13 08:15,#DIV/0!\n",
        "end,duration,count\n2025-03-13 07:15,900,1200\n2025-03-13 07:30,,0\n2025-03-13 08:15,n/a,7\n",
        CSV.replace("1200", "1.20E+03"),
        gzip.compress(CSV.encode("utf-16")),
        pd.read_csv(io.StringIO(CSV), parse_dates=["start"]).to_parquet(),
        pd.read_csv(io.StringIO(CSV)).to_json(orient="records"),
        '{"page": 1, "result": {"rows": ' + pd.read_csv(io.StringIO(CSV)).to_json(orient="records") + "}}",
        "RACH report\nDate;Time;pmRaAttCbra\n"
        "13.03.2025;07:00;1.200\n13.03.2025;07:15;0\n13.03.2025;08:00;7,0\n",
        "end_time,count\n2025-03-13 07:15,1200\n2025-03-13 07:30,0\n2025-03-13 08:15,7\n",
        "Start Time,Period (min),L.RA.GrpA.Att,L.RA.GrpB.Att\n"
        "2025-03-13 07:00,15,1000,200\n2025-03-13 07:15,PT900S,0,\n2025-03-13 08:00,00:15:00,7,0\n",
        "date,start,end,preambles\n2025-03-13,07:00,07:15,1200\n2025-03-13,07:15,07:30,0\n2025-03-13,08:00,08:15,7\n",
        "DATE_ID,HOUR_ID,MIN_ID,pmRaAttCbra\n2025-03-13,7,0,1200\n2025-03-13,07,15,0\n2025-03-13,8.0,0,7\n",
        "Result Time,L.RA.GrpA.Att\n"
        "2025-03-13 09:00+02:00 DST,1200\n2025-03-13 09:15+02:00 DST,0\n2025-03-13 09:00+01:00,7\n",
    ],
    ids=range(17),
)
def test_ways_to_write_the_same_intervals(tmp_path, content):
    assert minutes(write(tmp_path / "counters", content)) == {"": INTERVALS}


@pytest.mark.parametrize("hours", [(8, 9), ("08:00", "09:00")])
@pytest.mark.parametrize("save", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
def test_an_hourly_report_with_a_column_for_the_hour(tmp_path, hours, save):
    save(pd.DataFrame({"Date": "2025-03-13", "Hour": hours, "RACH stp att": [4, 5]}), tmp_path / "c")
    assert minutes(tmp_path / "c", timezone="Europe/Rome") == {"": [(0, 60, 4), (60, 120, 5)]}


def test_each_cell_has_its_own_step_and_the_traces_columns_are_not_demanded(tmp_path):
    rows = ["08:00,a,1", "08:00,b,2", "08:01,a,3", "08:05,b,4"]
    path = write(tmp_path / "counters", ["time,cell,preambles\n", *(f"2025-03-13 {row}\n" for row in rows)])
    found = minutes(path, timezone="Europe/Rome", time_column="when", cell_column="where")
    assert found == {"a": [(0, 1, 1), (1, 2, 3)], "b": [(0, 5, 2), (5, 10, 4)]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("start,preambles\n", "holds no counts"),
        (CSV.replace("preambles", "calls"), "no column of counts"),
        (CSV.replace("start", "when"), "no time column"),
        (CSV + "2025-03-13 09:00,many\n", "line 6, column 'preambles': is not a count"),
        (CSV + "2025-03-13 09:00,1.5\n", "line 6.*is not a count"),
        (CSV + "2025-03-13 08:00,8\n", "overlap at 2025-03-13T08:00"),
        ("start,preambles\n2025-03-13 08:00,8\n", "add a column duration_s"),
        ("start,duration,preambles\n2025-03-13 08:00,0,8\n", "line 2.*not a length of time"),
        ("start,end,preambles\n2025-03-13 08:00,2025-03-13 07:00,8\n", "line 2.*not after the start"),
    ],
)
def test_bad_counters_are_named(tmp_path, content, message):
    with pytest.raises(InputError, match=f"counters.*{message}"):
        minutes(write(tmp_path / "counters", content))


NORTH = {"north": [(0, 15, 1200), (15, 30, 7)]}
HUAWEI = "mill/Cell:eNodeB Function Name=mill, Local Cell ID=1, Cell Name=north, eNodeB ID=1001"


def two_rows(header, first, second, between=""):
    return f"{header}\n{between}2025-03-13 07:00,{first}\n2025-03-13 07:15,{second}\n"


def measurements(*infos, element="ManagedElement=mill", root="measCollecFile"):
    return (
        f'<?xml version="1.0"?>\n<{root} xmlns="urn:x"><measData><managedElement localDn="{element}"/>\n'
        f"{''.join(infos)}</measData></{root}>"
    )


def info(end, types, results, cell="ENodeBFunction=1,EUtranCellFDD=north"):
    return (
        f'<measInfo><granPeriod duration="PT900S" endTime="2025-03-13T{end}:00+01:00"/>{types}\n'
        f'<measValue measObjLdn="{cell}">{results}</measValue></measInfo>\n'
    )


ERICSSON = '<measType p="7">pmOther</measType><measType p="2">pmRaAttCbra</measType>'
LISTED = "<measTypes>L.RA.GrpB.Att x L.RA.GrpA.Att</measTypes>"
XML = measurements(
    info("08:15", '<measType p="1">pmOther</measType>', '<r p="1">1,2,3</r>', "Fan=1"),
    info("08:15", ERICSSON, '<r p="2">1200</r><r p="7">5</r>'),
    info("08:30", LISTED, "<measResults>NIL 9 7</measResults>"),
    info("08:45", ERICSSON, '<r p="2">3</r><suspect>true</suspect>'),
    info("09:00", ERICSSON, '<r p="2">NIL</r>'),
)
VENDORS = {
    "nokia": two_rows(
        "Period start time,MRBTS name,LNBTS name,LNCEL name,RACH stp att",
        "m,m,north,1200",
        "m,m,north,7",
        ",,,,LTE_1072a\n",
    ),
    "nokia's counters": two_rows(
        "PERIOD_START_TIME,PERIOD_DURATION,LNCEL name,RACH stp att,RACH_STP_ATT_SMALL_MSG (M8001C6),M8001C7",
        "15,north,1300,1000,200",
        "15,north,9,7,0",
    ),
    "huawei": two_rows(
        "Result Time,Granularity Period,Object Name,Reliability,1526727215,1526727218",
        f'15,"{HUAWEI}",Reliable,1000,200',
        f'15,"{HUAWEI}",Reliable,7,NIL',
        f',Minutes,,,None,None\n2025-03-13 06:00,15,"{HUAWEI}",Unreliable,1,1\n',
    ),
    "huawei's query": two_rows(
        "Start Time,Period(min),NE Name,Cell,LTE.L.RA.GrpA.Att (None)",
        f'15,mill,"{HUAWEI}",1200',
        f'15,mill,"{HUAWEI}",7',
    ),
    "ericsson's database": two_rows(
        "DATETIME_ID,PERIOD_DURATION,ERBS,EUtranCellFDD,pmRaAttCbra",
        "15,m,north,1200.0000",
        "15,m,north,7.0000",
    ),
    "ericsson's nb-iot": two_rows(
        "DATETIME_ID,NbIotCell,DCVECTOR_INDEX,pmRaAttNBCbra",
        "north,0,400\n2025-03-13 07:00,north,2,400\n2025-03-13 07:00,north,1,400",
        "north,0,7\n2025-03-13 07:15,north,0,7",
    ),
    "a count beside a rounded mean": two_rows(
        "start,cell,RRU.RachPreambleAMean,RRU.RachPreambleRcvd", "north,1,1200", "north,0,7"
    ),
    "nokia's nr": two_rows("Period start time,MRBTS name,NRCEL name,count", "m,north,1200", "m,north,7"),
    "xml": XML,
    "xml of ts 28.550": XML.replace("measCollecFile", "MeasDataFile").replace("managedE", "measuredE"),
    "a value for each level": XML.replace(">1200<", ">900,200,100<"),
    "packed xml": gzip.compress(XML.replace("measCollecFile", "measDataFile").encode("utf-16")),
}


@pytest.mark.parametrize("vendor", VENDORS)
def test_vendors_exports(tmp_path, vendor):
    assert minutes(write(tmp_path / "counters", VENDORS[vendor])) == NORTH


@pytest.mark.parametrize(
    ("element", "name", "cell"),
    [
        ("SubNetwork=1,MeContext=mill,ManagedElement=1", "GNBDUFunction=1,NRCellDU=2", "mill-2"),
        ("PLMN-PLMN", "PLMN-PLMN/MRBTS-1001/LNBTS-1001/LNCEL-11", "1001-11"),
        ("", "mill/Cell:Label=north, CellID=3", "north"),
        ("", "mill/Cell:eNodeB Function Name=mill, Local Cell ID=1, Cell Name=L8/2, eNodeB ID=7", "L8/2"),
        ("", "mill/NRDUCell:gNodeB Function Name=mill, NR DU Cell ID=1, NR DU Cell Name=north", "north"),
        ("", "ManagedElement=mill/ENodeBFunction=1/EUtranCellFDD=2", "mill-2"),
        ("", "north", "north"),
    ],
)
def test_the_cell_in_a_distinguished_name(tmp_path, element, name, cell):
    content = measurements(info("08:15", ERICSSON, '<r p="2">1</r>', name), element=element)
    assert list(minutes(write(tmp_path / "counters", content))) == [cell]


def test_the_files_prefix_tells_base_stations_apart(tmp_path):
    content = measurements(info("08:15", ERICSSON, '<r p="2">1</r>', "ManagedElement=1,EUtranCellFDD=1"))
    for site in ("dock", "mill"):
        header = f'<fileHeader dnPrefix="SubNetwork=1,MeContext={site}"/>'
        write(tmp_path / f"{site}.xml", content.replace("<measData>", f"{header}<measData>"))
    assert list(minutes(tmp_path)) == ["dock-1", "mill-1"]


def test_a_report_may_go_on_in_sheets_with_the_same_header(tmp_path, notices):
    times = ["13.03.2025 07:00", "13.03.2025 07:15"]
    sheets = {
        "About": {"Report": ["RACH"], "By": ["x"]},
        "One": {"Period start time": times, "LNCEL name": "north", "RACH stp att": [1200, 7]},
        "Two": {"Period start time": times, "LNCEL name": "south", "RACH stp att": [3, 4]},
        "Sites": {"Period start time": times, "RACH stp att": [1203, 11]},
    }
    with pd.ExcelWriter(tmp_path / "c.xlsx") as book:
        for name, columns in sheets.items():
            pd.DataFrame(columns).to_excel(book, sheet_name=name, index=False)
    assert minutes(tmp_path / "c.xlsx") == NORTH | {"south": [(0, 15, 3), (15, 30, 4)]}
    assert "passed over 1 of its 3 sheets" in notices()[0]


def test_the_hour_that_the_end_of_summer_time_repeats_is_left_out(tmp_path, notices):
    rows = [f"2025-10-26 0{hour}:00,{count}\n" for count, hour in enumerate((1, 2, 2, 3))]
    found = minutes(write(tmp_path / "c", ["time,preambles\n", *rows]), timezone="Europe/Rome")[""]
    assert [(end - start, count) for start, end, count in found] == [(60, 0), (60, 3)]
    assert "2 (a local time that occurs twice)" in notices()[-1]


def test_means_per_second_become_counts(tmp_path, notices):
    header = "time,RACH.PreambleACell,RACH.PreambleBCell"
    exact = write(tmp_path / "exact", two_rows(header, "1.5,2.5E-01", "0,0"))
    assert minutes(exact) == {"": [(0, 15, 1575), (15, 30, 0)]}
    assert len(notices()) == 1
    rounded = write(tmp_path / "rounded", two_rows("time,RRU.RachPreambleAMean", "4", "0"))
    assert minutes(rounded) == {"": [(0, 15, 3600)]}
    assert "a mean of 0 is left out" in notices()[-1]


def test_a_quiet_cells_means_are_not_taken_as_rounded_beside_a_busy_ones(tmp_path, notices):
    path = write(tmp_path / "c", two_rows("time,duration,cell,RACH.PreambleACell", "900,a,0.5", "900,b,0"))
    assert minutes(path) == {"a": [(0, 15, 450)], "b": [(15, 30, 0)]}
    assert len(notices()) == 1


def test_the_counters_own_columns_and_cell_names(tmp_path):
    path = write(tmp_path / "c", two_rows("Bis,Site,Sector,A,B,count", "m,1,1000,200,1", "m,1,7,0,1"))
    names = write(tmp_path / "names", "cell_name,cell_id\nm-1,0x4401\nm-2,0x4402\n")
    found = minutes(path, counter_columns="end=Bis, cell=Site,Sector, count=A+B", cell_names=names)
    assert found == {"0x4401": [(-15, 0, 1200), (0, 15, 7)]}


def test_two_cells_are_not_merged_by_their_names(tmp_path):
    path = write(tmp_path / "c", two_rows("time,cell,duration,count", "a,60,1", "b,60,1"))
    with pytest.raises(InputError, match="two cells for 'b'"):
        minutes(path, cell_names=write(tmp_path / "names", "name,cell_id\na,b\n"))
    with pytest.raises(InputError, match="names, line 3: gives a cell's name a second id"):
        minutes(path, cell_names=write(tmp_path / "names", "name,cell_id\na,b\na,c\n"))


def test_an_export_may_hold_files_of_other_counters(tmp_path, notices):
    write(tmp_path / "a.xml", XML)
    write(tmp_path / "b.xml", measurements(info("08:15", "<measTypes>x</measTypes>", "")))
    write(tmp_path / "c.csv", two_rows("time,calls", "1", "2"))
    assert minutes(tmp_path) == NORTH
    assert "2 (file without counts of preambles)" in notices()[0]


def test_a_cell_with_one_row_has_the_step_of_the_others(tmp_path):
    path = write(tmp_path / "c", two_rows("time,cell,count", "a,1", "a,2", "2025-03-13 07:15,b,3\n"))
    assert minutes(path)["b"] == [(15, 30, 3)]


def test_a_count_that_no_cell_can_hear_is_passed_on_and_left_out_by_the_cell(tmp_path, cli):
    path = write(tmp_path / "c", two_rows("start,preambles", "4294967295", "1"))
    assert minutes(path)[""][0] == (0, 15, 4294967295)
    events = write(tmp_path / "e", "time,device\n2025-03-13 07:01:00.123,a\n2025-03-13 07:20:00.457,b\n")
    said = cli("optimize", events, "--counters", path, "--times", "served").err
    assert "more preambles than the cell can hear in 1 interval" in said
    assert "the counters are only a check" in cli("optimize", events, "--counters", path).err


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (XML[:-30], {}, r"line \d+: not valid XML"),
        (XML.replace(">1200<", ">many<"), {}, "line 6, column 'pmRaAttCbra': is not a count"),
        (XML.replace("NIL 9 7", "9 7"), {}, "line 8: has 2 results for 3 counters"),
        (XML.replace('"1.0"', '"1.0" encoding="gbk"'), {}, "save it as UTF-8"),
        (XML, {"counter_columns": "count=pmNone"}, "no column of counts 'pmNone'.*pmRaAttCbra"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><measCollecFile/>', {}, "declares XML entities"),
        ("<html></html>", {}, "not a measurement file"),
        (CSV, {"counter_columns": "start=when"}, "no column 'when'.*--counter-columns start=NAME"),
        (CSV, {"counter_columns": "cell=where"}, "no cell column 'where'.*--counter-columns cell=NAME"),
    ],
    ids=range(9),
)
def test_bad_exports_are_named(tmp_path, content, options, message):
    with pytest.raises(InputError, match=f"counters.*{message}"):
        minutes(write(tmp_path / "counters", content), **options)


@pytest.mark.parametrize("columns", ["preambles", "cells=x", "count="])
def test_the_option_needs_roles(columns):
    with pytest.raises(ValueError, match="write ROLE=COLUMN"):
        ReadOptions(counter_columns=columns)


def quarters(tmp_path, numbers, time="start"):
    times = pd.date_range("2025-03-13 07:00", periods=len(numbers), freq="15min")
    rows = [f"{at},{number}\n" for at, number in zip(times, numbers, strict=True)]
    return write(tmp_path / "c", [f"{time},preambles\n", *rows])


def counts(path, **options):
    return [count for *_, count in minutes(path, **options)[""]]


@pytest.mark.parametrize(
    ("totals", "expected"),
    [
        ([130, 255, 383, 514], [130, 125, 128, 131]),
        ([5130, 5255, 5383, 5514], [125, 128, 131]),
        ([900, 920, 1920, 1940, 1940, 1960, 2960, 2980, 3000], [20, 1000, 20, 0, 20, 1000, 20, 20]),
        ([510, 520, 530, 540, 550, 4, 14, 24, 34], [10] * 7),
    ],
    ids=["from zero", "from long ago", "with storms", "with a reset"],
)
def test_running_totals_become_counts(tmp_path, notices, totals, expected):
    assert counts(quarters(tmp_path, totals)) == expected
    assert "taken as running totals" in notices()[0]


@pytest.mark.parametrize(
    "numbers", [[60, 70, 75, 5000], [280, 290, 300, 311], [1100] * 12, [5, 10, 20, 900] * 4, [100, 200, 300]]
)
def test_counts_that_happen_to_rise_stay_counts(tmp_path, notices, numbers):
    assert counts(quarters(tmp_path, numbers)) == numbers
    assert not notices()


def test_the_user_says_whether_numbers_are_totals(tmp_path, notices):
    assert counts(quarters(tmp_path, [7, 9]), counter_columns="total=preambles") == [2]
    rising = [100, 200, 300, 400]
    assert counts(quarters(tmp_path, rising), counter_columns="count=preambles") == rising
    assert "total=NAME" in notices()[0]


def test_a_total_that_was_sampled_counts_up_to_its_time_and_spans_a_gap(tmp_path):
    path = quarters(tmp_path, [100, 210, "", 400, 505], "time")
    assert minutes(path, counter_columns="total=preambles")[""] == [
        (0, 15, 110),
        (15, 45, 190),
        (45, 60, 105),
    ]


def test_a_few_rows_that_disagree_are_left_out(tmp_path, notices):
    path = quarters(tmp_path, [5, 3, 8, 2])
    assert counts(write(path, path.read_text() + "2025-03-13 07:15:00,4\n")) == [5, 8, 2]
    assert "skipped 2 (overlaps another row" in notices()[0]
