"""Posterior summaries."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from creditstan.arrays import Array

_COLUMNS = ["mean", "sd", "median", "low", "high", "ess_bulk", "ess_tail", "r_hat"]


@dataclass(frozen=True)
class Interval:
    """A median and the central 95% around it: numbers, or arrays of them."""

    median: Any
    low: Any
    high: Any


UNKNOWN = Interval(np.nan, np.nan, np.nan)


def interval(values: Array) -> Interval:
    """Of draws along axis 0."""
    return Interval(*np.quantile(values, [0.5, 0.025, 0.975], axis=0))


def summarise(parameters: dict[str, Array]) -> pd.DataFrame:
    """One row a parameter, from draws of shape (chain, draw). A constant has no diagnostics."""
    rows = {}
    for name, values in parameters.items():
        diagnostics = [np.nan] * 3
        if np.isfinite(values).all() and np.ptp(values) > 0:
            chains = values if len(values) > 1 else _halves(values[0])
            diagnostics = [
                float(array_stats.ess(values, method="bulk")),
                float(array_stats.ess(values, method="tail", prob=(0.05, 0.95))),
                float(array_stats.rhat(chains)),
            ]
        quantiles = asdict(interval(values.ravel())).values()
        rows[name] = [values.mean(), values.std(ddof=1), *quantiles, *diagnostics]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=_COLUMNS, dtype=float)
    return table.rename_axis("parameter")


def _halves(chain: Array) -> Array:
    return chain[: len(chain) // 2 * 2].reshape(2, -1)
