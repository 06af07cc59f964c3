"""Where a report's diagnoses come from."""

import json
import logging
from collections import Counter
from contextlib import suppress
from pathlib import Path

from corra.diagnosis.cells import Survey
from corra.diagnosis.findings import Diagnosis
from corra.errors import InputError
from corra.run.diagnosing import diagnose_store
from corra.run.settings import Settings, load_settings
from corra.store.configuration import choose_cell_id
from corra.store.versions import Store
from corra.support.files import read_small_file
from corra.support.validation import validated

log = logging.getLogger(__name__)

_LARGEST_MIB = 1024
_REMEDY = "give what `corra diagnose --json` printed"


def readable_settings(path: Path | None) -> Settings:
    """A file's settings. A fault in them must not keep an operator from the report."""
    try:
        return load_settings(path) if path else Settings()
    except InputError as error:
        log.warning("%s; the cells are diagnosed with the options that they keep", error)
        return Settings()


def diagnoses_in(
    store: Store, cell_id: str | None, settings: Settings
) -> tuple[dict[str, Diagnosis], dict[str, str]]:
    """By cell: the diagnoses, and why the others failed. A cell without traces is in neither."""
    survey, found = Survey(remedies=False), []
    with suppress(InputError):  # The chosen cell has no traces, or the page refuses its name.
        found = diagnose_store(store, cell_id, settings=settings, survey=survey)
    if problems := survey.problems:
        more = f" (and {len(problems) - 1:,} more, which the page names)" * (len(problems) > 1)
        log.warning("not diagnosed: %s%s", problems[0], more)
    return {each.cell_id: each for each in found}, survey.failures


def load_diagnoses(path: Path, cell_id: str | None = None) -> list[Diagnosis]:
    """Those in a JSON file, or that of one cell."""
    try:
        parsed = json.loads(read_small_file(path, _LARGEST_MIB, "diagnosis"))
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError):
        raise InputError(f"{path}: not JSON; {_REMEDY}") from None
    items = parsed if isinstance(parsed, list) else [parsed]
    if not items or not all(isinstance(item, dict) and "verdict" in item for item in items):
        raise InputError(f"{path}: not a diagnosis; {_REMEDY}")
    found = [validated(Diagnosis, item, f"{path}, entry {place}") for place, item in enumerate(items, 1)]
    cell_ids = Counter(each.cell_id for each in found)
    if len(cell_ids) < len(found):
        raise InputError(f"{path}: has cell {cell_ids.most_common(1)[0][0]!r} more than once")
    if cell_id is None:
        return found
    chosen = choose_cell_id(list(cell_ids), cell_id, str(path))
    return [each for each in found if each.cell_id == chosen]
