"""Whether a storm model's replay leaves a log like the real one.

Each difference is divided by what it may be, so that a model fits if the largest is at most 1. That
allowance is about two standard errors of chance, and a share for what the simulator and the model leave out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from corra.estimate.traffic import Traffic, joined
from corra.explain.storm_model import Members, StormModel
from corra.explain.turnover import Turnover
from corra.predict.replay import GAVE_UP, Scheme, replay
from corra.radio.cell import Cell
from corra.support.durations import SECOND_NS
from corra.support.kernels import Floats, Longs, Mask, kernel

_COUNT_SHARE, _HEARD_SHARE, _ABSENT_SHARE = 0.035, 0.1, 0.1
"""What a model may be off by, besides chance: in its accesses, its preambles, and its new devices."""
_SHAPE_SHARES = np.array([0.1, 0.15, 0.2, 0.25])
"""The same for each of the four measures of ``shape_of``."""
_SHAPE_CHANCE = np.array([1.0, 2.0, 3.0, 4.0])
"""The relative standard error of each measure of shape is about this over the root of the count."""
_LAGS_NS = (0.0, 0.2e9, 0.45e9)
"""A core network or a head end logs an access later, by a time that varies by up to this much."""
_LONG_LAG_NS = 10e9
"""A head end with a queue may take this long."""
_BLUR_NS = 0.05e9
_BLUR_STEPS = 0.3
"""Differences in time that are small beside this, and this share of the log's step, count for little."""
_ENOUGH_ACCESSES, _MOST_COPIES, _MOST_TIMES = 400, 8, 1500
"""A small storm is drawn several times, to reach 400 accesses. A shape is measured on up to 1,500 times."""
_APART_NS = 86_400 * SECOND_NS + 123_456_789
"""Copies of a small model are replayed this far apart, which puts each at another point of the period."""
_LUCK = np.random.default_rng(0).random((2, _MOST_TIMES))


