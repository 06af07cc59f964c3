"""srsRAN 4G and srsLTE eNB logs. An access is a ``RACH:`` line, or a preamble that the cell drops."""

import re
from typing import TYPE_CHECKING

from corra.ingest.logs.lines import line
from corra.ingest.logs.plain import plain_text
from corra.ingest.logs.preambles import CellLog
from corra.ingest.sources.text import Block
from corra.support.durations import SECOND_NS

if TYPE_CHECKING:
    from corra.ingest.logs.scanner import Picked

HEADER = "{stamp*}] <[<I|D|W|E>]|Info|Debug|Warning|Error> <[*] |>"
"""srsRAN Project's too."""

_REQUEST = "<rrcConnectionRequest|rrcSetupRequest|RRC Connection Request>"
_DUMP = "<\n*0000: {dump*}|>"
_MOST_UNPLACED = 10_000
_UNPLACED_NS = 60 * SECOND_NS
"""How long before a log's first ``RACH:`` line a dropped preamble still counts."""
_SIX_BYTES = re.compile(r"(?:[0-9a-f]{2} +){5}[0-9a-f]{2}\b")


def is_below_info(head: bytes) -> bool:
    """Whether a log of srsRAN's logger has only warnings and errors."""
    return re.search(r"\] +(?:\[[ID]\]|Info|Debug) ", plain_text(head)) is None


class Srsran(CellLog):
    """One file of an eNB's log."""

    signs = (
        r"\d:\d\d\.\d{6} +\[(?:[\w -]{1,12}\] +\[[DIWE]\]|(?:PHY\d?|MAC|RRC) *\] +(?:Info|Debug)) "
        r"|RACH: +tti=\d|Software Radio Systems LTE eNodeB"
    )
    header, in_utc = HEADER, "dated"
    if_empty = (
        "has no RACH lines with a time; give the log file of srsRAN's eNB (srsEPC's needs --log-pattern), "
        "with mac_level = info, rrc_level = info and rrc_hex_limit = 32 in the [log] section of enb.conf"
    )

    def is_too_quiet(self) -> bool:
        return is_below_info(self.text.head)

    @line("RACH: <tti|slot>=*, <cc={carrier}, |><pci={pci}, |>preamble=*temp_crnti={rnti}")
    def _on_preamble(self, time_ns: int, carrier: str, pci: str, rnti: str) -> None:
        self.notes["cell"] = cell = local_cell(pci, carrier)
        for dropped_ns in self.notes.pop("unplaced", ()):
            if abs(time_ns - dropped_ns) <= _UNPLACED_NS:
                self.dropped(dropped_ns, cell)
        if rnti != self.notes.pop("refused", None):  # Some versions write this line all the same.
            self.preamble(time_ns, cell, rnti)

    @line("SCHED: New PRACH *temp_crnti={rnti},")
    def _on_scheduled(self, rnti: str) -> None:
        self.notes["scheduled"] = rnti

    @line("PRACH ignored, as", "Adding user rnti={rnti} - Failed to allocate")
    def _on_refused(self, time_ns: int, rnti: str) -> None:
        self.notes["refused"] = rnti = rnti or self.notes.get("scheduled", "")
        if (counted := self.memory.waiting.get(rnti)) and time_ns - counted.time_ns <= self.patience_ns:
            self.refuse(counted)  # Its ``RACH:`` line has come first.
            return
        self._on_dropped(time_ns, "")

    @line("Maximum number of connected UEs *Ignoring PRACH", "UE pool empty. Ignoring RACH")
    def _on_dropped(self, time_ns: int, stamp: str) -> None:
        """These warnings name no cell, and are also in logs whose level shows no other preamble."""
        if "MAC-NR" in stamp:  # That MAC repeats the warning for one preamble.
            return
        if "cell" in self.notes:
            self.dropped(time_ns, self.notes["cell"])
        else:
            (unplaced := self.notes.setdefault("unplaced", [])).append(time_ns)
            del unplaced[:-_MOST_UNPLACED]

    @line("PDCCH order RACH:")
    def _on_ordered(self) -> None:
        self.state.skip("PDCCH order, not contention")

    @line("Added new user")
    def _on_user(self) -> None:
        self.shows_requests()

    @line("Rx SRB0 PDU, rnti={rnti} {dash} " + _REQUEST + _DUMP, "SRB0 {dash} Rx<:|> " + _REQUEST + _DUMP)
    def _on_request(self, time_ns: int, rnti: str, dump: str) -> None:
        self._on_dump("")
        self.notes["dump_of"] = self.request(time_ns, rnti)
        if dump:
            self._on_dump(dump)

    @line("Rx SRB0 PDU, rnti={rnti}", "SRB0 {dash} Rx", "CE: Received C-RNTI from temp_rnti={rnti},")
    @line("UE performing handover updated its temp-crnti={rnti}", "Rx PDU: rnti={rnti}, *C-RNTI:")
    def _on_other_message(self, time_ns: int, rnti: str) -> None:
        self.request(time_ns, rnti)

    @line("0x{rnti} UL*CRNTI")
    def _on_connected_device(self, time_ns: int, rnti: str) -> None:
        self.request(time_ns, f"0x{rnti}")

    def feed(self, block: Block, picked: "Picked") -> None:
        if "dump_of" in self.notes:
            self._on_dump(plain_text(block.data.partition(b"\n")[0]).partition("0000: ")[2])
        super().feed(block, picked)

    def _on_dump(self, dump: str) -> None:
        key = self.notes.pop("dump_of", "")
        if key and (six := _SIX_BYTES.match(dump)):
            bits = int(six[0].replace(" ", ""), 16)
            self.describe(key, *(self.lte_request(bits) if bits >> 46 else self.nr_request(bits)))
        elif key:
            self._miss_dump()

    def _miss_dump(self) -> None:
        self.state.notice("connection requests lack their hex dump; set rrc_hex_limit = 32 in enb.conf")

    def finish(self) -> None:
        super().finish()
        if self.notes.get("dump_of"):
            self._miss_dump()


def local_cell(pci: str, index: str) -> str | None:
    """A cell by its PCI, or else by its place among the base station's."""
    return f"pci-{pci}" if pci else f"cc-{index}" if index not in ("", "0") else None
