"""Bringing one NETCONF server up to date, or showing what that would change."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from corra.errors import CorraError
from corra.export.catalog import FORMATS
from corra.export.formats.cell_values import CellValues
from corra.export.formats.yang_data import MOST_DEVICES, CellEntry, to_entry
from corra.export.netconf.record import is_settled, settle, unsettle
from corra.export.notices import Notices, left_behind
from corra.export.receipt import Receipt, ServerRefused
from corra.export.settings import CellExportOptions, PushTarget
from corra.export.sources import CellVersion, gather
from corra.radio.legal import DEFAULT_BARRING_TIME
from corra.store.configuration import Configuration
from corra.store.versions import Store
from corra.support.files import sha256

if TYPE_CHECKING:
    from corra.export.netconf.transaction import Server

log = logging.getLogger(__name__)

_MOST_CELLS = 100
"""In one commit."""


class _Cell(NamedTuple):
    source: CellVersion
    entry: CellEntry
    notices: list[str]


class _Push:
    """The cells of one target, and what has become of each so far."""

    def __init__(
        self, store: Store, target: PushTarget, new: Mapping[str, Configuration] | None = None
    ) -> None:
        self._store, self._target = store, target
        # Stored digests spell the default out.
        options = target.model_copy(update={"barring_time": target.barring_time or DEFAULT_BARRING_TIME})
        self._options = options.model_dump_json(include=set(CellExportOptions.model_fields))
        self._sources, self._failures = gather(store, target.name, target.cells, new=new)
        self._done: dict[str, Receipt] = {}
        self.notices = Notices()

    @property
    def receipts(self) -> list[Receipt]:
        return [self._done[source.cell_id] for source in self._sources] + self._failures

    def finish(
        self, source: CellVersion, changed: bool = False, error: CorraError | OSError | None = None
    ) -> None:
        receipt = source.receipt(self._target.name).model_copy(update={"changed": changed})
        self._done[source.cell_id] = receipt.failed(error) if error else receipt

    def fail_the_rest(self, error: CorraError | OSError) -> None:
        for source in self.left:
            self.finish(source, error=error)

    @property
    def left(self) -> list[CellVersion]:
        return [source for source in self._sources if source.cell_id not in self._done]

    def skip_settled(self) -> None:
        for source in self._sources:
            if is_settled(self._store, source.cell_id, self._target.name, self._digest(source)):
                self.finish(source)

    def batches(self) -> Iterator[list[_Cell]]:
        """The cells that are left, in groups that fit one commit. Only one group is in memory at a time."""
        batch: list[_Cell] = []
        for source in self._sources:
            if source.cell_id in self._done or (cell := self._load(source)) is None:
                continue
            devices = sum(len(each.entry.devices) for each in (*batch, cell))
            if devices > MOST_DEVICES or len(batch) == _MOST_CELLS:
                yield batch
                batch = []
            batch.append(cell)
        if batch:
            yield batch

    def fitting(self, server: "Server", batch: Sequence[_Cell]) -> list[_Cell]:
        """The cells for which the server's revision of the module has room. The others fail."""
        fitting = []
        for cell in batch:
            try:
                server.check_revision(cell.entry)
                fitting.append(cell)
            except ServerRefused as error:
                self.finish(cell.source, error=error)
        return fitting

    def deliver(self, cell: _Cell, changed: bool) -> None:
        self.finish(cell.source, changed)
        self.notices.add(cell.source.cell_id, cell.notices)

    def send(self, server: "Server", batch: Sequence[_Cell]) -> None:
        name = self._target.name
        log.info("Pushing to %s: %d of %d cells done", name, len(self._done), len(self._sources))
        for cell in batch:
            unsettle(self._store, cell.source.cell_id, name)
        try:
            changed = server.apply([cell.entry for cell in batch])
        except ServerRefused as error:
            if batch[1:]:  # Halve the batch, until the cells that the server objects to stand alone.
                self.send(server, batch[: len(batch) // 2])
                self.send(server, batch[len(batch) // 2 :])
            else:
                self.finish(batch[0].source, error=error)
            return
        server.save()
        for cell in batch:
            source, is_new = cell.source, cell.entry.id in changed
            settle(self._store, source.cell_id, name, source.version, self._digest(source), is_new)
            self.deliver(cell, is_new)

    def _load(self, source: CellVersion) -> _Cell | None:
        try:
            values = CellValues(source.load(), self._target)
            entry = to_entry(values, self._target)
        except CorraError as error:
            self.finish(source, error=error)
            return None
        carried, carrier = set(FORMATS["netconf"].carries), "a push"
        if self._target.skip_devices:
            carried, carrier = carried - {"assignment"}, "a push with --skip-devices"
        return _Cell(source, entry, [*values.notices, *left_behind(values, carried, carrier)])

    def _digest(self, source: CellVersion) -> str:
        return sha256(f"{source.digest} {self._options}".encode())


def push_cells(store: Store, target: PushTarget, *, trust_record: bool) -> list[Receipt]:
    """Make a server hold each cell's current version.

    With ``trust_record``, cells that the store records as pushed are not looked at, and with none
    left no connection is made.
    """
    with store.lock():
        push = _Push(store, target)
        try:
            if trust_record:
                push.skip_settled()
            batches = push.batches()
            if first := next(batches, None):
                with _open_server(target) as server:
                    server.lock()
                    for batch in chain([first], batches):
                        if cells := push.fitting(server, batch):
                            push.send(server, cells)
        except (CorraError, OSError) as error:
            push.fail_the_rest(error)
    push.notices.show()
    return push.receipts


def pending(store: Store, target: PushTarget, new: Mapping[str, Configuration]) -> list[Receipt]:
    """What a run would push if ``new`` were published, going by the store's record alone."""
    push = _Push(store, target, new)
    try:
        push.skip_settled()
        for batch in push.batches():
            check_login(target)
            for cell in batch:
                push.deliver(cell, changed=True)
    except (CorraError, OSError) as error:
        push.fail_the_rest(error)
    push.notices.show()
    return push.receipts


def unsettled(store: Store, target: PushTarget) -> list[str]:
    """The cells whose current version the server is not recorded to hold. No version is read."""
    push = _Push(store, target)
    push.skip_settled()
    return [source.cell_id for source in push.left]


def preview(
    store: Store, target: PushTarget
) -> tuple[list[Receipt], list[tuple[CellEntry | None, CellEntry]]]:
    """What a push would do, and each entry that it would replace with the new one. Nothing is written."""
    push, changes = _Push(store, target), []
    try:
        with _open_server(target) as server:
            for batch in push.batches():
                held = server.read([cell.entry for cell in batch])
                for cell in push.fitting(server, batch):
                    old = held.get(cell.entry.id)
                    push.deliver(cell, changed := old != cell.entry)
                    changes += [(old, cell.entry)] if changed else []
    except (CorraError, OSError) as error:
        push.fail_the_rest(error)
    push.notices.show()
    return push.receipts, changes


def check_login(target: PushTarget) -> None:
    """Raise what would stop a push before it connects: a missing library, credential or host key."""
    with _needing_the_extra():
        from corra.export.netconf.ssh import check_files_and_credentials
    check_files_and_credentials(target)


def _open_server(target: PushTarget) -> AbstractContextManager["Server"]:
    with _needing_the_extra():
        from corra.export.netconf.transaction import open_server
    return open_server(target)


@contextmanager
def _needing_the_extra() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise CorraError(
            f"a push needs {error.name}; run `pip install '.[netconf]'` in corra's folder"
        ) from None
