"""The barring factor, barring time, backoff and T300 that deliver most, and among near ties soonest.

A coarse scan on the busiest segment finds the region, and a climb on a sample of all segments settles it.
Barring alone limits what a candidate can deliver and how soon, which rules most out without a replay.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from corra.estimate.roster import Roster
from corra.estimate.segments import LEAD_IN, only, segments_of
from corra.optimize.barring import LEGAL
from corra.options.tuning import Options
from corra.predict.figures import NEAR_TIE, Figures, Replays
from corra.predict.replay import Scheme
from corra.predict.waits import sampled_waits_ns
from corra.radio.cell import CellSettings
from corra.radio.legal import BACKOFFS_MS, BARRING_TIMES_S, TIMERS_MS
from corra.support.durations import SECOND_NS
from corra.support.kernels import Ints, Mask

_CLIMB_BUDGET = 120_000
"""Wake-ups that judge each candidate of the climb. Less traffic is replayed several times."""
_MOST_REPLAYS = 6
_COARSE = 4
"""The scan tries about this many backoffs, and as many plans of delays."""
_PENALTY = 100
"""Harm counts this many times, so that a climb leaves it before it looks for any gain."""

Plans = Sequence[Callable[[], Ints | None]]
"""Send delays to choose among, from least to most. Each is made when it is first needed."""


class GridPoint(NamedTuple):
    """A place on each axis of the search."""

    factor: int
    barring_time: int
    backoff: int
    plan: int
    timer: int = 0


_STEPS = (
    *(GridPoint(*row) for row in np.eye(5, dtype=int).tolist()),
    GridPoint(1, 0, -1, 0),
    GridPoint(0, 0, -1, 1),
    GridPoint(2, -1, 0, 0),
    GridPoint(0, 0, 1, 0, 1),
)


class _Score(NamedTuple):
    delivered: float
    """Less a penalty for any harm."""
    mean_delay_s: float


class Tuned(NamedTuple):
    """What a search found."""

    scheme: Scheme
    point: GridPoint


@dataclass(frozen=True)
class Tuner:
    """Searches what a cell can take, on the ``wanted`` segments of some traffic."""

    replays: Replays
    wanted: Mask
    options: Options
    settings: Collection[str]
    """Those that it may change: any of barring, backoff and timer."""
    harm: Callable[[Figures, Figures], float] = lambda *_: 0.0
    """From a candidate's figures and the untouched cell's, how much harm it does."""

    def tune(
        self, assignment: Ints | None, plans: Plans = (lambda: None,), start: GridPoint | None = None
    ) -> Tuned:
        """The best settings, and the best of the ``plans``. With ``start``, only climb from there."""
        axes = (*self._axes[:3], plans, self._axes[3])

        def scheme(point: GridPoint) -> Scheme:
            return Scheme(self._settings(point), assignment, plans[point.plan]())

        tried: dict[GridPoint, _Score] = {}
        if start is None:
            for factor, barring_time in product(range(0, len(axes[0]), 2), {0, len(axes[1]) - 1}):
                points = product(
                    [factor], [barring_time * bool(factor)], *map(_coarse, axes[2:4]), {0, len(axes[4]) - 1}
                )
                self._try(self._busiest, scheme, map(GridPoint._make, points), tried)
            start, tried = _leaders(tried)[1], {}
        self._try(self._sample, scheme, [start], tried)
        while self._try(
            self._sample, scheme, (each for lead in _leaders(tried) for each in _around(lead, axes)), tried
        ):
            pass
        best = _leaders(tried)[1]
        return Tuned(scheme(best), best)

    def _try(
        self,
        replays: Replays,
        scheme: Callable[[GridPoint], Scheme],
        points: Iterable[GridPoint],
        tried: dict[GridPoint, _Score],
    ) -> bool:
        """Replay the new points that could lead, and say whether there was one."""
        new = [each for each in dict.fromkeys(points) if each not in tried and self._could_lead(each, tried)]
        for point, figures in zip(new, replays.all([scheme(each) for each in new]), strict=True):
            harm = self.harm(figures, replays.untouched)
            tried[point] = _Score(figures.lowest_delivered - _PENALTY * harm, figures.mean_delay_s)
        return bool(new)

    def _could_lead(self, point: GridPoint, tried: dict[GridPoint, _Score]) -> bool:
        settings = self._settings(point)
        factor, barring_time_ns = settings[:2]
        if not tried or not settings.bars:
            return True
        if self._overloaded and barring_time_ns / factor > LEAD_IN * self._roster.horizon_ns / 2:
            return False
        most, soonest = (tried[each] for each in _leaders(tried))
        barred, waits = self._barrable_share, sampled_waits_ns((0, 0), factor, barring_time_ns)
        late = 1 - np.searchsorted(waits, self._deadline_ns, "right") / len(waits)
        bound = 1 - barred * max(0, late - 2 * np.sqrt(late / len(waits)))
        wait_s = barred * settings.mean_barred_ns / SECOND_NS
        return bound > most.delivered + NEAR_TIE or (
            bound >= most.delivered - NEAR_TIE and wait_s < soonest.mean_delay_s
        )

    def _settings(self, point: GridPoint) -> CellSettings:
        factors, barring_times, backoffs, timers = self._axes
        return CellSettings(
            factors[point.factor],
            barring_times[point.barring_time],
            backoffs[point.backoff],
            timers[point.timer],
        )

    @property
    def _roster(self) -> Roster:
        return self.replays.scenarios[0].roster

    @cached_property
    def _deadline_ns(self) -> int:
        """The longest."""
        return int(self._roster.deadlines_ns.max())

    @cached_property
    def _axes(self) -> tuple[list[float], list[int], list[int], list[int | None]]:
        tune, radio, own = self.settings, self.options.radio, self.replays.cell.own
        times = [seconds * SECOND_NS for seconds in BARRING_TIMES_S]
        # Past the first whose shortest wait misses the deadline, a longer time only adds delay.
        times = times[: 1 + sum(0.7 * each <= self._deadline_ns for each in times)]
        timers = [
            length * 10**6
            for length in TIMERS_MS[radio]
            if "timer" in tune and length * 10**6 > (own.timer_ns or 0)
        ]
        longest_ns = 2 * max(own.timer_ns or 0, SECOND_NS, *timers)  # After a longer backoff, few try again.
        backoffs = [length * 10**6 for length in BACKOFFS_MS[radio] if length or not own.backoff_ns]
        return (
            LEGAL.tolist() if "barring" in tune else [own.barring_factor],
            times if "barring" in tune else [own.barring_time_ns],
            [each for each in backoffs if each <= longest_ns] if "backoff" in tune else [own.backoff_ns],
            [own.timer_ns, *timers],
        )

    @cached_property
    def _sample(self) -> Replays:
        scenarios = [
            only(each, self.wanted, _CLIMB_BUDGET // len(self.replays.scenarios))
            for each in self.replays.scenarios
        ]
        count = int(np.clip(_CLIMB_BUDGET // sum(map(len, scenarios)), 1, _MOST_REPLAYS))
        count = min(count, len(self.replays.seeds))  # A search need be no more exact than its evaluation.
        return replace(self.replays, scenarios=scenarios, seeds=self.options.seeds("search", count))

    @cached_property
    def _busiest(self) -> Replays:
        sample = self._sample
        found = segments_of(sample.scenarios[0], sample.segments)
        busiest = np.arange(len(found.sizes)) == np.argmax(found.sizes * found.stormy)
        if np.count_nonzero(found.sizes) == len(sample.seeds) == 1:
            return sample
        return replace(
            sample,
            scenarios=[only(each, busiest, _CLIMB_BUDGET) for each in sample.scenarios],
            seeds=sample.seeds[:1],
        )

    @cached_property
    def _barrable_share(self) -> float:
        causes = self.replays.cell.barred_causes
        return min(
            float(each.weights @ each.barrable(causes)) / each.wake_ups for each in self._sample.scenarios
        )

    @cached_property
    def _overloaded(self) -> bool:
        """Whether a long window never lets up. Deep barring would only push load past the replay's end."""
        traffic = self.replays.scenarios[0]
        span = int(traffic.ticks[-1] - traffic.ticks[0])
        return span > 4 * LEAD_IN * traffic.horizon and traffic.wake_ups > span * self.replays.cell.capacity


