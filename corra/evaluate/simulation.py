"""Many replays of a trace, with confidence intervals, beside standard access and the untouched cell."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from corra.estimate.slots import Activity
from corra.estimate.traffic import Traffic
from corra.evaluate.options import SimulationOptions
from corra.events.table import ANONYMOUS
from corra.explain.demand import Demand
from corra.explain.verdict import range_of
from corra.formula.access import all_uniform
from corra.formula.profile import load_profile
from corra.optimize.baselines import standard_access
from corra.optimize.floor import parties
from corra.predict.figures import Figures, Replays, delays_s, figures_of, pool, segment_loads
from corra.predict.replay import GAVE_UP, Replay, Scheme, replay
from corra.radio.cell import Cell
from corra.support.durations import to_text
from corra.support.kernels import Ints
from corra.support.threads import parallel_map

log = logging.getLogger(__name__)

_PERCENTILES = {"delay_p50_s": 0.5, "delay_p95_s": 0.95, "delay_p99_s": 0.99}
_BY_GROUP = ("delivered", "mean_delay_s", "preambles_per_access")


@dataclass(frozen=True)
class Outcome:
    """How one scheme fared: means over the replays. Delays are ``None`` if nothing got through."""

    barring_factor: float
    """The barring factor that was replayed; 1 is no barring."""
    formula_throughput: float
    """The throughput by the paper's formula, which has one attempt and no waiting."""
    throughput: float
    """Successful accesses per period of the trace."""
    success_rate: float
    """The share of activations that got through in the end."""
    joined_rate: float
    """The share of activations that joined a pending access of their device, and so shared its fate."""
    collision_rate: float
    """The share of sent preambles that collided."""
    attempts: float
    """Preambles sent per access."""
    delay_p50_s: float | None
    """The median time from waking to getting through."""
    delay_p95_s: float | None
    """The 95th percentile of that time."""
    delay_p99_s: float | None
    """The 99th percentile of that time."""
    worst_device_success_rate: float
    """The lowest success rate of any device. Devices with fewer than 30 activations count as one."""
    intervals: dict[str, tuple[float, float]]
    """A 95% interval for each mean. It covers the procedure's chance, not that of the traffic."""
    delivered: float = 0.0
    """The share of activations that got through by the deadline."""
    mean_delay_s: float | None = None
    """The mean time from waking to getting through."""
    preambles_per_success: float | None = None
    """Preambles sent by an access that got through, as TR 37.868 counts them."""
    range: tuple[float, float] | None = None
    """The lowest and the highest ``delivered`` over the scenarios that fit a log.

    All other figures are those of the likeliest scenario. A downlink load above 0.25 lowers the low end.
    """
    groups: dict[str, dict[str, float]] = field(default_factory=dict)
    """With a register: each group's delivered share, mean delay and preambles per access."""
    downlink_load: float = 0.0
    """The share of an NB-IoT cell's downlink that the busiest minute's reports need; 0 for other radios."""


