"""One replay of some traffic through the access procedure.

A device waits its send delay, and makes barring checks until it passes. It then sends preambles, backing off
after each loss, until one is answered for it or its attempts or T300 run out. It moves up a coverage level
when that level's number of preambles has gone without a response; lost contention does not count for that.
An access that fails starts again after a pause, if it is an attach or the device's firmware retries reports.
"""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corra.estimate.traffic import Traffic
from corra.events.marks import EXTRA, Marks
from corra.events.table import ANONYMOUS
from corra.predict.luck import BACKOFF, DETECTION, GRANT, PICK, attempt_draw, capture_draw, stream
from corra.predict.waits import wait_to_start
from corra.radio.cell import Cell, CellSettings
from corra.support.kernels import Floats, Ints, Longs, Mask, inner_kernel, kernel, wide

GAVE_UP = -(1 << 62)
"""In place of a tick."""

MOST_STARTS = 50
"""An attach is started this often at most, which covers two hours of failures."""

_WHEEL = 256
"""What is due within this many ticks waits in a ring of lists, and the rest in a heap."""
_KEY, _TRIED, _LEVEL, _MISSED, _RESTARTS = range(5)
"""An access's state: random stream, attempts so far, level, preambles without a response there, restarts."""
_DETECTION = -np.expm1(-np.arange(1, 41))
"""The i-th preamble is detected with chance 1 − e^(−i). The last entry rounds to 1, and serves later ones."""
_UNHEARD = 2.0
"""A claim that no grant reaches."""
_NOBODY = -1
_NEVER = 1 << 62


class Scheme(NamedTuple):
    """All that corra can set. ``None`` means that no device has one, and so does the end of a short table."""

    settings: CellSettings
    assignment: Ints | None = None
    delays_ms: Ints | None = None
    """Devices × 2: the least and the most that each waits before it starts."""

    @property
    def restraint(self) -> tuple[float, int]:
        """Orders schemes from loose to tight: by the mean wait before a first preamble, then by backoff."""
        delay_ns = 0.0 if self.delays_ms is None else 1e6 * float(self.delays_ms.mean())
        return delay_ns + self.settings.mean_barred_ns, self.settings.backoff_ns

    def taken_by(self, share: float) -> "Scheme":
        """The scheme while only a random share of the devices have taken their send delays."""
        if self.delays_ms is None or share == 1:
            return self
        taken = np.random.default_rng(0).random(len(self.delays_ms)) < share
        return self._replace(delays_ms=self.delays_ms * taken[:, None])


class Replay(NamedTuple):
    """What became of each wake-up."""

    access: Ints
    """The wake-up that began its access: itself, or an earlier one of the device that was still pending."""
    served: Longs
    """For one that began an access, the tick in which it got through, or ``GAVE_UP``."""
    sent: Ints
    collided: Ints
    """For one that began an access, the preambles that it sent, and how many of them collided."""
    unanswered: Longs
    """If asked for, the tick of each preamble that the cell heard and that got no further."""


class _Rules(NamedTuple):
    """A cell and its settings, with times in ticks. The first seven are by level."""

    period: Longs
    preambles: Longs
    first_preamble: Longs
    """The levels' preambles are numbered in one run."""
    grants: Longs
    attempts: Longs
    response: Floats
    contention: Floats
    detection: Floats
    """The chance that a preamble is strong enough, by attempt."""
    most_attempts: int
    restarts: Longs
    """In nanoseconds."""
    timer: int
    answers_collisions: bool
    capture: float
    keep_preamble: bool
    one_shot: bool
    barring_factor: float
    barring_time: float
    backoff: float
    per_ms: float
    tick_ns: int


class _WakeUps(NamedTuple):
    ticks: Longs
    devices: Ints
    marks: Marks
    levels: NDArray[np.int8]
    barrable: Mask
    waiters: Ints


class _Fleet(NamedTuple):
    """By device. Each table may be shorter."""

    size: int
    assignment: Ints
    delays_ms: Ints
    retries: Longs


