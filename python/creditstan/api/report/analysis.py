"""All the fits behind one segment's part of a report."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import pandas as pd

from creditstan.api.report.forecasts import MONTHS, Blend, Cast, Outcome, forecast_all
from creditstan.data.panel import Panel
from creditstan.data.scenario_files import Paths
from creditstan.data.strength import unidentified_because
from creditstan.infer.effects import effects
from creditstan.infer.fitter import Fitter
from creditstan.infer.reducers import Hyperparameters
from creditstan.infer.refitting.leave_future_out import REPORT_SCALES, predicted_periods
from creditstan.infer.summary import Interval, interval
from creditstan.model.binding import Model
from creditstan.model.soundness import Use
from creditstan.predict.forecasting import last_obligors
from creditstan.predict.projection import Projection, project
from creditstan.score.ranking import Ranking, score_model


@dataclass
class Stress:
    """What the best model with covariates says of them. A `projection` needs scenarios."""

    model: Model
    effects: pd.DataFrame
    explained: Interval | None
    projection: Projection | None


@dataclass
class Analysis:
    """`outcome` and `blend` are None if the data do not identify them, or no model has `pd`."""

    panel: Panel
    models: dict[str, Model]
    ranking: Ranking
    unidentified: str | None
    outcome: Outcome | None
    blend: Blend | None
    stress: Stress | None


def analyse(
    runner: Fitter, cast: Cast, lfo_from: str | int | None, ahead: Mapping[str, Paths]
) -> Analysis:
    """`ahead` has the covariates' paths, for each model that can be forecast."""
    models, panel = cast.to_compare, cast.to_compare[0].panel
    periods = predicted_periods(panel, lfo_from)
    score = partial(score_model, runner, periods=periods, scales=REPORT_SCALES, with_evidence=False)
    ranking = Ranking(runner.gather_survivors({m.name: partial(score, m) for m in models}))
    fitted = {model.name: model for model in models if model.name in ranking.scored}
    # Models are listed simplest first, and a more complex one has to earn its place. One that
    # cannot reproduce the counts gives way to those that can.
    contenders = [name for name in fitted if name in (ranking.best, *ranking.too_close)]
    contenders.sort(key=lambda name: bool(ranking.failed_checks[name]))
    able = [
        model
        for model in map(fitted.__getitem__, (*contenders, *ranking.scored))
        if "pd" in model.program.outputs and model.program.allows(Use.PD, Use.FUTURES)
    ]
    unidentified = unidentified_because(panel)
    if unidentified:
        return Analysis(panel, fitted, ranking, unidentified, None, None, None)
    paths = {model.name: ahead[model.name] for model in able if model.name in ahead}
    # The findings are probabilities, so they rest on no scenario if any model can do without.
    leading = min(paths, key=lambda name: "" not in paths[name].covariates, default=None)
    stressed = next((fitted[name] for name in ranking.scored if fitted[name].needs), None)
    forecastable = [(model, paths[name]) for name, model in fitted.items() if name in paths]
    (outcome, blend), stress = runner.together(
        lambda: forecast_all(runner, cast, forecastable, leading) if leading else (None, None),
        lambda: stressed and _stress(runner, stressed, ranking, paths.get(stressed.name)),
    )
    if outcome and blend:
        ranking.note_backtest(outcome.model.name, outcome.backtest)
        for name, member in blend.mixture.members.items():
            ranking.note_backtest(name, member.backtest)
    return Analysis(panel, fitted, ranking, None, outcome, blend, stress)


def _stress(runner: Fitter, model: Model, ranking: Ranking, paths: Paths | None) -> Stress:
    posterior = Hyperparameters.of(ranking.scored[model.name].fitted)
    share = posterior.get("explained_share")
    projection = None
    if paths and "" not in paths.covariates:
        projection = project(runner, model, paths, MONTHS, last_obligors(model.panel))
    explained = None if share is None else interval(share.ravel())
    return Stress(model, effects(model.panel, posterior), explained, projection)
