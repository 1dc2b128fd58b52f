"""Importance and bridge sampling, and the pointwise criteria, as in R's loo.

Draws run along axis 0. They are pooled chain after chain, so `chains` recovers their order.
"""

from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import log_expit, logsumexp

from creditstan.arrays import Array

_FEWEST_DRAWS = 25  # to fit a tail to their largest fifth


def pareto_limit(draws: int) -> float:
    """The largest Pareto k at which so many draws can be trusted (Vehtari et al., 2024)."""
    return min(1 - 1 / np.log10(max(draws, 2)), 0.7)


class Weights(NamedTuple):
    """Normalised log weights, the shape of their tail, and the chains' relative efficiency."""

    log: Array
    pareto_k: float
    efficiency: float = 1.0

    @property
    def effective_size(self) -> float:
        return float(self.efficiency * np.exp(-logsumexp(2 * self.log)))

    @property
    def is_reliable(self) -> bool:
        return self.pareto_k <= pareto_limit(len(self.log))


def relative_efficiency(values: Array, chains: int) -> float:
    """How many independent draws each of these is worth."""
    if not np.ptp(values) > 0:
        return 1.0
    standard = (values - values.mean()) / np.ptp(values)
    size = float(array_stats.ess(standard.reshape(chains, -1), method="identity"))
    return size / len(values) if size > 0 else 1.0


def smoothed_weights(log_ratios: Array, chains: int = 1) -> Weights:
    draws = len(log_ratios)
    uniform = np.full(draws, -np.log(draws))
    if not np.isfinite(log_ratios).all():
        return Weights(uniform, np.inf)
    # Ratios equal but for rounding have no tail to fit.
    if np.ptp(log_ratios) < 1e-6:
        return Weights(uniform, 0.0)
    efficiency = relative_efficiency(np.exp(log_ratios.min() - log_ratios), chains)
    try:
        with np.errstate(all="ignore"):
            # ArviZ expects a log likelihood, and negates it.
            log, pareto_k = array_stats.psislw(-log_ratios, r_eff=_as_in_loo(draws, efficiency))
    except ValueError:  # the largest ratios are all equal: bounded, so they need no smoothing
        log, pareto_k = log_ratios, 0.0
    if not np.isfinite(pareto_k) or np.isnan(log).any() or draws < _FEWEST_DRAWS:
        log, pareto_k = log_ratios, np.inf
    return Weights(log - logsumexp(log), float(pareto_k), efficiency)


def _as_in_loo(draws: int, efficiency: float) -> float:
    """Just enough less than `efficiency` that ArviZ, which rounds a tail down, matches loo."""
    return 9 * draws / (np.ceil(3 * np.sqrt(draws / efficiency)) + 0.01) ** 2


def log_mean_exp(values: Array) -> Array:
    return logsumexp(values, axis=0) - np.log(len(values))


def weighted_probability(log_terms: Array, log_weights: Array, chains: int) -> tuple[float, float]:
    """The log of the draws' weighted mean probability, and its Monte Carlo error."""
    elpd = float(logsumexp(log_weights + log_terms))
    influence = np.exp(log_weights + log_terms - elpd) - np.exp(log_weights)
    return elpd, float(np.linalg.norm(influence) / np.sqrt(relative_efficiency(influence, chains)))


def mean_probability(log_terms: Array, chains: int) -> dict[str, Array]:
    """`elpd` and its `error`, with equal weights."""
    equal = np.full(len(log_terms), -np.log(len(log_terms)))
    elpd, error = weighted_probability(log_terms, equal, chains)
    return {"elpd": np.array(elpd), "error": np.array(error)}


def bridge(under_top: Array, under_bottom: Array) -> tuple[float, float]:
    """The log ratio of two densities' integrals, and its Monte Carlo error (Meng & Wong 1996).

    The arguments hold the log of top over bottom, at each one's draws: as (chain, draw), or in a
    flat array if the draws are independent.
    """
    odds = np.log(under_top.size / under_bottom.size)
    estimate = float(np.median(under_top))
    for _ in range(1000):
        rising = log_expit(under_bottom - estimate + odds)
        falling = log_expit(estimate - odds - under_top)
        change = float(log_mean_exp(rising.ravel()) - log_mean_exp(falling.ravel()) - odds)
        estimate += change
        if not abs(change) > 1e-9:
            break
    # Fruehwirth-Schnatter's relative error, with the chains' autocorrelation.
    variance = 0.0
    for terms in (rising, falling):
        shares = np.exp(terms - log_mean_exp(terms.ravel()))
        effective = array_stats.ess(shares, method="mean") if shares.ndim > 1 else shares.size
        variance += shares.var() / float(effective)
    return estimate, float(np.sqrt(variance))


def pointwise_waic(log_lik: Array) -> Array:
    """On the deviance scale."""
    return -2 * (log_mean_exp(log_lik) - log_lik.var(axis=0, ddof=1))


def pointwise_loo(log_lik: Array, chains: int = 1) -> tuple[Array, Array]:
    """Each column's PSIS estimate of its leave-one-out log probability, and its Pareto k."""
    weights = [smoothed_weights(-column, chains) for column in log_lik.T]
    elpd = [logsumexp(w.log + column) for w, column in zip(weights, log_lik.T, strict=True)]
    return np.array(elpd), np.array([w.pareto_k for w in weights])
