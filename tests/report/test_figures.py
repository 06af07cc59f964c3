import csv

import numpy as np
import pytest

import corra
from corra.report import paper
from corra.report.charts import charts_of, scheme_throughputs
from corra.report.coactivity import coactivity
from tests.cells import activity_of, window


@pytest.mark.parametrize(("devices", "most"), [(60, 120), (2000, 40)])
def test_the_heat_map_puts_shuffled_groups_on_the_diagonal(devices, most):
    shown, similarity = coactivity(activity_of(window(0, devices=devices, activity=0.05)).patterns, most)
    assert len(shown) == min(devices, most)
    assert ((similarity > 0.99) == np.kron(np.eye(len(shown) // 10), np.ones((10, 10)))).all()


def test_the_charts_agree_with_the_scores():
    trace = window(0)
    configuration, activity = corra.configure(trace, preambles=8, starts=2), activity_of(trace)
    charts, scores = charts_of(configuration, activity, 60), corra.score(configuration, trace)
    assert charts.by_barring[charts.barring_factors == configuration.barring_factor] == pytest.approx(
        scores.throughput
    )
    assert charts.standard_by_barring.max() == pytest.approx(scores.standard_throughput)
    assert charts.preamble_load.sum() == pytest.approx(len(trace) / scores.slots)
    assert charts.activity.mean() == pytest.approx(len(trace) / scores.slots, rel=0.01)
    assert charts.ratio_counts.sum() == 60
    schemes = scheme_throughputs(configuration, activity)
    assert (
        schemes["Perfect scheduler"] > schemes["This version"] > schemes["Standard access"] >= schemes["LTE"]
    )
    assert corra.plot(configuration, trace)._repr_png_().startswith(b"\x89PNG")


def test_reproduce_writes_each_scheme_and_checks_the_claims(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(paper, "EXPERIMENTS", (paper.Experiment("fig2b", 10, 0.25, (60,), (5, 15)),))
    result = cli("reproduce", "--out", tmp_path, "--slots", 3000)
    few, fig_2 = csv.DictReader((tmp_path / "fig2b.csv").read_text().splitlines())
    assert list(few) == ["devices", "preambles", *paper.SCHEMES]
    assert [float(fig_2[name]) for name in ("corra", "Algorithm 2", "LTE")] == pytest.approx(
        [6.328, 6.328, 4.15], abs=0.02
    )
    assert (float(few["LTE"]), float(few["MSPC"])) == pytest.approx((1.38, 0), abs=0.01)
    assert (tmp_path / "fig2b.png").read_bytes().startswith(b"\x89PNG")
    assert "not at K=60 N=5" in next(line for line in result.out.splitlines() if "beat LTE" in line)
