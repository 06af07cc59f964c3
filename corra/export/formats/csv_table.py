"""``csv``: each device's preamble and delay, for device management; whole, or the changes since a version."""

import csv
import re
from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import NamedTuple

from corra.export.formats.fleet import DeviceSettings
from corra.export.formats.request import Request
from corra.export.settings import ExportOptions

# A signed number, such as a phone number, runs nothing. An id's own apostrophe is guarded too,
# so that dropping one leading apostrophe always gives the id back.
NEEDS_GUARD = re.compile(r"(?![+-][0-9]+\Z)(?:\s*[=+\-@＝＋－＠]|['\t\r\n])")


class CellRows(NamedTuple):
    """One cell's rows, without line ends: another cell in the file may add the delays' columns."""

    lines: list[str]
    has_delays: bool


def describe(request: Request) -> CellRows:
    """One cell's rows."""
    fleet, earlier, style = DeviceSettings.of(request.configuration), request.earlier, request.options.ids
    [cell] = _as_text([request.configuration.cell_id], style)
    rows = CellRows([], bool(fleet.delays or (earlier and earlier.delays)))
    no_delay = (None, None) if rows.has_delays else ()
    sink = SimpleNamespace(write=rows.lines.append)
    writer = csv.writer(sink, quoting=csv.QUOTE_NONNUMERIC, lineterminator="")
    marked = 0
    for change, states in fleet.changes_since(earlier).items():
        devices = _as_text(states, style)
        marked += sum(device.startswith("'") for device in devices) if style == "guarded" else 0
        middle = (cell, change) if earlier else (cell,)
        writer.writerows(
            (device, preamble, *middle, *(delay or no_delay))
            for device, (preamble, delay) in zip(devices, states.values(), strict=True)
        )
    if marked:
        request.notices.append(
            f"an apostrophe was put before {marked:,} of the device ids, which a spreadsheet could run "
            "as a formula; --ids exact leaves them as they are"
        )
    return rows


def join(parts: Sequence[CellRows], options: ExportOptions) -> str:
    """The header, and every cell's rows."""
    has_delays = any(part.has_delays for part in parts)
    texts = [
        "\ufeff" if options.ids == "spreadsheet" else "",  # Without it, Excel does not read UTF-8.
        "device_id,preamble,cell_id",
        ",change" if options.since else "",
        ",delay_least_ms,delay_most_ms\n" if has_delays else "\n",
    ]
    for part in parts:
        end = "\n" if part.has_delays == has_delays else ',"",""\n'
        texts += [end.join(part.lines), end] if part.lines else []
    return "".join(texts)


def guarded(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet could run it as a formula."""
    return f"'{text}" if NEEDS_GUARD.match(text) else text


def _as_text(ids: Iterable[str], style: str) -> list[str]:
    if style == "guarded":
        return list(map(guarded, ids))
    return list(ids) if style == "exact" else [f"'{each}" for each in ids]
