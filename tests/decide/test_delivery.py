"""The objective delivery, through the public functions."""

import pyarrow as pa
import pytest

import corra
from corra import models
from corra.evaluate.models import START
from corra.radio.legal import BACKOFFS_MS
from corra.support.durations import to_ns
from tests.cells import window
from tests.storms import ROUND, TR, UNTOUCHED, outcome, settings_of, storm, with_cause, write_cell_log

SMALL = {"slot": "10ms", "preambles": 20, "collisions": "unheard", "barring_only": True}
"""A cell of a quarter of the capacity, so that a quarter of the devices choke it."""


@pytest.fixture(scope="module")
def rescued():
    return corra.configure(storm(30_000), **TR)


@pytest.fixture(scope="module")
def town():
    return corra.configure(models.town(6000, rounds=4), delayable="all", **SMALL)


def test_the_benchmark_cell_is_rescued_and_the_exports_carry_it(rescued):
    delivery, later = rescued.evidence.delivery, corra.simulate(rescued, storm(30_000, 1), runs=3)
    assert later.configured.delivered >= 0.87
    assert delivery.delivered == pytest.approx(later.configured.delivered, abs=0.01)
    assert delivery.untouched_delivered == pytest.approx(later.untouched.delivered, abs=0.02)
    assert delivery.interval[0] < delivery.delivered < delivery.interval[1]
    assert (settings_of(rescued), delivery.held_out, "not held out" in rescued.reason) == (
        (0.6, "4s", "480ms"),
        False,
        True,
    )
    assert "p60" in corra.export_text(rescued, "rrc-lte")
    assert "mac_prach_bi = 11" in corra.export_text(rescued, "srsran-enb")
    assert corra.score(rescued, storm(30_000, 1)).delivered == pytest.approx(
        later.configured.delivered, abs=0.01
    )
    assert max(delivery.storm.served) <= 3000 < max(delivery.storm.demand)


def test_a_calm_cell_gets_the_answer_for_first_attempts():
    trace, options = window(0, activity=0.03), {"preambles": 12, "starts": 2}
    auto, paper = (corra.configure(trace, objective=each, **options) for each in ("auto", "throughput"))
    assert auto.assignment
    assert auto.instructions() == paper.instructions()
    assert auto.evidence.model_copy(update={"delivery": None}) == paper.evidence
    assert (auto.evidence.delivery.delivered > 0.995, "retries were not replayed" in paper.reason) == (
        True,
        True,
    )


def test_a_long_slot_is_replayed_only_with_a_period():
    options = SMALL | {"slot": "1s"}
    assert corra.configure(storm(7000), **options).evidence.delivery is None
    assert corra.configure(storm(7000), period="10ms", **options).tuned
    for wanted in ({"objective": "delivery"}, {"delayable": "all"}):
        with pytest.raises(corra.InputError, match="--period"):
            corra.configure(storm(7000), **options | wanted)


@pytest.mark.parametrize("activity", [0.1, 0.25, 0.6])
def test_no_answer_is_below_the_untouched_cell(activity):
    found = corra.configure(window(0, activity=activity), preambles=15, starts=2, skip_sizing=True)
    later = corra.simulate(found, window(1, activity=activity), runs=4)
    assert later.configured.delivered >= later.untouched.delivered - 0.005


def test_the_search_keeps_to_what_the_cell_can_take():
    def found(**options):
        return corra.configure(storm(8000), **SMALL | options)

    assert settings_of(found(tune="backoff"))[:2] == (1, None)
    barring = found(tune="barring")
    assert (barring.barring_factor < 1, barring.backoff) == (True, None)
    assert (
        to_ns(found(radio="nr", tune="backoff", connection_timer="8s").backoff)
        == BACKOFFS_MS["nr"][-1] * 10**6
    )


