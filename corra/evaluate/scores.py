"""Scoring a solution on any activity, beside the baselines."""

from dataclasses import dataclass

import numpy as np

from corra.estimate.patterns import Patterns
from corra.estimate.slots import Activity
from corra.evaluate.gate import MIN_CONTENDED, compare, contended
from corra.formula.access import UNIFORM, Solution
from corra.formula.profile import load_profile
from corra.formula.successes import ceiling
from corra.optimize.baselines import baselines, standard_access
from corra.optimize.floor import Floor


@dataclass(frozen=True)
class Scores:
    """A configuration's exact throughput on some data, in successes per slot."""

    throughput: float
    """With the configuration's fixed preambles and barring factor."""
    standard_throughput: float
    """With uniform choice, and the legal barring factor that is best on this data."""
    gain: float
    """``throughput / standard_throughput - 1``."""
    gain_interval: tuple[float, float] | None
    """A 95% block-bootstrap interval, if the data has enough contention for one."""
    baselines: dict[str, float]
    """Standard access, LTE and, up to 4,096 devices, MMPC and MSPC, each fitted on this same data."""
    ceiling: float
    """The throughput of a perfect scheduler."""
    worst_device_ratio: float
    """The smallest share of its successes under standard access that any device keeps."""
    devices: int
    """The number of devices in the data."""
    uniform_devices: int
    """The devices in the data that the configuration does not list."""
    slots: int
    """The length of the data in slots."""
    delivered: float | None = None
    """For a configuration that was tuned for delivery: the share delivered in the likeliest scenario."""
    untouched_delivered: float | None = None
    """The same share in the untouched cell."""
    mean_delay_s: float | None = None
    """The mean time from waking to getting through with the configuration, in that scenario."""
    range: tuple[float, float] | None = None
    """The lowest and the highest ``delivered`` over the scenarios that fit a log."""
    untouched_range: tuple[float, float] | None = None
    """The same range in the untouched cell."""


def baseline_throughputs(fitting: Patterns, judged: Patterns, preambles: int) -> dict[str, float]:
    """Fit each baseline on one set of patterns and score it on another."""
    return {
        name: load_profile(judged, solution.assignment, preambles).throughput(solution.barring_factor)
        for name, solution in baselines(fitting, preambles).items()
    }


def score_solution(activity: Activity, solution: Solution, preambles: int) -> Scores:
    """Score a solution."""
    patterns = activity.patterns
    comparison = compare(activity, solution, standard_access(patterns, preambles), preambles, seed=0)
    sampled = patterns.slots > 1 and contended(activity) >= MIN_CONTENDED
    worst = float(Floor.on(patterns, preambles, 0.0, continuous=False).ratios(solution).min())
    return Scores(
        throughput=comparison.throughput,
        standard_throughput=comparison.reference,
        gain=comparison.gain,
        gain_interval=(comparison.low, comparison.high) if sampled else None,
        baselines=baseline_throughputs(patterns, patterns, preambles),
        ceiling=ceiling(patterns, preambles),
        worst_device_ratio=worst if np.isfinite(worst) else 1.0,
        devices=patterns.devices,
        uniform_devices=int(np.count_nonzero(solution.assignment == UNIFORM)),
        slots=int(patterns.slots),
    )
