"""Can the long-run default probability be estimated from this history? (Hisakado & Mori 2020)"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from creditstan.api.loading import bind
from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.diagnostics import Notice, sentences
from creditstan.infer.alternative import alternative, moved
from creditstan.infer.fitter import Fitter
from creditstan.infer.mode import Mode
from creditstan.infer.posterior import Posterior
from creditstan.infer.provenance import Provenance, Series, provenance
from creditstan.infer.reducers import Hyperparameters, Together
from creditstan.infer.summary import summarise
from creditstan.model.binding import MIN_PERIODS, Model
from creditstan.model.task import Settings
from creditstan.options import StudyOptions, command, subset
from creditstan.present import diagnostic_figures
from creditstan.studies import collection
from creditstan.studies.collection import Tables
from creditstan.studies.result import Study
from creditstan.studies.urn import urn_figures
from creditstan.theory.spectrum import power_spectrum
from creditstan.theory.urn import urn_correlation, urn_times
from creditstan.theory.urn_counts import urn_count_covariance
from creditstan.theory.urn_profile import theta_profile_interval

Fits = Mapping[tuple[str, str], dict[str, Array]]  # by series and model
_URNS = ("urn_exp", "urn_power")
_RIVALS = ("merton_poisson_exp", "merton_poisson_power", "ou_binomial")
_SCALING_GAMMAS = (4, 3, 2, 1.5, 1.3, 1.2, 1.15, 1.1, 1.05, 1, 0.95, 0.9, 0.8, 0.5, 0.1)
_STEPS = 100_000
# A 95% interval whose ends differ by more than this factor pins nothing down.
_WIDE = 10


@command
def study_urn(
    data: Tables = "example-annual",
    *,
    also_from: Sequence[str | int] = (),
    diagnostics_only: bool = False,
    **options: Unpack[StudyOptions],
) -> Study:
    """Fit both urns to every segment, and set them against the latent-path models.

    A series of rates alone gets its autocorrelation and spectrum, and no fit.

    Args:
        data: One table of default histories, or several.
        also_from: Add each series again from these periods.
        diagnostics_only: Treat every series so, and leave out the figures of the theory.
    """
    named, warnings = collection.read_collection(data, also_from, options)
    seed = Settings(**subset(options, Settings)).seed
    origin = Provenance(seed=seed, data={name: Series.of(own) for name, own in named.items()})
    spectra, finding, diagnostics = _diagnostics(named)
    if diagnostics_only:
        return Study(
            findings=[finding],
            tables={"spectra": spectra},
            figures=diagnostics,
            warnings=sentences(warnings),
            provenance=origin,
        )
    counted = {k: s for k, s in named.items() if s.has_counts and s.informative.sum() > MIN_PERIODS}
    if len(counted) < len(named):
        warnings.append(
            f"{len(named) - len(counted)} series hold only rates or too few periods, so they get "
            "the diagnostics and no fit."
        )
    tables, findings, failed, method_notes = dict[str, pd.DataFrame](), [], None, list[str]()
    if counted:
        templates = bind(next(iter(counted.values())), [*_URNS, *_RIVALS], options)
        tables, failed, method_notes = _fit_all(counted, templates, options, warnings)
        findings = _findings(tables["answers"], tables["comparison"])
        origin = provenance(templates[0], named)
    tables |= {"spectra": spectra, "table1-scaling": _scaling_table()}
    figures = {
        "fig1-exponential": urn_figures.decay("r", (0.8, 0.9, 0.99), 2 * _STEPS, seed),
        "fig2-power": urn_figures.decay("gamma", (3, 2, 1.5, 1, 0.5, 0.1), 2 * _STEPS, seed),
        "fig3-scaling": urn_figures.finite_size_scaling(tables["table1-scaling"], _STEPS),
        "fig4-transition": urn_figures.phase_transition(_STEPS),
        **diagnostics,
        "eq2-single-period": urn_figures.single_period(),
        "eq16-self-consistency": urn_figures.self_consistency(),
    }
    return Study(
        findings=[*findings, finding],
        tables=tables,
        figures=figures,
        warnings=sentences(warnings),
        provenance=origin,
        failed=failed,
        method_notes=method_notes,
    )


def _diagnostics(named: Mapping[str, Panel]) -> tuple[pd.DataFrame, str, dict[str, Figure]]:
    spectra = pd.DataFrame(
        [(name, *power_spectrum(series.rate)[3:]) for name, series in named.items()],
        columns=["series", "slope", "low", "high"],
    )
    finding = (
        f"The spectrum falls with frequency in {(spectra['high'] < 0).sum()} of "
        f"{len(spectra.dropna())} series. Short memory over a short history does that too, so a "
        "slope near -1 does not prove long memory."
    )
    figures = {
        "fig5-rates": diagnostic_figures.rates(named),
        "fig6-autocorrelation": diagnostic_figures.autocorrelations(named),
        "fig7-spectrum": diagnostic_figures.spectra(named),
    }
    return spectra, finding, figures


def _fit_all(
    named: Mapping[str, Panel],
    templates: list[Model],
    options: StudyOptions,
    warnings: list[Notice],
) -> tuple[dict[str, pd.DataFrame], list[str], list[str]]:
    """The tables, the fits that failed, and why NUTS served."""
    models = collection.on_each_series(named, templates)
    estimate = Together((Mode(), Hyperparameters()))
    with Fitter(f"Urn study on {templates[0].settings.engine}", options) as runner:
        of = partial(Posterior, runner, once=True)
        fits = {
            k: partial(of(m.sampled()).ask, estimate, "log_lik")
            for k, m in models.items()
            if m.name in _URNS
        }
        scores = {k: partial(collection.checked_scores, runner, m) for k, m in models.items()}
        alternatives = {
            name: partial(of(other[0].sampled(), purpose="logit-flat").ask, Hyperparameters())
            for (name, _), model in models.items()
            if model.name == "urn_power" and (other := alternative(model))
        }
        fitted, scored, logit_flat = runner.together(
            *(partial(runner.gather_survivors, j) for j in (fits, scores, alternatives))
        )
    warnings += runner.warnings() + [w for found in scored.values() for w in found.warnings]
    tables = {
        "answers": _answers(named, fitted, logit_flat),
        "table2-map": _modes(fitted),
        "comparison": collection.ranked_by_series(named, scored),
        "eq9-variance": _variances(named, fitted),
    }
    if names := list(tables["answers"].query("prior_sets_theta")["series"]):
        warnings.append(
            f"The prior sets theta in {len(names)} series, the first {names[0]}: its median or an "
            "end of its interval moves over twofold under logit-flat priors; quote the profile "
            "interval beside it."
        )
    return tables, sorted(runner.failures), runner.method_notes()


def _modes(fitted: Fits) -> pd.DataFrame:
    rows = [
        {"series": name, "model": model, "log_lik": float(fit["mode_log_lik"])} | Mode.of(fit)
        for (name, model), fit in fitted.items()
    ]
    return pd.DataFrame(
        rows, columns=["series", "model", "theta", "rho_d", "r", "gamma", "log_lik"]
    )


def _variances(named: Mapping[str, Panel], fitted: Fits) -> pd.DataFrame:
    """At each mode: the exact figures, and the lower bounds of the paper's eqs. 8 and 9."""
    rows = []
    for (name, model), fit in fitted.items():
        mode, n = Mode.of(fit), named[name].counts()[0]
        stated = {key: mode[key] for key in ("theta", "rho_d", "r", "gamma") if key in mode}
        if not all(0 < stated[key] < 1 for key in ("theta", "rho_d")):
            continue
        row: dict[str, object] = {"series": name, "model": model}
        for prefix, paper in (("", False), ("paper_", True)):
            covariance = urn_count_covariance(n, **stated, paper=paper)
            row[f"{prefix}variance_of_total"] = covariance.sum()
            last = covariance[-2:, -2:]
            row[f"{prefix}last_correlation"] = last[0, 1] / (
                np.sqrt(np.diag(last).prod()) or np.nan
            )
        rows.append(row)
    return pd.DataFrame(rows)


