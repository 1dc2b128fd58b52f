"""The supervisors' formulas: Basel's capital, and the prudent bounds for few defaults."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize, special, stats

from creditstan.arrays import Array
from creditstan.errors import InputError

BASEL_LEVEL = 0.999
_FACTORS = np.linspace(-8, 8, 1601)


def basel_corporate_correlation(annual_pd: Array | float) -> Array:
    """The asset correlation of the Basel internal-ratings formula for corporate exposures."""
    return 0.24 - 0.12 * np.expm1(-50 * annual_pd) / np.expm1(-50)


def stressed_pd(pd: Array | float, correlation: Array | float, factor: Array | float) -> Array:
    """Vasicek's default probability when the systematic factor lies this far on the bad side."""
    return special.ndtr(
        (special.ndtri(pd) + np.sqrt(correlation) * factor) / np.sqrt(1 - correlation)
    )


def basel_capital(
    pd: Array | float,
    lgd: Array | float = 0.45,
    maturity: Array | float = 2.5,
    correlation: Array | float | None = None,
) -> Array:
    """Capital for a unit of corporate exposure. The risk weight is 12.5 times this.

    `correlation` replaces Basel's own. `maturity` is in years, and counts from 1 to 5.
    """
    rho = basel_corporate_correlation(pd) if correlation is None else correlation
    slope = (0.11852 - 0.05478 * np.log(pd)) ** 2
    adjustment = (1 + (np.clip(maturity, 1, 5) - 2.5) * slope) / (1 - 1.5 * slope)
    return lgd * (stressed_pd(pd, rho, special.ndtri(BASEL_LEVEL)) - pd) * adjustment


def pluto_tasche_bounds(
    obligors: Sequence[float] | Array,
    defaults: Sequence[int] | Array,
    confidence: float = 0.9,
    correlation: float = 0.0,
) -> Array:
    """Upper bounds on the default probabilities of grades, best first (Pluto and Tasche, 2005).

    Each grade is pooled with all the worse ones. A `correlation` suits counts of one period.
    """
    n, k = (np.cumsum(np.asarray(counts, float)[::-1])[::-1] for counts in (obligors, defaults))
    if not (0 < confidence < 1 and 0 <= correlation < 1 and (k >= 0).all()):
        raise InputError("this needs 0 < confidence < 1, 0 <= correlation < 1 and counts")
    mass = special.softmax(-(_FACTORS**2) / 2)

    def excess(probit: float, n: float, k: float) -> float:
        given = stressed_pd(special.ndtr(probit), correlation, _FACTORS)
        return float(mass @ stats.beta.sf(given, k + 1, n - k)) - (1 - confidence)

    probits = [
        optimize.brentq(excess, -12, 8, pair) if pair[1] < pair[0] else np.inf
        for pair in zip(n, k, strict=True)
    ]
    return special.ndtr(probits)
