"""tshark exports made by the real tshark, srsRAN logs, and logs read by a pattern."""

import re
import subprocess

import pytest

from corra.errors import InputError
from corra.ingest.options import ReadOptions
from tests.ingest import captures
from tests.ingest.helpers import devices, ns, read, write
from tests.ingest.samples import imsi, srsran_access
from tests.needs import program

A, B = imsi(1), imsi(2)
START_US = 1709287200_000000


@pytest.fixture
def export(tmp_path, request):
    """Run the manual's tshark command on frames, and read what it writes."""
    program("tshark")
    manual = (request.config.rootpath / "docs/reference/log-formats.md").read_text()
    command = re.search(r"^\$ (tshark -r .*?> accesses\.tsv)$", manual, re.DOTALL | re.MULTILINE)[1]

    def run(frames):
        timed = [(START_US + millisecond * 1000, *rest) for millisecond, *rest in frames]
        captures.write_capture(tmp_path / "capture.pcap", timed)
        subprocess.run(command, shell=True, cwd=tmp_path, check=True, capture_output=True)
        rows = read(tmp_path / "accesses.tsv")
        return [((time - START_US * 1000) / 1e6, device, cell) for time, device, cell in rows]

    return run


def test_s1ap(export):
    access, response = captures.s1ap_access, captures.s1ap_identity_response
    assert export(
        [
            (0, 1, access(1, 0x19B01, imsi=A)),
            (10, 2, access(2, 0x19B01, tmsi=0xC0000001)),
            (15, 2, access(2, 0x19B01, tmsi=0xC0000001)),  # A retransmission.
            (20, 3, access(3, 0x19B02, guti=0xC0000002)),
            (25, 4, response(3, 0x19B02, B)),
            (30, 5, access(4, 0x19B02, tmsi=0xC0000002)),
            (40, 6, access(5, 1, tmsi=5), access(6, 2, tmsi=6)),
            (50, 8, access(7, 1, imsi=A), access(8, 1, tmsi=6)),
            (60, 10, access(9, 1, imsi=A), access(10, 2, tmsi=6)),  # No telling which was in which cell.
            (70, 12, response(99, 1, B), access(11, 2, tmsi=6)),
        ]
    ) == [
        (0, A, "0x19b01"),
        (10, "tmsi-1a-c0000001", "0x19b01"),
        (20, B, "0x19b02"),
        (30, B, "0x19b02"),
        (40, "tmsi-1a-00000005", "0x1"),
        (40, "tmsi-1a-00000006", "0x2"),
        (50, A, "0x1"),
        (50, "tmsi-1a-00000006", "0x1"),
        (60, "", "0x1"),
        (60, "", "0x2"),
        (70, "tmsi-1a-00000006", "0x2"),
    ]


def test_ngap(export):
    access, cell = captures.ngap_access, 0x66C000
    assert export(
        [
            (0, 1, access(1, cell, imsi=A)),
            (10, 2, access(2, cell, tmsi=77)),
            (20, 3, access(3, cell)),
            (30, 4, access(4, cell, tmsi=78)),
            (35, 5, captures.ngap_identity_response(4, cell, B)),
        ]
    ) == [(0, A, "0x66c000"), (10, "tmsi-00-0000004d", "0x66c000"), (20, "", "0x66c000"), (30, B, "0x66c000")]


def test_the_tmsi_that_the_core_hands_out_is_the_same_device(export):
    frames = [
        (0, 1, captures.s1ap_access(1, 1, imsi=A)),
        (10, 1, captures.s1ap_attach_accept(1, 7)),
        (20, 2, captures.s1ap_access(2, 1, tmsi=7)),
        (30, 1, captures.ngap_access(1, 1, imsi=B)),
        (40, 1, captures.ngap_registration_accept(1, 8)),
        (50, 2, captures.ngap_access(2, 1, tmsi=8)),
    ]
    assert devices(export(frames)) == [A, A, B, B]


