"""Taking most lines of a busy log in bulk, so that Python joins only those that need it.

A line that states a fact is understood once for each distinct set of fields, and a kernel then takes a whole
run of such lines in one step. Lines whose method would do nothing are dropped. The result is that of
taking each line by itself.
"""

from collections.abc import Callable, Collection, Sequence
from itertools import filterfalse, pairwise, starmap
from typing import Any, get_args

import numpy as np
import pyarrow as pa

from corra.events.arrays import as_longs, as_texts, with_room
from corra.ingest.logs.memory import from_columns
from corra.ingest.logs.scanner import Picked, copy_span, same_span
from corra.ingest.logs.templates import Fact, Grammar, Role
from corra.ingest.logs.tmsis import DEVICE, SHOWN_NS, TMSI, Tmsis
from corra.support.kernels import Bytes, Ints, Longs, inner_kernel, lean_kernel

MAX_FACTS = 1 << 21

_STEP, _FACT, _IF_WAITING, _IF_CHANGED = range(len(get_args(Role)))
_NUMBER, _TIME_NS, _PLACE = range(3)
"""Columns of a fact's line. Its place is the number of other accesses that were settled before it."""
_MARKS = 1 << 16
_FEED = ord("\n")


class Runs:
    """Shortens what a scanner has picked, and keeps the accesses that it has taken out."""

    def __init__(self, grammar: Grammar, methods: Sequence[Callable[..., Any]], tmsis: Tmsis) -> None:
        shapes = [(get_args(Role).index(rule.role), len(rule.fields), rule.timed) for rule in grammar.rules]
        self._shapes = np.array([*shapes, (_STEP, 1, 0), (_STEP, 1, 0)], np.int32)
        self._methods, self._tmsis = methods, tmsis
        self._known: dict[bytes, int] = {}
        self._facts = np.zeros((0, 3), np.int32)
        """The rows of each fact's device and TMSI, and its cause."""
        self._unnamed: list[Fact] = []
        self._devices = self._cells = as_texts([])
        self._blocks: list[Longs] = []
        self._bounds = pairwise([0])
        self.lines = 0

    @property
    def is_crowded(self) -> bool:
        """Whether it is time to start anew, which forgets the facts."""
        return len(self._known) > MAX_FACTS or self._tmsis.is_crowded

    def shortened(self, picked: Picked, waiting: Collection[str]) -> Picked:
        """The lines that need Python, with one more rule, the last, for each run of facts between them."""
        rules, fields, ends, delays_ns = picked
        marks = np.full(_MARKS, len(waiting) > len(rules))  # Too many keys would cost more than they save.
        if not marks[0]:
            _mark(np.frombuffer("\n".join([*waiting, ""]).encode("latin-1", "replace"), np.uint8), marks)
        keys, key_ends = np.empty(len(fields) + len(rules), np.uint8), np.zeros(len(rules) + 1, np.int64)
        lines, stops = np.empty((len(rules), 3), np.int64), np.zeros(len(rules) + 1, np.int64)
        count, size, timed, runs = _shorten(*picked, self._shapes, marks, keys, key_ends, lines, stops)
        lines = lines[: stops[runs]].copy()
        lines[:, _NUMBER] = self._numbers(key_ends[: len(lines) + 1].tolist(), keys.tobytes())
        self._blocks.append(lines)
        self._bounds, self.lines = pairwise(stops[: runs + 1].tolist()), self.lines + len(lines)
        return Picked(rules[:count], fields[:size], ends, delays_ns[:timed])

    def _numbers(self, ends: list[int], text: bytes) -> Longs:
        """Number the facts by their keys: a byte for the rule, and the fields. Understand the new ones."""
        keys, known = [text[start:end] for start, end in pairwise(ends)], self._known
        if new := dict.fromkeys(filterfalse(known.__contains__, keys)):
            first, stop = len(known), len(known) + len(new)
            known.update(zip(new, range(first, stop), strict=True))
            facts = [self._methods[key[0]](*key[1:-1].decode("latin-1").split("\n")) for key in new]
            self._facts = with_room(self._facts, stop)
            self._facts[first:stop] = list(starmap(self._as_numbers, facts))
            self._unnamed += facts
        return np.fromiter(map(known.__getitem__, keys), np.int64, len(keys))

    def _as_numbers(self, device: str | None, tmsi: str | None, _: object, cause: int) -> tuple[int, ...]:
        return self._tmsis.row(device), self._tmsis.row(tmsi), cause

    def take_run(self, stamp_ns: int, place: int) -> int:
        """Take the next run, and return the time of its last access, or −1."""
        start, stop = next(self._bounds)
        return _take_run(self._blocks[-1], start, stop, stamp_ns, place, self._facts, self._tmsis.table)

    def merged(self, others: pa.RecordBatch) -> tuple[pa.RecordBatch, int]:
        """The accesses of the runs so far, each in its place among the others, and how many had no time."""
        lines = np.concatenate([np.zeros((0, 3), np.int64), *self._blocks])
        self._blocks, self.lines = [], 0
        if new := self._unnamed:
            self._devices = pa.concat_arrays([self._devices, as_texts([fact.device for fact in new])])
            self._cells = pa.concat_arrays([self._cells, as_texts([fact.cell for fact in new])])
            self._unnamed = []
        causes = self._facts[lines[:, _NUMBER], 2]
        kept = np.flatnonzero((causes > 0) & (lines[:, _TIME_NS] >= 0))
        numbers, times_ns, places = lines.take(kept, axis=0).T
        times, devices, cells, marks = others.columns
        order = np.argsort(np.append(places, np.arange(len(others))), kind="stable")
        rows = np.append(numbers, np.arange(len(others)) + len(self._cells))[order]
        batch = from_columns(
            np.append(times_ns, as_longs(times))[order],
            pa.concat_arrays([self._devices, devices]).take(rows),
            pa.concat_arrays([self._cells, cells]).take(rows),
            np.append(causes[kept], marks.to_numpy())[order],
        )
        return batch, int(np.count_nonzero(causes)) - len(kept)


