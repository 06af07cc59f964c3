"""Run ``corra run`` again and again, each time killed at a later write step, and then once more unharmed.

    python -m tests.flows.interrupted BEFORE AFTER_PREFIX SETTINGS

For step n, the store BEFORE is copied to ``AFTER_PREFIX-n``. A copy of what the kill left goes to
``AFTER_PREFIX-n-left``. Every run is a real process, forked so that the imports are paid for once.
"""

import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"

import corra
import corra_flows.pipeline  # noqa: F401
from corra.cli.main import main
from tests.cells import window


def run(arguments, step=None):
    """The run's exit status, or minus its signal. A write step is the rename that commits a file."""
    if pid := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    steps, replace = itertools.count(), os.replace

    def failing(source, target):
        if str(target).startswith(arguments[-1]) and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)
        replace(source, target)

    os.replace = failing
    os._exit(main(arguments))


if __name__ == "__main__":
    before, prefix, settings = sys.argv[1:]
    corra.configure(window(0, slots=500), preambles=12, starts=2, skip_sizing=True)  # Loads the kernels.
    for step in itertools.count():
        store = Path(f"{prefix}-{step}")
        shutil.copytree(before, store)
        arguments = ["run", "--settings", settings, "--store", str(store)]
        if run(arguments, step) != -signal.SIGKILL:
            break
        shutil.copytree(store, f"{store}-left")
        assert run(arguments) == 0
