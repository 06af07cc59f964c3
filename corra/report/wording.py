"""The texts that the page and the commands share."""

from collections.abc import Mapping, Sequence

from corra.count.records import Reports, VersionReports
from corra.radio.legal import NO_BARRING
from corra.store.configuration import Configuration, Delivery
from corra.support.wording import NOTABLE, is_narrow, quantity, range_text, share_text, shares_text

_MOST_HEADROOM = 64

Estimate = tuple[tuple[float, float], str | None, float]
"""A delivered share: its range, the verdict that qualifies it, and its likeliest value."""


def delivered_text(bounds: tuple[float, float], verdict: str | None, likeliest: float | None = None) -> str:
    """A delivered share with its range. If the verdict is open, a single figure is only an upper bound."""
    if verdict == "unknown" and is_narrow(bounds):
        return f"at most {share_text(bounds[1])}"
    return shares_text(bounds, likeliest)


def is_rough(bounds: tuple[float, float], verdict: str | None) -> bool:
    """Whether a delivered share is so uncertain that the replay's other figures are only approximate."""
    return verdict == "unknown" or not is_narrow(bounds)


def _sides(delivery: Delivery) -> tuple[Estimate, Estimate]:
    """The untouched cell, and the cell with the settings."""
    before, after = delivery.untouched_delivered, delivery.delivered
    return (
        (delivery.untouched_range or (before, before), delivery.verdict, before),
        (delivery.range or (after, after), None if delivery.tuned else delivery.verdict, after),
    )


def untouched_text(delivery: Delivery) -> str:
    """The share that the untouched cell delivers."""
    return delivered_text(*_sides(delivery)[0])


def with_settings_text(delivery: Delivery) -> str:
    """The share that is delivered with the settings."""
    return delivered_text(*_sides(delivery)[1])


def rough_sides(delivery: Delivery) -> list[bool]:
    """Whether the figures are approximate, for the untouched cell and with the settings."""
    return [is_rough(bounds, verdict) for bounds, verdict, _ in _sides(delivery)]


def costs_of(delivery: Delivery) -> list[str]:
    """The groups that pay for the settings."""
    about = "about " * rough_sides(delivery)[1]
    return [
        f"the group {name} falls from {share_text(group.untouched_delivered)} "
        f"to {about}{share_text(group.delivered)}"
        for name, group in delivery.groups.items()
        if group.loses
    ]


def deadline_text(deadlines: Sequence[str]) -> str:
    """What follows "within": "the 5min deadline", or "their deadlines (10s to 5min)"."""
    if len(deadlines) == 1:
        return f"the {deadlines[0]} deadline"
    return "their deadlines" + f" ({' to '.join(deadlines)})" * bool(deadlines)


def prediction_text(changes: str, delivery: Delivery, deadlines: Sequence[str]) -> str:
    """What some ``changes`` should deliver, and what they cost."""
    if delivery.trial == "running":
        return f"Try {changes}. Their effect cannot be predicted."
    gain = f"with {changes}, {with_settings_text(delivery)} get through within {deadline_text(deadlines)}"
    delay = f"The mean delay is {'about ' * rough_sides(delivery)[1]}{delivery.mean_delay_s:.3g} s"
    return f"Predicted: {gain}. {'; '.join([delay, *costs_of(delivery), *delivery.cautions])}."


def groups_text(shares: Mapping[str, float]) -> str:
    """Who makes up a storm: "97% meter, 3% alarm"."""
    return ", ".join(f"{share:.0%} {name}" for name, share in shares.items() if share >= NOTABLE)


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


def beside_prediction(counted: VersionReports) -> str:
    """A version's prediction is for the working devices, so their share is given where it differs."""
    if not counted.predicted:
        return ""
    working, predicted = share_text(counted.delivered[0]), f"{shares_text(counted.predicted)} predicted"
    if working == share_text(counted.read_rate):
        return predicted
    return f"{working} of the working devices' reports, against {predicted}"


def versions_text(reports: Reports) -> list[str]:
    """A line for each version: the read rate that was measured under it, beside its prediction."""
    return [
        f"{share_text(each.read_rate)} measured under {each.name}"
        + f" ({beside_prediction(each)})" * bool(each.predicted)
        + f"; it falls short: {each.falls_short}" * bool(each.falls_short)
        for each in reports.by_version
    ]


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
