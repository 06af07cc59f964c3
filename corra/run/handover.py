"""Handing a batch to a cluster's worker and taking its decisions back, as files in the store.

They are JSON, Arrow and NumPy files, so that reading one runs no code.
"""

from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import feather

from corra.errors import StoreError
from corra.events.counters import Counters
from corra.events.fleet import Fleet
from corra.events.lists import Lists
from corra.events.network import Network
from corra.options.tuning import Options
from corra.publish.outcome import Decision
from corra.run.batches import Batch, Step, estimate_batch, optimise_batch
from corra.run.plan import Job
from corra.store.records import read_record, write_record
from corra.store.status import CellStatus
from corra.store.traces import Part
from corra.store.versions import Store
from corra.support.validation import Record


class _Order(Record):
    """A job, with the names of the files that hold its lists."""

    cell_id: str
    parts: list[Part]
    first_ns: int | None
    options: Options
    assignable: str | None
    delayable: str | None
    counters: str | None
    fleet: str | None
    roaming: str | None = None


class _Orders(Record):
    store: Path
    cells: list[_Order]


class _Results(Record):
    """For each cell its decision, or why it has none."""

    cells: list[Decision | str]


def hand_over(groups: list[list[Job]], folder: Path) -> list[Path]:
    """Write a file for each group of jobs. A list of devices is written once, however many share it."""
    folder.mkdir(parents=True)
    names: dict[int, str] = {}

    def listed(ids: pa.Array | None) -> str | None:
        if ids is not None and id(ids) not in names:
            names[id(ids)] = f"devices-{len(names)}.arrow"
            feather.write_feather(pa.table({"device_id": ids}), folder / names[id(ids)])
        return None if ids is None else names[id(ids)]

    def order(job: Job, name: str) -> _Order:
        if counters := job.lists.counters_of(job.cell_id):
            np.savez(folder / f"{name}.npz", *counters)
        if fleet := job.lists.fleet:
            feather.write_feather(fleet.table, folder / f"{name}.arrow")
        if network := job.lists.network:
            feather.write_feather(network.roaming, folder / f"{name}-roaming.arrow")
        return _Order(
            cell_id=job.cell_id,
            parts=job.parts,
            first_ns=job.first_ns,
            options=job.options,
            assignable=listed(job.lists.assignable),
            delayable=listed(job.lists.delayable),
            counters=f"{name}.npz" if counters else None,
            fleet=f"{name}.arrow" if fleet else None,
            roaming=f"{name}-roaming.arrow" if network else None,
        )

    paths = [folder / f"{index}.json" for index in range(len(groups))]
    for path, jobs in zip(paths, groups, strict=True):
        cells = [order(job, f"cell-{path.stem}-{place}") for place, job in enumerate(jobs)]
        write_record(path, _Orders(store=jobs[0].store.path, cells=cells))
    return paths


def decide_handed_over(path: Path) -> None:
    """What a worker does: estimate and optimise, and leave the results beside the file."""
    orders = read_record(path, _Orders)
    if orders is None:
        raise StoreError(f"{path}: a worker cannot see this file; the store must be shared at the same path")
    store = Store(orders.store)
    jobs = [
        Job(store, each.cell_id, each.parts, each.first_ns, each.options, _lists(each, path.parent), "")
        for each in orders.cells
    ]
    steps = optimise_batch(estimate_batch(Batch.of(jobs))).take()
    results = [result.reason if isinstance(result, CellStatus) else result for _, result in steps]
    write_record(path.with_suffix(".decided"), _Results(cells=results))


def take_back(path: Path, jobs: list[Job]) -> Batch:
    """The decided batch."""
    results = read_record(path.with_suffix(".decided"), _Results)
    if results is None:
        raise StoreError(f"{path.parent}: a worker's results are not here; the store must be shared")
    pairs = zip(jobs, results.cells, strict=True)
    return Batch(
        [Step(job, job.failed(StoreError(each)) if isinstance(each, str) else each) for job, each in pairs]
    )


def _lists(order: _Order, folder: Path) -> Lists:
    assignable, delayable = (
        feather.read_table(folder / name)["device_id"].combine_chunks() if name else None
        for name in (order.assignable, order.delayable)
    )
    fleet = Fleet(feather.read_table(folder / order.fleet)) if order.fleet else None
    network = Network(feather.read_table(folder / order.roaming)) if order.roaming else None
    if order.counters is None:
        return Lists(assignable, delayable, {}, fleet, network)
    with np.load(folder / order.counters) as columns:
        return Lists(assignable, delayable, {order.cell_id: Counters(*columns.values())}, fleet, network)
