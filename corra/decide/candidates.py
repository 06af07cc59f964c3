"""The candidates for delivery: the cell's settings, send delays, and fixed preambles for the delayed."""

import logging
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from corra.decide import margin, rules
from corra.decide.delayed import offer_for_delayed
from corra.decide.first_attempts import Offer
from corra.decide.holdout import Judge
from corra.decide.study import Study
from corra.events.marks import CAUSE_BITS, CAUSES
from corra.optimize.cell_settings import Plans, Point, Tuner
from corra.optimize.send_delays import Planner
from corra.procedure.downlink import SAFE_LOAD
from corra.procedure.figures import Replays
from corra.procedure.replay import Scheme
from corra.radio.legal import BACKOFFS_MS
from corra.support.durations import to_ns
from corra.support.kernels import Ints, Mask

log = logging.getLogger(__name__)

_NOTABLE_SHARE = 0.25
_ALL = ("barring", "backoff", "timer")


@dataclass(frozen=True)
class Candidate:
    """A scheme, and the baselines that it has beaten if it has send delays."""

    scheme: Scheme
    held_out: bool = False
    without_delays: Scheme | None = None
    common_wait: Scheme | None = None
    offer: Offer | None = None
    """Where its fixed preambles came from, if they were fitted to its delays."""
    found_at: tuple[Plans, Point] | None = None
    trial: bool = False
    """Whether its send delays are only a test."""


def best_for_delivery(study: Study, judge: Judge, paper: Scheme) -> Candidate:
    """The best scheme that does no harm."""
    log.info("cell %r: tuning for delivery", study.activity.cell_id)
    if study.lists.delayable is not None and not study.delayable.any():
        log.warning("cell %r: none of its devices is in the list of delayable ones", study.activity.cell_id)
    if study.delayable.any() and rules.mostly_attaches(judge):
        log.warning(
            "cell %r: its worst storm is mostly attaches or paging, which wait no send delay",
            study.activity.cell_id,
        )
    _warn_of_unbarred_cause(study, judge)
    best = _Search(study, judge).best(paper)
    if rules.harms(judge, best.scheme) and (judge.holds_out or study.roster.protected.any()):
        best = _Search(study, replace(judge, holdout=0), wary=True).best(paper)
    if rules.harms(judge, best.scheme) and paper.assignment is not None:
        best = _Search(study, replace(judge, holdout=0), wary=True).best(paper._replace(assignment=None))
    return Candidate(judge.untouched) if rules.harms(judge, best.scheme) else best


def fewest_delays(study: Study, judge: Judge) -> Ints | None:
    """None, unless the cap on moves leaves some of the current version's."""
    return None if study.current_delays is None else _Search(study, judge).planner.none()[0]()


