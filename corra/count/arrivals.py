"""Gathering what a cell's count reads: its devices' accesses here and in other cells, and the log's times."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.count.due import Arrivals
from corra.events.marks import FAILED
from corra.events.network import Network
from corra.events.table import Events
from corra.support.kernels import Longs, Mask


def arrivals_of(events: Events, ids: pa.Array, network: Network | None) -> Arrivals:
    """The cell's accesses, and those of its devices elsewhere. ``ids`` begin with the events' own."""
    rows = slice(None) if events.marks is None else events.marks & FAILED == 0
    devices, times_ns = events.devices[rows], events.times_ns[rows]
    own = len(devices)
    if network and len(network.roaming):
        away = network.roaming.filter(pc.not_equal(network.roaming["cell_id"], events.cell_id))
        away = away.filter(pc.is_in(away["device_id"], ids))
        devices = np.append(devices, pc.index_in(away["device_id"], ids).to_numpy())
        times_ns = np.append(times_ns, away["time_ns"].to_numpy())
    here = np.arange(len(devices)) < own
    order = np.argsort(times_ns, kind="stable") if (times_ns[1:] < times_ns[:-1]).any() else slice(None)
    return Arrivals(devices[order], times_ns[order], here[order])


class Moves(NamedTuple):
    """Where a cell's devices were last heard. Each array has a spare last entry."""

    moved: Mask
    """In a cell that the register does not give them."""
    gone: Mask
    """In another cell than this one."""


def moves_of(cell_id: str, ids: pa.Array, network: Network | None) -> Moves:
    """The moves of these devices of a cell."""
    moved, gone = np.zeros((2, len(ids) + 1), np.bool_)
    if network and len(network.roaming):
        events = network.roaming.sort_by([("time_ns", "ascending"), ("cell_id", "ascending")])
        devices = pc.index_in(events["device_id"], ids).fill_null(len(ids)).to_numpy()
        moved[devices] = pc.invert(events["listed"]).to_numpy()
        gone[devices] = pc.not_equal(events["cell_id"], cell_id).to_numpy()
    return Moves(moved, gone)


def windows_of(
    arrivals: Arrivals, changes_ns: Sequence[int], every_ns: Longs, span_ns: tuple[int, int] | None
) -> list[tuple[int, int] | None]:
    """The log's first and last time before, between and after the ``changes_ns``; ``None`` where it is empty.

    If other cells were logged for over a period longer, this cell's reports were due then too.
    """
    times_ns = arrivals.times_ns[arrivals.here]
    if not len(times_ns):
        return [None] * len(changes_ns) + [span_ns]
    if span_ns:
        period_ns = int(every_ns[every_ns > 0].min())
        ends_ns = min(times_ns[0], span_ns[0] + period_ns), max(times_ns[-1], span_ns[1] - period_ns)
        times_ns = np.concatenate([ends_ns[:1], times_ns, ends_ns[1:]])
    cuts = [0, *np.searchsorted(times_ns, changes_ns).tolist(), len(times_ns)]
    return [(int(times_ns[a]), int(times_ns[b - 1])) if a < b else None for a, b in pairwise(cuts)]
