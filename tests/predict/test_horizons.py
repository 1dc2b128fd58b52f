"""Variance components, the long run, forecasts and block predictions."""

import numpy as np
import pandas as pd
import pytest
import truth
from helpers import CONSTANT_RATE, QUICK, close, edited, stan
from scipy import signal, special, stats

import creditstan
from creditstan import theory
from creditstan.infer.futures import in_a_cohort
from creditstan.predict.tail import tail_table
from creditstan.theory import paths
from creditstan.theory.paths import variance_parts


def test_the_stationary_process_of_the_papers_table_2():
    found = theory.ou_stationary_correlations(-3.113, 0.942, 0.074)
    close(list(found.values()), [0.01407, 0.00679, 0.0602], rtol=0.005)


def test_the_stationary_process_against_a_long_simulation():
    noise = np.random.default_rng(1).normal(size=6_000_000)
    yearly = paths.survival_blocks(special.ndtr(-3 + signal.lfilter([0.2], [1, -0.8], noise)), 6)
    simulated = [yearly.mean(), paths.default_correlation(yearly), paths.asset_correlation(yearly)]
    close(list(theory.ou_stationary_correlations(-3, 0.8, 0.2, 6).values()), simulated, rtol=0.02)


@pytest.mark.parametrize("model", ["ou_binomial", "ou_vasicek", "ou_davis_lo"])
def test_variance_parts_against_simulated_obligors(model):
    rng, n, rho, q = np.random.default_rng(2), 60, 0.15, 0.01
    y = np.linspace(-2.0, -1.2, 200)
    p, covariance, obligors = special.ndtr(y), 0.0, np.full(len(y), n)
    assets = rng.normal(size=(600, len(y), n))
    if model == "ou_vasicek":
        assets = np.sqrt(rho) * rng.normal(size=(600, len(y), 1)) + np.sqrt(1 - rho) * assets
        covariance = stan(model, "vasicek_covariance", y=y, rho=rho)
    defaulted = assets < y[:, None]
    if model == "ou_davis_lo":
        defaulted |= rng.random(assets.shape) > (1 - q) ** defaulted.sum(axis=2, keepdims=True)
        covariance = stan(model, "davis_lo_covariance", obligors=obligors, p=p, q=q)
        p = stan(model, "davis_lo_pd", obligors=obligors, p=p, q=q)
    rates = defaulted.mean(axis=2) / 3
    noise, shared, latent = variance_parts(p, covariance, obligors, 3)
    close(noise + shared, rates.var(axis=0, ddof=1).mean(), rtol=0.02)
    close(noise + shared + latent, rates.var(axis=1, ddof=1).mean(), rtol=0.02)


def test_covariances_against_the_exact_distributions():
    for y, rho in [(-3.1, 0.01), (-1.0, 0.3), (-2.3, 0.7)]:
        both = np.exp(truth.vasicek(2, 2, y, rho))
        found = stan("ou_vasicek", "vasicek_covariance", y=[y], rho=rho)
        close(found, both - special.ndtr(y) ** 2, rtol=1e-4)
    counts = np.arange(41)
    pmf = np.exp([truth.davis_lo(k, 40, -1.5, 0.02) for k in counts])
    exact = pmf @ (counts * (counts - 1)) / (40 * 39) - (pmf @ counts / 40) ** 2
    arguments = {"obligors": [40], "p": [special.ndtr(-1.5)], "q": 0.02}
    close(stan("ou_davis_lo", "davis_lo_covariance", **arguments), exact, rtol=1e-9)


def test_a_cohort_defaults_only_once():
    rng = np.random.default_rng(4)
    counts = in_a_cohort(rng.binomial(50, 0.2, (80_000, 5)), 50, rng)[..., -1]
    law = stats.binom(50, 1 - 0.8**5)
    close([counts.mean(), counts.var()], law.stats(), rtol=0.015)


