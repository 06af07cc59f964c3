"""Where a log cannot have come from the cell as it is described."""

import numpy as np

from corra.events.marks import FAILED, Marks
from corra.radio.cell import Cell
from corra.support.durations import to_text
from corra.support.kernels import Longs

_PERIODS_MS = (2560, 1280, 640, 320, 240, 160, 80, 40, 20, 10, 5, 2)
"""The periods of random access that LTE, LTE-M and NB-IoT cells commonly have."""
_ENOUGH_TIMES, _MOST_TIMES = 100, 200_000
"""So many times show a period beyond chance, and more than the second number only cost time."""
_ON_THE_BEAT = 0.95
"""Times follow a period if their phases within it agree this well, where 1 is exactly."""
_LONGEST_STEP_NS = 1_000_000
"""Times this close are of one opportunity."""
_SPAN_NS = 100_000_000
"""A late log line can land in the next opportunity, so accesses are counted over this long."""
_BUNCHED = 1.5
"""A log's lag may bunch accesses to this many times what the grants allow."""


def contradiction(times_ns: Longs, marks: Marks, step_ns: int, cell: Cell) -> str:
    """What is at odds with the cell, in words; empty if nothing is. The times are sorted."""
    times = times_ns[marks & FAILED == 0][-_MOST_TIMES:]
    if len(times) < _ENOUGH_TIMES:
        return ""
    period_ns = min(level.period_ns for level in cell.levels)
    # Times in whole seconds or tenths follow every period that divides those.
    beat_ns = None if step_ns % _SPAN_NS == 0 else _beat_ns(times)
    if beat_ns and beat_ns != period_ns:
        return f"its times fit a period of {to_text(beat_ns)}, and not of {to_text(period_ns)}; set --period"
    exact = beat_ns == period_ns and len(cell.levels) == 1
    span_ns = period_ns // 2 if exact else max(_SPAN_NS, step_ns, period_ns)
    most = int((np.searchsorted(times, times + span_ns) - np.arange(len(times))).max())
    grants = sum(level.grants * -(-span_ns // level.period_ns) for level in cell.levels)
    if most > (grants if exact else _BUNCHED * grants):
        within = "one opportunity" if exact else to_text(span_ns)
        return f"it has {most:,} accesses in {within}, but only {grants:,} grants; set --grants or --period"
    return ""


def _beat_ns(times_ns: Longs) -> int | None:
    """The longest period that all times follow, if there are enough of them in quick succession to tell."""
    gaps = np.diff(times_ns)
    gaps = gaps[gaps > _LONGEST_STEP_NS]
    for period_ns in (10**6 * length for length in _PERIODS_MS):
        near = gaps[gaps < 50 * period_ns]
        if (
            np.count_nonzero(near > period_ns / 2) >= _ENOUGH_TIMES
            and np.mean(near < period_ns / 2) < 1 - _ON_THE_BEAT
            and np.cos(2 * np.pi * (near % period_ns) / period_ns).mean() > _ON_THE_BEAT
        ):
            return period_ns
    return None
