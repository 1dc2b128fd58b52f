"""What lies ahead of a history. Forecasts and backtests differ only in where it comes from."""

from dataclasses import dataclass, replace

import numpy as np

from creditstan.arrays import Array
from creditstan.data.panel import Panel


@dataclass(frozen=True, eq=False)
class Scenario:
    """`obligors` is (period, segment) and `covariates` (period, covariate). It has no defaults."""

    obligors: Array
    covariates: Array

    @classmethod
    def steady(
        cls, periods: int, obligors: int | Array, covariates: Array | None = None
    ) -> "Scenario":
        """`obligors` has a number for each segment. Without `covariates`, they are unknown."""
        given = np.empty((periods, 0)) if covariates is None else covariates[:periods]
        return cls(np.tile(obligors, (periods, 1)), given)

    @classmethod
    def realised(cls, later: Panel) -> "Scenario":
        return cls(np.nan_to_num(later.segment_obligors), later.covariates)

    def __len__(self) -> int:
        return len(self.obligors)

    def after(self, history: Panel) -> Panel:
        """The history run on. Its new counts of 0 are placeholders, to be given no weight."""
        unknown = np.full((len(self), len(history.terms)), np.nan)
        coming = self.covariates if self.covariates.size else unknown
        longer = replace(history, covariates=np.vstack([history.covariates, coming]))
        return longer.with_counts(
            np.vstack([history.segment_obligors, self.obligors]),
            np.vstack([history.segment_defaults, 0 * self.obligors]),
        )
