"""Default probability year by year, from today's risk towards the long run."""

from dataclasses import asdict
from typing import NamedTuple

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.data.periods import label
from creditstan.infer.futures import Futures, Strand
from creditstan.infer.summary import interval
from creditstan.theory.paths import survival_blocks

KINDS = ("marginal", "conditional", "cumulative")


class Years(NamedTuple):
    """Both are (draw, year). `annual` is the default probability among a year's survivors, and
    `expected` the cumulative one, averaged over a draw's futures where they are less noisy.

    `halves` is (draw, 2, year): the same from each half of those futures, or NaN if there is one.
    """

    annual: Array
    expected: Array
    halves: Array


def years_of(futures: Futures, size: int, cohorts: Array) -> Years:
    """Of the segments that have a cohort, whose survivors lean each year towards the safer ones."""
    held = np.flatnonzero(cohorts).tolist()

    def alive(strand: Strand, s: int) -> Array:
        return np.cumprod(1 - survival_blocks(np.concatenate(strand.pd[..., s]), size), axis=-1)

    def annual(strand: Strand) -> Array:
        left = np.average([alive(strand, s) for s in held], 0, cohorts[held])
        before = np.pad(left[:, :-1], ((0, 0), (1, 0)), constant_values=1).clip(1e-300)
        return (1 - left / before)[None]

    def least_noisy(strand: Strand, s: int) -> Array:
        """As (draw, future, year)."""
        by_pd = 1 - alive(strand, s)
        shares = strand.cumulative[..., size - 1 :: size, s] / cohorts[s]
        if "rates" in strand.reduced:
            rates = strand.reduced["rates"][..., s].astype(float)
            shares = 1 - np.cumprod(1 - rates, axis=-1)[..., size - 1 :: size]
        by_counts = shares.reshape(len(by_pd), -1, by_pd.shape[1])
        # A cohort too small to show any default would look free of noise.
        first = by_counts[..., 0].mean(axis=1)
        usable = first.mean() > 0.5 * by_pd[:, 0].mean() and first.var() < by_pd[:, 0].var()
        is_better = shares.size > by_pd.size and (usable or "rates" in strand.reduced)
        return by_counts if is_better else by_pd[:, None]

    def expected(strand: Strand) -> Array:
        return np.average([least_noisy(strand, s).mean(axis=1) for s in held], 0, cohorts[held])

    def halves(strand: Strand) -> Array:
        def of(own: Array) -> Array:
            if not (pairs := own.shape[1] // 2):
                return np.nan * own.repeat(2, axis=1)
            return own[:, : 2 * pairs].reshape(len(own), 2, pairs, -1).mean(axis=2)

        return np.average([of(least_noisy(strand, s)) for s in held], 0, cohorts[held])[None]

    return Years(futures.sample(annual)[0], futures.mean(expected), futures.sample(halves)[0])


def term_table(panel: Panel, years: Years) -> pd.DataFrame:
    """A row a year. The means are the probabilities; the intervals are of a year's outcome."""
    annual, expected, _ = years
    cumulative = 1 - np.cumprod(1 - annual, axis=-1)
    within = np.diff(expected, prepend=0, axis=-1)
    alive = np.maximum(1 - (expected - within).mean(axis=0), 1e-300)
    outcomes = np.diff(cumulative, prepend=0, axis=-1), annual, cumulative
    opening = panel.months[-1] + panel.period_months + 12 * np.arange(annual.shape[1])
    columns: dict[str, object] = {
        "first": [label(month, panel.period_months) for month in opening],
        "last": [label(month + 12 - panel.period_months, panel.period_months) for month in opening],
    }
    for kind, draws, means in zip(KINDS, outcomes, (within, within / alive, expected), strict=True):
        columns[f"{kind}_mean"] = means.mean(axis=0)
        columns[f"{kind}_mcse"] = [_error(column) for column in means.T]
        columns |= {f"{kind}_{name}": ends for name, ends in asdict(interval(draws)).items()}
    return pd.DataFrame(columns, index=pd.RangeIndex(1, annual.shape[1] + 1, name="year"))


def _error(draws: Array) -> float:
    return float(array_stats.mcse(draws[None], method="mean")) if np.ptp(draws) else 0.0


def term_rows(table: pd.DataFrame) -> list[dict[str, object]]:
    """For JSON, with each kind's figures under its name."""
    return [
        {name: value for name, value in row.items() if not name.startswith(KINDS)}
        | {
            kind: {k.removeprefix(f"{kind}_"): v for k, v in row.items() if k.startswith(kind)}
            for kind in KINDS
        }
        for row in table.reset_index().to_dict("records")
    ]
