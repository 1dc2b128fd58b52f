"""The predictive distribution of defaults over the coming months."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.blocks import periods_per_block
from creditstan.data.periods import label
from creditstan.data.reader import Table
from creditstan.data.series import Series
from creditstan.errors import InputError
from creditstan.files import PathLike
from creditstan.horizon.backtest import Backtest
from creditstan.horizon.backtest import backtest as run_backtest
from creditstan.horizon.futures import tail_table
from creditstan.horizon.outlook import Outlook, basel_corporate_correlation
from creditstan.options import ManyFitOptions, refuse_unknown
from creditstan.result import Result
from creditstan.sampling.fitting import DEFAULT_MODEL, require_scale
from creditstan.sampling.health import interval
from creditstan.sampling.model import Model, read_and_bind
from creditstan.sampling.provenance import provenance
from creditstan.sampling.runner import Runner
from creditstan.sampling.task import Task

# Each draw gives one future, and a tail needs many.
MORE_DRAWS = 2.5
NO_BACKTEST = "There is no backtest: the history is too short for one, or one of its fits failed."
_FEWEST_FAN_PERIODS = 4
MAX_MONTHS = 600
MAX_OBLIGORS = 10**9 - 1  # NumPy's hypergeometric sampler


@dataclass(repr=False, eq=False)
class Forecast(Result):
    """`table` has a row for each probability level."""

    _stem = "forecast"
    table: pd.DataFrame
    warnings: list[str]
    _backtest: Backtest | None
    _record: dict[str, Any]

    def _document(self) -> dict[str, Any]:
        return self._record | ({"backtest": self._backtest.document()} if self._backtest else {})

    def _tables(self) -> dict[str, pd.DataFrame]:
        tested = {"forecast-backtest": self._backtest.origins} if self._backtest else {}
        return {"forecast": self.table, **tested}


def forecast(
    data: Table,
    model: PathLike = DEFAULT_MODEL,
    *,
    months: int = 12,
    obligors: int | None = None,
    backtest: bool = False,
    prior_scale: float = 1.0,
    **options: Unpack[ManyFitOptions],
) -> Forecast:
    """Defaults within `months` among `obligors`, by default those of the last period.

    The uncertainty of the parameters and of the path is included. With `backtest`, the same
    forecast is also made from past origins and set against what happened.
    """
    refuse_unknown(options, ManyFitOptions)
    (bound,), warnings = read_and_bind(data, model, options)
    bound.program.require_output("pd", "a forecast")
    require_scale(bound, prior_scale)
    size = periods_per_block(bound.series, months)
    cohort = last_obligors(bound.series) if obligors is None else obligors
    if months > MAX_MONTHS:
        raise InputError(f"--months must be at most {MAX_MONTHS}, not {months}")
    if not 1 <= cohort <= MAX_OBLIGORS:
        raise InputError(f"--obligors must be from 1 to {MAX_OBLIGORS:,}, not {cohort}")
    with Runner(f"Forecasting on {bound.settings.engine}", options) as runner:
        outlook, tested = runner.together(
            partial(runner.run, *outlook_fit(bound, size, cohort, prior_scale)),
            lambda: run_backtest(runner, bound, months, prior_scale) if backtest else None,
        )
    table, summary, notes = summarise_outlook(bound, outlook, months, cohort)
    warnings += runner.warnings() + notes + (tested.warnings if tested else [])
    if backtest and not tested:
        warnings.append(NO_BACKTEST)
    record = {"model": bound.name, **provenance(bound), "prior_scale": prior_scale, **summary}
    return Forecast(table, warnings, tested, record)


def outlook_fit(
    model: Model, size: int, cohort: int, scale: float = 1.0, purpose: str = ""
) -> tuple[Task, Outlook]:
    """The report runs the same fit as `forecast`, so that their figures agree to the last digit."""
    future = max(size, _FEWEST_FAN_PERIODS)
    task = model.with_draws_times(MORE_DRAWS).forecast_task(future, cohort, purpose, scale)
    return task, Outlook(future, size, cohort)


def last_obligors(series: Series) -> int:
    return int(series.obligors[series.informative][-1])


def summarise_outlook(
    model: Model, outlook: Mapping[str, Array], months: int, cohort: int
) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
    """The tail's table, the forecast's keys, and warnings."""
    series, size = model.series, periods_per_block(model.series, months)
    counts = outlook["cumulative"][..., size - 1]
    table = tail_table(counts)
    by_level = table.rename(index=str, columns={"quantile": "quantiles"}).to_dict()
    first, last = series.months[-1] + series.period_months * np.array([1, size])
    annual_pd = 1 - (1 - outlook["long_run"]) ** (12 / months)
    summary = {
        "months": months,
        "obligors": cohort,
        "first": label(first, series.period_months),
        "last": label(last, series.period_months),
        "defaults": {"mean": counts.mean(), **by_level},
        "default_probability": {key: interval(outlook[key]) for key in ("today", "long_run")},
        "asset_correlation": interval(outlook["asset_correlation"]),
        "basel_correlation": interval(basel_corporate_correlation(annual_pd)),
    }
    warnings = []
    if outlook["from_history"]:
        warnings.append(
            f"{model.name} does not describe its stationary law, so the long-run default "
            "probability and the asset correlation are those of this history's path, and their "
            "intervals are too narrow."
        )
    resized = not 0.5 <= cohort / last_obligors(series) <= 2
    if resized and "pair_covariance" in model.program.outputs:
        warnings.append(
            f"{model.name} was fitted to about {last_obligors(series):,} obligors. Contagion grows "
            f"with their number, so check that its dependence carries over to {cohort:,}."
        )
    if model.program.outputs & {"pair_covariance", "defaults_rep"} == {"pair_covariance"}:
        warnings.append(
            f"{model.name} has no `defaults_rep`, so its dependence within a period is missing "
            "from the forecast, and the tail is too thin."
        )
    return table, summary, warnings
