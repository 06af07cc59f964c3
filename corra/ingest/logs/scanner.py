"""A grammar as a table of steps, and the kernel that runs it over a block of lines without the GIL."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corra.ingest.logs.plain import plain
from corra.ingest.logs.templates import Grammar, TemplatePart, parse
from corra.ingest.sources.text import count_lines
from corra.support.kernels import Bytes, Ints, Longs, inner_kernel, kernel, lean_kernel

LONGEST_FIELD = 200

_TEXT, _FITS, _LINE, _UNTIL, _REST, _SEEK, _TRY, _FAIL = range(8)
"""Steps that match. After a failure, the scan goes back to the latest try or seek that has not yet fitted."""
_TIME, _FIELD, _PICK, _HOUR, _SKIP = range(8, 13)
"""Steps that write. The last three end a line."""
_FEED, _SPACE, _TAB, _COLON, _ESCAPE, _BRACKET, _ZERO, _NINE, _SEMICOLON, _M = b"\n \t:\x1b[09;m"
_DOT, _COMMA = b".,"
_DATE_AND_MINUTE = len("2025-02-11T09:15:")
_ANY = -1
_MOST_FIELDS = 16
_STAMP, _EMPTY = 1, _MOST_FIELDS - 1
"""Slots of fields. Slot 0 takes what is not kept."""


class Picked(NamedTuple):
    """The rule of each line that fits one, and all their fields end to end, each with a line feed.

    Two numbers after the last rule's stand for a line's field ``stamp``. The first is for lines that fit no
    rule, whenever their hour changes. The second comes before a timed line, at least once a minute.
    """

    rules: Bytes
    fields: Bytes
    ends: Ints
    """0, and the place after each field."""
    delays_ns: Longs
    """For each timed line, how long after the latest such stamp it is."""

    def texts(self) -> list[str]:
        """The fields, with one character to a byte."""
        return str(self.fields.data, "latin-1").split("\n")[:-1]


class Scanner:
    """Picks the lines that fit a grammar, once they are :func:`plain`."""

    def __init__(self, grammar: Grammar) -> None:
        self._rows: list[list[int]] = []
        self._text = bytearray()
        self._slots = ["", "stamp"]
        self._openings: dict[int, list[int]] = {}
        """For each try, the bytes at which it may fit."""
        start = self._try(header := parse(grammar.header), _STAMP)
        self._add_parts(header)
        self._add(_FITS, 0, 0, len(self._rows) + 1)
        self._add_rules(grammar, bare=False)
        self._add(_HOUR, len(grammar.rules))
        self._rows[start][3] = len(self._rows)
        self._add_rules(grammar, bare=True)
        self._add(_SKIP)
        self._steps = np.array(self._rows, np.int32)
        self._onward = self._shortcuts()
        self._texts = np.frombuffer(bytes(self._text), np.uint8)
        self._widest = max(len(rule.fields) for rule in grammar.rules)

    def _add(self, step: int, first: int = 0, second: int = 0, target: int = 0) -> int:
        self._rows.append([step, first, second, target])
        return len(self._rows) - 1

    def _try(self, parts: list[TemplatePart], first_slot: int) -> int:
        self._openings[len(self._rows)] = _openings(parts)
        return self._add(_TRY, 0, first_slot)

    def _shortcuts(self) -> NDArray[np.uint16]:
        """For each row and next byte, the row to go on at: past every try that cannot fit."""
        onward = np.repeat(np.arange(len(self._rows), dtype=np.uint16)[:, None], 256, axis=1)
        for row, openings in reversed(self._openings.items()):
            onward[row] = onward[self._rows[row][3]]
            onward[row, openings] = row
        return onward

    def _add_rules(self, grammar: Grammar, bare: bool) -> None:
        shared = len(self._slots)
        for number, rule in enumerate(grammar.rules):
            if rule.bare == bare:
                parts = parse(rule.template)
                start = self._try(parts, shared)
                self._add_parts(parts)
                if rule.timed:
                    self._add(_TIME, len(grammar.rules) + 1)
                for name in rule.fields:
                    self._add(_FIELD, self._slots.index(name) if name in self._slots else _EMPTY)
                self._add(_PICK, number)
                self._rows[start][3] = len(self._rows)
                del self._slots[shared:]

    def _add_parts(self, parts: list[TemplatePart]) -> None:
        for before, part in zip([None, *parts], parts, strict=False):
            if part.field and part.field not in self._slots:
                self._slots.append(part.field)
                assert len(self._slots) <= _EMPTY
            slot = self._slots.index(part.field)
            if part.kind == "text":
                self._add(_TEXT, len(self._text), len(part.text))
                self._text += part.text.encode("latin-1")
            elif part.kind == "blanks":  # The step of a text also takes the blanks after it.
                row = -1 if before and before.kind == "text" else self._add(_TEXT)
                self._rows[row][3] = True
            elif part.kind == "until":
                self._add(_UNTIL, ord(part.text), slot)
            elif part.kind == "seek":
                self._add(_SEEK, _first_byte(part.branches[0]), slot, len(self._slots))
                self._add_parts(part.branches[0])
                self._add(_FITS, 0, 0, len(self._rows) + 1)
            elif part.kind == "choice":
                self._add_choice(part.branches)
            else:
                self._add(_LINE if part.kind == "line" else _REST, 0, slot)

    def _add_choice(self, branches: tuple[list[TemplatePart], ...]) -> None:
        ends = []
        for branch in filter(None, branches):
            start = self._try(branch, len(self._slots))
            self._add_parts(branch)
            ends.append(self._add(_FITS))
            self._rows[start][3] = len(self._rows)
        if all(branches):
            self._add(_FAIL)
        for end in ends:
            self._rows[end][3] = len(self._rows)

    def scan(self, data: bytes) -> Picked:
        """Pick from whole lines."""
        data = plain(data if data.endswith(b"\n") else data + b"\n", keep_colours=True)
        text = np.frombuffer(data, np.uint8)
        if b"\x1b" in data:
            text = _uncoloured(text)
            text.flags.writeable = False  # Or the kernel would be compiled a second time.
        lines = count_lines(data)
        rules, delays_ns = np.empty(2 * lines, np.uint8), np.empty(lines, np.int64)
        ends = np.zeros(1 + lines * (1 + self._widest), np.int32)
        fields = np.empty(len(text) * (1 + self._widest) + len(ends), np.uint8)
        tables, work = (self._steps, self._onward, self._texts), np.zeros((4, _MOST_FIELDS), np.int64)
        count, copied, timed = _scan(text, *tables, work, rules, fields, ends, delays_ns)
        return Picked(rules[:count], fields[: ends[copied]], ends[: copied + 1], delays_ns[:timed])


def _openings(parts: list[TemplatePart]) -> list[int]:
    if parts and parts[0].kind == "choice":
        return [byte for branch in parts[0].branches for byte in _openings(branch + parts[1:])]
    return [_first_byte(parts)] if parts and parts[0].kind == "text" else list(range(256))


def _first_byte(parts: list[TemplatePart]) -> int:
    return ord(parts[0].text[0]) if parts[0].kind in ("text", "blanks") else _ANY


@kernel
def _uncoloured(text: Bytes) -> Bytes:
    rest, size, at = np.empty_like(text), 0, 0
    while at < len(text):
        if text[at] == _ESCAPE and text[at + 1] == _BRACKET:
            end = at + 2
            while _ZERO <= text[end] <= _NINE or text[end] == _SEMICOLON:
                end += 1
            if text[end] == _M:
                at = end + 1
                continue
        rest[np.uint64(size)] = text[np.uint64(at)]
        size, at = size + 1, at + 1
    return rest[:size]


@inner_kernel
def same_span(one: Bytes, start: int, other: Bytes, other_start: int, length: int) -> bool:
    """Whether two spans are equal. Each must lie within its array as far as they agree."""
    done = 0
    while done < length and one[np.uint64(start + done)] == other[np.uint64(other_start + done)]:
        done += 1
    return done == length


@inner_kernel
def copy_span(text: Bytes, start: int, end: int, target: Bytes, size: int) -> int:
    """Copy to ``target[size:]``, and return the new size."""
    for ahead in range(end - start):
        target[np.uint64(size + ahead)] = text[np.uint64(start + ahead)]
    return size + max(0, end - start)


@inner_kernel
def _next(text: Bytes, at: int, one: int, other: int, end: int) -> int:
    """The place of the next of two bytes, or of the line's end, or else ``end``."""
    for place in range(at, end):
        byte = text[np.uint64(place)]
        if byte == one or byte == other or byte == _FEED:  # noqa: SIM109
            return place
    return end


