"""The discounted Polya urn of Hisakado & Mori (2020), section IV, with one draw a step.

The urn starts with `alpha` defaults and `beta` survivals, and a draw that is i steps old has the
weight r^i or (1 + i)^-gamma. Give one of `r` and `gamma`: it selects the kernel.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, signal, special

from creditstan.arrays import Array
from creditstan.errors import InputError
from creditstan.theory.intensity import kernel

EXACT_STEPS = 2000
_BLOCK = 256
_HEAD = 64
_STEEPEST_FOR_FFT = 6


class Variance(NamedTuple):
    """By step from 1. The standard error is 0 where the value is exact."""

    value: Array
    se: Array


class Times(NamedTuple):
    """By step from 1: the relaxation time tau and the correlation time xi of eq. 22."""

    relaxation: Array
    correlation: Array


def _weights(
    steps: int, alpha: float, beta: float, r: float | None, gamma: float | None
) -> tuple[Array, Array]:
    """The weights from age 0, and the urn's total after 0, 1, ... draws."""
    if (r is None) == (gamma is None) or not (alpha > 0 and beta > 0 and steps >= 1):
        raise InputError("give positive steps, alpha and beta, and either r or gamma")
    if r is not None and not 0 <= r <= 1:
        raise InputError(f"r must be from 0 to 1, not {r}")
    weights = kernel(np.arange(steps + 1), theta=r, gamma=gamma)
    return weights, alpha + beta + np.append(0, np.cumsum(weights[:-1]))


def _fed_forward(
    values: Array,
    weights: Array,
    solve_block: Callable[[slice, Array], None],
    convolve: Callable[[Array, Array], Array],
) -> None:
    """Fill `values`, each of which depends on a weighted sum of all earlier ones.

    Divide and conquer: solve the left half, feed it to the right by one convolution, and recurse.
    Until its block is solved, an entry holds what has been fed to it.
    """

    def solve(start: int, stop: int) -> None:
        if stop - start <= _BLOCK:
            solve_block(slice(start, stop), values[start:stop])
            return
        middle = (start + stop) // 2
        solve(start, middle)
        fed = convolve(values[start:middle], weights[: stop - start - 1])
        values[middle:stop] += fed[middle - start - 1 : stop - start - 1]
        solve(middle, stop)

    solve(0, len(values))


def _convolve_keeping_tails(a: Array, b: Array) -> Array:
    """An FFT's error is relative to its largest terms, so those are summed directly."""
    total = np.zeros(len(a) + len(b) - 1)
    total[: len(b) + _HEAD - 1] = np.convolve(a[:_HEAD], b)
    total[_HEAD : len(a) + _HEAD - 1] += np.convolve(a[_HEAD:], b[:_HEAD])
    total[2 * _HEAD :] += signal.fftconvolve(a[_HEAD:], b[_HEAD:])
    return total


def _feeding(weights: Array, size: int) -> Array:
    """Entry (t, s) is the weight of draw s on draw t."""
    return linalg.toeplitz(np.append(0, weights[: size - 1]), np.zeros(size))


def urn_correlation(
    steps: int,
    alpha: float = 1,
    beta: float = 1,
    *,
    r: float | None = None,
    gamma: float | None = None,
) -> Array:
    """C(0) to C(`steps`): the correlation of the first draw with each later one (eq. 19)."""
    weights, totals = _weights(steps, alpha, beta, r, gamma)
    if r is not None:
        ratios = np.append(1, 1 + r * totals[1:-1]) / totals[1:]
        return np.append(1, np.cumprod(ratios))
    correlation = np.zeros(steps + 1)
    correlation[0] = totals[0]
    within = -_feeding(weights, min(_BLOCK, steps + 1))

    def solve_block(block: slice, fed: Array) -> None:
        system = within[: len(fed), : len(fed)]
        np.fill_diagonal(system, totals[block])
        fed[:] = linalg.solve_triangular(system, fed, lower=True, check_finite=False)

    steep = gamma is not None and gamma > _STEEPEST_FOR_FFT
    _fed_forward(
        correlation, weights, solve_block, np.convolve if steep else _convolve_keeping_tails
    )
    return correlation


