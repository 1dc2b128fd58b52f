"""Expected credit loss, over twelve months and over each exposure's life."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from creditstan.arrays import Array
from creditstan.data.portfolio.holdings import Portfolio
from creditstan.predict.projection import Projection
from creditstan.predict.simulated_loss import BATCHES, with_error


@dataclass
class Provision:
    """Without maturities there is no lifetime."""

    twelve_month: float | None = None
    twelve_month_mcse: float | None = None
    lifetime: float | None = None
    lifetime_mcse: float | None = None


@dataclass(kw_only=True)
class ScenarioProvision(Provision):
    weight: float


@dataclass(kw_only=True)
class Provisions(Provision):
    """Of the scenarios' mixture, and of each."""

    scenarios: dict[str, ScenarioProvision]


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


def expected_credit_loss(book: Portfolio, segments: Mapping[int, Projection]) -> Provisions:
    stakes = {s: _at_stake(book, s) for s in segments}

    def under(scenario: str) -> Provision:
        known = {s: own.by_year[scenario] for s, own in segments.items() if own.by_year}
        if not known:
            return Provision()
        by_year = np.sum([np.diff(own, prepend=0) * stakes[s] for s, own in known.items()], axis=0)
        lifetime = _mean(by_year.sum(axis=1)) if "maturity" in book.columns else ()
        return Provision(*_mean(by_year[:, 0]), *lifetime)

    scenarios = {
        name: ScenarioProvision(**vars(under(name)), weight=case.weight)
        for name, case in next(iter(segments.values())).scenarios.items()
    }
    return Provisions(**vars(under("")), scenarios=scenarios)


def _mean(draws: Array) -> tuple[float, ...]:
    batches = [part.mean() for part in np.array_split(draws, BATCHES)]
    return tuple(map(float, with_error(draws.mean(), batches)))
