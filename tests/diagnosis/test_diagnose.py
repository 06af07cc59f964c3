"""Diagnoses of cells whose truth is known."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import corra
from corra.diagnosis.recurring import period_ns
from tests.stores import contents, run_stages
from tests.utilities import NB_IOT, SECOND, utility

SMALL = {"preambles": 16, "grants": 5}
CHOKED, CALM = utility(1400, 0.3, options=SMALL), utility(150, 0.6, options=SMALL)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A log of two cells, and the register of the one that fails."""
    folder = tmp_path_factory.mktemp("site")
    logs = []
    for name, cell in (("calm", CALM), ("choked", CHOKED)):
        cell.live(folder)
        log = pd.read_parquet(folder / "log.parquet").assign(cell_id=name)
        logs.append(log.assign(device_id=log["device_id"] + "c" * (name == "calm")))
    pd.concat(logs).to_parquet(folder / "both.parquet")
    CHOKED.fleet.assign(cell_id="choked").to_csv(folder / "fleet.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def found(site):
    return corra.diagnose(site / "both.parquet", fleet=site / "fleet.csv", **SMALL)


def test_the_worst_cell_comes_first_with_its_storm(found, tmp_path):
    choked, calm = found
    assert [(each["cell_id"], each["verdict"]) for each in found] == [
        ("choked", "losing"),
        ("calm", "healthy"),
    ]
    [storm], truth = choked["storms"], CHOKED.live(tmp_path)["all"].delivered
    assert (storm["every"], storm["count"], storm["groups"]["meter"] > 0.9) == ("15min", 4, True)
    assert storm["logged"] < storm["demand"][0] <= 1400 and storm["demand"][1] >= 1350
    assert choked["delivered"][0] - 0.03 <= truth <= choked["delivered"][1] + 0.03
    assert (choked["headroom"] < 1 < calm["headroom"], calm["remedies"]) == (True, [])


def test_the_remedies_say_what_they_deliver_and_cost(found):
    settings, delays = found[0]["remedies"]
    assert [settings["name"], delays["name"], delays["delayed_devices"]] == ["settings", "send_delays", 1400]
    assert delays["delivery"]["delivered"] > 0.99
    phones = [each["delivery"]["groups"]["phone"]["delivered"] for each in (settings, delays)]
    assert phones[0] < 0.97 < 0.99 < phones[1]


def test_the_headroom_is_where_a_larger_fleet_starts_to_lose(found, tmp_path):
    smaller, larger = (
        utility(round(150 * found[1]["headroom"] * by), 0.6, options=SMALL).live(tmp_path)["all"].delivered
        for by in (0.8, 1.25)
    )
    assert smaller >= 0.995 > larger


def test_growth_asks_the_same_of_a_larger_fleet(site, found):
    [grown] = corra.diagnose(site / "both.parquet", cell="calm", growth="500%", tune="backoff", **SMALL)
    assert (grown["verdict"], "500% larger" in grown["reason"]) == ("losing", True)
    assert grown["headroom"] == pytest.approx(found[1]["headroom"] / 6, rel=0.25)


def test_a_first_fleet_table_is_written_and_can_be_read(site, cli, tmp_path):
    command = "diagnose", site / "both.parquet", "--cell", "calm", "--preambles", 16, "--grants", 5
    assert "every 15min (" in cli(*command, "--write-fleet", tmp_path / "fleet.csv").out
    table = pd.read_csv(tmp_path / "fleet.csv").set_index("device_id")
    meters = table.index.str.startswith("meter")
    assert (table["every"][meters] == "15min").mean() > 0.95
    assert (set(table["group"][meters]), table["every"][~meters].count()) == ({"storm-1"}, 0)
    assert "healthy" in cli(*command, "--fleet", tmp_path / "fleet.csv").out
    assert "may have been edited" in cli(*command, "--write-fleet", tmp_path / "fleet.csv").err


def test_a_store_is_diagnosed_without_prefect_and_stays_as_it_is(tmp_path):
    store, options = tmp_path / "store", SMALL | {"fleet": tmp_path / "fleet.csv", "barring_only": True}
    CHOKED.live(tmp_path)
    run_stages(store, tmp_path / "log.parquet", options=options)
    before = contents(store)
    code = (
        "import sys; from corra.cli.main import main; main(sys.argv[1:]); assert 'prefect' not in sys.modules"
    )
    command = [sys.executable, "-c", code, "diagnose", "--store", store, "--json"]
    [cell] = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    assert (cell["not_yet_observed"]["delivered"][0] > 0.99, cell["storms"][0]["every"], contents(store)) == (
        True,
        "15min",
        before,
    )


def test_send_delays_do_not_help_after_a_power_cut(tmp_path):
    district = utility(1200, 2, deadline="300s", options=NB_IOT)
    fleet = district.fleet_file(tmp_path)
    tuned = corra.configure(district.wake_ups, fleet=fleet, barring_only=True, tune="backoff", **NB_IOT)
    booting = replace(district, wake_ups=district.wake_ups.assign(cause="signalling"))
    assert booting.live(tmp_path, tuned)["meter"].delivered < 0.2 < 0.98 < tuned.evidence.delivery.delivered
    calm = district.wake_ups[:20]
    sudden, slow = (
        corra.diagnose(calm, fleet=fleet, boot_spread=each, **NB_IOT)[0]["power_cut"]
        for each in ("30s", "10min")
    )
    assert sudden["attached"] < 0.5 < 0.99 < slow["attached"]
    assert slow["time_to_99_s"] == pytest.approx(600, rel=0.05)
    assert (sudden["time_to_99_s"] or np.inf) > 720


@pytest.mark.parametrize(
    ("times_s", "every_s"),
    [([0, 901, 1799, 2700], 900), ([0, 900, 2700, 3600], 900), ([0, 37, 400, 1130, 1190], None), ([5], None)],
)
def test_a_period_is_named_only_where_it_is_plain(times_s, every_s):
    assert period_ns(np.array(times_s) * SECOND) == (every_s and every_s * SECOND)


def test_a_steady_load_is_no_storm():
    [steady] = corra.diagnose(corra.models.groups(120, 12, 0.03, 6000, grouping=1))
    [burst] = corra.diagnose(corra.models.beta_arrivals(3000))
    assert (steady["storms"], len(burst["storms"])) == ([], 1)


def test_a_storms_length_is_that_under_the_latest_settings(tmp_path):
    cell = utility(1400, 0.3, storms=8, options=SMALL)
    options = SMALL | {"fleet": cell.fleet_file(tmp_path), "barring_only": True}
    cell.storms(0, 5).live(tmp_path)
    run_stages(tmp_path / "store", tmp_path / "log.parquet", options=options)
    version = corra.load_version(tmp_path / "store")
    cell.storms(5, 3).live(tmp_path, version, "later")
    run_stages(tmp_path / "store", tmp_path / "later.parquet", options=options)
    [found] = corra.diagnose(tmp_path / "store")
    assert found["storms"][0]["length_s"] >= version.send_delays["meter-0"][1] / 1000
