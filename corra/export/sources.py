"""The cells to deliver. What is known of one without reading its version is kept apart, as it is cheap."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from corra.errors import CorraError, InputError, StoreError
from corra.export.formats.fleet import DeviceSettings
from corra.export.receipt import Receipt
from corra.store.configuration import Configuration
from corra.store.versions import Pointer, Store


class CellVersion(NamedTuple):
    """One version of one cell."""

    cell_id: str
    version: int | None
    digest: str
    """Differs whenever what the functions return does."""
    load: Callable[[], Configuration]
    load_earlier: Callable[[], DeviceSettings | None] = lambda: None
    """Reads the devices' part of the version that the option ``since`` names."""
    load_last_cells: Callable[[], Mapping[str, str]] = dict
    """Finds the cell that heard each device last."""

    def receipt(self, target: str) -> Receipt:
        """A receipt of this version that has changed nothing yet."""
        return Receipt(target=target, cell_id=self.cell_id, version=self.version)


def given(configuration: Configuration) -> CellVersion:
    """A configuration that is in no store."""
    return CellVersion(configuration.cell_id, configuration.version, "", lambda: configuration)


def stored(store: Store, cell_id: str, version: int | None = None, since: str | None = None) -> CellVersion:
    """A version in a store; by default the cell's current one."""
    pointer = store.pointer(store.resolve_cell(cell_id))
    version = pointer.current if version is None else version
    earlier = _previous(pointer, version) if since == "previous" else int(since) if since else None
    digests = {entry.version: entry.sha256 for entry in pointer.versions}
    load_earlier = partial(_fleet, store, cell_id, earlier, since)
    digest = "".join(digests.get(each, "?") for each in (version, earlier) if each)
    return CellVersion(cell_id, version, digest, partial(store.load, cell_id, version), load_earlier)


def _unpublished(store: Store, configuration: Configuration, since: str | None) -> CellVersion:
    """A configuration as the version that publishing would make of it."""
    cell_id, pointer = configuration.cell_id, store.pointer(configuration.cell_id)
    version = len(pointer.versions) + 1
    numbered = configuration.model_copy(update={"version": version})
    earlier = pointer.current if since == "previous" else int(since) if since else None

    def load_earlier() -> DeviceSettings | None:
        if earlier and earlier > version:
            raise InputError(
                f"{store.path}: cell {cell_id!r} has no version {earlier}; its latest is {version}"
            )
        return DeviceSettings.of(numbered) if earlier == version else _fleet(store, cell_id, earlier, since)

    return CellVersion(cell_id, version, "unpublished", lambda: numbered, load_earlier)


def _fleet(store: Store, cell_id: str, version: int | None, since: str | None) -> DeviceSettings | None:
    return (
        DeviceSettings.of(store.load(cell_id, version))
        if version
        else DeviceSettings({}, {})
        if since
        else None
    )


def _previous(pointer: Pointer, version: int | None) -> int | None:
    """The version that was current before this one last became so."""
    moves = [move.to for move in pointer.history]
    while moves and moves[-1] != version:
        moves.pop()
    return next((each for each in reversed(moves) if each != version), None)


def gather(
    store: Store,
    target: str,
    cell_ids: Sequence[str],
    since: str | None = None,
    new: Mapping[str, Configuration] | None = None,
) -> tuple[list[CellVersion], list[Receipt]]:
    """The current versions of these cells, or of all; and a failure for each cell that has none to give.

    The configurations in ``new`` are taken as if they had been published.
    """
    sources, failures, new = [], [], new or {}
    try:
        cell_ids = cell_ids or sorted({*store.cells(), *new})
    except (StoreError, OSError) as error:
        failures.append(Receipt(target=target).failed(error))
    for cell_id in cell_ids:
        try:
            if cell_id in new:
                sources.append(_unpublished(store, new[cell_id], since))
            elif (store.cell_folder(cell_id) / "current.json").exists():
                sources.append(stored(store, cell_id, since=since))
            elif not store.cell_folder(cell_id).is_dir():  # Or its first version is not approved yet.
                raise StoreError(f"{store.path}: has no cell {cell_id!r}; check the target's list of cells")
        except (CorraError, OSError) as error:
            failures.append(Receipt(target=target, cell_id=cell_id).failed(error))
    return sources, failures
