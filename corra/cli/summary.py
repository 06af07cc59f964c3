"""Configurations as a radio engineer reads them."""

from collections import Counter
from collections.abc import Callable, Sequence
from math import isclose

from corra.cli.output import print_table, printable
from corra.radio.legal import DEFAULT_BARRING_TIME, NO_BARRING
from corra.report.wording import settings_text, untouched_text, with_settings_text
from corra.store.configuration import Access, Changes, Configuration, Delivery, GroupDelivery
from corra.store.status import CellStatus, Status
from corra.support.wording import gain_text, quantity, range_text, share_text

_LISTED_RANGES, _LISTED_DOUBTS = 6, 3
_UNTOUCHED = "Untouched is the cell with its own settings, and none of corra's."
_ABOUT_TABLE = f"{_UNTOUCHED} The verdict is the untouched cell's."
_ABOUT_DELAYS = (
    "The last three columns: only half of the devices take their delay; the cell's best settings alone; "
    "one random wait for all."
)


def barring_text(factor: float) -> str:
    """A barring factor, or that there is none."""
    return "none" if factor == NO_BARRING else f"{factor:.3g}"


def algorithm_text(algorithm: str) -> str:
    """The name of what made a configuration."""
    return "standard access" if algorithm == "standard" else f"Algorithm {algorithm}"


def print_configuration(configuration: Configuration) -> None:
    """Print one configuration in full."""
    evidence, provenance = configuration.evidence, configuration.provenance
    version = f", version {configuration.version}" if configuration.version else ""
    print(f"Cell {printable(configuration.cell_id)}{version}")
    if evidence.delivery:
        _print_delivery(evidence.delivery)
    delayed = f", {len(configuration.send_delays):,} with a send delay" if configuration.send_delays else ""
    seen = " in the input" * (len(configuration.send_delays or ()) > provenance.devices)
    rows = [
        *_values_to_set(configuration),
        (
            "Devices",
            f"{provenance.devices:,}{seen}; {len(configuration.assignment):,} with a fixed preamble{delayed}",
        ),
        ("Slots", f"{provenance.slots:,} of {configuration.slot}; {provenance.busy_slots:,} busy"),
        ("Preambles", f"{configuration.preambles}"),
    ]
    if configuration.algorithm != "standard" and provenance.algorithm_reason:
        rows.append(("Algorithm", f"{provenance.algorithm_reason} ({provenance.estimate})"))
    else:
        rows.append(("Algorithm", algorithm_text(configuration.algorithm)))
    if not configuration.tuned:
        rows += _first_attempts(configuration)
    if configuration.assignment and evidence.worst_device_ratio is not None:
        rows.append(
            ("Worst device", f"{evidence.worst_device_ratio:.0%} of its successes under standard access")
        )
    if sizing := evidence.sizing:
        matches = f"{quantity(sizing.least_preambles, 'preamble')} can match standard access"
        rows.append(("Sizing", f"{matches} with {configuration.preambles}; {sizing.preambles_saved} saved"))
    if provenance.parent_version:
        rows.append(("Changes", f"{provenance.changes}, against version {provenance.parent_version}"))
        if provenance.delay_changes != Changes():
            rows.append(("Delay changes", str(provenance.delay_changes)))
    print_table((), [(f"  {name}", value) for name, value in [*rows, ("Why", configuration.reason)]])


def _print_delivery(delivery: Delivery) -> None:
    print(f"  {_verdict_text(delivery)}\n")
    shares = untouched_text(delivery), with_settings_text(delivery)
    # Where the readings of the demand differ, any single figure is only that of the likeliest.
    before, after = ("≈ " * (" " in each) for each in shares)
    columns = [
        ("untouched", delivery.untouched, before, shares[0]),
        ("with these settings", delivery, after, shares[1]),
    ]
    baselines: dict[str, Access | None] = {
        "half have their delay": delivery.half_uptake,
        "without delays": delivery.without_delays,
        "one wait for all": delivery.common_wait,
    }
    rough = before or after
    columns += [
        (title, each, rough, rough + share_text(each.delivered)) for title, each in baselines.items() if each
    ]
    figures: tuple[tuple[str, str, Callable[[float], str]], ...] = (
        ("Get through at all", "success_rate", share_text),
        ("Preambles that collide", "collision_rate", share_text),
        ("Preambles per access", "preambles_per_access", "{:.2f}".format),
        ("Mean delay", "mean_delay_s", "{:.3g} s".format),
    )
    rows = [(f"  Delivered within {delivery.deadline_text}", *(share for *_, share in columns))]
    rows += [
        (f"  {label}", *(mark + text(getattr(each, name)) for _, each, mark, _ in columns))
        for label, name, text in figures
    ]
    print_table(("", *(title for title, *_ in columns)), rows)
    if len(delivery.groups) > 1:
        print()
        print_table(
            (
                "  By group, untouched → with these",
                "of wake-ups",
                "delivered",
                "mean delay",
                "95% within",
                "preambles",
            ),
            (_group_row(name, group, before, after) for name, group in delivery.groups.items()),
        )
    notes = (
        _UNTOUCHED + " Held out means replayed on storms that were not tuned on." * delivery.held_out,
        _ABOUT_DELAYS * all(baselines.values()),
        "The demand is estimated from a log. A figure with ≈ is that of its likeliest reading." * bool(rough),
    )
    print("".join(f"\n  {note}" for note in notes if note), end="\n\n")


