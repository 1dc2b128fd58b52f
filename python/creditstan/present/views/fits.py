"""The views of what was estimated: parameters, and correlations at each horizon."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from creditstan.infer.summary import Interval
from creditstan.predict.between_segments import Between
from creditstan.predict.coarse_graining import Horizon
from creditstan.predict.rates import NOISE
from creditstan.predict.stationary import WITHOUT_NOISE
from creditstan.present.text import (
    MISSING,
    Note,
    Table,
    View,
    ends,
    heading,
    number,
    percent,
    rows_of,
    table,
    with_interval,
)
from creditstan.present.views.listings import priors

if TYPE_CHECKING:
    from creditstan.api.coarse_grain import CoarseGraining
    from creditstan.api.fit import Fit
    from creditstan.theory.creditriskplus.calibration import Calibration

_WIDEST_MATRIX = 8


def parameters(summary: pd.DataFrame) -> Table:
    return table(
        {
            "Parameter": name,
            **({"Mode": number(row["map"], ".4g")} if "map" in row else {}),
            "Mean": number(row["mean"], ".4g"),
            "SD": number(row["sd"]),
            "Median (95% interval)": with_interval(ends(row), ".4g"),
            "Bulk ESS": number(row["ess_bulk"], ",.0f"),
            "R-hat": number(row["r_hat"], ".3f"),
        }
        for name, row in rows_of(summary)
    )


def effects(by_covariate: Mapping[str, Mapping[str, float]]) -> Table:
    return table(
        {
            "Covariate": name,
            "Its mean": number(row["covariate_mean"]),
            "Its standard deviation": number(row["covariate_sd"]),
            "Effect of one standard deviation on the probit": with_interval(ends(row, "per_sd_")),
            "Effect of one unit": with_interval(ends(row, "per_unit_")),
        }
        for name, row in by_covariate.items()
    )


def fit(result: Fit) -> View:
    yield heading("The prior of " * result.prior_only + result.model, result.provenance)
    yield parameters(result.table)
    yield effects(result.effects)
    if (chances := result._break_dates()) is not None:
        yield from _break(chances)
    if "rate" in result.draws["observed_data"] and "noise" in result.table.index:
        yield Note(NOISE)
    settings = result.provenance.settings
    if result.method == "nuts":
        yield f"{result.divergences} divergences in {settings['chains'] * settings['draws']} draws."
    else:
        yield "The draws are resampled from weighted points, so R-hat does not test them."
    if result.log_lik is not None:
        yield f"Log likelihood at the mode: {result.log_lik:.3f}"
    if predicted := result.predicted_defaults:
        yield (
            f"It predicts {with_interval(ends(predicted), ',.0f')} defaults in all these periods, "
            f"where there were {predicted['observed']:,}."
        )
    if result.priors:
        yield f"Priors at scale {result.prior_scale:g}: {priors(result.priors)}"


def _break(chances: pd.Series) -> View:
    low, high = chances.index[np.searchsorted(chances.cumsum(), [0.025, 0.975])]
    yield (
        f"The later regime most likely starts in {chances.idxmax()} ({chances.max():.0%}), and "
        f"with 95% probability from {low} to {high}."
    )
    yield Note(
        "This takes for granted that there is a break. To see whether there is, `compare` this "
        "model with one that has none: a lead of 3 in log_evidence is odds of 20 to 1."
    )


def correlations(horizons: Mapping[int, Horizon], long_run: bool = False) -> Table:
    """Of the fitted path, or of its law."""
    figures = {k: own.stationary if long_run else vars(own) for k, own in horizons.items()}
    return table(
        {
            f"Months, {'in the long run' if long_run else 'in this history'}": months,
            "Default probability": percent(own["default_probability"]),
            "Default correlation": percent(own["default_correlation"]),
            "Asset correlation": percent(own["asset_correlation"]),
            "The same, implied": percent(own["implied_asset_correlation"]),
        }
        | ({"Without the noise": percent(own[WITHOUT_NOISE])} if WITHOUT_NOISE in own else {})
        for months, own in figures.items()
        if own
    )


def coarse_graining(result: CoarseGraining) -> View:
    yield heading(f"{result.model}, coarse-grained", result.provenance)
    between = {k: own for k, own in result.scales.items() if isinstance(own, Between)}
    horizons = {k: own for k, own in result.scales.items() if isinstance(own, Horizon)}
    if result.segments is not None:
        yield from _between(between)
        yield table(
            {
                "Segment": name,
                "Months": months,
                "Asset correlation, this history": percent(own.asset_correlation),
                "In the long run": (
                    percent(own.stationary["asset_correlation"]) if own.stationary else MISSING
                ),
            }
            for name, segment in result.segments.items()
            for months, own in segment.scales.items()
        )
        return
    yield table(
        {
            "Months": months,
            "Blocks": own.blocks,
            "Variance": number(own.empirical_variance, ".3e"),
            "Noise": number(own.noise_over_empirical, ".3f"),
            "Latent": number(own.latent_over_empirical, ".3f"),
        }
        for months, own in horizons.items()
    )
    yield Note(
        "Variance is that of the observed monthly-equivalent rate; noise and latent are the "
        "model's two parts as multiples of it."
    )
    yield from (correlations(horizons), correlations(horizons, long_run=True))
    yield Note(
        "These are medians with 95% intervals, without any dependence within a period. A capital "
        "model needs the long run's asset correlation."
    )
    if any(WITHOUT_NOISE in own.stationary for own in horizons.values()):
        yield Note(
            f"{NOISE} This history's figures leave it out, and the long run's count it as risk."
        )


def _between(scales: Mapping[int, Between]) -> View:
    def nth(found: Interval, i: int) -> str:
        return with_interval(Interval(found.median[i], found.low[i], found.high[i]))

    yield table(
        {
            "Months": months,
            "Blocks": own.blocks,
            "Eigenvalue": i + 1,
            "Fitted": nth(own.eigenvalues, i),
            "With counting noise": nth(own.eigenvalues_with_noise, i),
            "Observed": number(observed),
        }
        for months, own in scales.items()
        for i, observed in enumerate(own.observed_eigenvalues)
    )
    yield Note("These are of the correlation matrix between the segments' default probabilities.")
    for months, own in scales.items():
        if len(own.segments) <= _WIDEST_MATRIX:
            rows = zip(own.segments, own.correlation.median, own.observed_correlation, strict=True)
            yield Table(
                [f"{months} months: fitted (observed)", *own.segments],
                [[n, *map("{:.2f} ({:.2f})".format, fitted, seen)] for n, fitted, seen in rows],
            )


def calibration(result: Calibration) -> View:
    def matrix(header: list[str], names: list[str], values: np.ndarray, form: str) -> Table:
        rows = zip(names, values, strict=True)
        return Table(header, [[name, *(number(v, form) for v in row)] for name, row in rows])

    names, variances = result.segments, result.factor_variances
    yield (
        f"CreditRisk+ over {result.months} months, from {result.first} to {result.last}: the "
        f"{result.estimator} estimator, {'with' if result.autocorrelation_terms else 'without'} "
        f"autocorrelation terms and {'with' if result.noise_corrected else 'without'} the "
        "cluster-noise correction."
    )
    if len(names) <= _WIDEST_MATRIX:
        yield matrix(["A", *names], names, result.A, ".4f")
    implied = result.correlations[result.correlations["months"] == result.months]
    yield table(
        {
            "Segment": name,
            "Own A": number(row["A"], ".4f"),
            "SE, Gaussian": number(row["A_se_gaussian"], ".4f"),
            "SE, simulated": number(row["A_se_simulated"], ".4f"),
            "Autocorrelated": "yes" if result.autocorrelated[i] else "no",
            "Default correlation": number(row["default_correlation"], ".4f"),
            "Asset correlation": number(row["asset_correlation"], ".4f"),
        }
        for i, (name, row) in enumerate(rows_of(result.table.join(implied.set_index("segment"))))
    )
    header = ["Loadings", "no factor", *(f"factor {k + 1}" for k in range(len(variances)))]
    values = np.vstack([result.loadings, [np.nan, *variances]])
    yield matrix(header, [*names, "variance"], values, ".3f")
    yield (
        f"The factors miss A by {result.reconstruction_error:.1%}. The data do not identify "
        f"their scale, and a larger one gives a heavier tail. It is {result.factor_scale}."
    )
