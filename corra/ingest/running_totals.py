"""Counters that are running totals: how to recognise them, and the count of each interval."""

from collections.abc import Collection

import numpy as np

from corra.events.arrays import Longs
from corra.events.counters import Counters

_MANY_RISES, _FEW_RISES = 7, 3
"""Counts that vary at random rise 7 times in a row in 1 of 40,000 tries, but 3 times in 1 of 24."""
_RISES_PER_RESET = 7
_EVEN = 2
"""Two counts are alike if they differ by less than this factor."""


def are_running_totals(cells: Collection[Counters]) -> bool:
    """Return True if no cell's numbers fall, apart from rare resets, and some rise too long for chance."""
    numbers = [each.preambles for each in cells]
    return all(map(_never_fall, numbers)) and any(map(_keep_rising, numbers))


def _never_fall(numbers: Longs) -> bool:
    steps = np.diff(numbers)
    falls = steps < 0
    return bool(
        (_EVEN * numbers[1:] < numbers[:-1])[falls].all()
        and _RISES_PER_RESET * falls.sum() <= (steps > 0).sum()
    )


def _keep_rising(numbers: Longs) -> bool:
    """A short series counts if its steps are larger than a count's noise, and more even than its numbers."""
    steps = np.diff(numbers)
    if (steps > 0).sum() >= _MANY_RISES:
        return True
    return bool(
        len(steps) >= _FEW_RISES
        and steps.min() > np.sqrt(numbers.max())
        and steps.max() / steps.min() < min(_EVEN, numbers.max() / max(1, numbers.min()))
    )


def differences(totals: Counters, are_samples: bool) -> Counters:
    """The count between each total and the next. An interval in which the counter was reset is left out.

    A total is as of the end of its interval, or, if the rows ``are_samples``, as of the row's own time. The
    first total is a count only if it is as small as the other counts, so that the counter began there.
    """
    read_ns = totals.start_ns if are_samples else totals.end_ns
    counts = np.diff(totals.preambles, prepend=0)
    known = counts >= 0
    known[:1] = not are_samples and len(counts) > 1 and counts[0] <= _EVEN * np.median(counts[1:])
    starts = np.concatenate([totals.start_ns[:1], read_ns[:-1]])
    return Counters(starts[known], read_ns[known], counts[known])
