"""Finding the events that two sets have in common, when they have exactly the same time."""

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from corra.events.arrays import Longs
from corra.events.table import ANONYMOUS, Events
from corra.ingest.overlap.parts import Parts, drop_parts, parts_within


def without(cells: Sequence[Events], others: Sequence[Events]) -> list[Events]:
    """The events of ``cells`` that ``others`` do not have, counting repeats."""
    by_cell = {each.cell_id: each for each in others}
    left = [
        each.select(~_among(each, by_cell[each.cell_id])) if each.cell_id in by_cell else each
        for each in cells
    ]
    return [each for each in left if len(each.devices)]


def withdraw(held: Parts, cells: Sequence[Events], loosely: bool = False) -> None:
    """Remove events from those that are held.

    With ``loosely``, an anonymous event that is not there takes one of the same time with it: a log that is
    read again lacks the identities that the file before it once supplied.
    """
    for gone in cells:
        for part, stored in parts_within(held, gone.cell_id, gone.times_ns.min(), gone.times_ns.max()):
            drop = _among(stored, gone)
            if loosely:
                unmatched = gone.times_ns[~_among(gone, stored) & (gone.devices == ANONYMOUS)]
                drop[~drop] = _repeats_among(stored.times_ns[~drop], unmatched)
            if drop.any():
                drop_parts(held, gone.cell_id, [part])
                if not drop.all():
                    held.add([stored.select(~drop)])


def copies(stored: Events, new: Events, resumed_ns: int | None) -> tuple[list[Events], Events, Events]:
    """The events that both have at the very same time, and what is left of each.

    Two copies of a log can differ in which accesses they manage to name, and then the name wins. Up to
    ``resumed_ns`` the new events are repeats, which another log may have named better since. Where the two
    are no copies, equal times are chance, and count only if the device is the same too.
    """
    repeats_ns = -1 << 63 if resumed_ns is None else resumed_ns
    last_ns = (
        (1 << 63) - 1 if _are_copies(stored.times_ns, new.times_ns[new.times_ns > repeats_ns]) else repeats_ns
    )

    def anonymous(events: Events) -> NDArray[np.bool_]:
        return (events.devices == ANONYMOUS) & (events.times_ns <= last_ns)

    def same(events: Events, others: Events) -> NDArray[np.bool_]:
        return _among(events, others) & ((events.devices != ANONYMOUS) | anonymous(events))

    def take(winners: Events, losers: Events, may_lose: NDArray[np.bool_]) -> tuple[Events, Events]:
        named = winners.devices != ANONYMOUS
        wins, loses, times = (
            named.copy(),
            may_lose.copy(),
            (winners.times_ns[named], losers.times_ns[may_lose]),
        )
        wins[named], loses[may_lose] = _repeats_among(*times), _repeats_among(*times[::-1])
        both.append(winners.select(wins))
        return winners.select(~wins), losers.select(~loses)

    is_stored = same(new, stored)
    both, stored, new = [new.select(is_stored)], stored.select(~same(stored, new)), new.select(~is_stored)
    new, stored = take(new, stored, anonymous(stored))
    stored, new = take(stored, new, anonymous(new) | (new.times_ns <= repeats_ns))
    return both, stored, new


def _are_copies(one: Longs, other: Longs) -> bool:
    """Whether, while both run, most times of the one that has fewer are also the other's."""
    if not (len(one) and len(other)):
        return False
    first_ns, last_ns = max(one.min(), other.min()), min(one.max(), other.max())
    one, other = (times[(first_ns <= times) & (times <= last_ns)] for times in (one, other))
    return 2 * int(_repeats_among(one, other).sum()) > min(len(one), len(other))


def _among(events: Events, others: Events) -> NDArray[np.bool_]:
    """Which events ``others`` has too. Of n equal ones, the first m count if it has m."""
    found = np.zeros(len(events.devices), np.bool_)
    if not len(others.devices):
        return found
    near = np.flatnonzero(
        (events.times_ns >= others.times_ns.min()) & (events.times_ns <= others.times_ns.max())
    )
    unknown = len(events.device_ids)
    codes = pc.index_in(others.device_ids, events.device_ids).fill_null(unknown).to_numpy()
    devices = np.concatenate([events.devices[near], np.append(codes, ANONYMOUS)[others.devices]])
    _, times = np.unique(np.concatenate([events.times_ns[near], others.times_ns]), return_inverse=True)
    keys = times * (unknown + 2) + devices + 1
    found[near] = _repeats_among(keys[: len(near)], keys[len(near) :])
    return found


def _repeats_among(keys: Longs, others: Longs) -> NDArray[np.bool_]:
    order, others = np.argsort(keys, kind="stable"), np.sort(others)
    ranked = keys[order]
    repeat = np.arange(len(keys)) - np.searchsorted(ranked, ranked)
    found = np.empty(len(keys), np.bool_)
    found[order] = repeat < np.searchsorted(others, ranked, "right") - np.searchsorted(others, ranked)
    return found
