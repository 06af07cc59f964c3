"""The settings file: everything that a run needs to know."""

import logging
import re
import tomllib
from collections.abc import Collection
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import reduce
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, ValidationInfo, model_validator

from corra.errors import InputError
from corra.export.catalog import FORMATS
from corra.export.settings import ExportTarget, PushTarget
from corra.ingest.options import ReadOptions
from corra.intake.outputs import Outputs
from corra.options.traits import FIRST_RUN, WITH_COMMAS
from corra.options.tuning import KEPT_OPTIONS, Options, listed
from corra.store.versions import Store
from corra.support.decoding import encoding_of
from corra.support.durations import Duration, TimeZone, to_ns
from corra.support.files import read_small_file
from corra.support.validation import LocalPath, Strict, overridden, validated

log = logging.getLogger(__name__)

PLACES = {"store", "metrics"}
"""The keys that say where a run reports."""
_LARGEST_MIB = 16
_DEEPEST = 32
_KEY = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?m)(?:^|[{{,\[])(?:{_KEY}\.){{{_DEEPEST}}}")
"""A dotted key of very many parts, for which tomllib needs time and memory by their square."""


def _from_settings_folder(source: str, info: ValidationInfo) -> str:
    return str(info.context / Path(source).expanduser()) if info.context and "://" not in source else source


def _as_list(given: object) -> object:
    return [given] if isinstance(given, str) else given


def _kept_names(given: tuple[str, ...]) -> tuple[str, ...]:
    names = tuple(name.replace("-", "_") for name in given)
    for name in set(names) - set(KEPT_OPTIONS):
        raise ValueError(f"no cell keeps {name!r}; they keep {', '.join(KEPT_OPTIONS)}")
    return names


Source = Annotated[str, AfterValidator(_from_settings_folder)]


class Schedule(Strict):
    """When ``corra serve`` runs."""

    cron: str | None = None
    interval: Duration | None = None
    timezone: TimeZone = "UTC"
    """The zone that ``cron`` is read in."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.cron is None) == (self.interval is None):
            raise ValueError("give either cron or interval")
        return self


class RunOptions(Strict):
    """What a run works on, and where."""

    store: Annotated[LocalPath | None, FIRST_RUN] = None
    """The store's folder; it is made if need be."""

    window: Duration | None = None
    """Work on this much time before each cell's latest event. By default on everything stored."""

    retention: Duration | None = None
    """Remove stored days that lie this long before a cell's latest event. By default keep them all."""

    quiet_after: Duration = "1d"
    """Warn about a source that has brought nothing new for this long."""

    dask: str | None = None
    """Address of a Dask scheduler to run the cells on, as in tcp://127.0.0.1:8786."""

    metrics: LocalPath | None = None
    """Write the status to this Prometheus text file after each run."""

    require_approval: bool = False
    """Let new configurations wait for `corra approve` instead of publishing them."""

    unset: Annotated[tuple[str, ...], BeforeValidator(listed), AfterValidator(_kept_names), WITH_COMMAS] = ()
    """Options that cells keep from earlier runs and should now drop, as in barring_only,grants."""

    worker_wait: Duration = "2min"
    """Give up on a Dask cluster that has had no worker for this long."""

    @model_validator(mode="after")
    def _retention_covers_window(self) -> Self:
        if self.retention and self.window and to_ns(self.retention) < to_ns(self.window):
            raise ValueError(f"retention ({self.retention}) must be at least the window ({self.window})")
        return self


class Settings(RunOptions):
    """A whole settings file."""

    sources: Annotated[tuple[Source, ...], BeforeValidator(_as_list)] = ()
    schedule: Schedule | None = None
    read: ReadOptions = ReadOptions()
    options: Options = Options()
    cells: dict[str, Options] = {}
    """By a cell's name or a glob such as ``LM-*``, the options that differ from ``options``."""
    exports: tuple[ExportTarget, ...] = ()
    push: tuple[PushTarget, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _keys_in_their_tables(cls, given: Any) -> Any:
        for table, model in (("options", Options), ("read", ReadOptions)):
            for key in model.model_fields.keys() & given.keys() if isinstance(given, dict) else ():
                raise ValueError(f"{key!r} belongs under [{table}]")
        return given

    @model_validator(mode="after")
    def _overrides_fit(self) -> Self:
        for cell_id in self.cells:
            try:
                self.options_for(cell_id)
            except InputError as error:
                raise ValueError(f"cells.{cell_id}: {error}") from None
        return self

    def options_for(self, cell_id: str) -> Options:
        """The options of one cell. A later glob overrides an earlier one, and its own name overrides all."""
        names = sorted((name for name in self.cells if _matches(cell_id, name)), key=cell_id.__eq__)
        return reduce(overridden, (self.cells[name] for name in names), self.options)

    def warn_of_unused_blocks(self, cell_ids: Collection[str]) -> None:
        """Give a notice for each block of ``cells`` that matches none of these cells."""
        for name in self.cells.keys() - cell_ids:
            if not any(_matches(cell_id, name) for cell_id in cell_ids):
                example = f"; the cells have names such as {min(cell_ids)!r}" if cell_ids else ""
                log.warning(
                    "the settings have options for cell %r, but there is no such cell%s", name, example
                )

    def with_flags(
        self, sources: tuple[str, ...], run: RunOptions, options: Options, read: ReadOptions
    ) -> "Settings":
        """These settings with the command line laid over them."""
        return self.overridden(flags_as_table(sources, run, options, read))

    def overridden(self, table: dict[str, Any]) -> "Settings":
        """These settings with part of another settings table laid over them, per-cell options included."""
        own = self.model_dump(exclude_unset=True)
        merged = own | table | {key: own.get(key, {}) | table.get(key, {}) for key in ("read", "options")}
        merged["cells"] = {
            cell: mine | table.get("options", {}) for cell, mine in merged.get("cells", {}).items()
        }
        return validated(Settings, merged)

    def open_store(self) -> Store:
        """The store, which the first write makes if need be."""
        if self.store is None:
            raise InputError("no store: give --store, or set store in the settings file")
        return Store(self.store, create=True)

    def outputs(self, scratch: Store | None = None) -> Outputs:
        """The store or its ``scratch`` copy, and the other places that a run writes to."""
        exports = tuple((each.out, FORMATS[each.format].suffix) for each in self.exports)
        return Outputs(scratch or self.open_store(), exports, self.metrics, self.store if scratch else None)


def _matches(cell_id: str, name: str) -> bool:
    """A name without ``*`` or ``?`` is no glob, since a cell's name may hold brackets."""
    return cell_id == name or (bool({"*", "?"} & set(name)) and fnmatchcase(cell_id, name))


def flags_as_table(
    sources: tuple[str, ...], run: RunOptions, options: Options, read: ReadOptions
) -> dict[str, Any]:
    """What the command line sets, in the shape of a settings file."""
    table = run.model_dump(mode="json", exclude_unset=True) | ({"sources": list(sources)} if sources else {})
    groups = {"options": options, "read": read}
    return table | {key: group.model_dump(mode="json", exclude_unset=True) for key, group in groups.items()}


def resolve_settings(path: str | Path | None, overrides: dict[str, Any] | None) -> Settings:
    """A settings file, if there is one, with ``overrides`` laid over it."""
    return (load_settings(Path(path)) if path else Settings()).overridden(overrides or {})


def _shallow_table(text: str) -> dict[str, Any]:
    """Parse TOML. Nesting that would overflow the stack in a later step does so here."""
    if not _DEEP_KEY.search(text):
        table = tomllib.loads(text)
        level: list[Any] = [table]
        for _ in range(_DEEPEST):
            inside = (each.values() if isinstance(each, dict) else each for each in level)
            level = [value for values in inside for value in values if isinstance(value, dict | list)]
        if not level:
            return table
    raise RecursionError


def load_settings(path: Path) -> Settings:
    """Read a TOML settings file. Paths in it are relative to its folder."""
    return validated(Settings, _read_table(path), str(path), path.absolute().parent)


def places_in(
    path: str | Path | None, overrides: dict[str, Any] | None, fallback: dict[str, Any] | None = None
) -> Settings:
    """The store and the metrics file of settings that may be wrong in any other way."""
    found = Settings()
    with suppress(InputError):
        if path:
            table = {key: value for key, value in _read_table(Path(path)).items() if key in PLACES}
            found = validated(Settings, table, folder=Path(path).absolute().parent)
    merged = (fallback or {}) | found.model_dump(exclude_unset=True) | (overrides or {})
    return validated(Settings, {key: value for key, value in merged.items() if key in PLACES})


def _read_table(path: Path) -> dict[str, Any]:
    content = read_small_file(path, _LARGEST_MIB, "settings file")
    try:
        text = content.decode(encoding_of(content))
        table = _shallow_table(re.sub(r"\r\n?", "\n", text))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply") from None
    except ValueError:  # Python's own limit on the digits of a number.
        raise InputError(f"{path}: not valid TOML: a number is too long") from None
    return table
