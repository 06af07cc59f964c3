"""What happens when the power returns, and every device of the register boots and attaches."""

import numpy as np

from corra.diagnosis.findings import PowerCut
from corra.estimate.roster import Roster
from corra.estimate.traffic import grown, traffic_of
from corra.events.marks import CAUSES
from corra.events.table import Events
from corra.predict.replay import GAVE_UP, Scheme, replay
from corra.radio.cell import Cell
from corra.support.durations import SECOND_NS, to_ns

_T3411_NS, _T3402_NS = 10 * SECOND_NS, 720 * SECOND_NS
_RESTARTS_NS = (*[_T3411_NS] * 4, _T3402_NS)
"""A failed attach is tried again after T3411, and each fifth after T3402 (TS 24.301)."""


def power_cut(roster: Roster, scheme: Scheme, cell: Cell, spread: str, growth: float) -> PowerCut | None:
    """Without capture, which is the worst case. ``None`` if the register lists none of the devices."""
    if roster.rows is None:
        return None
    devices = np.flatnonzero(roster.rows["device_id"].is_valid().to_numpy()).astype(np.int32)
    if not len(devices):
        return None
    times_ns = np.random.default_rng(0).integers(to_ns(spread), size=len(devices))
    attaches = np.full(len(devices), CAUSES.index("signalling"), np.uint8)
    traffic = grown(
        traffic_of(Events("", roster.ids, times_ns, devices, attaches), roster, cell.tick_ns), growth
    )
    served = replay(traffic, scheme, cell._replace(restarts_ns=_RESTARTS_NS), 0).served
    through = served != GAVE_UP
    needed = np.sort(served[through])[int(np.ceil(0.99 * len(served))) - 1 :]
    return PowerCut(
        devices=len(served),
        boot_spread=spread,
        attached=round(float(np.mean(through & (served - traffic.ticks < _T3402_NS // cell.tick_ns))), 4),
        time_to_99_s=round(int(needed[0]) * cell.tick_ns / SECOND_NS, 1) if len(needed) else None,
    )
