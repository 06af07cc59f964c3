"""Setting up the search for a study, and saying why when it finds nothing."""

import logging

import numpy as np

from corra.decide.assignments import to_array
from corra.decide.gate.study import Study
from corra.formula.access import UNIFORM, Solution, all_uniform
from corra.optimize.choice import Estimate
from corra.optimize.continuity import match_labels
from corra.optimize.effort import full_effort
from corra.optimize.search import SearchProblem, search
from corra.store.configuration import Configuration
from corra.support.durations import SECOND_NS, to_ns
from corra.support.kernels import Ints
from corra.support.wording import quantity

log = logging.getLogger(__name__)


def problem_of(
    study: Study, estimate: Estimate, anchor: Configuration | None, caution: float = 1.0
) -> SearchProblem:
    """The search problem, in which devices stay on their preambles in ``anchor`` unless moving pays."""
    options, ids = study.options, study.activity.device_ids
    if anchor is None:
        return SearchProblem(estimate, options, study.assignable, all_uniform(len(ids)), len(ids))
    preambles = np.where(study.assignable, to_array(anchor.assignment, ids), UNIFORM).astype(np.int32)
    return SearchProblem(
        estimate, options, study.assignable, preambles, options.move_cap(len(anchor.assignment)), caution
    )


def fit(
    study: Study, problem: SearchProblem, time_share: float, earlier: Ints | None = None
) -> Solution | None:
    """Search at full effort, or for this share of the time limit."""
    options, estimate = study.options, problem.estimate
    log.info("cell %r: searching with Algorithm %s", study.activity.cell_id, estimate.algorithm)
    seconds = time_share * to_ns(options.time_limit) / SECOND_NS if options.time_limit else None
    found = search(problem, full_effort(estimate, options.preambles, options.starts), earlier, seconds)
    if found and study.current and not problem.anchored:  # At least the labels can carry over.
        old = to_array(study.current.assignment, study.activity.device_ids)
        old = np.where(old < options.preambles, old, UNIFORM)
        return found._replace(assignment=match_labels(found.assignment, old, options.preambles))
    return found


def leaves_cores_idle(problem: SearchProblem) -> bool:
    """Whether the search has a single start, as in the largest cells."""
    options = problem.options
    return (
        not options.time_limit
        and full_effort(problem.estimate, options.preambles, options.starts).starts == 1
    )


def why_nothing_found(problem: SearchProblem) -> str:
    """Why a search gave no solution."""
    options = problem.options
    if not len(problem.assignable):
        return "every access is anonymous, so no device can be given a preamble"
    if not problem.fixed.any():
        return "none of the cell's devices is in the list of assignable ones"
    if options.preambles == 1:
        return "with one preamble there is nothing to assign"
    bounds = ["the fairness floor"] if options.fairness else []
    if problem.cap < np.count_nonzero(problem.home != UNIFORM):
        bounds.append(f"the cap of {quantity(problem.cap, 'move')}")
    within = f" within {' and '.join(bounds)}" if bounds else ""
    return f"no assignment that was found beats standard access{within}"
