"""A history's systematic factor, in the standard normal units of Vasicek's formula."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.infer.summary import UNKNOWN, Interval, interval
from creditstan.predict.stationary import long_run_draws, without_calendar
from creditstan.theory.paths import probit


@dataclass
class Factor:
    """`index` has a row a period. The probability and the correlation are of one period."""

    index: pd.DataFrame
    default_probability: Interval
    asset_correlation: Interval


def systematic_factor(panel: Panel, pooled: Mapping[str, Array]) -> Factor:
    """Each draw's z in pd = Phi((probit(long run) - sqrt(rho) z) / sqrt(1 - rho)); low is bad.

    Of several segments it is the program's `common_factor`.
    """
    if panel.is_joint:
        return Factor(_by_period(panel, pooled["common_factor"]), UNKNOWN, UNKNOWN)
    path = without_calendar(pooled)
    long_run = long_run_draws(pooled, path, 1)[0]
    level, rho = (long_run[name][:, None] for name in ("default_probability", "asset_correlation"))
    distance = probit(level) - np.sqrt(1 - rho) * probit(path)
    index = distance / np.sqrt(np.where(rho > 1e-12, rho, np.nan))
    if panel.is_stock:
        return Factor(_by_period(panel, index), UNKNOWN, UNKNOWN)
    return Factor(_by_period(panel, index), interval(level.ravel()), interval(rho.ravel()))


def _by_period(panel: Panel, draws: Array) -> pd.DataFrame:
    return pd.DataFrame(asdict(interval(draws)), index=pd.Index(panel.labels, name="period"))
