"""Tuning NB-IoT and LTE-M cells."""

from dataclasses import replace

import pytest

import corra
from corra.radio.legal import BACKOFFS_MS, TIMERS_MS
from corra.support.durations import to_ns
from tests.utilities import NB_IOT, utility

DISTRICT = utility(700, 2, steady=0.98, storms=12, levels=(0.85, 0.12, 0.03), deadline="300s", options=NB_IOT)


def tuned(cell, folder, **options):
    found = corra.configure(cell.storms(0, 8).wake_ups, fleet=cell.fleet_file(folder), **NB_IOT | options)
    return found, cell.storms(8).live(folder, found)["all"]


def test_nb_iot_gets_a_backoff_and_a_t300_of_its_own_and_no_barring(tmp_path):
    cell = replace(DISTRICT, fleet=DISTRICT.fleet.assign(delayable=False))
    found, later = tuned(cell, tmp_path, barring_only=True)
    assert (found.barring_factor, len(found.described.levels)) == (1, 3)
    assert to_ns(found.backoff) // 10**6 in BACKOFFS_MS["nb-iot"]
    assert to_ns(found.connection_timer) // 10**6 in TIMERS_MS["nb-iot"]
    assert later.delivered > 3 * found.evidence.delivery.untouched_delivered
    with pytest.raises(corra.InputError, match="no barring factor"):
        tuned(cell, tmp_path, tune="barring")


def test_steady_meters_get_exact_delays_and_preambles_that_save_battery(tmp_path):
    cell = utility(
        1000, 2, steady=0.98, storms=12, levels=(0.85, 0.12, 0.03), deadline="300s", options=NB_IOT
    )
    (found, ours), (_, plain) = (tuned(cell, tmp_path, barring_only=each) for each in (False, True))
    exact = sum(least == most for least, most in found.send_delays.values())
    assert (exact > 500, bool(found.assignment), ours.delivered > 0.99) == (True, True, True)
    assert ours.preambles_per_access < 0.97 * plain.preambles_per_access


def test_delays_for_growth_hold_a_larger_fleet(tmp_path):
    larger = utility(1050, 2, steady=0, deadline="300s", options=NB_IOT)
    cell = utility(200, 2, steady=0, storms=12, deadline="300s", options=NB_IOT)
    shares = []
    for growth in ("0%", "425%"):
        found, _ = tuned(cell, tmp_path, barring_only=True, growth=growth, common_wait=True)
        delays = dict.fromkeys(larger.fleet["device_id"][:1050], max(found.send_delays.values()))
        shares.append(
            larger.live(tmp_path, found.model_copy(update={"send_delays": delays}))["all"].delivered
        )
    assert shares[1] > max(0.99, shares[0])
