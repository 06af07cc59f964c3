"""Adding one log's events to those of others, so that an access that both saw is one event."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import product

import numpy as np

from corra.events.arrays import Longs
from corra.events.marks import AT_CELL, AT_CORE, CAUSE_BITS, FAILED, SERVED, Marks
from corra.events.table import ANONYMOUS, DEFAULT_CELL, Events, collect
from corra.ingest.causes import SIGNALLING
from corra.ingest.overlap.pairing import (
    ENOUGH,
    MOST_LAG_NS,
    MOSTLY,
    LagTrial,
    LogComparison,
    Terms,
    in_whole_seconds,
    is_lasting,
)
from corra.support.durations import SECOND_NS

_UNTOLD = (
    "another log of the same time may be of the same cell, but their accesses cannot be paired, so any that "
    "both show count twice; if it is the same cell, check their clocks and zones, or give only one of them"
)
_SEVERAL_CELLS = (
    "one log does not tell apart cells that another does, so the accesses that only it shows stay in a cell "
    "of their own"
)
_NAMES = (
    re.escape(DEFAULT_CELL),
    r"(gnb|assoc)-[\d.:a-f]+",
    None,
    r"(.*-)?(pci|cc|cell)-\w+",
    r"0x[0-9a-f]+",
)
"""Kinds of name, from the one that says least about a cell to its identity. ``None`` is any other name."""


@lru_cache(1 << 16)
def _rank(cell_id: str) -> int:
    found = (rank for rank, kind in enumerate(_NAMES) if kind and re.fullmatch(kind, cell_id))
    return next(found, _NAMES.index(None))


def may_be_one(cell_id: str, others: Iterable[str]) -> bool:
    """Whether one of the other names may be of the same cell. Two names of one kind are two cells."""
    return any(cell_id == other or _rank(cell_id) != _rank(other) for other in others)


def reach(cells: Sequence[Events]) -> tuple[int, int]:
    """The time in which another log may have these accesses."""
    first_ns = min(int(each.times_ns.min()) for each in cells)
    return first_ns - MOST_LAG_NS, max(int(each.times_ns.max()) for each in cells) + MOST_LAG_NS


def by_cell(pieces: Iterable[Events]) -> list[Events]:
    """The same events with each cell's together."""
    cells: dict[str, list[Events]] = {}
    for each in pieces:
        if len(each.devices):
            cells.setdefault(each.cell_id, []).append(each)
    return [
        own[0] if len(own) == 1 else collect((each.to_batch() for each in own), "the logs", cell_id)[0]
        for cell_id, own in cells.items()
    ]


@dataclass
class Merged:
    """What a log's events come to beside those that were held."""

    events: list[Events] = field(default_factory=list)
    """Its own, and all those of the cells in ``replaced``."""
    replaced: set[str] = field(default_factory=set)
    """The held cells that have changed."""
    pairs: int = 0
    own_cells: dict[str, str] = field(default_factory=dict)
    held_cells: dict[str, str] = field(default_factory=dict)
    """The better name that a cell of the log, or a held one, has turned out to have."""
    doubts: list[str] = field(default_factory=list)

    @property
    def notices(self) -> list[str]:
        """What to tell the user about the log."""
        told = [f"another log shows {self.pairs:,} of its accesses too, and each counts once"] * bool(
            self.pairs
        )
        if self.own_cells or self.held_cells:
            told[0] += "; a cell that the two name differently goes by the more exact name"
        return [*told, *self.doubts]


@dataclass(eq=False)
class _View:
    """One cell's events as one kind of place saw them, in order of time."""

    events: Events
    at_core: bool
    partners: dict[str, None] = field(default_factory=dict)
    """The cells that have the same accesses."""
    paired_ns: list[Longs] = field(default_factory=list)

    def comparable(self, other: "_View") -> Longs:
        """The rows that the other view may have too. A core never hears of a preamble that failed."""
        return np.flatnonzero(_marks(self.events) & (FAILED if other.at_core else 0) == 0)

    @property
    def better_names(self) -> list[str]:
        """The partners whose names are more exact than its own."""
        return [name for name in self.partners if _rank(name) > _rank(self.events.cell_id)]

    def better_name(self) -> str | None:
        """The one cell that has most of this view's accesses, where it has any, under a more exact name."""
        if len(better := self.better_names) != 1:
            return None
        paired_ns, left = np.concatenate(self.paired_ns), self.events
        asking = (_marks(left) & CAUSE_BITS > 0) | (left.devices != ANONYMOUS) | self.at_core
        within = (paired_ns.min() <= left.times_ns) & (left.times_ns <= paired_ns.max())
        return better[0] if len(paired_ns) >= MOSTLY * (len(paired_ns) + (asking & within).sum()) else None


