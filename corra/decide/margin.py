"""Send delays with a margin, for a cell or a demand that is only an estimate.

A meter with a deadline of five minutes gains nothing by waiting 70 s and not 140 s. So where the demand comes
from a log, or the radio is NB-IoT or LTE-M, the delays must also hold at twice the load.
"""

from bisect import bisect_left

import numpy as np

from corra.decide.evaluation import Evaluator
from corra.decide.policy import POLICY
from corra.decide.problem import Problem
from corra.decide.remedies.tuner import Plans
from corra.predict.figures import NEAR_TIE, Replays
from corra.predict.replay import Scheme
from corra.radio.cell import SAFE_LOAD
from corra.support.durations import DAY_NS, SECOND_NS, to_ns
from corra.support.kernels import Mask

_ROUND_WAITS_S = (
    *(2, 3, 5, 8, 10, 15, 20, 30, 45),
    *(60 * minutes for minutes in (1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 14, 20, 25, 30, 40, 50)),
    *(3600 * hours for hours in (1, 1.5, 2, 3, 4, 6, 8, 12, 18, 24)),
)
ROUND_WAITS_NS = [round(each * SECOND_NS) for each in _ROUND_WAITS_S]
"""The random waits and the deadlines that corra names in its advice."""


def with_margin(replays: Evaluator, tight: Scheme, wider: Plans) -> Scheme:
    """The first ``wider`` plan that holds under more load, or else the widest that costs nothing now."""

    def scheme(place: int) -> Scheme:
        return tight._replace(delays_ms=wider[place]())

    def ends_the_search(place: int) -> bool:
        return holds(replays.loaded, scheme(place)) or _costs_deliveries(replays, scheme(place + 1), tight)

    return scheme(bisect_left(range(len(wider) - 1), True, key=ends_the_search))


def holds(replays: Replays, scheme: Scheme) -> bool:
    """Whether a scheme delivers enough in every scenario, with the downlink at a safe load."""
    return replays(scheme).range[0] >= POLICY.target and replays(scheme).downlink_load <= SAFE_LOAD


def _costs_deliveries(replays: Evaluator, wider: Scheme, tight: Scheme) -> bool:
    """Whether longer waits deliver less at today's load, or may leave a report no time for its access."""
    cell, deadlines_ns = replays.whole.cell, replays.likeliest.roster.deadlines_ns[:-1]
    ours, theirs = (
        np.zeros(1) if each.delays_ms is None else each.delays_ms[:, 1] * 1e6 for each in (wider, tight)
    )
    too_late = (ours > theirs) & (ours > deadlines_ns - cell.longest_access_ns(cell.own))
    return bool(too_late.any()) or replays.whole(wider).delivered < replays.whole(tight).delivered - NEAR_TIE


def with_distant_devices_apart(problem: Problem, scheme: Scheme) -> Scheme:
    """Give each distant device its own part of a common wait, since each holds the downlink for long."""
    if scheme.delays_ms is None or problem.replays.loaded(scheme).downlink_load <= SAFE_LOAD / 2:
        return scheme
    delays_ms, levels = scheme.delays_ms.copy(), problem.roster.column("level", 0)[:-1]
    step_ms = to_ns(problem.options.delay_step) // 10**6
    steps = int(delays_ms[:, 1].max()) // step_ms
    for level in np.unique(levels[levels > 0]):
        rows = np.flatnonzero((levels == level) & (delays_ms == [0, steps * step_ms]).all(axis=1))
        starts = np.arange(len(rows)) * steps // max(1, len(rows))
        delays_ms[rows] = np.column_stack([starts, starts + 1]) * step_ms
    return scheme._replace(delays_ms=delays_ms)


def shortest_wait_ns(replays: Replays, devices: Mask, longest_ns: int = DAY_NS) -> int | None:
    """The shortest round length of a random wait for these devices that gets enough reports through.

    Deadlines are ignored. The result is ``None`` if no wait of up to ``longest_ns`` is enough.
    """
    waits_ns = [each for each in ROUND_WAITS_NS if each <= longest_ns]

    def enough(wait_ns: int) -> bool:
        figures = replays(
            Scheme(replays.cell.own, None, np.outer(devices, [0, wait_ns // 10**6]).astype(np.int32))
        )
        return (
            min(each.success_rate for each in figures.scenarios) >= POLICY.target
            and figures.downlink_load <= SAFE_LOAD
        )

    place = bisect_left(waits_ns, True, key=enough)
    return waits_ns[place] if place < len(waits_ns) else None
