"""A forecast under each scenario, their weighted mixture, and the term structure of each."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Annotated, cast

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.blocks import periods_per_block
from creditstan.data.covariates import Covariate
from creditstan.data.dated_columns import DatedColumns
from creditstan.data.names import unused_name
from creditstan.data.panel import Panel
from creditstan.data.periods import label
from creditstan.data.scenario import Scenario
from creditstan.data.scenario_files import Paths, paths_ahead, reverting
from creditstan.diagnostics import Serves
from creditstan.document import Aside, IfAny, fields_of
from creditstan.errors import InputError
from creditstan.infer.futures import Futures
from creditstan.infer.mixture import Mixture
from creditstan.infer.reducers import BySegment, named
from creditstan.infer.summary import UNKNOWN, Interval, interval
from creditstan.model.binding import Model
from creditstan.predict.factor import Factor, systematic_factor
from creditstan.predict.forecasting import (
    ByLevel,
    Defaults,
    caveats,
    defaults_of,
    last_obligors,
    rate_of,
)
from creditstan.predict.levels import Levels, correlations, mixed_levels, total_levels
from creditstan.predict.migration import Migration, grade_warnings, migration_of
from creditstan.predict.rates import cohort_warnings
from creditstan.predict.stationary import WITHOUT_NOISE
from creditstan.predict.tail import tail_table
from creditstan.predict.term_structure import Years, term_rows, term_table, years_of

USUAL_YEARS = 10
_FEWEST_FAN_PERIODS = 4
_LARGE, _LARGEST = 10**6, 10**8  # obligors


@dataclass(kw_only=True, repr=False, eq=False)
class Case:
    """`term_structure` has a row a year, and is empty where no whole year is known.

    A history of rates alone gives a `rate`, and `defaults` only for a given number of obligors.
    """

    defaults: IfAny[Defaults | None]
    rate: IfAny[Defaults | None] = None
    term_structure: Annotated[pd.DataFrame, term_rows]

    @property
    def outcome(self) -> Defaults:
        return cast(Defaults, self.defaults or self.rate)


@dataclass(kw_only=True, repr=False, eq=False)
class ScenarioCase(Case):
    weight: float


@dataclass
class DefaultProbability:
    """Over the horizon, at the last period's level of risk and in the long run."""

    today: Interval
    long_run: Interval

    def __bool__(self) -> bool:
        """A stock has none."""
        return bool(np.isfinite(self.today.median))


@dataclass(kw_only=True, repr=False, eq=False)
class Outlook(Case):
    """Of the scenarios' mixture. Of a joint model it is the total's, and has `segments`."""

    months: int
    obligors: IfAny[int]
    first: str
    last: str
    default_probability: IfAny[DefaultProbability]
    asset_correlation: Interval
    asset_correlation_without_noise: IfAny[Interval | None] = None
    basel_correlation: Interval
    migration: IfAny[Migration | None] = None
    scenarios: IfAny[dict[str, ScenarioCase]] = field(default_factory=dict)
    segments: IfAny[dict[str, "Projection"]] = field(default_factory=dict)