def test_tail_errors_match_the_spread_between_runs():
    rng = np.random.default_rng(5)
    runs = [tail_table(rng.negative_binomial(2, 0.01, (4, 1000))).loc[0.99] for _ in range(60)]
    table = pd.DataFrame(runs)
    for name in ("quantile", "expected_shortfall"):
        close(table[f"{name}_mcse"].mean(), table[name].std(), rtol=0.3)
    close(table["quantile"].mean(), stats.nbinom.ppf(0.99, 2, 0.01), rtol=0.015)


@pytest.fixture
def with_pd(tmp_path):
    outputs = "vector[T] log_lik; vector[T] pd = rep_vector(-expm1(-rate), T);"
    return edited(CONSTANT_RATE, tmp_path / "own.stan", ("vector[T] log_lik;", outputs))


def test_forecast_of_a_users_model_against_its_closed_form(annual, with_pd):
    found = creditstan.forecast(annual, with_pd, months=24, obligors=10**6, engine="stanli")
    rate = stats.gamma(30 + annual["defaults"].sum(), scale=1 / (2000 + annual["obligors"].sum()))
    levels = [0.5, 0.95, 0.99]
    close(
        found.table.loc[levels, "quantile"], -(10**6) * np.expm1(-2 * rate.ppf(levels)), rtol=0.012
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "strong", "none"),
    [
        ("ou_vasicek", {"rho": (3000, 7000)}, {"rho": (2, 1e5)}),
        ("ou_davis_lo", {"q": (1e4, 2e5)}, {"q": (2, 1e7)}),
    ],
)
def test_dependence_within_a_period_reaches_the_forecast(model, strong, none):
    table = creditstan.simulate(periods=6, obligors=1)
    pinned = {"mu": (-2.5, 0.001), "sigma": 0.001}
    found = [
        creditstan.forecast(
            table, model, months=1, obligors=200, priors=pinned | prior, **{**QUICK, "draws": 2000}
        )
        for prior in (strong, none)
    ]
    for forecast, prior in zip(found, (strong, none), strict=True):
        ((a, b),), law = prior.values(), truth.vasicek if model == "ou_vasicek" else truth.davis_lo
        cdf = np.cumsum(np.exp([law(k, 200, -2.5, a / (a + b)) for k in range(120)]))
        close(forecast.table.loc[0.95, "quantile"], np.searchsorted(cdf, 0.95), 1, 0.1)


def test_block_predictions_against_a_closed_form(with_pd):
    table = creditstan.simulate(
        periods=63, start="2000-10", obligors=20_000, parameters={"sigma": 0}
    )
    result = creditstan.compare(table, with_pd, months=12, lfo_from=2004, engine="stanli")
    terms = result.pointwise.set_index(["model", "period"])["value"]
    assert set(result.table.index) == {"own", "own:direct"}
    for year, start in (("2004", 39), ("2005", 51)):
        past, count = table[:start], table["defaults"][start : start + 12].sum()
        rate = stats.gamma(30 + past["defaults"].sum(), scale=1 / (2000 + past["obligors"].sum()))
        rates = rate.ppf((np.arange(2000) + 0.5) / 2000)
        exact = stats.binom.pmf(count, 12 * 20_000, -np.expm1(-rates)).mean()
        close(terms["own", year], np.log(exact), 0.06)
    assert result.to_dict()["models"]["own"]["waic"] is None


def test_static_vasicek_against_a_grid(annual):
    mu, rho = np.meshgrid(np.linspace(-2.9, -2.1, 41), np.linspace(0.004, 0.3, 50))
    log_mass = stats.norm.logpdf(mu, -2, 1) + stats.beta.logpdf(rho, 1, 4)
    for k, n in zip(annual["defaults"], annual["obligors"], strict=True):
        log_mass += [
            truth.vasicek(k, n, row, value, 801) for row, value in zip(mu, rho[:, 0], strict=True)
        ]
    mass = special.softmax(log_mass)
    found = creditstan.fit(annual, "static_vasicek", priors={"mu": (-2, 1)}, engine="stanli").table
    assert (abs(found["mean"] - [(mass * mu).sum(), (mass * rho).sum()]) < 0.1 * found["sd"]).all()