def _verdict_text(delivery: Delivery) -> str:
    if not delivery.verdict:
        return "An earlier release made this, with no verdict. From a log, its figures can be far too high."
    why = delivery.verdict_reason
    if delivery.verdict == "healthy" and not why:
        why = "its times are taken as wake-ups; if they are when accesses got through, use --times served"
    return f"The untouched cell's verdict is {delivery.verdict}{f': {why}' * bool(why)}."


def _group_row(name: str, group: GroupDelivery, *marks: str) -> tuple[str, ...]:
    def change(figure: str, text: Callable[[float], str]) -> str:
        values = getattr(group, f"untouched_{figure}"), getattr(group, figure)
        return " → ".join(
            "-" if each is None else mark + text(each) for mark, each in zip(marks, values, strict=True)
        )

    return (
        f"  {name}" + " (protected)" * group.protected,
        f"{group.share:.1%}",
        change("delivered", share_text),
        change("mean_delay_s", "{:.3g} s".format),
        change("delay_p95_s", "{:.3g} s".format),
        change("preambles_per_access", "{:.2f}".format),
    )


def _values_to_set(configuration: Configuration) -> list[tuple[str, str]]:
    rows = [("Barring factor", barring_text(configuration.barring_factor))]
    if configuration.barring_factor < NO_BARRING:
        causes = " and ".join(configuration.barred_causes or ("data",))
        rows.append(("Barring time", f"{configuration.barring_time or DEFAULT_BARRING_TIME}, for {causes}"))
    if configuration.backoff:
        rows.append(("Backoff", configuration.backoff))
    if configuration.connection_timer:
        rows.append(("T300", configuration.connection_timer))
    if configuration.send_delays:
        groups = Counter(configuration.send_delays.values())
        ranges = [f"{groups[each]:,} wait {range_text(each)}" for each in sorted(groups)]
        rows.append(
            ("Send delays", ", ".join(ranges[:_LISTED_RANGES]) + ", …" * (len(ranges) > _LISTED_RANGES))
        )
    return rows


def _first_attempts(configuration: Configuration) -> list[tuple[str, str]]:
    evidence = configuration.evidence
    basis = "on held-out slots" if evidence.held_out else "on the fitting data"
    if evidence.error_bound is not None:
        basis = f"an approximation from pairwise moments that may be off by {evidence.error_bound:.3g}"
    rows = [
        ("Throughput", f"{evidence.throughput:.4g} successes per slot, {basis}"),
        ("Standard access", f"{evidence.standard_throughput:.4g}; the gain is {evidence.gain:+z.1%}"),
    ]
    if (before := evidence.untouched_throughput) and not isclose(before, evidence.standard_throughput):
        rows.append(("Untouched cell", f"{before:.4g}; the gain is {evidence.throughput / before - 1:+z.1%}"))
    return rows


def _delivered(delivery: Delivery | None) -> tuple[str, str, str]:
    if delivery is None:
        return "-", "-", "-"
    return with_settings_text(delivery), untouched_text(delivery), delivery.verdict or "-"


def print_configurations(configurations: Sequence[Configuration]) -> None:
    """Print a few configurations in full, or many as a table."""
    if len(configurations) <= 3:
        for configuration in configurations:
            print_configuration(configuration)
        return
    print_table(
        (
            "cell",
            "delivered",
            "untouched",
            "verdict",
            "devices",
            "slots",
            "algorithm",
            "throughput",
            "standard",
            "gain",
            "settings",
        ),
        (
            (
                each.cell_id,
                *_delivered(each.evidence.delivery),
                f"{each.provenance.devices:,}",
                f"{each.provenance.slots:,}",
                each.algorithm,
                f"{each.evidence.throughput:.4g}",
                f"{each.evidence.standard_throughput:.4g}",
                gain_text(each.evidence.gain, each.tuned),
                settings_text(each),
            )
            for each in configurations
        ),
    )
    assigned = sum(each.algorithm != "standard" for each in configurations)
    print(f"{len(configurations):,} cells: {assigned:,} with fixed preambles, the rest on standard access")
    if deliveries := [each.evidence.delivery for each in configurations if each.evidence.delivery]:
        print(_ABOUT_TABLE)
    doubts = Counter(each.verdict_reason for each in deliveries if each.verdict == "unknown")
    for why, cells in doubts.most_common(_LISTED_DOUBTS):
        print(f"Unknown in {quantity(cells, 'cell')}: {printable(why)}.")


def print_cell_statuses(status: Status) -> None:
    """Print a row per cell, and the counts."""
    header = "cell decision version delivered untouched verdict barring backoff T300 delayed algorithm"
    print_table([*header.split(), "gain", "since", "moved", "reason"], map(_status_row, status.cells))
    if any(cell.delivery for cell in status.cells):
        print(_ABOUT_TABLE)
    print(status.headline().capitalize())
    if any(cell.decision == "waiting" for cell in status.cells):
        print("`corra diff` shows what waits; `corra approve` or `corra reject` decides.")


def _status_row(cell: CellStatus) -> tuple[object, ...]:
    return (
        cell.cell_id,
        cell.decision,
        cell.version or "-",
        *_delivered(cell.delivery),
        "-" if cell.barring_factor is None else barring_text(cell.barring_factor),
        cell.backoff or "-",
        cell.connection_timer or "-",
        f"{cell.delayed_devices:,}",
        cell.algorithm or "-",
        gain_text(cell.gain, cell.tuned),
        gain_text(cell.gain_since_published),
        f"{cell.devices_moved:,}",
        f"no new data (last time: {cell.reason})" if cell.decision == "unchanged" else cell.reason,
    )
