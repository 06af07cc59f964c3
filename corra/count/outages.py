"""Finding the times in which nothing, or next to nothing, arrived from anyone."""

import numpy as np

from corra.count.due import Due, chance_within
from corra.support.durations import SECOND_NS
from corra.support.kernels import Floats, Longs, Mask

_SHORTEST_NS = 60 * SECOND_NS
"""A congested cell also falls silent in the middle of a storm, but for less than this."""
_BY_CHANCE = 1e-5
"""A silence is an outage if its reports would all be lost with at most this chance."""
_NEXT_TO_NOTHING = 0.05
"""Reports do not end an outage if their round brings less than this share of what usually arrives."""


def outages_in(due: Due, period_ns: int, first_ns: int, last_ns: int) -> tuple[list[tuple[int, int]], Mask]:
    """The outages, each from the last report before it to the first after it, and the reports due in them.

    ``period_ns`` is the shortest of the devices' periods.
    """
    in_outage, missing = np.zeros(len(due), np.bool_), np.flatnonzero(~due.arrived)
    if not 0 < len(missing) < len(due):
        return [], in_outage
    rates = (np.bincount(due.devices, due.arrived) / (np.bincount(due.devices) + 1))[due.devices]
    missing = missing[np.argsort(due.usual_ns[missing], kind="stable")]
    usual_ns, losses = due.usual_ns[missing], 1 - rates[missing]
    edges_ns = np.concatenate([[first_ns - 1], _sustained(due, rates, period_ns), [last_ns + 1]])
    long = np.flatnonzero(np.diff(edges_ns) >= _SHORTEST_NS)
    starts_ns, ends_ns = edges_ns[long], edges_ns[long + 1]
    early_ns, late_ns = np.quantile(due.jitter_ns, [0.05, 0.95]).astype(np.int64)
    evidence = np.append(0, np.log(losses).cumsum())
    surely_in = np.searchsorted(usual_ns, [starts_ns - early_ns + 1, ends_ns - late_ns])
    real = evidence[surely_in[1]] - evidence[surely_in[0]] <= np.log(_BY_CHANCE)
    outages = list(zip(starts_ns[real].tolist(), ends_ns[real].tolist(), strict=True))
    for start_ns, end_ns in outages:
        near = slice(*np.searchsorted(usual_ns, [start_ns - due.jitter_ns[-1], end_ns - due.jitter_ns[0]]))
        inside = chance_within(due.jitter_ns, usual_ns[near], start_ns + 1, end_ns - 1)
        in_outage[missing[near]] |= inside > losses[near] * (1 - inside)
    return [(max(start_ns, first_ns), min(end_ns, last_ns)) for start_ns, end_ns in outages], in_outage


def _sustained(due: Due, rates: Floats, period_ns: int) -> Longs:
    """The sorted times of the arrivals, without the few that trickled in during an outage."""
    rounds = (due.usual_ns - due.usual_ns.min()) // period_ns
    trickles = np.bincount(rounds, due.arrived) < _NEXT_TO_NOTHING * np.bincount(rounds, rates)
    return np.sort(due.times_ns[due.arrived & ~trickles[rounds]])
