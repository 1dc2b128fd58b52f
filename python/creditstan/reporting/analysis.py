"""All the fits behind one segment's part of a report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.data.scenario_files import Paths
from creditstan.data.strength import unidentified_because
from creditstan.diagnostics import Serves
from creditstan.errors import FitError
from creditstan.horizon.coarse_graining import Horizon, blocks_by_horizon, horizon_summaries
from creditstan.horizon.forecasting import Prediction, last_obligors
from creditstan.horizon.projection import Projection, project
from creditstan.model.binding import Model
from creditstan.model.soundness import Use
from creditstan.posterior.effects import effects
from creditstan.posterior.fitter import Fitter
from creditstan.posterior.learning import prior_draws
from creditstan.posterior.reducers import Hyperparameters
from creditstan.posterior.summary import Interval, interval
from creditstan.scoring.backtest import Backtest, backtest
from creditstan.scoring.future import REPORT_SCALES, predicted_periods
from creditstan.scoring.ranking import Ranking, score_model

MONTHS = 12


@dataclass
class Outcome:
    """What the chosen model says of the horizon and of next year."""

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


@dataclass
class Stress:
    """What the best model with covariates says of them. A `projection` needs scenarios."""

    model: Model
    effects: pd.DataFrame
    explained: Interval | None
    projection: Projection | None


@dataclass
class Analysis:
    """`outcome` is None when the data do not identify it, or no model supplies `pd`."""

    panel: Panel
    models: dict[str, Model]
    ranking: Ranking
    unidentified: str | None
    outcome: Outcome | None
    stress: Stress | None


def analyse(
    runner: Fitter, models: Sequence[Model], lfo_from: str | int | None, ahead: Mapping[str, Paths]
) -> Analysis:
    """`ahead` has the covariates' paths, for each model that can be forecast."""
    panel = models[0].panel
    periods = predicted_periods(panel, lfo_from)
    score = partial(score_model, runner, periods=periods, scales=REPORT_SCALES, with_evidence=False)
    ranking = Ranking(runner.gather_survivors({m.name: partial(score, m) for m in models}))
    fitted = {model.name: model for model in models if model.name in ranking.scored}
    # Models are listed simplest first, and a more complex one has to earn its place.
    contenders = [name for name in fitted if name in (ranking.best, *ranking.too_close)]
    able = [
        model
        for model in map(fitted.__getitem__, (*contenders, *ranking.scored))
        if "pd" in model.program.outputs and model.program.allows(Use.PD, Use.FUTURES)
    ]
    unidentified = unidentified_because(panel)
    if unidentified:
        return Analysis(panel, fitted, ranking, unidentified, None, None)
    paths = {model.name: ahead[model.name] for model in able if model.name in ahead}
    # The findings are probabilities, so they rest on no scenario if any model can do without.
    leading = min(paths, key=lambda name: "" not in paths[name].covariates, default=None)
    stressed = next((fitted[name] for name in ranking.scored if fitted[name].needs), None)
    outcome, stress = runner.together(
        lambda: leading and _outcome(runner, fitted[leading], paths[leading]),
        lambda: stressed and _stress(runner, stressed, ranking, paths.get(stressed.name)),
    )
    return Analysis(panel, fitted, ranking, None, outcome, stress)


def _stress(runner: Fitter, model: Model, ranking: Ranking, paths: Paths | None) -> Stress:
    posterior = Hyperparameters.of(ranking.scored[model.name].fitted)
    share = posterior.get("explained_share")
    projection = None
    if paths and "" not in paths.covariates:
        projection = project(runner, model, paths, MONTHS, last_obligors(model.panel))
    explained = None if share is None else interval(share.ravel())
    return Stress(model, effects(model.panel, posterior), explained, projection)


def _outcome(runner: Fitter, model: Model, paths: Paths) -> Outcome:
    forecast = partial(project, runner, model, paths, MONTHS, last_obligors(model.panel))

    def under_wider_priors() -> dict[float, Prediction]:
        scales = REPORT_SCALES[1:] if model.program.uses_scale else ()
        jobs = {scale: partial(forecast, scale, 0, Serves.SENSITIVITY) for scale in scales}
        try:
            return {
                s: found.mixture.prediction for s, found in runner.gather_survivors(jobs).items()
            }
        except FitError:  # the runner names it, and the forecast itself still stands
            return {}

    projection, tested, widened, prior = runner.together(
        forecast,
        partial(backtest, runner, model, MONTHS),
        under_wider_priors,
        partial(prior_draws, model, runner=runner),
    )
    prediction, draws = projection.mixture.prediction, projection.draws
    blocks, warnings = blocks_by_horizon(model.panel, None)
    horizons, path = horizon_summaries(draws, model.panel, blocks), interval(draws["pd"])
    return Outcome(
        model, projection, path, horizons, {1.0: prediction, **widened}, tested, warnings, prior
    )
