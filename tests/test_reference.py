"""Real data at default settings, against values computed without Stan.

The references integrate the path by grid or particle filters and the hyperparameters by importance
sampling; those for coarse-graining come from one independent fit of 10,000 draws.
"""

from itertools import product

import numpy as np
import pytest
from helpers import LATENT_MODELS, RICHER_PATHS, close, edited

import creditstan
from creditstan.infer.importance import pointwise_waic
from creditstan.infer.refitting.in_sample import over_periods
from creditstan.model.program import STAN_FOLDER

pytestmark = pytest.mark.slow
both_methods = pytest.mark.parametrize("method", ["nuts", "filter"])
MOODYS = {
    "segment": "ALL",
    "normalise": 3000,
    "priors": {"lambda0": (17, 7.5), "alpha": (1.42, 0.38)},
}
KERNEL_PRIORS = {"theta": (0.87, 0.1), "gamma": (0.56, 0.3)}
FDIC_POSTERIORS = {
    "ou_binomial": {"mu": (-3.609, 0.259), "phi": (0.97987, 0.00904), "sigma": (0.09095, 0.01119)},
    "ou_vasicek": {
        "mu": (-3.588, 0.280),
        "phi": (0.98835, 0.00586),
        "sigma": (0.06079, 0.00816),
        "rho": (0.008486, 0.002169),
    },
    "ou_davis_lo": {
        "mu": (-3.630, 0.261),
        "phi": (0.98533, 0.00712),
        "sigma": (0.06846, 0.01046),
        "q": (2.122e-5, 7.65e-6),
    },
}
MOODYS_POSTERIORS = {
    "merton_poisson_exp": {
        "lambda0": (18.85, 5.28),
        "alpha": (1.428, 0.199),
        "theta": (0.828, 0.0463),
    },
    "merton_poisson_power": {
        "lambda0": (18.77, 6.17),
        "alpha": (1.418, 0.227),
        "gamma": (0.3725, 0.1418),
    },
}


def assert_posterior(fit, expected):
    for name, (mean, sd) in expected.items():
        close(fit.table.loc[name, "mean"], mean, 0.15 * sd)
        close(fit.table.loc[name, "sd"], sd, rtol=0.15)


def assert_healthy(fit):
    assert fit.to_dict()["divergences"] == 0
    assert fit.table["r_hat"].max() <= 1.01
    assert fit.table["ess_bulk"].min() >= 1000
    assert not fit.warnings


# The counts say little of these models' extra parameters, which therefore mix more slowly.
WEAKLY_IDENTIFIED = [*RICHER_PATHS, "merton_two_group", "ou_break"]
WELL_IDENTIFIED = [model for model in LATENT_MODELS if model not in WEAKLY_IDENTIFIED]


@pytest.mark.parametrize("model", [*WEAKLY_IDENTIFIED, "hawkes", "se_nbd"])
def test_the_further_models_draw_no_warning_of_the_sampler(real_data, model, unscored):
    fit = creditstan.fit(real_data / "sp-annual.csv", model, segment="ALL")
    others = [warning for warning in fit.warnings if "hardly moved" not in warning]
    # Poisson counts cannot follow a real history's spread.
    assert ["too narrow" in warning for warning in others] == [True] * (model == "hawkes")


@pytest.mark.parametrize(
    "model", [m for m in WELL_IDENTIFIED if m not in ("merton_binomial_power", "ou_macro")]
)
def test_monthly_fits(real_data, model, unscored):
    fit = creditstan.fit(real_data / "fdic-monthly.csv", model)
    assert_healthy(fit)
    assert_posterior(fit, FDIC_POSTERIORS.get(model, {}))


@pytest.mark.parametrize("model", [*WELL_IDENTIFIED, "static_vasicek"])
def test_annual_fits_are_healthy(real_data, model, unscored):
    assert_healthy(creditstan.fit(real_data / "moodys-annual.csv", model, segment="ALL"))


