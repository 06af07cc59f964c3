"""Activity models: generated traces whose structure is known."""

import inspect
from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa

from corra.errors import InputError
from corra.evaluate.options import ModelName, ModelOptions
from corra.events.table import TIME_TYPE
from corra.support.durations import SECOND_NS, since_epoch_ns, to_ns
from corra.support.kernels import Floats, Longs
from corra.support.limits import MAX_DEVICES, MAX_EVENTS, check_limit

START = datetime(2026, 1, 1, tzinfo=UTC)
_ALARMS_PER_BUILDING = 20


def groups(
    devices: int = 60,
    group_size: int = 10,
    activity: float = 0.25,
    slots: int = 5000,
    *,
    slot: str = "10ms",
    start: datetime = START,
    seed: int = 0,
    grouping: int | None = None,
) -> pa.Table:
    """Generate the paper's model, in which each group of devices is all active or all silent in a slot.

    Parameters
    ----------
    devices
        The number of devices.
    group_size
        The number of devices in a group.
    activity
        The probability that a group is active in a slot.
    slots
        The length of the trace in slots.
    slot
        The length of one slot.
    start
        The time at which the trace begins. Without a time zone it is in UTC.
    seed
        The seed for the traffic. Two seeds with one ``grouping`` give two windows of the same fleet.
    grouping
        A seed with which to shuffle the devices into groups. By default consecutive devices form a group.

    Returns
    -------
    pyarrow.Table
        The wake-ups, with the columns ``timestamp`` and ``device_id``.
    """
    _check(devices, slots, activity, devices * slots * activity)
    if group_size < 1:
        raise InputError(f"group_size must be at least 1, not {group_size}")
    count = -(-devices // group_size)
    wake_slots, woken = np.divmod(_bernoulli(count * slots, activity, np.random.default_rng(seed)), count)
    members = (woken[:, None] * group_size + np.arange(group_size)).ravel()
    times = np.repeat(wake_slots * to_ns(slot), group_size)
    if devices % group_size:
        members, times = members[members < devices], times[members < devices]
    if grouping is not None:
        members = np.random.default_rng(grouping).permutation(devices)[members]
    return _trace(times, members, ["device"] * devices, start)


def independent(
    devices: int = 60,
    activity: float = 0.1,
    slots: int = 5000,
    *,
    slot: str = "10ms",
    start: datetime = START,
    seed: int = 0,
) -> pa.Table:
    """Generate devices that wake independently of each other.

    Parameters
    ----------
    devices
        The number of devices.
    activity
        The probability that a device is active in a slot.
    slots
        The length of the trace in slots.
    slot
        The length of one slot.
    start
        The time at which the trace begins.
    seed
        The seed for the traffic.

    Returns
    -------
    pyarrow.Table
        The wake-ups, with the columns ``timestamp`` and ``device_id``.
    """
    return groups(devices, 1, activity, slots, slot=slot, start=start, seed=seed)


def spatial(
    devices: int = 200,
    radius: float = 0.15,
    activity: float = 0.3,
    slots: int = 5000,
    *,
    slot: str = "10ms",
    start: datetime = START,
    seed: int = 0,
    layout: int = 0,
) -> pa.Table:
    """Generate sensors in a unit square, which are woken by events at random places.

    Parameters
    ----------
    devices
        The number of devices.
    radius
        An event wakes a sensor at distance d with probability exp(−(d / radius)²).
    activity
        The probability that a slot has an event.
    slots
        The length of the trace in slots.
    slot
        The length of one slot.
    start
        The time at which the trace begins.
    seed
        The seed for the traffic.
    layout
        The seed for the sensors' places.

    Returns
    -------
    pyarrow.Table
        The wake-ups, with the columns ``timestamp`` and ``device_id``.
    """
    if radius <= 0:
        raise InputError(f"radius must be positive, not {radius}")
    _check(devices, slots, activity, devices * slots * activity)
    places, rng = np.random.default_rng(layout).random((devices, 2)), np.random.default_rng(seed)
    event_slots = _bernoulli(slots, activity, rng)
    woken = [
        np.flatnonzero(rng.random(devices) < np.exp(-np.square((places - centre) / radius).sum(axis=1)))
        for centre in rng.random((len(event_slots), 2))
    ]
    times = np.repeat(event_slots * to_ns(slot), [len(members) for members in woken])
    return _trace(times, np.concatenate([event_slots[:0], *woken]), ["device"] * devices, start)


def uniform_arrivals(
    devices: int = 30_000, *, rounds: int = 1, start: datetime = START, seed: int = 0
) -> pa.Table:
    """Generate traffic model 1 of 3GPP TR 37.868: each device wakes once in a round, at a uniform time.

    Parameters
    ----------
    devices
        The number of devices.
    rounds
        The number of rounds of 60 s.
    start
        The time at which the trace begins.
    seed
        The seed for the traffic.

    Returns
    -------
    pyarrow.Table
        The wake-ups, with the columns ``timestamp`` and ``device_id``.
    """
    _check(devices, rounds, 1, devices * rounds)
    return _once_a_minute(60 * np.random.default_rng(seed).random((rounds, devices)), start)


def beta_arrivals(
    devices: int = 30_000, *, rounds: int = 1, start: datetime = START, seed: int = 0
) -> pa.Table:
    """Generate traffic model 2 of 3GPP TR 37.868: each device wakes at a Beta(3, 4) time within 10 s.

    Parameters
    ----------
    devices
        The number of devices.
    rounds
        The number of storms. One begins every 60 s.
    start
        The time at which the trace begins.
    seed
        The seed for the traffic.

    Returns
    -------
    pyarrow.Table
        The wake-ups, with the columns ``timestamp`` and ``device_id``.
    """
    _check(devices, rounds, 1, devices * rounds)
    return _once_a_minute(10 * np.random.default_rng(seed).beta(3, 4, (rounds, devices)), start)


def town(devices: int = 20_000, *, rounds: int = 6, start: datetime = START, seed: int = 0) -> pa.Table:
    """Generate a town's cell with four kinds of device. Each id names its device's kind.

    Half are meters, which report on the clock, each off by its own fraction of a second. A tenth are lamps,
    which switch together. A tenth are alarms, which fire by building. The rest are trackers that wake alone.

    Parameters
    ----------
    devices
        The number of devices.
    rounds
        The number of rounds of 120 s.
    start
        The time at which the trace begins.
    seed
        The seed for the traffic.

    Returns
    -------
    pyarrow.Table
        The wake-ups, with the columns ``timestamp`` and ``device_id``.
    """
    _check(devices, rounds, 1, devices * rounds)
    rng, counts = np.random.default_rng(seed), np.diff(np.rint(devices * np.array([0, 0.5, 0.6, 0.7, 1])))
    kinds = np.repeat(np.arange(4), counts.astype(np.int64))
    clocks = 5 + np.random.default_rng(0).normal(0, 0.3, devices)
    building = np.arange(devices) // _ALARMS_PER_BUILDING
    seconds, members = [], []
    for index in range(rounds):
        fires, fired_at = rng.random((2, building[-1] + 1))[:, building]
        times = [
            clocks + rng.normal(0, 0.05, devices),
            rng.uniform(30, 110) + rng.exponential(0.3, devices),
            119 * fired_at + rng.uniform(0, 0.1, devices),
            120 * rng.random(devices),
        ]
        draws = rng.random(devices)
        woken = np.flatnonzero(np.choose(kinds, [draws < 0.95, draws < 0.98, fires < 0.2, draws < 0.5]))
        seconds.append(120 * index + np.choose(kinds, times)[woken])
        members.append(woken)
    names = np.array(["meter", "lamp", "alarm", "tracker"])[kinds].tolist()
    return _arrivals(np.concatenate(seconds), np.concatenate(members), names, start)


MODELS: dict[ModelName, Callable[..., pa.Table]] = {
    "groups": groups,
    "spatial": spatial,
    "independent": independent,
    "uniform": uniform_arrivals,
    "beta": beta_arrivals,
    "town": town,
}


def generate(name: ModelName, options: ModelOptions, slot: str, seed: int) -> pa.Table:
    """Draw a trace from the named model."""
    takes, given = inspect.signature(MODELS[name]).parameters, options.model_dump(exclude_none=True)
    for key in sorted(given.keys() - takes.keys()):
        raise InputError(f"--{key.replace('_', '-')} does not apply to the {name} model")
    return MODELS[name](seed=seed, **given, **({"slot": slot} if "slot" in takes else {}))


def _once_a_minute(seconds: Floats, start: datetime) -> pa.Table:
    rounds, devices = seconds.shape
    times = seconds + 60 * np.arange(rounds)[:, None]
    return _arrivals(times.ravel(), np.tile(np.arange(devices), rounds), ["device"] * devices, start)


def _arrivals(seconds: Floats, members: Longs, kinds: list[str], start: datetime) -> pa.Table:
    order = np.argsort(seconds)
    return _trace((seconds[order] * SECOND_NS).astype(np.int64), members[order], kinds, start)


def _check(devices: int, slots: int, activity: float, events: float) -> None:
    if devices < 1 or slots < 1 or not 0 < activity <= 1:
        raise InputError("a model needs at least one device and one slot, and an activity above 0, up to 1")
    check_limit(devices, MAX_DEVICES, "devices", "the model", "ask for fewer")
    check_limit(int(events), MAX_EVENTS, "events", "the model", "ask for fewer devices or slots")


def _bernoulli(trials: int, probability: float, rng: np.random.Generator) -> Longs:
    """Which trials succeed, at a cost that follows the successes."""
    return np.sort(rng.choice(trials, rng.binomial(trials, probability), replace=False, shuffle=False))


def _trace(offsets_ns: Longs, members: Longs, kinds: list[str], start: datetime) -> pa.Table:
    width = len(str(len(kinds) - 1))
    names = pa.array([f"{kind}-{index:0{width}d}" for index, kind in enumerate(kinds)])
    times = offsets_ns + since_epoch_ns(start if start.tzinfo else start.replace(tzinfo=UTC))
    return pa.table({"timestamp": pa.array(times, TIME_TYPE), "device_id": names.take(members)})