def _answers(
    named: Mapping[str, Panel], fitted: Fits, logit_flat: Mapping[str, dict[str, Array]]
) -> pd.DataFrame:
    """Under the power kernel, which allows both phases."""
    rows, ends = [], ["low", "high"]
    for name, fit in ((name, fit) for (name, model), fit in fitted.items() if model == "urn_power"):
        draws, mode = Hyperparameters.of(fit), Mode.of(fit)
        own = summarise({"theta": draws["theta"]})
        other = own * np.nan
        if name in logit_flat:
            other = summarise({"theta": Hyperparameters.of(logit_flat[name])["theta"]})
        rows.append(
            (
                *(name, np.mean(draws["gamma"] < 1), mode["theta"], *own.loc["theta", ends]),
                *theta_profile_interval(*named[name].counts()),
                *other.loc["theta", ends],
                name in logit_flat and bool(moved(own, other)),
            )
        )
    intervals = [f"{kind}_{end}" for kind in ("theta", "profile", "logit_flat") for end in ends]
    columns = ["series", "p_gamma_below_1", "theta_map", *intervals, "prior_sets_theta"]
    return pd.DataFrame(rows, columns=columns)


def _findings(answers: pd.DataFrame, comparison: pd.DataFrame) -> list[str]:
    converging = (answers["p_gamma_below_1"] < 0.05).sum()
    flat, profile, logit_flat = (
        (answers[f"{kind}_high"] > _WIDE * answers[f"{kind}_low"]).sum()
        for kind in ("theta", "profile", "logit_flat")
    )
    first, behind = collection.first_and_behind(comparison, _URNS)
    scored = comparison.loc[comparison["model"].isin(_URNS), "series"].nunique()
    return [
        f"In {converging} of {len(answers)} series, gamma exceeds 1 with a probability of 95% or "
        "more. If the urn is the right model, the average default rate converges there. But that "
        "is no evidence against long memory: the urn's gamma also comes out far above 1 on series "
        "that are simulated with it.",
        f"The 95% interval of that probability (theta) spans more than a factor of {_WIDE} in "
        f"{flat} series under the paper's flat priors, in {logit_flat} under priors flat in the "
        f"logit, and in {profile} by the profile likelihood, which has no prior.",
        f"By leave-future-out, an urn ranks first in {first} of {scored} series, and both urns "
        f"are clearly behind a latent-path model in {behind}.",
    ]


def _scaling_table() -> pd.DataFrame:
    """The paper's Table I and Fig. 3, at alpha = beta = 1."""
    rows, t = [], _STEPS
    for gamma in _SCALING_GAMMAS:
        correlation = urn_correlation(2 * t, gamma=gamma)
        tau, xi = (times[[t - 1, 2 * t - 1]] for times in urn_times(correlation))
        delta = np.log2(correlation[t] / correlation[2 * t])
        rows.append((gamma, correlation[-1], delta, xi[0] / t, xi[1] / xi[0], tau[1] / tau[0]))
    return pd.DataFrame(rows, columns=["gamma", "c", "delta", "xi_over_t", "xi_ratio", "tau_ratio"])
