"""Excel and OpenDocument workbooks. Each sheet is turned into text, and read as a TSV file is."""

import re
import shutil
import signal
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa

from corra.ingest.context import ParseState
from corra.ingest.faults import Fault, Unrecognised
from corra.ingest.sources.archive import ZIP
from corra.ingest.sources.compression import MAX_RATIO, RATIO_FREE_BYTES
from corra.ingest.sources.find import InputFile
from corra.ingest.sources.text import Text
from corra.ingest.tables import sheets_to_text
from corra.ingest.tables.delimited import find_header, read_delimited
from corra.ingest.tables.names import candidates, stand_ins
from corra.ingest.tables.parquet import Opener

MAGIC = (ZIP, b"\xd0\xcf\x11\xe0")

MAX_BYTES = 4 << 30
_FREE_BYTES, _BYTES_PER_BYTE = 512 << 20, 200
"""The memory that a workbook may take grows with its unpacked size. Only a nearly empty grid needs more."""

_FILLED_CELL = re.compile(rb'<(?:\w{1,9}:)?c [^<>]{0,99}?\br="([A-Z]{1,3})(\d{1,7})"[^<>]{0,99}(?<!/)>')
_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_BAD_ZIP = "is a ZIP archive that is damaged, encrypted, past a limit, inside another or not named as one"
_AS_CSV = "save the sheet as CSV"


def read_workbook(opener: Opener, state: ParseState) -> Iterator[pa.RecordBatch]:
    """Yield the events of each sheet in long form; or, if there is none, of each in wide form."""
    name, options = state.name, state.options
    with sheets(opener, name) as texts:
        headers = {text: header for text in texts if (header := find_header(text.head, options, "\t"))}
        tables = (
            [text for text, header in headers.items() if candidates(header.names, "device", options)]
            or [text for text, header in headers.items() if stand_ins(header.names, "device")]
            or list(headers)
        )
        if not tables:
            advice = "name them with --time-column and --device-column"
            raise Unrecognised(name, "has no sheet with a time and a device column", advice)
        if len(tables) < len(texts):
            passed = f"{len(texts) - len(tables)} of its {len(texts)} sheets"
            state.notice(f"passed over {passed}, for want of a time or a device column")
        for text in as_one_table(tables, state):
            yield from read_delimited(text, state, headers[text])


def as_one_table(texts: list[Text], state: ParseState) -> Iterator[Text]:
    """Each sheet in turn. While it is read, errors name it."""
    if len(texts) > 1:
        state.notice(f"{len(texts)} sheets are read as one table; only a column can tell their cells apart")
    name = state.name
    try:
        for text in texts:
            state.name = text.file.name
            yield text
    finally:
        state.name = name


@contextmanager
def sheets(opener: Opener, name: str) -> Iterator[list[Text]]:
    """The visible sheets that are not empty, each as tab-separated text with a line for each row."""
    with TemporaryDirectory() as folder:
        with opener() as handle, (book := Path(folder, "book")).open("wb") as copy:
            shutil.copyfileobj(handle, copy)
        most_bytes = min(MAX_BYTES, _FREE_BYTES + _BYTES_PER_BYTE * _unpacked_size(book, name))
        done = subprocess.run(
            [sys.executable, "-P", sheets_to_text.__file__, folder, str(most_bytes)],
            capture_output=True,
            stdin=subprocess.DEVNULL,
        )
        if done.returncode == sheets_to_text.LOCKED:
            raise Unrecognised(name, "is protected by a password", "save it without one")
        if done.returncode in (sheets_to_text.TOO_LARGE, -signal.SIGABRT):
            limits = f"{sheets_to_text.MAX_CELLS:,} cells or, at its size, {most_bytes >> 20:,} MiB of memory"
            far = _farthest_cells(book) if most_bytes < MAX_BYTES else ""
            advice = f"it reaches to {far}: delete what is stray there, or {_AS_CSV}" if far else _AS_CSV
            raise Fault(name, f"has a sheet that is past the limit of {limits}", advice)
        if b"ModuleNotFoundError" in done.stderr:
            raise Fault(name, "is a workbook", f"install python-calamine, or {_AS_CSV}")
        if done.returncode:
            raise _unreadable(name)
        yield [
            Text(InputFile(f"{name}, sheet {path.stem}", str(path), path.stat().st_size, None), "utf-8")
            for path in sorted(Path(folder).glob("*.tsv"), key=lambda path: int(path.stem))
        ]


def _farthest_cells(book: Path) -> str:
    """The filled cells in the last row and the last column of the largest sheet of an ``.xlsx`` file."""
    found = (0, "")
    with suppress(zipfile.BadZipFile, zlib.error, RuntimeError, EOFError), zipfile.ZipFile(book) as archive:
        for part in archive.namelist():
            if part.startswith("xl/worksheets/") and (cells := _FILLED_CELL.findall(archive.read(part))):
                lowest = max(cells, key=lambda cell: int(cell[1]))
                widest = max(cells, key=lambda cell: (len(cell[0]), cell[0], int(cell[1])))
                width = sum((letter - 64) * 26**place for place, letter in enumerate(widest[0][::-1]))
                names = dict.fromkeys(b"".join(cell).decode() for cell in (lowest, widest))
                found = max(found, (width * int(lowest[1]), " and ".join(names)))
    return found[1]


def _unpacked_size(book: Path, name: str) -> int:
    """Refuses a ZIP archive that is no workbook, or is past the limit."""
    with book.open("rb") as handle:
        if handle.read(len(ZIP)) != ZIP:
            return book.stat().st_size
    try:
        with zipfile.ZipFile(book) as archive:
            parts = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        raise _unreadable(name) from None
    if not any(part.filename.lower().replace("\\", "/") in _PARTS for part in parts):
        raise Unrecognised(name, _BAD_ZIP, "unpack it")
    size = sum(part.file_size for part in parts)
    if size > max(RATIO_FREE_BYTES, MAX_RATIO * book.stat().st_size):
        raise Fault(name, f"unpacks to over {MAX_RATIO} times its size, which is past the limit", _AS_CSV)
    return size


def _unreadable(name: str) -> Fault:
    if name.lower().endswith(".zip"):
        return Unrecognised(name, _BAD_ZIP, "unpack it")
    kind = Fault if name.lower().endswith(_SUFFIXES) else Unrecognised
    return kind(name, "is not a readable workbook", f"if it is not cut short, {_AS_CSV}")
