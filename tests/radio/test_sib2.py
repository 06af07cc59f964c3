"""A cell's description, from srsRAN's sib.conf and from broadcast messages."""

import re
import subprocess
import sys
from random import Random

import pytest

from corra.errors import InputError
from corra.options.cell import CellOptions
from corra.radio import sib2
from corra.support.validation import validated
from tests.radio import messages

KEYS = ("period", "preambles", "grants", "attempts", "response_window", "contention_timer")
SIB_CONF = """# A made-up cell.
sib1 = { system_info_value_tag = 3; };
sib2 =
{
    rr_config_common_sib =
    {
        rach_cnfg =
        {
            // num_ra_preambles = 8;
            num_ra_preambles = 48;  // Mast Süd
            preamble_trans_max = 7;
            ra_resp_win_size = 5;
            mac_con_res_timer = 0x28;
        };
        prach_cnfg = { prach_cnfg_info = { prach_config_index = 6; }; };
    };
    ue_timers_and_constants = { t300 = 1500; };
};
"""
LTE = {
    "numberOfRA-Preambles": "n48",
    "preambleTransMax": "n7",
    "ra-ResponseWindowSize": "sf5",
    "mac-ContentionResolutionTimer": "sf40",
    "prach-ConfigIndex": 6,
    "t300": "ms1500",
}
DATA_BARRING = {"ac-BarringInfo": {}, "ac-BarringForMO-Data": {}, "ac-BarringTime": "s64"}
LTE_M = LTE | {
    "preambleTransMax-CE-r13": "n20",
    "prach-ConfigCommon-v1310": {},
    "mpdcch-startSF-CSS-RA-r13": {},
    "fdd-r13": "v1dot5",
    "rach-CE-LevelInfoList-r13": [
        {"firstPreamble-r13": 48, "lastPreamble-r13": 55},
        {"firstPreamble-r13": 56, "lastPreamble-r13": 59, "ra-ResponseWindowSize-r13": "sf180"},
    ],
    "prach-ParametersListCE-r13": [
        {"prach-ConfigIndex-r13": 3, "maxNumPreambleAttemptCE-r13": "n5"},
        {
            "prach-ConfigIndex-r13": 3,
            "prach-StartingSubframe-r13": "sf16",
            "mpdcch-NumRepetition-RA-r13": "r8",
        },
    ],
}


def levels(*rows):
    return [dict(zip(KEYS, row, strict=True)) for row in rows]


def lte_cell(grants):
    cell = {"radio": "lte", "max_attempts": 7, "connection_timer": "1500ms"}
    return cell | {"levels": levels(("5ms", 48, grants, 7, "5ms", "40ms"))}


def barred(settings):
    return SIB_CONF.replace("    ue_timers", f"    ac_barring = {{ {settings} }};\n    ue_timers")


@pytest.fixture
def read(tmp_path):
    def read_content(content):
        path = tmp_path / f"cell-{len(list(tmp_path.iterdir()))}.sib"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sib2.read_sib2(path)

    return read_content


def test_a_commercial_nb_iot_cell(shared, read):
    [message] = re.findall(r"\b[0-9A-F]{100,}\b", (shared / "procedure.md").read_text(encoding="utf-8"))
    differing = (11, "160ms", "512ms"), (6, "160ms", "1024ms"), (1, "1280ms", "8192ms")
    table = levels(*(("640ms", 12, grants, 4, *timers) for grants, *timers in differing))
    cell = {"radio": "nb-iot", "max_attempts": 6, "connection_timer": "10s", "repetitions": "2,16,128"}
    assert read(message) == cell | {"levels": table}


