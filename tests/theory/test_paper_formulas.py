"""Formulas of the four papers against simulation, quadrature and SciPy."""

import numpy as np
import pytest
from helpers import close
from scipy import integrate, optimize, stats

from creditstan import InputError, theory
from creditstan.data.reader import read
from creditstan.studies.creditriskplus.experiments import printed_linear_estimates
from creditstan.theory.paths import implied_asset_correlation
from creditstan.theory.preliminary import latent_autocorrelation, preliminary_estimates

OBLIGORS = np.array([300, 500, 0, 200, 800])


@pytest.mark.parametrize("memory", [{"r": 0.05}, {"gamma": 1.5}])
def test_the_urns_counts_have_the_simulated_covariance(memory):
    rng, ages = np.random.default_rng(1), np.arange(1.0, 6)
    discount = memory["r"] ** ages if "r" in memory else (1 + ages) ** -memory["gamma"]
    counts = np.zeros((5, 400_000))
    for t, n in enumerate(OBLIGORS):
        bad, total = (
            0.1 * 49 + discount[:t][::-1] @ counts[:t],
            49 + discount[:t][::-1] @ OBLIGORS[:t],
        )
        counts[t] = rng.binomial(n, rng.beta(bad, total - bad))
    close(theory.urn_count_covariance(OBLIGORS, 0.1, 0.02, **memory), np.cov(counts), 1.5, 0.01)


@pytest.mark.parametrize(("r", "draws"), [(0, OBLIGORS), (1, [OBLIGORS.sum()])])
def test_the_papers_variance_is_exact_with_no_memory_or_no_forgetting(r, draws):
    exact = sum(stats.betabinom(n, 4.9, 44.1).var() for n in draws if n)
    for paper in (False, True):
        close(theory.urn_count_covariance(OBLIGORS, 0.1, 0.02, r=r, paper=paper).sum(), exact, 1e-6)


def test_the_drift_is_that_of_an_urn_filled_at_that_rate():
    weights = (1.0 + np.arange(50)) ** -0.7
    share = (1 + 0.65 * weights.sum()) / (5 + weights.sum())
    close(theory.urn_drift(2 * 0.65 - 1, 50, 1, 4, gamma=0.7), 2 * share - 1, 1e-12)
    close(optimize.fixed_point(lambda v: theory.urn_drift(v, 50, 1, 4, r=0.5), 0.9), -0.6, 1e-6)


def test_the_chance_of_a_default_under_gamma_factors():
    loadings, variances = [0.4, 0.3], [0.64, 2.56]
    survival = np.exp(-0.2 * 0.3)
    for weight, variance in zip(loadings, variances, strict=True):
        law = stats.gamma(1 / variance, scale=variance)
        survival *= integrate.quad(lambda u, w=weight, g=law: np.exp(-0.2 * w * g.ppf(u)), 0, 1)[0]
    close(theory.creditriskplus_default_probability(0.2, loadings, variances), 1 - survival, 1e-8)
    close(theory.creditriskplus_intensity(1 - survival, loadings, variances), 0.2, 1e-7)
    close(theory.creditriskplus_default_probability(1e-6, loadings, variances), 1e-6, rtol=1e-5)
    with pytest.raises(InputError, match="sum to at most 1"):
        theory.creditriskplus_intensity(0.1, [0.8, 0.8], variances)


def test_eq_47_at_one_period_a_year_is_the_sample_covariance():
    rates = np.random.default_rng(1).uniform(0.01, 0.03, (1, 10, 2))
    expected = np.cov(rates[0].T)[0, 1] / rates[0].mean(axis=0).prod()
    close(printed_linear_estimates(rates, 1), expected, rtol=1e-7)


@pytest.mark.parametrize(("probability", "rho"), [(0.001, 0.3), (0.05, 0.02), (0.6, 0.8)])
def test_the_implied_correlation_inverts_the_bivariate_normal(probability, rho):
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(
        stats.norm.ppf([probability] * 2)
    )
    correlation = (both - probability**2) / (probability * (1 - probability))
    close(implied_asset_correlation(np.array(probability), correlation), rho, 1e-4)


def test_the_papers_fit_of_the_autocorrelation_nears_its_table_1(real_data):
    printed = {"ALL": 0.74, "SG": 0.74, "IG": 0.68}
    for name, panel in read(real_data / "sp-annual.csv", normalise=3000).panel.each().items():
        theta, acf = (
            preliminary_estimates(panel, True).estimates["theta"],
            latent_autocorrelation(panel),
        )
        lags = np.flatnonzero(acf[:16] > 0) + 1
        best, variance = optimize.curve_fit(
            lambda h, t: h * np.log(t), lags, np.log(acf[lags - 1]), 0.5
        )
        close(theta, [best[0], np.sqrt(variance[0, 0])], 1e-5)
        close(theta[0], printed[name], 0.08)
