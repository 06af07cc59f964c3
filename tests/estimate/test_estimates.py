from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corra import models
from corra.estimate import moments as moments_module
from corra.estimate import pair_counts
from corra.estimate.moments import extended, moments_to_matrix, pairwise_moments
from corra.estimate.patterns import Patterns, activations, distinct, from_matrix, offsets, to_matrix, wakeups
from corra.formula.approximation import conflicts
from corra.optimize.algorithm2 import algorithm2, device_conflicts, slot_loads, sweep
from corra.optimize.moves import unanchored
from tests import naive
from tests.cells import activity_of, tiny_cells

forms = st.sampled_from(["dense", "sparse", "matrix-free"])


@given(tiny_cells)
def test_distinct_patterns_keep_their_counts(cell):
    expected = Counter()
    for row, count in zip(cell.active, cell.counts, strict=True):
        expected[tuple(row)] += count * row.any()
    joint = distinct(cell.patterns)
    assert sorted(zip(map(tuple, to_matrix(joint)), joint.counts, strict=True)) == sorted((+expected).items())


@given(tiny_cells)
def test_wakeups_are_the_transpose(cell):
    patterns = cell.patterns
    woken = wakeups(patterns)
    for device, rows in enumerate(np.split(woken.rows, woken.starts[1:-1])):
        assert rows.tolist() == np.flatnonzero(to_matrix(patterns)[:, device]).tolist()
    assert activations(patterns).tolist() == (cell.counts @ cell.active).tolist()


@given(tiny_cells, st.booleans())
def test_dense_moments_equal_the_twin(cell, as_a_trace):
    if as_a_trace:
        cell.active = np.repeat(cell.active, cell.counts.astype(int) * 3, axis=0)
        cell.counts = np.ones(len(cell.active))
    found = moments_to_matrix(pairwise_moments(cell.patterns, "dense"))
    assert found == pytest.approx(naive.moments(cell.active, cell.p))


@given(tiny_cells, forms)
def test_extended_moments_equal_those_of_the_whole(cell, form):
    whole, assignment = cell.patterns, cell.assignment()
    earlier, later = whole.between(0, whole.rows // 2, 1), whole.between(whole.rows // 2, whole.rows, 1)
    found, expected = extended(pairwise_moments(earlier, form), later, whole), pairwise_moments(whole)
    assert (found.singles.tolist(), found.slots) == (expected.singles.tolist(), expected.slots)
    assert conflicts(found, assignment, cell.preambles) == conflicts(expected, assignment, cell.preambles)


@given(tiny_cells, forms)
def test_every_form_has_the_same_objective(cell, form):
    moments, assignment = pairwise_moments(cell.patterns, form), cell.assignment(uniform=True)
    together = naive.moments(cell.active, cell.p) * (1 - np.eye(cell.devices))
    table = slot_loads(moments, assignment, cell.preambles)
    totals = np.empty(table.loads.shape[1] + 1)
    for _ in range(2):  # The second time, the table has been through a sweep's moves.
        fixed = naive.selection(assignment, cell.preambles) * (assignment >= 0)[:, None]
        overlap = conflicts(moments, assignment, cell.preambles) / moments.slots
        assert overlap == pytest.approx(naive.overlap(cell.active, cell.p, fixed))
        for device in np.flatnonzero(assignment >= 0):
            device_conflicts(table, int(device), totals)
            assert totals[: cell.preambles] / moments.slots == pytest.approx(together[device] @ fixed)
        sweep(table, unanchored(cell.devices), 0.0, cell.rng)


@pytest.mark.compiled
def test_every_form_leads_to_the_same_assignment(monkeypatch):
    patterns = activity_of(models.spatial(300, 0.3, 0.9, 3000)).patterns
    assert activations(patterns).max() > 2 * 255  # The dense count's bytes are carried over.
    start = np.random.default_rng(0).integers(16, size=patterns.devices, dtype=np.int32)
    monkeypatch.setattr(pair_counts, "_THREAD_PAIRS", 100_000)
    monkeypatch.setattr(moments_module, "_SPARSE_PAIRS", 1_000_000)  # A mix of forms.
    estimates = [pairwise_moments(patterns, form) for form in ("dense", "sparse", "matrix-free")]
    monkeypatch.setattr(moments_module, "_DENSE_DEVICES", 0)
    estimates.append(pairwise_moments(patterns))
    assert estimates[-1].large_slots.rows and len(estimates[-1].pairs.counts)
    results = {
        algorithm2(each, start, 16, np.random.default_rng(1)).assignment.tobytes() for each in estimates
    }
    assert len(results) == 1


@pytest.mark.compiled
def test_a_storm_is_not_expanded_into_pairs():
    members = np.concatenate([np.arange(100_000), np.arange(2000)]).astype(np.int32)
    starts = offsets(np.array([100_000] + [2] * 1000))
    moments = pairwise_moments(
        Patterns(100_000, starts, members, np.zeros(1001, np.int32), np.ones(1001), 1001.0)
    )
    assert (moments.form, moments.large_slots.rows, len(moments.pairs.counts)) == ("matrix-free", 1, 2000)
    assert conflicts(moments, np.zeros(100_000, np.int32), 1) == 100_000 * 99_999 / 2 + 1000


@pytest.mark.parametrize("form", ["dense", "sparse"])
@pytest.mark.parametrize("count", [2.0**24, 2.0**24 + 1, 0.1])
def test_pair_counts_lose_no_digit(count, form):
    both = from_matrix(np.ones((1, 2), bool), np.array([count]), count)
    assert float(pairwise_moments(both, form).pairs.counts.max()) == count


def test_extended_counts_outgrow_single_precision():
    first, later, whole = (
        from_matrix(np.ones((1, 2), bool), np.array([n]), n) for n in (2.0**24, 1.0, 2.0**24 + 1)
    )
    assert float(extended(pairwise_moments(first, "dense"), later, whole).pairs.counts.max()) == 2**24 + 1
