"""The operator's files beside the events: lists of devices, the register, and the cells' counters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.events.counters import ANY_CELL, Counters
from corra.events.fleet import Fleet, for_digest
from corra.events.network import Network, located
from corra.events.table import Events
from corra.support.files import sha256
from corra.support.kernels import Mask


@dataclass(frozen=True)
class Lists:
    """What the files hold. ``None`` is "no such file"."""

    assignable: pa.Array | None = None
    delayable: pa.Array | None = None
    counters: Mapping[str, Counters | None] = field(default_factory=dict)
    fleet: Fleet | None = None
    network: Network | None = None
    """What other cells' logs say of the fleet."""

    def located(self, cell_ids: Sequence[str], read: Callable[[str], Events | None]) -> "Lists":
        """With the devices that have moved among these cells, whose events ``read`` gives."""
        if self.fleet is None or not cell_ids or len({*cell_ids, *self.fleet.cell_ids}) == 1:
            return self
        fleet, network = located(self.fleet, cell_ids, read)
        return replace(self, fleet=fleet, network=network)

    @property
    def radio(self) -> str | None:
        """The radio that the register gives most devices."""
        return next(iter(self.fleet.radios), None) if self.fleet else None

    def can_take(self, what: Literal["assignable", "delayable"], ids: pa.Array, by_default: bool) -> Mask:
        """Which devices can take a fixed preamble, or a send delay. The register overrides the list."""
        listed = getattr(self, what)
        can = pa.repeat(by_default, len(ids)) if listed is None else pc.is_in(ids, listed)
        if self.fleet:
            table = self.fleet.table
            can = pc.coalesce(table[what].take(pc.index_in(ids, table["device_id"].combine_chunks())), can)
        return np.asarray(can.to_numpy(zero_copy_only=False))

    @cached_property
    def assignable_digest(self) -> str | None:
        """Changes with the devices that can take a fixed preamble; ``None`` if all can."""
        digests = [] if self.assignable is None else [digest_of_ids(self.assignable)]
        if self.fleet and len(denied := self.fleet.table.filter(pc.invert(self.fleet.table["assignable"]))):
            digests.append(digest_of_ids(denied["device_id"].combine_chunks()))
        return "-".join(digests) or None

    def counters_of(self, cell_id: str) -> Counters | None:
        return self.counters.get(cell_id, self.counters.get(ANY_CELL))

    def of_cell(self, cell_id: str, only: bool) -> "Lists":
        """Without the other cells' counters and devices. ``only`` says that the data has no other cell."""
        counters = {cell_id: self.counters_of(cell_id)} if self.counters else {}
        fleet = self.fleet and self.fleet.of_cell(cell_id, only)
        network = self.network.of_devices(fleet) if fleet and self.network else None
        return replace(self, counters=counters, fleet=fleet, network=network)

    def digest(self, cell_id: str) -> list[str]:
        """Changes when anything does that bears on the cell."""
        return [*self._digests, *(sha256(column.tobytes()) for column in self.counters_of(cell_id) or ())]

    @cached_property
    def _digests(self) -> list[str]:
        listed = ["" if ids is None else digest_of_ids(ids) for ids in (self.assignable, self.delayable)]
        if self.fleet is None:
            return listed
        table = self.fleet.table.sort_by([("device_id", "ascending"), ("cell_id", "ascending")])
        return [*listed, sha256(repr(for_digest(table).to_pydict()).encode())]


def digest_of_ids(ids: pa.Array) -> str:
    """SHA-256 of a set of ids."""
    return sha256("\0".join(pc.unique(ids).sort().to_pylist()).encode())
