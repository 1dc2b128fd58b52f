"""The `study` commands: one a paper."""

from collections.abc import Callable
from typing import Any

import click

import creditstan
from creditstan.cli import arguments as shared
from creditstan.cli.running import run

protocol = click.option(
    "--protocol", type=click.Choice(["default", "paper", "both"]), help="[default: both]"
)


@click.group()
def study() -> None:
    """Reproduce a paper's tables and figures on any data. They go to out/NAME, or to --out."""


def _run(function: Callable[..., Any], options: dict[str, Any]) -> int:
    options["data"] = options["data"] or None
    options["out"] = options["out"] or f"out/{click.get_current_context().info_name}"
    return run(function, options, progress=True)


@study.command()
@click.argument("data", nargs=-1)
@click.option("--also-from", type=shared.NAMES, help="Add each series again from these periods.")
@shared.combined(protocol, shared.prior_scales, shared.exact, shared.many_fits)
def memory(**options: Any) -> int:
    """Short or long memory? (Hisakado & Mori 2025)"""
    return _run(creditstan.study_memory, options)
