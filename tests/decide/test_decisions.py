"""What the pipeline decides for a cell: the gate, fairness, mixed fleets, few changes and sizing."""

from datetime import timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import corra
from corra import models
from corra.optimize.barring import LEGAL
from corra.store.versions import Store
from tests.cells import saved, window
from tests.stores import run_stages
from tests.truth import SCENARIOS, best_standard, outcomes, true_throughput

QUICK = {"preambles": 15, "skip_sizing": True, "starts": 2, "objective": "throughput"}


def next_version(current, *traces, **options):
    return corra.configure(pa.concat_tables(traces), current=current, **QUICK | options)


def next_run(folder, current, *traces, **options):
    """The cell's status after a run on these traces, in a store that has the ``current`` version."""
    Store(folder / "store", create=True).publish_all([current.model_copy(update={"version": None})], None)
    return run_stages(folder / "store", saved(folder / "t.parquet", *traces), options=QUICK | options).cells[
        0
    ]


@pytest.fixture(scope="module", params=["1", "2"])
def algorithm(request):
    return request.param


@pytest.fixture(scope="module")
def first(algorithm):
    return corra.configure(window(0), algorithm=algorithm, **QUICK).model_copy(update={"version": 1})


def test_plain_reaches_the_known_answer_of_fig_2(algorithm):
    found = corra.configure(models.groups(60, 10, 0.25, 5000), preambles=15, plain=True, algorithm=algorithm)
    assert true_throughput(found, 60, 10, 0.25) >= 0.98 * 6.328
    assert (found.algorithm, found.evidence.held_out) == (algorithm, False)


def test_plain_reaches_the_known_answer_of_fig_3():
    found = corra.configure(models.groups(1000, 20, 0.03, 20_000), preambles=50, plain=True)
    assert found.algorithm == "2"
    assert true_throughput(found, 1000, 20, 0.03) >= 0.98 * 16.82


def test_the_evidence_is_held_out_and_true(first):
    evidence = first.evidence
    assert evidence.held_out
    assert evidence.window.start - first.provenance.window.start == pytest.approx(
        timedelta(seconds=16), rel=0.01
    )
    assert evidence.gain_interval[0] < 6.328 / 4.15 - 1 < evidence.gain_interval[1]
    assert evidence.standard_throughput < evidence.throughput < evidence.ceiling
    assert true_throughput(first, 60, 10, 0.25, grouping=1) >= 0.98 * 6.328


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.slow
def test_the_gate_lets_through_at_most_one_truly_worse_configuration_in_twenty(scenario):
    assert outcomes(scenario, 20, starts=2)[1] <= 1


def test_too_little_data_gives_standard_access_and_says_why():
    found = corra.configure(window(0, slots=40), **QUICK)
    assert (found.algorithm, found.assignment, found.evidence.held_out) == ("standard", {}, False)
    assert found.reason.startswith("too little data")


def test_a_quiet_end_of_the_window_is_no_evidence_against(first, algorithm, tmp_path):
    lonely = window(1).filter(pc.field("device_id") == "device-00")
    assert (
        corra.configure(pa.concat_tables([window(0), lonely]), algorithm=algorithm, **QUICK).evidence.gain
        > 0.3
    )
    status = next_run(tmp_path, first, lonely, algorithm=algorithm)
    assert status.decision == "kept"
    assert "ever active in one slot" in status.reason


@pytest.mark.parametrize(
    "options", [{}, {"holdout": 0}, {"plain": True}, {"algorithm": 2}, {"barring_only": True}]
)
@pytest.mark.parametrize(
    ("matrix", "preambles", "throughput"),
    [
        (np.ones((200, 1)), 4, 1.0),
        (np.ones((1, 1)), 1, 1.0),
        (np.tile(np.eye(6), (50, 1)), 2, 1.0),
        (np.ones((200, 4)), 1, 0.75**3),
    ],
    ids=["one device", "one slot", "never together", "one preamble"],
)
def test_odd_cells_work(matrix, preambles, throughput, options):
    found = corra.configure(matrix, preambles=preambles, objective="throughput", **options)
    assert found.evidence.throughput == pytest.approx(throughput)


@pytest.mark.parametrize("matrix", [np.ones((200, 1)), np.ones((2, 3)), np.ones((200, 4))])
@pytest.mark.parametrize(
    "options", [{}, {"objective": "delivery"}, {"delayable": "all"}, {"times": "served"}]
)
def test_odd_cells_are_replayed_too(matrix, options):
    delivery = corra.configure(matrix, preambles=1, **options).evidence.delivery
    assert delivery.delivered >= delivery.untouched_delivered


