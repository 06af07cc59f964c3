"""Diagnoses in the terminal. The sentences are those of :mod:`corra.report.view`."""

from collections import Counter
from collections.abc import Sequence
from textwrap import shorten

from corra.cli.output import labelled, print_table, printable
from corra.diagnosis.findings import Diagnosis
from corra.report.view import delivered_of, findings_of, next_step_of, result_of, totals_of
from corra.report.wording import versions_text
from corra.support.wording import quantity, share_text

_IN_FULL, _LISTED = 3, 20


def print_diagnoses(cells: Sequence[Diagnosis]) -> None:
    """A few cells in full. A network as its totals, and a line for each cell that needs action."""
    if len(cells) <= _IN_FULL:
        print("\n\n".join(_in_full(each) for each in cells))
    else:
        _print_network(cells)
    if remedies := [each.remedies[-1] for each in cells if each.remedies and not each.not_yet_observed]:
        flags = "--store FOLDER --barring-only" + " --tune none" * all(each.stands_alone for each in remedies)
        print(end="\n" * (len(cells) <= _IN_FULL))
        print(f"To publish the remedy, give `corra run` the same files and options, and add:\n  {flags}")


def _print_network(cells: Sequence[Diagnosis]) -> None:
    verdicts = Counter(each.verdict for each in cells)
    counts = (f"{verdicts[each]:,} {each}" for each in ("losing", "unknown", "healthy") if verdicts[each])
    print(f"{quantity(len(cells), 'cell')}: {', '.join(counts)}")
    print(labelled(totals_of(cells)))
    if urgent := [each for each in cells if each.verdict != "healthy"]:
        print()
        print_table(("cell", "verdict", "read rate", "", "what to do"), map(_row, urgent[:_LISTED]))
        print(f"and {len(urgent) - _LISTED:,} more; --json lists them\n" * (len(urgent) > _LISTED), end="")
    crew = ", and --write-devices FILE lists the devices" * any(each.reports for each in cells)
    print(f"\n--cell NAME shows one cell in full{crew}.")


def _row(cell: Diagnosis) -> tuple[str, ...]:
    see = "see --cell for what would settle it" if cell.verdict == "unknown" else "see --cell"
    share, basis = delivered_of(cell)
    if cell.measured and cell.reports:
        share = share_text(cell.reports.by_version[-1].read_rate)
    return cell.cell_id, cell.verdict, share, basis, shorten(next_step_of(cell) or see, 64)


def _in_full(cell: Diagnosis) -> str:
    kind, _, reason = cell.reason.partition(": ")
    kind, _, under = kind.partition(" ")
    lines = [(kind, f"{under[:1].upper()}{under[1:]}, {reason}" if under else reason)]
    if result := result_of(cell):
        lines.append(("Result", result))
    if cell.measured and cell.reports and any(each.version for each in cell.reports.by_version):
        first, *later = versions_text(cell.reports)
        lines += [("Read rate", first), *(("", each) for each in later)]
    return f"Cell {printable(cell.cell_id)}: {cell.verdict}\n{labelled(lines + findings_of(cell))}"
