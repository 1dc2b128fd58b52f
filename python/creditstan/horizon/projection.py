"""A forecast under each scenario, their weighted mixture, and the term structure of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.blocks import periods_per_block
from creditstan.data.dated_columns import DatedColumns
from creditstan.data.panel import Panel
from creditstan.data.scenario import Scenario
from creditstan.data.scenario_files import Paths, paths_ahead, reverting
from creditstan.diagnostics import Serves
from creditstan.errors import FitError, InputError
from creditstan.horizon.factor import Factor, systematic_factor
from creditstan.horizon.forecasting import Prediction, predict_cohort
from creditstan.horizon.futures import tail_table
from creditstan.horizon.term_structure import term_rows, term_table, years_ahead
from creditstan.model.binding import Model
from creditstan.posterior.fitter import Fitter

USUAL_YEARS = 10
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass
class Case:
    """One scenario, or the mixture. `term` is empty where no whole year is known."""

    weight: float
    prediction: Prediction
    term: pd.DataFrame


@dataclass
class Projection:
    """`draws` are some of the fitted path and of its law."""

    panel: Panel
    mixture: Case
    scenarios: dict[str, Case]
    draws: dict[str, Array]
    warnings: list[str]

    @cached_property
    def factor(self) -> Factor:
        return systematic_factor(self.panel, self.draws)

    def document(self) -> dict[str, Any]:
        scenarios = {
            name: {
                "weight": case.weight,
                "defaults": case.prediction.document()["defaults"],
                "term_structure": term_rows(case.term),
            }
            for name, case in self.scenarios.items()
        }
        return {
            **self.mixture.prediction.document(),
            "term_structure": term_rows(self.mixture.term),
            "systematic_factor": self.factor.document(),
        } | ({"scenarios": scenarios} if scenarios else {})

    def tables(self) -> dict[str, pd.DataFrame]:
        found = {"term-structure": self.mixture.term, "systematic-factor": self.factor.index}
        if self.scenarios:
            cases = self.scenarios.items()
            tails = {n: c.prediction.tail.assign(mean=c.prediction.mean) for n, c in cases}
            found["scenarios"] = pd.concat(tails, names=["scenario"])
            terms = {name: case.term for name, case in cases}
            found["scenarios-term-structure"] = pd.concat(terms, names=["scenario"])
        return found


def paths_for(
    model: Model,
    scenarios: Mapping[str, DatedColumns],
    weights: Sequence[float] | None,
    months: int,
) -> Paths:
    if scenarios and not model.needs:
        raise InputError(
            f"a scenario gives the future of covariates, and {model.name} is fitted with none; "
            "give their history with --covariates or --use, and a model such as ou_macro"
        )
    size = periods_per_block(model.panel, months)
    return paths_ahead(model.panel, model.needs, scenarios, weights, size)


def project(
    runner: Fitter,
    model: Model,
    paths: Paths,
    months: int,
    cohort: int,
    scale: float = 1.0,
    years: int | None = None,
    serves: Serves = Serves.FORECAST,
) -> Projection:
    """By default the term structure runs for as many whole years as every scenario does."""
    panel, size = model.panel, 12 // model.panel.period_months
    covered = paths.periods // size
    if years is None:
        years = covered if model.needs else max(USUAL_YEARS, months // 12)
    longer = Scenario.steady(years * size, 0).after(panel)
    if not runner.within_limits(replace(model, panel=longer)):
        years = 0

    def term(path: Array, purpose: str) -> dict[str, Array]:
        ahead = Scenario.steady(years * size, cohort, reverting(panel, path, years * size))
        try:
            return years_ahead(runner, model, ahead, scale, purpose) if years else {}
        except FitError:  # the runner names it, and the forecast itself still stands
            return {}

    def under(name: str) -> list[Any]:
        path, purpose = paths.covariates[name], f"under {name}" * bool(name)
        forecast = partial(predict_cohort, runner, model, months, cohort, scale, serves)
        return runner.together(
            partial(forecast, covariates=path, purpose=purpose),
            partial(term, path, f"{years} years {purpose or 'ahead'}"),
        )

    def case(weight: float, prediction: Prediction, found: dict[str, Array]) -> Case:
        table = term_table(panel, found) if found else pd.DataFrame()
        if found and model.needs:
            table["beyond_scenario"] = table.index > covered
        return Case(weight, prediction, table)

    found = runner.gather({name: partial(under, name) for name in paths.covariates})
    weights, terms = list(paths.weights.values()), [term for _, term in found.values()]
    predictions = [prediction for (prediction, _), _ in found.values()]
    cases = dict(zip(found, map(case, weights, predictions, terms), strict=True))
    (first, draws), _ = next(iter(found.values()))
    mixture = next(iter(cases.values()))
    if len(cases) > 1:
        mixed_term = _mixed_years(terms, weights) if all(terms) else {}
        mixture = case(1.0, _mixed_prediction(predictions, weights), mixed_term)
    warnings = paths.warnings + first.warnings
    if model.needs and years > covered:
        warnings.append(
            f"After year {covered} the covariates are not given, so each fades to its past mean. "
            "Those years lack the covariates' own swings: their intervals are too narrow, and "
            "their means fall short of the long run's."
        )
    cases.pop("", None)
    return Projection(panel, mixture, cases, draws, warnings)


def _mixed_prediction(predictions: Sequence[Prediction], weights: Sequence[float]) -> Prediction:
    periods = min(each.cumulative.shape[-1] for each in predictions)
    futures = [each.cumulative[..., :periods].reshape(-1, periods) for each in predictions]
    cumulative = mixed(futures, weights)[None]
    mean = float(np.dot(weights, [each.mean for each in predictions]))
    tail = tail_table(cumulative[..., predictions[0].size - 1])
    return replace(predictions[0], cumulative=cumulative, mean=mean, tail=tail)


def _mixed_years(terms: Sequence[dict[str, Array]], weights: Sequence[float]) -> dict[str, Array]:
    expected = np.tensordot(weights, _equally_long([term["expected"] for term in terms]), 1)
    return {"annual": mixed([term["annual"] for term in terms], weights), "expected": expected}


def mixed(draws: Sequence[Array], weights: Sequence[float]) -> Array:
    """Draws of the mixture. Each keeps its place, so that their autocorrelation still shows."""
    parts = _equally_long(draws)
    places = np.arange(parts.shape[1])
    # An even sequence, so that each part gets its share with no noise.
    source = np.searchsorted(np.cumsum(weights)[:-1], (places + 1) * _GOLDEN % 1, side="right")
    return parts[source, places]


def _equally_long(draws: Sequence[Array]) -> Array:
    count = min(map(len, draws))
    return np.array([own[np.arange(count) * len(own) // count] for own in draws])
