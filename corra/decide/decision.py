"""One cell's decision: gather each objective's candidates, apply the rules, and write the result down."""

from dataclasses import dataclass, replace

from corra.count.causes import Verdict
from corra.count.records import Reports
from corra.decide import delay_trial, rules
from corra.decide.assignments import same_scheme
from corra.decide.candidates import Candidate, best_for_delivery, fewest_delays
from corra.decide.describe import describe
from corra.decide.evidence import checked, delivery_of, in_words, observed_health
from corra.decide.first_attempts import Offer, offer_for
from corra.decide.holdout import Judge
from corra.decide.margin import deadline_advice
from corra.decide.measured import reports_of
from corra.decide.study import Study
from corra.evaluate.gate import Comparison
from corra.procedure.replay import Scheme
from corra.store.configuration import Configuration, Delivery
from corra.store.status import Check


@dataclass(frozen=True)
class Decision:
    """A new configuration, or ``None`` to keep the current version."""

    configuration: Configuration | None
    reason: str
    since_published: Comparison | None = None
    """The current version against standard access, on the slots that came after it."""
    delivery: Delivery | None = None
    """How whichever version is then current fares in this window."""
    check: Check | None = None
    verdict: Verdict | None = None
    """That of the cell as it was last observed."""
    reports: Reports | None = None


def decide(study: Study) -> Decision:
    """Decide what one cell should do."""
    offer, cell = offer_for(study), study.options.cell
    if study.demand is None or cell is None:
        if offer.solution is None:
            return Decision(None, offer.reason, offer.since_published)
        reason = f"{offer.reason}{offer.barring_gain}; retries were not replayed"
        made = describe(study, study.scheme_of(offer.solution), offer, None, reason)
        return Decision(made, reason, offer.since_published)

    judge = Judge.of(study.readings, cell, study.options, study.wants_margin)
    reports = reports_of(study.demand.observed, study.moves) if study.demand.count else None
    return replace(
        _for_delivery(study, judge, offer),
        verdict=observed_health(study, judge).verdict,
        reports=reports and reports.without_charts(),
    )


def _for_delivery(study: Study, judge: Judge, offer: Offer) -> Decision:
    on_air = study.scheme_on_air
    check = on_air and checked(study, judge, on_air)
    paper = None if study.held else _for_first_attempts(study, judge, offer)
    chosen, why = (None, "") if paper is None else _choose(study, judge, offer, paper)
    if chosen is None or paper is None:
        delivery = on_air and delivery_of(study, judge, Candidate(on_air), study.tuned)
        reason = (
            f"{in_words(delivery)}; {offer.reason if study.unchanged else why}"
            if why and delivery
            else offer.reason
        )
        return Decision(None, reason, offer.since_published, delivery, check)
    delivery = delivery_of(study, judge, chosen, tuned=not same_scheme(chosen.scheme, paper))
    offer, since = chosen.offer or offer, offer.since_published
    reason = _reason(study, offer, paper, chosen.scheme, delivery, why)
    return Decision(describe(study, chosen.scheme, offer, delivery, reason), reason, since, delivery, check)


def first_configuration(study: Study) -> Configuration:
    """Decide for a cell that has no current version, and so none to keep."""
    configuration = decide(study).configuration
    assert configuration is not None
    return configuration


def _for_first_attempts(study: Study, judge: Judge, offer: Offer) -> Scheme:
    """The paper's candidate, as far as the cell can take its barring factor and needs it."""
    scheme = study.scheme_of(offer.solution or study.solution_for_one_attempt)
    unbarred = scheme._replace(settings=judge.untouched.settings)
    calm = study.count and not study.count.congested
    if (
        not calm
        and "barring" in study.options.tune
        and rules.may_bar_for_first_attempts(judge, unbarred, study.options.objective)
    ):
        return scheme
    return unbarred


def _choose(study: Study, judge: Judge, offer: Offer, paper: Scheme) -> tuple[Candidate | None, str]:
    """What to publish, or ``None`` to keep the current version, and why."""
    on_air = study.scheme_on_air if study.may_stay else None
    assert study.demand
    if on_air and rules.stands(judge, study.demand, on_air, study.settled):
        return None, rules.NONE_BETTER
    calm = study.options.objective == "auto" and rules.suffices(judge, paper)
    if study.count and delay_trial.has_failed(study) and study.tuned:
        return Candidate(paper), delay_trial.FAILED
    if study.count and on_air and study.tuned and (why := _reason_to_keep(study, judge, on_air)):
        return (Candidate(on_air), rules.REDESCRIBED) if study.redescribed else (None, why)
    if study.count and not study.tuned:
        if trial := delay_trial.trial_scheme(study, judge, paper):
            return Candidate(trial, trial=True), delay_trial.BEGUN
        calm = not study.count.congested
    if calm and not study.tuned and (offer.solution or on_air):
        as_it_is = on_air and not offer.solution and on_air.settings.bars <= paper.settings.bars
        if not as_it_is:
            return Candidate(paper), ""
        assert on_air
        return (Candidate(on_air), rules.REDESCRIBED) if study.redescribed else (None, "")
    best = (
        Candidate(paper._replace(delays_ms=fewest_delays(study, judge)))
        if calm
        else best_for_delivery(study, judge, paper)
    )
    action, why = rules.settings_verdict(rules.replayed(judge, study.demand, best.scheme, on_air, calm))
    if not calm and (on_air is None or action is rules.Action.PUBLISH):
        why = "; ".join(filter(None, [why, deadline_advice(study, judge, best.scheme)]))
    if on_air is None:
        return best, why
    if action is rules.Action.KEEP:
        best = Candidate(
            rules.reassigned(judge, on_air, best.scheme.assignment) if on_air.delays_ms is None else on_air
        )
    if not same_scheme(best.scheme, on_air):
        return best, why
    if study.redescribed:
        return Candidate(on_air), rules.REDESCRIBED
    return None, why if action is rules.Action.KEEP else rules.NONE_BETTER


def _reason_to_keep(study: Study, judge: Judge, on_air: Scheme) -> str:
    """Why the count leaves a tuned version as it is; empty if a search should decide."""
    assert study.demand and study.count and study.current
    if rules.current_harms(judge, study.demand, on_air):
        return ""
    if not study.count.congested:
        return "the count shows no congestion, so the settings stay"
    if study.current_is_observed and study.demand.observed[-1].uptake < 1:
        return "the send delays stay, since many devices have yet to take them"
    return ""


def _reason(study: Study, offer: Offer, paper: Scheme, chosen: Scheme, delivery: Delivery, why: str) -> str:
    if not delivery.tuned:
        bars = offer.solution and offer.solution.barring_factor == chosen.settings.barring_factor
        first_attempts = offer.reason + offer.barring_gain * bool(bars) if offer.solution else ""
        return "; ".join(filter(None, [first_attempts, why, in_words(delivery)]))
    if chosen.assignment is not None:
        preambles = f"fixed preambles, for first attempts: {offer.reason}"
    elif paper.assignment is not None:
        preambles = "no fixed preambles: they deliver less in the replay"
    else:
        preambles = (
            "" if study.options.barring_only else f"no fixed preambles, for first attempts: {offer.reason}"
        )
    return "; ".join(filter(None, [f"tuned for delivery: {in_words(delivery)}", why, preambles]))
