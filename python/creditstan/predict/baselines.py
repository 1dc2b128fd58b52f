"""The usual figures to set beside a posterior's loss: Basel's formula, and CreditRisk+."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from creditstan.data.overview import clean_table
from creditstan.data.panel import Panel
from creditstan.data.portfolio.holdings import Portfolio
from creditstan.errors import InputError
from creditstan.predict.forecasting import Prediction
from creditstan.theory.capital import basel_capital, basel_corporate_correlation
from creditstan.theory.creditriskplus.calibration import creditriskplus_calibrate
from creditstan.theory.creditriskplus.loss import creditriskplus_loss

_PD_FLOOR = 0.0005  # Basel's, for corporate exposures
_ADVICE = re.compile(r";[^;]*? --[^;]*?(?=\.( |$)|$)")


def basel(book: Portfolio, names: Sequence[str], held: Mapping[int, Prediction]) -> dict[str, Any]:
    """At each segment's long-run probability, with Basel's correlation and with the fitted one."""
    fitted = {s: (own.long_run.median, own.asset_correlation.median) for s, own in held.items()}
    inputs = pd.DataFrame.from_dict(fitted, orient="index", columns=["pd", "fitted_correlation"])
    inputs["pd"] = inputs["pd"].clip(_PD_FLOOR)
    inputs["basel_correlation"] = basel_corporate_correlation(inputs["pd"].to_numpy())
    rows = inputs.reindex(book.segment)  # a segment with no obligors has no figures
    amount, probability = book.severity * book.columns["count"], rows["pd"].to_numpy()
    expected = np.nansum(amount * probability)
    found: dict[str, Any] = {"expected_loss": expected}
    for kind in ("basel_correlation", "fitted_correlation"):
        capital, over_a_year = (
            np.nansum(basel_capital(probability, amount, maturity, rows[kind].to_numpy()))
            for maturity in (book.columns.get("maturity", 2.5), 1)
        )
        found[f"with_{kind}"] = {
            "value_at_risk": expected + over_a_year,
            "capital": capital,
            "risk_weighted_assets": 12.5 * capital,
        }
    return found | {"segments": inputs.rename(index=names.__getitem__).to_dict("index")}


def creditriskplus(
    book: Portfolio,
    panel: Panel,
    held: Mapping[int, Prediction],
    levels: Sequence[float],
    seed: int,
) -> tuple[dict[str, Any] | None, list[str]]:
    """Calibrated on the same history, and given the same expected defaults; and warnings."""
    names = [panel.segments[s] for s in held]
    history = clean_table(panel.select(names)).iloc[:, :4]
    table = pd.DataFrame(
        {
            "segment": np.array(panel.segments)[book.segment],
            "exposure": book.severity,
            "count": book.columns["count"],
            "pd": pd.Series(book.segment).map({s: p.mean / p.obligors for s, p in held.items()}),
        }
    )
    try:
        calibration = creditriskplus_calibrate(history, seed=seed, window=panel.period_months)
        found = creditriskplus_loss(table.dropna(), calibration, levels=levels)
    except InputError as error:
        return None, [f"CreditRisk+ is not given beside the loss: {_without_options(error)}."]
    keys = ("expected_loss", "sd", "value_at_risk", "expected_shortfall")
    warnings = list(dict.fromkeys(map(_without_options, [*calibration.warnings, *found.warnings])))
    document = {key: found.to_dict()[key] for key in keys} | {"warnings": warnings}
    doubts = (
        f"CreditRisk+, given for comparison, has {len(warnings)} warning(s) of its own; they "
        "stand under `creditriskplus` in the JSON. To change its settings, run `creditstan "
        "creditriskplus calibrate`."
    )
    return document, [doubts] * bool(warnings)


def _without_options(message: object) -> str:
    """Its advice names options of `creditriskplus`, which `loss` and `report` do not have."""
    return _ADVICE.sub("", str(message))
