"""Reading the files that options name."""

from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa

from corra.events.lists import Lists
from corra.ingest.counters import read_counters
from corra.ingest.device_list import read_device_list
from corra.ingest.fleet import read_fleet
from corra.ingest.options import ReadOptions
from corra.options.cell import CellOptions
from corra.options.tuning import Options


def read_lists(
    options: CellOptions, read: ReadOptions, tables: Mapping[str, pa.Table] | None = None
) -> Lists:
    """Read the lists of devices, the counters and the register. ``tables`` in memory replace files."""
    named = (options.assignable, options.delayable) if isinstance(options, Options) else (None, None)
    assignable, delayable = (
        read_device_list(each, read) if isinstance(each, Path) else None for each in named
    )
    counters, fleet = ((tables or {}).get(name, getattr(options, name)) for name in ("counters", "fleet"))
    return Lists(
        assignable,
        delayable,
        {} if counters is None else read_counters(counters, read),
        None if fleet is None else read_fleet(fleet, read),
    )
