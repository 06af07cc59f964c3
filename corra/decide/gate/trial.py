"""Gathering what the gate's rules read: a search on the fitting slots, and comparisons on the later ones."""

from dataclasses import dataclass, replace
from functools import partial

from corra.decide.gate.evidence import held_out, with_sizing, with_worst_device
from corra.decide.gate.fitting import fit, leaves_cores_idle, problem_of, why_nothing_found
from corra.decide.gate.rules import GateFindings, caution
from corra.decide.gate.study import Study
from corra.decide.policy import POLICY
from corra.estimate.slots import Activity
from corra.evaluate.gate import MIN_CONTENDED, Comparison, compare, compare_pooled, contended, earlier_folds
from corra.formula.access import Solution
from corra.optimize.baselines import standard_access
from corra.optimize.choice import estimate, estimate_again
from corra.optimize.search import SearchProblem
from corra.store.configuration import Evidence
from corra.support.threads import side_by_side

BARRING_ONLY = "only the barring factor was asked for"

_FIRST_FIT_TIME = 0.7
"""The share of ``--time-limit`` spent before the gate; the refit has the rest."""
_FOLD_TIME = 0.1
"""The share of ``--time-limit`` that each fit of a second look adds. Few cells need one."""


@dataclass(frozen=True)
class Trial:
    """The findings, and the assignment that they are about."""

    findings: GateFindings
    problem: SearchProblem | None = None
    solution: Solution | None = None
    evidence: Evidence | None = None
    """What a configuration can promise; known after :func:`refit`."""
    caveat: str = ""


def against_standard(study: Study, activity: Activity, solution: Solution) -> Comparison:
    """Compare a solution with the best standard access on the same slots."""
    return compare(
        activity, solution, _standard(study, activity), study.options.preambles, study.options.seed
    )


def since_published(study: Study, version: Solution | None) -> Comparison | None:
    """The current version against standard access on the slots that came after it, if they are enough."""
    return _version_on(study, version, study.fresh)


def try_assignment(study: Study, since: Comparison | None) -> Trial:
    """Judge the current version, search the fitting slots, and judge the result."""
    version, current, tested, options = study.comparable, study.to_beat, study.held_out, study.options
    lately = since if since and since.clearly_worse else _version_on(study, current, tested)
    found = GateFindings(version is not None, lately if lately and lately.clearly_worse else None)
    if study.estimate is None:
        return Trial(_without_search(study, found))
    problem = problem_of(
        study, study.estimate, version, caution(since, version.evidence.gain if version else 0.0)
    )
    candidate = fit(study, problem, _FIRST_FIT_TIME)
    if candidate is None:
        return Trial(replace(found, obstacle=why_nothing_found(problem)))
    lead = compare(tested, candidate, current, options.preambles, options.seed) if current else None
    margin = POLICY.gain_on_logs if study.from_log else 0.0
    gain = against_standard(study, tested, candidate)
    found = replace(found, gain=gain, lead=lead, margin=margin)
    # An assignment on air was fitted on the earlier slots, so they cannot judge against it.
    if found.worth_a_second_look and not (version and version.assignment):
        found = replace(found, pooled=_second_look(study, candidate), lead=None)
    return Trial(found, problem, candidate)


def refit(study: Study, trial: Trial) -> Trial:
    """Search the whole window, starting from an assignment that has passed, and size the cell."""
    found, problem, candidate, tested = trial.findings, trial.problem, trial.solution, study.held_out
    assert found.gain and problem and candidate
    again = partial(_search_whole_window, study, problem, candidate)
    size = partial(with_sizing, study, held_out(tested, found.gain, study.options), problem, tested)
    refitted, evidence = side_by_side(again, size) if leaves_cores_idle(problem) else (again(), size())
    final, whole = refitted
    if final is None:
        return Trial(replace(found, obstacle=f"on the whole window, {why_nothing_found(whole)}"))
    kept, caveat = against_standard(study, tested, final), ""
    if whole.anchored and not problem.anchored and kept.gain < found.gain.gain:
        # Staying near the current version cost some of the gain that the gate saw, so promise less.
        evidence = held_out(tested, kept, study.options).model_copy(update={"sizing": evidence.sizing})
        caveat = f"; {kept.gain:+z.1%} with few devices moved"
    evidence = with_worst_device(evidence, whole.floor, final)
    return Trial(replace(found, refitted=kept), whole, final, evidence, caveat)


def _second_look(study: Study, candidate: Solution) -> Comparison | None:
    """Repeat the trial further back in the window, and pool the results."""
    options = study.options
    trials = [(study.held_out, candidate, _standard(study, study.held_out))]
    for fitting, tested in earlier_folds(study.fitting, options.holdout):
        problem = problem_of(study, estimate(fitting.patterns, options, f"cell {fitting.cell_id!r}"), None)
        standard = _standard(study, tested)
        trials.append((tested, fit(study, problem, _FOLD_TIME) or standard, standard))
    return compare_pooled(trials, options.preambles, options.seed) if trials[1:] else None


def _standard(study: Study, activity: Activity) -> Solution:
    return standard_access(activity.patterns, study.options.preambles, study.options.continuous_barring)


def _version_on(study: Study, version: Solution | None, activity: Activity) -> Comparison | None:
    if version is None or study.comparable is None or contended(activity) < MIN_CONTENDED:
        return None
    return against_standard(study, activity, version)


def _without_search(study: Study, found: GateFindings) -> GateFindings:
    if study.options.barring_only:
        suits = found.has_version and not found.fallen
        return replace(found, obstacle="its barring factor still suits" if suits else BARRING_ONLY)
    if study.changed_options and study.preambles_may_stay:
        return GateFindings(
            True, obstacle=f"the changed options wait for evidence; {_too_little_data(study)}"
        )
    return replace(found, obstacle=_too_little_data(study))


def _search_whole_window(
    study: Study, problem: SearchProblem, candidate: Solution
) -> tuple[Solution | None, SearchProblem]:
    estimate = estimate_again(problem.estimate, study.held_out.patterns, study.activity.patterns)
    whole = problem_of(study, estimate, study.anchor, problem.caution)
    # After a change of options the candidate was found afresh, since the version on air knew the hold-out.
    earlier = None if whole.anchored and not problem.anchored else candidate.assignment
    return fit(study, whole, 1 - _FIRST_FIT_TIME, earlier), whole


def _too_little_data(study: Study) -> str:
    if not contended(study.activity):
        return "no two devices were ever active in one slot, so there is nothing to gain"
    new = "new " if study.comparable else ""
    return (
        f"too little {new}data: the gate needs {MIN_CONTENDED} slots with contention on each side, and has "
        f"{contended(study.fitting):,} to fit on and {contended(study.held_out):,} to judge on"
    )
