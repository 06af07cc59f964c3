"""When the devices woke, as far as their events tell.

Events whose times are wake-ups are the demand. A log of what got through lacks the accesses that were lost,
and shows the others late. Several demands may then fit it, and each is called a scenario. With a register,
the scenarios are the scenarios that reproduce the count. Without one, they are the log with its waits undone,
or the log with a model in place of each storm.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from corra.count.arrivals import arrivals_of
from corra.count.causes import CONGESTION, UNEXPLAINED, Count
from corra.count.timing import label_length_ns, waves_in
from corra.estimate.roster import Roster
from corra.estimate.segments import WINDOW_BUDGET, Sample, sample_window
from corra.estimate.slots import Activity
from corra.estimate.traffic import Traffic, joined, resolution_ns
from corra.events.counters import Counters
from corra.events.marks import AT_CORE, CAUSE_BITS, EXTRA, FAILED, SERVED, Marks
from corra.events.network import Network
from corra.events.table import Events
from corra.explain.calibration import storms_of, with_missing
from corra.explain.contradictions import contradiction
from corra.explain.epoch import Epoch
from corra.explain.from_log import NEARLY_WHOLE, Explanation, explain, members_in
from corra.explain.heard import Heard
from corra.explain.log import Log, log_of
from corra.explain.observed import Observed, count_by_version, fits_of, with_congestion
from corra.explain.search import ModelFit
from corra.explain.undo_waits import woke_at
from corra.predict.replay import GAVE_UP, replay
from corra.radio.cell import Cell
from corra.support.durations import SECOND_NS, to_text

Choice = tuple[ModelFit | None, ...]
"""A scenario: for each explanation one of its models, or ``None`` for the log itself."""
_COUNTED_BUDGET, _COUNTED_ROUNDS = (8000, 50_000), 6
"""Reports on a schedule repeat, so few rounds stand for a window: this many wake-ups of a healthy cell and
of one that loses reports, and at least this many rounds."""
IF_ARRIVALS = "if they are when reports arrived, use --times served"


@dataclass(frozen=True)
class Demand:
    """A window's wake-ups, and what they were made from."""

    scenarios: Sequence[Traffic]
    """The likeliest, and then those that differ from it: the worst, the mildest, and one between them."""
    log: Traffic | None = None
    """The accesses that got through, if the wake-ups are estimated from them."""
    explanations: Sequence[Explanation] = ()
    doubts: Sequence[str] = ()
    """Signs of losses that no scenario explains."""
    least_share: float = 1.0
    """The share of the demand that the scenarios may be, given those."""
    notices: Sequence[str] = ()
    has_counters: bool = False
    looked_closely: bool = False
    """Whether faint storms count too, since other evidence says that accesses are missing."""

    observed: Sequence[Observed] = ()
    """The count under each version, if a register says what was due."""
    label_ns: int | None = None
    """The length of the intervals that the times label, if that is all they do."""

    @property
    def count(self) -> Count | None:
        """The latest count of the reports that got through. A log of wake-ups cannot give one."""
        return self.observed[-1].count if self.observed and self.log is not None else None

    @property
    def shows_untouched(self) -> bool:
        """Whether the log shows the storms as they would be without any waits."""
        if self.count:
            return not all(each.epoch.holds_back for each in self.observed)
        return all(each.measured for each in self.explanations)

    @property
    def likeliest(self) -> Traffic:
        return self.scenarios[0]

    @property
    def unseen(self) -> tuple[float, float]:
        """The share of the likeliest storms that the log lacks: at most, and under the latest settings."""
        if self.count:
            lost = [1 - each.count.delivered[0] if each.count.congested else 0.0 for each in self.observed]
            return max(lost), lost[-1]
        shares = [
            (each.series[-1].epoch.since_ns, _unseen(each, 0), _unseen(each, -1))
            for each in self.explanations
        ]
        latest_ns = max((since_ns for since_ns, *_ in shares), default=0)
        return (
            max((max(ever, lately) for _, ever, lately in shares), default=0.0),
            max((lately for since_ns, _, lately in shares if since_ns == latest_ns), default=0.0),
        )


