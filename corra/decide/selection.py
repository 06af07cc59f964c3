"""Comparing candidates: which deliver nearly the most, and which of those costs least."""

from collections.abc import Callable, Sequence

import numpy as np

from corra.decide.candidate import Candidate
from corra.decide.margin import holds
from corra.decide.policy import POLICY
from corra.decide.problem import Problem
from corra.predict.figures import Figures
from corra.predict.replay import Scheme


def meets_target(problem: Problem, scheme: Scheme) -> bool:
    """Whether a scheme delivers enough in every scenario, on the whole window and on the latest storms."""
    replays = problem.replays
    return min(replays.whole(scheme).range[0], replays.latest(scheme).range[0]) >= POLICY.target


def nearly_best(problem: Problem, pool: Sequence[Candidate]) -> Sequence[Candidate]:
    """The candidates that no other clearly beats on delivery.

    Where the load is uncertain and some hold under more of it, only those count. The held-out storms then
    decide, first allowing for a full downlink, and the whole window decides last.
    """
    replays = problem.replays
    if problem.uncertain and len(pool) > 1:
        pool = [each for each in pool if holds(replays.loaded, each.scheme)] or pool
    for figures_of, share_of in (
        (replays.latest, _with_downlink),
        (replays.latest, _delivered),
        (replays.whole, _delivered),
    ):
        best = max((figures_of(each.scheme) for each in pool), key=share_of)
        pool = [each for each in pool if not delivers_more(best, figures_of(each.scheme), share_of)]
    return pool


def cheapest(problem: Problem, pool: Sequence[Candidate]) -> Candidate:
    """The candidate that asks least of the devices and of the cell's operator."""
    soonest = min((problem.replays.latest(each.scheme) for each in pool), key=lambda each: each.mean_delay_s)

    def cost(candidate: Candidate) -> tuple[float, ...]:
        """The first difference decides."""
        scheme, figures = candidate.scheme, problem.replays.latest(candidate.scheme)
        return (
            is_slower(figures, soonest),
            candidate.new_delays,
            scheme.settings.bars,
            scheme.settings != problem.cell.own,
            scheme.assignment is None,  # Fixed preambles save attempts, and so battery.
            0 if candidate.new_delays else candidate.origin,
            figures.mean_delay_s,
        )

    return min(pool, key=cost)


def _delivered(figures: Figures) -> float:
    return figures.delivered


def _with_downlink(figures: Figures) -> float:
    return figures.lowest_delivered


def delivers_more(one: Figures, other: Figures, share_of: Callable[[Figures], float] = _delivered) -> bool:
    """Whether ``one`` saves a good part of the other's losses, and more than chance explains."""
    worthwhile = np.clip(POLICY.saved_losses * (1 - share_of(other)), POLICY.least_gain, POLICY.sure_gain)
    return bool(share_of(one) - share_of(other) > max(worthwhile, one.noise(other)))


def is_slower(one: Figures, other: Figures) -> bool:
    """Whether ``one`` has a clearly longer mean delay."""
    delay_s = other.mean_delay_s
    return one.mean_delay_s > max(POLICY.slower * delay_s, delay_s + POLICY.least_delay_s)


def clearly_better(one: Figures, other: Figures) -> bool:
    """Whether ``one`` delivers clearly more, or as much and clearly sooner."""
    return delivers_more(one, other) or (is_slower(other, one) and not one.clearly_below(other))
