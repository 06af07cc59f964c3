"""The optimise stage: search, put the result through the gate, and say what the cell should do and why."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from corra.durations import SECOND_NS, to_ns
from corra.estimate.slots import Activity
from corra.evaluate.gate import MIN_CONTENDED, Comparison, compare, contended
from corra.formula.access import UNIFORM, Solution, all_uniform
from corra.kernels import Ints
from corra.optimize.baselines import standard_access
from corra.optimize.choice import Estimate, estimate_again
from corra.optimize.continuity import match_labels
from corra.optimize.effort import full_effort
from corra.optimize.plain import solve_plain
from corra.optimize.search import Problem, search
from corra.pipeline.assignments import to_array, to_solution
from corra.pipeline.describe import describe, held_out, measured, with_sizing, with_worst_device
from corra.pipeline.study import Study
from corra.publish.configuration import Configuration

log = logging.getLogger(__name__)

_FIRST_FIT_TIME = 0.7
"""The share of ``--time-limit`` spent before the gate; the refit has the rest."""
_CAUTION_AFTER_CHANGE = 0.25
"""Once the current version has lost half its gain, the traffic has changed, and moves need less proof."""
_BARRING_ONLY = "only the barring factor was asked for"
_NO_GAIN = "no assignment that was found beats standard access within the fairness floor"


@dataclass(frozen=True)
class Decision:
    """A new configuration, or ``None`` to keep the current version."""

    configuration: Configuration | None
    reason: str
    since_published: Comparison | None = None
    """The current version against standard access, on the slots that came after it."""


def decide(study: Study) -> Decision:
    """Decide what one cell should do."""
    if study.unchanged and not study.held:
        return Decision(None, "the input has not changed since the current version was made")
    since = None
    if study.rival and contended(study.fresh) >= MIN_CONTENDED:
        since = _against_standard(study, study.fresh, to_solution(study.rival, study.activity.device_ids))
    if study.held:
        warning = f"; it has fallen to {since}" if since and since.clearly_worse else ""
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
    problem = _problem(study, study.estimate, caution=float(activity.patterns.slots > 1))
    solution = solve_plain(study.estimate, options) if options.plain else _search(study, problem, 1.0)
    if solution is None:
        return _standard(study, _NO_GAIN)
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
    on_air = to_solution(rival, judged.device_ids) if rival else None
    failing = since if since and since.clearly_worse else None
    if on_air and contended(judged) >= MIN_CONTENDED and not failing:
        lately = _against_standard(study, judged, on_air)
        failing = lately if lately.clearly_worse else None

    def no_assignment(why: str) -> Decision:
        if rival and not failing:
            return Decision(None, why)
        return _standard(study, f"the current version has fallen to {failing}, and {why}" if failing else why)

    if study.options.barring_only:
        return no_assignment(_BARRING_ONLY)
    if study.estimate is None:
        return no_assignment(_too_little_data(study))

    changed = rival is not None and since is not None and since.gain < rival.evidence.gain / 2
    problem = _problem(study, study.estimate, _CAUTION_AFTER_CHANGE if changed else 1.0)
    candidate = _search(study, problem, _FIRST_FIT_TIME)
    if candidate is None:
        return no_assignment(_NO_GAIN)
    gain = _against_standard(study, judged, candidate)
    if not gain.clearly_better:
        return no_assignment(f"the held-out gain of a new assignment, {gain}, is not clearly above zero")
    reason = f"{gain} over standard access on held-out slots"
    if on_air and failing:
        reason += f"; the current version has fallen to {failing}"
    elif on_air:
        lead = compare(judged, candidate, on_air, study.options.preambles, study.options.seed)
        if not lead.clearly_better:
            return Decision(None, f"a new assignment is not clearly better than the current one: {lead}")
        reason += f", and {lead.gain:+.1%} over the current version"

    log.info("cell %r: refitting on the whole window", judged.cell_id)
    whole = replace(problem, estimate=estimate_again(study.estimate, study.activity.patterns))
    final = _search(study, whole, 1 - _FIRST_FIT_TIME, candidate.assignment)
    if final is None or _against_standard(study, judged, final).gain < 0:
        return no_assignment(f"refitted on the whole window, {_NO_GAIN}")
    evidence = with_worst_device(held_out(judged, gain, study.options), whole.floor, final)
    log.info("cell %r: sizing", judged.cell_id)
    return _new(study, describe(study, final, with_sizing(evidence, problem, judged), reason))


def _too_little_data(study: Study) -> str:
    if not contended(study.activity):
        return "no two devices were ever active in one slot, so there is nothing to gain"
    new = "new " if study.rival else ""
    return (
        f"too little {new}data: the gate needs {MIN_CONTENDED} slots with contention on each side, and has "
        f"{contended(study.fitting):,} to fit on and {contended(study.held_out):,} to judge on"
    )


def _problem(study: Study, estimate: Estimate, caution: float) -> Problem:
    rival, devices = study.rival, study.activity.patterns.devices
    home = to_array(rival.assignment, study.activity.device_ids) if rival else all_uniform(devices)
    cap = study.options.move_cap(len(rival.assignment)) if rival else devices
    return Problem(estimate, study.options, study.assignable, home, cap, caution)


def _search(
    study: Study, problem: Problem, time_share: float, earlier: Ints | None = None
) -> Solution | None:
    options, estimate = study.options, problem.estimate
    log.info("cell %r: searching with Algorithm %s", study.activity.cell_id, estimate.algorithm)
    seconds = time_share * to_ns(options.time_limit) / SECOND_NS if options.time_limit else None
    found = search(problem, full_effort(estimate, options.preambles, options.starts), earlier, seconds)
    if found and study.current and not study.rival:  # Under other options, only the labels carry over.
        old = to_array(study.current.assignment, study.activity.device_ids)
        old = np.where(old < options.preambles, old, UNIFORM)
        return found._replace(assignment=match_labels(found.assignment, old, options.preambles))
    return found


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
    return _new(study, describe(study, solution, measured(activity, solution, options), reason))


def _new(study: Study, configuration: Configuration) -> Decision:
    changed = ", ".join(study.changed_options)
    if changed:
        reason = f"options changed ({changed}); {configuration.reason}"
        configuration = configuration.model_copy(update={"reason": reason})
    return Decision(configuration, configuration.reason)
