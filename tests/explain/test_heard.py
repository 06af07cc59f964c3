"""Counters beside a log: gaps in them, and their floor of false detections."""

import numpy as np
import pyarrow as pa
import pytest

from corra.estimate.roster import roster_of
from corra.events.counters import Counters
from corra.events.marks import SERVED
from corra.events.table import Events
from corra.explain.epoch import Epoch
from corra.explain.heard import CALM_RATIO, Heard
from corra.explain.log import Log
from corra.options.tuning import Options

SECOND, QUARTER = 10**9, 900 * 10**9
CELL = Options(radio="nb-iot").cell
METERS = 60


def heard(preambles, every, kept=slice(None)):
    """A storm of 60 accesses starts in each ``every``-th quarter of an hour."""
    starts = np.arange(len(preambles)) * QUARTER
    offsets = np.sort(np.random.default_rng(0).integers(20 * SECOND, size=METERS))
    times = (starts[::every, None] + offsets).ravel()
    ids = pa.array([f"m{number:02}" for number in range(METERS)])
    devices = np.arange(len(times), dtype=np.int32) % METERS
    events = Events("default", ids, times, devices, marks=np.full(len(times), SERVED, np.uint8))
    log = Log(events, roster_of(ids, 10 * SECOND, None), [Epoch(0, CELL, CELL.own)])
    return Heard(log, Counters(starts[kept], starts[kept] + QUARTER, np.array(preambles)[kept]))


def per_access(found):
    return found.per_access(found.log.series[0][0])


@pytest.mark.parametrize(
    ("kept", "missing"), [(slice(93), 3), (slice(40), 56), (slice(90, None), 90), (slice(0, None, 2), 48)]
)
def test_counters_with_gaps_give_the_same_ratio_and_a_notice(kept, missing):
    whole, partial = heard([900] * 96, 1), heard([900] * 96, 1, kept)
    assert per_access(partial) == per_access(whole) == (15, 15)
    assert not whole.notices()
    assert f"no count in {missing} intervals" in partial.notices()[0]


def test_an_impossible_interval_is_left_out_and_the_others_count():
    found = heard([900, 2**32 - 1, 900, 900], 1)
    assert per_access(found) == (15, 15)
    assert "more preambles than the cell can hear in 1 interval" in found.notices()[0]


@pytest.mark.parametrize("floor", [0, 230, 1000])
def test_a_floor_of_false_detections_neither_invents_a_loss_nor_hides_one(floor):
    noise = np.random.default_rng(1).poisson(floor, 33)
    calm, choked = (heard(noise + np.resize([storm, 0, 0, 0], 33), 4) for storm in (METERS, 100 * METERS))
    assert per_access(calm)[1] <= CALM_RATIO
    assert calm.share_explained == calm.share_sent(calm.log.series[0][0]) == 1
    assert per_access(choked) == pytest.approx((100, 100), rel=0.1)


def test_a_storm_that_the_log_lacks_stands_out_from_the_floor():
    preambles = 230 + np.resize([METERS, 0, 0, 0], 17)
    preambles[6] += 5 * METERS * 9
    assert heard(preambles, 4).share_explained == pytest.approx(0.1)
