"""Posterior summaries, and whether the sampler can be trusted."""

import re

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from creditstan.arrays import Array
from creditstan.sampling.draws import MAX_TREE_DEPTH, Draws, StanData

MAX_R_HAT = 1.01
MIN_ESS = 400
_COLUMNS = ["mean", "sd", "median", "low", "high", "ess_bulk", "ess_tail", "r_hat"]


def interval(values: Array) -> dict[str, Array]:
    """The median and the central 95% of draws along axis 0."""
    median, low, high = np.quantile(values, [0.5, 0.025, 0.975], axis=0)
    return {"median": median, "low": low, "high": high}


def summarise(parameters: dict[str, Array]) -> pd.DataFrame:
    """One row a parameter, from draws of shape (chain, draw). A constant has no diagnostics."""
    rows = {}
    for name, values in parameters.items():
        diagnostics = [np.nan] * 3
        if np.isfinite(values).all() and np.ptp(values) > 0:
            chains = values if len(values) > 1 else _halves(values[0])
            diagnostics = [
                float(array_stats.ess(values, method="bulk")),
                float(array_stats.ess(values, method="tail", prob=(0.05, 0.95))),
                float(array_stats.rhat(chains)),
            ]
        quantiles = interval(values.ravel()).values()
        rows[name] = [values.mean(), values.std(ddof=1), *quantiles, *diagnostics]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=_COLUMNS, dtype=float)
    return table.rename_axis("parameter")


def _halves(chain: Array) -> Array:
    return chain[: len(chain) // 2 * 2].reshape(2, -1)


def health_warnings(draws: Draws, summary: pd.DataFrame) -> list[str]:
    """One sentence for each problem, with its size and the next step."""
    diverging = draws.statistics["diverging"]
    warnings = list(draws.warnings)
    if diverging.any():
        warnings.append(
            f"{diverging.sum()} of {diverging.size} draws diverged, so the posterior's tails may "
            "be off; raise --adapt-delta towards 0.99, or tighten the priors."
        )
    if np.ptp(draws.statistics["lp"], axis=1).min() == 0:
        warnings.append("A chain never moved, so its draws are one point; check the model.")
    if (summary["r_hat"] > MAX_R_HAT).any():
        warnings.append(
            f"R-hat is {summary['r_hat'].max():.3f} for {summary['r_hat'].idxmax()}, above "
            f"{MAX_R_HAT}: the chains disagree; raise --warmup and --draws."
        )
    ess = summary[["ess_bulk", "ess_tail"]].min(axis=1)
    if (ess < MIN_ESS).any():
        warnings.append(
            f"The effective sample size (ESS) is {ess.min():.0f} for {ess.idxmin()}, below "
            f"{MIN_ESS}: its summaries are noisy; raise --draws."
        )
    saturated = draws.statistics["tree_depth"] >= MAX_TREE_DEPTH
    if saturated.mean() > 0.01:
        warnings.append(
            f"{saturated.sum()} of {saturated.size} draws hit the largest tree depth, so sampling "
            "is slow; tighten the priors or reparameterise the model."
        )
    return warnings


def misfit_warnings(draws: Draws, data: StanData) -> list[str]:
    """Catches a likelihood that was edited while `pd` was not, which no score would show."""
    if "pd" not in draws.variables or not {"obligors", "defaults"} <= data.keys():
        return []
    weight = np.array(data.get("weight", 1))
    obligors, defaults = (
        (weight == 1) * np.array(data[k], float) for k in ("obligors", "defaults")
    )
    if draws.variables["pd"].shape[2:] != obligors.shape:
        return []
    totals = draws.pooled("pd") @ obligors
    expected, seen = totals.mean(), defaults.sum()
    variance = totals.var() + max(expected, seen) + 1
    if "pair_covariance" in draws.variables:
        variance += (draws.pooled("pair_covariance") @ obligors**2).mean()
    if not abs(expected - seen) > max(4 * np.sqrt(abs(variance)), 0.1 * seen):
        return []
    return [
        f"`pd` gives {expected:,.0f} defaults in the fitted periods, where there were {seen:,.0f}, "
        "so forecasts are off; check that `pd` matches the likelihood, and the priors the data."
    ]


def severity(warning: str) -> float:
    """Orders warnings of one kind by their first figure; for the ESS, less is worse."""
    figure = re.search(r"\d+(\.\d+)?", warning)
    return float(figure[0]) * (-1 if "(ESS)" in warning else 1) if figure else 0.0
