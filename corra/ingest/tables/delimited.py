"""CSV and TSV. Arrow parses blocks of regular rows; Python's ``csv`` takes the blocks that are not."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from corra.ingest.context import ParseState
from corra.ingest.faults import Fault
from corra.ingest.options import ReadOptions
from corra.ingest.sources.text import MAX_LINE_BYTES, Block, Text, count_lines
from corra.ingest.tables.cell_columns import about_cells
from corra.ingest.tables.names import candidates, stand_ins
from corra.ingest.tables.rows import Rows, Table
from corra.support.decoding import field_text

SEPARATORS = "\t;,| "
_TITLE_LINES = 100
_ROLES = ("device", "time")
_BIT = re.compile(r"[01]([.,]0*(e\+00)?)?|true|false|", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """A table's column names, its separator, and how many lines come before its rows."""

    names: list[str]
    separator: str
    lines: int


def split_fields(line: bytes, separator: str) -> list[str]:
    """One line's fields, trimmed."""
    text = field_text(line, "replace")
    try:
        fields = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [field.strip() for field in fields]


def first_rows(head: bytes, separators: str = SEPARATORS) -> Iterator[Header]:
    """Each of the first lines, split by each separator that it holds: the candidates for a header."""
    for number, line in enumerate(head.split(b"\n", _TITLE_LINES)[:_TITLE_LINES], 1):
        for separator in separators:
            if separator.encode() in line:
                yield Header(split_fields(line.removeprefix(b"#"), separator), separator, number)


def find_header(head: bytes, options: ReadOptions, separators: str = SEPARATORS) -> Header | None:
    """The first line that names a time and a device; or else the first that heads 0s and 1s."""
    rows = list(first_rows(head, separators))
    for row in rows:
        timed = any(candidates(row.names, role, options) for role in ("time", "slot", "date"))
        # Split at spaces, a title such as "Time of access by device" would pass for a header.
        if (
            timed
            and candidates(row.names, "device", options)
            and (row.separator != " " or len(row.names) < 4)
        ):
            return row
    for row in rows:
        found = (candidates(row.names, role, options) or stand_ins(row.names, role) for role in _ROLES)
        if row.separator != " " and all(found):
            return row
    below = {(row.separator, row.lines - 1): row for row in rows}
    for row in rows:
        if _are_bits(row.names) and len(set(row.names)) < len(row.names):
            return Header([str(column) for column in range(len(row.names))], row.separator, row.lines - 1)
        following = below.get((row.separator, row.lines))
        if following and len(following.names) == len(row.names) and all(row.names[1:-1]):
            roles = {
                name
                for role in ("time", "slot", "date", "cell")
                for name in candidates(row.names, role, options)
            } | {*about_cells(row.names)}
            values = [
                value for name, value in zip(row.names, following.names, strict=True) if name not in roles
            ]
            if _are_bits(values[1:] if row.names[0] == "" else values):
                return row
    return None


def likely_header(head: bytes) -> Header | None:
    """The first line that has as many fields as most lines do, to say which column is missing."""
    rows = [row for row in first_rows(head, SEPARATORS.strip(" ")) if len(row.names) > 1]
    shapes = Counter((row.separator, len(row.names)) for row in rows).most_common(1)
    lines = sum(1 for line in head.split(b"\n", _TITLE_LINES)[:_TITLE_LINES] if line.strip())
    if not shapes or shapes[0][1] * 3 < lines * 2:
        lone = split_fields(head.partition(b"\n")[0], ",")
        has_role = any(candidates(lone, role, ReadOptions()) for role in ("time", "slot", "device"))
        return Header(lone, ",", 1) if has_role else None
    return next(row for row in rows if (row.separator, len(row.names)) == shapes[0][0])


def _are_bits(values: list[str]) -> bool:
    return any(values) and all(map(_BIT.fullmatch, values))


def read_delimited(text: Text, state: ParseState, header: Header | None = None) -> Iterator[pa.RecordBatch]:
    """Yield a table's events."""
    header = header or find_header(text.head, state.options) or likely_header(text.head)
    assert header is not None  # The file was recognised by one of the two.

    def again() -> Iterator[Rows]:
        return parser(Counter()).rows(text.blocks())

    def parser(skipped: Counter[str]) -> Parser:
        return Parser(header, table.columns.needed, state.name, skipped, len(table.columns.optional))

    table = Table(header.names, state, again)
    yield from map(table.events, parser(state.skipped).rows(text.new_blocks()))


