"""JSON Lines, or an array of records. Numbers stay text, so that no digit of an id or a time is lost."""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from corra.ingest.context import ParseState
from corra.ingest.faults import Fault
from corra.ingest.options import ReadOptions
from corra.ingest.sources.compression import CHUNK_BYTES
from corra.ingest.sources.text import Block, Text
from corra.ingest.tables.columns import no_device_column
from corra.ingest.tables.json_paths import Paths, Record, lists_in, valid
from corra.ingest.tables.names import candidates, plain, stand_ins
from corra.ingest.tables.rows import Rows, Table

_LABEL = r'(?:data: ?|[\w$][^\s/"{,]*+/[^\s"{,]++ )(?=\{)'
"""What precedes a record in an event stream, or its topic as ``mosquitto_sub -v`` prints it."""
_BETWEEN = re.compile(rf"(?:[\s,\[\]\ufeff]++|(?://|#|```).*+|{_LABEL})*+")
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=lambda _: None)
_TRAILING_COMMA = re.compile(r",(?=\s*+[\]}]++,?[ \t]*$)", re.MULTILINE)
_HEAD_BYTES = 1 << 16
_OF_AN_UPLINK = frozenset(("rxInfo", "uplink_message", "join_accept", "devAddr"))
"""The keys by which ChirpStack and The Things Stack mark what a device has sent."""

Records = tuple[list[Record], list[int]]
"""Some records, and the line on which each starts."""


def is_json(head: bytes) -> bool:
    """Whether the text starts with a record."""
    text = head[:_HEAD_BYTES].decode(errors="replace")
    return re.match(r'\{\s*["}]', text[_skip(text, 0) :]) is not None


def read_json(text: Text, state: ParseState) -> Iterator[pa.RecordBatch]:
    """Yield the events of a file of records. A record may leave out a key that others have."""
    paths = Paths()
    table: Table | None = None
    has_uplinks = False

    def rows(records: Records) -> Rows:
        assert table is not None
        return json_rows(records, paths, table.columns.needed, state.name, table.columns.optional)

    def listed(blocks: Iterator[Block], skipped: Counter[str]) -> Iterator[Records]:
        return opened(json_records(blocks, state.name, skipped, text.longest_record), state.options)

    def again() -> Iterator[Rows]:
        return map(rows, listed(text.blocks(), Counter()))

    for records in listed(text.new_blocks(), state.skipped):
        if paths.add(records[0]) or table is None:
            names = _event_columns(paths, state.options)
            if table is None:
                table = Table(names, state, again)
            else:
                table.set_columns(names)
            if paths.holders.intersection(table.columns.wide):
                raise no_device_column([*names, *paths.nested()], state.name)
        found = rows(records)
        if table.columns.device in paths.nested(in_lists=True):  # A server's feed has downlinks and logs too.
            is_uplink = pa.array(map(_is_uplink, records[0]), pa.bool_())
            if has_uplinks := has_uplinks or is_uplink.true_count > 0:
                state.skip("not an uplink", is_uplink.false_count)
                found = found.only(is_uplink)
        yield table.events(found)


def _is_uplink(record: Record) -> bool:
    """The Things Stack's storage and its console each wrap a message in an object."""
    messages = record, record.get("result"), record.get("data")
    return any(isinstance(each, dict) and not _OF_AN_UPLINK.isdisjoint(each) for each in messages)


def opened(
    blocks: Iterable[Records], options: ReadOptions, roles: Collection[str] = ("time", "device")
) -> Iterator[Records]:
    """The records; or, if they are pages of an API's answer, the listed ones, which have the ``roles``."""
    key = None
    for records, lines in blocks:
        key = _listing_key(records[0], options, roles) if key is None else key
        if not key:
            yield records, lines
            continue
        listed = [
            (each, line)
            for page, line in zip(records, lines, strict=True)
            for each in lists_in(page).get(key, [page])
        ]
        if listed:
            yield [each for each, _ in listed], [line for _, line in listed]


