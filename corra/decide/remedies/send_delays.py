"""The remedies that spread reports in time: one random wait for all, or a range of delays for each device."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from corra.decide.candidate import Candidate, Origin
from corra.decide.harm import harms
from corra.decide.margin import with_distant_devices_apart, with_margin
from corra.decide.policy import POLICY
from corra.decide.problem import Problem
from corra.decide.remedies.preambles import with_preambles
from corra.decide.remedies.tuner import Plans
from corra.decide.remedies.tuning import delay_planner, tunable, tuned, tuner
from corra.decide.selection import clearly_better, delivers_more, is_slower, meets_target

log = logging.getLogger(__name__)


def obstacle_to_delays(problem: Problem) -> str:
    """Why no send delays are proposed; empty if nothing stands in their way."""
    if not problem.allowed.delays.any():
        return "no device can take a send delay"
    if problem.may_be_calm:
        return "the cell may be calm, so corra offers only what does a calm cell no harm"
    if problem.hides_devices:
        return "the log lacks too many devices to hand out send delays; a register (--fleet) names them"
    return ""


def mostly_attaches(problem: Problem) -> bool:
    """Whether most of the worst storm has a cause that waits no send delay."""
    storm = problem.replays.likeliest.select(problem.replays.likeliest.busiest())
    return bool(np.mean(storm.waiters != storm.devices) > 0.5)


def common_wait(problem: Problem, pool: Sequence[Candidate]) -> Iterator[Candidate]:
    """The same random wait for all devices that can take one.

    A utility can seldom change the cell. So where the load is uncertain, as it is for a utility's log, the
    delays come with other settings only if they miss the target alone.
    """
    if problem.lists.delayable is not None and not problem.allowed.delays.any():
        log.warning("cell %r: none of its devices is in the list of delayable ones", problem.cell_id)
    if obstacle_to_delays(problem) or meets_target(problem, pool[0].scheme._replace(delays_ms=None)):
        return
    if mostly_attaches(problem):
        log.warning(
            "cell %r: its worst storm is mostly attaches or paging, which wait no send delay", problem.cell_id
        )
    search = partial(_searched, problem, Origin.COMMON_WAIT, delay_planner(problem).common())
    if problem.uncertain:
        yield (alone := search(frozenset()))
        estimates = problem.estimates(problem.replays.whole(alone.scheme))
        if min(each.delivered for each in estimates) >= POLICY.target or not tunable(problem):
            return
    yield search(tunable(problem))


def device_delays(problem: Problem, pool: Sequence[Candidate]) -> Iterator[Candidate]:
    """A range for each device, learned from when it wakes. That needs held-out storms, to prove it."""
    replays, common = problem.replays, [each for each in pool if each.origin is Origin.COMMON_WAIT]
    if not common or problem.options.common_wait or (problem.options.holdout and not replays.holds_out):
        return
    alone = problem.uncertain and len(common) == 1
    planner, settings = delay_planner(problem), frozenset() if alone else tunable(problem)
    search = partial(_searched, problem, Origin.DEVICE_DELAYS, settings=settings)
    if planner.can_be_exact:
        yield refined(problem, search(planner.exact()))
    if not (plans := planner.learned()):
        return
    learned = search(plans)
    if planner.current is not None:  # Ranges that move few devices win, unless new ones are clearly better.
        anchored = search(planner.learned(anchored=True))
        better = clearly_better(replays.latest(learned.scheme), replays.latest(anchored.scheme))
        learned = learned if better else anchored
    yield learned
    # Ranges that are tuned to the edge can lose on later storms, and win with some room.
    if learned.found_at and delivers_more(replays.latest(common[-1].scheme), replays.latest(learned.scheme)):
        yield _for_more_load(problem, learned)


def refined(problem: Problem, best: Candidate) -> Candidate:
    """Give the chosen delays room for a slightly larger fleet if that costs little, and fixed preambles."""
    replays, scheme = problem.replays, best.scheme
    if not best.new_delays or best.proposal or scheme.delays_ms is None:
        return best
    tight = replays.whole(scheme)
    if best.found_at and replays.loaded(scheme).clearly_below(tight, POLICY.sure_gain):
        wider = _for_more_load(problem, best)
        roomy = replays.whole(wider.scheme)
        costly = roomy.clearly_below(tight) or is_slower(roomy, tight)
        if not (costly or wider.scheme.settings.bars > scheme.settings.bars or harms(problem, wider)):
            best = wider
    return with_preambles(problem, best)


def _searched(problem: Problem, origin: Origin, plans: Plans, settings: frozenset[str]) -> Candidate:
    """The best of the plans. Under an uncertain load, it is then widened until it has the margin."""
    found = tuned(problem, origin, plans, settings)
    if not problem.uncertain or not found.found_at:
        return found
    scheme = with_margin(problem.replays, found.scheme, plans[found.found_at[1].plan :])
    if not problem.options.common_wait and not (problem.current and problem.options.max_moves):
        scheme = with_distant_devices_apart(problem, scheme)
    return replace(found, scheme=scheme, found_at=None)


def _for_more_load(problem: Problem, candidate: Candidate) -> Candidate:
    assert candidate.found_at
    replays = problem.replays
    search = tuner(problem, replays.loaded, replays.earlier, tunable(problem), POLICY.search_leeway)
    return replace(candidate, scheme=search.tune(None, *candidate.found_at).scheme, found_at=None)
