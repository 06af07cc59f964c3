"""The one calculator of what a radio engineer asks of a replay, and of whether two schemes clearly differ."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from corra.count.causes import ENOUGH as ENOUGH
from corra.estimate.traffic import Traffic
from corra.predict import downlink
from corra.predict.replay import GAVE_UP, Replay, Scheme, replay
from corra.radio.cell import Cell
from corra.support.durations import SECOND_NS
from corra.support.kernels import Floats, Ints, Longs, Mask, lean_kernel
from corra.support.threads import map_cells

NEAR_TIE = 0.001
"""Delivered shares this close are as good as equal."""

_WOKE, _DELIVERED, _THROUGH, _DELAY, _ACCESSES, _SENT, _COLLIDED, _SERVED, _SENT_IF_SERVED = _SUMS = range(9)
_WORTH_A_THREAD = 3


@dataclass(frozen=True)
class Figures:
    """How one scheme fared. A figure is over all scenarios, each counting the same."""

    sums: Floats
    """Scenarios × replays × segments × the weighted sums that the figures come from."""
    group_sums: Floats
    """The same with groups of devices in place of segments."""
    samples: int
    """The wake-ups behind them, in each replay."""
    loads: Floats
    """Scenarios × segments: the peak load on an NB-IoT cell's downlink, or 0."""

    def _ratio(self, above: int, below: int) -> float:
        return float(self.sums[..., above].sum() / max(self.sums[..., below].sum(), 1e-300))

    @cached_property
    def delivered(self) -> float:
        """The share of wake-ups that get through by their deadline."""
        return self._ratio(_DELIVERED, _WOKE)

    @property
    def success_rate(self) -> float:
        return self._ratio(_THROUGH, _WOKE)

    @property
    def mean_delay_s(self) -> float:
        """From waking, over those that get through."""
        return self._ratio(_DELAY, _THROUGH)

    @property
    def collision_rate(self) -> float:
        return self._ratio(_COLLIDED, _SENT)

    @property
    def preambles_per_access(self) -> float:
        return self._ratio(_SENT, _ACCESSES)

    @property
    def preambles_per_success(self) -> float:
        """Sent by an access that got through, as TR 37.868 counts them."""
        return self._ratio(_SENT_IF_SERVED, _SERVED)

    @property
    def joined_rate(self) -> float:
        """The share of wake-ups that joined a pending access of their device."""
        return 1 - self._ratio(_ACCESSES, _WOKE)

    @property
    def served_rate(self) -> float:
        """Accesses that get through, per wake-up."""
        return self._ratio(_SERVED, _WOKE)

    @property
    def wake_ups(self) -> float:
        return float(self.sums[..., _WOKE].sum(axis=2).mean())

    @property
    def replays(self) -> int:
        return int(self.sums.shape[1])

    @property
    def scenarios(self) -> list["Figures"]:
        """The figures of each scenario alone, the likeliest first."""
        parts = zip(self.sums[:, None], self.group_sums[:, None], self.loads[:, None], strict=True)
        return [Figures(sums, by_group, self.samples, loads) for sums, by_group, loads in parts]

    @property
    def downlink_load(self) -> float:
        """The peak load on the downlink, over all scenarios. 0 unless the radio is NB-IoT."""
        return float(self.loads.max(initial=0))

    @property
    def lowest_delivered(self) -> float:
        """``delivered``, less what the downlink may lose in the segments that are above its safe load."""
        at_risk = self.sums[..., _DELIVERED].sum(axis=1) * (1 - downlink.lowest_share(self.loads))
        return max(0.0, self.delivered - float(at_risk.sum() / max(self.sums[..., _WOKE].sum(), 1e-300)))

    @property
    def range(self) -> tuple[float, float]:
        """The least and the most that is delivered, over the scenarios. A full downlink lowers the least."""
        scenarios = [each for each in self.scenarios if each.wake_ups] or [self]
        return min(each.lowest_delivered for each in scenarios), max(each.delivered for each in scenarios)

    @property
    def interval(self) -> tuple[float, float]:
        """95% for the delivered share: the procedure's chance, and how much the segments differ."""
        woke, delivered = self.sums.mean(axis=(0, 1))[:, [_WOKE, _DELIVERED]].T
        segments, share = np.count_nonzero(woke), self.delivered
        between = np.square((delivered - share * woke) / woke.sum()).sum() * segments / max(1, segments - 1)
        chance = self._by_replay().var(ddof=1) if self.replays > 1 else 0.0
        half = 2 * float(np.sqrt(between + max(chance, self._binomial_variance())))
        return max(0.0, share - half), min(1.0, share + half)

    def within(self, segments: Mask) -> "Figures":
        """The figures of some segments alone. Those of its groups remain the whole window's."""
        share = self.sums[:, 0, segments, _WOKE].sum() / self.sums[:, 0, :, _WOKE].sum()
        samples = max(1, round(share * self.samples))
        return Figures(self.sums[:, :, segments], self.group_sums, samples, self.loads[:, segments])

    def of_group(self, group: int) -> "Figures":
        """The figures of one group of devices. Its downlink load is the whole cell's."""
        sums = self.group_sums[:, :, group : group + 1]
        share = sums[..., _WOKE].sum() / self.group_sums[..., _WOKE].sum()
        return Figures(sums, sums, max(1, round(share * self.samples)), self.loads.max(axis=1, keepdims=True))

    def clearly_below(self, other: "Figures", margin: float = NEAR_TIE) -> bool:
        """Whether it delivers less, by more than the margin and than chance."""
        return other.delivered - self.delivered > max(margin, self.noise(other))

    def _by_replay(self) -> Floats:
        return self.sums[..., _DELIVERED].sum(axis=(0, 2)) / self.sums[..., _WOKE].sum(axis=(0, 2))

    def _binomial_variance(self) -> float:
        return self.delivered * (1 - self.delivered) / self.samples

    def noise(self, other: "Figures") -> float:
        """Two standard errors of the difference. Few replays can agree by luck, which the binomial bounds."""
        differences = self._by_replay() - other._by_replay()
        widened = differences.var() * (1 + 4 / len(differences))  # A few replays understate their spread.
        variance = max(widened, self._binomial_variance() + other._binomial_variance())
        return 2 * float(np.sqrt(variance / len(differences)))


