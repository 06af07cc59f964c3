import json
import sys
from pathlib import Path
from subprocess import PIPE, CompletedProcess, Popen

import pytest

from tests.conftest import ROOT
from tests.processes import environment


@pytest.fixture(scope="session")
def run_forked(prefect_api, tmp_path_factory):
    env = environment(tmp_path_factory.mktemp("forking"), prefect_api)
    (home := Path(env["PREFECT_HOME"])).mkdir()
    command = [sys.executable, "-m", "tests.flows.forking"]
    with Popen(command, cwd=ROOT, env=env, stdin=PIPE, stdout=PIPE, text=True) as parent:

        def run(*words):
            print(json.dumps(list(map(str, words))), file=parent.stdin, flush=True)
            status = int(parent.stdout.readline())
            return CompletedProcess(
                words, status, *((home / name).read_text() for name in ("stdout", "stderr"))
            )

        yield run


@pytest.fixture
def corra(run_forked, tmp_path):
    """Run the command line as a real process, in the test's folder, against the tests' Prefect server."""
    return lambda *arguments: run_forked(tmp_path, *arguments)
