"""One progress display on stderr: a bar on a terminal, a few plain lines in a log."""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Self

from rich import progress
from rich.console import Console

from creditstan.infer.execution.pool import scratch_folder

_SECONDS_BETWEEN_LINES = 15


class Progress:
    def __init__(self, title: str, shown: bool) -> None:
        self._title, self._shown = title, shown
        self._started = self._last_line = time.monotonic()
        console = Console(stderr=True)
        self._live = shown and (console.is_terminal or console.is_jupyter)
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TextColumn("{task.fields[status]}", markup=False),
            console=console,
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task(title, total=1, status="")

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        elif self._shown:
            print(f"{self._title} ...", file=sys.stderr, flush=True)
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._bar.stop()

    @contextmanager
    def relayed(self) -> Iterator[tuple[Callable[[float], None] | None, Callable[[], None] | None]]:
        """A function by which another process reports its fraction, and one that shows it here."""
        if not self._shown:
            yield None, None
            return
        with tempfile.TemporaryDirectory(dir=scratch_folder().name) as folder:
            path = Path(folder) / "fraction"

            def look() -> None:
                with suppress(OSError, ValueError):
                    self.update(min(float(path.read_text()), 0.99))

            yield partial(_report, path), look
        self.update(1)

    def update(self, fraction: float, detail: str = "") -> None:
        now = time.monotonic()
        status = detail or f"{fraction:.0%}"
        if 0 < fraction < 1:
            left = (now - self._started) * (1 - fraction) / fraction
            status += f", about {left // 60:.0f}:{int(left % 60):02d} left"
        self._bar.update(self._task, completed=fraction, status=status)
        due = fraction >= 1 or now - self._last_line >= _SECONDS_BETWEEN_LINES
        if self._shown and not self._live and due:
            self._last_line = now
            print(f"{self._title}: {status}", file=sys.stderr, flush=True)


def _report(path: Path, fraction: float) -> None:
    with suppress(OSError):
        path.write_text(f"{fraction:.3f}")
