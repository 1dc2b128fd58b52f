"""A forecast under each scenario, their weighted mixture, and the term structure of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.blocks import periods_per_block
from creditstan.data.dated_columns import DatedColumns
from creditstan.data.names import unused_name
from creditstan.data.panel import Panel
from creditstan.data.scenario import Scenario
from creditstan.data.scenario_files import Paths, paths_ahead, reverting
from creditstan.diagnostics import Serves
from creditstan.errors import FitError, InputError
from creditstan.infer.fitter import Fitter
from creditstan.model.binding import Model
from creditstan.predict.factor import Factor, systematic_factor
from creditstan.predict.forecasting import Prediction, predict_cohorts, summed
from creditstan.predict.mixing import mixed_prediction, mixed_years
from creditstan.predict.tail import tail_table
from creditstan.predict.term_structure import summed_years, term_rows, term_table, years_ahead

USUAL_YEARS = 10


@dataclass
class Case:
    """One scenario, or the mixture. `term` is empty where no whole year is known."""

    weight: float
    prediction: Prediction
    term: pd.DataFrame
    years: dict[str, Array]

    @property
    def expected(self) -> Array | None:
        """Each draw's cumulative default probability by year."""
        return self.years.get("expected")


@dataclass
class Projection:
    """`draws` are some of the fitted path and of its law. Of a joint model it is the total's,
    and `segments` has each one's own. Any covariates are given for `covered` years.
    """

    panel: Panel
    mixture: Case
    scenarios: dict[str, Case]
    draws: dict[str, Array]
    covered: int | None
    warnings: list[str] = field(default_factory=list)
    segments: dict[str, "Projection"] = field(default_factory=dict)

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
        segments = {name: own.document() for name, own in self.segments.items()}
        more = {"scenarios": scenarios, "segments": segments}
        return {
            **self.mixture.prediction.document(),
            "term_structure": term_rows(self.mixture.term),
            "systematic_factor": self.factor.document(),
        } | {name: found for name, found in more.items() if found}

    def tables(self) -> dict[str, pd.DataFrame]:
        found = {"term-structure": self.mixture.term, "systematic-factor": self.factor.index}
        if self.scenarios:
            label = unused_name("(mixture)", self.scenarios)
            mixture = {label: self.mixture} if len(self.scenarios) > 1 else {}
            cases = (self.scenarios | mixture).items()
            tails = {n: c.prediction.tail.assign(mean=c.prediction.mean) for n, c in cases}
            found["scenarios"] = pd.concat(tails, names=["scenario"])
            terms = {name: case.term for name, case in cases}
            found["scenarios-term-structure"] = pd.concat(terms, names=["scenario"])
        if self.segments:
            parts = {name: own.mixture for name, own in self.segments.items()}
            tails = {n: c.prediction.tail.assign(mean=c.prediction.mean) for n, c in parts.items()}
            found["segments"] = pd.concat(tails, names=["segment"])
            terms = {name: case.term for name, case in parts.items()}
            found["segments-term-structure"] = pd.concat(terms, names=["segment"])
        return found

    def tail_if_independent(self) -> pd.DataFrame:
        """The total's tail, were each segment's futures shuffled against the others'."""
        rng, parts = np.random.default_rng(0), self.segments.values()
        total = sum(rng.permutation(own.mixture.prediction.counts.ravel()) for own in parts)
        return tail_table(np.atleast_2d(total))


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
    cohorts: Array,
    scale: float = 1.0,
    years: int | None = None,
    serves: Serves = Serves.FORECAST,
) -> Projection:
    """By default the term structure runs for as many whole years as every scenario does."""
    panel, size = model.panel, 12 // model.panel.period_months
    covered = paths.periods // size
    if years is None:
        years = covered if model.needs else max(USUAL_YEARS, months // 12)
    longer = Scenario.steady(years * size, cohorts).after(panel)
    if not runner.within_limits(replace(model, panel=longer)):
        years = 0

    def term(path: Array, purpose: str) -> dict[int, dict[str, Array]]:
        ahead = Scenario.steady(years * size, cohorts, reverting(panel, path, years * size))
        try:
            return years_ahead(runner, model, ahead, scale, purpose) if years else {}
        except FitError:  # the runner names it, and the forecast itself still stands
            return {}

    def under(name: str) -> dict[int, _Outcome]:
        path, purpose = paths.covariates[name], f"under {name}" * bool(name)
        forecast = partial(predict_cohorts, runner, model, months, cohorts, scale, serves)
        predictions, terms = runner.together(
            partial(forecast, covariates=path, purpose=purpose),
            partial(term, path, f"{years} years {purpose or 'ahead'}"),
        )
        return {
            s: _Outcome(own, draws, terms.get(s, {})) for s, (own, draws) in predictions.items()
        }

    found = runner.gather({name: partial(under, name) for name in paths.covariates})
    assemble = partial(_projection, paths, covered if model.needs else None)
    segments = {
        panel.segments[s]: assemble(
            panel.select([panel.segments[s]]), {name: own[s] for name, own in found.items()}
        )
        for s in np.flatnonzero(cohorts).tolist()
    }
    whole = next(iter(segments.values()))
    if panel.is_joint:
        whole = assemble(panel, {name: _total(list(own.values())) for name, own in found.items()})
    warnings = paths.warnings + whole.mixture.prediction.warnings
    if model.needs and years > covered:
        warnings.append(
            f"After year {covered} the covariates are not given, so each fades to its past mean. "
            "Those years lack the covariates' own swings: their intervals are too narrow, and "
            "their means fall short of the long run's."
        )
    return replace(whole, warnings=warnings, segments=segments if model.program.is_joint else {})


class _Outcome(NamedTuple):
    """Of one segment under one scenario. `years` is empty where there is no term structure."""

    prediction: Prediction
    draws: dict[str, Array]
    years: dict[str, Array]


def _total(parts: Sequence[_Outcome]) -> _Outcome:
    years, cohorts = [own.years for own in parts], [own.prediction.obligors for own in parts]
    total = summed([(own.prediction, own.draws) for own in parts])
    return _Outcome(*total, summed_years(years, np.array(cohorts)) if all(years) else {})


def _projection(
    paths: Paths, covered: int | None, panel: Panel, outcomes: Mapping[str, _Outcome]
) -> Projection:
    case = partial(case_of, panel, covered)
    predictions, draws, terms = zip(*outcomes.values(), strict=True)
    weights = list(paths.weights.values())
    cases = dict(zip(outcomes, map(case, weights, predictions, terms), strict=True))
    mixture = next(iter(cases.values()))
    if len(cases) > 1:
        mixture = case(1.0, mixed_prediction(predictions, weights), mixed_years(terms, weights))
    cases.pop("", None)
    return Projection(panel, mixture, cases, draws[0], covered)


def case_of(
    panel: Panel,
    covered: int | None,
    weight: float,
    prediction: Prediction,
    years: dict[str, Array],
) -> Case:
    table = term_table(panel, years) if years else pd.DataFrame()
    if years and covered is not None:
        table["beyond_scenario"] = table.index > covered
    return Case(weight, prediction, table, years)
