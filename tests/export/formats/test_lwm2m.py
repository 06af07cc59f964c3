"""Send delays as LwM2M writes, through a real server to real clients."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from corra.errors import InputError
from corra.export.draft import render
from corra.export.settings import ExportTarget
from corra.export.sync import export_all
from tests.export.samples import AWKWARD_IDS, delayed, json_lines, store_of
from tests.needs import namespace, program


def values(text):
    return [
        (line["endpoint"], {each["n"]: each["v"] for each in line["writes"]}) for line in json_lines(text)
    ]


@pytest.mark.slow
def test_real_clients_hold_what_a_real_server_was_given(tmp_path):
    node, isolated, modules = program("node"), namespace("net"), Path(sys.prefix, "lwm2m", "node_modules")
    if not (modules / "lwm2m-node-lib").is_dir():
        pytest.skip("needs lwm2m-node-lib; with npm on the PATH, `make test` installs it")
    versions = [
        {"meter-1": (3000, 4000), "meter-2": (0, 8000), "meter-3": (120_000, 120_000)},
        {"meter-1": (3000, 4000), "meter-2": (5000, 7000)},
    ]
    store, files = store_of(tmp_path), [tmp_path / "first.jsonl", tmp_path / "second.jsonl"]
    for delays, file in zip(versions, files, strict=True):
        store.publish(delayed(delays))
        export_all(store, [ExportTarget(format="lwm2m", out=file, since="previous")])
    assert "meter-1" not in files[1].read_text()
    script = Path(__file__).with_name("lwm2m_network.js")
    with_loopback = ["sh", "-c", '"$0" link set lo up && exec "$@"', program("ip")]
    result = subprocess.run(
        [*isolated, *with_loopback, node, script, "meter-1,meter-2,meter-3,alarm", *files],
        env=os.environ | {"NODE_PATH": str(modules)},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert result.returncode == 0, result.stderr
    untouched = [0, 900, 0]  # The start, the time between reports, and the random window.
    assert json_lines(result.stdout) == [
        {"meter-1": [3, 900, 1], "meter-2": [0, 900, 8], "meter-3": [120, 900, 0], "alarm": untouched},
        {"meter-1": [3, 900, 1], "meter-2": [5, 900, 2], "meter-3": untouched, "alarm": untouched},
    ]


def test_a_line():
    assert json.loads(render(delayed({"meter-1": (3000, 4000)}), "lwm2m")) == {
        "endpoint": "meter-1",
        "cell_id": "north",
        "writes": [{"n": "/10264/0/0", "v": 3}, {"n": "/10264/0/3", "v": 1}],
    }


def test_a_delay_is_added_to_the_schedules_own_start_and_a_removal_puts_that_back():
    old, new = delayed({"gone": (1000, 2000)}), delayed({"early": (2000, 5000), "late": (61_000, 61_000)})
    assert values(render(new, "lwm2m", since=old, schedule_start="1439min", schedule_instance=2)) == [
        ("gone", {"/10264/2/0": 86_340, "/10264/2/3": 0}),
        ("early", {"/10264/2/0": 86_342, "/10264/2/3": 3}),
        ("late", {"/10264/2/0": 1, "/10264/2/3": 0}),
    ]


@pytest.mark.parametrize("delay", [(500, 1000), (1000, 1500), (1500, 1500)])
def test_a_delay_is_never_rounded(delay):
    with pytest.raises(InputError, match="--delay-step 1s"):
        render(delayed({"a": delay}), "lwm2m")
    assert len(values(render(delayed({}), "lwm2m", since=delayed({"a": delay})))) == 1


def test_any_id_stays_on_its_line():
    ids = [*AWKWARD_IDS, "a\u2028b"]
    text = render(delayed(dict.fromkeys(ids, (0, 1000)), '"}\n'), "lwm2m")
    assert [endpoint for endpoint, _ in values(text)] == ids


def test_a_device_that_changes_cell_ends_with_its_new_delay(tmp_path):
    versions = [({}, "a"), ({"x": (1000, 1000)}, "b"), ({"x": (7000, 7000)}, "a"), ({}, "b")]
    store = store_of(tmp_path, *(delayed(*each) for each in versions))
    export_all(store, [ExportTarget(format="lwm2m", out=tmp_path / "all.jsonl", since="previous")])
    assert [writes["/10264/0/0"] for _, writes in values((tmp_path / "all.jsonl").read_text())] == [0, 7]
