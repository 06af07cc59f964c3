"""Throughput against the number of preambles, and how few would do."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corra.estimate.patterns import Patterns
from corra.formula.access import all_uniform
from corra.formula.profile import load_profile, uniform_profile
from corra.optimize.barring import best_barring
from corra.optimize.effort import light_effort
from corra.optimize.search import SearchProblem, search
from corra.support.threads import parallel_map

_MOST_ON_AIR = 64
_FIRST_GUESSES = 5
_SAMPLE = 1_000_000
"""In a long trace, about this many activations set a point's barring factor and check its floor."""
_ROUNDING = 1e-9


class Point(NamedTuple):
    """Throughput with this many preambles, optimised and under standard access."""

    preambles: int
    throughput: float
    standard_throughput: float


def size_cell(problem: SearchProblem, judged: Patterns, achieved: float) -> tuple[list[Point], int]:
    """The curve, and the least N at which the optimised cell matches standard access at the given N.

    Each point is a light search on the problem's data, scored on ``judged``. The point at the given N is
    ``achieved``, the result of the full search.
    """
    options, given, estimate = problem.options, problem.options.preambles, problem.estimate
    stride = len(estimate.patterns.members) // _SAMPLE
    if estimate.algorithm == "2" and stride > 1:
        sample = estimate.patterns.where(np.arange(estimate.patterns.rows) % stride == 0)
        estimate = replace(estimate, patterns=sample)

    def standard(preambles: int) -> float:
        profile = uniform_profile(judged, preambles)
        return profile.throughput(best_barring(profile, options.continuous_barring))

    def measure(preambles: int) -> Point:
        resized = options.model_copy(update={"preambles": preambles})
        afresh = replace(problem, estimate=estimate, options=resized, home=all_uniform(judged.devices))
        found, plain = search(afresh, light_effort(problem.estimate, preambles)), standard(preambles)
        if found is None:
            return Point(preambles, plain, plain)
        profile = load_profile(judged, found.assignment, preambles)
        return Point(preambles, profile.throughput(found.barring_factor), plain)

    points = [Point(given, achieved, standard(given))]
    target = points[0].standard_throughput * (1 - _ROUNDING)
    wanted = {given // 4, given // 2, 3 * given // 4, max(given, min(_MOST_ON_AIR, given + -(-given // 4)))}
    while True:
        points += parallel_map(measure, sorted(wanted - {0} - {point.preambles for point in points}))
        points.sort()
        enough = next((point for point in points if point.throughput >= target), None)
        if enough is None or enough.preambles > given:
            return points, given
        short = points[points.index(enough) - 1] if enough != points[0] else Point(0, 0.0, 0.0)
        if enough.preambles - short.preambles == 1:
            return points, enough.preambles
        # Throughput is smooth in N, so the two numbers around the interpolated crossing usually settle it.
        crossing = np.interp(
            target, [short.throughput, enough.throughput], [short.preambles, enough.preambles]
        )
        below = min(int(crossing), enough.preambles - 1)
        bent = len(points) > _FIRST_GUESSES  # Then halve the gap instead.
        wanted = {(short.preambles + enough.preambles) // 2, below} if bent else {below, below + 1}
