"""One cell from its inputs to its next configuration: the paper's gate, the decision, and its record."""

from dataclasses import dataclass

from corra.count.causes import Verdict
from corra.count.records import Reports
from corra.decide.advice import deadline_advice
from corra.decide.assignments import assignment_of
from corra.decide.candidate import Candidate, Origin
from corra.decide.decision import Choice, decide
from corra.decide.gate.proposal import Proposal, propose
from corra.decide.gate.study import Study
from corra.decide.problem import Problem
from corra.evaluate.gate import Comparison
from corra.explain.reports import reports_of
from corra.predict.replay import Scheme
from corra.publish.check import checked
from corra.publish.configuration import configuration_of
from corra.publish.evidence import delivery_of, in_words, observed_health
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


def decision_for(study: Study, problem: Problem | None = None) -> Decision:
    """Decide for one cell. Without a ``problem`` only first attempts count, and the paper's gate decides."""
    paper = propose(study)
    if problem is None:
        return _for_first_attempts(study, paper)
    choice = Choice(None) if study.held else decide(problem, paper)
    if choice.chosen:
        configuration = _chosen(study, problem, paper, choice, choice.chosen)
        reason, delivery = configuration.reason, configuration.evidence.delivery
    else:
        configuration, (reason, delivery) = None, _kept(study, problem, paper, choice)
    reports = reports_of(problem.demand.observed, problem.moves) if problem.demand.count else None
    return Decision(
        configuration,
        reason,
        paper.since_published,
        delivery,
        checked(problem),
        observed_health(problem).verdict,
        reports and reports.without_charts(),
    )


def first_configuration(study: Study, problem: Problem | None = None) -> Configuration:
    """Decide for a cell that has no current version, and so none to keep."""
    configuration = decision_for(study, problem).configuration
    assert configuration is not None
    return configuration


def _for_first_attempts(study: Study, paper: Proposal) -> Decision:
    if paper.solution is None:
        return Decision(None, paper.reason, paper.since_published)
    ids, own = study.activity.device_ids, study.options.description.cell.own
    settings = own._replace(barring_factor=paper.solution.barring_factor)
    scheme = Scheme(settings, assignment_of(paper.solution, len(ids)))
    reason = f"{paper.reason}{paper.barring_gain}; retries were not replayed"
    return Decision(configuration_of(study, None, scheme, paper, None, reason), reason, paper.since_published)


def _kept(study: Study, problem: Problem, paper: Proposal, choice: Choice) -> tuple[str, Delivery | None]:
    current = problem.current
    if not current or not current.scheme:
        return paper.reason, None
    delivery = delivery_of(problem, Candidate(current.scheme, Origin.CURRENT), current.version.tuned)
    why = paper.reason if study.unchanged else choice.reason
    return (f"{in_words(delivery)}; {why}" if choice.reason else paper.reason), delivery


def _chosen(
    study: Study, problem: Problem, paper: Proposal, choice: Choice, chosen: Candidate
) -> Configuration:
    scheme, proposal = chosen.scheme, chosen.proposal or paper
    if chosen.origin is Origin.CURRENT:
        tuned = problem.has_remedy
    else:
        tuned = chosen.origin is not Origin.PAPER or scheme.delays_ms is not None
    delivery = delivery_of(problem, chosen, tuned, choice.pool)
    why = [choice.reason, deadline_advice(problem, scheme) if choice.pool else ""]
    if tuned:
        parts = [f"tuned for delivery: {in_words(delivery)}", *why, _of_preambles(problem, proposal, scheme)]
    else:
        barred = proposal.outcome.barring_factor == scheme.settings.barring_factor
        first_attempts = proposal.reason + proposal.barring_gain * barred if proposal.solution else ""
        parts = [first_attempts, *why, in_words(delivery)]
    return configuration_of(study, problem, scheme, proposal, delivery, "; ".join(filter(None, parts)))


def _of_preambles(problem: Problem, proposal: Proposal, scheme: Scheme) -> str:
    if scheme.assignment is not None:
        return f"the fixed preambles help first attempts: {proposal.reason}"
    if assignment_of(proposal.outcome, len(problem.roster)) is not None:
        return "there are no fixed preambles, since they deliver less in the replay"
    return f"there are no fixed preambles: {proposal.reason}" * problem.allowed.preambles
