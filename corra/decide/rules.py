"""All the policy: what counts as a gain, as harm and as enough, and what a cell then does.

The two verdicts are the tables in ``method.md`` and ``congestion.md``. Nothing here searches or writes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from corra.decide.holdout import Judge
from corra.demand.readings import Demand
from corra.evaluate.gate import Comparison
from corra.procedure.downlink import SAFE_LOAD
from corra.procedure.figures import ENOUGH, NEAR_TIE, Figures
from corra.procedure.replay import Scheme
from corra.support.kernels import Ints, Mask

MARGIN_ON_LOGS = 0.01
"""A log lacks the collisions, and is judged run after run. A smaller gain is not worth a message."""
NONE_BETTER = "no other settings are clearly better"
REDESCRIBED = "the settings stay, but the cell's description has changed"

_WORTH_A_LOOK = 0.005
"""No second look is taken at a gain in first attempts that is surely below this."""
_CAUTION_AFTER_CHANGE = 0.25
_CLEAR_GAIN, _CLEAR_SHARE, _CLEAR_DELAY_S = 0.01, 0.25, 0.05
"""A change must gain a point or a quarter of the losses, or else a quarter of the delay and 50 ms."""
_WORTH_A_WAIT = 2 * NEAR_TIE
"""Settings that raise the mean delay by a third must also deliver 0.2 points more."""
_WORTH_A_BATTERY = 0.03
"""Saving this share of the preambles is as good as being sooner."""
_PREAMBLES_HARM = 0.005
"""Fixed preambles save attempts, so they stay unless they cost this much of the delivered share."""
_PROTECTED = 0.01
"""A protected group may lose this much. A search allows itself half, since later storms vary."""
_WORSE_LATELY = 0.005
"""The latest storms are tuned for on their own if they deliver this much less than the earlier ones."""
_EDGE, _PRICE_OF_ROOM = 0.01, 1.25
"""Delays that lose a point under more load are widened, for up to this many times the mean delay."""
_WORTH_A_PROBE = 0.5
_SMALL_DOUBT = 0.93
_HIDES_DEVICES, _HIDES_TIMES = 0.3, 0.05
"""The shares of a storm that a log may lack, and still say who wakes in it, and when."""


class Action(Enum):
    """What a cell is to do."""

    PUBLISH = auto()
    KEEP = auto()
    FALL_BACK = auto()
    """Publish standard access."""


class Verdict(NamedTuple):
    """An action, and why."""

    action: Action
    reason: str


@dataclass(frozen=True)
class Findings:
    """What is known of the current version and of a new assignment. ``None`` is "not so" or "not tried"."""

    has_version: bool
    """Whether a version is on air that may stay."""
    fallen: Comparison | None = None
    """That version against standard access on later slots, if it is clearly below."""
    obstacle: str | None = None
    """Why there is no new assignment."""
    gain: Comparison | None = None
    """The new assignment against standard access, on held-out slots."""
    pooled: Comparison | None = None
    """A second look, if that was inconclusive: the same with earlier fits, each on the slots after it."""
    lead: Comparison | None = None
    """As ``gain``, against the current version."""
    refitted: Comparison | None = None
    """As ``gain``, once it has been refitted on the whole window."""
    margin: float = 0.0
    """What the gain must clearly exceed."""

    @property
    def worth_a_second_look(self) -> bool:
        gain = self.gain
        return bool(
            gain and not gain.clearly_better and gain.gain > 0 and gain.high > max(self.margin, _WORTH_A_LOOK)
        )

    @property
    def proven(self) -> Comparison | None:
        """The look that shows a gain. The second counts only if the latest slots agree with it."""
        if self.gain is None or self.gain.clearly_better:
            return self.gain
        agreed = self.pooled and self.gain.gain > 0 and self.pooled.low <= self.gain.high
        return self.pooled if self.pooled and self.pooled.clearly_better and agreed else None


def verdict(found: Findings) -> Verdict:
    """Publish a new assignment unless something speaks against it; else keep what still works."""
    against = _objection(found)
    if against is None:
        return Verdict(Action.PUBLISH, _merits(found))
    if found.fallen:
        return Verdict(Action.FALL_BACK, f"the current version has fallen to {found.fallen}, and {against}")
    return Verdict(Action.KEEP if found.has_version else Action.FALL_BACK, against)


def caution(since: Comparison | None, promised: float) -> float:
    """How much proof a move needs. Once a version has lost half its gain, the traffic has changed."""
    return _CAUTION_AFTER_CHANGE if since and since.gain < promised / 2 else 1.0


def _objection(found: Findings) -> str | None:
    if found.obstacle:
        return found.obstacle
    if not found.proven:
        return f"the held-out gain of a new assignment, {found.gain}, is not clearly above zero"
    if found.proven.low <= found.margin:
        return f"the held-out gain of a new assignment, {found.proven}, is too small to trust on a log"
    if found.lead and not found.lead.clearly_better and not found.fallen:
        return f"a new assignment is not clearly better than the current one: {found.lead}"
    if found.refitted and found.refitted.gain < 0:
        return f"refitted on the whole window, the assignment ends at {found.refitted}"
    return None


def _merits(found: Findings) -> str:
    reason = f"{found.proven} over standard access on held-out slots"
    if found.proven is found.pooled:
        reason += ", pooled over several fits"
    if found.fallen:
        return f"{reason}; the current version has fallen to {found.fallen}"
    return f"{reason}, and {found.lead.gain:+z.1%} over the current version" if found.lead else reason


@dataclass(frozen=True)
class Replayed:
    """What the replays say of new settings, against those of the current version."""

    has_version: bool
    """Whether a version is on air whose settings the options still allow."""
    current_harms: bool = False
    needless: bool = False
    """Whether it may well be enough, so that other waits would be a guess."""
    looser: bool = False
    """Whether the new settings hold devices back less."""
    has_room: bool = True
    """If so, whether they would also stand more load than the window shows."""
    calm: bool = False
    """Whether the cell needs no tuning."""
    better_lately: bool = False
    better_overall: bool = False
    """Whether they clearly beat the current ones, on the latest storms and on the whole window."""


def settings_verdict(found: Replayed) -> Verdict:
    """Tighten at once, loosen only with room to spare, and change nothing for a small gain."""
    if not found.has_version:
        return Verdict(Action.PUBLISH, "")
    if found.current_harms:
        return Verdict(Action.PUBLISH, "the current version is clearly below the untouched cell")
    if found.needless:
        return Verdict(Action.KEEP, "nothing in the log shows that the current settings fall short")
    if found.looser and not found.has_room:
        return Verdict(Action.KEEP, "the demand leaves no room for looser settings")
    if found.calm:
        return Verdict(Action.PUBLISH, "the cell no longer needs tuning")
    if (all if found.looser else any)((found.better_overall, found.better_lately)):
        return Verdict(Action.PUBLISH, "clearly better than the current settings")
    return Verdict(Action.KEEP, NONE_BETTER)


def stands(judge: Judge, demand: Demand, on_air: Scheme, settled: bool) -> bool:
    """A version stays on the very demand that it was made from, where only luck could give another."""
    return settled and not current_harms(judge, demand, on_air)


def current_harms(judge: Judge, demand: Demand, on_air: Scheme) -> bool:
    """Whether a version is clearly below the untouched cell, or takes too much from a protected group."""
    figures, untouched = judge.whole(on_air), judge.whole.untouched
    below = _known(demand) and figures.clearly_below(untouched)
    return below or _taken(judge, figures, untouched, 2 * _PROTECTED) > 0


def _known(demand: Demand) -> bool:
    return not demand.doubts and demand.shows_untouched


def replayed(judge: Judge, demand: Demand, new: Scheme, on_air: Scheme | None, calm: bool) -> Replayed:
    """Gather what :func:`settings_verdict` reads."""
    if on_air is None:
        return Replayed(has_version=False)
    looser = new.restraint < on_air.restraint
    needs_room = looser and (calm or demand.log is not None)
    return Replayed(
        has_version=True,
        current_harms=current_harms(judge, demand, on_air),
        needless=_needless(judge, new, on_air) or _delays_work(judge, new, on_air),
        looser=looser,
        has_room=not needs_room or (_known(demand) and _has_room(judge, new, on_air)),
        calm=calm,
        better_lately=better_lately(judge, new, on_air),
        better_overall=better_overall(judge, new, on_air),
    )


def clearly_beats(one: Figures, other: Figures) -> bool:
    """Whether it is worth a change: it saves a good part of the losses, or else of the delay."""
    worthwhile = min(_CLEAR_GAIN, _CLEAR_SHARE * (1 - other.delivered))
    if _clearly_sooner(other, one):
        worthwhile = max(worthwhile, _WORTH_A_WAIT)
    if other.clearly_below(one) and one.delivered - other.delivered > worthwhile:
        return True
    return not one.clearly_below(other) and _clearly_sooner(one, other)


def better_lately(judge: Judge, one: Scheme, other: Scheme) -> bool:
    """Whether one clearly beats the other on the latest storms."""
    return clearly_beats(judge.lately(one), judge.lately(other))


def better_overall(judge: Judge, one: Scheme, other: Scheme) -> bool:
    """Whether it does on the whole window, and is not clearly below on the latest storms."""
    return clearly_beats(judge.whole(one), judge.whole(other)) and not judge.lately(one).clearly_below(
        judge.lately(other)
    )


def worse_lately(judge: Judge, scheme: Scheme) -> bool:
    """Whether the latest storms are harder on a scheme than those that it was tuned on."""
    return (
        judge.lately(scheme).delivered <= judge.whole(scheme).within(judge.earlier).delivered - _WORSE_LATELY
    )


def harms(judge: Judge, scheme: Scheme) -> bool:
    """Whether a new scheme is below the untouched cell in any reading, or for a protected group."""
    figures, untouched = judge.whole(scheme), judge.whole.untouched
    pairs = zip(figures.readings, untouched.readings, strict=True)
    return (
        figures.clearly_below(untouched)
        or any(ours.delivered < ENOUGH and ours.clearly_below(theirs) for ours, theirs in pairs)
        or _taken(judge, figures, untouched, _PROTECTED, errors=3) > 0
    )


def shortfall(protected: Mask, figures: Figures, untouched: Callable[[], Figures], wary: bool) -> float:
    """How far a search's candidate is from doing no harm; 0 if it does none."""
    short = 0.0
    if len(figures.readings) > 1:
        pairs = zip(figures.readings, untouched().readings, strict=True)
        short = max(
            min(ENOUGH + NEAR_TIE, theirs.delivered - NEAR_TIE) - ours.delivered for ours, theirs in pairs
        )
    if protected.any():
        short = max(short, _lost_by_groups(protected, figures, untouched()) - (0 if wary else _PROTECTED / 2))
    return max(0.0, short)