@pytest.mark.parametrize("model", MOODYS_POSTERIORS)
def test_annual_posteriors(real_data, model, unscored):
    expected = MOODYS_POSTERIORS[model]
    priors = MOODYS["priors"] | {k: v for k, v in KERNEL_PRIORS.items() if k in expected}
    fit = creditstan.fit(real_data / "moodys-annual.csv", model, **{**MOODYS, "priors": priors})
    assert_healthy(fit)
    assert_posterior(fit, expected)


@pytest.mark.parametrize("model", [*FDIC_POSTERIORS, "merton_poisson_exp"])
def test_posteriors_in_one_pass(real_data, model, unscored):
    file, options = real_data / "fdic-monthly.csv", {}
    if model in MOODYS_POSTERIORS:
        file = real_data / "moodys-annual.csv"
        options = {**MOODYS, "priors": MOODYS["priors"] | {"theta": KERNEL_PRIORS["theta"]}}
    fit = creditstan.fit(file, model, method="filter", **options)
    assert fit.method == "filter"
    assert_posterior(fit, (FDIC_POSTERIORS | MOODYS_POSTERIORS)[model])


@pytest.fixture
def without_wbic(monkeypatch):
    """It has no reference value, and takes a fit of its own."""
    monkeypatch.setattr(
        "creditstan.infer.posterior.wbic",
        lambda _, model: over_periods(model, np.zeros(len(model.panel))),
    )


@both_methods
def test_monthly_scores(real_data, method, without_wbic):
    result = creditstan.compare(real_data / "fdic-monthly.csv", lfo_from="2008-01", method=method)
    table, loose = result.table.loc[list(FDIC_POSTERIORS)], method == "nuts"
    assert {*result.method.values()} == {method}
    close(table["elpd_loo"], [-716.59, -697.64, -711.20], 1.0 if loose else 0.2)
    close(table["elpd_lfo"], [-242.67, -242.09, -242.91], 0.5 if loose else 0.15)
    close(table["log_evidence"], [-738.45, -733.18, -749.85], 0.3 if loose else 0.1)
    assert loose or abs(table["waic"]["ou_binomial"] - 1389) < 3
    assert "too small to call" in result.verdict


def test_monthly_waic(real_data, unscored):
    # At the default draws, the Monte Carlo error alone is half the tolerance.
    fit = creditstan.fit(real_data / "fdic-monthly.csv", draws=3000)
    log_lik = fit.draws["log_likelihood"]["log_lik"].to_numpy().reshape(12_000, -1)
    close(pointwise_waic(log_lik).sum(), 1389, 3)


@both_methods
def test_annual_scores(real_data, method, without_wbic):
    options = {**MOODYS, "method": method, "priors": MOODYS["priors"] | KERNEL_PRIORS}
    result = creditstan.compare(real_data / "moodys-annual.csv", lfo_from=1989, **options)
    table = result.table.loc[list(MOODYS_POSTERIORS)]
    assert result.method["merton_poisson_exp"] == method
    close(table.loc["merton_poisson_exp", "elpd_loo"], -413.27, 1.0)
    close(table["elpd_lfo"], [-141.75, -143.29], 0.5)
    close(table["log_evidence"], [-422.61, -422.47], 0.3)
    assert "too small to call" in result.verdict


MACRO = {
    "moodys": (
        {"use": "ip_growth"},
        {"mu": (-2.069, 0.155), "phi": (0.9824, 0.0063), "sigma": (0.0826, 0.0092)}
        | {"beta[ip_growth]": (-0.0455, 0.0261)},
        (1999, -104.99),
    ),
    "sp": (
        {"use": "real_gdp_growth,unemployment", "end": 2008},
        {"mu": (-1.850, 0.196), "phi": (0.9721, 0.0169), "sigma": (0.0720, 0.0159)}
        | {"beta[real_gdp_growth]": (-0.1134, 0.0482), "beta[unemployment]": (0.046, 0.082)},
        (2000, -43.82),
    ),
}


