"""Searching for all the models that fit some storms, from the mildest to the worst.

The best model so far is kept for each share that the untouched cell would deliver, and new ones are bred from
those (MAP-Elites). So the search spreads along the whole range of what fits, and not to one optimum.
"""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from corra.explain.likeness import Observation
from corra.explain.storm_model import StormModel
from corra.predict.replay import GAVE_UP, Scheme, replay
from corra.support.kernels import Floats
from corra.support.threads import map_cells

HOPELESS = 2.0
"""Where no model is within the allowance, the nearest ones count, up to this mismatch."""

_GENERATION = 16
_FIRST_GENERATIONS, _LEAST_GENERATIONS, _MOST_GENERATIONS, _MILD_GENERATIONS = 4, 10, 18, 6
"""Generations of 16: random ones, the least and the most in all, and those added for the mildest end."""
_BUDGET = 7_000_000
"""Wake-ups replayed in one search, which ends a large model's early."""
_NICHES = 24
"""The range of delivered shares is cut into this many parts, each of which keeps its best model."""
_NEAR_END, _RIGHT_SIZE, _DEAD = 1.15, 0.025, 0.04
"""Within 15% of an end is near it, a log within 2.5% has the right size, and a cell at 4% is dead."""
_MOST_PEAKED, _MOST_FAR = 12.0, 0.4
"""The bounds on the beta distribution's parameters, and on the share of distant devices."""
_STEPS = np.array([0.05, 0.05, 0.15, 0.15, 0.08, 0.2])
"""How far a child typically lies from its parent, as a share of each axis."""


class ModelFit(NamedTuple):
    """A model, and how it fares."""

    model: StormModel
    mismatch: float
    on_air: float
    untouched: float
    """The share that gets through under the latest settings, and in the untouched cell."""
    point: Floats
    """Its place in the search's unit cube."""


def fitting_models(
    observations: Sequence[Observation], least: float, most: float, may_be_whole: bool
) -> list[ModelFit]:
    """The models of a size within these bounds that fit all the observations, of which the latest is last.

    If the log ``may_be_whole``, it is the mildest scenario, and the search ends once it has a dead cell.
    """
    rng, kept = np.random.default_rng(0), dict[tuple[int, ...], ModelFit]()
    fits: list[ModelFit] = []
    latest, spread_ns = observations[-1], min(each.shape_ns[0] + each.step_ns for each in observations)
    narrowest_ns = min(spread_ns, latest.cell.longest_access_ns(latest.cell.own)) / 60
    lows = np.log([least, narrowest_ns, 1, 1])
    highs = np.log([max(least, most), 0.6 * spread_ns, _MOST_PEAKED, _MOST_PEAKED])
    captures = any(each.cell.answers_collisions for each in observations)

    def size_at(point: Floats) -> int:
        return round(np.exp(lows + point[:4] * (highs - lows))[0])

    def fit_at(point: Floats) -> ModelFit:
        _, width_ns, rise, fall = np.exp(lows + point[:4] * (highs - lows))
        # No capture at all is common, so a good part of that axis stands for it.
        capture, far = (
            captures * max(0, 1.25 * point[4] - 0.25),
            (len(latest.cell.levels) > 1) * _MOST_FAR * point[5],
        )
        return _fit_of(StormModel(size_at(point), width_ns, rise, fall, capture, far), observations, point)

    def rescaled(fit: ModelFit) -> Floats | None:
        """A model that is larger and as much longer leaves a log that is as much larger."""
        shift = np.log(latest.accesses / max(1, fit.on_air * fit.model.size))
        point = fit.point + np.append(shift / np.maximum(highs - lows, 0.1)[:2], np.zeros(4))
        return point.clip(0, 1) if abs(shift) > _RIGHT_SIZE and point[1] < 1.1 else None

    def try_out(points: Floats) -> None:
        young = map_cells(fit_at, list(points), size_at)
        mended = [rescaled(each) for each in young if each.mismatch > 1]
        young += map_cells(fit_at, [each for each in mended if each is not None], size_at)
        for fit in young:
            niche = _niche(fit.untouched), _niche(fit.on_air) // 2, round(2 * fit.model.capture)
            if niche not in kept or fit.mismatch < kept[niche].mismatch:
                kept[niche] = fit
        fits.extend(young)

    def about_as_long(points: Floats) -> Floats:
        """These models, with widths near the log's own."""
        points[:, 1] = 1 - points[:, 1] * np.log(3) / (highs[1] - lows[1])
        return points

    for generation in range(_MOST_GENERATIONS):
        best = min((each.mismatch for each in kept.values()), default=np.inf)
        dead = may_be_whole and any(each.mismatch <= 1 and each.untouched <= _DEAD for each in kept.values())
        replayed = len(observations) * sum(each.model.size for each in fits)
        if generation >= _LEAST_GENERATIONS and (dead or replayed > _BUDGET or best > 2 * HOPELESS):
            break
        bred = generation >= _FIRST_GENERATIONS and best < np.inf
        points = _children(list(kept.values()), rng) if bred else rng.random((_GENERATION, len(_STEPS)))
        if not generation:
            # A model that is just the log is always worth a try, and so are larger ones as long.
            points[:, 0], points[:, 1] = 0, np.linspace(0.6, 1, _GENERATION) ** 0.5
        try_out(about_as_long(points) if generation == 1 else points)
    if latest.heard and not may_be_whole and any(each.mismatch < np.inf for each in fits):
        # A flat model without capture loses least for so many preambles, and chance hardly finds that corner.
        try_out(about_as_long(rng.random((_GENERATION, len(_STEPS))) * [0.7, 1, 0, 0, 0, 1]))
        for _ in range(_MILD_GENERATIONS):
            try_out(_children(list(kept.values()), rng, only_mildest=True))
    allowed = np.clip(1.25 * min(each.mismatch for each in kept.values()), 1, HOPELESS)
    close = [each for each in fits if each.mismatch <= allowed]
    keys = attrgetter("untouched"), attrgetter("model.size")
    ends = [extreme(close, key=key) for extreme in (min, max) for key in keys if close]
    found = {id(each): each for each in (*ends, *kept.values()) if each.mismatch <= allowed}.values()
    return sorted(found, key=lambda each: each.untouched)