def demand_of(
    events: Events,
    activity: Activity,
    roster: Roster,
    cell: Cell,
    epochs: Sequence[Epoch],
    counters: Counters | None = None,
    budget: int = WINDOW_BUDGET,
    seed: int = 0,
    network: Network | None = None,
) -> Demand:
    """The demand behind a window's events, for replays in ``cell``. ``activity`` is the events in slots."""
    observed = []
    if roster.every_ns.any():
        arrivals = arrivals_of(events, roster.ids, network)
        observed = count_by_version(arrivals, roster, epochs, network.span_ns if network else None)
    window = _Window(events, activity, roster, cell, epochs, counters, budget, seed)
    if not any_served(events.marks):
        return window.of_wake_ups(observed)
    return window.from_count(observed) if observed else window.from_log()


@dataclass(frozen=True)
class _Window:
    """A cell's events, and all that helps to read them."""

    events: Events
    activity: Activity
    roster: Roster
    cell: Cell
    epochs: Sequence[Epoch]
    counters: Counters | None
    budget: int
    seed: int

    def of_wake_ups(self, observed: Sequence[Observed]) -> Demand:
        sample, doubts = self._sample(1), self._signs_of_arrivals(observed)
        signs = list(doubts) or ["its times are taken as wake-ups, so the counters are only a check"] * bool(
            self.counters
        )
        return Demand(
            sample.weighted([sample.traffic]),
            doubts=list(doubts),
            least_share=min(doubts.values(), default=1.0),
            notices=_of_coarse_times(self.events, self.cell) + [f"{sign}; {IF_ARRIVALS}" for sign in signs],
            observed=observed,
        )

    def from_count(self, observed: Sequence[Observed]) -> Demand:
        """The logged accesses and the missing reports, in storms that reproduce the count."""
        log, notices = _as_described(self._log, self.cell)
        roster, cell = self.roster, self.cell
        if label_ns := label_length_ns(log.events.times_ns, observed[-1].count.period_ns):
            notices = [f"the times only label intervals of {to_text(label_ns)}, so they show no storm"]
        elif found := self._retries_in(observed):
            roster, notices = found[0], [*notices, found[1]]
        step_ns = label_ns or log.step_ns
        observed = with_congestion(observed, roster, cell, step_ns)
        counts, lost = [each.count for each in observed], (CONGESTION, UNEXPLAINED)
        if not log.through.any():
            return replace(self.from_log(), observed=observed)
        losing = [count for count in counts if count.verdict != "healthy"]
        events = with_missing(self.events, losing, step_ns)
        if label_ns:
            luck = np.random.default_rng(self.seed).integers(label_ns, size=len(events.times_ns))
            events = replace(events, times_ns=events.times_ns + luck)
        budget = max(_COUNTED_BUDGET[bool(losing)], _COUNTED_ROUNDS * counts[-1].devices)
        sample = sample_window(events, None, roster, cell.tick_ns, min(budget, self.budget), self.seed)
        marks = sample.traffic.marks
        served, missing = marks & SERVED > 0, marks & EXTRA > 0
        logged = sample.traffic.select(served & ~missing & (marks & FAILED == 0))
        woke = replace(sample.traffic, marks=np.where(missing, marks & CAUSE_BITS | FAILED, marks))
        woke = woke.select(served & (marks & FAILED == 0))
        woke = joined(
            [each.at(woke_at(each, epoch, np.random.default_rng(0))) for epoch, each in _by_epoch(woke, log)]
        )
        on_air = [each.epoch for each in observed]
        storms = storms_of(joined([woke, sample.traffic.select(~served)]), losing, lost, on_air)
        unexplained = counts[-1].verdict == "unknown"
        return Demand(
            sample.weighted([storms.scenario(fit) for fit in fits_of(observed, roster, cell, step_ns)]),
            logged,
            doubts=["reports are missing, and no storm explains that"] * unexplained,
            least_share=counts[-1].delivered[0] if unexplained else 1.0,
            notices=notices + Heard(log, self.counters).notices(),
            has_counters=self.counters is not None,
            observed=observed,
            label_ns=label_ns,
        )

    def from_log(self) -> Demand:
        """The models whose replay would leave this log."""
        log, notices = _as_described(self._log, self.cell)
        heard = Heard(log, self.counters)
        if not log.storms and heard.share_explained < 1:
            log = replace(log, look_closely=True)
            heard = Heard(log, self.counters)
        explanations = explain(log, heard)
        choices = _choices(explanations)
        growth = max((each.sizes[1] / each.accesses for each in explanations), default=1.0)
        sample = self._sample(growth * len(choices) / 2)
        served = sample.traffic.marks & SERVED > 0
        logged = sample.traffic.select(served & (sample.traffic.marks & FAILED == 0))
        if not len(logged):  # Nothing but preambles that got no further.
            doubt = "the log has preambles, but no access that got through"
            return Demand(sample.weighted([sample.traffic]), doubts=[doubt], least_share=0.0, notices=notices)
        scenarios = [
            joined([_scenario(log, logged, explanations, each), sample.traffic.select(~served)])
            for each in choices
        ]
        doubts = _doubts(heard, explanations)
        return Demand(
            sample.weighted(scenarios),
            logged,
            explanations,
            list(doubts),
            min(doubts.values(), default=1.0),
            notices + heard.notices(),
            self.counters is not None or any(heard.per_access(each.series[-1]) for each in explanations),
            log.look_closely,
        )

    @property
    def _log(self) -> Log:
        assert self.events.marks is not None
        return log_of(self.events, self.events.marks & SERVED > 0, self.roster, self.epochs)

    def _sample(self, growth: float) -> Sample:
        """A part of the window that stays within the budget once it has grown by this factor."""
        budget = round(self.budget / max(1, growth))
        return sample_window(self.events, self.activity, self.roster, self.cell.tick_ns, budget, self.seed)

    def _retries_in(self, observed: Sequence[Observed]) -> tuple[Roster, str] | None:
        """The roster with the retries that the log shows, and a notice, if the register names none."""
        shown = (each for each in observed if not each.epoch.holds_back and each.count.verdict != "healthy")
        silent = (self.roster.column("retries", -1) < 0).all()
        if not silent or not (waves := next(filter(None, (waves_in(each.count) for each in shown)), None)):
            return None
        pause_ns = max(SECOND_NS, waves.distance_ns - (self.cell.own.timer_ns or 0))
        return self.roster.with_retries(waves.retries, pause_ns, pause_ns), (
            f"reports arrive in {waves.retries + 1} waves, {waves.distance_ns // SECOND_NS} s apart, "
            "so corra assumes that the devices try again at that distance; the register's columns "
            "retries and retry_after can say otherwise"
        )

    def _signs_of_arrivals(self, observed: Sequence[Observed]) -> dict[str, float]:
        """Reasons why the times may not be wake-ups, each with the share of the demand they would be."""
        signs, events = {}, self.events
        if observed and (count := observed[-1].count).verdict != "healthy":
            signs[f"{1 - count.delivered[0]:.0%} are missing by the register"] = count.delivered[0]
        if self.counters is not None:
            as_served = replace(events, marks=np.full(len(events.devices), SERVED, np.uint8))
            log = log_of(as_served, np.ones(len(events.devices), np.bool_), self.roster, self.epochs)
            heard = Heard(log, self.counters)
            signs["the counters show far more preambles than those would send"] = min(
                [heard.share_explained, *(heard.share_sent(each) for epoch in log.series for each in epoch)]
            )
        return {
            f"its times are taken as wake-ups, but {sign}": share
            for sign, share in signs.items()
            if share < 1
        }


