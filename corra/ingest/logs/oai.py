"""OpenAirInterface gNB logs. An access is a preamble that the PHY detects, or else that the MAC takes up."""

from corra.ingest.logs.lines import line
from corra.ingest.logs.preambles import CellLog
from corra.support.durations import SECOND_NS


class Oai(CellLog):
    """One file of a gNB's or a DU's log. Only successes show their cell, so the file is one cell."""

    signs = r"\[(?:NR_PHY|NR_MAC|NR_RRC|GNB_APP|ENB_APP)\] |\[RAPROC\] "
    header, in_utc = "{stamp*}[<NR_PHY|NR_MAC|NR_RRC|PHY|MAC>] ", "dateless"
    patience_ns = 2 * SECOND_NS
    if_timeless = "start the gNB with --log_config.global_log_options wall_clock"
    if_empty = (
        "has no `Initiating RA procedure` lines; give the log of OpenAirInterface's gNB or DU, "
        'with phy_log_level and mac_log_level at "info"'
    )

    @line("*Initiating RA procedure with preamble")
    def _on_preamble(self, time_ns: int) -> None:
        self.notes["phy"] = True
        self.preamble(time_ns, None)

    def preamble(self, time_ns: int, cell: str | None, rnti: str = "") -> None:
        self.state.notice(
            "OpenAirInterface detects only the strongest preamble of an opportunity, so this log cannot "
            "show a storm, and understates the load of a busy cell"
        )
        super().preamble(time_ns, cell, rnti)

    @line("*Added new CFRA process for UE RNTI {rnti}")
    def _on_expected(self, time_ns: int, rnti: str) -> None:
        self.reserve(rnti.zfill(4), time_ns)

    @line("*TC-RNTI {rnti}: <initiating|Activating> RA", "*new rnti {rnti}")
    def _on_rnti(self, time_ns: int, rnti: str) -> None:
        self.shows_requests()
        waiting, loose = self.memory.waiting, self.loose()
        if "phy" not in self.notes:
            self.preamble(time_ns, None, rnti.zfill(4))
        elif loose:  # Preambles that the MAC had no room for stay behind.
            latest_ns = waiting[loose[-1]].time_ns - SECOND_NS // 1000
            self.tie(next(key for key in loose if waiting[key].time_ns > latest_ns), rnti.zfill(4))
            if self.is_reserved(rnti.zfill(4), time_ns):
                self.contention_free(rnti.zfill(4))

    @line(
        "*PUSCH with TC<_|->RNTI <0x|>{rnti} received",
        "*UE {rnti}: Received Ack of Msg4",
        "*RNTI 0x{rnti}) Received Ack of RA-Msg4",
    )
    def _on_request(self, time_ns: int, rnti: str) -> None:
        self.request(time_ns, rnti.zfill(4))

    @line("*rnti 0x{rnti}) CFRA procedure succeeded")
    def _on_handover(self, rnti: str) -> None:
        self.contention_free(rnti.zfill(4))

    @line("*Received UE 5G-S-TMSI-Part1 {number}")
    def _on_tmsi(self, number: str) -> None:
        if number.isdecimal() and len(number) <= 12:
            self.notes["tmsi"] = self.nr_tmsi(int(number))

    @line("*(rnti: {rnti}, random ue id")
    def _on_context(self, time_ns: int, rnti: str) -> None:
        self.describe(self.request(time_ns, rnti.zfill(4)), self.notes.pop("tmsi", None))
