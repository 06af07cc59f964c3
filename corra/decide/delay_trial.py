"""Send delays as a test, for reports that are missing although the cell seems to have room for them.

Another utility's meters may wake on the same clock, and no log of ours shows them. Delays within the deadline
cost nothing, and the next count says whether they helped.
"""

import numpy as np

from corra.count.causes import UNEXPLAINED, Count
from corra.count.timing import report_together, storm_length_ns
from corra.decide import rules
from corra.decide.holdout import Judge
from corra.decide.study import Study
from corra.optimize.send_delays import longest_delays_ns
from corra.procedure.replay import Scheme
from corra.support.durations import to_ns

BEGUN = "the send delays are a test: if the next count shows no gain, a run takes them away"
FAILED = "the test of send delays showed no gain, so the cause lies elsewhere"

_WIDER = 3
"""The wait must be this many times as long as the storm, or it would change too little to show."""
_GAIN = 0.25
"""The test has helped if it saved this share of the missing reports."""


def trial_scheme(study: Study, judge: Judge, untouched: Scheme) -> Scheme | None:
    """The longest random wait that the deadlines allow, if the count calls for a test."""
    count, roster, cell = study.count, study.roster, judge.whole.cell
    if count is None or count.verdict != "unknown" or not report_together(count) or has_failed(study):
        return None
    step_ns, room_ns = to_ns(study.options.delay_step), roster.deadlines_ns - cell.longest_access_ns(cell.own)
    waits_ns = np.minimum(
        longest_delays_ns(roster, study.options), np.minimum(room_ns, roster.every_ns // 2)[:-1]
    )
    waits_ns = (
        waits_ns // step_ns * step_ns * (study.delayable & (waits_ns >= _WIDER * storm_length_ns(count)))
    )
    scheme = untouched._replace(delays_ms=np.outer(waits_ns.clip(0) // 10**6, [0, 1]).astype(np.int32))
    covered = (waits_ns[count.due.devices[count.causes == UNEXPLAINED]] > 0).mean() > 0.5
    return scheme if covered and not rules.harms(judge, scheme) else None


def has_failed(study: Study) -> bool:
    """Whether a test has shown no gain, now or earlier, and the cause is still unknown."""
    promised, count = study.current and study.current.evidence.delivery, study.count
    if not promised or not count or count.verdict != "unknown":
        return False
    if promised.trial != "running" or not study.current_is_observed:
        return promised.trial == "failed"
    assert study.demand and promised.untouched_range
    return study.demand.observed[-1].uptake == 1 and not _gained(count, promised.untouched_range[0])


def _gained(count: Count, before: float) -> bool:
    chance = 3 * np.sqrt(before * (1 - before) / max(1, count.working))
    return bool(count.delivered[0] - before > max(_GAIN * (1 - before), chance))
