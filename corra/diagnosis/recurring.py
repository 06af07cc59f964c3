"""Which storms are the same one coming back, how often it does, and who makes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corra.events.table import ANONYMOUS
from corra.explain.from_log import Explanation
from corra.explain.log import Log
from corra.explain.storms import LoggedStorm
from corra.support.durations import SECOND_NS
from corra.support.kernels import Ints, Longs

_SHARED = 0.02
"""Storms with this share of their devices in common are one. A choked cell logs few of them twice."""
_ON_TIME = 0.6
"""The share of the gaps that must fit a period. A change of settings shifts a storm."""
_ROUND_PERIODS_S = (3600, 900, 300, 60, 10, 1)
_LONG_LOG_NS, _THROUGHOUT = 30 * SECOND_NS, 0.95
"""A shorter log may be of nothing but one storm."""
_PUNCTUAL = 0.75
"""A device plainly reports with a storm if it was logged in this share of its times."""


@dataclass(frozen=True)
class Recurring:
    """One storm, each time that it came."""

    log: Log
    storms: Sequence[LoggedStorm]

    @cached_property
    def rows(self) -> list[Longs]:
        """Its accesses, each time."""
        return [self.log.own_rows(each) for each in self.storms]

    @cached_property
    def devices(self) -> Ints:
        """The device of each access."""
        return self.log.events.devices[np.concatenate(self.rows)]

    @cached_property
    def every_ns(self) -> int | None:
        times = self.log.events.times_ns
        return period_ns(np.array([times[(each.first + each.stop) // 2] for each in self.storms]))

    @property
    def latest(self) -> "Recurring":
        """Only its times under the latest settings that it came under, since waits spread it."""
        first = next(
            each.start for each in reversed(self.log.spans) if each.start <= self.storms[-1].first < each.stop
        )
        return (
            self
            if self.storms[0].first >= first
            else Recurring(self.log, [each for each in self.storms if each.first >= first])
        )

    @property
    def length_ns(self) -> float:
        return float(np.median([each.end_ns - each.start_ns for each in self.storms]))

    @property
    def steady(self) -> bool:
        """Whether it is the cell's even load throughout the log, which is no storm however heavy it is."""
        times = self.log.events.times_ns
        span_ns, length_ns = times[-1] - times[0], sum(each.end_ns - each.start_ns for each in self.storms)
        if span_ns < _LONG_LOG_NS or length_ns < _THROUGHOUT * span_ns:
            return False
        tenths = np.diff(np.searchsorted(times, times[0] + span_ns // 10 * np.arange(11)))
        return bool(tenths.min() > tenths.max() / 2)

    @property
    def regulars(self) -> Ints:
        """The devices that plainly report each time; none, unless most of its devices do."""
        devices, counts = np.unique(self.devices[self.devices != ANONYMOUS], return_counts=True)
        punctual = counts >= max(3, _PUNCTUAL * len(self.storms))
        return devices[punctual & (counts[punctual].sum() > counts.sum() / 2)]


def recurring_storms(log: Log, explanations: Sequence[Explanation]) -> list[Recurring]:
    """Storms are one if they are alike in size or explained by one storm, and share devices or a clock."""
    explained = [[storm for series in each.series for storm in series.storms] for each in explanations]
    alike = explained or [series.storms for epoch in log.series for series in epoch]
    found = []
    for storms in alike:
        kinds = _by_devices(log, storms)
        lone = Recurring(log, sorted(storm for kind in kinds if len(kind) < 3 for storm in kind))
        if len(lone.storms) > 2 and lone.every_ns:  # Devices that take turns.
            found.append(lone)
            kinds = [kind for kind in kinds if len(kind) >= 3]
        found += [Recurring(log, kind) for kind in kinds]
    return found


def period_ns(times_ns: Longs) -> int | None:
    """The roundest period that most gaps between these sorted times are, and the rest are multiples of."""
    gaps_s = np.diff(times_ns) / SECOND_NS
    if not len(gaps_s):
        return None
    usual_s = float(np.quantile(gaps_s, 0.5, method="lower"))
    slack_s = max(1.0, 0.03 * min(usual_s, 3600))
    for unit in _ROUND_PERIODS_S[: None if len(gaps_s) > 2 else -2]:
        period_s = max(1, round(usual_s / unit)) * unit
        on_time = np.abs(gaps_s - np.rint(gaps_s / period_s).clip(1) * period_s) <= slack_s
        if abs(period_s - usual_s) <= slack_s and on_time.mean() >= _ON_TIME:
            return period_s * SECOND_NS
    return None


def found_groups(log: Log, recurring: Sequence[Recurring]) -> Ints:
    """By device, the most frequent of the storms that it wakes in, or −1 if it mostly wakes alone."""
    groups, (inside, outside) = np.full(len(log.roster) + 1, -1, np.int32), log.seen
    for place in np.argsort([len(each.storms) for each in recurring], kind="stable"):
        groups[recurring[place].devices] = place
    groups[inside <= outside] = -1
    return groups


def _by_devices(log: Log, storms: Sequence[LoggedStorm]) -> list[list[LoggedStorm]]:
    kinds: list[list[LoggedStorm]] = []
    kind_of = np.full(len(log.roster) + 1, -1)
    for storm in storms:
        devices = log.events.devices[log.own_rows(storm)]
        named = devices[devices != ANONYMOUS]
        votes = np.bincount(kind_of[named] + 1, minlength=len(kinds) + 2)[1:]
        if votes.max() <= _SHARED * len(named):
            kinds.append([])
        kind = int(votes.argmax()) if kinds[-1] else len(kinds) - 1
        kinds[kind].append(storm)
        kind_of[named] = kind
    return kinds
