"""The usual figures to set beside a posterior's loss: Basel's formula, and CreditRisk+."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from creditstan.data.overview import clean_table
from creditstan.data.panel import Panel
from creditstan.data.portfolio.holdings import Portfolio
from creditstan.document import fields_of
from creditstan.errors import InputError
from creditstan.predict.projection import Projection
from creditstan.theory.capital import basel_capital, basel_corporate_correlation
from creditstan.theory.creditriskplus.calibration import creditriskplus_calibrate
from creditstan.theory.creditriskplus.loss import Risk, creditriskplus_loss

_PD_FLOOR = 0.0005  # Basel's, for corporate exposures
_MOST_ROWS = 100_000
_ADVICE = re.compile(r";[^;]*? --[^;]*?(?=\.( |$)|$)")


@dataclass
class Capital:
    value_at_risk: float
    capital: float
    risk_weighted_assets: float


@dataclass
class Basel:
    """`segments` has the formula's inputs, which come from the long run under `model`."""

    model: str
    expected_loss: float
    with_basel_correlation: Capital
    with_fitted_correlation: Capital
    segments: pd.DataFrame


@dataclass(kw_only=True)
class CreditRiskPlus(Risk):
    sd: float
    warnings: list[str]


def basel(book: Portfolio, model: str, held: Mapping[int, Projection]) -> Basel:
    fitted = {
        s: (own.default_probability.long_run.median, own.asset_correlation.median)
        for s, own in held.items()
    }
    inputs = pd.DataFrame.from_dict(fitted, orient="index", columns=["pd", "fitted_correlation"])
    inputs["pd"] = inputs["pd"].clip(_PD_FLOOR)
    inputs["basel_correlation"] = basel_corporate_correlation(inputs["pd"].to_numpy())
    rows = inputs.reindex(book.segment)  # a segment with no obligors has no figures
    amount, probability = book.severity * book.columns["count"], rows["pd"].to_numpy()
    expected = np.nansum(amount * probability)

    def at(correlation: str) -> Capital:
        capital, over_a_year = (
            np.nansum(basel_capital(probability, amount, maturity, rows[correlation].to_numpy()))
            for maturity in (book.columns.get("maturity", 2.5), 1)
        )
        return Capital(expected + over_a_year, capital, 12.5 * capital)

    named = inputs.rename(index=book.segments.__getitem__)
    return Basel(model, expected, at("basel_correlation"), at("fitted_correlation"), named)


def creditriskplus(
    book: Portfolio,
    panel: Panel,
    held: Mapping[int, Projection],
    levels: Sequence[float],
    seed: int,
) -> tuple[CreditRiskPlus | None, list[str]]:
    """Calibrated on the same history, and given the same expected defaults; and warnings."""
    names = [panel.segments[s] for s in held]
    rates = {s: own.outcome.mean / own.obligors for s, own in held.items()}
    history = clean_table(panel.select(names)).iloc[:, : 4 if panel.has_counts else 3]
    table = pd.DataFrame(
        {
            "segment": np.array(panel.segments)[book.segment],
            "exposure": book.severity,
            "count": book.columns["count"],
            "pd": pd.Series(book.segment).map(rates),
        }
    )
    if len(table) > _MOST_ROWS:
        table = _pooled(table[table["count"] > 0])
    try:
        calibration = creditriskplus_calibrate(
            history,
            seed=seed,
            window=panel.period_months,
            rate_unit=panel.rate_basis and "fraction",
        )
        found = creditriskplus_loss(table.dropna(), calibration, levels=levels)
    except InputError as error:
        return None, [f"CreditRisk+ is not given beside the loss: {_without_options(error)}."]
    warnings = list(dict.fromkeys(map(_without_options, [*calibration.warnings, *found.warnings])))
    warnings += ["It knows no seasons and no breaks, and reads them as risk."] * panel.has_calendar
    doubts = (
        f"CreditRisk+, given for comparison, has {len(warnings)} warning(s) of its own; they "
        "stand under `creditriskplus` in the JSON. To change its settings, run `creditstan "
        "creditriskplus calibrate`."
    )
    peer = CreditRiskPlus(**fields_of(Risk, found), sd=found.sd, warnings=warnings)
    return peer, [doubts] * bool(warnings)


def _pooled(table: pd.DataFrame) -> pd.DataFrame:
    """Exposures within 0.1% of each other become one row, at their mean."""
    band = (1000 * np.log(table["exposure"] + 1e-300)).round().rename("band")
    table = table.assign(exposure=table["exposure"] * table["count"])
    sums = table.groupby(["segment", "pd", band]).sum().reset_index().drop(columns="band")
    return sums.assign(exposure=sums["exposure"] / sums["count"])


def _without_options(message: object) -> str:
    """Its advice names options of `creditriskplus`, which `loss` and `report` do not have."""
    return _ADVICE.sub("", str(message))
