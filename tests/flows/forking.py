"""Run each command in a real process of its own, forked from one that has paid for the imports.

    python -m tests.flows.forking

A line of standard input is a JSON list of a folder and the arguments. The command's output goes to the files
``stdout`` and ``stderr`` in ``PREFECT_HOME``, and its exit status is the answer, on a line of its own.
"""

import json
import os
import sys
from pathlib import Path

os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"

import corra
import corra.cli.review
import corra.cli.run
import corra_flows.pipeline
import corra_flows.servers  # noqa: F401
from corra.__main__ import run_and_exit
from tests.cells import window


def load_kernels():
    corra.configure(window(0, slots=500), preambles=12, starts=2, skip_sizing=True)


if __name__ == "__main__":
    load_kernels()
    for line in sys.stdin:
        if pid := os.fork():
            print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)
            continue
        folder, *sys.argv[1:] = json.loads(line)
        os.chdir(folder)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        for descriptor, name in ((1, "stdout"), (2, "stderr")):
            path = Path(os.environ["PREFECT_HOME"], name)
            os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), descriptor)
        run_and_exit()
