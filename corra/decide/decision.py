"""The one rule by which a cell gets its scheme. A run and a diagnosis both use it."""

from collections.abc import Sequence
from dataclasses import dataclass

from corra.decide.assignments import same_scheme
from corra.decide.candidate import Candidate, Origin
from corra.decide.gate.proposal import Proposal
from corra.decide.harm import harms
from corra.decide.problem import Problem
from corra.decide.remedies.baselines import baselines
from corra.decide.remedies.cell_settings import cell_settings
from corra.decide.remedies.experiments import experiment
from corra.decide.remedies.send_delays import common_wait, device_delays, refined
from corra.decide.selection import cheapest, delivers_more, meets_target, nearly_best
from corra.decide.switching import reason_to_stay, worth_switching

REMEDIES = (cell_settings, common_wait, device_delays)
"""Each takes the problem and the candidates so far, and yields its own. A new kind of remedy goes here."""


@dataclass(frozen=True)
class Choice:
    """What ``decide`` found."""

    chosen: Candidate | None
    """``None`` keeps the current version."""
    reason: str = ""
    pool: Sequence[Candidate] = ()
    """All that was proposed; empty if the cell needed no remedy."""


def decide(problem: Problem, paper: Proposal | None = None) -> Choice:
    """Propose candidates, drop the harmful ones, take the cheapest of the nearly best, and switch if it pays.

    ``paper`` is what the paper's gate proposes for the fixed preambles.
    """
    pool = baselines(problem, paper)
    if reason := reason_to_stay(problem):
        return _keep(problem, pool[0], reason)
    needed = _needs_remedy(problem, pool[0])
    for propose in REMEDIES if needed else ():
        pool += propose(problem, tuple(pool))
    best = best_of(problem, pool)
    best = experiment(problem, best) or refined(problem, best)
    switch = worth_switching(problem, best, needed)
    if not switch.publish:
        return _keep(problem, best, switch.reason)
    return Choice(best, switch.reason, pool if needed else ())


def best_of(problem: Problem, pool: Sequence[Candidate]) -> Candidate:
    """The cheapest of the nearly best among the harmless candidates, or else the untouched cell."""
    harmless = [each for each in pool if not harms(problem, each)]
    if len(harmless) < 2:
        return next(iter(harmless), Candidate(problem.untouched, Origin.UNTOUCHED))
    return cheapest(problem, nearly_best(problem, harmless))


def _needs_remedy(problem: Problem, paper: Candidate) -> bool:
    """A count of the untouched cell answers that. Otherwise a replay of the cell without a remedy does."""
    if problem.count and not problem.tuned:
        return problem.count.congested
    plain = Candidate(paper.scheme._replace(delays_ms=None), Origin.PAPER)
    return problem.allowed.beyond_target or not meets_target(problem, plain.scheme) or harms(problem, plain)


def _keep(problem: Problem, best: Candidate, reason: str) -> Choice:
    """Keep the current settings and delays. Two things still make a new version.

    Fixed preambles follow their own gate, unless they were fitted to delays. And a version records the
    cell's description, by which later logs are explained.
    """
    current, whole = problem.current, problem.replays.whole
    assert current and current.scheme
    old = current.scheme
    new = Candidate(old._replace(assignment=best.scheme.assignment), Origin.CURRENT)
    reassigned = old.delays_ms is None and not best.new_delays and not same_scheme(new.scheme, old)
    if reassigned and not harms(problem, new) and not delivers_more(whole(old), whole(new.scheme)):
        return Choice(new, reason)
    if (problem.tuned or problem.demand.log) and current.version.described != problem.options.description:
        return Choice(
            Candidate(old, Origin.CURRENT), "the settings stay, but the cell's description has changed"
        )
    return Choice(None, reason)
