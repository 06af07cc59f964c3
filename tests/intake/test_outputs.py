"""A source folder may hold what the run itself writes."""

from pathlib import Path

import pytest
from pyarrow import csv

from corra.export.sync import export_all
from corra.intake.into_store import ingest_into_store
from corra.run.settings import Settings
from tests.cells import in_cell, saved, window
from tests.stores import run_stages


def files_read(settings):
    reading = settings.sources, settings.read, settings.options.slot_ns
    return [Path(file.path) for file in ingest_into_store(settings.outputs(), *reading, keep_going=False)]


@pytest.mark.parametrize("source", ["", "**/*"])
@pytest.mark.parametrize("out", ["", "exports", "all.csv"])
def test_a_run_reads_the_traces_beside_its_own_files(tmp_path, source, out):
    first = saved(tmp_path / "0.parquet", in_cell(window(0), "north/1"))
    places = {"exports": [{"format": "csv", "out": tmp_path / out}], "metrics": tmp_path / "metrics.csv"}
    run_stages(tmp_path / "store", first, **places)
    settings = Settings(store=tmp_path / "store", sources=str(tmp_path / source), **places)
    assert len(list(tmp_path.rglob("*.csv"))) == 2  # The export and the metrics.
    assert [each.changed for each in export_all(settings.open_store(), settings.exports)] == [False]

    csv.write_csv(in_cell(window(1), "north/1"), later := tmp_path / "later.csv")
    assert files_read(settings) == [Path(first), later]


def test_a_source_within_the_store_is_read(tmp_path):
    store = tmp_path / "store"
    run_stages(store, saved(tmp_path / "0.parquet", window(0)))
    (store / "inbox").mkdir()
    later = saved(store / "inbox" / "1.parquet", window(1))
    assert files_read(Settings(store=store, sources=str(store / "inbox"))) == [Path(later)]
