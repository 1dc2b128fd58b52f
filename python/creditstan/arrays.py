"""The array type in signatures, and what every layer computes from a series."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def autocorrelation(values: Array, max_lag: int) -> Array:
    """Lags 1 to `max_lag` along the last axis: demeaned, divisor T. A NaN adds to no sum."""
    x = np.nan_to_num(values - np.nanmean(values, axis=-1, keepdims=True))
    lagged = [(x[..., lag:] * x[..., :-lag]).sum(axis=-1) for lag in range(1, max_lag + 1)]
    total = (x * x).sum(axis=-1, keepdims=True)
    return np.stack(lagged, axis=-1) / np.where(total > 1e-24, total, np.nan)
