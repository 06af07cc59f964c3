"""Generated logs. ``python -m tests.ingest.samples`` writes data/samples/mme.log again."""

import random
from datetime import UTC, datetime, timedelta
from pathlib import Path

START = datetime(2025, 3, 3, 6, tzinfo=UTC)
CELL = "0x19b01"


def imsi(device):
    return f"00101{device:010d}"


def line(time, message, domain="mme", level="INFO", origin="s1ap-handler.c:426"):
    """One line of an Open5GS log."""
    stamp = f"{time:%m/%d %H:%M:%S}.{time.microsecond // 1000:03d}"
    return f"{stamp}: [{domain}] {level}: {message} (../src/mme/{origin})\n"


def clock_lines(time, offset_s=0):
    """The two lines by which a log shows its year and zone; ``time`` is the local time."""
    utc = time - timedelta(seconds=offset_s)
    return [
        line(time, f"    UTC [{utc:%Y-%m-%dT%H:%M:%S}] Timezone[0]/DST[0]", "emm"),
        line(time, f"    LOCAL [{time:%Y-%m-%dT%H:%M:%S}] Timezone[{offset_s}]/DST[0]", "emm"),
    ]


def access_lines(time, context, device=None, tmsi=None, cell=CELL):
    """An access by a known S-TMSI (both), an IMSI (``device``), an unknown S-TMSI (``tmsi``) or nothing."""
    lines = [line(time, "InitialUEMessage")]
    if tmsi is not None:
        s_tmsi = f"S_TMSI[G:2,C:1,M_TMSI:{tmsi:#x}]"
        lines.append(line(time, f"    {s_tmsi} IMSI:[{device}]" if device else f"Unknown UE by {s_tmsi}"))
    lines.append(line(time, f"    ENB_UE_S1AP_ID[{context}] MME_UE_S1AP_ID[{context}] TAC[1] CellID[{cell}]"))
    if device and tmsi is None:
        lines.append(line(time, f"[{device}] Unknown UE by IMSI"))
    return lines


def identity_lines(time, device):
    return [line(time, "Identity response", "emm"), line(time, f"    IMSI[{device}]", "emm")]


def release_lines(time, context, device=""):
    return [
        line(time, "UE Context Release [Action:2]"),
        line(time, f"    ENB_UE_S1AP_ID[{context}] MME_UE_S1AP_ID[{context}]"),
        line(time, f"    IMSI[{device}]"),
    ]


def mme_log(seconds=900, groups=6, size=10, start=START, seed=0, cell=CELL):
    """Yield the lines of an MME's log of one cell, in which each group of devices wakes within a second.

    A device attaches by its IMSI once, and goes by its S-TMSI after that. A few accesses stay anonymous.
    A longer log with the same other arguments starts with the shorter one, as a growing file does.
    """
    chance, attached, context = random.Random(seed), set(), 0
    yield from ("Open5GS daemon v2.7.6\n", "\n", line(start, "MME initialize...done", "sctp"))
    for second in range(1, seconds + 1):
        awake = [group for group in range(groups) if chance.random() < 0.065]
        devices = [
            group * size + member for group in awake for member in range(size) if chance.random() < 0.95
        ]
        devices += [None] * (chance.random() < 0.03)
        chance.shuffle(devices)
        for device, millisecond in zip(
            devices, sorted(chance.choices(range(1000), k=len(devices))), strict=True
        ):
            time, context = start + timedelta(seconds=second, milliseconds=millisecond), context + 1
            if device is None:
                yield from access_lines(time, context, tmsi=0xD0000000 + context, cell=cell)
                yield from release_lines(time, context)
            elif device in attached:
                yield from access_lines(time, context, imsi(device), 0xC0000000 + device, cell)
            else:
                attached.add(device)
                yield from access_lines(time, context, imsi(device), cell=cell)
                yield line(time, f"[{imsi(device)}] Attach complete", "emm")
                yield from clock_lines(time)


