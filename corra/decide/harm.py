"""The one definition of harm: doing worse than the untouched cell."""

from typing import NamedTuple

import numpy as np

from corra.decide.candidate import Candidate
from corra.decide.policy import POLICY
from corra.decide.problem import Problem
from corra.predict.figures import NEAR_TIE, Figures


class Harm(NamedTuple):
    """By how much a scheme's losses exceed what is tolerated. It does no harm if both are at most 0."""

    to_cell: float
    to_protected: float


def harm_of(problem: Problem, ours: Figures, untouched: Figures, leeway: float = 1.0) -> Harm:
    """The worst loss against the untouched cell: overall, in one scenario, or of a protected group.

    One scenario may lose a little while it stays above the target, if the others gain more. Losses within
    chance are tolerated, and ``leeway`` scales all that is tolerated.
    """

    def beyond_chance(ours: Figures, theirs: Figures, ceiling: float) -> float:
        return min(theirs.delivered, ceiling) - ours.delivered - leeway * max(NEAR_TIE, ours.noise(theirs))

    pairs = [pair for pair in zip(ours.scenarios, untouched.scenarios, strict=True) if pair[0].wake_ups]
    scenarios = (beyond_chance(*pair, POLICY.target + NEAR_TIE) for pair in pairs)
    groups = (
        other.of_group(group).delivered - one.of_group(group).delivered - leeway * POLICY.protected_loss
        for one, other in zip(problem.estimates(ours), problem.estimates(untouched), strict=True)
        for group in np.flatnonzero(problem.roster.protected).tolist()
    )
    return Harm(max(beyond_chance(ours, untouched, 1), *scenarios), max(groups, default=0.0))


def harms(problem: Problem, candidate: Candidate) -> bool:
    """Whether a candidate does harm, once it is on air or while only half of the devices have its delays."""
    whole, scheme = problem.replays.whole, candidate.scheme
    if max(harm_of(problem, whole(scheme), whole.untouched)) > 0:
        return True
    return candidate.new_delays and harm_of(problem, whole(scheme.taken_by(0.5)), whole.untouched).to_cell > 0


def current_harms(problem: Problem) -> bool:
    """Whether the current version does harm. A log that came under waits may not show the untouched cell."""
    assert problem.current and problem.current.scheme
    whole, demand = problem.replays.whole, problem.demand
    figures = whole(problem.current.scheme)
    harm = harm_of(problem, figures, whole.untouched, POLICY.current_leeway)
    return harm.to_protected > 0 or (harm.to_cell > 0 and demand.shows_untouched and not demand.doubts)
