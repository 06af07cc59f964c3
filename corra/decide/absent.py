"""What each device is told. One that the window lacks keeps what it has, until that expires."""

from datetime import datetime, timedelta
from itertools import compress
from typing import Literal

import numpy as np
import pyarrow as pa

from corra.decide.assignments import to_mapping, to_send_delays
from corra.decide.gate.study import Study
from corra.estimate.slots import Activity
from corra.support.durations import to_datetime, to_ns
from corra.support.kernels import Ints

Silent = dict[str, datetime]
"""Devices that the window lacks, each with the end of the last window that had it."""


def preambles_told(study: Study, assignment: Ints | None, ids: pa.Array) -> tuple[dict[str, int], Silent]:
    """The fixed preambles by device id, and the silent devices among them."""
    told = {} if assignment is None else to_mapping(assignment, ids[: len(assignment)])
    current, options = study.current, study.options
    if current is None or not told or options.plain:
        return told, {}
    unheard = [
        each
        for each, preamble in current.assignment.items()
        if preamble < options.preambles and each not in told
    ]
    silent = _still_silent(study, "assignable", unheard)
    return told | {device: current.assignment[device] for device in silent}, silent


def delays_told(
    study: Study, delays_ms: Ints | None, ids: pa.Array
) -> tuple[dict[str, tuple[int, int]] | None, Silent]:
    """The send delays by device id, and the silent devices among them."""
    if delays_ms is None:
        return None, {}
    told, before = to_send_delays(delays_ms, ids), study.current and study.current.send_delays
    if not before:
        return told, {}
    if study.options.common_wait:
        before = {device: (0, most) for device, (_, most) in before.items()}
    silent = _still_silent(study, "delayable", sorted(before.keys() - set(ids.to_pylist())))
    return told | {device: before[device] for device in silent}, silent


def fitted_until(activity: Activity) -> datetime:
    """The window's end without strays: in the last 1% of busy slots, and further off than the rest span."""
    busy = activity.busy
    last_of_rest = busy[max(0, len(busy) - 2 - len(busy) // 100)]
    near = int(np.searchsorted(busy, 2 * last_of_rest - busy[0], "right"))
    return to_datetime((activity.stop if near == len(busy) else int(busy[near - 1]) + 1) * activity.slot_ns)


def _still_silent(study: Study, what: Literal["assignable", "delayable"], unheard: list[str]) -> Silent:
    """Those of the devices that may keep what they were told."""
    by_default = what == "assignable" or study.options.delayable == "all"
    allowed = study.lists.can_take(what, pa.array(unheard, pa.string()), by_default)
    current, activity = study.current, study.activity
    assert current is not None
    last_heard = current.provenance.fitted_until or to_datetime(activity.first * activity.slot_ns)
    oldest = fitted_until(activity) - timedelta(microseconds=to_ns(study.options.expiry) // 1000)
    return {
        device: since
        for device in compress(unheard, allowed)
        if (since := current.silent_since.get(device, last_heard)) > oldest
    }
