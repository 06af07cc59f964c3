"""The fairness floor: each device keeps a share of the successes that standard access would give it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from corra.estimate.patterns import Patterns, Wakeups, activations
from corra.formula.access import UNIFORM, Chances, Solution, fixed_success, uniform_success
from corra.formula.successes import chances_for, successes
from corra.optimize.baselines import standard_access
from corra.optimize.moves import Anchor, away, spare_moves
from corra.support.kernels import Floats, Ints, inner_kernel, kernel, wide

FEW_ACTIVATIONS = 30
"""Devices with fewer activations, and anonymous accesses, are judged together as party 0."""

_ROUNDING = 1e-9
_REPAIR_WORK = 300_000_000
_REPAIR_PASSES = 10


class Ledger(NamedTuple):
    """How far each party is above the floor, kept up to date as devices move."""

    party: Ints
    surplus: Floats
    """Successes beyond the floor, as a share of the party's standard ones. Empty if there is no floor."""
    scale: Floats
    """1 / the party's standard successes, or 0 if it has none."""


NO_LEDGER = Ledger(np.zeros(0, np.int32), np.zeros(0), np.zeros(0))


def parties(patterns: Patterns) -> Ints:
    """The party that each device is judged in, and last that of anonymous accesses."""
    counts = activations(patterns)
    # Probabilities that were given directly have no sample size: each device then stands alone.
    alone = np.append(counts >= FEW_ACTIVATIONS if patterns.slots > 1 else counts > 0, False)
    return (np.cumsum(alone) * alone).astype(np.int32)


@dataclass(frozen=True)
class Floor:
    """Judges solutions against standard access on one set of patterns."""

    patterns: Patterns
    preambles: int
    share: float
    party: Ints
    standard: Floats
    """Each party's successes under standard access."""

    @classmethod
    def on(cls, patterns: Patterns, preambles: int, share: float, continuous: bool) -> "Floor":
        party = parties(patterns)
        won = successes(patterns, standard_access(patterns, preambles, continuous), preambles).by_device
        return cls(patterns, preambles, share, party, np.bincount(party, won).astype(float))

    def ratios(self, solution: Solution) -> Floats:
        """Each party's successes over its standard ones; infinite if it has no standard ones."""
        won = np.bincount(self.party, successes(self.patterns, solution, self.preambles).by_device)
        return np.divide(won, self.standard, out=np.full_like(won, np.inf), where=self.standard > 1e-200)

    def holds(self, solution: Solution) -> bool:
        """Whether no party is below the floor."""
        return self.share == 0 or bool(self.ratios(solution).min() >= self.share - _ROUNDING)

    def ledger(self, solution: Solution) -> Ledger:
        """Open a ledger for a search that starts from ``solution``."""
        if self.share == 0:
            return NO_LEDGER
        ratios = self.ratios(solution)
        scale = np.divide(1, self.standard, out=np.zeros_like(ratios), where=np.isfinite(ratios))
        return Ledger(self.party, ratios - self.share, scale)

    def repaired(self, solution: Solution, woken: Wakeups, anchor: Anchor) -> Solution:
        """Move devices to lift the parties below the floor, at the least cost. It may not lift them all."""
        assignment = solution.assignment.copy()
        chances = chances_for(self.patterns, self.preambles, solution.barring_factor)
        _repair(self.patterns, woken, assignment, chances, self.ledger(solution), anchor)
        return Solution(assignment, solution.barring_factor)


@inner_kernel
def _credit(ledger: Ledger, device: int, won: float) -> float:
    """Book successes to a device's party, and return how much its shortfall grew."""
    party = ledger.party[device]
    before = ledger.surplus[party]
    ledger.surplus[party] += won * ledger.scale[party]
    return min(before, 0.0) - min(ledger.surplus[party], 0.0)