@inner_kernel
def _mark_of(text: Bytes, start: int, end: int) -> int:
    """A hash of a field's last bytes, in which ids differ."""
    value = 0
    for at in range(max(start, end - 8), end):
        value = value * 37 + int(text[np.uint64(at)])
    return value & (_MARKS - 1)


@lean_kernel
def _mark(keys: Bytes, marks: Bytes) -> None:
    start = 0
    for at in range(len(keys)):
        if keys[at] == _FEED:
            marks[_mark_of(keys, start, at + 1)], start = True, at + 1


@lean_kernel
def _shorten(
    rules: Bytes,
    fields: Bytes,
    ends: Ints,
    delays_ns: Longs,
    shapes: Ints,
    marks: Bytes,
    keys: Bytes,
    key_ends: Longs,
    lines: Longs,
    stops: Longs,
) -> tuple[int, int, int, int]:
    """Move the lines that stay to the front, and the facts to ``keys`` and ``lines``.

    An access that waits has a field of an earlier step as its key, so all those fields get a mark.
    """
    count = size = timed = runs = facts = field = delay = 0
    last_rule, last_start = -1, 0
    for rule in rules:
        role, width, has_time = shapes[rule, 0], shapes[rule, 1], shapes[rule, 2]
        start, end = ends[field], ends[field + width]
        if role == _FACT:
            keys[key_ends[facts]], lines[facts, _TIME_NS] = rule, delays_ns[delay]
            key_ends[facts + 1] = copy_span(fields, start, end, keys, key_ends[facts] + 1)
            if count == 0 or rules[count - 1] != len(shapes):
                rules[count], count, runs = len(shapes), count + 1, runs + 1
            stops[runs] = facts = facts + 1
        elif not (
            (role == _IF_WAITING and not marks[_mark_of(fields, start, ends[field + 1])])
            or (rule == last_rule and same_span(fields, start, fields, last_start, end - start))
        ):
            if role == _IF_CHANGED:
                last_rule, last_start = rule, size
            for each in range(field, field + width):
                marks[_mark_of(fields, ends[each], ends[each + 1])] = True
            size = copy_span(fields, start, end, fields, size)
            if has_time:
                delays_ns[timed], timed = delays_ns[delay], timed + 1
            rules[count], count = rule, count + 1
        field, delay = field + width, delay + has_time
    return count, size, timed, runs


@lean_kernel
def _take_run(
    lines: Longs, start: int, stop: int, stamp_ns: int, place: int, facts: Ints, table: Longs
) -> int:
    last_ns = -1
    for line in range(start, stop):
        number, time_ns = lines[line, _NUMBER], lines[line, _TIME_NS] + stamp_ns
        device, tmsi, cause = facts[number, 0], facts[number, 1], facts[number, 2]
        lines[line, _TIME_NS], lines[line, _PLACE] = time_ns, place
        if cause and time_ns >= 0:
            last_ns = time_ns
        if device and (time_ns >= 0 or not cause):
            table[tmsi, DEVICE], table[tmsi, SHOWN_NS], table[device, TMSI] = device, time_ns, tmsi
    return last_ns
