"""The predictive distribution of defaults over the coming months."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.blocks import periods_per_block
from creditstan.data.panel import Panel
from creditstan.data.periods import label
from creditstan.infer.futures import Futures, Strand
from creditstan.infer.summary import Interval, interval
from creditstan.model.binding import Model
from creditstan.model.soundness import Use
from creditstan.predict.tail import tail_table
from creditstan.theory.capital import basel_corporate_correlation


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


def prediction(
    futures: Futures, panel: Panel, cohorts: Array, months: int, levels: Mapping[str, Array]
) -> Prediction:
    """Of the segments that have a cohort here, taken together."""
    size = periods_per_block(panel, months)

    def so_far(strand: Strand) -> Array:
        return strand.cumulative[..., cohorts > 0].sum(axis=-1)

    cumulative = futures.sample(so_far)
    first, last = panel.months[-1] + panel.period_months * np.array([1, size])
    own, basel = (Interval(np.nan, np.nan, np.nan),) * 2
    if "asset_correlation" in levels:
        own = interval(levels["asset_correlation"])
        basel = interval(basel_corporate_correlation(1 - (1 - levels["long_run"]) ** (12 / months)))
    return Prediction(
        months,
        size,
        int(cohorts.sum()),
        (label(first, panel.period_months), label(last, panel.period_months)),
        cumulative,
        futures.mean(lambda strand: so_far(strand)[..., size - 1].mean()[None]).item(),
        tail_table(cumulative[..., size - 1]),
        interval(levels["today"]),
        interval(levels["long_run"]),
        own,
        basel,
    )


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


def caveats(model: Model, cohort: int, fitted: int, from_history: bool) -> list[str]:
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
