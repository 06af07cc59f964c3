"""What explains a recurring storm: the models that fit it, and whether the log may be all there was."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from corra.estimate.traffic import Traffic, grown
from corra.events.marks import AT_CELL
from corra.events.table import ANONYMOUS
from corra.explain.heard import CALM_RATIO, Heard
from corra.explain.likeness import Observation, draws_for, observed_shape_ns
from corra.explain.log import EXAMINED, Log, Series
from corra.explain.search import ModelFit, fitting_models
from corra.explain.storm_model import Members, members_of
from corra.explain.storms import LoggedStorm
from corra.explain.turnover import TURNOVER, Turnover, turnover_of
from corra.explain.undo_waits import woke_at
from corra.predict.figures import ENOUGH, figures_of
from corra.predict.replay import Scheme, replay
from corra.support.kernels import Ints

_MOST_EPOCHS = 4
"""A model is fitted to the logs of so many epochs at once."""
_AT_CAPACITY = 1.3
"""A log is at the cell's capacity if the cell could not take this many times as much."""
_SAME_DEVICES = 0.1
"""A log that lacks no more than this share of the last storm's devices has hardly any room for losses."""
_CHANGED = 1.2
"""Storms have changed in size if they differ by this factor, and by four standard errors besides."""
_LARGEST, _LARGE_ENOUGH = (8, 40), 60_000
"""A model is at most 40 times its log, or 8 times where that is over 60,000."""
NEARLY_WHOLE = 0.95


@dataclass(frozen=True)
class Explanation:
    """Of one storm that recurs, under one or more settings."""

    series: Sequence[Series]
    """One for each epoch, in order."""
    accesses: float
    """Logged in one of the latest storms."""
    models: Sequence[ModelFit] = ()
    """Those that fit, from the worst to the mildest."""
    against_log: str = ""
    """What speaks against taking the log for the demand."""
    least_share: float = 1.0
    """Where no model fits although something does: the share that may have got through."""
    devices: Ints | None = None
    """All that are known to take part."""
    measured: bool = True
    """False if the storms' widths are unknown, since waits blurred them and no model fits."""

    @property
    def may_be_whole(self) -> bool:
        """Whether the log may be the demand."""
        return not (self.against_log and self.models)

    @property
    def likely_whole(self) -> bool:
        """Whether the log may be the demand, and either fits a model that loses little or fits none well."""
        return self.may_be_whole and (
            all(each.mismatch > 1 for each in self.models)
            or any(each.on_air >= NEARLY_WHOLE for each in self.models)
        )

    @property
    def sizes(self) -> tuple[float, float]:
        """The least and the most wake-ups in one storm."""
        sizes = [float(each.model.size) for each in self.models] or [self.accesses / self.least_share]
        return (self.accesses if self.may_be_whole else min(sizes)), max(self.accesses, *sizes)


def explain(log: Log, heard: Heard) -> list[Explanation]:
    """Explain every series. The largest of successive epochs are taken to share one model."""
    largest, found = [epoch[0] for epoch in log.series if epoch], []
    for chain in (largest, *([each] for epoch in log.series for each in epoch[1:])):
        while chain:  # As far back as one model fits.
            for count in range(min(len(chain), _MOST_EPOCHS), 0, -1):
                explanation = _Storms(log, heard, chain[-count:]).explained()
                if explanation.models or (explanation.measured and not explanation.against_log):
                    break
            found.append(explanation)
            del chain[-count:]
    return found


def members_in(
    log: Log, storm: LoggedStorm, series: Series, others: Ints, most: int, draw: int = 0
) -> tuple[Members, int]:
    """The members of one storm's model, and the mean time of its wake-ups as far as the log tells."""
    rng, logged = np.random.default_rng(storm.first + draw), log.accesses(storm, series.epoch.cell.tick_ns)
    woke = woke_at(logged, series.epoch, rng)
    middle = int(np.quantile(woke, [0.1, 0.9]).mean())  # The median would jump across a choked cell's lull.
    return members_of(logged, woke, others, most, rng), middle * logged.tick_ns


