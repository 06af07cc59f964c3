"""The one model of a cell: its levels, what a collision does, and the settings that corra may change."""

from math import gcd
from typing import NamedTuple

from corra.radio.legal import NO_BARRING, BarredCause, Radio

LONGEST_PERIOD_NS = 20_000_000
"""A slot up to this long is taken for the time between access opportunities. LTE has none longer."""

MOST_LEVELS = 4

SAFE_LOAD = 0.25
"""Up to this load on an NB-IoT cell's downlink, every known run delivered what random access alone allows."""

REPETITIONS = (2, 16, 128)
"""Of a control message in each level of the default NB-IoT cell. See ``docs/reference/radios.md``."""


class Level(NamedTuple):
    """One coverage level. It has its own access opportunities, so its devices meet no other level's."""

    period_ns: int
    preambles: int
    grants: int
    """Preambles answered per opportunity."""
    attempts: int
    """A device moves up a level, if there is one, after this many preambles here got no response."""
    response_ns: int
    """The time to learn that a preamble got no answer."""
    contention_ns: int
    """The time to learn that an answer was for another device."""


class CellSettings(NamedTuple):
    """What a cell broadcasts, or puts in its responses."""

    barring_factor: float
    barring_time_ns: int
    backoff_ns: int
    timer_ns: int | None = None
    """T300, from the first preamble. ``None`` never ends."""

    @property
    def bars(self) -> bool:
        return self.barring_factor < NO_BARRING

    @property
    def mean_barred_ns(self) -> float:
        """The mean time until a device passes the barring check."""
        return (1 - self.barring_factor) / max(self.barring_factor, 1e-9) * self.barring_time_ns


class Cell(NamedTuple):
    """How a cell and its devices behave. LTE and NR have one level."""

    levels: tuple[Level, ...]
    max_attempts: int
    """``preambleTransMax``, over all levels."""
    own: CellSettings
    """The settings of the untouched cell."""
    radio: Radio = "lte"
    answers_collisions: bool = True
    """Whether a collided preamble takes a grant, as in a real cell, or is unheard, as in 3GPP TR 37.868."""
    barred_causes: tuple[BarredCause, ...] = ("data",)
    keep_preamble: bool = False
    """Whether a device sends its fixed preamble again after a loss."""
    one_shot: bool = False
    """The formula's model: a barred device is lost, and a lone preamble is always detected."""
    restarts_ns: tuple[int, ...] = ()
    """The pauses after which any failed access starts again, in turn. Set for a storm of attaches."""
    repetitions: tuple[int, ...] = REPETITIONS
    """By level: how often an NB-IoT cell sends each control message. Only the downlink's load uses it."""

    @property
    def tick_ns(self) -> int:
        """The step of a replay: the period, or with coverage levels a step that is short beside any timer."""
        periods = [level.period_ns for level in self.levels]
        return periods[0] if self.radio in ("lte", "nr") else gcd(LONGEST_PERIOD_NS, *periods)

    @property
    def capacity(self) -> float:
        """No traffic that picks uniformly gets more accesses through per tick, in the long run."""
        return sum(map(self.capacity_of, self.levels))

    def capacity_of(self, level: Level) -> float:
        """The same for one level."""
        lone = level.preambles * (1 - 1 / level.preambles) ** (level.preambles - 1)
        return min(level.grants, lone) * self.tick_ns / level.period_ns

    def attempt_limit(self, settings: CellSettings) -> int | None:
        """The most preambles of one access. ``None`` in LTE-M, where a request goes on until T300 ends."""
        goes_on = self.radio == "lte-m" and settings.timer_ns is not None and not self.one_shot
        return None if goes_on else self.max_attempts

    def longest_access_ns(self, settings: CellSettings) -> int:
        """About how long a device of the first level goes on sending when every preamble collides."""
        if settings.timer_ns and self.attempt_limit(settings) is None:
            return settings.timer_ns
        level = self.levels[0]
        lost_ns = level.contention_ns if self.answers_collisions else level.response_ns
        length_ns = self.max_attempts * (lost_ns + settings.backoff_ns // 2 + level.period_ns)
        return min(length_ns, settings.timer_ns or length_ns)
