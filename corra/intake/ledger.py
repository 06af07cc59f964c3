"""What ingest remembers between runs. It is a stored format, kept in the catalogue of the traces."""

from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from corra.errors import InputError, StoreError
from corra.ingest.hashing import KEY_VARIABLE, hasher_for
from corra.ingest.options import ReadOptions
from corra.ingest.resume import Known, Progress
from corra.ingest.sources.find import InputFile, series
from corra.store.traces import Traces
from corra.store.versions import Store
from corra.support.durations import to_text
from corra.support.validation import explain

LEDGER_KEY = "ingest"
LEDGER_FORMAT = 1
FORGET_AFTER_DAYS = 35
"""A file that no run has seen for this long is forgotten. Should it return, it is parsed and adds nothing."""

_PLAIN = "plain"


class Sighting(BaseModel):
    """A file as a run last saw it. While it looks the same, it is not opened."""

    size: int
    modified_s: float | None
    digest: str | None


class FileLedger(BaseModel):
    """The files that a store has taken in, and the terms on which it took them."""

    format_version: Literal[1] = 1
    ids: str | None = None
    """``plain``, or a fingerprint of the key that ids are hashed with."""
    slot_ns: int | None = None
    """If some tables counted slots, the length that turned their numbers into times."""
    files: dict[str, Sighting] = {}
    contents: list[Progress] = []
    cells: dict[str, dict[str, str]] = {}
    """For each log, the more exact names that other logs have shown its cells to have."""
    seen_on: dict[str, int] = {}
    """The day, counted from the Unix epoch, on which each address and each digest was last seen."""

    @classmethod
    def load(cls, stored: dict[str, Any], where: str) -> "FileLedger":
        """The ledger in a catalogue; an empty one if there is none."""
        data = stored.get(LEDGER_KEY, {})
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            found = data.get("format_version") if isinstance(data, dict) else None
            if isinstance(found, int) and found > LEDGER_FORMAT:
                raise StoreError(
                    f"{where}: ledger format {found} is newer than {LEDGER_FORMAT}; upgrade corra"
                ) from None
            place = explain(error).partition(".")[0].partition(":")[0]
            raise StoreError(
                f"{where}: the ledger is damaged at {place!r}; restore it from a backup"
            ) from None

    def dump(self, known: Known, today: int) -> dict[str, Any]:
        """The ledger as plain data, with ``known`` as its contents and without what is long gone."""
        oldest = today - FORGET_AFTER_DAYS
        self.contents = [each for each in known if self.seen_on.get(each.digest, today) >= oldest]
        self.files = {
            name: each for name, each in self.files.items() if self.seen_on.get(name, today) >= oldest
        }
        logs = {series(each.address) for each in self.contents} if self.cells else ()
        self.cells = {log: names for log, names in self.cells.items() if names and log in logs}
        keys = (*self.files, *(each.digest for each in self.contents))
        self.seen_on = {key: self.seen_on.get(key, today) for key in keys}
        return {"format_version": LEDGER_FORMAT} | self.model_dump(mode="json", exclude_defaults=True)

    def check_terms(self, options: ReadOptions, slot_ns: int, where: str) -> None:
        """Refuse options under which the same accesses would be stored a second time."""
        ids = _ids(options)
        if self.ids not in (None, ids):
            if self.ids == _PLAIN:
                raise InputError(f"{where}: holds ids that are not hashed; for --hash-ids use a new store")
            if ids == _PLAIN:
                raise InputError(f"{where}: holds hashed ids; set --hash-ids and {KEY_VARIABLE}")
            raise InputError(f"{where}: its ids were hashed with another key; set {KEY_VARIABLE} to that one")
        if self.slot_ns not in (None, slot_ns):
            slot = to_text(self.slot_ns or slot_ns)
            raise InputError(f"{where}: holds numbered slots, stored as {slot} each; use --slot {slot}")

    def set_ids(self, options: ReadOptions) -> None:
        """Note how the ids that are about to be stored were treated."""
        self.ids = _ids(options)

    def unchanged(self, file: InputFile, known: Known, options: ReadOptions) -> Progress | None:
        """The progress of a file that has the size and date that it had, and was read with these options."""
        seen = self.files.get(file.address)
        if (
            seen is None
            or file.modified_s is None
            or (seen.size, seen.modified_s) != (file.size, file.modified_s)
        ):
            return None
        progress = known.get(seen.digest or "")
        return progress if progress and progress.options == options else None

    def note(self, file: InputFile, progress: Progress | None, finished: bool, today: int) -> None:
        """Note that a file was seen today."""
        digest = progress.digest if progress and finished else None
        self.files[file.address] = Sighting(size=file.size, modified_s=file.modified_s, digest=digest)
        self.seen_on[file.address] = today
        if progress:
            self.seen_on[progress.digest] = today


def forget_files(store: Store) -> None:
    """Have every source read again. What the store still holds is not added twice."""
    with store.lock():
        traces = Traces(store)
        if LEDGER_KEY in traces.ledger:
            traces.ledger[LEDGER_KEY] = FileLedger.load(traces.ledger, str(store.path)).dump(Known(), 0)
            traces.commit()


def _ids(options: ReadOptions) -> str:
    hasher = hasher_for(options)
    return hasher("the fingerprint of the key") if hasher else _PLAIN
