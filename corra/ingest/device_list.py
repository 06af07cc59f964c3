"""A list of devices: one id a line, or any table with a device column."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pyarrow as pa

from corra.ingest.any_table import read_columns
from corra.ingest.context import ParseState
from corra.ingest.faults import BadValue, Fault
from corra.ingest.hashing import hasher_for
from corra.ingest.options import ReadOptions
from corra.ingest.sources.find import find_files
from corra.ingest.sources.text import Text
from corra.ingest.tables.delimited import Header, first_rows, split_fields
from corra.ingest.tables.ids import read_ids
from corra.ingest.tables.names import candidates, stand_ins
from corra.ingest.tables.rows import Rows
from corra.support.limits import MAX_DEVICES, check_limit

_SEPARATORS = "\t;,"


def read_device_list(path: Path, options: ReadOptions) -> pa.Array:
    """Read the distinct ids of a list such as ``--assignable``."""
    file, *others = find_files(str(path))
    if others or not file.named:
        raise Fault(str(path), "is not one file", "name the file that lists the devices")
    state = ParseState(file.name, options, 0, hasher_for(options), file.date_s)

    def choose(names: list[str]) -> list[str]:
        return [device_column(names, options, file.name)]

    pieces, count = [], 0
    for rows in read_columns(file, state, choose, partial(device_header, options=options), _bare_lines):
        try:
            ids = read_ids(rows.batch.column(0), state, "device", rows.batch.schema.names[0])
            pieces.append(ids.cast(pa.string()))
        except BadValue as bad:
            raise bad.at(f"{file.name}, {rows.unit} {rows.numbers[bad.row]}") from None
        count += rows.batch.num_rows
        check_limit(count, MAX_DEVICES, "listed devices", file.name, "is that the right file?")
    ids = pa.chunked_array(pieces, pa.string()).drop_null().unique()
    if not len(ids):
        advice = "for a fleet that cannot be programmed, use --barring-only"
        raise Fault(file.name, "lists no devices", advice)
    state.finish()
    return ids


def _device_columns(names: list[str], options: ReadOptions) -> list[str]:
    """``--device-column`` is about the traces, so the list may also use a common name."""
    named = candidates(names, "device", options) or candidates(names, "device", ReadOptions())
    return named or stand_ins(names, "device")


def device_column(
    names: list[str], options: ReadOptions, where: str, advice: str = "name it device_id"
) -> str:
    """The one column of a list that holds the devices."""
    found = _device_columns(names, options) or (names if len(names) == 1 else [])
    if len(found) != 1:
        raise Fault(where, "needs one column of devices", advice, ", ".join(found or names))
    return found[0]


def device_header(head: bytes, options: ReadOptions) -> Header | None:
    """The first line that names a column of devices."""
    lines = enumerate(head.split(b"\n", 100)[:100], 1)
    lone = (Header(split_fields(line, "\t"), "\t", number) for number, line in lines)
    rows = (*first_rows(head, _SEPARATORS), *lone)
    return min(
        (row for row in rows if _device_columns(row.names, options)), key=lambda row: row.lines, default=None
    )


def _bare_lines(text: Text) -> Iterator[Rows]:
    for block in text.blocks():
        ids, numbers = [], []
        for number, line in enumerate(block.data.split(b"\n"), block.first_line):
            line = line.strip(b" \t;,")
            if len(line) > 1 and line.startswith(b'"') and line.endswith(b'"') and b'"' not in line[1:-1]:
                line = line[1:-1]
            elif line.startswith((b"#", b"```")):
                continue
            elif re.search(rb"[\t;,](?!\d+E\+)", line):
                advice = "write one id a line, or head the column of devices with device_id"
                raise Fault(f"{text.file.name}, line {number}", "holds several fields", advice)
            ids.append(line)
            numbers.append(number)
        yield Rows(pa.record_batch({"device": pa.array(ids, pa.binary())}), numbers)
