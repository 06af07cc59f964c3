"""What corra says of diagnoses. The terminal prints these sentences, and the page embeds them.

What was measured comes first, and every other figure is called predicted or estimated.
"""

from collections.abc import Sequence

from corra.count.records import Reports, outages_across, total_of
from corra.diagnosis.findings import Diagnosis, PowerCut, Remedy, StormFinding
from corra.radio.legal import NO_BARRING
from corra.report.wording import (
    delivered_text,
    groups_text,
    headroom_text,
    prediction_text,
    with_settings_text,
)
from corra.support.wording import NOTABLE, quantity, share_text, shares_text

_LISTED = 3
"""So many storms and outages get a line of their own."""
_HEADROOM = "Predicted: the largest fleet for which the cell delivers 99.5% is {} of today's."

Line = tuple[str, str]
"""A label and its statement. One without a label belongs to the line before it."""


def delivered_of(cell: Diagnosis) -> tuple[str, str]:
    """The share that the cell delivers, and whether that is "measured" or "predicted"."""
    if cell.measured:
        return share_text(cell.delivered[0]), "measured"
    return delivered_text(cell.delivered, cell.verdict), "predicted"


def shortfall_of(cell: Diagnosis) -> str | None:
    """Why the latest version that was counted falls short of its prediction, if it does."""
    return cell.reports.by_version[-1].falls_short if cell.reports else None


def result_of(cell: Diagnosis) -> str | None:
    """Whether the remedy worked, if the cell has had one."""
    if current := cell.not_yet_observed:
        return f"Version {current.version}: {shares_text(current.delivered)} is predicted, not yet observed."
    if not (cell.measured and cell.reports and cell.reports.by_version[-1].version):
        return None
    first, last = cell.reports.by_version[0], cell.reports.by_version[-1]
    change = f"went from {share_text(first.read_rate)} to" if first.version != last.version else "is"
    if last.falls_short:
        outcome = "falls short of its prediction"
    elif cell.verdict == "healthy" and last.read_rate > first.read_rate + NOTABLE:
        outcome = "worked"
    else:
        outcome = "is in use"
    return f"Version {last.version} {outcome}: the measured read rate {change} {share_text(last.read_rate)}."


def next_step_of(cell: Diagnosis) -> str | None:
    """What to do about a cell, in a few words."""
    if cell.not_yet_observed:
        return f"version {cell.not_yet_observed.version} is not yet observed"
    if reason := shortfall_of(cell):
        return reason
    if cell.remedies:
        best = cell.remedies[-1]
        outcome = (
            "as a test"
            if best.delivery.trial == "running"
            else f"{with_settings_text(best.delivery)} predicted"
        )
        return f"{'use send delays' if best.delayed_devices else 'change the settings'}: {outcome}"
    if cell.reports and not cell.reports.arrived:
        return f"none of its {sum(cell.reports.devices.values()):,} devices was heard"
    return None


def findings_of(cell: Diagnosis) -> list[Line]:
    """All that follows a cell's verdict and its read rates."""
    lines = []
    if reports := cell.reports:
        logged = f"{reports.arrived:,} of the {reports.due:,} reports that were due are in the log"
        lines += [("Logged", logged)] * (not cell.measured) + missing_rows(reports)
        lines += _listed("Outage", [f"Nothing arrived {each}" for each in reports.outages])
    if cell.deadlines:
        lines.append(("Deadline", f"{' to '.join(cell.deadlines)} from when a device wakes"))
    lines += _listed("Storm", [_storm_text(each, cell.measured) for each in cell.storms])
    if any("storm-1" in storm.groups for storm in cell.storms):
        lines.append(("", "The devices of a group such as storm-1 wake together; see --write-fleet."))
    room = headroom_text(cell.headroom_range)
    lines.append(("Headroom", "unknown" if room == "unknown" else _HEADROOM.format(room)))
    for remedy in sorted(cell.remedies, key=lambda each: not each.stands_alone):
        lines.append(("Delays" if remedy.delayed_devices else "Settings", _remedy_text(remedy, cell)))
    lines += [("" if place else "Notes", note) for place, note in enumerate(cell.notes)]
    return lines + ([("Power cut", power_cut_text(cell.power_cut))] if cell.power_cut else [])


def counts_of(cells: Sequence[Diagnosis]) -> list[Reports]:
    """The counts that measure what their cells deliver."""
    return [each.reports for each in cells if each.reports and each.measured]


def total_rows(counted: Sequence[Reports], cells: int) -> list[Line]:
    """The read rate, the missing reports and the outages of those of the ``cells`` that were counted."""
    if not counted:
        return []
    total, some = total_of(counted), f" in {quantity(len(counted), 'cell')}" * (len(counted) < cells)
    earlier = total.due > sum(each.by_version[-1].due for each in counted)
    both = ", before and after the new versions" * earlier
    outages = [f"Nothing arrived {each}, in {quantity(n, 'cell')}" for each, n in outages_across(counted)]
    return [
        ("Measured", f"{total.text}{some}{both}."),
        *_of_versions(counted),
        *missing_rows(total),
        *_listed("Outage", outages),
    ]


