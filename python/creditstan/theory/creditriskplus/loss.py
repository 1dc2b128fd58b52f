"""A portfolio's loss distribution and risk figures under a CreditRisk+ calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from creditstan.data.names import unused_name
from creditstan.data.portfolio.holdings import WITH_PD, Portfolio, read_portfolio
from creditstan.data.reader import Table
from creditstan.document import Aside
from creditstan.errors import InputError
from creditstan.options import ReadOptions, command
from creditstan.result import Result
from creditstan.theory.creditriskplus.distribution import (
    MAX_POINTS,
    TAIL_MASS,
    Book,
    LossDistribution,
)
from creditstan.theory.creditriskplus.factors import Factors
from creditstan.theory.creditriskplus.stored_calibration import CalibrationLike, read_calibration

_STORED_POINTS = 10_000
_LARGE_PD = 0.1
_OWN_RISK = "(no segment)"


@dataclass(kw_only=True, repr=False, eq=False)
class Risk:
    """The figures of the tail are by their level, such as 0.99."""

    expected_loss: float
    value_at_risk: dict[float, float]
    expected_shortfall: dict[float, float]


@dataclass(kw_only=True, repr=False, eq=False)
class Loss(Result, Risk):
    """`table` has a row a level, `contributions` a row a segment, `distribution` a row a loss.

    `unit` is the step of the losses' lattice, and the next three say what the lattice costs.
    """

    _stem = "loss"
    months: int | None
    obligors: float
    sd: float
    unit: float | None = None
    discretisation_error: dict[float, float]
    added_variance: float = 0.0
    truncated_mass: float = 0.0
    decisions: list[str]
    contributions: pd.DataFrame
    distribution: Aside[pd.DataFrame]

    def _tables(self) -> dict[str, pd.DataFrame]:
        step = len(self.distribution) // _STORED_POINTS + 1
        thinned = self.distribution.iloc[::step][["loss", "cumulative"]]
        return {
            "loss": self.table,
            "loss-contributions": self.contributions,
            "loss-distribution": thinned,
        }


def by_level(table: pd.DataFrame) -> Mapping[str, Any]:
    """Its columns as the fields of a result."""
    return {str(name): column.to_dict() for name, column in table.items()}


def checked_levels(levels: Sequence[float]) -> list[float]:
    ordered = sorted({float(level) for level in levels})
    if not ordered or not all(0 < level <= 0.999999 for level in ordered):
        raise InputError("--levels must lie above 0 and at most at 0.999999, like 0.99,0.999")
    return ordered


def _book(read: Portfolio, model: Factors) -> Book:
    """Defaults are Poisson, so a row with weights is exactly a row in each of its segments."""
    rows, segment, share = np.arange(len(read.segment)), read.segment, np.ones(1)
    if (weights := read.weights) is not None:
        if (own := (1 - weights.sum(axis=1)).round(9)).any():
            weights, on_no_factor = np.c_[weights, own], np.eye(1, model.loadings.shape[1])
            model = replace(model, loadings=np.vstack([model.loadings, on_no_factor]))
        rows, segment = np.nonzero(weights)
        share = weights[rows, segment]
    severity, intensity = read.severity[rows], (read.columns["pd"] * read.columns["count"])[rows]
    exposed = severity * intensity > 0
    if not exposed.any():
        raise InputError("no obligor has both a loss and a default probability above 0")
    return Book(severity[exposed], (intensity * share)[exposed], segment[exposed], model)


@command
def creditriskplus_loss(
    portfolio: Table,
    calibration: CalibrationLike,
    *,
    levels: Sequence[float] = (0.99, 0.999),
    unit: float | None = None,
    pooled: bool = False,
    pd_table: Table | Mapping[str, float] | None = None,
    **options: Unpack[ReadOptions],
) -> Loss:
    """The loss over a calibration's horizon under CreditRisk+.

    Args:
        portfolio: A table of exposure, pd, segment and lgd.
        calibration: The result of `creditriskplus_calibrate`, or where it was saved.
        levels: The levels of the value at risk and the expected shortfall.
        unit: The spacing of the losses' lattice; by default the finest that fits.
        pooled: A pd above 1 is a pool's expected number of defaults.
        pd_table: The pd of each rating, in place of a column.
    """
    ordered = checked_levels(levels)
    segments, model, months, warnings = read_calibration(calibration)
    read = read_portfolio(portfolio, segments, WITH_PD, options, pooled, pd_table)
    probability = read.columns["pd"]
    book = _book(read, model)
    segments = [*segments, unused_name(_OWN_RISK, segments)][: len(book.model.loadings)]
    reach = book.reach()
    unit = book.natural_unit(reach) if unit is None else unit
    if not reach / MAX_POINTS <= unit <= reach:
        raise InputError(
            f"--unit must lie between {1.01 * reach / MAX_POINTS:.3g} and {reach:.3g} here"
        )

    lattice = book.on_lattice(unit)
    found = LossDistribution(lattice)
    tails = unit * np.array([found.tail(level) for level in ordered])
    table = pd.DataFrame(
        tails, pd.Index(ordered, name="level"), ["value_at_risk", "expected_shortfall"]
    )
    exact = len(lattice.severity) == len(book.severity)
    table["discretisation_error"] = 0.0
    if not exact:
        coarser = LossDistribution(book.on_lattice(2 * unit))
        moved = np.abs(2 * unit * np.array([coarser.tail(level) for level in ordered]) - tails)
        table["discretisation_error"] = moved.max(axis=1) + unit

    columns = {"expected_loss": book.by_segment(book.severity * book.intensity)}
    for name, parts in zip(
        ("value_at_risk", "expected_shortfall"), found.contributions(ordered), strict=True
    ):
        columns |= {
            f"{name}_{level}": unit * part for level, part in zip(ordered, parts, strict=True)
        }
    pmf = found.pmf.clip(0)
    distribution = pd.DataFrame({"loss": unit * np.arange(len(pmf)), "probability": pmf})
    distribution["cumulative"] = np.cumsum(found.pmf).clip(0, 1)
    warnings += read.warnings
    if (large := (probability > _LARGE_PD) & (probability <= 1)).any():
        warnings.append(
            f"{large.sum()} row(s) have a default probability above "
            f"{_LARGE_PD:.0%}. CreditRisk+ lets an obligor default more than once, which "
            "overstates their tail"
            + ("." if pooled else "; if the column is in percent, pass --rate-unit percent.")
        )
    return Loss(
        table=table,
        warnings=warnings,
        **by_level(table),
        months=months,
        obligors=read.obligors,
        expected_loss=columns["expected_loss"].sum(),
        sd=np.sqrt(book.variance),
        unit=unit,
        added_variance=0.0 if exact else unit**2 * lattice.variance - book.variance,
        truncated_mass=TAIL_MASS,
        decisions=read.decisions,
        contributions=pd.DataFrame(columns, pd.Index(segments, name="segment")),
        distribution=distribution,
    )
