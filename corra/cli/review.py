"""The operator's say: ``corra approve``, ``reject``, ``rollback`` and ``release``."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from corra.cli.export import raise_failures
from corra.cli.flags import CellFlag, StoreFlag, named_store
from corra.cli.output import printable, tell
from corra.cli.summary import algorithm_text
from corra.errors import CorraError, InputError, NothingToDo, StoreError
from corra.run import by_hand
from corra.run.settings import Settings, load_settings
from corra.store import review
from corra.store.intent import Action, Command
from corra.store.versions import Store

TargetsFlag = Annotated[
    Path | None,
    Parameter(name="--settings", help="A settings file, for its store, exports, servers and metrics."),
]
AllFlag = Annotated[bool, Parameter(name="--all", help="Apply this to every cell.")]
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
    with _doing("approve", store, settings) as doing:
        chosen = review.chosen_proposals(doing.store, cell, every, doing.faults)
        if proposal and [each.id for each in chosen] != [proposal]:
            raise InputError(f"what waits is not proposal {proposal}; look at it with `corra diff`")
        for pointer in doing.approve(chosen):
            print(f"Cell {printable(pointer.cell_id)} is at version {pointer.current}.")


def reject(
    *,
    store: StoreFlag = None,
    settings: TargetsFlag = None,
    cell: CellFlag = None,
    every: AllFlag = False,
    why: WhyFlag = "",
) -> None:
    """Drop what waits for approval. The same is not proposed again."""
    with _doing("reject", store, settings) as doing:
        chosen = review.chosen_proposals(doing.store, cell, every, doing.faults)
        review.reject(doing.store, chosen, why, doing.action)
        for each in chosen:
            print(f"Rejected proposal {each.id} for cell {printable(each.configuration.cell_id)}.")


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
    with _doing("rollback", store, settings) as doing:
        wanted = doing.before_latest_run() if run else {doing.store.resolve_cell(cell): to}
        for pointer in doing.roll_back(wanted, why):
            assert pointer.entry
            kind = "tuned for delivery" if pointer.entry.tuned else algorithm_text(pointer.entry.algorithm)
            print(
                f"Cell {printable(pointer.cell_id)} is at version {pointer.current} ({kind}). "
                "Runs leave it there until `corra release`."
            )


def release(
    *, store: StoreFlag = None, settings: TargetsFlag = None, cell: CellFlag = None, every: AllFlag = False
) -> None:
    """Let runs replace a rolled-back version again."""
    with _doing("release", store, settings) as doing:
        released = doing.release(
            doing.store.cells() if every and cell is None else [doing.store.resolve_cell(cell)]
        )
        print("Released." if released else "No cell was held." if every else "The cell was not held.")


@contextmanager
def _doing(command: Command, store: Path | None, settings: Path | None) -> Iterator[by_hand.Doing]:
    """Run the block under the lock, and bring the targets along. A repeat finishes what was interrupted."""
    opened, file = named_store(store, settings), load_settings(settings) if settings else Settings()
    with opened.lock():
        opened.remove_partial_files()
        unfinished = opened.intents.unfinished
        repeats = unfinished is not None and unfinished.command == command
        moves = command in ("approve", "rollback")
        # A rejection or a release moves no target, so it leaves an action that has yet to reach them open.
        owes = (
            unfinished
            if unfinished and unfinished.command not in ("reject", "release") and not moves
            else None
        )
        doing = by_hand.Doing(opened, file, owes or Action(command=command, began=datetime.now(UTC)))
        try:
            yield doing
        except NothingToDo:
            if not repeats:
                raise
            print(f"Finishing {unfinished}.")
        if moves:
            _update_targets(opened, file, settings, doing.faults)
        else:
            by_hand.update_metrics(opened, file)
        if not owes:
            opened.intents.close()
        if doing.faults:
            raise StoreError("\n".join(doing.faults))


def _update_targets(store: Store, file: Settings, path: Path | None, faults: list[str]) -> None:
    if path is None:
        tell(
            "notice: exports, servers and metrics stay as they were until the next run; "
            "--settings would bring them up to date now"
        )
    receipts = by_hand.bring_up_to_date(store, file)
    for target in sorted({each.target for each in receipts if each.changed}):
        print(f"Brought up to date: {printable(target)}")
    try:
        raise_failures(receipts)
    except CorraError as error:
        raise CorraError("\n".join([*faults, str(error)])) from None
