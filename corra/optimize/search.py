"""The default search: several starts, each ending with the best barring factor that keeps the floor."""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corra.estimate.patterns import Wakeups, wakeups
from corra.formula.access import UNIFORM, Solution
from corra.formula.profile import load_profile, uniform_profile
from corra.optimize.barring import best_barring, ranked_barring
from corra.optimize.choice import Estimate
from corra.optimize.continuity import chance_gain, moved
from corra.optimize.effort import Effort
from corra.optimize.floor import Floor
from corra.optimize.improve import Start, improve_exactly, improve_pairs
from corra.optimize.moves import Anchor
from corra.options.tuning import Options
from corra.support.kernels import Ints, Mask
from corra.support.threads import parallel_map, thread_count

_HEATS = (1.0, 0.5, 2.0, 0.5)
_LIFTS = (0.0, 1.0, 0.0, 0.4)
_ROUNDING = 1e-9


class Found(NamedTuple):
    """A solution and its throughput on the fitting data."""

    solution: Solution
    throughput: float
    fair: bool


@dataclass(frozen=True)
class SearchProblem:
    """What to search, and within which bounds."""

    estimate: Estimate
    options: Options
    assignable: Mask
    home: Ints
    """Each device's preamble in the current version, or ``UNIFORM``."""
    cap: int
    """The most devices that may leave home."""
    caution: float = 1.0
    """A move from home must gain this many times what chance alone would offer."""

    @cached_property
    def fixed(self) -> Mask:
        """The devices that get a preamble: those that can take one, and were seen or have one already."""
        return self.assignable & ((self.estimate.moments.singles > 0) | (self.home != UNIFORM))

    @cached_property
    def anchored(self) -> bool:
        return bool((self.home != UNIFORM).any())

    @cached_property
    def floor(self) -> Floor:
        options = self.options
        return Floor.on(
            self.estimate.patterns, options.preambles, options.fairness, options.continuous_barring
        )

    @cached_property
    def standard_throughput(self) -> float:
        profile = uniform_profile(self.estimate.patterns, self.options.preambles)
        return profile.throughput(best_barring(profile, self.options.continuous_barring))

    @cached_property
    def woken(self) -> Wakeups:
        return wakeups(self.estimate.patterns)

    @cached_property
    def anchor(self) -> Anchor:
        """Prices in conflicts. In a slot with m others, the load on a preamble varies by about m / N."""
        patterns, preambles = self.estimate.patterns, self.options.preambles
        price = np.zeros(patterns.devices)
        if self.anchored:
            price = chance_gain(patterns, patterns.counts * (patterns.sizes - 1) / preambles, preambles)
        return Anchor(self.home, self.caution * price, self.cap)

    @cached_property
    def load(self) -> float:
        """Mean accesses per slot: the throughput if none collided."""
        patterns = self.estimate.patterns
        return float(patterns.sizes @ patterns.counts) / patterns.slots

    def worth(self, found: Found) -> float:
        """Throughput less the price of the moves. A conflict costs each of two devices ε of its successes."""
        assignment, factor = found.solution
        conflicts = (
            float(self.anchor.price[moved(assignment, self.home)].sum()) / self.estimate.patterns.slots
        )
        return found.throughput * (1 - 2 * factor * conflicts / self.load)


def search(
    problem: SearchProblem, effort: Effort, earlier: Ints | None = None, seconds: float | None = None
) -> Solution | None:
    """The best solution found that keeps the floor and beats standard access on the fitting data, if any.

    Starts continue from ``earlier`` where it is given. With ``seconds``, ever longer starts follow one
    another for that long.
    """
    if not problem.fixed.any() or problem.options.preambles == 1:
        return None
    if np.count_nonzero(problem.fixed) <= problem.options.preambles:
        effort, seconds = Effort(1, 0, 0, effort.sweeps), None  # One descent ends with no conflict.
    if seconds is None:
        results = parallel_map(lambda index: _run(problem, effort, earlier, index), range(effort.starts))
    else:
        results = _run_for(problem, effort, earlier, seconds)
    better = problem.standard_throughput * (1 + _ROUNDING)
    results = [found for found in results if found.fair and found.throughput > better]
    return max(results, key=problem.worth).solution if results else None


