"""What the programs' logs hold beyond the plain cases: other versions, other levels, and other mistakes."""

import gzip
import json
from datetime import date

import pytest

from corra.errors import InputError
from corra.events.marks import FAILED
from corra.ingest.load import read_events
from corra.ingest.options import ReadOptions
from tests.ingest.helpers import devices, ingest, marks, ns, read, stored, write
from tests.ingest.samples import START, access_lines, imsi, line, srsran_access

A, B = imsi(1), imsi(2)
DAY = date(2025, 2, 11)


@pytest.fixture
def log(tmp_path):
    return lambda *lines, name="x.log": write(tmp_path / name, [f"{each}\n" for each in lines])


def rach(time, rnti=70):
    return f"{time}.000000 [MAC ] [I] [ 2211] RACH:  tti=2201, preamble=17, offset=2, temp_crnti={rnti:#x}"


def test_days_pass_between_accesses(log):
    quiet = [f"{hour % 24:02d}:00:00.000000 [RRC ] [I] Paging" for hour in range(10, 60, 7)]
    rows = read(log(rach("09:00:00"), *quiet, rach("13:00:00")), date=DAY, timezone="Europe/Rome")
    assert [time for time, *_ in rows] == [ns("2025-02-11T08:00"), ns("2025-02-13T12:00")]


def test_the_date_holds_for_each_log_of_a_folder_and_another_replaces_it(log, tmp_path):
    log(rach("20:00:00"), name="logs/a.log")
    folder = log(rach("09:00:00"), name="logs/b.log").parent
    ingest(tmp_path / "store", folder, date=date(2025, 1, 1))
    ingest(tmp_path / "store", folder, date=DAY)
    assert [time for time, *_ in stored(tmp_path / "store")] == [
        ns("2025-02-11T09:00"),
        ns("2025-02-11T20:00"),
    ]


def test_a_pattern_without_dates_follows_midnight_as_it_grows(log, tmp_path):
    options = {"log_pattern": r"^(?P<time>\S+) ue=(?P<device>\S+)", "date": DAY}
    lines = ["23:59:59.5 ue=a", "00:00:01 ue=b", "12:00:00 ue=c", "00:00:00 ue=d"]
    for count in range(1, 5):
        ingest(tmp_path / "store", log(*lines[:count]), **options)
    days = ["11T23:59:59.5", "12T00:00:01", "12T12:00", "13T00:00"]
    assert [time for time, *_ in stored(tmp_path / "store")] == [ns(f"2025-02-{day}") for day in days]


def test_base_stations_that_share_a_pci(tmp_path, notices):
    for folders in (("enb=north", "enb=south"), ("north", "south")):
        for start, folder in enumerate(folders):
            write(
                tmp_path / folder / "enb.log", srsran_access(start, 70, None) + srsran_access(900, 71, None)
            )
        cells = {cell for *_, cell in read(*(tmp_path / folder for folder in folders))}
        told = any("enb=NAME" in notice for notice in notices())
        assert (cells, told) == (
            ({"north-pci-1", "south-pci-1"}, False) if "=" in folders[0] else ({"pci-1"}, True)
        )


def test_srsran_nr_cells_and_connected_devices(log):
    start = "2023-04-21T15:49:00"
    path = log(
        f"{start}.000000 [MAC-NR ] [I] [ 12] RACH:  slot=11, cc=0, preamble=0, offset=0, temp_crnti=0x4601",
        f"{start}.012000 [RRC-NR ] [I] Rx SRB0 PDU, rnti=0x4601 - rrcSetupRequest (6 B)",
        "    0000: 08 18 24 68 ac c4",
        f"{start}.100000 [MAC    ] [I] [112] RACH:  tti=111, cc=0, preamble=3, offset=0, temp_crnti=0x47",
        f"{start}.111000 [MAC    ] [I] [123] CE:    Received C-RNTI from temp_rnti=0x47, rnti=0x46",
    )
    assert devices(read(path)) == ["tmsi-00-c1234566", ""]
    assert marks(path) == [("paging", "cell"), (None, "cell")]


