"""Numbers in messages."""

NOTABLE = 0.01
"""A share, or a change of one, is worth a mention from one point. Less is within a replay's noise."""


def quantity(count: int, noun: str) -> str:
    """A count with its noun: "1 device", "2,000 devices", "0 accesses"."""
    ending = "" if count == 1 else "es" if noun.endswith("s") else "s"
    return f"{count:,} {noun}{ending}"


def share_text(share: float | None) -> str:
    """A share, with one more digit where the last losses matter."""
    return "-" if share is None else f"{share:.2%}" if 0.99 < share < 0.99995 else f"{share:.1%}"


def is_narrow(bounds: tuple[float, float]) -> bool:
    """Whether a range of shares is within half a point, and on one side of 99.5%."""
    low, high = bounds
    return high - low < 0.005 and (low < 0.995) == (high < 0.995)


def shares_text(bounds: tuple[float, float], likeliest: float | None = None) -> str:
    """A range of shares; or one share within it, where it is narrow."""
    low, high = bounds
    if is_narrow(bounds):
        return share_text(low if likeliest is None else min(max(likeliest, low), high))
    return f"{share_text(low)} to {share_text(high)}"


def downlink_warning(load: float, safe: float) -> str:
    """What to say of a prediction that loads an NB-IoT cell's downlink past what is known to work."""
    need = f"the cell's replies need {load:.0%} of its capacity and only {safe:.0%} is known to be safe"
    return f"the downlink may lose reports, since {need}"


def gain_text(gain: float | None, tuned: bool = False) -> str:
    """The gain in first attempts. It says nothing of settings that were tuned for delivery."""
    return "-" if gain is None or tuned else f"{gain:+z.1%}"


def range_text(delay_ms: tuple[int, int]) -> str:
    """A send delay: its range, or the one length of an exact delay."""
    return "–".join(f"{each / 1000:.10g}" for each in dict.fromkeys(delay_ms)) + " s"


def about_cell(cell_id: str, problem: str) -> str:
    """A problem with the name of its cell, unless it names that already."""
    return problem if repr(cell_id) in problem else f"cell {cell_id!r}: {problem}"


def sentence(text: str) -> str:
    """A clause as a sentence of its own."""
    return f"{text[:1].upper()}{text[1:]}."
