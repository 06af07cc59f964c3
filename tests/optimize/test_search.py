"""The search beyond the paper: annealing, tabu search, the floor and the anchor."""

import numpy as np
import pytest
from hypothesis import given

from corra import InputError
from corra.estimate.moments import pairwise_moments
from corra.estimate.patterns import from_matrix, wakeups
from corra.formula.access import Solution, all_uniform
from corra.formula.approximation import conflicts
from corra.formula.profile import load_profile
from corra.formula.successes import chances_for
from corra.optimize import choice
from corra.optimize.anneal import anneal
from corra.optimize.barring import LEGAL
from corra.optimize.choice import estimate
from corra.optimize.conflict_table import conflict_table
from corra.optimize.continuity import match_labels, moved
from corra.optimize.effort import full_effort
from corra.optimize.floor import Floor, book_move, parties
from corra.optimize.moves import unanchored
from corra.optimize.search import SearchProblem, search
from corra.optimize.tabu import tabu_search
from corra.options.tuning import Options
from tests import naive
from tests.cells import factors, tiny, tiny_cells


def solve(patterns, assignable=None, **given):
    options, devices = Options(**given), patterns.devices
    assignable = np.ones(devices, bool) if assignable is None else assignable
    problem = SearchProblem(
        estimate(patterns, options, ""), options, assignable, all_uniform(devices), devices
    )
    return problem, search(problem, full_effort(problem.estimate, options.preambles, None))


@pytest.mark.parametrize("form", ["dense", "sparse"])
@pytest.mark.parametrize("seed", range(4))
def test_tabu_search_reaches_the_optimum_and_keeps_its_table(form, seed):
    cell = tiny(seed, devices=7)
    moments = pairwise_moments(cell.patterns, form)
    least = min(conflicts(moments, np.array(each, np.int32), 3) for each in np.ndindex(1, *[3] * 6))
    table = conflict_table(moments.pairs, cell.assignment(), 3)
    assert conflicts(moments, tabu_search(table, 5000, cell.rng), 3) == least
    together = naive.moments(cell.active, cell.counts) * (1 - np.eye(7))
    assert table.conflicts == pytest.approx((together @ naive.selection(table.assignment, 3)).T)


@pytest.mark.parametrize("seed", range(4))
def test_annealing_equals_the_twin(seed):
    cell = tiny(seed, devices=7)
    start, together = cell.assignment(), naive.moments(cell.active, cell.counts)
    table = conflict_table(pairwise_moments(cell.patterns, "dense").pairs, start.copy(), 3)
    anneal(table, unanchored(7), 60.0, 20.0, 2000, np.random.default_rng(1))
    expected = naive.anneal(together, start, 3, np.geomspace(60, 20, 100), 20, np.random.default_rng(1))
    assert table.assignment.tolist() == expected.tolist() != start.tolist()


def test_annealing_never_passes_the_cap():
    cell = tiny(0, devices=12)
    home = np.zeros(12, np.int32)
    table = conflict_table(pairwise_moments(cell.patterns).pairs, home.copy(), 3)
    anneal(table, unanchored(12)._replace(home=home, cap=4), 50.0, 1.0, 5000, cell.rng)
    assert moved(table.assignment, home).sum() == 4


@given(tiny_cells, factors)
def test_a_booked_move_equals_a_fresh_count(cell, eps):
    patterns, assignment = cell.patterns, cell.assignment(uniform=True)
    patterns = patterns._replace(anonymous=cell.rng.integers(2, size=patterns.rows, dtype=np.int32))
    assignment[0], preambles, woken = 0, cell.preambles + 1, wakeups(patterns)
    floor = Floor.on(patterns, preambles, 0.9, continuous=False)
    ledger = floor.ledger(Solution(assignment, eps))
    was_short, was = (
        -ledger.surplus.clip(max=0).sum(),
        load_profile(patterns, assignment, preambles).throughput(eps),
    )
    chances = chances_for(patterns, preambles, eps)
    shortfall, gain = book_move(patterns, woken.rows[: woken.starts[1]], assignment, 0, 1, chances, ledger)
    assert ledger.surplus == pytest.approx(floor.ledger(Solution(assignment, eps)).surplus)
    assert shortfall == pytest.approx(-ledger.surplus.clip(max=0).sum() - was_short, abs=1e-9)
    now = load_profile(patterns, assignment, preambles).throughput(eps)
    assert gain / patterns.slots == pytest.approx(now - was, abs=1e-9)


