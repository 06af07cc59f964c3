"""The evidence about first attempts that a configuration carries."""

import logging

import numpy as np

from corra.decide.gate.study import Study
from corra.estimate.slots import Activity
from corra.evaluate.gate import Comparison
from corra.evaluate.sizing import size_cell
from corra.formula.access import UNIFORM, Solution
from corra.formula.profile import load_profile, uniform_profile
from corra.formula.successes import ceiling
from corra.optimize.barring import best_barring
from corra.optimize.floor import Floor
from corra.optimize.search import SearchProblem
from corra.options.tuning import Options
from corra.store.configuration import Evidence, Sizing, SizingPoint, Window
from corra.support.durations import to_datetime

log = logging.getLogger(__name__)


def window_of(activity: Activity) -> Window:
    """The time that an activity spans."""
    return Window(
        start=to_datetime(activity.first * activity.slot_ns),
        end=to_datetime(activity.stop * activity.slot_ns),
    )


def measured(activity: Activity, solution: Solution, options: Options) -> Evidence:
    """Evidence from the very slots that were fitted on."""
    patterns, preambles = activity.patterns, options.preambles
    profile = uniform_profile(patterns, preambles)
    standard = profile.throughput(best_barring(profile, options.continuous_barring))
    untouched = profile.throughput(options.barring_factor)
    if (solution.assignment != UNIFORM).any():
        profile = load_profile(patterns, solution.assignment, preambles)
    throughput = profile.throughput(solution.barring_factor)
    return Evidence(
        throughput=throughput,
        standard_throughput=standard,
        held_out=False,
        gain=throughput / standard - 1 if standard else 0.0,
        ceiling=ceiling(patterns, preambles),
        window=window_of(activity),
        untouched_throughput=untouched,
    )


def held_out(activity: Activity, comparison: Comparison, options: Options) -> Evidence:
    """Evidence from the gate's comparison with standard access."""
    return Evidence(
        throughput=comparison.throughput,
        standard_throughput=comparison.reference,
        held_out=True,
        gain=comparison.gain,
        gain_interval=(comparison.low, comparison.high),
        ceiling=ceiling(activity.patterns, options.preambles),
        window=window_of(activity),
        untouched_throughput=uniform_profile(activity.patterns, options.preambles).throughput(
            options.barring_factor
        ),
    )


def with_worst_device(evidence: Evidence, floor: Floor, solution: Solution) -> Evidence:
    """Add the lowest ratio of successes to standard access."""
    worst = float(floor.ratios(solution).min())
    return evidence.model_copy(update={"worst_device_ratio": worst if np.isfinite(worst) else None})


def with_sizing(study: Study, evidence: Evidence, problem: SearchProblem, tested: Activity) -> Evidence:
    """Add throughput against the number of preambles, unless that is turned off."""
    if study.options.skip_sizing or not study.sizing:
        return evidence
    log.info("cell %r: sizing", tested.cell_id)
    points, least = size_cell(problem, tested.patterns, evidence.throughput)
    curve = [SizingPoint(**point._asdict()) for point in points]
    sizing = Sizing(curve=curve, least_preambles=least, preambles_saved=problem.options.preambles - least)
    return evidence.model_copy(update={"sizing": sizing})
