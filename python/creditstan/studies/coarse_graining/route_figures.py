"""Figures that compare models of residual dependence across horizons."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from creditstan.present import style
from creditstan.present.style import HORIZON, with_band

_MODELS = {"ou_vasicek": "OU-Vasicek", "ou_davis_lo": "OU-Davis-Lo", "ou_binomial": "OU-Binomial"}
_SHARE = "Share of model variance\n(median, 95% interval)"
_GAIN = "elpd per block over the\ndirect OU-Binomial (nats, 1 SE)"


def _by_model(ax: Axes, table: pd.DataFrame, column: str) -> None:
    ax.axhline(0, **style.GUIDE)
    for i, (model, label) in enumerate(_MODELS.items()):
        rows = table[table["model"] == model]
        if len(rows):
            errors = rows.get(f"{column}_se")
            if f"{column}_low" in rows:
                errors = abs(rows[[f"{column}_low", f"{column}_high"]].T - rows[column]).to_numpy()
            style.with_errors(ax, rows["months"], rows[column], errors, i, label)
    ax.set_ylabel(_SHARE if column == "covariance_share" else _GAIN)
    style.labelled_ticks(ax, table["months"].unique())


def direct(table: pd.DataFrame) -> Figure:
    columns = {
        "covariance_share": "Residual covariance",
        "waic_gain": "WAIC",
        "loo_gain": "Leave-one-out",
    }
    cells = [(protocol, column) for protocol in table["protocol"].unique() for column in columns]
    figure, axes = style.panels([f"{columns[c]}, {p} protocol" for p, c in cells], HORIZON)
    for ax, (protocol, column) in zip(axes, cells, strict=True):
        _by_model(ax, table[table["protocol"] == protocol], column)
    return style.shared_legend(figure)


def renormalised(table: pd.DataFrame) -> Figure:
    columns = {
        "covariance_share": "Residual covariance",
        "paper_gain": "Scored as in the paper",
        "alike_gain": "All with the penalty for the paths",
        "unpenalised_gain": "All without it",
    }
    figure, axes = style.panels(list(columns.values()), HORIZON, columns=2)
    for ax, column in zip(axes, columns, strict=True):
        _by_model(ax, table, column)
    for ax in axes[2:]:
        ax.sharey(axes[1])
    axes[1].autoscale(axis="y")
    return style.shared_legend(figure)


def residuals(table: pd.DataFrame) -> Figure:
    titles = {"ou_davis_lo": "Contagion probability q", "ou_vasicek": "Asset correlation rho"}
    figure, axes = style.panels(
        list(titles.values()), HORIZON, "Renormalised fit: median\nand 95% interval"
    )
    for ax, model in zip(axes, titles, strict=True):
        with_band(ax, table[table["model"] == model], "residual", 0, "")
        ax.set_ylim(bottom=0)
        ax.ticklabel_format(axis="y", style="sci", scilimits=(-3, 3))
    return figure


def year_ahead(pointwise: pd.DataFrame) -> Figure:
    scores = pointwise.pivot(index="period", columns="model", values="value")
    best = pointwise["model"].iloc[0]
    y = f"Cumulative log score less\nthat of {best} (nats)"
    figure, (ax,) = style.panels(["Each year's count predicted from its past"], "Year predicted", y)
    ax.axhline(0, **style.GUIDE)
    for i, model in enumerate(scores.columns.drop(best)):
        gap = (scores[model] - scores[best]).cumsum()
        style.with_markers(ax, scores.index.astype(int), gap, i, model)
    ax.locator_params(axis="x", integer=True)
    return style.own_legends(figure)
