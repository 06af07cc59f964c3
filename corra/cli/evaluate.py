"""Trying a configuration: ``corra evaluate`` and ``corra simulate``, and ``corra generate`` for traces."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from corra.cli.flags import NO_OPTIONS, NO_READ_OPTIONS, JsonFlag, Paths, ReadFlags, keywords
from corra.cli.output import print_json, print_table, printable, progress
from corra.cli.summary import barring_text
from corra.errors import InputError
from corra.evaluate.options import ModelName, ModelOptions, SimulationOptions
from corra.options.tuning import Options
from corra.store.configuration import Configuration, choose_cell, load_configurations
from corra.support.files import replacing
from corra.support.validation import validated
from corra.support.wording import quantity, share_text, shares_text

if TYPE_CHECKING:
    from corra.evaluate.simulation import Outcome

ConfigFile = Annotated[
    Path, Parameter(help="A JSON file from `corra optimize --json` or `corra show --json`.")
]
WhichCell = Annotated[str | None, Parameter(help="The cell, if the file or the trace has several.")]
ModelFlags = Annotated[ModelOptions, Parameter(name="*", group="Model")]
ProcedureFlags = Annotated[SimulationOptions, Parameter(name="*", group="Procedure")]
_NO_MODEL_OPTIONS, _NO_SIMULATION_OPTIONS = ModelOptions(), SimulationOptions()

_FIGURES = (
    ("delivered", "Delivered by the deadline", "{:.2%}"),
    ("throughput", "Successes per period", "{:.4g}"),
    ("success_rate", "Success rate", "{:.2%}"),
    ("joined_rate", "Joined a pending access", "{:.2%}"),
    ("collision_rate", "Preambles that collide", "{:.2%}"),
    ("attempts", "Attempts per access", "{:.3f}"),
    ("mean_delay_s", "Delay, mean (s)", "{:.3g}"),
    ("delay_p50_s", "Delay, median (s)", "{:.3g}"),
    ("delay_p95_s", "Delay, 95th percentile (s)", "{:.3g}"),
    ("delay_p99_s", "Delay, 99th percentile (s)", "{:.3g}"),
    ("worst_device_success_rate", "Worst device's success rate", "{:.2%}"),
)


def evaluate(
    config: ConfigFile,
    /,
    *paths: Paths,
    cell: WhichCell = None,
    as_json: JsonFlag = False,
    read: ReadFlags = NO_READ_OPTIONS,
) -> None:
    """Score a configuration on any trace, beside the baselines."""
    configuration = _load(config, cell)
    with progress("Scoring"):
        from corra.api.judging import score

        scores = score(configuration, paths, cell=cell, **keywords(read))
    if as_json:
        print_json({"cell_id": configuration.cell_id} | asdict(scores))
        return
    print(
        f"Cell {printable(configuration.cell_id)}: {quantity(scores.devices, 'device')} "
        f"({scores.uniform_devices:,} picking uniformly), {quantity(scores.slots, 'slot')} "
        f"of {configuration.slot}, {quantity(configuration.preambles, 'preamble')}"
    )
    if scores.range and scores.untouched_range:
        delays = quantity(len(configuration.send_delays or ()), "send delay")
        print(
            f"Replayed with its barring, backoff and {delays}, it delivers "
            f"{shares_text(scores.range, scores.delivered)} in a mean of {scores.mean_delay_s:.3g} s; "
            "the untouched cell delivers "
            f"{shares_text(scores.untouched_range, scores.untouched_delivered)}.\n"
            "The rest counts first attempts only."
        )
    rows = {"this configuration": scores.throughput, **scores.baselines, "perfect scheduler": scores.ceiling}
    standard = scores.standard_throughput
    print_table(
        ("scheme", "throughput", "against standard"),
        (
            (name, f"{value:.4f}", f"{value / standard - 1:+z.1%}" if standard else "-")
            for name, value in rows.items()
        ),
    )
    if scores.gain_interval:
        print("The gain's 95% interval is {:+z.1%} to {:+z.1%}.".format(*scores.gain_interval), end=" ")
    print(f"The worst device keeps {scores.worst_device_ratio:.0%} of its standard successes.")
    print("The baselines are fitted on this same trace.")


def simulate(
    config: ConfigFile,
    /,
    *paths: Paths,
    model: ModelName | None = None,
    cell: WhichCell = None,
    log: Path | None = None,
    log_untouched: bool = False,
    log_preambles: bool = False,
    as_json: JsonFlag = False,
    procedure: ProcedureFlags = _NO_SIMULATION_OPTIONS,
    size: ModelFlags = _NO_MODEL_OPTIONS,
    read: ReadFlags = NO_READ_OPTIONS,
) -> None:
    """Replay a trace through delays, barring, collisions and retries, beside the cell without corra.

    Parameters
    ----------
    model
        Replay generated traffic instead of a trace.
    log
        Also write, to this Parquet file, the log that the cell would keep: what got through, and when.
    log_untouched
        Log the untouched cell instead, as before corra's first version.
    log_preambles
        Log the preambles that got no further too, as a base station does.
    """
    configuration = _load(config, cell)
    if bool(paths) == bool(model) or (paths and size.model_fields_set):
        raise InputError("give either a trace, or --model with its options")
    if (log_untouched or log_preambles) and not log:
        raise InputError("--log-untouched and --log-preambles describe a log; name its file with --log")
    if log and log.resolve() in {config.resolve(), *(Path(each).resolve() for each in paths)}:
        raise InputError(f"{log}: is also an input; write to another place")
    with progress("Simulating"):
        from corra.api import judging
        from corra.evaluate import models
        from corra.evaluate.cell_log import write_log

        # Not the seed of `corra generate`, so that this is not the traffic that was fitted on.
        data = models.generate(model, size, configuration.slot, procedure.seed + 1) if model else paths
        setup = judging.prepared(configuration, data, cell, keywords(procedure, read))
        result = judging.simulated(setup)
        if log:
            write_log(log, judging.logged(setup, log_untouched, log_preambles))
    if as_json:
        print_json({"cell_id": configuration.cell_id} | result.to_dict())
        return
    print(
        f"Cell {printable(configuration.cell_id)}: {quantity(result.activations, 'activation')}, "
        f"an access period of {result.period}, up to {quantity(result.options.max_attempts, 'attempt')}, "
        f"retry rule {procedure.retry!r}, a deadline of {result.options.deadline}"
    )
    schemes = result.configured, result.standard, result.untouched or result.standard
    rows = [("Barring factor", *(barring_text(outcome.barring_factor) for outcome in schemes))]
    rows += [
        (label, *(_with_interval(each, name, form) for each in schemes)) for name, label, form in _FIGURES
    ]
    if setup.demand.log:
        rows.insert(
            2, ("  over the scenarios of the log", *(shares_text(each.range or (0, 1)) for each in schemes))
        )
    if any(each.downlink_load for each in schemes):
        rows.append(("Downlink load", *(f"{each.downlink_load:.2f}" for each in schemes)))
        rows.append(
            ("Delivered, with the downlink", *(shares_text(each.range or (0, 1)) for each in schemes))
        )
    rows += [
        (f"Delivered of {group}", *(share_text(each.groups[group]["delivered"]) for each in schemes))
        for group in result.configured.groups
    ]
    rows.append(("The formula: one attempt", *(f"{outcome.formula_throughput:.4g}" for outcome in schemes)))
    print_table(("", "this configuration", "standard access", "untouched cell"), rows)
    print(f"± is a 95% interval over {quantity(procedure.runs, 'replay')}.")
    if setup.demand.log:
        print("The demand is estimated from a log. A single figure is that of its likeliest scenario.")


def generate(
    model: Literal[ModelName, "utility"],
    /,
    *,
    out: Path,
    slot: str = NO_OPTIONS.slot,
    seed: int = 0,
    size: ModelFlags = _NO_MODEL_OPTIONS,
) -> None:
    """Write a sample trace from an activity model, or the log and register of a sample utility.

    Parameters
    ----------
    model
        The paper's groups, spatial events, independent devices, TR 37.868's uniform or beta arrivals,
        or a town of meters, lamps, alarms and trackers. Or utility, the four cells of the tutorial.
    out
        The Parquet file to write; for utility, the folder.
    slot
        Length of the model's slots.
    seed
        Draws the traffic; the devices and their groups stay the same.
    """
    import pyarrow.parquet as pq

    from corra.evaluate import models

    if model == "utility":
        if size.model_fields_set or seed or slot != NO_OPTIONS.slot:
            raise InputError("the utility sample is always the same; give only --out")
        return _write_utility(out)
    checked = validated(Options, {"slot": slot, "seed": seed})
    trace = models.generate(model, size, checked.slot, checked.seed)
    with replacing(out) as partial:
        pq.write_table(trace, partial)
    print(f"Wrote {quantity(trace.num_rows, 'event')} to {out}")


def _write_utility(folder: Path) -> None:
    with progress("Generating"):
        from corra.cli.sample import write_sample

        written = write_sample(folder)
    for path, content in written.items():
        print(f"Wrote {path}: {content}")


def _load(path: Path, cell: str | None) -> Configuration:
    found = load_configurations(path)
    return found[0] if len(found) == 1 else choose_cell(found, cell, str(path))


def _with_interval(outcome: "Outcome", name: str, form: str) -> str:
    if name not in outcome.intervals:
        return "-"
    mean = getattr(outcome, name)
    half = outcome.intervals[name][1] - mean
    return f"{form.format(mean)} ± {(form if '%' in form else '{:.2g}').format(round(half, 9))}"