def test_ocudu_two_step_access_and_a_handover(log):
    start = "2026-05-11T13:03:13"
    events = "RACH Ind slot_rx=34.5, prach(msgb-rnti=0x470b preamble=63 ssb=0 tc-rnti=0x4601)"
    path = log(
        f"{start}.100000 [SCHED   ] [I] [    34.6] Processed slot events pci=1: {events}",
        f"{start}.200000 [SCHED   ] [D] [    44.6] Processed slot events pci=2:",
        "- PRACH: slot=44.5 preamble=7 ssb=0 ra-rnti=0x10b temp_crnti=0x4602 ta_cmd=3",
        "- PRACH: slot=44.5 preamble=60 ssb=0 ra-rnti=0x10b temp_crnti=0x4603 ta_cmd=3",
        f"{start}.220000 [RRC     ] [I] ue=1 c-rnti=0x4603: DCCH UL rrcReconfigurationComplete",
    )
    assert read(path) == [(ns(f"{start}.1"), "", "pci-1"), (ns(f"{start}.2"), "", "pci-2")]


def test_a_log_without_preambles_counts_requests(log, notices):
    path = log("2026-05-11T13:03:13.100000 [RRC     ] [I] ue=0 c-rnti=0x4601: CCCH UL rrcSetupRequest")
    assert marks(path) == [(None, None)]
    assert any("shows no preambles" in notice for notice in notices())


def test_older_oai_under_docker_and_without_times(log):
    lines = [
        "[NR_PHY]   [gNB 0][RAPROC] Frame 629, slot 19 Initiating RA procedure with preamble 11",
        "[NR_MAC]   [gNB 0][RAPROC] Activating Msg2 generation using RA rnti 10b, new rnti e3f8",
        "[NR_MAC] A (UE RNTI 0xe3f8) Received Ack of RA-Msg4. CBRA procedure succeeded!",
        "[NR_PHY]   [gNB 0][RAPROC] Frame 729, slot 19 Initiating RA procedure with preamble 63",
        "[NR_MAC]   729.19 UE RA-RNTI 010b TC-RNTI 0c21: initiating RA procedure",
        "[NR_MAC]   (rnti 0x0c21) CFRA procedure succeeded!",
    ]
    path = log(*(json.dumps({"log": f"{each}\n", "time": "2025-02-11T09:15:01.5Z"}) for each in lines))
    assert (read(path), marks(path)) == ([(ns("2025-02-11T09:15:01.5"), "", "default")], [(None, "cell")])
    with pytest.raises(InputError, match=r"no times.*wall_clock"):
        read(log(*lines))


def test_amarisoft_follows_a_device_to_its_tmsi(log):
    path = log(
        "# lteenb version 2021-01-01",
        "# Started on 2025-02-10 23:58:00",
        "00:01:00.000 [PHY] UL    - 01    -   112.4 PRACH: sequence_index=9 ta=3",
        "00:01:00.020 [PHY] UL    - 01    -   114.4 PRACH: sequence_index=5 ta=3",
        "00:01:00.031 [RRC] UL 0001 01 CCCH: RRC connection request",
        "00:01:00.090 [NAS] UL 0001 EMM: Attach request",
        f"          IMSI = {A}",
        "00:01:00.290 [NAS] DL 0001 EMM: Attach accept",
        *("          MME Code = 1", "          M-TMSI = 0x00000007"),
        "00:02:00.000 [RRC] DL    - 01 PCCH: Paging",
        *("            mmec '01'H,", "            m-TMSI '00000008'H"),
        "00:02:00.100 [PHY] UL    - 01    -   648.4 PRACH: sequence_index=30 ta=4",
        "00:02:00.111 [RRC] UL 0002 01 CCCH: RRC connection request",
        *(
            "            mmec '01'H,",
            "            m-TMSI '00000007'H",
            "          establishmentCause mt-Access,",
        ),
    )
    times = (ns(f"2025-02-11T00:{time}") for time in ("01:00", "01:00.02", "02:00.1"))
    assert read(path) == [(time, device, "cell-01") for time, device in zip(times, ("", A, A), strict=True)]
    assert marks(path) == [(None, "preamble"), (None, "cell"), ("paging", "cell")]


