"""A configuration and a target's options → the values that the cell is told, whatever the format."""

from functools import cached_property
from typing import NamedTuple

from corra.errors import InputError
from corra.export.settings import CellExportOptions
from corra.options.cell import Description
from corra.radio.legal import (
    ACCESS_CATEGORIES,
    DEFAULT_BARRING_TIME,
    NO_BARRING,
    OPERATOR_CATEGORIES,
    RADIO_NAMES,
    TIMERS_MS,
    BarredCause,
    Radio,
    barring_percent,
    check_barring_time,
    check_preambles,
    nearest,
)
from corra.store.configuration import Configuration
from corra.support.durations import SECOND_NS, to_ns, wait_ns


class Barring(NamedTuple):
    """How hard a cell bars."""

    percent: int
    time_s: int


class CellValues:
    """One cell's values. Asking for one checks it, and may add to ``notices``."""

    def __init__(self, configuration: Configuration, options: CellExportOptions) -> None:
        self.configuration, self._options = configuration, options
        self.notices: list[str] = []

    @property
    def tuned(self) -> bool:
        """Whether the configuration sets more than the paper's barring factor and assignment."""
        own = self.configuration
        values = own.barring_time, own.barred_causes, own.backoff, own.connection_timer, own.send_delays
        return any(value is not None for value in values)

    @cached_property
    def described(self) -> Description:
        """The untouched cell that the configuration was made for."""
        return self.configuration.described

    @property
    def radio(self) -> Radio:
        return self.described.radio

    @property
    def has_levels(self) -> bool:
        """Whether the radio has coverage levels, each with preambles of its own."""
        return self.radio in ("lte-m", "nb-iot")

    @property
    def depends_on_timers(self) -> bool:
        """Whether retries were replayed to make the configuration. First attempts alone meet no timer."""
        return self.tuned or self.configuration.evidence.delivery is not None

    @property
    def causes(self) -> list[BarredCause]:
        """The causes that the barring factor applies to, sorted."""
        return sorted(set(self.configuration.barred_causes or ("data",)))

    @property
    def backoff_ms(self) -> float | None:
        """The backoff, or ``None`` if the cell keeps its own."""
        backoff = self.configuration.backoff
        return None if backoff is None else wait_ns(backoff) / 10**6

    def timer_ms(self) -> int | None:
        """T300, or ``None`` if the cell keeps its own."""
        if self.configuration.connection_timer is None:
            return None
        timer_ms, legal = to_ns(self.configuration.connection_timer) / 10**6, TIMERS_MS[self.radio]
        if timer_ms not in legal:
            raise InputError(
                f"{RADIO_NAMES[self.radio]} has no T300 of {timer_ms:g} ms; {nearest(timer_ms, legal)}"
            )
        return int(timer_ms)

    def check_radio_bars(self) -> None:
        """Refuse barring that the radio cannot broadcast, since the other settings count on it."""
        if self.radio == "nb-iot" and self.configuration.barring_factor < NO_BARRING:
            raise InputError("NB-IoT has no barring factor. Optimise again with --tune backoff,timer")

    def barring(self) -> Barring | None:
        """The factor and time, or ``None`` for no barring."""
        self.check_radio_bars()
        percent = barring_percent(
            self.configuration.barring_factor, ". Optimise again without --plain or --continuous-barring"
        )
        if percent is None:
            return None
        own, given_s = self.configuration.barring_time or DEFAULT_BARRING_TIME, self._options.barring_time_s
        own_s = to_ns(own) / SECOND_NS
        if given_s is None:
            check_barring_time(own_s)
        elif self.tuned and given_s != own_s:
            self.notices.append(
                f"--barring-time {given_s}s replaces the configuration's own {own_s:g}s, for which its "
                "factor was chosen and its figures hold; leave the option out to keep that"
            )
        return Barring(percent, given_s or int(own_s))

    def access_categories(self) -> list[int]:
        """The NR access categories of the barred causes. The option names that of data."""
        chosen = self._options.access_category
        if chosen != ACCESS_CATEGORIES["data"]:
            if "data" not in self.causes:
                self.notices.append(f"data is not barred, so --access-category {chosen} has no effect")
            elif self.tuned and chosen not in OPERATOR_CATEGORIES:
                self.notices.append(
                    f"--access-category {chosen} is barred in place of data, which the configuration was "
                    "tuned to bar; choose the causes with --bar when optimising"
                )
        return sorted({chosen if cause == "data" else ACCESS_CATEGORIES[cause] for cause in self.causes})

    def preambles(self, legal: range, carrier: str) -> int | None:
        """The number of preambles, or ``None`` if the cell is to keep its own."""
        if self.has_levels:
            return None
        count = self.configuration.preambles
        if count not in legal and self.tuned and not self.configuration.assignment:
            self.notices.append(
                f"{carrier} cannot carry {count} preambles, so the cell keeps the number that it has "
                f"({nearest(count, legal)}). No device has a fixed preamble, but the figures assume {count}"
            )
            return None
        check_preambles(count, legal, carrier)
        return count
