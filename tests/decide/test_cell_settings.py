from itertools import product

import numpy as np
import pytest

from corra import models
from corra.decide.remedies.tuner import Tuner
from corra.estimate.roster import Roster
from corra.estimate.traffic import traffic_of
from corra.optimize.barring import LEGAL
from corra.options.tuning import Options
from corra.predict.figures import Replays
from corra.predict.replay import Scheme
from corra.radio.cell import CellSettings
from corra.radio.legal import BACKOFFS_MS
from tests.cells import events_of


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("devices", "radio", "collisions"),
    [(2500, "lte", "unheard"), (4500, "nr", "unheard"), (9000, "lte", "unheard"), (5000, "lte", "answered")],
)
def test_the_search_comes_within_a_point_of_the_whole_grid(devices, radio, collisions):
    options = Options(slot="10ms", preambles=16, radio=radio, collisions=collisions)
    events = events_of(models.beta_arrivals(devices))[0]
    traffic = traffic_of(events, Roster(events.device_ids, options.deadline_ns), options.slot_ns)
    replays, timer_ns = Replays([traffic], options.cell, [1, 2]), options.cell.own.timer_ns
    grid = product(LEGAL[:12], (4 * 10**9, 8 * 10**9), (10**6 * each for each in BACKOFFS_MS[radio][6:]))
    best = max(
        each.delivered for each in replays.all([Scheme(CellSettings(*each, timer_ns)) for each in grid])
    )
    found = Tuner(replays, np.ones(1, np.bool_), options, options.tune).tune(None)
    assert replays(found.scheme).delivered > best - 0.01
