"""Running the search for a problem: on its earlier storms, within what is allowed, and without harm."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from corra.decide.candidate import Candidate, Origin
from corra.decide.harm import harm_of, harms
from corra.decide.policy import POLICY
from corra.decide.problem import Problem
from corra.decide.remedies.delay_plans import Planner
from corra.decide.remedies.tuner import GridPoint, Plans, Tuner
from corra.decide.selection import clearly_better
from corra.predict.figures import Figures, Replays
from corra.support.kernels import Ints, Mask


def tunable(problem: Problem) -> frozenset[str]:
    """The cell's settings that a search may change. A cell that may be calm is never barred."""
    return problem.allowed.settings - {"barring"} if problem.may_be_calm else problem.allowed.settings


def tuned(
    problem: Problem, origin: Origin, plans: Plans, settings: Collection[str], assignment: Ints | None = None
) -> Candidate:
    """The best values of the ``settings``, together with the best of the ``plans`` of send delays.

    The search sees only the earlier storms. If the latest clearly need more restraint, they get it at once.
    If the result does harm, a search that tolerates none tries the whole window.
    """
    replays, earlier = problem.replays, problem.replays.earlier

    def search(
        wanted: Mask, start: GridPoint | None = None, leeway: float = POLICY.search_leeway
    ) -> Candidate:
        scheme, point = tuner(problem, replays.whole, wanted, settings, leeway).tune(assignment, plans, start)
        return Candidate(scheme, origin, found_at=(plans, point))

    best = replace(search(earlier), held_out=replays.holds_out)
    latest = replays.latest(best.scheme)
    if latest.delivered <= replays.whole(best.scheme).within(earlier).delivered - POLICY.harder_lately:
        recent = search(~earlier, best.found_at and best.found_at[1])
        tighter = recent.scheme.restraint > best.scheme.restraint
        best = recent if tighter and clearly_better(replays.latest(recent.scheme), latest) else best
    if (replays.holds_out or problem.roster.protected.any()) and harms(problem, best):
        return search(np.ones_like(earlier), leeway=0)
    return best


def tuner(
    problem: Problem, replays: Replays, wanted: Mask, settings: Collection[str], leeway: float
) -> Tuner:
    """A search of the ``wanted`` segments that steers away from harm."""

    def harm(ours: Figures, untouched: Figures) -> float:
        return max(0.0, *harm_of(problem, ours, untouched, leeway))

    return Tuner(replays, wanted, problem.options, settings, harm)


def delay_planner(problem: Problem) -> Planner:
    """A planner that learns send delays from the earlier storms."""
    replays, options, delayable = problem.replays, problem.options, problem.allowed.delays
    delays = problem.current.version.send_delays if problem.current else None
    capped = problem.current and options.max_moves is not None
    return Planner(
        replays.likeliest.select(replays.earlier[replays.likeliest.segments]),
        int(np.count_nonzero(replays.segments.stormy & replays.earlier)),
        problem.cell,
        delayable,
        options,
        problem.roster.delays_ms(delays),
        options.move_cap(len(delays or ()) or int(delayable.sum())) if capped else None,
        times_known=not problem.hides_times,
    )
