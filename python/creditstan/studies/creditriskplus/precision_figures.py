"""Figures of the CreditRisk+ precision experiments."""

import pandas as pd
from matplotlib.figure import Figure

from creditstan.present import style
from creditstan.studies.creditriskplus.experiments import Setting
from creditstan.theory.creditriskplus.estimators import ESTIMATORS

_PERIODS = "Periods a year, m"


def gain(table: pd.DataFrame) -> Figure:
    groups = list(table.groupby(["rho", "estimator"]))
    size = table["obligors"].max()
    titles = [
        estimator.capitalize()
        + " estimator" * (estimator in ESTIMATORS)
        + f", rho = {rho:g}" * (rho > 0)
        + f", {size:,} obligors" * bool(size)
        for (rho, estimator), _ in groups
    ]
    figure, axes = style.panels(
        titles, _PERIODS, "Standard error of A12 over\nthat from annual data", columns=2
    )
    for ax, ((rho, _), rows) in zip(axes, groups, strict=True):
        for volatility, curve in rows.groupby("volatility"):
            label = "Factor sd {:g} and {:g}".format(*Setting(volatility).model.variances ** 0.5)
            style.with_markers(ax, curve["m"], curve["gain"], volatility, label)
        if rho > 0:
            # The bounds would dwarf the curves, so the axis is the curves'.
            ax.set_ylim(rows["gain"].min() - 0.08, rows["gain"].max() + 0.06)
            ax.fill_between(
                curve["m"],
                curve["lower_bound"],
                curve["upper_bound"],
                **style.band(4),
                label="Bounds of appendix B (cut off)",
            )
        else:
            style.with_points(
                ax, curve["m"], curve["theorem_3"], "Theorem 3", marker="+", markersize=11
            )
        ax.axhline(1, **style.GUIDE)
        ax.set_xticks(curve["m"])
    return style.shared_legend(figure)


def distribution(table: pd.DataFrame) -> Figure:
    groups = list(table.groupby("estimator"))
    titles = [f"{name.capitalize()}: 5,000 obligors, sd 0.2, 0.4" for name, _ in groups]
    figure, axes = style.panels(titles, _PERIODS, "Estimate of A12; whiskers hold 95%")
    names = {
        "q025": "whislo",
        "q25": "q1",
        "median": "med",
        "q75": "q3",
        "q975": "whishi",
        "m": "label",
    }
    for ax, (_, rows) in zip(axes, groups, strict=True):
        ax.bxp(
            rows.rename(columns=names).to_dict("records"),
            showfliers=False,
            medianprops={"color": "black"},
        )
        style.with_points(
            ax, range(1, len(rows) + 1), rows["mean"], "Mean", marker="x", markersize=6
        )
        ax.axhline(rows["truth"].iloc[0], **style.line(1), label="Truth")
    return style.shared_legend(figure)


def cluster_size(table: pd.DataFrame) -> Figure:
    groups = list(table.groupby("estimator"))
    titles = [f"{name.capitalize()}, factor sd 0.2 and 0.4" for name, _ in groups]
    figure, axes = style.panels(titles, "Obligors in each cluster", "Standard error of A12")
    for ax, (_, rows) in zip(axes, groups, strict=True):
        for i, (m, curve) in enumerate(rows.groupby("m")):
            finite = curve.query("obligors > 0").sort_values("obligors")
            style.with_markers(ax, finite["obligors"], finite["sd"], i, f"m = {m}")
            limit = curve.query("obligors == 0")["sd"].item()
            ax.axhline(limit, **style.thin(i))
        ax.plot([], [], " ", label="Thin: infinite clusters")
        style.labelled_ticks(ax, finite["obligors"])
        ax.set_ylim(bottom=0)
    return style.shared_legend(figure)
