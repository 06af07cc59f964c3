"""One cell's diagnosis, from the same demand and the same replays as its tuning."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from corra.count.timing import report_together
from corra.count.work_list import work_list
from corra.decide.inputs import NO_PERIOD, History, epochs_of, problem_of
from corra.decide.problem import Problem
from corra.diagnosis.findings import Diagnosis, Prediction, StormFinding
from corra.diagnosis.power_cut import power_cut
from corra.diagnosis.recurring import Recurring, found_groups, recurring_storms
from corra.diagnosis.remedies import remedies_for
from corra.errors import InputError
from corra.estimate.slots import cut_into_slots
from corra.estimate.traffic import Traffic, grown, resolution_ns
from corra.events.fleet import DEFAULT_GROUP
from corra.events.lists import Lists
from corra.events.marks import EXTRA, SERVED
from corra.events.table import Events
from corra.explain.calibration import with_missing
from corra.explain.demand import Demand
from corra.explain.log import Log, log_of
from corra.explain.reports import reports_of
from corra.explain.verdict import Health, counted_reason
from corra.options.tuning import Options
from corra.predict.figures import ENOUGH, figures_of
from corra.predict.headroom import FURTHEST, headroom_range
from corra.predict.replay import replay
from corra.publish.evidence import by_group, observed_health, worst_storm
from corra.support.durations import SECOND_NS, to_datetime, to_text
from corra.support.kernels import Ints
from corra.support.wording import quantity, shares_text

_MOST_STORMS = 20
"""Of a cell's different storms, only the largest are listed."""
_LAG_NS = 2 * SECOND_NS
_JUST_BELOW = 0.99


def examine(events: Events, options: Options, lists: Lists, history: History = ()) -> "Examination":
    """Read a cell's demand, whatever objective it is tuned for."""
    options = options.with_radio(lists.radio)
    if (cell := options.timed_cell) is None:
        raise InputError(f"cell {events.cell_id!r}: a diagnosis needs {NO_PERIOD}")
    activity = cut_into_slots(events, options.slot_ns)
    return Examination(events, problem_of(events, activity, cell, options, lists, history), history)


