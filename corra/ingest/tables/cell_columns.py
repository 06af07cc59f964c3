"""Which columns name the cell. A cell's id may be local to its base station, and then it takes both."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from corra.events.arrays import as_codes, as_indices
from corra.ingest.context import ParseState
from corra.ingest.options import ReadOptions
from corra.ingest.tables.names import candidates, find_column, matching, plain, stand_ins

_GLOBAL = r"(nr|eutran|lte)?(eci|e?cgi|nci|ncgi)|(global(cell|ci)|cellglobal)(id|identity)?"
_OTHER_NAMES = (
    _GLOBAL,
    r"(serving|nr|lte|eutran)?cell(fdd|tdd|du|cu)?(name|id|identity|identifier|no|number|key|code)?",
    r"localcell(id)?|celllocalid|lcrid|cellindex|lncel(id)?",
)
_WITHIN_A_STATION = (r"sector(id|no|number|name)?|ci|cid", r"pci|phys(ical)?cellid(entity)?")
"""Alone, these may mean something else, or repeat within a network."""
_STATIONS = (
    r"(global|macro)?([eg]nb|[eg]?nodeb)(id|name|functionname)?",
    r"(bts|bs|basestation|mrbts|lnbts)(id|name)?|basestation|managedelement(id)?|mecontext|nename",
    r"site(id|name|code)?|node(id|name)?",
)
_AREAS = r"lac|locationarea(code|id)?|rnc(id)?"
"""In 2G and 3G a cell's id repeats between these. Not ``tac``, which is also a part of a device's IMEI."""
_FOLDER = re.compile(r"(?i)(cell|sector|pci|[eg]nb|[eg]nodeb)[-_ ]?(id[-_ ]?)?\d\w*|(cell|sector)[-_ ]\w+")
_SECTOR = re.compile(r"(?i)((cell|sector|sec|s|c)[-_ ]?)?(\d{1,3}|[a-z])|alpha|beta|gamma")
_LOCAL_IDS = 1 << 14
"""NR leaves at most 14 bits of a cell's identity to the base station, and LTE 8."""
_FLAG = "--cell-column"


class CellColumns(NamedTuple):
    """The columns, or ``key=value`` folders, that name a row's cell."""

    cell: str | None = None
    station: str | None = None
    joined: Literal["always", "if local", "never"] = "never"
    """When the station's id is put before the cell's."""
    flag: str = _FLAG
    """How a user names these columns."""


def find_cell(
    names: Sequence[str], options: ReadOptions, state: ParseState, flag: str = _FLAG
) -> CellColumns:
    """The cell's columns. A column comes before a folder of the same rank."""
    folders = [key for key in state.partitions if key not in names]
    taken = {name for role in ("device", "time") for name in candidates([*names, *folders], role, options)}
    free = [name for name, count in Counter([*names, *folders]).items() if count == 1 and name not in taken]
    station = next(iter(matching(free, *_STATIONS)), None)
    named = options.cell_column or ""
    if named.count(",") == 1 and not candidates(free, "cell", options):
        station, cell = (
            find_column(free, "cell", ReadOptions(cell_column=part.strip() or named), state.name, flag)
            for part in named.split(",")
        )
        return CellColumns(cell, station, "always")
    usual = candidates(names, "cell", options)
    cell = find_column(names if usual else [*names, *folders], "cell", options, state.name, flag)
    cell = cell or next(iter(matching(free, *_OTHER_NAMES)), None)
    if cell is None:
        within = matching(free, *_WITHIN_A_STATION)
        if station and within:
            return CellColumns(within[0], station, "always")
        _hint(next(iter(within or stand_ins(free, "cell")), station), state, flag)
        return CellColumns()
    if re.fullmatch(_GLOBAL, plain(cell)):
        return CellColumns(cell)
    if station and station != cell:
        return CellColumns(cell, station, "never" if named else "if local", flag)
    others = matching(free, "cellname", _AREAS)
    return CellColumns(cell, next((name for name in others if name != cell), None), flag=flag)


def names_a_cell(names: Sequence[str]) -> bool:
    """Whether a column has one of the names of a cell's."""
    return bool(candidates(names, "cell", ReadOptions()) or matching(names, *_OTHER_NAMES))


def about_cells(names: Sequence[str]) -> list[str]:
    """The columns that would name a cell or a base station."""
    return matching(names, *_OTHER_NAMES, *_STATIONS)


def _hint(name: str | None, state: ParseState, flag: str) -> None:
    if name:
        state.notice(f"read as one cell; if {name!r} tells cells apart, name it with {flag}")
    elif any(map(_FOLDER.fullmatch, PurePath(state.name).parent.parts[-2:])):
        state.notice("read as the cell 'default'; for its folder to give the cell, name that cell_id=NAME")


class Stations:
    """Puts a base station's id before the local ids of its cells. The work is per distinct pair."""

    def __init__(self, state: ParseState) -> None:
        self._state = state
        self._station_of: dict[str, str] = {}

    def joined(self, stations: pa.Array, cells: pa.Array, columns: CellColumns) -> pa.DictionaryArray:
        """Each row's cell. Both columns are dictionary-encoded."""
        width = len(cells.dictionary) + 1
        keys = (as_codes(stations.indices).astype(np.int64) + 1) * width + as_codes(cells.indices) + 1
        encoded = pa.array(keys).dictionary_encode()
        station_ids, cell_ids = ([None, *each.dictionary.to_pylist()] for each in (stations, cells))
        pairs = (divmod(key, width) for key in encoded.dictionary.to_pylist())
        ids = [self._name(station_ids[station], cell_ids[cell], columns) for station, cell in pairs]
        codes = np.array([-1 if each is None else code for code, each in enumerate(ids)], np.int32)
        texts = pa.array([each or "" for each in ids], pa.string())
        return pa.DictionaryArray.from_arrays(as_indices(codes[as_codes(encoded.indices)]), texts, safe=False)

    def _name(self, station: str | None, cell: str | None, columns: CellColumns) -> str | None:
        if station is None or cell is None:
            return cell
        if columns.joined == "always":
            return f"{station}-{cell}"
        if columns.joined == "if local" and is_local(cell, station):
            self._state.notice(
                f"its cell ids are local to {columns.station!r}, so a cell is named by both, as in 1001-1; "
                f"if they are not, set {_set(columns.flag, columns.cell)}"
            )
            return f"{station}-{cell}"
        if self._station_of.setdefault(cell, station) != station:
            self._state.notice(
                f"one cell id occurs with several values of {columns.station!r}, and is taken as one cell; "
                f"to keep them apart, set {_set(columns.flag, f'{columns.station},{columns.cell}')}"
            )
        return cell


def _set(flag: str, value: str | None) -> str:
    return flag.replace("NAME", repr(value)) if "NAME" in flag else f"{flag} {value!r}"


def is_local(cell: str, station: str) -> bool:
    """Whether a cell's id is one that each base station may have."""
    number = _number(cell)
    if number is None:
        return bool(_SECTOR.fullmatch(cell))
    holds_the_station = number >= 256 and number >> 8 == _number(station)
    return number < _LOCAL_IDS and not holds_the_station


def _number(text: str) -> int | None:
    match = re.fullmatch(r"([0-9]{1,18})|0[xX]([0-9a-fA-F]{1,16})", text)
    return None if match is None else int(match[1]) if match[1] else int(match[2], 16)