def any_served(marks: Marks | None) -> bool:
    """Whether any time is when an access got through."""
    return marks is not None and bool(np.bitwise_or.reduce(marks) & SERVED)


def logged_at_core(events: Events) -> bool:
    """Whether most events come from a core network's log."""
    return events.marks is not None and 2 * int(np.count_nonzero(events.marks & AT_CORE)) > len(events.marks)


def _of_coarse_times(events: Events, cell: Cell) -> list[str]:
    if (step_ns := resolution_ns(events.times_ns)) <= min(level.period_ns for level in cell.levels):
        return []
    return [
        f"times come in steps of {to_text(step_ns)}, so the replay spreads them evenly within those; "
        "a storm that is sharper than that looks milder than it is"
    ]


def _as_described(log: Log, today: Cell) -> tuple[Log, list[str]]:
    """Each epoch keeps its own cell, unless its log rules that out and fits today's description."""
    epochs, notices = [], []
    for epoch, span in zip(log.epochs, log.spans, strict=True):
        events = log.events.times_ns[span], log.marks[span], log.step_ns
        if (fault := contradiction(*events, epoch.cell)) and not contradiction(*events, today):
            epoch, fault = replace(epoch, cell=epoch.cell._replace(levels=today.levels)), ""
        epochs.append(epoch)
        notices += [f"the log contradicts the cell's description: {fault}"] * bool(fault)
    return replace(log, epochs=epochs), list(dict.fromkeys(notices))