def _fit_of(model: StormModel, observations: Sequence[Observation], point: Floats) -> ModelFit:
    mismatches, shares = zip(*(each.mismatch(model) for each in observations), strict=True)
    latest = observations[-1]
    for observation, share in zip(observations, shares, strict=True):
        if observation.scheme.delays_ms is None and observation.scheme.settings == observation.cell.own:
            return ModelFit(model, max(mismatches), shares[-1], share, point)
    result = replay(latest.members[0].waking(model, 0), Scheme(latest.cell.own), latest.cell, 0)
    return ModelFit(model, max(mismatches), shares[-1], float(np.mean(result.served != GAVE_UP)), point)


def _niche(share: float) -> int:
    """Niches are narrow at both ends, where a point or two matters most."""
    return int(_NICHES * np.arcsin(np.sqrt(share)) / (np.pi / 2))


def _children(kept: list[ModelFit], rng: np.random.Generator, only_mildest: bool = False) -> Floats:
    """Each starts from a good parent, and steps a little, and along the line to another.

    Most parents are at either end of what fits, or just past it, since the ends are what is reported.
    """
    mismatches, shares = np.array([(each.mismatch, each.untouched) for each in kept]).T
    chances = np.maximum(mismatches, max(1, mismatches.min())) ** -3.0
    fitting = shares[chances == chances.max()]
    worst, mildest = shares <= _NEAR_END * fitting.min(), shares >= fitting.max() / _NEAR_END
    worst = mildest if only_mildest or fitting.min() <= _DEAD else worst
    pools = [chances * each for each in (worst, worst, mildest if fitting.max() < 1 else 1, 1)]
    chosen = np.concatenate([rng.choice(len(kept), _GENERATION // 4, p=each / each.sum()) for each in pools])
    points = np.array([each.point for each in kept])
    parents, mates = points[chosen], points[rng.choice(len(kept), _GENERATION, p=chances / chances.sum())]
    steps = _STEPS * rng.normal(size=parents.shape) * np.exp(rng.normal(-0.5, 0.7, (_GENERATION, 1)))
    return (parents + steps + rng.normal(0, 0.4, (_GENERATION, 1)) * (mates - parents)).clip(0, 1)
