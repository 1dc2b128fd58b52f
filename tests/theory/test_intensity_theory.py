import numpy as np
import pytest
from helpers import close
from scipy import linalg, special, stats

from creditstan import InputError, theory
from creditstan.theory.kesten import hill_estimate


@pytest.mark.parametrize(
    ("kernel", "variance", "delta_at_1000", "delta_at_100000"),
    [
        ({"theta": 0.9}, 6252.5893, 0.994027, 0.999941),
        ({"gamma": 0.5}, 7489.5104, 0.506616, 0.502897),
        ({"gamma": 1}, 2410.9954, 0.858547, 0.914185),
        ({"gamma": 2}, 816.6797, 0.997096, 0.999950),
    ],
)
def test_variance_and_exponent(kernel, variance, delta_at_1000, delta_at_100000):
    close(theory.summed_intensity_variance(100, 1, 1, **kernel)[-1], variance, 1e-3)
    deltas = [theory.diffusion_exponent(periods, 1, **kernel) for periods in (10**3, 10**5)]
    close(deltas, [delta_at_1000, delta_at_100000], 1e-6)


def test_variance_against_simulation():
    root = linalg.cholesky(linalg.toeplitz((1.0 + np.arange(20)) ** -0.5))
    paths = 3 * np.exp(0.6 * np.random.default_rng(1).normal(size=(400_000, 20)) @ root)
    exact = theory.summed_intensity_variance(20, 3, 0.6, gamma=0.5)
    close(paths.cumsum(axis=1).var(axis=0), exact, rtol=0.015)


def test_the_papers_approximation_and_its_limits():
    def ratio(periods, paper, **kernel):
        variance = theory.summed_intensity_variance(periods, 1, 1, paper=paper, **kernel)
        return variance[-1] / variance[0]

    close(theory.summed_intensity_variance(100, 1, 1, theta=0.9, paper=True)[-1], 8034, 0.5)
    close((ratio(100, True, theta=0.9) - 100) / 2, 810.002, 1e-3)
    close(ratio(10**6, True, gamma=2) / 10**6, 2.28984, 1e-5)
    close(ratio(10**6, False, gamma=0.5) / (2 / 0.75 * 10**9), 0.584, 1e-3)
    harmonic = special.digamma(51) + np.euler_gamma
    close((ratio(50, True, gamma=1) - 50) / 2, 51 * harmonic - 100, 1e-9)


def test_pmf_sums_to_one_with_the_stated_moments():
    counts = np.arange(4000)
    pmf = np.exp(theory.poisson_lognormal_logpmf(counts, 18, 0.7))
    moments = theory.poisson_lognormal_moments(18, 0.7)
    close([pmf.sum(), pmf @ counts], [1, moments.mean], 1e-7)
    close(pmf @ (counts - moments.mean) ** 2, moments.count_variance, rtol=1e-7)
    close(moments.intensity_variance, stats.lognorm(0.7, scale=18).var(), rtol=1e-12)


def test_impact_is_finite_only_for_short_memory():
    close(theory.shock_impact(2000, 1.4, 0.5, theta=0.9)[-1], 7, 1e-9)
    close(theory.shock_impact(10**6, 1, gamma=2)[-1], special.zeta(2), 2e-6)
    growing = theory.shock_impact(2 * 10**6, 1, gamma=0.5)
    close(growing[-1] / growing[10**6], np.sqrt(2), 1e-3)


@pytest.mark.parametrize(("a", "volatility", "kappa"), [(0.9, 0.4, 1.317), (0.5, 1.2, 0.963)])
def test_kesten_tail_against_simulation(a, volatility, kappa):
    close(theory.kesten_tail_exponent(a, volatility), kappa, 5e-4)
    estimate, error = hill_estimate(theory.simulate_kesten(a, volatility, 200_000), 2000)
    close(estimate, kappa, 3 * error)


def test_alpha_and_the_asset_correlation():
    factor, own = np.random.default_rng(2).normal(size=(2, 500_000))
    alpha = theory.alpha_from_asset_correlation(0.2, beta=1)
    close(np.corrcoef(alpha * factor + own, alpha * factor + own[::-1])[0, 1], 0.2, 0.005)
    close(theory.asset_correlation_from_alpha(theory.alpha_from_asset_correlation(0.3)), 0.3, 1e-12)
    close(theory.asset_correlation_from_alpha(1.3), 0.5, 1e-12)


def test_impossible_arguments_are_refused():
    for call in (
        lambda: theory.shock_impact(5, 1),
        lambda: theory.shock_impact(5, 1, theta=0.5, gamma=1),
        lambda: theory.kesten_tail_exponent(1.0, 0.4),
        lambda: theory.alpha_from_asset_correlation(1),
    ):
        with pytest.raises(InputError):
            call()
