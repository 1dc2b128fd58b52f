"""CreditRisk+ with obligors who default at most once (Giacomelli & Passalacqua 2021, 3.1).

`loadings` are an obligor's weights on the Gamma factors, which have mean 1 and these `variances`.
What they leave of 1 is its own risk.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from creditstan.errors import InputError


def creditriskplus_default_probability(
    intensity: float, loadings: ArrayLike, variances: ArrayLike
) -> float:
    """The chance of at least one default (eq. 16). It nears `intensity` as that falls (eq. 17)."""
    weights, spread = (np.atleast_1d(np.asarray(v, float)) for v in (loadings, variances))
    fits = weights.shape == spread.shape and weights.min() >= 0 and weights.sum() <= 1 + 1e-9
    if not (fits and intensity >= 0 and spread.min() > 0):
        raise InputError(
            "give an intensity of at least 0, loadings from 0 up that sum to at most 1, and a "
            "positive variance for each"
        )
    through_factors = (np.log1p(intensity * weights * spread) / spread).sum()
    return float(-np.expm1(-intensity * max(1 - weights.sum(), 0) - through_factors))


def creditriskplus_intensity(
    probability: float, loadings: ArrayLike, variances: ArrayLike
) -> float:
    """The intensity at which that chance is exactly `probability` (eq. 18)."""
    if not 0 < probability < 1:
        raise InputError(f"the probability must lie between 0 and 1, not {probability}")

    def excess(log_intensity: float) -> float:
        found = creditriskplus_default_probability(np.exp(log_intensity), loadings, variances)
        return found / probability - 1

    if excess(600) < 0:
        raise InputError("no intensity reaches this probability under factors so volatile")
    return float(np.exp(optimize.brentq(excess, np.log(probability) - 1, 600)))
