"""A forecast under each scenario, their weighted mixture, and the term structure of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.blocks import periods_per_block
from creditstan.data.covariates import Covariate
from creditstan.data.dated_columns import DatedColumns
from creditstan.data.names import unused_name
from creditstan.data.panel import Panel
from creditstan.data.scenario import Scenario
from creditstan.data.scenario_files import Paths, paths_ahead, reverting
from creditstan.diagnostics import Serves
from creditstan.errors import InputError
from creditstan.infer.futures import Futures
from creditstan.infer.mixture import Mixture
from creditstan.infer.reducers import BySegment, named
from creditstan.model.binding import Model
from creditstan.predict.factor import Factor, systematic_factor
from creditstan.predict.forecasting import Prediction, caveats, last_obligors, prediction
from creditstan.predict.levels import Levels, mixed_levels, total_levels
from creditstan.predict.tail import tail_table
from creditstan.predict.term_structure import term_rows, term_table, years_of

USUAL_YEARS = 10
_FEWEST_FAN_PERIODS = 4


@dataclass
class Case:
    """One scenario, or the mixture. `term` is empty where no whole year is known."""

    weight: float
    prediction: Prediction
    term: pd.DataFrame
    expected: Array | None  # each draw's cumulative default probability by year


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
    caveats: list[str] = field(default_factory=list)  # of the long run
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
    models: Sequence[Model],
    scenarios: Mapping[str, DatedColumns],
    weights: Sequence[float] | None,
    months: int,
) -> Paths:
    for model in (model for model in models if scenarios and not model.needs):
        raise InputError(
            f"a scenario gives the future of covariates, and {model.name} is fitted with none; "
            "give their history with --covariates or --use, and a model such as ou_macro"
        )
    panel = models[0].panel
    return paths_ahead(panel, _needs(models), scenarios, weights, periods_per_block(panel, months))


def _needs(models: Sequence[Model]) -> list[Covariate]:
    return [term for term in models[0].panel.terms if any(term in m.needs for m in models)]


def project(
    mixture: Mixture, paths: Paths, months: int, cohorts: Array, years: int | None = None
) -> Projection:
    """By default the term structure runs for as many whole years as every scenario does."""
    panel, held = mixture.models[0].panel, np.flatnonzero(cohorts).tolist()
    size, yearly = periods_per_block(panel, months), 12 // panel.period_months
    covered = paths.periods // yearly if _needs(mixture.models) else None
    if years is None:
        years = max(USUAL_YEARS, months // 12) if covered is None else covered
    span = max(size, min(_FEWEST_FAN_PERIODS, paths.periods))
    near = {name: Scenario.steady(span, cohorts, path) for name, path in paths.covariates.items()}
    each = BySegment(tuple((s, Levels(len(panel), size)) for s in held))
    soon, later = mixture.members[0].runner.together(
        partial(mixture.predict, near, paths.weights, beside=each),
        partial(_years_ahead, mixture, paths, cohorts, years * yearly),
    )
    fitted = [strand.reduced for strand in soon.under(next(iter(near))).strands]
    levels = {
        s: mixed_levels([named(own, f"{s}.") for own in fitted], mixture.weights) for s in held
    }

    def of(part: Panel, cohorts: Array, levels: dict[str, Array]) -> Projection:
        def case(weight: float, soon: Futures, later: Futures | None) -> Case:
            found = prediction(soon, panel, cohorts, months, levels)
            if not later:
                return Case(weight, found, pd.DataFrame(), None)
            term = term_table(panel, by_year := years_of(later, yearly, cohorts))
            if covered is not None:
                term["beyond_scenario"] = term.index > covered
            return Case(weight, found, term, by_year.expected)

        cases = {
            name: case(weight, soon.under(name), later and later.under(name))
            for name, weight in paths.weights.items()
        }
        whole = case(1.0, soon, later) if len(cases) > 1 else next(iter(cases.values()))
        return Projection(part, whole, {n: c for n, c in cases.items() if n}, levels, covered)

    segments = {
        name: of(panel.select([name]), cohorts * (np.arange(len(cohorts)) == s), levels[s])
        for s, name in ((s, panel.segments[s]) for s in held)
    }
    whole = next(iter(segments.values()))
    if panel.is_joint:
        whole = of(panel, cohorts, total_levels(list(levels.values()), cohorts[held]))
    doubts = [
        doubt
        for model, own in zip(mixture.models, fitted, strict=True)
        for s in held
        for doubt in caveats(model, cohorts[s], last_obligors(panel)[s], own[f"{s}.from_history"])
    ]
    warnings = list(dict.fromkeys([*paths.warnings, *doubts]))
    if later and covered is not None and years > covered:
        warnings.append(
            f"After year {covered} the covariates are not given, so each fades to its past mean. "
            "Those years lack the covariates' own swings: their intervals are too narrow, and "
            "their means fall short of the long run's."
        )
    listed = segments if mixture.models[0].program.is_joint else {}
    return replace(whole, caveats=list(dict.fromkeys(doubts)), warnings=warnings, segments=listed)


def _years_ahead(mixture: Mixture, paths: Paths, cohorts: Array, periods: int) -> Futures | None:
    runner, panel = mixture.members[0].runner, mixture.models[0].panel
    longer = Scenario.steady(periods, cohorts).after(panel)
    if not (
        periods and all(runner.within_limits(replace(m, panel=longer)) for m in mixture.models)
    ):
        return None
    far = {
        name: Scenario.steady(periods, cohorts, reverting(panel, path, periods))
        for name, path in paths.covariates.items()
    }
    return runner.unless_failed(partial(mixture.predict, far, paths.weights, Serves.TERM_STRUCTURE))
