"""One segment's tables and figures."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from creditstan.data.overview import clean_table
from creditstan.horizon.coarse_graining import flat_table
from creditstan.memory.spectrum import power_spectrum
from creditstan.reporting import diagnostic_figures, forecast_figures
from creditstan.reporting.analysis import Analysis
from creditstan.scoring.prior_sweep import sweep_table

OPTIONAL_TABLES = ("horizons", "forecast", "forecast-sensitivity", "backtest", "backtest-checks")


def tables(analysis: Analysis) -> dict[str, pd.DataFrame]:
    fits, outcome = analysis.fits, analysis.outcome
    comparison = analysis.comparison.table.dropna(axis=1, how="all").reset_index()
    parameters = pd.concat(
        {name: fit.parameters.assign(divergences=fit.divergences) for name, fit in fits.items()},
        names=["model"],
    ).reset_index()
    if analysis.unidentified:
        parameters = parameters.drop(columns=["mean", "sd", "median", "low", "high"])
    found = {
        "data": clean_table(analysis.series).drop(columns="segment"),
        "comparison": comparison,
        "prior-sensitivity": sweep_table(
            {name: fit.swept for name, fit in fits.items()}
        ).reset_index(),
        "parameters": parameters,
        "spectrum": pd.DataFrame(
            [power_spectrum(analysis.series.rate)[3:]], columns=["slope", "low", "high"]
        ),
    }
    if outcome:
        found["data"] = found["data"].assign(**{f"pd_{k}": v for k, v in outcome.path.items()})
        found["horizons"] = flat_table(outcome.horizons).reset_index()
        found["forecast"] = outcome.tail.reset_index()
        found["forecast-sensitivity"] = pd.json_normalize(
            [{"scale": s, **headlines(f)} for s, f in outcome.forecast_by_scale.items()], sep="_"
        )
    if outcome and outcome.backtest:
        found["backtest"] = outcome.backtest.origins
        found["backtest-checks"] = outcome.backtest.checks()
    return found


def headlines(forecast: dict[str, Any]) -> dict[str, Any]:
    return {
        "long_run_pd": forecast["default_probability"]["long_run"],
        "asset_correlation": forecast["asset_correlation"],
        "defaults_q99": forecast["defaults"]["quantiles"]["0.99"],
    }


def figures(analysis: Analysis, found: dict[str, pd.DataFrame]) -> dict[str, Figure]:
    series, outcome = analysis.series, analysis.outcome
    drawn = {
        "path": forecast_figures.fitted_path(series, outcome.path if outcome else None),
        "sensitivity": forecast_figures.prior_sensitivity(found["prior-sensitivity"]),
    }
    if outcome:
        cohort = outcome.forecast["obligors"]
        drawn |= {
            "horizons": forecast_figures.correlation_by_horizon(found["horizons"]),
            "autocorrelation": diagnostic_figures.autocorrelations({"Autocorrelation": series}),
            "spectrum": diagnostic_figures.spectra({"Power spectrum": series}),
            "fan": forecast_figures.fan(outcome.cumulative, series.period_months, cohort),
        }
    if "backtest" in found:
        drawn["backtest"] = forecast_figures.past_forecasts(found["backtest"])
        drawn["pit"] = forecast_figures.pit(found["backtest"]["pit"])
    return drawn
