"""The status, the summaries and the metrics show what the logs have shown, and call the rest a prediction."""

import shutil

import pyarrow.csv
import pytest
from prometheus_client.parser import text_string_to_metric_families

from corra.api.judging import logged, prepared
from corra.cli.status import print_cell_statuses
from corra.evaluate.cell_log import write_log
from corra.evaluate.utility import UtilityCell
from corra.store.metrics import prometheus_text
from corra.store.status import Status, live_status
from corra.store.versions import Store
from tests.stores import run_stages

CELL = UtilityCell("quay", "nb-iot", 300, 10, 1.0, "5min")


def options_in(folder):
    return {"radio": "nb-iot", "fleet": folder / "fleet.csv"}


def log_of_an_hour(folder, hour, on_air=None):
    setup = prepared(on_air or {}, CELL.wake_ups(hour), None, options_in(folder))
    write_log(log := folder / f"{hour}.parquet", logged(setup, untouched=False, preambles=False))
    return log


def run_an_hour(folder, hour, on_air=None, **settings):
    log, options = log_of_an_hour(folder, hour, on_air), options_in(folder) | {"barring_only": True}
    return run_stages(folder / "store", log, options=options, **settings)


@pytest.fixture(scope="module")
def proposed(tmp_path_factory):
    """A choked cell whose remedy waits for approval."""
    folder = tmp_path_factory.mktemp("choked")
    pyarrow.csv.write_csv(CELL.fleet(), folder / "fleet.csv")
    run_an_hour(folder, 0, require_approval=True)
    return folder


@pytest.fixture
def site(proposed, tmp_path, cli, monkeypatch):
    """The same cell once the remedy is approved."""
    monkeypatch.chdir(folder := shutil.copytree(proposed, tmp_path / "site"))
    assert cli("approve", "--store", "store").status == 0
    return folder


def gauges(folder):
    """Each sample's value, by its name and its labels other than the cell."""
    found = {}
    for family in text_string_to_metric_families(prometheus_text(live_status(Store(folder / "store")))):
        for sample in family.samples:
            labels = [value for name, value in sample.labels.items() if name != "cell"]
            found[" ".join([sample.name.removeprefix("corra_cell_"), *labels])] = sample.value
    return found


def printed(cli, command):
    lines = cli(command, "--store", "store").out.splitlines()
    assert max(map(len, lines)) <= 100
    return " ".join(" ".join(lines).split())


def test_neither_a_proposal_nor_its_approval_makes_the_cell_look_healthy(proposed, site, cli):
    for found in (gauges(proposed), gauges(site)):
        assert (found["verdict losing"], found["verdict healthy"], found["measured"]) == (1, 0, 1)
        for name in ("read", "delivered", "delivered_least", "delivered_most", "success"):
            assert found[f"{name}_ratio"] < 0.6
        assert found["missing_reports congestion"] > 0.4 * found["due_reports"]
    assert (found["not_yet_observed"], found["predicted_delivered_ratio"] > 0.995) == (1, True)
    for text in (printed(cli, "status"), printed(cli, "show")):
        assert text.startswith(("Cell quay: losing Measured", "Cell quay, version 1: losing Measured"))
        assert "predicted, not yet observed" in text


def test_the_next_log_is_set_beside_the_prediction(site, cli):
    run_an_hour(site, 1, Store("store").load())
    found = gauges(site)
    assert (found["verdict healthy"], found["not_yet_observed"], found["prediction_parted"]) == (1, 0, 0)
    assert found["version_read_ratio untouched"] < 0.6 < 0.97 < found["version_read_ratio 1"]
    assert (found["read_ratio"], found["success_ratio"] > 0.99) == (found["version_read_ratio 1"], True)
    for text in (printed(cli, "status"), printed(cli, "show")):
        assert f"{found['read_ratio']:.1%} measured under version 1" in text
        assert ("predicted)" in text, "not yet observed" in text) == (True, False)


def test_a_version_that_no_device_took_needs_attention_and_a_network_fits_on_a_screen(site, cli, capsys):
    [cell] = run_an_hour(site, 1).cells
    found = gauges(site)
    assert (found["verdict losing"], found["prediction_parted"]) == (1, 1)
    assert max(found["delivered_most_ratio"], found["success_ratio"]) < 0.6
    assert "it falls short: hardly any of the devices" in printed(cli, "status")
    assert "has no cell 'dock'" in cli("status", "--store", "store", "--cell", "dock").err

    calm = cell.model_copy(update={"verdict": "healthy", "check": None})
    cells = [(calm if at % 2 else cell).model_copy(update={"cell_id": f"NB-{at}"}) for at in range(1000)]
    print_cell_statuses(Status(cells=cells))
    lines = capsys.readouterr().out.splitlines()
    assert (lines[0], len(lines) < 36, max(map(len, lines)) <= 100) == (
        "1,000 cells: 500 losing, 500 healthy",
        True,
        True,
    )
    assert sum("measured  version 1 falls short" in line for line in lines) == 12
    assert "and 488 more; --json lists them" in lines
