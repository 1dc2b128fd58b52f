"""One segment's forecasts: the leading model's, the mixture's and the baseline's."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from creditstan.arrays import Array
from creditstan.data.scenario_files import Paths
from creditstan.diagnostics import Serves
from creditstan.errors import FitError
from creditstan.infer.fitter import Fitter
from creditstan.infer.learning import prior_draws
from creditstan.infer.refitting.leave_future_out import REPORT_SCALES
from creditstan.infer.summary import Interval, interval
from creditstan.model.binding import MIN_PERIODS, Model
from creditstan.predict.coarse_graining import Horizon, blocks_by_horizon, horizon_summaries
from creditstan.predict.forecasting import Prediction, last_obligors
from creditstan.predict.model_mixture import mixed_projection
from creditstan.predict.projection import Projection, paths_for, project
from creditstan.score.backtest import Backtest
from creditstan.score.block_prediction import aligned_blocks
from creditstan.score.mixture import Alone, Mixture, forecast_alone, lacks_a_path, stack

MONTHS = 12
R = TypeVar("R")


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

    @property
    def forecast(self) -> Prediction:
        return self.by_scale[1.0]


class Baseline(NamedTuple):
    model: Model
    alone: Alone


@dataclass
class Blend:
    """The mixture behind the findings, also under the widest priors, and the baseline beside it."""

    members: list[Model]
    mixture: Mixture
    by_scale: dict[float, Prediction]
    baseline: Baseline | None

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
    """One segment's models. With none `to_mix`, the mixture is of those `to_compare`."""

    to_compare: Sequence[Model]
    to_mix: Sequence[Model]
    baseline: Model


def forecast_all(
    runner: Fitter, cast: Cast, able: Sequence[tuple[Model, Paths]], leading: str
) -> tuple[Outcome, Blend]:
    """Each model is forecast once, whether it leads, is mixed, or both."""
    models = {model.name: model for model in (*cast.to_mix, *(model for model, _ in able))}
    paths = {model.name: paths_for(model, {}, None, MONTHS) for model in cast.to_mix}
    paths |= {model.name: own for model, own in able}
    # Beside the usual mixture, a compared model joins it only if it brings covariates.
    members = [model.name for model in cast.to_mix] + [
        model.name
        for model, own in able
        if (model.needs or not cast.to_mix)
        and own.weights == paths[leading].weights
        and not lacks_a_path(model, MONTHS)
    ]
    members, cohorts = members or [leading], last_obligors(cast.baseline.panel)
    forecasts = {
        name: partial(forecast_alone, runner, models[name], paths[name], MONTHS, cohorts)
        for name in (leading, *members)
    }
    widest = REPORT_SCALES[-1]
    scales = [(leading, scale) for scale in REPORT_SCALES[1:]] + [(n, widest) for n in members]
    refits = {
        (name, scale): partial(
            project,
            runner,
            models[name],
            paths[name],
            MONTHS,
            cohorts,
            scale,
            0,
            Serves.SENSITIVITY,
        )
        for name, scale in scales
        if models[name].program.uses_scale
    }
    first, others, widened, prior, baseline = runner.together(
        forecasts.pop(leading),
        partial(_unless_failed, partial(runner.gather_survivors, forecasts)),
        partial(_unless_failed, partial(runner.gather_survivors, refits)),
        partial(prior_draws, models[leading], runner=runner),
        partial(_unless_failed, partial(_baseline, runner, cast.baseline, cohorts)),
    )
    alone, widened = {leading: first, **(others or {})}, widened or {}
    mixed = {name: alone[name] for name in members if name in alone} or {leading: first}
    mixture = stack(mixed, cast.baseline.settings.seed)
    by_scale = {1.0: mixture.projection}
    if any((name, widest) in widened for name in mixed):
        parts = [widened.get((name, widest), own.projection) for name, own in mixed.items()]
        by_scale[widest] = mixed_projection(parts, list(mixture.weights.values()))
    own = {scale: found for (name, scale), found in widened.items() if name == leading}
    return (
        _outcome(models[leading], first, own, prior),
        Blend([models[name] for name in mixed], mixture, _predictions(by_scale), baseline),
    )


def _unless_failed(job: Callable[[], R]) -> R | None:
    try:
        return job()
    except FitError:  # the runner names it, and the forecast itself still stands
        return None


def _predictions(by_scale: Mapping[float, Projection]) -> dict[float, Prediction]:
    return {scale: found.mixture.prediction for scale, found in by_scale.items()}


def _baseline(runner: Fitter, model: Model, cohorts: Array) -> Baseline | None:
    """Fitted to the years' counts, as is the practice."""
    years = aligned_blocks(model.panel, MONTHS, None, "mean")[0]
    if years.informative.sum() < MIN_PERIODS:
        return None
    context = ", ".join(filter(None, [model.context, "annual counts"]))
    annual = replace(model, panel=years, context=context)
    paths = paths_for(annual, {}, None, MONTHS)
    return Baseline(annual, forecast_alone(runner, annual, paths, MONTHS, cohorts, years=0))


def _outcome(
    model: Model, alone: Alone, widened: Mapping[float, Projection], prior: dict[str, Array]
) -> Outcome:
    projection, draws = alone.projection, alone.projection.draws
    blocks, warnings = blocks_by_horizon(model.panel, None)
    horizons, path = horizon_summaries(draws, model.panel, blocks), interval(draws["pd"])
    by_scale = _predictions({1.0: projection, **widened})
    return Outcome(model, projection, path, horizons, by_scale, alone.backtest, warnings, prior)
