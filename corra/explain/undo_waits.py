"""Undoing the waits that barring and send delays put between a wake-up and its first preamble.

The times of first preambles are the demand convolved with the waiting time. Richardson–Lucy iterations
undo that without a negative demand, and each access then draws its own wait, so that it keeps its device.
"""

import numpy as np

from corra.estimate.traffic import Traffic
from corra.explain.epoch import Epoch
from corra.predict.waits import sampled_waits_ns
from corra.support.durations import SECOND_NS
from corra.support.kernels import Floats, Longs

_ITERATIONS = 40
"""More iterations would sharpen the noise as well as the storm."""
_SHORTEST_BIN_NS = SECOND_NS // 10
_MOST_BINS = 1024
"""A longer wait gets longer bins."""
_NEARLY_ALL = 0.995
"""The longest waits under barring are left out, so that this share remains."""
_DRAWS_AT_ONCE = 1 << 22
"""This bounds the memory of one step, to 32 MiB for each array."""
_FEWEST_ACCESSES = 20
"""Fewer accesses within one longest wait say nothing of their wake-ups, and are left where they are."""


def woke_at(traffic: Traffic, epoch: Epoch, rng: np.random.Generator) -> Longs:
    """The tick of each logged access's wake-up. Accesses that wait by the same rule go together."""
    if not epoch.holds_back or not len(traffic):
        return traffic.ticks
    rules, delays = np.zeros((len(traffic), 2), np.int64), traffic.roster.delays_ms(epoch.send_delays)
    if delays is not None:
        rules = np.append(delays, [[0, 0]], axis=0)[traffic.waiters].astype(np.int64)
    ticks = traffic.ticks - rules[:, 0] * 10**6 // traffic.tick_ns
    barred = traffic.barrable(epoch.cell.barred_causes) & epoch.settings.bars
    kinds = 2 * (rules[:, 1] - rules[:, 0]) + barred
    for kind in np.unique(kinds[kinds > 0]).tolist():
        factor = epoch.settings.barring_factor if kind % 2 else 1.0
        waits = sampled_waits_ns((0, kind // 2), max(factor, 0.01), epoch.settings.barring_time_ns)
        waits = waits[: int(_NEARLY_ALL * len(waits))] if kind % 2 else waits
        width = traffic.in_ticks(max(_SHORTEST_BIN_NS, int(waits[-1]) // _MOST_BINS))
        chances = np.bincount(np.rint(waits / (width * traffic.tick_ns)).astype(np.int64)) / len(waits)
        rows = np.flatnonzero(kinds == kind)
        rows = rows[np.argsort(ticks[rows], kind="stable")]
        own, reach = ticks[rows], width * len(chances)
        rows = rows[np.searchsorted(own, own + reach) - np.searchsorted(own, own - reach) >= _FEWEST_ACCESSES]
        if len(rows):
            ticks[rows] -= width * drawn_waits(ticks[rows] // width, chances, rng)
    return ticks


def drawn_waits(bins: Longs, chances: Floats, rng: np.random.Generator) -> Longs:
    """How many bins each access waited, given the sorted bins of their first preambles."""
    length = len(chances)
    if length < 2 or not chances.any():
        return np.zeros(len(bins), np.int64)
    places = length - 1 + np.append(0, np.minimum(np.diff(bins), length).cumsum())  # Long gaps are cut short.
    demand = _deconvolved(np.bincount(places).astype(np.float64), chances)
    waits, step = [], _DRAWS_AT_ONCE // length
    for first in range(0, len(places), step):
        distinct, row = np.unique(places[first : first + step], return_inverse=True)
        odds = ((demand[distinct[:, None] - np.arange(length)] + 1e-9) * chances).cumsum(axis=1)
        ladder = (odds / odds[:, -1:] + np.arange(len(distinct))[:, None]).ravel()
        waits.append(np.searchsorted(ladder, row + rng.random(len(row))) - row * length)
    return np.concatenate(waits).clip(0, length - 1)


def _deconvolved(counts: Floats, chances: Floats) -> Floats:
    size = 1 << (len(counts) + len(chances)).bit_length()
    spectrum, demand = np.fft.rfft(chances, size), np.ones(len(counts))
    for _ in range(_ITERATIONS):
        expected = np.fft.irfft(np.fft.rfft(demand, size) * spectrum)[: len(counts)]
        ratios = counts / np.maximum(expected, 1e-6)
        demand *= np.fft.irfft(np.fft.rfft(ratios, size) * spectrum.conj())[: len(counts)].clip(0)
    return demand
