"""Planning a fleet that has no log yet: a diagnosis of generated wake-ups, and the random wait it needs."""

from bisect import bisect_left
from dataclasses import dataclass
from math import ceil, log

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.decide.margin import holds, shortest_wait_ns
from corra.diagnosis.examination import examine
from corra.diagnosis.findings import Diagnosis
from corra.diagnosis.plan_options import MOST_DEVICES, PlanOptions
from corra.errors import InputError
from corra.estimate.roster import roster_of
from corra.estimate.traffic import traffic_of
from corra.evaluate.models import START
from corra.events.fleet import FLEET_SCHEMA, Fleet
from corra.events.lists import Lists
from corra.events.table import Events
from corra.options.tuning import Options
from corra.predict.figures import ENOUGH, NEAR_TIE, Replays
from corra.predict.replay import Scheme
from corra.radio.cell import SAFE_LOAD, Cell
from corra.support.durations import DAY_NS, SECOND_NS, Duration, since_epoch_ns, to_ns, to_text
from corra.support.limits import check_limit
from corra.support.wording import downlink_warning, quantity, shares_text

_CELL_ID = "planned"
_MARGIN = 2
"""The wait should also hold for a fleet this many times as large."""
_REPORTS, _MOST_ROUNDS = 40_000, 200
"""A fleet reports in several rounds, so that a loss of 0.5% is about 200 reports and not a matter of luck."""
_ROUND_NS = 3 * DAY_NS
"""Waking and waiting take up to a day each, so rounds this far apart never meet."""
_SIZES = sorted({int(float(f"{size:.2g}")) for size in np.geomspace(1, _MARGIN * MOST_DEVICES, 2000)})
"""The sizes that are tried for the largest fleet: all numbers with two significant digits."""


class Plan(Diagnosis):
    """The diagnosis of a planned fleet without a wait, and the wait to give it. All figures are predicted.

    Its three ``notes`` give the wait, the largest fleet and the assumptions in words.
    """

    devices: int
    wait_s: int | None
    """Each device waits a uniform random time up to this. 0 if none is needed, and null if none is enough."""
    wait_margin: float | None
    """With that wait, 99.5% of reports still arrive in time in a fleet this many times as large."""
    needed_deadline: Duration | None
    """If no wait is enough, a deadline that would be. Null if even a wait of a day is not enough."""
    largest_fleet: int
    """The most devices that meet this deadline, with the longest wait that it allows and no margin."""


def plan_fleet(asked: PlanOptions, options: Options) -> Plan:
    """Diagnose the fleet in the cell that ``options`` describe, and find its wait."""
    devices = round(asked.devices * options.fleet_factor)
    check_limit(devices, MOST_DEVICES, "devices", "the plan", "plan one cell at a time")
    planner = _Planner(asked, options.model_copy(update={"growth": "0%", "holdout": 0}))
    if len(asked.level_shares) > len(planner.cell.levels):
        levels = quantity(len(planner.cell.levels), "coverage level")
        raise InputError(f"levels_mix: {asked.levels_mix} has too many shares for a cell with {levels}")
    events, fleet = planner.generated(devices)
    found = examine(events, planner.options, Lists(fleet=fleet)).diagnosis(asked.boot_spread, remedies=False)

    longest_ns = planner.longest_wait_ns
    wait_ns = planner.enough_wait_ns(_MARGIN * devices, longest_ns)
    if wait_ns is None and (planner.holds(devices, longest_ns) if longest_ns else found.verdict == "healthy"):
        wait_ns = longest_ns
    largest, margin, needed = planner.largest_fleet(longest_ns), None, None
    if wait_ns is None:
        largest = min(largest, _SIZES[bisect_left(_SIZES, devices) - 1] if devices > 1 else 0)
        advice, needed = _when_no_wait_works(planner, devices)
    else:
        carried = max(devices, largest if wait_ns == longest_ns else planner.largest_fleet(wait_ns))
        largest, margin = max(largest, carried), 10 * carried // devices / 10
        advice = _with_wait(planner, devices, wait_ns, margin, carried >= _SIZES[-1])

    load = planner.replays(devices).untouched.downlink_load
    doubt = f"; {downlink_warning(load, SAFE_LOAD)}" * (found.verdict == "unknown" and load > SAFE_LOAD)
    outcome = f"{shares_text(found.delivered)} of reports arrive within {options.deadline}{doubt}"
    changes = {
        "reason": f"Predicted: without a wait, {outcome}.",
        "storms": [],  # These describe a log.
        "notes": [advice, _of_largest_fleet(largest, longest_ns), _assumptions(planner, devices)],
    }
    return Plan(
        **dict(found) | changes,
        devices=devices,
        wait_s=None if wait_ns is None else wait_ns // SECOND_NS,
        wait_margin=margin,
        needed_deadline=needed,
        largest_fleet=largest,
    )