@both_methods
@pytest.mark.parametrize("agency", MACRO)
def test_covariates(real_data, agency, method):
    (options, posterior, (origin, elpd)), macro = MACRO[agency], real_data / "us-macro-annual.csv"
    file, options = (
        real_data / f"{agency}-annual.csv",
        options | {"covariates": macro, "method": method},
    )
    fit = creditstan.fit(file, segment="SG", **options)
    assert_posterior(fit, posterior)
    scores = creditstan.sweep(
        file, "ou_macro", scales=[1], segment="SG", lfo_from=origin, **options
    )
    assert fit.method == scores.models["ou_macro"].method == method
    close(scores.table["elpd_lfo"], elpd, 0.5)
    if agency == "sp":
        found = creditstan.forecast(fit, scenarios={"realised": macro}).to_dict()["defaults"]
        quantiles = [found["quantiles"][level] for level in ("0.5", "0.95", "0.99")]
        close([found["mean"], *quantiles], [162.5, 145, 332, 454], rtol=0.08)


def test_quicker_backtests_match_full_size_fits_through_2008(real_data):
    *quick, full = (
        creditstan.forecast(
            real_data / "fdic-monthly.csv", start=2000, end=2011, backtest=True, years=0, **size
        ).to_dict()["backtest"]["origins"]
        for size in ({}, {"method": "nuts"}, {"chains": 2})
    )
    for small, year in product(quick, ("2008", "2009", "2010", "2011")):
        close(small[year]["pit"], full[year]["pit"], 0.03)
        close(small[year]["q0.95"], full[year]["q0.95"], 1, rtol=0.1)


@both_methods
def test_coarse_graining(real_data, method):
    file = real_data / "fdic-monthly.csv"
    table = creditstan.coarse_grain(file, scales=[1, 3, 12], method=method).table
    assert list(table["blocks"]) == [423, 141, 35]
    close(table["empirical_variance"], [3.4628e-7, 2.7109e-7, 2.3968e-7], rtol=1e-4)
    close(table["default_correlation_median"], [0.000675, 0.001895, 0.00703], rtol=0.03)
    close(table["asset_correlation_median"], [0.175, 0.195, 0.224], rtol=0.03)
    close(table["noise_over_empirical"], [0.131, 0.055, 0.015], rtol=0.03)
    close(table["latent_over_empirical"], [0.809, 0.967, 1.013], rtol=0.03)


@both_methods
def test_forecast_of_2009(real_data, method):
    found = creditstan.forecast(
        real_data / "fdic-monthly.csv", end="2008-12", method=method
    ).to_dict()
    quantiles = [found["defaults"]["quantiles"][level] for level in ("0.5", "0.95", "0.99")]
    assert (found["obligors"], found["first"], found["last"]) == (7080, "2009-01", "2009-12")
    close([found["defaults"]["mean"], *quantiles], [38, 28, 102, 176], rtol=0.08)


@pytest.mark.parametrize("segment", ["ALL", "IG"], ids=["long", "sparse"])
def test_a_reweighted_sweep_matches_refitting(real_data, segment):
    file = "moodys" if segment == "ALL" else "sp"
    options = {"segment": segment, "lfo_from": 2008, "end": 2011, "scales": [1, 2, 5, 20]}
    options |= {"start": 1955} if segment == "ALL" else {}
    fast, slow = (
        creditstan.sweep(real_data / f"{file}-annual.csv", **options, **how).table
        for how in ({}, {"exact": True, "chains": 2, "warmup": 150, "draws": 800})
    )
    # The refits scatter by about 0.25 from one scale to the next, so a bias shows in their mean.
    gap = fast["elpd_lfo"] - slow["elpd_lfo"]
    close(gap, 0, 1)
    close(gap.groupby("model").mean(), 0, 0.3)


