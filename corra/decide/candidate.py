"""A scheme that a cell could run, and where it came from."""

from dataclasses import dataclass
from enum import IntEnum, auto

from corra.decide.gate.proposal import Proposal
from corra.decide.remedies.tuner import GridPoint, Plans
from corra.predict.replay import Scheme


class Origin(IntEnum):
    """The kinds of candidate. Of two that are otherwise equal, the earlier kind wins."""

    PAPER = auto()
    UNTOUCHED = auto()
    CURRENT = auto()
    CELL_SETTINGS = auto()
    COMMON_WAIT = auto()
    DEVICE_DELAYS = auto()
    TRIAL = auto()


@dataclass(frozen=True)
class Candidate:
    """A scheme, with what its evidence and its refinement need."""

    scheme: Scheme
    origin: Origin
    held_out: bool = False
    """Whether it was tuned without the latest storms."""
    proposal: Proposal | None = None
    """What the paper's gate said of its fixed preambles."""
    found_at: tuple[Plans, GridPoint] | None = None
    """Where the search found it."""

    @property
    def new_delays(self) -> bool:
        return self.origin >= Origin.COMMON_WAIT
