"""Flags that several commands share."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter
from pydantic import BaseModel

from corra.cli.output import tell
from corra.errors import CorraError, InputError
from corra.ingest.options import ReadOptions
from corra.options.tuning import Options
from corra.store.versions import Store

OptionFlags = Annotated[Options, Parameter(name="*", group="Optimising")]
ReadFlags = Annotated[ReadOptions, Parameter(name="*", group="Reading")]
StoreFlag = Annotated[
    Path | None, Parameter(name="--store", help="The folder in which corra run keeps events and versions.")
]
SettingsFlag = Annotated[
    Path | None, Parameter(name="--settings", help="A TOML settings file, which can name the store.")
]
CellFlag = Annotated[
    str | None, Parameter(name="--cell", help="The cell's id. Not needed if there is only one.")
]
JsonFlag = Annotated[bool, Parameter(name="--json", help="Print only JSON.")]
Paths = Annotated[
    str, Parameter(name="path", help="Logs or tables of events: files, folders, globs or URLs.")
]

NO_OPTIONS = Options()
NO_READ_OPTIONS = ReadOptions()


def keywords(*groups: BaseModel) -> dict[str, Any]:
    """The flags that were given, as keyword arguments for the Python API."""
    return {key: value for group in groups for key, value in group.model_dump(exclude_unset=True).items()}


def open_store(flag: Path | None, settings_file: Path | None) -> Store:
    """The named store, with a notice if an action on it is unfinished."""
    store = named_store(flag, settings_file)
    for reminder in store.intents.reminders:
        tell(f"notice: {reminder}")
    if settings_file is not None:
        from corra.run.settings import load_settings
        from corra.store.traces import Traces

        with suppress(CorraError):  # A command that needs more than the store's folder reports that.
            load_settings(settings_file).warn_of_unused_blocks(Traces(store).cells)
    return store


def named_store(flag: Path | None, settings_file: Path | None) -> Store:
    """The store that the flag names, or else the settings file, even if its other keys are wrong."""
    if flag is None and settings_file is not None:
        from corra.run.settings import load_settings, places_in

        flag = places_in(settings_file, None).store or load_settings(settings_file).store
    if flag is None:
        raise InputError("no store; give --store, or --settings with a store")
    return Store(flag)
