"""Importance and bridge sampling, and the pointwise criteria. Draws run along axis 0."""

from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import log_expit, logsumexp

from creditstan.arrays import Array

MAX_PARETO_K = 0.7


class Weights(NamedTuple):
    """Normalised log weights, and the shape of their tail."""

    log: Array
    pareto_k: float

    @property
    def effective_size(self) -> float:
        return float(np.exp(-logsumexp(2 * self.log)))


def smoothed_weights(log_ratios: Array) -> Weights:
    uniform = np.full(len(log_ratios), -np.log(len(log_ratios)))
    if not np.isfinite(log_ratios).all():
        return Weights(uniform, np.inf)
    # Ratios equal but for rounding have no tail to fit.
    if np.ptp(log_ratios) < 1e-6:
        return Weights(uniform, 0.0)
    try:
        with np.errstate(all="ignore"):
            # ArviZ expects a log likelihood, and negates it.
            log, pareto_k = array_stats.psislw(-log_ratios, r_eff=_as_in_loo(len(log_ratios)))
    except ValueError:  # the largest ratios are all equal: bounded, so they need no smoothing
        log, pareto_k = log_ratios, 0.0
    if not np.isfinite(pareto_k) or np.isnan(log).any():
        log, pareto_k = log_ratios, np.inf
    return Weights(log - logsumexp(log), float(pareto_k))


def _as_in_loo(draws: int) -> float:
    """Nearly 1: just enough less that ArviZ, which rounds the tail's length down, matches loo."""
    return 9 * draws / (np.ceil(3 * np.sqrt(draws)) + 0.01) ** 2


def log_mean_exp(values: Array) -> Array:
    return logsumexp(values, axis=0) - np.log(len(values))


def mean_probability(log_terms: Array) -> dict[str, Array]:
    """`elpd`, the log of the draws' mean probability, and its Monte Carlo `error`."""
    elpd = log_mean_exp(log_terms)
    return {"elpd": elpd, "error": np.exp(log_terms - elpd).std() / np.sqrt(len(log_terms))}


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


def pointwise_loo(log_lik: Array) -> tuple[Array, Array]:
    """Each column's PSIS estimate of its leave-one-out log probability, and its Pareto k."""
    weights = [smoothed_weights(-column) for column in log_lik.T]
    elpd = [logsumexp(w.log + column) for w, column in zip(weights, log_lik.T, strict=True)]
    return np.array(elpd), np.array([w.pareto_k for w in weights])
