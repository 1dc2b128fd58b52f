"""One segment's forecasts: the leading model's, the mixture's and the baseline's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from creditstan.arrays import Array
from creditstan.data.scenario_files import Paths
from creditstan.infer.fitter import Fitter
from creditstan.infer.learning import prior_draws
from creditstan.infer.mixture import Mixture
from creditstan.infer.posterior import Posterior
from creditstan.infer.refitting.leave_future_out import REPORT_SCALES
from creditstan.infer.summary import Interval, interval
from creditstan.model.binding import MIN_PERIODS, Model
from creditstan.predict.coarse_graining import Horizon, blocks_by_horizon, horizon_summaries
from creditstan.predict.forecasting import Prediction, last_obligors
from creditstan.predict.projection import Projection, paths_for, project
from creditstan.score.backtest import Backtest
from creditstan.score.block_prediction import aligned_blocks
from creditstan.score.tested_forecast import Alone, TestedForecast, forecast_with

MONTHS = 12


@dataclass
class Outcome:
    """What the leading model says of the horizon and of next year."""

    model: Model
    projection: Projection
    path: Interval
    horizons: dict[int, Horizon]
    by_scale: dict[float, Prediction]
    backtest: Backtest | None
    horizon_warnings: list[str]
    prior: dict[str, Array]
    posterior: dict[str, Array]

    @property
    def forecast(self) -> Prediction:
        return self.by_scale[1.0]


class Baseline(NamedTuple):
    model: Model
    alone: Alone


@dataclass
class Blend:
    """The mixture behind the findings, also under the widest priors, and the baseline beside it."""

    mixture: TestedForecast
    by_scale: dict[float, Prediction]
    baseline: Baseline | None

    @property
    def members(self) -> list[Model]:
        return self.mixture.posterior.models

    @property
    def forecast(self) -> Prediction:
        return self.by_scale[1.0]

    def document(self) -> dict[str, Any]:
        mixture, baseline = self.mixture, self.baseline
        return mixture.document() | {
            "forecast": mixture.projection.document(),
            "backtest": mixture.backtest and mixture.backtest.document(),
            "baseline": baseline and {"model": baseline.model.name, **baseline.alone.document()},
        }

    def table(self) -> pd.DataFrame:
        own = self.baseline
        return self.mixture.table(own and {f"{own.model.name} (baseline)": own.alone})


class Cast(NamedTuple):
    """One segment's models. The forecast is chosen from those `to_mix`."""

    to_compare: Sequence[Model]
    to_mix: Sequence[Model]
    baseline: Model


def outcome_of(leading: Posterior, paths: Paths) -> Outcome:
    model = leading.model
    made, widened, prior = leading.runner.together(
        partial(forecast_with, [leading], paths, MONTHS, last_obligors(model.panel), backtest=True),
        partial(_widened, Mixture([leading]), paths, REPORT_SCALES[1:]),
        partial(prior_draws, model, runner=leading.runner),
    )
    projection, draws = made.projection, made.projection.draws
    blocks, warnings = blocks_by_horizon(model.panel, None)
    return Outcome(
        model,
        projection,
        interval(draws["pd"]),
        horizon_summaries(draws, model.panel, blocks),
        {1.0: projection.mixture.prediction, **widened},
        made.backtest,
        warnings,
        prior,
        leading.parameters(),
    )


def blend_of(members: Sequence[Posterior], paths: Paths, usual: Model) -> Blend:
    runner, cohorts = members[0].runner, last_obligors(usual.panel)
    made, baseline = runner.together(
        partial(forecast_with, members, paths, MONTHS, cohorts, backtest=True),
        partial(runner.unless_failed, partial(_baseline, runner, usual, cohorts)),
    )
    widened = _widened(made.posterior, paths, REPORT_SCALES[-1:])
    return Blend(made, {1.0: made.projection.mixture.prediction, **widened}, baseline)


def _widened(mixture: Mixture, paths: Paths, scales: Sequence[float]) -> dict[float, Prediction]:
    runner, cohorts = mixture.members[0].runner, last_obligors(mixture.models[0].panel)
    jobs = {
        scale: partial(project, mixture.at_prior_scale(scale), paths, MONTHS, cohorts, years=0)
        for scale in scales
        if any(model.program.uses_scale for model in mixture.models)
    }
    found = runner.unless_failed(partial(runner.gather_survivors, jobs)) or {}
    return {scale: own.mixture.prediction for scale, own in found.items()}


def _baseline(runner: Fitter, model: Model, cohorts: Array) -> Baseline | None:
    """Fitted to the years' counts, as is the practice."""
    years = aligned_blocks(model.panel, MONTHS, None, "mean")[0]
    if years.informative.sum() < MIN_PERIODS:
        return None
    context = ", ".join(filter(None, [model.context, "annual counts"]))
    annual = replace(model, panel=years, context=context)
    paths = paths_for([annual], {}, None, MONTHS)
    made = forecast_with([Posterior(runner, annual)], paths, MONTHS, cohorts, 0, backtest=True)
    return Baseline(annual, made.whole)
