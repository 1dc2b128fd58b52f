"""The predictive distribution of defaults over the coming months."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.blocks import periods_per_block
from creditstan.data.panel import Panel
from creditstan.data.periods import label
from creditstan.data.scenario import Scenario
from creditstan.diagnostics import Serves
from creditstan.horizon.futures import tail_table
from creditstan.horizon.outlook import Outlook, basel_corporate_correlation
from creditstan.horizon.stationary import MOST_DRAWS
from creditstan.model.binding import Model
from creditstan.model.contract import LAW_OUTPUTS
from creditstan.model.soundness import Use
from creditstan.posterior.fitter import Fitter
from creditstan.posterior.reducers import Keep, Together
from creditstan.posterior.summary import Interval, interval

# Without `defaults_futures` each draw gives one future, and a tail needs many.
MORE_DRAWS = 2.5
_FEWEST_FAN_PERIODS = 4


@dataclass
class Prediction:
    """`cumulative` holds the futures, as (chain, draw, period); `tail` is of the horizon's."""

    months: int
    size: int  # the horizon in periods
    obligors: int
    span: tuple[str, str]
    cumulative: Array
    mean: float
    tail: pd.DataFrame
    today: Interval
    long_run: Interval
    asset_correlation: Interval
    basel_correlation: Interval
    warnings: list[str]

    def document(self) -> dict[str, Any]:
        by_level = self.tail.rename(index=str, columns={"quantile": "quantiles"}).to_dict()
        return {
            "months": self.months,
            "obligors": self.obligors,
            "first": self.span[0],
            "last": self.span[1],
            "defaults": {"mean": self.mean, **by_level},
            "default_probability": {"today": self.today, "long_run": self.long_run},
            "asset_correlation": self.asset_correlation,
            "basel_correlation": self.basel_correlation,
        }


def predict_cohort(
    runner: Fitter,
    model: Model,
    months: int,
    cohort: int,
    scale: float = 1.0,
    serves: Serves = Serves.FORECAST,
    covariates: Array | None = None,
    purpose: str = "",
) -> tuple[Prediction, dict[str, Array]]:
    """Also gives some draws of the fitted path and of its law."""
    panel, size = model.panel, periods_per_block(model.panel, months)
    fan = _FEWEST_FAN_PERIODS if covariates is None else min(_FEWEST_FAN_PERIODS, len(covariates))
    ahead = Scenario.steady(max(size, fan), cohort, covariates)
    if "defaults_futures" not in model.program.outputs:
        model = model.with_draws_times(MORE_DRAWS)
    task = model.forecast_task(ahead, purpose, scale, serves)
    kept = Keep(("pd", *LAW_OUTPUTS), MOST_DRAWS)
    found = runner.run(task, Together((Outlook(len(ahead), size, cohort), kept)))
    counts = found["cumulative"][..., size - 1]
    first, last = panel.months[-1] + panel.period_months * np.array([1, size])
    annual_pd = 1 - (1 - found["long_run"]) ** (12 / months)
    prediction = Prediction(
        months,
        size,
        cohort,
        (label(first, panel.period_months), label(last, panel.period_months)),
        found["cumulative"],
        counts.mean(),
        tail_table(counts),
        interval(found["today"]),
        interval(found["long_run"]),
        interval(found["asset_correlation"]),
        interval(basel_corporate_correlation(annual_pd)),
        _caveats(model, cohort, bool(found["from_history"])),
    )
    return prediction, found | {"pd": found["pd"][:, : len(panel)]}


def last_obligors(panel: Panel) -> int:
    return int(panel.obligors[panel.informative][-1])


def _caveats(model: Model, cohort: int, from_history: bool) -> list[str]:
    panel, warnings = model.panel, []
    if from_history:
        warnings.append(
            f"{model.name} has no sound description of its stationary law, so the long-run default "
            "probability and the asset correlation are those of this history's path, and their "
            "intervals are too narrow."
        )
    resized = not 0.5 <= cohort / last_obligors(panel) <= 2
    if resized and "pair_covariance" in model.program.outputs:
        warnings.append(
            f"{model.name} was fitted to about {last_obligors(panel):,} obligors. Contagion grows "
            f"with their number, so check that its dependence carries over to {cohort:,}."
        )
    soundness, outputs = model.program.soundness, model.program.outputs
    return warnings + soundness.dependence_warnings(model.name, outputs, Use.PD, Use.FUTURES)
