"""A covariate: a dated column, perhaps changed, grown or lagged, averaged over a history's periods.

Every series is held month by month. Averaging those months over a period then averages a finer
series and spreads a coarser one, by one rule.
"""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from creditstan.arrays import Array
from creditstan.data.periods import MONTHS_IN
from creditstan.errors import InputError

_STEP = re.compile(r"(.+):\s*(lag|change|growth)\s*(\d{1,4})?([mqy])?", re.I)


def key(name: str) -> str:
    """What names are matched by, so that `Unemployment rate` can be a Stan variable."""
    return "_".join(re.findall(r"[^\W_]+", name.casefold()))


@dataclass(frozen=True, eq=False)
class Series:
    """`values` has an element a month from `first_month`, with NaN where there is none."""

    column: str
    source: str
    first_month: int
    period_months: int
    values: Array

    @property
    def known_months(self) -> Array:
        return self.first_month + np.flatnonzero(np.isfinite(self.values))

    def at(self, months: Array) -> Array:
        places = np.clip(months - self.first_month + 1, 0, len(self.values) + 1)
        return np.pad(self.values, 1, constant_values=np.nan)[places]

    def followed_by(self, later: "Series", month: int) -> "Series":
        """This series before `month`, and `later` from then on."""
        first = min(self.first_month, month)
        months = np.arange(first, max(later.first_month + len(later.values), month))
        values = np.where(months < month, self.at(months), later.at(months))
        return replace(self, first_month=first, values=values)


@dataclass(frozen=True, eq=False)
class Covariate:
    """`steps` are the changes and growth rates in order, each with its span in months.

    One that is `chosen` joins the contract's matrix. Any other was named by a program.
    """

    name: str
    series: Series
    steps: tuple[tuple[str, int], ...] = ()
    lag: int = 0
    chosen: bool = True

    @classmethod
    def parsed(cls, name: str, series: Series, period_months: int) -> "Covariate":
        """A span with no unit counts the history's periods."""
        coarser = max(period_months, series.period_months)
        steps, lag = [], 0
        for kind, count, unit in split_term(name)[1]:
            months = int(count) * MONTHS_IN.get(unit, period_months) if count else coarser
            least = (
                min(period_months, series.period_months) if kind == "lag" else series.period_months
            )
            if not months or months % least:
                raise InputError(
                    f"--use {name}: a {kind} of {months} month(s) must be a positive multiple of "
                    f"{least}; a span can be written as 3m, 1q or 1y"
                )
            lag += months * (kind == "lag")
            steps += [(kind, months)] * (kind != "lag")
        return cls(name, series, tuple(steps), lag)

    def transformed(self, series: Series) -> Series:
        """Growth is in percent, and NaN from a level that is not positive."""
        for kind, span in self.steps:
            months = series.first_month + np.arange(len(series.values))
            before = series.at(months - span)
            change = series.values - before
            growth = 100 * change / np.where(before > 0, before, np.nan)
            series = replace(series, values=growth if kind == "growth" else change)
        return series

    def over(self, starts: Array, period_months: int, unlagged: Series | None = None) -> Array:
        """The mean in each period that opens at `starts`; NaN if any of its months is missing."""
        months = starts[:, None] + np.arange(period_months) - self.lag
        values = (unlagged or self.transformed(self.series)).at(months)
        # Measured from the first month, so that a value held through a period stays exact.
        return values[:, 0] + (values - values[:, :1]).mean(axis=1)

    def known_ahead(self, period_months: int) -> int:
        """How many months past a history's end the lag alone supplies."""
        return self.lag - max(self.series.period_months - period_months, 0)

    def stored(self) -> dict[str, Any]:
        values = [None if np.isnan(value) else value for value in self.series.values.tolist()]
        return vars(self) | {"series": vars(self.series) | {"values": values}}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "Covariate":
        series = stored["series"] | {"values": np.array(stored["series"]["values"], float)}
        steps = tuple(map(tuple, stored["steps"]))
        return replace(cls(**stored), series=Series(**series), steps=steps)


def split_term(term: str) -> tuple[str, list[tuple[str, str, str]]]:
    """The column of a term like `gdp:growth4:lag1`, and each step's kind, count and unit."""
    steps: list[tuple[str, str, str]] = []
    while match := _STEP.fullmatch(term.strip()):
        term = match[1]
        steps.insert(0, (match[2].lower(), match[3] or "", (match[4] or "").lower()))
    return term.strip(), steps
