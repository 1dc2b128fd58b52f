"""Each Stan function against an independent value."""

import itertools

import numpy as np
import pytest
import truth
from helpers import close, stan
from scipy import linalg, special, stats


def counts(k, n, size=1):
    return {"defaults": np.full(size, k), "obligors": np.full(size, n)}


PROBITS = np.array([-40, -37.5, -9, -3.1, -1e-9, 0, 0.4, 9, 37.5, 40])
EDGE_COUNTS = [(0, 0), (0, 5000), (1, 1), (7, 5000), (50, 50), (14_000, 400_000), (900, 10**7)]


def test_log_phi_in_both_tails():
    close(stan("ou_binomial", "log_Phi", y=PROBITS), special.log_ndtr(PROBITS), 1e-299, 1e-6)
    far = np.array([-100.0, -1e4])
    close(stan("ou_binomial", "log_Phi", y=far), special.log_ndtr(far), rtol=1e-3)


@pytest.mark.parametrize(("k", "n"), EDGE_COUNTS)
def test_binomial_probit(k, n):
    found = stan("ou_binomial", "binomial_probit", **counts(k, n, len(PROBITS)), y=PROBITS)
    close(found, truth.binomial_probit(k, n, PROBITS), 1e-9, 1e-6)
    close(found[3], stats.binom.logpmf(k, n, stats.norm.cdf(PROBITS[3])), 1e-9, 1e-9)


@pytest.mark.parametrize(("k", "n"), EDGE_COUNTS)
def test_poisson(k, n):
    x = np.array([-20, 0, 2.9, 8.0])
    found = stan("merton_poisson_exp", "poisson_per_portfolio", **counts(k, n, 4), log_intensity=x)
    close(found, truth.poisson(k, n, x), 1e-9, 1e-9)


@pytest.mark.parametrize(("k", "n"), [*EDGE_COUNTS[:-2], (300, 6000)])
@pytest.mark.parametrize("q", [1e-9, 2e-4, 0.05])
def test_davis_lo(k, n, q):
    found = stan("ou_davis_lo", "davis_lo_probit", **counts(k, n, len(PROBITS)), y=PROBITS, q=q)
    assert np.isfinite(found).all()
    if q * k < 5:  # past that, 1 - (1 - q)^h loses the digits that SciPy needs
        close(found, truth.davis_lo(k, n, PROBITS, q), 1e-6, 1e-6)


def test_davis_lo_against_every_outcome_of_three_obligors():
    p, q, pmf = 0.2, 0.3, np.zeros(4)
    for bits in itertools.product([0, 1], repeat=12):
        first, contacts = np.array(bits[:3]), np.reshape(bits[3:], (3, 3))
        chance = stats.bernoulli.pmf(bits, [p] * 3 + [q] * 9).prod()
        pmf[(first | (contacts @ first > 0)).sum()] += chance
    y = np.full(4, stats.norm.ppf(p))
    found = stan(
        "ou_davis_lo", "davis_lo_probit", defaults=np.arange(4), obligors=[3] * 4, y=y, q=q
    )
    close(np.exp(found), pmf, 1e-12)
    close(
        stan("ou_davis_lo", "davis_lo_pd", obligors=[3], p=[p], q=q), pmf @ np.arange(4) / 3, 1e-12
    )


def vasicek(k, n, y, rho):
    data, model = counts(k, n), "ou_vasicek"
    moments = stan(model, "with_factor", moments=[[y, 0.0]], rho=rho)
    peaks, rule = stan(model, "probit_peaks", **data), stan(model, "gauss_hermite", K=15)
    return stan(
        model, "state_integrated_out", **data, moments=moments, peaks=peaks, extra=[0.0], rule=rule
    )


@pytest.mark.parametrize(
    ("k", "n", "p", "rho", "exact"),
    [(214, 5000, 0.015, 0.12, -7.33035), (14_000, 400_000, 0.03, 0.05, -9.91728)],
)
def test_vasicek_where_fixed_nodes_fail(k, n, p, rho, exact):
    close(vasicek(k, n, stats.norm.ppf(p), rho), exact, 1e-5)


