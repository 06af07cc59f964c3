"""From what a user names (files, folders, archives, globs, URLs) to the files, in the order to read them."""

import glob
import json
import posixpath
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO
from urllib.parse import unquote

from corra.ingest.faults import Fault
from corra.support.files import safe_name

if TYPE_CHECKING:
    from corra.ingest.sources.archive import Member

_ROTATED = re.compile(r"(?P<series>.*?)(?:\.(?P<age>\d{1,4})|[-_.](?P<date>\d{4}-?\d\d-?\d\d[-_T\d]*))?")
_COMPRESSED = re.compile(r"\.(gz|zst|bz2|xz)$", re.IGNORECASE)
_ARCHIVE = re.compile(r"\.(zip|tar(\.(gz|zst|bz2|xz))?|tgz|tzst|tbz2?|txz)$", re.IGNORECASE)
_DATA_SUFFIXES = (".parquet", ".csv", ".tsv", ".jsonl", ".ndjson", ".log", ".gz", ".zst", ".bz2", ".xz")
_DAY_S = 86_400
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class InputFile:
    """One file to read."""

    name: str
    """What messages call it. A URL's password and query are left out."""
    path: str
    size: int
    modified_s: float | None
    filesystem: Any = None
    """An fsspec file system, or ``None`` for a local file."""
    named: bool = False
    """Whether it was named outright, rather than found in a folder or by a glob."""
    partitions: dict[str, str | None] = field(default_factory=dict)
    """The values of the ``key=value`` folders that it is in."""
    content: Path | None = None
    """Where to read it from, if it has been converted."""
    member: "Member | None" = None
    """Its place in an archive. ``path`` is then the archive's."""

    def open(self) -> BinaryIO:
        """The bytes as they are stored."""
        if self.content:
            return self.content.open("rb")
        if self.member:
            return self.member.open()
        return self.filesystem.open(self.path, "rb") if self.filesystem else Path(self.path).open("rb")

    def reached(self) -> AbstractContextManager[None]:
        """A context in which a failure to reach the file becomes a :class:`Fault`."""
        return reaching(self.name, self.filesystem is not None)

    @property
    def is_on_disk(self) -> bool:
        """Whether ``path`` is a local file that holds its bytes."""
        return not (self.filesystem or self.member)

    @property
    def has_data_suffix(self) -> bool:
        """Whether its name says that it holds data. Other files in a folder may be a README or the like."""
        return self.name.lower().endswith(_DATA_SUFFIXES)

    @property
    def address(self) -> str:
        """A name that does not depend on the working folder."""
        if self.member:
            return f"{self.member.archive.address}/{self.member.name}"
        return self.name if self.filesystem else self.path

    @property
    def date_s(self) -> float:
        """When it was last written, or the present if its server does not say."""
        return time.time() if self.modified_s is None else self.modified_s


def series(address: str) -> str:
    """What the rotations of one log have in common: ``mme.log`` for ``mme.log.2.gz``."""
    return _rotation(address)["series"]


def _rotation(address: str) -> re.Match[str]:
    match = _ROTATED.fullmatch(_COMPRESSED.sub("", address).replace("\n", " "))
    assert match is not None
    return match


def in_order(files: Iterable[InputFile]) -> list[InputFile]:
    """Each file once: by name, with numbers as numbers, and a log's rotations from oldest to newest."""
    return sorted({file.address: file for file in files}.values(), key=_order)


def _order(file: InputFile) -> tuple[str, int, str, str]:
    rotation = _rotation(file.address)
    name = re.sub(r"\d+", lambda digits: digits[0].zfill(20), rotation["series"])
    return name, -int(rotation["age"] or 0), rotation["date"] or "~", file.address


def public_name(source: str) -> str:
    """A source without the password or query of its URL."""
    return re.sub(r"(?<=://)[^/]*@|\?\w[^/]*=.*", "", source) if "://" in source else source


@contextmanager
def reaching(name: str, remote: bool) -> Iterator[None]:
    """Turn a failure to reach a file into a :class:`Fault`."""
    try:
        yield
    except Fault:
        raise
    except OSError as error:
        lasting = isinstance(error, FileNotFoundError | PermissionError | NotADirectoryError)
        # fsspec reports a web server that is down as a missing file, caused by the connection's error.
        if remote and isinstance(error.__cause__, OSError):
            raise Fault(name, "cannot be reached", transient=True) from None
        missing = "no such file or folder" if isinstance(error, FileNotFoundError) else "cannot be read"
        cause = error.strerror[0].lower() + error.strerror[1:] if error.strerror else missing
        raise Fault(name, cause, transient=not lasting) from None
    except Exception as error:
        if not remote or type(error).__module__.partition(".")[0] in ("builtins", "corra"):
            raise
        # Each fsspec back end has errors of its own, and their text may hold credentials.
        raise Fault(name, f"cannot be fetched: {type(error).__name__}", transient=True) from None


def find_files(source: str) -> list[InputFile]:
    """The files that a path, folder, glob or URL stands for; at least one."""
    remote = "://" in source
    if not source.strip() or "\0" in source:
        raise Fault(repr(source), "is not a path")
    with reaching(public_name(source), remote):
        files = _remote_files(source) if remote else _local_files(source)
        files = [each for file in files for each in _unpacked(file)]
    if not files:
        raise Fault(
            public_name(source), "holds no files" if not glob.has_magic(source) else "matches no files"
        )
    return in_order(files)


