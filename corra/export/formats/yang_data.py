"""``netconf``: configuration data for corra's YANG module, written and read."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.resources import files
from typing import NamedTuple
from urllib.parse import quote
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape

from corra.errors import InputError
from corra.export.formats.cell_values import CellValues
from corra.export.formats.request import Request
from corra.export.settings import CellExportOptions, ExportOptions
from corra.radio.legal import BACKOFFS_MS, NR_PREAMBLES, backoff_index, check_preambles

MODULE = "corra-random-access"
NAMESPACE = f"urn:corra:yang:{MODULE}"
MOST_DEVICES = 10_000
"""In one cell's entry, and in one edit. Servers are not built for longer lists."""

_ENCODED = frozenset("%'")
_IN_MODULE = {"": NAMESPACE}
_LEAVES = ("version", "radio", "preambles", "backoff", "connection-timer")
_BARRING_LEAVES = ("factor", "time", "access-category", "causes")
_ADDED_IN = {
    "backoff": "2026-12-23",
    "causes": "2026-12-23",
    "radio": "2026-12-24",
    "connection-timer": "2026-12-24",
}
"""The revision that brought each leaf which the first one lacks."""


class CellEntry(NamedTuple):
    """One entry of the module's list of cells. Ids and values are text, as they are on the wire."""

    id: str
    leaves: Mapping[str, str]
    barring: Mapping[str, str]
    devices: Mapping[str, str]

    @property
    def revisions_needed(self) -> dict[str, str]:
        """Those of its leaves that not every revision of the module has, each with the first that does."""
        return {name: _ADDED_IN[name] for name in (*self.leaves, *self.barring) if name in _ADDED_IN}


def yang_module() -> str:
    """The text of the YANG module."""
    return files(__package__).joinpath(f"{MODULE}.yang").read_text(encoding="utf-8")


def to_entry(cell: CellValues, options: CellExportOptions) -> CellEntry:
    """What a server should hold for a cell."""
    configuration, backoff_ms = cell.configuration, cell.backoff_ms
    check_preambles(configuration.preambles, NR_PREAMBLES, "a cell")
    # An entry without a radio may be for LTE or NR, and so a server with an older revision takes it.
    radio = cell.radio if cell.has_levels else None
    if backoff_ms is not None and (radio or backoff_ms not in BACKOFFS_MS["nr"]):
        backoff_index(backoff_ms, radio or "lte")
    assignment = {} if options.skip_devices else configuration.assignment
    if len(assignment) > MOST_DEVICES:
        raise InputError(
            f"{len(assignment):,} devices is past the limit of {MOST_DEVICES:,} for NETCONF; "
            "leave them out with --skip-devices, and export them as csv"
        )
    backoff = None if backoff_ms is None else int(backoff_ms)
    values = (configuration.version, radio, configuration.preambles, backoff, cell.timer_ms())
    leaves = zip(_LEAVES, values, strict=True)
    return CellEntry(
        _wire_id(configuration.cell_id),
        {name: str(value) for name, value in leaves if value is not None},
        _barring_leaves(cell, options),
        {_wire_id(device): str(preamble) for device, preamble in assignment.items()},
    )


def _barring_leaves(cell: CellValues, options: CellExportOptions) -> dict[str, str]:
    if (barring := cell.barring()) is None:
        return {}
    cell.access_categories()  # For its notices: the server derives signalling's category itself.
    values = [f"0.{barring.percent:02d}", str(barring.time_s), str(options.access_category)]
    # Data alone goes unsaid, so that a server with the first revision takes it.
    values += [] if cell.causes == ["data"] else [" ".join(cell.causes)]
    return dict(zip(_BARRING_LEAVES, values, strict=False))


def _wire_id(text: str) -> str:
    """Percent-encode what a list's key cannot hold.

    XML has no control characters, servers trim spaces, and paths put a key between apostrophes
    (netconfd aborts on a key that has one).
    """
    if text.isprintable() and _ENCODED.isdisjoint(text) and text == text.strip():
        return text or "%"
    ends = (0, len(text) - 1)
    return "".join(
        quote(char) if char in _ENCODED or not char.isprintable() or (char == " " and place in ends) else char
        for place, char in enumerate(text)
    )


def cell_lines(entry: CellEntry, attributes: str = "") -> Iterator[str]:
    """An entry as XML, with a line for each value and for each device."""
    yield f"  <cell{attributes}>"
    yield f"    <id>{escape(entry.id)}</id>"
    yield from (f"    <{name}>{escape(value)}</{name}>" for name, value in entry.leaves.items())
    if entry.barring:
        yield "    <barring>"
        yield from (f"      <{name}>{escape(value)}</{name}>" for name, value in entry.barring.items())
        yield "    </barring>"
    for device, preamble in sorted(entry.devices.items()):
        yield f"    <device><id>{escape(device)}</id><preamble>{escape(preamble)}</preamble></device>"
    yield "  </cell>"


def container(lines: Iterable[str]) -> str:
    """The module's top element around the lines of some cells."""
    return "\n".join([f'<random-access xmlns="{NAMESPACE}">', *lines, "</random-access>"])


def parse_entries(data: Element) -> dict[str, CellEntry]:
    """The cells in the ``data`` element of a server's reply, by their id on the wire."""
    entries = {}
    for cell in data.iterfind("random-access/cell", _IN_MODULE):
        barring = _texts(cell.find("barring", _IN_MODULE), _BARRING_LEAVES)
        if "factor" in barring:  # A server may write 0.50 as 0.5.
            whole, _, fraction = barring["factor"].partition(".")
            barring["factor"] = f"{whole or 0}.{fraction:0<2}"
        if "causes" in barring:
            barring["causes"] = " ".join(sorted(barring["causes"].split()))
        devices = (_texts(device, ("id", "preamble")) for device in cell.iterfind("device", _IN_MODULE))
        name = _texts(cell, ("id",)).get("id", "")
        preambles = {device.get("id", ""): device.get("preamble", "") for device in devices}
        entries[name] = CellEntry(name, _texts(cell, _LEAVES), barring, preambles)
    return entries


def _texts(parent: Element | None, names: Sequence[str]) -> dict[str, str]:
    found = {} if parent is None else {name: parent.findtext(name, None, _IN_MODULE) for name in names}
    return {name: text.strip() for name, text in found.items() if text is not None}


def describe(request: Request) -> CellEntry:
    """One cell's entry."""
    return to_entry(request, request.options)


def join(parts: Sequence[CellEntry], options: ExportOptions) -> str:
    """The module's data, as it goes inside the ``config`` element of an edit."""
    return container(line for entry in parts for line in cell_lines(entry)) + "\n"
