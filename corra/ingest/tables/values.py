"""Counts, lengths of time and yes or no, as tables spell them. Each reader gives ``None`` for other text."""

import re
from collections.abc import Callable
from datetime import timedelta
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from corra.errors import InputError
from corra.ingest.faults import BadValue
from corra.support.durations import to_ns

UNIT = r"ms|s|secs?|seconds|mins?|minutes|h|hours|d|days"
"""The units with which a column's name may end."""

_LONGEST = 80
_COUNT = re.compile(r"(\d{1,15}|[1-9]\d{0,2}(?:[,. '\xa0\u202f]\d{3}){1,4})(?:[.,](?!000$)0{1,20})?")
_CLOCK = re.compile(r"(?:(\d{1,4}) days?,? )?(\d{1,4}):([0-5]\d):([0-5]\d(?:\.\d{1,9})?)")
_ISO_LENGTH = re.compile(r"P(?:(\d{1,4})D)?(?:T(?:(\d{1,6})H)?(?:(\d{1,9})M)?(?:(\d{1,9}(?:\.\d{1,9})?)S)?)?")
_GROUPED = re.compile(r"([1-9]\d{0,2}([,. '\xa0\u202f])\d{3}(?:\2\d{3}){0,3})(?:(?!\2)[.,](\d{1,20}))?")
_DECIMAL = re.compile(r"\d{1,15}([.,]\d{1,20})?")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
"""``3.600`` may be 3.6 or 3600."""
_ANSWERS = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "on", "x", "ja", "si", "sì", "sí", "oui"), True),
    **dict.fromkeys(("no", "n", "false", "f", "0", "off", "nein", "non"), False),
    **dict.fromkeys(("wahr", "vrai", "vero", "verdadero"), True),  # As spreadsheets translate TRUE.
    **dict.fromkeys(("falsch", "faux", "falso"), False),
}


def read_known(column: pa.Array, read: Callable[[object], object], kind: pa.DataType) -> pa.Array:
    """Apply a reader to each distinct value. Nulls stay, and a value that it does not know becomes null."""
    encoded = column.dictionary_encode()
    results = [None if value is None else read(value) for value in encoded.dictionary.to_pylist()]
    return pa.array(results, kind).take(encoded.indices)


def read_each(column: pa.Array, read: Callable[[object], object], kind: pa.DataType, what: str) -> pa.Array:
    """Like :func:`read_known`, but an unknown value is an error. ``what`` says what it should have been."""
    results = read_known(column, read, kind)
    if (row := pc.index(pc.and_(results.is_null(), column.is_valid()), True).as_py()) >= 0:
        raise BadValue(row, f"is not {what}", column[row].as_py())
    return results


def _as_text(value: object) -> str:
    text = str(value)
    if re.fullmatch(r"\d([.,]\d{1,20})?[eE][-+]?\d\d?", text):
        return f"{Decimal(text.replace(',', '.')).normalize():f}"
    return text


def count(value: object) -> int | None:
    """A whole number from 0, whose digits may be grouped."""
    match = _COUNT.fullmatch(_as_text(value))
    return int(re.sub(r"\D", "", match[1])) if match else None


def number(value: object) -> Decimal | None:
    """A number from 0. A lone point or comma is the decimal one."""
    text = _as_text(value)
    if _DECIMAL.fullmatch(text):
        return Decimal(text.replace(",", "."))
    grouped = _GROUPED.fullmatch(text)
    return Decimal(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}") if grouped else None


def yes_or_no(value: object) -> bool | None:
    return _ANSWERS.get(re.sub(r"(?<=\d)[.,]0+$", "", _as_text(value).lower()))


def unit_of(name: str) -> str | None:
    """The unit of time that is the last word of a column's name: ``every_s``, ``Period (min)``."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return words[-1] if words and re.fullmatch(UNIT, words[-1]) else None


def length_ns(value: object, unit: str | None) -> int | None:
    """As in ``15min``, ``00:15:00`` or ``PT900S``. A bare number counts in ``unit``, if there is one."""
    text = _as_text(value)[:_LONGEST]
    if isinstance(value, timedelta):
        text = f"{value.total_seconds():f}s"
    elif parts := _CLOCK.fullmatch(text) or _ISO_LENGTH.fullmatch(text):
        days, hours, minutes, seconds = (Decimal(part or 0) for part in parts.groups())
        text = f"{((days * 24 + hours) * 60 + minutes) * 60 + seconds}s"
    digits, own_unit = re.split(r"\s?(?=[^\W\d]*$)", text, maxsplit=1)
    is_clear = not _EITHER.fullmatch(digits) or isinstance(value, float) or (own_unit and "." in digits)
    if (amount := number(digits)) is None or not is_clear:
        return None
    try:
        return to_ns(f"{amount:f}{own_unit or unit or ''}")
    except InputError:
        return None
