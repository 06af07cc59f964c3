"""Slow, obvious twins of the kernels, written from the formulas.

``active`` is a 0/1 matrix of patterns × devices, ``p`` the patterns' probabilities, ``a`` the K × N matrix
A, and ``eps`` the barring factor. Equation numbers are the paper's.
"""

import itertools
from collections import Counter, defaultdict
from itertools import combinations, product
from math import prod
from types import SimpleNamespace

import numpy as np

from corra.events.marks import CAUSES
from corra.predict.luck import (
    BACKOFF,
    CHECKS,
    DELAY,
    DETECTION,
    FIRST_WAIT,
    GRANT,
    PICK,
    attempt_draw,
    capture_draw,
    draw,
    stream,
)
from corra.predict.replay import MOST_STARTS


def selection(assignment, preambles):
    """The matrix A of an assignment, in which -1 is uniform."""
    return np.array(
        [np.full(preambles, 1 / preambles) if n < 0 else np.eye(preambles)[n] for n in assignment]
    )


def successes(x, a, eps):
    """Each device's chance of success in pattern x: the terms of T(A, ε, x)."""
    devices, preambles = a.shape
    return np.array(
        [
            sum(
                x[k] * a[k, n] * eps * prod(1 - x[j] * a[j, n] * eps for j in range(devices) if j != k)
                for n in range(preambles)
            )
            for k in range(devices)
        ]
    )


def throughput(active, p, a, eps):
    """The triple sum (5)."""
    return sum(weight * successes(x, a, eps).sum() for x, weight in zip(active, p, strict=True))


def monte_carlo(active, p, a, eps, slots, rng):
    """The mean successes of slots that are played out one by one."""
    total = 0
    for x in active[rng.choice(len(p), slots, p=p)]:
        sent = Counter(
            np.searchsorted(a[k].cumsum(), rng.random()) for k in np.flatnonzero(x) if rng.random() < eps
        )
        total += sum(count == 1 for count in sent.values())
    return total / slots


def _subsets(active, p):
    """Each non-empty set of devices, with the chance that all of them are active."""
    for size in range(1, active.shape[1] + 1):
        for subset in combinations(range(active.shape[1]), size):
            yield subset, p @ active[:, subset].all(axis=1)


def q_matrix(active, p, a, eps):
    """∂T/∂a[k, n], as the sum over subsets (8)."""
    q = np.zeros_like(a)
    for subset, moment in _subsets(active, p):
        m = len(subset)
        for k, n in product(subset, range(a.shape[1])):
            q[k, n] += -m * (-eps) ** m * moment * prod(a[j, n] for j in subset if j != k)
    return q


def slope(active, p, a, eps):
    """∂T/∂ε, as the sum over subsets (9)."""
    return sum(
        len(subset) ** 2 * (-eps) ** (len(subset) - 1) * moment * prod(a[k, n] for k in subset)
        for subset, moment in _subsets(active, p)
        for n in range(a.shape[1])
    )


def moments(active, p):
    """p_kl, with p_k on the diagonal."""
    devices = range(active.shape[1])
    return np.array([[p @ (active[:, k] & active[:, j]) for j in devices] for k in devices])


def overlap(active, p, a):
    """S of (12)."""
    together = moments(active, p)
    return sum(together[k, j] * (a[k] @ a[j]) for k, j in combinations(range(len(a)), 2))


def brute_force(active, p, preambles, factors):
    """The best throughput of any fixed assignment, at any of these barring factors."""
    best = 0.0
    for assignment in product(range(preambles), repeat=active.shape[1]):
        loads = (active @ np.eye(preambles)[list(assignment)])[..., None]
        yields = loads * factors * (1 - factors) ** np.maximum(loads - 1, 0)
        best = max(best, (p @ yields.sum(axis=1)).max())
    return best


def anneal(together, assignment, preambles, temperatures, work_per_step, rng):
    """Metropolis moves, visiting the devices in turn. A visit is one unit of work, and a move four more."""

    def cost(of):
        return sum(together[k, j] for k, j in combinations(range(len(of)), 2) if of[k] == of[j])

    device = spent = 0
    for step, temperature in enumerate(temperatures, 1):
        while spent < step * work_per_step:
            device, trial = (device + 1) % len(assignment), assignment.copy()
            others = [n for n in range(preambles) if n != assignment[device]]
            trial[device] = others[int(rng.random() * len(others))]
            rise, spent = (cost(trial) - cost(assignment)) / temperature, spent + 1
            if rise <= 0 or (rise < 12 and rng.random() < np.exp(-rise)):
                assignment, spent = trial, spent + 4
    return assignment


