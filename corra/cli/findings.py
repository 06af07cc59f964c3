"""Diagnoses in the terminal. What was measured comes first, and each other figure is called a prediction."""

from collections import Counter
from collections.abc import Sequence
from textwrap import shorten

from corra.cli.output import labelled, print_table, printable
from corra.count.records import Reports, outages_across, total_of
from corra.diagnosis.findings import Diagnosis, PowerCut, Remedy, StormFinding
from corra.radio.legal import NO_BARRING
from corra.report.wording import delivered_text, headroom_text, versions_text, with_settings_text
from corra.support.wording import quantity, share_text, shares_text

_IN_FULL, _STORMS, _OUTAGES, _LISTED = 3, 3, 3, 20
_NOTABLE = 0.01


def print_diagnoses(cells: Sequence[Diagnosis]) -> None:
    """A few cells in full. A network as its totals, and a line for each cell that needs action."""
    if len(cells) <= _IN_FULL:
        print("\n\n".join(_in_full(each) for each in cells))
        return
    verdicts = Counter(each.verdict for each in cells)
    counts = (f"{verdicts[each]:,} {each}" for each in ("losing", "unknown", "healthy") if verdicts[each])
    print(f"{quantity(len(cells), 'cell')}: {', '.join(counts)}")
    print(labelled(_totals(cells)))
    if urgent := [each for each in cells if each.verdict != "healthy"]:
        print()
        print_table(("cell", "verdict", "delivered", "", "what to do"), map(_row, urgent[:_LISTED]))
        print(f"and {len(urgent) - _LISTED:,} more; --json lists them\n" * (len(urgent) > _LISTED), end="")
    crew = ", and --write-devices FILE lists the devices" * any(each.reports for each in cells)
    print(f"\n--cell NAME shows one cell in full{crew}.")


def total_rows(counted: Sequence[Reports], cells: int) -> list[tuple[str, str]]:
    """The read rate, the missing reports and the outages of those of the ``cells`` that were counted."""
    if not counted:
        return []
    total, some = total_of(counted), f" in {quantity(len(counted), 'cell')}" * (len(counted) < cells)
    outages = outages_across(counted)[:_OUTAGES]
    return [
        ("Measured", f"{total.text}{some}."),
        *missing_rows(total),
        *(("Outage", f"{each}, in {quantity(count, 'cell')}") for each, count in outages),
    ]


def _totals(cells: Sequence[Diagnosis]) -> list[tuple[str, str]]:
    rows = total_rows([each.reports for each in cells if each.reports and each.measured], len(cells))
    if healthy := [each for each in cells if each.verdict == "healthy" and each.headroom_range[1] < 64]:
        least = min(healthy, key=lambda each: each.headroom)
        room = f"{headroom_text(least.headroom_range)}, in {least.cell_id}"
        rows.append(("Headroom", f"Predicted: the least of a healthy cell is {room}"))
    return rows


def _row(cell: Diagnosis) -> tuple[str, ...]:
    shares = (
        shares_text(cell.delivered[:1] * 2) if cell.measured else delivered_text(cell.delivered, cell.verdict)
    )
    if cell.reports and (reason := cell.reports.by_version[-1].falls_short):
        action = reason
    elif cell.not_yet_observed:
        action = f"version {cell.not_yet_observed.version} is not yet observed"
    elif cell.remedies:
        best = cell.remedies[-1]
        outcome = "as a test" if best.delivery.trial else f"{with_settings_text(best.delivery)} predicted"
        action = f"{'send delays' if best.delayed_devices else 'change the settings'}: {outcome}"
    elif cell.reports and not cell.reports.arrived:
        action = f"none of its {sum(cell.reports.devices.values()):,} devices was heard"
    else:
        action = "see --cell for what would settle it" if cell.verdict == "unknown" else "see --cell"
    return (
        cell.cell_id,
        cell.verdict,
        shares,
        "measured" if cell.measured else "predicted",
        shorten(action, 64),
    )


