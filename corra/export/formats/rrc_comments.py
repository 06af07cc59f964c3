"""What the RRC formats share: the comments beside the elements, and how cells are joined in a file."""

from collections.abc import Sequence

from corra.export.formats.cell_values import CellValues
from corra.export.settings import ExportOptions
from corra.radio.legal import BACKOFFS_MS, RADIO_NAMES, Radio, backoff_index


def backoff_comment(backoff_ms: float | None, radio: Radio) -> list[str]:
    """What to set by hand, if anything. The backoff travels in the random-access response, and in no SIB."""
    if backoff_ms is None:
        return []
    if backoff_ms not in BACKOFFS_MS[radio]:
        return [f"-- {RADIO_NAMES[radio]} has no backoff of {backoff_ms:g} ms: optimise for this radio.\n"]
    index = backoff_index(backoff_ms, radio)
    return [f"-- Not in a SIB: set the scheduler's backoff indicator to {index}, for {backoff_ms:g} ms.\n"]


def value_tag_comment(tag: str) -> str:
    """A reminder that devices read a SIB2 again only when ``tag`` changes."""
    return f"-- When a value changes, add 1 to {tag}, or devices may keep the old one.\n"


def levels_comment(cell: CellValues) -> list[str]:
    """The coverage levels that the cell must have. corra does not change them."""
    rows = (
        f"-- Made for level {place} with {level.preambles} preambles every {level.period}.\n"
        for place, level in enumerate(cell.described.levels)
    )
    return ["".join(rows)] if cell.has_levels else []


def join(parts: Sequence[str], options: ExportOptions) -> str:
    """Put the cells' elements one after another."""
    return "\n\n".join(parts)