def test_free5gc_keeps_two_gnbs_apart(log):
    def text(tags, message):
        return f"2025-02-11T10:15:01.5+01:00 [INFO][AMF][Ngap]{tags} {message}"

    one, other = "[ran_addr:192.0.2.1:9487]", "[ran_addr:[2001:db8::2]:9487]"
    path = log(
        text(one, "Handle InitialUEMessage"),
        text(other, "Handle InitialUEMessage"),
        text(f"[amf_ue_ngap_id:RU:1,AU:1(3GPP)]{other}", "New RanUe [RanUeNgapID:1][AmfUeNgapID:1]"),
        text(f"[amf_ue_ngap_id:RU:1,AU:2(3GPP)]{one}", "New RanUe [RanUeNgapID:1][AmfUeNgapID:2]"),
        text(f"[amf_ue_ngap_id:RU:1,AU:1(3GPP)][supi:SUPI:imsi-{B}]", "Send Security Mode Command"),
        text(f"[amf_ue_ngap_id:RU:1,AU:2(3GPP)][supi:SUPI:imsi-{A}]", "Send Security Mode Command"),
    )
    time = ns("2025-02-11T09:15:01.5")
    assert read(path) == [(time, A, "gnb-192.0.2.1"), (time, B, "gnb-2001:db8::2")]


def test_free5gcs_log_file(log):
    gnb = 'ran_addr="192.0.2.1/10.0.0.1:9487"'
    messages = [
        ("Handle InitialUEMessage", gnb),
        ("New RanUe [RanUeNgapID:5][AmfUeNgapID:1]", f'amf_ue_ngap_id="RU:5,AU:1(3GPP)" {gnb}'),
        (
            'Find 5G-S-TMSI [\\"010000000021\\"] in InitialUEMessage',
            f'amf_ue_ngap_id="RU:5,AU:1(3GPP)" {gnb}',
        ),
        ("Handle Service Request", f'amf_ue_ngap_id="RU:5,AU:1(3GPP)" supi="SUPI:imsi-{A}"'),
        ("Handle InitialUEMessage", gnb),
        ("New RanUe [RanUeNgapID:6][AmfUeNgapID:2]", f'amf_ue_ngap_id="RU:6,AU:2(3GPP)" {gnb}'),
        (
            'Find 5G-S-TMSI [\\"010000000021\\"] in InitialUEMessage',
            f'amf_ue_ngap_id="RU:6,AU:2(3GPP)" {gnb}',
        ),
    ]
    lines = [
        f'time="2025-02-11T17:15:0{1 + place // 4}.500000000+08:00" level="info" msg="{message}" '
        f'CAT="Ngap" NF="AMF" {tags}'
        for place, (message, tags) in enumerate(messages)
    ]
    path = log(*lines)
    assert read(path) == [(ns(f"2025-02-11T09:15:0{second}.5"), A, "gnb-192.0.2.1") for second in (1, 2)]
    assert marks(path) == [("data", "core"), (None, "core")]


def test_magma_without_its_s1ap_line(log):
    def text(message):
        return f"000884 Tue Apr 06 15:26:42 2021 7F77516DF700 INFO  MME-AP bearer.c  :0534   {message}"

    access = text("Received MME_APP_INITIAL_UE_MESSAGE from S1AP")
    path = log(
        *(access, text("[0] INITIAL_UE_MESSAGE RCVD "), "mme_ue_s1ap_id  = 522", "enb_ue_s1ap_id  = 322"),
        *(access, text(f"[{B}] INITIAL_UE_MESSAGE RCVD "), "mme_ue_s1ap_id  = 7", "enb_ue_s1ap_id  = 323"),
        text(" EMMAS-SAP - Received Service Request message for (ue_id = 0x00000007)"),
        text(
            f"[{A}] MME APP : Sent Initial context Setup Request and Started guard timer for UE id 0x0000020A"
        ),
    )
    assert devices(read(path)) == [A, B]
    assert marks(path) == [("data", "core"), (None, "core")]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["[2023-11-10 23:43:26.124] [nas] [info] Registration is successful, a, b"] * 3, "looks like a log"),
        (["Mar  3 06:00:01 gw hss[7]: keys"] * 2 + ["0,", "0,", "1,"], "looks like a log"),
        (["2024-03-12T05:36:04.706010 [OFH     ] [W] Missed PRACH messages"], "all_level: info"),
        (["2025-02-11T09:15:01Z [INFO][SMF][PFCP] Listen"], "free5GC's AMF"),
        (
            ["14:27:20.082 [PHY] UL 0001 00 - 32.19 PRACH: x", "14:27:20.090 [MAC] DL - 00 RAR: rapid=1"],
            "Amarisoft",
        ),
        (["[mme] INFO: InitialUEMessage (../src/mme/s1ap-handler.c:220)"], "no times"),
    ],
)
def test_a_log_that_gives_nothing_gets_its_own_advice(log, lines, words):
    with pytest.raises(InputError, match=words):
        read(log(*lines))


