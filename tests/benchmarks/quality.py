"""Every scheme on the shared traces: fitted on the first 70% of the slots, scored on the last 30%."""

from dataclasses import replace
from statistics import geometric_mean

import numpy as np

from corra.decide.assignments import to_solution
from corra.decide.gate.study import Study
from corra.estimate.patterns import activations
from corra.evaluate.scores import score_solution
from corra.formula.profile import load_profile
from corra.formula.successes import ceiling
from corra.optimize.barring import LEGAL
from corra.optimize.baselines import baselines
from corra.options.tuning import Options
from corra.publish.outcome import first_configuration
from tests.benchmarks.measuring import SHARED, Table, activity_from, finish

CASES = [  # The last number is the score to reach: a reference search's, on the same split.
    ("seismic", "5s", 4, 0.9714),
    ("seismic", "5s", 8, 1.3874),
    ("seismic", "5s", 16, 1.7500),
    ("detectors", "1s", 8, 3.1651),
    ("detectors", "1s", 16, 6.1176),
    ("detectors", "1s", 52, 9.0994),
    ("alarms_microwave", "10s", 4, 0.5928),
    ("alarms_microwave", "10s", 8, 0.6475),
    ("alarms_wireless", "60s", 4, 0.1135),
    ("push_buttons", "10s", 52, 9.7077),
]


def split(trace, slot):
    """The trace's two parts, and the first as a user would have it: without the later devices."""
    activity = activity_from(SHARED / f"traces/{trace}/events.parquet", slot)
    cut = activity.first + int(0.7 * activity.patterns.slots)
    early = activity.between(activity.first, cut)
    seen = activations(early.patterns) > 0
    members = (np.cumsum(seen) - 1).astype(np.int32)[early.patterns.members]
    patterns = early.patterns._replace(devices=int(seen.sum()), members=members)
    alone = replace(early, device_ids=early.device_ids.filter(seen), patterns=patterns)
    return early, activity.between(cut, activity.stop), alone


def default_seed():
    schemes = "Standard", "MMPC", "MSPC", "Plain 1", "Plain 2", "corra", "Ceiling"
    table = Table(
        "Trace", "Slot", "N", *schemes, "Gain reported", "Gain achieved", "Worst device", "Of the reference"
    )
    shares = []
    for trace, slot, preambles, reference in CASES:
        early, late, alone = split(trace, slot)
        fitted = baselines(early.patterns, preambles)
        solutions = [fitted[name] for name in ("standard", "MMPC", "MSPC")]
        for given in ({"plain": True, "algorithm": "1"}, {"plain": True, "algorithm": "2"}, {}):
            found = first_configuration(Study(alone, Options(slot=slot, preambles=preambles, **given)))
            solutions.append(to_solution(found, late.device_ids))
        scores = [load_profile(late.patterns, each, preambles).throughput(eps) for each, eps in solutions]
        reported, achieved = found.evidence.gain, scores[-1] / scores[0] - 1
        worst = score_solution(early, solutions[-1], preambles).worst_device_ratio
        shares.append(scores[-1] / reference)
        honest = trace != "push_buttons" or abs(reported - achieved) <= 0.04
        table.row(
            *(trace, slot, preambles),
            *(f"{score:.4f}" for score in (*scores, ceiling(late.patterns, preambles))),
            *(f"{reported:+.1%}", f"{achieved:+.1%}", f"{worst:.2f}", f"{shares[-1]:.1%}"),
            met=shares[-1] >= 0.98 and worst >= 0.5 - 1e-9 and found.barring_factor in LEGAL and honest,
        )
    mean = geometric_mean(shares)
    table.row("Geometric mean", *[""] * 12, f"{mean:.1%}", met=mean >= 0.997)
    return table


def other_seeds():
    """How much of the table above is luck."""
    table = Table("Seed", "Geometric mean, ≥ 99.3%", "Lowest row", "`seismic`, N = 4, published")
    splits = {case: split(*case[:2]) for case in CASES}
    for seed in range(1, 10):
        shares = {}
        for (trace, slot, preambles, reference), (_, late, alone) in splits.items():
            options = Options(slot=slot, preambles=preambles, seed=seed, skip_sizing=True)
            found = first_configuration(Study(alone, options))
            assignment, eps = to_solution(found, late.device_ids)
            name = f"{trace}, N = {preambles}" + ("" if found.assignment else ", refused by the gate")
            shares[name] = load_profile(late.patterns, assignment, preambles).throughput(eps) / reference
        lowest = min(shares, key=shares.get)
        mean, published = geometric_mean(shares.values()), "seismic, N = 4" in shares
        row = f"{mean:.2%}", f"{shares[lowest]:.1%} ({lowest})", "yes" if published else "no"
        table.row(f"Seed {seed}", *row, met=published and mean >= 0.993)
    return table


if __name__ == "__main__":
    finish(default_seed(), other_seeds())