def suffices(judge: Judge, scheme: Scheme) -> bool:
    """Whether a scheme leaves nothing worth tuning for, in any reading."""
    return min(judge.whole(scheme).range[0], judge.lately(scheme).range[0]) >= ENOUGH and not harms(
        judge, scheme
    )


def may_be_calm(judge: Judge) -> bool:
    """Whether one of several readings needs nothing. Barring and delays might then be in vain."""
    readings = judge.whole.untouched.readings
    return len(readings) > 1 and max(each.range[0] for each in readings) >= ENOUGH


def worth_a_probe(judge: Judge) -> bool:
    """Whether the worst reading loses enough to find out if it is the true one."""
    return judge.whole.untouched.range[0] < _WORTH_A_PROBE


def is_harmless_probe(judge: Judge, scheme: Scheme) -> bool:
    """Whether no reading loses by a scheme, and the calm one stays well clear of losses."""
    return not harms(judge, scheme) and judge.whole(scheme).range[1] >= ENOUGH + 2 * NEAR_TIE


def may_bar_for_first_attempts(judge: Judge, unbarred: Scheme, objective: str) -> bool:
    """Not where the cell copes without, or may."""
    return not may_be_calm(judge) and not (objective == "auto" and judge.whole(unbarred).delivered >= ENOUGH)


