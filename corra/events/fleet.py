"""The register: what the operator knows of each device."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.events.arrays import Longs

DEFAULT_GROUP = "other"
MOST_GROUPS = 200
"""Results are given by group, so a column with more values than this is not one of groups."""

FLEET_SCHEMA = pa.schema(
    [
        ("device_id", pa.string()),
        ("cell_id", pa.string()),
        ("group", pa.string()),
        ("every_ns", pa.int64()),
        ("deadline_ns", pa.int64()),
        ("delayable", pa.bool_()),
        ("assignable", pa.bool_()),
        ("protected", pa.bool_()),
        ("level", pa.int8()),
        ("retries", pa.int8()),
        ("retry_least_ns", pa.int64()),
        ("retry_most_ns", pa.int64()),
        ("radio", pa.string()),
        ("in_service", pa.bool_()),
    ]
)
"""One row for each device and cell. Only ``device_id`` is never null; a null stands for the default.

The firmware sends a failed report up to ``retries`` more times, each after a random wait from
``retry_least_ns`` to ``retry_most_ns``. ``radio`` is a key of ``RADIO_NAMES``. A device is in service unless
``in_service`` is false.
"""
LATER_COLUMNS = FLEET_SCHEMA.names[FLEET_SCHEMA.names.index("retries") :]
"""The columns that earlier releases did not read. A register that they accepted must still be accepted."""


def for_digest(table: pa.Table) -> pa.Table:
    """The table without its empty later columns, so that the digests which earlier releases stored hold."""
    return table.drop_columns([name for name in LATER_COLUMNS if table[name].null_count == len(table)])


@dataclass(frozen=True)
class Fleet:
    """A table of :data:`FLEET_SCHEMA`."""

    table: pa.Table

    def of_cell(self, cell_id: str, only: bool) -> "Fleet":
        """The cell's rows, and those that name no cell. In the ``only`` cell, these are its own too."""
        named = self.table.take(self._rows_by_cell.get(cell_id, np.zeros(0, np.int64)))
        rest = self.unplaced
        if only:
            rest = rest.set_column(1, "cell_id", pa.repeat(cell_id, len(rest)))
        return Fleet(pa.concat_tables([named, rest]))

    @property
    def cell_ids(self) -> list[str]:
        """The cells that the table names."""
        return list(self._rows_by_cell)

    @cached_property
    def radios(self) -> dict[str, int]:
        """How many devices have each radio, the most common first."""
        counts = self.table["radio"].drop_null().value_counts().to_pylist()
        return dict(
            sorted(((each["values"], each["counts"]) for each in counts), key=lambda x: (-x[1], x[0]))
        )

    @cached_property
    def unplaced(self) -> pa.Table:
        """The rows that name no cell. Such a device belongs to the cells where it was logged."""
        return self.table.filter(self.table["cell_id"].is_null())

    @cached_property
    def _rows_by_cell(self) -> dict[str, Longs]:
        cells = pc.dictionary_encode(self.table["cell_id"].combine_chunks())
        codes = cells.indices.fill_null(len(cells.dictionary)).to_numpy()
        stops = np.bincount(codes, minlength=len(cells.dictionary)).cumsum()
        rows = np.split(np.argsort(codes, kind="stable"), stops)
        return dict(zip(cells.dictionary.to_pylist(), rows, strict=False))
