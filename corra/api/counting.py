"""The count of the reports that were due and that arrived, as DataFrames."""

from typing import TYPE_CHECKING, Any, Literal

from corra.api.data import Data
from corra.api.diagnosing import surveyed
from corra.count.records import Reports, VersionReports
from corra.count.work_list import merged
from corra.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def count_reports(
    data: Data, *, by: Literal["cell", "version", "device"] = "cell", cell: str | None = None, **options: Any
) -> "pd.DataFrame":
    """Count the reports that were due and that arrived. All figures are measured.

    Parameters
    ----------
    data
        A log as ``diagnose`` takes it, or a store's folder.
    by
        Whether the result has a row for each cell, for each version of each cell, or for each device.
    cell
        Count only this cell.
    **options
        The options of ``corra diagnose``. The count needs a register (``fleet``) with the column ``every``.

    Returns
    -------
    pandas.DataFrame
        By cell or version: ``due``, ``arrived``, ``read_rate``, and the missing reports in a column for each
        cause. By device: the columns that ``corra diagnose --write-devices`` writes.
    """
    import pandas as pd

    if by not in ("cell", "version", "device"):
        raise InputError(f"by must be 'cell', 'version' or 'device', not {by!r}")
    survey, found = surveyed(data, cell, options, remedies=False)
    survey.warn_of_failures()
    if not survey.work_lists:
        raise InputError("a count needs a register with the column every")
    if by == "device":
        return merged(list(survey.work_lists.values())).to_pandas()
    counted = [(each, each.reports) for each in sorted(found, key=lambda each: each.cell_id) if each.reports]
    if by == "cell":
        return pd.DataFrame(
            {"cell_id": each.cell_id, "verdict": each.verdict, **_row(reports)} for each, reports in counted
        )
    rows = (
        {"cell_id": each.cell_id, "version": part.version, "start": part.start, "end": part.end, **_row(part)}
        for each, reports in counted
        for part in reports.by_version
    )
    return pd.DataFrame(rows).astype({"version": "Int64"})


def _row(reports: Reports | VersionReports) -> dict[str, float]:
    return reports.model_dump(include={"due", "arrived", "read_rate"}) | dict(reports.missing)
