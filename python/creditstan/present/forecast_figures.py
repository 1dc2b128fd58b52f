"""Figures of one fitted path, its forecast and its backtest."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from creditstan.data.panel import Panel
from creditstan.infer.summary import Interval
from creditstan.predict.projection import Case, Projection
from creditstan.present import style
from creditstan.present.style import HORIZON, with_band

SCALE_AXIS = "Prior scale (bars: one SE of the gap to the best)"


def fitted_path(panel: Panel, path: Interval | None, title: str = "") -> Figure:
    title = title or "Default rate" + " and fitted default probability" * (path is not None)
    figure, (ax,) = style.panels([title], "Year", "Percent a period")
    years = panel.months / 12
    ax.plot(
        years,
        100 * panel.rate,
        **style.points(markersize=2.5),
        label=style.counts_label(panel.name),
    )
    if path is not None:
        ax.fill_between(years, 100 * path.low, 100 * path.high, **style.band())
        ax.plot(years, 100 * path.median, **style.line(0), label="Median and 95% band")
    ax.locator_params(axis="x", integer=True)
    return style.shared_legend(figure)


def prior_sensitivity(sweep: pd.DataFrame) -> Figure:
    y = "elpd_lfo (nats; higher is better)"
    figure, (ax,) = style.panels(
        ["Predictive score against the width of the priors"], SCALE_AXIS, y
    )
    for i, (model, rows) in enumerate(sweep.groupby("model", sort=False)):
        errors = rows["elpd_lfo_diff_se"]
        style.with_errors(ax, rows["scale"], rows["elpd_lfo"], errors, i, style.literal(model))
    style.labelled_ticks(ax, sweep["scale"].unique())
    style.at_least_tall(ax, 4)
    return style.shared_legend(figure)


def correlation_by_horizon(table: pd.DataFrame) -> Figure:
    figure, (ax,) = style.panels(
        ["Asset correlation against the horizon"], HORIZON, "Median and 95% interval"
    )
    with_band(ax, table, "asset_correlation", 0, "Path of this history")
    if "stationary_asset_correlation_median" in table:
        with_band(ax, table, "stationary_asset_correlation", 1, "Fitted process, long run")
    ax.set_ylim(bottom=0)
    return style.shared_legend(figure)


def _cases(projection: Projection) -> Mapping[str, Case]:
    return projection.scenarios or {"": projection}


def fans(projection: Projection) -> Figure:
    """A panel for each scenario, on one scale."""
    cohort = f"a cohort of {projection.obligors:,} obligors"
    titles = [f"{name} (weight {case.weight:.0%})" for name, case in projection.scenarios.items()]
    y = "Defaults so far" + f"\nin {cohort}" * bool(projection.scenarios)
    figure, axes = style.panels(titles or [f"Forecast for {cohort}"], "Months ahead", y)
    for ax, case in zip(axes, _cases(projection).values(), strict=True):
        futures = np.pad(np.concatenate(case.defaults.so_far), ((0, 0), (1, 0)))
        months = projection.panel.period_months * np.arange(futures.shape[1])
        for share, shade in ((0.98, "0.9"), (0.9, "0.78"), (0.5, "0.62")):
            low, high = np.quantile(futures, [0.5 - share / 2, 0.5 + share / 2], axis=0)
            ax.fill_between(months, low, high, color=shade, label=f"Central {share:.0%}")
        ax.plot(months, np.median(futures, axis=0), **style.line(0), label="Median")
        ax.set_xticks(months[:: -(-len(months) // 13)])
    top = max(ax.get_ylim()[1] for ax in axes)
    for ax in axes:
        ax.set_ylim(0, top)
    return style.shared_legend(figure)


def term_structure(projection: Projection) -> Figure:
    y = "Percent of the year's survivors"
    figure, (ax,) = style.panels(["Default probability, year by year"], "Years ahead", y)
    for i, (name, case) in enumerate(_cases(projection).items()):
        term = 100 * case.term_structure.filter(like="conditional")
        if len(term):
            ax.fill_between(
                term.index, term["conditional_low"], term["conditional_high"], **style.band(i)
            )
            label = style.literal(name) or "Mean, and 95% of outcomes"
            ax.plot(term["conditional_mean"], **style.line(i, marked=True), label=label)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return style.shared_legend(figure)


def systematic_factor(
    panel: Panel, index: pd.DataFrame, title: str = "The systematic factor"
) -> Figure:
    y = "Standard deviations (low is bad)"
    figure, (ax,) = style.panels([title], "Year", y)
    ax.fill_between(panel.months / 12, index["low"], index["high"], **style.band())
    ax.plot(panel.months / 12, index["median"], **style.line(0), label="Median and 95% band")
    ax.axhline(0, **style.GUIDE)
    ax.locator_params(axis="x", integer=True)
    return style.shared_legend(figure)


def past_forecasts(origins: pd.DataFrame) -> Figure:
    figure, (ax,) = style.panels(
        ["Past forecasts beside what happened"], "Period predicted", "Defaults"
    )
    periods = origins["period"]
    ax.vlines(
        periods,
        origins["q0.025"],
        origins["q0.975"],
        color="0.75",
        linewidth=6,
        label="Central 95%",
    )
    ax.vlines(
        periods, origins["q0.25"], origins["q0.75"], color="0.45", linewidth=6, label="Central 50%"
    )
    ax.plot(
        periods,
        origins["defaults"],
        **style.points(marker="D", markersize=5, markerfacecolor="white"),
        label="Observed",
    )
    ax.tick_params(axis="x", rotation=45)
    ax.set_ylim(bottom=0)
    return style.shared_legend(figure)


def pit(values: pd.Series) -> Figure:
    y = "Share of the forecast below\nthe observed count (PIT)"
    figure, (ax,) = style.panels(["Calibration of past forecasts"], "Expected if calibrated", y)
    ranks = np.arange(1, len(values) + 1)
    law = stats.beta(ranks, ranks[::-1])
    ax.fill_between(
        law.mean(), *law.interval(0.95), **style.band(4), label="95% range for each point"
    )
    ax.plot([0, 1], [0, 1], **style.GUIDE)
    ax.plot(law.mean(), np.sort(values), **style.points(markersize=5), label="Forecasts, in order")
    return style.shared_legend(figure)
