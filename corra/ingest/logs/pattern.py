"""Any other log, by the regular expression of ``--log-pattern``. RE2 runs it, so no line can make it hang."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.errors import InputError
from corra.events.arrays import as_longs
from corra.ingest.context import ParseState
from corra.ingest.logs.joining import LogParser
from corra.ingest.logs.memory import Memory
from corra.ingest.logs.plain import uncoloured
from corra.ingest.sources.text import Block, Text
from corra.ingest.tables.rows import Rows, Table
from corra.ingest.tables.times_of_day import given_date, is_time_of_day

_SYNTAX = re.compile(r"\\.|\[\^?\]?(?:\[:\w+:\]|\\.|[^\]])*\]|(\((?!\?))|(\(\?<(?=\w))", re.DOTALL)
_ROLES = {
    "time": "time",
    "timestamp": "time",
    "device": "device",
    "device_id": "device",
    "cell": "cell",
    "cell_id": "cell",
}


def _for_arrow(pattern: str) -> str:
    """Arrow wants every capturing group named, in Python's way."""
    return _SYNTAX.sub(lambda part: "(?:" if part[1] else "(?P<" if part[2] else part[0], pattern)


def matching_rows(block: Block, pattern: str) -> Rows:
    """The groups of each line that matches."""
    lines = pc.split_pattern(pa.array([uncoloured(block.data)], pa.binary()), b"\n").flatten()
    try:
        groups = pc.extract_regex(lines.view(pa.string()), _for_arrow(pattern))
    except pa.ArrowInvalid as error:
        raise InputError(f"--log-pattern: {error}; it must be in RE2's syntax, without look-around") from None
    numbers = np.flatnonzero(groups.is_valid().to_numpy(zero_copy_only=False)) + block.first_line
    matches = groups.drop_null()
    columns = {
        _ROLES[group.name]: values.view(pa.binary())
        for group, values in zip(matches.type, matches.flatten(), strict=True)
        if group.name in _ROLES
    }
    return Rows(pa.record_batch(columns), numbers)


class Pattern(LogParser):
    """One file in which each access is one line."""

    if_empty = "has no line that matches --log-pattern"

    def __init__(self, text: Text, state: ParseState, memory: Memory) -> None:
        super().__init__(text, state, memory)
        self._pattern = state.options.log_pattern or ""
        self._table = self._new_table()

    def _new_table(self) -> Table:
        def again() -> Iterator[Rows]:
            return (matching_rows(block, self._pattern) for block in self.text.blocks())

        names = matching_rows(Block(b"", 1), self._pattern).batch.schema.names
        table = Table(names, self.state, again, by_common_names=True)
        table.times.dates.clock = self.memory.clock
        return table

    def start(self) -> int | None:
        whole = (block for block in self.text.blocks() if block.finished)
        found = (matching_rows(block, self._pattern) for block in whole)
        if (rows := next((each for each in found if each.batch.num_rows), None)) is None:
            return None
        memory, state, first = self.memory, self.state, Rows(rows.batch[:1], rows.numbers)
        if not memory.origin or memory.first_ns is not None:  # An earlier reading is not being repeated.
            own_date = not self.rotated or (given_date(state) and not state.options.date)
            if own_date and is_time_of_day(first.batch["time"].view(pa.string())):
                memory.clock = None
        table = self._new_table()
        times = as_longs(table.events(first)["timestamp"])
        memory.origin = memory.clock = self._table.times.dates.clock = table.times.dates.clock
        return int(times[0]) if len(times) else None

    def read(self) -> Iterator[pa.RecordBatch]:
        for block in self.text.new_blocks():
            events = self._table.events(matching_rows(block, self._pattern))
            self.memory.clock = self._table.times.dates.clock
            if events.num_rows:
                self.memory.last_ns = int(as_longs(events["timestamp"])[-1])
            yield events