def test_rare_devices_and_anonymous_accesses_are_one_party():
    patterns = from_matrix(np.eye(4, dtype=bool), np.array([29.0, 30.0, 1.0, 500.0]), 1000)
    assert parties(patterns).tolist() == [0, 1, 0, 2, 0]


def test_repair_lifts_starved_devices():
    patterns = from_matrix(np.array([[1, 1, 0, 0], [0, 0, 1, 1]], bool), np.array([50.0, 50.0]), 100)
    floor, starving = (
        Floor.on(patterns, 2, 0.5, continuous=False),
        Solution(np.array([0, 0, 0, 1], np.int32), 1.0),
    )
    assert not floor.holds(starving)
    assert floor.holds(floor.repaired(starving, wakeups(patterns), unanchored(4)))


@pytest.mark.compiled
@pytest.mark.parametrize("algorithm", ["1", "2"])
@given(tiny_cells)
def test_every_result_is_legal_fair_and_better_than_standard(algorithm, cell):
    assignable = cell.rng.random(cell.devices) < 0.8
    problem, found = solve(
        cell.patterns, assignable, preambles=cell.preambles, algorithm=algorithm, fairness=0.7
    )
    if found is None:
        return
    assert found.barring_factor in LEGAL
    assert (found.assignment[~assignable] == -1).all()

    def by_device(assignment, eps):
        a = naive.selection(assignment, cell.preambles)
        return cell.counts @ np.array([naive.successes(x, a, eps) for x in cell.active])

    ours = by_device(*found)
    standard = max(
        (by_device(all_uniform(cell.devices), eps) for eps in LEGAL), key=lambda won: round(won.sum(), 9)
    )
    assert ours.sum() > standard.sum()
    party = problem.floor.party[:-1]
    assert (np.bincount(party, ours) >= 0.7 * np.bincount(party, standard) - 1e-6).all()


@pytest.mark.compiled
@pytest.mark.parametrize("seed", range(6))
def test_without_a_floor_the_search_equals_brute_force(seed):
    cell = tiny(seed, devices=7)
    assignment, eps = solve(cell.patterns, preambles=3, fairness=0)[1]
    best = naive.brute_force(cell.active, cell.p, 3, LEGAL)
    assert load_profile(cell.patterns, assignment, 3).throughput(eps) == pytest.approx(best)


@pytest.mark.compiled
def test_the_floor_stops_the_sacrifice_that_pure_throughput_makes():
    patterns = from_matrix(np.ones((1, 8), bool), np.array([100.0]), 100)
    (problem, greedy), (_, fair) = solve(patterns, preambles=4, fairness=0), solve(patterns, preambles=4)
    assert problem.floor.ratios(greedy).min() == 0
    assert problem.floor.ratios(fair).min() >= 0.5


@given(tiny_cells)
def test_matching_labels_undoes_any_renumbering(cell):
    home = cell.assignment(uniform=True)
    renumbered = np.append(cell.rng.permutation(cell.preambles), -1).astype(np.int32)[home]
    assert match_labels(renumbered, home, cell.preambles).tolist() == home.tolist()


def test_auto_picks_by_the_number_of_devices_and_says_why():
    patterns = tiny(0).patterns
    few, many = (estimate(patterns, Options(joint_limit=limit), "") for limit in (5, 4))
    assert (few.algorithm, few.reason, few.kind) == ("1", "K = 5 is at most 5", "joint distribution")
    assert (many.algorithm, many.reason, many.kind) == ("2", "K = 5 is above 4", "pairwise moments, dense")


def test_too_many_patterns_for_algorithm_1(monkeypatch):
    monkeypatch.setattr(choice, "_AUTO_TABLE", 10)
    monkeypatch.setattr(choice, "MAX_TABLE", 10)
    assert "too many" in estimate(tiny(0).patterns, Options(), "").reason
    with pytest.raises(InputError, match=r"cell x: .* use Algorithm 2"):
        estimate(tiny(0).patterns, Options(algorithm="1"), "cell x")
