from datetime import timedelta

import hypothesis
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import corra
from corra import models
from corra.estimate.roster import Roster
from corra.estimate.traffic import Traffic, events_of, traffic_of
from corra.predict.luck import draw, stream
from corra.predict.replay import GAVE_UP, Scheme, replay
from corra.predict.waits import sampled_waits_ns
from corra.radio.cell import Cell, CellSettings, Level
from tests import naive
from tests.cells import activity_of, window
from tests.storms import UNTOUCHED, with_cause

MS = 10**6
PAIR = models.groups(2, 2, 0.001, 100_000)
RETRIES = pa.table(
    {
        "retries": pa.array([2, 1, None, 3, 0, None], pa.int8()),
        "retry_least_ns": [20 * MS, 0, None, None, 5 * MS, None],
        "retry_most_ns": [20 * MS, 70 * MS, None, None, 5 * MS, None],
    }
)
waits = st.integers(0, 40).map(lambda length: length * MS)


def cell(**values):
    return UNTOUCHED.model_copy(update=values)


levels = st.builds(
    Level,
    st.sampled_from([5 * MS, 10 * MS, 40 * MS]),
    st.integers(2, 4),
    st.integers(1, 3),
    st.integers(1, 3),
    waits,
    waits,
)


@hypothesis.settings(max_examples=120)
@given(
    st.lists(
        st.tuples(st.integers(0, 12), st.integers(-1, 4), st.integers(0, 3), st.integers(0, 3)),
        min_size=1,
        max_size=30,
    ).map(sorted),
    st.builds(
        Cell,
        st.lists(levels, min_size=1, max_size=4).map(tuple),
        st.integers(1, 7),
        st.none(),
        radio=st.sampled_from(["lte-m", "nb-iot"]),
        answers_collisions=st.booleans(),
        keep_preamble=st.booleans(),
        one_shot=st.booleans(),
        barred_causes=st.sampled_from([("data",), ("data", "signalling")]),
        restarts_ns=st.lists(waits, max_size=2).map(tuple),
    ),
    st.builds(
        CellSettings,
        st.sampled_from([0.4, 1.0]),
        waits,
        waits | st.just(2000 * MS),
        waits | st.sampled_from([200 * MS, 3000 * MS, None]),
    ),
    st.sampled_from([0, 0.5, 1]),
    st.sampled_from([None, RETRIES]),
)
def test_a_replay_equals_the_twin(listed, rules, settings, capture, rows):
    ticks, devices, causes, starts = np.array(listed).T
    columns = ticks.copy(), devices.astype(np.int32), causes.astype(np.uint8), starts.astype(np.int8)
    whole = np.ones(len(listed)), np.zeros(len(listed), np.int32)
    traffic = Traffic(Roster(pa.array(list("abcde")), 10**10, rows), 5 * MS, *columns, *whole, capture)
    delays = np.array([[0, 0], [0, 20], [10, 30], [0, 0], [15, 15]], np.int32)
    scheme = Scheme(settings, np.array([0, 0, 1, -1, 3], np.int32), delays)
    result = replay(traffic, scheme, rules, 7)
    served = [None if tick == GAVE_UP else tick for tick in result.served]
    found = {access: (served[access], result.sent[access]) for access in set(result.access)}
    assert found == naive.procedure(traffic, scheme, rules, 7)


def test_the_random_numbers_are_uniform_and_unrelated():
    numbers = np.array(
        [
            [draw(stream(seed, access), index) for index in range(4) for seed in (0, 1)]
            for access in range(4000)
        ]
    )
    assert np.sort(numbers, axis=0) == pytest.approx(np.linspace(0, 1, 4000)[:, None].repeat(8, 1), abs=0.03)
    assert np.corrcoef(np.hstack([numbers[1:], numbers[:-1]]).T) == pytest.approx(np.eye(16), abs=0.06)


