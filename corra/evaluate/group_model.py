"""The exact throughput of the paper's group model, with no sampling."""

import numpy as np

from corra.formula.access import UNIFORM, Solution


def group_throughput(solution: Solution, group_size: int, activity: float, preambles: int) -> float:
    """Throughput when consecutive devices form groups that wake independently, each with ``activity``.

    A preamble succeeds when one group sends it exactly once and every other group leaves it alone.
    """
    assignment, factor = solution
    group = np.arange(len(assignment)) // group_size
    counts = np.zeros((group[-1] + 1, preambles + 1))
    np.add.at(counts, (group, assignment), 1)
    fixed, uniform = counts[:, :-1], counts[:, [UNIFORM]]
    barred, elsewhere = 1 - factor, 1 - factor / preambles
    silent = 1 - activity + activity * barred**fixed * elsewhere**uniform
    once = fixed * factor * barred ** np.maximum(fixed - 1, 0) * elsewhere**uniform
    once += uniform * factor / preambles * barred**fixed * elsewhere ** np.maximum(uniform - 1, 0)
    none, one = np.ones(preambles), np.zeros(preambles)
    for quiet, single in zip(silent, activity * once, strict=True):
        none, one = none * quiet, one * quiet + none * single
    return float(one.sum())