@dataclass(frozen=True)
class _Search:
    """Each costlier means is taken only if it clearly beats the cheaper ones."""

    study: Study
    judge: Judge
    wary: bool = False
    """Whether an earlier search ended in harm."""

    def best(self, paper: Scheme) -> Candidate:
        study, judge = self.study, self.judge
        assert study.demand
        blind = rules.hides_devices(study.demand)
        fewest = self.planner.unchanged() if blind else self.planner.none()
        best = self._tuned(paper.assignment, fewest)
        if paper.assignment is not None and rules.preambles_harm(judge, best.scheme):
            best, paper = self._tuned(None, fewest), paper._replace(assignment=None)
        if best.scheme.settings.barring_factor < judge.untouched.settings.barring_factor and rules.suffices(
            judge, best.scheme
        ):
            unbarred = self._tuned(paper.assignment, fewest, tune=("backoff", "timer"))
            best = (
                unbarred
                if study.options.objective == "auto" and rules.suffices(judge, unbarred.scheme)
                else best
            )
        untuned = paper._replace(settings=judge.untouched.settings)
        for simpler in (untuned, paper):
            simpler = simpler._replace(delays_ms=fewest[0]())
            if rules.may_replace(judge, simpler, best.scheme):
                best = Candidate(simpler, judge.holds_out)
        if rules.may_be_calm(judge):
            return self._probe(best)
        if blind or not study.delayable.any() or rules.suffices(judge, untuned):
            return best
        return self._with_delays(best)

    def _probe(self, best: Candidate) -> Candidate:
        """If nothing helps a cell that may be choked, a harmless longer backoff makes the next log tell."""
        judge, options, own = self.judge, self.study.options, self.judge.untouched.settings
        if best.scheme.settings != own or "backoff" not in options.tune or not rules.worth_a_probe(judge):
            return best
        lengths_ns = (10**6 * each for each in reversed(BACKOFFS_MS[options.radio]))
        schemes = (
            best.scheme._replace(settings=own._replace(backoff_ns=each))
            for each in lengths_ns
            if own.backoff_ns < each <= (own.timer_ns or each) / 2
        )
        return next((Candidate(each) for each in schemes if rules.is_harmless_probe(judge, each)), best)

    @cached_property
    def planner(self) -> Planner:
        """Makes send delays from the segments before the hold-out."""
        study, judge = self.study, self.judge
        assert study.demand
        return Planner(
            judge.likeliest.select(judge.earlier[judge.likeliest.segments]),
            int(np.count_nonzero(judge.segments.stormy & judge.earlier)),
            judge.whole.cell,
            study.delayable,
            study.options,
            study.current_delays,
            study.delay_cap,
            times_known=not rules.hides_times(study.demand),
        )

    def _with_delays(self, plain: Candidate) -> Candidate:
        """``plain`` has the best that the cell's own settings do."""
        study, judge, planner = self.study, self.judge, self.planner
        tuned = partial(self._tuned, plain.scheme.assignment)
        common = tuned(planner.common(), tune=() if study.wants_margin else _ALL)
        if study.wants_margin:  # A utility can seldom change the cell, so delays alone are tried first.
            both = common if rules.suffices(judge, common.scheme) else tuned(planner.common())
            if rules.worth_a_change_to_the_cell(judge, both.scheme, common.scheme):
                common = both
            else:
                tuned = partial(tuned, tune=())
        best = common if rules.worth_delays(judge, common.scheme, plain.scheme) else plain
        choices: list[Callable[[], Candidate]] = []
        if (judge.holds_out or not study.gated) and not study.options.common_wait:
            # Learned ranges that are tuned to the edge can lose on later storms, and win with some room.
            learned = cache(partial(self._learned, tuned))
            choices = [self._exact] * planner.can_be_exact + [learned, lambda: self._widened(learned())]
        for make in choices:
            each = make()
            if (
                best is plain or rules.beats_common_wait(judge, each.scheme, common.scheme)
            ) and rules.worth_delays(judge, each.scheme, plain.scheme):
                best = each
                break
        if best is plain:
            return plain
        best = self._with_room(best)
        if study.wants_margin and not margin.holds(judge.busier, best.scheme):
            wide = self._with_room(common)
            if judge.busier(best.scheme).clearly_below(
                judge.busier(wide.scheme)
            ) and not margin.costs_deliveries(judge, wide.scheme, best.scheme):
                best = wide
        if best.offer is None:
            best = self._with_preambles(best)
        return replace(best, without_delays=plain.scheme, common_wait=common.scheme)

    def _learned(self, tuned: Callable[[Plans], Candidate]) -> Candidate:
        """Ranges learned afresh only if they clearly beat those that move few devices."""
        learned = tuned(self.planner.learned())
        if self.study.current_delays is None:
            return learned
        anchored = tuned(self.planner.learned(anchored=True))
        return learned if rules.better_lately(self.judge, learned.scheme, anchored.scheme) else anchored

    def _exact(self) -> Candidate:
        return self._with_preambles(self._with_room(self._tuned(None, self.planner.exact())))

    def _with_room(self, candidate: Candidate) -> Candidate:
        """Delays tuned to the edge fail when the fleet grows a little. Widen them if that is cheap."""
        judge, scheme = self.judge, candidate.scheme
        if candidate.found_at and self.study.wants_margin:
            plans, point = candidate.found_at
            return replace(
                candidate,
                scheme=self._kept_apart(margin.with_margin(judge, scheme, plans[point.plan :])),
                found_at=None,
            )
        if candidate.found_at is None or not rules.on_the_edge(judge, scheme):
            return replace(candidate, found_at=None)
        wider = self._widened(candidate)
        return (
            wider if rules.room_is_cheap(judge, wider.scheme, scheme) else replace(candidate, found_at=None)
        )

    def _kept_apart(self, scheme: Scheme) -> Scheme:
        """Keep distant devices apart in time, if the downlink may fill and delays go by device."""
        study, full = self.study, self.judge.busier(scheme).downlink_load > SAFE_LOAD / 2
        if not full or scheme.delays_ms is None or study.options.common_wait or study.delay_cap is not None:
            return scheme
        return margin.with_distant_devices_apart(
            scheme, study.roster, to_ns(study.options.delay_step) // 10**6
        )

    def _widened(self, candidate: Candidate) -> Candidate:
        """Tuned again, for a somewhat larger fleet."""
        if candidate.found_at is None or self.study.wants_margin:
            return self._with_room(candidate) if candidate.found_at else candidate
        tuner = self._tuner(self.judge.busier, self.judge.earlier)
        wider = tuner.tune(candidate.scheme.assignment, *candidate.found_at).scheme
        return replace(candidate, scheme=wider, found_at=None)

    def _with_preambles(self, candidate: Candidate) -> Candidate:
        """The paper's method, on the traffic as the cell sees it after the delays."""
        if candidate.scheme.delays_ms is None:
            return candidate
        offer = offer_for_delayed(self.study, self.judge, candidate.scheme)
        fitted = candidate.scheme._replace(
            assignment=offer.solution and self.study.scheme_of(offer.solution).assignment
        )
        if fitted.assignment is not None and rules.preambles_harm(self.judge, fitted):
            fitted, offer = fitted._replace(assignment=None), Offer("they deliver less in the replay")
        return replace(candidate, scheme=fitted, offer=offer)

    def _tuned(self, assignment: Ints | None, plans: Plans, tune: Collection[str] = _ALL) -> Candidate:
        """Tune on the earlier storms. If the latest clearly need more restraint, they have it at once."""
        judge = self.judge
        usual = self._tuner(judge.whole, judge.earlier, tune).tune(assignment, plans)
        if rules.worse_lately(judge, usual.scheme):
            recent = self._tuner(judge.whole, ~judge.earlier, tune).tune(assignment, plans, usual.point)
            if recent.scheme.restraint > usual.scheme.restraint and rules.better_lately(
                judge, recent.scheme, usual.scheme
            ):
                return Candidate(
                    recent.scheme, False, found_at=(plans, recent.point) if self.study.wants_margin else None
                )
        return Candidate(usual.scheme, judge.holds_out, found_at=(plans, usual.point))

    def _tuner(self, replays: Replays, wanted: Mask, tune: Collection[str] = _ALL) -> Tuner:
        allowed = set(self.study.options.tune) & set(tune) - (
            {"barring"} if rules.may_be_calm(self.judge) else set()
        )
        options = self.study.options.model_copy(update={"tune": tuple(sorted(allowed))})
        return Tuner(replays, wanted, options, partial(rules.shortfall, wary=self.wary))


def _warn_of_unbarred_cause(study: Study, judge: Judge) -> None:
    storm = judge.likeliest.select(judge.likeliest.busiest())
    counts = np.bincount(storm.marks[~storm.barrable(study.options.bar)] & CAUSE_BITS, minlength=1)
    if "barring" in study.options.tune and counts.max() > _NOTABLE_SHARE * len(storm):
        cause = CAUSES[int(counts.argmax())]
        remedy = (
            "; add it with --bar data,signalling" if cause in ("data", "signalling") else " and cannot be"
        )
        log.warning(
            "cell %r: %.0f%% of its worst storm has the cause %s, which is not barred%s",
            *(study.activity.cell_id, 100 * counts.max() / len(storm), cause, remedy),
        )
