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
    A longer log with the same other arguments starts with the shorter one, so it can stand for a growing file.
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


if __name__ == "__main__":
    sample = Path(__file__).parents[2] / "data" / "samples" / "mme.log"
    sample.parent.mkdir(parents=True, exist_ok=True)
    sample.write_text("".join(mme_log()))
