"""A configuration from pairwise moments alone. With no trace, throughput is the approximation (12)."""

import numpy as np

from corra.api.distributions import PairwiseMoments
from corra.errors import InputError
from corra.estimate.moments import moments_from_matrix
from corra.events.table import DEFAULT_CELL
from corra.formula.access import Solution
from corra.formula.approximation import approximate, conflicts
from corra.optimize.algorithm2 import algorithm2
from corra.optimize.barring import LEGAL
from corra.optimize.choice import Estimate
from corra.optimize.effort import full_effort
from corra.optimize.improve import Start, improve_pairs
from corra.optimize.moves import unanchored
from corra.optimize.plain import PLAIN_STARTS
from corra.options.tuning import Options
from corra.store.configuration import Configuration, Evidence, Provenance
from corra.support.files import sha256
from corra.support.threads import parallel_map
from corra.version import __version__


def configure_from_moments(given: PairwiseMoments, options: Options, *needs_a_trace: object) -> Configuration:
    """Run Algorithm 2. The floor and the gate need a trace, so neither applies."""
    if (
        options.algorithm == "1"
        or options.barring_only
        or options.time_limit
        or any(x is not None for x in needs_a_trace)
    ):
        raise InputError(
            "pairwise moments allow only Algorithm 2, without current, assignable, barring_only or time_limit"
        )
    moments, preambles, devices = moments_from_matrix(given.matrix), options.preambles, len(given.device_ids)
    load = float(moments.singles.sum())
    effort = full_effort(Estimate("2", "", moments.large_slots, moments), preambles, options.starts)

    def barring_for(overlap: float) -> float:
        if options.plain or options.continuous_barring:
            return load / (2 * overlap) if 2 * overlap > load else 1.0
        return float(max(LEGAL, key=lambda factor: approximate(load, overlap, factor).throughput))

    def run(index: int) -> tuple[float, Solution]:
        rng = np.random.default_rng([options.seed, index])
        assignment = rng.integers(preambles, size=devices, dtype=np.int32)
        if options.plain or preambles == 1:
            assignment = algorithm2(moments, assignment, preambles, rng).assignment
        else:
            assignment = improve_pairs(
                moments, assignment, unanchored(devices), Start(preambles, effort, 1.0, rng)
            )
        overlap = conflicts(moments, assignment, preambles)
        return overlap, Solution(assignment, barring_for(overlap))

    starts = options.starts or (PLAIN_STARTS if options.plain else effort.starts)
    overlap, best = min(parallel_map(run, range(starts)), key=lambda result: result[0])
    ours = approximate(load, overlap, best.barring_factor)
    uniform_overlap = float(moments.pairs.counts.sum()) / 2 / preambles
    standard = approximate(load, uniform_overlap, barring_for(uniform_overlap)).throughput
    return Configuration(
        cell_id=DEFAULT_CELL,
        slot=options.slot,
        preambles=preambles,
        barring_factor=best.barring_factor,
        algorithm="2",
        reason=f"made from pairwise moments alone, with no floor and no gate: throughput is an approximation "
        f"that may be off by {ours.error_bound:.3g} successes per slot; "
        "retries were not replayed",
        evidence=Evidence(
            throughput=ours.throughput,
            standard_throughput=standard,
            held_out=False,
            gain=ours.throughput / standard - 1 if standard > 0 else 0.0,
            error_bound=ours.error_bound,
        ),
        provenance=Provenance(
            devices=devices,
            input_digest=sha256(given.matrix.tobytes()),
            options=options.model_dump(mode="json"),
            estimate="pairwise moments, given",
            algorithm_reason="Algorithm 2: only pairwise moments were given",
            corra_version=__version__,
        ),
        assignment=dict(zip(given.device_ids, best.assignment.tolist(), strict=True)),
    )
