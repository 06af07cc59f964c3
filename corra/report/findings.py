"""A diagnosis, a count and a replay's figures, as the data that the page draws."""

from collections.abc import Sequence
from typing import Any

from corra.count.records import Reports, total_of
from corra.diagnosis.findings import Diagnosis
from corra.report import view, wording
from corra.store.configuration import Delivery, GroupDelivery
from corra.support.durations import SECOND_NS, to_ns
from corra.support.wording import shares_text

_STORMS = 8


def network_data(cells: Sequence[Diagnosis]) -> dict[str, Any]:
    """The totals over several cells."""
    counted = view.counts_of(cells)
    total = total_of(counted).model_dump(include={"due", "read_rate", "missing"}) if counted else None
    return {"findings": view.totals_of(cells), "total": total, "change": view.before_and_after(counted)}


def diagnosis_data(cell: Diagnosis) -> dict[str, Any]:
    """The view's sentences, and the numbers for the charts and tables. What is empty is left out."""
    current = cell.not_yet_observed
    shown = (
        cell.model_dump(mode="json", include={"verdict", "reason", "measured", "picture"})
        | {
            "text": view.delivered_of(cell)[0],
            "rough": wording.is_rough(cell.delivered, cell.verdict),
            "result": view.result_of(cell),
            "findings": view.findings_of(cell),
            "count": _count(cell.reports) if cell.reports and cell.measured else None,
            "has_register": cell.reports is not None,
            "planned": hasattr(cell, "wait_s"),  # A plan has no log, so the page must not speak of one.
            "unobserved": current and {"version": current.version, "text": shares_text(current.delivered)},
            "storms": [
                storm.model_dump(mode="json", exclude={"groups", "delivered"})
                | {"text": wording.delivered_text(storm.delivered, cell.verdict)}
                | {"groups": wording.groups_text(storm.groups)}
                for storm in cell.storms[:_STORMS]
            ],
            "groups": _groups(cell.groups, delivered=cell.delivered),
            "remedies": [
                remedy.model_dump(exclude={"delivery"}) | {"delivery": delivery_data(remedy.delivery)}
                for remedy in cell.remedies
                if remedy.delivery.trial != "running"
            ],
        }
    )
    return {name: value for name, value in shown.items() if value}


def _count(reports: Reports) -> dict[str, Any]:
    """An interval is its start in seconds since 1970, the reports due, and those that arrived."""
    return reports.model_dump(mode="json", include={"outages", "period"}) | {
        "period_s": to_ns(reports.period) / SECOND_NS,
        "over_time": [(each.start.timestamp(), each.due, each.arrived) for each in reports.over_time],
        "versions": [
            each.model_dump(mode="json") | {"beside": wording.beside_prediction(each)}
            for each in reports.by_version
        ],
    }


def delivery_data(delivery: Delivery) -> dict[str, Any]:
    """A replay's figures, with the delivered shares and the costs in words."""
    return delivery.model_dump(mode="json", exclude_none=True, exclude={"groups", "peak_served"}) | {
        "text": wording.with_settings_text(delivery),
        "untouched_text": wording.untouched_text(delivery),
        "rough": wording.rough_sides(delivery),
        "costs": wording.costs_of(delivery),
        "cautions": delivery.cautions,
        "groups": _groups(
            delivery.groups, delivered=delivery.range, untouched_delivered=delivery.untouched_range
        ),
    }


def _groups(groups: dict[str, GroupDelivery], **ranges: tuple[float, float] | None) -> list[dict[str, Any]]:
    """The largest first. Names are values and not keys, since a user may call a group anything.

    The groups' shares come from one replay. If all of them lie above the whole cell's range, or all below,
    they contradict it and are left out.
    """
    ranked = sorted(groups.items(), key=lambda pair: -pair[1].share)
    rows: list[dict[str, Any]] = [
        {"name": name, "loses": group.loses} | group.model_dump() for name, group in ranked
    ]
    for key, bounds in ranges.items():
        shares = [round(row[key], 3) for row in rows]
        if bounds and shares and (min(shares) > round(bounds[1], 3) or max(shares) < round(bounds[0], 3)):
            rows = [row | {key: None} for row in rows]
    return rows
