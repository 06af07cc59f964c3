"""What corra says of a cell from a utility's data, and what it then dares to do."""

from dataclasses import replace
from statistics import fmean

import pandas as pd
import pytest

import corra
from corra.store.metrics import prometheus_text
from tests.stores import run_stages
from tests.utilities import NB_IOT, SECOND, from_log, utility

pytestmark = pytest.mark.compiled

SMALL = {"preambles": 16, "grants": 5}
CHOKED = utility(1400, 0.3, options=SMALL)


@pytest.mark.parametrize("evidence", [(), ("counters",), ("fleet",)])
@pytest.mark.parametrize(
    "cell",
    [
        CHOKED,
        utility(1800, 0.5, shape="twins", capture=0.4, step_ns=SECOND, options=SMALL),
        replace(CHOKED, lag_s=6),
        utility(1200, 0.1, options=SMALL).beside(utility(1000, 6, shape="flat"), later_s=-15),
    ],
    ids=["plain", "two humps", "logged seconds late", "amid reports that are spread"],
)
def test_a_failing_cell_is_never_healthy(tmp_path, cell, evidence):
    truth, found = from_log(cell, tmp_path, *evidence, barring_only=True, tune="backoff")
    delivery = found.evidence.delivery
    low, high = delivery.untouched_range
    assert truth < 0.6
    assert low - 0.03 <= truth <= high + 0.03
    assert delivery.verdict == "losing" or (not evidence and delivery.verdict == "unknown")
    assert high - low <= 0.1 or evidence != ("fleet",)


@pytest.mark.parametrize("evidence", [(), ("fleet",)])
def test_a_calm_cell_with_a_few_silent_meters_is_healthy(tmp_path, evidence):
    _, found = from_log(utility(300, 0.8), tmp_path, *evidence, barring_only=True)
    assert (found.evidence.delivery.verdict, found.tuned, found.barring_factor) == ("healthy", False, 1)


def test_a_storm_that_hides_most_of_one_group_is_not_taken_for_dead_meters(tmp_path):
    cell = utility(2000, 0.1).beside(utility(3000, 6, shape="flat"), later_s=-15)
    cell.live(tmp_path)
    [found] = corra.count_reports(tmp_path / "log.parquet", fleet=tmp_path / "fleet.csv").itertuples()
    assert (found.verdict, found.silent, found.weak) == ("losing", 0, 0)


def test_storms_that_log_alike_are_told_apart_by_the_groups_that_make_them(tmp_path):
    cell = utility(900, 0.3, storms=8, options=SMALL).beside(utility(1400, 0.3, storms=8, seed=1), each=4)
    truth, found = from_log(cell, tmp_path, "fleet", barring_only=True, tune="backoff", max_delay="1s")
    low, high = found.evidence.delivery.untouched_range
    assert low - 0.03 <= truth <= high + 0.03 < low + 0.13


def test_reports_at_the_faint_ends_of_a_storm_are_not_missing(tmp_path):
    cell = utility(400, 70, levels=(0.85, 0.12, 0.03), deadline="300s", options=NB_IOT, step_ns=SECOND)
    for evidence in ((), ("fleet",)):
        truth, found = from_log(cell, tmp_path, *evidence, barring_only=True, deadline="300s")
        assert (truth > 0.995, found.evidence.delivery.verdict) == (True, "healthy")


def test_a_stale_register_leaves_a_calm_cell_healthy(tmp_path):
    cell = utility(1500, 3)
    gone = cell.wake_ups["device_id"].str.fullmatch(r"meter-\d*0")
    _, found = from_log(replace(cell, wake_ups=cell.wake_ups[~gone]), tmp_path, "fleet", barring_only=True)
    delivery = found.evidence.delivery
    assert (delivery.verdict, delivery.untouched_range[1], found.barring_factor) == ("healthy", 1, 1)


def test_a_rota_is_unknown_until_counters_settle_it_and_is_never_barred(tmp_path):
    rota = utility(300, 0.4, pool=6000)
    alone, counted = (from_log(rota, tmp_path, *each, barring_only=True)[1] for each in ((), ("counters",)))
    assert [each.evidence.delivery.verdict for each in (alone, counted)] == ["unknown", "healthy"]
    assert ("--counters" in alone.reason, alone.barring_factor, counted.barring_factor) == (True, 1, 1)
    assert rota.live(tmp_path, alone, deadline="10s")["all"].delivered > 0.99