def test_with_enough_preambles_every_device_gets_its_own():
    found = corra.configure(np.ones((200, 5)), preambles=5)
    assert (sorted(found.assignment.values()), found.evidence.throughput) == (
        [0, 1, 2, 3, 4],
        pytest.approx(5),
    )


def test_barring_is_legal_unless_it_is_asked_to_be_continuous():
    legal, free = (
        corra.configure(window(0), **QUICK | {"preambles": 5}, continuous_barring=on) for on in (False, True)
    )
    assert legal.barring_factor in LEGAL[1:]
    assert free.barring_factor not in LEGAL
    assert min(legal.evidence.worst_device_ratio, free.evidence.worst_device_ratio) >= 0.5 - 1e-9


def test_barring_only_assigns_nothing_and_bars():
    found = corra.configure(window(0), preambles=5, barring_only=True, objective="throughput")
    best = best_standard(60, 10, 0.25, 5)[1]
    assert (found.algorithm, found.assignment, found.barring_factor) == ("standard", {}, best)


def test_only_assignable_devices_get_a_preamble(algorithm):
    allowed = {f"device-{index:02d}" for index in range(45)}
    found = corra.configure(window(0), assignable=allowed | {"absent"}, algorithm=algorithm, **QUICK)
    assert set(found.assignment) == allowed
    assert corra.score(found, window(0)).worst_device_ratio >= 0.5 - 1e-9
    assert found.evidence.throughput == pytest.approx(true_throughput(found, 60, 10, 0.25, 1), rel=0.08)


def test_the_same_input_keeps_the_version(first, algorithm, tmp_path):
    assert "has not changed" in next_run(tmp_path, first, window(0), algorithm=algorithm).reason


@pytest.mark.parametrize("holdout", [0.2, 0])
@pytest.mark.parametrize("windows", [(1,), (0, 1)])
def test_the_same_traffic_reassigns_under_5_percent(algorithm, holdout, windows):
    options = QUICK | {"algorithm": algorithm, "holdout": holdout}
    current = corra.configure(window(0), **options)
    new = corra.configure(pa.concat_tables(map(window, windows)), current=current, **options)
    assert sum(new.assignment[device] != preamble for device, preamble in current.assignment.items()) < 3


def test_changed_groups_give_a_new_version_judged_on_unseen_slots(first, algorithm):
    new = next_version(first, window(0), window(1, grouping=2), algorithm=algorithm)
    assert new.provenance.parent_version == 1
    assert new.evidence.window.start >= first.provenance.window.end
    assert true_throughput(new, 60, 10, 0.25, grouping=2) > 0.95 * 6.328
    assert new.provenance.changes.moved < 40


def test_slots_that_the_current_version_was_fitted_on_never_judge(first, algorithm, tmp_path):
    status = next_run(tmp_path, first, window(0), window(1).slice(0, 100), algorithm=algorithm)
    assert "too little new data" in status.reason


@pytest.mark.parametrize("cap", ["6", "10%"])
def test_moves_are_capped(first, algorithm, cap):
    new = next_version(first, window(1, grouping=2), algorithm=algorithm, max_moves=cap)
    assert new.assignment
    assert 0 < new.provenance.changes.moved <= 6


def test_a_version_that_has_fallen_below_standard_access_is_replaced(first, algorithm, tmp_path):
    piled = first.model_copy(update={"assignment": dict.fromkeys(first.assignment, 0)})
    status = next_run(tmp_path, piled, window(0), window(1).slice(0, 1500), algorithm=algorithm, max_moves=0)
    assert (status.decision, status.algorithm) == ("published", "standard")
    assert status.reason.startswith("the current version has fallen to -")


def test_standard_access_follows_a_rise_in_traffic():
    options = {"preambles": 12, "barring_only": True, "objective": "throughput"}
    calm = corra.configure(window(0, activity=0.02), **options)
    busy = corra.configure(
        pa.concat_tables([window(0, activity=0.02), window(1, activity=0.9)]),
        current=calm,
        **options,
    )
    assert (calm.barring_factor, busy.barring_factor) == (1.0, 0.2)


