"""The load on an NB-IoT cell's downlink, which the replay of random access leaves out.

All coverage levels share one downlink. While it sends to a distant device, the responses to other devices
miss their window. The load is the subframes that the reports need each second, divided by those that are
free. The constants come from runs of the LENA-NB simulator with reports of 150 bytes; see
``docs/reference/radios.md``.
"""

import numpy as np

from corra.estimate.traffic import Traffic
from corra.predict.replay import Scheme
from corra.radio.cell import SAFE_LOAD, Cell
from corra.support.durations import SECOND_NS
from corra.support.kernels import Floats

WINDOW_S = 60
"""The load is averaged over this time. Reports that waited for the downlink arrived within half of it."""

_FREE_SUBFRAMES_PER_S = 718
"""Of 1,000. The others carry synchronisation signals and system information."""
_CONTROL_MESSAGES = 6
_DATA_SUBFRAMES = (13, 13, 42)
"""What one report takes: so many control messages, each repeated, and by level so many subframes of data."""


def busy_s(traffic: Traffic, cell: Cell) -> Floats:
    """The seconds for which each wake-up would hold the whole downlink. 0 unless the radio is NB-IoT."""
    if cell.radio != "nb-iot":
        return np.zeros(len(traffic))
    levels = traffic.levels.clip(0, len(cell.levels) - 1)
    subframes = _CONTROL_MESSAGES * np.take(cell.repetitions, levels) + np.take(_DATA_SUBFRAMES, levels)
    return np.asarray(subframes / _FREE_SUBFRAMES_PER_S)


def loads(traffic: Traffic, scheme: Scheme, cell: Cell) -> Floats:
    """For each wake-up, the higher load of two windows: from its shortest send delay, and up to its longest.

    A wake-up's work is spread evenly over its range of delays, so the result has no random part. The busiest
    window of all begins or ends with some wake-up's range, so the highest of these loads is the exact peak.
    """
    if cell.radio != "nb-iot" or not len(traffic):
        return np.zeros(len(traffic))
    tick_s, delays_s = traffic.tick_ns / SECOND_NS, np.zeros((len(traffic.roster) + 1, 2))
    if scheme.delays_ms is not None:
        delays_s[: len(scheme.delays_ms)] = scheme.delays_ms / 1000
    starts, stops = (traffic.ticks - traffic.ticks[0]) * tick_s + delays_s[traffic.waiters].T
    stops = np.maximum(stops, starts + tick_s)
    rates, times = busy_s(traffic, cell) / (stops - starts), np.concatenate([starts, stops])
    order = np.argsort(times, kind="stable")
    times, total_rates = times[order], np.concatenate([rates, -rates])[order].cumsum()
    work_until = np.append(0, (total_rates[:-1] * np.diff(times)).cumsum())
    firsts = np.stack([starts, stops - WINDOW_S])
    work = np.interp(firsts + WINDOW_S, times, work_until) - np.interp(firsts, times, work_until)
    return np.asarray(work.max(axis=0) / WINDOW_S)


def lowest_share(load: Floats | float) -> Floats:
    """Of the reports that pass random access, the lowest share that may be delivered at this load.

    It is 1 up to ``SAFE_LOAD``, and e^(−excess) above. That lies below every run: at loads of 0.35, 0.48 and
    1.19 it gives 90%, 79% and 39%, where the worst runs delivered 95.5%, 93.1% and 48%.
    """
    return np.exp(-np.maximum(np.asarray(load) - SAFE_LOAD, 0))
