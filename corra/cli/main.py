"""The ``corra`` command: its table of commands, and how failures are shown."""

import os
import sys
from collections.abc import Sequence

from cyclopts import App, CycloptsError, Group, Parameter
from pydantic import ValidationError

from corra.cli.help import help_settings
from corra.cli.output import printable, show_notices, tell
from corra.errors import CorraError
from corra.support.files import describe_os_error
from corra.support.interrupt import INTERRUPTED
from corra.support.validation import explain
from corra.version import __version__

_GROUPS = {
    "Start here": {
        "diagnose:diagnose": "Count the reports that arrived in each cell, and say why the others did not.",
        "plan:plan": "Predict whether a cell will carry a new fleet, and the random wait that it needs.",
        "optimize:optimize": "Find each cell's best settings from files, without publishing them.",
        "demo:demo": "Run an example with generated cells, from their logs to a remedy and a report.",
    },
    "Run and watch": {
        "run:run": "Run the Prefect flow once: ingest, decide, publish and export.",
        "run:serve": "Run the flow on a schedule.",
        "status:status": "Show each cell's verdict and latest decision.",
        "report:report": "Write an HTML report of a store.",
        "status:verify": "Check that a store's files are intact, and that the exports match them.",
    },
    "Review and undo": {
        "versions:versions": "List a store's cells, or one cell's versions.",
        "versions:show": "Print a version.",
        "versions:diff": "Compare two versions, or a proposal with the current one.",
        "review:approve": "Publish the proposals that wait for approval.",
        "review:reject": "Discard the proposals that wait for approval.",
        "review:rollback": "Make an earlier version current, or undo a whole run.",
        "review:release": "Let runs change a cell again after a rollback.",
    },
    "Data in and out": {
        "ingest:ingest": "Read tables, logs and captures into a store or a Parquet file.",
        "export:export": "Write a version as a file for a base station or for device management.",
        "push:push": "Send a version to a NETCONF server.",
        "versions:schema": "Print the JSON Schema of a configuration.",
    },
    "Research": {
        "evaluate:simulate": "Replay a trace under a configuration, with retries.",
        "evaluate:evaluate": "Score a configuration beside the paper's baselines.",
        "evaluate:generate": "Write a sample trace from an activity model.",
        "report:reproduce": "Reproduce the paper's figures.",
    },
}
"""Each is a module of this package and a function in it. The list of them imports none."""
COMMANDS = tuple(command for group in _GROUPS.values() for command in group)

app = App(
    name="corra",
    help="Find and fix cells that lose reports because many devices wake at the same time.",
    version=__version__,
    default_parameter=Parameter(negative_iterable=(), negative_none=(), negative_bool=()),
    result_action="return_value",
)
for place, (title, commands) in enumerate(_GROUPS.items()):
    group = Group(title, sort_key=place)
    for order, (command, summary) in enumerate(commands.items()):
        name = command.partition(":")[2]
        listing = {"help": summary, "group": group, "sort_key": order} | help_settings(name)
        app.command(f"corra.cli.{command}", name, alias=None, version_flags=[], **listing)
app["--help"].group = app["--version"].group = Group("Flags", sort_key=len(_GROUPS))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0, 1 for a failure, or 2 for a wrong command line."""
    # corra has threads of its own, and BLAS's would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    show_notices()
    try:
        status = app(arguments, print_error=False, exit_on_error=False) or 0
        sys.stdout.flush()
        return status
    except CycloptsError as error:
        return _fail(_usage_message(error), 2)
    except CorraError as error:
        return _fail(str(error), 1)
    except BrokenPipeError:  # As in `corra versions | head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        return _fail(describe_os_error(error), 1)
    except MemoryError:
        return _fail("out of memory; take a shorter window or fewer cells at a time", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)


def _usage_message(error: CycloptsError) -> str:
    cause = error.__cause__ or error.__context__
    if not isinstance(cause, ValidationError):
        return " ".join(str(error).split())
    name, colon, rest = explain(cause).partition(": ")
    return f"--{name.replace('_', '-')}: {rest}" if colon and name.isidentifier() else explain(cause)


def _fail(message: str, status: int) -> int:
    tell("error: " + "\n".join(map(printable, message.splitlines())))
    return status