def simulate_urn(
    steps: int,
    runs: int,
    alpha: float = 1,
    beta: float = 1,
    *,
    r: float | None = None,
    gamma: float | None = None,
    seed: int = 1,
) -> Array:
    """Booleans of shape (run, step), true for a default. It takes 40 bytes for each."""
    weights, totals = _weights(steps, alpha, beta, r, gamma)
    rng, draws = np.random.default_rng(seed), np.zeros((steps, runs))
    within = _feeding(weights, min(_BLOCK, steps))

    def solve_block(block: slice, fed: Array) -> None:
        needed = rng.random(fed.shape) * totals[block, None] - alpha - fed
        for t in range(len(fed)):
            fed[t] = within[t, :t] @ fed[:t] > needed[t]

    _fed_forward(
        draws, weights, solve_block, lambda a, b: signal.fftconvolve(a, b[:, None], axes=0)
    )
    return draws.T > 0.5


def urn_estimator_variance(
    steps: int,
    alpha: float = 1,
    beta: float = 1,
    *,
    r: float | None = None,
    gamma: float | None = None,
    runs: int = 200,
    seed: int = 1,
) -> Variance:
    """The variance of the share of defaults among the first 1 to `steps` draws.

    It is exact for `r`. For `gamma` it is exact up to 2,000 steps, and simulated beyond.
    """
    weights, totals = _weights(steps, alpha, beta, r, gamma)
    p, counts = alpha / (alpha + beta), np.arange(1, steps + 1)
    if r is not None:
        return Variance(
            p * (1 - p) * _exponential_sum_variance(r, totals[:-1]) / counts**2, np.zeros(steps)
        )
    exact = min(steps, EXACT_STEPS)
    value, se = np.zeros(steps), np.zeros(steps)
    if steps > exact:
        draws = simulate_urn(steps, runs, alpha, beta, gamma=gamma, seed=seed)
        squares = (draws.cumsum(axis=1) / counts - p) ** 2
        value, se = squares.mean(axis=0), squares.std(axis=0, ddof=1) / np.sqrt(runs)
    value[:exact] = p * (1 - p) * _sum_variance(weights, totals[:exact]) / counts[:exact] ** 2
    se[:exact] = 0
    return Variance(value, se)


def _sum_variance(weights: Array, totals: Array) -> Array:
    """Each draw is a linear response to uncorrelated surprises, whose variances make its own 1."""
    size = len(totals)
    system = np.eye(size) - _feeding(weights, size) / totals[:, None]
    response = linalg.solve_triangular(system, np.eye(size), lower=True)
    surprise = linalg.solve_triangular(response**2, np.ones(size), lower=True)
    return response.cumsum(axis=0) ** 2 @ surprise


def _exponential_sum_variance(r: float, totals: Array) -> Array:
    """Tracks the discounted sum's variance, and its covariance with the plain sum."""
    discounted = shared = plain = 0.0
    variances = []
    for total in totals.tolist():
        plain += 2 * shared / total + 1
        shared = (r + 1 / total) * shared + r * discounted / total + 1
        discounted = (r + 2 / total) * r * discounted + 1
        variances.append(plain)
    return np.array(variances)


def urn_decay_rate(r: float, alpha: float = 1, beta: float = 1) -> float:
    """The limit of C(t) / C(t - 1) under the exponential kernel (eq. 21)."""
    return r + (1 - r) / ((alpha + beta) * (1 - r) + 1)


def urn_times(correlation: Array) -> Times:
    """From C(0), C(1), ..., as `urn_correlation` gives them."""
    relaxation = np.cumsum(correlation)
    second_moment = np.cumsum(correlation * np.arange(len(correlation), dtype=float) ** 2)
    return Times(relaxation, np.sqrt(second_moment / relaxation))


def urn_order_parameter(
    steps: int, gamma: float, alpha: float = 1, beta: float = 1
) -> tuple[float, float]:
    """C(2 `steps`), which estimates C's limit, and the exponent of its decay from `steps`."""
    correlation = urn_correlation(2 * steps, alpha, beta, gamma=gamma)
    return float(correlation[-1]), float(np.log2(correlation[steps] / correlation[-1]))


def urn_critical_exponent(alpha: float = 1, beta: float = 1) -> float:
    """delta in C(t) ~ t^-delta at gamma = 1: the limit of eq. 24."""
    if not alpha + beta > 0:
        raise InputError("alpha + beta must be positive")
    return optimize.brentq(
        lambda delta: special.digamma(1) - special.digamma(1 - delta) - alpha - beta, 0, 1 - 1e-15
    )
