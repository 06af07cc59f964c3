"""Whether two logs saw the same accesses, and which of their events are the same.

The second log sees an access at a steady lag after the first, give or take a tolerance. The lag is the way
from the cell to the core, plus whatever the clocks differ by.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from corra.events.arrays import Longs
from corra.events.marks import CAUSE_BITS
from corra.events.table import ANONYMOUS, Events, collect
from corra.ingest.hashing import HASH_PREFIX
from corra.support.durations import SECOND_NS, to_ns

MOST_LAG_NS = to_ns("5s")

_CELL_TO_CORE_NS = to_ns("60ms")
_TO_CORE_TOLERANCE_NS = to_ns("100ms")
"""A retransmission or a busy scheduler delays a connection's setup by some tens of milliseconds."""
_SAME_PLACE_TOLERANCE_NS = to_ns("20ms")
_LIKELY_TOLERANCES = 10
"""Up to this many tolerances, a lag needs no wrong clock to explain it."""
_NAMED_TOLERANCE_NS = to_ns("2s")
"""An overloaded core logs late, and a device does not connect again so soon."""
_SAMPLE = 1000
_MOST_COMPARED = 64
MOSTLY = 0.8
"""The share of events that must pair. A capture drops some packets, and some requests are rejected."""
ENOUGH = 8
"""So many pairs do not come about by chance in a quiet cell."""
_CONTROLS = (-7, -3, 3, 7)
"""Wrong lags, in tolerances from the one on trial. They show how many pairs chance alone gives."""

Pairs = list[tuple[int, int]]


def is_lasting(events: Events) -> NDArray[np.bool_]:
    """Which events have an id that is surely no TMSI. A hashed one may be either."""
    passing = pc.match_substring_regex(events.device_ids, f"^(tmsi-|{HASH_PREFIX})")
    lasting: NDArray[np.bool_] = np.append(~passing.to_numpy(zero_copy_only=False), False)[events.devices]
    return lasting


def may_be_tmsi(events: Events) -> NDArray[np.bool_]:
    """Which events have any other id."""
    return ~is_lasting(events) & np.not_equal(events.devices, ANONYMOUS)


def in_whole_seconds(events: Events) -> bool:
    """Whether a log's times have been cut to seconds."""
    return not (events.times_ns % SECOND_NS).any()


@dataclass(frozen=True)
class Terms:
    """What is known of two logs' cells before their events are compared."""

    cell_and_core: bool
    """Whether the first is a base station's and the second a core's. Otherwise they are of one kind."""
    same_name: bool
    tmsis_agree: bool
    """Whether both would name an access by the same TMSI."""
    resumed_ns: int | None = None
    """If the second goes on from an earlier reading, the time up to which the first holds its own events."""


@dataclass(frozen=True)
class LagTrial:
    """How well the events pair at one lag, in the time that both logs cover."""

    lag_ns: int
    pairs: int
    named: int
    """The pairs in which both events name the same device."""
    fewer: int
    more: int
    """The number of events in the log that has fewer, and in the other."""

    @property
    def missed(self) -> int:
        """The events of the sparser log that have no partner."""
        return max(0, self.fewer - self.pairs)


