"""A default rate, its autocorrelation and its spectrum: a panel for each series."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from creditstan.arrays import autocorrelation
from creditstan.data.panel import Panel
from creditstan.present import style
from creditstan.theory.spectrum import power_spectrum


def rates(
    series: Mapping[str, Panel], per: int = 100, unit: str = "Default rate (% a period)"
) -> Figure:
    figure, axes = style.panels(list(series), "Year", unit)
    for ax, found in zip(axes, series.values(), strict=True):
        ax.plot(found.months / 12, per * found.rate, **style.line(0))
        ax.set_ylim(bottom=0)
        ax.locator_params(axis="x", integer=True, nbins=5)
    return figure


def autocorrelations(series: Mapping[str, Panel]) -> Figure:
    figure, axes = style.panels(list(series), "Lag (years)", "Autocorrelation of the rate")
    for ax, found in zip(axes, series.values(), strict=True):
        lags = np.arange(1, max(len(found) // 2, 1) + 1)
        reach = 1.96 / np.sqrt(max(found.informative.sum(), 1))
        ax.axhspan(-reach, reach, **style.band(4), label="95% range if periods were independent")
        acf = autocorrelation(found.rate, len(lags))
        ax.plot(
            lags * found.period_months / 12,
            acf,
            **style.line(0),
            label=style.counts_label(found.name),
        )
        ax.locator_params(axis="x", integer=len(lags) * found.period_months >= 24)
    return style.shared_legend(figure)


def spectra(series: Mapping[str, Panel]) -> Figure:
    figure, axes = style.panels(list(series), "Frequency (cycles a year)", "Power (rate squared)")
    for ax, found in zip(axes, series.values(), strict=True):
        spectrum = power_spectrum(found.rate)
        note = "No spectrum: constant or too short"
        if np.isfinite(spectrum.slope):
            yearly = spectrum.frequency * 12 / found.period_months
            fitted = np.exp(spectrum.intercept) * spectrum.frequency**spectrum.slope
            ax.loglog(yearly, spectrum.power, **style.points())
            ax.loglog(yearly, fitted, **style.line(1))
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if len(yearly) < 60 else (1,)))
            ax.xaxis.set_major_formatter("{x:g}")
            if np.ptp(np.log10(ax.get_ylim())) < 2.2:
                ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
                ax.yaxis.set_major_formatter("{x:.0e}")
            ax.tick_params(which="minor", labelbottom=False, labelleft=False)
            note = f"Slope {spectrum.slope:.2f} ({spectrum.low:.2f} to {spectrum.high:.2f})"
        ax.set_title(f"{ax.get_title('left')}\n{note}", loc="left", fontsize=9)
    return figure
