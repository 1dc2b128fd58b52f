"""The paper's simulations of how precision depends on the sampling period (section 5)."""

from typing import Any, NamedTuple

import numpy as np

from creditstan.arrays import Array
from creditstan.portfolio.creditriskplus.estimators import (
    ESTIMATORS,
    estimate_a,
    precision_gain_bounds,
)
from creditstan.portfolio.creditriskplus.factors import Factors
from creditstan.portfolio.creditriskplus.simulation import (
    in_batches,
    rates_given_factors,
    simulate_gamma_factors,
)

YEARS = 10
INTENSITY = -np.log(0.99)
PERIODS_A_YEAR = (1, 2, 3, 4, 6, 12)
_LOADINGS = np.array([[0.3, 0.4, 0.3], [0.5, 0.25, 0.25]])
_QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}


class Setting(NamedTuple):
    """`volatility` is the paper's index, 0 to 6. `obligors` of 0 means infinitely many."""

    volatility: int
    obligors: int = 0
    rho: float = 0.0

    @property
    def model(self) -> Factors:
        return Factors(_LOADINGS, (2**self.volatility * np.array([0.025, 0.05])) ** 2)


def precision_rows(setting: Setting, replications: int, seed: int) -> list[dict[str, Any]]:
    """The distribution of each estimator of A's off-diagonal entry, at each sampling period."""
    rng = np.random.default_rng(
        [seed, setting.volatility, setting.obligors, round(100 * setting.rho)]
    )

    def batch(count: int) -> Array:
        monthly = simulate_gamma_factors(
            setting.model.variances, 12, (count, 12 * YEARS), rng, setting.rho
        )
        found = []
        for m in PERIODS_A_YEAR:
            factors = monthly.reshape(count, m * YEARS, 12 // m, -1).mean(axis=2)
            rates = rates_given_factors(
                factors, _LOADINGS, INTENSITY / m, setting.obligors or None, rng
            )
            found.append(
                [
                    estimate_a(rates, m, estimator=e, lags=setting.rho > 0)[:, 0, 1]
                    for e in ESTIMATORS
                ]
            )
        return np.moveaxis(np.array(found), -1, 0)

    estimates = in_batches(replications, 2 * 12 * YEARS, batch)
    sd = estimates.std(axis=0, ddof=1)
    return [
        {**setting._asdict(), "estimator": estimator, "m": m, "truth": setting.model.a[0, 1]}
        | {"mean": estimates[:, i, j].mean(), "sd": sd[i, j], "gain": sd[i, j] / sd[0, j]}
        | _theory(setting, m)
        | dict(
            zip(_QUANTILES, np.quantile(estimates[:, i, j], list(_QUANTILES.values())), strict=True)
        )
        for j, estimator in enumerate(ESTIMATORS)
        for i, m in enumerate(PERIODS_A_YEAR)
    ]


def _theory(setting: Setting, m: int) -> dict[str, float]:
    if setting.rho == 0:
        return {"theorem_3": np.sqrt((YEARS - 1) / (m * YEARS - 1))}
    monthly = setting.rho ** np.abs(np.subtract.outer(np.arange(12), np.arange(12)))
    covariances = monthly.reshape(m, 12 // m, m, 12 // m).sum(axis=(1, 3))[0]
    lower, upper = precision_gain_bounds(setting.model.a, YEARS, covariances / covariances[0])
    return {"lower_bound": lower[0, 1], "upper_bound": upper[0, 1]}
