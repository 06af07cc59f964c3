"""The table of text formats. A file is of the first format that recognises its first lines."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import pyarrow as pa

from corra.ingest.context import ParseState
from corra.ingest.faults import Fault, Unrecognised
from corra.ingest.logs import tshark
from corra.ingest.logs.amarisoft import Amarisoft
from corra.ingest.logs.free5gc import Free5gc
from corra.ingest.logs.joining import LogParser
from corra.ingest.logs.lines import LineLog
from corra.ingest.logs.mac import MacCapture
from corra.ingest.logs.magma import Magma
from corra.ingest.logs.oai import Oai
from corra.ingest.logs.open5gs import Open5gs
from corra.ingest.logs.pattern import Pattern, matching_rows
from corra.ingest.logs.srsran import Srsran
from corra.ingest.logs.srsran_project import SrsranProject
from corra.ingest.logs.unknown import looks_like_a_log
from corra.ingest.options import ReadOptions
from corra.ingest.sources.text import Block, Text
from corra.ingest.tables import delimited
from corra.ingest.tables.jsonlines import is_json, read_json

TableReader = Callable[[Text, ParseState], Iterator[pa.RecordBatch]]


class TextFormat(NamedTuple):
    """A format's name, its test, and its reader."""

    name: str
    recognises: Callable[[bytes, ReadOptions], object]
    reader: type[LogParser] | TableReader


def _matches_pattern(head: bytes, options: ReadOptions) -> bool:
    return bool(options.log_pattern and matching_rows(Block(head, 1), options.log_pattern).batch.num_rows)


def _has_header(head: bytes, options: ReadOptions) -> bool:
    """A log may hold something that passes for a header, such as a list of 0s and 1s."""
    header = delimited.find_header(head, options)
    above = b"\n".join(head.split(b"\n", header.lines + 1)[: max(1, header.lines)]) if header else b""
    return header is not None and not looks_like_a_log(above, at_least=min(2, max(1, header.lines)))


def _log(name: str, reader: type[LineLog]) -> TextFormat:
    return TextFormat(name, lambda head, _: reader.recognises(head), reader)


FORMATS = (
    TextFormat("pattern", _matches_pattern, Pattern),
    _log("open5gs", Open5gs),
    _log("srsran-project", SrsranProject),
    _log("srsran", Srsran),
    _log("oai", Oai),
    _log("amarisoft", Amarisoft),
    _log("free5gc", Free5gc),
    _log("magma", Magma),
    _log("mac-capture", MacCapture),
    TextFormat("tshark", lambda head, _: tshark.find_header(head), tshark.Tshark),
    TextFormat("json", lambda head, _: is_json(head), read_json),
    TextFormat("csv", _has_header, delimited.read_delimited),
    # The last two take what is left: a log whose first match comes late, and a table that lacks a column.
    TextFormat("pattern", lambda _, options: options.log_pattern, Pattern),
    TextFormat(
        "csv",
        lambda head, _: not looks_like_a_log(head) and delimited.likely_header(head),
        delimited.read_delimited,
    ),
)


def mark_of(name: str) -> int:
    """The bits that every event of the named format has."""
    readers = (each.reader for each in FORMATS if each.name == name)
    return next(
        (reader.mark for reader in readers if isinstance(reader, type) and issubclass(reader, LogParser)), 0
    )


def is_log(name: str) -> bool:
    """Whether the named format is that of a log or a capture."""
    return any(each.name == name and isinstance(each.reader, type) for each in FORMATS)


def recognise(text: Text, options: ReadOptions) -> TextFormat:
    """The format of a text that is not empty."""
    for each in FORMATS:
        if each.recognises(text.head, options):
            return each
    cause = "is neither Parquet, CSV, JSON Lines nor a log that corra knows"
    advice = "a table needs a header with a time and a device column, and another log needs --log-pattern"
    if looks_like_a_log(text.head):
        cause = "looks like a log, but not of a program that corra knows"
        advice = "describe its access lines with --log-pattern; docs/reference/log-formats.md shows how"
    kind = Fault if text.file.has_data_suffix else Unrecognised
    raise kind(text.file.name, cause, advice)
