"""Devices that moved to another cell. An export for devices lists each under the cell that heard it last.

A cell's version keeps the values of a silent device, so the versions of two cells may name the same device.
"""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from corra.errors import CorraError
from corra.export.formats.fleet import NOTHING, DeviceSettings, State
from corra.export.sources import CellVersion
from corra.store.configuration import Configuration
from corra.store.traces import Part, Traces, read_parts
from corra.store.versions import Store
from corra.support.durations import since_epoch_ns
from corra.support.files import sha256

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

_DAYS = 7
"""How many of each cell's latest stored days are read. It bounds the cost of an export from a large store."""
_MOST_TURNOVER = 1 / 3
"""If over this share of a cell's ids came from other cells, and as many left, its ids are not unique."""
_UNREAD = "%s; devices that moved may be exported under their old cell"
_HEARD = pa.schema(
    {"cell_id": pa.string(), "device_id": pa.large_string(), "first": pa.int64(), "last": pa.int64()}
)

_Days = tuple[tuple[str, tuple[Part, ...]], ...]


class _Places(NamedTuple):
    last_cells: dict[str, str]
    """Device id → the cell that heard it last."""
    settled_ns: dict[str, int]
    """Device id → when that cell first heard it, if no other cell has heard it since."""
    own_numbering: set[str]
    """The cells that use the same ids as others for different devices, as generated cells do."""


def follow_moves(store: Store, sources: Sequence[CellVersion]) -> list[CellVersion]:
    """The sources, each told which devices are now elsewhere, and what those that came to it may still hold.

    The traces are read only when a file must be written. Damaged ones never stop an export.
    """
    try:
        days = tuple((cell, tuple(parts[-_DAYS:])) for cell, parts in sorted(Traces(store).cells.items()))
    except CorraError as error:
        log.warning(_UNREAD, error)
        days = ()
    if len(days) < 2:
        return list(sources)
    places = cache(partial(_places, store.path, days))
    digests = [*(part.sha256 for _, parts in days for part in parts), *(each.digest for each in sources)]
    digest = sha256("".join(digests).encode())

    def last_cells(cell_id: str) -> Mapping[str, str]:
        return {} if cell_id in places().own_numbering else places().last_cells

    @cache
    def brought_along() -> dict[str, list[tuple[str, State]]]:
        """For each cell, the values that the versions of other cells gave to devices that are now in it."""
        found = defaultdict(list)
        for source in sources:
            with suppress(CorraError):  # That cell's own receipt reports it.
                cells = last_cells(source.cell_id)
                handed_out = _handed_out(source.load(), cells, places().settled_ns)
                for fleet in filter(None, (handed_out, source.load_earlier())):
                    for device, state in fleet.states(fleet.moved_from(source.cell_id, cells)).items():
                        found[cells[device]].append((device, state))
        return found

    def load_earlier(source: CellVersion) -> DeviceSettings | None:
        earlier = source.load_earlier()
        if earlier is None or not (brought := brought_along().get(source.cell_id)):
            return earlier
        now = DeviceSettings.of(source.load()).states({device for device, _ in brought})
        stale = {device: state for device, state in brought if state != now.get(device, NOTHING)}
        return earlier.with_states(stale)

    return [
        each._replace(
            digest=each.digest + digest,
            load_earlier=partial(load_earlier, each),
            load_last_cells=partial(last_cells, each.cell_id),
        )
        for each in sources
    ]


def _handed_out(
    version: Configuration, last_cells: Mapping[str, str], settled_ns: Mapping[str, int]
) -> DeviceSettings:
    """A version's values, except for devices that had left before it was made. No export had those."""
    fleet, window = DeviceSettings.of(version), version.provenance.window
    end_ns = since_epoch_ns(window.end) if window else 0
    left = fleet.moved_from(version.cell_id, last_cells)
    return fleet.with_states({each: NOTHING for each in left if settled_ns.get(each, end_ns) < end_ns})


@lru_cache(maxsize=1)  # A run rehearses its exports and then writes them, from the same traces.
def _places(path: Path, days: _Days) -> _Places:
    heard = _first_and_last(Store(path), days)
    numbers = heard.device_id.factorize()[0]  # They group much faster than text.
    later = _highest_elsewhere(heard.last_max, numbers)
    earlier = -_highest_elsewhere(-heard.first_min, numbers)
    heard["came"], heard["left"] = earlier < heard.last_max, later > heard.first_min
    turnover = heard.groupby("cell_id")[["came", "left"]].mean().min(axis=1)
    own_numbering = set(turnover.index[turnover > _MOST_TURNOVER])
    if own_numbering:
        log.warning(
            "cell %r shares many device ids with other cells; they are exported as different devices",
            min(own_numbering),
        )
    heard = heard[~heard.cell_id.isin(own_numbering)]
    last = heard[heard.last_max == heard.groupby("device_id", sort=False).last_max.transform("max")]
    last = last.drop_duplicates("device_id", keep=False)  # After a tie, the device stays in both cells.
    last = last.set_index("device_id")
    return _Places(last.cell_id.to_dict(), last.first_min[~last.left].to_dict(), own_numbering)


def _highest_elsewhere(values: "pd.Series", devices: NDArray[np.int64]) -> "pd.Series":
    """For each row, the highest value among the other rows of its device, or NaN if it has none."""
    highest = values.groupby(devices, sort=False).transform("max")
    second = values.where(values < highest).groupby(devices, sort=False).transform("max")
    return highest.where(values < highest, second)


def _first_and_last(store: Store, days: _Days) -> "pd.DataFrame":
    """When each cell heard each of its devices first and last."""
    rows = []
    for cell_id, parts in days:
        for part in parts:
            try:
                events = read_parts(store, cell_id, [part])
            except CorraError as error:
                log.warning(_UNREAD, error)
                continue
            count = len(events.device_ids)  # One more entry takes the anonymous events.
            first, last = np.full(count + 1, part.last_ns), np.full(count + 1, part.first_ns)
            np.minimum.at(first, events.devices, events.times_ns)
            np.maximum.at(last, events.devices, events.times_ns)
            cells = pa.repeat(cell_id, count)
            rows.append(pa.record_batch([cells, events.device_ids, first[:-1], last[:-1]], schema=_HEARD))
    grouped = pa.Table.from_batches(rows, _HEARD).group_by(["cell_id", "device_id"])
    return grouped.aggregate([("first", "min"), ("last", "max")]).to_pandas()
