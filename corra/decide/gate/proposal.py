"""The paper's objective: the fixed preambles and the barring factor that get most first attempts through."""

import logging
from dataclasses import dataclass, replace

from corra.decide.absent import preambles_told
from corra.decide.gate.evidence import measured, with_sizing, with_worst_device
from corra.decide.gate.fitting import fit, problem_of, why_nothing_found
from corra.decide.gate.rules import GateAction, ruling
from corra.decide.gate.study import Study
from corra.decide.gate.trial import BARRING_ONLY, against_standard, refit, since_published, try_assignment
from corra.evaluate.gate import MIN_CONTENDED, Comparison, contended
from corra.formula.access import Solution
from corra.formula.profile import uniform_profile
from corra.optimize.baselines import standard_access
from corra.optimize.choice import Estimate
from corra.optimize.plain import solve_plain
from corra.radio.legal import NO_BARRING
from corra.store.configuration import Evidence

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Proposal:
    """What the paper's objective would have the cell do. No ``solution`` keeps the current version."""

    reason: str
    solution: Solution | None = None
    evidence: Evidence | None = None
    estimate: Estimate | None = None
    """What the search worked on, if there was one."""
    since_published: Comparison | None = None
    barring_gain: str = ""
    """What its barring factor gains, to be said only if the cell is given that factor."""
    kept: Solution | None = None
    """The current version's preambles, if there is no ``solution``."""

    @property
    def outcome(self) -> Solution:
        """What the devices would then do."""
        outcome = self.solution or self.kept
        assert outcome
        return outcome


def propose(study: Study) -> Proposal:
    """Search, and put the result through the gate."""
    proposal = replace(_proposal(study), estimate=study.estimate)
    if study.current and not proposal.solution:
        proposal = replace(proposal, kept=study.solution_for_one_attempt)
    if study.current and study.current.tuned:  # Its own barring factor is not the one that it competes with.
        since = since_published(study, study.solution_on_air) if study.current.assignment else None
        return replace(proposal, since_published=since)
    return proposal


def _proposal(study: Study) -> Proposal:
    if study.lists.assignable is not None and len(study.assignable) and not study.assignable.any():
        log.warning("cell %r: none of its devices is in the list of assignable ones", study.activity.cell_id)
    if study.unchanged and not study.held:
        return Proposal("the input has not changed since the current version was made")
    since = since_published(study, study.to_beat)
    if study.held:
        warning = f"; it has fallen to {since}" if since and since.clearly_worse else ""
        if warning:
            log.warning("cell %r: held at a version that has fallen to %s", study.activity.cell_id, since)
        return Proposal(
            f"a rollback holds this version until `corra release`{warning}", since_published=since
        )
    proposal = _gated(study, since) if study.gated else _ungated(study)
    if proposal.solution and study.changed_options:
        proposal = replace(
            proposal, reason=f"options changed ({', '.join(study.changed_options)}); {proposal.reason}"
        )
    if proposal.solution and study.to_beat and study.comparable:
        told, _ = preambles_told(study, proposal.solution.assignment, study.activity.device_ids)
        if (proposal.solution.barring_factor, told) == (
            study.to_beat.barring_factor,
            study.comparable.assignment,
        ):
            proposal = Proposal("the result is the same as the current version")
    return replace(proposal, since_published=since)


def _ungated(study: Study) -> Proposal:
    options, activity = study.options, study.activity
    if study.estimate is None:
        return _standard(study, BARRING_ONLY)
    # Probabilities that were given directly have no sampling noise to be cautious of.
    problem = problem_of(study, study.estimate, study.anchor, caution=float(activity.patterns.slots > 1))
    solution = solve_plain(study.estimate, options) if options.plain else fit(study, problem, 1.0)
    if solution is None:
        return _standard(study, why_nothing_found(problem))
    evidence = with_worst_device(measured(activity, solution, options), problem.floor, solution)
    if options.plain:
        reason = f"the paper's Algorithm {study.estimate.algorithm} as it stands, with no floor and no gate"
        if evidence.gain < -1e-9:
            log.warning("cell %r: --plain ends below standard access; do not put it on air", activity.cell_id)
    else:
        reason = f"{evidence.gain:+z.1%} over standard access on the fitting data; the gate is off"
        evidence = with_sizing(study, evidence, problem, activity)
    return Proposal(reason, solution, evidence)


def _gated(study: Study, since: Comparison | None) -> Proposal:
    trial = try_assignment(study, since)
    if ruling(trial.findings).action is GateAction.PUBLISH:
        trial = refit(study, trial)
    action, reason = ruling(trial.findings)
    if action is GateAction.PUBLISH:
        assert trial.solution and trial.evidence
        return Proposal(reason + trial.caveat, trial.solution, trial.evidence)
    return Proposal(reason) if action is GateAction.KEEP else _standard(study, reason)


def _standard(study: Study, reason: str) -> Proposal:
    """Standard access, with the barring factor for the whole window unless its end clearly needs another."""
    options, activity = study.options, study.activity
    solution = standard_access(activity.patterns, options.preambles, options.continuous_barring)
    for recent in (study.held_out, study.fresh):
        if contended(recent) >= MIN_CONTENDED and against_standard(study, recent, solution).clearly_worse:
            solution = standard_access(recent.patterns, options.preambles, options.continuous_barring)
            activity = recent
            break
    gain = ""
    if solution.barring_factor < NO_BARRING:
        profile = uniform_profile(activity.patterns, options.preambles)
        barred, unbarred = profile.throughput(solution.barring_factor), profile.throughput(NO_BARRING)
        gain = f"; barring raises throughput from {unbarred:.3g} to {barred:.3g}"
    return Proposal(reason, solution, measured(activity, solution, options), barring_gain=gain)
