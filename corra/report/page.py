"""The report: one HTML file with a table of cells, and the data from which it draws any of them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib.resources import files
from typing import Any

from jinja2 import Environment
from markupsafe import Markup

from corra.diagnosis.findings import Diagnosis
from corra.errors import InputError
from corra.report.findings import diagnosis_data, network_data
from corra.report.fleet_table import COLUMNS, row_of
from corra.report.sources import diagnoses_in
from corra.report.stored import StoredCells
from corra.report.wording import deadline_text
from corra.run.settings import Settings
from corra.store.status import live_status
from corra.store.versions import Store
from corra.support.wording import quantity
from corra.version import __version__

_SCRIPTS = ("elements", "charts", "count", "delivery", "diagnosis", "first_attempts", "version", "page")


def render_diagnoses(diagnoses: Sequence[Diagnosis]) -> str:
    """The page for diagnoses alone."""
    return _render({each.cell_id: {} for each in diagnoses}, {each.cell_id: each for each in diagnoses}, [])


def render_page(store: Store, cell_id: str | None, settings: Settings) -> str:
    """The page for a whole store, or for one of its cells. A cell may lack a diagnosis, or a version."""
    status, (found, failures) = live_status(store), diagnoses_in(store, cell_id, settings)
    decided = {cell.cell_id: cell for cell in status.cells}
    known = {*store.cells(), *decided, *found, *failures}
    cell_ids = [cell_id if cell_id in known else store.resolve_cell(cell_id)] if cell_id else sorted(known)
    if not cell_ids:
        raise InputError(f"{store.path}: holds no version yet; `corra run` publishes the first")
    reader = StoredCells(store, len(cell_ids), settings)
    stored = {each: reader.data(each, decided.get(each), found.get(each)) for each in cell_ids}
    for name in failures.keys() & stored.keys():
        stored[name]["failure"] = failures[name]
    # A cell's own part of the page has the warning about it, and other cells' problems are left out.
    others = [f"cell {name!r}:" for name in known - stored.keys()]
    alerts = [each for each in status.problems if not any(name in each for name in others)]
    return _render(stored, found, alerts + status.other_warnings)


def _render(stored: Mapping[str, dict[str, Any]], found: Mapping[str, Diagnosis], alerts: list[str]) -> str:
    rows = sorted(row_of(name, found.get(name), data) for name, data in stored.items())
    diagnoses = [found[name] for name in stored if name in found]
    cells = []
    for row in rows:
        cell: dict[str, Any] = {"id": row.cell_id} | ({"attention": row.attention} if row.attention else {})
        if diagnosis := found.get(row.cell_id):
            cell |= {"diagnosis": diagnosis_data(diagnosis), "deadline": deadline_text(diagnosis.deadlines)}
        cells.append(cell | stored[row.cell_id])
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.globals["quantity"] = quantity
    return environment.from_string(_asset("page.html")).render(
        data={"cells": cells, "network": network_data(diagnoses) if len(rows) > 1 else None},
        rows=rows,
        columns={
            title: style for title, style in COLUMNS.items() if any(title in row.entries for row in rows)
        },
        verdicts=Counter(each.verdict for each in diagnoses),
        alerts=alerts,
        made_at=datetime.now(UTC),
        corra_version=__version__,
        style=Markup(_asset("page.css")),
        script=Markup("".join(_asset(f"{name}.js") for name in _SCRIPTS)),
    )


def _asset(name: str) -> str:
    """A file's text without its indentation and its lines of comment, which are a tenth of it."""
    text = (files(__package__) / "assets" / name).read_text("utf-8")
    return re.sub(r"(?m)^ *(//.*\n)?", "", text)