def test_anonymous_accesses_arrive_too():
    trace = pa.table(
        {"timestamp": pa.array([1, 1, 1, 10**7], "timestamp[ns]"), "device_id": ["a", None, None, "b"]}
    )
    events = events_of(activity_of(trace))
    traffic = traffic_of(events, Roster(events.device_ids, 10**10), 10 * MS)
    assert (traffic.ticks.tolist(), traffic.devices.tolist()) == ([0, 0, 0, 1], [-1, -1, 0, 1])


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("devices", "factor", "success", "preambles"),
    [(5000, 1, 1, 1.56), (10_000, 1, 1, 1.77), (30_000, 1, 0.313, 3.44), (30_000, 0.5, 0.975, None)],
)
def test_model_2_gives_the_published_figures(devices, factor, success, preambles):
    outcome = corra.simulate(cell(barring_factor=factor), models.beta_arrivals(devices), runs=3).configured
    assert outcome.success_rate == pytest.approx(success, abs=0.02)
    assert preambles is None or outcome.preambles_per_success == pytest.approx(preambles, rel=0.03)


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("settings", "delivered"),
    [({}, 0.168), ({"barring_factor": 0.6, "backoff": "480ms"}, 0.55)],
)
def test_a_cell_that_answers_collisions_delivers_less(settings, delivered):
    scheme = {"slot": "5ms", "preambles": 54} | settings
    outcome = corra.simulate(scheme, models.beta_arrivals(), runs=2).configured
    assert outcome.delivered == pytest.approx(delivered, abs=0.02)


@pytest.mark.compiled
@pytest.mark.parametrize(("factor", "barring_times"), [(0.6, 2.5), (0.3, 1.25), (0.1, 7), (0.9, 0.5)])
def test_the_chance_to_pass_barring_in_time_equals_a_draw(factor, barring_times):
    rng = np.random.default_rng(0)
    barred = rng.geometric(factor, 40_000) - 1
    drawn = (rng.uniform(0.7, 1.3, (len(barred), 12)) * (np.arange(12) < barred[:, None])).sum(axis=1)
    sampled = sampled_waits_ns((0, 0), factor, 10**9) / 1e9
    assert np.mean(sampled <= barring_times) == pytest.approx(np.mean(drawn <= barring_times), abs=0.01)


@pytest.mark.compiled
def test_the_waiting_time_has_the_mean_of_its_parts():
    assert sampled_waits_ns((2000, 3000), 0.5, 4 * 10**9).mean() / 1e9 == pytest.approx(2.5 + 4, rel=0.03)


@pytest.mark.compiled
@pytest.mark.parametrize(("cause", "waits"), [("data", True), ("signalling", False), ("paging", False)])
def test_an_attach_waits_no_send_delay(cause, waits):
    trace = with_cause(models.uniform_arrivals(500), cause)
    scheme = {"send_delays": dict.fromkeys(trace["device_id"].to_pylist(), (2000, 3000))}
    assert (corra.simulate(scheme, trace, runs=2).configured.mean_delay_s > 1) == waits


@pytest.mark.compiled
@pytest.mark.parametrize(
    "wrong",
    [
        {"assignment": {"device-0": 99}},
        {"assignment": {"device-0": -2}},
        {"preambles": 0},
        {"preambles": 1, "assignment": {"device-0": 1}},
        {"send_delays": {"device-0": (-9000, -1)}},
        {"barring_factor": float("nan")},
    ],
)
@pytest.mark.parametrize(
    "use", [corra.simulate, corra.score, corra.plot, lambda made, data: corra.configure(data, current=made)]
)
def test_a_copy_with_a_wrong_value_reaches_no_kernel(use, wrong):
    with pytest.raises(corra.InputError, match="the configuration"):
        use(cell(**wrong), PAIR)


@pytest.mark.compiled
@pytest.mark.parametrize("eps", [0.3, 1.0])
def test_one_attempt_agrees_with_the_formula(eps):
    assignment = {f"device-{index:02d}": index % 9 - 1 for index in range(60) if index % 9}
    configuration = cell(slot="10ms", preambles=8, barring_factor=eps, assignment=assignment)
    result = corra.simulate(configuration, window(0), max_attempts=1)
    for outcome in (result.configured, result.standard, result.untouched):
        assert outcome.throughput == pytest.approx(outcome.formula_throughput, rel=0.01)
        assert outcome.delay_p99_s == 0
        low, high = outcome.intervals["throughput"]
        assert low < outcome.throughput < high


@pytest.mark.compiled
def test_one_attempt_has_no_limit_on_grants_unless_one_is_given():
    crowd, apart = models.groups(40, 40, 0.5, 200), {f"device-{index:02d}": index for index in range(40)}
    configuration = cell(slot="10ms", assignment=apart)
    assert corra.simulate(configuration, crowd, max_attempts=1).configured.success_rate == 1
    assert corra.simulate(configuration, crowd, max_attempts=1, grants=10).configured.success_rate == 0.25


@pytest.mark.compiled
def test_one_attempt_agrees_with_the_formula_on_seismic(shared):
    path = shared / "traces/seismic/events.parquet"
    configuration = corra.configure(path, slot="5s", preambles=8, skip_sizing=True)
    simulated = corra.simulate(configuration, path, max_attempts=1).throughput
    assert simulated == pytest.approx(corra.score(configuration, path).throughput, rel=0.02)


