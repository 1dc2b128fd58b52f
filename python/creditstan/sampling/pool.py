"""Local worker processes. Each has an executor of its own, so that a crash costs one fit."""

import os
import signal
import threading
from concurrent.futures import CancelledError
from typing import Any

import loky
import psutil

from creditstan.arrays import Array
from creditstan.errors import FitError, InputError
from creditstan.sampling.task import Reducer, Task, execute

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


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
        self._idle: list[Any] = []
        self._workers: list[Any] = []

    def run(self, task: Task, reducer: Reducer) -> dict[str, Array]:
        with self._changed:
            self._waiting += 1
            self._changed.wait_for(lambda: self._free_cores or self._closed)
            if self._closed:
                raise CancelledError
            threads = min(max(self._free_cores // self._waiting, 1), task.settings.chains)
            self._waiting -= 1
            self._free_cores -= threads
            worker = self._idle.pop() if self._idle else self._start_worker()
            future = worker.submit(execute, task, reducer, threads)
        try:
            return future.result()
        except loky.BrokenProcessPool as error:
            worker = None
            raise FitError(f"{task.label}: the process crashed or was killed") from error
        finally:
            with self._changed:
                self._free_cores += threads
                if worker is not None:
                    self._idle.append(worker)
                self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for worker in self._workers:
            worker.shutdown(wait=True, kill_workers=worker not in self._idle)

    def _start_worker(self) -> Any:
        # loky, unlike multiprocessing, needs no `if __name__ == "__main__"` in a user's script.
        worker = loky.ProcessPoolExecutor(
            max_workers=1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        self._workers.append(worker)
        return worker


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            threading.Event().wait(0.5)
        for child in psutil.Process().children(recursive=True):
            child.kill()
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()
