"""Whether a short series' mean differs from zero, however persistent its terms may be.

It follows the idea of Müller (2014, "HAC corrections for strongly autocorrelated time series"): a
likelihood ratio of the series' slowest cosines, calibrated to hold its level under each process.
"""

from functools import cache

import numpy as np
from scipy import fft, linalg, special

from creditstan.arrays import Array

_LEVEL = 0.04  # below 5%, since scores have heavier tails than these Gaussian processes
_COSINES, _LONGEST, _SIMULATED = 25, 240, 2000
_LEAD = 10  # the standard errors at which it is most powerful
# An AR(1)'s correlation, its share of the variance beside independent noise, and how much power
# against that process counts.
_PROCESSES = [(0.0, 1.0, 4.0), (0.3, 1.0, 1.0), (0.5, 1.0, 1.0)]
_PROCESSES += [(phi, share, 0.3) for phi in (0.7, 0.8, 0.9, 0.95) for share in (1, 0.5)]


def differs_from_zero(terms: Array) -> bool:
    # A longer series is taken as one that is as persistent over its whole length.
    covariances, weights = _calibrated(min(len(terms), _LONGEST))
    cosines = fft.dct(terms, norm="ortho")[None, :_COSINES]
    return bool(weights @ _ratios(cosines, covariances) < 1)


@cache
def _calibrated(count: int) -> tuple[Array, Array]:
    """Each process's weight grows until it causes no more false calls than the level allows."""
    basis, lags = fft.dct(np.eye(count), norm="ortho", axis=0)[:_COSINES], np.arange(count)
    acfs = (share * phi**lags + (1 - share) * (lags == 0) for phi, share, _ in _PROCESSES)
    covariances = np.array([basis @ linalg.toeplitz(acf) @ basis.T for acf in acfs])
    noise = np.random.default_rng(0).standard_normal((_SIMULATED, len(basis)))
    ratios = _ratios(
        np.concatenate(noise @ np.linalg.cholesky(covariances).swapaxes(1, 2)), covariances
    )
    weights = np.ones(len(_PROCESSES))
    for _ in range(150):
        false_calls = (weights @ ratios < 1).reshape(len(weights), -1).mean(axis=1)
        weights *= np.exp(8 * (false_calls - _LEVEL))
    return covariances, weights


def _ratios(cosines: Array, covariances: Array) -> Array:
    """By process and series: its density with no lead, over that of all processes with one."""

    def log_densities(of: Array) -> Array:
        squares = (cosines @ np.linalg.inv(of) * cosines).sum(axis=-1)
        return -(np.linalg.slogdet(of)[1][:, None] + cosines.shape[1] * np.log(squares)) / 2

    leading = covariances.copy()
    leading[:, 0, 0] *= 1 + _LEAD**2
    with_a_lead = special.logsumexp(log_densities(leading), 0, np.array(_PROCESSES)[:, 2:])
    return np.exp(log_densities(covariances) - with_a_lead)
