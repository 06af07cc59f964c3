"""When the current version stays, and when a better candidate is worth a new one."""

from typing import NamedTuple

from corra.decide.candidate import Candidate, Origin
from corra.decide.harm import current_harms
from corra.decide.policy import POLICY
from corra.decide.problem import Problem
from corra.decide.selection import clearly_better
from corra.predict.replay import Scheme

NONE_BETTER = "no other settings are clearly better"
TRIAL_BEGUN = "the send delays are a test: if the next count shows no gain, a run takes them away"


class Switch(NamedTuple):
    """Whether to publish the best candidate, and why or why not."""

    publish: bool
    reason: str = ""


def reason_to_stay(problem: Problem) -> str:
    """Why the current version stays without any search; empty if a search should decide."""
    current, count = problem.current, problem.count
    if not current or not current.allowed or current_harms(problem):
        return ""
    if current.same_events and current.version.provenance.demand_digest == problem.digest:
        return NONE_BETTER  # Only luck could give another result.
    if count and problem.has_remedy and not count.congested:
        return "the count shows no congestion, so the settings stay"
    if count and problem.has_remedy and current.observed and problem.demand.observed[-1].uptake < 1:
        return "the send delays stay, since many devices have yet to take them"
    return ""


def worth_switching(problem: Problem, best: Candidate, needs_remedy: bool) -> Switch:
    """Tighten at once, loosen only with room to spare, and change nothing for a small gain.

    The first rule that applies decides. They are the table in the manual's page on the decision.
    """
    current, replays = problem.current, problem.replays
    if best.origin is Origin.TRIAL:
        return Switch(True, TRIAL_BEGUN)
    if not current or not current.scheme or not current.allowed:
        return Switch(True)
    if current.version.tuned and problem.trial_failed:
        return Switch(True, "the test of send delays showed no gain, so the cause lies elsewhere")
    if current_harms(problem):
        return Switch(True, "the current version is clearly below the untouched cell")
    new, old = best.scheme, current.scheme
    if not needs_remedy and not problem.has_remedy:  # The paper's gate has decided.
        return Switch(bool(best.proposal and best.proposal.solution) or old.settings.bars > new.settings.bars)
    if _may_well_suffice(problem, new, old):
        return Switch(False, "nothing in the log shows that the current settings fall short")
    looser = new.restraint < old.restraint
    if looser and (problem.demand.log or not needs_remedy) and not _has_room(problem, new, old):
        return Switch(False, "the demand leaves no room for looser settings")
    if not needs_remedy:
        return Switch(True, "the cell no longer needs tuning")
    lately, overall = (clearly_better(each(new), each(old)) for each in (replays.latest, replays.whole))
    overall = overall and not replays.latest(new).clearly_below(replays.latest(old))
    if (lately and overall) if looser else (lately or overall):
        return Switch(True, "clearly better than the current settings")
    return Switch(False, NONE_BETTER)


def _may_well_suffice(problem: Problem, new: Scheme, old: Scheme) -> bool:
    """Whether the ``old`` waits probably work, so that the ``new`` ones would be a guess.

    Delays are not replaced for less than a sure gain. An unlikely small loss is no reason for other waits,
    and longer waits must not spoil a scenario that works.
    """
    replays = problem.replays
    if new.delays_ms is not None and old.delays_ms is not None:
        gains = (each(new).delivered - each(old).delivered for each in (replays.whole, replays.latest))
        if max(gains) < POLICY.sure_gain:
            return True
    ours, theirs = replays.whole(new).scenarios, replays.whole(old).scenarios
    new_wait, old_wait, shares = new.restraint[0], old.restraint[0], [each.delivered for each in theirs]
    if len(shares) == 1 or not (new_wait or old_wait):
        return False
    if shares[0] >= POLICY.target and min(shares) >= POLICY.small_doubt:
        return not clearly_better(ours[0], theirs[0])
    return new_wait > old_wait and any(
        was.delivered >= POLICY.target and now.clearly_below(was, POLICY.sure_gain)
        for now, was in zip(ours, theirs, strict=True)
    )


def _has_room(problem: Problem, looser: Scheme, tighter: Scheme) -> bool:
    """Whether the storms without waits are known, and the looser scheme does as well under more load."""
    if problem.demand.doubts or not problem.demand.shows_untouched:
        return False
    new, old = problem.replays.loaded.all([each._replace(assignment=None) for each in (looser, tighter)])
    pairs = zip(new.scenarios, old.scenarios, strict=True)
    return not any(ours.clearly_below(theirs) for ours, theirs in pairs)
