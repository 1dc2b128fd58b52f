"""Past blocks are predicted as they were observed: summed, given each period's obligors."""

import numpy as np
import pandas as pd
import pytest
import truth
from helpers import CONSTANT_RATE, QUICK, close, edited, slow
from scipy import special, stats

import creditstan

BOOKS = {"steady": 0.0, "growing": 0.2, "shrinking": -0.15}  # a year


@pytest.fixture
def constant(tmp_path):
    outputs = "vector[T] log_lik; vector[T] pd = rep_vector(rate, T);"
    changes = ("vector[T] log_lik;", outputs), ("30, 2000", "1, 10")
    return edited(CONSTANT_RATE, tmp_path / "own.stan", *changes)


def book(months, growth, years, seed):
    years_in = np.arange(12 // months * years) * months / 12
    obligors = np.rint(100_000 * np.exp(growth * (years_in - years / 2))).astype(int)
    periods = pd.period_range("2001-01", periods=len(obligors), freq="M" if months == 1 else "Q")
    defaults = np.random.default_rng(seed).binomial(obligors, 0.01 * months)
    return pd.DataFrame({"period": periods, "obligors": obligors, "defaults": defaults})


def pits(table, model, **options):
    found = creditstan.forecast(table, model, backtest=True, **QUICK | options).to_dict()
    return [origin["pit"] for origin in found["backtest"]["origins"].values()]


@pytest.mark.parametrize("months", [slow(1), 3])
@pytest.mark.parametrize("kind", BOOKS)
def test_a_true_model_has_uniform_pits(constant, months, kind):
    table = book(months, BOOKS[kind], 24, [months, list(BOOKS).index(kind)])
    found = pits(table, constant)
    assert stats.kstest(found, "uniform").pvalue > 0.01
    years = table.groupby(table["period"].dt.year)[["obligors", "defaults"]].sum()
    past, years = years.cumsum().shift()[12:], years[12:]
    law = stats.betabinom(years["obligors"], past["defaults"], past["obligors"] - past["defaults"])
    close(found, stats.norm.cdf(years["defaults"], law.mean(), law.std()), 0.08)


@pytest.mark.slow
def test_a_true_latent_path_has_uniform_pits():
    found = []
    for seed, (start, periods) in enumerate([("2001-01", 144), ("2001-Q1", 48)]):
        for obligors in (100_000, (20_000, 400_000), (400_000, 20_000)):
            parameters = {"mu": -2.33, "phi": 0.8, "sigma": 0.005}
            table = creditstan.simulate(
                start=start,
                periods=periods,
                obligors=obligors,
                parameters=parameters,
                seed=seed + len(found),
            )
            found += pits(table, "ou_binomial", priors={"sigma": 0.01}, draws=150, warmup=120)
    assert stats.kstest(found, "uniform").pvalue > 0.01


def test_a_true_model_does_not_trail_its_direct_fit(constant):
    table = book(1, 0.2, 10, 1).assign(obligors=lambda t: t["obligors"] * (1 + (t.index > 100)))
    table["defaults"] = np.random.default_rng(1).binomial(table["obligors"], 0.01)
    scores = creditstan.compare(table, constant, months=12, lfo_from=2006, **QUICK).table
    close(scores.loc["own", "elpd_lfo"], scores.loc["own:direct", "elpd_lfo"], 1)


def test_a_year_with_more_defaults_than_opening_obligors_is_backtested(constant):
    table = book(3, 0, 8, 1)
    table.loc[28, ["obligors", "defaults"]] = 10, 0
    assert len(pits(table, constant)) == 4


def test_dependence_within_periods_against_the_exact_convolution():
    obligors = [300, 400, 500, 900]
    table = pd.DataFrame(
        {
            "period": pd.period_range("2001-01", periods=20, freq="Q"),
            "obligors": obligors * 5,
            "defaults": [6, 9, 15, 25] * 5,
        }
    )
    pinned = {"mu": (-2, 1e-4), "sigma": 1e-4, "rho": (3e4, 97e4)}
    found = creditstan.compare(table, "ou_vasicek", months=12, priors=pinned, **QUICK).pointwise
    pmf = [1.0]
    for n in obligors:
        pmf = np.convolve(pmf, [np.exp(truth.vasicek(k, n, -2.0, 0.03, 401)) for k in range(56)])
    close(found.query("model == 'ou_vasicek'")["value"], np.log(pmf[55]), 0.08)
    assert abs(stats.binom.logpmf(55, 2100, special.ndtr(-2)) - np.log(pmf[55])) > 0.1


def test_coarse_graining_says_when_a_refilled_book_is_no_cohort():
    def warnings(mu):
        table = creditstan.simulate(periods=60, obligors=50_000, parameters={"mu": mu})
        return " ".join(creditstan.coarse_grain(table, scales=[12], **QUICK).warnings)

    assert "closed cohort" in warnings(-2) and "closed cohort" not in warnings(-3.2)
