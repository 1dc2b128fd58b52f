"""A forecast, with the backtest that says how far to trust it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from creditstan.api.fit import DEFAULT_MODEL, DEFAULT_SCALE, Fit
from creditstan.api.loading import AUTO, Models
from creditstan.api.provenance import provenance
from creditstan.api.request import request
from creditstan.data.reader import Table
from creditstan.data.scenario_files import MOST_MONTHS, Scenarios
from creditstan.diagnostics import sentences
from creditstan.errors import InputError
from creditstan.files import PathLike
from creditstan.infer.fitter import Fitter
from creditstan.options import ManyFitOptions, command
from creditstan.predict.forecasting import last_obligors, stale_warnings
from creditstan.predict.low_default import fitted_alone, jeffreys_tests, low_default_table
from creditstan.predict.projection import Projection
from creditstan.result import Result
from creditstan.score.backtest import NO_BACKTEST, Backtest
from creditstan.score.tested_forecast import forecast_with

MAX_OBLIGORS = 10**9 - 1  # NumPy's hypergeometric sampler


@dataclass(repr=False, eq=False)
class Forecast(Result):
    """`table` has a row for each probability level; with scenarios, of their mixture."""

    _stem = "forecast"
    table: pd.DataFrame
    warnings: list[str]
    _backtest: Backtest | None
    _projection: Projection
    _extra: dict[str, pd.DataFrame]
    _record: dict[str, Any]

    def _tables(self) -> dict[str, pd.DataFrame]:
        tested = {"forecast-backtest": self._backtest.origins} if self._backtest else {}
        named = self._projection.tables() | self._extra
        more = {f"forecast-{name.replace('_', '-')}": table for name, table in named.items()}
        return {"forecast": self.table, **tested, **more}

    @property
    def term_structure(self) -> pd.DataFrame:
        return self._projection.mixture.term

    @property
    def systematic_factor(self) -> pd.DataFrame:
        return self._projection.factor.index


@command
def forecast(
    data: Table | Fit,
    model: PathLike = DEFAULT_MODEL,
    *,
    models: Models = None,
    months: int = 12,
    obligors: int | None = None,
    backtest: bool = False,
    prior_scale: float = DEFAULT_SCALE,
    scenarios: Scenarios = None,
    scenario_weights: Sequence[float] | None = None,
    years: int | None = None,
    assigned_pd: Mapping[str, float] | None = None,
    **options: Unpack[ManyFitOptions],
) -> Forecast:
    """The coming months' defaults, with the uncertainty of the parameters and of the path.

    Args:
        data: A default history, or a `Fit` or its file, whose draws are then used.
        model: A bundled model's name, a Stan file, or "auto" for the report's choice.
        models: Several models in place of one, mixed by how well each forecast the past.
        months: The horizon.
        obligors: The size of the cohort; by default the last period's.
        backtest: Also forecast from past origins, and set that against what happened.
        prior_scale: Widen the priors by this factor.
        scenarios: The covariates' paths ahead, such as {"adverse": table}.
        scenario_weights: Their probabilities, in order or by name; equal by default.
        years: The length of the term structure; by default 10, or the scenarios'.
        assigned_pd: One-year default probabilities by segment, to test against the history.
    """
    if months > MOST_MONTHS:
        raise InputError(f"--months must be at most {MOST_MONTHS}, not {months}")
    if years is not None and not 0 <= years <= MOST_MONTHS // 12:
        raise InputError(f"--years must be from 0 to {MOST_MONTHS // 12}, not {years}")
    asked = request(data, model, models, months, prior_scale, scenarios, scenario_weights, options)
    panel = asked.model.panel
    if obligors is not None and panel.is_joint:
        raise InputError("--obligors is for one segment; for another mix of several, use `loss`")
    cohorts = last_obligors(panel) if obligors is None else np.array([obligors])
    if not 1 <= cohorts.max() <= MAX_OBLIGORS:
        raise InputError(f"--obligors must be from 1 to {MAX_OBLIGORS:,}, not {cohorts.max()}")
    tests = jeffreys_tests(panel, assigned_pd or {})
    with Fitter(f"Forecasting on {asked.model.settings.engine}", options) as runner:
        posteriors = asked.posteriors(runner)
        made, alone = runner.together(
            partial(
                forecast_with, posteriors, asked.choice.paths, months, cohorts, years, backtest
            ),
            partial(fitted_alone, posteriors[0]),
        )
    found, tested = made.projection, made.backtest if backtest else None
    warnings = [*asked.warnings, *runner.warnings(), *found.warnings, *stale_warnings(panel)]
    warnings += made.warnings + (tested.warnings if tested else [NO_BACKTEST] * backtest)
    record = {"model": made.posterior.name, **provenance(asked.model), "prior_scale": asked.scale}
    record |= found.document() | ({"backtest": tested.document()} if tested else {})
    extra = {"low_default": low_default_table(found, alone), "jeffreys": tests}
    extra = {name: table for name, table in extra.items() if len(table)}
    record |= {name: table.to_dict("index") for name, table in extra.items()}
    if models is not None or model == AUTO:
        record |= made.document() | {"failed": sorted(runner.failures)}
        extra["models"] = made.table()
    if panel.is_joint:
        record["quantiles_if_independent"] = found.tail_if_independent()["quantile"].to_dict()
    record |= {"note": asked.note} if asked.note else {}
    tail = found.mixture.prediction.tail
    return Forecast(tail, sentences(warnings), tested, found, extra, record)
