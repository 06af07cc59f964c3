"""The optimise stage: search, put the result through the gate, and say what the cell should do and why."""

import logging
from dataclasses import dataclass, replace
from functools import partial

from corra.estimate.slots import Activity
from corra.evaluate.gate import MIN_CONTENDED, Comparison, compare, contended
from corra.formula.access import Solution
from corra.formula.profile import uniform_profile
from corra.optimize.baselines import standard_access
from corra.optimize.choice import estimate_again
from corra.optimize.plain import solve_plain
from corra.optimize.search import Problem
from corra.pipeline.assignments import to_solution
from corra.pipeline.describe import describe, held_out, measured, with_sizing, with_worst_device
from corra.pipeline.fitting import fit, leaves_cores_idle, problem_of, why_nothing_found
from corra.pipeline.study import Study
from corra.publish.configuration import Configuration
from corra.radio import NO_BARRING
from corra.threads import side_by_side

log = logging.getLogger(__name__)

_FIRST_FIT_TIME = 0.7
"""The share of ``--time-limit`` spent before the gate; the refit has the rest."""
_CAUTION_AFTER_CHANGE = 0.25
"""Once the current version has lost half its gain, the traffic has changed, and moves need less proof."""
_BARRING_ONLY = "only the barring factor was asked for"


@dataclass(frozen=True)
class Decision:
    """A new configuration, or ``None`` to keep the current version."""

    configuration: Configuration | None
    reason: str
    since_published: Comparison | None = None
    """The current version against standard access, on the slots that came after it."""


def decide(study: Study) -> Decision:
    """Decide what one cell should do."""
    if study.assignable_ids is not None and len(study.assignable) and not study.assignable.any():
        log.warning("cell %r: none of its devices is in the list of assignable ones", study.activity.cell_id)
    if study.unchanged and not study.held:
        return Decision(None, "the input has not changed since the current version was made")
    since = None
    if study.rival and contended(study.fresh) >= MIN_CONTENDED:
        since = _against_standard(study, study.fresh, to_solution(study.rival, study.activity.device_ids))
    if study.held:
        warning = f"; it has fallen to {since}" if since and since.clearly_worse else ""
        if warning:
            log.warning("cell %r: held at a version that has fallen to %s", study.activity.cell_id, since)
        return Decision(None, f"a rollback holds this version until `corra release`{warning}", since)
    decision = _gated(study, since) if study.gated else _ungated(study)
    new, rival = decision.configuration, study.rival
    if new and rival and (new.barring_factor, new.assignment) == (rival.barring_factor, rival.assignment):
        decision = Decision(None, "the result is the same as the current version")
    return replace(decision, since_published=since)


def first_configuration(study: Study) -> Configuration:
    """Decide for a cell that has no current version, and so none to keep."""
    configuration = decide(study).configuration
    assert configuration is not None
    return configuration


def _ungated(study: Study) -> Decision:
    options, activity = study.options, study.activity
    if study.estimate is None:
        return _standard(study, _BARRING_ONLY)
    # Probabilities that were given directly have no sampling noise to be cautious of.
    problem = problem_of(study, study.estimate, study.on_air, caution=float(activity.patterns.slots > 1))
    solution = solve_plain(study.estimate, options) if options.plain else fit(study, problem, 1.0)
    if solution is None:
        return _standard(study, why_nothing_found(problem))
    evidence = with_worst_device(measured(activity, solution, options), problem.floor, solution)
    if options.plain:
        reason = f"the paper's Algorithm {study.estimate.algorithm} as it stands, with no floor and no gate"
        if evidence.gain < -1e-9:
            log.warning("cell %r: --plain ends below standard access; do not put it on air", activity.cell_id)
    else:
        reason = f"{evidence.gain:+.1%} over standard access on the fitting data; the gate is off"
        evidence = with_sizing(evidence, problem, activity)
    return _new(study, describe(study, solution, evidence, reason))


