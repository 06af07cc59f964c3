"""Diagnosing cells, from their data or from a store."""

from os import PathLike
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from corra.api.configuring import prepare
from corra.api.data import Data, cells_of, split_options
from corra.api.distributions import as_id
from corra.count.work_list import merged
from corra.diagnosis.cells import Survey
from corra.diagnosis.examination import Examination, examine
from corra.diagnosis.findings import Diagnosis
from corra.diagnosis.options import DiagnosisOptions
from corra.diagnosis.unheard import UnheardCell, unheard_cells
from corra.errors import InputError
from corra.estimate.fleet_check import warn_of_absent_cells
from corra.events.table import Events
from corra.export.formats.csv_table import NEEDS_GUARD, guarded
from corra.ingest.lists import read_lists
from corra.options.tuning import Options
from corra.run.diagnosing import diagnose_store
from corra.run.settings import RunOptions, Settings
from corra.store.configuration import choose_cell_id
from corra.store.versions import Store
from corra.support.files import replacing
from corra.support.validation import validated


def diagnose(data: Data, *, cell: str | None = None, **options: Any) -> list[dict[str, Any]]:
    """Find out which cells lose reports, why, what would help, and how much more load they can take.

    Parameters
    ----------
    data
        A log with times, as a path, a list of paths, a DataFrame or an Arrow table. It can also be a
        store's folder.
    cell
        Diagnose only this cell.
    **options
        The options of ``corra diagnose``, as in ``fleet=register, radio="nb-iot"``.

    Returns
    -------
    list of dict
        What ``corra diagnose --json`` prints: one diagnosis for each cell, the worst first.
    """
    return [each.model_dump(mode="json") for each in diagnoses_of(data, cell, options)]


def diagnoses_of(data: Data, cell: str | None, options: dict[str, Any]) -> list[Diagnosis]:
    """Do the work of ``diagnose``, and return records. A cell that fails gets a notice."""
    survey, found = surveyed(data, cell, options)
    survey.warn_of_failures()
    return found


def surveyed(
    data: Data,
    cell: str | None,
    options: dict[str, Any],
    settings: Settings | None = None,
    remedies: bool = True,
) -> tuple[Survey, list[Diagnosis]]:
    """Diagnose the cells, and write the files that the options ask for. Options override ``settings``."""
    own = {name: value for name, value in options.items() if name in DiagnosisOptions.model_fields}
    survey, rest = (
        Survey(validated(DiagnosisOptions, own), remedies),
        {key: options[key] for key in options.keys() - own},
    )
    fleet, devices = survey.options.write_fleet, survey.options.write_devices
    cell, settings = None if cell is None else as_id(cell), settings or Settings()
    for path in filter(None, (fleet, devices)):
        if path.suffix.lower() not in (".csv", ".parquet"):
            raise InputError(f"{path}: a table of devices is written as .csv or .parquet")
    if fleet:
        _check_fleet_file(fleet, hashed=bool(rest.get("hash_ids") or settings.read.hash_ids))
    if isinstance(data, str | PathLike) and (Path(data) / "store.json").exists():
        settings = settings.with_flags((), RunOptions(), *split_options(Options, rest))
        found = diagnose_store(Store(data), cell, True, settings, survey)
    else:
        found = _of_traces(data, cell, rest, settings, survey)
    if not found:
        raise InputError(
            survey.problems[0] if survey.problems else f"{data}: holds no cell that can be diagnosed"
        )
    if fleet:
        _write_fleet(fleet, pa.concat_tables(survey.fleets[name] for name in sorted(survey.fleets)))
    if devices:
        _write_work_list(devices, survey)
    return survey, found


def _of_traces(
    data: Data, cell: str | None, given: dict[str, Any], settings: Settings, survey: Survey
) -> list[Diagnosis]:
    in_file = settings.read.model_dump(exclude_unset=True) | settings.options.model_dump(exclude_unset=True)
    options, read, lists = prepare(data, None, in_file | given)
    read_cells = cells_of(data, read, options.slot_ns)
    cells = {each.cell_id: each for each in read_cells if isinstance(each, Events)}
    if len(cells) < len(read_cells):
        raise InputError("a diagnosis needs a trace with times")
    read_cells.clear()
    settings.warn_of_unused_blocks(cells)
    warn_of_absent_cells(lists.fleet, cells)
    sizes = {name: len(events.devices) for name, events in cells.items()}

    def options_for(name: str) -> Options:
        own = settings.options_for(name).model_dump(exclude_unset=True, exclude=set(given))
        return validated(Options, options.model_dump(exclude_unset=True) | own) if own else options

    by_files = {options.files: lists.located(list(cells), cells.get)}
    for each in map(options_for, cells if settings.cells else ()):
        if each.files not in by_files:
            by_files[each.files] = read_lists(each, read).located(list(cells), cells.get)
    lists = by_files[options.files]
    span_ns = lists.network and lists.network.span_ns
    unheard = unheard_cells(lists, cells, span_ns) if span_ns else {}

    def examined(name: str) -> Examination | UnheardCell:
        if name in unheard:
            return unheard[name]
        own = options_for(name)
        return examine(cells.pop(name), own, by_files[own.files].of_cell(name, only=len(sizes) == 1))

    names = [*cells, *unheard]
    return survey.of(
        names if cell is None else [choose_cell_id(names, cell, "the data")],
        examined,
        lambda name: sizes.get(name, 0),
    )


def _write_work_list(path: Path, survey: Survey) -> None:
    if not survey.work_lists:
        raise InputError(f"{path}: a work list needs a register (--fleet) with the column every")
    table = merged(list(survey.work_lists.values()))
    with replacing(path) as partial:
        if path.suffix.lower() == ".parquet":
            pq.write_table(table, partial)
        else:
            rows = table.to_pandas()
            for name in ("device_id", "cell_id"):
                rows[name] = rows[name].map(guarded)
            rows.to_csv(partial, index=False, date_format="%Y-%m-%dT%H:%M:%SZ")


def _check_fleet_file(path: Path, hashed: bool) -> None:
    if path.exists():
        raise InputError(f"{path}: exists, and may have been edited; name a new file for the register")
    if hashed:
        raise InputError(
            f"{path}: a register needs the devices' own ids, so it cannot be made from hashed ones"
        )


def _write_fleet(path: Path, table: pa.Table) -> None:
    as_text = path.suffix.lower() == ".csv"
    texts = (text for column in table.columns for text in column.unique().to_pylist()) if as_text else ()
    if any(map(NEEDS_GUARD.match, texts)):
        raise InputError(f"{path}: a spreadsheet could run some ids as formulas; write the table as .parquet")
    with replacing(path) as partial:
        (pyarrow.csv.write_csv if as_text else pq.write_table)(table, partial)
