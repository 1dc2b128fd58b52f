"""Figures of the long-memory study that depend on the data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from creditstan.data.panel import Panel
from creditstan.present import style
from creditstan.present.forecast_figures import SCALE_AXIS, scores_by_scale
from creditstan.theory.intensity import kernel
from creditstan.theory.preliminary import Preliminary, latent_autocorrelation


def autocorrelation_fits(series: Mapping[str, Panel], fits: Mapping[str, Preliminary]) -> Figure:
    figure, axes = style.panels(list(series), "Lag (periods)", "Autocorrelation")
    for ax, (name, found) in zip(axes, series.items(), strict=True):
        acf = latent_autocorrelation(found)
        lags = np.arange(1, len(acf) + 1)
        ax.axhline(0, **style.GUIDE)
        style.with_points(ax, lags, acf, "Inferred factor")
        for i, (parameter, label) in enumerate((("theta", "Exponential"), ("gamma", "Power"))):
            if parameter not in fits[name].unidentified:
                curve = kernel(lags, **{parameter: fits[name].estimates[parameter][0]})
                ax.plot(lags, curve, **style.line(i), label=f"{label} fit")
        ax.locator_params(axis="x", integer=True)
    return style.shared_legend(figure)


def score_against_scale(sweep: pd.DataFrame) -> Figure:
    """`sweep` has the columns series, kernel, scale, elpd_lfo and elpd_lfo_diff_se."""
    names = list(sweep["series"].unique())
    figure, axes = style.panels(
        names, SCALE_AXIS.replace(" (", "\n("), "elpd_lfo (nats;\nhigher is better)"
    )
    for ax, name in zip(axes, names, strict=True):
        by_kernel = sweep[sweep["series"] == name].groupby("kernel")
        curves = [(f"{kind.capitalize()} kernel", rows) for kind, rows in by_kernel]
        scores_by_scale(ax, curves, sorted(sweep["scale"].unique()), least_height=2)
    return style.shared_legend(figure)