def test_untouched_is_the_operators_own_cell():
    plain, own = (
        corra.configure(storm(8000), **SMALL | each)
        for each in ({}, {"barring_factor": 0.7, "backoff": "240ms"})
    )
    assert own.evidence.delivery.untouched_delivered > plain.evidence.delivery.untouched_delivered + 0.2
    simulated = corra.simulate(own, storm(8000), runs=3).untouched
    assert simulated.delivered == pytest.approx(own.evidence.delivery.untouched_delivered, abs=0.02)


def test_a_storm_of_attaches_is_barred_only_if_the_operator_says_so(notices):
    attaches = with_cause(storm(8000), "signalling")
    data = corra.configure(attaches, **SMALL)
    assert "100% of its worst storm has the cause signalling" in notices.pop()
    both = corra.configure(attaches, bar="data,signalling", **SMALL)
    assert (data.barring_factor, both.barred_causes, notices) == (1, ("data", "signalling"), [])
    assert outcome(both, attaches).delivered > outcome(data, attaches).delivered + 0.1
    with pytest.raises(corra.InputError, match="bar"):
        corra.configure(attaches, bar="emergency", **SMALL)


def test_settings_stay_for_the_same_storm_and_go_with_it():
    first = corra.configure(storm(8000), **SMALL)
    assert corra.configure(storm(8000, 1), current=first, **SMALL) is first
    assert corra.configure(storm(16_000, 1), current=first, **SMALL).barring_factor < first.barring_factor
    calm = corra.configure(storm(500, 1), current=first, **SMALL)
    assert (settings_of(calm), calm.tuned) == ((1, None, "20ms"), False)
    paper = corra.configure(storm(8000), current=first, objective="throughput", **SMALL)
    assert (paper.evidence.delivery, paper.backoff, "objective" in paper.reason) == (None, "20ms", True)


def test_a_storm_that_has_just_grown_is_met_at_once():
    found = corra.configure(pa.concat_tables([storm(5500, 0), storm(5500, 1), storm(9000, 2)]), **SMALL)
    alone = corra.configure(storm(9000, 2), **SMALL)
    assert outcome(found, storm(9000, 3)).delivered > outcome(alone, storm(9000, 3)).delivered - 0.01
    assert not found.evidence.delivery.held_out


def test_barring_only_is_also_measured_against_the_untouched_cell(cli, tmp_path):
    cli("generate", "groups", "--out", tmp_path / "t.parquet")
    result = cli(
        "optimize", tmp_path / "t.parquet", "--preambles", 4, "--barring-only", "--objective", "throughput"
    )
    [line] = [line for line in result.out.splitlines() if "Untouched cell" in line]
    assert float(line.rpartition("+")[2].rstrip("%")) > 100


def test_delays_spread_the_meters_and_leave_the_alarms_alone(town):
    later, delivery = outcome(town, models.town(6000, rounds=2, seed=1)), town.evidence.delivery
    assert (later.delivered > 0.995, delivery.held_out) == (True, True)
    assert delivery.without_delays.delivered < 0.95
    assert later.mean_delay_s < 0.7 * delivery.common_wait.mean_delay_s
    assert delivery.untouched_delivered < delivery.half_uptake.delivered < delivery.delivered
    assert sum(device.startswith(("alarm", "tracker")) for device in town.send_delays) <= 24
    assert {bound % 1000 for each in town.send_delays.values() for bound in each} == {0}


def test_delays_keep_to_the_list_and_the_longest():
    trace = models.town(6000, rounds=3)
    listed = {name for name in trace["device_id"].to_pylist() if name.startswith("meter") and name[-1] != "0"}
    found = corra.configure(trace, delayable=listed, max_delay="3s", delay_step="500ms", **SMALL)
    assert found.send_delays.keys() <= listed
    assert {most for _, most in found.send_delays.values()} <= set(range(500, 3001, 500))