def _unpacked(file: InputFile) -> list[InputFile]:
    """The file itself; or, as an archive stands for a folder, the files in it."""
    if not _ARCHIVE.search(file.name):  # By the name, since a store does not open unchanged files.
        return [file]
    from corra.ingest.sources import archive  # It loads Arrow, which the quick commands do without.

    if (members := archive.members(file)) is None:
        return [file]
    listed = [each for each in members if not any(map(_is_hidden, each.name.split("/")))]
    return [
        replace(
            file,
            name=f"{file.name}/{each.name}",
            size=each.size,
            # Some programs write no dates into an archive.
            modified_s=each.modified_s
            if _DAY_S < each.modified_s < time.time() + _DAY_S
            else file.modified_s,
            named=file.named and len(listed) == 1,
            partitions=file.partitions | _partitions(each.name),
            member=each,
        )
        for each in listed
    ]


def local_path(source: str) -> Path:
    """The path or glob that a source on this machine stands for."""
    return Path(source).expanduser() if source.startswith("~/") else Path(source)


def _local_files(source: str) -> list[InputFile]:
    path = local_path(source)
    if glob.has_magic(source) and not path.exists():
        matches = [Path(match) for match in glob.glob(str(path), recursive=True)]  # noqa: PTH207
        return [file for match in matches for file in _under(match)]
    if path.is_dir():
        return _under(path)
    if path.exists() and not path.is_file():
        raise Fault(source, "is a pipe or a device", "save its content to a file first")
    return [replace(_local(path), named=True)]


def _under(path: Path) -> list[InputFile]:
    if not path.is_dir():
        return [_local(path)] if path.is_file() else []
    if (path / "store.json").is_file() and (path / "traces").is_dir():
        path = path / "traces"
    if (catalogue := path / "_catalogue.json").is_file():
        parts = _catalogued(catalogue.read_bytes(), str(catalogue))
        return [replace(_local(path / part), partitions={"cell_id": cell}) for part, cell in parts.items()]
    return [file for child in path.iterdir() if _is_listed(child) for file in _under(child)]


def _is_listed(path: Path) -> bool:
    return not _is_hidden(path.name) and not (path.is_symlink() and path.is_dir())


def _is_hidden(name: str) -> bool:
    """Hidden files, markers such as ``_SUCCESS``, and the lock files of spreadsheets."""
    return name.startswith((".", "_", "~$"))


def _local(path: Path) -> InputFile:
    status, whole = path.stat(), path.absolute().as_posix()
    return InputFile(str(path), whole, status.st_size, status.st_mtime, partitions=_partitions(whole))


def _remote_files(source: str) -> list[InputFile]:
    import fsspec

    name = public_name(source)
    try:
        filesystem, path = fsspec.core.url_to_fs(source)
    except (ImportError, ValueError) as error:
        raise Fault(name, "cannot open this kind of URL", quote=str(error).replace(source, name)) from None

    def remote(path: str, info: dict[str, Any]) -> InputFile:
        modified = next(
            (info[key] for key in ("mtime", "LastModified", "last_modified") if key in info), None
        )
        return InputFile(
            public_name(filesystem.unstrip_protocol(path)),
            path,
            info.get("size") or 0,
            modified.timestamp() if isinstance(modified, datetime) else _number(modified),
            filesystem,
            partitions=_partitions(path),
        )

    if "*" in path:
        matches = filesystem.glob(path, detail=True)
        return [remote(match, info) for match, info in matches.items() if info["type"] == "file"]
    if not path.endswith("/") and (info := filesystem.info(path))["type"] == "file":
        return [replace(remote(path, info), name=name, named=True)]
    found, folder = filesystem.find(path, detail=True), path.rstrip("/")
    if (catalogue := f"{folder}/_catalogue.json") in found:
        parts = _catalogued(filesystem.cat_file(catalogue), name)
        listed = {f"{folder}/{part}": cell for part, cell in parts.items()}
        return [
            replace(remote(part, filesystem.info(part)), partitions={"cell_id": cell})
            for part, cell in listed.items()
        ]
    return [
        remote(file, info)
        for file, info in found.items()
        if not any(map(_is_hidden, file.removeprefix(folder).split("/")))
    ]


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, int | float) else None


def _catalogued(content: bytes, name: str) -> dict[str, str]:
    """The files that count in a store's traces, and their cells. A killed run may have left others."""
    try:
        return {
            f"cell_id={safe_name(cell)}/date={part['day']}/{part['sha256'][:16]}.parquet": cell
            for cell, parts in json.loads(content)["cells"].items()
            for part in parts
        }
    except (ValueError, KeyError, TypeError, AttributeError):
        raise Fault(name, "damaged", "restore it from a backup") from None


def _partitions(path: str) -> dict[str, str | None]:
    pairs = (folder.split("=", 1) for folder in posixpath.dirname(path).split("/") if "=" in folder)
    return {unquote(key): None if value in ("", _HIVE_NULL) else unquote(value) for key, value in pairs}
