"""The predictive distribution of defaults over the coming months."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from creditstan.arrays import Array
from creditstan.data.blocks import periods_per_block
from creditstan.data.periods import label
from creditstan.data.reader import Table
from creditstan.errors import InputError
from creditstan.files import PathLike
from creditstan.horizon.paths import survival_blocks
from creditstan.options import FitOptions, refuse_unknown
from creditstan.result import Result
from creditstan.sampling.draws import Draws
from creditstan.sampling.fitting import DEFAULT_MODEL, sample_here
from creditstan.sampling.health import health_warnings, summarise
from creditstan.sampling.model import read_and_bind
from creditstan.sampling.provenance import provenance

LEVELS = (0.5, 0.95, 0.99, 0.999)
# Each draw gives one future, and a tail needs many.
DEFAULT_DRAWS = 2500
MAX_MONTHS = 600
MAX_OBLIGORS = 10**9 - 1  # NumPy's hypergeometric sampler


@dataclass(repr=False, eq=False)
class Forecast(Result):
    """`table` has a row for each probability level."""

    _stem = "forecast"
    table: pd.DataFrame
    mean: float
    warnings: list[str]
    _record: dict[str, Any]

    def _document(self) -> dict[str, Any]:
        columns = self.table.rename(index=str, columns={"quantile": "quantiles"}).to_dict()
        return {**self._record, "defaults": {"mean": self.mean, **columns}}


def forecast(
    data: Table,
    model: PathLike = DEFAULT_MODEL,
    *,
    months: int = 12,
    obligors: int | None = None,
    **options: Unpack[FitOptions],
) -> Forecast:
    """Defaults within `months` among `obligors`, by default those of the last period.

    The uncertainty of the parameters and of the path is included.
    """
    refuse_unknown(options, FitOptions)
    (bound,), warnings = read_and_bind(data, model, {"draws": DEFAULT_DRAWS, **options})
    bound.program.require_output("pd", "a forecast")
    series = bound.series
    size = periods_per_block(series, months)
    cohort = int(series.obligors[series.informative][-1]) if obligors is None else obligors
    if months > MAX_MONTHS:
        raise InputError(f"--months must be at most {MAX_MONTHS}, not {months}")
    if not 1 <= cohort <= MAX_OBLIGORS:
        raise InputError(f"--obligors must be from 1 to {MAX_OBLIGORS:,}, not {cohort}")
    task = bound.forecast_task(size, cohort)
    draws = sample_here(task, options.get("jobs"), options.get("progress", False))
    warnings += health_warnings(draws, summarise(draws.reported()))
    if "pair_covariance" in draws.variables and "defaults_rep" not in draws.variables:
        warnings.append(
            f"{bound.name} has no `defaults_rep`, so its dependence within a period is missing "
            "from the forecast, and the tail is too thin."
        )
    counts = cohort_defaults(draws, size, cohort, np.random.default_rng(bound.settings.seed))
    coming = series.months[-1] + series.period_months * np.array([1, size])
    record = {"model": bound.name, **provenance(bound), "months": months, "obligors": cohort}
    record["first"], record["last"] = (label(month, series.period_months) for month in coming)
    return Forecast(tail_table(counts), float(counts.mean()), warnings, record)


def cohort_defaults(draws: Draws, size: int, cohort: int, rng: np.random.Generator) -> Array:
    """Defaults over the last `size` periods, as (chain, draw). Nobody defaults twice."""
    if "defaults_rep" not in draws.variables:
        block = survival_blocks(draws.variables["pd"][..., -size:], size)[..., 0]
        return rng.binomial(cohort, block)
    replicated = np.clip(draws.variables["defaults_rep"][..., -size:], 0, cohort).astype(int)
    defaulted = np.zeros(replicated.shape[:2], int)
    # The program refills the portfolio each period; only those of its defaults that fall on the
    # cohort's survivors count.
    for hits in np.moveaxis(replicated, -1, 0):
        defaulted += rng.hypergeometric(cohort - defaulted, defaulted, hits)
    return defaulted


def tail_table(counts: Array) -> pd.DataFrame:
    """Quantiles and expected shortfalls of counts shaped (chain, draw), with Monte Carlo errors."""

    def effective(values: Array) -> float:
        return (
            min(float(array_stats.ess(values, method="mean")), values.size)
            if np.ptp(values)
            else values.size
        )

    rows = []
    for level in LEVELS:
        quantile = np.quantile(counts, level, method="inverted_cdf")
        reach = np.sqrt(level * (1 - level) / effective(1.0 * (counts <= quantile)))
        below, above = np.quantile(counts, np.clip([level - reach, level + reach], 0, 1))
        excess = np.maximum(counts - quantile, 0) / (1 - level)
        error = excess.std() / np.sqrt(effective(excess))
        rows.append((level, quantile, (above - below) / 2, quantile + excess.mean(), error))
    columns = [
        "level",
        "quantile",
        "quantile_mcse",
        "expected_shortfall",
        "expected_shortfall_mcse",
    ]
    return pd.DataFrame(rows, columns=columns).set_index("level")
