"""The demand behind a log, against the storm that made the log."""

import numpy as np
import pyarrow as pa
import pytest

from corra import models
from corra.estimate.roster import roster_of
from corra.estimate.slots import cut_into_slots
from corra.estimate.traffic import resolution_ns, traffic_of
from corra.evaluate.cell_log import cell_log
from corra.events.counters import Counters
from corra.events.marks import FAILED, SERVED
from corra.explain.contradictions import contradiction
from corra.explain.demand import demand_of
from corra.explain.epoch import Epoch
from corra.explain.undo_waits import woke_at
from corra.options.tuning import Options
from corra.predict.replay import Scheme
from tests.cells import events_of
from tests.storms import TR

pytestmark = pytest.mark.compiled

SECOND = 10**9
CELL = Options(**TR).cell
BARRING = CELL.own._replace(barring_factor=0.5)


def traffic(events):
    return traffic_of(events, roster_of(events.device_ids, 10 * SECOND, None), CELL.tick_ns)


def true(trace):
    return traffic(events_of(trace)[0])


def log_of(trace, scheme=None, preambles=False):
    return cell_log("default", true(trace), scheme or Scheme(CELL.own), CELL, 3, preambles)


def estimated(events, *epochs, counters=None):
    roster, history = roster_of(events.device_ids, 10 * SECOND, None), [Epoch(0, CELL, CELL.own), *epochs]
    return demand_of(events, cut_into_slots(events, CELL.tick_ns), roster, CELL, history, counters)


def sizes(demand):
    counts = [each.wake_ups for each in demand.scenarios]
    return min(counts), max(counts)


def per_second(ticks, start):
    return np.histogram((ticks - start) / 200, np.arange(-1, 12))[0]


def squeezed(trace, times):
    """The same storm, so many times as sharp."""
    ns = trace["timestamp"].cast(pa.int64()).to_numpy()
    return trace.set_column(0, "timestamp", pa.array(ns[0] + (ns - ns[0]) // times, trace["timestamp"].type))


@pytest.mark.parametrize(
    ("devices", "preambles"), [(3000, False), (3000, True), (10_000, True), (20_000, False), (30_000, True)]
)
def test_a_storm_is_found_in_its_log(devices, preambles):
    trace = models.beta_arrivals(devices, seed=5)
    found, start = estimated(log_of(trace, preambles=preambles)).likeliest, true(trace).ticks[0]
    assert len(found) == pytest.approx(devices, rel=0.08)
    assert per_second(found.ticks, start) == pytest.approx(
        per_second(true(trace).ticks, start), abs=0.035 * devices
    )


def test_wake_ups_are_taken_as_they_are():
    demand = estimated(events_of(models.beta_arrivals(13_000))[0], Epoch(0, CELL, BARRING))
    assert (sizes(demand), demand.log) == ((13_000, 13_000), None)


def test_one_failed_preamble_an_hour_later_does_not_hide_a_storm():
    log = log_of(models.beta_arrivals(20_000))
    log = log.select(np.append(np.arange(len(log.devices)), 0))
    log.times_ns[-1], log.marks[-1] = log.times_ns[-2] + 3600 * SECOND, SERVED | FAILED
    assert len(estimated(log).likeliest) == pytest.approx(20_000, rel=0.1)


@pytest.mark.parametrize(
    ("settings", "longest_ms"), [(CELL.own, 5000), (BARRING, 5000), (CELL.own, 3_600_000)]
)
def test_barring_and_delays_of_any_length_are_undone_device_by_device(settings, longest_ms):
    trace = squeezed(models.beta_arrivals(8000), 2)
    woke = true(trace)
    delays = np.array([[0, 0], [1000, 2000], [longest_ms - 1000, longest_ms]], np.int32)[np.arange(8000) % 3]
    by_id = dict(zip(woke.roster.ids.to_pylist(), map(tuple, delays.tolist()), strict=True))
    logged = traffic(log_of(trace, Scheme(settings, None, delays)))
    found = woke_at(logged, Epoch(0, CELL, settings, by_id), np.random.default_rng(0))
    assert per_second(found, woke.ticks[0]) == pytest.approx(per_second(woke.ticks, woke.ticks[0]), abs=300)
    for group in range(3):
        assert np.median(found[logged.devices % 3 == group]) == pytest.approx(np.median(woke.ticks), abs=30)


def test_a_sharp_storm_is_within_the_range_and_counters_rule_out_the_calm_reading():
    trace = squeezed(models.beta_arrivals(12_000), 7)
    log, heard = log_of(trace), log_of(trace, preambles=True)
    start = heard.times_ns[:1] // (60 * SECOND) * 60 * SECOND
    counters = Counters(start, start + 60 * SECOND, np.array([len(heard.devices)]))
    alone, counted = sizes(estimated(log)), sizes(estimated(log, counters=counters))
    assert alone[0] < 2000 and alone[1] > 11_000
    assert 6000 < counted[0] < 13_000 and counted[1] > 11_000


def test_counters_tell_a_lull_between_two_bursts_from_a_collapse():
    burst = squeezed(models.beta_arrivals(2600), 5)
    later = burst["timestamp"].cast(pa.int64()).to_numpy() + 5 * SECOND
    trace = pa.concat_tables(
        [burst, burst.set_column(0, "timestamp", pa.array(later, burst["timestamp"].type))]
    )
    log, heard = log_of(trace), log_of(trace, preambles=True)
    whole = np.array([log.times_ns[0]]), np.array([log.times_ns[-1] + 1]), np.array([len(heard.devices)])
    assert len(estimated(heard).likeliest) == pytest.approx(len(trace), rel=0.03)
    assert len(estimated(log, counters=Counters(*whole)).likeliest) == pytest.approx(len(trace), rel=0.03)


@pytest.mark.parametrize(
    ("shift_s", "preambles", "notice"),
    [(0, 10**9, "more preambles than the cell can hear"), (0, 5, "fewer preambles"), (7200, 900, "cover 0%")],
)
def test_counters_that_cannot_be_right_are_left_out(shift_s, preambles, notice):
    log = log_of(models.beta_arrivals(500))
    start = log.times_ns[:1] + shift_s * SECOND
    demand = estimated(log, counters=Counters(start, start + 900 * SECOND, np.array([preambles])))
    assert sizes(demand) == sizes(estimated(log))
    assert demand.has_counters  # So that no advice asks for the file that was given.
    assert notice in demand.notices[0]


@pytest.mark.parametrize(
    ("described", "fault"),
    [({}, ""), ({"slot": "10ms"}, "fit a period of 5ms"), ({"grants": 8}, "but only 8 grants")],
)
def test_a_log_that_the_described_cell_cannot_have_kept(described, fault):
    log = log_of(models.beta_arrivals(20_000))
    found = contradiction(
        log.times_ns, log.marks, resolution_ns(log.times_ns), Options(**TR | described).cell
    )
    assert (fault in found, bool(found)) == (True, bool(fault))
