"""The paper's two algorithms."""

import numpy as np
import pytest
from hypothesis import given

from corra.estimate.moments import pairwise_moments
from corra.estimate.patterns import wakeups
from corra.formula.access import Solution
from corra.formula.approximation import conflicts
from corra.formula.profile import LoadProfile, load_profile
from corra.optimize import algorithm1, algorithm2
from corra.optimize.barring import LEGAL, best_barring
from corra.optimize.baselines import clustering, lte
from corra.optimize.choice import estimate
from corra.optimize.floor import NO_LEDGER
from corra.optimize.moves import pick, unanchored
from corra.optimize.plain import solve_plain
from corra.options.tuning import Options
from tests import naive
from tests.cells import factors, tiny, tiny_cells

GRID = np.linspace(0, 1, 2001)


def table_of(cell, assignment, eps):
    return algorithm1.load_table(
        cell.patterns, wakeups(cell.patterns), Solution(assignment, eps), cell.preambles
    )


def only_moving(device, assignment):
    """An anchor that pins every device but one."""
    home = assignment.copy()
    home[device] = -1
    return unanchored(len(home))._replace(home=home, cap=0)


@given(tiny_cells, factors)
def test_q_equals_the_papers_8_before_and_after_a_sweep(cell, eps):
    assignment, scores = cell.assignment(uniform=True), np.empty(cell.preambles)
    table = table_of(cell, assignment, eps)
    for _ in range(2):
        q = naive.q_matrix(cell.active, cell.p, naive.selection(assignment, cell.preambles), eps)
        for device in np.flatnonzero(assignment >= 0):
            algorithm1.device_scores(table, int(device), scores)
            assert scores / cell.counts.sum() == pytest.approx(q[device], abs=1e-9)
        algorithm1.sweep(table, unanchored(cell.devices), NO_LEDGER, 5.0, cell.rng)


@given(tiny_cells, factors)
def test_no_step_of_algorithm_1_lowers_throughput(cell, eps):
    assignment = cell.assignment()

    def throughput():
        return naive.throughput(cell.active, cell.p, naive.selection(assignment, cell.preambles), eps)

    history = [throughput()]
    for _ in range(2):
        for device in range(cell.devices):
            algorithm1.sweep(
                table_of(cell, assignment, eps), only_moving(device, assignment), NO_LEDGER, 0.0, cell.rng
            )
            history.append(throughput())
        eps = best_barring(load_profile(cell.patterns, assignment, cell.preambles), continuous=True)
        history.append(throughput())
    assert np.diff(history).min() >= -1e-12


@given(tiny_cells)
def test_no_step_of_algorithm_2_adds_conflicts(cell):
    moments, assignment = pairwise_moments(cell.patterns), cell.assignment()
    table, history = algorithm2.slot_loads(moments, assignment, cell.preambles), []
    for device in 2 * list(range(cell.devices)):
        history.append(conflicts(moments, assignment, cell.preambles))
        algorithm2.sweep(table, only_moving(device, assignment), 0.0, cell.rng)
    assert np.diff(history).max() <= 0


@given(tiny_cells)
def test_algorithm_1_ends_at_a_stationary_point(cell):
    patterns = cell.patterns
    assignment, eps = algorithm1.algorithm1(
        patterns, wakeups(patterns), cell.assignment(), cell.preambles, cell.rng
    )
    a = naive.selection(assignment, cell.preambles)
    q, slope = naive.q_matrix(cell.active, cell.p, a, eps), naive.slope(cell.active, cell.p, a, eps)
    assert q[np.arange(cell.devices), assignment] == pytest.approx(q.max(axis=1), abs=1e-8)
    assert abs(slope) < 1e-8 or (eps == 1 and slope > 0)


@given(tiny_cells)
def test_algorithm_2_ends_at_a_stationary_point(cell):
    assignment, eps = algorithm2.algorithm2(
        pairwise_moments(cell.patterns), cell.assignment(), cell.preambles, cell.rng
    )
    a, together = naive.selection(assignment, cell.preambles), naive.moments(cell.active, cell.p)
    sums = (together - np.diag(together.diagonal())) @ a
    assert sums[np.arange(cell.devices), assignment] == pytest.approx(sums.min(axis=1))
    assert eps == pytest.approx(
        min(1, together.trace() / max(2 * naive.overlap(cell.active, cell.p, a), 1e-12))
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_best_of_many_starts_equals_brute_force(seed):
    cell = tiny(seed, devices=6, preambles=2 + seed % 2)
    options = Options(preambles=cell.preambles, plain=True, starts=200)
    assignment, eps = solve_plain(estimate(cell.patterns, options, ""), options)
    found = load_profile(cell.patterns, assignment, cell.preambles).throughput(eps)
    assert found == pytest.approx(naive.brute_force(cell.active, cell.p, cell.preambles, GRID), rel=1e-5)


def test_a_device_stays_on_a_tie_and_other_ties_fall_at_random():
    rng, scores = np.random.default_rng(0), np.array([1.0, 3.0, 3.0, 3.0])
    assert {pick(scores, 2, rng) for _ in range(50)} == {2}
    assert np.bincount([pick(scores, 0, rng) for _ in range(900)])[1:] == pytest.approx([300] * 3, abs=50)


def test_the_continuous_barring_factor_is_the_highest_of_several_peaks():
    profile = LoadProfile(4, np.array([1, 3, 5000]), np.zeros(3, np.int64), np.array([0.1, 0.5, 3.0]))
    assert best_barring(profile, continuous=True) == pytest.approx(1 / 5000, rel=0.01)
    assert best_barring(profile) == 0.4


def test_the_legal_factor_is_not_the_rounded_continuous_one():
    profile = LoadProfile(4, np.array([1, 200]), np.zeros(2, np.int64), np.array([0.3, 1.0]))
    assert best_barring(profile, continuous=True) < 0.01
    assert best_barring(profile) == 1.0


@given(tiny_cells)
def test_no_barring_factor_beats_the_chosen_one(cell):
    profile = load_profile(cell.patterns, cell.assignment(uniform=True), cell.preambles)
    assert profile.throughput(best_barring(profile, continuous=True)) >= profile.curve(GRID).max() - 1e-10
    assert profile.throughput(best_barring(profile)) == pytest.approx(profile.curve(LEGAL).max())


@pytest.mark.parametrize(("scheme", "combine"), [("MMPC", max), ("MSPC", sum)])
@pytest.mark.parametrize("seed", range(5))
def test_clustering_equals_the_twin(scheme, combine, seed):
    cell = tiny(seed, devices=9, rows=60)
    cell.counts = cell.rng.random(60)  # No ties.
    assignment = clustering(cell.patterns, 3, scheme).assignment
    found = {frozenset(np.flatnonzero(assignment == preamble)) for preamble in range(3)}
    assert found == naive.clustering(naive.moments(cell.active, cell.p), 3, combine)


@given(tiny_cells)
def test_lte_bars_down_to_one_device_per_preamble(cell):
    expected = min(1, cell.preambles / (cell.p @ cell.active.sum(axis=1)))
    assert lte(cell.patterns, cell.preambles).barring_factor == pytest.approx(expected)
