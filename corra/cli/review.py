"""The operator's say: ``corra approve``, ``reject``, ``rollback`` and ``release``."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from corra.cli.export import raise_failures
from corra.cli.flags import CellFlag, StoreFlag, open_store
from corra.cli.output import printable, tell
from corra.cli.summary import algorithm_text
from corra.errors import InputError
from corra.run import by_hand
from corra.run.settings import Settings, load_settings
from corra.store import review
from corra.store.versions import Store

TargetsFlag = Annotated[
    Path | None,
    Parameter(name="--settings", help="A settings file, for its store, exports, servers and metrics."),
]
AllFlag = Annotated[bool, Parameter(name="--all", help="Every cell.")]
WhyFlag = Annotated[str, Parameter(name="--why", help="A reason, for the record.")]


def approve(
    *,
    store: StoreFlag = None,
    settings: TargetsFlag = None,
    cell: CellFlag = None,
    every: AllFlag = False,
    proposal: str | None = None,
) -> None:
    """Publish what waits for approval.

    Parameters
    ----------
    proposal
        The id that `corra diff` showed. If a run has put another in its place, nothing is published.
    """
    opened, file = _open(store, settings)
    with opened.lock():
        chosen = review.chosen_proposals(opened, cell, every)
        if proposal and [each.id for each in chosen] != [proposal]:
            raise InputError(f"what waits is not proposal {proposal}; look at it with `corra diff`")
        for pointer in by_hand.approve(opened, file, chosen):
            print(f"Cell {printable(pointer.cell_id)} is at version {pointer.current}.")
        _update_targets(opened, file, settings)


def reject(
    *,
    store: StoreFlag = None,
    settings: TargetsFlag = None,
    cell: CellFlag = None,
    every: AllFlag = False,
    why: WhyFlag = "",
) -> None:
    """Drop what waits for approval. The same is not proposed again."""
    opened, file = _open(store, settings)
    with opened.lock():
        for each in review.chosen_proposals(opened, cell, every):
            review.reject(opened, each, why)
            print(f"Rejected proposal {each.id} for cell {printable(each.configuration.cell_id)}.")
        by_hand.write_metrics(opened, file)


def rollback(
    *,
    store: StoreFlag = None,
    settings: TargetsFlag = None,
    to: int | None = None,
    run: bool = False,
    cell: CellFlag = None,
    why: WhyFlag = "",
) -> None:
    """Make earlier versions current, and hold the cells there until they are released.

    Parameters
    ----------
    to
        The version for one cell to go back to.
    run
        Undo the latest run or approval that published, in every cell that it changed.
    """
    if run == (to is not None) or (run and cell is not None):
        raise InputError("give either --to VERSION for one cell, or --run to undo the latest run in all")
    opened, file = _open(store, settings)
    with opened.lock():
        wanted = by_hand.before_latest_run(opened) if run else {opened.resolve_cell(cell): to}
        for restored in by_hand.roll_back(opened, file, wanted, why):
            kind = "tuned for delivery" if restored.tuned else algorithm_text(restored.algorithm)
            print(
                f"Cell {printable(restored.cell_id)} is at version {restored.version} ({kind}). "
                "Runs leave it there until `corra release`."
            )
        _update_targets(opened, file, settings)


def release(
    *, store: StoreFlag = None, settings: TargetsFlag = None, cell: CellFlag = None, every: AllFlag = False
) -> None:
    """Let runs replace a rolled-back version again."""
    opened, file = _open(store, settings)
    cells = [*opened.cells()] if every and cell is None else [opened.resolve_cell(cell)]
    released = [name for name in cells if opened.release(name)]
    by_hand.write_metrics(opened, file)
    print("Released." if released else "No cell was held." if every else "The cell was not held.")


def _open(store: Path | None, settings: Path | None) -> tuple[Store, Settings]:
    return open_store(store, settings), load_settings(settings) if settings else Settings()


def _update_targets(store: Store, file: Settings, path: Path | None) -> None:
    if path is None:
        tell(
            "notice: exports, servers and metrics stay as they were until the next run; "
            "--settings would bring them up to date now"
        )
    receipts = by_hand.bring_up_to_date(store, file)
    for target in sorted({each.target for each in receipts if each.changed}):
        print(f"Brought up to date: {printable(target)}")
    raise_failures(receipts)