@pytest.mark.parametrize(("k", "n"), EDGE_COUNTS[:-1])
@pytest.mark.parametrize("rho", [1e-4, 0.02, 0.3])
def test_vasicek(k, n, rho):
    y = -1.85 if k == 14_000 else 1.5 if k == 50 else -3.0
    close(vasicek(k, n, y, rho), truth.vasicek(k, n, y, rho, 40_001), 1e-3)
    assert all(np.isfinite(vasicek(k, n, far, rho)) for far in (-40, -9, 9, 40))


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7, 8, 9, 37])
def test_tridiagonal_normal_has_the_right_mean_covariance_and_jacobian(size):
    rng = np.random.default_rng(size)
    diagonal, off, pull = 3 + rng.random(size), rng.uniform(-1, 1, size - 1), rng.normal(size=size)
    precision = np.diag(diagonal) + np.diag(off, 1) + np.diag(off, -1)

    def mapped(z):
        arguments = {"z": z, "diagonal": diagonal, "off_diagonal": off, "pull": pull}
        return stan("ou_binomial", "tridiagonal_normal", **arguments)

    *mean, log_jacobian = mapped(np.zeros(size))
    jacobian = np.array([mapped(z)[:-1] - mean for z in np.eye(size)]).T
    close(mean, np.linalg.solve(precision, pull), 1e-12)
    close(jacobian @ jacobian.T, np.linalg.inv(precision), 1e-12)
    close(log_jacobian, np.linalg.slogdet(jacobian)[1], 1e-10)


@pytest.mark.parametrize("size", [2, 3, 8, 9, 200])
def test_convolution_in_both_directions(size):
    model, (a, x) = "merton_poisson_power", np.random.default_rng(size).normal(size=(2, size))
    spectra = {"a": stan(model, "spectrum_of", v=a), "x": stan(model, "spectrum_of", v=x)}
    forward, backward = (stan(model, "convolution", **spectra, direction=d) for d in (1, -1))
    close(forward[: 2 * size - 1], np.convolve(a, x), 1e-10)
    close(backward[:size], np.correlate(x, a, "full")[size - 1 :], 1e-10)


@pytest.mark.parametrize("size", [2, 10, 99, 151, 423])
def test_toeplitz_density_and_conditionals(size):
    model = "merton_poisson_power"
    table = stan(model, "toeplitz_table", T=size)
    for gamma in (1e-4, 0.02, 0.37, 1.0, 4.0, 40.0):
        covariance = 1.3**2 * linalg.toeplitz((1.0 + np.arange(size)) ** -gamma)
        y = 2 + linalg.cholesky(covariance).T @ np.random.default_rng(size).normal(size=size)
        arguments = {"stationary_sd": 1.3, "decay": gamma, "table": table}
        exact = stats.multivariate_normal(np.full(size, 2), covariance).logpdf(y)
        close(stan(model, "toeplitz_normal_lpdf", deviation=y - 2, **arguments), exact, 1e-4)
        moments = stan(model, "toeplitz_given_others", y=y, level=2, **arguments)
        for t in (0, size // 2, size - 1):
            mean, sd = truth.conditional(covariance, 2, y, t, np.delete(np.arange(size), t))
            close(moments[t], [mean, sd**2], 1e-7, 1e-5)


@pytest.mark.parametrize(("centre", "scale"), [(0.87, 0.1), (-0.5, 0.3), (0.2, 5.0)])
def test_cut_normal_priors(centre, scale):
    for function, top in (("positive_normal_lpdf", np.inf), ("unit_normal_lpdf", 1)):
        law = stats.truncnorm(-centre / scale, (top - centre) / scale, centre, scale)
        close(
            stan("ou_binomial", function, x=0.4, centre=centre, scale=scale), law.logpdf(0.4), 1e-8
        )


def test_more_defaults_than_obligors_is_refused_or_impossible():
    with pytest.raises(RuntimeError, match="binomial_coefficient_log"):
        stan("ou_binomial", "binomial_probit", **counts(5, 2), y=[0.0])
