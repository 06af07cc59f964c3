"""Changing cells on a NETCONF server so that it ends with all of the change, or none (RFC 6241)."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from math import ceil
from typing import Any

from ncclient.manager import Manager
from ncclient.operations import RPCError, TimeoutExpiredError
from ncclient.xml_ import to_ele

from corra.errors import CorraError
from corra.export.formats.yang_data import MODULE, NAMESPACE, CellEntry, cell_lines, container, parse_entries
from corra.export.netconf.ssh import LINK_ERRORS, LinkLost, connect
from corra.export.receipt import ServerRefused, TransientError
from corra.export.settings import PushTarget
from corra.support.durations import SECOND_NS, to_ns

log = logging.getLogger(__name__)

_BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"
_BUSY = ("in-use", "lock-denied", "resource-denied")
_MISMATCH = "what was read back differs from what was sent"
_KEPT = "the old configuration stays"
_IN_DOUBT = "the server may hold either configuration, so push again"


class Server:
    """A session with a server that has corra's module."""

    def __init__(self, manager: Manager, target: PushTarget) -> None:
        self._manager, self._target = manager, target
        offers = manager.server_capabilities
        if not any(each.startswith(NAMESPACE) or ":yang-library:" in each for each in offers):
            raise CorraError(f"it lacks the YANG module {MODULE}; `corra export --yang` prints it")
        if ":candidate" not in offers and ":writable-running" not in offers:
            raise CorraError("it has neither a candidate datastore nor a writable running one")
        self._store = "candidate" if ":candidate" in offers else "running"
        self._confirms = ":candidate" in offers and ":confirmed-commit" in offers
        self._offers = offers
        module = next((each for each in offers if each.startswith(f"{NAMESPACE}?")), "")
        revision = re.search(r"[?&;]revision=([\d-]{10})", module)
        self._revision = revision[1] if revision else None
        self._warnings: list[RPCError] = []

    def check_revision(self, entry: CellEntry) -> None:
        """Refuse an entry that the server is known to have too old a module for."""
        needed = entry.revisions_needed
        if self._revision and self._revision < max(needed.values(), default=""):
            raise ServerRefused(f"it has revision {self._revision} of {MODULE}, and {_needs(needed)}")

    def read(self, entries: Sequence[CellEntry], datastore: str = "running") -> dict[str, CellEntry]:
        """What the server holds for these cells."""
        keys = container(line for entry in entries for line in cell_lines(CellEntry(entry.id, {}, {}, {})))
        with self._step("reading", sent=entries):
            reply = self._ask("get_config", datastore, filter=("subtree", keys))
            # ncclient passes over the data of a reply that has a warning too.
            data = to_ele(reply.xml).find(f"{{{_BASE}}}data") if reply.errors else reply.data_ele
        found = {} if data is None else parse_entries(data)
        return {entry.id: found[entry.id] for entry in entries if entry.id in found}

    def lock(self) -> None:
        """Be the only writer until the session ends."""
        # netconfd cannot take back a confirmed commit while the running configuration is locked.
        # The candidate's lock keeps other commits out, and a pending commit keeps other locks out.
        for datastore in ["candidate"] if self._confirms else dict.fromkeys((self._store, "running")):
            try:
                with self._step(f"locking the {datastore} configuration"):
                    self._ask("lock", datastore)
            except ServerRefused as error:  # Also how a server says that someone has uncommitted changes.
                raise TransientError(str(error)) from None

    def apply(self, entries: Sequence[CellEntry]) -> set[str]:
        """Make the locked server hold these entries. Returns the ids of those that it did not hold."""
        old = self.read(entries)
        new = [entry for entry in entries if old.get(entry.id) != entry]
        if new:
            try:
                self._commit(new)
            except ServerRefused as error:
                self._undo(new, old, error)
                needed = {name: date for entry in new for name, date in entry.revisions_needed.items()}
                hint = f"; note that {_needs(needed)}" if needed and not self._revision else ""
                raise ServerRefused(f"{error}; {_KEPT}{hint}") from None
        return {entry.id for entry in new}

    def save(self) -> None:
        """Make the running configuration outlast a restart, on a server that does not do so itself."""
        if ":startup" in self._offers:
            with self._step("saving the startup configuration", "the new configuration runs, unsaved"):
                self._ask("copy_config", "running", "startup")

    def _commit(self, new: Sequence[CellEntry]) -> None:
        with self._step("the edit", _KEPT if self._store == "candidate" else _IN_DOUBT, new):
            self._edit({entry.id: entry for entry in new})
        if self._confirms:
            self._commit_and_confirm(new)
            return
        if self._store == "candidate":
            self._compare(new, "candidate")
            with self._step("the commit", _IN_DOUBT, new):
                self._ask("commit")
        with self._step("reading back", _IN_DOUBT):
            self._compare(new, "running")

    def _commit_and_confirm(self, new: Sequence[CellEntry]) -> None:
        seconds = ceil(to_ns(self._target.confirm_timeout) / SECOND_NS)
        with self._step("the commit", "the server restores the old configuration by itself", new):
            self._ask("commit", confirmed=True, timeout=str(seconds))
            self._compare(new, "running")
        with self._step("the confirmation", _IN_DOUBT, new):
            self._ask("commit")
            # A server whose timer ran out has gone back, and accepts the confirmation as an empty commit.
            self._compare(new, "running", "it went back before it was confirmed, so raise --confirm-timeout")

    def _compare(self, entries: Sequence[CellEntry], datastore: str, complaint: str = _MISMATCH) -> None:
        if self.read(entries, datastore) != {entry.id: entry for entry in entries}:
            raise ServerRefused(complaint)

    def _undo(self, new: Sequence[CellEntry], old: Mapping[str, CellEntry], cause: ServerRefused) -> None:
        before = {entry.id: old[entry.id] for entry in new if entry.id in old}
        try:
            with self._step("undoing the change", _IN_DOUBT, [*new, *before.values()]):
                if self._confirms:
                    with suppress(RPCError):  # There may be no commit to cancel.
                        self._ask("cancel_commit")
                if self._store == "candidate":
                    self._ask("discard_changes")
                if (now := self.read(new)) != before:
                    self._edit({name: before.get(name) for name in now.keys() | before.keys()})
                    if self._store == "candidate":
                        self._ask("commit")
                    if self.read(new) != before:
                        raise ServerRefused("the old configuration could not be restored")
        except ServerRefused as error:
            raise CorraError(f"{cause}; then {error}; check the server") from None

    def _edit(self, entries: Mapping[str, CellEntry | None]) -> None:
        """Replace each cell by its entry, or delete it if it has none."""
        lines = (
            line
            for name, entry in entries.items()
            for line in cell_lines(
                entry or CellEntry(name, {}, {}, {}), f' nc:operation="{"replace" if entry else "delete"}"'
            )
        )
        self._ask(
            "edit_config",
            f'<nc:config xmlns:nc="{_BASE}">{container(lines)}</nc:config>',
            target=self._store,
            error_option="rollback-on-error" if ":rollback-on-error" in self._offers else None,
        )

    def _ask(self, operation: str, *arguments: object, **keywords: object) -> Any:
        """The reply to one of ncclient's operations. An error in it is raised, and a warning is kept."""
        reply = getattr(self._manager, operation)(*arguments, **keywords)
        for error in reply.errors:
            if (error.severity or "").strip() != "warning":
                raise error
        self._warnings += reply.errors
        return reply

    @contextmanager
    def _step(self, what: str, if_lost: str = _KEPT, sent: Sequence[CellEntry] = ()) -> Iterator[None]:
        """Turn the libraries' errors into ones that say what happened and where that leaves the server."""
        try:
            yield
        except RPCError as error:
            message = f"it refused {what} ({_quoted(error, sent)})"
            raise (TransientError if error.tag in _BUSY else ServerRefused)(message) from None
        except TimeoutExpiredError:
            raise LinkLost(f"no reply within {self._target.timeout}", what, if_lost) from None
        except LinkLost as error:  # The outer step knows better what was at stake.
            raise LinkLost(error.cause, what, if_lost) from None
        except LINK_ERRORS:
            raise LinkLost("the connection was lost", what, if_lost) from None
        finally:
            if self._warnings:
                log.warning("%s warned of %s (%s)", self._target.name, what, _quoted(self._warnings[0], sent))
                self._warnings.clear()


def _needs(needed: Mapping[str, str]) -> str:
    remedy = "Load the module that `corra export --yang` prints"
    advice = {"backoff": "--tune barring", "causes": "--bar data", "connection-timer": "--tune barring"}
    if needed.keys() <= advice.keys():
        remedy += f", or optimise with {' '.join(dict.fromkeys(advice[name] for name in needed))}"
    return f"the cell needs revision {max(needed.values())} for its {' and '.join(needed)}. {remedy}"


def _quoted(error: RPCError, entries: Sequence[CellEntry]) -> str:
    """A server's own words, without the device ids that it was sent."""
    message = error.message or ""
    quoted = {device for entry in entries for device in entry.devices if device in message}
    for device in sorted(quoted, key=len, reverse=True):
        message = re.sub(rf"(?<![^\W_]){re.escape(device)}(?![^\W_])", "…", message)
    return f"{error.tag}: {' '.join(message.split()) or 'no reason given':.200}"


@contextmanager
def open_server(target: PushTarget) -> Iterator[Server]:
    """A session with the target. Its end releases the locks, and undoes whatever was not confirmed."""
    log.info("Connecting to %s", target.name)
    with connect(target) as manager:
        yield Server(manager, target)