@dataclass(kw_only=True, repr=False, eq=False)
class Projection(Outlook):
    """`draws` are some of the fitted path and of its law. `by_year` has each draw's cumulative
    default probability, by the scenario's name and under "" for their mixture.
    """

    panel: Aside[Panel]
    draws: Aside[dict[str, Array]]
    by_year: Aside[dict[str, Years]]
    caveats: Aside[list[str]] = field(default_factory=list)  # of the long run
    warnings: Aside[list[str]] = field(default_factory=list)

    @cached_property
    def factor(self) -> Factor:
        return systematic_factor(self.panel, self.draws)

    def _more_keys(self) -> dict[str, object]:
        return {"systematic_factor": self.factor}

    def headlines(self) -> dict[str, object]:
        return {
            "long_run_pd": asdict(self.default_probability.long_run),
            "asset_correlation": asdict(self.asset_correlation),
            f"{self.outcome.key}_q99": self.outcome.quantiles[0.99],
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        found = {"term-structure": self.term_structure, "systematic-factor": self.factor.index}
        found |= {"migration": self.migration.table()} if self.migration else {}
        mixture = {unused_name("(mixture)", self.scenarios): self} if self.is_mixed else {}
        parts: dict[str, Mapping[str, Case]] = {
            "scenario": {**self.scenarios, **mixture},
            "segment": self.segments,
        }
        for kind, cases in ((kind, cases) for kind, cases in parts.items() if cases):
            tails = {n: own.outcome.tail.assign(mean=own.outcome.mean) for n, own in cases.items()}
            terms = {name: own.term_structure for name, own in cases.items()}
            found[f"{kind}s"] = pd.concat(tails, names=[kind])
            found[f"{kind}s-term-structure"] = pd.concat(terms, names=[kind])
        return found

    @property
    def is_mixed(self) -> bool:
        return len(self.scenarios) > 1

    def quantiles_if_independent(self) -> ByLevel:
        """The total's, were each segment's futures shuffled against the others'."""
        rng, parts = np.random.default_rng(0), self.segments.values()
        total = sum(rng.permutation(own.outcome.counts.ravel()) for own in parts)
        return tail_table(np.atleast_2d(total))["quantile"].to_dict()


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
    years *= not panel.is_stock
    has_moves, enlarged = mixture.models[0].program.takes_moves, _enlargement(mixture, cohorts)
    span = max(size, min(max(_FEWEST_FAN_PERIODS, yearly * has_moves), paths.periods))
    near = {name: Scenario.steady(span, cohorts, path) for name, path in paths.covariates.items()}
    each = BySegment(tuple((s, Levels(len(panel), size)) for s in held))
    soon, later = mixture.members[0].runner.together(
        partial(mixture.predict, near, paths.weights, beside=each),
        partial(_years_ahead, mixture, paths, enlarged * cohorts, years * yearly),
    )
    fitted = [strand.reduced for strand in soon.under(next(iter(near))).strands]
    levels = {
        s: mixed_levels([named(own, f"{s}.") for own in fitted], mixture.weights) for s in held
    }

    first, last = panel.months[-1] + panel.period_months * np.array([1, size])

    def of(part: Panel, cohorts: Array, levels: dict[str, Array]) -> Projection:
        cases, by_year = {}, {}
        whole = "" if len(paths.weights) > 1 else next(iter(paths.weights))
        for name in dict.fromkeys([*paths.weights, whole]):
            term = pd.DataFrame()
            if later:
                own_years = years_of(later.under(name), yearly, enlarged * cohorts)
                term, by_year[name] = term_table(panel, own_years), own_years
                if covered is not None:
                    term["beyond_scenario"] = term.index > covered
            cases[name] = ScenarioCase(
                defaults=defaults_of(soon.under(name), cohorts, size)
                if cohorts.max() > 0
                else None,
                rate=rate_of(soon.under(name), panel, size) if panel.rate_basis else None,
                term_structure=term,
                weight=paths.weights.get(name, 1.0),
            )
        shown = {} if panel.is_stock else levels
        own, basel = correlations(shown, months)
        today, long_run, quiet = (
            interval(shown[n]) if n in shown else None for n in ("today", "long_run", WITHOUT_NOISE)
        )
        return Projection(
            **fields_of(Case, cases[whole]),
            months=months,
            obligors=int(cohorts.clip(0).sum()),
            first=label(first, panel.period_months),
            last=label(last, panel.period_months),
            default_probability=DefaultProbability(today or UNKNOWN, long_run or UNKNOWN),
            asset_correlation=own,
            asset_correlation_without_noise=quiet,
            basel_correlation=basel,
            scenarios={name: case for name, case in cases.items() if name},
            panel=part,
            draws=levels,
            by_year=by_year and by_year | {"": by_year[whole]},
        )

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
    warnings += cohort_warnings(panel) * bool(cohorts.max() > 0)
    if later and covered is not None and years > covered:
        warnings.append(
            f"After year {covered} the covariates are not given, so each fades to its past mean. "
            "Those years lack the covariates' own swings: their intervals are too narrow, and "
            "their means fall short of the long run's."
        )
    warnings += grade_warnings(mixture.models[0], months, years * bool(later))
    if has_moves:
        whole.migration = migration_of(soon, panel.segments, span >= yearly)
    listed = segments if mixture.models[0].program.is_joint else {}
    return replace(whole, caveats=list(dict.fromkeys(doubts)), warnings=warnings, segments=listed)


def _enlargement(mixture: Mixture, cohorts: Array) -> int:
    """A larger cohort shows the same probability with less noise, unless its size is a risk."""
    programs = [model.program for model in mixture.models]
    sized = {"pair_covariance", "observation_driven"}
    if cohorts.max() < 1 or any(not own.is_bundled or sized & own.outputs for own in programs):
        return 1
    return max(int(min(_LARGE // cohorts[cohorts > 0].min(), _LARGEST // cohorts.max())), 1)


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
