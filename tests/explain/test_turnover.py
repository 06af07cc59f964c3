"""Finding the part of a storm in which other devices get through each time."""

import numpy as np
import pyarrow as pa
import pytest

from corra.events.table import Events
from corra.explain.turnover import background_devices_in, turnover_of

SECOND, SPREAD, CROWD = 10**9, 2000, 1500


def storms(through, seed=0):
    """Four logs of devices that spread over 20 s, and of the share of a storm that gets through at 5 s."""
    rng, times, devices = np.random.default_rng(seed), [], []
    for start in range(0, 3600, 900):
        lucky = rng.random(CROWD) < through
        when = np.append(rng.uniform(0, 20, SPREAD), rng.uniform(5, 6, CROWD))
        logged = np.append(rng.random(SPREAD) < 0.98, lucky)
        order = np.flatnonzero(logged)[np.argsort(when[logged])]
        times.append(((start + when[order]) * SECOND).astype(np.int64))
        devices.append(order.astype(np.int32))
    return as_events(times, devices)


def one_after_another(logs):
    """Storms of these devices, 200 a second."""
    times = [storm * 900 * SECOND + np.arange(len(each)) * SECOND // 200 for storm, each in enumerate(logs)]
    return as_events(times, logs)


def as_events(times, logs):
    devices = np.concatenate(logs).astype(np.int32)
    rows = np.split(np.arange(len(devices)), np.cumsum([len(each) for each in logs[:-1]]))
    return Events("", pa.array(map(str, range(devices.max() + 1))), np.concatenate(times), devices), rows


@pytest.mark.parametrize("seed", range(3))
def test_the_spread_around_a_choked_crowd_are_bystanders(seed):
    events, rows = storms(0.25, seed=seed)
    found = background_devices_in(events, rows, SECOND)
    assert np.count_nonzero(found < SPREAD) > 0.95 * SPREAD
    assert np.count_nonzero(found >= SPREAD) < 0.01 * CROWD
    assert turnover_of(events, rows).greatest == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_few_silent_devices_make_no_peak(seed):
    events, rows = storms(0.95, seed=seed)
    assert len(background_devices_in(events, rows, SECOND)) == 0
    assert turnover_of(events, rows).greatest == turnover_of(events, rows).overall < 0.05


def test_the_alarms_of_another_building_in_each_storm_make_no_peak():
    logs = [
        np.insert(np.arange(400), 50 + 90 * storm, 400 + 30 * storm + np.arange(30)) for storm in range(4)
    ]
    events, rows = one_after_another(logs)
    assert len(background_devices_in(events, rows, SECOND // 100)) == 0
    assert turnover_of(events, rows).greatest == pytest.approx(30 / 430)


def test_a_crowd_that_waits_scatter_is_not_taken_for_its_own_bystanders():
    """Each storm begins with 400 devices, most of which its neighbour lacks and the others have anywhere."""
    rng = np.random.default_rng(0)
    heads = [np.append(np.arange(40), 1000 + 360 * storm + np.arange(360)) for storm in range(6)]
    heads = [rng.permutation(each) for each in heads]
    lacking = [[max(0, storm - 1), storm] for storm in range(6)]
    logs = [
        np.append(
            head,
            rng.permutation(np.setdiff1d(np.arange(4000), np.concatenate([heads[each] for each in gone]))),
        )
        for head, gone in zip(heads, lacking, strict=True)
    ]
    events, rows = one_after_another(logs)
    assert turnover_of(events, rows).greatest > 0.5
    assert len(background_devices_in(events, rows, SECOND)) == 0


def test_the_pieces_of_one_long_storm_are_not_compared():
    events, rows = one_after_another([np.arange(4000)] * 2)
    assert turnover_of(events, rows).overall == 0
    assert turnover_of(events, [piece for each in rows for piece in np.split(each, 2)]) is None
