import inspect
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given

import corra
from corra import InputError, JointDistribution, PairwiseMoments
from corra.cli.summary import print_configuration
from tests import naive
from tests.cells import factors, in_cell, saved, tiny_cells, window

QUICK = {"preambles": 12, "starts": 2, "skip_sizing": True}
AWAKE = np.array(list(np.ndindex(*[2] * 6)), bool)
FIG_2 = JointDistribution(np.repeat(AWAKE, 10, axis=1), np.where(AWAKE, 0.25, 0.75).prod(axis=1))


def test_the_public_names_and_their_arguments_stay():
    """A released name or argument may never go. Adding one is a decision, and means adding it here."""
    functions = {name: getattr(corra, name) for name in corra.__all__}
    arguments = {
        name: " ".join(inspect.signature(f).parameters)
        for name, f in functions.items()
        if inspect.isfunction(f)
    }
    assert arguments == {
        "approximate_throughput": "data selection barring_factor weight preambles options",
        "baselines": "data preambles options",
        "configure": "data cell current assignable options",
        "configure_cells": "data assignable options",
        "count_reports": "data by cell options",
        "diagnose": "data cell options",
        "export_text": "configuration format settings",
        "joint_distribution": "data options",
        "load_version": "store cell version",
        "pairwise_moments": "data options",
        "plan": "devices options",
        "plot": "configuration data cell options",
        "reproduce": "out slots seed",
        "score": "configuration data cell options",
        "simulate": "configuration data cell options",
        "throughput": "data selection barring_factor preambles options",
    }
    assert " ".join(sorted(functions.keys() - arguments.keys())) == (
        "Configuration CorraError InputError JointDistribution PairwiseMoments Scores Simulation StoreError "
        "__version__ models"
    )