def test_a_table_with_levels_is_a_table(log):
    assert devices(read(log("time,device,text", "2025-02-11 09:15:01,a,[INFO] up"))) == ["a"]


def test_a_zone_from_a_prefix_in_utc_and_a_year_from_one_without(log):
    lines = [text.rstrip() for text in access_lines(START, 1, A, 7)]
    assert read(log(*(f"2025-03-03T00:30:00.1Z {text}" for text in lines)))[0][0] == ns("2025-03-03T00:30")
    assert read(log(*(f"2019-03-03 06:00:00 {text}" for text in lines)))[0][0] == ns("2019-03-03T06:00")


@pytest.mark.parametrize("start", ["", "time,device\n", line(START, "MME initialize")])
def test_a_flood_of_blank_lines_is_refused(tmp_path, start):
    with pytest.raises(InputError, match="blank lines in long runs"):
        read(write(tmp_path / "x.gz", gzip.compress(start.encode() + b"\n" * (8 << 20), 1)))


def test_a_line_past_the_limit_is_named_by_its_number(log):
    with pytest.raises(InputError, match="line 20001: longer than the limit"):
        read(log(*[line(START, "MME initialize").rstrip()] * 20_000, "x" * (5 << 20)))


def test_a_free5gc_access_may_start_with_its_context_unless_that_is_a_handover(log):
    def amf(second, text, own=1):
        ids = f"[amf_ue_ngap_id:RU:{own},AU:{second}(3GPP)]"
        return f"2026-05-01T10:00:{second:02d}.5Z [INFO][AMF][Ngap]{ids}{text}"

    def context(second, own):
        return amf(second, f"[ran_addr:192.0.2.1:9] New RanUe [RanUeNgapID:{own}][AmfUeNgapID:{second}]", own)

    lines = context(1, 1), amf(1, f"[supi:SUPI:imsi-{A}] Authentication procedure"), context(9, 0xFFFFFFFF)
    assert read(log(*lines)) == [(ns("2026-05-01T10:00:01.5"), A, "gnb-192.0.2.1")]


def test_an_srslte_log_that_spells_its_levels_out(log):
    rows = read(log(rach("09:00:00").replace("[I]", "Info   ")), date=DAY)
    assert [time for time, *_ in rows] == [ns("2025-02-11T09:00")]


def test_an_oai_preamble_that_activates_a_process_and_gets_no_further_has_failed(log):
    found = log(
        "1739264400.100000 [NR_PHY] A [RAPROC] 1.19 Initiating RA procedure with preamble 1, energy 50.0 dB",
        "1739264400.100200 [NR_MAC] A 1.19 UE RA-RNTI 010b TC-RNTI 4601: Activating RA process index 0",
    )
    assert [bool(mark & FAILED) for mark in read_events([str(found)], ReadOptions(), 1)[0].marks] == [True]


def test_the_mme_that_magma_came_from_is_not_taken_for_it(log):
    text = "000001 00435:000100 7F0000000700 INFO  S1AP   c/s1ap/s1ap_mme.c:0085      Received a message"
    with pytest.raises(InputError, match="not of a program that corra knows"):
        read(log(text, text))
