import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corra.formula.access import Solution, all_uniform
from corra.formula.approximation import approximate
from corra.formula.general import general_overlap, general_throughput
from corra.formula.profile import load_profile, uniform_profile
from corra.formula.successes import ceiling, successes
from tests import naive
from tests.cells import factors, tiny, tiny_cells


@given(tiny_cells, factors)
def test_throughput_equals_the_triple_sum(cell, eps):
    assignment = cell.assignment(uniform=True)
    expected = naive.throughput(cell.active, cell.p, naive.selection(assignment, cell.preambles), eps)
    assert load_profile(cell.patterns, assignment, cell.preambles).throughput(eps) == pytest.approx(expected)
    assert expected <= ceiling(cell.patterns, cell.preambles) + 1e-12


@pytest.mark.parametrize(("devices", "preambles"), [(30, 2), (4, 40)], ids=["high loads", "idle preambles"])
def test_crowded_and_sparse_slots_equal_the_triple_sum(devices, preambles):
    cell = tiny(1, devices, preambles)
    assignment = cell.rng.integers(-1, 2, devices, dtype=np.int32)
    expected = naive.throughput(cell.active, cell.p, naive.selection(assignment, preambles), 0.2)
    assert load_profile(cell.patterns, assignment, preambles).throughput(0.2) == pytest.approx(expected)


@given(tiny_cells, factors)
def test_uniform_choice_equals_the_triple_sum(cell, eps):
    expected = naive.throughput(
        cell.active, cell.p, naive.selection(all_uniform(cell.devices), cell.preambles), eps
    )
    assert uniform_profile(cell.patterns, cell.preambles).throughput(eps) == pytest.approx(expected)


@given(tiny_cells, factors)
def test_a_general_matrix_equals_the_triple_sum(cell, eps):
    a = cell.rng.dirichlet(np.ones(cell.preambles), cell.devices)
    assert general_throughput(cell.patterns, a, eps) == pytest.approx(
        naive.throughput(cell.active, cell.p, a, eps)
    )
    assert general_overlap(cell.patterns, a) == pytest.approx(naive.overlap(cell.active, cell.p, a))


@pytest.mark.parametrize("standard", [False, True])
@given(tiny_cells, factors)
def test_successes_by_device_and_by_pattern(standard, cell, eps):
    assignment = all_uniform(cell.devices) if standard else cell.assignment(uniform=True)
    a = naive.selection(assignment, cell.preambles)
    expected = np.array([naive.successes(x, a, eps) for x in cell.active]) * cell.counts[:, None]
    found = successes(cell.patterns, Solution(assignment, eps), cell.preambles)
    assert found.by_device == pytest.approx([*expected.sum(axis=0), 0])
    assert found.by_pattern == pytest.approx(expected.sum(axis=1)[cell.active.any(axis=1)])


@pytest.mark.parametrize("standard", [False, True])
@given(tiny_cells, factors)
def test_anonymous_accesses_are_uniform_devices(standard, cell, eps):
    patterns = cell.patterns
    assignment = all_uniform(cell.devices) if standard else cell.assignment(uniform=True)
    patterns = patterns._replace(anonymous=cell.rng.integers(3, size=patterns.rows, dtype=np.int32))
    active = np.hstack([cell.active[cell.active.any(axis=1)], patterns.anonymous[:, None] > np.arange(2)])
    a, p = naive.selection([*assignment, -1, -1], cell.preambles), patterns.counts / patterns.slots
    expected = pytest.approx(naive.throughput(active, p, a, eps))
    assert load_profile(patterns, assignment, cell.preambles).throughput(eps) == expected
    assert general_throughput(patterns, a[:-2], eps) == expected
    assert (
        successes(patterns, Solution(assignment, eps), cell.preambles).by_device.sum() / patterns.slots
        == expected
    )
    assert general_overlap(patterns, a[:-2]) == pytest.approx(naive.overlap(active, p, a))


@pytest.mark.parametrize("eps", [0.4, 1.0])
def test_throughput_equals_a_monte_carlo_run(eps):
    cell, assignment = tiny(3, devices=6), np.array([0, 1, 2, 0, -1, -1], np.int32)
    played = naive.monte_carlo(cell.active, cell.p, naive.selection(assignment, 3), eps, 20_000, cell.rng)
    assert load_profile(cell.patterns, assignment, 3).throughput(eps) == pytest.approx(played, abs=0.02)


@given(tiny_cells, factors)
def test_the_slope_equals_the_papers_9(cell, eps):
    assignment = cell.assignment(uniform=True)
    expected = naive.slope(cell.active, cell.p, naive.selection(assignment, cell.preambles), eps)
    found = load_profile(cell.patterns, assignment, cell.preambles).slopes(np.array([eps]))
    assert found[0] == pytest.approx(expected, abs=1e-9)


@given(tiny_cells, factors, st.floats(-1, 2))
def test_the_bound_13_holds(cell, eps, weight):
    a = cell.rng.dirichlet(np.full(cell.preambles, 0.3), cell.devices)
    approximation = approximate(
        cell.p @ cell.active.sum(axis=1), general_overlap(cell.patterns, a), eps, weight
    )
    error = abs(naive.throughput(cell.active, cell.p, a, eps) - approximation.throughput)
    assert error <= approximation.error_bound + 1e-12


def test_the_bound_13_is_tight_for_a_pair():
    assert approximate(load=2, overlap=1, barring_factor=1.0) == (1.0, 1.0)  # The exact throughput is 0.
