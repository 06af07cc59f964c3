"""What the times of the arrivals show about the devices: retries, send delays, and a common clock."""

from typing import NamedTuple

import numpy as np

from corra.count.causes import OUTAGE, SILENT, Count
from corra.support.durations import SECOND_NS
from corra.support.kernels import Ints, Longs

_BETWEEN_WAVES_NS = 10 * SECOND_NS
_SMALLEST_WAVE = 0.03
"""A wave has at least this share of the arrivals."""
_EVEN_WAVES = 0.25
"""The distances between waves differ by at most this share."""
_ROAMING = 0.1
"""At least this share of the devices come in different waves, or the waves are separate groups."""
_ENOUGH_DEVICES = 10


class Waves(NamedTuple):
    """Reports that are tried again after a fixed pause."""

    retries: int
    distance_ns: int


def waves_in(count: Count) -> Waves | None:
    """The waves in which a round's reports arrive, if they come at a fixed distance."""
    order = np.argsort(count.offsets_ns, kind="stable")
    offsets_ns, devices = count.offsets_ns[order], count.due.devices[count.arrivals][order]
    cuts = np.flatnonzero(np.diff(offsets_ns) > _BETWEEN_WAVES_NS) + 1
    waves = [
        each for each in np.split(np.arange(len(order)), cuts) if len(each) > _SMALLEST_WAVE * len(order)
    ]
    if len(waves) < 2:
        return None
    distances_ns = np.diff([offsets_ns[each].mean() for each in waves])
    distance_ns = float(np.median(distances_ns))
    waves_by_device = np.bincount(np.concatenate([np.unique(devices[each]) for each in waves]))
    roaming = np.count_nonzero(waves_by_device > 1) >= _ROAMING * np.count_nonzero(waves_by_device)
    if not roaming or np.ptp(distances_ns) > _EVEN_WAVES * distance_ns:
        return None
    return Waves(len(waves) - 1, round(distance_ns / SECOND_NS) * SECOND_NS)


def uptake_of(count: Count, delays_ms: Ints) -> float | None:
    """The share of the devices that have taken their send delay. ``None`` if the log cannot show it.

    A device that has taken a delay of up to 300 s soon reports later than 100 s into a round, where none did
    before. So this compares how many devices did that with how many should have.
    """
    due, size = count.due, len(delays_ms)
    set_aside = (OUTAGE,) if count.depends_on_place else (OUTAGE, SILENT)  # A storm may hide devices.
    counted = ~np.isin(count.causes, set_aside) & (count.every_ns[due.devices] == count.period_ns)
    least, most = delays_ms.T * 1e6
    late_ns = most.max() / 3
    chances = ((most - np.maximum(least, late_ns) + 1) / (most - least + 1)).clip(0, 1)
    seen_late = np.unique(due.devices[count.arrivals][count.offsets_ns > late_ns])
    chances *= due.arrived[counted & np.isin(due.devices, seen_late)].mean() if len(seen_late) else 1
    expected = 1 - (1 - chances) ** np.bincount(due.devices[counted], minlength=size)[:size]
    if expected.sum() < _ENOUGH_DEVICES or most.max() >= count.period_ns:
        return None
    return min(1.0, float(np.count_nonzero(expected[seen_late]) / expected.sum()))


def report_together(count: Count) -> bool:
    """Whether most reports come within a small part of the period."""
    return 4 * storm_length_ns(count) < count.period_ns


def label_length_ns(times_ns: Longs, period_ns: int) -> int | None:
    """The length of the intervals that the times label, if they are all on a whole minute."""
    length_ns = int(np.gcd.reduce(times_ns[:1000], initial=period_ns))
    if length_ns % (60 * SECOND_NS) or len(times_ns) < 2 * _ENOUGH_DEVICES or (times_ns % length_ns).any():
        return None
    return length_ns


def storm_length_ns(count: Count) -> int:
    """The time within a round in which 90% of the reports arrive."""
    offsets_ns = count.offsets_ns
    return int(np.ptp(np.quantile(offsets_ns, [0.05, 0.95]))) if len(offsets_ns) else count.period_ns
