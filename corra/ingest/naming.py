"""How the columns of a table beside the events are named: by its own option, or by habit."""

from collections.abc import Sequence

import pyarrow as pa

from corra.ingest.cell_names import cell_in
from corra.ingest.context import ParseState
from corra.ingest.faults import Fault
from corra.ingest.options import ReadOptions, by_role
from corra.ingest.tables.cell_columns import CellColumns, find_cell, names_a_cell
from corra.ingest.tables.names import called, listed, matching, only_one, plain

_VENDORS_CELLS = r"(lncel|nrcell?|nrducell|nbiotcell)(name)?"
_OBJECTS = r"objectname|measobjldn|moid|l?dn|dist(inguished)?name"
"""Columns of distinguished names, of which the cell's name is a part."""


class Naming:
    """The columns that ``option`` names, for one file."""

    def __init__(self, option: str, state: ParseState) -> None:
        self._option, self.state = option, state
        self.columns = by_role(getattr(state.options, option))
        self._of_objects = False

    def flag(self, role: str) -> str:
        """How a user names a role's column."""
        return f"--{self._option.replace('_', '-')} {role}=NAME"

    def one(self, found: Sequence[str], role: str) -> str | None:
        return only_one(found, f"column for {role!r}", self.state.name, self.flag(role))

    def given(self, names: Sequence[str], role: str) -> str | None:
        """The column that the option names for a role, which must then be there."""
        if (named := self.columns.get(role)) is None:
            return None
        if (found := self.one(called(names, named), role)) is None:
            raise Fault(self.state.name, f"no column {named!r}", f"check {self.flag(role)}", listed(names))
        return found

    def cell(self, names: Sequence[str]) -> CellColumns:
        """The cell's columns. ``--cell-column`` is about the events, so it counts only where it fits."""
        state, named = self.state, self.columns.get("cell")
        known = [*names, *state.partitions]
        of_events = state.options.cell_column
        if not named and of_events and all(called(known, part) for part in of_events.split(",")):
            named = of_events
        if not named and not names_a_cell(known):
            # In a register of water meters, DN is the pipe's diameter.
            objects = [_OBJECTS] if self._option == "counter_columns" else []
            named = next(iter(matching(names, _VENDORS_CELLS, *objects)), None)
        columns = find_cell(names, ReadOptions(cell_column=named), state, self.flag("cell"))
        self._of_objects = bool(matching([columns.cell or ""], _OBJECTS))
        return columns

    def cell_names(self, ids: pa.Array) -> list[str]:
        """The names of the cells that the values of the cell's columns stand for."""
        return [
            cell_in(each) if self._of_objects or "cellname" in plain(each) else each
            for each in ids.fill_null("").to_pylist()
        ]
