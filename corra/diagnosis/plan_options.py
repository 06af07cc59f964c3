"""The options that describe a planned fleet."""

from math import isfinite
from typing import Annotated

from pydantic import BeforeValidator, Field, field_validator

from corra.support.durations import DAY_NS, Duration, to_ns
from corra.support.validation import Strict

MOST_DEVICES = 100_000
"""In one planned cell. This is about twice the number that 3GPP designed an NB-IoT cell for."""


def _shares(given: object) -> str:
    """One share for each level, as a list or as text with commas. Only their proportions count."""
    words = given if isinstance(given, list | tuple) else str(given).split(",")
    try:
        shares = [float(str(word).strip().removesuffix("%")) for word in words]
    except ValueError:
        shares = []
    if not (isfinite(sum(shares)) and sum(shares) > 0 and min(shares) >= 0):
        raise ValueError(f"{given!r} is not a share for each coverage level; write it as in 85,12,3")
    return ",".join(f"{share:g}" for share in shares)


class PlanOptions(Strict):
    """The fleet to plan."""

    devices: int = Field(ge=1, le=MOST_DEVICES)
    """The number of devices in the cell that report at the same time."""

    within: Duration = "5s"
    """How closely they wake together: each wakes at a random time within this."""

    levels_mix: Annotated[str, BeforeValidator(_shares)] = "100"
    """The percentage of devices in each coverage level, from the best to the worst, as in 85,12,3."""

    boot_spread: Duration = "30s"
    """After a power cut, the devices boot within this time."""

    @field_validator("within", "boot_spread")
    @classmethod
    def _at_most_a_day(cls, length: str) -> str:
        if to_ns(length) > DAY_NS:
            raise ValueError(f"{length} is longer than the limit of a day")
        return length

    @property
    def level_shares(self) -> list[float]:
        """The share of devices in each coverage level. They add up to 1."""
        shares = [float(word) for word in self.levels_mix.split(",")]
        return [share / sum(shares) for share in shares]
