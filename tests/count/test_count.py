"""The count, on logs whose true reports are known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import corra
from tests.field import START, FieldCell, names


def reports(seed, devices=40, rounds=12, every_s=900, spread=0.5, jitter_s=2.0, prefix="meter"):
    """A row for each report that was sent. Each device has its own time within a part of the period."""
    rng = np.random.default_rng(seed)
    phases_s = 10 * jitter_s + rng.random(devices) * spread * every_s
    times_s = np.arange(rounds)[:, None] * every_s + phases_s + rng.normal(0, jitter_s, (rounds, devices))
    return pd.DataFrame(
        {
            "timestamp": START + pd.to_timedelta(times_s.ravel(), "s"),
            "device_id": np.tile(names(devices, prefix), rounds),
            "round": np.repeat(np.arange(rounds), devices),
            "every": f"{every_s}s",
        }
    )


def counted(sent, arrived, by="cell"):
    register = sent[sent.columns.intersection(["device_id", "cell_id", "every"])].drop_duplicates("device_id")
    log = arrived[arrived.columns.intersection(["timestamp", "device_id", "cell_id"])]
    return corra.count_reports(log, by=by, fleet=register, times="served")


def slow_count(sent, arrived):
    """The obvious twin. It knows each report's round, which corra has to work out."""
    came = {(row.device_id, row.round) for row in arrived.itertuples()}
    return {
        device: (len(rounds), sum((device, each) in came for each in rounds))
        for device, rounds in sent.groupby("device_id")["round"]
    }


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([60, 900, 86_400]), st.floats(0, 0.6), st.floats(0, 0.3))
def test_the_count_is_that_of_its_slow_twin(seed, every_s, spread, loss):
    sent, rng = reports(seed, every_s=every_s, spread=spread, jitter_s=0.3), np.random.default_rng(seed)
    arrived = sent[(rng.random(len(sent)) >= loss) | sent["round"].isin([0, 11])]
    again = arrived.sample(frac=0.3, random_state=seed)
    repeats = again.assign(timestamp=again["timestamp"] + pd.Timedelta(seconds=every_s / 50))
    found = counted(sent, pd.concat([repeats, arrived]), "device").set_index("device_id")
    assert {name: (row.due, row.arrived) for name, row in found.iterrows()} == slow_count(sent, arrived)


def test_devices_with_different_periods_share_a_cell():
    sent = pd.concat([reports(0, rounds=16), reports(1, rounds=4, every_s=3600, prefix="gas")])
    arrived = sent[~(sent["device_id"].isin(["meter-3", "gas-5"]) & (sent["round"] == 2))]
    [cell] = counted(sent, arrived).itertuples()
    assert (cell.due, cell.arrived, cell.verdict) == (800, 798, "healthy")


def test_each_cause_is_told_from_the_others():
    sent = reports(0, devices=200, rounds=40).assign(device=lambda each: each.index % 200)
    outage, dead = sent["round"].between(10, 13), sent["device"] < 12
    stopped = (sent["device"] == 12) & (sent["round"] >= 25)
    weak = sent["device"].between(20, 29) & (np.random.default_rng(0).random(len(sent)) < 0.4)
    arrived = sent[~(outage | dead | stopped | weak)]
    [cell] = counted(sent, arrived).itertuples()
    assert (cell.verdict, cell.due, cell.arrived, cell.congestion) == ("healthy", 8000, len(arrived), 0)
    assert (cell.outage, cell.silent) == (outage.sum(), ((dead | stopped) & ~outage).sum())
    assert cell.weak == pytest.approx((weak & ~outage).sum(), abs=5)
    findings = counted(sent, arrived, "device").groupby("finding")["device_id"].agg(set)
    assert findings["silent"] == set(names(13))
    assert findings["weak"] == set(names(30)[20:])


@pytest.mark.parametrize(("loss", "verdict"), [(0.02, "healthy"), (0.1, "unknown")])
def test_a_loss_that_all_share_in_a_calm_cell_is_unexplained(loss, verdict):
    sent = reports(0, devices=200, rounds=20)
    arrived = sent[np.random.default_rng(0).random(len(sent)) >= loss]
    [cell] = counted(sent, arrived).itertuples()
    assert (cell.verdict, cell.congestion) == (verdict, 0)
    assert cell.unexplained >= 0.9 * (len(sent) - len(arrived))


def test_a_device_that_moved_counts_where_its_reports_arrive():
    sent = pd.concat([reports(0).assign(cell_id="a"), reports(1, prefix="gas").assign(cell_id="b")])
    moved = (sent["device_id"] == "meter-7") & (sent["round"] >= 4)
    arrived = sent.assign(cell_id=sent["cell_id"].mask(moved, "b"))
    assert counted(sent, arrived)[["due", "arrived"]].to_numpy().tolist() == [[472, 472], [488, 488]]
    [row] = counted(sent, arrived, "device").query("finding != 'ok'").itertuples()
    assert (row.device_id, row.cell_id, row.finding, row.arrived) == ("meter-7", "b", "moved", 12)


def test_a_count_needs_a_register_with_periods():
    with pytest.raises(corra.InputError, match="register with the column every"):
        corra.count_reports(reports(0)[["timestamp", "device_id"]], times="served")


def test_the_delivered_share_includes_devices_without_a_schedule():
    cell = FieldCell(names(400), levels=(0.85, 0.12, 0.03))
    log, delivered = cell.live(range(4))
    times = START + pd.to_timedelta(np.linspace(100, 2700, 400), "s")
    phones = pd.DataFrame({"timestamp": times, "device_id": names(400, "phone"), "times": "served"})
    [found] = corra.diagnose(pd.concat([log, phones]), fleet=cell.register, tune="none")
    assert found["reports"]["read_rate"] == pytest.approx(delivered, abs=0.01)
    assert found["delivered"][0] == pytest.approx((1600 * delivered + 400) / 2000, abs=0.02)


def test_a_period_that_calls_for_too_many_reports_is_refused():
    sent = reports(0, every_s=86_400, rounds=30)
    with pytest.raises(corra.InputError, match=r"reports due every 1s is past the limit.*column every"):
        counted(sent.assign(every="1s"), sent)


def test_a_register_that_covers_little_of_the_log_gets_a_notice(notices):
    sent = reports(0)
    counted(sent[sent["device_id"].isin(names(5))], sent)
    assert any("420 of its accesses" in each and "the 60 reports" in each for each in notices)


@pytest.mark.parametrize("wait_s", [600, 800, 893])
def test_random_waits_of_nearly_a_period_lose_no_report(wait_s):
    sent = reports(0, devices=400, rounds=4, spread=0)
    waits = pd.to_timedelta(np.random.default_rng(0).random(len(sent)) * wait_s, "s")
    [cell] = counted(sent, sent.assign(timestamp=sent["timestamp"] + waits)).itertuples()
    assert (cell.due, cell.arrived) == (1600, 1600)


@pytest.mark.parametrize("hours", [1, 5, 20])
def test_a_log_shorter_than_the_period_has_only_its_own_reports_due(hours):
    sent = reports(0, devices=2400, rounds=1, every_s=86_400, spread=1)
    arrived = sent[sent["timestamp"] < START + pd.Timedelta(hours=hours)]
    [cell] = counted(sent, arrived).itertuples()
    assert (cell.due, cell.arrived, cell.verdict) == (len(arrived), len(arrived), "healthy")
