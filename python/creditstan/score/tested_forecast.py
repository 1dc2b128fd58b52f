"""The one place where a forecast is made. Its models are weighted by their past forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import pandas as pd

from creditstan.arrays import Array
from creditstan.data.names import unused_name
from creditstan.data.scenario_files import Paths
from creditstan.diagnostics import Notice
from creditstan.document import Aside, IfAny, fields_of
from creditstan.infer.mixture import Mixture
from creditstan.infer.posterior import Posterior
from creditstan.infer.summary import Interval
from creditstan.model.binding import Model
from creditstan.predict.forecasting import Defaults
from creditstan.predict.projection import DefaultProbability, Projection, project
from creditstan.score.backtest import (
    Backtest,
    Past,
    PastRecord,
    affords_every_origin,
    checked,
    past_forecasts,
)
from creditstan.score.stacking import MOST_ORIGINS, stacked_past

_EQUAL = (
    "The models have equal weights: the history is too short to test their forecasts at this "
    "horizon, or one of those fits failed."
)


@dataclass
class Member:
    """The main figures of one model's forecast, and of those that it made in the past."""

    method: str
    defaults: IfAny[Defaults | None]
    rate: IfAny[Defaults | None]
    default_probability: IfAny[DefaultProbability]
    asset_correlation: Interval
    backtest: IfAny[PastRecord | None] = None

    @classmethod
    def of(cls, method: str, own: Projection, tested: Backtest | None) -> "Member":
        record = tested and PastRecord(**fields_of(PastRecord, tested))
        figures = own.defaults, own.rate, own.default_probability, own.asset_correlation
        return cls(method, *figures, record)

    @property
    def outcome(self) -> Defaults:
        return cast(Defaults, self.defaults or self.rate)

    def row(self) -> dict[str, object]:
        past, outcome = self.backtest, self.outcome
        return {
            "long_run_pd": vars(self.default_probability.long_run),
            "asset_correlation": vars(self.asset_correlation),
            f"{outcome.key}_mean": outcome.mean,
            f"{outcome.key}_q99": outcome.quantiles[0.99],
        } | ({"log_score": past.log_score, "above_q99": past.exceedances[0.99]} if past else {})


@dataclass(kw_only=True)
class Weighing:
    """The weights rest on the forecasts from so many past origins."""

    weights: dict[str, float]
    weights_origins: int
    models: dict[str, Member]


@dataclass(kw_only=True)
class TestedForecast(Weighing):
    """`fitted` are the models whose fits succeeded, and `backtests` their own."""

    forecast: Projection
    backtest: Backtest | None
    fitted: Aside[list[Model]]
    backtests: Aside[dict[str, Backtest | None]]
    warnings: Aside[list[Notice]]

    @property
    def name(self) -> str:
        return " + ".join(self.weights)

    def table(self, beside: Mapping[str, Member] | None = None) -> pd.DataFrame:
        """A row for the mixture, one for each of its models, and one for each `beside` it."""
        shown = dict(self.models)
        if len(shown) > 1:
            whole = Member.of("", self.forecast, self.backtest)
            shown = {unused_name("(mixture)", self.models): whole, **shown}
        shown |= {unused_name(name, self.models): own for name, own in (beside or {}).items()}
        rows = [
            {"model": n, "weight": self.weights.get(n), **own.row()} for n, own in shown.items()
        ]
        return pd.json_normalize(rows, sep="_").astype({"weight": float}).set_index("model")


def forecast_with(
    posteriors: Sequence[Posterior],
    paths: Paths,
    months: int,
    cohorts: Array,
    years: int | None = None,
    backtest: bool = False,
    beside: Sequence[Posterior] = (),
) -> TestedForecast:
    """A model whose fit fails is left out. The weights are equal unless each has a backtest.

    The backtest has the origins that these models can all afford, or those that it stands `beside`.
    """
    runner, seed = posteriors[0].runner, posteriors[0].model.settings.seed
    tested = backtest or len(posteriors) > 1
    every = partial(affords_every_origin, beside or posteriors, months)

    def alone(posterior: Posterior) -> tuple[Projection, Past | None]:
        projection, past = runner.together(
            partial(project, Mixture([posterior]), paths, months, cohorts, years),
            lambda: past_forecasts(posterior, months, every()) if tested else None,
        )
        return projection, past

    each = runner.gather_survivors({own.model.name: partial(alone, own) for own in posteriors})
    names, pasts = list(each), [past for _, past in each.values() if past]
    backtests = {name: past and checked(past, seed) for name, (_, past) in each.items()}
    weights, past = pd.DataFrame(1 / len(names), [0], names), None
    if len(pasts) == len(names):
        past, by_origin = stacked_past(pasts)
        weights = pd.DataFrame(by_origin, columns=names)
    today = weights.iloc[-1].to_dict()
    mixture = Mixture.of(posteriors, today)
    made = TestedForecast(
        weights=today,
        weights_origins=min(len(weights) - 1, MOST_ORIGINS),
        models={
            m.name: Member.of(runner.method(m), each[m.name][0], backtests[m.name])
            for m in mixture.models
        },
        forecast=each[names[0]][0],
        backtest=backtests[names[0]],
        fitted=mixture.models,
        backtests=backtests,
        warnings=[],
    )
    if len(names) == 1:
        return made
    if whole := past and checked(past, seed):
        whole.origins = whole.origins.join(weights.add_prefix("weight_"))
    warnings: list[Notice] = [*past.warnings, *past.hindsight] if past else [_EQUAL]
    mixed = project(mixture, paths, months, cohorts, years)
    return replace(made, forecast=mixed, backtest=whole, warnings=warnings)
