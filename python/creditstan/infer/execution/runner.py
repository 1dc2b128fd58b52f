"""The one executor of many fits: the store first, then a worker."""

import threading
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from typing import Any, Self, TypeVar

from creditstan.arrays import Array
from creditstan.diagnostics import Serves
from creditstan.errors import FitError, InputError
from creditstan.infer.execution.cluster import ClusterPool
from creditstan.infer.execution.pool import LocalPool
from creditstan.infer.execution.progress import Progress
from creditstan.infer.execution.sampling import Job, result_key
from creditstan.infer.execution.store import DamagedEntry, Store
from creditstan.model.task import Task

K = TypeVar("K", bound=Hashable)
R = TypeVar("R")
_AT_ONCE = 512


class _Failed(FitError):
    """Wraps a worker's error, so that even one of bad input spares the other fits.

    If nothing survives it, the runner raises the original on the way out.
    """


class Runner:
    """`run` blocks, so a procedure that picks its next fit from its last reads top to bottom.

    `gather` runs such procedures side by side in threads that only wait for the workers.
    """

    def __init__(self, title: str, options: Mapping[str, Any], expected: int = 0) -> None:
        address, self._store = options.get("scheduler"), Store()
        self._pool = ClusterPool(address) if address else LocalPool(options.get("jobs"))
        self._progress = Progress(title, options.get("progress", False))
        self._lock = threading.Lock()
        self._under_way: dict[str, Future[dict[str, Array]]] = {}
        self._expected, self._asked = expected, set[str]()
        self._started = self.sampled = self.reused = 0
        self.failures: list[str] = []
        self._notices: set[str] = set()

    def __enter__(self) -> Self:
        self._progress.__enter__()
        return self

    def __exit__(self, error_type: type | None, error: BaseException | None, _: object) -> None:
        self._pool.close()
        self._store.trim()
        if error_type is None:
            self._progress.update(
                1,
                f"{self.sampled} fit{'s' * (self.sampled != 1)} run, {self.reused} from the store",
            )
        self._progress.__exit__()
        if isinstance(error, _Failed):
            raise error.args[0]

    def run(self, task: Task, reducer: Job) -> dict[str, Array]:
        key = result_key(task, reducer)
        with self._lock:
            first = key not in self._under_way
            outcome = self._under_way.setdefault(key, Future())
        if first:
            try:
                outcome.set_result(self._stored(task, key) or self._sampled(task, reducer, key))
            except BaseException as error:
                outcome.set_exception(error)
            finally:
                with self._lock:
                    del self._under_way[key]
        return outcome.result()

    def gather(self, jobs: Mapping[K, Callable[[], R]]) -> dict[K, R]:
        """Every job's result. A failed fit is raised only once the other jobs have finished."""
        outcomes = self._outcomes(jobs, _AT_ONCE)
        for outcome in outcomes.values():
            if isinstance(outcome, FitError):
                raise outcome
        return outcomes

    def together(self, *jobs: Callable[[], Any]) -> list[Any]:
        """As `gather`, for jobs of different kinds."""
        return list(self.gather(dict(enumerate(jobs))).values())

    def unless_failed(self, job: Callable[[], R]) -> R | None:
        """For a figure that the rest can do without. `notices` names the fit that failed."""
        found = _failure_as_value(job)
        return None if isinstance(found, FitError) else found

    def gather_survivors(
        self, jobs: Mapping[K, Callable[[], R]], at_once: int = _AT_ONCE
    ) -> dict[K, R]:
        """As `gather`, leaving out the jobs whose fits failed, unless all did."""
        outcomes = self._outcomes(jobs, at_once)
        survivors = {k: value for k, value in outcomes.items() if not isinstance(value, FitError)}
        if outcomes and not survivors:
            raise next(iter(outcomes.values()))
        return survivors

    def notices(self) -> list[str]:
        """Of failed fits, and of the store."""
        failures = [
            f"A fit failed and its results are left out. {f}" for f in sorted(self.failures)
        ]
        return failures + sorted(self._notices)

    def _outcomes(self, jobs: Mapping[K, Callable[[], Any]], at_once: int) -> dict[K, Any]:
        threads = ThreadPoolExecutor(min(len(jobs), at_once) or 1)
        try:
            futures = {name: threads.submit(_failure_as_value, job) for name, job in jobs.items()}
            for future in as_completed(futures.values()):
                future.result()
            return {name: future.result() for name, future in futures.items()}
        finally:
            # Closing the pool releases the waiting threads; waiting here would block Ctrl-C.
            threads.shutdown(wait=False, cancel_futures=True)

    def _stored(self, task: Task, key: str) -> dict[str, Array] | None:
        try:
            result = self._store.get(key)
        except DamagedEntry:
            self._notices.add(f"The stored result of {task.name} was damaged and is recomputed.")
            return None
        with self._lock:
            self.reused += result is not None and not task.is_replay and key not in self._asked
            self._asked.add(key)
        return result

    def _sampled(self, task: Task, reducer: Job, key: str) -> dict[str, Array]:
        is_fit = int(not task.is_replay)
        self._count(started=is_fit)
        try:
            result = self._pool.run(task, reducer)
        except (FitError, InputError) as error:
            if task.name.serves != Serves.CALLER:
                self.failures.append(str(error))
            self._count(started=-is_fit)
            raise _Failed(error) from error
        try:
            self._store.put(key, result)
        except InputError:
            self._notices.add(
                f"Fits cannot be stored in {self._store.folder}, so the next run repeats them; "
                "set CREDITSTAN_CACHE to a folder with room."
            )
        self._count(finished=is_fit)
        return result

    def _count(self, started: int = 0, finished: int = 0) -> None:
        with self._lock:
            self._started += started
            self.sampled += finished
            total = max(self._started, self._expected - self.reused)
            if self.sampled < total:
                self._progress.update(self.sampled / total, f"{self.sampled} of about {total} fits")


def _failure_as_value(job: Callable[[], R]) -> R | FitError:
    try:
        return job()
    except FitError as error:
        return error
