"""Running the flow on a schedule: one run at a time, and never a backlog."""

import asyncio
import signal
import socket
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
import psutil
from prefect.client.orchestration import PrefectClient, get_client
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Cron, Interval
from prefect.states import Cancelled, Crashed
from prefect.types.entrypoint import EntrypointType

from corra.errors import CorraError, InputError
from corra.run.settings import Schedule
from corra.support.durations import to_ns
from corra.support.files import safe_name, sha256
from corra_flows.interruptions import machine_id
from corra_flows.pipeline import run_flow
from corra_flows.servers import stop_processes

_POLL_S = (1.0, 10.0)


def deployment(
    schedule: Schedule, settings_file: Path, overrides: dict[str, Any], places: dict[str, Any]
) -> RunnerDeployment:
    """Describe the scheduled flow. Each run reads the settings file anew."""
    try:
        when = (
            Cron(schedule.cron, timezone=schedule.timezone) if schedule.cron else Interval(_period(schedule))
        )
        return RunnerDeployment.from_flow(
            run_flow,
            _name(settings_file),
            schedule=when,
            parameters={"settings_file": str(settings_file), "overrides": overrides, "last_places": places},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
    except ValueError as error:
        cause = str(error).split("Value error, ")[-1].split(" [type=")[0]
        raise InputError(f"{settings_file}: schedule: {cause}") from None


def serve_until_stopped(described: RunnerDeployment, schedule: Schedule, tell: Callable[[str], None]) -> None:
    """Register the deployment and run it until SIGINT or SIGTERM. ``tell`` gets a line for each run."""
    ours = set(psutil.Process().children(recursive=True))
    poll_s = min(max(_period(schedule).total_seconds() / 4, _POLL_S[0]), _POLL_S[1])
    try:
        asyncio.run(_serve(described, poll_s, tell))
    except* (httpx.HTTPError, RuntimeError) as errors:
        raise CorraError(f"lost the Prefect server: {errors.exceptions[0]}") from None
    finally:
        stop_processes([child for child in psutil.Process().children(recursive=True) if child not in ours])


def _name(settings_file: Path) -> str:
    """One name for each host and file, since hosts that share a server often have the same paths."""
    host, digest = socket.gethostname(), sha256(machine_id() + bytes(settings_file.resolve()))[:6]
    return "-".join(
        [*(safe_name(each).replace("%", "") for each in (settings_file.stem, host.split(".")[0])), digest]
    )


def _period(schedule: Schedule) -> timedelta:
    return timedelta(microseconds=to_ns(schedule.interval or "1min") // 1000)


async def _serve(described: RunnerDeployment, poll_s: float, tell: Callable[[str], None]) -> None:
    # The limit lives in this process. One kept by the server would stay taken after a kill.
    runner = Runner(name=described.name, query_seconds=poll_s, prefetch_seconds=0, limit=1)
    deployment_id = await runner.aadd_deployment(described)
    async with get_client() as client:
        await _close_abandoned_runs(client, deployment_id)
        signal.signal(signal.SIGINT, runner.handle_sigterm)  # The runner does the same for SIGTERM.

        async def tend_once_started() -> None:
            while not runner.started:  # Only then does stopping pause the deployment.
                await asyncio.sleep(0.05)
            tell(f"Serving {described.flow_name}/{described.name}. Stop with Ctrl-C.")
            await _tend(client, deployment_id, poll_s, lambda line: None if runner.stopping else tell(line))

        tending = asyncio.create_task(tend_once_started())
        try:
            await runner.start()
        finally:
            tending.cancel()


async def _runs(client: PrefectClient, deployment_id: UUID, *state_types: str) -> list[Any]:
    return await client.read_flow_runs(
        deployment_filter=DeploymentFilter.model_validate({"id": {"any_": [deployment_id]}}),
        flow_run_filter=FlowRunFilter.model_validate({"state": {"type": {"any_": state_types}}}),
        sort=FlowRunSort.END_TIME_DESC,
        limit=20,
    )


async def _close_abandoned_runs(client: PrefectClient, deployment_id: UUID) -> None:
    for run in await _runs(client, deployment_id, "PENDING", "RUNNING", "CANCELLING"):
        await client.set_flow_run_state(run.id, Crashed(message="corra serve was killed during this run"))


async def _tend(
    client: PrefectClient, deployment_id: UUID, poll_s: float, tell: Callable[[str], None]
) -> None:
    """Drop every overdue run but the latest, and tell of the runs that end and of a pause."""
    told, was_paused = datetime.now(UTC), False
    while True:
        try:
            paused = (await client.read_deployment(deployment_id)).paused
            if paused != was_paused:
                tell("The deployment is paused, so nothing runs." if paused else "The deployment goes on.")
            was_paused = paused
            due = await client.get_scheduled_flow_runs_for_deployments([deployment_id], datetime.now(UTC))
            for run in sorted(due, key=lambda run: run.expected_start_time or told)[:-1]:
                await client.set_flow_run_state(
                    run.id, Cancelled(name="Skipped", message="a later run is due")
                )
            for ended in reversed(await _runs(client, deployment_id, "COMPLETED", "FAILED", "CRASHED")):
                if ended.state.timestamp > told:
                    told = ended.state.timestamp
                    tell(f"{told:%Y-%m-%d %H:%M:%S} {ended.state.name}: {ended.state.message}")
        except (httpx.HTTPError, ObjectNotFound):
            pass  # The runner gives up if the server stays away.
        await asyncio.sleep(poll_s)
