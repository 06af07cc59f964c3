"""Conflicts left by corra, CP-SAT and a stock annealer after the same wall time."""

import time

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from ortools.sat.python import cp_model

from corra.decide.assignments import to_solution
from corra.decide.gate.study import Study
from corra.estimate.moments import moments_to_matrix, pairwise_moments
from corra.formula.approximation import conflicts
from corra.options.tuning import Options
from corra.publish.outcome import first_configuration
from corra.support.threads import parallel_map, thread_count
from tests.benchmarks.measuring import SHARED, Table, activity_from, finish

SECONDS = 10
GRAPHS = {  # Name: preambles, and the most conflicts allowed.
    "le450_5a": (5, 0),
    "le450_15a": (15, 0),
    "le450_25c": (25, 6),
    "DSJC250.5": (28, 0),
    "flat300_20_0": (20, 0),
    "school1_nsh": (14, 0),
    "queen9_9": (10, 0),
    "wap05a": (50, 0),
}
TRACES = [("seismic", "5s", 8), ("detectors", "1s", 16), ("alarms_microwave", "10s", 8)]


def by_cp_sat(weights, preambles):
    """One integer per device and one Boolean per pair. Building the model is not counted."""
    model = cp_model.CpModel()
    chosen = [model.new_int_var(0, min(device, preambles - 1), "") for device in range(len(weights))]
    pairs = np.argwhere(np.triu(weights, 1))
    clashes = [model.new_bool_var("") for _ in pairs]
    for (one, other), clash in zip(pairs, clashes, strict=True):
        model.add(chosen[one] != chosen[other]).only_enforce_if(~clash)
    model.minimize(cp_model.LinearExpr.weighted_sum(clashes, weights[tuple(pairs.T)].astype(int).tolist()))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = SECONDS, thread_count()
    if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return [np.array([solver.value(each) for each in chosen], np.int32)]
    return []


def by_annealer(weights, preambles):
    """A one-hot QUBO, read again and again on every core. Building the model is not counted."""
    devices = len(weights)
    penalty = 1.05 * weights.sum(axis=1) / preambles + 1  # Above what a device's best preamble can cost.
    index = np.arange(devices * preambles).reshape(devices, preambles)
    (one, other), (low, high) = np.nonzero(np.triu(weights, 1)), np.triu_indices(preambles, 1)
    rows = np.concatenate([index[one].ravel(), index[:, low].ravel()])
    columns = np.concatenate([index[other].ravel(), index[:, high].ravel()])
    values = np.concatenate([np.repeat(weights[one, other], preambles), np.repeat(2 * penalty, len(low))])
    qubo = dimod.BQM.from_numpy_vectors(np.repeat(-penalty, preambles), (rows, columns, values), 0, "BINARY")
    deadline = time.monotonic() + SECONDS

    def read(seed):
        samples = SimulatedAnnealingSampler().sample(
            qubo,
            num_reads=200,
            num_sweeps=10_000,
            seed=seed,
            interrupt_function=lambda: time.monotonic() > deadline,
        )
        ordered = samples.record.sample[:, np.argsort(list(samples.variables))].reshape(
            -1, devices, preambles
        )
        return [completed(sample, weights) for sample in ordered]

    return [assignment for reads in parallel_map(read, range(thread_count())) for assignment in reads]


def completed(one_hot, weights):
    """Give each device that a sample left with no preamble, or several, its best one."""
    one_hot = one_hot.astype(float)
    for device in np.flatnonzero(one_hot.sum(axis=1) != 1):
        one_hot[device] = np.eye(one_hot.shape[1])[np.argmin(weights[device] @ one_hot)]
    return one_hot.argmax(axis=1).astype(np.int32)


if __name__ == "__main__":
    table = Table("Case", "N", "Plain Algorithm 2", "CP-SAT", "Stock annealer", "corra")
    cases = [(name, f"graphs/{name}.parquet", "1s", *limits) for name, limits in GRAPHS.items()]
    cases += [(name, f"traces/{name}/events.parquet", slot, count, np.inf) for name, slot, count in TRACES]
    for name, path, slot, preambles, allowed in cases:
        activity = activity_from(SHARED / path, slot)
        moments = pairwise_moments(activity.patterns, "dense")
        weights = np.round(moments_to_matrix(moments) * moments.slots) * (
            1 - np.eye(activity.patterns.devices)
        )
        plain, searched = (
            [to_solution(first_configuration(Study(activity, options)), activity.device_ids).assignment]
            for given in ({"plain": True}, {"holdout": 0, "fairness": 0, "time_limit": f"{SECONDS}s"})
            for options in [Options(slot=slot, preambles=preambles, algorithm="2", **given)]
        )
        assert searched[0].min() >= 0
        left = [
            min((conflicts(moments, assignment, preambles) for assignment in found), default=np.inf)
            for found in (plain, by_cp_sat(weights, preambles), by_annealer(weights, preambles), searched)
        ]
        shown = ("no solution" if count == np.inf else f"{count:,.0f}" for count in left)
        table.row(name, preambles, *shown, met=left[-1] <= min(allowed, *left))
    finish(table)
