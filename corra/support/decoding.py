"""Turning bytes into text. Every reader gets its encodings from the one library call here."""

import math
import re
from functools import lru_cache

from charset_normalizer import from_bytes

_EIGHT_BIT = ("utf_8", "cp1252")
_WIDE = ("utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be")
_ASCII = re.compile(r"[\t\n\r -~]{2}")
_WHOLE_CHARACTERS = re.compile(rb"(?s)(?:....)*..[^\xd8-\xdb][\0-\x7f]|.{0,3}")
"""A file's first bytes, up to a place that is not inside a character in any of the encodings."""


def encoding_of(content: bytes, among: tuple[str, ...] = _EIGHT_BIT + _WIDE) -> str:
    """The name of the codec that reads ``content``. If none does, UTF-8, whose error gives the place."""
    # The library's own ranking prefers text that looks like prose, which ids do not: it reads the UTF-8 for
    # "€5" as Windows-1252. Tables, logs and settings are mostly ASCII, so its matches are ranked by that.
    matches = from_bytes(content, cp_isolation=list(among), threshold=math.inf, preemptive_behaviour=False)
    best = max(
        (each for each in matches if each.bom or each.encoding in _EIGHT_BIT or _ASCII.search(str(each))),
        key=lambda each: (each.bom, len(_ASCII.findall(str(each))), each.encoding == "utf_8"),
        default=None,
    )
    if best is None:
        return "utf_8"
    return "utf_8_sig" if best.bom and best.encoding == "utf_8" else best.encoding


def unicode_form(start: bytes) -> str:
    """The codec for a file that starts with these bytes.

    All 8-bit text counts as UTF-8 here, because its first accent may come gigabytes later. Its readers keep
    the bytes that are not UTF-8, and pass the fields that they need to :func:`field_text`.
    """
    return encoding_of(_WHOLE_CHARACTERS.findall(start[:256])[0], ("utf_8", *_WIDE))


def field_text(field: bytes, errors: str = "strict") -> str:
    """A field of 8-bit text, without any byte-order mark.

    Each run of bytes beyond ASCII is read on its own, because exports that were joined may mix encodings.
    """
    return re.sub(rb"[\x80-\xff]+", lambda run: _in_utf8(run[0], errors), field).decode()


@lru_cache(1 << 12)
def _in_utf8(run: bytes, errors: str) -> bytes:
    return run.decode(encoding_of(run, _EIGHT_BIT), errors).encode()
