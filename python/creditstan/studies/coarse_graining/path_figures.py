"""Figures of a path coarse-grained to several horizons."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from creditstan.present import style
from creditstan.present.style import HORIZON, with_band
from creditstan.studies.coarse_graining.checks import PathChecks

_VARIANCE = "Variance of the monthly-\nequivalent default rate"
_PARTS = {"total": "Total", "latent": "Latent path", "noise": "Binomial noise"}


def _titles(checks: Mapping[int, PathChecks]) -> list[str]:
    return [f"Blocks of {months} month{'s' * (months > 1)}" for months in checks]


def variance_scaling(table: pd.DataFrame, benchmarks: pd.DataFrame | None, series: str) -> Figure:
    figure, (ax,) = style.panels(["The series' variance against the horizon"], HORIZON, _VARIANCE)
    style.with_markers(ax, table["months"], table["empirical_variance"], 0, series)
    ax.plot(
        table["months"],
        table["independent_variance"],
        **style.line(1),
        label="If periods were independent",
    )
    for i, row in enumerate([] if benchmarks is None else benchmarks.itertuples(), 2):
        look = {"marker": "sD^v<>"[i % 6], "markersize": 7, "fillstyle": "none"}
        style.with_points(ax, 12, row.empirical_variance, style.literal(row.series), **look)
    ax.set_yscale("log" if table["empirical_variance"].min() > 0 else "linear")
    style.labelled_ticks(ax, table["months"])
    return style.own_legends(figure)


def predictive_variance(table: pd.DataFrame, series: str) -> Figure:
    figure, (ax,) = style.panels(["The coarse-grained model beside the series"], HORIZON, _VARIANCE)
    with_band(ax, table, "predictive_variance", 0, "Posterior predictive median, 95% band")
    style.with_points(
        ax, table["months"], table["empirical_variance"], series, marker="x", markersize=7
    )
    ax.set_ylim(bottom=0)
    return style.own_legends(figure)


def decomposition(table: pd.DataFrame) -> Figure:
    figure, (ax,) = style.panels(
        ["Parts of the model's variance"],
        HORIZON,
        "Multiple of the series' variance\n(median, 95% interval)",
    )
    ax.axhline(1, **style.GUIDE)
    for i, (part, label) in enumerate(_PARTS.items()):
        with_band(ax, table, f"{part}_share", i, label)
    return style.shared_legend(figure)


def autocorrelations(checks: Mapping[int, PathChecks], series: str) -> Figure:
    figure, axes = style.panels(_titles(checks), "Lag (months)", "Autocorrelation of the rate")
    for ax, (months, found) in zip(axes, checks.items(), strict=True):
        lags = months * np.arange(1, len(found.latent_acf) + 1)
        ax.axhline(0, **style.GUIDE)
        style.with_interval(ax, lags, found.predictive_acf, 0, "Predictive, 95% band")
        ax.plot(lags, found.latent_acf, **style.line(1), label="Latent path")
        style.with_points(ax, lags, found.empirical_acf, series)
    return style.shared_legend(figure)


def mixing(checks: Mapping[int, PathChecks]) -> Figure:
    figure, axes = style.panels(
        _titles(checks), "Probit of the block's default probability", "Density"
    )
    for ax, found in zip(axes, checks.values(), strict=True):
        low, high = np.quantile(found.mixing["ordered"], [1e-4, 1 - 1e-4])
        edges = np.linspace(low, high, 61)
        centres, shuffled = (edges[1:] + edges[:-1]) / 2, found.mixing["shuffled"]
        for i, (order, values) in enumerate(found.mixing.items()):
            density = np.histogram(values, edges)[0] / len(values) / np.diff(edges)
            ax.plot(centres, density, **style.line(i), label=f"{order.capitalize()} paths")
        normal = stats.norm.pdf(centres, shuffled.mean(), shuffled.std())
        ax.plot(centres, normal, **style.line(2), label="Gaussian fit to shuffled")
    return style.shared_legend(figure)


def shape(table: pd.DataFrame) -> Figure:
    figure, axes = style.panels(
        ["Skewness", "Excess kurtosis"], HORIZON, "Of the block probits (Gaussian: 0)"
    )
    for ax, moment in zip(axes, ("skewness", "excess_kurtosis"), strict=True):
        ax.axhline(0, **style.GUIDE)
        for i, order in enumerate(("ordered", "shuffled")):
            style.with_markers(
                ax, table["months"], table[f"{moment}_{order}"], i, f"{order.capitalize()} paths"
            )
        style.labelled_ticks(ax, table["months"])
    return style.shared_legend(figure)


def correlations(path: pd.DataFrame, stationary: pd.DataFrame) -> Figure:
    titles = ["Default correlation", "Asset correlation (probit index, unless implied)"]
    figure, axes = style.panels(titles, HORIZON, "Median and 95% interval")
    for ax, name in zip(axes, ("default_correlation", "asset_correlation"), strict=True):
        with_band(ax, path, name, 0, "Path of this history")
        with_band(ax, stationary, name, 1, "Fitted process, long run")
    implied = "This history, implied by its default correlation"
    with_band(axes[1], path, "implied_asset_correlation", 2, implied)
    style.labelled_ticks(axes[1], sorted({*path["months"], *stationary["months"]}))
    axes[0].set_yscale("log")
    axes[1].set_ylim(bottom=0)
    return style.shared_legend(figure)
