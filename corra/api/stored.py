"""Configurations out of a store, and into network management's formats."""

from os import PathLike
from typing import Any

from corra.api.data import checked
from corra.store.configuration import Configuration
from corra.store.versions import Store


def load_version(
    store: str | PathLike[str], cell: str | None = None, version: int | None = None
) -> Configuration:
    """Read a published version from a store, and check it against its digest.

    Parameters
    ----------
    store
        The store's folder.
    cell
        The id of the cell. It can be left out if the store has only one.
    version
        The version's number. By default it is the current version.

    Returns
    -------
    Configuration
        The version as it was published.
    """
    return Store(store).load(cell, version)


def export_text(configuration: Configuration, format: str, **settings: Any) -> str:
    """Write a configuration in one of the formats of ``corra export``.

    Parameters
    ----------
    configuration
        The configuration to export.
    format
        The name of the format, such as ``"csv"`` or ``"rrc-nr"``.
    **settings
        The format's options, as in ``access_category=32``. ``since`` takes the earlier configuration itself.

    Returns
    -------
    str
        The text of the file.
    """
    from corra.export.draft import render

    return render(checked(configuration), format, **settings)
