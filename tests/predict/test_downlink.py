from dataclasses import replace

import numpy as np
import pytest

import corra
from corra import models
from corra.estimate.traffic import joined
from corra.options.tuning import Options
from corra.predict.downlink import WINDOW_S, busy_s, loads, lowest_share
from corra.predict.figures import Replays
from corra.predict.replay import Scheme
from corra.radio.cell import SAFE_LOAD
from corra.support.validation import validated
from tests.predict.test_storms import LTE_M, NB_IOT, storm

MIXED = (673, 95, 32)


def peak_load(traffic, scheme, cell):
    return loads(traffic, scheme, cell).max()


def waiting(traffic, most_s):
    return Scheme(NB_IOT.own, None, np.tile(np.int32([0, 1000 * most_s]), (len(traffic.roster), 1)))


@pytest.mark.parametrize(
    ("levels", "over_s", "repetitions", "load", "worst_run"),
    [
        ((800,), 152, "2,16,128", 0.18, 1),
        ((336, 48, 16), 152, "2,16,128", 0.24, 1),
        (MIXED, 152, "2,8,64", 0.33, 1),
        (MIXED, 210, "2,16,128", 0.35, 0.955),
        ((240, 100, 60), 76, [2, 4, 32], 0.43, 1),
        (MIXED, 152, "2,16,128", 0.48, 0.931),
        ((240, 100, 60), 76, "2,16,128", 1.19, 0.48),
    ],
)
def test_the_loads_of_the_lena_runs(levels, over_s, repetitions, load, worst_run):
    cell, traffic = Options(radio="nb-iot", repetitions=repetitions).cell, storm(levels, 1)
    assert peak_load(traffic, waiting(traffic, over_s), cell) == pytest.approx(load, rel=0.025)
    assert lowest_share(load) <= worst_run
    assert (lowest_share(load) == 1) == (load <= SAFE_LOAD)


@pytest.mark.parametrize("seed", range(5))
def test_the_peak_equals_that_of_a_sliding_window(seed):
    rng, traffic = np.random.default_rng(seed), storm((20, 10, 5), 150)
    delays_s = np.sort(rng.integers(0, 120, (30, 2)), axis=1) * rng.integers(2, size=(30, 1))
    work = np.zeros(400 * 50)
    for tick, device, busy in zip(traffic.ticks, traffic.devices, busy_s(traffic, NB_IOT), strict=True):
        least, most = 50 * delays_s[device] if device < len(delays_s) else (0, 0)
        span = work[tick + least : tick + max(most, least + 1)]
        span += busy / len(span)
    peak = max(work[first : first + 50 * WINDOW_S].sum() for first in range(len(work))) / WINDOW_S
    scheme = Scheme(NB_IOT.own, None, (1000 * delays_s).astype(np.int32))
    assert peak_load(traffic, scheme, NB_IOT) == pytest.approx(peak)


def test_the_safe_spread_gives_the_safe_load():
    traffic = storm(MIXED, 1)
    spread_s = busy_s(traffic, NB_IOT).sum() / SAFE_LOAD
    assert spread_s == pytest.approx(296, abs=0.5)
    assert peak_load(traffic, waiting(traffic, spread_s), NB_IOT) == pytest.approx(SAFE_LOAD, rel=1e-4)


def test_other_radios_have_no_downlink_load():
    traffic = storm(MIXED, 1, LTE_M)
    assert peak_load(traffic, Scheme(LTE_M.own), LTE_M) == 0


@pytest.mark.compiled
def test_a_full_downlink_lowers_the_range_of_its_own_storms_only():
    full = storm(MIXED, 1)
    calm = full.select(full.levels == 0)
    traffic = joined([full, replace(calm, ticks=calm.ticks + 50 * 3600, segments=calm.segments + 1)])
    replays = Replays([traffic], NB_IOT, range(2))
    tight, wide = replays(waiting(traffic, 200)), replays(waiting(traffic, 297))
    assert tight.downlink_load == pytest.approx(0.37, abs=0.005)
    lost = 800 / 1473 * (1 - lowest_share(0.37))
    assert tight.range == pytest.approx((tight.delivered - lost, tight.delivered), abs=0.003)
    later = tight.within(np.array([False, True]))
    assert later.range == (later.delivered, later.delivered)
    assert wide.range == (wide.delivered, wide.delivered)


@pytest.mark.compiled
def test_a_simulation_takes_the_repetitions():
    usual, many = (
        corra.simulate({}, models.uniform_arrivals(200), radio="nb-iot", runs=2, **options).configured
        for options in ({}, {"repetitions": "16,16,128"})
    )
    assert (usual.downlink_load, many.downlink_load) == pytest.approx((0.116, 0.506), abs=0.001)
    assert usual.range[0] == pytest.approx(usual.delivered, abs=1e-5)
    assert many.range[0] == pytest.approx(many.delivered * np.exp(-0.256), abs=0.001)


@pytest.mark.parametrize("wrong", ["2,16", "2,16,100", "2,16,128,128", "", "many", 0, [], [2.5]])
def test_wrong_repetitions_are_refused(wrong):
    with pytest.raises(corra.InputError, match="repetitions"):
        validated(Options, {"radio": "nb-iot", "repetitions": wrong})
