import itertools

import numpy as np
import pytest
from helpers import close
from scipy import signal

from creditstan import InputError, theory


def direct_correlation(steps, total, weights):
    found = np.ones(steps + 1)
    for t in range(1, steps + 1):
        found[t] = found[:t] @ weights[:t][::-1] / (total + weights[:t].sum())
    return found


def test_reference_values():
    close(theory.urn_decay_rate(0.9), 0.9833333, 1e-7)
    critical = theory.urn_correlation(200_000, gamma=1)
    close(critical[[2, 1000, 10**5]], [0.2380952, 0.006307272, 0.0003941586], rtol=1e-6)
    tau, xi = theory.urn_times(critical)
    close([xi[10**5 - 1] / 10**5, tau[199_999] / tau[99_999]], [0.407321, 1.317528], 2e-6)
    close(theory.urn_order_parameter(10**5, 0.5)[0], 0.1303846, 1e-7)


@pytest.mark.parametrize(
    ("kernel", "variance"),
    [
        ({"gamma": 0.5}, 0.03442881),
        ({"gamma": 1}, 0.004216539),
        ({"gamma": 2}, 0.0007425426),
        ({"r": 0.9}, 0.007065718),
    ],
)
def test_reference_variances(kernel, variance):
    close(theory.urn_estimator_variance(1000, **kernel).value[-1], variance, rtol=1e-6)


@pytest.mark.parametrize(
    ("gamma", "ratio"), [(0.5, 2.001), (1, 2.0), (1.5, 1.68), (2, 1.414), (3, 1.023)]
)
def test_finite_size_scaling(gamma, ratio):
    xi = theory.urn_times(theory.urn_correlation(200_000, gamma=gamma)).correlation
    close(xi[199_999] / xi[99_999], ratio, 1e-3)


@pytest.mark.parametrize(("total", "delta"), [(1, 0.40993), (2, 0.60217), (5, 0.81042)])
def test_critical_exponent(total, delta):
    close(theory.urn_critical_exponent(0.2 * total, 0.8 * total), delta, 1e-5)
    close(theory.urn_order_parameter(10**5, 1, 0.2 * total, 0.8 * total)[1], delta, 1e-4)


@pytest.mark.parametrize("gamma", [0, 0.5, 2, 4, 6, 12])
def test_the_fast_method_keeps_even_tiny_tails(gamma):
    exact = direct_correlation(6000, 3, (1.0 + np.arange(6000)) ** -gamma)
    close(theory.urn_correlation(6000, 1, 2, gamma=gamma), exact, rtol=1e-8)


@pytest.mark.parametrize("r", [0.8, 0.9, 0.99])
def test_exponential_correlation_and_its_rate(r):
    found = theory.urn_correlation(3000, r=r)
    close(found, direct_correlation(3000, 2, r ** np.arange(3000.0)), rtol=1e-10)
    close(found[-1] / found[-2], theory.urn_decay_rate(r), 1e-9)


@pytest.mark.parametrize(
    ("kernel", "weights"),
    [({"r": 0.7}, 0.7 ** np.arange(8)), ({"gamma": 0.6}, np.arange(1, 9) ** -0.6)],
)
def test_against_every_sequence_of_eight_draws(kernel, weights):
    draws = np.array(list(itertools.product([0, 1], repeat=8)))
    chance = np.ones(len(draws))
    for t in range(8):
        p = (1 + draws[:, :t] @ weights[:t][::-1]) / (4 + weights[:t].sum())
        chance *= np.where(draws[:, t], p, 1 - p)
    shares = draws.cumsum(axis=1) / np.arange(1, 9)
    close(
        theory.urn_estimator_variance(8, 1, 3, **kernel).value, chance @ (shares - 0.25) ** 2, 1e-12
    )
    close(
        theory.urn_correlation(7, 1, 3, **kernel),
        chance @ ((draws[:, :1] - 0.25) * draws) / 0.1875,
        1e-12,
    )


@pytest.mark.parametrize("kernel", [{"r": 0.95}, {"gamma": 0.8}])
def test_the_simulator_has_the_exact_variance(kernel):
    shares = theory.simulate_urn(700, 6000, 1, 2, **kernel).mean(axis=1)
    close(shares.mean(), 1 / 3, 0.006)
    close(shares.var(), theory.urn_estimator_variance(700, 1, 2, **kernel).value[-1], rtol=0.06)


def test_the_simulated_variance_continues_the_exact_one():
    value, se = theory.urn_estimator_variance(2100, gamma=1, runs=1000)
    assert se[1999] == 0 < se[2000]
    close(value[2000], value[1999], 3 * se[2000])
    with pytest.raises(InputError):
        theory.urn_correlation(10, r=0.5, gamma=1)


def test_spectrum_against_scipy_and_its_interval_by_simulation():
    rng = np.random.default_rng(1)
    values = rng.normal(size=101)
    close(theory.power_spectrum(values).power, signal.periodogram(values)[1][1:] / 2, 1e-12)
    frequency = np.fft.rfftfreq(128)[1:]
    covered = []
    for _ in range(500):
        amplitudes = (rng.normal(size=64) + 1j * rng.normal(size=64)) / np.sqrt(frequency)
        found = theory.power_spectrum(np.fft.irfft(np.append(0, amplitudes)))
        covered.append(found.low < -1 < found.high)
    close(np.mean(covered), 0.95, 0.025)
    assert np.isnan(theory.power_spectrum(np.zeros(30)).slope)