def test_a_smaller_export_with_newer_names_and_an_unnoticed_retransmission(tmp_path):
    text = (
        "frame.time_epoch,sctp.verification_tag,sctp.data_tsn,s1ap.CellIdentity,nas-eps.emm.m_tmsi\n"
        '"1709287200.5","0x1","7","0x00019b01","5"\n'
        '"1709287201.5","0x1","7","0x00019b01","5"\n'
    )
    assert read(write(tmp_path / "export", text)) == [(1709287200_500000000, "tmsi-00-00000005", "0x19b01")]


def test_srsran_joins_on_an_rnti_that_gets_reused(tmp_path):
    first, second = srsran_access(0, 0x46, "41 a2 44 0d 98 a8"), srsran_access(2, 0x47, "52 c3 4d 42 85 26")
    lines = [first[0], second[0], *second[1:], *first[1:]]
    lines += srsran_access(5000, 0x46, None)
    lines += srsran_access(9000, 0x46, "40 10 00 00 00 18")
    lines += [text.replace("RACH:", "PDCCH order RACH:") for text in srsran_access(9500, 0x48, None)]
    assert read(write(tmp_path / "enb.log", lines)) == [
        (ns("2023-04-21T15:49:00"), "tmsi-1a-2440d98a", "pci-1"),
        (ns("2023-04-21T15:49:00.002"), "", "pci-1"),
        (ns("2023-04-21T15:49:05"), "", "pci-1"),
        (ns("2023-04-21T15:49:09"), "tmsi-01-00000001", "pci-1"),
    ]


@pytest.mark.parametrize(("apart_ms", "named"), [(0, 2), (5, 0), (500, 2)])
def test_older_srsran_is_joined_only_where_no_mix_up_matters(tmp_path, apart_ms, named):
    first, second = (
        srsran_access(0, 0x46, "41 a2 44 0d 98 a8"),
        srsran_access(apart_ms, 0x47, "40 10 00 00 00 18"),
    )
    lines = first + second if apart_ms > 100 else [first[0], second[0], *first[1:], *second[1:]]
    text = re.sub(r"Rx SRB0 PDU, rnti=\w+ -", "SRB0 - Rx", "".join(lines)).replace("pci=1, ", "")
    rows = read(write(tmp_path / "cell_id=north" / "enb.log", text))
    assert [cell for *_, cell in rows] == ["north", "north"]
    assert len(set(devices(rows)) - {""}) == named


def test_srsran_at_its_default_level_names_the_setting(tmp_path):
    with pytest.raises(InputError, match="mac_level = info"):
        read(write(tmp_path / "enb.log", "2023-04-21T15:49:25.032941 [PHY0   ] [W] [  341] late\n"))


def test_a_pattern_reads_any_other_log(tmp_path):
    text = "starting\nDec 31 23:59:59.5 gw attach ue=a1 on (x)\nJan  1 00:00:00.5 gw resume on (y)\n"
    pattern = r"^(?P<time>\w+ +\d+ \S+) gw (attach|resume)( ue=(?<device>\S+))? on [(](?P<cell>\w+)\)"
    assert read(write(tmp_path / "gw", text), log_pattern=pattern, year=2023, time_column="other") == [
        (ns("2023-12-31T23:59:59.5"), "a1", "x"),
        (ns("2024-01-01T00:00:00.5"), "", "y"),
    ]


def test_faults_of_a_pattern(tmp_path):
    path = write(tmp_path / "gw", "a" * 5000 + "\nsoon ue=a1\n")
    with pytest.raises(ValueError, match="needs the groups"):
        ReadOptions(log_pattern="(?P<time>.*)")
    for pattern, message in [
        (r"(?P<time>\S+) ue=(?P<device>\S+)", "line 2, column 'time': is not a time"),
        (r"(?P<time>(a+)+b)(?P<device>.)", "no line that matches"),
        (r"(?P<time>\S+)(?= ue)(?P<device>.)", "--log-pattern.*RE2"),
    ]:
        with pytest.raises(InputError, match=message):
            read(path, log_pattern=pattern)
