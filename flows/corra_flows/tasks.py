"""One Prefect task for each stage of a run."""

from collections.abc import Callable
from typing import Any

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from corra.errors import CorraError
from corra.ingest.summary import Ingested, summary_line
from corra.intake.outputs import Outputs
from corra.run import stages
from corra.run.settings import Settings


class Refused(Exception):
    """Carries a :class:`CorraError` through Prefect, which logs messages. That one may quote a device id."""

    def __init__(self, error: CorraError) -> None:
        super().__init__("the input was refused; `corra ingest` on it says why")
        self.error = error


def _ingest(settings: Settings, outputs: Outputs, keep_going: bool) -> list[Ingested]:
    """Add what is new in the sources to the store's traces."""
    try:
        files = stages.ingest(settings, outputs, keep_going)
    except CorraError as error:
        refusal = Refused(error)
    else:
        for file in files:
            if file.added:
                get_run_logger().info("%s", summary_line(file))
        return files
    raise refusal  # Outside the handler, so that no traceback chains the message.


def _as_task(name: str, stage: Any) -> Callable[..., Any]:
    return task(name=name, cache_policy=NO_CACHE, persist_result=False)(stage)


TASKS = stages.Stages(*map(_as_task, stages.Stages._fields, stages.Stages(ingest=_ingest)))