@dataclass(frozen=True, eq=False)
class Observation:
    """What the log shows of one series of storms, and what a replay of them needs."""

    cell: Cell
    scheme: Scheme
    members: Sequence[Members]
    """Several draws of a small model, whose few accesses depend on just who wakes first."""
    storms: int
    accesses: float
    """In one storm."""
    shape_ns: Floats
    step_ns: int
    lags: bool
    turnover: Turnover | None
    heard: tuple[float, float] | None
    """The least and the most preambles for each access."""
    shaped: bool = True
    """False if only its greatest turnover counts, and its length, to which a long lag may have added."""

    def mismatch(self, model: StormModel) -> tuple[float, float]:
        """How far the model's log is from this one, and the share of the model that gets through."""
        copies = len(self.members)
        traffic = joined([each.waking(model, copy * _APART_NS) for copy, each in enumerate(self.members)])
        result = replay(traffic, self.scheme, self.cell, model.size, self.heard is not None)
        served = result.served.reshape(copies, -1)
        through = served != GAVE_UP
        count = int(through.sum())
        share, chance = count / through.size, np.sqrt(1 / (self.accesses * self.storms) + 1 / max(1, count))
        if count < 4 * copies or not through.any(axis=1).all():
            return np.inf, share
        allowed = _COUNT_SHARE + 2 * chance * np.sqrt(1 - share)
        misses = [abs(np.log(count / copies / self.accesses)) / allowed]
        logs = [(row[row != GAVE_UP] - row.max()) * float(traffic.tick_ns) for row in served]
        misses.append(self._shape_miss(logs, chance))
        if self.heard:
            ratio, (least, most) = 1 + len(result.unanswered) / count, self.heard
            apart = max(0, np.log(max(least, 1) / ratio), np.log(ratio / max(most, 1)))
            misses.append(apart / (_HEARD_SHARE + 2 * chance))
        if self.turnover:
            absent = self.turnover.overall if self.shaped else self.turnover.greatest
            misses.append(self._absent_miss(traffic, through, absent, self.turnover.among))
        return float(max(misses)), share

    def _shape_miss(self, logs: list[Floats], chance: float) -> float:
        """With the lag, and the place within the log's step, that suit best."""
        blur_ns, step_ns = _BLUR_NS + _BLUR_STEPS * self.step_ns, float(self.step_ns)
        phases = (0.0, 0.25, 0.5, 0.75) if 10 * step_ns > self.shape_ns[0] else (0.0,)
        times = [each[:: len(each) // _MOST_TIMES + 1] for each in logs]
        lags_ns = (0.0, _LONG_LAG_NS) if not self.shaped else _LAGS_NS if self.lags else (0.0,)
        shapes = [
            sum(shape_of(each, lag_ns, step_ns, phase, _LUCK) for each in times) / len(times)
            for lag_ns, phase in product(lags_ns, phases)
        ]
        apart = np.log((np.array(shapes) + blur_ns) / (self.shape_ns + blur_ns))
        apart /= _SHAPE_SHARES + 2 * _SHAPE_CHANCE * chance
        if self.shaped:
            return float(np.abs(apart).max(axis=1).min())
        return float(max(0, apart[:, 0].min(), -apart[:, 0].max()))

    def _absent_miss(self, traffic: Traffic, through: Mask, absent: float, among: int) -> float:
        """Even if each device has a steady place in the storm, luck lets other ones through each time.

        A device's neighbour in time stands for the same device in the next storm. A log may lack more than
        that, since its devices may take turns; it cannot lack fewer.
        """
        kinds = traffic.levels.astype(np.int64)
        if self.scheme.delays_ms is not None:
            kinds += 4 * np.append(self.scheme.delays_ms.sum(axis=1), 0)[traffic.waiters]
        through = np.take_along_axis(through, np.argsort(kinds.reshape(through.shape), kind="stable"), 1)
        count = int(through[:, :-1].sum())
        least = 1 - np.count_nonzero(through[:, :-1] & through[:, 1:]) / max(1, count)
        error = np.sqrt(least * (1 - least) / max(1, count) + absent * (1 - absent) / among)
        miss = max(0, least - absent) / (_ABSENT_SHARE * min(absent, 1 - absent) + 2 * error + 0.002)
        return float(max(miss, miss**2))


def draws_for(accesses: float) -> int:
    """How many draws of a model it takes to judge it by a storm of so many accesses."""
    return int(np.clip(_ENOUGH_ACCESSES // max(1, accesses), 1, _MOST_COPIES))


def observed_shape_ns(times_ns: Longs, step_ns: int) -> Floats:
    """:func:`shape_of` for a real storm, whose times are already late and rounded."""
    times = (times_ns - times_ns[0])[:: len(times_ns) // _MOST_TIMES + 1].astype(np.float64)
    return shape_of(times, 0.0, float(step_ns), 0.5, _LUCK)


@kernel
def shape_of(times: Floats, lag: float, step: float, phase: float, luck: Floats) -> Floats:
    """Log these times late and in steps, and measure how long four parts of the storm took.

    They are its middle 80%, its busiest quarter, its slowest tenth, and its lull. That is how much longer a
    tenth took than the quickest on either side of it: a choked cell serves best as the storm builds up and
    as it drains. A tenth of the middle is added, so that a small lull is as good as none.
    """
    logged = np.empty(len(times))
    for place in range(len(times)):
        logged[place] = (
            np.floor((times[place] + lag * luck[0, place]) / step + phase) + luck[1, place]
        ) * step
    logged.sort()
    knots = np.empty(19)
    for knot in range(19):
        knots[knot] = logged[int((knot + 1) / 20 * (len(logged) - 1) + 0.5)]
    middle, tenths, twentieths, lull = (
        knots[17] - knots[1],
        knots[2:] - knots[:-2],
        knots[1:] - knots[:-1],
        0.0,
    )
    for at in range(1, len(tenths) - 1):
        lull = max(lull, tenths[at] - 2 * max(twentieths[:at].min(), twentieths[at + 2 :].min()))
    return np.array([middle, (knots[5:] - knots[:-5]).min(), tenths.max(), lull + middle / 10])
