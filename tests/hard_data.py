"""Histories that strain a model."""

import numpy as np
import pandas as pd


def _table(obligors, defaults):
    return pd.DataFrame(
        {"period": 2000 + np.arange(len(defaults)), "obligors": obligors, "defaults": defaults}
    )


def _counts(obligors, rate, spread):
    rng = np.random.default_rng(1)
    return _table(obligors, rng.binomial(obligors, rate * np.exp(spread * rng.normal(size=20))))


_ONE_YEAR = np.arange(20) == 12
HARD = {
    "no defaults": _table(500, [0] * 20),
    "all default": _table(40, [40] * 20),
    "one spike": _table(500, 40 * _ONE_YEAR),
    "five periods": _table(800, [3, 9, 4, 15, 6]),
    "no overdispersion": _table(2000, [20] * 20),
    "half default": _counts(200, 0.5, 0.1),
    "all default once": _table(60, np.where(_ONE_YEAR, 60, np.arange(20) % 3)),
    "large counts": _counts(400_000, 0.035, 0.2),
    "ten million": _counts(10**7, 0.01, 0.3),
}