def test_a_place_that_does_not_repeat_gets_a_wide_range_and_a_calm_cell_none():
    found = corra.configure(models.beta_arrivals(7000, rounds=3), delayable="all", **SMALL)
    [(least, most)] = set(found.send_delays.values())
    assert (least, most >= 6000) == (0, True)
    assert corra.configure(models.beta_arrivals(1000, rounds=3), delayable="all", **SMALL).send_delays is None


def test_delays_change_little(town):
    options = SMALL | {"delayable": "all", "current": town}
    assert corra.configure(models.town(6000, rounds=3, start=START + 3 * ROUND, seed=1), **options) is town
    grown = models.town(8000, rounds=3, start=START + 3 * ROUND)
    for cap, reaches in ((None, True), (300, False)):
        new = corra.configure(grown, max_moves=cap, **options)
        changed = dict(new.send_delays.items() ^ town.send_delays.items())
        assert (len(changed) > 300) == reaches
    assert corra.configure(grown, current=town, **SMALL).send_delays is None


@pytest.mark.parametrize("sizes", [(8000, 4200), (8000, 4200, 8000, 4200)])
def test_a_milder_last_storm_neither_hides_a_collapse_nor_flatters_the_figures(sizes):
    trace = pa.concat_tables(storm(size, index) for index, size in enumerate(sizes))
    found = corra.configure(trace, **SMALL)
    delivery, replayed = found.evidence.delivery, corra.simulate(found, trace, runs=3)
    assert (found.tuned, delivery.held_out) == (True, len(sizes) > 2)
    assert delivery.delivered == pytest.approx(replayed.configured.delivered, abs=0.02)
    assert delivery.untouched_delivered == pytest.approx(replayed.untouched.delivered, abs=0.03)


@pytest.mark.parametrize("deadline", ["500ms", "1s", "2s"])
def test_one_storm_is_not_cut_in_two_by_a_short_deadline(deadline):
    found = corra.configure(storm(8000), deadline=deadline, **SMALL)
    delivery, replayed = found.evidence.delivery, corra.simulate(found, storm(8000), runs=3)
    assert not delivery.held_out
    assert delivery.untouched_delivered == pytest.approx(replayed.untouched.delivered, abs=0.02)


def test_lists_and_counters_that_fit_nothing_get_a_notice(tmp_path, notices):
    (tmp_path / "ids.txt").write_text("nobody\n")
    (tmp_path / "counters.csv").write_text(
        "start,duration,cell_id,preambles\n2026-01-01T00:00:00Z,1s,other,5\n"
    )
    corra.configure(storm(8000), delayable=tmp_path / "ids.txt", counters=tmp_path / "counters.csv", **SMALL)
    said = " ".join(notices)
    assert ("list of delayable" in said, "counters has no rows" in said) == (True, True)


@pytest.mark.parametrize("devices", [10_000, 60_000])
def test_the_range_holds_the_truth_even_where_a_cell_hears_all_its_preambles(tmp_path, devices):
    log = write_cell_log(tmp_path / "log.parquet", UNTOUCHED, storm(devices), preambles=True)
    low, high = corra.diagnose(log, **TR | {"tune": "backoff"})[0]["delivered"]
    assert low - 0.01 <= outcome(UNTOUCHED, storm(devices)).delivered <= high + 0.01


@pytest.mark.parametrize("collisions", ["unheard", "answered"])
def test_a_town_delays_its_meters_and_not_its_alarms(collisions):
    options = TR | {"collisions": collisions, "barring_only": True, "delayable": "all"}
    found = corra.configure(corra.models.town(24_000, rounds=3), **options)
    assert not [device for device in found.send_delays if device.startswith("alarm")]
    assert found.evidence.delivery.delivered > 0.998


def test_coarse_times_get_a_notice_only_where_fixed_preambles_are_sought(notices):
    trace = corra.models.groups(slots=200, slot="1s")
    corra.configure(trace, objective="throughput", barring_only=True)
    assert notices == []
    corra.configure(trace, objective="throughput", starts=1)
    assert "steps of 1s, too coarse to choose fixed preambles" in notices[0]
