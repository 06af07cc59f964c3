"""Whatever is done to a file, reading it gives events or an InputError."""

import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corra.errors import InputError
from tests.ingest.helpers import read, write
from tests.ingest.samples import KNOTTY_LOGS
from tests.ingest.tables.test_tables import CSV, JSON_LINES


def parquet_bytes():
    table = pa.table({"ts": pa.array([1710342001, 1710342002], pa.timestamp("s")), "ue": ["a", "b"]})
    pq.write_table(table, buffer := io.BytesIO(), compression="none", store_schema=False)
    return buffer.getvalue()


FILES = {name: ("".join(lines).encode(), options) for name, (lines, options) in KNOTTY_LOGS.items()} | {
    "csv": (CSV.encode(), {}),
    "dates": (
        b"date;time;ue\n13.03.2024;10:00:01,5;a\n01.04.2024;1:00 PM +01:00;b\n",
        {"timezone": "Europe/Rome"},
    ),
    "epochs": (b"ts,ue\n1710342001.5,a\n1710342002,b\n", {}),
    "compact": (b"time,imsi,enb,cell\n250313070001,0,1,1\n250314070001.5,b,2,0x1\n", {}),
    "date apart": (b"date,time,ue,cause\n20250313,070059,a,mo-Data\n20250314,235959.5,NULL,\n", {}),
    "no date": (b"time,ue\n11:59:58 PM,a\n00:00:01.5,b\n", {"timezone": "Europe/Rome"}),
    "short years": (b"time,ue\n13.03.25 07:00,a\n14.03.25 07:00,b\n", {}),
    "wide": (b"slot,a,b\n0,1,0\n1,0,1\n", {}),
    "json": (JSON_LINES.encode(), {}),
    "parquet": (parquet_bytes(), {}),
}
PIECES = st.sampled_from(
    [*(bytes([byte]) for byte in b'\n\r\t\0\xff\x1b ,;:."[]{}-/e0123456789'), b"9" * 30, b""]
)
EDITS = st.lists(
    st.tuples(
        st.integers(0, 10**6), st.sampled_from([0, 1, 1, 2, 40, 10**6]), PIECES | st.integers(0, 10**6)
    ),
    max_size=4,
)


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
@settings(max_examples=120)
@given(edits=EDITS)
def test_mutated_files(tmp_path_factory, name, edits):
    content, options = FILES[name]
    for place, removed, piece in edits:
        start = place % (len(content) + 1)
        if isinstance(piece, int):  # A stretch from elsewhere in the file.
            piece = content[piece % (len(content) + 1) :][:120]
        content = content[:start] + piece + content[start + removed :]
    path = write(tmp_path_factory.getbasetemp() / "mutated", content)
    try:
        rows = read(path, **options)
    except InputError as error:
        assert edits
        assert str(error).startswith(str(path))
    else:
        assert rows
        if name == "open5gs":
            assert len(rows) <= content.replace(b"\0", b"").count(b"InitialUEMessage")
