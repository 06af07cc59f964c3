"""The paper's figures: every scheme, scored by the group model's exact throughput."""

import csv
import io
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import get_args

import numpy as np
from matplotlib.figure import Figure

from corra.decide.assignments import to_solution
from corra.decide.gate.study import Study
from corra.estimate.slots import cut_into_slots
from corra.evaluate import models
from corra.evaluate.group_model import group_throughput
from corra.events.table import collect
from corra.formula.access import Solution, all_uniform
from corra.optimize.baselines import Clustering, lte, standard_access, tie_breaks
from corra.optimize.choice import estimate
from corra.optimize.plain import solve_plain
from corra.options.tuning import Options
from corra.publish.outcome import first_configuration
from corra.support.files import replacing, write_atomically

log = logging.getLogger(__name__)

SCHEMES = ("corra", "Algorithm 1", "Algorithm 2", "MSPC", "MMPC", "LTE", "standard")
_TIE = 0.005
"""Throughputs within this share of one another are a tie."""

Row = dict[str, float]


@dataclass(frozen=True)
class Experiment:
    """One figure. The paper's text does not give the points on its axes, so these are a choice."""

    name: str
    group_size: int
    activity: float
    devices: tuple[int, ...]
    preambles: tuple[int, ...]

    @property
    def axis(self) -> str:
        return "devices" if len(self.devices) > 1 else "preambles"


EXPERIMENTS = (
    Experiment("fig2a", 10, 0.25, (20, 40, 60, 80, 100, 120), (15,)),
    Experiment("fig2b", 10, 0.25, (60,), (5, 10, 15, 20, 25, 30)),
    Experiment("fig3a", 20, 0.03, (200, 600, 1000, 1400, 1800), (50,)),
    Experiment("fig3b", 20, 0.03, (1000,), (10, 20, 30, 40, 50, 60)),
)


def run_experiment(experiment: Experiment, slots: int, seed: int) -> list[Row]:
    """A row per point: its devices and preambles, and each scheme's throughput."""
    return [
        _point(experiment, devices, preambles, slots, seed)
        for devices in experiment.devices
        for preambles in experiment.preambles
    ]


def _point(experiment: Experiment, devices: int, preambles: int, slots: int, seed: int) -> Row:
    """MMPC and MSPC get the model's own p_kl, and the mean over tie-breaks.

    All pairs from different groups tie in the model. A sample's noise would pick one tie-break, good or bad.
    """
    size, activity = experiment.group_size, experiment.activity
    fitted = _fit(experiment, devices, preambles, slots, seed)
    solutions = {name: [solution] for name, solution in fitted.items()}
    group = np.arange(devices) // size
    moments = np.where(group[:, None] == group, activity, activity**2)
    for scheme in get_args(Clustering):
        solutions[scheme] = list(tie_breaks(moments, preambles, scheme, seed))
    return {"devices": devices, "preambles": preambles} | {
        name: fmean(group_throughput(each, size, activity, preambles) for each in solutions[name])
        for name in SCHEMES
    }


def _fit(experiment: Experiment, devices: int, preambles: int, slots: int, seed: int) -> dict[str, Solution]:
    log.info("%s: %d devices, %d preambles", experiment.name, devices, preambles)
    options = Options(preambles=preambles, seed=seed, skip_sizing=True)
    trace = models.groups(devices, experiment.group_size, experiment.activity, slots, seed=seed)
    activity = cut_into_slots(collect(trace.to_batches(), "the model")[0], options.slot_ns)
    fitted = {
        "standard": standard_access(activity.patterns, preambles),
        "LTE": lte(activity.patterns, preambles),
    }
    fitted["corra"] = to_solution(first_configuration(Study(activity, options)), activity.device_ids)
    for algorithm in ("1", "2"):
        plain = Options.model_validate(
            {"preambles": preambles, "seed": seed, "algorithm": algorithm, "plain": True}
        )
        fitted[f"Algorithm {algorithm}"] = solve_plain(estimate(activity.patterns, plain, "the model"), plain)
    # A short sample may miss a group, whose devices then pick uniformly.
    seen = [int(name.rpartition("-")[2]) for name in activity.device_ids.to_pylist()]
    solutions = {name: Solution(all_uniform(devices), fitted[name].barring_factor) for name in fitted}
    for name, solution in solutions.items():
        solution.assignment[seen] = fitted[name].assignment
    return solutions


def write_figure(experiment: Experiment, rows: list[Row], folder: Path) -> None:
    """Write ``NAME.csv`` and ``NAME.png``."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: f"{value:.6g}" for key, value in row.items()} for row in rows)
    write_atomically(folder / f"{experiment.name}.csv", text.getvalue())

    figure = Figure(figsize=(6.4, 4.6), layout="constrained")
    axes = figure.subplots()
    for name, style in zip(SCHEMES, ("o-", "s--", "x:", "^-", "v-", "d-", "+--"), strict=True):
        label = {"corra": "corra's default", "standard": "Standard access"}.get(name, name)
        axes.plot(
            [row[experiment.axis] for row in rows],
            [row[name] for row in rows],
            style,
            label=label,
            fillstyle="none",
        )
    held = (
        f"N = {experiment.preambles[0]}" if experiment.axis == "devices" else f"K = {experiment.devices[0]}"
    )
    axes.set(
        title=f"Fig. {experiment.name[3]}({experiment.name[4]}): {held}, groups of {experiment.group_size}, "
        f"$p_a$ = {experiment.activity}",
        xlabel="Devices, K" if experiment.axis == "devices" else "Preambles, N",
        ylabel="Successes per slot",
        ylim=(0, None),
    )
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    with replacing(folder / f"{experiment.name}.png") as partial:
        figure.savefig(partial, format="png", dpi=130)


def check_claims(results: dict[Experiment, list[Row]]) -> Iterator[tuple[str, list[str]]]:
    """Each of the paper's claims, with the points at which it does not hold."""
    points = {f"K={row['devices']} N={row['preambles']}": row for rows in results.values() for row in rows}

    def unless(holds: Callable[[Row], bool]) -> list[str]:
        return [name for name, row in points.items() if not holds(row)]

    def above(one: float, other: float) -> bool:
        return one > other * (1 + _TIE)

    yield (
        "Algorithm 1 is at least as good as Algorithm 2",
        unless(lambda r: not above(r["Algorithm 2"], r["Algorithm 1"])),
    )
    yield (
        "Algorithm 2 is within 5% of Algorithm 1",
        unless(lambda r: r["Algorithm 2"] >= 0.95 * r["Algorithm 1"]),
    )
    yield (
        "Algorithm 2 beats MMPC and MSPC",
        unless(lambda r: above(r["Algorithm 2"], max(r["MMPC"], r["MSPC"]))),
    )
    yield (
        "Both algorithms beat LTE",
        unless(lambda r: above(min(r["Algorithm 1"], r["Algorithm 2"]), r["LTE"])),
    )
    yield "MMPC and MSPC beat LTE", unless(lambda r: above(min(r["MMPC"], r["MSPC"]), r["LTE"]))
    for axis in ("devices", "preambles"):
        falls = [
            f"{name} at K={after['devices']} N={after['preambles']}"
            for experiment, rows in results.items()
            for before, after in pairwise(rows)
            for name in SCHEMES[1:-1]
            if experiment.axis == axis and above(before[name], after[name])
        ]
        yield f"Throughput does not fall with more {axis}", falls
