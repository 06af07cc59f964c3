"""How much larger a fleet can be before the cell delivers too little."""

import numpy as np

from corra.estimate.segments import only
from corra.estimate.traffic import Traffic, grown
from corra.predict.figures import ENOUGH, Replays, figures_of
from corra.predict.replay import Scheme, replay
from corra.radio.cell import SAFE_LOAD, Cell

FURTHEST = 64.0
"""The search ends at this factor, and at its inverse."""

_HALVINGS = 4
"""The factor is first bracketed between powers of two. So many halvings then bring it within 2%."""
_REPLAYED = 8000
"""About so many wake-ups judge each factor."""
_MOST_REPLAYS = 8


def headroom_range(replays: Replays, scheme: Scheme) -> tuple[float, float]:
    """The least and the most headroom over the scenarios. The least keeps the downlink at a safe load."""
    pairs = zip(replays.scenarios, replays(scheme).scenarios, strict=True)
    factors = [
        headroom(traffic, scheme, replays.cell, figures.delivered >= ENOUGH) for traffic, figures in pairs
    ]
    load = max(replays(scheme).downlink_load, SAFE_LOAD / FURTHEST)
    return float(f"{max(1 / FURTHEST, min(*factors, SAFE_LOAD / load)):.3g}"), float(f"{max(factors):.3g}")


def headroom(traffic: Traffic, scheme: Scheme, cell: Cell, copes: bool) -> float:
    """The factor for one scenario. ``copes`` says whether it delivers enough as it is."""
    every = np.ones(int(traffic.segments.max()) + 1, np.bool_)
    sample = only(traffic, every, _REPLAYED // 2)

    def holds(factor: float) -> bool:
        larger = grown(only(sample, every, round(_REPLAYED / max(2, factor))), factor)
        if not larger.wake_ups:
            return True
        seeds = range(int(np.clip(_REPLAYED // len(larger), 1, _MOST_REPLAYS)))
        shares = [figures_of(larger, replay(larger, scheme, cell, seed)).delivered for seed in seeds]
        return bool(np.mean(shares) >= ENOUGH)

    near, step = 1.0, 2.0 if copes else 0.5
    while holds(near * step) == copes:
        near *= step
        if not 1 / FURTHEST < near < FURTHEST:
            return near
    for _ in range(_HALVINGS):
        step **= 0.5
        near *= step if holds(near * step) == copes else 1
    return near * step**0.5
