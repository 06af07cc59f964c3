"""A small table in any format, for the inputs that are not events."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from pathlib import Path

import pyarrow as pa

from corra.ingest.context import ParseState
from corra.ingest.faults import Fault, Unrecognised
from corra.ingest.hashing import Hasher
from corra.ingest.options import ReadOptions, by_role
from corra.ingest.sources.capture import is_capture
from corra.ingest.sources.compression import chunks
from corra.ingest.sources.find import InputFile, find_files
from corra.ingest.sources.text import Text
from corra.ingest.tables.binary import binary_format, opener_of
from corra.ingest.tables.delimited import Header, Parser, likely_header
from corra.ingest.tables.json_paths import Paths, valid
from corra.ingest.tables.jsonlines import Records, is_json, json_records, json_rows, opened
from corra.ingest.tables.parquet import Choice
from corra.ingest.tables.rows import Rows, memory_rows
from corra.ingest.tables.workbook import as_one_table, sheets

log = logging.getLogger(__name__)

_LONGEST_RECORD = 64 << 20
"""An API gives a whole register as one JSON object, often on one line."""


def tables_in(
    source: Path | pa.Table, name: str, options: ReadOptions, hasher: Hasher | None = None
) -> Iterator[tuple[InputFile | pa.Table, ParseState]]:
    """Yield each file at a path with its state; or a table in memory, which messages call ``name``."""
    if not isinstance(source, Path):
        yield source, ParseState(name, options, 0, hasher, time.time())
        return
    for file in find_files(str(source)):
        yield file, ParseState(file.name, options, 0, hasher, file.date_s, file.partitions)


def read_columns(
    file: InputFile | pa.Table,
    state: ParseState,
    choose: Choice,
    find_header: Callable[[bytes], Header | None],
    headless: Callable[[Text], Iterator[Rows]] | None = None,
    optional: Collection[str] = (),
) -> Iterator[Rows]:
    """The columns that ``choose`` picks. In a workbook, a table may go on in sheets with the same header.

    ``headless`` reads text in which no header is found. Such a list is one sheet. ``choose`` may put its
    last columns into ``optional``: a row may end before those, and in JSON they may hold anything.
    """

    def from_text(text: Text) -> Iterator[Rows]:
        text.longest_record = _LONGEST_RECORD
        if is_json(text.head):
            return _from_json(text, state, choose, optional)
        header = find_header(text.head)
        if text.file is file and not (header or text.file.named or text.file.has_data_suffix):
            log.warning("passed over %s: has no header with the columns that are needed", text.file.name)
            return iter(())
        if header := header or (None if headless else likely_header(text.head)):
            needed = choose(header.names)
            return Parser(header, needed, text.file.name, state.skipped, len(optional)).rows(text.blocks())
        if headless:
            return headless(text)
        raise Fault(file.name, "is not a table with a header" if text.head.strip() else "is empty")

    if not isinstance(file, InputFile):
        places = {name: place for place, name in enumerate(file.column_names)}
        yield from memory_rows(file.select([places[name] for name in choose(file.column_names)]))
        return
    with file.reached(), ExitStack() as opened_files:
        if is_capture(start := next(chunks(file), b"")):
            raise Fault(file.name, "is a packet capture", "give a table or a list")
        if (table := binary_format(start)) is None:
            yield from from_text(Text(file, state.options.encoding))
            return
        opener = opened_files.enter_context(opener_of(file))
        if table.read_columns:
            yield from table.read_columns(opener, file.name, choose)
            return
        with sheets(opener, file.name) as texts:
            names = {text: header.names for text in texts if (header := find_header(text.head))}
            tables = list(names)[:1] or texts[:1]
            if not headless:
                tables += [text for text in list(names)[1:] if names[text] == names[tables[0]]]
            if len(tables) < len(names):
                state.notice(
                    f"passed over {len(names) - len(tables)} of its {len(names)} sheets with a header"
                )
            for text in as_one_table(tables, state):
                yield from from_text(text)


def _from_json(text: Text, state: ParseState, choose: Choice, optional: Collection[str]) -> Iterator[Rows]:
    naming = ReadOptions(
        device_column=by_role(state.options.fleet_columns).get("device", state.options.device_column)
    )

    def blocks(skipped: Counter[str], roles: list[str]) -> Iterator[Records]:
        return opened(json_records(text.blocks(), state.name, skipped, text.longest_record), naming, roles)

    def rows(roles: list[str]) -> Iterator[Rows]:
        paths = Paths()
        for records, _ in blocks(Counter(), roles):
            paths.add(records)
        names = choose([*(valid(key) for key in paths.keys if key not in paths.holders), *paths.nested()])
        found = blocks(state.skipped, roles)
        return (json_rows(each, paths, names, state.name, optional) for each in found)

    try:
        return rows(["device"])
    except Unrecognised:  # Counters name no device, so they are a page's only list.
        return rows([])