def _leaders(tried: dict[GridPoint, _Score]) -> tuple[GridPoint, GridPoint]:
    """The point that delivers most, and among its near ties the one with the least delay."""
    most = max(tried, key=lambda point: tried[point].delivered)
    near = (
        point for point, figures in tried.items() if figures.delivered >= tried[most].delivered - NEAR_TIE
    )
    return most, min(near, key=lambda point: (tried[point].mean_delay_s, point.timer))


def _coarse(axis: Sequence[object]) -> list[int]:
    return sorted({round(place) for place in np.linspace((len(axis) - 1) / 3, len(axis) - 1, _COARSE)})


def _around(point: GridPoint, axes: Sequence[Sequence[object]]) -> Iterator[GridPoint]:
    """A step along any axis, and the steps that trade backoff against barring, delays or T300."""
    if point.factor:  # Less barring may hold only with a much longer backoff.
        looser = point._replace(factor=point.factor - 1, barring_time=point.barring_time * (point.factor > 1))
        yield from (
            looser._replace(backoff=place) for place in _coarse(axes[2])[-2:] if place > point.backoff + 1
        )
    for step in _STEPS:
        for sign in (1, -1):
            other = GridPoint(*(place + sign * by for place, by in zip(point, step, strict=True)))
            if all(0 <= place < len(axis) for place, axis in zip(other, axes, strict=True)):
                yield other if other.factor else other._replace(barring_time=0)