def _gated(study: Study, since: Comparison | None) -> Decision:
    rival, judged = study.rival, study.held_out
    current = to_solution(rival, judged.device_ids) if rival else None
    failing = since if since and since.clearly_worse else None
    if current and contended(judged) >= MIN_CONTENDED and not failing:
        lately = _against_standard(study, judged, current)
        failing = lately if lately.clearly_worse else None

    def no_assignment(why: str) -> Decision:
        if rival and not failing:
            return Decision(None, why)
        return _standard(study, f"the current version has fallen to {failing}, and {why}" if failing else why)

    if study.options.barring_only:
        return no_assignment("its barring factor still suits" if rival and not failing else _BARRING_ONLY)
    if study.estimate is None:
        if study.changed_options and study.may_stay:
            return Decision(None, f"the changed options wait for evidence; {_too_little_data(study)}")
        return no_assignment(_too_little_data(study))

    changed = rival is not None and since is not None and since.gain < rival.evidence.gain / 2
    problem = problem_of(study, study.estimate, rival, _CAUTION_AFTER_CHANGE if changed else 1.0)
    candidate = fit(study, problem, _FIRST_FIT_TIME)
    if candidate is None:
        return no_assignment(why_nothing_found(problem))
    gain = _against_standard(study, judged, candidate)
    if not gain.clearly_better:
        return no_assignment(f"the held-out gain of a new assignment, {gain}, is not clearly above zero")
    reason = f"{gain} over standard access on held-out slots"
    if current and failing:
        reason += f"; the current version has fallen to {failing}"
    elif current:
        lead = compare(judged, candidate, current, study.options.preambles, study.options.seed)
        if not lead.clearly_better:
            return Decision(None, f"a new assignment is not clearly better than the current one: {lead}")
        reason += f", and {lead.gain:+.1%} over the current version"

    refit = partial(_refit, study, problem, candidate)
    size = partial(with_sizing, held_out(judged, gain, study.options), problem, judged)
    refitted, evidence = side_by_side(refit, size) if leaves_cores_idle(problem) else (refit(), size())
    final, whole = refitted
    if final is None:
        return no_assignment(f"on the whole window, {why_nothing_found(whole)}")
    kept = _against_standard(study, judged, final)
    if kept.gain < 0:
        return no_assignment(f"refitted on the whole window, the assignment ends at {kept}")
    if whole.anchored and not problem.anchored and kept.gain < gain.gain:
        # Staying near the current version cost some of the gain that the gate saw, so promise less.
        evidence = held_out(judged, kept, study.options).model_copy(update={"sizing": evidence.sizing})
        reason += f"; {kept.gain:+.1%} with few devices moved"
    return _new(study, describe(study, final, with_worst_device(evidence, whole.floor, final), reason))


def _refit(study: Study, problem: Problem, candidate: Solution) -> tuple[Solution | None, Problem]:
    """Search the whole window, starting from the gated candidate."""
    estimate = estimate_again(problem.estimate, study.held_out.patterns, study.activity.patterns)
    whole = problem_of(study, estimate, study.on_air, problem.caution)
    # After a change of options the candidate was found afresh, since the version on air knew the hold-out.
    earlier = None if whole.anchored and not problem.anchored else candidate.assignment
    return fit(study, whole, 1 - _FIRST_FIT_TIME, earlier), whole


def _too_little_data(study: Study) -> str:
    if not contended(study.activity):
        return "no two devices were ever active in one slot, so there is nothing to gain"
    new = "new " if study.rival else ""
    return (
        f"too little {new}data: the gate needs {MIN_CONTENDED} slots with contention on each side, and has "
        f"{contended(study.fitting):,} to fit on and {contended(study.held_out):,} to judge on"
    )


def _against_standard(study: Study, activity: Activity, solution: Solution) -> Comparison:
    options = study.options
    standard = standard_access(activity.patterns, options.preambles, options.continuous_barring)
    return compare(activity, solution, standard, options.preambles, options.seed)


def _standard(study: Study, reason: str) -> Decision:
    """Standard access, with the barring factor for the whole window unless its end clearly needs another."""
    options, activity = study.options, study.activity
    solution = standard_access(activity.patterns, options.preambles, options.continuous_barring)
    for recent in (study.held_out, study.fresh):
        if contended(recent) >= MIN_CONTENDED and _against_standard(study, recent, solution).clearly_worse:
            solution = standard_access(recent.patterns, options.preambles, options.continuous_barring)
            activity = recent
            break
    if solution.barring_factor < NO_BARRING:
        profile = uniform_profile(activity.patterns, options.preambles)
        barred, unbarred = profile.throughput(solution.barring_factor), profile.throughput(NO_BARRING)
        reason += f"; barring raises throughput from {unbarred:.3g} to {barred:.3g}"
    return _new(study, describe(study, solution, measured(activity, solution, options), reason))


def _new(study: Study, configuration: Configuration) -> Decision:
    changed = ", ".join(study.changed_options)
    if changed:
        reason = f"options changed ({changed}); {configuration.reason}"
        configuration = configuration.model_copy(update={"reason": reason})
    return Decision(configuration, configuration.reason)
