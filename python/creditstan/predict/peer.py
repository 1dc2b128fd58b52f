"""CreditRisk+, to set beside a posterior's loss."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.overview import clean_table
from creditstan.data.panel import Panel
from creditstan.data.portfolio.holdings import Portfolio
from creditstan.diagnostics import Concern, Weight
from creditstan.document import fields_of
from creditstan.errors import InputError
from creditstan.theory.creditriskplus.calibration import creditriskplus_calibrate
from creditstan.theory.creditriskplus.loss import Risk, creditriskplus_loss

_MOST_ROWS = 100_000
_ADVICE = re.compile(r";[^;]*? --[^;]*?(?=\.( |$)|$)")


@dataclass(kw_only=True)
class CreditRiskPlus(Risk):
    sd: float
    warnings: list[str]


def creditriskplus(
    book: Portfolio,
    panel: Panel,
    probability: Array,
    levels: Sequence[float],
    seed: int,
) -> tuple[CreditRiskPlus | None, list[str]]:
    """Calibrated on the same history, and given each row's `probability`; and warnings."""
    names = [panel.segments[s] for s in np.unique(book.segment)]
    history = clean_table(panel.select(names)).iloc[:, : 4 if panel.has_counts else 3]
    table = pd.DataFrame(
        {
            "segment": np.array(panel.segments)[book.segment],
            "exposure": book.severity,
            "count": book.columns["count"],
            "pd": probability,
        }
    )
    if len(table) > _MOST_ROWS:
        table = _pooled(table)
    try:
        for name in (name for name in names if not np.nansum(panel.select([name]).rate)):
            raise InputError(f"it cannot be calibrated on {name!r}, which has no defaults")
        calibration = creditriskplus_calibrate(
            history,
            seed=seed,
            window=panel.period_months,
            rate_unit=panel.rate_basis and "fraction",
        )
        found = creditriskplus_loss(table, calibration, levels=levels)
    except InputError as error:
        lacking = f"CreditRisk+ is not given beside the loss: {_without_options(error)}."
        return None, [Concern(lacking, weight=Weight.DETAIL)]
    warnings = list(dict.fromkeys(map(_without_options, [*calibration.warnings, *found.warnings])))
    warnings += ["It knows no seasons and no breaks, and reads them as risk."] * panel.has_calendar
    doubts = (
        f"CreditRisk+, given for comparison, has {len(warnings)} warning(s) of its own, which "
        "--json shows under `creditriskplus`. To change its settings, run `creditstan "
        "creditriskplus calibrate`."
    )
    peer = CreditRiskPlus(**fields_of(Risk, found), sd=found.sd, warnings=warnings)
    return peer, [Concern(doubts, weight=Weight.DETAIL)] * bool(warnings)


def _pooled(table: pd.DataFrame) -> pd.DataFrame:
    """Exposures within 0.1% of each other become one row, with the same expected loss."""
    band = (1000 * np.log(table["exposure"] + 1e-300)).round().rename("band")
    defaults = table["pd"] * table["count"]
    table = table.assign(exposure=table["exposure"] * defaults, pd=defaults)[defaults > 0]
    sums = table.groupby(["segment", band]).sum().reset_index().drop(columns="band")
    return sums.assign(exposure=sums["exposure"] / sums["pd"], pd=sums["pd"] / sums["count"])


def _without_options(message: object) -> str:
    """Its advice names options of `creditriskplus`, which `loss` and `report` do not have."""
    return _ADVICE.sub("", str(message))
