"""Figures of several segments together."""

from collections.abc import Mapping

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from creditstan.infer.summary import Interval
from creditstan.predict.between_segments import Between
from creditstan.predict.migration import Migration
from creditstan.present import style
from creditstan.present.views.migrations import TITLES, share

_MOST_NAMED, _MOST_NUMBERED = 20, 8


def correlations(by_horizon: Mapping[int, Between]) -> Figure:
    """The matrices at a year, or else at the longest horizon; and the first eigenvalue at each."""
    months = 12 if 12 in by_horizon else max(by_horizon)
    found = by_horizon[months]
    titles = [f"Fitted correlation over {months} months", "Observed", "Leading eigenvalue"]
    figure, axes = style.panels(titles)
    figure.set_figheight(4.2)
    size = len(found.segments)
    names = [style.literal(name[:18]) for name in found.segments] * (size <= _MOST_NAMED)
    for ax, matrix in zip(
        axes, (found.correlation.median, found.observed_correlation), strict=False
    ):
        image = ax.imshow(matrix, vmin=-1, vmax=1, cmap="RdBu_r")
        ax.grid(False)
        ax.set_xticks(range(len(names)), names, rotation=90, fontsize=7.5)
        ax.set_yticks(
            range(len(names)), names if ax is axes[0] else [""] * len(names), fontsize=7.5
        )
        for i, j in np.ndindex(matrix.shape) if size <= _MOST_NUMBERED else ():
            colour = "white" if abs(matrix[i, j]) > 0.6 else "black"
            ax.text(j, i, f"{matrix[i, j]:.2f}", ha="center", va="center", size=6.5, color=colour)
    figure.colorbar(image, ax=axes[1], shrink=0.6).ax.tick_params(labelsize=8)
    ax, horizons = axes[2], list(by_horizon)
    kinds = {"Fitted": "eigenvalues", "Fitted, with counting noise": "eigenvalues_with_noise"}
    for i, (label, kind) in enumerate(kinds.items()):
        own = [getattr(each, kind) for each in by_horizon.values()]
        leading = Interval(*np.transpose([(e.median[0], e.low[0], e.high[0]) for e in own]))
        style.with_interval(ax, horizons, leading, i, label, marked=True)
    seen = [each.observed_eigenvalues[0] for each in by_horizon.values()]
    style.with_points(ax, horizons, seen, "Observed", markersize=5)
    ax.set(xlabel=style.HORIZON, ylim=(0, 1.05 * size))
    style.labelled_ticks(ax, horizons)
    return style.shared_legend(figure)


def migration(found: Migration) -> Figure:
    """On a logarithmic scale of colour, since the rare moves matter most."""
    figure, axes = style.panels([f"{TITLES[kind]}, in percent" for kind in found.matrices])
    figure.set_figheight(4.2)
    for ax, matrix in zip(axes, found.matrices.values(), strict=False):
        means = np.array([[cell.mean for cell in row.values()] for row in matrix.values()])
        image = ax.imshow(100 * means.clip(1e-5), "Blues", LogNorm(1e-3, 100), aspect="auto")
        names = [style.literal(name[:18]) for name in next(iter(matrix.values()))]
        ax.set_xticks(range(len(names)), names, rotation=90, fontsize=7.5)
        ax.set_yticks(range(len(matrix)), names[:-1], fontsize=7.5)
        ax.set(xlabel="At the year's end", ylabel="At its start")
        ax.grid(False)
        for i, j in np.ndindex(means.shape) if len(matrix) <= _MOST_NUMBERED else ():
            colour = "white" if means[i, j] > 0.02 else "black"
            text = share(means.item(i, j))
            ax.text(j, i, text, ha="center", va="center", size=6.5, color=colour)
    figure.colorbar(image, ax=axes[-1], shrink=0.6, format="%g").ax.tick_params(labelsize=8)
    return figure
