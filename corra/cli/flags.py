"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter
from pydantic import BaseModel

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


def keywords(*groups: BaseModel) -> dict[str, Any]:
    """The flags that were given, as keyword arguments for the Python API."""
    return {key: value for group in groups for key, value in group.model_dump(exclude_unset=True).items()}
