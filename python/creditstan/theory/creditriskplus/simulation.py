"""Default rates under the exponential CreditRisk+ model, many histories at once."""

from collections.abc import Callable

import numpy as np

from creditstan.arrays import Array
from creditstan.errors import InputError
from creditstan.theory.creditriskplus.factors import Factors

_VALUES_AT_ONCE = 1_000_000


def variance_inflation(m: int, rho: float) -> float:
    """B: how many times autocorrelation rho^lag inflates the variance of a sum of m periods."""
    lags = np.arange(1, m)
    return float(1 + 2 * np.sum((1 - lags / m) * rho**lags))


def simulate_gamma_factors(
    variances: Array, m: int, shape: tuple[int, int], rng: np.random.Generator, rho: float = 0.0
) -> Array:
    """Gamma factors of shape (history, period, factor), with mean 1 and autocorrelation rho^lag.

    Their means over m periods have `variances`.
    """
    if not 0 <= rho < 1:
        raise InputError(f"the factors' autocorrelation must be at least 0 and below 1, not {rho}")
    scale = m * np.asarray(variances, float) / variance_inflation(m, rho)
    size = (*shape, len(scale))
    if rho == 0:
        return scale * rng.standard_gamma(1 / scale, size)
    # Thinning by a beta variable, and topping up, keeps the margin exactly Gamma.
    kept = rng.beta(rho / scale, (1 - rho) / scale, size)
    factors = rng.standard_gamma((1 - rho) / scale, size)
    factors[:, 0] = rng.standard_gamma(1 / scale, factors[:, 0].shape)
    for t in range(1, shape[1]):
        factors[:, t] += kept[:, t] * factors[:, t - 1]
    return scale * factors


def rates_given_factors(
    factors: Array,
    loadings: Array,
    intensity: Array | float,
    obligors: Array | int | None,
    rng: np.random.Generator,
) -> Array:
    """Rates of shape (history, period, segment). `intensity` is each one's mean a period."""
    relative = loadings[:, 0] + (factors.reshape(-1, factors.shape[-1]) @ loadings[:, 1:].T)
    pd = -np.expm1(-intensity * relative.reshape(*factors.shape[:-1], -1))
    return pd if obligors is None else rng.binomial(obligors, pd) / obligors


def in_batches(histories: int, values_each: int, work: Callable[[int], Array]) -> Array:
    """`work` on few enough histories at a time that memory stays bounded."""
    step = max(_VALUES_AT_ONCE // values_each, 1)
    return np.concatenate([work(min(step, histories - done)) for done in range(0, histories, step)])


def simulated_estimates(
    estimate: Callable[[Array], Array],
    model: Factors,
    intensity: Array | float,
    shape: tuple[int, int],
    m: int,
    *,
    obligors: Array | int | None = None,
    rho: float = 0.0,
    seed: int = 1,
) -> Array:
    """`estimate` on `shape` = (histories, periods) of rates. `intensity` is over m periods."""
    rng = np.random.default_rng(seed)

    def batch(count: int) -> Array:
        factors = simulate_gamma_factors(model.variances, m, (count, shape[1]), rng, rho)
        with np.errstate(all="ignore"):  # a history with no default has no estimate
            return estimate(
                rates_given_factors(factors, model.loadings, intensity / m, obligors, rng)
            )

    return in_batches(shape[0], shape[1] * len(model.loadings) + len(model.loadings) ** 2, batch)
