"""Algorithm 1: block coordinate ascent on the exact throughput, in the load formulation.

A preamble's yield in a pattern depends only on its load c, so the paper's (8) is::

    Q[k, n] = Σ_{x: x_k = 1} p_x (f(c + 1) − f(c)),      c the load on n in x, leaving k out

The differences are kept in a table of patterns × preambles. A sweep adds up one of its rows per
activation, and nothing has size 2^K.
"""

from typing import NamedTuple

import numpy as np

from corra.estimate.patterns import Patterns, Wakeups
from corra.formula.access import UNIFORM, Chances, Solution, preamble_yield
from corra.formula.profile import count_uniform, load_profile
from corra.formula.successes import chances_for
from corra.kernels import Floats, Ints, Longs, kernel, lean_kernel
from corra.optimize.barring import best_barring
from corra.optimize.floor import NO_LEDGER, Ledger, book_move
from corra.optimize.moves import Anchor, away, pick, spare_moves, unanchored
from corra.radio import NO_BARRING


class LoadTable(NamedTuple):
    """An assignment's loads, and what one more device on each preamble would add in each pattern."""

    patterns: Patterns
    woken: Wakeups
    assignment: Ints
    uniform: Longs
    loads: Ints
    gains: Floats
    chances: Chances


def load_table(patterns: Patterns, woken: Wakeups, solution: Solution, preambles: int) -> LoadTable:
    """Tabulate a solution. The table shares its assignment, which sweeps change in place."""
    shape = patterns.rows, preambles
    table = LoadTable(
        patterns,
        woken,
        solution.assignment,
        count_uniform(patterns, solution.assignment),
        np.zeros(shape, np.int32),
        np.empty(shape),
        chances_for(patterns, preambles, solution.barring_factor),
    )
    _fill(table)
    return table


def algorithm1(
    patterns: Patterns, woken: Wakeups, start: Ints, preambles: int, rng: np.random.Generator
) -> Solution:
    """Run the paper's Algorithm 1 from ``start`` to a stationary point."""
    solution, free = Solution(start.copy(), NO_BARRING), unanchored(patterns.devices)
    table = load_table(patterns, woken, solution, preambles)
    while True:
        moved = sweep(table, free, NO_LEDGER, 0.0, rng)
        factor = best_barring(load_profile(patterns, solution.assignment, preambles), continuous=True)
        if factor != solution.barring_factor:
            solution = Solution(solution.assignment, factor)
            table = load_table(patterns, woken, solution, preambles)
        elif not moved:
            return solution


@lean_kernel
def _gain(chances: Chances, load: int, uniform: int) -> float:
    return preamble_yield(chances, load + 1, uniform) - preamble_yield(chances, load, uniform)


@lean_kernel
def _fill(table: LoadTable) -> None:
    patterns, chances, loads, gains = table.patterns, table.chances, table.loads, table.gains
    for row, count in enumerate(patterns.counts):
        gains[row, :] = count * _gain(chances, 0, table.uniform[row])
        for device in patterns.members[patterns.starts[row] : patterns.starts[row + 1]]:
            preamble = table.assignment[device]
            if preamble != UNIFORM:
                loads[row, preamble] += 1
                gains[row, preamble] = count * _gain(chances, loads[row, preamble], table.uniform[row])


@lean_kernel
def device_scores(table: LoadTable, device: int, scores: Floats) -> None:
    """Fill ``scores`` with Q[device, :] × slots."""
    chances, counts, loads, gains = table.chances, table.patterns.counts, table.loads, table.gains
    own, staying = table.assignment[device], 0.0
    scores[:] = 0.0
    for row in table.woken.rows[table.woken.starts[device] : table.woken.starts[device + 1]]:
        gain = gains[row]
        for preamble in range(len(scores)):
            scores[preamble] += gain[preamble]
        staying += counts[row] * _gain(chances, loads[row, own] - 1, table.uniform[row])
    scores[own] = staying


@kernel
def sweep(
    table: LoadTable, anchor: Anchor, ledger: Ledger, temperature: float, rng: np.random.Generator
) -> int:
    """Move each fixed device to its best preamble that keeps the floor, and count the moves.

    Above zero ``temperature`` the preamble is drawn in proportion to exp(score / temperature) instead.
    """
    patterns, assignment, chances = table.patterns, table.assignment, table.chances
    loads, gains, uniform = table.loads, table.gains, table.uniform
    scores = np.empty(chances.preambles)
    moves, spare = 0, spare_moves(anchor, assignment)
    for device in range(patterns.devices):
        own, home = int(assignment[device]), anchor.home[device]
        if own == UNIFORM or (own == home and spare <= 0):
            continue
        device_scores(table, device, scores)
        if home != UNIFORM:
            scores[home] += anchor.price[device]
        for preamble in range(len(scores) if temperature else 0):
            scores[preamble] -= temperature * np.log(-np.log(rng.random() + 1e-300))
        rows = table.woken.rows[table.woken.starts[device] : table.woken.starts[device + 1]]
        target = pick(scores, own, rng)
        while target != own and len(ledger.surplus):
            if book_move(patterns, rows, assignment, device, target, chances, ledger)[0] <= 1e-12:
                break
            book_move(patterns, rows, assignment, device, own, chances, ledger)
            scores[target] = -np.inf
            target = pick(scores, own, rng)
        if target != own:
            assignment[device] = target
            for row in rows:
                loads[row, own] -= 1
                loads[row, target] += 1
                gains[row, own] = patterns.counts[row] * _gain(chances, loads[row, own], uniform[row])
                gains[row, target] = patterns.counts[row] * _gain(chances, loads[row, target], uniform[row])
            spare += away(anchor, device, own) - away(anchor, device, target)
            moves += 1
    return moves
