"""The wait between a wake-up and its first preamble: a send delay, then barring checks until one passes."""

from functools import lru_cache

import numpy as np

from corra.predict.luck import CHECKS, DELAY, DRAWN_WAITS, FIRST_WAIT, draw, stream
from corra.support.kernels import Floats, inner_kernel, kernel

_SAMPLES = 1 << 16


@inner_kernel
def wait_to_start(key: int, least: float, most: float, factor: float, barring_time: float) -> float:
    """One access's wait, in the unit of the times given. It is infinite if no check ever passes."""
    wait = least + draw(key, DELAY) * (most - least)
    if draw(key, CHECKS) < 1 - factor:
        if factor < 1e-9:
            return np.inf
        barred = int(np.log(draw(key, CHECKS)) / np.log1p(-factor))
        for check in range(min(barred, DRAWN_WAITS)):
            wait += max(1.0, (0.7 + 0.6 * draw(key, FIRST_WAIT + check)) * barring_time)
        wait += max(0, barred - DRAWN_WAITS) * max(1.0, barring_time)
    return wait


@lru_cache(maxsize=128)
def sampled_waits_ns(delay_ms: tuple[int, int], factor: float, barring_time_ns: int) -> Floats:
    """The distribution of that wait, as a sorted sample."""
    return np.sort(_sample(1e6 * delay_ms[0], 1e6 * delay_ms[1], float(factor), float(barring_time_ns)))


@kernel
def _sample(least: float, most: float, factor: float, barring_time: float) -> Floats:
    waits = np.empty(_SAMPLES)
    for access in range(_SAMPLES):
        waits[access] = wait_to_start(stream(0, access), least, most, factor, barring_time)
    return waits
