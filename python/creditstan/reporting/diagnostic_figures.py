"""A default rate, its autocorrelation and its spectrum: a panel for each series."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from creditstan.arrays import autocorrelation
from creditstan.data.panel import Panel
from creditstan.reporting import style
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
        ax.plot(lags * found.period_months / 12, acf, **style.line(0), label="Data")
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
            ax.tick_params(axis="x", which="minor", labelbottom=False)
            note = f"Slope {spectrum.slope:.2f} ({spectrum.low:.2f} to {spectrum.high:.2f})"
        ax.text(0.03, 0.04, note, transform=ax.transAxes, fontsize=8.5)
    return figure
