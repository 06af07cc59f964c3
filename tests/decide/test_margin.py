"""Remedies for a cell that nobody described: their margin, and what stands in their way."""

from dataclasses import replace

import pytest

import corra
from tests.conftest import ROOT
from tests.field import FieldCell, names

MIXED = (0.85, 0.12, 0.03)


def diagnosed(cell, **options):
    [found] = corra.diagnose(cell.live(range(4))[0], fleet=cell.register, **options)
    return found


def configured(cell, **options):
    return corra.configure(cell.live(range(4))[0], fleet=cell.register, barring_only=True, **options)


def test_delays_hold_for_twice_the_fleet_and_leave_the_cell_alone():
    cell = FieldCell(names(300), deadline_s=600, levels=MIXED)
    found = configured(cell)
    assert (found.backoff, found.connection_timer, found.evidence.delivery.margin[0] >= 1.9) == (
        None,
        None,
        True,
    )
    assert cell.live(range(4, 12), found)[1] >= 0.995
    double = replace(cell, ids=names(600))
    delays = dict.fromkeys(double.ids, max(found.send_delays.values()))
    assert double.live(range(4, 12), found.model_copy(update={"send_delays": delays}))[1] >= 0.995


def test_a_short_deadline_is_used_up_and_the_margin_that_is_left_is_stated():
    found = configured(FieldCell(names(700), levels=MIXED), tune="none")
    assert 280_000 < max(found.send_delays.values())[1] <= 300_000
    assert (found.evidence.delivery.margin[0] < 2, "times this load" in found.reason) == (True, True)


def test_delays_that_work_are_not_replaced_for_less_than_a_point():
    cell = FieldCell(names(300), deadline_s=600, levels=MIXED)
    first = configured(cell)
    wide = first.model_copy(update={"send_delays": dict.fromkeys(cell.ids, (0, 498_000))})
    later = cell.live(range(4, 8), wide)[0]
    assert corra.configure(later, current=wide, fleet=cell.register, barring_only=True) is wide


def test_the_deadline_that_would_be_enough_is_named():
    cell = FieldCell(names(1000), deadline_s=10)
    [advice] = [each for each in diagnosed(cell, tune="none")["notes"] if "deadline is too short" in each]
    needed_min = int(advice.rpartition(" ")[2].removesuffix("min."))
    patient = replace(cell, deadline_s=60 * needed_min)
    assert patient.live(range(4, 8), configured(patient, tune="none"))[1] >= 0.995


def test_retries_are_found_in_the_log_and_a_random_pause_is_advised(notices):
    found = diagnosed(FieldCell(names(500), retries=3, levels=MIXED), tune="none")
    assert any("reports arrive in 4 waves" in each for each in notices)
    assert any("random pause" in each for each in found["notes"])


@pytest.mark.parametrize("tune", ["none", ""])
def test_tune_none_changes_nothing_in_the_cell(tune):
    cell = FieldCell(names(300), levels=MIXED)
    register = cell.register.assign(delayable=False)
    found = corra.configure(cell.live(range(2))[0], fleet=register, barring_only=True, tune=tune)
    assert (found.backoff, found.connection_timer, found.send_delays) == (None, None, None)


def test_the_sample_gets_delays_alone_and_its_protected_alarms_keep_their_share():
    log, register = (ROOT / "data/samples" / name for name in ("meters.csv", "fleet.csv"))
    [found] = corra.diagnose(log, times="served", radio="nb-iot", fleet=register)
    delays = found["remedies"][-1]
    assert (delays["delayed_devices"], delays["backoff"], delays["connection_timer"]) == (800, None, None)
    assert min(each["delivered"] for each in delays["delivery"]["groups"].values()) >= 0.99
