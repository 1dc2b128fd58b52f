"""The one shape of every score."""

from dataclasses import dataclass

import numpy as np

from creditstan.arrays import Array

HIGHER_IS_BETTER = {
    "elpd_lfo": True,
    "elpd_loo": True,
    "waic": False,
    "wbic": False,
    "log_evidence": True,
}
# Below this many nats a difference is small whatever its standard error.
SMALL_DIFFERENCE = 4.0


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
        """Treats the periods' terms as independent; NaN for a single period."""
        count = len(self.pointwise)
        return float(np.sqrt(count * self.pointwise.var(ddof=1))) if count > 1 else np.nan

    def __sub__(self, other: "Score") -> "Score":
        """The paired difference, whose standard error is the one that matters."""
        if self.periods != other.periods:
            raise ValueError("scores of different periods cannot be paired")
        return Score(self.periods, self.pointwise - other.pointwise)


def is_clear(difference: Score) -> bool:
    """Whether a difference of log scores is large enough to call."""
    return abs(difference.total) >= SMALL_DIFFERENCE and abs(difference.total) >= 2 * difference.se
