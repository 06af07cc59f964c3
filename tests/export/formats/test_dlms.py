"""Send delays as DLMS SET requests, checked against the Gurux library."""

import json
from xml.etree import ElementTree

import pytest
from gurux_dlms import GXByteBuffer, GXDLMSClient, GXDLMSTranslator
from gurux_dlms.enums import InterfaceType
from gurux_dlms.objects import GXDLMSPushSetup
from hypothesis import example, given
from hypothesis import strategies as st

from corra import models
from corra.errors import InputError
from corra.evaluate.models import START
from corra.export.draft import render
from corra.store.versions import Store
from tests.cells import saved
from tests.export.samples import AWKWARD_IDS, delayed, json_lines
from tests.stores import run_stages
from tests.storms import ROUND

WRAPPER_HEADER = 8


def decoded(line):
    """The class, the object, the attribute and the 16-bit value that Gurux reads from a line's request."""
    xml = GXDLMSTranslator().pduToXml(GXByteBuffer(bytes.fromhex(line["apdu"])))
    request = ElementTree.fromstring(xml).find("SetRequestNormal")
    class_id, name, attribute, value = (
        request.find(f".//{tag}").get("Value") for tag in ("ClassId", "InstanceId", "AttributeId", "UInt16")
    )
    return int(class_id, 16), ".".join(map(str, bytes.fromhex(name))), int(attribute, 16), int(value, 16)


def intervals(text):
    return {line["device_id"]: decoded(line)[-1] for line in json_lines(text)}


@given(st.integers(0, 65_535), st.lists(st.integers(0, 255), min_size=6, max_size=6))
@example(65_535, [0, 1, 25, 9, 0, 255])
def test_gurux_decodes_each_request_and_would_send_the_same_bytes(seconds, numbers):
    name = ".".join(map(str, numbers))
    line = json.loads(render(delayed({"meter-1": (0, 1000 * seconds)}), "dlms", push_setup=name))
    fields = tuple(line[key] for key in ("class_id", "logical_name", "attribute", "value"))
    assert decoded(line) == fields == (40, name, 5, seconds)
    push_setup = GXDLMSPushSetup(name)
    push_setup.randomisationStartInterval = seconds
    [frame] = GXDLMSClient(True, interfaceType=InterfaceType.WRAPPER).write(push_setup, 5)
    assert bytes(frame[WRAPPER_HEADER:]).hex() == line["apdu"]


def test_since_lists_only_changes_and_takes_away_any_earlier_delay():
    old = delayed({"same": (0, 5000), "wider": (0, 5000), "gone": (1500, 2500)})
    new = delayed({"same": (0, 5000), "wider": (0, 9000), "new": (0, 1000)})
    assert intervals(render(new, "dlms", since=old)) == {"gone": 0, "wider": 9, "new": 1}


def test_any_id_stays_on_its_line():
    assert list(intervals(render(delayed(dict.fromkeys(AWKWARD_IDS, (0, 1000))), "dlms"))) == [*AWKWARD_IDS]


@pytest.mark.parametrize(
    ("delay", "options"),
    [
        ((3000, 4000), "--common-wait"),
        ((3000, 3000), "--common-wait"),
        ((0, 1500), "--delay-step 1s"),
        ((0, 65_536_000), "--max-delay 65535s"),
        ((500, 1500), "--common-wait --delay-step 1s"),
    ],
)
def test_a_delay_that_the_attribute_cannot_hold_is_refused_with_the_options_that_avoid_it(delay, options):
    with pytest.raises(InputError, match=f"{delay[0]} to {delay[1]} ms. Optimise again with {options}$"):
        render(delayed({"fine": (0, 1000), "odd": delay}), "dlms")


@pytest.mark.parametrize("code", ["0-1:25.9.0.255", "0-1:25.9.0*255", " 000.001.025.009.000.255"])
def test_an_obis_code_may_be_written_in_any_usual_way(code):
    line = json.loads(render(delayed({"a": (0, 1000)}), "dlms", push_setup=code))
    assert line["logical_name"] == "0.1.25.9.0.255"


@pytest.mark.parametrize("code", ["", "25.9.0", "0.0.25.9.0.256", "0.0.25.9.0.x", "0.0.25.9.0.255.1"])
def test_a_wrong_obis_code_is_refused(code):
    with pytest.raises(InputError, match="is not an OBIS code"):
        render(delayed({}), "dlms", push_setup=code)


@pytest.mark.compiled
def test_a_run_publishes_only_what_the_meters_can_take(tmp_path):
    options = {"preambles": 20, "collisions": "unheard", "barring_only": True, "delayable": "all"}
    options |= {"skip_sizing": True, "tune": "backoff"}
    store, exports = tmp_path / "store", [{"format": "dlms", "out": tmp_path / "meters.jsonl"}]
    log = saved(tmp_path / "first.parquet", models.town(6000, rounds=3))
    [cell] = run_stages(store, log, options=options, exports=exports).cells
    assert (cell.decision, cell.version, cell.reason.endswith("--common-wait")) == ("failed", None, True)

    run_stages(store, options=options)
    own_ranges = Store(store).load().send_delays
    silent = next(device for device, (least, _) in own_ranges.items() if least)
    later = models.town(6000, rounds=3, start=START + 9 * ROUND)
    log = saved(tmp_path / "later.parquet", later.filter(later["device_id"].to_numpy() != silent))
    common = options | {"common_wait": True}
    [cell] = run_stages(store, log, options=common, exports=exports, window="20min").cells
    assert (cell.decision, cell.version) == ("published", 2)
    version = Store(store).load()
    assert {least for least, _ in version.send_delays.values()} == {0}
    assert version.send_delays[silent] == (0, own_ranges[silent][1])