@pytest.mark.compiled
@pytest.mark.parametrize("backoff", ["10ms", "0ms", 0, timedelta(0)])
def test_a_pair_that_keeps_its_preamble_and_barely_backs_off_never_gets_through(backoff):
    def outcome(retry):
        sharing = cell(slot="10ms", preambles=8, assignment={"device-0": 0, "device-1": 0})
        return corra.simulate(sharing, PAIR, retry=retry, backoff=backoff).configured

    keep, uniform = outcome("keep"), outcome("uniform")
    assert (keep.success_rate, keep.attempts, keep.collision_rate, keep.delay_p50_s) == (0, 10, 1, None)
    assert uniform.success_rate == 1
    # The second preamble is alone with chance 7/8, and then detected with 1 − e^−2; and so on.
    assert uniform.attempts == pytest.approx(2.27, rel=0.03)


@pytest.mark.compiled
def test_a_barred_device_checks_until_it_passes():
    outcome = corra.simulate(
        cell(barring_factor=0.05), models.uniform_arrivals(2000), barring_time="100ms"
    ).configured
    assert outcome.success_rate == 1
    assert outcome.mean_delay_s == pytest.approx(19 * 0.1, rel=0.03)


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("cause", "barred", "waits"),
    [
        ("data", None, True),
        ("signalling", None, False),
        ("signalling", ("data", "signalling"), True),
        ("emergency", ("data", "signalling"), False),
        ("paging", ("data", "signalling"), False),
    ],
)
def test_only_the_barred_causes_wait(cause, barred, waits):
    trace = with_cause(models.uniform_arrivals(500), cause)
    outcome = corra.simulate(cell(barring_factor=0.5, barred_causes=barred), trace, runs=2).configured
    assert (outcome.mean_delay_s > 1) == waits


@pytest.mark.compiled
def test_t300_ends_an_access_with_a_long_backoff():
    def attempts(**options):
        sharing = cell(slot="10ms", assignment={"device-0": 0, "device-1": 0}, backoff="0s")
        pair = models.groups(2, 2, 0.0002, 100_000)
        return corra.simulate(
            sharing, pair, retry="keep", response_window="500ms", **options
        ).configured.attempts

    assert (attempts(), attempts(connection_timer="1s"), attempts(connection_timer="1min")) == (5, 3, 10)


@pytest.mark.compiled
def test_coarse_times_are_spread_with_a_notice(notices):
    trace = models.beta_arrivals(10_000)
    seconds = trace["timestamp"].cast(pa.int64()).to_numpy() // 10**9
    coarse = trace.set_column(0, "timestamp", pa.array(seconds, pa.timestamp("s", "UTC")))
    assert corra.simulate(UNTOUCHED, coarse, runs=2).configured.delivered > 0.999
    assert "times come in steps of 1s" in notices[0]


def test_the_3gpp_arrivals_have_their_distributions():
    def seconds(trace):
        return (trace["timestamp"].cast(pa.int64()).to_numpy() % (3600 * 10**9)) / 1e9

    uniform, beta = seconds(models.uniform_arrivals()), seconds(models.beta_arrivals())
    assert (len(uniform), len(models.beta_arrivals()["device_id"].unique())) == (30_000, 30_000)
    assert (uniform.mean(), uniform.std()) == pytest.approx((30, 60 / 12**0.5), rel=0.02)
    assert (beta.mean(), beta.std()) == pytest.approx((30 / 7, 10 * (12 / 392) ** 0.5), rel=0.02)


@pytest.mark.compiled
def test_the_models_have_their_moments():
    grouped = corra.pairwise_moments(models.groups(5, 2, 0.3, 20_000)).matrix
    same = np.arange(5)[:, None] // 2 == np.arange(5) // 2
    assert grouped == pytest.approx(np.where(same, 0.3, 0.09), abs=0.01)
    alone = corra.pairwise_moments(models.independent(4, 0.3, 20_000)).matrix
    assert alone == pytest.approx(np.where(np.eye(4), 0.3, 0.09), abs=0.01)
    near = corra.pairwise_moments(models.spatial(40)).matrix
    distance = np.linalg.norm((places := np.random.default_rng(0).random((40, 2)))[:, None] - places, axis=2)
    assert near[(distance > 0) & (distance < 0.15)].mean() > 20 * near[distance > 0.5].mean()
