"""CreditRisk+ parameters for one horizon, from default rates at a shorter or equal period."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Unpack

import numpy as np
import pandas as pd

from creditstan import __version__
from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.data.rate_basis import flow_warnings
from creditstan.data.reader import Table, read
from creditstan.errors import InputError
from creditstan.options import SeriesOptions, command
from creditstan.result import Result
from creditstan.theory.creditriskplus import estimators
from creditstan.theory.creditriskplus import factors as factorisation
from creditstan.theory.creditriskplus.factors import Factors
from creditstan.theory.creditriskplus.shared_periods import FEWEST_HORIZONS, shared_periods
from creditstan.theory.creditriskplus.simulation import simulated_estimates
from creditstan.theory.paths import implied_asset_correlation

FORMAT_VERSION = 1
_HISTORIES = 2000
_HORIZONS = (1, 2, 3, 4, 6, 12, 24)
_POOR_FIT = 0.15
_LEVEL = 0.05
_SCALE_CONVENTION = "the smallest common sd that keeps every loading non-negative"


def _by_segment(table: pd.DataFrame) -> object:
    by_segment = table.set_index("months").groupby("segment", sort=False)
    return {name: rows.drop(columns="segment") for name, rows in by_segment}


@dataclass(kw_only=True, repr=False, eq=False)
class Calibration(Result):
    """`table` has a row a segment: its intensity, its entry of A, and its loadings.

    The arrays are in the order of `segments`. A loading's first column is that on no factor.
    """

    _stem = "calibration"
    format_version: int = FORMAT_VERSION
    versions: dict[str, str]
    seed: int
    months: int
    period_months: int
    first: str
    last: str
    estimator: str
    autocorrelation_terms: bool
    noise_corrected: bool
    segments: list[str]
    intensity: Array
    A: Array
    A_unrepaired: Array
    A_se_gaussian: Array
    A_se_simulated: Array
    repaired: bool
    lag_1_autocorrelation: Array
    ljung_box_p: Array
    autocorrelated: Array
    eigenvalues: Array
    loadings: Array
    factor_variances: Array
    factor_scale: str
    reconstruction_error: float
    correlations: Annotated[pd.DataFrame, _by_segment]

    def _tables(self) -> dict[str, pd.DataFrame]:
        pairs = pd.MultiIndex.from_product([self.segments] * 2, names=["segment", "with"])
        keys = ("A", "A_unrepaired", "A_se_gaussian", "A_se_simulated")
        return {
            "calibration": self.table,
            "calibration-A": pd.DataFrame({k: np.ravel(getattr(self, k)) for k in keys}, pairs),
            "calibration-correlations": self.correlations,
        }


@command
def creditriskplus_calibrate(
    data: Table,
    *,
    months: int = 12,
    segments: Sequence[str] | None = None,
    estimator: str = "exponential",
    autocorrelation: bool = True,
    noise_correction: bool = True,
    factors: int | None = None,
    factor_sd: Sequence[float] | float | None = None,
    seed: int = 1,
    **options: Unpack[SeriesOptions],
) -> Calibration:
    """Estimate A over `months`, and split it into loadings and factor variances.

    Args:
        data: A default history: a path, a DataFrame, or the name of a bundled example.
        months: The horizon.
        segments: The segments to use; by default all.
        estimator: "exponential" or "linear".
        autocorrelation: Include the lag terms, which allow for dependence between periods.
        noise_correction: Take the counts' own noise out of the variances.
        factors: How many factors; by default enough to keep each segment's variance.
        factor_sd: Their standard deviations; by default the smallest common one.
        seed: The random seed; 1 by default.
    """
    if seed < 0:
        raise InputError(f"--seed must not be negative, not {seed}")
    panel, warnings = shared_periods(read(data, **options), segments, months, estimator)
    warnings += flow_warnings(panel)
    m, size = months // panel.period_months, len(panel.segments)
    if factors is not None and not 1 <= factors <= size:
        raise InputError(f"--factors must be from 1 to the number of segments, {size}")
    at_risk = panel.segment_obligors if panel.has_counts else None
    obligors = at_risk if noise_correction else None
    estimate = partial(
        estimators.estimate_a, estimator=estimator, lags=autocorrelation, obligors=obligors
    )
    rates = panel.segment_rates
    unrepaired = estimate(rates, m)
    a = factorisation.nearest_semidefinite(unrepaired)
    if factors is None and factor_sd is not None and 1 < np.size(factor_sd) <= size:
        factors = np.size(factor_sd)
    root = factorisation.balanced_root(a, np.diag(unrepaired) > 0, factors, seed)
    model = factorisation.with_scale(root, factor_sd)
    noise = estimate(rates, m, obligors=None) - estimate(rates, m, obligors=at_risk)
    intensity = estimators.intensity(rates, m, estimator)
    # The errors count the clusters' noise once, whether or not A was cleared of it.
    clean = factorisation.nearest_semidefinite(unrepaired - noise * (not noise_correction))
    truth = model
    if not noise_correction and panel.has_counts:
        truth = factorisation.with_scale(
            factorisation.balanced_root(clean, np.diag(clean) > 0, root.shape[1], seed)
        )
    lag_1, p_values = estimators.serial_dependence(rates, m)
    rho = float(np.clip(lag_1.mean(), 0, 0.99)) * (p_values.min() < _LEVEL / size)
    found = Calibration(
        table=pd.DataFrame(),
        warnings=warnings,
        versions={"creditstan": __version__},
        seed=seed,
        months=months,
        period_months=panel.period_months,
        first=panel.span[0],
        last=panel.span[1],
        estimator=estimator,
        autocorrelation_terms=autocorrelation,
        noise_corrected=obligors is not None,
        segments=list(panel.segments),
        intensity=intensity,
        A=a,
        A_unrepaired=unrepaired,
        A_se_gaussian=estimators.gaussian_standard_errors(
            clean + noise, panel.informative.sum(), m, autocorrelation
        ),
        A_se_simulated=_simulated_errors(
            panel, partial(estimate, m=m), truth, intensity, m, rho, seed
        ),
        repaired=a is not unrepaired,
        lag_1_autocorrelation=lag_1,
        ljung_box_p=p_values,
        autocorrelated=p_values < _LEVEL,
        eigenvalues=factorisation.eigenvalues(a),
        loadings=model.loadings,
        factor_variances=model.variances,
        factor_scale=_SCALE_CONVENTION if factor_sd is None else "as given by --factor-sd",
        reconstruction_error=factorisation.relative_error(model.a, a),
        correlations=_correlations(panel, estimate, intensity, months),
    )
    warnings += _warnings(found, m)
    too_few = root.shape[1] < size and factorisation.misstated(model.a, a).any()
    remedy = "raise --factors" if too_few else "check them by calibrating each with --segments"
    warnings += factorisation.variance_warnings(panel.segments, model.a, unrepaired, remedy)
    return replace(found, table=_segment_table(found), warnings=warnings)


def _simulated_errors(
    panel: Panel,
    estimate: Callable[[Array], Array],
    model: Factors,
    intensity: Array,
    m: int,
    rho: float,
    seed: int,
) -> Array:
    """The spread of the same estimator over histories of the fitted model, with the same gaps."""
    gaps = np.where(np.isnan(panel.segment_rates), np.nan, 0)
    obligors = np.fmax(panel.segment_obligors, 1).astype(int) if panel.has_counts else None
    found = simulated_estimates(
        lambda rates: estimate(rates + gaps),
        model,
        intensity,
        (_HISTORIES, len(panel.segment_rates)),
        m,
        obligors=obligors,
        rho=rho,
        seed=seed,
    )
    return np.ma.masked_invalid(found).std(axis=0, ddof=1).filled(np.nan)


def _segment_table(found: Calibration) -> pd.DataFrame:
    columns = {"intensity": found.intensity}
    columns |= {
        key: np.diag(getattr(found, key)) for key in ("A", "A_se_gaussian", "A_se_simulated")
    }
    columns |= {key: getattr(found, key) for key in ("lag_1_autocorrelation", "ljung_box_p")}
    columns |= {f"loading_{k}": column for k, column in enumerate(found.loadings.T)}
    return pd.DataFrame(columns, pd.Index(found.segments, name="segment"))


def _warnings(found: Calibration, m: int) -> list[str]:
    warnings = []
    if found.repaired:
        change = factorisation.relative_error(found.A, found.A_unrepaired)
        warnings.append(
            "The estimated covariance matrix was not a valid one, and is repaired to the nearest "
            f"that is: a change of {change:.1%}."
        )
    if count := found.autocorrelated.sum():
        consequence = "with few independent horizons, A tends to come out too low"
        if not found.autocorrelation_terms and m > 1:
            consequence = "without the autocorrelation terms, A comes out far too low"
        warnings.append(
            f"{count} of {len(found.segments)} series are autocorrelated; {consequence}."
        )
    flat = np.array(found.segments)[np.diag(found.A_unrepaired) <= 0]
    if len(flat):
        warnings.append(f"No variation beyond sampling noise shows in {', '.join(flat)}.")
    if found.reconstruction_error > _POOR_FIT:
        warnings.append(
            f"The factors miss A by {found.reconstruction_error:.0%}; raise --factors. "
            "CreditRisk+ cannot express a negative covariance."
        )
    return warnings


def _correlations(
    panel: Panel, estimate: Callable[[Array, int], Array], intensity: Array, months: int
) -> pd.DataFrame:
    """Each segment alone, with a Gamma intensity whose relative variance is its entry of A."""
    rows = []
    for horizon in sorted({*_HORIZONS, months}):
        m, rest = divmod(horizon, panel.period_months)
        if rest or panel.informative.sum() < FEWEST_HORIZONS * m:
            continue
        a = np.diag(estimate(panel.segment_rates, m)).clip(1e-12)
        q = intensity * horizon / months
        one, both = (-np.log1p(obligors * a * q) / a for obligors in (1, 2))
        probability, covariance = -np.expm1(one), np.exp(2 * one) * np.expm1(both - 2 * one)
        correlation = covariance / np.maximum(probability * (1 - probability), 1e-300)
        figures = probability, correlation, implied_asset_correlation(probability, correlation)
        rows += [(name, horizon, *own) for name, *own in zip(panel.segments, *figures, strict=True)]
    columns = [
        "segment",
        "months",
        "default_probability",
        "default_correlation",
        "asset_correlation",
    ]
    return pd.DataFrame(rows, columns=columns)
