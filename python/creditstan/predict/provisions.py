"""Expected credit loss: over twelve months, over each exposure's life, and by its stage."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from creditstan.arrays import Array
from creditstan.data.portfolio.holdings import Portfolio
from creditstan.data.portfolio.terms import ANNUITY, BULLET, DEFAULTED, LIFETIME, STAGES
from creditstan.document import Aside
from creditstan.predict.projection import Projection
from creditstan.predict.simulated_loss import BATCHES, with_error

_AT_ONCE = 8000  # rows, which then stay in the processor's cache
_LEAST_SIGNAL = 0.2  # of the draws' variance; the rest is the futures' noise


@dataclass
class Provision:
    """Without maturities there is no lifetime, and without stages every row is in the first.

    `stages` parts the `provision`. The ends are those of the parameters' and today's state's 95%.
    """

    twelve_month: float | None = None
    twelve_month_mcse: float | None = None
    lifetime: float | None = None
    lifetime_mcse: float | None = None
    provision: float | None = None
    provision_mcse: float | None = None
    provision_low: float | None = None
    provision_high: float | None = None
    stages: dict[int, float] = field(default_factory=dict)
    stages_low: dict[int, float] = field(default_factory=dict)
    stages_high: dict[int, float] = field(default_factory=dict)


@dataclass(kw_only=True)
class ScenarioProvision(Provision):
    weight: float


@dataclass(kw_only=True)
class Provisions(Provision):
    """Of the scenarios' mixture, and of each. `rows` has each row's figures."""

    scenarios: dict[str, ScenarioProvision]
    rows: Aside[pd.DataFrame]


def years_needed(book: Portfolio) -> int:
    return max(int(np.ceil(book.column("maturity", 1).max())), 1)


def _at_stake(book: Portfolio) -> Iterator[Array]:
    """Each year's discounted loss by row, were all to default at a time spread evenly over it.

    A loan pays at each month's end, and an annuity's interest is its discount rate.
    """
    months, kind = 12 * book.column("maturity", 1), book.column("amortisation", BULLET)
    force = np.log1p(book.column("rate", 0)) / 12
    interest = force * (kind == ANNUITY)
    annuity = months * special.exprel(-interest * months) / special.exprel(interest)
    payment = np.divide(kind != BULLET, annuity, out=np.zeros(len(months)), where=months > 0)
    whole, part = special.exprel(-force), months % 1 * special.exprel(-force * (months % 1))
    terms = np.array([np.exp(interest), payment, np.exp(-force), np.floor(months), whole, part])
    balances, worths = np.ones(len(months)), book.severity * book.performing.columns["count"] / 12
    for year in range(years_needed(book)):
        stake, running = np.zeros(len(months)), np.flatnonzero(months > 12 * year)
        for rows in np.array_split(running, len(running) // _AT_ONCE + 1):
            growth, paid, fading, last, whole, part = terms[:, rows]
            balance, worth, own = balances[rows], worths[rows], 0
            for month in range(12 * year, 12 * year + 12):
                own = own + balance * worth * (whole * (month < last) + part * (month == last))
                balance, worth = balance * growth - paid, worth * fading
            stake[rows], balances[rows], worths[rows] = own, balance, worth
        yield stake


def expected_credit_loss(book: Portfolio, segments: Mapping[int, Projection]) -> Provisions:
    scenarios = next(iter(segments.values())).scenarios
    if not all(own.by_year for own in segments.values()):
        unknown = {name: ScenarioProvision(weight=own.weight) for name, own in scenarios.items()}
        return Provisions(scenarios=unknown, rows=pd.DataFrame())
    stage, size = book.column("stage", 1).astype(int), len(book.segments)
    lost = (stage == DEFAULTED) * book.severity * book.columns["count"]
    has_life = "maturity" in book.columns

    def marginal(of: str, name: str) -> Array:
        """As (draw, ..., segment, year)."""
        held = {
            s: np.diff(getattr(own.by_year[name], of), prepend=0) for s, own in segments.items()
        }
        nothing = np.zeros_like(next(iter(held.values())))
        return np.stack([held.get(s, nothing) for s in range(size)], axis=-2)

    chances = {name: marginal("expected", name).mean(axis=0) for name in ("", *scenarios)}
    by_row = {name: np.array([lost, lost]) for name in chances}
    stakes = np.zeros((2, size, years_needed(book)))  # of stages 1 and 2
    for year, stake in enumerate(_at_stake(book)):
        stakes[..., year] = [np.bincount(book.segment, stake * (stage == k), size) for k in (1, 2)]
        for name, own in by_row.items():
            own[year > 0 :] += stake * chances[name][book.segment, year]
    staged = stakes.copy()
    staged[0, :, 1:] = 0

    def under(name: str, weights: Mapping[str, float]) -> Provision:
        drawn = marginal("expected", name)
        by_year = (drawn * stakes.sum(axis=0)).sum(axis=1)
        found = Provision(*_mean(by_year[:, 0] + lost.sum()))
        if has_life:
            found.lifetime, found.lifetime_mcse = _mean(by_year.sum(axis=1) + lost.sum())
        elif (stage == LIFETIME).any():
            return found
        parts = np.einsum("dsy,ksy->kd", drawn, staged)
        found.provision, found.provision_mcse = _mean(parts.sum(axis=0) + lost.sum())
        halves = sum(
            weight * np.einsum("dhsy,ksy->kdh", marginal("halves", own), staged)
            for own, weight in weights.items()
        )
        ends = [*map(_ends, np.asarray(halves), parts.mean(axis=1)), np.full(2, lost.sum())]
        found.stages = dict(zip(STAGES, (*parts.mean(axis=1), lost.sum()), strict=True))
        found.stages_low, found.stages_high = (
            dict(zip(STAGES, own, strict=True)) for own in np.transpose(ends)
        )
        whole = _ends(np.sum(halves, axis=0), parts.sum(axis=0).mean()) + lost.sum()
        found.provision_low, found.provision_high = whole.tolist()
        return found

    def provided(name: str) -> Array:
        twelve_month, lifetime = by_row[name]
        return np.where(stage == LIFETIME, lifetime if has_life else np.nan, twelve_month)

    rows = book.labels.assign(
        stage=stage, exposure=book.columns["exposure"] * book.columns["count"]
    )
    rows = rows.assign(twelve_month=by_row[""][0], lifetime=by_row[""][1] if has_life else np.nan)
    rows = rows.assign(provision=provided(""), **{f"provision {n}": provided(n) for n in scenarios})
    rows.attrs["exact"] = True
    each = {
        name: ScenarioProvision(**vars(under(name, {name: 1})), weight=case.weight)
        for name, case in scenarios.items()
    }
    mixed = under("", {name: case.weight for name, case in scenarios.items()} or {"": 1})
    return Provisions(**vars(mixed), scenarios=each, rows=rows)


def provision_warnings(found: Provisions) -> list[str]:
    if found.twelve_month is not None and found.provision is None:
        return ["There is no provision by stage, since stage 2 needs a column `maturity`."]
    return []


def _mean(draws: Array) -> tuple[float, float]:
    batches = [part.mean() for part in np.array_split(draws, BATCHES)]
    mean, error = with_error(draws.mean(), batches)
    return float(mean), float(error)


def _ends(halves: Array, mean: float) -> Array:
    """From each draw's estimates by two halves of its futures, whose gap shows their noise.

    The draws are shrunk to the variance that the halves share. NaN if that is too little to tell.
    """
    drawn = halves.mean(axis=1)
    if not np.ptp(drawn):
        return np.full(2, mean)
    signal = 1 - np.var(np.diff(halves) / 2) / drawn.var()
    if not signal > _LEAST_SIGNAL:
        return np.full(2, np.nan)
    spread = np.quantile(drawn, [0.025, 0.975]) / drawn.mean() - 1
    return mean * (1 + np.sqrt(signal) * spread)
