"""The predictive distribution of defaults over the coming months."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.blocks import periods_per_block
from creditstan.data.panel import Panel
from creditstan.data.periods import label
from creditstan.data.scenario import Scenario
from creditstan.diagnostics import Serves
from creditstan.infer.fitter import Fitter
from creditstan.infer.reducers import Divergences, Hyperparameters, Keep, Together
from creditstan.infer.summary import Interval, interval
from creditstan.model.binding import Model
from creditstan.model.contract import LONG_RUN_OUTPUTS
from creditstan.model.soundness import Use
from creditstan.predict.outlook import Outlook
from creditstan.predict.stationary import MOST_DRAWS
from creditstan.predict.tail import tail_table
from creditstan.theory.capital import basel_corporate_correlation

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

    @property
    def counts(self) -> Array:
        """The futures' defaults within the horizon."""
        return self.cumulative[..., self.size - 1]

    def headlines(self) -> dict[str, Any]:
        return {
            "long_run_pd": asdict(self.long_run),
            "asset_correlation": asdict(self.asset_correlation),
            "defaults_q99": self.tail.loc[0.99, "quantile"],
        }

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


def predict_cohorts(
    runner: Fitter,
    model: Model,
    months: int,
    cohorts: Array,
    scale: float = 1.0,
    serves: Serves = Serves.FORECAST,
    covariates: Array | None = None,
    purpose: str = "",
) -> dict[int, tuple[Prediction, dict[str, Array]]]:
    """For each segment that has a cohort. Also gives draws of the fit, its path and its law."""
    panel, size = model.panel, periods_per_block(model.panel, months)
    fan = _FEWEST_FAN_PERIODS if covariates is None else min(_FEWEST_FAN_PERIODS, len(covariates))
    ahead = Scenario.steady(max(size, fan), cohorts, covariates)
    if "defaults_futures" not in model.program.outputs:
        model = model.with_draws_times(MORE_DRAWS)
    task = model.forecast_task(ahead, purpose, scale, serves)
    kept = Keep(("pd", *LONG_RUN_OUTPUTS, *["common_factor"] * model.program.is_joint), MOST_DRAWS)
    sizes = {s: n for s, n in enumerate(cohorts.tolist()) if n}
    estimates = () if model.program.is_joint else (Hyperparameters(), Divergences())
    reducers = {
        s: Together((Outlook(len(ahead), size, n), kept, *estimates)) for s, n in sizes.items()
    }
    first, last = panel.months[-1] + panel.period_months * np.array([1, size])

    def prediction(s: int, found: dict[str, Array]) -> Prediction:
        counts = found["cumulative"][..., size - 1]
        return Prediction(
            months,
            size,
            sizes[s],
            (label(first, panel.period_months), label(last, panel.period_months)),
            found["cumulative"],
            counts.mean(),
            tail_table(counts),
            warnings=_caveats(
                model, sizes[s], last_obligors(panel)[s], bool(found["from_history"])
            ),
            **risk_levels(found, months),
        )

    return {
        s: (prediction(s, found), found | {"pd": found["pd"][:, : len(panel)]})
        for s, found in runner.run_by_segment(task, reducers).items()
    }


def risk_levels(draws: Mapping[str, Array], months: int) -> dict[str, Any]:
    """A prediction's intervals. A mix of segments has no one asset correlation."""
    found = {name: interval(draws[name]) for name in ("today", "long_run")}
    if "asset_correlation" not in draws:
        unknown = Interval(np.nan, np.nan, np.nan)
        return found | {"asset_correlation": unknown, "basel_correlation": unknown}
    annual_pd = 1 - (1 - draws["long_run"]) ** (12 / months)
    return found | {
        "asset_correlation": interval(draws["asset_correlation"]),
        "basel_correlation": interval(basel_corporate_correlation(annual_pd)),
    }


def summed(
    parts: Sequence[tuple[Prediction, dict[str, Array]]],
) -> tuple[Prediction, dict[str, Array]]:
    """The segments' total."""
    predictions, draws = zip(*parts, strict=True)
    first, cohorts = predictions[0], np.array([each.obligors for each in predictions])
    cumulative = reduce(np.add, (each.cumulative for each in predictions))
    counts = cumulative[..., first.size - 1]
    mixed = {
        name: np.average([own[name] for own in draws], axis=0, weights=cohorts)
        for name in ("today", "long_run", "pd")
    }
    total = Prediction(
        first.months,
        first.size,
        int(cohorts.sum()),
        first.span,
        cumulative,
        counts.mean(),
        tail_table(counts),
        warnings=list(dict.fromkeys(warning for each in predictions for warning in each.warnings)),
        **risk_levels(mixed, first.months),
    )
    return total, mixed | {"common_factor": draws[0].get("common_factor", np.nan * mixed["pd"])}


def last_obligors(panel: Panel) -> Array:
    """Of each segment. Among several, one whose last row has nobody at risk has closed."""
    known = np.isfinite(panel.segment_obligors) if panel.is_joint else panel.mask
    columns = zip(panel.segment_obligors.T, known.T, strict=True)
    return np.array([int(obligors[seen][-1]) for obligors, seen in columns])


def stale_warnings(panel: Panel) -> list[str]:
    stale = np.isnan(panel.segment_obligors[-1]) & (last_obligors(panel) > 0)
    if not (panel.is_joint and stale.any()):
        return []
    names = ", ".join(map(repr, np.compress(stale, panel.segments).tolist()))
    return [
        f"There is no count of {names} in {panel.span[1]}, so the forecast takes the last known "
        "obligors. If a segment has closed, give it a last row with 0 obligors."
    ]


def _caveats(model: Model, cohort: int, fitted: int, from_history: bool) -> list[str]:
    warnings = []
    if from_history:
        warnings.append(
            f"{model.name} has no sound description of its stationary law, so the long-run default "
            "probability and the asset correlation are those of this history's path, and their "
            "intervals are too narrow."
        )
    resized = not 0.5 * fitted <= cohort <= 2 * fitted
    if resized and "pair_covariance" in model.program.outputs:
        warnings.append(
            f"{model.name} was fitted to about {fitted:,} obligors. Contagion grows "
            f"with their number, so check that its dependence carries over to {cohort:,}."
        )
    soundness, outputs = model.program.soundness, model.program.outputs
    return warnings + soundness.dependence_warnings(model.name, outputs, Use.PD, Use.FUTURES)