@inner_kernel
def book_move(
    patterns: Patterns,
    rows: Ints,
    assignment: Ints,
    device: int,
    target: int,
    chances: Chances,
    ledger: Ledger,
) -> tuple[float, float]:
    """Move a device that is active in ``rows``; return the growth in shortfall, and in successes."""
    source = assignment[device]
    shortfall = gain = 0.0
    for row in rows:
        members = patterns.members[patterns.starts[row] : patterns.starts[row + 1]]
        left, joined, uniform = 0, 0, int(patterns.anonymous[row])
        for other in members:
            left += assignment[other] == source
            joined += assignment[other] == target
            uniform += assignment[other] == UNIFORM
        count = patterns.counts[row]
        was, now = fixed_success(chances, left, uniform), fixed_success(chances, joined + 1, uniform)
        on_source = count * (fixed_success(chances, left - 1, uniform) - was)
        on_target = count * (now - fixed_success(chances, joined, uniform))
        on_uniform = count * (
            uniform_success(chances, left - 1, uniform)
            - uniform_success(chances, left, uniform)
            + uniform_success(chances, joined + 1, uniform)
            - uniform_success(chances, joined, uniform)
        )
        gain += count * (now - was) + (left - 1) * on_source + joined * on_target + uniform * on_uniform
        shortfall += _credit(ledger, device, count * (now - was))
        if left > 1 or joined or uniform:
            shortfall += _credit(ledger, -1, patterns.anonymous[row] * on_uniform)
            for other in members:
                if assignment[other] == source and other != device:
                    shortfall += _credit(ledger, other, on_source)
                elif assignment[other] == target:
                    shortfall += _credit(ledger, other, on_target)
                elif assignment[other] == UNIFORM:
                    shortfall += _credit(ledger, other, on_uniform)
    assignment[device] = target
    return shortfall, gain


@kernel
def _mark_suspects(patterns: Patterns, assignment: Ints, ledger: Ledger, preambles: int) -> Ints:
    """Mark the fixed devices that are short, or that may collide with an access that is."""
    suspect = np.zeros(patterns.devices, np.int32)
    short_in_row = np.full(preambles + 1, -1, np.int64)  # UNIFORM indexes the spare last entry.
    for row in range(len(patterns.counts)):
        members = patterns.members[patterns.starts[row] : patterns.starts[row + 1]]
        if patterns.anonymous[row] and ledger.surplus[0] < 0:
            short_in_row[UNIFORM] = row
        for device in members:
            if ledger.surplus[ledger.party[device]] < 0:
                short_in_row[assignment[device]] = row
        for device in members:
            if assignment[device] != UNIFORM and row in (
                short_in_row[assignment[device]],
                short_in_row[UNIFORM],
            ):
                suspect[device] = 1
    return suspect


@kernel
def _repair(
    patterns: Patterns, woken: Wakeups, assignment: Ints, chances: Chances, ledger: Ledger, anchor: Anchor
) -> None:
    """Give each suspect the move that costs least per shortfall removed, within a work limit."""
    spare, work = spare_moves(anchor, assignment), 0
    for _ in range(_REPAIR_PASSES):
        suspect, moved = _mark_suspects(patterns, assignment, ledger, chances.preambles), False
        for device in range(patterns.devices):
            own = wide(assignment[device])
            if not suspect[device] or (spare <= 0 and anchor.home[device] == own):
                continue
            rows = woken.rows[woken.starts[device] : woken.starts[device + 1]]
            for row in rows:
                work += chances.preambles * (patterns.starts[row + 1] - patterns.starts[row])
            if work > _REPAIR_WORK:
                return
            best, best_rate = own, -np.inf
            for target in range(chances.preambles):
                if target != own:
                    shortfall, gain = book_move(patterns, rows, assignment, device, target, chances, ledger)
                    book_move(patterns, rows, assignment, device, own, chances, ledger)
                    if shortfall < -1e-6 and gain / -shortfall > best_rate:
                        best, best_rate = target, gain / -shortfall
            if best != own:
                book_move(patterns, rows, assignment, device, best, chances, ledger)
                spare += away(anchor, device, own) - away(anchor, device, best)
                moved = True
        if not moved:
            return