def _listing_key(record: Record, options: ReadOptions, roles: Collection[str]) -> tuple[str, ...]:
    """The keys that lead to the one list that has all of the roles, where the record itself has none."""

    def filled(records: list[Record]) -> list[bool]:
        paths = Paths()
        paths.add(records)
        names = _event_columns(paths, options)
        return [bool(candidates(names, role, options) or stand_ins(names, role)) for role in roles]

    keys = [key for key, value in lists_in(record).items() if all(filled(value))]
    return keys[0] if len(keys) == 1 and not any(filled([record])) else ()


def _event_columns(paths: Paths, options: ReadOptions) -> list[str]:
    """The keys, and the paths for the roles that no key fills. Other paths would only be in the way."""
    keys = [*map(valid, paths.keys)]
    flat = [key for key in keys if key not in paths.holders]
    for role in ("time", "device", "cell"):
        if candidates(flat, role, options):
            nested = []
        elif named := getattr(options, f"{role}_column"):
            wanted = {plain(part) for part in (named, *named.split(","))}
            nested = [path for path in paths.nested(in_lists=True) if plain(path) in wanted]
        else:
            nested = stand_ins([*flat, *paths.nested()], role)
        if nested or candidates(flat, role, options):
            # An object such as ``device`` is not the id that it holds, or that stands beside it.
            displaced = paths.holders.intersection(candidates(keys, role, options))
            keys = [key for key in dict.fromkeys([*keys, *nested]) if key not in displaced]
    return keys


def _skip(text: str, position: int) -> int:
    between = _BETWEEN.match(text, position)
    return between.end() if between else position


def json_records(
    blocks: Iterator[Block], name: str, skipped: Counter[str], longest: int
) -> Iterator[Records]:
    """Yield the records of each block. A record may span blocks, up to ``longest`` bytes."""
    text, line = "", 1
    for first in blocks:
        # Doubling the text before each new try keeps the time linear in the length of a long record.
        for block in (first, *islice(blocks, len(text) // CHUNK_BYTES)):
            text += _TRAILING_COMMA.sub("", block.data.decode(errors="surrogateescape"))
        records, lines, position = [], [], 0
        while (start := _skip(text, position)) < len(text):
            line, position = line + text.count("\n", position, start), start
            try:
                record, position = _DECODER.raw_decode(text, start)
            except json.JSONDecodeError as error:
                at_end = not text[error.pos :].strip() or not block.finished
                if at_end and len(text) - start <= longest:
                    break  # The record goes on in the next block.
                if at_end:
                    cause = f"starts an object that is past the limit of {longest >> 20} MiB"
                    raise Fault(f"{name}, line {line}", cause, "write one record a line") from None
                raise Fault(
                    f"{name}, line {line}", f"not valid JSON: {error.msg.lower().removesuffix(' at')}"
                ) from None
            except RecursionError:
                raise Fault(f"{name}, line {line}", "nested too deeply") from None
            if not isinstance(record, dict):
                raise Fault(f"{name}, line {line}", "not a JSON object", "write one object for each event")
            records.append(record)
            lines.append(line)
            line += text.count("\n", start, position)
        line, text = line + text.count("\n", position, start), text[start:]
        if records:
            yield records, lines
    if "\n" in text:
        raise Fault(f"{name}, line {line}", "not valid JSON: the record does not end")
    if text:
        skipped["unfinished last line"] += 1


def json_rows(
    records: Records, paths: Paths, needed: list[str], name: str, optional: Collection[str] = ()
) -> Rows:
    """The values of some keys or paths, as text or bytes. Those of an ``optional`` one may be anything."""
    columns = {
        key: _column(paths.values(records[0], key), records[1], key, name, key in optional) for key in needed
    }
    return Rows(pa.record_batch(columns), np.array(records[1], np.int64))


def _column(values: list[Any], lines: list[int], key: str, name: str, optional: bool) -> pa.Array:
    try:
        return pa.array(values, pa.string())
    except (pa.ArrowException, UnicodeError):
        pass
    for row, value in enumerate(values):
        if isinstance(value, dict | list) and optional:
            values[row] = value = None
        if isinstance(value, dict | list):
            advice = "name a value inside it by its path, as in device.id"
            raise Fault(f"{name}, line {lines[row]}", "a time or an id is a list or an object", advice, key)
        if value is not None:
            text = re.sub("[\ud800-\udc7f\udd00-\udfff]", "\ufffd", str(value))
            values[row] = text.encode(errors="surrogateescape")
    return pa.array(values, pa.binary())
