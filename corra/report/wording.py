"""The texts that the page and the commands share."""

from corra.count.records import Reports
from corra.radio.legal import NO_BARRING
from corra.store.configuration import Configuration, Delivery
from corra.support.wording import quantity, range_text, share_text, shares_text

_MOST_HEADROOM = 64


def delivered_text(bounds: tuple[float, float], verdict: str | None, likeliest: float | None = None) -> str:
    """A delivered share with its range. If the verdict is open, a single figure is only an upper bound."""
    text = shares_text(bounds, likeliest)
    return f"at most {share_text(bounds[1])}" if verdict == "unknown" and " to " not in text else text


def with_settings_text(delivery: Delivery) -> str:
    """The share that is delivered with the settings."""
    share = delivery.delivered
    return delivered_text(
        delivery.range or (share, share), None if delivery.tuned else delivery.verdict, share
    )


def untouched_text(delivery: Delivery) -> str:
    """The share that is delivered without them."""
    share = delivery.untouched_delivered
    return delivered_text(delivery.untouched_range or (share, share), delivery.verdict, share)


def headroom_text(bounds: tuple[float, float]) -> str:
    """The factor by which the fleet can grow: "×3.1", "×0.31 to ×0.42", or an end of the search."""
    if bounds[1] >= _MOST_HEADROOM > bounds[0]:
        return "unknown" if bounds[0] < 1 else f"at least ×{bounds[0]:.2g}"
    ends = (
        f"×{_MOST_HEADROOM} or more"
        if factor >= _MOST_HEADROOM
        else f"×1/{_MOST_HEADROOM} or less"
        if round(factor, 3) <= round(1 / _MOST_HEADROOM, 3)
        else f"×{factor:.3g}"
        if 0.95 < factor < 1.05  # Two digits would hide on which side of today's fleet it lies.
        else f"×{factor:.2g}"
        for factor in bounds
    )
    return " to ".join(dict.fromkeys(ends))


def versions_text(reports: Reports) -> list[str]:
    """A line for each version: the read rate that was measured under it, beside its prediction."""
    lines = []
    for each in reports.by_version:
        line = f"{share_text(each.read_rate)} measured under {each.name}"
        if each.predicted:
            working = f"{share_text(each.delivered[0])} of the working devices' reports, and "
            differs = share_text(each.delivered[0]) != share_text(each.read_rate)
            line += f" ({working * differs}{shares_text(each.predicted)} predicted)"
        lines.append(f"{line}; it falls short: {each.falls_short}" if each.falls_short else line)
    return lines


def settings_text(configuration: Configuration) -> str:
    """All that a version sets, in a line."""
    factor, delays = configuration.barring_factor, configuration.send_delays or {}
    longest_ms = max((most for _, most in delays.values()), default=0)
    parts = (
        factor < NO_BARRING and f"barring {factor:.3g}",
        configuration.backoff and f"backoff {configuration.backoff}",
        configuration.connection_timer and f"T300 {configuration.connection_timer}",
        delays and f"{quantity(len(delays), 'send delay')} of up to {range_text((longest_ms, longest_ms))}",
        configuration.assignment and quantity(len(configuration.assignment), "fixed preamble"),
    )
    return ", ".join(part for part in parts if isinstance(part, str)) or "none"
