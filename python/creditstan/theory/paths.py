"""Survival coarse-graining of default-probability paths (Mori 2026, II.2 and II.4).

Periods or blocks run along the last axis; any axes before it are draws.
"""

import numpy as np
from scipy import special

from creditstan.arrays import Array
from creditstan.data.blocks import in_blocks

_TINY = 1e-300


def survival_blocks(pd: Array, size: int) -> Array:
    """The probability of defaulting within each block of `size` periods."""
    with np.errstate(divide="ignore"):
        return -np.expm1(in_blocks(np.log1p(-pd), size).sum(axis=-1))


def probit(pd: Array) -> Array:
    """Finite even where a probability has rounded to 0 or 1."""
    return special.ndtri(np.clip(pd, _TINY, 1 - 2**-53))


def shifted(pd: Array, effect: Array) -> Array:
    """With `effect` added to the probit."""
    return special.ndtr(probit(pd) + effect)


def default_correlation(pd: Array) -> Array:
    """The correlation of two obligors' defaults that the variation of `pd` induces."""
    mean = pd.mean(axis=-1)
    return pd.var(axis=-1, ddof=1) / np.maximum(mean * (1 - mean), _TINY)


def asset_correlation(pd: Array) -> Array:
    """The paper's probit index, which is Vasicek's asset correlation for a Gaussian probit."""
    variance = probit(pd).var(axis=-1, ddof=1)
    return variance / (1 + variance)


def implied_asset_correlation(probability: Array, correlation: Array) -> Array:
    """That of the Vasicek model with this default probability and this default correlation."""
    threshold, low, width = probit(probability), np.zeros(np.shape(probability)), 1.0
    # The chance that one of two obligors defaults and the other does not, which falls as rho rises.
    apart = probability * (1 - probability) * (1 - correlation)
    for _ in range(40):
        width /= 2
        slope = np.sqrt((1 - low - width) / (1 + low + width))
        low = low + width * (2 * special.owens_t(threshold, slope) > apart)
    return np.where(np.isfinite(apart), low, np.nan)


def variance_parts(
    pd: Array, pair_covariance: Array | float, obligors: Array, months: int
) -> Array:
    """Noise, covariance and latent parts along a new first axis. Blocks run along the last."""
    noise = (pd * (1 - pd) / obligors).mean(axis=-1)
    covariance = np.broadcast_to(pair_covariance * (1 - 1 / obligors), pd.shape).mean(axis=-1)
    return np.array([noise, covariance, pd.var(axis=-1, ddof=1)]) / months**2
