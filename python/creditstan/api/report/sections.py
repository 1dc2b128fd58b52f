"""One segment's tables and figures."""

from dataclasses import asdict

import pandas as pd
from matplotlib.figure import Figure

from creditstan.api.report.analysis import Analysis
from creditstan.api.report.forecasts import Blend
from creditstan.api.sweep import sweep_table
from creditstan.data.overview import clean_table
from creditstan.predict.coarse_graining import flat_table
from creditstan.present import diagnostic_figures, forecast_figures
from creditstan.present.pictures import prior_and_posterior
from creditstan.theory.spectrum import power_spectrum

OPTIONAL_TABLES = (
    "horizons",
    "forecast",
    "forecast-sensitivity",
    "backtest",
    "backtest-checks",
    "term-structure",
    "systematic-factor",
)
COVARIATE_TABLES = ("effects", "scenarios", "scenarios-term-structure")
MIXTURE_TABLES = (
    "mixture",
    "mixture-forecast",
    "mixture-term-structure",
    "mixture-backtest",
    "mixture-backtest-checks",
)


def tables(analysis: Analysis) -> dict[str, pd.DataFrame]:
    scored = {name: analysis.ranking.scored[name] for name in analysis.models}
    outcome, blend = analysis.outcome, analysis.blend
    comparison = analysis.ranking.table.dropna(axis=1, how="all").reset_index()
    parameters = pd.concat(analysis.estimates, names=["model"]).reset_index()
    if analysis.unidentified:
        parameters = parameters.drop(columns=["mean", "sd", "median", "low", "high"])
    found = {
        "data": clean_table(analysis.panel).drop(columns="segment"),
        "comparison": comparison,
        "prior-sensitivity": sweep_table(
            {name: s.future for name, s in scored.items() if s.others}
            or {name: s.future for name, s in scored.items()}
        ).reset_index(),
        "parameters": parameters,
        "spectrum": pd.DataFrame(
            [power_spectrum(analysis.panel.rate)[3:]], columns=["slope", "low", "high"]
        ),
    }
    if outcome:
        found["data"] = found["data"].assign(
            **{f"pd_{k}": v for k, v in asdict(outcome.path).items()}
        )
        if outcome.horizons:
            found["horizons"] = flat_table(outcome.horizons).reset_index()
        found |= _named({"forecast": outcome.forecast.outcome.tail}, outcome.model.name)
        found["forecast-sensitivity"] = pd.json_normalize(
            [{"scale": s, **f.headlines()} for s, f in outcome.by_scale.items()], sep="_"
        ).assign(model=outcome.model.name)
        own = {n: table for n, table in outcome.forecast.tables().items() if n != "margins"}
        found |= _named(own, outcome.model.name)
    if stress := analysis.stress:
        found["effects"] = stress.effects.reset_index()
    if blend and blend.forecast.scenarios:
        stressed = {n: t for n, t in blend.forecast.tables().items() if "scenarios" in n}
        found |= _named(stressed, blend.name)
    if outcome and outcome.backtest:
        found["backtest"] = outcome.backtest.origins
        found["backtest-checks"] = outcome.backtest.checks
    return found | (_of_mixture(blend) if blend else {})


def _of_mixture(blend: Blend) -> dict[str, pd.DataFrame]:
    found = {
        "mixture": blend.with_baseline().reset_index(),
        "mixture-forecast": blend.forecast.outcome.tail.reset_index(),
        "mixture-term-structure": blend.forecast.term_structure.reset_index(),
    }
    if tested := blend.backtest:
        found |= {"mixture-backtest": tested.origins, "mixture-backtest-checks": tested.checks}
    return found


def _named(tables: dict[str, pd.DataFrame], model: str) -> dict[str, pd.DataFrame]:
    """A table may come from another model than the headline's."""
    return {name: table.reset_index().assign(model=model) for name, table in tables.items()}


def figures(analysis: Analysis, found: dict[str, pd.DataFrame]) -> dict[str, Figure]:
    panel, outcome = analysis.panel, analysis.outcome
    drawn = {
        "path": forecast_figures.fitted_path(panel, outcome.path if outcome else None),
        "sensitivity": forecast_figures.prior_sensitivity(found["prior-sensitivity"]),
    }
    if "horizons" in found:
        drawn["horizons"] = forecast_figures.correlation_by_horizon(found["horizons"])
    if outcome:
        drawn |= {
            "autocorrelation": diagnostic_figures.autocorrelations({"Autocorrelation": panel}),
            "spectrum": diagnostic_figures.spectra({"Power spectrum": panel}),
            "factor": forecast_figures.systematic_factor(panel, outcome.forecast.factor.index),
        }
    if (mixed := analysis.blend and analysis.blend.forecast) and len(mixed.term_structure):
        drawn["term"] = forecast_figures.term_structure(mixed)
    if stressed := analysis.stress and analysis.stress.forecast:
        drawn["scenario_fans"] = forecast_figures.fans(stressed)
        if len(stressed.term_structure):
            drawn["scenario_terms"] = forecast_figures.term_structure(stressed)
    if outcome and outcome.prior:
        drawn["priors"] = prior_and_posterior(
            outcome.prior, {n: outcome.posterior[n] for n in outcome.prior}
        )
    if "mixture-backtest" in found:
        drawn["backtest"] = forecast_figures.past_forecasts(found["mixture-backtest"])
        drawn["pit"] = forecast_figures.pit(found["mixture-backtest"]["pit"])
    return drawn
