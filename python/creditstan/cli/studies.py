"""The `study` commands: one a paper."""

from collections.abc import Callable
from typing import Any

import click

import creditstan
from creditstan.cli import arguments as shared
from creditstan.cli.help import Group
from creditstan.cli.running import run

also_from = click.option(
    "--also-from", type=shared.NAMES, help="Add each series again from these periods."
)
protocol = click.option(
    "--protocol", type=click.Choice(["default", "paper", "both"]), help="[default: both]"
)


@click.group(cls=Group)
def study() -> None:
    """Reproduce a paper's tables and figures on any data. They go to out/NAME, or to --out."""


def _run(function: Callable[..., Any], options: dict[str, Any]) -> int:
    options["data"] = options.get("data") or None
    options["out"] = options["out"] or f"out/{click.get_current_context().info_name}"
    return run(function, options, progress=True)


@study.command()
@click.argument("data", nargs=-1)
@shared.combined(also_from, protocol, shared.prior_scales, shared.exact, shared.studying)
def memory(**options: Any) -> int:
    """Short or long memory? (Hisakado & Mori 2025)"""
    return _run(creditstan.study_memory, options)


@study.command("coarse-graining")
@click.argument("data", required=False)
@click.option(
    "--benchmark", "benchmarks", multiple=True, metavar="FILE", help="Annual series; repeatable."
)
@click.option("--benchmark-segment", help="The benchmarks' segment.")
@click.option("--paper-only", is_flag=True, help="Skip the year-ahead test and the control.")
@shared.combined(protocol, shared.horizons, shared.studying)
def coarse_graining(**options: Any) -> int:
    """How much long-horizon correlation is only persistence? (Mori 2026)"""
    return _run(creditstan.study_coarse_graining, options)


@study.command()
@click.argument("data", nargs=-1)
@click.option("--diagnostics-only", is_flag=True, help="Autocorrelations and spectra, with no fit.")
@shared.combined(also_from, shared.studying)
def urn(**options: Any) -> int:
    """Can the long-run default probability be estimated? (Hisakado & Mori 2020)"""
    return _run(creditstan.study_urn, options)


@study.command()
@click.option("--replications", type=int, help="[default: 100000]")
@shared.combined(shared.seed, shared.jobs, shared.output)
def creditriskplus(**options: Any) -> int:
    """Does a shorter period calibrate better? (Giacomelli & Passalacqua 2021)"""
    return _run(creditstan.study_creditriskplus, options)