def _likeliest(explanation: Explanation) -> ModelFit | None:
    return None if explanation.likely_whole else _middle(explanation.models)


def _middle(models: Sequence[ModelFit]) -> ModelFit:
    """Of the models in the middle of the range, the hardest to rescue: the one with the least capture."""
    return min(
        models[len(models) // 3 : len(models) - len(models) // 3],
        key=lambda each: (round(each.model.capture, 1), each.mismatch),
    )


def _choices(explanations: Sequence[Explanation]) -> list[Choice]:
    likeliest = tuple(map(_likeliest, explanations))
    worst = tuple(each.models[0] if each.models else None for each in explanations)
    mildest = tuple(None if each.may_be_whole else each.models[-1] for each in explanations)
    # The worst may be past all help, and the mildest need none. A remedy then shows only between them.
    choked = ([fit for fit in each.models if fit.untouched < NEARLY_WHOLE] for each in explanations)
    between = tuple(
        fit or (_middle(others) if others else None) for fit, others in zip(likeliest, choked, strict=True)
    )
    return list({tuple(map(id, each)): each for each in (likeliest, worst, mildest, between)}.values())


def _unseen(explanation: Explanation, epoch: int) -> float:
    fit = _likeliest(explanation)
    logged = float(np.mean([storm.size for storm in explanation.series[epoch].storms]))
    return (
        1 - explanation.least_share
        if fit is None
        else 1 - (fit.on_air if epoch else min(fit.on_air, logged / fit.model.size))
    )


def _scenario(log: Log, logged: Traffic, explanations: Sequence[Explanation], choice: Choice) -> Traffic:
    """The sampled accesses, with models in place of some storms."""
    times_ns, remains, parts = logged.ticks * logged.tick_ns, np.ones(len(logged), np.bool_), []
    for explanation, fit in zip(explanations, choice, strict=True):
        for series in explanation.series if fit else ():
            for storm in series.storms:
                rows = np.arange(
                    *np.searchsorted(times_ns, [storm.start_ns - logged.tick_ns + 1, storm.end_ns])
                )
                if len(rows) and fit and explanation.devices is not None:
                    remains[rows[~log.ordinary(times_ns[rows], logged.devices[rows], storm)]] = False
                    members, middle_ns = members_in(log, storm, series, explanation.devices, fit.model.size)
                    members = members._replace(wake_ups=replace(members.wake_ups, tick_ns=logged.tick_ns))
                    parts.append(members.waking(fit.model, middle_ns))
    parts += [_as_logged(each, epoch) for epoch, each in _by_epoch(logged.select(remains), log)]
    capture = next((fit.model.capture for fit in choice if fit), 0.0)
    return replace(joined(parts), capture=capture)


def _by_epoch(traffic: Traffic, log: Log) -> list[tuple[Epoch, Traffic]]:
    cuts = np.searchsorted(
        traffic.ticks * traffic.tick_ns, [each.since_ns for each in log.epochs[1:]]
    ).tolist()
    parts = map(traffic.select, map(slice, [0, *cuts], [*cuts, len(traffic)]))
    return list(zip(log.epochs, parts, strict=True))


def _as_logged(logged: Traffic, epoch: Epoch) -> Traffic:
    """Accesses moved back to their wake-ups, and as many more as a replay of them loses."""
    woke = logged.at(woke_at(logged, epoch, np.random.default_rng(0)))
    if not len(woke) or woke.tick_ns != epoch.cell.tick_ns:
        return woke
    result = replay(woke, epoch.scheme(woke.roster), epoch.cell, 0)
    lost = woke.select(result.served[result.access] == GAVE_UP)
    few = (
        len(lost) < len(woke) / 20
    )  # More would say that the times are wrong, and not that so many were lost.
    return joined([woke, replace(lost, marks=lost.marks | np.uint8(EXTRA))]) if few else woke


def _doubts(heard: Heard, explanations: Sequence[Explanation]) -> dict[str, float]:
    """Each with the least share of the demand that the log may then be."""
    doubts = {
        "the counters show far more preambles than the log explains": heard.share_explained,
    }
    for each in explanations:
        doubts[f"{each.against_log}, and no storm explains that"] = each.least_share
    return {doubt: share for doubt, share in doubts.items() if share < 1}
