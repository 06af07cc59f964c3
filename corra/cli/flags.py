"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from corra.ingest.options import ReadOptions
from corra.options import Options

OptionFlags = Annotated[Options, Parameter(name="*", group="Optimising")]
ReadFlags = Annotated[ReadOptions, Parameter(name="*", group="Reading")]
StoreFlag = Annotated[Path, Parameter(name="--store", help="The store's folder.")]
CellFlag = Annotated[str | None, Parameter(name="--cell", help="The cell; optional when there is only one.")]
JsonFlag = Annotated[bool, Parameter(name="--json", help="Print only JSON.")]
Paths = Annotated[str, Parameter(name="path", help="Files, folders, globs or URLs: tables or logs.")]

NO_OPTIONS = Options()
NO_READ_OPTIONS = ReadOptions()
