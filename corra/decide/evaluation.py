"""The replays that evaluate a cell's candidates: on the whole window, the latest storms, and more load."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from corra.decide.policy import POLICY
from corra.estimate.segments import Segments, segments_of, storm_starts
from corra.estimate.traffic import Traffic, grown
from corra.explain.demand import Demand
from corra.options.tuning import Options
from corra.predict.figures import Figures, Replays
from corra.predict.replay import Scheme
from corra.radio.cell import Cell
from corra.support.kernels import Mask


@dataclass(frozen=True)
class Evaluator:
    """Gives a scheme's figures in every scenario. No replay is made twice."""

    whole: Replays
    """Gives the figures on the whole window."""
    holdout: float
    """The share of the storms that searches do not see."""
    margin: float
    """The factor on the load for ``loaded``."""

    @classmethod
    def of(cls, demand: Demand, cell: Cell, options: Options) -> "Evaluator":
        """An evaluator for the fleet that the options ask for. No search has met its random numbers."""
        scenarios = [grown(each, options.fleet_factor) for each in demand.scenarios]
        wanted = POLICY.evaluated_reports if demand.count else POLICY.evaluated_wake_ups
        count = min(POLICY.most_replays, -(-wanted // sum(map(len, scenarios))))
        uncertain = demand.log is not None or cell.radio in ("nb-iot", "lte-m")
        margin = POLICY.uncertain_load_margin if uncertain else POLICY.known_load_margin
        return cls(Replays(scenarios, cell, options.seeds("evaluation", count)), options.holdout, margin)

    def latest(self, scheme: Scheme) -> Figures:
        """The figures on the held-out storms, or on all if none are held out."""
        return self.whole(scheme).within(~self.earlier) if self.holds_out else self.whole(scheme)

    @cached_property
    def loaded(self) -> Replays:
        """Gives the figures under more load, and with half of the capture that was estimated."""
        harder = [
            replace(grown(each, self.margin), capture=each.capture / 2) for each in self.whole.scenarios
        ]
        count = -(-len(self.whole.seeds) // round(self.margin))
        return replace(self.whole, scenarios=harder, seeds=self.whole.seeds[:count])

    @property
    def likeliest(self) -> Traffic:
        return self.whole.scenarios[0]

    @cached_property
    def segments(self) -> Segments:
        return segments_of(self.likeliest, self.whole.segments)

    @cached_property
    def earlier(self) -> Mask:
        """The segments to tune on: those before the last storms, or all if none can stand for the window.

        Storms that are milder than the rest would flatter every scheme, so more are held out, up to half.
        """
        places, storms = np.arange(self.whole.segments), storm_starts(self.likeliest, self.segments)
        if len(storms) > 1 and self.holdout:
            figures = self.whole.untouched
            too_mild = figures.delivered + np.clip((1 - figures.delivered) / 2, *POLICY.milder_storms)
            fewest = int(np.clip(round(self.holdout * len(storms)), 1, len(storms) - 1))
            for count in range(fewest, max(fewest, len(storms) // 2) + 1):
                if figures.within(places >= storms[-count]).delivered <= too_mild:
                    return places < storms[-count]
        return places >= 0

    @property
    def holds_out(self) -> bool:
        return not self.earlier.all()
