"""Count distributions by SciPy and brute force, sharing no method with the Stan files."""

import numpy as np
from scipy import special, stats


def binomial_probit(k, n, y):
    log_choose = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
    return log_choose + k * special.log_ndtr(y) + (n - k) * special.log_ndtr(-y)


def gaussian_average(log_f, mean, sd, points=4001):
    """log E f(X) for a normal X, on a dense, fixed grid. `mean` may be an array."""
    z = np.linspace(-12, 12, points)
    log_weight = stats.norm.logpdf(z) + np.log(z[1] - z[0])
    return special.logsumexp(log_f(np.asarray(mean)[..., None] + sd * z) + log_weight, axis=-1)


def vasicek(k, n, y, rho, points=4001):
    return gaussian_average(
        lambda w: binomial_probit(k, n, w / np.sqrt(1 - rho)), y, np.sqrt(rho), points
    )


def davis_lo(k, n, y, q):
    first = np.arange(k + 1)
    infected = stats.binom.logpmf(k - first, n - first, 1 - (1 - q) ** first)
    return special.logsumexp(
        binomial_probit(first, n, np.asarray(y)[..., None]) + infected, axis=-1
    )


def poisson(k, n, log_intensity):
    return stats.poisson.logpmf(k, np.exp(log_intensity) * n / 3000)


def conditional(covariance, level, path, t, given):
    """Mean and sd of a Gaussian path's state t, given the states `given`."""
    slope = np.linalg.solve(covariance[np.ix_(given, given)], covariance[given, t])
    variance = covariance[t, t] - slope @ covariance[given, t]
    return level + slope @ (path[given] - level), np.sqrt(variance)
