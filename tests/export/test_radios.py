"""Each radio's own values, and the formats that cannot carry them."""

import re
import struct
import subprocess

import pytest

from corra.errors import InputError
from corra.export.catalog import FORMATS
from corra.export.draft import render
from corra.export.gaps import cannot_carry
from corra.export.settings import ExportTarget
from corra.export.sync import export_all
from corra.radio.legal import BACKOFFS_MS, TIMERS_MS
from tests.export.samples import delayed, made_for, store_of, tuned
from tests.needs import program
from tests.radio import messages

ANY_RADIO = "json csv netconf lwm2m dlms aws-shadow azure-twin"
NR = "rrc-nr srsran-project ocudu amarisoft-nr"
TAKERS = {
    "lte": f"{NR} rrc-lte srsran srsran-enb amarisoft amarisoft-sib2 bulk-cm",
    "nr": NR,
    "lte-m": "rrc-lte amarisoft amarisoft-sib2 bulk-cm",
    "nb-iot": "rrc-nb-iot amarisoft amarisoft-sib2",
}
LTE_FOR_NR = ("rrc-lte", "srsran", "srsran-enb", "bulk-cm")
RRC = {"lte": "rrc-lte", "nr": "rrc-nr", "lte-m": "rrc-lte", "nb-iot": "rrc-nb-iot"}


@pytest.mark.parametrize("radio", TAKERS)
def test_a_format_refuses_a_radio_that_it_cannot_carry_and_names_those_that_can(radio):
    takers = {*ANY_RADIO.split(), *TAKERS[radio].split(), *(LTE_FOR_NR if radio == "nr" else ())}
    cell = made_for(radio, assignment={"a": 1}, send_delays={"a": (0, 1000)})
    assert all(render(cell, format) for format in takers)
    for format in FORMATS.keys() - takers:
        with pytest.raises(InputError, match=f"which {format} cannot carry; use --format") as refusal:
            render(cell, format)
        named = set(re.split(", | or ", str(refusal.value).partition("--format ")[2]))
        assert named == {"netconf", *TAKERS[radio].split()}


@pytest.mark.parametrize("format", LTE_FOR_NR)
def test_an_lte_format_takes_the_values_that_nr_shares_with_lte(format, notices):
    values = {"factor": 0.5, "backoff": "960ms", "connection_timer": "600ms"}
    assert render(made_for("nr", **values), format) == render(made_for("lte", **values), format)
    assert sum(f"it was made for NR, but {format} is for LTE" in notice for notice in notices) == 1


@pytest.mark.parametrize("backoff", ["5ms", "1920ms"])
def test_an_index_that_only_nr_has_never_reaches_an_lte_cell(backoff):
    cell = made_for("nr", backoff=backoff)
    assert "LTE has no backoff of" in render(cell, "rrc-lte")
    for format, options in (("srsran-enb", {}), ("bulk-cm", {"vendor": {"backoff": "b"}})):
        with pytest.raises(InputError, match="LTE cannot carry a backoff"):
            render(cell, format, **options)


@pytest.mark.parametrize("format", ["netconf", *TAKERS["nb-iot"].split()])
def test_nb_iot_has_no_barring_factor(format):
    with pytest.raises(InputError, match="NB-IoT has no barring factor"):
        render(made_for("nb-iot", factor=0.5), format)


@pytest.mark.parametrize("radio", TAKERS)
def test_a_tuned_timer_is_either_carried_or_named(radio, notices):
    cells = [made_for(radio, connection_timer=f"{each}ms") for each in TIMERS_MS[radio][:2]]
    for format in (ANY_RADIO + " " + TAKERS[radio]).split():
        notices.clear()
        one, other = (render(cell, format) for cell in cells)
        assert any("does not carry the tuned T300" in notice for notice in notices) == (one == other)


@pytest.mark.parametrize(
    ("radio", "format", "values", "message"),
    [
        ("nb-iot", "rrc-nb-iot", {"connection_timer": "2s"}, "NB-IoT has no T300 of 2000 ms; .* 2500"),
        ("lte-m", "netconf", {"connection_timer": "10s"}, "LTE-M has no T300 of 10000 ms; .* 2000"),
        (
            "nb-iot",
            "netconf",
            {"backoff": "960ms"},
            "NB-IoT cannot carry a backoff of 960 ms; .* 512 and 1024",
        ),
        ("nb-iot", "amarisoft", {"backoff": "960ms"}, "512 and 1024"),
        ("lte-m", "netconf", {"backoff": "1920ms"}, "LTE-M cannot carry"),
    ],
)
def test_another_radios_value_is_not_rounded(radio, format, values, message):
    with pytest.raises(InputError, match=message):
        render(made_for(radio, **values), format)


