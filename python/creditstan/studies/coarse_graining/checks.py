"""Whether coarse-grained paths reproduce the data at each horizon (Mori 2026, II.4 and C)."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from creditstan.arrays import Array, autocorrelation
from creditstan.data.panel import Panel
from creditstan.infer.summary import Interval, interval
from creditstan.predict.coarse_graining import block_paths, monthly_rates
from creditstan.theory.paths import probit, variance_parts

_MONTHS_OF_LAGS = 60


@dataclass
class PathChecks:
    """Rates are monthly-equivalent. `mixing` holds block probits, pooled over draws."""

    predictive_variance: Interval
    empirical_acf: Array
    predictive_acf: Interval
    latent_acf: Array
    mixing: dict[str, Array]
    shares: dict[str, Interval]  # of the series' variance

    def lags_outside(self) -> dict[str, int]:
        below = self.empirical_acf < self.predictive_acf.low
        above = self.empirical_acf > self.predictive_acf.high
        return {"lags": len(below), "lags_below_band": below.sum(), "lags_above_band": above.sum()}

    def shape(self) -> dict[str, float]:
        moments = {"skewness": stats.skew, "excess_kurtosis": stats.kurtosis}
        return {
            f"{moment}_{order}": float(function(values))
            for order, values in self.mixing.items()
            for moment, function in moments.items()
        }


def path_checks(pd: Array, series: Panel, blocks: Panel, rng: np.random.Generator) -> PathChecks:
    used, path = blocks.informative, block_paths(pd, series, blocks)
    obligors = blocks.counts()[0][used]
    rates = rng.binomial(obligors, path) / obligors / blocks.period_months
    lags = max(1, min(max(_MONTHS_OF_LAGS // blocks.period_months, 10), len(blocks) // 3))

    def acf(values: Array) -> Array:
        # Unusable blocks keep their place, so that a lag stays a lag.
        spaced = np.full((len(values), len(blocks)), np.nan)
        spaced[:, used] = values
        return np.nan_to_num(autocorrelation(spaced, lags))

    shuffled = block_paths(rng.permuted(pd, axis=1), series, blocks)
    noise, _, latent = variance_parts(path, 0.0, obligors, blocks.period_months)
    parts = {"total": noise + latent, "latent": latent, "noise": noise}
    empirical = monthly_rates(blocks).var(ddof=1) or np.nan
    return PathChecks(
        interval(rates.var(axis=1, ddof=1)),
        acf(blocks.rate[None, used])[0],
        interval(acf(rates)),
        np.median(acf(path), axis=0),
        {"ordered": probit(path).ravel(), "shuffled": probit(shuffled).ravel()},
        {f"{name}_share": interval(part / empirical) for name, part in parts.items()},
    )
