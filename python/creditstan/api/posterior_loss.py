"""A portfolio's loss over the coming year, as a summary of the futures."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from creditstan.api.choice import Choice
from creditstan.api.provenance import provenance
from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.data.portfolio.holdings import Portfolio
from creditstan.data.scenario_files import Paths
from creditstan.diagnostics import Notice, Serves, sentences
from creditstan.infer.mixture import Mixture
from creditstan.infer.posterior import Posterior
from creditstan.predict import baselines
from creditstan.predict.forecasting import Prediction, last_obligors
from creditstan.predict.projection import Projection, paths_for, project
from creditstan.predict.provisions import expected_credit_loss, years_needed
from creditstan.predict.simulated_loss import distribution, risk_figures, segment_losses
from creditstan.score.tested_forecast import forecast_with
from creditstan.theory.creditriskplus.loss import Loss

MONTHS, LEVELS = 12, (0.99, 0.999)
_AIM, _NOISY = 0.01, 0.02  # Monte Carlo errors of the value at risk, as shares of it
_KINDS = ("value_at_risk", "expected_shortfall")
_FURTHER_FITS = (Serves.FORECAST, Serves.TERM_STRUCTURE, Serves.LOSS, Serves.FIXED_LOSS)


class PosteriorLoss(Loss):
    """Its tables also have each figure's Monte Carlo error."""


def posterior_loss(
    posteriors: Sequence[Posterior],
    choice: Choice,
    book: Portfolio,
    history: Panel,
    levels: Sequence[float] = LEVELS,
) -> PosteriorLoss:
    """`history` is the one to fit for Basel's formula, where the models have covariates."""
    runner, model, scale = posteriors[0].runner, posteriors[0].model, posteriors[0].scale
    names, seed, paths = model.panel.segments, model.settings.seed, choice.paths
    cohorts = np.bincount(book.segment, book.columns["count"], len(names)).astype(int)
    held = np.flatnonzero(cohorts).tolist()
    notes: list[Notice] = list(book.warnings)

    def weighed(members: Sequence[Posterior], paths: Paths) -> Mixture:
        if len(members) == 1:
            return Mixture(members)
        made = forecast_with(members, paths, MONTHS, last_obligors(model.panel), years=0)
        notes.extend([*made.warnings, *(w for m in members for w in m.troubles(Serves.BACKTEST))])
        return made.posterior

    def ahead(mixture: Mixture, years: int = 0, paths: Paths = paths) -> dict[int, Projection]:
        found = project(mixture, paths, MONTHS, cohorts, years)
        notes.extend(found.warnings)
        return {s: found.segments.get(names[s], found) for s in held}

    def simulated(segments: Mapping[int, Projection], scenario: str = "") -> tuple[Array, Array]:
        rng, losses, expected = np.random.default_rng(seed), [], []
        for s, own in segments.items():
            case = own.scenarios[scenario] if scenario else own.mixture
            rows, counts = book.segment == s, case.prediction.counts.ravel()
            severity = np.repeat(book.severity[rows], book.columns["count"][rows].astype(int))
            losses.append(segment_losses(severity, counts, rng))
            expected.append(counts * severity.mean())
        return np.column_stack(losses), np.column_stack(expected)

    def without_covariates() -> tuple[Mixture, dict[int, Projection]]:
        plain, made = choice.regulatory(history), {id(own.model): own for own in posteriors}
        bare = paths_for(plain, {}, None, MONTHS)
        found = weighed([made.get(id(m)) or Posterior(runner, m, scale) for m in plain], bare)
        return found, ahead(found, 0, bare)

    mixture = weighed(posteriors, paths)
    segments, fixed, (regulatory, long_run) = runner.together(
        partial(ahead, mixture, years_needed(book)),
        partial(runner.unless_failed, partial(ahead, mixture.at_fixed_parameters())),
        without_covariates,
    )
    ecl = expected_credit_loss(book, segments)
    figures, errors = risk_figures(*(drawn := simulated(segments)), levels)
    if (noise := _noise(figures, errors)) > _AIM:
        segments = ahead(mixture.larger(1.5 * (noise / _AIM) ** 2))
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
    peer, doubts = baselines.creditriskplus(book, model.panel, _predictions(segments), levels, seed)
    scenarios = segments[held[0]].scenarios
    if peer and scenarios:
        doubts.append(
            "CreditRisk+ knows no scenario: it lays the whole history's volatility around this "
            "expected loss, so its tail is not comparable with the posterior's."
        )
    record = {
        "model": mixture.name,
        "weights": {m.name: w for m, w in zip(mixture.models, mixture.weights, strict=True)},
        **provenance(model),
        "prior_scale": scale,
        "months": MONTHS,
        "obligors": book.obligors,
        "futures": len(total),
        "expected_loss": figures["expected_loss"].iloc[-1],
        "expected_loss_mcse": errors["expected_loss"].iloc[-1],
        "sd": total.std(),
        # As `creditriskplus loss` has them. Nothing here is rounded to a lattice or cut off.
        **{"unit": None, "added_variance": 0.0, "truncated_mass": 0.0},
        "decisions": book.decisions,
        "fixed_parameters": fixed and _totals(simulated(fixed), levels),
        "scenarios": {
            name: {"weight": case.weight}
            | _totals(simulated(segments, name) if len(scenarios) > 1 else drawn, levels)
            for name, case in scenarios.items()
        },
        "basel": {"model": regulatory.name} | baselines.basel(book, names, _predictions(long_run)),
        "creditriskplus": peer,
        "ecl": ecl,
    }
    contributions = figures.join(errors.add_suffix("_mcse"))[:-1]
    return PosteriorLoss(
        _by_level(figures, errors, levels).assign(discretisation_error=0.0),
        contributions.set_axis(pd.Index([names[s] for s in held], name="segment")),
        distribution(total),
        sorted(sentences([*notes, *doubts])),
        record,
    )


def _predictions(segments: Mapping[int, Projection]) -> dict[int, Prediction]:
    return {s: own.mixture.prediction for s, own in segments.items()}


def _by_level(figures: pd.DataFrame, errors: pd.DataFrame, levels: Sequence[float]) -> pd.DataFrame:
    columns = {
        kind + suffix: [table[f"{kind}_{level}"].iloc[-1] for level in levels]
        for kind in _KINDS
        for suffix, table in (("", figures), ("_mcse", errors))
    }
    return pd.DataFrame(columns, pd.Index(levels, name="level"))


def _totals(drawn: tuple[Array, Array], levels: Sequence[float]) -> dict[Any, Any]:
    figures, errors = risk_figures(*drawn, levels)
    by_level = _by_level(figures, errors, levels).rename(index=str).to_dict()
    return {"expected_loss": figures["expected_loss"].iloc[-1], **by_level}


def _noise(figures: pd.DataFrame, errors: pd.DataFrame) -> float:
    value, error = (table.filter(like="value_at_risk").iloc[-1] for table in (figures, errors))
    return float((error / value.where(value > 0)).fillna(0).max())