def test_a_silent_device_keeps_its_preamble_until_the_expiry(first, algorithm):
    def without_one(index):
        return window(index, grouping=index + 1).filter(pc.field("device_id") != "device-07")

    second = next_version(first, without_one(1), algorithm=algorithm, expiry="30s")
    assert second.assignment["device-07"] == first.assignment["device-07"]
    assert second.silent_since == {"device-07": first.provenance.window.end}
    third = next_version(second, without_one(2), algorithm=algorithm, expiry="30s")
    assert "device-07" not in third.assignment
    assert third.provenance.changes.removed == 1


def test_changed_options_give_a_new_version_with_matched_labels(first, algorithm):
    new = next_version(first, window(0), algorithm=algorithm, preambles=16)
    assert new.reason.startswith("options changed (preambles)")
    assert new.provenance.changes.moved < 45


def test_a_longer_list_of_assignable_devices_moves_nobody(algorithm):
    names, options = [f"device-{index:02d}" for index in range(60)], QUICK | {"algorithm": algorithm}
    current = corra.configure(window(0), assignable=names[:55], **options)
    new = corra.configure(window(0), assignable=names[:56], current=current, max_moves=0, seed=3, **options)
    assert (new.provenance.changes.moved, new.provenance.changes.added) == (0, 1)
    assert new.evidence.throughput == pytest.approx(true_throughput(new, 60, 10, 0.25, 1), rel=0.08)
    assert corra.configure(window(1, slots=9), fairness=0.3, current=new, **options) is new


def test_turning_the_gate_on_judges_an_ungated_version():
    trace = models.independent(100, 0.03, 150)
    overfitted = corra.configure(trace, holdout=0, **QUICK)
    assert overfitted.assignment
    assert not corra.configure(trace, current=overfitted, **QUICK).assignment


def test_earlier_history_helps_a_cell_that_had_too_little_data():
    snippet = corra.configure(window(1, slots=20), **QUICK)
    assert next_version(snippet, window(0), window(1, slots=20)).assignment


@pytest.mark.parametrize(
    ("change", "options", "reason"),
    [
        (lambda trace: trace, {"assignable": ["nobody"]}, "none of the cell's devices is in the list"),
        (lambda trace: trace, {"preambles": 1}, "one preamble there is nothing to assign; barring raises"),
        (lambda trace: trace.set_column(1, "device_id", pa.nulls(len(trace), pa.string())), {}, "anonymous"),
    ],
)
def test_the_reason_for_no_assignment_is_the_real_one(change, options, reason):
    trace = change(window(0))
    found = corra.configure(trace, **QUICK | options)
    assert reason in found.reason
    assert len(corra.plot(found, trace).axes) == 3


def test_sizing_finds_the_least_preambles_that_match_standard_access():
    evidence = corra.configure(window(0), preambles=20, starts=2).evidence
    curve, least = (
        {point.preambles: point for point in evidence.sizing.curve},
        evidence.sizing.least_preambles,
    )
    assert curve[least - 1].throughput < evidence.standard_throughput <= curve[least].throughput
    assert evidence.sizing.preambles_saved == 20 - least > 4
    assert curve[20].throughput == evidence.throughput


def test_the_result_depends_on_the_seed_and_not_on_the_threads(monkeypatch, algorithm):
    def result(threads, seed):
        monkeypatch.setenv("CORRA_THREADS", str(threads))
        return corra.configure(models.spatial(80, slots=3000), preambles=6, algorithm=algorithm, seed=seed)

    assert result(1, seed=0) == result(5, seed=0)
    assert result(5, seed=0).assignment != result(5, seed=1).assignment


def test_a_time_limit_colours_a_graph_that_the_paper_cannot(shared):
    graph = shared / "graphs/flat300_20_0.parquet"
    options = {"slot": "1s", "preambles": 20, "algorithm": 2}
    searched = corra.configure(graph, **options, holdout=0, fairness=0, time_limit="60s", skip_sizing=True)
    assert searched.evidence.throughput == pytest.approx(2.0)
    assert corra.configure(graph, **options, plain=True).evidence.throughput < 1.99


def test_the_floor_holds_on_real_detectors(shared):
    path = shared / "traces/detectors/events.parquet"
    options = {"slot": "1s", "preambles": 8, "starts": 2, "skip_sizing": True}
    assert corra.score(corra.configure(path, **options, plain=True), path).worst_device_ratio < 0.5
    scores = corra.score(corra.configure(path, **options), path)
    assert scores.worst_device_ratio >= 0.5 - 1e-9
    assert scores.gain > 0.1