def test_nb_iot_keeps_to_its_contention_subcarriers_and_its_longest_timers(read):
    slow = {"npdcch-NumRepetitions-RA-r13": "r2048", "npdcch-StartSF-CSS-RA-r13": "v4"}
    given = {
        "t300-r13": "ms2500",
        "rach-InfoList-r13": [{"ra-ResponseWindowSize-r13": "pp3"}, {}],
        "rsrp-ThresholdsPrachInfoList-r13": [{}],
        "nprach-ParametersList-r13": [{"nprach-Periodicity-r13": "ms2560"}, slow],
        "nprach-Config-v1330": {},
        "nprach-ParametersList-v1330": [{"nprach-NumCBRA-StartSubcarriers-r13": "n11"}, {}],
    }
    assert read(messages.nb_iot(given)) == {
        "radio": "nb-iot",
        "levels": levels(("2560ms", 11, 11, 3, "4500us", "1500us"), ("40ms", 8, 1, 3, "10240ms", "8192ms")),
        "max_attempts": 3,
        "connection_timer": "2500ms",
        "repetitions": "1,2048,128",
    }


def test_an_lte_cell_and_its_barring_of_data(read):
    assert read(messages.lte(LTE)) == lte_cell(15)
    barring = {"barring_factor": 0.05, "barring_time": "64s"}
    assert read(messages.lte(LTE | DATA_BARRING | {"ac-BarringFactor": "p05"})) == lte_cell(15) | barring
    assert read(messages.lte(LTE | {"ac-BarringInfo": {}, "ac-BarringForMO-Signalling": {}})) == lte_cell(15)


def test_an_lte_m_cell(read):
    assert read(messages.lte(LTE_M, bandwidth_reduced=True)) == {
        "radio": "lte-m",
        "levels": levels(("10ms", 8, 2, 5, "20ms", "80ms"), ("160ms", 4, 4, 20, "180ms", "80ms")),
        "max_attempts": 20,
        "connection_timer": "1500ms",
    }


def test_the_radio_is_told_from_any_values_with_or_without_padding(read):
    pick = Random(1).choice
    for count in [1, 2, 3] * 10:
        lists = {"rach-InfoList-r13": [{}] * count, "nprach-ParametersList-r13": [{}] * count}
        lists |= {"rsrp-ThresholdsPrachInfoList-r13": [{}] * (count - 1)} if count > 1 else {}
        lte, nb_iot = messages.lte({"prach-ConfigIndex": 3}, pick), messages.nb_iot(lists, pick)
        for padding in ("", "00" * 20, "015a", Random(count).randbytes(9).hex()):
            assert (read(lte + padding)["radio"], read(nb_iot + padding)["radio"]) == ("lte", "nb-iot")


def test_bytes_after_the_message_change_nothing(read, notices):
    assert read(messages.lte(LTE) + "015a") == lte_cell(15)
    assert "read as the SIB2 of an LTE cell" in notices[0]


def test_barring_for_each_operator_gets_a_notice(read, notices):
    read(messages.lte(LTE))
    assert not notices
    assert read(messages.lte(LTE | {"ac-BarringPerPLMN-List-r12": [{}]})) == lte_cell(15)
    assert "has ac-BarringPerPLMN-List" in notices[0]


def test_hex_may_be_written_in_any_usual_way(read):
    octets = bytes.fromhex(messages.lte(LTE))
    rows = [(start, octets[start : start + 16]) for start in range(0, len(octets), 16)]
    for text in (
        f"0X{octets.hex().upper()}\r\n",
        octets.hex(" ") + "\n\n",
        octets.hex("\n", 4),
        octets.hex(":"),
        f"'{octets.hex()}'H",
        f"[{octets.hex(' ')}]",
        "".join(f"{start:08x}  {row.hex(' '):50}|a=;|\n" for start, row in rows) + f"{len(octets):08x}\n",
        "# Mast Süd; band = 20\n" + ", ".join(map(hex, octets)),
        "".join(f"{start:04x}   {row.hex(' '):50}ab=;{{.\n" for start, row in rows),
    ):
        for encoding in ("utf-8", "utf-8-sig", "utf-16"):
            assert read(text.encode(encoding)) == lte_cell(15)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_srsran_answers_eight_preambles(read, encoding):
    assert read(SIB_CONF.replace("\n", "\r\n").encode(encoding)) == lte_cell(8)


