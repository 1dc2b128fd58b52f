"""The one shape of every score."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.infer.mean_test import differs_from_zero

HIGHER_IS_BETTER = {
    "elpd_lfo": True,
    "elpd_loo": True,
    "waic": False,
    "wbic": False,
    "log_evidence": True,
}
# Below this many nats a difference is small whatever its standard error.
SMALL_DIFFERENCE = 4.0
_ROUT = 10.0  # no episode excuses a model that is so far behind in the typical period
# A Newey-West error is itself noisy and too small, so 1.96 grows with the bandwidth's share of the
# series: the polynomial of Kiefer and Vogelsang (2005).
_CRITICAL_VALUE = (1.96, 2.9694, 0.416, -0.5324)


@dataclass(frozen=True, eq=False)
class Score:
    """A sum over periods."""

    periods: tuple[str, ...]
    pointwise: Array

    @property
    def total(self) -> float:
        return float(self.pointwise.sum())

    @property
    def se(self) -> float:
        """Newey and West's, but never less than if the terms were independent."""
        return _errors(self.pointwise)[0]

    @classmethod
    def summed(cls, parts: Sequence["Score"]) -> "Score":
        """Of separate fits: each period's terms added, as a joint model's are."""
        terms = pd.concat([pd.Series(part.pointwise, list(part.periods)) for part in parts])
        total = terms.groupby(level=0).agg(lambda own: own.sum(skipna=False))
        return cls(tuple(total.index), total.to_numpy(float))

    def __sub__(self, other: "Score") -> "Score":
        """The paired difference, whose standard error is the one that matters."""
        if self.periods != other.periods:
            raise ValueError("scores of different periods cannot be paired")
        return Score(self.periods, self.pointwise - other.pointwise)


def is_clear(difference: Score) -> bool:
    """Whether a difference of log scores is large enough to call."""
    gap, terms = abs(difference.total), difference.pointwise
    if not (gap >= SMALL_DIFFERENCE and gap >= _errors(terms)[1]):
        return False
    return np.median(terms) * np.sign(terms.sum()) >= _ROUT or differs_from_zero(terms)


def _errors(terms: Array) -> tuple[float, float]:
    """The standard error of a sum, and the half-width of its 95% interval; NaN for one term."""
    count = len(terms)
    if count < 2 or not np.isfinite(terms).all():
        return np.nan, np.nan
    centred = terms - terms.mean()
    products = np.correlate(centred, centred, "full")[count - 1 :]
    # At least the bandwidth of Lazarus et al. (2018), and more while the terms stay correlated.
    bandwidth = min(max(1.3 * np.sqrt(count), 3 * np.argmax(products <= 0)), count)
    weights = np.clip(1 - np.arange(count) / bandwidth, 0, None)
    serial = np.sqrt(max(2 * weights @ products - products[0], 0))
    independent = np.sqrt(products[0] * count / (count - 1))
    multiple = np.polynomial.polynomial.polyval(bandwidth / count, _CRITICAL_VALUE)
    # A lead of many small gains and a few large losses may just have missed its next loss. The
    # factor was set on benchmarks/false_calls.py.
    skew = -np.sign(terms.sum()) * (centred**3).sum() / max(independent, 1e-50) ** 3
    doubt = 1 + 1.5 * max(skew, 0) * max(serial / max(independent, 1e-50), 1)
    return float(max(serial, independent)), float(doubt * max(multiple * serial, 2 * independent))
