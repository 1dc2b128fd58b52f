"""The covariates' effects, in standard deviations and in their own units."""

from collections.abc import Mapping
from dataclasses import asdict

import pandas as pd

from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.infer.summary import interval
from creditstan.model.contract import standardising


def effects(panel: Panel, parameters: Mapping[str, Array]) -> pd.DataFrame:
    """A row for each covariate that has a `beta`, from a fit to the whole panel."""
    rows = {}
    for name, mean, sd in zip(panel.chosen, *standardising(panel, panel.informative), strict=True):
        if (beta := parameters.get(f"beta[{name}]")) is not None:
            rows[name] = {"covariate_mean": mean, "covariate_sd": sd}
            for unit, draws in (("per_sd", beta.ravel()), ("per_unit", beta.ravel() / sd)):
                figures = {"mean": draws.mean(), **asdict(interval(draws))}
                rows[name] |= {f"{unit}_{figure}": value for figure, value in figures.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("covariate")
