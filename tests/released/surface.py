"""What corra offers to programs, as plain data. ``python -m tests.released.surface`` prints it."""

import contextlib
import dataclasses
import inspect
import io
import json
import shutil
import tempfile
from importlib import import_module
from pathlib import Path

from pydantic import BaseModel

import corra
from corra.cli.main import COMMANDS, app, main
from corra.run.settings import Settings
from tests.cells import saved, window
from tests.stores import run_stages

FLOWS = ("corra_flows.pipeline.run_flow", "corra_flows.pipeline.ingest_flow")
"""As Prefect deployments name them."""

_KEYED_BY_DATA = ("assignment", "silent_since", "last_new_data", "moved", "added", "removed")

NB_IOT = Path(__file__).parent / "format-1-2acf366"
"""A choked NB-IoT cell: its logs, register, SIB2 and counters, and a store with send delays."""


def parameters(function):
    """Each parameter's name, kind and default, in order."""
    return [
        [each.name, each.kind.name, "required" if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def calls():
    """Every public function, constructor and method."""
    found = {f"models.{name}": getattr(corra.models, name) for name in corra.models.__all__}
    for name in corra.__all__:
        thing = getattr(corra, name)
        if inspect.isfunction(thing) or inspect.isfunction(getattr(thing, "__dict__", {}).get("__init__")):
            found[name] = thing
        for member in vars(thing) if inspect.isclass(thing) else ():
            if not member.startswith(("_", "model_")) and callable(getattr(thing, member)):
                found[f"{name}.{member}"] = getattr(thing, member)
    return {name: parameters(function) for name, function in found.items()}


def attributes(kind):
    fields = kind.model_fields if issubclass(kind, BaseModel) else getattr(kind, "__dataclass_fields__", {})
    return sorted({*fields, *(name for name, each in vars(kind).items() if isinstance(each, property))})


def flows():
    found = {}
    for entry_point in FLOWS:
        module, _, name = entry_point.rpartition(".")
        flow = getattr(import_module(module), name)
        found[f"{entry_point} as {flow.name}"] = parameters(flow.fn)
    return found


def flags():
    found = {}
    for name in (command.partition(":")[2] for command in COMMANDS):
        arguments = app[name].assemble_argument_collection(default_parameter=app.default_parameter)
        found[name] = sorted({flag for each in arguments for flag in each.names if flag.startswith("--")})
    return found


def settings_keys():
    """The keys of a settings file, which are also the functions' keyword arguments."""
    schema = Settings.model_json_schema()

    def below(node, path):
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        for name, child in node.get("properties", {}).items():
            yield f"{path}{name}"
            yield from below(child, f"{path}{name}.")
        for child in (*node.get("anyOf", ()), node.get("items"), node.get("additionalProperties")):
            yield from below(child, path) if isinstance(child, dict) else ()

    return sorted(set(below(schema, "")))


def key_paths(data, path=""):
    if isinstance(data, list):
        return {each for item in data for each in key_paths(item, f"{path}[].")}
    if not isinstance(data, dict) or path.rstrip(".").rpartition(".")[2] in _KEYED_BY_DATA:
        return set()
    if path.endswith("send_delays.") and "moved" not in data:  # Device ids, except in the output of diff.
        return set()
    if path.endswith("groups."):  # The user names the groups, and each has the same keys.
        return {each for group in data.values() for each in key_paths(group, f"{path}*.")}
    return {each for key, value in data.items() for each in (path + key, *key_paths(value, f"{path}{key}."))}


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(out.getvalue())


def outputs_with_a_register(folder):
    """What the commands print for a cell with a register, coverage levels, counters and send delays."""
    files = "logs/hour-0.parquet", "--fleet", "register.csv", "--sib2", "sib2.hex"
    files += "--counters", "counters.csv", "--growth", "80%"
    with contextlib.chdir(shutil.copytree(NB_IOT, folder / "nb-iot")):
        return {
            "diagnose": printed("diagnose", *files),
            "diagnose of a store": printed("diagnose", "--settings", "settings.toml"),
            "optimize with a register": printed("optimize", *files, "--barring-only"),
            "show with a register": printed("show", "--store", "store"),
            "status with a register": printed("status", "--store", "store"),
        }


def json_keys(folder):
    """The keys in the output of each command that prints JSON. ``run`` prints what ``status`` does."""
    trace, store, config = folder / "trace.parquet", folder / "store", folder / "config.json"
    for index in (0, 1):
        run_stages(store, saved(trace, window(index, grouping=index, activity=0.05)))
    outputs = {"optimize": printed("optimize", trace, "--preambles", 12, "--starts", 1)}
    config.write_text(json.dumps(outputs["optimize"]))
    outputs |= {name: printed(name, "--store", store) for name in ("show", "versions", "diff", "status")}
    outputs |= {name: printed(name, config, trace) for name in ("evaluate", "simulate")}
    outputs["ingest"] = printed("ingest", trace, "--out", folder / "events.parquet")
    outputs |= outputs_with_a_register(folder)
    return {name: sorted(key_paths(output)) for name, output in outputs.items()}


def surface(folder):
    classes = {name: kind for name in corra.__all__ if inspect.isclass(kind := getattr(corra, name))}
    classes["Simulation.configured"] = dataclasses.fields(corra.Simulation)[0].type
    return {
        "calls": calls() | flows(),
        "names": {
            "corra": sorted(corra.__all__),
            "settings": settings_keys(),
            **{f"attributes of {name}": attributes(kind) for name, kind in classes.items()},
            **{f"flags of {name}": each for name, each in flags().items()},
            **{f"JSON of {name}": each for name, each in json_keys(folder).items()},
        },
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = surface(Path(scratch))
    lines = (
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n }"
        for part, entries in parts.items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
