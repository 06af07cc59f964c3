import numpy as np
import pyarrow as pa
import pytest

from corra import models
from corra.evaluate.gate import compare, contended, holdout_start
from corra.evaluate.group_model import group_throughput
from corra.formula.access import Solution, all_uniform
from tests import naive
from tests.cells import activity_of, window


def test_the_hold_out_is_the_last_share_of_the_time():
    activity = activity_of(window(0, slots=1000))
    assert holdout_start(activity, 0.2) == activity.first + round(0.8 * activity.patterns.slots)


@pytest.mark.parametrize("year", [1970, 2099])
def test_a_stray_time_does_not_empty_either_side(year):
    trace = window(0, slots=1000)
    stray = trace.slice(0, 1).set_column(
        0, "timestamp", pa.array([f"{year}-01-01T00:00Z"]).cast(trace[0].type)
    )
    activity = activity_of(trace, stray)
    held_out = activity.between(holdout_start(activity, 0.2), activity.stop)
    assert contended(held_out) / contended(activity) == pytest.approx(0.2, abs=0.01)


def test_the_interval_covers_the_true_gain_19_times_in_20():
    ours = Solution(np.random.default_rng(0).integers(15, size=60, dtype=np.int32), 1.0)
    standard = Solution(all_uniform(60), 1.0)
    truth = group_throughput(ours, 10, 0.25, 15) / group_throughput(standard, 10, 0.25, 15) - 1
    found = [
        compare(activity_of(models.groups(slots=200, seed=seed)), ours, standard, 15, 0)
        for seed in range(300)
    ]
    assert 0.92 <= np.mean([each.low <= truth <= each.high for each in found]) <= 0.99


def test_runs_of_alike_slots_widen_the_interval():
    rng, trace = np.random.default_rng(0), models.groups(slots=40)
    slots = trace["timestamp"].cast(pa.int64()).to_numpy() // 10**7 % 40

    def width(order):
        """Each of the 40 slots 50 times over, in this order."""
        places = np.argsort(order, kind="stable").reshape(40, 50)
        times = pa.array(places[slots].ravel() * 10**7, trace[0].type)
        repeated = pa.table(
            {"timestamp": times, "device_id": trace[1].take(np.repeat(np.arange(len(trace)), 50))}
        )
        ours = Solution(np.random.default_rng(0).integers(15, size=60, dtype=np.int32), 1.0)
        found = compare(activity_of(repeated), ours, Solution(all_uniform(60), 1.0), 15, 0)
        return found.high - found.low

    in_runs = np.repeat(np.arange(40), 50)
    assert width(in_runs) > 4 * width(rng.permutation(in_runs))


@pytest.mark.parametrize("eps", [0.3, 1.0])
def test_the_group_models_throughput_equals_the_triple_sum(eps):
    awake = np.array(list(np.ndindex(2, 2, 2)), bool)
    p = np.where(awake, 0.3, 0.7).prod(axis=1)
    assignment = np.array([0, 0, 1, -1, 1, 0], np.int32)
    expected = naive.throughput(np.repeat(awake, 2, axis=1), p, naive.selection(assignment, 2), eps)
    assert group_throughput(Solution(assignment, eps), 2, 0.3, 2) == pytest.approx(expected)


def test_the_known_answers_of_an_even_spread():
    assert group_throughput(Solution(np.arange(60) % 15, 1.0), 10, 0.25, 15) == pytest.approx(6.328, abs=1e-3)
    assert group_throughput(Solution(np.arange(1000) % 50, 1.0), 20, 0.03, 50) == pytest.approx(
        16.82, abs=1e-2
    )
