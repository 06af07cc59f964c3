"""What stands in the way when the best remedy misses the target."""

from dataclasses import replace

from corra.decide.margin import ROUND_WAITS_NS, shortest_wait_ns
from corra.decide.policy import POLICY
from corra.decide.problem import Problem
from corra.decide.remedies.send_delays import mostly_attaches
from corra.predict.replay import Scheme
from corra.support.durations import DAY_NS, to_text


def deadline_advice(problem: Problem, best: Scheme) -> str:
    """The deadline that would be enough, if it is the deadline that keeps the ``best`` scheme from that."""
    replays, delayable, options = problem.replays, problem.allowed.delays, problem.options
    enough = replays.whole(best).scenarios[0].range[0] >= POLICY.target
    if enough or not delayable.any() or problem.may_be_calm or mostly_attaches(problem):
        return ""
    every_ns = problem.roster.every_ns[:-1][delayable]
    period_ns = int(every_ns[every_ns > 0].min(initial=DAY_NS))
    once = (replace(each, seeds=each.seeds[:1]) for each in (replays.loaded, replays.whole))
    wait_ns = next(filter(None, (shortest_wait_ns(each, delayable, period_ns) for each in once)), None)
    if wait_ns is None:
        return "no random wait is enough, so the cell needs more capacity or fewer reports" * (
            period_ns < DAY_NS
        )
    needed_ns = wait_ns + problem.cell.longest_access_ns(problem.cell.own)
    remedy = f"a random wait of up to {to_text(wait_ns)} would get {POLICY.target:.1%} through"
    if needed_ns <= problem.roster.deadlines_ns[:-1][delayable].min():
        capped = options.max_delay and wait_ns > options.max_delay_ns
        return f"{remedy}, but --max-delay allows less" if capped else ""
    deadline_ns = next((each for each in ROUND_WAITS_NS if each >= needed_ns), needed_ns)
    return f"the deadline is too short to be safe: {remedy}, and needs a deadline of {to_text(deadline_ns)}"
