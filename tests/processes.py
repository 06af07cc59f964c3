"""Real processes for tests and benchmarks, all on loopback."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import httpx
import psutil

CORRA = [sys.executable, "-m", "corra"]


def environment(folder, api_url=None):
    """Keeps Prefect out of the user's home, and away from any server but the given one."""
    own = {key: value for key, value in os.environ.items() if not key.startswith("PREFECT_")}
    quiet = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
    quiet["PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY"] = "false"
    return (
        own
        | quiet
        | {"PREFECT_HOME": str(folder / "prefect")}
        | ({"PREFECT_API_URL": api_url} if api_url else {})
    )


def run_corra(*arguments, **popen):
    return subprocess.run(
        [*CORRA, *map(str, arguments)], capture_output=True, text=True, timeout=300, **popen
    )


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=180):
    """Poll until ``condition`` gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return found


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def descendant(process, argument):
    """A process below this one that has ``argument`` on its command line, if there is one."""
    for child in process.children(recursive=True):
        with suppress(psutil.NoSuchProcess):  # It has just ended.
            if argument in child.cmdline():
                return child
    return None


@contextmanager
def background(command, log, **popen):
    """Run a process with its output in ``log``; afterwards kill it and all that it started."""
    with log.open("a") as output:
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=output, **popen)
    try:
        yield process
    finally:
        if alive(process):
            for each in [*process.children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()


@contextmanager
def prefect_server(folder):
    """A real Prefect server; yields the URL of its API."""
    port = free_port()
    url = f"http://127.0.0.1:{port}/api"
    command = [
        sys.executable,
        "-m",
        "prefect",
        "server",
        "start",
        "--host",
        "127.0.0.1",
        "--port",
        port,
        "--no-ui",
    ]

    def healthy():
        with suppress(httpx.HTTPError):
            return httpx.get(f"{url}/health").is_success

    with background(command, folder / "server.log", env=environment(folder, url)):
        wait_for(healthy, "the Prefect server")
        yield url


def prefect_rows(api_url, kind, **query):
    """Flow runs, task runs, logs or artifacts, from Prefect's REST API."""
    return httpx.post(f"{api_url}/{kind}/filter", json=query, timeout=30).raise_for_status().json()
