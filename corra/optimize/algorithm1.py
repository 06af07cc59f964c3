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
from corra.optimize.barring import best_barring
from corra.optimize.floor import NO_LEDGER, Ledger, book_move
from corra.optimize.moves import Anchor, away, pick, spare_moves, unanchored
from corra.radio.legal import NO_BARRING
from corra.support.kernels import Floats, Ints, Longs, aligned_rows, inner_kernel, kernel, lean_kernel, wide


class LoadTable(NamedTuple):
    """An assignment's loads, and what a device on each preamble adds in each pattern."""

    patterns: Patterns
    woken: Wakeups
    assignment: Ints
    chances: Chances
    uniform: Longs
    loads: Ints
    """Preambles × patterns."""
    staying: Floats
    """Preambles × patterns: what each of the devices that are there adds."""
    joining: Floats
    """Patterns × preambles, and a few columns of padding: what one more would add."""


def load_table(patterns: Patterns, woken: Wakeups, solution: Solution, preambles: int) -> LoadTable:
    """Tabulate a solution. The table shares its assignment, which sweeps change in place."""
    assignment, shape = solution.assignment, (preambles, patterns.rows)
    chances, uniform = (
        chances_for(patterns, preambles, solution.barring_factor),
        count_uniform(patterns, assignment),
    )
    table = LoadTable(
        patterns,
        woken,
        assignment,
        chances,
        uniform,
        np.zeros(shape, np.int32),
        np.zeros(shape),
        aligned_rows(patterns.rows, preambles, np.dtype(np.float64)),
    )
    _fill(table)
    return table


def algorithm1(
    patterns: Patterns, woken: Wakeups, start: Ints, preambles: int, rng: np.random.Generator
) -> Solution:
    """Run the paper's Algorithm 1 from ``start`` to a stationary point."""
    solution, free = Solution(start.copy(), NO_BARRING), unanchored(patterns.devices)
    table = load_table(patterns, woken, solution, preambles)
    first = True
    while sweep(table, free, NO_LEDGER, 0.0, rng) or first:
        first = False
        factor = best_barring(load_profile(patterns, solution.assignment, preambles), continuous=True)
        if factor != solution.barring_factor:
            solution = Solution(solution.assignment, factor)
            table = load_table(patterns, woken, solution, preambles)
    return solution


@inner_kernel
def _steps(chances: Chances, load: int, uniform: int) -> tuple[float, float]:
    """f(c) − f(c − 1) and f(c + 1) − f(c), for a preamble with load c."""
    fewer, more = (
        preamble_yield(chances, max(load - 1, 0), uniform),
        preamble_yield(chances, load + 1, uniform),
    )
    now = preamble_yield(chances, load, uniform)
    return now - fewer, more - now


@lean_kernel
def _fill(table: LoadTable) -> None:
    patterns, loads, staying, joining = table.patterns, table.loads, table.staying, table.joining
    for row, count in enumerate(patterns.counts):
        joining[row, :] = count * _steps(table.chances, 0, table.uniform[row])[1]
        for device in patterns.members[patterns.starts[row] : patterns.starts[row + 1]]:
            preamble = table.assignment[device]
            if preamble != UNIFORM:
                loads[preamble, row] += 1
                last, next_one = _steps(table.chances, loads[preamble, row], table.uniform[row])
                staying[preamble, row], joining[row, preamble] = count * last, count * next_one


@inner_kernel
def _shift(table: LoadTable, rows: Ints, preamble: int, change: int) -> None:
    """Change a preamble's load in these patterns."""
    counts, loads, staying = table.patterns.counts, table.loads[preamble], table.staying[preamble]
    for row in rows:
        loads[row] += change
        last, next_one = _steps(table.chances, loads[row], table.uniform[row])
        staying[row], table.joining[row, preamble] = counts[row] * last, counts[row] * next_one


@inner_kernel
def device_scores(table: LoadTable, device: int, scores: Floats) -> None:
    """Fill ``scores`` with Q[device, :] × slots."""
    rows = table.woken.rows[table.woken.starts[device] : table.woken.starts[device + 1]]
    _add_rows(table.joining, rows, scores)
    own, total = table.assignment[device], 0.0
    staying = table.staying[own]
    for row in rows:
        total += staying[np.uint32(row)]
    scores[own] = total


@inner_kernel
def _add_rows(table: Floats, rows: Ints, sums: Floats) -> None:
    """``sums[:] = table[rows].sum(axis=0)``, eight rows at a time so that their reads overlap."""
    sums[:] = 0.0
    eights = len(rows) & -8
    for at in range(0, eights, 8):
        a, b, c, d = table[rows[at]], table[rows[at + 1]], table[rows[at + 2]], table[rows[at + 3]]
        e, f, g, h = table[rows[at + 4]], table[rows[at + 5]], table[rows[at + 6]], table[rows[at + 7]]
        for n in range(len(sums)):
            sums[n] += ((a[n] + b[n]) + (c[n] + d[n])) + ((e[n] + f[n]) + (g[n] + h[n]))
    for row in rows[eights:]:
        for n in range(len(sums)):
            sums[n] += table[row, n]


@kernel
def sweep(
    table: LoadTable, anchor: Anchor, ledger: Ledger, temperature: float, rng: np.random.Generator
) -> int:
    """Move each fixed device to its best preamble that keeps the floor, and count the moves.

    Above zero ``temperature`` the preamble is drawn in proportion to exp(score / temperature) instead.
    """
    patterns, assignment, chances = table.patterns, table.assignment, table.chances
    padded = np.empty(table.joining.shape[1])
    scores = padded[: chances.preambles]
    moves, spare = 0, spare_moves(anchor, assignment)
    for device in range(patterns.devices):
        own, home = wide(assignment[device]), anchor.home[device]
        if own == UNIFORM or (own == home and spare <= 0):
            continue
        device_scores(table, device, padded)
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
            _shift(table, rows, own, -1)
            _shift(table, rows, target, 1)
            spare += away(anchor, device, own) - away(anchor, device, target)
            moves += 1
    return moves
