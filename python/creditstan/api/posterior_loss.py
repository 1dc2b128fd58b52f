"""A portfolio's loss over the coming year, as a summary of the futures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from creditstan.api.choice import Choice
from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.data.portfolio.holdings import Portfolio
from creditstan.data.scenario_files import Paths
from creditstan.diagnostics import Notice, Serves, sentences
from creditstan.document import IfAny, Inline
from creditstan.infer.mixture import Mixture
from creditstan.infer.posterior import Posterior
from creditstan.infer.provenance import Provenance, provenance
from creditstan.predict import baselines
from creditstan.predict.forecasting import last_obligors
from creditstan.predict.projection import Projection, paths_for, project
from creditstan.predict.provisions import (
    Provisions,
    expected_credit_loss,
    provision_warnings,
    years_needed,
)
from creditstan.predict.simulated_loss import distribution, risk_figures, segment_losses
from creditstan.score.tested_forecast import forecast_with
from creditstan.theory.creditriskplus.loss import Loss, Risk, by_level

MONTHS, LEVELS = 12, (0.99, 0.999)
_AIM, _NOISY = 0.01, 0.02  # Monte Carlo errors of the value at risk, as shares of it
_KINDS = ("value_at_risk", "expected_shortfall")
_FURTHER_FITS = (Serves.FORECAST, Serves.TERM_STRUCTURE, Serves.LOSS, Serves.FIXED_LOSS)


@dataclass(kw_only=True, repr=False, eq=False)
class SimulatedRisk(Risk):
    value_at_risk_mcse: dict[float, float]
    expected_shortfall_mcse: dict[float, float]


@dataclass(kw_only=True, repr=False, eq=False)
class ScenarioRisk(SimulatedRisk):
    weight: float


@dataclass(kw_only=True, repr=False, eq=False)
class PosteriorLoss(Loss, SimulatedRisk):
    """Its tables also have each figure's Monte Carlo error. Nothing is rounded to a lattice.

    `note` says how the default model differs from the report's choice.
    """

    model: str
    method: str
    weights: dict[str, float]
    provenance: Inline[Provenance]
    prior_scale: float
    futures: int
    expected_loss_mcse: float
    fixed_parameters: SimulatedRisk | None
    scenarios: dict[str, ScenarioRisk]
    basel: baselines.Basel
    creditriskplus: baselines.CreditRiskPlus | None
    ecl: Provisions
    note: IfAny[str | None] = None

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | {"loss-provisions": self.ecl.rows}


def posterior_loss(
    posteriors: Sequence[Posterior],
    choice: Choice,
    whole_book: Portfolio,
    history: Panel,
    levels: Sequence[float] = LEVELS,
) -> PosteriorLoss:
    """`history` is the one to fit for Basel's formula, where the models have covariates."""
    runner, model, scale = posteriors[0].runner, posteriors[0].model, posteriors[0].scale
    names, seed, paths = model.panel.segments, model.settings.seed, choice.paths
    book = whole_book.performing
    cohorts = np.bincount(book.segment, book.columns["count"], len(names)).astype(int)
    held = np.flatnonzero(cohorts).tolist()
    notes: list[Notice] = list(book.warnings)

    def weighed(members: Sequence[Posterior], paths: Paths) -> Mixture:
        if len(members) == 1:
            return Mixture(members)
        made = forecast_with(members, paths, MONTHS, last_obligors(model.panel), years=0)
        notes.extend([*made.warnings, *(w for m in members for w in m.troubles(Serves.BACKTEST))])
        return Mixture.of(members, made.weights)

    def ahead(mixture: Mixture, years: int = 0, paths: Paths = paths) -> dict[int, Projection]:
        found = project(mixture, paths, MONTHS, cohorts, years)
        notes.extend(found.warnings)
        return {s: found.segments.get(names[s], found) for s in held}

    def simulated(segments: Mapping[int, Projection], scenario: str = "") -> tuple[Array, Array]:
        rng, losses, expected = np.random.default_rng(seed), [], []
        for s, own in segments.items():
            case = own.scenarios[scenario] if scenario else own
            rows, counts = book.segment == s, case.outcome.counts.ravel()
            severity = np.repeat(book.severity[rows], book.columns["count"][rows].astype(int))
            losses.append(segment_losses(severity, counts, rng))
            expected.append(counts * severity.mean())
        return np.column_stack(losses), np.column_stack(expected)

    def without_covariates() -> tuple[Mixture, dict[int, Projection]] | None:
        plain, made = choice.regulatory(history), {id(own.model): own for own in posteriors}
        if list(made) == list(map(id, plain)):
            return None
        bare = paths_for(plain, {}, None, MONTHS)
        found = weighed([made.get(id(m)) or Posterior(runner, m, scale) for m in plain], bare)
        return found, ahead(found, 0, bare)

    mixture = weighed(posteriors, paths)
    segments, fixed, plain = runner.together(
        partial(ahead, mixture, years_needed(book)),
        partial(runner.unless_failed, partial(ahead, mixture.at_fixed_parameters())),
        without_covariates,
    )
    regulatory, long_run = plain or (mixture, segments)
    ecl = expected_credit_loss(whole_book, segments)
    notes += provision_warnings(ecl)
    figures, errors = risk_figures(*(drawn := simulated(segments)), levels)
    noise = _noise(figures, errors)
    if noise > _AIM and (larger := mixture.larger(1.5 * (noise / _AIM) ** 2)) != mixture:
        segments = ahead(larger)
        figures, errors = risk_figures(*(drawn := simulated(segments)), levels)
    for member in (*mixture.members, *regulatory.members):
        notes += member.troubles(*_FURTHER_FITS)
    if (noise := _noise(figures, errors)) > _NOISY:
        notes.append(
            f"The value at risk has a Monte Carlo error of {noise:.0%} of its size; raise --draws."
        )
    total = drawn[0].sum(axis=1)
    if len(total) * (1 - levels[-1]) < 50:
        notes.append(
            f"Fewer than 50 of the {len(total):,} futures lie beyond the {levels[-1]} level, so "
            "its figures and their errors are unreliable; raise --draws."
        )
    peer, doubts = baselines.creditriskplus(book, model.panel, segments, levels, seed)
    scenarios = segments[held[0]].scenarios
    if peer and scenarios:
        doubts.append(
            "CreditRisk+ knows no scenario: it lays the whole history's volatility around this "
            "expected loss, so its tail is not comparable with the posterior's."
        )
    under = {
        name: _totals(simulated(segments, name) if len(scenarios) > 1 else drawn, levels)
        for name in scenarios
    }
    table = _by_level(figures, errors, levels).assign(discretisation_error=0.0)
    contributions = figures.join(errors.add_suffix("_mcse"))[:-1]
    return PosteriorLoss(
        table=table,
        warnings=sorted(sentences([*notes, *doubts])),
        **by_level(table),
        model=mixture.name,
        method=runner.method(*mixture.models),
        weights={m.name: w for m, w in zip(mixture.models, mixture.weights, strict=True)},
        provenance=provenance(model),
        prior_scale=scale,
        months=MONTHS,
        obligors=book.obligors,
        futures=len(total),
        expected_loss=figures["expected_loss"].iloc[-1],
        expected_loss_mcse=errors["expected_loss"].iloc[-1],
        sd=total.std(),
        decisions=book.decisions,
        contributions=contributions.set_axis(pd.Index([names[s] for s in held], name="segment")),
        distribution=distribution(total),
        fixed_parameters=_totals(simulated(fixed), levels) if fixed else None,
        scenarios={
            n: ScenarioRisk(**vars(under[n]), weight=c.weight) for n, c in scenarios.items()
        },
        basel=baselines.basel(book, regulatory.name, long_run),
        creditriskplus=peer,
        ecl=ecl,
    )


def _by_level(figures: pd.DataFrame, errors: pd.DataFrame, levels: Sequence[float]) -> pd.DataFrame:
    columns = {
        kind + suffix: [table[f"{kind}_{level}"].iloc[-1] for level in levels]
        for kind in _KINDS
        for suffix, table in (("", figures), ("_mcse", errors))
    }
    return pd.DataFrame(columns, pd.Index(levels, name="level"))


def _totals(drawn: tuple[Array, Array], levels: Sequence[float]) -> SimulatedRisk:
    figures, errors = risk_figures(*drawn, levels)
    tail = by_level(_by_level(figures, errors, levels))
    return SimulatedRisk(expected_loss=figures["expected_loss"].iloc[-1], **tail)


def _noise(figures: pd.DataFrame, errors: pd.DataFrame) -> float:
    value, error = (table.filter(like="value_at_risk").iloc[-1] for table in (figures, errors))
    return float((error / value.where(value > 0)).fillna(0).max())
