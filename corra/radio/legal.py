"""Values that a cell can broadcast (3GPP TS 36.331 and TS 38.331).

Nothing is rounded: an error names the nearest legal values.
"""

from collections.abc import Sequence
from typing import Literal

from corra.errors import InputError
from corra.support.wording import quantity

BARRING_FACTORS = (
    0.0, 0.05, 0.10, 0.15, 0.20, 0.25, 0.30, 0.40, 0.50, 0.60, 0.70, 0.75, 0.80, 0.85, 0.90, 0.95,
)  # fmt: skip
"""``ac-BarringFactor`` and ``uac-BarringFactor``, in the order of their enumeration."""

NO_BARRING = 1.0
"""Not a value on air: the barring element is left out."""

BARRING_TIMES_S = (4, 8, 16, 32, 64, 128, 256, 512)
"""``ac-BarringTime`` and ``uac-BarringTime``, in the order of their enumeration."""

DEFAULT_BARRING_TIME = "4s"

DEFAULT_BACKOFF = "20ms"

Radio = Literal["lte", "nr", "lte-m", "nb-iot"]
RADIO_NAMES: dict[Radio, str] = {"lte": "LTE", "nr": "NR", "lte-m": "LTE-M", "nb-iot": "NB-IoT"}

_LTE_BACKOFFS_MS = (0, 10, 20, 30, 40, 60, 80, 120, 160, 240, 320, 480, 960)
BACKOFFS_MS: dict[Radio, tuple[int, ...]] = {
    "lte": _LTE_BACKOFFS_MS,
    "nr": (5, *_LTE_BACKOFFS_MS[1:], 1920),
    "lte-m": _LTE_BACKOFFS_MS,
    "nb-iot": (0, *(256 << doubled for doubled in range(12))),
}
"""The backoff indicator of a random-access response, by its index (TS 36.321 and TS 38.321, clause 7.2)."""

_LTE_TIMERS_MS = (100, 200, 300, 400, 600, 1000, 1500, 2000)
TIMERS_MS: dict[Radio, tuple[int, ...]] = {
    "lte": _LTE_TIMERS_MS,
    "nr": _LTE_TIMERS_MS,
    "lte-m": _LTE_TIMERS_MS,
    "nb-iot": (2500, 4000, 6000, 10_000, 15_000, 25_000, 40_000, 60_000),
}
"""``t300``, in the order of its enumeration. Later releases add longer ones, which bind only some devices."""

_LEVEL_COUNTS: dict[Radio, int] = {"lte": 1, "nr": 1, "lte-m": 4, "nb-iot": 3}
_NB_PERIODS_MS = (40, 80, 160, 240, 320, 640, 1280, 2560)
_NB_PREAMBLES = (8, 10, 11, 12, 20, 22, 23, 24, 32, 34, 35, 36, 40, 44, 46, 48)
"""The subcarriers that a level can open to contention."""
NB_REPETITIONS = tuple(1 << doubled for doubled in range(12))
"""``npdcch-NumRepetitions-RA``."""

BarredCause = Literal["data", "signalling"]
"""The causes that corra may bar: mobile-originated data, and signalling such as an attach."""

ACCESS_CATEGORIES: dict[BarredCause, int] = {"data": 7, "signalling": 3}
"""The NR access category of each cause (TS 24.501, table 4.5.2.2)."""
OPERATOR_CATEGORIES = range(32, 64)
_RESERVED_CATEGORIES = range(11, 32)
_NEVER_BARRED = {0: "answers to paging", 2: "emergency calls"}

MOST_PREAMBLES = 64
LTE_PREAMBLES = range(4, MOST_PREAMBLES + 1, 4)
"""``numberOfRA-Preambles``, in the order of its enumeration."""
NR_PREAMBLES = range(1, MOST_PREAMBLES + 1)
NR_PREAMBLES_OF_ONE_BEAM = range(4, MOST_PREAMBLES + 1, 4)
"""``ssb-perRACH-OccasionAndCB-PreamblesPerSSB``, with one SSB to an occasion."""

_FLOAT_NOISE = 1e-9


def nearest(value: float, legal: Sequence[float]) -> str:
    """Words that name the legal values on either side of an illegal one."""
    around = [each for each in legal if each < value][-1:] + [each for each in legal if each > value][:1]
    listed = " and ".join(f"{each:g}" for each in around)
    return f"the nearest legal values are {listed}" if around[1:] else f"the nearest legal value is {listed}"


def barring_percent(factor: float, advice: str = "") -> int | None:
    """A barring factor in per cent, or ``None`` for no barring."""
    legal = (*BARRING_FACTORS, NO_BARRING)
    for each in legal:
        if abs(each - factor) < _FLOAT_NOISE:
            return None if each == NO_BARRING else round(100 * each)
    raise InputError(
        f"a cell cannot broadcast a barring factor of {factor:.10g}; {nearest(factor, legal)}{advice}"
    )


def check_preambles(count: int, legal: range, carrier: str) -> None:
    """Refuse a number of preambles that ``carrier`` has no value for."""
    if count not in legal:
        raise InputError(
            f"{carrier} cannot carry {count} preambles; {nearest(count, legal)}. "
            "Optimise again with --preambles"
        )


def check_levels(radio: Radio, levels: Sequence[tuple[int, int]]) -> None:
    """Refuse levels, each a period in nanoseconds and a number of preambles, that the radio cannot have."""
    name, most = RADIO_NAMES[radio], _LEVEL_COUNTS[radio]
    if len(levels) > most:
        remedy = "; set the radio to lte-m or nb-iot" if most == 1 else ""
        raise InputError(f"{name} has at most {quantity(most, 'level')}, not {len(levels)}{remedy}")
    for period_ns, preambles in levels if radio == "nb-iot" else ():
        if (period_ms := period_ns / 1e6) not in _NB_PERIODS_MS:
            raise InputError(
                f"{name} has no period of {period_ms:g} ms; {nearest(period_ms, _NB_PERIODS_MS)}"
            )
        if preambles not in _NB_PREAMBLES:
            raise InputError(
                f"{name} has no level of {preambles} preambles; {nearest(preambles, _NB_PREAMBLES)}"
            )
    if radio == "lte-m" and any(period_ns % 10**6 for period_ns, _ in levels):
        raise InputError(f"{name} has only periods of whole milliseconds")


def check_barring_time(seconds: float) -> None:
    """Refuse a barring time that no cell can broadcast."""
    if seconds not in BARRING_TIMES_S:
        raise InputError(
            f"a cell cannot broadcast a barring time of {seconds:g} s; {nearest(seconds, BARRING_TIMES_S)}"
        )


def backoff_index(backoff_ms: float, radio: Radio) -> int:
    """The backoff indicator that stands for this backoff."""
    legal = BACKOFFS_MS[radio]
    if backoff_ms not in legal:
        raise InputError(
            f"{RADIO_NAMES[radio]} cannot carry a backoff of {backoff_ms:g} ms; "
            f"{nearest(backoff_ms, legal)}. Optimise again with --radio {radio}"
        )
    return legal.index(int(backoff_ms))


def check_access_category(category: int) -> None:
    """Refuse an NR access category that must never be barred, or that has no meaning."""
    if category in _NEVER_BARRED:
        problem = f"is for {_NEVER_BARRED[category]}, which corra never bars"
    elif category in _RESERVED_CATEGORIES:
        problem = "is reserved"
    elif not 0 <= category < OPERATOR_CATEGORIES.stop:
        problem = "does not exist"
    else:
        return
    raise InputError(f"category {category} {problem}; 7 is data, and 32 to 63 are the operator's")
