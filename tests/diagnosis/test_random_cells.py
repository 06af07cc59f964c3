"""No small cell may crash a command, whatever its radio, register and times."""

import numpy as np
import pandas as pd
import pytest

import corra
from tests.field import START, names
from tests.stores import run_stages


def random_cell(seed):
    """A log, a register or ``None``, and options."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    devices, rounds, every_s = pick(1, 2, 5, 20, 60, 150), pick(1, 2, 3, 6), pick(10, 60, 900, 86_400)
    places_s = rng.random((pick(1, rounds), devices)) * pick(0, 0.01, 1, 10, every_s)
    times_s = (np.arange(rounds)[:, None] * every_s + places_s).ravel()
    times = (START + pd.to_timedelta(times_s, "s")).floor(pick("1ms", "1s", "1s", "1min"))
    log = pd.DataFrame({"timestamp": times, "device_id": np.tile(names(devices), rounds)})
    log = log.assign(times=pick("served", "wake-up")).iloc[: pick(1, *[None] * 9)]
    log = log[(rng.random(len(log)) < pick(0.1, 0.6, 1, 1)) | (log.index == 0)]
    listed = names(max(1, round(devices * pick(0.5, 1, 1, 3))))
    columns = {
        "every": rng.choice([f"{every_s}s", pick(f"{every_s}s", "1h", "")], len(listed)),
        "deadline": pick("1s", "10s", "5min", "1h"),
        "delayable": rng.random(len(listed)) < pick(0, 0.5, 1, 1),
        "group": rng.choice(["meter", "alarm"], len(listed)),
        "protected": pick(True, False, False),
        "level": rng.integers(pick(1, 3), size=len(listed)),
        "retries": pick(0, 2),
    }
    register = pd.DataFrame({"device_id": listed} | {k: v for k, v in columns.items() if rng.random() < 0.8})
    options = {
        "radio": pick("lte", "nr", "lte-m", "nb-iot", "nb-iot"),
        "deadline": pick("2s", "10s", "5min"),
        "delayable": pick(None, "all"),
        "barring_only": pick(True, True, False),
        "skip_sizing": True,
        "starts": 1,
    }
    return log, pick(None, register, register), options | pick({}, {}, {"tune": "none"}, {"growth": "100%"})


def try_commands(seed, folder):
    log, register, options = random_cell(seed)
    if register is not None:
        register.to_csv(folder / "fleet.csv", index=False)
        options["fleet"] = folder / "fleet.csv"
    [cell] = corra.diagnose(log, **options)
    assert 0 <= cell["delivered"][0] <= cell["delivered"][1] <= 1
    if reports := cell["reports"]:
        assert sum(reports["missing"].values()) == reports["due"] - reports["arrived"] >= 0
    assert corra.configure(log, **options).evidence.delivery
    for day in (0, 7):
        later = log.assign(timestamp=log["timestamp"] + pd.Timedelta(days=day))
        later.to_parquet(folder / f"{day}.parquet", index=False)
        [status] = run_stages(folder / "store", folder / f"{day}.parquet", options=options).cells
        assert status.decision != "failed", status.reason


@pytest.mark.parametrize("seed", range(12))
def test_diagnose_optimize_and_run_answer(seed, tmp_path):
    try_commands(seed, tmp_path)


@pytest.mark.parametrize("command", ["diagnose", "optimize"])
def test_a_cell_that_fails_is_reported_and_the_others_go_on(cli, tmp_path, command):
    log = pd.DataFrame({"timestamp": START, "device_id": ["a", "b"], "cell_id": ["good", "bad"]})
    log.to_csv(tmp_path / "log.csv", index=False)
    log.drop(columns="timestamp").assign(radio=["LTE", "NB-IoT"]).to_csv(tmp_path / "fleet.csv", index=False)
    run = cli(command, tmp_path / "log.csv", "--fleet", tmp_path / "fleet.csv", "--tune=barring")
    assert (run.status, "good" in run.out) == (1, True)
    assert "cell 'bad'" in run.err
    assert "NB-IoT has no barring factor" in run.err


def test_cells_that_once_ended_in_an_assertion(shared):
    folder = shared / "cases/inputs"
    assert corra.diagnose(folder / "assert.csv", radio="nb-iot", deadline="5min")
    assert corra.configure(folder / "assert2.csv", radio="nb-iot", delayable="all").evidence.delivery
    both = corra.diagnose(folder / "assert_2cells.csv", radio="nb-iot", fleet=folder / "assert_fleet.csv")
    assert len(both) == 2
