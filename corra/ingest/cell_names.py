"""From the name that an operator's reports give a cell to the id that it has in the events."""

import re
from collections.abc import Iterator
from pathlib import Path

from corra.ingest.any_table import read_columns, tables_in
from corra.ingest.faults import Fault
from corra.ingest.options import ReadOptions
from corra.ingest.tables.cell_columns import is_local
from corra.ingest.tables.columns import Columns
from corra.ingest.tables.delimited import Header, first_rows
from corra.ingest.tables.names import candidates, listed, matching, plain
from corra.ingest.tables.rows import TimedTable
from corra.support.limits import check_limit

MAX_NAMES = 1_000_000

_NAMES = r"(cell|lncel|nrcel)?name"
_PART = re.compile(
    r"(?:^|[,/:])\s*([A-Za-z][\w -]{0,40})=((?:(?!/[\w ]{1,40}[=:])[^,])*)|(?:^|/)([A-Z]{2,8})-(\d+)"
)
"""As in ``EUtranCellFDD=mill1``, ``Cell Name=mill/1`` or ``LNCEL-11``."""
_CELL_PARTS = (
    r"(nrdu|nr|nbiot)?cellname",
    r"(eutran|nr|nbiot)?cell(fdd|tdd|du|cu)?|lncel",
    "label",
    r"(local|nrdu|nr)?cellid",
)
_STATION_PARTS = (r"[eg]nodebid|[ln][nr]bts|mrbts", "mecontext", "managedelement", r"[eg]nodebfunctionname")


def cell_in(distinguished_name: str) -> str:
    """The cell that a distinguished name is of. A local id follows its base station's, as in ``1001-1``."""
    found = _PART.findall(distinguished_name)
    parts = {plain(key or short): (value or number).strip() for key, value, short, number in found}
    cell, station = (
        next((parts[key] for key in matching(list(parts), *keys) if parts[key]), None)
        for keys in (_CELL_PARTS, _STATION_PARTS)
    )
    if cell is None:
        return distinguished_name
    return f"{station}-{cell}" if station and is_local(cell, station) else cell


class CellNames:
    """The table of ``--cell-names``. A name that it lacks is the id itself."""

    def __init__(self, options: ReadOptions) -> None:
        self._ids: dict[str, str] = {}
        for name, cell_id, place in _pairs(options.cell_names, options) if options.cell_names else ():
            if self._ids.setdefault(name, cell_id) != cell_id:
                raise Fault(place, "gives a cell's name a second id", "keep one", name)
            check_limit(len(self._ids), MAX_NAMES, "names of cells", place, "is that the right file?")

    def id_of(self, name: str) -> str:
        return self._ids.get(name, name)


def _columns(names: list[str]) -> list[str]:
    """The name's column, and those that may hold the id."""
    ids = ["cell_id"] if "cell_id" in names else candidates(names, "cell", ReadOptions())
    return matching(names, _NAMES)[:1] + ids


def _header(head: bytes) -> Header | None:
    return next((row for row in first_rows(head) if len(_columns(row.names)) >= 2), None)


def _pairs(path: Path, options: ReadOptions) -> Iterator[tuple[str, str, str]]:
    """Each name, its id, and where they stand."""

    def choose(names: list[str]) -> list[str]:
        if len(found := _columns(names)) != 2 or not matching(found, _NAMES):
            raise Fault(str(path), "needs the columns cell_name and cell_id", quote=listed(names))
        return found

    for file, state in tables_in(path, str(path), options):
        table = TimedTable(Columns(None), state, tuple)
        for rows in read_columns(file, state, choose, _header):
            names, ids = (table.ids(rows, name, "cell").to_pylist() for name in rows.batch.schema.names)
            for name, cell_id, number in zip(names, ids, rows.numbers, strict=True):
                if name and cell_id:
                    yield name, cell_id, f"{state.name}, {rows.unit} {number}"
