"""The picture that each result's `plot()` gives."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from creditstan.arrays import Array
from creditstan.data.reader import read
from creditstan.infer.stored_fit import stored_draws, stored_panel
from creditstan.infer.summary import interval
from creditstan.present import diagnostic_figures, forecast_figures, joint_figures, style

_MOST_PANELS = 12


def prior_and_posterior(prior: Mapping[str, Array], posterior: Mapping[str, Array]) -> Figure:
    names = list(posterior or prior)[:_MOST_PANELS]
    figure, axes = style.panels(names or ["No scalar parameters"], y="Density")
    for ax, name in zip(axes, names, strict=False):
        both = {"Posterior": posterior.get(name), "Prior": prior.get(name)}
        low, high = np.quantile((posterior or prior)[name], [0.002, 0.998])
        # Somewhat wider than the posterior: a vague prior then shows as the flat line that it is.
        margin = (high - low or 1) / 2
        everything = np.concatenate([v.ravel() for v in both.values() if v is not None])
        ends = max(low - margin, everything.min()), min(high + margin, everything.max())
        for i, (label, values) in enumerate(both.items()):
            if values is not None:
                counts, edges = np.histogram(values, 30, ends)
                ax.stairs(
                    counts / values.size / np.diff(edges), edges, **style.line(i), label=label
                )
        ax.set_yticks([])
        ax.locator_params(axis="x", nbins=4)
    return style.shared_legend(figure) if names else figure


def _fit(fit: Any) -> Figure:
    def draws(group: str) -> dict[str, Array]:
        if group == "posterior":
            return stored_draws(fit.draws).reported()
        found = fit.draws[group].data_vars if group in fit.draws.children else {}
        return {name: found[name].to_numpy() for name in fit.table.index if name in found}

    if not fit.prior_only and (chances := fit._break_dates()) is not None:
        path = stored_draws(fit.draws).variables.get("pd", np.full((1, 1, len(chances)), np.nan))
        return forecast_figures.break_date(
            stored_panel(fit.draws), interval(np.concatenate(path)), chances
        )
    if not fit.prior_only:
        stated = {
            name: v
            for name, v in draws("posterior").items()
            if name in draws("prior") or name.startswith(("beta[", "shift["))
        }
        return prior_and_posterior(draws("prior"), stated or draws("posterior"))
    if "posterior_predictive" not in fit.draws.children:
        return prior_and_posterior(draws("posterior"), {})
    panel = stored_panel(fit.draws)
    (predicted,) = fit.draws["posterior_predictive"].data_vars.values()
    totals = predicted.to_numpy().reshape(-1, *panel.mask.shape).sum(axis=-1)
    rates = interval(totals / np.maximum(panel.counts()[0], 1))
    title = "Observed default rate, and what the prior predicts"
    return forecast_figures.fitted_path(panel, rates, title)


def _with_errors(title: str, x: str, values: pd.Series, errors: pd.Series) -> Figure:
    figure, (ax,) = style.panels([title], x)
    places = -np.arange(len(values))
    ax.errorbar(values, places, xerr=errors.fillna(0), **style.points(markersize=5), capsize=3)
    ax.set_yticks(places, [style.literal(str(name)) for name in values.index])
    ax.axvline(0, **style.GUIDE)
    return figure


def _comparison(result: Any) -> Figure:
    x = "elpd_lfo less the best model's, with one standard error"
    table = result.table
    return _with_errors("Leave-future-out", x, table["elpd_lfo_diff"], table["elpd_lfo_diff_se"])


def _coarse_graining(result: Any) -> Figure:
    if result.segments is None:
        return forecast_figures.correlation_by_horizon(result.table.reset_index())
    return joint_figures.correlations(result.scales) if result.scales else _as_table(result)


def _forecast(result: Any) -> Figure:
    if result.migration:
        return joint_figures.migration(result.migration)
    return forecast_figures.fans(result._projection)


def _calibration(result: Any) -> Figure:
    title, table = "Relative variance of each segment's intensity", result.table
    return _with_errors(title, "A, with one standard error", table["A"], table["A_se_simulated"])


def _loss(result: Any) -> Figure:
    figure, (ax,) = style.panels(["The loss's tail"], "Loss", "Chance of a larger loss")
    tail = result.distribution.assign(larger=1 - result.distribution["cumulative"])
    tail = tail[tail["larger"] > (1 - result.table.index.max()) / 10]
    ax.semilogy(tail["loss"], tail["larger"], **style.line(0))
    risk = result.table["value_at_risk"]
    ax.plot(risk, 1 - risk.index, **style.points(markersize=5), label="Value at risk")
    return style.shared_legend(figure)


def _rates(table: pd.DataFrame, grades: list[str] | None = None) -> Figure:
    own = table.iloc[:, : 3 if table.columns[2] == "rate" else 4]  # without any covariates
    panel = read(own, only_looking=True, rate_unit="fraction", grades=grades).panel
    return diagnostic_figures.rates(dict([*panel.each().items()][:_MOST_PANELS]))


def _as_table(result: Any) -> Figure:
    """For a result that has no quantity to draw."""
    figure, (ax,) = style.panels([""])
    table = result.table.reset_index().iloc[:, :2]
    cells = table.map(lambda cell: style.literal(str(cell)[:70])).to_numpy()
    ax.table(cells, colLabels=list(table), colWidths=[0.3, 0.7], cellLoc="left", loc="center")
    ax.set_axis_off()
    return figure


# `--out` writes these too.
STORED: dict[str, Callable[[Any], Figure]] = {
    "Overview": lambda result: _rates(result.clean, result.grades),
    "Fit": _fit,
    "Comparison": _comparison,
    "Sweep": lambda result: forecast_figures.prior_sensitivity(result.table.reset_index()),
    "CoarseGraining": _coarse_graining,
    "Forecast": _forecast,
    "Calibration": _calibration,
    "Loss": _loss,
    "PosteriorLoss": _loss,
}
_OTHERS: dict[str, Callable[[Any], Figure]] = {
    "Cohorts": lambda result: _rates(result.clean, result.grades),
    "Report": lambda result: result._picture,
    "Study": lambda result: next(iter(result.figures.values())),
    "StanInputs": lambda result: _rates(result.table),
}


def picture(result: Any) -> Figure:
    return (STORED | _OTHERS).get(type(result).__name__, _as_table)(result)
