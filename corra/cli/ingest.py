"""``corra ingest``."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from corra.cli.flags import NO_READ_OPTIONS, JsonFlag, Paths, ReadFlags
from corra.cli.output import print_json, printable, progress
from corra.errors import InputError
from corra.options.tuning import Options
from corra.support.validation import validated

_JSON_KEYS = {"path", "format", "unchanged", "accesses", "identified", "anonymous", "skipped", "added"}


def ingest(
    *paths: Paths,
    out: Path | None = None,
    store: Path | None = None,
    settings_file: Annotated[Path | None, Parameter(name="--settings")] = None,
    slot: str | None = None,
    as_json: JsonFlag = False,
    read: ReadFlags = NO_READ_OPTIONS,
) -> None:
    """Turn tables and logs into events: one row per access, in one file or in a store.

    Parameters
    ----------
    out
        The .parquet or .csv file to write, with the columns timestamp, device_id and cell_id.
    store
        The store to add what is new to; it is made if need be.
    settings_file
        A settings file, for its sources, its store and its way of reading. Flags override it.
    slot
        Length of a slot, for tables that number their slots. By default 10ms.
    """
    with progress("Reading"):
        from corra.ingest.one_file import ingest_into_file
        from corra.ingest.summary import summary_line
        from corra.intake.into_store import ingest_into_store
        from corra.run.settings import RunOptions, Settings, load_settings

        settings = (load_settings(settings_file) if settings_file else Settings()).with_flags(
            paths,
            RunOptions(store=store) if store else RunOptions(),
            validated(Options, {} if slot is None else {"slot": slot}),
            read,
        )
        arguments = settings.sources, settings.read, settings.options.slot_ns
        if out and not store:
            files = ingest_into_file(out, *arguments)
        elif settings.store and not out:
            files = ingest_into_store(settings.outputs(), *arguments, keep_going=False)
        else:
            raise InputError("give either --out FILE.parquet or --store DIR")
    if as_json:
        print_json([file.model_dump(include=_JSON_KEYS) for file in files])
    else:
        for file in files:
            print(printable(summary_line(file)))
