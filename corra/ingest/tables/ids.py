"""Columns of ids, whatever their type, as dictionary-encoded text. The work is per distinct id."""

import re
import unicodedata
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.events.arrays import as_indices, first_true
from corra.ingest.context import ParseState
from corra.ingest.faults import BadValue
from corra.support.decoding import field_text

MAX_ID_BYTES = 1024
COLOUR_CODE = r"(?:\x1b|#033|\\u001[bB])\[[0-9;]*m"

_SAMPLE = 1 << 16
_MISSING = (
    r"(?i:^(?:[(<\[]?(?:null|none|nil|n/a|n\.a\.|unknown|undefined|missing|empty|blank|anonymous)[)>\]]?"
    r"|<na>|\\N|#(?:n/a|na|nv|value!|ref!|null!|name\?|div/0!|num!)|-{1,3}|[–—?])$)|^(?:-?nan|NaN|NAN|NaT)$"
)
"""How databases, spreadsheets and programs write a value that is not there."""
_DOUBTFUL = r"^(?:NA|-1)$"
_NO_SUBSCRIBER = r"^(?:0+|-1)$"
_SUBSCRIBER_COLUMN = re.compile(r"(?i)imsi|supi|imei|iccid|msisdn")
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?[eE]\+\d+")
_CONTROL = re.compile(r"[\x00-\x08\n-\x1f\x7f]")
_WHOLE_NUMBER = re.compile(r"\d+\.0")


def read_ids(column: pa.Array, state: ParseState, role: str, name: str | None) -> pa.DictionaryArray:
    """Tidy a column of the ids of devices, cells or stations. The dictionary may hold an id more than once.

    An empty id becomes null. So does one such as ``NULL``, if they come from a column, called ``name``.
    """
    hasher = state.hasher if role == "device" else None
    if pa.types.is_null(column.type):
        column = column.cast(pa.string())
    if isinstance(column.type, pa.BaseExtensionType):
        column = pa.array(
            [None if value is None else str(value) for value in column.to_pylist()], pa.string()
        )
    if pa.types.is_nested(column.type):
        raise BadValue(0, "holds lists or records, not ids", str(column.type))
    as_it_is = pa.types.is_string(column.type) and not hasher and _rarely_repeats(column)
    if as_it_is and _is_plain(column) and not _may_lack_some(column):
        state.saw(role, column)
        # Hashing these now would be wasted: nearly all are hashed again when the batches are merged.
        own_rows = as_indices(np.arange(len(column), dtype=np.int32))
        return pa.DictionaryArray.from_arrays(own_rows, column, safe=False)
    encoded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
    try:
        ids = _as_text(encoded.dictionary, state)
        if not _is_plain(ids):
            ids = pa.array([_tidy(row, text) for row, text in enumerate(ids.to_pylist())], pa.string())
        if name is not None and _may_lack_some(ids):
            ids = _without_missing(ids, encoded.indices, role, name, state)
    except BadValue as bad:
        row = first_true(pc.equal(encoded.indices, bad.row))
        if row is None:  # No row uses that entry of the dictionary.
            return read_ids(encoded.dictionary_decode(), state, role, name)
        raise BadValue(row, bad.cause, bad.value, bad.advice) from None
    state.saw(role, ids)
    if hasher:
        ids = pa.array([text and hasher(text) for text in ids.to_pylist()], pa.string())
    if ids.null_count:
        return ids.take(encoded.indices).dictionary_encode()
    return pa.DictionaryArray.from_arrays(encoded.indices, ids, safe=False)


def decode(column: pa.Array, state: ParseState) -> pa.Array:
    """A column as text. Arrow takes UTF-8 as it is, and any other bytes are decoded value by value."""
    with suppress(pa.ArrowInvalid):
        return column.cast(pa.string())
    state.notice("not UTF-8, so read as Windows-1252; if that is wrong, set --encoding")
    values = column.to_pylist()
    for row, value in enumerate(values):
        try:
            values[row] = value and field_text(value)
        except UnicodeDecodeError:
            advice = "name the file's encoding with --encoding, as in cp1251, gbk or cp932"
            raise BadValue(row, "is neither UTF-8 nor Windows-1252 text", value, advice) from None
    return pa.array(values, pa.string())