@dataclass(frozen=True)
class _Planner:
    """Replays fleets of any size that wake as the planned one does."""

    asked: PlanOptions
    options: Options

    @property
    def cell(self) -> Cell:
        if self.options.cell is None:
            raise InputError(
                f"a plan needs --period, since a slot of {self.options.slot} is too long for one"
            )
        return self.options.cell

    @property
    def access_ns(self) -> int:
        """The time that a report needs after its wait: to pass the cell's own barring, and then T300."""
        own = self.cell.own
        checks = ceil(log(NEAR_TIE) / log(1 - own.barring_factor)) if own.bars else 0
        return checks * own.barring_time_ns + to_ns(self.options.connection_timer)

    @property
    def longest_wait_ns(self) -> int:
        """The longest wait, in whole seconds, that leaves a report time for its access."""
        longest_ns = min(self.options.deadline_ns - self.access_ns, self.options.max_delay_ns)
        return max(0, longest_ns) // SECOND_NS * SECOND_NS

    def generated(self, devices: int) -> tuple[Events, Fleet]:
        """The wake-ups and the register of a fleet. In each round, each device wakes at a uniform time."""
        rounds, rng = min(_MOST_ROUNDS, ceil(_REPORTS / devices)), np.random.default_rng(self.options.seed)
        starts_ns = since_epoch_ns(START) + _ROUND_NS * np.arange(rounds)[:, None]
        times_ns = (starts_ns + rng.integers(to_ns(self.asked.within), size=(rounds, devices))).ravel()
        ids, order = pc.utf8_lpad(pa.array(np.arange(devices)).cast(pa.string()), 6, "0"), times_ns.argsort()
        levels = np.searchsorted(np.cumsum(self.asked.level_shares), (np.arange(devices) + 0.5) / devices)
        known = {"device_id": ids, "cell_id": pa.repeat(_CELL_ID, devices), "level": levels}
        columns = {each.name: pa.nulls(devices, each.type) for each in FLEET_SCHEMA} | known
        events = Events(_CELL_ID, ids, times_ns[order], (order % devices).astype(np.int32))
        return events, Fleet(pa.table(columns, FLEET_SCHEMA))

    def replays(self, devices: int) -> Replays:
        events, fleet = self.generated(devices)
        roster = roster_of(events.device_ids, self.options.deadline_ns, fleet)
        traffic = traffic_of(events, roster, self.cell.tick_ns)
        return Replays([traffic], self.cell, self.options.seeds("search", 1))

    def scheme(self, devices: int, wait_ns: int) -> Scheme:
        """The cell as it is, with the same random wait for all devices."""
        return Scheme(self.cell.own, None, np.tile(np.array([0, wait_ns // 10**6], np.int32), (devices, 1)))

    def holds(self, devices: int, wait_ns: int) -> bool:
        return holds(self.replays(devices), self.scheme(devices, wait_ns))

    def enough_wait_ns(self, devices: int, longest_ns: int) -> int | None:
        """The shortest round wait that is enough for so many devices, which may be 0."""
        if self.holds(devices, 0):
            return 0
        return shortest_wait_ns(self.replays(devices), np.ones(devices, np.bool_), longest_ns)

    def largest_fleet(self, wait_ns: int) -> int:
        too_large = bisect_left(_SIZES, True, key=lambda devices: not self.holds(devices, wait_ns))
        return _SIZES[too_large - 1] if too_large else 0


def _with_wait(planner: _Planner, devices: int, wait_ns: int, margin: float, or_more: bool) -> str:
    room = f"the cell carries {'at least ' * or_more}{margin:,g} times this fleet"
    room = room if margin > 1 else "there is no margin for more devices"
    if not wait_ns:
        return f"No random wait is needed, and {room}."
    delivered = shares_text(planner.replays(devices)(planner.scheme(devices, wait_ns)).range)
    limit = ", the longest that is allowed" * (wait_ns == planner.longest_wait_ns)
    wait = f"Give the firmware a random wait of up to {to_text(wait_ns)}{limit}."
    return f"{wait} Then {delivered} arrive in time, and {room}."


def _when_no_wait_works(planner: _Planner, devices: int) -> tuple[str, str | None]:
    """The advice, and the deadline that would be enough: with the margin if any wait gives that."""
    waits_ns = (planner.enough_wait_ns(size, DAY_NS) for size in (_MARGIN * devices, devices))
    if (wait_ns := next(filter(None, waits_ns), None)) is None:
        return "No random wait of up to a day is enough for this fleet in this cell.", None
    enough, needed_ns = f"A random wait of up to {to_text(wait_ns)} would work", wait_ns + planner.access_ns
    step_ns = SECOND_NS * (60 if wait_ns >= 120 * SECOND_NS else 1)
    needed = to_text(ceil(needed_ns / step_ns) * step_ns)
    if needed_ns <= planner.options.deadline_ns:
        return f"No wait within --max-delay is enough. {enough}.", None
    return f"No wait is enough for this deadline. {enough}, with a deadline of {needed}.", needed


def _of_largest_fleet(largest: int, wait_ns: int) -> str:
    if not largest:
        return f"Even a single device gets less than {ENOUGH:.1%} of its reports through in time."
    size = f"{'at least' if largest >= _SIZES[-1] else 'about'} {quantity(largest, 'device')}"
    wait = f"a wait of up to {to_text(wait_ns)} and no margin" if wait_ns else "no time left for a wait"
    return f"The largest fleet for this deadline is {size}, with {wait}."


def _assumptions(planner: _Planner, devices: int) -> str:
    shares = ", ".join(f"{each:.0%} in level {at}" for at, each in enumerate(planner.asked.level_shares))
    levels = f", with {shares} (--levels-mix)" * (len(planner.cell.levels) > 1)
    waking = f"{quantity(devices, 'device')} waking within {planner.asked.within}"
    return f"The plan is for {waking}{levels}. No report is resent, and the cell has no other traffic."
