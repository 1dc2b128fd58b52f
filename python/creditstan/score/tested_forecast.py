"""The one place where a forecast is made. Its models are weighted by their past forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from creditstan.arrays import Array
from creditstan.data.names import unused_name
from creditstan.data.scenario_files import Paths
from creditstan.diagnostics import Notice
from creditstan.infer.mixture import Mixture
from creditstan.infer.posterior import Posterior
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
class TestedForecast:
    """`whole` is the mixture as if it were one model. `past_weights` has a row for each origin."""

    posterior: Mixture
    members: dict[str, Alone]
    past_weights: pd.DataFrame
    whole: Alone
    warnings: list[Notice]

    @property
    def weights(self) -> dict[str, float]:
        return dict(zip(self.members, self.posterior.weights, strict=True))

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


def forecast_with(
    posteriors: Sequence[Posterior],
    paths: Paths,
    months: int,
    cohorts: Array,
    years: int | None = None,
    backtest: bool = False,
) -> TestedForecast:
    """A model whose fit fails is left out. The weights are equal unless each has a backtest."""
    runner, seed = posteriors[0].runner, posteriors[0].model.settings.seed
    tested = backtest or len(posteriors) > 1

    def alone(posterior: Posterior) -> Alone:
        projection, past = runner.together(
            partial(project, Mixture([posterior]), paths, months, cohorts, years),
            lambda: past_forecasts(posterior, months) if tested else None,
        )
        return Alone(projection, past, seed)

    members = runner.gather_survivors({own.model.name: partial(alone, own) for own in posteriors})
    names, pasts = list(members), [own.past for own in members.values() if own.past]
    weights, past = pd.DataFrame(1 / len(names), [0], names), None
    if len(pasts) == len(names):
        past, by_origin = stacked_past(pasts)
        weights = pd.DataFrame(by_origin, columns=names)
    survivors = [own for own in posteriors if own.model.name in members]
    mixture = Mixture(survivors, weights.iloc[-1].tolist())
    if len(members) == 1:
        return TestedForecast(mixture, members, weights[:-1], members[names[0]], [])
    whole = Alone(project(mixture, paths, months, cohorts, years), past, seed)
    warnings: list[Notice] = [*past.warnings, *past.hindsight] if past else [_EQUAL]
    return TestedForecast(mixture, members, weights[:-1], whole, warnings)
