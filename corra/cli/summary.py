"""Configurations as a radio engineer reads them."""

from collections import Counter
from collections.abc import Callable, Sequence
from math import isclose

from corra.cli.output import labelled, print_table, printable, wrapped
from corra.cli.status import observed_rows
from corra.radio.legal import DEFAULT_BARRING_TIME, NO_BARRING
from corra.report.wording import rough_sides, settings_text, untouched_text, with_settings_text
from corra.store.configuration import Access, Changes, Configuration, Delivery, GroupDelivery
from corra.store.status import CellStatus
from corra.support.wording import gain_text, quantity, range_text, sentence, share_text

_IN_FULL, _LISTED_RANGES, _LISTED_DOUBTS = 3, 4, 3
_UNTOUCHED = "Untouched is the cell with its own settings, and none of corra's."


def barring_text(factor: float) -> str:
    """A barring factor, or that there is none."""
    return "none" if factor == NO_BARRING else f"{factor:.3g}"


def algorithm_text(algorithm: str) -> str:
    """The name of what made a configuration."""
    return "standard access" if algorithm == "standard" else f"Algorithm {algorithm}"


def print_configuration(configuration: Configuration, status: CellStatus | None = None) -> None:
    """Print one configuration in full. With its cell's ``status``, what the logs have shown comes first."""
    delivery = configuration.evidence.delivery
    verdict = status.observed_verdict if status else delivery and delivery.verdict
    version = f", version {configuration.version}" * bool(configuration.version)
    print(f"Cell {printable(configuration.cell_id)}{version}" + f": {verdict}" * bool(verdict))
    rows = observed_rows(status) if status else []
    changes_cell = settings_text(configuration) != "none"
    if delivery:
        rows.append(("Untouched", _untouched_text(delivery)))
    if delivery and changes_cell and delivery.trial != "running":
        share = with_settings_text(delivery)
        rows.append(("Delivered", f"Predicted: {share} with these settings, within {delivery.deadline_text}"))
    rows += [*_values_to_set(configuration), *_origin(configuration), *_reasons(configuration)]
    print(labelled(rows))
    if delivery and delivery.trial != "running":  # The replay does not explain the loss that a test is for.
        _print_replays(delivery, changes_cell)


def _reasons(configuration: Configuration) -> list[tuple[str, str]]:
    """A sentence for each part of the reason, without the prediction, which has its own rows."""
    delivery = configuration.evidence.delivery
    parts = [each for each in configuration.reason.split("; ") if each]
    parts = [each for each in parts if not (delivery and each.endswith(delivery.outcome_text))]
    return [("" if place else "Notes", sentence(each)) for place, each in enumerate(parts)]


def _untouched_text(delivery: Delivery) -> str:
    why = delivery.verdict_reason
    if not delivery.verdict:
        why = "an earlier release made this, with no verdict; from a log, its figures can be far too high"
    elif delivery.verdict == "healthy" and not why:
        why = "the times are taken as wake-ups; if they are when reports arrived, use --times served"
    share = f"{untouched_text(delivery)} of the working devices' wake-ups get through"
    kind = "Measured" if delivery.untouched_measured else "Predicted"
    return f"{kind}: {share}" + f". {sentence(why)}" * bool(why)


def _origin(configuration: Configuration) -> list[tuple[str, str]]:
    """The devices and the data behind a configuration, and what it gains on first attempts."""
    evidence, provenance = configuration.evidence, configuration.provenance
    assigned, delayed = len(configuration.assignment), len(configuration.send_delays or ())
    devices = [
        f"{provenance.devices:,}" + " in the input" * (delayed > provenance.devices),
        f"{assigned:,} with a fixed preamble" * bool(assigned),
        f"{delayed:,} with a send delay" * bool(delayed),
    ]
    rows = [("Fleet", "; ".join(filter(None, devices)))]
    could_gain = configuration.barring_factor < NO_BARRING or not provenance.options.get("barring_only")
    for_first_attempts = could_gain and not configuration.tuned
    if assigned or for_first_attempts:
        algorithm = algorithm_text(configuration.algorithm)
        if assigned and provenance.algorithm_reason:
            algorithm = f"{provenance.algorithm_reason} ({provenance.estimate})"
        rows += [
            ("Slots", f"{provenance.slots:,} of {configuration.slot}; {provenance.busy_slots:,} busy"),
            ("Preambles", f"{configuration.preambles}"),
            ("Algorithm", algorithm),
        ]
    if for_first_attempts:
        rows += _first_attempts(configuration)
    if assigned and evidence.worst_device_ratio is not None:
        rows.append(
            ("Worst device", f"{evidence.worst_device_ratio:.0%} of its successes under standard access")
        )
    if sizing := evidence.sizing:
        matches = f"{quantity(sizing.least_preambles, 'preamble')} can match standard access"
        rows.append(("Sizing", f"{matches} with {configuration.preambles}; {sizing.preambles_saved} saved"))
    changes = {"Preamble changes": provenance.changes, "Delay changes": provenance.delay_changes}
    return rows + [
        (name, f"{each}, against version {provenance.parent_version}")
        for name, each in changes.items()
        if provenance.parent_version and each != Changes()
    ]


