"""Any input → one Parquet or CSV file of events."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

from corra.errors import InputError
from corra.events.file import FILE_SCHEMA, in_full
from corra.events.table import Events
from corra.ingest.context import ParseState
from corra.ingest.load import all_events
from corra.ingest.options import ReadOptions
from corra.ingest.sources.find import find_files, public_name
from corra.ingest.summary import Ingested, counted
from corra.support.files import replacing

_OTHER_FORMATS = (".tsv", ".txt", ".json", ".jsonl", ".ndjson", ".xlsx", ".xls", ".ods", ".csv.gz", ".zip")
_FORMULA = r"^([=@]|[+-].*\D)"
"""Ids that a spreadsheet could run. A signed number, such as a phone number, runs nothing."""


def ingest_into_file(out: Path, sources: Sequence[str], options: ReadOptions, slot_ns: int) -> list[Ingested]:
    """Write one row per access, as CSV if the name ends in ``.csv`` and otherwise as Parquet.

    The file appears only if all sources can be read.
    """
    source_of = {file.name: (public_name(source), file) for source in sources for file in find_files(source)}
    if out.is_dir():
        raise InputError(f"{out}: is a folder; --out names a file, and --store a folder")
    if any(
        not file.filesystem and out.exists() and out.samefile(file.path) for _, file in source_of.values()
    ):
        raise InputError(f"{out}: is also an input; write to another place")
    if out.name.lower().endswith(_OTHER_FORMATS):
        raise InputError(f"{out}: --out writes Parquet or CSV; end the name in .parquet or .csv")
    states: list[ParseState] = []
    cells, as_csv = all_events(sources, options, slot_ns, states), out.suffix.lower() == ".csv"
    if as_csv and any(map(_holds_formula, cells)):
        raise InputError(f"{out}: a spreadsheet could run some of the ids as formulas; write Parquet instead")
    with (
        replacing(out) as partial,
        arrow_csv.CSVWriter(partial, FILE_SCHEMA)
        if as_csv
        else pq.ParquetWriter(partial, FILE_SCHEMA, use_dictionary=FILE_SCHEMA.names[1:]) as writer,
    ):
        for events in cells:
            for batch in in_full(events):
                writer.write_batch(batch)
    return [
        counted(source_of.get(each.name, (each.name,))[0], each, max(0, each.accesses - each.seen_elsewhere))
        for each in states
    ]


def _holds_formula(events: Events) -> bool:
    ids = pa.chunked_array([events.device_ids, [events.cell_id]], pa.string())
    return bool(pc.any(pc.match_substring_regex(ids, _FORMULA)).as_py())
