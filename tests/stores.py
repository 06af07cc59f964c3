"""Filling a store by the run's own stages, without the wait for Prefect."""

from corra.run import stages
from corra.run.settings import Settings

QUICK = {"preambles": 12, "starts": 2, "skip_sizing": True}


def run_stages(store_path, *sources, options=QUICK, **others):
    settings = Settings(store=store_path, sources=tuple(map(str, sources)), options=options, **others)
    return stages.run_stages(settings, stages.Stages(), keep_going=False).status


def decisions(status):
    return {cell.cell_id: (cell.decision, cell.version) for cell in status.cells}


def contents(folder):
    """Every file below a folder, with its bytes."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
