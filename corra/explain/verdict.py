"""A cell's verdict: from its count where it has one, and otherwise from replays of its likely demand."""

from typing import NamedTuple

from corra.count.causes import ARRIVED, UNEXPLAINED, Count, Verdict
from corra.count.timing import report_together
from corra.explain.demand import IF_ARRIVALS, Demand, any_served
from corra.predict.figures import ENOUGH, Figures
from corra.radio.cell import SAFE_LOAD
from corra.support.wording import downlink_warning, quantity, sentence, share_text


class Health(NamedTuple):
    """A verdict, with the range of the delivered share that it rests on."""

    verdict: Verdict
    range: tuple[float, float]
    why: str
    """The evidence for it, or with ``unknown`` what would settle it. Empty if the times are wake-ups."""
    measured: bool = False
    """Whether it comes from a count. If not, it is a prediction."""


def counted_health(count: Count) -> Health:
    """The verdict that follows from a count."""
    why = {
        "healthy": "there is no sign of congestion",
        "losing": "the missing reports were due in storms that the cell cannot carry",
    }.get(count.verdict) or _what_would_explain(count)
    least, most = count.delivered_of_all
    return Health(count.verdict, (round(least, 6), round(most, 6)), why, measured=True)


def counted_reason(count: Count, why: str, version: int | None = None) -> str:
    """The count and its verdict's evidence, as two sentences."""
    arrived, due, under = count.totals[ARRIVED], len(count.due), f" under version {version}" * bool(version)
    tally = f"{arrived:,} of {due:,} reports arrived ({share_text(arrived / due)})"
    return f"Measured{under}: {tally}. {sentence(why)}"


def _what_would_explain(count: Count) -> str:
    devices = count.devices
    if not count.totals[ARRIVED]:
        return (
            f"none of its {quantity(devices, 'device')} was heard; check that the cell is up, "
            "and that the log covers it under this name"
        )
    missing = f"{count.totals[UNEXPLAINED]:,} are missing although the cell, as described, has room for them"
    if len(count.due) < 2 * devices:
        return f"{missing}; a log of more rounds would show whether their devices are dead"
    if report_together(count):
        return (
            f"{missing}; another fleet may wake at the same time, which a trial of send delays or "
            "a base station's log would show"
        )
    return f"{missing}; a log from the base station or the core network would show where they are lost"


def range_of(demand: Demand, *figures: Figures) -> tuple[float, float]:
    """The least and the most that is delivered, over the scenarios and the signs that none explains."""
    lows, highs = zip(*(each.range for each in figures), strict=True)
    return round(min(lows) * demand.least_share, 6), round(max(highs), 6)


def health_of(demand: Demand, whole: Figures, lately: Figures | None = None) -> Health:
    """``healthy`` if every scenario delivers enough, ``losing`` if none does, and otherwise ``unknown``.

    The latest storms count beside the whole window, unless they are draws of the same model as the others.
    """
    drawn = any(each.models for each in demand.explanations)
    low, high = range_of(demand, whole) if drawn or lately is None else range_of(demand, whole, lately)
    if high < ENOUGH:
        objections = [each.against_log for each in demand.explanations if not each.may_be_whole]
        return Health("losing", (low, high), objections[0] if objections else _downlink_text(whole))
    if low >= ENOUGH and not demand.doubts and not _downlink_text(whole):
        why = "a congested cell would have left a different log" if demand.log else ""
        return Health("healthy", (low, high), why)
    return Health("unknown", (low, high), _what_would_settle_it(demand, whole))


def _downlink_text(figures: Figures) -> str:
    return downlink_warning(figures.downlink_load, SAFE_LOAD) if figures.downlink_load > SAFE_LOAD else ""


def _what_would_settle_it(demand: Demand, figures: Figures) -> str:
    if demand.log is None and demand.doubts and not any_served(demand.likeliest.marks):
        return f"{demand.doubts[0]}; {IF_ARRIVALS}"
    if not demand.doubts and figures.delivered >= ENOUGH and _downlink_text(figures):
        return f"{_downlink_text(figures)}; a count of the reports that arrive would settle it"
    if not demand.doubts and (demand.log is None or demand.observed):
        return "it is on the edge; more storms would settle it"
    data = [
        "the cell's preamble counters of the same hours (--counters)" * (not demand.has_counters),
        "a register that says how often each device reports (--fleet)"
        * (demand.likeliest.roster.rows is None),
        "the column `every` in the register"
        * (demand.likeliest.roster.rows is not None and not demand.observed),
    ]
    if demand.doubts:
        options = ", or ".join(filter(None, [*data, "a base station's log"]))
        return f"{demand.doubts[0]}; {options} would settle it"
    if all(each.series[-1].epoch.holds_back for each in demand.explanations):
        return "the waits on air hide how sharp its storms are; a log from before them would settle it"
    options = ", or ".join(filter(None, [*data, "a log under a longer backoff"]))
    return f"a choked cell would leave the same log as a calm one; {options} would settle it"