@dataclass(frozen=True)
class _Storms:
    """Series that are taken to share one storm model."""

    log: Log
    heard: Heard
    series: Sequence[Series]

    def explained(self) -> Explanation:
        waited = any(each.epoch.holds_back for each in self.series)
        plain = Explanation(self.series, self._accesses[-1], devices=self._devices)
        objection, least_share = self._objection
        if not objection and not waited and self._plainly_whole:
            return plain
        models = self._models(may_be_whole=not objection) if self._wake_once else []
        if not objection and all(each.untouched >= ENOUGH for each in models):
            return replace(plain, measured=bool(models) or not waited)
        return replace(
            plain, models=models, against_log=objection, least_share=1.0 if models else least_share
        )

    def _models(self, may_be_whole: bool) -> list[ModelFit]:
        """The log's shape is the least sure evidence, so it is set aside where the rest stays unexplained."""
        observations = self._observations
        models = fitting_models(observations, *self._bounds, may_be_whole)
        if not self._leaves_unexplained([each for each in models if each.mismatch <= 1], may_be_whole):
            return models
        shapeless = [replace(each, shaped=False) for each in observations]
        return fitting_models(shapeless, *self._bounds, may_be_whole) or models

    def _leaves_unexplained(self, models: Sequence[ModelFit], may_be_whole: bool) -> bool:
        """Whether the log shows a loss that none of these models has."""
        turnover = self._turnovers[-1]
        if not may_be_whole:  # With the same devices each time, a stale register or other users are likelier.
            return not models and (turnover is None or turnover.greatest > TURNOVER)
        if turnover is None or not _SAME_DEVICES < turnover.greatest < 1 - 1 / _LARGEST[1]:
            return False  # Storms with no device in common are of different models.
        return all(each.on_air > 1 - turnover.greatest for each in models)

    @cached_property
    def _objection(self) -> tuple[str, float]:
        """Why the log cannot be the demand, and how little of it the log may then be."""
        for series in self.series:
            if (share := self.heard.share_sent(series)) < 1:
                return f"the cell heard {1 / share:.1f} preambles or more for each access", share
        fewest, most = min(self._accesses), max(self._accesses)
        if most > _CHANGED * fewest + 4 * np.sqrt(most):
            return "the log's storms changed in size when the settings did", fewest / most
        if self._at_capacity:
            return "the log runs at the cell's capacity", 1 / _AT_CAPACITY
        return "", 1.0

    @cached_property
    def _at_capacity(self) -> bool:
        """A calm demand would have to stop just there. Where the same devices recur, it evidently does."""
        if self._recur:
            return False
        for series, (traffic, scheme) in zip(self.series, self._as_logged, strict=True):
            if (
                series.epoch.settings.backoff_ns <= series.epoch.cell.own.backoff_ns
                and not series.epoch.holds_back
            ) and self._delivered(grown(traffic, _AT_CAPACITY), scheme, series) < 1 - 2 * (1 - ENOUGH):
                return True
        return False

    @property
    def _recur(self) -> bool:
        return all(each and each.greatest <= _SAME_DEVICES for each in self._turnovers)

    @cached_property
    def _turnovers(self) -> list[Turnover | None]:
        return [turnover_of(self.log.events, self._rows[each]) for each in self.series]

    @property
    def _plainly_whole(self) -> bool:
        """Whether hardly any access is missing, and the storm is seen to be far from choking the cell."""
        series, (traffic, _) = self.series[-1], self._as_logged[-1]
        heard = self.heard.per_access(series)
        resolved = self._shape(series)[0] > 2 * self.log.step_ns
        if not ((heard and heard[1] <= CALM_RATIO) or (self._recur and resolved)):
            return False
        return self._delivered(grown(traffic, _AT_CAPACITY), Scheme(series.epoch.cell.own), series) >= ENOUGH

    def _delivered(self, traffic: Traffic, scheme: Scheme, series: Series) -> float:
        return figures_of(traffic, replay(traffic, scheme, series.epoch.cell, 0)).success_rate

    @cached_property
    def _as_logged(self) -> list[tuple[Traffic, Scheme]]:
        return [self.log.first_preambles(each) for each in self.series]

    @cached_property
    def _rows(self) -> dict[Series, list[np.ndarray]]:
        return {each: [self.log.own_rows(storm) for storm in each.storms[-EXAMINED:]] for each in self.series}

    @cached_property
    def _accesses(self) -> list[float]:
        return [max(1.0, float(np.mean(list(map(len, self._rows[each]))))) for each in self.series]

    @cached_property
    def _devices(self) -> Ints:
        logged = [self.log.events.devices[rows] for each in self.series for rows in self._rows[each]]
        return np.setdiff1d(np.concatenate(logged), [ANONYMOUS]).astype(np.int32)

    @property
    def _wake_once(self) -> bool:
        """Whether each device wakes only once in a storm, as the models assume."""
        devices = self.log.events.devices[self._rows[self.series[-1]][-1]]
        named = devices[devices != ANONYMOUS]
        return min(self._accesses) >= 4 and len(np.unique(named)) >= 0.8 * len(named)

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        least = max(self._accesses)
        return least, max(_LARGEST[0] * least, min(_LARGEST[1] * least, _LARGE_ENOUGH))

    def _shape(self, series: Series) -> np.ndarray:
        times, step_ns = self.log.events.times_ns, self.log.step_ns
        shapes = [observed_shape_ns(times[rows], step_ns) for rows in self._rows[series] if len(rows)]
        return np.mean(shapes or [np.zeros(4)], axis=0)

    @property
    def _observations(self) -> list[Observation]:
        log, most = self.log, round(self._bounds[1]) + 1
        return [
            Observation(
                series.epoch.cell,
                series.epoch.scheme(log.roster),
                [
                    members_in(log, series.storms[-1], series, self._devices, most, draw)[0]
                    for draw in range(draws_for(accesses))
                ],
                len(self._rows[series]),
                accesses,
                self._shape(series),
                log.step_ns,
                not (log.marks[self._rows[series][-1]] & AT_CELL).all(),
                turnover,
                self.heard.per_access(series),
            )
            for series, accesses, turnover in zip(self.series, self._accesses, self._turnovers, strict=True)
        ]
