"""Why reports are missing, and the verdict that follows from that."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from corra.count.due import Arrivals, Due, due_reports
from corra.count.faults import faults_of
from corra.count.outages import outages_in
from corra.count.rounds import into_round_ns
from corra.support.durations import SECOND_NS
from corra.support.kernels import Longs, Mask

Verdict = Literal["healthy", "losing", "unknown"]

CAUSES = ("outage", "silent", "weak", "congestion", "unexplained")
OUTAGE, SILENT, WEAK, CONGESTION, UNEXPLAINED, ARRIVED = range(6)

ENOUGH = 0.995
"""A cell that delivers this share is healthy."""
SMALL_LOSS = 0.03
"""A cell is still healthy if this share of the due reports is missing for no known reason."""

_MOSTLY_HEARD, _DEAD_TO_HIDDEN = 0.75, 3
"""In a congested cell, the devices that were never heard are silent if the others get this share through,
and if they are this many times as many as the storm is likely to hide."""
_MOST_DEAD, _WIDEST = 0.15, 0.09
"""If it may, the delivered share allows for up to this share of dead devices, and is at most this wide."""
_AMID_NS = 2 * SECOND_NS
"""An access lies amid lost reports if one was due within this time, which allows for a log in seconds."""
_PLACES, _CHI_SQUARED = 8, 18.5
"""The test for weak devices that sit together: the parts of a round, and the limit at a level of 1%."""


@dataclass(frozen=True)
class Count:
    """A cell's reports under one version."""

    due: Due
    ids: pa.Array
    every_ns: Longs
    """By device, with a spare last entry; 0 for one that has no reports due."""
    first_ns: int
    last_ns: int
    outages: list[tuple[int, int]]
    causes: NDArray[np.int8]
    """For each report, ``ARRIVED`` or an index into ``CAUSES``."""
    others_ns: Longs
    """The times of the accesses by devices that have no reports due, such as alarms."""

    @cached_property
    def totals(self) -> list[int]:
        """The number of reports for each cause, and then of those that arrived."""
        return [int(each) for each in np.bincount(self.causes, minlength=ARRIVED + 1)]

    @property
    def working(self) -> int:
        """The reports that were due from working devices while the head end was up."""
        return sum(self.totals[CONGESTION:])

    @property
    def devices(self) -> int:
        """How many devices had reports due."""
        return int(np.count_nonzero(np.bincount(self.due.devices)))

    @property
    def congested(self) -> bool:
        return self.totals[CONGESTION] > 0

    @property
    def hidden_devices(self) -> int:
        """How many devices were never heard in a storm, so that they may be dead or only unlucky."""
        return len(np.unique(self.due.devices[self._hidden]))

    @property
    def verdict(self) -> Verdict:
        if self.congested:
            return "losing"
        small = self.totals[UNEXPLAINED] <= SMALL_LOSS * len(self.due)
        return "healthy" if small and self.totals[ARRIVED] else "unknown"

    @property
    def delivered(self) -> tuple[float, float]:
        """The least and the most of the working devices' reports that got through the cell."""
        least = self.totals[ARRIVED] / max(1, self.working)
        if not self.congested:
            return least, 1.0
        unheard = np.count_nonzero(self._hidden) / self.working
        return least, min(least / (1 - min(unheard, _MOST_DEAD)), least + _WIDEST)

    @property
    def delivered_of_all(self) -> tuple[float, float]:
        """The same with other devices' wake-ups. Those amid lost reports fared as the reports did."""
        if not self.congested or not len(self.others_ns):
            return self.delivered
        lost_ns = np.sort(self.likely_ns[self.causes == CONGESTION])
        before, after = (np.searchsorted(lost_ns, self.others_ns + each) for each in (-_AMID_NS, _AMID_NS))
        calm, arrived = np.count_nonzero(before == after), self.totals[ARRIVED] + len(self.others_ns)
        least, most = (arrived / (calm + (arrived - calm) / share) for share in self.delivered)
        return least, most

    @cached_property
    def period_ns(self) -> int:
        """The period of most of the reports."""
        periods_ns, period = np.unique(self.every_ns, return_inverse=True)
        reports = np.bincount(self.due.devices, minlength=len(period))
        return int(periods_ns[np.bincount(period, reports + (self.every_ns > 0) / len(period)).argmax()])

    @cached_property
    def arrivals(self) -> Mask:
        """Which reports arrived and have that period."""
        return self.due.arrived & (self.every_ns[self.due.devices] == self.period_ns)

    @cached_property
    def offsets_ns(self) -> Longs:
        """How long after the start of its round each of the ``arrivals`` came."""
        times_ns = self.due.times_ns[self.arrivals]
        return into_round_ns(times_ns, self.period_ns) if len(times_ns) else times_ns

    @cached_property
    def depends_on_place(self) -> bool:
        """Whether the devices that lose reports sit together in the round, as they do in a storm."""
        devices, size = self.due.devices, len(self.every_ns)
        heard, firsts = np.unique(devices[self.arrivals], return_index=True)
        lossy = (
            np.bincount(devices[np.isin(self.causes, (WEAK, CONGESTION, UNEXPLAINED))], minlength=size) > 0
        )
        # The latest are left out, since a weak device's retries make it late.
        in_order = lossy[heard[np.argsort(self.offsets_ns[firsts], kind="stable")]]
        in_order = in_order[: len(in_order) - len(in_order) // _PLACES]
        if len(in_order) < 2 * _PLACES or not 0 < (share := in_order.mean()) < 1:
            return False
        parts = np.array_split(in_order, _PLACES)
        spread = sum(len(each) * (each.mean() - share) ** 2 for each in parts) / (share * (1 - share))
        return bool(spread > _CHI_SQUARED)

    @cached_property
    def likely_ns(self) -> Longs:
        """Each report's time. A device that was never heard is taken to wake when others lose reports."""
        times_ns, lost = self.due.times_ns.copy(), np.isin(self.causes, (WEAK, CONGESTION, UNEXPLAINED))
        period_ns, alike = self.period_ns, self.every_ns[self.due.devices] == self.period_ns
        unheard, known_ns = alike & (self._heard == 0), times_ns[alike & lost & (self._heard > 0)]
        if len(known_ns) > 2 * _PLACES:
            drawn_ns = np.random.default_rng(0).choice(known_ns, len(self.every_ns))[
                self.due.devices[unheard]
            ]
            times_ns[unheard] += (drawn_ns - times_ns[unheard] + period_ns // 2) % period_ns - period_ns // 2
        return times_ns

    def as_congested(self, in_part: bool) -> "Count":
        """The count with its losses put down to congestion, which also makes devices look weak or silent.

        ``in_part`` says that only some devices are in the storm, so the others' success shows nothing.
        """
        heard, counted = self._heard, self.causes != OUTAGE
        devices = np.unique(self.due.devices[counted], return_index=True)[1]
        never, once, twice = np.bincount(heard[counted][devices], minlength=3)[:3]
        hidden = max(once, once * (once - 1) / (2 * twice + 2))  # Chao's estimate of those that were missed.
        dead = (
            self.due.arrived[counted & (heard > 0)].mean() >= _MOSTLY_HEARD
            and never > _DEAD_TO_HIDDEN * hidden
        )
        stays = np.isin(self.causes, (OUTAGE, ARRIVED)) | (
            (self.causes == SILENT) & (heard == 0) & (dead and not in_part)
        )
        return replace(self, causes=np.where(stays, self.causes, np.int8(CONGESTION)))

    def with_silent(self, devices: Mask) -> "Count":
        """The count once a later log has shown these devices to be silent although the cell had room."""
        dead = devices[self.due.devices] & (self._heard == 0) & (self.causes != OUTAGE)
        return replace(self, causes=np.where(dead, np.int8(SILENT), self.causes))

    @property
    def _hidden(self) -> Mask:
        """Which reports were lost in a storm, and are from a device that was never heard."""
        return np.asarray((self.causes == CONGESTION) & (self._heard == 0))

    @cached_property
    def _heard(self) -> Longs:
        """For each report, how many of its device's arrived."""
        devices = self.due.devices
        return np.bincount(devices[self.due.arrived], minlength=len(self.every_ns))[devices]


def count_of(arrivals: Arrivals, ids: pa.Array, every_ns: Longs, first_ns: int, last_ns: int) -> Count | None:
    """Count a log's reports, if any was due. A loss that the devices share is left unexplained."""
    due = due_reports(arrivals, every_ns, first_ns, last_ns)
    if not len(due):
        return None
    outages, in_outage = outages_in(due, int(every_ns[every_ns > 0].min()), first_ns, last_ns)
    causes = np.where(due.arrived, ARRIVED, np.where(in_outage, OUTAGE, UNEXPLAINED)).astype(np.int8)
    if (causes == UNEXPLAINED).any():
        rest = np.flatnonzero(~in_outage)
        faults = faults_of(due.devices[rest], due.arrived[rest])
        if faults.credible:
            causes[rest[faults.never_heard | faults.idle]] = SILENT
            causes[rest[faults.weak]] = WEAK
    others_ns = arrivals.times_ns[arrivals.here & (every_ns[arrivals.devices] == 0)]
    others_ns = others_ns[(others_ns >= first_ns) & (others_ns <= last_ns)]
    return Count(due, ids, every_ns, first_ns, last_ns, outages, causes, others_ns)
