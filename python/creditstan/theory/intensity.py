"""The Poisson-lognormal process of Hisakado & Mori (2025), with its formulas' slips corrected.

Where a function takes `theta` and `gamma`, give one: it selects the kernel.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from creditstan.arrays import Array
from creditstan.errors import InputError

PAPER_BETA = 1.3
_NODES, _WEIGHTS = special.roots_hermitenorm(80)


class Moments(NamedTuple):
    mean: float
    intensity_variance: float
    count_variance: float


def kernel(lag: ArrayLike, *, theta: float | None = None, gamma: float | None = None) -> Array:
    """The factor's correlation: theta^lag, or (1 + lag)^-gamma."""
    lags = np.asarray(lag, float)
    if theta is not None and gamma is None and 0 <= theta <= 1:
        return theta**lags
    if gamma is not None and theta is None and gamma >= 0:
        return (1 + lags) ** -gamma
    raise InputError("give either theta, from 0 to 1, or gamma, from 0 up")


def poisson_lognormal_logpmf(counts: ArrayLike, lambda0: ArrayLike, alpha: float) -> Array:
    """log P(count) for a Poisson whose mean is lambda0 * exp(alpha * standard normal).

    The quadrature is centred and scaled on each integrand, so large counts lose no accuracy.
    """
    k, centre = np.broadcast_arrays(np.asarray(counts, float), np.log(lambda0))
    k, centre = k[..., None], centre[..., None]
    variance = max(alpha, 1e-8) ** 2
    # The mode solves k - exp(x) = (x - centre) / variance; Wright's omega is Lambert's W of exp.
    omega = special.wrightomega(np.log(variance) + centre + variance * k)
    narrowing = 1 / np.sqrt(1 + omega)
    offset = variance * k - omega + np.sqrt(variance) * narrowing * _NODES
    terms = k * (centre + offset) - np.exp(np.minimum(centre + offset, 700))
    terms += 0.5 * (_NODES**2 - offset**2 / variance) + np.log(narrowing) - special.gammaln(k + 1)
    return special.logsumexp(terms, b=_WEIGHTS / np.sqrt(2 * np.pi), axis=-1)


def poisson_lognormal_moments(lambda0: float, alpha: float) -> Moments:
    mean = lambda0 * np.exp(alpha**2 / 2)
    variance = mean**2 * np.expm1(alpha**2)
    return Moments(mean, variance, mean + variance)


def shock_impact(
    periods: int,
    alpha: float,
    shock: float = 1.0,
    *,
    theta: float | None = None,
    gamma: float | None = None,
) -> Array:
    """The summed rise in log intensity over 1 to `periods` periods after a shock (eq. 17, 18)."""
    return alpha * shock * np.cumsum(kernel(np.arange(periods), theta=theta, gamma=gamma))


def summed_intensity_variance(
    periods: int,
    lambda0: float,
    alpha: float,
    *,
    theta: float | None = None,
    gamma: float | None = None,
    paper: bool = False,
) -> Array:
    """The variance of the intensity summed over 1 to `periods` periods.

    With `paper`, the intensity is given the factor's correlation, which overstates it. For the
    variance of summed counts, add the summed mean.
    """
    correlation = kernel(np.arange(periods), theta=theta, gamma=gamma)
    if not paper and alpha != 0:
        correlation = np.expm1(alpha**2 * correlation) / np.expm1(alpha**2)
    growth = 2 * np.cumsum(correlation) - 1
    return poisson_lognormal_moments(lambda0, alpha).intensity_variance * np.cumsum(growth)


def diffusion_exponent(
    periods: int, alpha: float, *, theta: float | None = None, gamma: float | None = None
) -> float:
    """delta in Var(mean intensity) ~ T^-delta, from T = `periods` and twice that."""
    variance = summed_intensity_variance(2 * periods, 1, alpha, theta=theta, gamma=gamma)
    return float(2 + np.log2(variance[periods - 1] / variance[-1]))


def asset_correlation_from_alpha(alpha: ArrayLike, beta: float = PAPER_BETA) -> Array:
    """Inverts alpha = beta sqrt(rho / (1 - rho)).

    `beta` is the slope of the log default probability in the probit. Use 1 for
    merton_binomial_power. The paper's 1.3 is crude: at a probability of 1% the slope is 2.7.
    """
    return np.square(alpha) / (np.square(alpha) + beta**2)


def alpha_from_asset_correlation(rho: ArrayLike, beta: float = PAPER_BETA) -> Array:
    """The inverse of `asset_correlation_from_alpha`."""
    values = np.asarray(rho, float)
    if ((values < 0) | (values >= 1)).any():
        raise InputError("an asset correlation must be at least 0 and below 1")
    return beta * np.sqrt(values / (1 - values))
