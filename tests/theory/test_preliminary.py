import numpy as np
import pandas as pd
import pytest
import truth
from helpers import QUICK, close
from scipy import optimize, stats

import creditstan
from creditstan.data.reader import read_counts
from creditstan.theory.intensity import poisson_lognormal_logpmf
from creditstan.theory.preliminary import latent_autocorrelation, preliminary_estimates


@pytest.mark.parametrize(
    ("file", "segment", "lambda0", "alpha", "log_likelihood", "theta", "gamma"),
    [
        ("moodys", "ALL", (16.978, 2.53), (1.4193, 0.127), -459.662, 0.8693, 0.5638),
        ("moodys", "SG", (39.878, 6.65), (1.6134, 0.145), -555.614, 0.8663, 0.5761),
        ("moodys", "IG", (0.4846, 0.192), (2.6353, 0.362), -218.636, 0.7948, 0.7647),
        ("sp", "ALL", (35.977, 3.89), (0.6407, 0.0816), -174.796, 0.3075, 2.4369),
    ],
)
def test_real_series(real_data, file, segment, lambda0, alpha, log_likelihood, theta, gamma):
    series, _ = read_counts(real_data / f"{file}-annual.csv", segment=segment, normalise=3000)
    result = preliminary_estimates(series)
    values, errors = np.transpose(list(result.estimates.values()))
    close(values, [lambda0[0], alpha[0], theta, gamma], rtol=0.005)
    close(errors[:2], [lambda0[1], alpha[1]], rtol=0.02)
    close(result.log_likelihood, log_likelihood, 0.01)


@pytest.mark.parametrize("count", [0, 1, 30, 14_000])
@pytest.mark.parametrize(("median", "alpha"), [(0.5, 2.6), (18, 1.4), (9000, 0.3)])
def test_poisson_lognormal_against_a_dense_grid(count, median, alpha):
    def log_f(x):
        return stats.poisson.logpmf(count, np.exp(x))

    exact = truth.gaussian_average(log_f, np.log(median), alpha, 200_001)
    if exact > -60:  # farther out, the peak leaves the reference's grid
        close(poisson_lognormal_logpmf(count, median, alpha), exact, 1e-6)
    assert np.isfinite(poisson_lognormal_logpmf(count, median, alpha))


def test_kernel_standard_errors_match_scipy(annual):
    series, _ = read_counts(annual)
    acf, result = latent_autocorrelation(series), preliminary_estimates(series)
    kernels = {"theta": lambda h, theta: theta**h, "gamma": lambda h, gamma: (1 + h) ** -gamma}
    for name, kernel in kernels.items():
        value, variance = optimize.curve_fit(kernel, np.arange(1, 21), acf, p0=[0.5], ftol=1e-14)
        close(result.estimates[name], [value[0], np.sqrt(variance[0, 0])], rtol=1e-3)


def test_data_with_no_estimate_get_weak_priors_and_a_warning():
    table = pd.DataFrame({"period": range(2000, 2020), "obligors": 500, "defaults": 0})
    fit = creditstan.fit(table, "merton_poisson_exp", **QUICK)
    assert any("weak priors" in warning for warning in fit.warnings)
    assert np.isfinite(fit.table.to_numpy()).all()
