"""Telling which targets are behind the store, and finishing what a kill left."""

import itertools
import os
import socket
from pathlib import Path

import pytest

from corra.export.behind import remember_targets, targets_behind
from corra.export.netconf.push import push_cells
from corra.export.netconf.record import read_pushed
from corra.export.settings import ExportTarget, PushTarget
from corra.export.sync import export_all, push_pending
from corra.run.by_hand import bring_up_to_date
from corra.run.settings import Settings
from corra.store.versions import Store
from tests.export.formats.test_srsran import tag_of, tagged
from tests.export.netconf_server import netconf_server
from tests.export.samples import configuration, store_of, tuned
from tests.stores import contents

EXPORT = "run `corra export --settings FILE`"


def test_files_that_are_behind_or_missing(tmp_path, monkeypatch, notices):
    monkeypatch.chdir(tmp_path)
    store = store_of(tmp_path, *map(configuration, "abc"))
    assert targets_behind(store) == []
    exports = [ExportTarget(format="csv", out="each"), ExportTarget(format="rrc-lte", out="all.asn")]
    bring_up_to_date(store, Settings(exports=exports))
    monkeypatch.chdir("/")
    assert targets_behind(store) == []
    store.publish(tuned("a"))
    (tmp_path / "each" / "c.csv").unlink()
    bring_up_to_date(store, Settings())
    notices.clear()
    before = contents(tmp_path)
    assert targets_behind(store) == [
        f"{tmp_path}/each/a.csv is behind the store; {EXPORT}",
        f"{tmp_path}/each/c.csv is missing; {EXPORT}",
        f"{tmp_path}/all.asn is behind the store; {EXPORT}",
    ]
    assert (contents(tmp_path), notices) == (before, [])


def test_a_cell_that_the_format_refuses_and_one_that_has_no_version(tmp_path):
    store = store_of(tmp_path, configuration(factor=0.37))
    remember_targets(store, [ExportTarget(format="rrc-lte", out=tmp_path, cells=["north", "west"])], [])
    [sentence] = targets_behind(store)
    assert sentence.startswith(f"{tmp_path}/north.lte.asn cannot be brought up to date for cell 'north': ")


def test_a_large_folder_is_summed_up_and_a_device_is_never_behind(tmp_path):
    store = Store(tmp_path / "store", create=True)
    store.publish_all([configuration(str(cell)) for cell in range(13)])
    remember_targets(store, [ExportTarget(format="csv", out=out) for out in (tmp_path, os.devnull)], [])
    assert targets_behind(store)[10:] == [f"csv to {tmp_path} is behind in 3 more files; {EXPORT}"]


def test_a_server_is_judged_by_the_record_and_needs_no_login(tmp_path, monkeypatch):
    store = store_of(tmp_path, *map(configuration, "abc"))
    with netconf_server() as server:
        target = PushTarget(**server.settings, barring_time="8s")
        bring_up_to_date(store, Settings(push=[target]))
    monkeypatch.setattr(socket, "create_connection", lambda *_: pytest.fail("it connected"))
    monkeypatch.delenv(target.password_env, raising=False)
    assert targets_behind(store) == []
    store.publish_all([tuned("b"), tuned("c")])
    assert targets_behind(store) == [
        f"{target.name} is not known to hold the current version of cell 'b' and 1 more; "
        "run `corra push --settings FILE`"
    ]


def test_the_record_holds_no_login_and_is_written_only_if_it_changes(tmp_path):
    store, record = store_of(tmp_path, configuration()), tmp_path / "store" / "targets.json"
    server = PushTarget(host="127.0.0.1", user="hidden", key_file="hidden", password_env="HIDDEN")
    exports = [ExportTarget(format="bulk-cm", out="a.xml", vendor={"barring_factor": "f"})]
    remember_targets(store, exports, [server])
    assert "hidden" not in record.read_text().lower()
    first = record.stat().st_ino
    remember_targets(store, exports, [server])
    assert record.stat().st_ino == first
    record.write_text("{")
    assert "were not checked" in targets_behind(store)[0]
    remember_targets(store, [], [server])
    assert [each.split()[0] for each in targets_behind(store)] == [server.name]


class Killed(BaseException):
    pass


def killed_at(moment, action):
    """Run the action up to a moment: just before its first rename, just after it, and so on."""
    moments, rename = itertools.count(), Path.replace

    def replace(source, target):
        if next(moments) == moment:
            raise Killed
        rename(source, target)
        if next(moments) == moment:
            raise Killed
        return target

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "replace", replace)
        try:
            action()
        except Killed:
            return True
    return False


@pytest.mark.slow
def test_an_export_that_is_killed_at_any_rename_is_finished_by_the_next(tmp_path):
    def exported(moment):
        out = tmp_path / str(moment) / "out"
        out.mkdir(parents=True)
        own, original = out / "sib.conf", out / "original.conf"
        for path in (own, original):
            path.write_text(tagged(5), encoding="utf-8")
        targets = [
            ExportTarget(format="csv", out=out, since="previous"),
            ExportTarget(format="srsran", out=own, sib_conf=own, cells=["a"]),
            ExportTarget(format="srsran", out=out / "copy.conf", sib_conf=original, cells=["b"]),
        ]
        store = store_of(out.parent, *map(configuration, "ab"))
        bring_up_to_date(store, Settings(exports=targets))
        store.publish_all([configuration(cell, 0.7, assignment={"new": 1}) for cell in "ab"])
        killed = killed_at(moment, lambda: export_all(store, targets))
        behind = targets_behind(store)
        receipts = export_all(store, targets)
        assert [each.split()[0] for each in behind] == [each.path for each in receipts if each.changed]
        assert targets_behind(store) == []
        return killed, {path.name: path.read_text(encoding="utf-8") for path in out.iterdir()}

    killed, whole = exported(10)
    assert not killed
    assert tag_of(whole["sib.conf"]) == tag_of(whole["copy.conf"]) == 7
    for moment in range(10):
        assert exported(moment) == (True, whole)


@pytest.mark.slow
def test_a_push_that_is_killed_at_any_rename_is_finished_by_the_next(tmp_path):
    store = store_of(tmp_path, *map(configuration, "ab"))
    with netconf_server() as server:
        target = PushTarget(**server.settings)
        bring_up_to_date(store, Settings(push=[target]))
        for moment in (0, 2, 4, 6, 8):
            store.publish_all([configuration(cell, assignment={"meter": moment}) for cell in "ab"])
            assert killed_at(moment, lambda: push_pending(store, [target])) == (moment < 8)
            assert bool(targets_behind(store)) == (moment < 7)
            assert not any(each.error for each in push_pending(store, [target]))
            assert targets_behind(store) == []
        assert not any(each.changed or each.error for each in push_cells(store, target, trust_record=False))
    for cell in "ab":
        assert [each.version for each in read_pushed(store, cell).history] == list(range(1, 7))
