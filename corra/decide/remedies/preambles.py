"""Algorithms 1 and 2 on what the cell sees once devices have waited their send delays."""

from dataclasses import replace

import numpy as np

from corra.decide.assignments import assignment_of
from corra.decide.candidate import Candidate
from corra.decide.gate.proposal import Proposal, propose
from corra.decide.gate.study import Study
from corra.decide.harm import harms
from corra.decide.problem import Problem
from corra.decide.selection import delivers_more
from corra.estimate.slots import Activity, cut_into_slots
from corra.events.table import Events
from corra.formula.access import Solution, all_uniform
from corra.radio.legal import NO_BARRING
from corra.support.kernels import Ints


def with_preambles(problem: Problem, delayed: Candidate) -> Candidate:
    """Add fixed preambles for devices that first send in the same opportunity of the same level."""
    scheme, whole = delayed.scheme, problem.replays.whole

    def without(reason: str) -> Candidate:
        return replace(delayed, proposal=Proposal(reason, Solution(all_uniform(0), NO_BARRING)))

    if not problem.allowed.preambles or scheme.delays_ms is None:
        return delayed
    if problem.hides_times:
        return without("the log does not show who wakes with whom")
    activity = _after_delays(problem, scheme.delays_ms)
    proposal = propose(Study(activity, problem.options, problem.lists, sizing=False))
    fitted = replace(
        delayed,
        scheme=scheme._replace(assignment=assignment_of(proposal.outcome, len(problem.roster))),
        proposal=replace(proposal, reason=f"after the send delays, {proposal.reason}", evidence=None),
    )
    costly = fitted.scheme.assignment is not None and (
        delivers_more(whole(scheme), whole(fitted.scheme)) or harms(problem, fitted)
    )
    return without("they deliver less in the replay") if costly else fitted


def _after_delays(problem: Problem, delays_ms: Ints) -> Activity:
    traffic, levels, slot_ns = problem.replays.likeliest, problem.cell.levels, problem.options.slot_ns
    least, most = np.append(delays_ms, [[0, 0]], axis=0)[traffic.waiters].T
    waits_ns = np.random.default_rng(problem.options.seed).integers(least, most, endpoint=True) * 10**6
    level = np.minimum(traffic.levels, len(levels) - 1)
    lengths_ns = np.array([max(slot_ns, each.period_ns) for each in levels])[level]
    slots = (traffic.ticks * traffic.tick_ns + waits_ns) // lengths_ns * lengths_ns // slot_ns
    slots = slots[0] + (slots - slots[0]) * len(levels) + level  # Each level gets slots of its own.
    events = Events(problem.cell_id, traffic.roster.ids, slots * slot_ns, traffic.devices)
    return cut_into_slots(events, slot_ns)
