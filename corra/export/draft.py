"""Configurations → the text of any format."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from corra.errors import InputError
from corra.export.catalog import FORMATS
from corra.export.formats.fleet import NOTHING, DeviceSettings
from corra.export.formats.request import Request
from corra.export.notices import Notices, formats_for, left_behind
from corra.export.settings import ExportFormat, ExportTarget
from corra.radio.legal import RADIO_NAMES
from corra.store.configuration import Configuration
from corra.support.validation import validated


def _module(format: str) -> ModuleType:
    return import_module(f"corra.export.formats.{FORMATS[format].module}")


def describe(request: Request) -> object:
    """One cell's part of a file, or an ``InputError`` if the format cannot carry the cell."""
    format, radio = request.options.format, request.radio
    entry, name = FORMATS[format], RADIO_NAMES[radio]
    if not entry.takes(radio):
        raise InputError(
            f"it was made for {name}, which {format} cannot carry; "
            f"use --format {formats_for(radio, ('barring', 'backoff', 'timer'))}"
        )
    if radio in entry.also_takes:
        request.notices.append(f"it was made for {name}, but {format} is for {RADIO_NAMES[entry.radios[0]]}")
    return _module(format).describe(request)


class Draft:
    """A file in the making. A cell that its format cannot carry is refused alone.

    There is no notice about a setting that one of the targets ``beside`` it carries.
    """

    def __init__(
        self,
        how: ExportFormat,
        notices: Notices | None = None,
        beside: Sequence[ExportTarget] = (),
        out: Path | None = None,
    ) -> None:
        self._how, self._notices, self._out = how, notices or Notices(), out
        self._beside = [target for target in beside if target.format != "json"]  # No network reads that.
        self._parts: list[object] = []

    def add(
        self,
        configuration: Configuration,
        earlier: DeviceSettings | None = None,
        last_cells: Mapping[str, str] = {},
    ) -> None:
        """Add a cell, without the devices that ``last_cells`` places in another one.

        ``earlier`` is from the version that the option ``since`` names.
        """
        how, cell_id = self._how, configuration.cell_id
        if how.since and earlier is None:
            raise InputError("since names a version, so it needs a store")
        try:
            "".join([cell_id, *configuration.assignment, *(configuration.send_delays or ())]).encode()
        except UnicodeEncodeError:
            raise InputError("an id is not valid Unicode") from None
        fleet = DeviceSettings.of(configuration)
        if moved := fleet.moved_from(cell_id, last_cells):
            assignment, delays = fleet.with_states(dict.fromkeys(moved, NOTHING))
            configuration = configuration.model_copy(update={"assignment": assignment, "send_delays": delays})
        if earlier and (moved_before := earlier.moved_from(cell_id, last_cells)):
            earlier = earlier.with_states(dict.fromkeys(moved_before, NOTHING))
        request = Request(configuration, how, earlier, self._out)
        if moved:
            request.notices.append("devices that have moved to another cell are left out of this one")
        self._parts.append(describe(request))
        beside = (each for each in self._beside if FORMATS[each.format].takes(request.radio))
        carried = how.carries.union(*(each.carries for each in beside if each.takes(cell_id)))
        self._notices.add(cell_id, [*request.notices, *left_behind(request, carried, how.format)])

    def text(self) -> str:
        """The file, with the cells that were added."""
        if not FORMATS[self._how.format].one_cell:
            return _module(self._how.format).join(self._parts, self._how)
        if self._parts[1:]:
            raise InputError(
                f"a file of the format {self._how.format} describes one cell; "
                "choose it with --cell, or make --out a folder"
            )
        return str(self._parts[0])


def render(configuration: Configuration, format: str, **settings: Any) -> str:
    """A configuration as the text of an export format.

    ``settings`` are the fields of :class:`~corra.export.settings.ExportOptions`, except that ``since``
    is the earlier :class:`Configuration` itself.
    """
    earlier = None
    if (since := settings.get("since")) is not None:
        if not isinstance(since, Configuration):
            raise InputError(f"since: give the earlier configuration itself, not {since!r:.40}")
        earlier, settings["since"] = DeviceSettings.of(since), "previous"
    how = validated(ExportFormat, settings | {"format": format})
    draft = Draft(how, notices := Notices())
    draft.add(configuration, earlier)
    notices.show()
    return draft.text()


def to_bytes(text: str) -> bytes:
    """An export as UTF-8. Bytes of a user's own file that were not UTF-8 come back as they were."""
    return text.encode(errors="surrogateescape")
