"""Can the long-run default probability be estimated from this history? (Hisakado & Mori 2020)"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.series import Series
from creditstan.memory.spectrum import power_spectrum
from creditstan.memory.urn import urn_correlation, urn_times
from creditstan.options import ManyFitOptions, refuse_unknown, subset
from creditstan.reporting import diagnostic_figures, urn_figures
from creditstan.sampling.draws import Settings
from creditstan.sampling.health import interval
from creditstan.sampling.mode import Mode
from creditstan.sampling.model import MIN_PERIODS, bind
from creditstan.sampling.provenance import described, provenance
from creditstan.sampling.runner import Runner
from creditstan.sampling.task import Hyperparameters, Together
from creditstan.scoring.comparison import future_comparison
from creditstan.scoring.future import FutureScores, leave_future_out, predicted_periods
from creditstan.studies.collection import Tables, read_collection
from creditstan.studies.study import Study

_URNS = ("urn_exp", "urn_power")
_RIVALS = ("merton_poisson_exp", "merton_poisson_power", "ou_binomial")
_SCALING_GAMMAS = (4, 3, 2, 1.5, 1.3, 1.2, 1.15, 1.1, 1.05, 1, 0.95, 0.9, 0.8, 0.5, 0.1)
_SCALING_STEPS = 100_000
# A 95% interval whose ends differ by more than this factor pins nothing down.
_WIDE = 10


def study_urn(
    data: Tables = "example-annual",
    *,
    also_from: Sequence[str | int] = (),
    **options: Unpack[ManyFitOptions],
) -> Study:
    """Fit both urns to every segment, and set them against the latent-path models.

    A series of rates alone gets its autocorrelation and spectrum, and no fit.
    """
    refuse_unknown(options, ManyFitOptions)
    named, warnings = read_collection(data, also_from, options)
    counted = {k: s for k, s in named.items() if s.has_counts and s.informative.sum() > MIN_PERIODS}
    if len(counted) < len(named):
        warnings.append(
            f"{len(named) - len(counted)} series hold only rates or too few periods, so they get "
            "the diagnostics and no fit."
        )
    seed = Settings(**subset(options, Settings)).seed
    tables, findings, record = _fit_all(counted, options, warnings) if counted else ({}, [], {})
    tables["spectra"] = pd.DataFrame(
        [(name, *power_spectrum(series.rate)[3:]) for name, series in named.items()],
        columns=["series", "slope", "low", "high"],
    )
    tables["table1-scaling"] = _scaling_table()
    record |= {"seed": seed, "data": {name: described(s) for name, s in named.items()}}
    figures = {
        "fig1-exponential": urn_figures.decay("r", (0.8, 0.9, 0.99), seed),
        "fig2-power": urn_figures.decay("gamma", (3, 2, 1.5, 1, 0.5, 0.1), seed),
        "fig3-scaling": urn_figures.finite_size_scaling(tables["table1-scaling"], _SCALING_STEPS),
        "fig4-transition": urn_figures.phase_transition(),
        "fig5-rates": diagnostic_figures.rates(named),
        "fig6-autocorrelation": diagnostic_figures.autocorrelations(named),
        "fig7-spectrum": diagnostic_figures.spectra(named),
    }
    spectra = tables["spectra"].dropna()
    findings.append(
        f"The spectrum falls with frequency in {(spectra['high'] < 0).sum()} of {len(spectra)} "
        "series. Short memory over a short history does that too, so a slope near -1 does not "
        "prove long memory."
    )
    return Study(findings, tables, figures, warnings, record)


def _fit_all(
    named: Mapping[str, Series], options: Mapping[str, Any], warnings: list[str]
) -> tuple[dict[str, pd.DataFrame], list[str], dict[str, Any]]:
    templates = bind(next(iter(named.values())), [*_URNS, *_RIVALS], options)
    models = {
        (name, model.name): replace(model, series=series, context=name)
        for name, series in named.items()
        for model in templates
    }
    estimate = Together((Mode(), Hyperparameters()))
    with Runner(f"Urn study on {templates[0].settings.engine}", options) as runner:
        fits = {
            k: partial(runner.run, m.task(), estimate) for k, m in models.items() if m.name in _URNS
        }
        scores = {
            key: partial(leave_future_out, runner, model, predicted_periods(model.series, None))
            for key, model in models.items()
        }
        fitted, scored = runner.together(
            *(partial(runner.gather_survivors, j) for j in (fits, scores))
        )
    warnings += runner.warnings() + [w for found in scored.values() for w in found.warnings]
    tables = {
        "answers": _answers(fitted),
        "table2-map": _modes(fitted),
        "comparison": _comparison(named, scored),
    }
    record = provenance(templates[0]) | {"failed": sorted(runner.failures)}
    return tables, _findings(tables["answers"], tables["comparison"]), record


def _modes(fitted: Mapping[tuple[str, str], dict[str, Array]]) -> pd.DataFrame:
    rows = [
        {"series": name, "model": model, "log_lik": float(fit["mode_log_lik"])}
        | dict(zip(fit["mode_names"], fit["mode_values"], strict=True))
        for (name, model), fit in fitted.items()
    ]
    return pd.DataFrame(
        rows, columns=["series", "model", "theta", "rho_d", "r", "gamma", "log_lik"]
    )


def _answers(fitted: Mapping[tuple[str, str], dict[str, Array]]) -> pd.DataFrame:
    """Under the power kernel, which allows both phases."""
    rows = []
    for (name, model), fit in fitted.items():
        if model == "urn_power":
            draws = Hyperparameters.of(fit)
            theta = interval(draws["theta"].ravel())
            chance = np.mean(draws["gamma"] < 1)
            rows.append((name, chance, fit["mode_values"][0], theta["low"], theta["high"]))
    return pd.DataFrame(
        rows, columns=["series", "p_gamma_below_1", "theta_map", "theta_low", "theta_high"]
    )


def _comparison(
    named: Mapping[str, Series], scored: Mapping[tuple[str, str], FutureScores]
) -> pd.DataFrame:
    parts = {}
    for name, series in named.items():
        if found := {model: score for (owner, model), score in scored.items() if owner == name}:
            ranked = future_comparison(series, found, {}, [])
            table = ranked.table[["rank", "elpd_lfo", "elpd_lfo_diff", "elpd_lfo_diff_se"]]
            close = table.index.isin(ranked.to_dict()["too_close_to_call"])
            parts[name] = table.assign(clearly_behind=(table["rank"] > 1) & ~close)
    return pd.concat(parts, names=["series"]).reset_index()


def _findings(answers: pd.DataFrame, comparison: pd.DataFrame) -> list[str]:
    converging = (answers["p_gamma_below_1"] < 0.05).sum()
    wide = (answers["theta_high"] > _WIDE * answers["theta_low"]).sum()
    urns = comparison[comparison["model"].isin(_URNS)].groupby("series")
    return [
        f"In {converging} of {len(answers)} series, gamma exceeds 1 with a probability of 95% or "
        "more. There the average default rate converges to the long-run default probability, so a "
        "long enough history would estimate it.",
        f"In {wide} series, this history does not: under the paper's flat priors, the 95% "
        f"interval of that probability (theta) spans more than a factor of {_WIDE}. Read the mode "
        "only beside its interval.",
        f"By leave-future-out, an urn ranks first in {(urns['rank'].min() == 1).sum()} of "
        f"{urns.ngroups} series, and both urns are clearly behind a latent-path model in "
        f"{urns['clearly_behind'].all().sum()}.",
    ]


def _scaling_table() -> pd.DataFrame:
    """The paper's Table I and Fig. 3, at alpha = beta = 1."""
    rows, t = [], _SCALING_STEPS
    for gamma in _SCALING_GAMMAS:
        correlation = urn_correlation(2 * t, gamma=gamma)
        tau, xi = (times[[t - 1, 2 * t - 1]] for times in urn_times(correlation))
        delta = np.log2(correlation[t] / correlation[2 * t])
        rows.append((gamma, correlation[-1], delta, xi[0] / t, xi[1] / xi[0], tau[1] / tau[0]))
    return pd.DataFrame(rows, columns=["gamma", "c", "delta", "xi_over_t", "xi_ratio", "tau_ratio"])
