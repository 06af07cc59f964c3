"""Storms in NB-IoT and LTE-M cells: coverage levels, T300, and reports that are tried again."""

import numpy as np
import pyarrow as pa
import pytest

from corra.estimate.roster import roster_of
from corra.estimate.segments import in_segments, only
from corra.estimate.traffic import grown, traffic_of
from corra.events.fleet import FLEET_SCHEMA, Fleet
from corra.events.marks import CAUSES, EXTRA
from corra.events.table import Events
from corra.options.tuning import Options
from corra.predict.figures import Replays, figures_of
from corra.predict.replay import GAVE_UP, Scheme, replay

pytestmark = pytest.mark.compiled

SECOND = 10**9
NB_IOT, LTE_M = (Options(radio=radio).cell for radio in ("nb-iot", "lte-m"))


def storm(levels, within_s, cell=NB_IOT, retries=None, deadline_s=300, rounds=1, cause=None):
    """So many meters in each level wake within some seconds, once an hour."""
    count, rng = sum(levels), np.random.default_rng(0)
    ids = pa.array([f"m{index:04d}" for index in range(count)])
    times, least, most = retries or (None, 0, 0)
    same = {"retries": times, "retry_least_ns": least * SECOND, "retry_most_ns": most * SECOND}
    pairs = zip(ids.to_pylist(), np.repeat(range(len(levels)), levels), strict=True)
    rows = [same | {"device_id": device, "level": level} for device, level in pairs]
    roster = roster_of(ids, deadline_s * SECOND, Fleet(pa.Table.from_pylist(rows, FLEET_SCHEMA)))
    woke = rng.integers(within_s * SECOND, size=(rounds, count)) + 3600 * SECOND * np.arange(rounds)[:, None]
    devices, marks = np.tile(np.arange(count, dtype=np.int32), rounds), np.uint8(CAUSES.index(cause))
    return traffic_of(Events("", ids, woke.ravel(), devices, np.full(woke.size, marks)), roster, cell.tick_ns)


def untouched(traffic, cell=NB_IOT):
    return Replays([traffic], cell, range(2)).untouched


def test_lost_contention_moves_no_device_up_a_level():
    assert untouched(storm((170, 24, 6), 20, rounds=10)).delivered == pytest.approx(0.65, abs=0.05)


def test_an_lte_m_request_goes_on_until_t300_ends():
    figures = untouched(storm((1000,), 10, LTE_M, rounds=100), LTE_M)
    assert figures.delivered == pytest.approx(0.52, abs=0.05)
    assert figures.preambles_per_access > LTE_M.max_attempts


@pytest.mark.parametrize(("retries", "delivered"), [(None, 0.08), ((3, 60, 60), 0.37), ((3, 30, 60), 1)])
def test_a_fixed_pause_brings_the_storm_back_and_a_random_one_ends_it(retries, delivered):
    traffic = storm((680, 96, 24), 20, retries=retries, rounds=4)
    unheard = NB_IOT._replace(answers_collisions=False)
    assert untouched(traffic, unheard).delivered == pytest.approx(delivered, abs=0.04)


def test_a_cell_that_answers_collisions_needs_a_wider_random_pause():
    fixed, narrow, wide = (
        untouched(storm((680, 96, 24), 20, retries=(3, *pause), rounds=4)).delivered
        for pause in ((60, 60), (30, 60), (10, 120))
    )
    assert fixed == pytest.approx(0.21, abs=0.03)
    assert fixed < narrow < 0.9
    assert wide > 0.995


def test_a_retry_comes_a_pause_after_t300_and_counts_from_the_first_wake_up():
    traffic = storm((60,), 1, retries=(1, 60, 60), deadline_s=30)
    result = replay(traffic, Scheme(NB_IOT.own), NB_IOT, 0)
    waits_s = (result.served - traffic.ticks)[result.served != GAVE_UP] * traffic.tick_ns / SECOND
    late = waits_s[waits_s > 10]
    assert 70 <= late.min() <= late.max() <= 80
    assert figures_of(traffic, result).delivered == pytest.approx((len(waits_s) - len(late)) / 60)


def test_the_devices_of_a_grown_fleet_retry_too():
    traffic = grown(storm((150,), 10, retries=(5, 20, 60)), 2)
    served = replay(traffic, Scheme(NB_IOT.own), NB_IOT, 0).served
    assert np.mean(served[traffic.marks & EXTRA > 0] != GAVE_UP) > 0.99


def test_only_reports_are_retried():
    with_retries, without = (storm((300,), 5, retries=each, cause="paging") for each in ((3, 30, 60), None))
    assert untouched(with_retries).delivered == untouched(without).delivered < 0.2


def test_a_sample_of_segments_keeps_the_traffic_whose_retries_reach_them():
    def lead_in_s(retries):
        [whole] = in_segments([storm((2000,), 30_000, retries=retries, deadline_s=10)])
        part = only(whole, np.arange(whole.segments.max() + 1) == whole.segments.max(), 10**6)
        return (part.ticks[part.weights > 0][0] - part.ticks[0]) * part.tick_ns / SECOND

    assert lead_in_s(None) <= 30
    assert lead_in_s((3, 60, 100)) > 3 * (100 + 10)
