"""From a command's options to its output."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from creditstan.cli.arguments import keywords


def run(function: Callable[..., Any], options: dict[str, Any], **fixed: Any) -> Any:
    """Call the library, store the result if asked, and print it."""
    from creditstan.cli.display import show
    from creditstan.files import to_json, writable_folder

    as_json, out = options.pop("as_json"), options.pop("out", None)
    if out is not None:
        writable_folder(Path(out).parent if Path(out).suffix == ".nc" else out)
    with _stdout_to_stderr():
        result = function(**keywords(options), **fixed)
    document = result.to_dict()
    # Printed first, so that a full disk does not lose the numbers.
    if as_json:
        click.echo(to_json(document))
    else:
        show(result)
    for warning in result.warnings:
        click.echo(f"Warning: {warning}", err=True)
    if out is not None:
        written = result.save(out)
        beside = f", and {len(written) - 1} more beside it" if len(written) > 1 else ""
        click.echo(f"Stored {written[0]}{beside}", err=True)
    return 1 if document.get("failed") else 0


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
