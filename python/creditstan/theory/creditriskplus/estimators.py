"""Estimators of A, the covariance of the segments' relative intensities over a horizon.

Rates have the shape (..., period, segment), and a horizon is `m` periods. A period that is missing
is NaN throughout. docs/creditriskplus.md lists where these differ from the printed formulas.
"""

import numpy as np
from scipy import ndimage, stats

from creditstan.arrays import Array, autocorrelation
from creditstan.errors import InputError

ESTIMATORS = ("exponential", "linear")


def _outer(values: Array) -> Array:
    return values[..., :, None] * values[..., None, :]


def _diagonal(values: Array) -> Array:
    return values[..., None] * np.eye(values.shape[-1])


def _present(rates: Array) -> Array:
    return np.isfinite(rates[(0,) * (rates.ndim - 2)][:, 0])


def _mean(values: Array, present: Array) -> Array:
    return (
        np.ones(present.sum())
        @ (values if present.all() else values[..., present, :])
        / present.sum()
    )


def _covariances(values: Array, present: Array, m: int, lags: bool) -> tuple[Array, Array]:
    """A period's covariance, and the sum of the lag terms over a horizon."""
    count = present.sum()
    centred = values - _mean(values, present)[..., None, :]
    centred[..., ~present, :] = 0
    across = np.swapaxes(centred, -1, -2)
    if not lags or m == 1:
        return across @ centred / (count - 1), np.zeros(1)
    pairs = np.array([(present[x:] & present[:-x]).sum() for x in range(1, m)])
    weights = np.arange(m - 1, 0, -1) / np.maximum(pairs, 1)
    lagged = ndimage.convolve1d(centred, np.r_[weights[::-1], 0, weights], axis=-2, mode="constant")
    # Centring costs one horizon's worth of the data, not one period's.
    unbias = count / (count - m)
    return unbias * across @ centred / count, unbias * across @ lagged


def intensity(rates: Array, m: int, estimator: str) -> Array:
    """Each segment's mean default intensity over the horizon. The linear one allows a rate of 1."""
    if estimator == "linear":
        return -m * np.log1p(-_mean(rates, _present(rates)))
    return m * _mean(-np.log1p(-rates), _present(rates))


def estimate_a(
    rates: Array,
    m: int,
    *,
    estimator: str = "exponential",
    lags: bool = True,
    obligors: Array | float | None = None,
) -> Array:
    """A of shape (..., segment, segment). It need not be positive semidefinite.

    `lags` adds the autocorrelation terms, and `obligors` removes the clusters' binomial noise.
    """
    if estimator not in ESTIMATORS:
        raise InputError(f"--estimator must be {' or '.join(ESTIMATORS)}, not {estimator!r}")
    present = _present(rates)
    if estimator == "exponential":
        hazards = -np.log1p(-rates)
        within, across = _covariances(hazards, present, m, lags)
        if obligors is not None:
            within = within - _diagonal(_mean(rates / ((1 - rates) * obligors), present))
        return (m * within + across) / _outer(m * _mean(hazards, present))
    within, across = _covariances(rates, present, m, lags)
    if obligors is not None:
        within = within - _diagonal(
            _mean(rates * (1 - rates) / np.maximum(obligors - 1, 1), present)
        )
    survival = 1 - _mean(rates, present)
    compounded = _outer(survival) ** m * np.expm1(m * np.log1p(within / _outer(survival)))
    return (compounded + across) / _outer(1 - survival**m)


def gaussian_standard_errors(a: Array, periods: int, m: int = 1, lags: bool = False) -> Array:
    """Of each entry, for small factor variances: the paper's eq. A25.

    With lag terms it is Bartlett's formula for their triangular weights, which is far larger.
    """
    spread = a**2 + _outer(np.diag(a))
    if not lags:
        return np.sqrt(spread / (periods - 1))
    return np.sqrt(spread * (2 * m**2 + 1) / (3 * m) / (periods - m))


def precision_gain_bounds(a: Array, years: int, acf: Array) -> tuple[Array, Array]:
    """Appendix B's lower and upper bounds on the precision gain of the estimator with lag terms.

    `acf` is the factors' correlation at lags 0 to m - 1.
    """
    m = len(acf)
    weights = (2 - (np.arange(m) == 0)) * (1 - np.arange(m) / m)
    variances = (acf[:, None, None] ** 2 * a**2 + _outer(np.diag(a))) / (m * years - 1)
    terms = weights[:, None, None] * np.sqrt(variances) / (weights @ acf)
    annual = gaussian_standard_errors(a, years)
    return np.sqrt((terms**2).sum(axis=0)) / annual, terms.sum(axis=0) / annual


def serial_dependence(rates: Array, m: int) -> tuple[Array, Array]:
    """Each segment's lag-1 autocorrelation, and the Ljung-Box p-value over a horizon's lags."""
    count = _present(rates).sum()
    lags = np.arange(1, max(min(m, count // 4), 1) + 1)
    acf = np.nan_to_num(autocorrelation(rates.T, len(lags)))
    statistic = count * (count + 2) * (acf**2 / (count - lags)).sum(axis=1)
    return acf[:, 0], stats.chi2.sf(statistic, len(lags))
