"""Monte Carlo tests. Each needs a gap that is both sure and large enough to matter."""

import numpy as np
from arviz_stats.base import array_stats
from scipy import stats

from creditstan.arrays import Array

# A verification makes about a hundred comparisons, some of them skewed.
SURELY = 5


def error_of_mean(values: Array) -> float:
    """Of draws shaped (chain, draw)."""
    return float(array_stats.mcse(values, method="mean")) if np.ptp(values) > 1e-12 else 0.0


def departs(values: Array, tolerance: float) -> bool:
    """Whether the mean is not 0."""
    if not np.isfinite(values).all():
        return True
    return bool(abs(values.mean()) > max(SURELY * error_of_mean(values), tolerance))


def centred_ranks(values: Array) -> Array:
    """From -1 to 1, so that no tail can swamp a test."""
    return 2 * (stats.rankdata(values).reshape(values.shape) - 0.5) / values.size - 1


def departs_given(values: Array, conditions: list[Array], tolerance: float) -> bool:
    """Whether the mean is not 0, overall or along any of `conditions`."""
    return any(departs(values * g, tolerance) for g in (1, *map(centred_ranks, conditions)))


def reweighted_departs(log_weights: Array, values: Array, direct: Array, tolerance: float) -> bool:
    """Whether the weighted mean of `values` is not the mean of `direct`, from another fit."""
    if not all(
        np.isfinite(a).all() for a in (np.exp(log_weights - log_weights.max()), values, direct)
    ):
        return True
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.mean()
    mean = (weights * values).mean()
    error = np.hypot(error_of_mean(weights * (values - mean)), error_of_mean(direct))
    return bool(abs(mean - direct.mean()) > max(SURELY * error, tolerance))


def moved_by_reweighting(
    log_weights: Array, values: dict[str, Array], direct: dict[str, Array]
) -> list[str]:
    """The variables whose reweighted distribution is not the one in `direct`."""
    ranks = {name: centred_ranks(np.array([values[name], direct[name]])) for name in values}
    return [
        name
        for name, both in ranks.items()
        if any(reweighted_departs(log_weights, f[0], f[1], 0.08) for f in (both, abs(both)))
    ]
