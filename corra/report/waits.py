"""Who waits: a version's send delays, summed up by group."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from corra.support.wording import quantity, range_text

_MOST_KINDS = 12
_LISTED_RANGES = 3
_LONGEST_KIND = 48
_DIGITS = re.compile(r"\d+")
_AT_ONCE = (0, 0)

Delays = Counter[tuple[int, int]]
"""How many devices have each range, in ms."""


def who_waits(
    send_delays: Mapping[str, tuple[int, int]], groups: Mapping[str, str], logged: Iterable[str]
) -> list[dict[str, Any]]:
    """A row for each group, so that every known device is in exactly one.

    ``groups`` is the register's. A device that it lacks is grouped by its id without the numbers.
    """
    named: dict[str, Delays] = defaultdict(Counter)
    kinds: dict[str, Delays] = defaultdict(Counter)
    for device in {*send_delays, *groups, *logged}:
        delays = named[groups[device]] if device in groups else kinds[_DIGITS.sub("…", device)]
        delays[send_delays.get(device, _AT_ONCE)] += 1
    rows = [_row(name, delays) for name, delays in named.items()]
    rest: Delays = Counter()
    if len(kinds) > _MOST_KINDS:  # Such ids as hashes have a kind each.
        ranked = sorted(kinds, key=lambda kind: (-kinds[kind].total(), kind))
        for place, kind in enumerate(ranked):
            if place >= _MOST_KINDS or kinds[kind].total() < len(send_delays) / 100:
                rest.update(kinds.pop(kind))
    numbers = "not in the register" if named else "ids that are numbers"
    rows += [_row(numbers if kind == "…" else kind[:_LONGEST_KIND], delays) for kind, delays in kinds.items()]
    rows.sort(key=lambda row: (-row["waiting"], -row["devices"], row["name"]))
    return [*rows, _row("other ids" if rows else "all devices", rest)] if rest else rows


def _row(name: str, delays: Delays) -> dict[str, Any]:
    waits = {delay_ms: devices for delay_ms, devices in sorted(delays.items()) if delay_ms != _AT_ONCE}
    return {"name": name, "devices": delays.total(), "waiting": sum(waits.values()), "text": _text(waits)}


def _text(waits: dict[tuple[int, int], int]) -> str:
    if len(waits) > _LISTED_RANGES:
        span = min(least for least, _ in waits), max(most for _, most in waits)
        exact = all(least == most for least, most in waits)
        return f"{range_text(span)}, in {quantity(len(waits), 'exact delay' if exact else 'range')}"
    if len(waits) == 1:
        return range_text(*waits)
    return "; ".join(f"{range_text(each)} for {devices:,}" for each, devices in waits.items())
