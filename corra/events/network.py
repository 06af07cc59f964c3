"""What the other cells' logs say about a cell's devices: who moved, and how long the log runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.events.fleet import Fleet
from corra.events.table import ANONYMOUS, Events

ROAMING_SCHEMA = pa.schema(
    [("device_id", pa.string()), ("cell_id", pa.string()), ("time_ns", pa.int64()), ("listed", pa.bool_())]
)
"""The events of devices that belong to several cells. ``listed`` is true in a device's registered cell."""


@dataclass(frozen=True)
class Network:
    """The part of a log of several cells that the count of one cell needs."""

    roaming: pa.Table
    """A table of :data:`ROAMING_SCHEMA`."""
    span_ns: tuple[int, int] | None = None
    """The times of the first and the last event, if the cells were logged together."""

    def of_devices(self, fleet: Fleet) -> "Network":
        """Only the events of the devices in one cell's part of the register."""
        if not len(self.roaming):
            return self
        ids = fleet.table["device_id"].combine_chunks()
        wanted = pc.is_in(self._devices.dictionary, ids).to_numpy(zero_copy_only=False)
        return Network(self.roaming.filter(wanted[self._devices.indices.to_numpy()]), self.span_ns)

    @cached_property
    def _devices(self) -> pa.DictionaryArray:
        return pc.dictionary_encode(self.roaming["device_id"].combine_chunks())


def located(
    fleet: Fleet, cell_ids: Sequence[str], read: Callable[[str], Events | None]
) -> tuple[Fleet, Network]:
    """The register with a row in each cell that heard a device, and the network that these cells' logs make.

    If the register and the log have no cell in common, their names differ, and nothing has moved.
    """
    keys, named = ["device_id", "cell_id"], fleet.cell_ids
    heard, spans = [], []
    for events in filter(None, map(read, cell_ids if set(named) & set(cell_ids) or not named else ())):
        heard.append(pa.table([events.device_ids, pa.repeat(events.cell_id, len(events.device_ids))], keys))
        spans += [int(events.times_ns.min()), int(events.times_ns.max())]
    if not heard:
        return fleet, Network(ROAMING_SCHEMA.empty_table())
    span_ns = min(spans), max(spans)
    known = fleet.table.select(keys)
    places = pa.concat_tables(heard)
    places = places.filter(pc.is_in(places["device_id"], known["device_id"].combine_chunks()))
    listed = known.drop_null()
    unlisted = places.join(listed, keys, join_type="left anti")
    cells = pa.concat_tables([listed, unlisted]).group_by("device_id").aggregate([("cell_id", "count")])
    roamers = cells.filter(pc.greater(cells["cell_id_count"], 1))["device_id"].combine_chunks()
    visited = pc.unique(places.filter(pc.is_in(places["device_id"], roamers))["cell_id"]).sort().to_pylist()
    roaming = [
        _events_of(each, roamers, fleet.of_cell(each.cell_id, only=True))
        for each in filter(None, map(read, visited))
    ]

    arrivals = unlisted.filter(pc.is_in(unlisted["device_id"], listed["device_id"].combine_chunks()))
    arrivals = arrivals.sort_by([(key, "ascending") for key in keys])
    rows = fleet.table.take(pc.index_in(arrivals["device_id"], known["device_id"].combine_chunks()))
    table = pa.concat_tables([fleet.table, rows.set_column(1, "cell_id", arrivals["cell_id"])])
    return Fleet(table), Network(pa.concat_tables([ROAMING_SCHEMA.empty_table(), *roaming]), span_ns)


def _events_of(events: Events, devices: pa.Array, registered: Fleet) -> pa.Table:
    wanted = np.append(pc.is_in(events.device_ids, devices).to_numpy(zero_copy_only=False), False)
    rows = np.flatnonzero(wanted[events.devices] & (events.devices != ANONYMOUS))
    ids = events.device_ids.take(events.devices[rows])
    listed = pc.is_in(ids, registered.table["device_id"].combine_chunks())
    return pa.table(
        [ids, pa.repeat(events.cell_id, len(rows)), events.times_ns[rows], listed], ROAMING_SCHEMA.names
    )
