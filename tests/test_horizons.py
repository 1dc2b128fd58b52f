"""Variance components, renormalised fits, the long run, forecasts and block predictions."""

import numpy as np
import pandas as pd
import pytest
import truth
from helpers import CONSTANT_RATE, QUICK, close, edited, stan
from scipy import signal, special, stats

import creditstan
from creditstan import theory
from creditstan.data.reader import read_counts
from creditstan.horizon import paths
from creditstan.horizon.futures import cohort_defaults, tail_table
from creditstan.horizon.renormalised import with_residual, without_residual
from creditstan.horizon.variance import variance_parts
from creditstan.sampling.draws import Draws
from creditstan.scoring.importance import pointwise_waic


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


BLOCKS = read_counts(
    pd.DataFrame(
        {"period": range(2001, 2009), "obligors": 900, "defaults": [3, 0, 14, 30, 5, 9, 1, 22]}
    )
)[0]
PATHS = special.ndtr(
    np.random.default_rng(3).normal([-2.6, -2.8, -2.3, -2, -2.4, -2.4, -2.7, -2.1], 0.08, (60, 8))
)


@pytest.mark.parametrize(
    ("mechanism", "prior", "top"), [("vasicek", (2, 8), 0.4), ("davis_lo", (2, 50), 0.004)]
)
def test_renormalised_posterior_against_brute_force(mechanism, prior, top):
    grid = top * ((np.arange(150) + 0.5) / 150) ** 2
    law = (lambda *a: truth.vasicek(*a, 201)) if mechanism == "vasicek" else truth.davis_lo
    columns = list(zip(BLOCKS.counts()[1], special.ndtri(PATHS).T, strict=True))
    terms = np.array([[law(k, 900, y, value) for k, y in columns] for value in grid])
    averaged = special.logsumexp(terms, axis=2) - np.log(len(PATHS))
    mass = special.softmax(
        averaged.sum(axis=1) + stats.beta.logpdf(grid, *prior) + np.log(grid) / 2
    )
    found = with_residual(mechanism, PATHS, BLOCKS, prior)
    close(found.mass @ found.grid, mass @ grid, rtol=0.005)
    assert found.edge_mass < 1e-4
    picked = np.searchsorted(np.cumsum(mass), (np.arange(2000) + 0.5) / 2000)
    close(found.elpd_averaged, -pointwise_waic(averaged[picked]) / 2, 0.003)
    close(found.elpd_penalised, -pointwise_waic(np.hstack(terms[picked]).T) / 2, 0.02)


@pytest.mark.parametrize("mechanism", ["vasicek", "davis_lo"])
def test_no_residual_gives_the_binomial(mechanism):
    found, binomial = (
        with_residual(mechanism, PATHS, BLOCKS, (2, 1e12)),
        without_residual(PATHS, BLOCKS),
    )
    for name in ("elpd_averaged", "elpd_penalised", "variance_parts"):
        close(getattr(found, name), getattr(binomial, name), 1e-9, 1e-4)
    # That prior's mass lies below the grid, which the check must notice.
    assert found.edge_mass > 0.001


def test_a_cohort_defaults_only_once():
    rng = np.random.default_rng(4)
    draws = Draws({"defaults_rep": rng.binomial(50, 0.2, (4, 20_000, 6))}, {})
    counts = cohort_defaults(draws, 5, 50, rng)[..., -1]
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


@pytest.mark.slow
def test_the_coarse_graining_study_on_quarterly_data_with_a_gap(tmp_path):
    table = creditstan.simulate(periods=34, start="2001-Q1", obligors=1500, parameters={"mu": -2.8})
    years = table.groupby(table["period"].str[:4]).agg({"obligors": "first", "defaults": "sum"})
    study = creditstan.study_coarse_graining(
        table.drop(5), benchmarks=years[:8], **{**QUICK, "draws": 100, "warmup": 100}
    )
    numbered = sorted(int(name[3:5]) for name in study.figures if name.startswith("fig"))
    assert numbered == list(range(1, 13))
    assert list(study.tables["paths"]["blocks"]) == [33, 16, 7]
    consistency = study.tables["table1-consistency"].set_index("statistic")
    assert list(consistency.loc[["count", "max"], "defaults_difference"]) == [7, 0]
    scores = study.tables["table4-renormalised"].query("months > 3").set_index("model")
    assert (scores["unpenalised_gain"] > scores["alike_gain"]).all()
    assert scores.loc["ou_binomial", "paper_gain"].equals(scores.loc["ou_binomial", "alike_gain"])
    assert set(study.tables["year-ahead"]["model"]) == {
        "ou_binomial",
        "ou_binomial:direct",
        "static_vasicek",
    }
    assert len(study.tables["control"]) == 18
    assert any("missing period" in warning for warning in study.warnings)
    assert len(study.save(tmp_path)) == 1 + len(study.tables) + len(study.figures)