@dataclass(frozen=True)
class Simulation:
    """A configuration beside standard access, on the same arrivals."""

    configured: Outcome
    """The outcome with the configuration."""
    standard: Outcome
    """The outcome with uniform choice, and the barring factor that is best for first attempts."""
    period: str
    """The time between access opportunities."""
    activations: int
    """The number of wake-ups that were replayed."""
    options: SimulationOptions
    """The options, with the cell's values filled in."""
    untouched: Outcome | None = None
    """The outcome in the cell with its own settings."""

    @property
    def throughput(self) -> float:
        """The configuration's successful accesses per period."""
        return self.configured.throughput

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to plain data.

        Returns
        -------
        dict
            The configuration's figures, with the other outcomes under ``standard`` and ``untouched``.
        """
        setting = {
            "period": self.period,
            "activations": self.activations,
            "options": self.options.model_dump(mode="json"),
        }
        others = {"standard": asdict(self.standard), "untouched": self.untouched and asdict(self.untouched)}
        return asdict(self.configured) | others | setting


def simulate_scheme(
    activity: Activity,
    demand: Demand,
    scenarios: Sequence[Traffic],
    scheme: Scheme,
    cell: Cell,
    options: SimulationOptions,
) -> Simulation:
    """Simulate a scheme on a demand's ``scenarios``. ``activity`` is its events by access opportunity."""
    patterns, preambles, traffic = activity.patterns, cell.levels[0].preambles, scenarios[0]
    named = parties(patterns)  # Its last entry is for ANONYMOUS, and for devices that the events lack.
    party = named[np.where(traffic.devices < patterns.devices, traffic.devices, ANONYMOUS)]
    others, groups = Replays(scenarios[1:], cell, range(2)), len(traffic.roster.group_names)

    def outcome(scheme: Scheme) -> Outcome:
        def run(index: int) -> tuple[dict[str, float], Figures]:
            log.info("replay %d of %d", index + 1, options.runs)
            return _figures(
                traffic, patterns.slots, party, replay(traffic, scheme, cell, options.seed_of_run(index))
            )

        runs, figures = zip(*parallel_map(run, range(options.runs)), strict=True)
        samples = {name: np.array([run[name] for run in runs if name in run]) for name in set().union(*runs)}
        means: dict[str, Any] = dict.fromkeys(_PERCENTILES)
        assignment = all_uniform(patterns.devices) if scheme.assignment is None else scheme.assignment
        factor, pooled = scheme.settings.barring_factor, pool(figures)
        pooled = replace(pooled, loads=segment_loads(traffic, scheme, cell, pooled.loads.size)[None])
        return Outcome(
            barring_factor=factor,
            formula_throughput=load_profile(
                patterns, _within(assignment[: patterns.devices], preambles), preambles
            ).throughput(factor),
            intervals={name: _interval(samples[name]) for name in sorted(samples) if len(samples[name]) > 1},
            range=range_of(demand, pooled, *([others(scheme)] if others.scenarios else [])),
            downlink_load=pooled.downlink_load,
            groups={
                name: {key: getattr(pooled.of_group(group), key) for key in _BY_GROUP}
                for group, name in enumerate(traffic.roster.group_names)
                if groups > 1 and pooled.of_group(group).wake_ups
            },
            **means | {name: float(values.mean()) for name, values in samples.items()},
        )

    best = cell.own
    if cell.radio != "nb-iot":
        best = best._replace(barring_factor=standard_access(patterns, preambles).barring_factor)
    standard = outcome(Scheme(best))
    untouched = standard if best == cell.own else outcome(Scheme(cell.own))
    return Simulation(
        outcome(scheme), standard, to_text(cell.levels[0].period_ns), len(traffic), options, untouched
    )


def _within(assignment: Ints, preambles: int) -> Ints:
    """As the replay takes it in a cell with fewer preambles than it was made for."""
    return np.where(assignment < 0, assignment, assignment % preambles).astype(np.int32)


def _figures(
    traffic: Traffic, periods: float, party: Ints, result: Replay
) -> tuple[dict[str, float], Figures]:
    figures = figures_of(traffic, result)
    through, wanted = result.served[result.access] != GAVE_UP, np.bincount(party)
    values = {
        name: getattr(figures, name)
        for name in ("delivered", "success_rate", "joined_rate", "collision_rate")
    }
    values |= {
        "throughput": figures.served_rate * figures.wake_ups / periods,
        "attempts": figures.preambles_per_access,
        "worst_device_success_rate": float(
            (np.bincount(party, through)[wanted > 0] / wanted[wanted > 0]).min()
        ),
    }
    if delays := delays_s(traffic, result, list(_PERCENTILES.values())):
        values |= {name: getattr(figures, name) for name in ("mean_delay_s", "preambles_per_success")}
        values |= dict(zip(_PERCENTILES, delays, strict=True))
    return values, figures


def _interval(samples: np.ndarray) -> tuple[float, float]:
    half = stdtrit(len(samples) - 1, 0.975) * samples.std(ddof=1) / np.sqrt(len(samples))
    return max(0.0, float(samples.mean() - half)), float(samples.mean() + half)
