"""Pictures: ``corra report`` and ``corra reproduce``."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

import corra
from corra.cli.flags import SettingsFlag, StoreFlag, open_store
from corra.cli.output import print_table, progress
from corra.errors import InputError
from corra.support.files import write_atomically


def report(
    *,
    store: StoreFlag = None,
    settings: SettingsFlag = None,
    diagnosis: Path | None = None,
    out: Path,
    cell: str | None = None,
) -> None:
    """Write the report: one HTML file with the read rates, the causes of losses and the versions.

    Parameters
    ----------
    diagnosis
        In place of a store: a file with what `corra diagnose --json` printed.
    out
        The file to write.
    cell
        Only this cell.
    """
    if diagnosis and (store or settings):
        raise InputError("give either --diagnosis, or a store with --store or --settings")
    with progress("Drawing"):
        from corra.report.page import render_diagnoses, render_page
        from corra.report.sources import load_diagnoses, readable_settings

        if diagnosis:
            page = render_diagnoses(load_diagnoses(diagnosis, cell))
        else:
            page = render_page(open_store(store, settings), cell, readable_settings(settings))
        write_atomically(out, page)
    print(f"Wrote {out}")


def reproduce(
    *,
    out: Path,
    slots: Annotated[int, Parameter(validator=validators.Number(gte=100))] = 20_000,
    seed: Annotated[int, Parameter(validator=validators.Number(gte=0))] = 0,
) -> None:
    """Make the paper's four figures, as PNG and CSV, and check its claims.

    Parameters
    ----------
    out
        The folder to write to.
    slots
        Length of the sampled traces that the schemes are fitted on.
    seed
        Draws the traces and the starts.
    """
    with progress("Reproducing"):
        figures, claims = corra.reproduce(out, slots=slots, seed=seed)
    print(f"Wrote {', '.join(figures)} to {out}, each as PNG and CSV")
    verdicts = [
        (claim, f"not at {'; '.join(fails)}" if fails else "holds") for claim, fails in claims.items()
    ]
    print_table(("The paper's claim", "Verdict"), verdicts)