def _run_for(problem: SearchProblem, effort: Effort, earlier: Ints | None, seconds: float) -> list[Found]:
    threads, collision_free = thread_count(), problem.load * (1 - _ROUNDING)
    # A token start compiles the kernels, which must not use up the search's time.
    results = [_run(problem, effort.scaled(0.01), earlier, 2)]
    deadline = time.monotonic() + seconds

    def keep_going(index: int) -> None:
        scale = 0.25
        while scale > 0.02 and all(found.throughput < collision_free for found in results):
            began = time.monotonic()
            results.append(_run(problem, effort.scaled(scale), earlier, index))
            now = time.monotonic()
            scale *= min(3, 0.9 * (deadline - now) / (now - began))
            scale = min(scale, 1000) if deadline - now > (now - began) / 10 else 0
            index += threads

    parallel_map(keep_going, range(threads))
    return results


def _run(problem: SearchProblem, effort: Effort, earlier: Ints | None, index: int) -> Found:
    """One start. When there is something to continue from, the first start only descends from it."""
    options, estimate = problem.options, problem.estimate
    rng = np.random.default_rng([options.seed, index])
    known = problem.home if earlier is None else np.where(earlier == UNIFORM, problem.home, earlier)
    fresh = rng.integers(options.preambles, size=len(known), dtype=np.int32)
    assignment = np.where(problem.fixed, np.where(known == UNIFORM, fresh, known), UNIFORM).astype(np.int32)
    only_descend = index == 0 and bool((known != UNIFORM).any())
    heat = 0.0 if only_descend else _HEATS[index // 2 % len(_HEATS)]
    start = Start(options.preambles, effort, heat, rng)
    if estimate.algorithm == "2" or not only_descend:
        assignment = improve_pairs(estimate.moments, assignment, problem.anchor, start)
    stages = [_with_barring(problem, assignment)]
    if estimate.algorithm == "1":
        # In an overloaded cell, other optima lie at less barring, so some starts begin there.
        factor = stages[0].solution.barring_factor
        solution = stages[0].solution._replace(
            barring_factor=factor + _LIFTS[index % len(_LIFTS)] * (1 - factor)
        )
        for attempt in (start, replace(start, heat=0.0)):  # The second goes on with the new barring factor.
            assignment = improve_exactly(
                problem.floor, problem.woken, solution, problem.anchor, problem.caution, attempt
            )
            stages.append(_with_barring(problem, assignment))
            solution = stages[-1].solution
    return max(stages, key=lambda found: (found.fair, problem.worth(found)))


def _with_barring(problem: SearchProblem, assignment: Ints) -> Found:
    """Give an assignment the best barring factor that keeps the floor, repairing it if that costs less."""
    options, patterns = problem.options, problem.estimate.patterns
    profile = load_profile(patterns, assignment, options.preambles)
    factors = ranked_barring(profile, options.continuous_barring)
    best = Found(Solution(assignment, float(factors[0])), profile.throughput(factors[0]), False)
    if not options.fairness or problem.floor.holds(best.solution):
        return best._replace(fair=True)
    to_beat = problem.standard_throughput
    if best.throughput <= to_beat:
        return best
    repaired = problem.floor.repaired(best.solution, problem.woken, problem.anchor)
    if problem.floor.holds(repaired):
        throughput = load_profile(patterns, repaired.assignment, options.preambles).throughput(factors[0])
        best, to_beat = Found(repaired, throughput, True), max(to_beat, throughput)
    for factor, throughput in zip(factors[1:].tolist(), profile.curve(factors[1:]).tolist(), strict=True):
        if throughput > to_beat and problem.floor.holds(Solution(assignment, factor)):
            return Found(Solution(assignment, factor), throughput, True)
    return best
