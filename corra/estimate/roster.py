"""A cell's devices, with what the register says of each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from corra.events.fleet import DEFAULT_GROUP, Fleet, for_digest
from corra.support.durations import SECOND_NS
from corra.support.files import sha256
from corra.support.kernels import Ints, Longs, Mask

_LONGEST_HORIZON_NS = 600 * SECOND_NS
"""A device may have a day to report, but a storm and its remedies are over in minutes."""


@dataclass(frozen=True)
class Roster:
    """Each array has one entry more than there are devices. ``ANONYMOUS`` indexes that last one."""

    ids: pa.Array
    """Those of the events, in their order, and then those that only the register has."""
    deadline_ns: int
    """That of a device which has none of its own."""
    rows: pa.Table | None = None
    """The register's row for each entry, all null where it has none."""
    complete: bool = False
    """Whether the table also lists those of the cell's devices that were never logged."""

    def __len__(self) -> int:
        return len(self.ids)

    def column(self, name: str, default: Any) -> NDArray[Any]:
        """A column of the register. ``default``, a value or an array, fills its gaps."""
        if self.rows is None:
            return np.broadcast_to(default, len(self) + 1).copy()
        given = self.rows[name]
        filled = given.fill_null(pa.scalar(0).cast(given.type)).to_numpy()
        return np.where(given.is_null().to_numpy(), default, filled)

    @cached_property
    def deadlines_ns(self) -> Longs:
        return self.column("deadline_ns", np.int64(self.deadline_ns))

    @cached_property
    def every_ns(self) -> Longs:
        """How often each device is due to report; 0 if it has no period or is not in service."""
        return self.column("every_ns", np.int64(0)) * self.column("in_service", True)

    def with_retries(self, retries: int, least_ns: int, most_ns: int) -> "Roster":
        """The same devices, where those with a period try a failed report again like this."""
        assert self.rows is not None
        rows, values = self.rows, {"retries": retries, "retry_least_ns": least_ns, "retry_most_ns": most_ns}
        for name, value in values.items():
            column = pa.array(np.where(self.every_ns > 0, value, self.column(name, 0)), rows[name].type)
            rows = rows.set_column(rows.column_names.index(name), name, column)
        return replace(self, rows=rows)

    @cached_property
    def retries(self) -> Longs | None:
        """Devices × 3: how often a failed report is tried again, and the least and the most pause in ns.

        ``None`` if no device tries again.
        """
        counts = self.column("retries", np.int64(0))
        if not counts.any():
            return None
        pauses = [self.column(name, np.int64(0)) for name in ("retry_least_ns", "retry_most_ns")]
        return np.column_stack([counts, *pauses])

    @cached_property
    def horizon_ns(self) -> int:
        """The time within which one wake-up bears on another: its deadline, or the span of its retries."""
        retried_ns = 0.0 if self.retries is None else self.retries[:, ::2].prod(axis=1, dtype=float).max()
        return max(self.deadline_ns, int(min(max(self.deadlines_ns.max(), retried_ns), _LONGEST_HORIZON_NS)))

    @cached_property
    def group_names(self) -> list[str]:
        named = [] if self.rows is None else pc.unique(self.rows["group"]).drop_null().to_pylist()
        return sorted({*named, DEFAULT_GROUP})

    @cached_property
    def groups(self) -> Ints:
        """Indices into ``group_names``."""
        if self.rows is None:
            return np.zeros(len(self) + 1, np.int32)
        names = self.rows["group"].fill_null(DEFAULT_GROUP)
        return pc.index_in(names, pa.array(self.group_names)).to_numpy().astype(np.int32)

    @cached_property
    def protected(self) -> Mask:
        """By group: whether any of its devices is protected."""
        return np.bincount(self.groups, self.column("protected", False), len(self.group_names)) > 0

    @cached_property
    def digest(self) -> str:
        """SHA-256 of what the register says of these devices."""
        text = pa.BufferOutputStream()
        if self.rows is not None:
            pyarrow.csv.write_csv(for_digest(self.rows), text)
        return sha256(text.getvalue().to_pybytes())

    def delays_ms(self, send_delays: Mapping[str, tuple[int, int]] | None) -> Ints | None:
        """A configuration's send delays as a table of devices × 2; ``None`` if it has none."""
        return delays_table(send_delays, self.ids) if send_delays else None


def delays_table(send_delays: Mapping[str, tuple[int, int]], ids: pa.Array) -> Ints:
    """The least and the most that each of these devices waits, in ms."""
    return np.array([send_delays.get(device, (0, 0)) for device in ids.to_pylist()], np.int32).reshape(-1, 2)


def roster_of(logged: pa.Array, deadline_ns: int, fleet: Fleet | None = None) -> Roster:
    """The ``logged`` devices, and those that the cell's own part of the register adds."""
    if fleet is None:
        return Roster(logged, deadline_ns)
    listed = fleet.table["device_id"].combine_chunks()
    placed = listed.filter(fleet.table["cell_id"].is_valid().combine_chunks())
    ids = pa.concat_arrays([logged, pc.unique(placed.filter(pc.invert(pc.is_in(placed, logged)))).sort()])
    places = pa.concat_arrays([pc.index_in(ids, listed), pa.nulls(1, pa.int32())])
    return Roster(ids, deadline_ns, fleet.table.take(places), complete=len(placed) == len(listed))
