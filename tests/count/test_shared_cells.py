"""The count of the shared cells and cases, from only what a utility would know."""

import json

import pandas as pd
import pytest

import corra

SERVED = {"times": "served", "radio": "nb-iot"}


@pytest.mark.parametrize(
    ("name", "due", "arrived", "delivers", "verdict", "cause"),
    [
        ("dead_meters", 6000, 5184, 1, "healthy", "silent"),
        ("weak_signal", 6000, 5467, 1, "healthy", "weak"),
        ("outage", 6000, 4999, 1, "healthy", "outage"),
        ("fast_cell", 3600, 3596, 0.999, "healthy", None),
        ("slow_cell", 4800, 305, 0.064, "losing", "congestion"),
        ("dead_and_choked", 9600, 941, 0.115, "losing", "congestion"),
        ("retries", 9600, 2030, 0.211, "losing", "congestion"),
        ("neighbours", 720, 60, 0.083, "unknown", None),
        ("daily", 18000, 693, 0.038, "losing", "congestion"),
    ],
)
def test_field_cells(shared, name, due, arrived, delivers, verdict, cause):
    folder = shared / "field" / name
    [cell] = corra.diagnose(folder / "log.csv", fleet=folder / "fleet.csv", tune="none", **SERVED)
    reports, (low, high) = cell["reports"], cell["delivered"]
    assert (reports["due"], reports["arrived"], cell["verdict"]) == (due, arrived, verdict)
    assert sum(reports["missing"].values()) == due - arrived
    assert cause in (None, max(reports["missing"], key=reports["missing"].get))
    assert low - 0.03 <= delivers <= high + 0.03
    assert verdict != "losing" or high - low <= 0.15
    assert bool(cell["remedies"]) == (verdict != "healthy")


def case(shared, name, fleet=None, counters=False):
    folder = shared / "cases/counting"
    more = {"counters": folder / f"{name}_counters.csv"} if counters else {}
    register = folder / f"{fleet or name}_fleet.csv"
    return corra.diagnose(folder / f"{name}.csv", fleet=register, **SERVED, **more)


@pytest.mark.parametrize(
    ("name", "given", "arrived", "due", "verdicts", "largest_storm"),
    [
        ("interval_stamps", {}, 1800, 1800, {"healthy"}, 0),
        ("polled", {}, 224, 224, {"healthy"}, 28),
        ("polled_repeated", {"fleet": "polled"}, 224, 224, {"healthy"}, 28),
        ("complete", {}, 9600, 9600, {"healthy"}, 800),
        ("short_window", {}, 329, 400, {"unknown"}, 0),
        ("one_day", {}, 513, 5000, {"losing", "unknown"}, 5000),
        ("two_weak", {}, 380, 400, {"healthy"}, 400),
        ("seldom_heard", {}, 198, 1600, {"unknown"}, 80),
        ("server_drops", {}, 644, 900, {"unknown"}, 900),
        ("server_drops", {"counters": True}, 644, 900, {"unknown"}, 900),
        ("steady_losses", {"counters": True}, 623, 3200, {"unknown"}, 3200),
    ],
)
def test_counting_cases(shared, name, given, arrived, due, verdicts, largest_storm):
    [cell] = case(shared, name, **given)
    assert (cell["reports"]["arrived"], cell["reports"]["due"]) == (arrived, due)
    assert cell["verdict"] in verdicts
    assert max((each["demand"][1] for each in cell["storms"]), default=0) <= largest_storm
    assert name not in ("short_window", "seldom_heard") or not cell["remedies"]
    assert "counters" not in given or "--counters" not in cell["reason"]


def test_times_that_label_intervals_get_a_notice(shared, notices):
    case(shared, "interval_stamps")
    assert any("only label intervals" in each for each in notices)


def test_a_floor_of_false_preambles_is_no_loss(shared):
    [cell] = case(shared, "false_preambles", counters=True)
    assert (cell["verdict"], cell["reports"]["read_rate"]) == ("healthy", 1)


def test_a_cell_that_logged_nothing_is_listed(shared):
    south, north = case(shared, "north", "north_south")
    assert (south["cell_id"], south["verdict"], south["reports"]["arrived"]) == ("south", "unknown", 0)
    assert (sum(south["reports"]["devices"].values()), north["verdict"]) == (800, "healthy")


def test_a_long_outage_is_printed_with_its_times(shared, cli):
    log, register = (shared / f"cases/counting/long_outage{each}.csv" for each in ("", "_fleet"))
    run = cli("diagnose", log, "--fleet", register, "--times=served", "--radio=nb-iot")
    assert "Nothing arrived from" in run.out
    [outage] = case(shared, "long_outage")[0]["reports"]["outages"]
    hours = (pd.Timestamp(outage["end"]) - pd.Timestamp(outage["start"])) / pd.Timedelta("1h")
    assert hours == pytest.approx(3, abs=0.3)


def test_the_work_list_names_the_weak_devices(shared, cli, tmp_path):
    log, register = (shared / f"cases/counting/two_weak{each}.csv" for each in ("", "_fleet"))
    cli("diagnose", log, "--fleet", register, "--times=served", "--write-devices", tmp_path / "crew.csv")
    rows = pd.read_csv(tmp_path / "crew.csv", dtype={"device_id": str})
    assert list(rows) == ["device_id", "cell_id", "due", "arrived", "last_heard", "finding"]
    weak = rows[rows["finding"] != "ok"]
    assert ([each[-1] for each in weak["device_id"]], set(weak["finding"])) == (["4", "9"], {"weak"})
    assert (2 * weak["arrived"] == weak["due"]).all()


def test_delays_that_a_third_party_simulator_found_too_short_are_not_healthy(shared):
    log, register = (shared / f"peers/lena_after_delays_{each}.csv" for each in ("log", "fleet"))
    assert corra.count_reports(log, fleet=register, **SERVED)["verdict"].tolist() == ["losing"]


@pytest.mark.parametrize("counters", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_network_of_two_radios(shared, cli, tmp_path, counters):
    folder = shared / "field/network"
    flags = ["--times=served", "--fleet", folder / "register.csv", "--write-devices", tmp_path / "crew.csv"]
    flags += ["--counters", folder / "counters.csv"] * counters
    cells = json.loads(cli("diagnose", folder / "log.parquet", *flags, "--tune=none", "--json").out)
    verdicts = {each["cell_id"]: each["verdict"] for each in cells}
    choked = {name for name, verdict in verdicts.items() if verdict != "healthy"}
    assert {name: verdicts[name] for name in choked} == {"NB-101": "losing", "NB-102": "losing"}
    assert all(each["reports"]["outages"][0]["end"] >= "2026-03-10T14:24" for each in cells)

    crew = pd.read_csv(tmp_path / "crew.csv").merge(pd.read_csv(folder / "truth.csv"))
    crew = crew[~crew["cell_id"].isin(choked)]
    silent = crew["finding"] == "silent"
    assert crew["dead"][silent].mean() >= 0.9
    assert silent[crew["dead"]].mean() >= 0.95