class LogComparison:
    """One cell's events from each of two logs, in order of time. The second's rows follow the first's."""

    def __init__(self, first: Events, second: Events, terms: Terms) -> None:
        self._first, self._second, self._terms = first, second, terms
        self._usual_ns = _CELL_TO_CORE_NS * terms.cell_and_core
        self._tolerance_ns = _TO_CORE_TOLERANCE_NS if terms.cell_and_core else _SAME_PLACE_TOLERANCE_NS
        self._likely_ns = _LIKELY_TOLERANCES * self._tolerance_ns
        if cut := in_whole_seconds(first) - in_whole_seconds(second):
            self._usual_ns += cut * SECOND_NS // 2
            self._tolerance_ns += SECOND_NS // 2
            self._terms = replace(terms, resumed_ns=None)  # The first's events are not the second's own.

    @cached_property
    def both(self) -> Events:
        """The events of both."""
        return collect([self._first.to_batch(), self._second.to_batch()], "the logs")[0]

    @cached_property
    def overlaps(self) -> bool:
        """Whether the first has an event while the second runs."""
        first, second, terms = self._first.times_ns, self._second.times_ns, self._terms
        if terms.resumed_ns is not None:
            return bool(first[-1] > terms.resumed_ns)
        slack_ns = self._likely_ns if terms.cell_and_core or not terms.same_name else 0
        return bool(((second[0] - slack_ns < first) & (first < second[-1] + slack_ns)).any())

    def best_trial(self) -> LagTrial | None:
        """The trial that shows the logs to be of the same accesses, if one does."""
        start_ns = max(self._first.times_ns[0], self._second.times_ns[0])
        sides = self._first, self._second
        starts = [np.searchsorted(side.times_ns, [start_ns - MOST_LAG_NS, start_ns]) for side in sides]
        first, second = (
            side.select(slice(max(early, start - _SAMPLE), start + _SAMPLE))
            for side, (early, start) in zip(sides, starts, strict=True)
        )
        if not (len(first.devices) and len(second.devices)):
            return None
        sample = LogComparison(first, second, self._terms)
        sample._usual_ns, sample._tolerance_ns = self._usual_ns, self._tolerance_ns
        trials = sorted(map(sample._trial, sample._lags()), key=lambda each: (-each.named, -each.pairs))
        return next((each for each in trials if each.pairs and self._convinces(each, sample)), None)

    def pairs(self, lag_ns: int) -> tuple[Longs, Longs]:
        """The rows of each pair."""
        rows = np.array(self._pairs(lag_ns, leniently=True), np.int64).reshape(-1, 2)
        return rows[:, 0], rows[:, 1]

    def _convinces(self, trial: LagTrial, sample: "LogComparison") -> bool:
        terms, off_ns = self._terms, trial.lag_ns - self._usual_ns
        early_ns = self._tolerance_ns if terms.cell_and_core else self._likely_ns
        likely = -early_ns <= off_ns <= max(self._likely_ns, self._tolerance_ns)
        whole = 2 * trial.pairs > max(self._requests(), len(self._second.devices))
        named = 2 * trial.named > trial.pairs
        if terms.same_name and terms.cell_and_core and likely:
            return 2 * trial.pairs >= trial.fewer
        if trial.pairs < MOSTLY * trial.fewer:
            return False
        if terms.same_name and not (terms.cell_and_core or self.overlaps):  # One may continue the other.
            if named:
                return abs(off_ns) < (max(SECOND_NS, self._tolerance_ns) if whole else self._tolerance_ns)
            return likely and whole
        if named and (whole or likely or trial.named >= ENOUGH or terms.same_name):
            return True
        if terms.cell_and_core:
            alike = whole or trial.pairs >= max(ENOUGH, 0.9 * trial.more)
        else:
            alike = trial.pairs >= trial.more and (whole or terms.resumed_ns is not None)
        if alike and likely:
            return True
        is_all = terms.cell_and_core and trial.pairs == len(sample._first.devices) == len(
            sample._second.devices
        )
        return trial.pairs >= ENOUGH and (is_all or sample._beats_chance(trial))

    def _requests(self) -> int:
        """How many of the first's events the second should have. A connected device's access stays local."""
        first = self._first
        if not self._terms.cell_and_core or first.marks is None:
            return len(first.devices)
        asking = np.count_nonzero((first.marks & CAUSE_BITS > 0) | (first.devices != ANONYMOUS))
        return int(asking) or len(first.devices)

    def _beats_chance(self, trial: LagTrial) -> bool:
        controls = [self._trial(trial.lag_ns + steps * self._tolerance_ns).missed for steps in _CONTROLS]
        return bool(np.median(controls) >= 4 * trial.missed + ENOUGH / 2)

    def _lags(self) -> list[int]:
        """Lags to try: between one device's events, near ones, and those of one rank; and the usual."""
        first, second, both = self._first.times_ns, self._second.times_ns, self.both
        near = np.searchsorted(first, second)[:, None] + np.arange(-_MOST_COMPARED, _MOST_COMPARED)
        exists = (near >= 0) & (near < len(first))
        lags = (second[:, None] - first[near.clip(0, len(first) - 1)])[exists]
        ranked = second[: len(first)] - first[: len(second)]
        times, devices = both.times_ns.tolist(), both.devices.tolist()
        own = defaultdict(list)
        for row in range(len(first)):
            own[devices[row]].append(times[row])
        named = [
            times[row] - min(own[device], key=lambda time_ns: abs(times[row] - time_ns))
            for row in range(len(first), len(times))
            if (device := devices[row]) != ANONYMOUS and device in own
        ]
        found = [self._commonest(each) for each in (np.array(named, np.int64), lags, ranked)]
        return list(dict.fromkeys([*(lag for lag in found if lag is not None), self._usual_ns]))

    def _commonest(self, lags: Longs) -> int | None:
        lags = np.sort(lags[np.abs(lags) <= MOST_LAG_NS])
        if not len(lags):
            return None
        ends = np.searchsorted(lags, lags + self._tolerance_ns, "right")
        counts = ends - np.arange(len(lags))
        starts = np.flatnonzero(counts == counts.max())
        middles = lags[(starts + ends[starts] - 1) // 2]
        return int(middles[np.abs(middles - self._usual_ns).argmin()])

    def _trial(self, lag_ns: int) -> LagTrial:
        pairs, devices = self._pairs(lag_ns, leniently=False), self.both.devices.tolist()
        sides = self._first.times_ns + lag_ns, self._second.times_ns
        low, high = max(side[0] for side in sides), min(side[-1] for side in sides)
        times = np.concatenate(sides)
        counted = (low <= times) & (times <= high)
        counted[[row for pair in pairs for row in pair]] = True
        counts = [int(side.sum()) for side in np.split(counted, [len(sides[0])])]
        named = sum(devices[one] == devices[other] != ANONYMOUS for one, other in pairs)
        return LagTrial(lag_ns, len(pairs), named, min(counts), max(counts))

    def _pairs(self, lag_ns: int, leniently: bool) -> Pairs:
        """Events that name the same device pair first, and the others then in their order.

        ``leniently`` gives those that are left a second chance, for logs known to be of the same accesses.
        """
        both, count, terms = self.both, len(self._first.devices), self._terms
        times = [*(both.times_ns[:count] + lag_ns).tolist(), *both.times_ns[count:].tolist()]
        devices, lasting = both.devices.tolist(), is_lasting(both).tolist()
        resumed_ns, taken = terms.resumed_ns, [False] * len(times)

        def may_be_own(one: int) -> bool:
            return resumed_ns is not None and times[one] - lag_ns <= resumed_ns

        def fit_by_time(one: int, other: int) -> bool:
            if may_be_own(one):
                return False
            if ANONYMOUS in (devices[one], devices[other]) or lasting[one] != lasting[other]:
                return True
            return not (lasting[one] or terms.tmsis_agree)

        def fit_by_name(one: int, other: int) -> bool:
            return not may_be_own(one) or abs(times[one] - times[other]) <= self._tolerance_ns

        by_device: dict[int, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for row, device in enumerate(devices):
            by_device[device][row >= count].append(row)
        by_device.pop(ANONYMOUS, None)
        pairs: Pairs = []
        for tolerance_ns in (self._tolerance_ns, _NAMED_TOLERANCE_NS)[: 1 + leniently]:
            for rows in filter(all, by_device.values()):
                pairs += _in_order(*rows, times, tolerance_ns, taken, fit_by_name)
        rest = range(count), range(count, len(times))
        pairs += _in_order(*rest, times, self._tolerance_ns, taken, fit_by_time)
        if leniently and terms.cell_and_core:  # Whatever reached the core has passed the cell.
            pairs += _in_order(*rest, times, self._likely_ns, taken, fit_by_time)
        return pairs


def _in_order(
    firsts: Sequence[int],
    seconds: Sequence[int],
    times: list[int],
    tolerance_ns: int,
    taken: list[bool],
    fit: Callable[[int, int], bool],
) -> Pairs:
    """Give each of ``seconds`` the earliest of ``firsts`` that is free, near enough and fits."""
    pairs, start, firsts = [], 0, [row for row in firsts if not taken[row]]
    for other in (row for row in seconds if not taken[row]):
        while start < len(firsts) and times[firsts[start]] < times[other] - tolerance_ns:
            start += 1
        for place in range(start, min(start + _MOST_COMPARED, len(firsts))):
            one = firsts[place]
            if times[one] > times[other] + tolerance_ns:
                break
            if fit(one, other):
                # Those passed over stay in order at the front, where no taken row stands between them.
                firsts[start + 1 : place + 1], start = firsts[start:place], start + 1
                taken[one] = taken[other] = True
                pairs.append((one, other))
                break
    return pairs
