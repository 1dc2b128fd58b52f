"""Expected credit loss, over twelve months and over each exposure's life."""

from typing import Any

import numpy as np
from scipy import special

from creditstan.arrays import Array
from creditstan.data.portfolio.holdings import Portfolio
from creditstan.predict.projection import Case, Projection
from creditstan.predict.simulated_loss import BATCHES, with_error


def years_needed(book: Portfolio) -> int:
    return max(int(np.ceil(book.columns.get("maturity", np.ones(1)).max())), 1)


def _at_stake(book: Portfolio, segment: int) -> Array:
    """By year, the discounted loss were all to default in it, at a time spread evenly over it."""
    rows, years = book.segment == segment, np.arange(years_needed(book))
    maturity = book.columns.get("maturity", np.ones(len(rows)))[rows, None]
    force = np.log1p(book.columns.get("rate", np.zeros(len(rows))))[rows, None]
    alive = np.clip(maturity - years, 0, 1)
    discounted = np.exp(-force * years) * alive * special.exprel(-force * alive)
    return (book.severity * book.columns["count"])[rows] @ discounted


def expected_credit_loss(book: Portfolio, segments: dict[int, Projection]) -> dict[str, Any]:
    """Of the scenarios' mixture and of each. Without maturities there is no lifetime."""
    stakes = {s: _at_stake(book, s) for s in segments}
    first = next(iter(segments.values()))

    def figures(cases: dict[int, Case]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        known = [(s, case.expected) for s, case in cases.items() if case.expected is not None]
        by_year = sum((np.diff(own, prepend=0) * stakes[s] for s, own in known), np.zeros((1, 1)))
        for name, draws in (("twelve_month", by_year[:, 0]), ("lifetime", by_year.sum(axis=1))):
            found |= dict.fromkeys((name, f"{name}_mcse"))
            if known and (name != "lifetime" or "maturity" in book.columns):
                batches = [part.mean() for part in np.array_split(draws, BATCHES)]
                found[name], found[f"{name}_mcse"] = with_error(draws.mean(), batches)
        return found

    scenarios = {
        name: {"weight": case.weight} | figures({s: p.scenarios[name] for s, p in segments.items()})
        for name, case in first.scenarios.items()
    }
    return figures({s: own.mixture for s, own in segments.items()}) | {"scenarios": scenarios}
