"""Notices about a register that does not fit the log."""

import numpy as np
import pyarrow as pa
import pytest

from corra.estimate.fleet_check import misfits, warn_of_absent_cells
from corra.estimate.roster import roster_of
from corra.events.table import Events
from corra.ingest.fleet import read_fleet
from corra.ingest.options import ReadOptions

SECOND = 10**9
IDS = ["007", "008", "aa", "imsi-9"]


def fleet_of(**columns):
    return read_fleet(pa.table(columns), ReadOptions())


def said(seconds=(0,), **columns):
    """The notices for a log in which each device is heard at these times."""
    times = np.repeat(np.array(seconds) * SECOND, len(IDS))
    events = Events(
        "default", pa.array(IDS), times, np.resize(np.arange(len(IDS), dtype=np.int32), len(times))
    )
    fleet = fleet_of(**{"device": IDS} | columns).of_cell("default", only=True)
    return misfits(events, fleet, roster_of(events.device_ids, 10 * SECOND, fleet), 3)


def test_ids_that_are_spelled_another_way_are_counted_by_the_way():
    case, prefix, zeros = said(device=["7", "08", "AA", "9", "silent"])
    assert "1 of the register's 5 ids differ from the log's only in letter case, as 'AA' does from" in case
    assert "only in the prefix imsi-, as '9' does from 'imsi-9'" in prefix
    assert zeros.startswith("2 of") and "leading zeros, as '7' does from '007'" in zeros


def test_a_table_that_lists_both_spellings_means_two_devices():
    assert not said(device=["7", "007", "AA", "aa"])


@pytest.mark.parametrize(
    ("every", "seconds", "is_told"),
    [
        ("365d", [0, 900], True),
        ("1h", range(0, 3600, 900), True),
        ("15min", range(0, 900, 10), True),
        ("15min", range(0, 9000, 900), False),
        ("15min", [start + late for start in range(0, 9000, 900) for late in range(0, 40, 4)], False),
        ("24h", [0, 5, 70, 200], False),
        ("24h", [0, 7200, 86_400], False),
    ],
    ids=["yearly", "hourly", "every 10 s", "on time", "many accesses", "one report", "an alarm between"],
)
def test_devices_that_report_far_more_often_than_listed(every, seconds, is_told):
    found = said(seconds, every=[every] * 4)
    assert len(found) == is_told
    assert all(each.startswith("4 of the 4 logged devices") and "'007' reported" in each for each in found)


def test_the_firmwares_retries_are_not_more_reports():
    assert not said([0, 600, 1200, 1800], every=["24h"] * 4, retries=[3] * 4, retry_after=["10min"] * 4)


def test_a_level_that_the_cell_lacks():
    assert not said(level=[0, 1, 2, None])
    assert "2 devices a level that the cell lacks, such as level 3 for '008'" in said(level=[0, 3, 3, 2])[0]


def test_a_cell_that_no_event_has(notices):
    fleet = fleet_of(device=IDS, cell=["north", "South", "South", None])
    warn_of_absent_cells(fleet, ["north", "South", "west"])
    assert not notices
    warn_of_absent_cells(fleet, ["north", "south"])
    assert "2 devices in 1 cell that no event has, such as 'South'" in notices[0]


@pytest.mark.parametrize("command", ["diagnose", "optimize"])
def test_the_commands_give_the_notices(tmp_path, cli, command):
    (log := tmp_path / "log.csv").write_text("time,device,cell\n1700000000.1,07,a\n1700000009.3,08,a\n")
    (fleet := tmp_path / "fleet.csv").write_text("device,cell\n7,a\n08,a\n9,b\n")
    err = cli(command, log, "--fleet", fleet).err
    assert "only in leading zeros" in err and "1 cell that no event has" in err