@inner_kernel
def _line_end(text: Bytes, at: int) -> int:
    while text[np.uint64(at)] != _FEED:
        at += 1
    return at


@inner_kernel
def _copy(text: Bytes, start: int, end: int, fields: Bytes, ends: Ints, count: int) -> int:
    """Append a field, and return how many there are."""
    size = copy_span(text, start, end, fields, ends[count])
    fields[size], ends[count + 1] = _FEED, size + 1
    return count + 1


@inner_kernel
def _is_digit(text: Bytes, at: int) -> bool:
    return bool(_ZERO <= text[np.uint64(at)] <= _NINE)


@inner_kernel
def _seconds(text: Bytes, start: int, end: int) -> tuple[int, int]:
    """Where the seconds are in a stamp whose last time is ``hh:mm:ss.fff``, and their nanoseconds; or −1."""
    at = end - 2
    while at >= start + 6 and not (text[np.uint64(at - 1)] == _COLON and text[np.uint64(at - 4)] == _COLON):
        at -= 1
    if at < start + 6 or not (_is_digit(text, at) and _is_digit(text, at + 1)) or text[at] > _ZERO + 5:
        return -1, 0
    ns = (np.int64(text[at] - _ZERO) * 10 + np.int64(text[at + 1] - _ZERO)) * 1_000_000_000
    after, unit = at + 2, 100_000_000
    if text[after] == _DOT or text[after] == _COMMA:
        after += 1
        while _is_digit(text, after):
            ns, unit, after = ns + np.int64(text[np.uint64(after)] - _ZERO) * unit, unit // 10, after + 1
    return (at, int(ns)) if _next(text, min(after, end), _DOT, _DOT, end) == end else (-1, 0)