def replay(traffic: Traffic, scheme: Scheme, cell: Cell, seed: int, listen: bool = False) -> Replay:
    """Run every access to its end. With ``listen``, also list the preambles that got no further."""
    tick, settings = traffic.tick_ns, scheme.settings
    period, preambles, grants, attempts, response, contention = np.array(cell.levels, np.int64).T.copy()
    if traffic.capacity != 1:
        preambles, grants = (
            np.rint(each * traffic.capacity).clip(1).astype(np.int64) for each in (preambles, grants)
        )
    rules = _Rules(
        np.maximum(period // tick, 1),
        preambles,
        preambles.cumsum() - preambles,
        grants,
        attempts,
        response / tick,
        contention / tick,
        np.ones(1) if cell.one_shot else _DETECTION,
        cell.attempt_limit(settings) or _NEVER,
        np.array(cell.restarts_ns, np.int64),
        _NEVER if settings.timer_ns is None else settings.timer_ns // tick,
        cell.answers_collisions,
        float(traffic.capture),
        cell.keep_preamble,
        cell.one_shot,
        float(settings.barring_factor),
        np.inf if cell.one_shot else settings.barring_time_ns / tick,
        settings.backoff_ns / tick,
        1e6 / tick,
        tick,
    )
    retries = traffic.roster.retries
    fleet = _Fleet(
        len(traffic.roster),
        np.zeros(0, np.int32) if scheme.assignment is None else scheme.assignment,
        np.zeros((0, 2), np.int32) if scheme.delays_ms is None else scheme.delays_ms,
        np.zeros((0, 3), np.int64) if retries is None or cell.one_shot else retries,
    )
    barrable = traffic.barrable(cell.barred_causes)
    waiters = traffic.devices if scheme.delays_ms is None and retries is None else traffic.waiters
    wake_ups = _WakeUps(traffic.ticks, traffic.devices, traffic.marks, traffic.levels, barrable, waiters)
    return Replay(*_run(wake_ups, fleet, rules, seed % (1 << 31), listen))


@inner_kernel
def _start(key: int, least: float, most: float, barrable: bool, rules: _Rules) -> int:
    """The ticks until a device may send, which no other device affects; ``GAVE_UP`` if it never may."""
    factor = rules.barring_factor if barrable else 1.0
    if most == 0 and factor == 1:
        return 0
    wait = wait_to_start(key, least, most, factor, rules.barring_time)
    return int(wait + 0.5) if wait < _NEVER else GAVE_UP


@inner_kernel
def _opportunity(tick: int, period: int) -> int:
    """The first from this tick on."""
    return tick if period == 1 else -(-tick // period) * period


@kernel
def _run(
    wake_ups: _WakeUps, fleet: _Fleet, rules: _Rules, seed: int, listen: bool
) -> tuple[Ints, Longs, Ints, Ints, Longs]:
    """A draw serves as an index only in the next loop, so that the processor can overlap the draws."""
    ticks, devices, marks, first_levels, barrable, waiters = wake_ups
    period, preambles, first_preamble, grants, attempts, response, contention, detection = rules[:8]
    count, size, top = len(ticks), first_preamble[-1] + preambles[-1], len(period) - 1
    assignment, delays_ms = fleet.assignment, fleet.delays_ms
    access_of, served = np.empty(count, np.int32), np.empty(count, np.int64)
    sent, collided, started = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int64)
    state = np.empty((count, 5), np.uint32)
    pending = np.empty(fleet.size + 1, np.int32)  # ANONYMOUS indexes the spare last entry.
    wheel, behind = np.empty(_WHEEL, np.int32), np.empty(count, np.int32)
    later, unanswered = [(0, np.int64(0))][:0], [0][:0]  # The slices tell numba the types.
    on_air, picked, alone = np.empty(count, np.int32), np.empty(count, np.uint32), np.empty(count, np.bool_)
    power, retry = np.empty(count), np.empty(count, np.int64)
    senders, strongest, strength = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    claim, claims = np.empty(size), np.empty((top + 1, size))
    heard, highest = np.empty(top + 1, np.int64), np.empty(top + 1)
    for access in range(count):  # np.zeros, np.full and np.arange would take numba two seconds to compile.
        access_of[access], served[access], sent[access], collided[access] = access, GAVE_UP, 0, 0
        state[access, _TRIED] = state[access, _MISSED] = state[access, _RESTARTS] = 0
    pending[:], wheel[:], senders[:], strength[:] = _NOBODY, _NOBODY, 0, 0.0
    arrived = on_wheel = now = 0
    while arrived < count or on_wheel or len(later):
        due = min(ticks[arrived] if arrived < count else _NEVER, later[0][0] if len(later) else _NEVER)
        now = now + 1 if on_wheel else due
        while now < due and wheel[now % _WHEEL] == _NOBODY:
            now += 1

        while len(later) and later[0][0] == now:
            access = int(heapq.heappop(later)[1])
            behind[access], wheel[now % _WHEEL] = wheel[now % _WHEEL], access
            on_wheel += 1
        while arrived < count and ticks[arrived] == now:
            access, device = arrived, ANONYMOUS if marks[arrived] & EXTRA else devices[arrived]
            arrived += 1
            earlier = pending[device]
            if device != ANONYMOUS and earlier != _NOBODY and barrable[earlier] <= barrable[access]:
                access_of[access] = earlier
                continue
            key, level = stream(seed, access), min(max(first_levels[access], 0), top)
            reporter, least, most = waiters[access], 0.0, 0.0
            if 0 <= reporter < len(delays_ms):
                least, most = delays_ms[reporter, 0] * rules.per_ms, delays_ms[reporter, 1] * rules.per_ms
            wait = _start(key, least, most, barrable[access], rules)
            if wait == GAVE_UP:
                continue
            pending[device], started[access] = access, now + wait
            state[access, _KEY], state[access, _LEVEL] = key, level
            first = _opportunity(now + wait, period[level])
            if first - now < _WHEEL:
                behind[access], wheel[first % _WHEEL] = wheel[first % _WHEEL], access
                on_wheel += 1
            else:
                heapq.heappush(later, (first, np.int64(access)))

        sending, waiter, wheel[now % _WHEEL] = 0, wheel[now % _WHEEL], _NOBODY
        while waiter != _NOBODY:  # The rest of the number that picks a preamble is the sender's strength.
            row = np.uint32(waiter)
            attempt, level, device = wide(state[row, _TRIED]), state[row, _LEVEL], devices[row]
            luck = attempt_draw(wide(state[row, _KEY]), attempt, PICK) * preambles[level]
            preamble = int(luck)
            power[sending] = luck - preamble
            keeps = 0 <= device < len(assignment) and (not attempt or rules.keep_preamble)
            if keeps and assignment[device] >= 0 and not marks[row] & EXTRA:
                preamble = assignment[device] % preambles[level]
            on_air[sending], picked[sending], waiter = waiter, first_preamble[level] + preamble, behind[row]
            sending += 1
        on_wheel -= sending
        for place in range(sending):
            chosen = picked[place]
            senders[chosen], claim[chosen] = senders[chosen] + 1, _UNHEARD
            if rules.answers_collisions and power[place] >= strength[chosen]:
                strongest[chosen], strength[chosen] = on_air[place], power[place]
        heard[:] = 0
        for place in range(sending):  # Each preamble that is heard claims a grant with a random number.
            row, chosen = np.uint32(on_air[place]), picked[place]
            alone[place] = senders[chosen] == 1
            if alone[place] or (rules.answers_collisions and strongest[chosen] == on_air[place]):
                key, attempt, level = wide(state[row, _KEY]), wide(state[row, _TRIED]), state[row, _LEVEL]
                chance = detection[min(attempt, len(detection) - 1)]
                if not alone[place] or attempt_draw(key, attempt, DETECTION) < chance:
                    claim[chosen] = claims[level, heard[level]] = attempt_draw(key, attempt, GRANT)
                    heard[level] += 1
        for level in range(top + 1):
            too_many = heard[level] > grants[level]
            highest[level] = _smallest(claims[level, : heard[level]], grants[level]) if too_many else 1.0

        for place in range(sending):
            row, chosen, again = np.uint32(on_air[place]), picked[place], _NEVER
            key, attempt, level = wide(state[row, _KEY]), wide(state[row, _TRIED]), state[row, _LEVEL]
            answered = claim[chosen] <= highest[level]
            wins = answered and (
                alone[place]
                or (strongest[chosen] == on_air[place] and capture_draw(key, attempt) < rules.capture)
            )
            once = strongest[chosen] == on_air[place] if rules.answers_collisions else senders[chosen] > 0
            if listen and once and not wins and (claim[chosen] != _UNHEARD or not alone[place]):
                unanswered.append(now)
            senders[chosen] = strength[chosen] = 0
            sent[row] += 1
            collided[row] += not alone[place]
            ends = wins
            if wins:
                served[row] = now
            else:
                learns = contention[level] if answered else response[level]
                pause = learns + attempt_draw(key, attempt, BACKOFF) * rules.backoff
                state[row, _TRIED] = attempt + 1
                state[row, _MISSED] += not answered
                if level < top and state[row, _MISSED] == attempts[level]:
                    level = state[row, _LEVEL] = level + 1
                    state[row, _MISSED] = 0
                again = _opportunity(now + max(1, int(np.ceil(pause))), period[level])
                if attempt + 1 == rules.most_attempts or again - started[row] > rules.timer:
                    again, ends = _NEVER, True
                    if len(rules.restarts) or len(fleet.retries):
                        timed = rules.timer != _NEVER  # RRC reports a failure only when T300 ends.
                        failed = started[row] + rules.timer if timed else now + int(np.ceil(learns))
                        level = min(max(first_levels[row], 0), top)
                        wait = _restart(state[row], level, waiters[row], barrable[row], fleet, rules)
                        if wait != GAVE_UP:
                            started[row] = max(now + 1, failed) + wait
                            again = _opportunity(started[row], period[level])
            if ends and pending[devices[row]] == on_air[place]:  # A later report does not wait for a retry.
                pending[devices[row]] = _NOBODY
            retry[place] = again
        for place in range(sending):
            row, again = np.uint32(on_air[place]), retry[place]
            if again == _NEVER:
                continue
            if again - now < _WHEEL:
                spoke = np.uint32(again % _WHEEL)
                behind[row], wheel[spoke] = wheel[spoke], row
                on_wheel += 1
            else:
                heapq.heappush(later, (again, np.int64(row)))
    return access_of, served, sent, collided, np.array(unanswered, np.int64)


@inner_kernel
def _restart(
    state: NDArray[np.uint32], level: int, reporter: int, barrable: bool, fleet: _Fleet, rules: _Rules
) -> int:
    """Reset a failed access, and return the ticks until it may send again, or ``GAVE_UP``.

    The pause is the cell's timer for attaches if it has any, and otherwise the firmware's for reports. It
    takes the place of the send delay, and a new barring check follows it.
    """
    done = state[_RESTARTS]
    if len(rules.restarts) and done + 1 < MOST_STARTS:
        least = most = rules.restarts[done % len(rules.restarts)]
    elif 0 <= reporter < len(fleet.retries) and done < fleet.retries[reporter, 0]:
        least, most = fleet.retries[reporter, 1], fleet.retries[reporter, 2]
    else:
        return GAVE_UP
    state[_RESTARTS] += 1
    state[_KEY], state[_TRIED] = stream(wide(state[_KEY]), wide(state[_RESTARTS])), 0
    state[_LEVEL], state[_MISSED] = level, 0
    return _start(wide(state[_KEY]), least / rules.tick_ns, most / rules.tick_ns, barrable, rules)


@inner_kernel
def _smallest(values: Floats, rank: int) -> float:
    """The ``rank``-th smallest of a few values. Counting vectorises, and has no branch to mispredict."""
    result = 0.0
    for value in values:
        below = 0
        for other in range(len(values)):
            below += values[other] < value
        result = max(result, value if below < rank else 0.0)
    return result
