"""Numbers, paragraphs and tables on a terminal."""

import shutil
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import click
import pandas as pd

Document = dict[str, Any]


def number(value: Any, form: str = ".4g") -> str:
    return "-" if value is None or pd.isna(value) else format(value, form)


def with_interval(found: Document, form: str = ".3g", prefix: str = "") -> str:
    median, low, high = (number(found[prefix + key], form) for key in ("median", "low", "high"))
    return f"{median} ({low} to {high})"


def say(text: str, indent: str = "") -> None:
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    lines = textwrap.wrap(
        text, width, initial_indent=indent, subsequent_indent=indent, break_long_words=False,
        break_on_hyphens=False,
    )  # fmt: skip
    click.echo("\n".join(lines))


def heading(what: str, document: Document) -> None:
    data = document["data"]
    counts = f", counts per {data['normalised_to']}" if data["normalised_to"] else ""
    which = (
        f"{len(data['segments'])} segments"
        if "segments" in data
        else f"segment {data['segment']!r}"
    )
    say(
        f"{what} on {which}, {data['first']} to {data['last']}{counts} "
        f"({document['versions']['engine']}, seed {document['seed']})"
    )


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Never wrapped or cut, however narrow the terminal: a cut number would mislead."""
    lines = [header, *([_printable(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    click.echo()
    for i, (first, *rest) in enumerate(lines):
        cells = [first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]
        click.secho("  ".join(cells), bold=i == 0)
    click.echo()


def _printable(cell: Any) -> str:
    return "".join(c if c.isprintable() else "?" for c in str(cell))
