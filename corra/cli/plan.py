"""``corra plan``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from corra.cli.flags import NO_OPTIONS, JsonFlag, OptionFlags, keywords
from corra.cli.output import labelled, print_json, progress, tell
from corra.diagnosis.plan_options import PlanOptions
from corra.report.view import power_cut_text
from corra.support.files import write_atomically
from corra.support.wording import quantity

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
    rows = {"Wait": wait, "Why": found.reason, "Capacity": largest, "Power cut": power_cut_text(cut)}
    print(labelled([*rows.items(), ("Assumed", assumed)]))