@inner_kernel
def _same_minute(text: Bytes, start: int, seconds: int, earlier: int) -> bool:
    """Whether the date, hour and minute before ``seconds`` also stand before ``earlier``."""
    length = min(seconds - start, _DATE_AND_MINUTE)
    return (
        seconds >= 0
        and earlier >= length
        and same_span(text, seconds - length, text, earlier - length, length)
    )


@lean_kernel
def _scan(
    text: Bytes,
    steps: Ints,
    onward: NDArray[np.uint16],
    texts: Bytes,
    work: Longs,
    rules: Bytes,
    fields: Bytes,
    field_ends: Ints,
    delays_ns: Longs,
) -> tuple[int, int, int]:
    """Fill the last four arrays, and count rules, fields and delays. ``text`` ends in a line feed."""
    # The span of each field, and the row and place of each step that may yet fail.
    starts, ends, tried_rows, tried_places = work[0], work[1], work[2], work[3]
    at = count = copied = timed = stamp_ns = 0
    hour, minute = np.int64(-1), -1
    while at < len(text):
        row = depth = filled = ends[_STAMP] = 0  # ``filled`` has a bit for each field that has been reached.
        while True:
            if steps[np.uint64(row), 0] == _TRY:
                row = int(onward[np.uint64(row), text[np.uint64(at)]])
            here = np.uint64(row)
            step, first, second, fits = steps[here, 0], steps[here, 1], steps[here, 2], True
            row += 1
            if step <= _FITS:  # These follow most steps, so they have quicker loops of their own below.
                row -= 1
            elif step == _TRY:
                tried_rows[np.uint64(depth)], tried_places[np.uint64(depth)] = row - 1, at
                depth += 1
            elif step == _SEEK:
                starts[np.uint64(second)], filled = at, filled | 1 << int(second)
                ends[np.uint64(second)] = at = _candidate(text, at, first)
                tried_rows[np.uint64(depth)], tried_places[np.uint64(depth)] = row - 1, at
                depth += 1
            elif step == _UNTIL:
                starts[np.uint64(second)], filled = at, filled | 1 << int(second)
                at = _next(text, at, first, _TAB if first == _SPACE else first, at + LONGEST_FIELD)
                ends[np.uint64(second)] = at
            elif step == _REST:
                starts[second], filled = at, filled | 1 << int(second)
                ends[second] = at = _line_end(text, at)
            elif step == _LINE:
                at = _line_end(text, at) + 1
                fits = at < len(text)
            elif step == _FIELD:
                end = ends[first] * (filled >> first & 1)
                copied = _copy(text, starts[first], end, fields, field_ends, copied)
            elif step == _TIME:
                seconds, ns = _seconds(text, starts[_STAMP], ends[_STAMP])
                if not _same_minute(text, starts[_STAMP], seconds, minute):
                    copied = _copy(text, starts[_STAMP], ends[_STAMP], fields, field_ends, copied)
                    rules[count], count, minute, stamp_ns = first, count + 1, seconds, ns
                delays_ns[timed], timed = ns - stamp_ns, timed + 1
            elif step == _FAIL:
                fits = False
            else:
                break
            while fits and steps[np.uint64(row), 0] == _TEXT:
                here = np.uint64(row)
                fits = same_span(text, at, texts, steps[here, 1], steps[here, 2])
                at, row = at + int(steps[here, 2]), row + 1
                if fits and steps[here, 3]:
                    fits = False
                    while text[np.uint64(at)] == _SPACE or text[np.uint64(at)] == _TAB:
                        at, fits = at + 1, True
            while fits and steps[np.uint64(row), 0] == _FITS:
                row, depth = int(steps[np.uint64(row), 3]), depth - 1
            while not fits:
                depth -= 1
                row, at = tried_rows[np.uint64(depth)], tried_places[np.uint64(depth)]
                here = np.uint64(row)
                seeks = steps[here, 0] == _SEEK
                filled &= (1 << int(steps[here, 3] if seeks else steps[here, 2])) - 1
                ends[_STAMP] *= filled >> _STAMP & 1
                if not seeks:
                    row, fits = int(steps[here, 3]), True
                elif text[at] != _FEED:
                    ends[steps[here, 2]] = tried_places[depth] = at = _candidate(text, at + 1, steps[here, 1])
                    row, depth, fits = row + 1, depth + 1, True
        if step == _HOUR:
            start, end = starts[_STAMP], ends[_STAMP]
            colon = _next(text, start, _COLON, _COLON, end)
            if start + 2 <= colon < end and np.int64(text[colon - 2]) * 256 + text[colon - 1] != hour:
                hour = np.int64(text[colon - 2]) * 256 + np.int64(text[colon - 1])
                step, copied = _PICK, _copy(text, start, end, fields, field_ends, copied)
        if step == _PICK:
            rules[count] = first
            count += 1
        at = _line_end(text, at) + 1
    return count, copied, timed


@inner_kernel
def _candidate(text: Bytes, at: int, first: int) -> int:
    """The next place of the byte ``first``. Blanks count only from their start."""
    if first != _SPACE:
        return at if first == _ANY else _next(text, at, first, first, len(text))
    at = _next(text, at, _SPACE, _TAB, len(text))
    while text[at] != _FEED and (text[at - 1] == _SPACE or text[at - 1] == _TAB):
        at = _next(text, at + 1, _SPACE, _TAB, len(text))
    return at