class Parser:
    """Cuts blocks into the needed columns, as bytes. A row may end before the last ``optional`` of them."""

    def __init__(
        self, header: Header, needed: list[str], name: str, skipped: Counter[str], optional: int = 0
    ) -> None:
        self._header, self._needed, self._name, self._skipped = header, needed, name, skipped
        place_of = {name: place for place, name in enumerate(header.names)}
        self._places = [place_of[name] for name in needed]
        self._last_place = max(self._places[: len(needed) - optional])
        self._in_quotes: Block | None = None

    def rows(self, blocks: Iterable[Block]) -> Iterator[Rows]:
        """The rows of the blocks, without the lines up to the header."""
        for block in blocks:
            if (titles := self._header.lines + 1 - block.first_line) > 0:
                block = block.after(sum(len(line) + 1 for line in block.data.split(b"\n", titles)[:titles]))
            if self._in_quotes:
                block = Block(self._in_quotes.data + block.data, self._in_quotes.first_line)
                self._in_quotes = None
            if block.data:
                yield self._regular(block) or self._irregular(block)
        if self._in_quotes and b"\n" in self._in_quotes.data:
            raise self._open_quote(self._in_quotes.first_line)
        if self._in_quotes:
            self._skipped["unfinished last line"] += 1

    def _regular(self, block: Block) -> Rows | None:
        """The rows, if each line is exactly one."""
        data, separator = block.data, self._header.separator
        quoted = b'"' in data and (data.count(b'"') % 2 or f'{separator} "'.encode() in data)
        if quoted or separator == " " or not block.finished:
            return None
        keys = [str(place) for place in self._places]
        try:
            table = arrow_csv.read_csv(
                pa.py_buffer(data),
                arrow_csv.ReadOptions(
                    column_names=[str(place) for place in range(len(self._header.names))],
                    block_size=len(data) + 1,
                    use_threads=False,
                ),
                arrow_csv.ParseOptions(delimiter=separator),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.binary()), include_columns=keys),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != count_lines(data):
            return None
        batch = table.combine_chunks().to_batches()[0].rename_columns(self._needed)
        if self._has_filler(batch):
            return None
        return Rows(batch, range(block.first_line, block.first_line + batch.num_rows))

    def _has_filler(self, batch: pa.RecordBatch) -> bool:
        """Whether a row may be blank, or a repeat of the header."""
        named = pc.ends_with(batch.column(0), self._needed[0])
        return bool(pc.or_(named, pc.match_substring_regex(batch.column(0), r"^(\s*$|```)")).true_count)

    def _irregular(self, block: Block) -> Rows:
        lines = [line + "\n" for line in block.data.decode("latin-1").removesuffix("\n").split("\n")]
        reader = csv.reader(lines, delimiter=self._header.separator, skipinitialspace=True, strict=True)
        rows, numbers, done = [], [], 0
        try:
            for fields in reader:
                if self._is_row(fields, block.first_line + done, block.finished):
                    fields += [""] * (len(self._header.names) - len(fields))
                    rows.append([fields[place].encode("latin-1") for place in self._places])
                    numbers.append(block.first_line + done)
                done = reader.line_num
        except csv.Error as error:
            if "end of data" not in str(error):
                raise self._open_quote(block.first_line + done) from None
            self._in_quotes = block.after(sum(map(len, islice(lines, done))))
            if len(self._in_quotes.data) > MAX_LINE_BYTES:
                raise self._open_quote(block.first_line + done) from None
        columns = list(zip(*rows, strict=True)) or [()] * len(self._needed)
        batch = pa.record_batch([pa.array(column, pa.binary()) for column in columns], self._needed)
        return Rows(batch, np.array(numbers, np.int64))

    def _is_row(self, fields: list[str], line: int, finished: bool) -> bool:
        names, filled = self._header.names, sum(1 for field in fields if field.strip())
        if not filled or fields[0].startswith("```"):
            return False
        if any(field.strip() for field in fields[len(names) :]) or len(fields) <= self._last_place:
            if not finished and len(fields) < len(names):
                self._skipped["unfinished last line"] += 1
            elif len(fields) == 1 or fields[0].startswith("#"):
                self._skipped["not a row"] += 1
            else:
                cause = f"has {len(fields)} fields, but the header has {len(names)}"
                advice = f"quote any field that holds {self._header.separator!r}"
                raise Fault(f"{self._name}, line {line}", cause, advice)
            return False
        # Files that were joined end to end repeat their header.
        name, field = names[self._places[0]], fields[self._places[0]]
        return name.isdigit() or field_text(field.encode("latin-1"), "replace").strip() != name

    def _open_quote(self, line: int) -> Fault:
        return Fault(
            f"{self._name}, line {line}", "a quoted field does not end as it should", 'write " in it as ""'
        )