def _in_full(cell: Diagnosis) -> str:
    kind, _, reason = cell.reason.partition(": ")
    kind, _, under = kind.partition(" ")
    rows = [(kind, f"{under[:1].upper()}{under[1:]}, {reason}" if under else reason)]
    if cell.reports:
        rows += _of_count(cell, cell.reports)
    if waiting := cell.not_yet_observed:
        shares = shares_text(waiting.delivered)
        rows.append((f"Version {waiting.version}", f"{shares} is predicted, not yet observed"))
    rows += [("Storm", _storm_text(each, cell.measured)) for each in cell.storms[:_STORMS]]
    if len(cell.storms) > _STORMS:
        rows.append(("", f"and {len(cell.storms) - _STORMS} milder; --json lists them"))
    if any("storm-1" in storm.groups for storm in cell.storms):
        rows.append(("", "A group such as storm-1 is devices that wake together; --write-fleet lists them."))
    room = headroom_text(cell.headroom_range)
    meaning = f"Predicted: 99.5% get through with a fleet of {room} this size"
    rows.append(("Headroom", "unknown" if room == "unknown" else meaning))
    for remedy in sorted(cell.remedies, key=lambda each: not each.stands_alone):
        rows.append(
            ("Delays" if remedy.delayed_devices else "Settings", _remedy_text(remedy, cell.deadlines))
        )
    rows += [("", note) for note in cell.notes]
    rows += [("Power cut", _power_cut_text(cell.power_cut))] if cell.power_cut else []
    return f"Cell {printable(cell.cell_id)}: {cell.verdict}\n{labelled(rows)}"


def _of_count(cell: Diagnosis, reports: Reports) -> list[tuple[str, str]]:
    rows = []
    if not cell.measured:
        rows.append(
            ("Logged", f"{reports.arrived:,} of the {reports.due:,} reports that were due are in the log")
        )
    elif any(each.version for each in reports.by_version):
        first, *later = versions_text(reports)
        rows += [("Read rate", first), *(("", each) for each in later)]
    rows += missing_rows(reports)
    rows += [("Outage", f"Nothing arrived {each}") for each in reports.outages[:_OUTAGES]]
    if len(reports.outages) > _OUTAGES:
        rows.append(("", f"and {len(reports.outages) - _OUTAGES:,} more; --json lists them"))
    return rows


def missing_rows(reports: Reports) -> list[tuple[str, str]]:
    """The missing reports by cause, and the devices at fault."""
    faults = [
        f"{count:,} {name}" for name, count in reports.devices.items() if name in ("silent", "weak", "moved")
    ]
    rows = [("Missing", f"{reports.due - reports.arrived:,} reports: {reports.missing}")]
    return rows * (reports.arrived < reports.due) + [("Devices", ", ".join(faults))] * bool(faults)


def _storm_text(storm: StormFinding, measured: bool) -> str:
    size = " to ".join(f"{each:,}" for each in dict.fromkeys(storm.demand))
    often = f"every {storm.every}" if storm.every else "once" if storm.count == 1 else f"{storm.count} times"
    groups = ", ".join(f"{share:.0%} {name}" for name, share in storm.groups.items() if share >= _NOTABLE)
    lost = storm.demand[1] > storm.logged and storm.delivered[0] < 1
    when = f"over {storm.length_s:g} s from {storm.start:%Y-%m-%d %H:%M:%S} UTC"
    kind = "Estimated" if lost and not measured else "Measured"
    return f"{kind}: {size} wake-ups {often} ({groups}){f'; {storm.logged:,} are logged' * lost}, {when}"


def _remedy_text(remedy: Remedy, deadlines: Sequence[str]) -> str:
    delivery, delivered = remedy.delivery, with_settings_text(remedy.delivery)
    about = "about " * (" " in delivered)
    values = [
        f"send delays of up to {remedy.longest_delay_s:g} s for {quantity(remedy.delayed_devices, 'device')}"
        * bool(remedy.delayed_devices),
        f"barring factor {remedy.barring_factor:g} for {remedy.barring_time}"
        * (remedy.barring_factor < NO_BARRING),
        f"backoff {remedy.backoff}" * bool(remedy.backoff),
        f"T300 {remedy.connection_timer}" * bool(remedy.connection_timer),
    ]
    changes = ", ".join(filter(None, values)) + ", and no change to the cell" * remedy.stands_alone
    if delivery.trial:
        return f"Try {changes}. Their effect cannot be predicted."
    costs = [f"the mean delay is {about}{delivery.mean_delay_s:.3g} s"] + [
        f"{name} falls from {share_text(group.untouched_delivered)} to {about}{share_text(group.delivered)}"
        for name, group in delivery.groups.items()
        if group.untouched_delivered - group.delivered > _NOTABLE
    ]
    deadline = f"the {deadlines[0]} deadline" if len(deadlines) == 1 else "their deadlines"
    return f"Predicted: {delivered} get through within {deadline} with {changes}; " + "; ".join(
        costs + delivery.cautions
    )


def _power_cut_text(cut: PowerCut) -> str:
    seconds = cut.time_to_99_s
    length = (
        "over two hours"
        if seconds is None
        else f"{seconds:.0f} s"
        if seconds < 180
        else f"{seconds / 60:.0f} min"
    )
    boot = f"{cut.devices:,} devices boot within {cut.boot_spread}"
    return f"Predicted: if {boot}, {share_text(cut.attached)} attach in five tries, and 99% take {length}"
