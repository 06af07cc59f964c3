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


def decide(problem: Problem, proposal: Proposal | None = None) -> Choice:
    """Propose candidates, drop the harmful ones, take the cheapest of the nearly best, and switch if it pays.

    ``proposal`` holds the fixed preambles of Algorithm 1 or 2, if they passed the gate's held-out test.
    """
    paper, *_ = pool = baselines(problem, proposal)
    if reason := reason_to_stay(problem):
        return _keep_settings(problem, paper, reason)
    if needed := _needs_remedy(problem, paper):
        for propose in REMEDIES:
            pool += propose(problem, tuple(pool))
    best = refined(problem, best_of(problem, pool))
    best = experiment(problem, best) or best  # A harmless test may replace a winner that changes nothing.
    switch = worth_switching(problem, best, needed)
    if not switch.publish:
        return _keep_settings(problem, best, switch.reason)
    return Choice(best, switch.reason, pool if needed else ())


def best_of(problem: Problem, pool: Sequence[Candidate]) -> Candidate:
    """The cheapest of the nearly best among the harmless candidates, or else the untouched cell."""
    harmless = [each for each in pool if not harms(problem, each)]
    if not harmless:
        return Candidate(problem.untouched, Origin.UNTOUCHED)
    return harmless[0] if len(harmless) == 1 else cheapest(problem, nearly_best(problem, harmless))


def _needs_remedy(problem: Problem, paper: Candidate) -> bool:
    """Whether the cell loses too much without a remedy.

    If the cell was counted without one, the count says so. Otherwise a replay without one must tell.
    """
    if problem.count and not problem.has_remedy:
        return problem.count.congested
    plain = Candidate(paper.scheme._replace(delays_ms=None), Origin.PAPER)
    falls_short = not meets_target(problem, plain.scheme) or harms(problem, plain)
    return falls_short or problem.allowed.tune_even_at_target


def _keep_settings(problem: Problem, best: Candidate, reason: str) -> Choice:
    """Keep the current settings and delays. Two things still make a new version.

    Fixed preambles follow their own gate, unless they were fitted to delays. And a version records the
    cell's description, by which later logs are explained.
    """
    current, figures_of = problem.current, problem.replays.whole
    assert current and current.scheme
    old = current.scheme
    new = Candidate(old._replace(assignment=best.scheme.assignment), Origin.CURRENT)
    other_preambles = old.delays_ms is None and not best.new_delays and not same_scheme(new.scheme, old)
    if other_preambles and not (
        harms(problem, new) or delivers_more(figures_of(old), figures_of(new.scheme))
    ):
        return Choice(new, reason)
    redescribed = current.version.described != problem.options.description
    if redescribed and (problem.has_remedy or problem.demand.log):
        reason = "the settings stay, but the cell's description has changed"
        return Choice(Candidate(old, Origin.CURRENT), reason)
    return Choice(None, reason)
