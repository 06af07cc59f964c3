"""A version is judged by the log that came under it, and never by its own prediction."""

import shutil

import pandas as pd
import pytest

import corra
from corra.store.versions import Store
from tests.field import FieldCell, names
from tests.stores import run_stages

CHOKED = FieldCell(names(700), levels=(0.85, 0.12, 0.03))


def run(folder, cell, rounds, uptake=1.0, **options):
    """Log these rounds under the current version, and run. The result is the cell's status, and the log."""
    store = folder / "store"
    log, _ = cell.live(rounds, Store(store).load() if store.exists() else None, uptake)
    log.to_parquet(path := folder / f"log-{rounds[0]}.parquet", index=False)
    cell.register.to_csv(folder / "fleet.csv", index=False)
    options = {"fleet": folder / "fleet.csv", "barring_only": True, "tune": "none"} | options
    return run_stages(store, path, options=options).cells[0], log


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    run(folder := tmp_path_factory.mktemp("choked"), CHOKED, range(4))
    return folder


def test_publishing_does_not_make_a_cell_healthy(published):
    [cell] = corra.diagnose(published / "store")
    assert (cell["verdict"], cell["not_yet_observed"]["version"]) == ("losing", 1)
    assert cell["not_yet_observed"]["delivered"][1] >= 0.995
    assert [each["version"] for each in cell["reports"]["by_version"]] == [None]
    assert Store(published / "store").load().described.radio == "nb-iot"


def test_a_version_without_a_log_changes_no_estimate(tmp_path):
    """Its long delays must not be taken for a sign that the logged storms had long lulls."""
    cell = FieldCell(names(700), levels=(0.85, 0.12, 0.03))
    later = FieldCell(names(900)[700:]).live(range(4))[0]
    later["timestamp"] += pd.Timedelta("90s")
    log = pd.concat([cell.live(range(4))[0], later])
    log.to_parquet(path := tmp_path / "log.parquet", index=False)
    FieldCell(names(900)).register.to_csv(fleet := tmp_path / "fleet.csv", index=False)
    run_stages(tmp_path / "store", path, options={"fleet": fleet, "barring_only": True, "tune": "none"})
    [stored], [read] = corra.diagnose(tmp_path / "store"), corra.diagnose(path, fleet=fleet, times="served")
    assert stored["not_yet_observed"]
    assert (stored["headroom_range"], stored["picture"]) == (read["headroom_range"], read["picture"])


def test_another_option_on_the_same_log_raises_no_alarm(published, tmp_path, notices):
    store = shutil.copytree(published, tmp_path / "copy") / "store"
    [status] = run_stages(store, options={"common_wait": True}).cells
    assert (status.not_yet_observed, status.check, status.shortfall) == (True, None, None)
    assert any("tune = none from an earlier run" in each for each in notices)


def test_a_congested_cell_says_how_many_devices_it_cannot_judge(published):
    [cell], log = corra.diagnose(published / "store"), pd.read_parquet(published / "log-0.parquet")
    assert f"no report from {700 - log['device_id'].nunique()} devices" in cell["notes"][-1]


@pytest.mark.parametrize(("uptake", "verdict"), [(0, "losing"), (0.5, "losing"), (1, "healthy")])
def test_the_next_log_shows_whether_the_meters_took_their_delays(
    published, tmp_path, notices, uptake, verdict
):
    shutil.copytree(published, folder := tmp_path / "copy")
    status, log = run(folder, CHOKED, range(4, 8), uptake)
    [cell] = corra.diagnose(folder / "store")
    before, after = cell["reports"]["by_version"]
    assert cell["verdict"] == status.verdict == verdict
    assert (before["version"], after["version"], status.version) == (None, 1, 1)
    assert after["read_rate"] == pytest.approx(len(log) / 2800, abs=0.01)
    assert after["delivered"][0] - 0.03 <= len(log) / 2800 <= after["delivered"][1] + 0.03
    assert status.check.parted == (uptake < 1) == ("taken their send delay" in (after["falls_short"] or ""))
    assert not any("keeps radio" in each for each in notices)
    by_version = corra.count_reports(folder / "store", by="version")
    assert by_version["read_rate"].tolist() == [before["read_rate"], after["read_rate"]]


def test_delays_are_tried_where_another_utility_shares_the_clock(tmp_path):
    cell = FieldCell(names(60), neighbours=700)
    first, _ = run(tmp_path, cell, range(6))
    assert (first.verdict, first.delivery.trial, first.delayed_devices) == ("unknown", "running", 60)
    second, log = run(tmp_path, cell, range(6, 12))
    assert (second.version, second.delayed_devices) == (1, 60)
    assert len(log) >= 0.9 * 360


def test_delays_that_show_no_gain_are_taken_away_and_not_tried_again(tmp_path):
    class Dropping(FieldCell):
        """The head end drops a third of the reports, whenever they come."""

        def live(self, rounds, *more):
            log, delivered = super().live(rounds, *more)
            return log.sample(frac=0.67, random_state=rounds[0]), delivered

    cell = Dropping(names(40), width_s=5)
    statuses = [run(tmp_path, cell, range(first, first + 10))[0] for first in (0, 10, 20)]
    assert [(each.version, each.delayed_devices) for each in statuses] == [(1, 40), (2, 0), (2, 0)]
    assert "the cause lies elsewhere" in statuses[1].reason


@pytest.mark.parametrize(("growth", "changes"), [("0%", False), ("400%", True)])
def test_a_cell_without_congestion_is_left_alone_unless_it_is_to_grow(tmp_path, growth, changes):
    cell = FieldCell(names(100), width_s=15, dead=10)
    status, _ = run(tmp_path, cell, range(6), tune="backoff,timer", growth=growth)
    assert bool(status.delayed_devices or status.backoff or status.connection_timer) == changes


def test_a_log_that_follows_a_version_at_once_leaves_the_count_before_it_alone(published, tmp_path):
    [before] = corra.count_reports(published / "store", by="version").itertuples()
    shutil.copytree(published, folder := tmp_path / "copy")
    run(folder, CHOKED, range(4, 8))
    later = next(corra.count_reports(folder / "store", by="version").itertuples())
    assert (later.due, later.arrived, later.congestion) == (before.due, before.arrived, before.congestion)
