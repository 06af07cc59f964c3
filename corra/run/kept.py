"""The options that describe a cell and its fleet. Where nothing sets them, they stay as they were."""

import logging
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from corra.errors import InputError, StoreError
from corra.options.tuning import KEPT_OPTIONS, Options
from corra.store.review import waiting_path
from corra.store.status import CellStatus
from corra.store.versions import Pointer, Store
from corra.support.validation import validated
from corra.support.wording import quantity

log = logging.getLogger(__name__)

_IN_ENTRY = {"slot", "preambles"}
"""These follow the current version, also through a rollback."""


def worth_keeping(options: Options) -> dict[str, Any]:
    """Those that differ from their defaults, with paths that hold in any folder."""
    values = options.model_dump(mode="json", include=set(KEPT_OPTIONS))
    paths = {
        name: str(path.absolute())
        for name in KEPT_OPTIONS
        if isinstance(path := getattr(options, name), Path)
    }
    return _unusual(values | paths)


def earlier_options(store: Store, pointer: Pointer, was: CellStatus | None, reviewed: bool) -> dict[str, Any]:
    """What the cell's latest run had, or else its current version.

    The options that came with a proposal hold only while it waits, and while runs are ``reviewed``.
    """
    entry, kept = pointer.entry, was.kept_options if was else None
    if was and was.decision == "waiting" and not (reviewed and waiting_path(store, was.cell_id).exists()):
        kept = was.options_if_rejected if pointer.current == was.version else None
    if entry is None or entry.lost:
        return kept or {}
    if kept is None or (was and entry.published_at > was.decided_at):
        try:
            kept = store.load(pointer.cell_id).provenance.options
        except StoreError:  # The decision reports that.
            kept = kept or {}
    return _unusual(kept | entry.model_dump(include=_IN_ENTRY))


def carried_over(earlier: Mapping[str, Any], given: Options, unset: Collection[str]) -> dict[str, Any]:
    """The earlier options that nothing sets or unsets now."""
    return {name: value for name, value in earlier.items() if name not in {*given.model_fields_set, *unset}}


def with_carried(given: Options, carried: Mapping[str, Any]) -> Options:
    """The options to work with."""
    if not carried:
        return given
    return validated(Options, {**carried, **given.model_dump(exclude_unset=True)}, kept_text(carried))


def kept_text(carried: Mapping[str, Any]) -> str:
    """What is kept, and how to be rid of it."""
    values = (f"{name} = {_value_text(value)}" for name, value in carried.items())
    return f"keeps {', '.join(values)} from an earlier run (--unset {','.join(carried)} drops that)"


def tell_of(carried_by_cell: Mapping[str, Mapping[str, Any]]) -> None:
    """One notice for all cells that keep the same."""
    cells = defaultdict(list)
    for cell_id, carried in carried_by_cell.items():
        if notable := {name: value for name, value in carried.items() if name not in _IN_ENTRY}:
            cells[kept_text(notable)].append(cell_id)
    for text, (first, *others) in cells.items():
        log.warning("cell %r%s %s", first, f", like {len(others):,} more," if others else "", text)


def _value_text(value: object) -> str:
    if not isinstance(value, list):
        return str(value)
    if not value:
        return "none"
    return quantity(len(value), "table") if isinstance(value[0], dict) else ",".join(value)


def _unusual(values: Mapping[str, Any]) -> dict[str, Any]:
    """Those that differ from what the radio, the SIB2 and the levels among them would make them."""
    basis = {name: values[name] for name in ("sib2", "levels") if values.get(name)}
    try:
        unset = validated(Options, {"sib2": basis.get("sib2")})
        basis |= {"radio": values["radio"]} if values.get("radio", unset.radio) != unset.radio else {}
        defaults = validated(Options, basis).model_dump(mode="json")
    except InputError:  # The SIB2's file is gone, which the cell's next run reports.
        defaults = Options().model_dump(mode="json")
    return basis | {
        name: values[name] for name in KEPT_OPTIONS if values.get(name, defaults[name]) != defaults[name]
    }
