"""Run a command again and again, killed at a later rename or removal each time, and then carry on.

    python -m tests.flows.interrupted SITE COMMAND...

Each step starts from the folder SITE as it was. Copies of it go beside it: ``at-n-left`` after the kill,
``at-n-repeated`` after a repeat, and ``at-n-undone`` after ``rollback --run``. Each has ``status.json``, as
``corra status`` printed it. Every command is a real process, forked so that the imports are paid for once.
"""

import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

from corra.cli.main import main
from tests.flows.forking import load_kernels


def run(site, arguments, step=None, out=os.devnull):
    """The command's exit status, or minus its signal."""
    if pid := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    steps = itertools.count()

    def kill_at_the_step(event, details):
        path = Path(details[0]).resolve() if event in ("os.rename", "os.remove") else None
        if path and path.is_relative_to(site) and path.exists() and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(kill_at_the_step)
    os.dup2(os.open(out, os.O_WRONLY | os.O_CREAT), sys.stdout.fileno())
    os._exit(main([*arguments, "--settings", str(site / "s.toml")]))


def keep(site, name):
    copy = shutil.copytree(site, site.with_name(name))
    assert run(site, ["status", "--json"], out=copy / "status.json") == 0


if __name__ == "__main__":
    site, command = Path(sys.argv[1]).resolve(), sys.argv[2:]
    before = shutil.copytree(site, site.with_name("before"))
    if command == ["run"]:
        load_kernels()
    for step in itertools.count():
        shutil.rmtree(site)
        shutil.copytree(before, site)
        if run(site, command, step) != -signal.SIGKILL:
            break
        keep(site, f"at-{step}-left")
        assert run(site, command) == 0
        keep(site, f"at-{step}-repeated")
        assert run(site, ["rollback", "--run"]) == (command[0] in ("rollback", "release"))
        keep(site, f"at-{step}-undone")