def _as_text(values: pa.Array, state: ParseState) -> pa.Array:
    if pa.types.is_floating(values.type):
        # pandas turns integer ids into floats as soon as one is missing.
        numbers = values.to_numpy(zero_copy_only=False)
        missing = np.isnan(numbers)
        exact = (numbers == np.floor(numbers)) & (
            np.abs(numbers) <= 2.0 ** (np.finfo(numbers.dtype).nmant + 1)
        )
        if len(bad := np.flatnonzero(~exact & ~missing)):
            raise BadValue(
                bad[0], "is a rounded number, not an id", float(numbers[bad[0]]), "save ids as text"
            )
        values = pa.array(np.where(missing, 0, numbers).astype(np.int64), mask=missing)
    if pa.types.is_temporal(values.type) or pa.types.is_boolean(values.type):
        raise BadValue(0, f"holds {values.type} values, not ids", "", "is that the right column?")
    if pa.types.is_string(values.type):
        values = values.view(pa.binary())  # A Parquet file's text has not been checked yet.
    return decode(values, state)


def _may_lack_some(ids: pa.Array) -> bool:
    """Whether an id stands for none, in some column. Most ids end in a digit, and are ruled out in bulk."""
    if len(ids) > _SAMPLE and not ids.null_count:
        _, offsets, data = ids.buffers()
        ends, text = (
            np.frombuffer(offsets, np.int32, len(ids) + 1, ids.offset * 4),
            np.frombuffer(data, np.uint8),
        )
        last, before = text.take(ends[1:] - 1), text.take(ends[1:] - 2, mode="clip")
        suspect = (
            (last - np.uint8(ord("0")) > 9) | (np.diff(ends) <= 2) | ((last == before) & (last == ord("0")))
        )
        ids = ids.take(np.flatnonzero(suspect))
    return bool(pc.match_substring_regex(ids, f"{_MISSING}|{_DOUBTFUL}|{_NO_SUBSCRIBER}").true_count)


def _without_missing(ids: pa.Array, used: pa.Array, role: str, name: str, state: ParseState) -> pa.Array:
    pattern = f"{_MISSING}|{_NO_SUBSCRIBER}" if _SUBSCRIBER_COLUMN.search(name) else _MISSING
    missing = pc.match_substring_regex(ids, pattern)
    doubtful = pc.and_not(pc.match_substring_regex(ids, _DOUBTFUL), missing)
    if missing.true_count and missing.take(used).true_count and role != "station":
        meaning = "an anonymous access" if role == "device" else "no cell"
        state.notice(f"a {role} id that stands for none, such as NULL or N/A, is taken as {meaning}")
    if doubtful.true_count and doubtful.take(used).true_count and role == "device":
        state.notice(
            "the id NA or -1 is taken as one device; if it means that the id is missing, leave it empty"
        )
    return pc.if_else(missing, None, ids) if missing.true_count else ids


def _rarely_repeats(ids: pa.Array) -> bool:
    return len(ids) >= 4 * _SAMPLE and len(ids[:_SAMPLE].unique()) > 0.9 * _SAMPLE


def _is_plain(ids: pa.Array) -> bool:
    """Whether no id needs a closer look: all are printable ASCII that :func:`_tidy` would leave alone."""
    if ids.null_count or not len(ids):
        return not len(ids)
    _, offsets, data = ids.buffers()
    ends = np.frombuffer(offsets, np.int32, len(ids) + 1, ids.offset * 4)
    lengths = np.diff(ends)
    if lengths.min() == 0 or lengths.max() > MAX_ID_BYTES:
        return False
    text = np.frombuffer(data, np.uint8)
    used = text[ends[0] : ends[-1]]
    lowest = used.min()
    if lowest == ord(" ") and ord(" ") in (text[ends[:-1]].min(), text[ends[1:] - 1].min()):
        return False
    unusual = (used == ord("+")).any() or (used == ord("=")).any()
    if (used == ord(".")).any():
        unusual |= ((text[ends[1:] - 1] == ord("0")) & (text[ends[1:] - 2] == ord("."))).any()
    return bool(lowest >= ord(" ") and used.max() <= ord("~") and not unusual)


def _tidy(row: int, text: str | None) -> str | None:
    if text is None:
        return None
    text = unicodedata.normalize("NFC", re.sub(COLOUR_CODE, "", text).strip("\0\ufeff\u200b").strip())
    text = text[:-2] if _WHOLE_NUMBER.fullmatch(text) else text.replace("\xa0", " ")
    if text.startswith('="') and text.endswith('"'):  # How a CSV file makes a spreadsheet keep zeros.
        text = text[2:-1]
    if _SCIENTIFIC.fullmatch(text):
        advice = "export it again with the column formatted as text"
        raise BadValue(row, "is an id that a spreadsheet has rounded", text, advice)
    if _CONTROL.search(text):
        raise BadValue(row, "holds a line break or a control character", text, "is a quote left open?")
    if len(text.encode()) > MAX_ID_BYTES:
        raise BadValue(row, f"is longer than the limit of {MAX_ID_BYTES:,} bytes for an id", text)
    return text or None