def test_the_api_does_not_import_prefect():
    code = (
        "import sys, corra; [getattr(corra, name) for name in corra.__all__]; "
        "corra.configure(corra.models.groups(slots=200), starts=1); assert 'prefect' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr == ""


def test_every_form_of_a_trace_gives_the_same_assignment(tmp_path):
    trace = window(0, slots=600, activity=0.5)
    frame = trace.to_pandas()
    wide = pd.crosstab(frame.timestamp, frame.device_id).asfreq("10ms", fill_value=0)
    quick = QUICK | {"fairness": 0}  # In so crowded a cell the floor would take most of the time.
    expected = corra.configure(trace, **quick)
    assert expected.assignment
    renamed = frame.rename(columns={"device_id": "meter"}).astype({"meter": "category"})
    for data, options in [
        (saved(tmp_path / "t.parquet", trace), {}),
        (frame.sample(frac=1, random_state=0), {}),
        (frame.set_index("timestamp"), {}),
        (frame.set_index("timestamp").device_id, {}),
        (renamed, {"device_column": "meter"}),
        (wide, {}),
    ]:
        found = corra.configure(data, **quick, **options)
        assert (found.assignment, found.evidence) == (expected.assignment, expected.evidence)
    for matrix in (
        wide.to_numpy(),
        wide.to_numpy().tolist(),
        scipy.sparse.csr_array(wide),
        wide.reset_index(drop=True),
    ):
        found = corra.configure(matrix, **quick)
        assert list(found.assignment.values()) == list(expected.assignment.values())
        assert found.evidence.throughput == expected.evidence.throughput


def test_assignable_ids_are_hashed_like_the_events(monkeypatch):
    monkeypatch.setenv("CORRA_HASH_KEY", "a secret")
    allowed = [f"device-{index:02d}" for index in range(55)]
    found = corra.configure(window(0), assignable=allowed, hash_ids=True, **QUICK)
    assert len(set(found.assignment) - set(allowed)) == len(found.assignment) == 55


def test_ids_may_be_numbers():
    frame = pd.DataFrame({"slot": np.arange(400) // 2, "device": [1.0, 2.0] * 200, "cell": 7})
    found = corra.configure(frame, cell=7, assignable=frame.device, preambles=2)
    assert (found.cell_id, list(found.assignment)) == ("7", ["1", "2"])


def test_several_cells(tmp_path):
    path = saved(tmp_path / "t.parquet", in_cell(window(0), "a"), in_cell(window(1, grouping=2), "b"))
    both = corra.configure_cells(path, **QUICK)
    assert both[1] == corra.configure(path, cell="b", **QUICK)
    assert corra.score(both[1], path).gain > 0.2 > corra.score(both[1], path, cell="a").gain
    with pytest.raises(InputError, match="holds 2 cells; choose one of 'a', 'b'"):
        corra.configure(path)


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("data", [FIG_2, FIG_2.moments()], ids=["p_x", "moments"])
def test_a_distribution_given_directly_reaches_the_known_answer(data, plain):
    found = corra.configure(data, preambles=15, plain=plain)
    exact = corra.throughput(FIG_2, found.assignment, found.barring_factor, preambles=15)
    assert exact >= (0.98 if plain else 0.999) * 6.328
    assert (found.evidence.held_out, found.provenance.window) == (False, None)
    assert abs(found.evidence.throughput - exact) <= (found.evidence.error_bound or 1e-9)


@given(tiny_cells, factors)
def test_the_formulas_equal_their_twins(cell, eps):
    joint, a = (
        JointDistribution(cell.active, cell.p),
        cell.rng.dirichlet(np.ones(cell.preambles), cell.devices),
    )
    assert corra.throughput(joint, a, eps) == pytest.approx(naive.throughput(cell.active, cell.p, a, eps))
    expected = eps * (cell.p @ cell.active.sum(axis=1)) - 2 * 0.8 * eps**2 * naive.overlap(
        cell.active, cell.p, a
    )
    for data in (joint, joint.moments()):
        assert corra.approximate_throughput(data, a, eps, weight=0.8).throughput == pytest.approx(
            expected, abs=1e-12
        )
    assignment = cell.assignment(uniform=True)
    exact = pytest.approx(corra.throughput(joint, naive.selection(assignment, cell.preambles), eps))
    assert corra.throughput(joint, assignment, eps, preambles=cell.preambles) == exact
    assert (
        corra.throughput(
            joint, {k: n for k, n in enumerate(assignment) if n >= 0}, eps, preambles=cell.preambles
        )
        == exact
    )


def test_the_dense_view():
    joint = corra.joint_distribution([[0, 0], [1, 0], [1, 1], [1, 0]])
    assert joint.dense().tolist() == [0.25, 0.5, 0.0, 0.25]
    assert JointDistribution.from_dense(joint.dense()).moments().matrix.tolist() == [
        [0.75, 0.25],
        [0.25, 0.25],
    ]
    with pytest.raises(InputError, match="60 devices is past the limit of 20"):
        FIG_2.dense()


def test_the_baselines_of_fig_2():
    found = corra.baselines(FIG_2, preambles=15)
    assert found["LTE"].throughput == pytest.approx(4.144, abs=0.001)
    assert found["standard"].throughput >= found["LTE"].throughput - 1e-9
    assert len(set(found["MSPC"].assignment.values())) == 15


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: corra.configure([[0, 2]]), "row 0, column 1: 2.0 is neither 0 nor 1"),
        (lambda: corra.configure(np.zeros((3, 3))), "no device is ever active"),
        (lambda: corra.configure(np.ones(3)), "must be a matrix"),
        (lambda: corra.configure(object()), "array of numbers"),
        (lambda: corra.configure(FIG_2, preamble=4), "did you mean 'preambles'"),
        (lambda: corra.configure(FIG_2.moments(), algorithm=1), "only Algorithm 2"),
        (lambda: corra.configure(FIG_2, current="config.json"), "expected a Configuration, not str"),
        (lambda: corra.score(FIG_2, FIG_2), "expected a Configuration"),
        (lambda: corra.configure(FIG_2, assignable=5), "collection of device ids"),
        (lambda: corra.configure(FIG_2, assignable=pd.DataFrame({"id": [1]})), "not DataFrame"),
        (lambda: JointDistribution([[1]], [0.5]), "add up to 1"),
        (lambda: JointDistribution([[1, 0]], [1], ["a", "a"]), "2 distinct device ids"),
        (lambda: JointDistribution.from_dense([0.5, 0.25, 0.25]), r"2\^K"),
        (lambda: PairwiseMoments([[0.5, 0.1], [0.2, 0.5]]), "symmetric"),
        (lambda: PairwiseMoments([[0.1, 0.3], [0.3, 0.5]]), "no p_kl above"),
        (lambda: corra.throughput(FIG_2, np.ones((60, 2))), "adding up to 1"),
        (lambda: corra.throughput(FIG_2, [4] * 60, preambles=4), "run from 0 to 3"),
        (lambda: corra.throughput(FIG_2, [0] * 59, preambles=4), "each of 60 devices"),
        (lambda: corra.throughput(FIG_2, {}, 1.5, preambles=4), "barring_factor"),
        (lambda: corra.throughput(FIG_2, {}, "half", preambles=4), "be a number, not 'half'"),
        (lambda: corra.approximate_throughput(FIG_2, {}, None, preambles=4), "be a number"),
        (lambda: corra.approximate_throughput(FIG_2, {}, weight="1", preambles=4), "weight"),
        (lambda: corra.throughput(FIG_2.moments(), {}, preambles=4), "not enough"),
    ],
)
def test_a_wrong_argument_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_an_assignment_of_unknown_ids_gets_a_warning(caplog):
    both_wake = [[1, 1]]
    assert corra.throughput(both_wake, {0.0: 0, 1.0: 1}, preambles=2) == pytest.approx(2)
    assert not caplog.messages
    assert corra.throughput(both_wake, {"a": 0, "b": 1}, preambles=2) == pytest.approx(1)
    assert caplog.messages == ["none of the assigned devices is in the data, so all pick uniformly"]


def test_ids_that_are_floats_name_the_same_devices_in_the_data_and_the_assignment():
    both_wake = pd.DataFrame([[1, 1]], columns=[7.0, 8.0])
    assert corra.throughput(both_wake, {7.0: 0, 8.0: 1}, preambles=2) == pytest.approx(2)


def test_throughput_from_moments_is_shown_as_an_approximation(capsys):
    found = corra.configure(FIG_2.moments(), preambles=15)
    print_configuration(found)
    assert "an approximation from pairwise moments" in " ".join(capsys.readouterr().out.split())
    assert f"may be off by {found.evidence.error_bound:.3g}" in found.reason


def test_the_spelling_of_a_path_does_not_change_the_demand_digest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trace = pd.DataFrame({"time": 1767225600 + np.arange(40), "device": ["a", "b"] * 20})

    def digest(path, group):
        (tmp_path / "fleet.csv").write_text(f"device,group\na,{group}\nb,other\n")
        return corra.configure(trace, fleet=path, **QUICK).provenance.demand_digest

    assert digest("fleet.csv", "gas") == digest(tmp_path / "fleet.csv", "gas") != digest("fleet.csv", "water")
