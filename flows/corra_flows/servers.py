"""The Prefect server that flows talk to: the user's own, or else ``prefect server start`` on loopback."""

import atexit
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import httpx
import psutil
from filelock import FileLock
from prefect.client.orchestration import get_client
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from corra.errors import CorraError

_HOST = "127.0.0.1"
_START_TIMEOUT_S = 180
_STOP_TIMEOUT_S = 10
_FOR_A_SCHEDULE = {
    "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs"  # Or every run's record would stay.
}
_FOR_SINGLE_RUNS = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_LATE_RUNS_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
}


@contextmanager
def any_server(port: int = 0, scheduling: bool = False) -> Iterator[str]:
    """Use the configured server within the block, or else one of our own. Yields the address of its UI.

    Port 0 takes any free port. Only a server for ``scheduling`` fires schedules and has a UI.
    """
    if url := configured_server():
        yield get_current_settings().ui_url or url
        return
    address = _own_server(port, scheduling)
    with temporary_settings({PREFECT_API_URL: f"{address}/api"}):
        yield address


def configured_server() -> str | None:
    """The user's own server, which must answer, if one is configured."""
    url = get_current_settings().api.url
    if url:
        with get_client(sync_client=True) as client:
            if problem := client.api_healthcheck():
                raise CorraError(f"{url}: the configured Prefect server does not answer ({problem})")
    return url


def stop_processes(processes: list[psutil.Process]) -> None:
    """Ask processes to stop, and kill those that do not."""
    for stop in (psutil.Process.terminate, psutil.Process.kill):
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                stop(process)
        processes = psutil.wait_procs(processes, _STOP_TIMEOUT_S)[1]


@cache
def _own_server(port: int, scheduling: bool) -> str:
    """Start a server, and give its address. It stops when this process ends.

    Prefect sends logs and events in the background, and has no public way to wait for them. It does wait for
    them when Python exits, before the functions of :mod:`atexit` are called.
    """
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    log, defaults = home / "corra-server.log", _FOR_A_SCHEDULE if scheduling else _FOR_SINGLE_RUNS
    # Each server migrates the same database, so they start one at a time.
    with FileLock(home / "corra-server.lock"), log.open("w") as output:
        address = f"http://{_HOST}:{(port := _free_port(port))}"
        process = subprocess.Popen(
            [sys.executable, "-m", "prefect", "server", "start", "--host", _HOST, "--port", str(port)],
            env=defaults | dict(os.environ) | {"PREFECT_API_URL": f"{address}/api"},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            process_group=0,  # It must outlive a Ctrl-C, to hear that the run was interrupted.
        )
        _stop_at_exit(process)
        _wait_until_healthy(process, address, log)
    return address


def _stop_at_exit(process: subprocess.Popen[bytes]) -> None:
    """If we are killed outright, our end of a pipe closes, and a shell that reads it stops the process."""
    watcher = subprocess.Popen(
        ["sh", "-c", f"read -r _; kill {process.pid}"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
    )

    @atexit.register
    def stop() -> None:
        if process.poll() is None:
            stop_processes([psutil.Process(process.pid)])
        watcher.kill()
        watcher.communicate()


def _free_port(port: int) -> int:
    try:
        with socket.create_server((_HOST, port)) as probe:
            return probe.getsockname()[1]
    except (OSError, OverflowError):
        raise CorraError(
            f"{_HOST}:{port} is not free; choose another --port, or set PREFECT_API_URL to use a server there"
        ) from None


def _wait_until_healthy(process: subprocess.Popen[bytes], address: str, log: Path) -> None:
    deadline = time.monotonic() + _START_TIMEOUT_S
    with httpx.Client(trust_env=False) as client:
        while process.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.HTTPError):
                if client.get(f"{address}/api/health").is_success:
                    return
            time.sleep(0.2)
    raise CorraError(f"the Prefect server did not start; see {log}")
