"""``corra diagnose``."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from corra.cli.findings import print_diagnoses
from corra.cli.flags import (
    NO_OPTIONS,
    NO_READ_OPTIONS,
    JsonFlag,
    OptionFlags,
    Paths,
    ReadFlags,
    SettingsFlag,
    StoreFlag,
    keywords,
    open_store,
)
from corra.cli.output import print_json, printable, progress, tell
from corra.diagnosis.options import DiagnosisOptions
from corra.errors import InputError
from corra.support.files import write_atomically

DiagnosisFlags = Annotated[DiagnosisOptions, Parameter(name="*", group="Parameters")]
_NO_DIAGNOSIS_OPTIONS = DiagnosisOptions()


def diagnose(
    *paths: Paths,
    store: StoreFlag = None,
    settings: SettingsFlag = None,
    cell: str | None = None,
    report: Path | None = None,
    as_json: JsonFlag = False,
    asked: DiagnosisFlags = _NO_DIAGNOSIS_OPTIONS,
    options: OptionFlags = NO_OPTIONS,
    read: ReadFlags = NO_READ_OPTIONS,
) -> int:
    """Count the reports that arrived, and say why the rest did not, and what would help.

    Parameters
    ----------
    cell
        Only this cell.
    report
        Also write the diagnosis to this file, as an HTML page.
    """
    if (paths and store) or not (paths or store or settings):
        raise InputError("give either files of events, or a store with --store or --settings")
    with progress("Reading"):
        from corra.api.diagnosing import surveyed
        from corra.run.settings import load_settings

        data = (paths[0] if len(paths) == 1 else paths) if paths else open_store(store, settings).path
        survey, found = surveyed(
            data, cell, keywords(asked, options, read), load_settings(settings) if settings else None
        )
        if report:
            from corra.report.page import render_diagnoses

            write_atomically(report, render_diagnoses(found))
    if as_json:
        print_json([each.model_dump(mode="json") for each in found])
    else:
        print_diagnoses(found)
    for path in filter(None, (asked.write_fleet, asked.write_devices, report)):
        (tell if as_json else print)(f"Wrote {path}")
    for problem in survey.problems:
        tell(f"error: not diagnosed: {printable(problem)}")
    return 1 if survey.problems else 0
