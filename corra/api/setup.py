"""Setting up the replay of a configuration: the cell that it was made for, unless options say otherwise."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from corra.api.distributions import as_id
from corra.decide.assignments import to_scheme
from corra.decide.inputs import History, read_demand
from corra.errors import InputError
from corra.estimate.slots import Activity, cut_into_slots
from corra.estimate.traffic import Traffic, grown
from corra.evaluate.options import SimulationOptions
from corra.events.lists import Lists
from corra.events.table import DEFAULT_CELL, Events
from corra.explain.demand import Demand, any_served
from corra.options.cell import PER_LEVEL, CellOptions
from corra.options.tuning import Options
from corra.predict.replay import Scheme
from corra.radio.cell import LONGEST_PERIOD_NS, Cell
from corra.store.configuration import CELL_WIDE, Configuration
from corra.support.durations import since_epoch_ns, to_ns, to_text
from corra.support.validation import validated

_BACKOFF_PERIODS = 4
"""TR 37.868 backs off up to 20 ms, with an access opportunity every 5 ms."""


@dataclass(frozen=True)
class Setup:
    """A configuration, its cell, and some events to try it on."""

    configuration: Configuration
    options: SimulationOptions
    """With the cell's values filled in."""
    cell: Cell
    data: Events | Activity
    lists: Lists
    budget: int
    """A longer window is sampled."""

    @cached_property
    def activity(self) -> Activity:
        """The events by access opportunity."""
        period_ns = self.cell.levels[0].period_ns
        return cut_into_slots(self.data, period_ns) if isinstance(self.data, Events) else self.data

    @cached_property
    def demand(self) -> Demand:
        """Events that are later than the configuration's window came under it, and the others before it."""
        made = self.configuration
        history: History = []
        window = made.provenance.window
        if isinstance(self.data, Events) and any_served(self.data.marks) and made.evidence.delivery:
            history = [(since_epoch_ns(window.end) if window else 0, made)]
        deadline_ns, seed = self.options.deadline_ns, self.options.seed
        return read_demand(
            self.data, self.activity, self.cell, deadline_ns, self.lists, history, self.budget, seed
        )

    @cached_property
    def scenarios(self) -> list[Traffic]:
        return [grown(each, self.options.fleet_factor) for each in self.demand.scenarios]

    @cached_property
    def scheme(self) -> Scheme:
        return to_scheme(self.configuration, self.demand.likeliest.roster, self.cell.own)


def cell_of(configuration: Configuration, given: SimulationOptions) -> tuple[SimulationOptions, Cell]:
    """The cell to replay, and the options with all that ``given`` does not set filled in."""
    explicit, made_with = given.model_dump(exclude_unset=True), configuration.provenance.options
    described = configuration.described
    if given.sib2 or ("radio" in explicit and given.radio != described.radio):
        preambles = given.defaults.get("preambles", configuration.preambles)
        described = given.described(given.period or configuration.slot, preambles, described.barring_factor)
    described = described.changed(explicit)
    period_ns, replayed = to_ns(described.levels[0].period), configuration.evidence.delivery is not None
    stands_for_slot = period_ns > LONGEST_PERIOD_NS and not replayed and described.radio in ("lte", "nr")
    if not (replayed or given.backoff or made_with.get("backoff")) and described.radio in ("lte", "nr"):
        described = described.changed({"backoff": to_text(_BACKOFF_PERIODS * period_ns)})
    cell = described.cell._replace(
        barred_causes=configuration.barred_causes or ("data",), keep_preamble=given.retry == "keep"
    )
    if stands_for_slot and "connection_timer" not in explicit:  # Such a period is not real time.
        cell = cell._replace(own=cell.own._replace(timer_ns=None))
    if explicit.get("max_attempts") == 1:
        levels = tuple(each._replace(grants=explicit.get("grants", each.preambles)) for each in cell.levels)
        cell = cell._replace(one_shot=True, levels=levels)
    values = described.model_dump(include=set(CellOptions.model_fields) - {"levels"})
    values |= described.levels[0].model_dump(include=set(PER_LEVEL) & set(CellOptions.model_fields))
    values |= {name: made_with[name] for name in ("deadline",) if made_with.get(name)}
    return validated(SimulationOptions, values | explicit, "the configuration's options"), cell


def own_scheme(values: Mapping[str, Any], given: SimulationOptions) -> Configuration:
    """A configuration that says only this, for the cell that the options describe."""
    keys = [name for name in (*CELL_WIDE, "assignment", "send_delays") if name != "algorithm"]
    for name in set(values) - set(keys):
        raise InputError(f"a scheme has no {name!r}; it has {', '.join(keys)}")
    cell = given.model_dump(exclude_unset=True, include=set(CellOptions.model_fields))
    options = validated(
        Options, cell | {name: values[name] for name in ("slot", "preambles") if name in values}
    )
    made = {
        "cell_id": DEFAULT_CELL,
        "algorithm": "standard",
        "evidence": {"throughput": 0, "standard_throughput": 0, "held_out": False},
        "provenance": {"cell": options.description, "options": {"backoff": options.description.backoff}},
    }
    unset = {"slot": options.slot, "preambles": options.preambles, "barring_factor": options.barring_factor}
    by_device = {name: _by_id(name, values.get(name)) for name in ("assignment", "send_delays")}
    return validated(Configuration, made | unset | dict(values) | by_device, "the scheme")


def _by_id(name: str, table: Any) -> dict[str, Any]:
    if table is not None and not hasattr(table, "items"):
        raise InputError(f"the scheme: {name} must be a mapping by device id, not {type(table).__name__}")
    return {} if table is None else {as_id(device): value for device, value in table.items()}
