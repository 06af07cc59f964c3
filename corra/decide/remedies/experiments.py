"""Harmless changes that are made to learn from the next log, where no replay can say what would help."""

from dataclasses import replace

import numpy as np

from corra.count.causes import UNEXPLAINED, Count
from corra.count.timing import report_together, storm_length_ns
from corra.decide.candidate import Candidate, Origin
from corra.decide.harm import harms
from corra.decide.policy import POLICY
from corra.decide.problem import Problem
from corra.decide.remedies.delay_plans import longest_delays_ns
from corra.predict.figures import NEAR_TIE
from corra.radio.legal import BACKOFFS_MS
from corra.support.durations import to_ns


def experiment(problem: Problem, best: Candidate) -> Candidate | None:
    """An experiment, if the ``best`` candidate leaves a cell as it is that may be losing reports."""
    if best.scheme.settings != problem.cell.own or best.new_delays:
        return None
    return _trial_delays(problem, problem.count, best) if problem.count else _longer_backoff(problem, best)


def _trial_delays(problem: Problem, count: Count, best: Candidate) -> Candidate | None:
    """The longest random wait that the deadlines allow, if reports are missing for no known reason.

    Another utility's meters may wake on the same clock, and no log of ours shows them.
    """
    if count.verdict != "unknown" or not report_together(count) or problem.has_remedy or problem.trial_failed:
        return None
    roster, cell, step_ns = problem.roster, problem.cell, to_ns(problem.options.delay_step)
    room_ns = np.minimum(roster.deadlines_ns - cell.longest_access_ns(cell.own), roster.every_ns // 2)
    waits_ns = np.minimum(longest_delays_ns(roster, problem.options), room_ns[:-1])
    waiting = problem.allowed.delays & (waits_ns >= POLICY.trial_width * storm_length_ns(count))
    waits_ms = (waits_ns // step_ns * step_ns * waiting).clip(0) // 10**6
    trial = Candidate(
        best.scheme._replace(delays_ms=np.outer(waits_ms, [0, 1]).astype(np.int32)), Origin.TRIAL
    )
    covered = (waits_ms[count.due.devices[count.causes == UNEXPLAINED]] > 0).mean() > 0.5
    return trial if covered and not harms(problem, trial) else None


def _longer_backoff(problem: Problem, best: Candidate) -> Candidate | None:
    """The longest backoff that leaves a calm cell well above the target. A choked cell then logs more."""
    whole, own = problem.replays.whole, problem.cell.own
    in_doubt = problem.may_be_calm and whole.untouched.range[0] < POLICY.probe_below
    if not in_doubt or "backoff" not in problem.allowed.settings:
        return None
    for backoff_ns in (10**6 * each for each in reversed(BACKOFFS_MS[problem.cell.radio])):
        if own.backoff_ns < backoff_ns <= (own.timer_ns or backoff_ns) / 2:
            scheme = best.scheme._replace(settings=own._replace(backoff_ns=backoff_ns))
            probe = replace(best, scheme=scheme, origin=Origin.CELL_SETTINGS, held_out=False)
            if not harms(problem, probe) and whole(scheme).range[1] >= POLICY.target + 2 * NEAR_TIE:
                return probe
    return None
