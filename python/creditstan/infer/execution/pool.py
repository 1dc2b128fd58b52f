"""Local worker processes. Each has an executor of its own, so that a crash costs one fit."""

import os
import shutil
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, wait
from contextlib import closing, suppress
from functools import cache, partial
from typing import Any, TypeVar

import loky
import psutil

from creditstan.arrays import Array
from creditstan.errors import FitError, InputError
from creditstan.files import cache_folder
from creditstan.infer.execution.sampling import Job, Standalone, execute
from creditstan.model.task import Task

R = TypeVar("R")
Watch = Callable[[], None]
_SECONDS_BETWEEN_LOOKS = 0.2
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A worker outlives its call for a while, because starting one takes seconds. It is reused only
# while the variables that its engine reads are unchanged.
_IDLE_SECONDS = 30
_ENGINE_VARIABLES = ("CMDSTAN", "CXX", "CXXFLAGS", "STANCFLAGS", "PATH")
_IDLE: dict[tuple[str | None, ...], list[Any]] = {}
# Large fits make a worker grow, and loky then replaces it between two fits. That is welcome.
warnings.filterwarnings("ignore", message="A worker (was restarted|stopped)", module="loky")


class Crashed(FitError):
    pass


def usable_cores(jobs: int | None) -> int:
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {jobs}")
    return jobs or loky.cpu_count()


class LocalPool:
    """Shares `jobs` cores among the fits that wait: a lone fit runs its chains side by side."""

    def __init__(self, jobs: int | None) -> None:
        self._free_cores = usable_cores(jobs)
        self._waiting = 0
        self._closed = False
        self._changed = threading.Condition()
        self._busy: set[Any] = set()
        self._idle = _IDLE.setdefault(tuple(map(os.environ.get, _ENGINE_VARIABLES)), [])

    def run(self, task: Task, reducer: Job, watch: Watch | None = None) -> dict[str, Array]:
        job = partial(execute, task, reducer)
        is_serial = task.is_replay or isinstance(reducer, Standalone)
        return self.call(str(task.name), job, 1 if is_serial else task.settings.chains, watch)

    def call(self, name: str, job: Callable[[int], R], most: int, watch: Watch | None = None) -> R:
        """`job(threads)` in a worker. `watch` is called meanwhile, and ends it by raising."""
        job = partial(_in_folders, os.getcwd(), str(cache_folder()), job)
        with self._changed:
            self._waiting += 1
            self._changed.wait_for(lambda: self._free_cores or self._closed)
            if self._closed:
                raise CancelledError
            threads = min(max(self._free_cores // self._waiting, 1), most)
            self._waiting -= 1
            self._free_cores -= threads
            worker = self._idle.pop() if self._idle else _start_worker()
            try:
                future = _submit(worker, job, threads)
            except loky.BrokenProcessPool:  # it died while idle
                worker = _start_worker()
                future = _submit(worker, job, threads)
            self._busy.add(worker)
        try:
            while watch and not wait([future], _SECONDS_BETWEEN_LOOKS).done:
                watch()
            return future.result()
        except loky.BrokenProcessPool as error:
            with self._changed:
                self._busy.discard(worker)
            raise Crashed(f"{name}: the process crashed or was killed") from error
        finally:
            with self._changed:
                self._free_cores += threads
                if worker in self._busy and future.done():
                    self._busy.remove(worker)
                    self._idle.append(worker)
                self._changed.notify(threads)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            interrupted, self._busy = self._busy, set()
        for worker in interrupted:
            worker.shutdown(wait=True, kill_workers=True)


def isolated(name: object, job: Callable[[], R], watch: Watch | None = None) -> R:
    """`job()` in a worker, so that a crash in the engine does not end the caller's Python."""
    with closing(LocalPool(1)) as pool:
        return pool.call(str(name), lambda _: job(), 1, watch)


@cache
def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """For what a process that is killed cannot remove itself. A worker or its parent does."""
    return tempfile.TemporaryDirectory(prefix="creditstan-", ignore_cleanup_errors=True)


def _in_folders(working: str, cache: str, job: Callable[[int], R], threads: int) -> R:
    """The caller's may have changed since the worker started."""
    os.chdir(working)
    os.environ["CREDITSTAN_CACHE"] = cache
    return job(threads)


def _start_worker() -> Any:
    # loky, unlike multiprocessing, needs no `if __name__ == "__main__"` in a user's script.
    return loky.ProcessPoolExecutor(
        max_workers=1,
        timeout=_IDLE_SECONDS,
        initializer=_follow_parent,
        initargs=(os.getpid(), scratch_folder().name),
        env=_ONE_THREAD,
    )


def _submit(worker: Any, *arguments: Any) -> Any:
    """A process that starts here inherits the mask, so Ctrl-C cannot break into its imports."""
    if not hasattr(signal, "pthread_sigmask"):
        return worker.submit(*arguments)
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        return worker.submit(*arguments)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _follow_parent(parent: int, scratch: str) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.makedirs(scratch, exist_ok=True)
    tempfile.tempdir = os.environ["TMPDIR"] = scratch

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.kill()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
