"""Figures of one fitted path, its forecast and its backtest."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from creditstan.data.panel import Panel
from creditstan.infer.summary import Interval
from creditstan.predict.projection import Case, Projection
from creditstan.present import style
from creditstan.present.style import HORIZON, with_band
from creditstan.present.text import ends
from creditstan.score.backtest import observed_column

SCALE_AXIS = "Prior scale (bars: one SE of the gap to the best)"


def fitted_path(panel: Panel, path: Interval | None, title: str = "") -> Figure:
    seen, fitted, y = "Default rate", "default probability", "Percent a period"
    if panel.is_stock:
        seen, fitted, y = "Rate", "level", "Percent"
    title = title or seen + f" and fitted {fitted}" * (path is not None)
    figure, (ax,) = style.panels([title], "Year", y)
    years = panel.months / 12
    style.with_points(ax, years, 100 * panel.rate, style.counts_label(panel.name), markersize=2.5)
    if path is not None:
        percent = Interval(100 * path.median, 100 * path.low, 100 * path.high)
        style.with_interval(ax, years, percent, 0, "Median and 95% band")
    ax.locator_params(axis="x", integer=True)
    return style.shared_legend(figure)


def break_date(
    panel: Panel, path: Interval, chances: pd.Series, of: str = "Default rate"
) -> Figure:
    """The fitted path, over the chance that each period is the later regime's first."""
    figure = fitted_path(panel, path, f"{of}, and the date of its break")
    ax = figure.axes[0].twinx()
    width = panel.period_months / 12
    ax.bar(panel.months / 12, 100 * chances.to_numpy(), width, **style.band(1))
    ax.set(ylabel="Bars: chance of the break, percent", ylim=(0, 200 * chances.max()))
    ax.spines["right"].set_visible(True)
    ax.grid(False)
    return figure


def scores_by_scale(
    ax: Axes, curves: list[tuple[str, pd.DataFrame]], scales: Sequence[float], least_height: float
) -> None:
    """`curves` has each label's rows of a sweep."""
    for i, (label, rows) in enumerate(curves):
        style.with_errors(ax, rows["scale"], rows["elpd_lfo"], rows["elpd_lfo_diff_se"], i, label)
    style.labelled_ticks(ax, scales)
    # So that Monte Carlo noise in a score does not look like a finding.
    low, high = ax.get_ylim()
    margin = max(least_height - (high - low), 0) / 2
    ax.set_ylim(low - margin, high + margin)


def prior_sensitivity(sweep: pd.DataFrame) -> Figure:
    y = "elpd_lfo (nats; higher is better)"
    figure, (ax,) = style.panels(
        ["Predictive score against the width of the priors"], SCALE_AXIS, y
    )
    curves = [(style.literal(model), rows) for model, rows in sweep.groupby("model", sort=False)]
    scores_by_scale(ax, curves, sweep["scale"].unique(), least_height=4)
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
    y, unit = "Defaults so far" + f"\nin {cohort}" * bool(projection.scenarios), 1
    if not projection.defaults:
        cohort, unit = "the rate", 100
        y = "Percent" if projection.panel.is_stock else "Percent in default so far"
    start = projection.panel.rate[-1] if projection.panel.is_stock else 0
    figure, axes = style.panels(titles or [f"Forecast for {cohort}"], "Months ahead", y)
    for ax, case in zip(axes, _cases(projection).values(), strict=True):
        futures = unit * np.pad(
            np.concatenate(case.outcome.so_far), ((0, 0), (1, 0)), constant_values=start
        )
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
            label = style.literal(name) or "Mean, and 95% of outcomes"
            outcomes = ends(term, "conditional_", centre="mean")
            style.with_interval(ax, term.index, outcomes, i, label, marked=True)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return style.shared_legend(figure)


def systematic_factor(
    panel: Panel, index: pd.DataFrame, title: str = "The systematic factor"
) -> Figure:
    y = "Standard deviations (low is bad)"
    figure, (ax,) = style.panels([title], "Year", y)
    style.with_interval(ax, panel.months / 12, ends(index), 0, "Median and 95% band")
    ax.axhline(0, **style.GUIDE)
    ax.locator_params(axis="x", integer=True)
    return style.shared_legend(figure)


def past_forecasts(origins: pd.DataFrame) -> Figure:
    y, unit = ("Percent", 100) if "rate" in origins else ("Defaults", 1)
    figure, (ax,) = style.panels(["Past forecasts beside what happened"], "Period predicted", y)
    periods = origins["period"]
    bars = {"Central 95%": ("q0.025", "q0.975", "0.75"), "Central 50%": ("q0.25", "q0.75", "0.45")}
    for label, (low, high, shade) in bars.items():
        ax.vlines(
            periods,
            unit * origins[low],
            unit * origins[high],
            color=shade,
            linewidth=6,
            label=label,
        )
    style.with_points(
        ax,
        periods,
        unit * origins[observed_column(origins)],
        "Observed",
        marker="D",
        markersize=5,
        markerfacecolor="white",
    )
    ax.set_xticks(list(periods)[:: -(-len(periods) // 15)])
    ax.tick_params(axis="x", rotation=45)
    ax.set_ylim(bottom=0)
    return style.shared_legend(figure)


def pit(values: pd.Series) -> Figure:
    y = "Share of the forecast below\nthe observed value (PIT)"
    figure, (ax,) = style.panels(["Calibration of past forecasts"], "Expected if calibrated", y)
    ranks = np.arange(1, len(values) + 1)
    law = stats.beta(ranks, ranks[::-1])
    ax.fill_between(
        law.mean(), *law.interval(0.95), **style.band(4), label="95% range for each point"
    )
    ax.plot([0, 1], [0, 1], **style.GUIDE)
    style.with_points(ax, law.mean(), np.sort(values), "Forecasts, in order", markersize=5)
    return style.shared_legend(figure)