def _print_replays(delivery: Delivery, changes_cell: bool) -> None:
    shares = untouched_text(delivery), with_settings_text(delivery)
    # Where the scenarios of the demand differ, any single figure is only that of the likeliest.
    before, after = ("≈ " * each for each in rough_sides(delivery))
    rough = before or after
    schemes = [
        ("untouched", delivery.untouched, before, shares[0] + " measured" * delivery.untouched_measured)
    ]
    schemes += [("these settings", delivery, after, shares[1])] * changes_cell
    others: dict[str, Access | None] = {
        "if half take their delay": delivery.half_uptake,
        "best without delays": delivery.without_delays,
        "one random wait for all": delivery.common_wait,
    }
    schemes += [
        (name, each, rough, rough + share_text(each.delivered)) for name, each in others.items() if each
    ]
    figures: dict[str, Callable[[Access], str]] = {
        "at all": lambda each: share_text(each.success_rate),
        "collide": lambda each: share_text(each.collision_rate),
        "preambles": lambda each: f"{each.preambles_per_access:.2f}",
        "mean delay": lambda each: f"{each.mean_delay_s:.3g} s",
    }
    print()
    print_table(
        ("  Predicted by a replay", "delivered", *figures),
        (
            (f"  {name}", share, *(mark + text(access) for text in figures.values()))
            for name, access, mark, share in schemes
        ),
    )
    by_group = changes_cell and len(delivery.groups) > 1
    if by_group:
        print()
        print_table(
            ("  By group, predicted", "share", "delivered", "mean delay, s", "95% within, s", "preambles"),
            (_group_row(name, group, before, after) for name, group in delivery.groups.items()),
        )
    notes = (
        _UNTOUCHED,
        '"At all" ignores the deadline, "collide" is a share of preambles, and "preambles" is per access.',
        "Each arrow leads from the untouched cell to these settings." * by_group,
        "The settings were not tuned on the storms that were replayed." * delivery.held_out,
        "The demand is estimated from a log. A figure with ≈ is that of its likeliest scenario."
        * bool(rough),
    )
    print("\n" + wrapped(" ".join(filter(None, notes)), "  "))


def _group_row(name: str, group: GroupDelivery, before: str, after: str) -> tuple[str, ...]:
    def change(figure: str, digits: str) -> str:
        values = getattr(group, f"untouched_{figure}"), getattr(group, figure)
        return " → ".join("-" if each is None else format(each, digits) for each in values)

    return (
        f"  {name}" + " (protected)" * group.protected,
        f"{group.share:.1%}",
        f"{before}{share_text(group.untouched_delivered)} → {after}{share_text(group.delivered)}",
        change("mean_delay_s", ".3g"),
        change("delay_p95_s", ".3g"),
        change("preambles_per_access", ".1f"),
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
        rows.append(("Send delays", _delays_text(Counter(configuration.send_delays.values()))))
    return rows


def _delays_text(devices: Counter[tuple[int, int]]) -> str:
    """Each range with its number of devices; or of many ranges, the most common and the longest."""
    if len(devices) <= _LISTED_RANGES:
        return ", ".join(
            f"{range_text(each)} for {quantity(devices[each], 'device')}" for each in sorted(devices)
        )
    [(usual, count)], longest_ms = devices.most_common(1), max(most for _, most in devices)
    others = f"other delays of up to {longest_ms / 1000:g} s for {devices.total() - count:,}"
    return f"{range_text(usual)} for {quantity(count, 'device')}, and {others}"


def _first_attempts(configuration: Configuration) -> list[tuple[str, str]]:
    evidence = configuration.evidence
    basis = "on held-out slots" if evidence.held_out else "on the fitting data"
    if evidence.error_bound is not None:
        basis = f"an approximation from pairwise moments that may be off by {evidence.error_bound:.3g}"
    rows = [("Throughput", f"Predicted: {evidence.throughput:.4g} successes per slot, {basis}")]
    if configuration.assignment or evidence.gain:
        standard = f"{evidence.standard_throughput:.4g}; the gain is {evidence.gain:+z.1%}"
        rows.append(("Standard access", standard))
    if (before := evidence.untouched_throughput) and not isclose(before, evidence.standard_throughput):
        rows.append(("Untouched cell", f"{before:.4g}; the gain is {evidence.throughput / before - 1:+z.1%}"))
    return rows


def print_configurations(configurations: Sequence[Configuration]) -> None:
    """Print a few configurations in full, or many as a table."""
    if len(configurations) <= _IN_FULL:
        for place, configuration in enumerate(configurations):
            print(end="\n" * bool(place))
            print_configuration(configuration)
        return
    assigned = sum(each.algorithm != "standard" for each in configurations)
    print(f"{len(configurations):,} cells: {assigned:,} with fixed preambles, the rest on standard access\n")
    header = "cell", "verdict", "untouched", "predicted", "settings"
    print_table(header, map(_table_row, configurations), most_lines=4)
    if deliveries := [each.evidence.delivery for each in configurations if each.evidence.delivery]:
        print(f"\n{_UNTOUCHED} The verdict is that cell's.")
    doubts = Counter(each.verdict_reason for each in deliveries if each.verdict == "unknown")
    for why, cells in doubts.most_common(_LISTED_DOUBTS):
        print(wrapped(f"Unknown in {quantity(cells, 'cell')}: {why}."))


def _table_row(configuration: Configuration) -> tuple[str, ...]:
    settings, delivery = settings_text(configuration), configuration.evidence.delivery
    if configuration.assignment and not configuration.tuned:
        settings += f" ({gain_text(configuration.evidence.gain)} on first attempts)"
    if delivery is None:
        return configuration.cell_id, "-", "-", "-", settings
    before = f"{untouched_text(delivery)} {'measured' if delivery.untouched_measured else 'predicted'}"
    return configuration.cell_id, delivery.verdict or "-", before, with_settings_text(delivery), settings