@pytest.mark.parametrize("time", ["time", "fime"])
def test_srsran_spells_a_factor_ten_times_as_large(read, time):
    text = barred(f'ac_barring_for_mo_data = {{ factor = "0.5"; {time} = 16; }};')
    assert read(text) == lte_cell(8) | {"barring_factor": 0.05, "barring_time": "16s"}
    assert read(barred("ac_barring_for_emergency = false;")) == lte_cell(8)


def test_each_prach_index_has_its_period(read):
    periods = {0: "20ms", 5: "10ms", 9: "3333us", 13: "2ms", 14: "1ms", 15: "20ms", 19: "10ms", 56: "5ms"}
    for index, period in periods.items():
        assert read(SIB_CONF.replace("index = 6", f"index = {index}"))["levels"][0]["period"] == period


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds 0 bytes"),
        ("00" * 2000, "holds 2,000 bytes"),
        ("00 80\n01 zz", "line 2: 'zz' is not hex"),
        ("0080a", "5 hex digits"),
        (lambda: messages.lte(LTE)[:-8], "cut short"),
        ("00" * 50, "50 bytes are all zero"),
        ("{ sib2 : {\n rach-ConfigCommon {\n", "decoded text, not as hex"),
        ("sib2\n  rach-ConfigCommon-r13\n", "decoded text, not as hex"),
        (lambda: "4" + messages.lte(LTE)[1:], "such as SIB1"),
        (lambda: messages.lte(LTE | {"prach-ConfigIndex": 30}), "prach-ConfigIndex is 30"),
        (lambda: messages.lte(LTE | DATA_BARRING), "ac-BarringForMO-Data: the cell bars all data"),
        (lambda: messages.lte(LTE_M | {"prach-ParametersListCE-r13": [{}]}), "has 2 levels, but .* has 1"),
        ("[enb]\nmcc = 001\n", "line 1: not valid libconfig"),
        (SIB_CONF.replace("t300", "t301"), "has no sib2.ue_timers_and_constants.t300"),
        (SIB_CONF.replace("= 48", "= 50"), "line 10: num_ra_preambles cannot be 50; .* 48 and 52"),
        (SIB_CONF.replace("= 1500", '= "long"'), "line 17: t300 must be a whole number"),
        (barred('ac_barring_for_mo_data = { factor = "0.55"; };'), "line 17: the barring's factor must be"),
        (barred('ac_barring_for_mo_data = { factor = "5.0"; };'), "has no .*mo_data.time"),
        (barred('\n@include "more.conf"\n'), "sib2.ac_barring has an @include"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_the_place_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=rf"cell-0\.sib.*{message}"):
        read(content() if callable(content) else content)


def test_a_radio_that_contradicts_the_file_is_refused(tmp_path):
    (path := tmp_path / "sib.conf").write_text(SIB_CONF, encoding="utf-8")
    assert validated(CellOptions, {"sib2": path, "radio": "lte"}).max_attempts == 7
    for radio in ("nr", "lte-m", "nb-iot"):
        with pytest.raises(
            InputError, match=f"sib.conf describes an LTE cell, but the radio is set to {radio}$"
        ):
            validated(CellOptions, {"sib2": path, "radio": radio})


def test_a_file_is_read_again_only_when_it_has_changed(tmp_path, monkeypatch):
    path = tmp_path / "sib.conf"
    with pytest.raises(InputError, match=r"sib\.conf: No such file"):
        sib2.read_sib2(path)
    path.write_text(SIB_CONF, encoding="utf-8")
    sib2.read_sib2(path)["levels"][0].clear()
    with monkeypatch.context() as patch:
        patch.setattr(sib2, "read_config_text", lambda _: pytest.fail("it was read again"))
        assert sib2.read_sib2(path) == lte_cell(8)
    path.write_text(SIB_CONF.replace("1500", "100"), encoding="utf-8")
    assert sib2.read_sib2(path)["connection_timer"] == "100ms"


def test_pycrate_is_loaded_only_for_hex():
    code = "import sys, corra.radio.sib2; sys.exit('pycrate_core' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