def srsran_access(millisecond, rnti, dump):
    """An eNB's lines for a preamble and, with ``dump``, for the connection request that follows it."""
    time = datetime(2023, 4, 21, 15, 49) + timedelta(milliseconds=millisecond)
    rach = f"RACH:  tti=341, cc=0, pci=1, preamble=14, offset=0, temp_crnti={rnti:#x}"
    lines = [f"{time:%Y-%m-%dT%H:%M:%S.%f} [MAC    ] [I] [  341] {rach}\n"]
    if dump:
        time += timedelta(milliseconds=15)
        request = f"Rx SRB0 PDU, rnti={rnti:#x} - rrcConnectionRequest (6 B)"
        lines += [f"{time:%Y-%m-%dT%H:%M:%S.%f} [RRC    ] [I] {request}\n", f"    0000: {dump}\n"]
    return lines


def knotty_mme_log():
    """A short log with every kind of join, equal times, and a zone that shows only late."""

    def at(seconds):
        return START + timedelta(seconds=seconds)

    (*first, first_nas), (*second, second_nas) = (
        access_lines(at(4), 5 + each, imsi(each)) for each in (3, 4)
    )
    return [
        *("Open5GS daemon v2.7.6\n", "\n"),
        *access_lines(at(1), 1, imsi(1), 7),
        *clock_lines(at(1), -18000),
        *access_lines(at(2), 2, tmsi=8),
        *release_lines(at(2), 2),
        *access_lines(at(2), 3, tmsi=9),
        *release_lines(at(2), 3),
        *access_lines(at(3), 4, tmsi=7),
        *identity_lines(at(3), imsi(2)),
        *(*first, *second, first_nas, second_nas),
        *access_lines(at(5), 10, tmsi=10, cell="0x2"),
        *access_lines(at(5), 11, tmsi=11, cell="0x2"),
        *access_lines(at(6), 12, imsi(5), 12),
        *release_lines(at(7), 10, imsi(6)),
        *access_lines(at(8), 13, tmsi=12),
    ]


def knotty_srsran_log():
    first, second = srsran_access(0, 70, "41 a2 44 0d 98 a8"), srsran_access(0, 71, "52 c3 4d 42 85 26")
    return [
        first[0],
        second[0],
        *srsran_access(0, 72, None),
        *second[1:],
        *first[1:],
        *srsran_access(900, 70, None),
    ]


def knotty_tshark_export():
    rows = (
        "frame.time_epoch sctp.verification_tag sctp.data_tsn_raw s1ap.procedureCode s1ap.ENB_UE_S1AP_ID "
        "s1ap.CellIdentity s1ap.m_TMSI e212.imsi",
        "1709287200.1 0x1 1 12 1 0x1 5 ",
        "1709287200.2 0x1 2,3 12,12 2,3 0x1,0x1  ",
        "1709287200.3 0x1 1 12 1 0x1 5 ",
        f"1709287200.4 0x1 4 13 1 0x1  {imsi(1)}",
        "1709287200.5 0x1 5 12 4 0x1 5 ",
    )
    return [row.replace(" ", "\t") + "\n" for row in rows]


PATTERN = r"^(?P<time>\w+ +\d+ \S+) attach( ue=(?P<device>\S+))?"


def knotty_pattern_log():
    ends = ("23:59:58.1 attach ue=ab", "23:59:59.1 attach", "23:59:59.1 attach", "23:59:59.2 detach ue=ab")
    return [*(f"Dec 31 {end}\n" for end in ends), "Jan  1 00:00:00.1 attach ue=cd\n"]


KNOTTY_LOGS = {
    "open5gs": (knotty_mme_log(), {}),
    "srsran": (knotty_srsran_log(), {}),
    "tshark": (knotty_tshark_export(), {}),
    "pattern": (knotty_pattern_log(), {"log_pattern": PATTERN, "year": 2023}),
}
"""For each format, the lines of a log and the options to read it with."""


if __name__ == "__main__":
    sample = Path(__file__).parents[2] / "data" / "samples" / "mme.log"
    sample.parent.mkdir(parents=True, exist_ok=True)
    sample.write_text("".join(mme_log()))
