"""``fleet=`` and ``counters=`` as DataFrames and Arrow tables."""

from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pytest

import corra
from corra.api.configuring import prepare
from corra.errors import InputError

FLEET = pd.DataFrame(
    {
        "device_id": ["01", "02", "03"],
        "group": pd.Categorical(["meter", "meter", "alarm"]),
        "every": pd.to_timedelta(["15min", "15min", None]),
        "level": [0, None, 0],
        "status": ["active", None, "retired"],
    }
)
COUNTERS = pd.DataFrame(
    {"start": pd.date_range("2025-03-13", periods=3, freq="15min", tz="UTC"), "preambles": [9, None, 4]}
)
LOG = pd.DataFrame({"time": [1741824000.1, 1741824003.4, 1741824900.7], "device": ["01", "03", "01"]})


def with_views(frame):
    """As Polars hands its text over."""
    table = pa.Table.from_pandas(frame)
    kinds = [pa.string_view() if "string" in str(kind)[:12] else kind for kind in table.schema.types]
    return table.cast(pa.schema(zip(table.column_names, kinds, strict=True)))


def read(**given):
    lists = prepare(LOG, None, given)[2]
    return lists.fleet.table.to_pylist(), [column.tolist() for column in lists.counters_of("default")]


@pytest.mark.parametrize(
    "form", [lambda frame: frame, lambda frame: frame.set_index(frame.columns[0]), pa.table, with_views]
)
def test_a_table_is_read_as_its_file_is(tmp_path, form):
    FLEET.to_csv(tmp_path / "fleet.csv", index=False)
    COUNTERS.to_csv(tmp_path / "counters.csv", index=False)
    from_files = read(fleet=tmp_path / "fleet.csv", counters=tmp_path / "counters.csv")
    assert read(fleet=form(FLEET), counters=form(COUNTERS)) == from_files
    assert from_files[1][2] == [9, 4]


def test_the_functions_take_them(tmp_path):
    FLEET.to_csv(path := tmp_path / "fleet.csv", index=False)
    assert corra.diagnose(LOG, fleet=FLEET, counters=COUNTERS) == corra.diagnose(
        LOG, fleet=path, counters=COUNTERS
    )
    configuration = corra.configure(LOG, fleet=FLEET)
    assert "alarm" in configuration.evidence.delivery.groups
    framed, filed = (corra.simulate(configuration, LOG, fleet=each) for each in (FLEET, path))
    assert replace(framed, options=filed.options) == filed


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"fleet": FLEET.assign(every="often")}, "the register, row 1, column 'every'"),
        ({"fleet": FLEET[:0]}, "the register: lists no devices"),
        ({"counters": FLEET}, "the counters: no column of counts"),
    ],
)
def test_a_bad_table_is_named(given, message):
    with pytest.raises(InputError, match=message):
        corra.diagnose(LOG, **given)
