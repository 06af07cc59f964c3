"""Counting a cell's reports under each version, and asking whether a storm explains the missing ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from corra.count.arrivals import windows_of
from corra.count.causes import (
    ARRIVED,
    CONGESTION,
    ENOUGH,
    SILENT,
    SMALL_LOSS,
    UNEXPLAINED,
    WEAK,
    Count,
    count_of,
)
from corra.count.due import Arrivals
from corra.count.timing import uptake_of
from corra.estimate.roster import Roster, delays_table
from corra.explain.calibration import Calibration, CountedRounds, reports_sample
from corra.explain.epoch import Epoch
from corra.predict.replay import Scheme
from corra.radio.cell import Cell
from corra.support.durations import SECOND_NS

FULL_UPTAKE = 0.8
"""An estimate of the uptake is rough, so it shows a failed rollout only below this share."""
_LONGEST_LAG_NS = 3 * SECOND_NS
"""The time from an access to its log line varies by at most this much, as a standard deviation."""
_CAPACITY_DOUBT = 2
"""A cell may carry only half of what its description says."""


@dataclass(frozen=True)
class Observed:
    """The count under one version."""

    epoch: Epoch
    count: Count

    @cached_property
    def uptake(self) -> float:
        """The share of the devices that took the version's send delays; 1 unless clearly fewer did."""
        count = self.count
        if not self.epoch.send_delays or (count.verdict == "healthy" and not count.depends_on_place):
            return 1.0
        share = uptake_of(count, delays_table(self.epoch.send_delays, count.ids))
        return share if share is not None and share < FULL_UPTAKE else 1.0

    def scheme(self, roster: Roster) -> Scheme:
        """What the cell and its devices did."""
        return self.epoch.scheme(roster).taken_by(self.uptake)


def count_by_version(
    arrivals: Arrivals, roster: Roster, epochs: Sequence[Epoch], span_ns: tuple[int, int] | None
) -> list[Observed]:
    """The count under each version that has a log."""
    every_ns = roster.every_ns
    windows = windows_of(arrivals, [each.since_ns for each in epochs[1:]], every_ns, span_ns)
    counts = (window and count_of(arrivals, roster.ids, every_ns, *window) for window in windows)
    return [Observed(epoch, count) for epoch, count in zip(epochs, counts, strict=True) if count]


def with_congestion(observed: Sequence[Observed], roster: Roster, cell: Cell, step_ns: int) -> list[Observed]:
    """The counts, with congestion as the cause wherever it explains the loss."""
    found = [
        replace(each, count=each.count.as_congested(each.uptake < 1))
        if _congested(each, roster, cell, step_ns)
        else each
        for each in observed
    ]
    latest = found[-1].count
    silent = np.bincount(latest.due.devices[latest.causes == SILENT], minlength=len(latest.every_ns)) > 0
    return [replace(each, count=each.count.with_silent(silent)) for each in found[:-1]] + found[-1:]


def fits_of(observed: Sequence[Observed], roster: Roster, cell: Cell, step_ns: int) -> list[Calibration]:
    """The scenarios that reproduce the count under each version in turn, the likeliest first.

    A version that only some devices took says little about the cell, so it counts only if it is alone.
    """
    observed = [each for each in observed if each.uptake == 1 and each.count.totals[ARRIVED]] or observed
    congested = [each for each in observed if each.count.congested]
    width_ns = 0.0 if congested and all(each.epoch.holds_back for each in congested) else np.inf
    doubtful = bool(congested) and cell.radio in ("nb-iot", "lte-m")
    fits = [Calibration(width_ns, 1.0), *[Calibration(width_ns, 1 / _CAPACITY_DOUBT)] * doubtful]
    for each in observed:
        count, scheme = each.count, each.scheme(roster)
        if count.congested:
            sample = reports_sample(count, [CONGESTION], each.epoch, roster, cell, step_ns)
            fits = [sample.reproduced(scheme, fit, sharpens=not each.epoch.holds_back) for fit in fits]
        elif count.totals[ARRIVED]:  # The reports that arrived have already waited.
            unwaited = replace(
                each.epoch, settings=each.epoch.settings._replace(barring_factor=1.0), send_delays=None
            )
            sample = reports_sample(count, [], unwaited, roster, cell, step_ns)
            fits = [sample.carried(unwaited.scheme(roster), fit) for fit in fits]
    return list(dict.fromkeys(fits))


def _congested(observed: Observed, roster: Roster, cell: Cell, step_ns: int) -> bool:
    """Whether a replay of the reports that were due loses at least half as much as the count shows.

    If the devices that lose reports sit together in the round, a storm may explain the weak and the silent
    ones too. Silent devices also count as lost if they are the majority.
    """
    count, totals = observed.count, observed.count.totals
    if not totals[ARRIVED] or totals[ARRIVED] >= ENOUGH * len(count.due):
        return False
    causes = [UNEXPLAINED]
    together = count.depends_on_place
    causes += [WEAK] * together + [SILENT] * (together or 2 * totals[SILENT] > len(count.due))
    lost = sum(totals[cause] for cause in causes)
    if totals[ARRIVED] >= ENOUGH * (totals[ARRIVED] + lost):
        return False
    sample = reports_sample(count, causes, observed.epoch, roster, cell, step_ns)
    small = lost <= SMALL_LOSS * len(count.due)
    width_ns = _sharpest_ns(observed, sample, step_ns, small)
    predicted = 1 - sample.replayed(observed.scheme(roster), Calibration(width_ns, 1.0)).range[0]
    # A replay that loses far more than a small loss has the wrong cell, and so is no evidence for that loss.
    refuted = small and predicted > 3 * sample.loss and not count.depends_on_place
    return predicted >= sample.loss / 2 > 0 and not refuted


def _sharpest_ns(observed: Observed, sample: CountedRounds, step_ns: int, small_loss: bool) -> float:
    """The narrowest that the storms may have been. Waits, retries and lag all widen a log.

    Where each device reports at its own steady time, the log is not blurred, and the storm is as it looks.
    """
    logged_ns, count = sample.storms.width_ns, observed.count
    if observed.epoch.holds_back or (not small_loss and sample.storms.traffic.roster.retries is not None):
        return 0.0
    if small_loss:
        return logged_ns
    jitter = count.due.jitter_ns.var() + step_ns**2 / 12
    steady_ns, unlagged_ns = (np.sqrt(max(0, logged_ns**2 - each)) for each in (jitter, _LONGEST_LAG_NS**2))
    return float(
        max(0 if count.depends_on_place else steady_ns, min(unlagged_ns, logged_ns / _CAPACITY_DOUBT))
    )
