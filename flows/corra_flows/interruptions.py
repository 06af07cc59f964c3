"""Keeping an interrupted flow run from staying Running in Prefect."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.runtime import flow_run
from prefect.states import Crashed

from corra.support.files import sha256
from corra.support.interrupt import on_interrupt

_MACHINE, _PROCESS = "corra.machine", "corra.process"


def machine_id() -> bytes:
    """What tells this host from others that share a server, even if they have the same name."""
    with suppress(OSError):
        return socket.gethostname().encode() + Path("/etc/machine-id").read_bytes()
    return socket.gethostname().encode()


@contextmanager
def crashed_if_interrupted() -> Iterator[None]:
    """Mark the current flow run as Crashed on Ctrl-C or SIGTERM.

    A process that is killed outright can tell nobody. So each run is labelled with its process, and closes
    the earlier runs on this machine whose process is gone.
    """
    machine = sha256(machine_id())[:16]
    with get_client(sync_client=True) as client:
        crash = partial(client.set_flow_run_state, force=True)
        with on_interrupt(partial(crash, flow_run.id, Crashed(message="interrupted"))):
            client.update_flow_run_labels(flow_run.id, {_MACHINE: machine, _PROCESS: os.getpid()})
            for run in client.read_flow_runs(
                flow_filter=FlowFilter.model_validate({"name": {"any_": ["corra-run", "corra-ingest"]}}),
                flow_run_filter=FlowRunFilter.model_validate({"state": {"type": {"any_": ["RUNNING"]}}}),
            ):
                if run.labels.get(_MACHINE) == machine and not psutil.pid_exists(run.labels[_PROCESS]):
                    crash(run.id, Crashed(message="its process was killed"))
            yield
