"""``corra plan``."""

from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from corra.cli.flags import NO_OPTIONS, JsonFlag, OptionFlags, keywords
from corra.cli.output import print_json, progress, tell
from corra.diagnosis.findings import PowerCut
from corra.diagnosis.plan_options import PlanOptions
from corra.support.files import write_atomically
from corra.support.wording import quantity, share_text

if TYPE_CHECKING:
    from corra.diagnosis.planning import Plan


def plan(
    *,
    fleet: Annotated[PlanOptions, Parameter(name="*", group="Parameters")],
    report: Path | None = None,
    as_json: JsonFlag = False,
    options: OptionFlags = NO_OPTIONS,
) -> None:
    """Predict whether a cell will carry a new fleet, and find the random wait to give its firmware.

    Parameters
    ----------
    report
        Also write the plan to this file, as an HTML page.
    """
    with progress("Planning"):
        from corra.api.planning import plan_of

        found = plan_of(keywords(fleet, options))
        if report:
            from corra.report.page import render_diagnoses

            wait, *notes = found.notes  # The page shows the reason first, so the wait goes there.
            shown = found.model_copy(update={"reason": f"{found.reason} {wait}", "notes": notes})
            write_atomically(report, render_diagnoses([shown]))
    if as_json:
        print_json([found.model_dump(mode="json")])
    else:
        _print_plan(found)
    if report:
        (tell if as_json else print)(f"Wrote {report}")


def _print_plan(found: "Plan") -> None:
    print(f"Plan for {quantity(found.devices, 'device')}: {found.verdict} without a wait (all predicted)")
    (wait, largest, assumed), cut = found.notes, found.power_cut
    assert cut
    rows = {"Wait": wait, "Why": found.reason, "Capacity": largest, "Power cut": _recovery(cut)}
    for name, text in (rows | {"Assumed": assumed}).items():
        print(
            fill(text, 100, initial_indent=f"  {name:11}", subsequent_indent=" " * 13, break_on_hyphens=False)
        )


def _recovery(cut: PowerCut) -> str:
    length = "over two hours"
    if (seconds := cut.time_to_99_s) is not None:
        length = f"{seconds:.0f} s" if seconds < 180 else f"{seconds / 60:.0f} min"
    return (
        f"If all boot within {cut.boot_spread}, it takes {length} until 99% have attached, and "
        f"{share_text(cut.attached)} attach in their first five tries. The wait does not apply to an attach."
    )