def may_replace(judge: Judge, simpler: Scheme, tuned: Scheme) -> bool:
    """Whether a simpler scheme is as good as a tuned one."""
    if simpler.settings.bars > tuned.settings.bars and suffices(judge, tuned):
        return False
    return not (
        better_lately(judge, tuned, simpler) or better_overall(judge, tuned, simpler) or harms(judge, simpler)
    )


def preambles_harm(judge: Judge, scheme: Scheme) -> bool:
    """Whether a scheme does clearly better without its fixed preambles."""
    return judge.whole(scheme).clearly_below(judge.whole(scheme._replace(assignment=None)), _PREAMBLES_HARM)


def reassigned(judge: Judge, on_air: Scheme, assignment: Ints | None) -> Scheme:
    """The current settings with the assignment that first attempts call for, unless that harms."""
    new = on_air._replace(assignment=assignment)
    return (
        on_air
        if harms(judge, new) or judge.whole(new).clearly_below(judge.whole(on_air), _PREAMBLES_HARM)
        else new
    )


def worth_delays(judge: Judge, delayed: Scheme, plain: Scheme) -> bool:
    """Whether delays clearly beat the cell's own settings, and do no harm while they are handed out."""
    relief = judge.whole(delayed).range[0] - judge.whole(plain).range[0] > _CLEAR_GAIN
    full = judge.whole(plain).downlink_load > SAFE_LOAD
    gains = delayed.delays_ms is not None and (better_lately(judge, delayed, plain) or (full and relief))
    return gains and not judge.whole(delayed.taken_by(0.5)).clearly_below(judge.whole.untouched)


def worth_a_change_to_the_cell(judge: Judge, both: Scheme, delays_alone: Scheme) -> bool:
    """Whether changing the cell's settings too makes the likeliest reading healthy, or gains a point."""
    ours, theirs = judge.whole(both), judge.whole(delays_alone)
    rescues = theirs.readings[0].delivered < ENOUGH and clearly_beats(ours.readings[0], theirs.readings[0])
    return rescues or ours.delivered - theirs.delivered > _CLEAR_GAIN


