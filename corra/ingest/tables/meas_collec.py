"""The measurement files of TS 32.435, 28.550 and 28.532. Each ``measInfo`` in them is a table."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from xml.parsers import expat

import pyarrow as pa

from corra.ingest.faults import Fault, Unrecognised
from corra.ingest.tables.parquet import Choice
from corra.ingest.tables.rows import Rows
from corra.support.decoding import unicode_form

_ROOTS = ("measCollecFile", "measDataFile", "MeasDataFile")
_LEADING = ["endTime", "duration", "measObjLdn", "suspect"]
"""The columns before those of the counters."""
_BINS = re.compile(r"\d{1,15}(,\d{1,15})+")
"""A counter may have several values, such as one for each coverage level. They are added."""


def is_xml(start: bytes) -> bool:
    """Whether a file starts with a tag."""
    return start[:256].decode(unicode_form(start), "replace").lstrip().startswith("<")


def read_measurements(chunks: Iterable[bytes], name: str, choose: Choice) -> Iterator[Rows]:
    """The columns that ``choose`` picks from each ``measInfo``. If it picks none, that gives no rows."""
    reader, pieces = _Reader(name, choose), iter(chunks)
    try:
        for chunk in chain([next(pieces, b"").lstrip()], pieces, [b""]):
            reader.parser.Parse(chunk, not chunk)
            yield from reader.tables
            reader.tables.clear()
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise Fault(f"{name}, line {error.lineno}", cause, "is it cut short?") from None
    except (ValueError, LookupError) as error:
        if reader.started or isinstance(error, Fault):
            raise
        raise Fault(name, "is XML in an encoding that cannot be read", "save it as UTF-8") from None


def _total(result: str) -> str:
    return str(sum(map(int, result.split(",")))) if _BINS.fullmatch(result) else result


@dataclass
class _Info:
    """One ``measInfo``. Counters and results are keyed by their ``p``, or else by their place from 1."""

    period: list[str] = field(default_factory=lambda: ["", ""])
    counters: dict[str, str] = field(default_factory=dict)
    needed: list[str] | None = None
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


class _Reader:
    """Expat's handlers. Of the thousands of counters in a file, only the needed ones are kept."""

    def __init__(self, name: str, choose: Choice) -> None:
        self._name, self._choose = name, choose
        self.tables: list[Rows] = []
        self.started = False
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self._text: list[str] = []
        self._listen()
        self.parser.EntityDeclHandler = self._refuse_entity
        self._info, self._element, self._object, self._suspect, self._place = _Info(), "", "", "", ""
        self._results: dict[str, str] = {}
        self._prefix, self._line = "", 0

    def _listen(self) -> None:
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._text.append

    def _pass_over_info(self) -> None:
        """Most tables are of other counters, and without handlers they are parsed several times faster."""

        def end(tag: str) -> None:
            if tag.endswith("measInfo"):
                self._info = _Info()
                self._listen()

        self.parser.StartElementHandler = self.parser.CharacterDataHandler = None
        self.parser.EndElementHandler = end

    def _refuse_entity(self, *_: object) -> None:
        raise Fault(self._name, "declares XML entities, which a measurement file does not")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self._text.clear()
        first, self.started = not self.started, True
        if first and tag not in _ROOTS:
            raise Unrecognised(
                self._name, "is XML, but not a measurement file of TS 32.435", "export it as CSV"
            )
        if tag in ("r", "measType"):
            self._place = attributes.get("p", "")
        elif tag == "measValue":
            self._object, self._line = attributes.get("measObjLdn", ""), self.parser.CurrentLineNumber
            self._results, self._suspect = {}, ""
        elif tag == "granPeriod":
            self._info.period = [attributes.get("endTime", ""), attributes.get("duration", "")]
        elif tag == "fileHeader":  # It may be all that tells one base station's cell 1 from another's.
            self._prefix = attributes.get("dnPrefix", "")
        elif tag in ("managedElement", "measEntity", "measuredEntity"):
            self._element = attributes.get("localDn") or attributes.get("userLabel", "")

    def _end(self, tag: str) -> None:
        tag, text, info = tag.rpartition(":")[2], "".join(self._text).strip(), self._info
        self._text.clear()
        if tag in ("r", "measType"):
            known = self._results if tag == "r" else info.counters
            known[self._place or str(len(known) + 1)] = text
        elif tag in ("measResults", "measTypes"):
            known = self._results if tag == "measResults" else info.counters
            known.update((str(place), each) for place, each in enumerate(text.split(), 1))
            if known and len(known) != len(info.counters) and self._needed():
                cause = f"has {len(known)} results for {len(info.counters)} counters"
                raise Fault(f"{self._name}, line {self._line}", cause)
        elif tag == "suspect":
            self._suspect = text
        elif tag == "measValue":
            self._add_row()
        elif tag == "measInfo":
            if info.needed and info.rows:
                columns = [pa.array(column, pa.string()) for column in zip(*info.rows, strict=True)]
                self.tables.append(Rows(pa.record_batch(columns, info.needed), info.lines))
            self._info = _Info()

    def _needed(self) -> list[str]:
        if self._info.needed is None:
            self._info.needed = self._choose([*_LEADING, *self._info.counters.values()])
        return self._info.needed

    def _add_row(self) -> None:
        if needed := self._needed():
            info = self._info
            whole_name = ",".join(filter(None, (self._prefix, self._element, self._object)))
            row = dict(zip(_LEADING, (*info.period, whole_name, self._suspect), strict=True))
            row |= {name: self._results.get(place, "") for place, name in info.counters.items()}
            info.rows.append([_total(row[name]) for name in needed])
            info.lines.append(self._line)
        else:
            self._pass_over_info()
