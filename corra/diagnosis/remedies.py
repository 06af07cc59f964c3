"""What a run would do for a cell: with the cell's own settings alone, and with send delays."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from corra.decide.advice import deadline_advice
from corra.decide.candidate import Candidate, Origin
from corra.decide.decision import best_of, decide
from corra.decide.harm import harm_of, harms
from corra.decide.problem import Problem
from corra.decide.remedies.send_delays import mostly_attaches, obstacle_to_delays
from corra.decide.selection import meets_target
from corra.diagnosis.findings import Remedy
from corra.publish.configuration import changed_settings
from corra.publish.evidence import delivery_of
from corra.support.durations import to_text
from corra.support.wording import sentence, shares_text


def remedies_for(problem: Problem) -> tuple[list[Remedy], list[str]]:
    """The remedies that help, and notes on what they assume or why one is missing.

    Fixed preambles are left to a run. If nothing says which devices can take a delay, all are taken to.
    """
    fleet, assumed = problem.lists.fleet, []
    if not (problem.options.delayable or (fleet and fleet.table["delayable"].null_count < len(fleet.table))):
        problem = replace(
            problem, allowed=problem.allowed._replace(delays=np.ones_like(problem.allowed.delays))
        )
        assumed = ["The send delays assume that every device can take one."]
    choice = decide(problem)
    best, pool = choice.chosen, choice.pool
    assert best  # There is no version to keep.
    if best.origin is Origin.TRIAL:
        return [_remedy(problem, best)], [sentence(choice.reason), *assumed]
    plain = best_of(problem, [each for each in pool if not each.new_delays]) if best.new_delays else best
    found = [] if plain.scheme.settings == problem.cell.own else [_remedy(problem, plain)]
    if not found and best is plain and (problem.demand.doubts or not pool):
        return [], ["No remedy can be tested while the losses are unexplained."] * (not problem.count)
    if best is plain:  # A utility may be unable to change the cell.
        alone = (each for each in pool if each.new_delays and each.scheme.settings == problem.cell.own)
        best = next((x for x in alone if meets_target(problem, x.scheme) and not harms(problem, x)), best)
    notes = ["No change to the cell's own settings clearly helps."] * bool(
        problem.allowed.settings and not found
    )
    advice = deadline_advice(problem, best.scheme)
    if best is plain:
        notes.append(sentence(_harm_of_delays(problem, pool) or advice or _why_no_delays(problem)))
    else:
        found.append(_remedy(problem, best))
        notes += [*assumed, sentence(advice)] if advice else assumed
    return found, notes + _of_retries(problem)


def _harm_of_delays(problem: Problem, pool: Sequence[Candidate]) -> str:
    whole = problem.replays.whole
    found = [harm_of(problem, whole(each.scheme), whole.untouched) for each in pool if each.new_delays]
    costly = bool(found) and all(each.to_protected > 0 for each in found)
    return "send delays would cost a protected group more than a point, so they are not offered" * costly


def _why_no_delays(problem: Problem) -> str:
    if problem.allowed.delays.any() and mostly_attaches(problem):
        return "its worst storm is mostly attaches or paging, which wait no send delay"
    return obstacle_to_delays(problem) or "send delays would add little"


def _of_retries(problem: Problem) -> list[str]:
    """Advice to make the pause before a retry random, if it is fixed and a random one would help."""
    retries = problem.roster.retries
    if retries is None or not len(fixed := retries[(retries[:, 0] > 0) & (retries[:, 1] == retries[:, 2])]):
        return []
    count, pause_ns = np.median(fixed[:, :2], axis=0).astype(np.int64).tolist()
    roster = problem.roster.with_retries(count, 0, 2 * pause_ns)
    replays = replace(
        problem.replays.whole,
        scenarios=[replace(each, roster=roster) for each in problem.replays.whole.scenarios],
    )
    if not problem.replays.whole.untouched.clearly_below(replays.untouched):
        return []
    return [
        f"A fixed pause before each retry brings the whole storm back. With a random pause of up to "
        f"{to_text(2 * pause_ns)} and nothing else, {shares_text(replays.untouched.range)} is predicted."
    ]


def _remedy(problem: Problem, candidate: Candidate) -> Remedy:
    settings, delays_ms = candidate.scheme.settings, candidate.scheme.delays_ms
    longest_ms = np.zeros(1) if delays_ms is None else delays_ms[:, 1]
    return Remedy(
        name="settings" if delays_ms is None else "send_delays",
        **changed_settings(settings, problem.cell.own),
        delayed_devices=int(np.count_nonzero(longest_ms)),
        longest_delay_s=float(longest_ms.max()) / 1000,
        delivery=delivery_of(problem, candidate, tuned=True),
    )
