"""The replays on which one cell's schemes are judged, and the split of its storms for the hold-out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from corra.estimate.segments import Segments, segments_of, storm_starts
from corra.estimate.traffic import Traffic, grown
from corra.options.tuning import Options
from corra.procedure.figures import Figures, Replays
from corra.procedure.replay import Scheme
from corra.radio.cell import Cell
from corra.support.kernels import Mask

HEADROOM, MARGIN = 1.15, 2.0
"""A scheme has room if it also stands this many times the load: a known load, and an uncertain one."""

_JUDGED = 200_000
"""Wake-ups that judge a scheme. Less traffic is replayed more often."""
_MOST_REPLAYS = 8
_MILDER = (0.005, 0.03)
"""Storms are milder than the window if they lose half as much, within these bounds on the difference."""


@dataclass(frozen=True)
class Judge:
    """A window's demand, ready to replay."""

    whole: Replays
    """Gives a scheme's figures on the whole window."""
    holdout: float
    room: float = HEADROOM

    @classmethod
    def of(cls, readings: Sequence[Traffic], cell: Cell, options: Options, margin: bool = False) -> "Judge":
        """With random numbers that no search has met."""
        count = min(_MOST_REPLAYS, -(-_JUDGED // sum(map(len, readings))))
        return cls(
            Replays(readings, cell, options.seeds("judge", count)),
            options.holdout,
            MARGIN if margin else HEADROOM,
        )

    @property
    def untouched(self) -> Scheme:
        return Scheme(self.whole.cell.own)

    @property
    def likeliest(self) -> Traffic:
        return self.whole.readings[0]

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
            too_mild = figures.delivered + np.clip((1 - figures.delivered) / 2, *_MILDER)
            fewest = int(np.clip(round(self.holdout * len(storms)), 1, len(storms) - 1))
            for count in range(fewest, max(fewest, len(storms) // 2) + 1):
                if figures.within(places >= storms[-count]).delivered <= too_mild:
                    return places < storms[-count]
        return places >= 0

    @property
    def holds_out(self) -> bool:
        return not self.earlier.all()

    def lately(self, scheme: Scheme) -> Figures:
        """A scheme's figures on the held-out segments, or on all if none are."""
        return self.whole(scheme).within(~self.earlier) if self.holds_out else self.whole(scheme)

    @cached_property
    def busier(self) -> Replays:
        """Gives a scheme's figures under more load, and with half of the capture that was estimated."""
        harder = [replace(grown(each, self.room), capture=each.capture / 2) for each in self.whole.readings]
        return replace(
            self.whole,
            readings=harder,
            seeds=self.whole.seeds[: -(-len(self.whole.seeds) // round(self.room))],
        )
