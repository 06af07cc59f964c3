"""The path that all programs' logs take. A format gives its header, and a method for each kind of line."""

import inspect
import re
from collections import deque
from collections.abc import Callable, Iterator
from functools import cache
from itertools import repeat
from operator import add, itemgetter
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import pyarrow as pa

from corra.ingest.context import ParseState
from corra.ingest.logs.joining import LogParser
from corra.ingest.logs.memory import LoggedAccess, Memory
from corra.ingest.logs.plain import plain_text
from corra.ingest.logs.stamps import Form, Timeline
from corra.ingest.logs.templates import Fact, Grammar, Role, Rule
from corra.ingest.sources.text import Block, Text
from corra.ingest.tables.yearless import Clock
from corra.support.threads import map_ahead, thread_count

if TYPE_CHECKING:
    from corra.ingest.logs.runs import Runs
    from corra.ingest.logs.scanner import Picked, Scanner

Method = TypeVar("Method", bound=Callable[..., Fact | None])

_MOST_SCANNERS = 4
"""More would only wait for the one thread that joins their lines."""
_NO_TIME = -(1 << 62)
_BATCH_VALUES = 1 << 17
_MOST_LOOSE = 256
_SIGNS_WITHIN = 1 << 18


def line(*templates: str, bare: bool = False, role: Role = "step") -> Callable[[Method], Method]:
    """Have a method called for each line that fits a template, with the fields that its parameters name.

    A first parameter ``time_ns`` is the line's time, which is negative if it shows none. A line goes to the
    first method that it fits. ``bare`` is for lines without the header.
    """

    def register(method: Method) -> Method:
        names = tuple(inspect.signature(method).parameters)[1:]
        timed = names[:1] == ("time_ns",)
        vars(method).setdefault("rules", []).extend(
            Rule(each, names[timed:], bare, timed or role == "fact", role) for each in templates
        )
        return method

    return register


