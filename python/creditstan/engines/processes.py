"""Running other programs so that none outlives an error, Ctrl-C or SIGTERM."""

import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

_SECONDS_BETWEEN_LOOKS = 0.02


def run_logged(
    commands: Mapping[Path, Sequence[str]],
    at_once: int = 1,
    cwd: Path | None = None,
    on_look: Callable[[], None] = lambda: None,
) -> tuple[Path, int] | None:
    """Run each command into its log. Stops at the first to fail, and gives its log and code."""
    waiting = list(commands)
    running: dict[Path, subprocess.Popen[bytes]] = {}
    with _sigterm_as_exit():
        try:
            while waiting or running:
                while waiting and len(running) < at_once:
                    log = waiting.pop(0)
                    with log.open("wb") as file:
                        running[log] = subprocess.Popen(
                            commands[log],
                            cwd=cwd,
                            stdin=subprocess.DEVNULL,
                            stdout=file,
                            stderr=subprocess.STDOUT,
                        )
                time.sleep(_SECONDS_BETWEEN_LOOKS)
                for log in [log for log, process in running.items() if process.poll() is not None]:
                    if code := running.pop(log).returncode:
                        return log, code
                on_look()
        finally:
            for process in running.values():
                with suppress(psutil.Error):
                    _kill_tree(psutil.Process(process.pid))
                process.wait()
    return None


def _kill_tree(process: psutil.Process) -> None:
    process.suspend()  # or it could start another child meanwhile
    for child in process.children():
        with suppress(psutil.Error):
            _kill_tree(child)
    process.kill()


@contextmanager
def _sigterm_as_exit() -> Iterator[None]:
    """By default SIGTERM ends Python at once, with no clean-up."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def leave(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
