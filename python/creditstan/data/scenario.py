"""What lies ahead of a history. Forecasts and backtests differ only in where it comes from."""

from dataclasses import dataclass, replace

import numpy as np

from creditstan.arrays import Array
from creditstan.data.panel import Panel

NO_COHORT = -1  # in place of its obligors, where only a rate is to be forecast
UNKNOWN_RATE = 0.5  # of a period with no weight


@dataclass(frozen=True, eq=False)
class Scenario:
    """`obligors` is (period, segment) and `covariates` (period, covariate).

    Nobody joins or leaves a forecast's cohort. A past book has its `defaults`, and was refilled.
    After a history of rates alone, `defaults` are rates too.
    """

    obligors: Array
    covariates: Array
    defaults: Array | None = None

    @classmethod
    def steady(
        cls, periods: int, obligors: int | Array, covariates: Array | None = None
    ) -> "Scenario":
        """`obligors` has a number for each segment. Without `covariates`, they are unknown."""
        given = np.empty((periods, 0)) if covariates is None else covariates[:periods]
        return cls(np.tile(obligors, (periods, 1)), given)

    @classmethod
    def realised(cls, later: Panel) -> "Scenario":
        seen = later.segment_rates if later.rate_basis else later.segment_counts()[1]
        return cls(np.nan_to_num(later.segment_obligors), later.covariates, seen)

    def __len__(self) -> int:
        return len(self.obligors)

    @property
    def is_one_count(self) -> bool:
        """One known count has an exact probability; a sum's has to come from the futures."""
        return self.defaults is not None and self.defaults.size == 1

    def after(self, history: Panel) -> Panel:
        """The history run on. The new counts are to be given no weight, and are mostly just 0."""
        unseen = UNKNOWN_RATE if history.rate_basis else 0
        known = self.defaults if self.defaults is not None and self.is_one_count else unseen
        unknown = np.full((len(self), len(history.terms)), np.nan)
        coming = self.covariates if self.covariates.size else unknown
        longer = replace(history, covariates=np.vstack([history.covariates, coming]))
        if history.rate_basis:
            return longer.with_rates(np.vstack([history.segment_rates, 0 * self.obligors + known]))
        longer = longer.with_counts(
            np.vstack([history.segment_obligors, self.obligors]),
            np.vstack([history.segment_defaults, 0 * self.obligors + known]),
        )
        if history.moves is None:
            return longer
        return replace(longer, moves=np.pad(history.moves, ((0, len(self)), (0, 0), (0, 0))))