@dataclass(frozen=True)
class Replays:
    """Replays of a demand's scenarios, with the same random numbers for every scheme. None is made twice."""

    scenarios: Sequence[Traffic]
    cell: Cell
    seeds: Sequence[int]
    _made: dict[object, tuple[Scheme, Figures]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def segments(self) -> int:
        return max(int(each.segments.max()) for each in self.scenarios) + 1

    @property
    def untouched(self) -> Figures:
        return self(Scheme(self.cell.own))

    def __call__(self, scheme: Scheme) -> Figures:
        return self.all([scheme])[0]

    def all(self, schemes: Sequence[Scheme]) -> list[Figures]:
        """The figures of each scheme, on all cores."""
        keys = [(each.settings, id(each.assignment), id(each.delays_ms)) for each in schemes]
        new = {key: scheme for key, scheme in zip(keys, schemes, strict=True) if key not in self._made}
        work = [
            (each, scheme, seed) for scheme in new.values() for each in self.scenarios for seed in self.seeds
        ]
        done = iter(
            map_cells(lambda job: self._figures(*job), work, lambda job: len(job[0]) // _WORTH_A_THREAD)
        )
        for key, scheme in new.items():  # Holding the scheme keeps its arrays' ids from being used again.
            table = [pool([next(done) for _ in self.seeds]) for _ in self.scenarios]
            scales = [table[0].wake_ups / each.wake_ups if each.wake_ups else 0.0 for each in table]
            sums = np.concatenate([scale * each.sums for scale, each in zip(scales, table, strict=True)])
            by_group = np.concatenate(
                [scale * each.group_sums for scale, each in zip(scales, table, strict=True)]
            )
            loads = np.array(
                [segment_loads(each, scheme, self.cell, self.segments) for each in self.scenarios]
            )
            self._made[key] = scheme, Figures(sums, by_group, table[0].samples, loads)
        return [self._made[key][1] for key in keys]

    def _figures(self, traffic: Traffic, scheme: Scheme, seed: int) -> Figures:
        return figures_of(traffic, replay(traffic, scheme, self.cell, seed), self.segments)


def pool(replays: Sequence[Figures]) -> Figures:
    """The figures of several replays of one scenario, together."""
    sums, by_group = (
        np.concatenate([getattr(each, name) for each in replays], axis=1) for name in ("sums", "group_sums")
    )
    return replace(replays[0], sums=sums, group_sums=by_group)


def segment_loads(traffic: Traffic, scheme: Scheme, cell: Cell, segments: int) -> Floats:
    """The peak load on the downlink in each segment."""
    peaks = np.zeros(segments)
    if cell.radio == "nb-iot":
        np.maximum.at(peaks, traffic.segments, downlink.loads(traffic, scheme, cell) * (traffic.weights > 0))
    return peaks


def figures_of(traffic: Traffic, result: Replay, segments: int = 0) -> Figures:
    """The figures of one replay, with room for at least so many segments. They leave the downlink out."""
    roster, segments = traffic.roster, max(segments, int(traffic.segments.max()) + 1)
    sums, by_group = (np.zeros((count, len(_SUMS))) for count in (segments, len(roster.group_names)))
    deadlines = roster.deadlines_ns // traffic.tick_ns
    wake_ups = traffic.ticks, traffic.devices, traffic.weights, traffic.segments
    _add_up(wake_ups, deadlines, roster.groups, result, sums, by_group)
    if len(by_group) == 1:
        by_group = sums.sum(axis=0, keepdims=True)
    for table in (sums, by_group):
        table[:, _DELAY] *= traffic.tick_ns / SECOND_NS
    samples = int(np.count_nonzero(traffic.weights))
    return Figures(sums[None, None], by_group[None, None], samples, np.zeros((1, segments)))


def delays_s(
    traffic: Traffic, result: Replay, levels: Sequence[float], among: Mask | bool = True
) -> list[float]:
    """Quantiles of the time from waking to getting through; none if nothing got through."""
    served = result.served[result.access]
    counted = (served != GAVE_UP) & (traffic.weights > 0) & among
    if not counted.any():
        return []
    ticks = np.quantile(
        (served - traffic.ticks)[counted], levels, method="inverted_cdf", weights=traffic.weights[counted]
    )
    return (ticks * (traffic.tick_ns / SECOND_NS)).tolist()


@lean_kernel
def _add_up(
    wake_ups: tuple[Longs, Ints, Floats, Ints],
    deadlines: Longs,
    groups: Ints,
    result: Replay,
    sums: Floats,
    by_group: Floats,
) -> None:
    ticks, devices, weights, segments = wake_ups
    for wake_up, weight in enumerate(weights):
        served, began = result.served[result.access[wake_up]], result.access[wake_up] == wake_up
        for table in range(1 + (len(by_group) > 1)):
            row = by_group[groups[devices[wake_up]]] if table else sums[segments[wake_up]]
            row[_WOKE] += weight
            if served != GAVE_UP:
                row[_THROUGH] += weight
                row[_DELIVERED] += weight * (served - ticks[wake_up] <= deadlines[devices[wake_up]])
                row[_DELAY] += weight * (served - ticks[wake_up])
                row[_SERVED] += weight * began
                row[_SENT_IF_SERVED] += weight * result.sent[wake_up]
            row[_ACCESSES] += weight * began
            row[_SENT] += weight * result.sent[wake_up]
            row[_COLLIDED] += weight * result.collided[wake_up]
