"""A tar or ZIP archive gives what its folder gives."""

import gzip
import io
import pickle
import tarfile
import zipfile

import pandas as pd
import pytest

from corra.errors import InputError
from corra.ingest.counters import read_counters
from corra.ingest.fleet import read_fleet
from corra.ingest.options import ReadOptions
from corra.ingest.sources import archive
from corra.ingest.sources.compression import chunks
from corra.ingest.sources.find import find_files
from tests.ingest.helpers import ingest, read, stored, write

MEMBERS = {
    "./day/a.csv": b"time,imsi\n1700000001,a\n",
    "day/cell_id=north/b.csv.gz": gzip.compress(b"imsi,time\nb,1700000002\n"),
    "day/c.parquet": pd.DataFrame({"time": [1700000003], "imsi": ["c"]}).to_parquet(),
    "day/._a.csv": b"\0\5\x16\7",
    "README": b"Some words.\n",
}
ROWS = [
    (1700000001 * 10**9, "a", "default"),
    (1700000002 * 10**9, "b", "north"),
    (1700000003 * 10**9, "c", "default"),
]


def packed(members, compression=""):
    content = io.BytesIO()
    if compression == "zip":
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as zipped:
            zipped.mkdir("day")
            for name, data in members.items():
                zipped.writestr(name, data)
        return content.getvalue()
    with tarfile.open(fileobj=content, mode=f"w:{compression}") as tar:
        for name, data in members.items():
            header = tarfile.TarInfo(name)
            header.size = len(data)
            tar.addfile(header, io.BytesIO(data))
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "compression"), [("t.tar", ""), ("t.tgz", "gz"), ("T.TAR.XZ", "xz"), ("t.ZIP", "zip")]
)
def test_members_are_read_as_files(tmp_path, name, compression):
    assert read(write(tmp_path / name, packed(MEMBERS, compression))) == ROWS


def test_a_store_takes_each_member_once(tmp_path):
    write(tmp_path / "in" / "t.tar.gz", packed(dict(list(MEMBERS.items())[:2]), "gz"))
    ingest(tmp_path / "store", tmp_path / "in")
    write(tmp_path / "in" / "t.tar.gz", packed(MEMBERS, "gz"))
    ingest(tmp_path / "store", tmp_path / "in")
    assert stored(tmp_path / "store") == ROWS


def test_a_member_can_be_read_after_other_archives_and_by_a_worker(tmp_path):
    for number in range(4):
        write(tmp_path / f"{number}.tar", packed({"a": b"%d" % number}))
    files = pickle.loads(pickle.dumps(find_files(str(tmp_path))))
    assert [b"".join(chunks(file)) for file in files] == [b"0", b"1", b"2", b"3"]


def test_an_error_names_the_member(tmp_path):
    with pytest.raises(InputError, match=r"t\.tar/x/a\.csv, line 2"):
        read(write(tmp_path / "t.tar", packed({"../x/a.csv": b"time,imsi\nsoon,a\n"})))


@pytest.mark.parametrize("size", [520, 1024, 1100])
def test_an_archive_that_is_cut_short_is_refused(tmp_path, size):
    with pytest.raises(InputError, match=r"t\.tar: is a tar archive that is damaged"):
        read(write(tmp_path / "t.tar", packed(MEMBERS)[:size]))


def test_a_workbook_in_a_zip_archive(tmp_path):
    pd.DataFrame({"time": [1700000001], "imsi": ["a"]}).to_excel(book := io.BytesIO(), index=False)
    assert read(write(tmp_path / "t.zip", packed({"a.xlsx": book.getvalue()}, "zip"))) == ROWS[:1]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda content: content[:-30],
        lambda content: content[:80] + bytes(8) + content[88:],
        lambda content: content.replace(b"PK\1\2\x14\3\x14\0\0", b"PK\1\2\x14\3\x14\0\1"),
        lambda _: packed({"a.csv": bytes(70 << 20)}, "zip"),
    ],
    ids=["cut short", "damaged", "encrypted", "past the ratio"],
)
def test_a_zip_archive_that_cannot_be_unpacked_is_refused(tmp_path, spoil):
    with pytest.raises(InputError, match=r"t\.zip: is a ZIP archive that is damaged, encrypted"):
        read(write(tmp_path / "t.zip", spoil(packed(MEMBERS, "zip"))))


def test_an_archive_without_its_suffix_is_called_one(tmp_path):
    with pytest.raises(InputError, match=r"is a tar archive .* not named as one; unpack it"):
        read(write(tmp_path / "t.gz", packed(MEMBERS, "gz")))


def test_too_many_members_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MAX_MEMBERS", 4)
    with pytest.raises(InputError, match="5 members is past the limit"):
        read(write(tmp_path / "t.tar", packed(MEMBERS)))


@pytest.mark.parametrize("into_store", [False, True])
def test_a_notice_for_each_of_many_members_names_a_few(tmp_path, notices, into_store):
    members = {f"{n}.json": b'{"time": "2025-02-11T09:15:01.123Z", "devEUI": "a%d"}\n' % n for n in range(9)}
    path = write(tmp_path / "t.tar", packed(members))
    ingest(tmp_path / "store", path) if into_store else read(path)
    places = [each.partition(": ")[0].removeprefix(f"{path}/") for each in notices()]
    assert places == ["0.json", "1.json", "2.json", "6 more files"]


@pytest.mark.parametrize("note", ["Exported by the head end.\n", "Hello, all\nbest wishes, Ann\n", ""])
def test_a_note_beside_a_register_or_counters_is_passed_over(tmp_path, notices, note):
    tables = {"fleet": "device,every\na,1h\n", "counters": "start,duration_s,preambles\n2026-01-01,900,7\n"}
    for name, table in tables.items():
        with zipfile.ZipFile(tmp_path / f"{name}.zip", "w") as archive:
            archive.writestr("export.csv", table)
            archive.writestr("readme.txt", note)
    assert read_fleet(tmp_path / "fleet.zip", ReadOptions()).table["device_id"].to_pylist() == ["a"]
    assert read_counters(tmp_path / "counters.zip", ReadOptions())[""].preambles.tolist() == [7]
    assert sum("passed over" in each and "readme.txt" in each for each in notices()) == 2

    write(tmp_path / "parts" / "1.csv", tables["fleet"])
    write(tmp_path / "parts" / "2.csv", "b,1h\nc,1h\n")
    with pytest.raises(InputError, match=r"2\.csv"):
        read_fleet(tmp_path / "parts", ReadOptions())