@dataclass
class _Match:
    """A held view and a new one, and what of them is still unpaired."""

    held: _View
    new: _View
    resumed_ns: int | None

    def __post_init__(self) -> None:
        held, new = self.held, self.new
        self.views = (new, held) if held.at_core and not new.at_core else (held, new)
        self.rows = [one.comparable(other) for one, other in (self.views, self.views[::-1])]
        names = held.events.cell_id, new.events.cell_id
        same_name, same_kind = names[0] == names[1], held.at_core == new.at_core
        # A base station's events have a core's ids where they have its cell's identity.
        tmsis_agree = not (held.at_core or new.at_core or max(map(_rank, names)) == len(_NAMES) - 1)
        own_ns = self.resumed_ns if same_name and same_kind else None
        terms = Terms(not same_kind, same_name, tmsis_agree, own_ns)
        self.comparison: LogComparison | None = None
        self.trial: LagTrial | None = None
        if all(map(len, self.rows)):
            first, second = (
                view.events if len(rows) == len(view.events.devices) else view.events.select(rows)
                for view, rows in zip(self.views, self.rows, strict=True)
            )
            self.comparison = LogComparison(first, second, terms)
            self.trial = self.comparison.best_trial()

    @property
    def strength(self) -> tuple[bool, int, float, int]:
        """Of several matches for the same events, the strongest is right."""
        assert self.trial
        same_name = self.held.events.cell_id == self.new.events.cell_id
        return same_name, self.trial.named, self.trial.pairs / self.trial.more, self.trial.pairs

    def is_tied_with(self, other: "_Match") -> bool:
        """Whether another cell fits the same events just as well."""
        assert self.trial
        shares_one = (self.held is other.held) != (self.new is other.new)
        return shares_one and self.strength == other.strength and 2 * self.trial.pairs > self.trial.more

    def take_pairs(self) -> Events:
        """Take the paired events out of both views, and return one event for each pair."""
        assert self.comparison
        assert self.trial
        (first, second), both = self.views, self.comparison.both
        pairs = self.comparison.pairs(self.trial.lag_ns)
        joined = _joined(both, *pairs, first.at_core != second.at_core)
        names = first.events.cell_id, second.events.cell_id
        places = self.rows[0][pairs[0]], self.rows[1][pairs[1] - len(self.rows[0])]
        for view, rows, partner in zip(self.views, places, names[::-1], strict=True):
            view.partners[partner] = None
            view.paired_ns.append(view.events.times_ns[rows])
            view.events = view.events.select(np.delete(np.arange(len(view.events.devices)), rows))
        return replace(joined, cell_id=max(names, key=_rank))


def merge(held: Sequence[Events], new: Sequence[Events], resumed_ns: int | None = None) -> Merged:
    """Pair a log's events with those held, which ``may_be_one`` and ``reach`` have picked.

    If the log was read before, ``resumed_ns`` is the time of its latest access then.
    """
    (old_views, old_rest), (new_views, new_rest) = (
        _views(by_cell(held), resumed_ns is not None),
        _views(new, False),
    )
    found, overlapping = [], []
    for one, other in product(old_views, new_views):
        if may_be_one(one.events.cell_id, [other.events.cell_id]):
            match = _Match(one, other, resumed_ns)
            found += [match] if match.trial else []
            # The partners of a growing log's last few events may be yet to come.
            is_telling = resumed_ns is None or len(other.events.devices) >= ENOUGH
            if is_telling and match.comparison and match.comparison.overlaps:
                overlapping.append((one, other))
    joined = _take_pairs(found)
    merged = Merged(list(new), pairs=sum(len(each.devices) for each in joined))
    if any(_is_in_doubt(*views) for views in overlapping):
        merged.doubts.append(_UNTOLD)
    if not joined:
        return merged
    merged.replaced = {view.events.cell_id for view in old_views if view.partners}
    old_views = [each for each in old_views if each.events.cell_id in merged.replaced]
    left = [*new_rest, *(each for each in old_rest if each.cell_id in merged.replaced)]
    for views, names in ((old_views, merged.held_cells), (new_views, merged.own_cells)):
        for view in views:
            if name := view.better_name():
                names[view.events.cell_id] = name
            left.append(replace(view.events, cell_id=name or view.events.cell_id))
    if any(len(view.better_names) > 1 and len(view.events.devices) for view in (*old_views, *new_views)):
        merged.doubts.append(_SEVERAL_CELLS)
    merged.events = by_cell([*joined, *left])
    return merged


