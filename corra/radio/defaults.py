"""What each radio is taken to be, as values of the options. ``docs/reference/radios.md`` has the sources."""

from pathlib import Path
from typing import Any

from corra.errors import InputError
from corra.radio.legal import RADIO_NAMES, Radio

_LEVEL_KEYS = ("period", "preambles", "grants", "attempts", "response_window", "contention_timer")


def _levels(*rows: tuple[object, ...]) -> list[dict[str, object]]:
    return [dict(zip(_LEVEL_KEYS, row, strict=True)) for row in rows]


_BY_RADIO: dict[Radio, dict[str, Any]] = {
    "lte": {},
    "nr": {},
    "lte-m": {"levels": _levels(("10ms", 4, 2, 10, "20ms", "120ms"))},
    "nb-iot": {
        "levels": _levels(
            ("640ms", 12, 11, 4, "160ms", "512ms"),
            ("640ms", 12, 6, 4, "160ms", "1024ms"),
            ("640ms", 12, 1, 4, "1280ms", "8192ms"),
        ),
        "max_attempts": 6,
        "connection_timer": "10s",
        "backoff": "0s",
        "tune": ("backoff", "timer"),
    },
}


def defaults_of(radio: Radio | None, sib2: Path | None) -> dict[str, Any]:
    """The values that differ from LTE's: the radio's, and over them those of the cell's SIB2."""
    broadcast: dict[str, Any] = {}
    if sib2 is not None:
        from corra.radio.sib2 import read_sib2

        broadcast = read_sib2(sib2)
        if radio not in (None, found := broadcast["radio"]):
            raise InputError(
                f"{sib2} describes an {RADIO_NAMES[found]} cell, but the radio is set to {radio}"
            )
    return _BY_RADIO[radio or broadcast.get("radio", "lte")] | broadcast
