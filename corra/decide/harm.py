"""The one definition of harm: doing worse than the untouched cell."""

from typing import NamedTuple

import numpy as np

from corra.decide.candidate import Candidate
from corra.decide.policy import POLICY
from corra.decide.problem import Problem
from corra.procedure.figures import NEAR_TIE, Figures
from corra.support.kernels import Mask

_ERRORS = 3
"""A protected group's loss counts with this many standard errors added, since such groups are small."""


class Harm(NamedTuple):
    """By how much a scheme's losses exceed what is tolerated. It does no harm if both are at most 0."""

    to_cell: float
    to_protected: float


def harm_of(ours: Figures, untouched: Figures, protected: Mask, leeway: float = 1.0) -> Harm:
    """The worst loss against the untouched cell: overall, in one scenario, or of a protected group.

    One scenario may lose a little while it stays above the target, if the others gain more. Losses within
    chance are tolerated, and ``leeway`` scales all that is tolerated.
    """

    def beyond_chance(ours: Figures, theirs: Figures, ceiling: float) -> float:
        return min(theirs.delivered, ceiling) - ours.delivered - leeway * max(NEAR_TIE, ours.noise(theirs))

    def beyond_allowance(ours: Figures, theirs: Figures) -> float:
        lost = theirs.delivered - ours.delivered
        error = np.sqrt(max(0, lost) / (ours.samples * ours.replays))
        return float(lost + _ERRORS * error - leeway * POLICY.protected_loss)

    pairs = [pair for pair in zip(ours.readings, untouched.readings, strict=True) if pair[0].wake_ups]
    scenarios = (beyond_chance(*pair, POLICY.target + NEAR_TIE) for pair in pairs)
    groups = (
        beyond_allowance(one.of_group(group), other.of_group(group))
        for one, other in pairs
        for group in np.flatnonzero(protected).tolist()
    )
    return Harm(max(beyond_chance(ours, untouched, 1), *scenarios), max(groups, default=0.0))


def harms(problem: Problem, candidate: Candidate) -> bool:
    """Whether a candidate does harm, once it is on air or while only half of the devices have its delays."""
    whole, scheme, protected = problem.replays.whole, candidate.scheme, problem.roster.protected
    if max(harm_of(whole(scheme), whole.untouched, protected)) > 0:
        return True
    return candidate.new_delays and harm_of(whole(scheme.taken_by(0.5)), whole.untouched, protected)[0] > 0


def current_harms(problem: Problem) -> bool:
    """Whether the current version does harm. A log that came under waits may not show the untouched cell."""
    assert problem.current and problem.current.scheme
    whole, demand = problem.replays.whole, problem.demand
    figures = whole(problem.current.scheme)
    harm = harm_of(figures, whole.untouched, problem.roster.protected, POLICY.current_leeway)
    return harm.to_protected > 0 or (harm.to_cell > 0 and demand.shows_untouched and not demand.doubts)
