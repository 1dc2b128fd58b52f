"""One segment's default history on a regular calendar."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from creditstan.arrays import Array
from creditstan.data.periods import label, parse_bound
from creditstan.errors import InputError

MAX_COUNT = 2**31 - 1  # Stan's integers


@dataclass(frozen=True, eq=False)
class Series:
    """Consecutive periods from `first_month` (months since year 0); NaN marks a missing value.

    A series of rates alone has NaN for all its obligors and defaults.
    """

    segment: str
    first_month: int
    period_months: int
    obligors: Array
    defaults: Array
    rate: Array
    normalised_to: int | None = None

    @classmethod
    def from_counts(
        cls, segment: str, first_month: int, period_months: int, obligors: Array, defaults: Array
    ) -> "Series":
        missing = np.isnan(obligors + defaults)
        n, k = np.where(missing, np.nan, obligors), np.where(missing, np.nan, defaults)
        return cls(segment, first_month, period_months, n, k, k / np.where(n > 0, n, np.nan))

    def __len__(self) -> int:
        return len(self.rate)

    @property
    def has_counts(self) -> bool:
        return bool(np.isfinite(self.obligors).any())

    @property
    def observed(self) -> Array:
        return np.isfinite(self.rate) | np.isfinite(self.defaults)

    @property
    def informative(self) -> Array:
        """Observed, with somebody at risk: the periods that are fitted and scored."""
        return np.isfinite(self.rate)

    @property
    def months(self) -> Array:
        return self.first_month + self.period_months * np.arange(len(self))

    @property
    def labels(self) -> list[str]:
        return [label(month, self.period_months) for month in self.months]

    @property
    def span(self) -> tuple[str, str]:
        return label(self.months[0], self.period_months), label(self.months[-1], self.period_months)

    def counts(self) -> tuple[Array, Array]:
        """Obligors and defaults as integers, with nobody at risk in a missing period."""
        return np.nan_to_num(self.obligors).astype(int), np.nan_to_num(self.defaults).astype(int)

    def part(self, start: int, stop: int) -> "Series":
        return replace(
            self,
            first_month=self.first_month + start * self.period_months,
            obligors=self.obligors[start:stop],
            defaults=self.defaults[start:stop],
            rate=self.rate[start:stop],
        )

    def extended(self, periods: int, obligors: int | Array) -> "Series":
        """With future periods added. Their counts of 0 are placeholders, to be given no weight."""
        return replace(
            self,
            obligors=np.append(self.obligors, np.full(periods, obligors)),
            defaults=np.append(self.defaults, np.zeros(periods)),
            rate=np.append(self.rate, np.zeros(periods)),
        )

    def position(self, period: str | int, option: str) -> int:
        """Index of the first period that starts in or after `period`."""
        return int(np.searchsorted(self.months, parse_bound(period, option)[0]))

    def between(self, start: str | int | None, end: str | int | None) -> "Series":
        """The periods that lie within `start` to `end`, both inclusive."""
        first = 0 if start is None else self.position(start, "--from")
        stop = len(self)
        if end is not None:
            ends = self.months + self.period_months
            stop = int(np.searchsorted(ends, parse_bound(end, "--to")[1], side="right"))
        return self.part(first, stop)

    def normalised(self, obligors: int) -> "Series":
        """Each rate as a rounded count among a fixed number of obligors."""
        if not 1 <= obligors <= MAX_COUNT or obligors != int(obligors):
            raise InputError(f"--normalise must be a whole number of obligors, not {obligors}")
        n = np.full(len(self), float(obligors))
        rounded = Series.from_counts(
            self.segment, self.first_month, self.period_months, n, np.rint(n * self.rate)
        )
        return replace(rounded, normalised_to=int(obligors))

    def describe(self) -> str:
        kind = f"counts per {self.normalised_to}" if self.normalised_to else "raw counts"
        return f"segment {self.segment}, {' to '.join(self.span)}, {kind}"

    def fingerprint(self) -> str:
        """Equal for two series exactly when their periods and counts, or else rates, are."""
        counts = np.array([self.months, *self.counts(), self.informative], dtype="<i8").tobytes()
        rates = b"" if self.has_counts else np.nan_to_num(self.rate).astype("<f8").tobytes()
        return hashlib.sha256(counts + rates).hexdigest()
