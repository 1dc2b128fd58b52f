"""All the fits behind one segment's part of a report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.series import Series
from creditstan.data.strength import strength_warnings, unidentified_because
from creditstan.errors import FitError
from creditstan.horizon import stationary
from creditstan.horizon.backtest import Backtest, backtest
from creditstan.horizon.coarse_graining import blocks_by_horizon, horizon_summaries
from creditstan.horizon.forecasting import last_obligors, outlook_fit, summarise_outlook
from creditstan.sampling.health import interval, summarise
from creditstan.sampling.model import Model
from creditstan.sampling.runner import Runner
from creditstan.sampling.task import Divergences, Hyperparameters, Keep, Together
from creditstan.scoring.comparison import Comparison, Scored, scored_by
from creditstan.scoring.future import FutureScores, predicted_periods
from creditstan.scoring.in_sample import Criteria, leave_one_out, over_periods, wbic
from creditstan.scoring.prior_sweep import sweep_model

SCALES = (1.0, 2.0, 5.0)
MONTHS = 12


@dataclass
class ModelFit:
    model: Model
    scored: Scored
    swept: FutureScores
    parameters: pd.DataFrame
    divergences: int


@dataclass
class Outcome:
    """What the chosen model says of the horizon and of next year."""

    model: Model
    path: dict[str, Array]
    horizons: dict[int, dict[str, Any]]
    tail: pd.DataFrame
    forecast: dict[str, Any]
    forecast_by_scale: dict[float, dict[str, Any]]
    cumulative: Array
    backtest: Backtest | None
    horizon_warnings: list[str]
    forecast_warnings: list[str]


@dataclass
class Analysis:
    """`outcome` is None when the data do not identify it, or no model supplies `pd`."""

    series: Series
    fits: dict[str, ModelFit]
    comparison: Comparison
    unidentified: str | None
    outcome: Outcome | None
    data_warnings: list[str] = field(default_factory=list)


def analyse(runner: Runner, models: Sequence[Model], lfo_from: str | int | None) -> Analysis:
    series = models[0].series
    periods = predicted_periods(series, lfo_from)
    fits = runner.gather_survivors({m.name: partial(_fit, runner, m, periods) for m in models})
    comparison = Comparison({name: fit.scored for name, fit in fits.items()}, {}, [])
    ranked, unidentified = comparison.to_dict(), unidentified_because(series)
    # Models are listed simplest first, and a more complex one has to earn its place.
    contenders = [
        name for name in fits if name in (ranked["ranking"][0], *ranked["too_close_to_call"])
    ]
    able = [
        fits[name].model
        for name in (*contenders, *ranked["ranking"])
        if "pd" in fits[name].model.program.outputs
    ]
    outcome = _outcome(runner, able[0]) if able and not unidentified else None
    return Analysis(series, fits, comparison, unidentified, outcome, strength_warnings(series))


def _fit(runner: Runner, model: Model, periods: list[int]) -> ModelFit:
    def whole_series() -> tuple[Any, ...]:
        fitted = runner.run(model.task(), Together((Criteria(), Hyperparameters(), Divergences())))
        return fitted, *leave_one_out(runner, model, fitted, exact=False)

    swept, (fitted, loo, warnings), tempered = runner.together(
        partial(sweep_model, runner, model, periods, SCALES, False),
        whole_series,
        partial(wbic, runner, model),
    )
    others = {"elpd_loo": loo, "waic": over_periods(model, fitted["waic"]), "wbic": tempered}
    scored = scored_by(model.series, swept, others, warnings=warnings)
    return ModelFit(
        model, scored, swept, summarise(Hyperparameters.of(fitted)), int(fitted["divergences"])
    )


def _outcome(runner: Runner, model: Model) -> Outcome:
    series, cohort = model.series, last_obligors(model.series)
    size = MONTHS // series.period_months
    task, outlook = outlook_fit(model, size, cohort, purpose="forecast")
    reducer = Together((outlook, Keep(("pd", *stationary.OUTPUTS), stationary.MOST_DRAWS)))
    found, tested, widened = runner.together(
        partial(runner.run, task, reducer),
        partial(backtest, runner, model, MONTHS),
        partial(_under_wider_priors, runner, model, size, cohort),
    )
    found["pd"] = found["pd"][:, : len(series)]
    blocks, horizon_warnings = blocks_by_horizon(series, None)
    tail, summary, notes = summarise_outlook(model, found, MONTHS, cohort)
    return Outcome(
        model,
        interval(found["pd"]),
        horizon_summaries(found, series, blocks),
        tail,
        summary,
        {1.0: summary, **widened},
        np.asarray(found["cumulative"]),
        tested,
        horizon_warnings,
        notes,
    )


def _under_wider_priors(
    runner: Runner, model: Model, size: int, cohort: int
) -> dict[float, dict[str, Any]]:
    def forecast(scale: float) -> dict[str, Any]:
        found = runner.run(*outlook_fit(model, size, cohort, scale, "sensitivity"))
        return summarise_outlook(model, found, MONTHS, cohort)[1]

    scales = SCALES[1:] if model.program.uses("prior_scale") else ()
    try:
        return runner.gather_survivors({scale: partial(forecast, scale) for scale in scales})
    except FitError:  # the runner names it, and the forecast itself still stands
        return {}
