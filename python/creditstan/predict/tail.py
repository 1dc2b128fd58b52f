"""Simulated futures of a cohort, and their tail."""

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from creditstan.arrays import Array
from creditstan.infer.engines.draws import Draws, replicated_defaults

LEVELS = (0.5, 0.95, 0.99, 0.999)


def cohort_defaults(draws: Draws, size: int, cohort: int, rng: np.random.Generator) -> Array:
    """Defaults so far in each of the last `size` periods, as (chain, draw, period)."""
    hits = replicated_defaults(draws, np.full(size, cohort), rng)
    # The program refills the portfolio each period. Nobody defaults twice, so only the defaults
    # that fall on the cohort's survivors count.
    for t in range(1, size):
        gone = hits[..., t - 1]
        hits[..., t] = gone + rng.hypergeometric(cohort - gone, gone, hits[..., t])
    return hits


def tail_table(counts: Array) -> pd.DataFrame:
    """Quantiles and expected shortfalls of counts shaped (chain, draw), with Monte Carlo errors."""

    def effective(values: Array) -> float:
        return (
            min(float(array_stats.ess(values, method="mean")), values.size)
            if np.ptp(values)
            else values.size
        )

    rows = []
    for level in LEVELS:
        quantile = np.quantile(counts, level, method="inverted_cdf")
        reach = np.sqrt(level * (1 - level) / effective(1.0 * (counts <= quantile)))
        below, above = np.quantile(counts, np.clip([level - reach, level + reach], 0, 1))
        excess = np.maximum(counts - quantile, 0) / (1 - level)
        error = excess.std() / np.sqrt(effective(excess))
        rows.append((level, quantile, (above - below) / 2, quantile + excess.mean(), error))
    columns = [
        "level",
        "quantile",
        "quantile_mcse",
        "expected_shortfall",
        "expected_shortfall_mcse",
    ]
    return pd.DataFrame(rows, columns=columns).set_index("level")