def test_lte_m_keeps_the_preambles_of_its_levels():
    text = render(made_for("lte-m", factor=0.5), "rrc-lte")
    assert "Made for level 0 with 12 preambles every 10ms" in text
    assert "ac-BarringInfo" in text
    assert "numberOfRA-Preambles" not in text


def test_a_target_that_refuses_the_radio_does_not_count_as_carrying(tmp_path, notices):
    store = store_of(tmp_path, made_for("nb-iot", backoff="512ms"))
    export_all(store, [ExportTarget(format=name, out=tmp_path / name) for name in ("rrc-nb-iot", "ocudu")])
    [notice] = notices
    assert re.search(r"not carry the backoff.*\(--format amarisoft or netconf\).*--tune timer$", notice)


def test_what_each_format_cannot_carry(notices):
    cell = made_for("nb-iot", backoff="512ms", connection_timer="1min", send_delays={"a": (1500, 1500)})
    gaps = cannot_carry(cell)
    assert gaps.keys() == FORMATS.keys() - {"json"}
    assert gaps["netconf"] == "netconf does not carry the send delays."
    assert gaps["csv"] == "csv does not carry the backoff or the tuned T300."
    assert gaps["rrc-lte"] == "rrc-lte cannot carry a configuration for NB-IoT."
    assert re.match("lwm2m refuses this configuration: .* a delay of 1500 ms", gaps["lwm2m"])
    assert cannot_carry(delayed({})).keys() == {"rrc-nb-iot"}
    assert "netconf" not in cannot_carry(tuned())
    assert notices == []


def dissected(folder, protocol, packets):
    """What tshark shows of each packet."""
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 147)
    capture += b"".join(struct.pack("<4I", 0, 0, len(each), len(each)) + each for each in packets)
    (folder / "c.pcap").write_bytes(capture)
    link = f'uat:user_dlts:"User 0 (DLT=147)","{protocol}","0","","0",""'
    command = [program("tshark"), "-V", "-o", link, "-r", folder / "c.pcap"]
    command += ["--enable-heuristic", "mac_lte_udp", "--enable-heuristic", "mac_nr_udp"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def advised_index(radio, backoff_ms):
    text = render(made_for(radio, backoff=f"{backoff_ms}ms"), RRC[radio])
    return int(re.search(rf"indicator to (\d+), for {backoff_ms} ms", text)[1])


@pytest.mark.parametrize(
    ("radio", "context"),
    # An FDD downlink to an RA-RNTI, NB-IoT's mode, and the tag of the payload.
    [("lte-m", b"mac-lte\1\1\2\1"), ("nb-iot", b"mac-lte\1\1\2\x0f\1\1"), ("nr", b"mac-nr\1\1\2\1")],
    ids=["lte-m", "nb-iot", "nr"],
)
def test_tshark_reads_each_advised_indicator_as_the_backoff(tmp_path, radio, context):
    udp = struct.pack(">4H", 9999, 9999, 8 + len(context) + 1, 0)
    responses = [udp + context + bytes([advised_index(radio, each)]) for each in BACKOFFS_MS[radio]]
    shown = re.findall(r"= (?:BI|Backoff Indicator): (\d+)", dissected(tmp_path, "udp", responses))
    assert tuple(map(int, shown)) == BACKOFFS_MS[radio]


@pytest.mark.parametrize(
    ("radio", "name", "encode", "protocol"),
    [
        ("lte-m", "t300", messages.lte, "lte-rrc.bcch.dl.sch"),
        ("nb-iot", "t300-r13", messages.nb_iot, "lte-rrc.bcch.dl.sch.nb"),
    ],
)
def test_tshark_reads_each_timers_bits_in_a_whole_sib2(tmp_path, radio, name, encode, protocol):
    timers = TIMERS_MS[radio]
    first, second = (encode({name: f"ms{each}"}) for each in timers[:2])
    lowest_bit = int(first, 16) ^ int(second, 16)
    packets = []
    for timer in timers:
        text = render(made_for(radio, connection_timer=f"{timer}ms"), RRC[radio])
        bits = int(re.search(rf"3 bits: (\w\w)\n{name} ", text)[1], 16) >> 5
        packets.append((int(first, 16) + bits * lowest_bit).to_bytes(len(first) // 2))
    assert tuple(map(int, re.findall(rf"{name}: ms(\d+)", dissected(tmp_path, protocol, packets)))) == timers
