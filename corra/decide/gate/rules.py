"""The rules of the gate for fixed preambles. They only read findings; the manual has them as a table."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from corra.decide.policy import POLICY
from corra.evaluate.gate import Comparison


class GateAction(Enum):
    """What a cell is to do."""

    PUBLISH = auto()
    KEEP = auto()
    FALL_BACK = auto()
    """Publish standard access."""


class Ruling(NamedTuple):
    """An action, and why."""

    action: GateAction
    reason: str


@dataclass(frozen=True)
class GateFindings:
    """What is known of the current version and of a new assignment. ``None`` is "not so" or "not tried"."""

    has_version: bool
    """Whether a version is on air that may stay."""
    fallen: Comparison | None = None
    """That version against standard access on later slots, if it is clearly below."""
    obstacle: str | None = None
    """Why there is no new assignment."""
    gain: Comparison | None = None
    """The new assignment against standard access, on held-out slots."""
    pooled: Comparison | None = None
    """A second look, if that was inconclusive: the same with earlier fits, each on the slots after it."""
    lead: Comparison | None = None
    """As ``gain``, against the current version."""
    refitted: Comparison | None = None
    """As ``gain``, once it has been refitted on the whole window."""
    margin: float = 0.0
    """What the gain must clearly exceed."""

    @property
    def worth_a_second_look(self) -> bool:
        gain = self.gain
        return bool(
            gain
            and not gain.clearly_better
            and gain.gain > 0
            and gain.high > max(self.margin, POLICY.worth_a_second_look)
        )

    @property
    def proven(self) -> Comparison | None:
        """The look that shows a gain. The second counts only if the latest slots agree with it."""
        if self.gain is None or self.gain.clearly_better:
            return self.gain
        agreed = self.pooled and self.gain.gain > 0 and self.pooled.low <= self.gain.high
        return self.pooled if self.pooled and self.pooled.clearly_better and agreed else None


def ruling(found: GateFindings) -> Ruling:
    """Publish a new assignment unless something speaks against it; else keep what still works."""
    against = _objection(found)
    if against is None:
        return Ruling(GateAction.PUBLISH, _merits(found))
    if found.fallen:
        return Ruling(
            GateAction.FALL_BACK, f"the current version has fallen to {found.fallen}, and {against}"
        )
    return Ruling(GateAction.KEEP if found.has_version else GateAction.FALL_BACK, against)


def caution(since: Comparison | None, promised: float) -> float:
    """How much proof a move needs. Once a version has lost half its gain, the traffic has changed."""
    return POLICY.caution_after_change if since and since.gain < promised / 2 else 1.0


def _objection(found: GateFindings) -> str | None:
    if found.obstacle:
        return found.obstacle
    if not found.proven:
        return f"the held-out gain of a new assignment, {found.gain}, is not clearly above zero"
    if found.proven.low <= found.margin:
        return f"the held-out gain of a new assignment, {found.proven}, is too small to trust on a log"
    if found.lead and not found.lead.clearly_better and not found.fallen:
        return f"a new assignment is not clearly better than the current one: {found.lead}"
    if found.refitted and found.refitted.gain < 0:
        return f"refitted on the whole window, the assignment ends at {found.refitted}"
    return None


def _merits(found: GateFindings) -> str:
    reason = f"{found.proven} over standard access on held-out slots"
    if found.proven is found.pooled:
        reason += ", pooled over several fits"
    if found.fallen:
        return f"{reason}; the current version has fallen to {found.fallen}"
    return f"{reason}, and {found.lead.gain:+z.1%} over the current version" if found.lead else reason
