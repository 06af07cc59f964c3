"""Planning a fleet that has no log yet."""

from typing import Any

from corra.diagnosis.plan_options import PlanOptions
from corra.diagnosis.planning import Plan, plan_fleet
from corra.errors import InputError
from corra.options.traits import THE_CELL, names_with
from corra.options.tuning import Options
from corra.support.validation import validated

_APPLY = {*names_with(Options, THE_CELL), "radio", "sib2", "levels", "deadline", "max_delay", "seed"}


def plan(devices: int, **options: Any) -> list[dict[str, Any]]:
    """Predict whether a cell will carry a new fleet, and find the random wait to give its firmware.

    Parameters
    ----------
    devices
        The number of devices in the cell that report at the same time.
    **options
        The options of ``corra plan``, as in ``radio="nb-iot", deadline="1h", levels_mix=[85, 12, 3]``.

    Returns
    -------
    list of dict
        What ``corra plan --json`` prints: one diagnosis of the fleet without a wait, with the added keys
        ``devices``, ``wait_s``, ``wait_margin``, ``needed_deadline`` and ``largest_fleet``.
    """
    return [plan_of(options | {"devices": devices}).model_dump(mode="json")]


def plan_of(given: dict[str, Any]) -> Plan:
    """Do the work of ``plan``, and return a record in place of plain data."""
    own = {name: value for name, value in given.items() if name in PlanOptions.model_fields}
    rest = {name: value for name, value in given.items() if name not in own}
    for name in sorted(rest.keys() & Options.model_fields.keys() - _APPLY):
        raise InputError(f"{name} does not apply to a plan, which reads no data and leaves the cell as it is")
    return plan_fleet(validated(PlanOptions, own), validated(Options, rest))
