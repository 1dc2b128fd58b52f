"""From a command's options to its output."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from creditstan.cli.arguments import keywords


def run(
    function: Callable[..., Any], options: dict[str, Any], file_suffix: str = ".nc", **fixed: Any
) -> Any:
    """Call the library, store the result if asked, and print it.

    An `--out` that ends in `file_suffix` names the file, and any other a folder.
    """
    from creditstan.cli.terminal import show
    from creditstan.document import to_json
    from creditstan.files import writable_folder

    as_json, out = options.pop("as_json"), options.pop("out", None)
    if out is not None:
        writable_folder(Path(out).parent if Path(out).suffix == file_suffix else out)
    with _stdout_to_stderr():
        result = function(**keywords(options), **fixed)
    # Printed first, so that a full disk does not lose the numbers.
    if as_json:
        click.echo(to_json(result.to_dict()))
    else:
        show(result)
    for warning in result.warnings:
        click.echo(f"Warning: {warning}", err=True)
    if out is not None:
        written = result.save(out)
        written += _picture(result, written[0])
        beside = f", and {len(written) - 1} more beside it" if len(written) > 1 else ""
        click.echo(f"Stored {written[0]}{beside}", err=True)
    return int(bool(getattr(result, "failed", None))) if getattr(result, "ok", True) else 2


def _picture(result: Any, beside: Path) -> list[Path]:
    """`save` keeps to the files that it has always returned, so the picture is written here."""
    from creditstan.files import write_bytes
    from creditstan.present.pictures import STORED
    from creditstan.present.style import png

    if type(result).__name__ not in STORED:
        return []
    write_bytes(beside.with_suffix(".png"), png(result.plot()))
    return [beside.with_suffix(".png")]


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """A Stan program's print() writes to the descriptor itself, and would corrupt --json."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