def slots(times, devices, length):
    """Slot → (its sorted devices, its anonymous events), where a device of None is anonymous."""
    events = defaultdict(list)
    for time, device in zip(times, devices, strict=True):
        events[time // length].append(device)
    return {slot: (sorted(set(seen) - {None}), seen.count(None)) for slot, seen in events.items()}


def clustering(weights, preambles, combine):
    """MMPC (``combine`` is max) and MSPC (sum), as a set of clusters."""
    clusters = [[k] for k in range(len(weights))]
    while len(clusters) > preambles:
        one, other = min(
            combinations(clusters, 2), key=lambda pair: combine(weights[k, j] for k, j in product(*pair))
        )
        one += other
        clusters.remove(other)
    return {frozenset(cluster) for cluster in clusters}


def procedure(traffic, scheme, cell, seed):
    """The access procedure, stepping through every tick, with the simulator's own random numbers.

    Returns, for each access, the tick in which it was served (or ``None``) and the preambles that it sent.
    """
    (eps, barring_time, backoff, timer), tick = scheme.settings, traffic.tick_ns
    barrable, waiting, results = traffic.barrable(cell.barred_causes), [], {}

    def luck(each, which):
        return attempt_draw(each.key, each.sent, which)

    def next_opportunity(each, earliest):
        return next(
            at for at in itertools.count(earliest) if at * tick % cell.levels[each.level].period_ns == 0
        )

    def barring_waits(key, index):
        waits = []
        while barrable[index] and draw(key, CHECKS) < (1 - eps) ** (len(waits) + 1):
            waits.append(max(1, (0.7 + 0.6 * draw(key, FIRST_WAIT + len(waits))) * barring_time / tick))
        return waits

    def begin(each, at, delay=0):
        """Whether the device passes barring."""
        waits = barring_waits(each.key, each.index)
        each.level, each.sent, each.missed = min(traffic.levels[each.index], len(cell.levels) - 1), 0, 0
        each.began = at + int(sum(waits, delay) + 0.5)
        if waits and cell.one_shot:
            return False
        each.due = next_opportunity(each, each.began)
        return True

    def is_report(index):
        return traffic.devices[index] >= 0 and CAUSES[traffic.marks[index]] not in ("signalling", "paging")

    def wake(index, now):
        device, key, delay = traffic.devices[index], stream(seed, index), 0
        own = [each for each in waiting if each.device == device >= 0 and each.latest]
        if own and barrable[own[0].index] <= barrable[index]:
            return
        if is_report(index):
            least, most = scheme.delays_ms[device]
            delay = (least + draw(key, DELAY) * (most - least)) * 1e6 / tick
        results[index] = (None, 0)
        new = SimpleNamespace(index=index, device=device, key=key, restarts=0, latest=True)
        if begin(new, now, delay):
            for each in own:
                each.latest = False
            waiting.append(new)

    def restart(each, now, learns):
        ended = max(now + 1, now - (-learns // tick) if timer is None else each.began + timer // tick)
        retries, least, most = (
            traffic.roster.column(name, 0)[each.device]
            for name in ("retries", "retry_least_ns", "retry_most_ns")
        )
        each.latest = False
        if cell.restarts_ns and each.restarts + 1 < MOST_STARTS:
            least = most = cell.restarts_ns[each.restarts % len(cell.restarts_ns)]
        elif cell.one_shot or not is_report(each.index) or each.restarts >= retries:
            return
        each.restarts += 1
        each.key = stream(each.key, each.restarts)
        begin(each, ended, (least + draw(each.key, DELAY) * (most - least)) / tick)

    def answered_in(level, on_air):
        """For each preamble that gets an answer, its senders from the strongest."""
        senders, heard = defaultdict(list), []
        for each in sorted(on_air, key=lambda each: -(luck(each, PICK) * level.preambles % 1)):
            fixed = scheme.assignment[each.device] if each.device >= 0 else -1
            keeps = fixed >= 0 and (cell.keep_preamble or not each.sent)
            senders[fixed % level.preambles if keeps else int(luck(each, PICK) * level.preambles)].append(
                each
            )
        for first, *others in senders.values():
            detected = cell.one_shot or luck(first, DETECTION) < 1 - np.exp(-first.sent - 1)
            heard += [[first, *others]] if (cell.answers_collisions if others else detected) else []
        return sorted(heard, key=lambda group: luck(group[0], GRANT))[: level.grants]

    for now in itertools.count(traffic.ticks[0]):
        for index in np.flatnonzero(traffic.ticks == now):
            wake(index, now)
        by_level = [
            [each for each in waiting if (each.due, each.level) == (now, place)] for place in range(4)
        ]
        for level, on_air in zip(cell.levels, by_level, strict=False):
            answered = answered_in(level, on_air)
            winners = [
                first
                for first, *others in answered
                if not others or capture_draw(first.key, first.sent) < traffic.capture
            ]
            for each in on_air:
                got_response = any(each in group for group in answered)
                learns = level.contention_ns if got_response else level.response_ns
                pause = max(1, int(np.ceil((learns + luck(each, BACKOFF) * backoff) / tick)))
                each.sent, each.missed = each.sent + 1, each.missed + (not got_response)
                results[each.index] = (now if each in winners else None, results[each.index][1] + 1)
                if each.missed == level.attempts and each.level + 1 < len(cell.levels):
                    each.level, each.missed = each.level + 1, 0
                again = next_opportunity(each, now + pause)
                if each in winners:
                    continue
                goes_on = cell.radio == "lte-m" and timer is not None and not cell.one_shot
                in_time = timer is None or (again - each.began) * tick <= timer
                if (each.sent < cell.max_attempts or goes_on) and in_time:
                    each.due = again
                else:
                    restart(each, now, learns)
        waiting = [each for each in waiting if each.due > now]
        if not waiting and now >= traffic.ticks[-1]:
            return results


def placed(wake_ups, order, load, per_step, steps, most):
    """Send delays: each device in turn takes the first range in which it meets less than ``most``."""
    ranges, options = {}, [(0, 0)] + [(step * per_step, (step + 1) * per_step) for step in range(steps)]
    for device in order:
        spans = [
            [slice(at + first, at + max(stop, first + 1)) for at in wake_ups[device]]
            for first, stop in options
        ]
        met = [np.mean([load[span].mean() for span in each]) for each in spans]
        choice = next((place for place, value in enumerate(met) if value < most), int(np.argmin(met)))
        ranges[device] = options[choice]
        for span in spans[choice]:
            load[span] += 1 / (span.stop - span.start)
    return ranges
