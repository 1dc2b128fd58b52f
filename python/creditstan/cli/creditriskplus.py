"""The `creditriskplus` commands."""

from typing import Any

import click

import creditstan
from creditstan.cli import arguments as shared
from creditstan.cli.help import Group
from creditstan.cli.running import run


@click.group(cls=Group)
def creditriskplus() -> None:
    """Calibrate CreditRisk+ across time scales, and compute a portfolio's loss."""


@creditriskplus.command()
@click.argument("data")
@click.option("--months", type=int, help="The horizon.  [default: 12]")
@click.option("--segments", type=shared.NAMES, help="[default: all]")
@click.option(
    "--estimator", type=click.Choice(["exponential", "linear"]), help="[default: exponential]"
)
@click.option("--autocorrelation/--no-autocorrelation", default=True, help="The lag terms.")
@click.option("--noise-correction/--no-noise-correction", default=True, help="For small clusters.")
@click.option("--factors", type=int, help="[default: enough to keep each segment's variance]")
@click.option("--factor-sd", type=shared.NUMBERS, help="[default: the smallest common one]")
@shared.combined(shared.seed, shared.series, shared.output, shared.reading)
def calibrate(**options: Any) -> int:
    """Estimate A, the loadings and the factor variances from rates or counts by segment."""
    return run(creditstan.creditriskplus_calibrate, options)


@creditriskplus.command()
@click.argument("portfolio")
@click.option("--calibration", required=True, metavar="DIR|FILE", help="From `calibrate`.")
@click.option("--levels", type=shared.NUMBERS, help="[default: 0.99,0.999]")
@click.option("--unit", type=float, help="The loss lattice's step.  [default: automatic]")
@click.option("--pooled", is_flag=True, help="A pd above 1 is a pool's expected defaults.")
@click.option("--pd-table", metavar="FILE", help="A table of rating and pd, to look them up in.")
@shared.columns("segment", "exposure", "pd", "rating", "lgd", "count")
@shared.combined(shared.output, shared.formats)
def loss(**options: Any) -> int:
    """The loss distribution of a table of exposure, pd, segment and optional lgd."""
    return run(creditstan.creditriskplus_loss, options)
