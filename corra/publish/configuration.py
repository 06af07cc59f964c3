"""Writing a decision down: the one place that makes a configuration, with its evidence and provenance."""

from typing import Any

from corra.decide.absent import delays_told, fitted_until, preambles_told
from corra.decide.gate.evidence import measured, window_of
from corra.decide.gate.proposal import Proposal
from corra.decide.gate.study import Study
from corra.decide.problem import Problem
from corra.formula.access import Solution, all_uniform
from corra.predict.replay import Scheme
from corra.radio.cell import CellSettings
from corra.radio.legal import DEFAULT_BARRING_TIME
from corra.store.configuration import Changes, Configuration, Delivery, Evidence, Provenance
from corra.store.diff import diff_devices
from corra.support.durations import to_text
from corra.version import __version__


def configuration_of(
    study: Study,
    problem: Problem | None,
    scheme: Scheme,
    proposal: Proposal,
    delivery: Delivery | None,
    reason: str,
) -> Configuration:
    """The configuration for a scheme. ``proposal`` is where its fixed preambles came from, if it has any."""
    options, current, settings = study.options, study.current, scheme.settings
    own, ids = options.description.cell.own, problem.roster.ids if problem else study.activity.device_ids
    assignment, unassigned = preambles_told(study, scheme.assignment, ids)
    delays, undelayed = delays_told(study, scheme.delays_ms, ids)
    evidence = _evidence(study, scheme, proposal)
    evidence = evidence.model_copy(
        update={"delivery": delivery} | ({} if assignment else {"worst_device_ratio": 1.0})
    )
    made_by = proposal.estimate or current
    named = changed_settings(settings, own, current)
    if not (delivery and delivery.tuned) and options.barring_time == DEFAULT_BARRING_TIME:
        named["barring_time"] = None
    return Configuration(
        cell_id=study.activity.cell_id,
        slot=options.slot,
        preambles=options.preambles,
        **named,
        barred_causes=None if options.bar == ("data",) else options.bar,
        algorithm=made_by.algorithm if made_by and assignment else "standard",
        reason=reason,
        evidence=evidence,
        provenance=_provenance(
            study,
            proposal,
            problem.digest if problem else None,
            diff_devices(current.assignment, assignment).changes
            if current
            else Changes(added=len(assignment)),
            diff_devices(current.send_delays if current else None, delays).changes,
        ),
        assignment={},
        silent_since=dict(sorted((undelayed | unassigned).items())),
    ).model_copy(
        update={"assignment": assignment, "send_delays": delays}
    )  # A million entries that need no check.


def changed_settings(
    settings: CellSettings, own: CellSettings, current: Configuration | None = None
) -> dict[str, Any]:
    """The settings as a configuration names them. Null leaves the cell's ``own``.

    A value that the ``current`` version set stays named, since null would leave the cell with that one.
    """
    names_backoff = settings.backoff_ns != own.backoff_ns or (current and current.backoff)
    names_timer = settings.timer_ns != own.timer_ns or (current and current.connection_timer)
    return {
        "barring_factor": settings.barring_factor,
        "barring_time": to_text(settings.barring_time_ns) if settings.bars else None,
        "backoff": (to_text(settings.backoff_ns) if settings.backoff_ns else "0s") if names_backoff else None,
        "connection_timer": to_text(settings.timer_ns) if names_timer and settings.timer_ns else None,
    }


def _evidence(study: Study, scheme: Scheme, proposal: Proposal) -> Evidence:
    """The proposal's own, if the scheme has the same preambles and barring factor."""
    devices, factor = study.activity.patterns.devices, scheme.settings.barring_factor
    solution = Solution(
        all_uniform(devices) if scheme.assignment is None else scheme.assignment[:devices], factor
    )
    if (
        proposal.solution
        and proposal.evidence
        and (
            proposal.solution.barring_factor == factor
            and (proposal.solution.assignment[:devices] == solution.assignment).all()
        )
    ):
        return proposal.evidence
    sizing = proposal.evidence.sizing if proposal.evidence and scheme.assignment is not None else None
    return measured(study.activity, solution, study.options).model_copy(update={"sizing": sizing})


def _provenance(
    study: Study, proposal: Proposal, demand_digest: str | None, changes: Changes, delay_changes: Changes
) -> Provenance:
    activity, estimate = study.activity, proposal.estimate
    return Provenance(
        window=window_of(activity),
        fitted_until=fitted_until(activity),
        devices=activity.patterns.devices,
        slots=int(activity.patterns.slots),
        busy_slots=len(activity.busy),
        activations=len(activity.patterns.members),
        anonymous_events=int(activity.patterns.anonymous.sum()),
        input_digest=activity.digest,
        demand_digest=demand_digest,
        assignable_digest=study.lists.assignable_digest,
        options=study.options.model_dump(mode="json")
        | {"fleet": study.options.fleet and str(study.options.fleet.absolute())},
        cell=study.options.description,
        estimate=estimate.kind if estimate else None,
        algorithm_reason=f"Algorithm {estimate.algorithm}: {estimate.reason}" if estimate else None,
        corra_version=__version__,
        parent_version=study.current.version if study.current else None,
        changes=changes,
        delay_changes=delay_changes,
    )