def beats_common_wait(judge: Judge, own_delays: Scheme, common_wait: Scheme) -> bool:
    """Whether delays by device deliver clearly more, or as much and sooner or with fewer preambles."""
    ours, theirs = judge.lately(own_delays), judge.lately(common_wait)
    thrifty = ours.preambles_per_access < (1 - _WORTH_A_BATTERY) * theirs.preambles_per_access
    cheaper = ours.mean_delay_s < theirs.mean_delay_s or (thrifty and not _clearly_sooner(theirs, ours))
    return (cheaper and not ours.clearly_below(theirs, _WORTH_A_WAIT)) or clearly_beats(ours, theirs)


def on_the_edge(judge: Judge, scheme: Scheme) -> bool:
    """Whether a somewhat larger fleet would clearly fare worse."""
    return judge.whole(scheme).delivered - judge.busier(scheme).delivered > _EDGE


def room_is_cheap(judge: Judge, roomy: Scheme, tight: Scheme) -> bool:
    """Whether a scheme for a larger fleet costs today's no deliveries, and little time."""
    ours, theirs = judge.whole(roomy), judge.whole(tight)
    return (
        roomy.delays_ms is not None
        and roomy.settings.bars <= tight.settings.bars
        and ours.delivered >= theirs.delivered - NEAR_TIE
        and ours.mean_delay_s <= _PRICE_OF_ROOM * theirs.mean_delay_s
    )


def mostly_attaches(judge: Judge) -> bool:
    """Whether most of the worst storm has a cause that waits no send delay."""
    storm = judge.likeliest.select(judge.likeliest.busiest())
    return bool(np.mean(storm.waiters != storm.devices) > 0.5)


def hides_devices(demand: Demand) -> bool:
    """Whether nothing says who wakes in a storm. The cell's own settings must then open it up first."""
    return demand.unseen[1] > _HIDES_DEVICES and not demand.likeliest.roster.complete


def hides_times(demand: Demand) -> bool:
    """Whether a log was so near capacity that it does not say when each device wakes."""
    return demand.unseen[0] >= _HIDES_TIMES


def _clearly_sooner(one: Figures, other: Figures) -> bool:
    return other.mean_delay_s - one.mean_delay_s > max(_CLEAR_DELAY_S, _CLEAR_SHARE * other.mean_delay_s)


def _delays_work(judge: Judge, new: Scheme, on_air: Scheme) -> bool:
    """Whether new send delays would replace the current ones for a gain of under a point."""
    gains = (each(new).delivered - each(on_air).delivered for each in (judge.whole, judge.lately))
    return new.delays_ms is not None and on_air.delays_ms is not None and max(gains) < _CLEAR_GAIN


def _needless(judge: Judge, new: Scheme, on_air: Scheme) -> bool:
    """An unlikely small loss is no cause for other waits. Longer ones must spoil no reading that copes."""
    ours, theirs = judge.whole(new).readings, judge.whole(on_air).readings
    waits, shares = (new.restraint[0], on_air.restraint[0]), [each.delivered for each in theirs]
    if len(shares) == 1 or not any(waits):
        return False
    if shares[0] >= ENOUGH and min(shares) >= _SMALL_DOUBT:
        return not clearly_beats(ours[0], theirs[0])
    return waits[0] > waits[1] and any(
        was.delivered >= ENOUGH and now.clearly_below(was, _PROTECTED)
        for now, was in zip(ours, theirs, strict=True)
    )


def _has_room(judge: Judge, looser: Scheme, tighter: Scheme) -> bool:
    new, old = judge.busier.all([each._replace(assignment=None) for each in (looser, tighter)])
    return not any(
        ours.clearly_below(theirs) for ours, theirs in zip(new.readings, old.readings, strict=True)
    )


def _taken(judge: Judge, figures: Figures, untouched: Figures, allowed: float, errors: int = 0) -> float:
    protected = judge.likeliest.roster.protected
    return _lost_by_groups(protected, figures, untouched, errors) - allowed if protected.any() else 0.0


def _lost_by_groups(protected: Mask, figures: Figures, untouched: Figures, errors: int = 0) -> float:
    """The most that a protected group loses in any reading, with so many standard errors added."""

    def lost(ours: Figures, theirs: Figures) -> float:
        share = theirs.delivered - ours.delivered
        return share + errors * float(np.sqrt(max(0, share) / (ours.samples * ours.replays)))

    return max(
        lost(ours.of_group(group), theirs.of_group(group))
        for ours, theirs in zip(figures.readings, untouched.readings, strict=True)
        for group in np.flatnonzero(protected).tolist()
    )
