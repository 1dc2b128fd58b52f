"""Several models' forecasts as one, weighted by how well each forecast the past."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from creditstan.arrays import Array
from creditstan.data.names import unused_name
from creditstan.data.scenario_files import Paths
from creditstan.diagnostics import Notice
from creditstan.infer.fitter import Fitter
from creditstan.model.binding import Model
from creditstan.model.defaults import model_list
from creditstan.predict.model_mixture import mixed_projection
from creditstan.predict.projection import Projection, project
from creditstan.score.backtest import Backtest, Past, checked, past_forecasts
from creditstan.score.stacking import stacked_past

_FIGURES = ("defaults", "default_probability", "asset_correlation")
_EQUAL = (
    "The models have equal weights: the history is too short to test their forecasts at this "
    "horizon, or one of those fits failed."
)


@dataclass
class Alone:
    """One model's forecast, and those that it made in the past."""

    projection: Projection
    past: Past | None
    seed: int

    @cached_property
    def backtest(self) -> Backtest | None:
        return self.past and checked(self.past, self.seed)

    def document(self) -> dict[str, Any]:
        found, tested = self.projection.mixture.prediction.document(), self.backtest
        return {name: found[name] for name in _FIGURES} | (
            {"backtest": tested.summary()} if tested else {}
        )

    def row(self) -> dict[str, Any]:
        found = self.projection.mixture.prediction
        row = found.headlines()
        row |= {"defaults_mean": found.mean, "defaults_q99": row.pop("defaults_q99")}  # mean first
        if self.backtest:
            summary = self.backtest.summary()
            row |= {"log_score": summary["log_score"], "above_q99": summary["exceedances"][0.99]}
        return row


@dataclass
class Mixture:
    """`whole` is the mixture as if it were one model. `past_weights` has a row for each origin."""

    members: dict[str, Alone]
    weights: dict[str, float]
    past_weights: pd.DataFrame
    whole: Alone
    warnings: list[Notice]

    @property
    def projection(self) -> Projection:
        return self.whole.projection

    @cached_property
    def backtest(self) -> Backtest | None:
        tested = self.whole.backtest
        if tested and len(self.members) > 1:
            weights = self.past_weights.add_prefix("weight_")
            return Backtest(tested.origins.join(weights), tested.warnings)
        return tested

    def document(self) -> dict[str, Any]:
        return {
            "weights": self.weights,
            "weights_origins": len(self.past_weights),
            "models": {name: own.document() for name, own in self.members.items()},
        }

    def table(self, beside: Mapping[str, Alone] | None = None) -> pd.DataFrame:
        """A row for the mixture, one for each of its models, and one for each `beside` it."""
        whole = (
            {unused_name("(mixture)", self.members): self.whole} if len(self.members) > 1 else {}
        )
        beside = {unused_name(name, self.members): own for name, own in (beside or {}).items()}
        rows = [
            {"model": name, "weight": self.weights.get(name), **own.row()}
            for name, own in (whole | self.members | beside).items()
        ]
        return pd.json_normalize(rows, sep="_").astype({"weight": float}).set_index("model")


def forecast_alone(
    runner: Fitter,
    model: Model,
    paths: Paths,
    months: int,
    cohorts: Array,
    scale: float = 1.0,
    years: int | None = None,
    with_past: bool = True,
) -> Alone:
    projection, past = runner.together(
        partial(project, runner, model, paths, months, cohorts, scale, years),
        lambda: past_forecasts(runner, model, months, scale) if with_past else None,
    )
    return Alone(projection, past, model.settings.seed)


def lacks_a_path(model: Model, months: int) -> bool:
    """Whether it takes the horizon's periods as independent, so that its risk averages out."""
    return model.name in model_list("direct_only") and months > model.panel.period_months


def too_narrow_to_mix(members: Sequence[Model], months: int) -> list[str]:
    return [
        f"{model.name} takes the periods as independent, so over {months} months its forecast is "
        "far too narrow, and it narrows the mixture; leave it out."
        for model in members
        if len(members) > 1 and lacks_a_path(model, months)
    ]


def stack(members: Mapping[str, Alone], seed: int) -> Mixture:
    """The weights are equal unless every model has its past forecasts."""
    names, pasts = list(members), [own.past for own in members.values() if own.past]
    weights, past = pd.DataFrame(1 / len(names), [0], names), None
    warnings: list[Notice] = []
    if len(pasts) == len(names):
        past, by_origin = stacked_past(pasts)
        weights = pd.DataFrame(by_origin, columns=names)
    if len(names) > 1:
        warnings = [*past.warnings, *past.hindsight] if past else [_EQUAL]
    today = weights.iloc[-1]
    projection = mixed_projection([own.projection for own in members.values()], today.tolist())
    return Mixture(
        dict(members), today.to_dict(), weights[:-1], Alone(projection, past, seed), warnings
    )