def _take_pairs(found: list[_Match]) -> list[Events]:
    joined = []
    for match in sorted(found, key=lambda each: each.strength, reverse=True):
        if not any(map(match.is_tied_with, found)):
            is_outdated = match.held.partners or match.new.partners
            rest = _Match(match.held, match.new, match.resumed_ns) if is_outdated else match
            joined += [rest.take_pairs()] if rest.trial else []
    return joined


def _is_in_doubt(held: _View, new: _View) -> bool:
    """Whether two views of the same time found no partner, or paired only in part, as when a clock jumps."""
    if held.events.cell_id not in new.partners or new.events.cell_id not in held.partners:
        return not (held.partners or new.partners)
    left = min(len(held.comparable(new)), len(new.comparable(held)))
    if left < ENOUGH:
        return False
    sides = held.events.times_ns[held.comparable(new)], new.events.times_ns[new.comparable(held)]
    low_ns, high_ns = max(side[0] for side in sides), min(side[-1] for side in sides)
    left = min(int(np.count_nonzero((low_ns <= side) & (side <= high_ns))) for side in sides)
    return left >= max(ENOUGH, (1 - MOSTLY) * sum(map(len, new.paired_ns)))


def _marks(events: Events) -> Marks:
    return np.zeros(len(events.devices), np.uint8) if events.marks is None else events.marks


def _views(cells: Iterable[Events], by_resolution: bool) -> tuple[list[_View], list[Events]]:
    """Each cell's views, and the events that no cell or core logged.

    ``by_resolution`` keeps apart the events of a core's log in whole seconds that still await their partners.
    """
    views, rest = [], []
    for events in cells:
        order = np.argsort(events.times_ns, kind="stable")
        marks = _marks(events)[order]
        at_core, logged = marks & AT_CORE > 0, marks & (AT_CORE | AT_CELL | SERVED) > 0
        coarse = at_core & (events.times_ns[order] % SECOND_NS == 0)
        coarse &= by_resolution and _is_no_chance(int(coarse.sum()), int(at_core.sum()))
        for rows, is_core in ((logged & ~at_core, False), (at_core & ~coarse, True), (coarse, True)):
            if rows.any():
                views.append(_View(events.select(order[rows]), is_core))
        if not logged.all():
            rest.append(events.select(order[~logged]))
    return views, rest


def _is_no_chance(on_the_second: int, events: int) -> bool:
    """Of times in milliseconds, one in a thousand falls on a whole second."""
    return on_the_second > events / 100


def _joined(both: Events, first: Longs, second: Longs, cell_and_core: bool) -> Events:
    """One event for each pair: the time that is nearest the preamble's, the best id and the best cause."""
    marks, times = _marks(both), both.times_ns
    causes = marks[first] & CAUSE_BITS, marks[second] & CAUSE_BITS
    cause = np.maximum(*causes)
    if cell_and_core:
        timed = first
        # Only the NAS message tells data from signalling where a device is delay tolerant.
        cause = np.where((cause <= SIGNALLING) & (causes[1] > 0), causes[1], cause)
    else:
        coarse = [in_whole_seconds(both.select(rows)) for rows in (first, second)]
        earlier = times[second] < times[first] if coarse[0] == coarse[1] else coarse[0]
        timed = np.where(earlier, second, first)
    worth = (both.devices != ANONYMOUS).astype(np.int8) + is_lasting(both)
    named = np.where(worth[second] >= worth[first], second, first)
    either = marks[first] | marks[second]
    failed = np.where((cause == 0) & (worth[named] == 0), either & FAILED, 0)
    mark = (marks[timed] | either & AT_CELL) & ~np.uint8(CAUSE_BITS | FAILED) | cause | failed
    return replace(both.select(named), times_ns=times[timed], marks=mark.astype(np.uint8))