class LineLog(LogParser):
    """One file of a program's log. Lines are picked and split on all cores, and then joined in order."""

    signs: ClassVar[str]
    """A regular expression that the start of such a log matches."""
    header: ClassVar[str]
    """The template of a line's start. Its field ``stamp`` holds the time, and any prefix."""
    in_utc: ClassVar[Form | None] = None
    if_timeless: ClassVar[str] = "have the program write them"
    """What to do about lines that show no time."""

    def __init__(self, text: Text, state: ParseState, memory: Memory) -> None:
        super().__init__(text, state, memory)
        self.notes = memory.notes
        self.timeline = Timeline(state, memory, self.in_utc)
        self._stamp, self._stamp_ns = "", [_NO_TIME]
        self._grammar, names = grammar_of(type(self))
        self._methods: list[Callable[..., Any]] = [getattr(self, name) for name in names]
        self._runs: Runs | None = None
        self.expected: str | None = self.notes.get("expected")
        """What the next line may be about, unless an access comes first."""

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        """Whether a text that starts so is such a log."""
        return re.search(cls.signs, plain_text(head[:_SIGNS_WITHIN]), re.ASCII | re.MULTILINE) is not None

    def shown_clock(self) -> Clock | None:
        """The clock at the first line that shows the date, if stamps do not."""
        return None

    def start(self) -> int | None:
        return self.timeline.start(self._heads, self.shown_clock, self.rotated)

    def _heads(self) -> Iterator[str]:
        """The head of the first line of each hour, or so."""
        hour, scanner = None, _scanner(Grammar(self.header, (Rule("", ("stamp",)),)))
        for block in self.text.blocks():
            for head in scanner.scan(block.data).texts():
                if hour != (hour := head[: head.find(":")]) or not hour.isdigit():
                    yield head

    def is_outdated(self) -> bool:
        if self.memory.origin is None or self.memory.origin.shown:
            return False
        shown = self.shown_clock()
        return bool(shown and shown.shown) or self.timeline.shows_zone(next(self._heads(), ""))

    def read(self) -> Iterator[pa.RecordBatch]:
        from corra.ingest.logs.runs import Runs

        scanner, workers = _scanner(self._grammar), min(max(1, thread_count() - 1), _MOST_SCANNERS)
        blocks = self.text.new_blocks(in_bulk=True)
        for block, picked in map_ahead(lambda block: scanner.scan(block.data), blocks, workers):
            self._runs = runs = self._runs or Runs(self._grammar, self._methods, self.tmsis)
            self.feed(block, runs.shortened(picked, self.memory.waiting))
            if len(self.settled) + 4 * runs.lines >= _BATCH_VALUES:
                yield self.take()
        if self.expected or "expected" in self.notes:
            self.notes["expected"] = self.expected
        yield self.take()

    def take(self) -> pa.RecordBatch:
        runs = self._runs
        if runs and runs.is_crowded:
            self._runs = None
        batch, timeless = runs.merged(super().take()) if runs else (super().take(), 0)
        if timeless:
            self._skip_timeless(timeless)
        return batch

    def feed(self, block: Block, picked: "Picked") -> None:
        """Call the method of each picked line. ``map`` hands each its share of the fields, at C's speed."""
        fields = iter(picked.texts())
        times = map(add, picked.delays_ns.data, map(itemgetter(0), repeat(self._stamp_ns)))
        calls: list[Iterator[Any]] = [
            map(method, *[times] * rule.timed, *[fields] * len(rule.fields))
            if rule.timed or rule.fields
            else iter(method, ...)
            for method, rule in zip(self._methods, self._grammar.rules, strict=True)
        ]
        calls += map(self.timeline.pass_time, fields), map(self._on_stamp, fields), iter(self._on_run, ...)
        deque(map(next, map(calls.__getitem__, picked.rules.data)), maxlen=0)

    def _on_run(self) -> None:
        assert self._runs
        if (last_ns := self._runs.take_run(self._stamp_ns[0], len(self.settled) // 4)) >= 0:
            self.memory.last_ns, self.expected = last_ns, None

    def _on_stamp(self, stamp: str) -> None:
        time_ns = self.timeline.time_ns(stamp)
        self._stamp, self._stamp_ns[0] = stamp, _NO_TIME if time_ns is None else time_ns

    def set_clock(self, clock: Clock) -> None:
        """Go on from a timed line that shows the date and the zone."""
        self.timeline.set(clock)
        self._on_stamp(self._stamp)

    def counts(self, time_ns: int) -> bool:
        """Note an access's line, and return whether it has a time. One without is counted as skipped."""
        if time_ns < 0:
            self._skip_timeless(1)
        else:
            self.memory.last_ns, self.expected = time_ns, None
        return time_ns >= 0

    def _skip_timeless(self, count: int) -> None:
        self.state.skip("no time", count)
        self.state.if_empty = f"its lines show no times; {self.if_timeless}"

    def wait_loose(self, access: LoggedAccess) -> None:
        """Keep an access whose own line gives nothing for later lines to refer to it by."""
        self.notes["serial"] = serial = self.notes.get("serial", 0) + 1
        self.wait(f"#{serial}", access)
        (keys := self.notes.setdefault("loose", [])).append(f"#{serial}")
        del keys[:-_MOST_LOOSE]

    def loose(self) -> list[str]:
        """The keys of those accesses, oldest first."""
        self.notes["loose"] = keys = [
            key for key in self.notes.get("loose", ()) if key in self.memory.waiting
        ]
        return keys

    def tie(self, old_key: str, key: str) -> LoggedAccess:
        """Have an access go by another key."""
        self.wait(key, access := self.memory.waiting.pop(old_key))
        return access


@cache
def grammar_of(kind: type[LineLog]) -> tuple[Grammar, list[str]]:
    """A format's grammar, and the name of each rule's method."""
    found = [(rule, name) for name, method in vars(kind).items() for rule in getattr(method, "rules", ())]
    return Grammar(kind.header, tuple(rule for rule, _ in found)), [name for _, name in found]


@cache
def _scanner(grammar: Grammar) -> "Scanner":
    from corra.ingest.logs.scanner import Scanner  # Only a log needs numba.

    return Scanner(grammar)
