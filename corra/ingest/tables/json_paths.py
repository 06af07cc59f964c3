"""The columns of JSON records. A value inside an object is a column too, named by its dotted path."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

Record = dict[str, Any]

_DEEPEST = 6
_MOST_PATHS = 5000
_RECEPTIONS = "rxInfo"
"""ChirpStack's list of the gateways that heard one uplink. Any other list may hold several events."""


class Paths:
    """The keys and paths that records have shown so far."""

    def __init__(self) -> None:
        self.keys: dict[str, None] = {}
        self.holders: set[str] = set()
        """The keys that hold objects or lists."""
        self._steps: dict[str, tuple[str, ...]] = {}

    def add(self, records: list[Record]) -> bool:
        """Take more records, and say whether they bring a key. Only then are their paths looked at."""
        known = len(self.keys)
        self.keys.update(dict.fromkeys(chain.from_iterable(records)))
        for key in list(self.keys)[known:]:
            first = next((each[key] for each in records if each.get(key) is not None), None)
            if isinstance(first, dict | list):
                self.holders.add(key)
                for steps in _leaves((each.get(key) for each in records), (key,)):
                    if len(self._steps) < _MOST_PATHS and (name := ".".join(steps)) not in self.keys:
                        self._steps[valid(name)] = steps
        return len(self.keys) > known

    def nested(self, in_lists: bool = False) -> list[str]:
        """The paths. ``in_lists`` adds those through the first entry of a list, as in ``readings.0.time``."""
        return [
            name
            for name, steps in self._steps.items()
            if in_lists or "0" not in steps or steps[steps.index("0") - 1] == _RECEPTIONS
        ]

    def values(self, records: list[Record], name: str) -> list[Any]:
        """Each record's value of a key or a path, or ``None``."""
        first, *rest = self._steps.get(name, (name,))
        values = [record.get(first) for record in records]
        for step in rest:
            values = [_inside(value).get(step) for value in values]
        return values


def lists_in(record: Record, steps: tuple[str, ...] = ()) -> dict[tuple[str, ...], list[Record]]:
    """The lists of records in an object and in the objects that it holds, by their keys: ``data.items``."""
    found = {}
    for key, value in record.items():
        if isinstance(value, list) and all(isinstance(each, dict) for each in value):
            found[*steps, key] = value
        elif isinstance(value, dict) and len(steps) + 1 < _DEEPEST:
            found |= lists_in(value, (*steps, key))
    return found


def valid(name: str) -> str:
    """A name without the lone surrogates that JSON allows."""
    return re.sub("[\ud800-\udfff]", "?", name)


def _inside(value: Any) -> Record:
    return value if isinstance(value, dict) else {"0": value[0]} if isinstance(value, list) and value else {}


def _leaves(values: Iterable[Any], steps: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    children: dict[str, list[Any]] = {}
    for value in values:
        for key, child in _inside(value).items():
            children.setdefault(key, []).append(child)
    for key, found in children.items():
        if not any(isinstance(child, dict | list) for child in found):
            yield (*steps, key)
        elif len(steps) + 1 < _DEEPEST:
            yield from _leaves(found, (*steps, key))