def test_every_view_gives_the_verdict_the_range_and_the_groups(tmp_path, cli):
    CHOKED.live(tmp_path)
    options = SMALL | {"fleet": tmp_path / "fleet.csv", "barring_only": True}
    status = run_stages(tmp_path / "store", tmp_path / "log.parquet", options=options)
    delivery, metrics = status.cells[0].delivery, prometheus_text(status)
    shown, listed = (cli(command, "--store", tmp_path / "store").out for command in ("show", "status"))
    assert " to " in delivery.untouched_text
    assert [("losing" in each, delivery.untouched_text in each) for each in (shown, listed)] == [
        (True, True)
    ] * 2
    assert "By group" in shown and "  phone" in shown
    assert 'corra_cell_verdict{cell="default",verdict="losing"} 1' in metrics
    assert f'untouched_delivered_least_ratio{{cell="default"}} {delivery.untouched_range[0]}' in metrics
    version = corra.load_version(tmp_path / "store")
    assert sum(name.startswith("meter") for name in version.send_delays) == 1400
    assert CHOKED.live(tmp_path, version)["all"].delivered > 0.99


def test_a_log_is_not_scored_as_if_it_were_the_demand(tmp_path):
    truth, found = from_log(CHOKED, tmp_path, "fleet", barring_only=True)
    scores = corra.score(found, tmp_path / "log.parquet")
    assert scores.untouched_delivered == pytest.approx(truth, abs=0.05)
    assert scores.delivered > 0.95


@pytest.mark.parametrize(("option", "file"), [("fleet", "fleet.csv"), ("counters", "log-counters.csv")])
def test_arrivals_that_are_taken_for_wake_ups_get_a_notice_and_are_not_healthy(
    tmp_path, notices, option, file
):
    cell = utility(3000, 0.4)
    truth, given = cell.live(tmp_path)["all"].delivered, {option: tmp_path / file}
    [woke] = corra.diagnose(cell.wake_ups, **given)
    assert woke["delivered"] == pytest.approx([truth, truth], abs=0.03)
    notices.clear()
    [found] = corra.diagnose(pd.read_parquet(tmp_path / "log.parquet").drop(columns="times"), **given)
    assert any("use --times served" in notice for notice in notices)
    assert (found["verdict"], "use --times served" in found["reason"]) == ("unknown", True)
    assert found["delivered"][0] <= truth + 0.03


def test_barring_says_what_a_group_pays_and_a_protected_group_pays_nothing(tmp_path):
    cell = replace(CHOKED, fleet=CHOKED.fleet.assign(delayable=False))
    guarded = replace(cell, fleet=cell.fleet.assign(protected=cell.fleet["group"] == "phone"))
    free, held = (
        corra.configure(each.wake_ups, fleet=each.fleet_file(tmp_path), barring_only=True, **SMALL)
        for each in (cell, guarded)
    )
    assert "the group 'phone' falls from" in free.reason
    # One replay has only 280 phones' wake-ups, and varies by half a point.
    before, after = cell.live(tmp_path), [cell.live(tmp_path, held, seed=seed) for seed in range(100, 140)]
    assert fmean(each["phone"].delivered for each in after) >= before["phone"].delivered - 0.01
    assert min(each["meter"].delivered for each in after) > before["meter"].delivered + 0.1


def test_a_cell_that_copes_is_not_barred_for_its_long_slots():
    spread = utility(3000, 6, shape="flat").wake_ups
    found = corra.configure(spread, slot="1s", period="10ms", deadline="60s", barring_only=True)
    assert (found.barring_factor, found.evidence.delivery.verdict) == (1, "healthy")


def test_a_longer_max_delay_is_no_worse():
    storms, given = (
        corra.models.beta_arrivals(3000, rounds=2),
        SMALL | {"delayable": "all", "barring_only": True},
    )
    short, long = (
        corra.configure(storms, max_delay=each, **given).evidence.delivery for each in ("20s", "1d")
    )
    assert long.delivered >= short.delivered - 0.001 > long.untouched_delivered + 0.1