def totals_of(cells: Sequence[Diagnosis]) -> list[Line]:
    """What holds for a network as a whole."""
    lines = total_rows(counts_of(cells), len(cells))
    if waiting := sum(each.not_yet_observed is not None for each in cells):
        lines.append(
            ("Predicted", f"The current version is not yet observed in {quantity(waiting, 'cell')}.")
        )
    if healthy := [each for each in cells if each.verdict == "healthy" and each.headroom_range[1] < 64]:
        least = min(healthy, key=lambda each: each.headroom)
        room = f"{headroom_text(least.headroom_range)} its fleet"
        lines.append(("Headroom", f"Predicted: the fullest healthy cell, {least.cell_id}, can carry {room}"))
    return lines


def before_and_after(counted: Sequence[Reports]) -> list[float]:
    """The two read rates, over the cells that were counted under more than one version. Empty if none was."""
    pairs = [(each.by_version[0], each.by_version[-1]) for each in counted if len(each.by_version) > 1]
    sides = zip(*pairs, strict=True)
    return [sum(each.arrived for each in side) / sum(each.due for each in side) for side in sides]


def _of_versions(counted: Sequence[Reports]) -> list[Line]:
    lines = []
    if change := " to ".join(map(share_text, before_and_after(counted))):
        cells = quantity(sum(len(each.by_version) > 1 for each in counted), "cell")
        lines.append(("Result", f"In {cells} with a new version, the read rate went from {change}."))
    if short := sum(each.by_version[-1].falls_short is not None for each in counted):
        lines.append(
            ("Attention", f"The version falls short of its prediction in {quantity(short, 'cell')}.")
        )
    return lines


def missing_rows(reports: Reports) -> list[Line]:
    """The missing reports by cause, and the devices at fault."""
    faults = [f"{n:,} {name}" for name in ("silent", "weak", "moved") if (n := reports.devices.get(name))]
    whole = " under all versions" * (len(reports.by_version) > 1)
    missing = ("Missing", f"{quantity(reports.due - reports.arrived, 'report')}{whole}: {reports.missing}")
    return [missing] * (reports.arrived < reports.due) + [("Devices", ", ".join(faults))] * bool(faults)


def _listed(label: str, texts: Sequence[str]) -> list[Line]:
    more = ("", f"and {len(texts) - _LISTED:,} more; corra diagnose --json lists them")
    return [(label, each) for each in texts[:_LISTED]] + [more] * (len(texts) > _LISTED)


def _storm_text(storm: StormFinding, measured: bool) -> str:
    size = " to ".join(f"{each:,}" for each in dict.fromkeys(storm.demand))
    often = f"every {storm.every}" if storm.every else "once" if storm.count == 1 else f"{storm.count} times"
    groups = f"by group: {groups_text(storm.groups)}"
    lost = storm.demand[1] > storm.logged and storm.delivered[0] < 1
    return (
        f"{'Estimated' if lost and not measured else 'Measured'}: {size} wake-ups {often} ({groups})"
        + f", of which {storm.logged:,} are in the log" * lost
        + f". It lasts {storm.length_s:g} s, and first came at {storm.start:%Y-%m-%d %H:%M:%S} UTC."
    )


def _remedy_text(remedy: Remedy, cell: Diagnosis) -> str:
    values = [
        f"send delays of up to {remedy.longest_delay_s:g} s for {quantity(remedy.delayed_devices, 'device')}"
        * bool(remedy.delayed_devices),
        f"barring factor {remedy.barring_factor:g} for {remedy.barring_time}"
        * (remedy.barring_factor < NO_BARRING),
        f"backoff {remedy.backoff}" * bool(remedy.backoff),
        f"T300 {remedy.connection_timer}" * bool(remedy.connection_timer),
    ]
    changes = ", ".join(filter(None, values)) + " and no change to the cell" * remedy.stands_alone
    return prediction_text(changes, remedy.delivery, cell.deadlines)


def power_cut_text(cut: PowerCut) -> str:
    """How long the devices take to attach after a power cut."""
    if (seconds := cut.time_to_99_s) is None:
        length = "over two hours"
    else:
        length = f"{seconds:.0f} s" if seconds < 180 else f"{seconds / 60:.0f} min"
    return (
        f"Predicted: if {cut.devices:,} devices boot within {cut.boot_spread}, {share_text(cut.attached)} "
        f"rejoin the network within five tries, and it takes {length} until 99% have rejoined."
        + " Send delays do not apply then, but a random wait at boot helps; try --boot-spread."
        * (cut.attached < 1 - NOTABLE)
    )
