"""Updates of AWS IoT shadows and Azure twins."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from corra.errors import InputError
from corra.export.draft import render
from tests.export.samples import configuration, delayed, json_lines

SERVICES = {"aws-shadow": ("thingName", "state"), "azure-twin": ("deviceId", "properties")}

ids = st.sampled_from("abcde")
fleets = st.builds(
    configuration,
    assignment=st.dictionaries(ids, st.integers(0, 1)),
    send_delays=st.none()
    | st.dictionaries(ids, st.sampled_from([(0, 0), (0, 500), (1000, 2000), (750, 750)])),
)


UNTOLD = {"preamble": -1, "delay_least_ms": 0, "delay_most_ms": 0}


def desired(cell):
    found = {device: dict(UNTOLD) for device in "abcde"}
    for device, preamble in cell.assignment.items():
        found[device].update(preamble=preamble)
    for device, (least, most) in (cell.send_delays or {}).items():
        found[device].update(delay_least_ms=least, delay_most_ms=most)
    return found


@pytest.mark.parametrize("format", SERVICES)
@given(fleets, fleets)
def test_firmware_that_sees_no_removal_goes_from_one_version_to_the_next(format, old, new):
    id_key, section = SERVICES[format]
    held = {device: dict(UNTOLD) for device in "abcde"}
    for text, wanted in ((render(old, format), old), (render(new, format, since=old), new)):
        for line in json_lines(text):
            update = line["document"][section]["desired"]
            held[line[id_key]] |= {name: value for name, value in update.items() if value is not None}
        assert held == desired(wanted)
    assert render(new, format, since=new) == ""
    told = {line[id_key] for line in json_lines(text)}
    assert all(states(old, device) != states(new, device) for device in told)


def states(cell, device):
    return cell.assignment.get(device), (cell.send_delays or {}).get(device)


def test_the_firmwares_own_names():
    names = {"delay_least_ms": "waitMin", "delay_most_ms": "waitMax"}
    assert json_lines(render(delayed({"m:1": (250, 900)}), "aws-shadow", properties=names)) == [
        {
            "thingName": "m:1",
            "cell_id": "north",
            "document": {"state": {"desired": {"preamble": -1, "waitMin": 250, "waitMax": 900}}},
        }
    ]


@pytest.mark.parametrize(
    ("format", "legal", "illegal"),
    [("aws-shadow", "a:_-" + "9" * 124, "secret.1"), ("azure-twin", "+49.1@(a)$'", "secret/1")],
)
def test_ids_that_the_service_cannot_hold_are_counted_and_not_named(format, legal, illegal):
    assert len(json_lines(render(delayed({legal: (0, 1)}), format))) == 1
    wrong = delayed(dict.fromkeys([legal, illegal, "", "x" * 129, "é", "a\n"], (0, 1)))
    with pytest.raises(InputError, match=r"^5 of the device ids") as refusal:
        render(wrong, format)
    assert "secret" not in str(refusal.value)
    assert len(json_lines(render(delayed({}), format, since=wrong))) == 1


def test_ids_that_azures_registry_may_refuse_get_a_notice(notices):
    render(delayed({"a.1": (0, 1)}), "azure-twin")
    assert not any("registry" in each for each in notices)
    render(delayed(dict.fromkeys(["+49", "a#1", "a;1", "a.1"], (0, 1))), "azure-twin")
    assert sum("3 of the device ids hold +, # or ;" in each for each in notices) == 1
