"""The same fits on a Dask cluster. A task carries its own source and data: no disk is shared."""

import multiprocessing
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from functools import partial

import psutil

from creditstan.arrays import Array
from creditstan.errors import FitError, InputError
from creditstan.infer.execution.pool import Crashed, LocalPool
from creditstan.infer.execution.sampling import Job, result_key
from creditstan.model.task import Task

_SECONDS_TO_CONNECT = 20
_ATTEMPTS = 3


class ClusterPool:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError as error:
            raise InputError(
                "--scheduler needs Dask; run `pip install '.[cluster]'` in creditstan's folder"
            ) from error
        self._lost = distributed.KilledWorker
        try:
            self._client = distributed.Client(
                address, timeout=_SECONDS_TO_CONNECT, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler: cannot reach a Dask scheduler at {address}") from error
        try:
            self._client.wait_for_workers(1, timeout=3 * _SECONDS_TO_CONNECT)
        except TimeoutError as error:
            self.close()
            raise InputError(f"--scheduler: no worker has joined {address}") from error

    def run(self, task: Task, reducer: Job) -> dict[str, Array]:
        # The scheduler reruns a fit whose worker vanishes. But a worker that is being ended may
        # lose the fit's process first, and report that as the fit's own failure.
        for _ in range(_ATTEMPTS - 1):
            with suppress(Crashed):
                return self._attempt(task, reducer)
        return self._attempt(task, reducer)

    def _attempt(self, task: Task, reducer: Job) -> dict[str, Array]:
        future = self._client.submit(
            _execute_checked, task, reducer, result_key(task, reducer), pure=False
        )
        try:
            return future.result()
        except self._lost as error:
            raise FitError(f"{task.name}: it crashed every worker that tried it") from error
        except CancelledError as error:
            raise FitError(f"{task.name}: the scheduler was lost") from error
        except ImportError as error:
            raise InputError(
                f"--scheduler: install creditstan across the cluster ({error})"
            ) from error

    def close(self) -> None:
        self._client.close()


def _execute_checked(task: Task, reducer: Job, key: str) -> dict[str, Array]:
    if result_key(task, reducer) != key:
        raise InputError(
            "--scheduler: a worker has another version of creditstan, its libraries or the engine"
        )
    # Dask calls this in a thread, where stanli can crash. Its daemons may start no process, lest
    # they leave one behind, but ours ends with its parent.
    multiprocessing.current_process().daemon = False
    from distributed import get_worker

    limit = get_worker().memory_manager.memory_limit
    with closing(LocalPool(1)) as pool:
        return pool.run(task, reducer, partial(_check_memory, task, limit) if limit else None)


def _check_memory(task: Task, limit: int) -> None:
    """Dask watches only the worker's own process, and the fit runs in a child of that."""
    used = 0
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with suppress(psutil.Error):
            used += process.memory_info().rss
    if used > limit:
        raise FitError(
            f"{task.name}: it took its worker past {limit / 1e6:,.0f} MB; raise the worker's "
            "--memory-limit, or lower --draws"
        )
