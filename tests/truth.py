"""Count distributions by SciPy and brute force, sharing no method with the Stan files."""

from functools import cache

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
    level = np.broadcast_to(level, len(path))
    return level[t] + slope @ (path - level)[given], np.sqrt(variance)


@cache
def urn_posterior(k, n, memory, logit_flat=False):
    """Each parameter's values on a grid, and their mass under the default priors."""
    k, n = np.asarray(k, float), np.asarray(n, float)
    a, b = np.meshgrid(np.geomspace(0.02, 200, 60), np.geomspace(0.002, 20_000, 110))
    theta, rho_d = a / (a + b), 1 / (1 + a + b)
    log_prior = 0 if logit_flat else np.log(theta * (1 - theta) * rho_d * (1 - rho_d))
    values = np.geomspace(1e-5, 1, 130) if memory == "r" else np.arange(0.05, 20, 0.1)
    log_mass = []
    for value in values:
        ages = np.arange(1.0, len(k))
        discount = np.r_[0, value**ages if memory == "r" else (1 + ages) ** -value]
        bad, good = (np.convolve(x, discount)[: len(k)] for x in (k, n - k))
        left, right = a[..., None] + bad, b[..., None] + good
        terms = special.betaln(left + k, right + n - k) - special.betaln(left, right)
        log_mass.append(terms.sum(axis=-1) + log_prior + (np.log(value) if memory == "r" else 0))
    grids = np.broadcast_arrays(theta, rho_d, values[:, None, None])
    return dict(zip(("theta", "rho_d", memory), grids, strict=True)), special.softmax(log_mass)


def zoomed_average(log_f, mean, sd):
    """As gaussian_average, for one mean and an integrand of any width."""
    low, high = mean - 60 * sd, mean + 60 * sd
    for _ in range(3):
        x = np.linspace(low, high, 8001)
        height = log_f(x) + stats.norm.logpdf(x, mean, sd)
        kept = np.flatnonzero(height > height.max() - 40)
        low, high = x[max(kept[0] - 1, 0)], x[min(kept[-1] + 1, len(x) - 1)]
    return special.logsumexp(height) + np.log(x[1] - x[0])


def two_group(k, n, log_intensity, lambda1):
    """By the incomplete gamma function, from whichever tail keeps its digits."""
    least, added = np.exp(log_intensity) * n / 3000, lambda1 * n / 3000
    lower = special.gammainc(k + 1, least + added) - special.gammainc(k + 1, least)
    upper = special.gammaincc(k + 1, least) - special.gammaincc(k + 1, least + added)
    return np.log(np.maximum(np.where(least > k, upper, lower), 1e-300) / added)
