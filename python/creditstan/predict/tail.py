"""The tail of simulated counts."""

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from creditstan.arrays import Array

LEVELS = (0.5, 0.95, 0.99, 0.999)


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
