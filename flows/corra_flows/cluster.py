"""Running work on a Dask cluster. Only paths cross the network, and the workers need no Prefect server."""

import secrets
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from corra.errors import CorraError
from corra.run.batches import Batch
from corra.run.handover import decide_handed_over, hand_over, take_back
from corra.run.plan import Job
from corra.support.durations import SECOND_NS, to_ns

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_TIMEOUT = "15s"
_POLL_S = 1


class Cluster:
    """A Dask scheduler, connected to when there is first work for it. Dask reruns what a lost worker held."""

    def __init__(self, address: str, worker_wait: str) -> None:
        self._address, self._worker_wait = address, worker_wait
        self._client: Client | None = None
        self._lost: CorraError | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._client:
            with suppress(OSError):
                self._client.close(timeout=5)

    def decide(self, groups: list[list[Job]], folder: Path) -> Iterator[Batch | CorraError]:
        """Yield each group's decisions, or why it has none."""
        # A worker that was cut off may still write, but not where a later run looks.
        paths = hand_over(groups, folder / secrets.token_hex(4))
        client = self._connected()
        futures = client.map(decide_handed_over, paths, pure=False) if client else [None] * len(paths)
        for path, jobs, future in zip(paths, groups, futures, strict=True):
            outcome = self._outcome(future) if future else self._lost
            try:
                yield outcome if isinstance(outcome, CorraError) else take_back(path, jobs)
            except CorraError as error:
                yield error

    def _connected(self) -> "Client | None":
        try:
            from distributed import Client
        except ImportError:
            raise CorraError("--dask needs the dask extra: pip install '.[dask]' in corra's folder") from None
        if self._client is None and self._lost is None:
            try:
                self._client = Client(self._address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
            except (OSError, ValueError) as error:
                self._lost = CorraError(f"{self._address}: no Dask scheduler answers ({error})")
        return None if self._lost else self._client

    def _outcome(self, future: "Future[Any]") -> Any:
        from distributed import KilledWorker

        assert self._client
        last_worker = time.monotonic()
        try:
            while not future.done():
                if self._lost:
                    return self._lost
                with suppress(TimeoutError):
                    future.exception(_POLL_S)
                if self._client.nthreads():
                    last_worker = time.monotonic()
                elif time.monotonic() - last_worker > to_ns(self._worker_wait) / SECOND_NS:
                    self._lost = CorraError(
                        f"{self._address}: the cluster has had no worker for {self._worker_wait}"
                    )
            return future.result()
        except KilledWorker:
            return CorraError(
                "each worker that took it died, most often for lack of memory; see their logs, "
                "and start them with a higher --memory-limit or take a shorter window"
            )
        except CorraError as error:
            return error
        except Exception as error:
            return CorraError(f"it failed on the cluster: {type(error).__name__}: {error}")