JOINT = {
    "sp-by-grade": (
        [0.9045, 0.695, 0.284, 0.139, 0.0738, -3.454, -0.852],
        [0.054, 0.185, 0.084, 0.115, 0.0447, 0.161, 0.122],
    ),
    "au-insolvencies-by-state": (
        [0.9931, 0.9955, 0.144, 0.049, 0.079, -3.494, -3.625],
        [0.0044, 0.0027, 0.063, 0.040, 0.034, 0.136, 0.137],
    ),
    "us-firm-deaths-by-sector": (
        [0.9847, 0.9935, 0.056, 0.218, 0.076, -1.275, -1.470],
        [0.0087, 0.0019, 0.024, 0.069, 0.014, 0.058, 0.058],
    ),
}


@pytest.mark.parametrize("panel", JOINT)
def test_joint_fits(real_data, panel):
    """These references come from long runs of another Stan program."""
    fit = creditstan.fit(real_data / f"{panel}.csv", "joint_ou", chains=2)
    first, *_, last = fit.to_dict()["data"]["segments"]
    names = ["phi", "own_phi", "typical_loading", "loading_spread", "own_sd"]
    expected = zip([*names, f"mu[{first}]", f"mu[{last}]"], *JOINT[panel], strict=True)
    assert_posterior(fit, {name: (mean, sd) for name, mean, sd in expected})


def test_the_grades_together(real_data):
    file = real_data / "sp-by-grade.csv"
    close(
        creditstan.sweep(file, "joint_ou", scales=[1], lfo_from=1996).table["elpd_lfo"], -56.63, 0.5
    )
    found = creditstan.forecast(file, "joint_ou", years=0).to_dict()
    means = [own["defaults"]["mean"] for own in found["segments"].values()]
    close(means, [0.76, 3.57, 11.1, 57.3, 19.8], rtol=0.08)
    close(list(found["defaults"]["quantiles"].values()), [82, 188, 270, 421], rtol=0.08)
    close(list(found["quantiles_if_independent"].values())[2:], [209, 289], rtol=0.08)


@pytest.mark.parametrize("persistent", [False, True])
def test_one_loading_for_all_grades(real_data, tmp_path, persistent, unscored):
    """McNeil, Frey and Embrechts (2005), Table 8.8, and glmmTMB: maxima, so the priors are flat."""
    # With independent years phi is unused, but it needs a mode.
    flat = {"mu": (-2, 50), "phi": (1, 1) if persistent else (2, 2), "typical_loading": 50}
    variant = edited(
        STAN_FOLDER / "plain" / "joint_common.stan",
        tmp_path / "textbook.stan",
        ("typical_loading * exp(loading_spread * loading_raw)", "rep_vector(typical_loading, S)"),
        ("  vector[S] loading_raw;\n", ""),
        ("std_normal_lpdf(loading_raw) + ", ""),
        ("ar1_path(f_raw, phi ^ period_months)", "ar1_path(f_raw, phi)" if persistent else "f_raw"),
        ("typical_loading, loading_spread;", "typical_loading;"),
        ("+ normal_lpdf(loading_spread | 0, prior_loading_spread[1]) + log2()", ""),
    )
    found = creditstan.fit(
        real_data / "sp-by-grade.csv", variant, priors=flat, map=True, chains=2
    ).table
    if persistent:
        close(found["map"][["typical_loading", "phi"]], [0.2370, 0.237], 0.005)
        return
    levels = found.filter(like="mu[", axis=0)
    close(
        [*levels["map"], found["map"]["typical_loading"]],
        [-3.43, -2.92, -2.40, -1.69, -0.84, 0.24],
        0.0075,
    )
    close(
        [*levels["sd"], found["sd"]["typical_loading"]], [0.13, 0.09, 0.07, 0.06, 0.08, 0.05], 0.02
    )
