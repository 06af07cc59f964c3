"""A storm model: one guess at who woke in a storm, and when."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corra.estimate.traffic import Traffic
from corra.events.marks import CAUSE_BITS
from corra.events.table import ANONYMOUS
from corra.support.kernels import Floats, Ints, Longs

_EDGES = np.linspace(0, 1, 257)
_MIDDLES = (_EDGES[1:] + _EDGES[:-1]) / 2
_FURTHEST = 0.25
"""Of the devices beyond the first coverage level, this share is beyond the second too."""


class StormModel(NamedTuple):
    """Its wake-ups follow a beta distribution, which runs from flat over lopsided to bell-shaped."""

    size: int
    width_ns: float
    """The standard deviation."""
    rise: float
    fall: float
    """The distribution's two parameters."""
    capture: float
    far: float
    """The share that starts beyond the first coverage level, of those whose level is not known."""

    def offsets_ns(self, places: Floats) -> Floats:
        """From the model's mean time, for devices at these places between 0 and 1."""
        density = _MIDDLES ** (self.rise - 1) * (1 - _MIDDLES) ** (self.fall - 1)
        density /= density.sum()
        mean = density @ _MIDDLES
        scale = self.width_ns / np.sqrt(density @ (_MIDDLES - mean) ** 2)
        return np.interp(places, np.append(0, density.cumsum()), (_EDGES - mean) * scale)


class Members(NamedTuple):
    """Those who may be in a model: the logged, then the absent, and then nameless ones like the logged."""

    wake_ups: Traffic
    """All but their times."""
    places: Floats
    """When each wakes, as a rank between 0 and 1."""
    distances: Floats
    """A random number for each whose level is not known, and 1 for the others."""

    def waking(self, model: StormModel, middle_ns: int) -> Traffic:
        """The first of them, as this model."""
        order = np.argsort(self.places[: model.size])
        chosen, distances = self.wake_ups.select(order), self.distances[order]
        ticks = (middle_ns + model.offsets_ns(self.places[order]).astype(np.int64)) // chosen.tick_ns
        levels = chosen.levels + (distances < model.far) + (distances < _FURTHEST * model.far)
        return replace(chosen, ticks=ticks, levels=levels, capture=model.capture)


def members_of(logged: Traffic, woke: Longs, others: Ints, most: int, rng: np.random.Generator) -> Members:
    """``most`` members for a storm. ``logged`` woke at these ticks; ``others`` are in such storms too."""
    count, roster = len(logged), logged.roster
    absent = rng.permutation(np.setdiff1d(others, logged.devices))[: max(0, most - count)]
    rows = np.append(rng.permutation(count), rng.integers(count, size=max(0, most - count)))
    devices = np.concatenate(
        [logged.devices[rows[:count]], absent, np.full(len(rows) - count - len(absent), ANONYMOUS)]
    )
    ranks = np.argsort(np.lexsort((rng.random(count), woke)))
    places = np.append((ranks[rows[:count]] + rng.random(count)) / count, rng.random(len(rows) - count))
    levels = roster.column("level", np.int8(-1))[devices]
    wake_ups = logged.select(rows)
    wake_ups = replace(
        wake_ups,
        devices=devices.astype(np.int32),
        marks=wake_ups.marks & np.uint8(CAUSE_BITS),
        levels=levels.clip(0),
    )
    return Members(wake_ups, places, np.where(levels < 0, rng.random(len(rows)), 1.0))
