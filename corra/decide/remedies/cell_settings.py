"""The remedy that asks nothing of the devices: the cell's barring, backoff and T300."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from corra.decide.candidate import Candidate, Origin
from corra.decide.harm import harms
from corra.decide.problem import Problem
from corra.decide.remedies.tuning import tunable, tuned
from corra.decide.selection import delivers_more, meets_target
from corra.events.marks import CAUSE_BITS, CAUSES

log = logging.getLogger(__name__)

_NOTABLE_SHARE = 0.25


def cell_settings(problem: Problem, pool: Sequence[Candidate]) -> Iterator[Candidate]:
    """The best settings, with the paper's fixed preambles unless those cost deliveries.

    Barring holds back every user of the cell, so it is proposed only if the rest misses the target.
    """
    if not (settings := tunable(problem)):
        return
    log.info("cell %r: tuning for delivery", problem.cell_id)
    _warn_of_unbarred_cause(problem)
    paper, whole = pool[0], problem.replays.whole
    search = partial(tuned, problem, Origin.CELL_SETTINGS, [lambda: paper.scheme.delays_ms])
    best = search(settings, paper.scheme.assignment)
    if best.scheme.assignment is not None and (
        harms(problem, best)
        or delivers_more(whole(best.scheme._replace(assignment=None)), whole(best.scheme))
    ):
        best = search(settings)
    barred = best.scheme.settings.barring_factor < problem.cell.own.barring_factor
    if barred and not problem.allowed.tune_even_at_target and meets_target(problem, best.scheme):
        unbarred = search(settings - {"barring"}, best.scheme.assignment)
        if meets_target(problem, unbarred.scheme) and not harms(problem, unbarred):
            best, barred = unbarred, False
    yield best
    if barred and paper.proposal and (factor := paper.proposal.outcome.barring_factor) < 1:
        own = problem.cell.own._replace(barring_factor=factor)
        yield replace(paper, scheme=paper.scheme._replace(settings=own))


def _warn_of_unbarred_cause(problem: Problem) -> None:
    traffic = problem.replays.likeliest
    storm = traffic.select(traffic.busiest())
    counts = np.bincount(storm.marks[~storm.barrable(problem.options.bar)] & CAUSE_BITS, minlength=1)
    if "barring" in problem.allowed.settings and counts.max() > _NOTABLE_SHARE * len(storm):
        cause = CAUSES[int(counts.argmax())]
        advice = (
            "; add it with --bar data,signalling" if cause in ("data", "signalling") else " and cannot be"
        )
        log.warning(
            "cell %r: %.0f%% of its worst storm has the cause %s, which is not barred%s",
            *(problem.cell_id, 100 * counts.max() / len(storm), cause, advice),
        )