@dataclass(frozen=True)
class Examination:
    """A cell's events, and the demand behind them."""

    events: Events
    problem: Problem
    history: History

    def diagnosis(self, boot_spread: str, remedies: bool = True) -> Diagnosis:
        """All findings. The ``remedies`` take most of the time."""
        problem, health, scheme = self._quick, self._health, self.problem.observed
        ill, (least, most) = health.verdict != "healthy", self._headroom()
        offered, notes = remedies_for(self.problem) if ill and remedies else ([], [])
        storms = sorted(map(self._finding, self._recurring), key=_losses, reverse=True)
        return Diagnosis(
            cell_id=self.events.cell_id,
            verdict=health.verdict,
            reason=self._reason(),
            delivered=health.range,
            measured=health.measured,
            reports=reports_of(self._demand.observed, problem.moves),
            not_yet_observed=self._not_yet_observed(),
            deadlines=self._deadlines(),
            storms=storms,
            headroom=least,
            headroom_range=(least, most),
            groups=by_group(problem.replays.whole, scheme) if problem.lists.fleet else {},
            remedies=offered,
            notes=[*notes, *self._of_hidden_devices()],
            power_cut=power_cut(
                problem.roster, scheme, problem.cell, boot_spread, problem.options.fleet_factor
            ),
            picture=worst_storm(problem, scheme)[0] if ill else None,
        )

    def work_list(self) -> pa.Table | None:
        """A row for each device that had reports due."""
        counts, problem = [each.count for each in self._demand.observed], self.problem
        return (
            work_list(self.events.cell_id, problem.roster.ids, counts, problem.moves.moved)
            if counts
            else None
        )

    def first_fleet(self) -> pa.Table:
        """A row for each known device, with its group, and with ``every`` where that is plain."""
        (groups, names), roster = self._groups, self.problem.roster
        every_ns = np.zeros(len(roster) + 1, np.int64)
        for each in sorted(self._recurring, key=lambda each: len(each.storms)):
            every_ns[each.regulars] = each.every_ns or 0
        periods, period = np.unique(roster.column("every_ns", every_ns)[:-1], return_inverse=True)
        return pa.table(
            {
                "device_id": roster.ids,
                "cell_id": pa.repeat(self.events.cell_id, len(roster)),
                "group": pa.array(names).take(groups[:-1]),
                "every": pa.array(
                    [to_text(each) if each else "" for each in periods.tolist()], pa.string()
                ).take(period),
            }
        )

    @property
    def _demand(self) -> Demand:
        return self.problem.demand

    @cached_property
    def _quick(self) -> Problem:
        """The problem with one replay, if a count gives the verdict or that replay loses next to nothing."""
        problem, replays = self.problem, self.problem.replays
        once = replace(replays, whole=replace(replays.whole, seeds=replays.whole.seeds[:1]))
        enough = problem.count or once.whole(problem.observed).range[0] >= (1 + ENOUGH) / 2
        return replace(problem, replays=once) if enough else problem

    @cached_property
    def _health(self) -> Health:
        return observed_health(self._quick)

    def _not_yet_observed(self) -> Prediction | None:
        """What the current version should deliver, if it is a remedy and has no log yet."""
        if not self.history or self.history[-1][0] <= self.events.times_ns.max():
            return None
        version = self.history[-1][1]
        if not (promised := version.evidence.delivery) or not promised.tuned:
            return None
        return Prediction(version=version.version, delivered=promised.range or (promised.delivered,) * 2)

    def _reason(self) -> str:
        health, problem, options = self._health, self.problem, self.problem.options
        if problem.count:
            return counted_reason(problem.count, health.why, self._demand.observed[-1].epoch.version)
        deadline = "their deadlines" if problem.lists.fleet else options.deadline
        grows = f" in a fleet {options.growth} larger" * (options.fleet_factor > 1)
        text = f"Predicted: {shares_text(health.range)} of wake-ups get through within {deadline}{grows}"
        why = health.why or "its times are taken as wake-ups" * (self._demand.log is None)
        return f"{text}; {why}." if why else f"{text}."

    def _of_hidden_devices(self) -> list[str]:
        if not (count := self.problem.count) or not (hidden := count.hidden_devices):
            return []
        return [
            f"The log has no report from {quantity(hidden, 'device')}. Congestion can hide working devices, "
            "so only a log without it will show which of these are dead."
        ]

    def _deadlines(self) -> list[str]:
        """Those of the devices that report on a schedule, if any does."""
        roster = self.problem.roster
        deadlines_ns = (
            roster.deadlines_ns[roster.every_ns > 0] if roster.every_ns.any() else roster.deadlines_ns
        )
        return [to_text(each) for each in dict.fromkeys((int(deadlines_ns.min()), int(deadlines_ns.max())))]

    def _headroom(self) -> tuple[float, float]:
        """A count overrules the replay on whether the cell copes, and so on which side of 1 this lies."""
        demand, count = self._demand, self.problem.count
        least, most = headroom_range(self._quick.replays.whole, self.problem.observed)
        if demand.doubts:
            return 1 / FURTHEST, FURTHEST if count else most
        if count and count.congested:
            return min(least, _JUST_BELOW), min(most, _JUST_BELOW)
        if count and (demand.label_ns or demand.likeliest.capture or demand.likeliest.capacity > 1):
            return 1.0, FURTHEST  # The cell carries this load, and nothing says how much more.
        return (max(1.0, least), max(1.0, most)) if count else (least, most)

    @cached_property
    def _log(self) -> Log:
        """The events under the latest settings. Reports that a storm lost are added, and marked ``EXTRA``."""
        events, demand = self.events, self._demand
        epochs = epochs_of(self.history if demand.log else (), self.problem.cell)
        marks = np.zeros(len(events.devices), np.uint8) if events.marks is None else events.marks
        rows = marks & SERVED > 0 if demand.log else np.ones(len(marks), np.bool_)
        events = replace(events, marks=marks)
        if (count := demand.count) is None:
            log = log_of(events, rows, self.problem.roster, epochs)
            return replace(log, look_closely=demand.looked_closely)
        rows &= events.times_ns >= demand.observed[-1].epoch.since_ns
        in_storms = count.congested or (count.verdict == "unknown" and report_together(count))
        events = with_missing(events.select(rows), [count] * in_storms, resolution_ns(events.times_ns))
        return log_of(
            events, np.ones(len(events.devices), np.bool_), self.problem.roster, [demand.observed[-1].epoch]
        )

    @cached_property
    def _recurring(self) -> list[Recurring]:
        found = [] if self._demand.label_ns else recurring_storms(self._log, self._demand.explanations)
        found = [each for each in found if len(each.devices) and not each.steady]
        return sorted(found, key=lambda each: -len(each.devices))[:_MOST_STORMS]

    @cached_property
    def _groups(self) -> tuple[Ints, list[str]]:
        """Each device's group and the groups' names: the register's, or else those of its storms."""
        roster = self.problem.roster
        if len(roster.group_names) > 1:
            return roster.groups, roster.group_names
        names = [DEFAULT_GROUP, *(f"storm-{place + 1}" for place in range(len(self._recurring)))]
        return found_groups(self._log, self._recurring) + 1, names

    def _finding(self, recurring: Recurring) -> StormFinding:
        """A storm as it was under the latest settings that it came under."""
        every_ns, recurring = recurring.every_ns, recurring.latest
        (groups, names), storms = self._groups, recurring.storms
        shares = np.bincount(groups[recurring.devices]) / len(recurring.devices)
        logged, sizes = self._sizes(recurring)
        growth = self.problem.options.fleet_factor
        if self.problem.count:
            delivered = [logged / sizes[1], logged / sizes[0]]
        else:
            delivered = self._delivered_in(recurring)
            delivered = [min(delivered) * self._demand.least_share, max(delivered)]
        return StormFinding(
            start=to_datetime(storms[0].start_ns),
            every=to_text(every_ns) if every_ns else None,
            count=len(storms),
            length_s=round(recurring.length_ns / SECOND_NS, 1),
            logged=round(logged),
            demand=(round(growth * sizes[0]), round(growth * sizes[1])),
            delivered=(round(delivered[0], 4), round(delivered[1], 4)),
            groups={names[group]: round(shares[group], 4) for group in np.argsort(-shares) if shares[group]},
        )

    def _sizes(self, recurring: Recurring) -> tuple[float, tuple[float, float]]:
        """The accesses in one storm under the latest settings, and the least and the most wake-ups."""
        counts = dict(zip(recurring.storms, map(len, recurring.rows), strict=True))
        if count := self._demand.count:
            due = max(1.0, float(np.mean(list(counts.values()))))
            logged = float(
                np.mean([np.count_nonzero(self._log.marks[each] & EXTRA == 0) for each in recurring.rows])
            )
            least, most = count.delivered
            return logged, (max(logged, due * least / most if count.congested else logged, 1e-9), due)
        for each in self._demand.explanations:
            if latest := [counts[storm] for storm in each.series[-1].storms if storm in counts]:
                logged, (least, most) = float(np.mean(latest)), each.sizes
                return logged, (least * logged / each.accesses, most * logged / each.accesses)
        logged = float(np.mean(list(counts.values())))
        return logged, (logged, logged)

    def _delivered_in(self, recurring: Recurring) -> list[float]:
        """In each scenario. A storm that the window's sample left out is replayed as it was logged."""
        replays, log = self._quick.replays.whole, self._log
        early_ns = _LAG_NS + log.step_ns + max(each.longest_wait_ns for each in log.epochs)
        starts, ends = np.array([(each.start_ns - early_ns, each.end_ns) for each in recurring.storms]).T

        def within(traffic: Traffic) -> Traffic:
            times_ns = traffic.ticks * traffic.tick_ns
            storm = np.searchsorted(starts, times_ns, "right") - 1
            inside = (storm >= 0) & (times_ns < ends[storm])
            return traffic.select(inside & (storm >= storm[inside].max(initial=0) - 3))

        parts = [part for part in map(within, replays.scenarios) if len(part)]
        if not parts:
            traffic = log.accesses(recurring.storms[-1], replays.cell.tick_ns)
            parts = [grown(traffic, self.problem.options.fleet_factor)]
        parts = [replace(part, weights=np.ones(len(part))) for part in parts]
        return [
            figures_of(part, replay(part, self.problem.observed, replays.cell, 0)).delivered for part in parts
        ]


def _losses(storm: StormFinding) -> tuple[int, int]:
    return round(storm.demand[1] * (1 - storm.delivered[0])), storm.demand[1]
