"""What an option may declare of itself: its group in ``--help``, and how a store treats it."""

from enum import Enum, auto

from cyclopts import Group, Parameter
from pydantic import BaseModel


def _group(title: str, place: int) -> Parameter:
    return Parameter(group=Group(title, sort_key=place))


FIRST_RUN = _group("For a first run", 0)
RUNNING = _group("Running", 1)
THE_CELL = _group("The cell as it is", 2)
REMEDIES = _group("What corra may change", 3)
SEARCH = _group("The search for fixed preambles", 4)
WITH_COMMAS = Parameter(show_default=lambda names: ",".join(names) or "none")
NO_FLAG = Parameter(parse=False)


class Trait(Enum):
    """How a store treats an option."""

    KEPT = auto()
    """It describes a cell or its fleet, and not a search, so it stays from run to run."""
    DEFINING = auto()
    """A version that was made with another value answers another question, and need not be beaten."""


KEPT, DEFINING = Trait.KEPT, Trait.DEFINING


def names_with(model: type[BaseModel], trait: Trait | Parameter) -> tuple[str, ...]:
    """The options that declare a trait, or a group."""
    return tuple(name for name, field in model.model_fields.items() if trait in field.metadata)
