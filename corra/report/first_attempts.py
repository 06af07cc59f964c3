"""The charts of a cell with fixed preambles, as the data that the page draws."""

import base64
from typing import Any

import numpy as np

from corra.estimate.slots import Activity
from corra.report.charts import RATIO_EDGES, charts_of, scheme_throughputs
from corra.store.configuration import Configuration

_LONGEST_ID = 48


def first_attempts_data(
    configuration: Configuration, activity: Activity | None, most_shown: int
) -> dict[str, Any]:
    """The evidence and the baselines, and the charts if the store still has the activity."""
    evidence = configuration.evidence
    shown = evidence.model_dump(
        include={"gain", "gain_interval", "held_out", "error_bound", "worst_device_ratio"}
    )
    shown["schemes"] = [
        (name, *_short([value])) for name, value in scheme_throughputs(configuration, activity).items()
    ]
    return shown | ({"charts": _charts(configuration, activity, most_shown)} if activity else {})


def _charts(configuration: Configuration, activity: Activity, most_shown: int) -> dict[str, Any]:
    charts = charts_of(configuration, activity, most_shown)
    return {
        "span_ms": [slot * activity.slot_ns // 10**6 for slot in (activity.first, activity.stop)],
        "activity": _short(charts.activity),
        "shown": [name[:_LONGEST_ID] for name in charts.shown_devices],
        "shown_preambles": charts.shown_preambles.tolist(),
        "similarity": base64.b64encode(np.round(255 * charts.similarity).astype(np.uint8).tobytes()).decode(),
        "load": _short(charts.preamble_load),
        "factors": charts.barring_factors.tolist(),
        "by_barring": _short(charts.by_barring),
        "standard_by_barring": _short(charts.standard_by_barring),
        "sizing": [
            [point.preambles, *_short([point.throughput, point.standard_throughput])]
            for point in charts.sizing
        ],
        "ratios": charts.ratio_counts.tolist(),
        "ratio_step": RATIO_EDGES[1],
        "worst": charts.worst_device and charts.worst_device[:_LONGEST_ID],
    }


def _short(values: Any) -> list[float]:
    return [float(f"{value:.5g}") or 0 for value in values]
