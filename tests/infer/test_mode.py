import json

import numpy as np
import pytest
import truth
from helpers import CONSTANT_RATE, MODELS, QUICK, ROOT, close
from scipy import optimize, stats

import creditstan
from creditstan.api.loading import read_and_bind
from creditstan.infer.execution.sampling import sample
from creditstan.infer.mode import Mode


def mode(table, model, **options):
    (bound,), _ = read_and_bind(table, model, {**QUICK, **options})
    task = bound.task()
    found = Mode()(task, sample(task, threads=2))
    return Mode.of(found), found["mode_log_lik"]


def test_the_mode_has_no_jacobian(annual):
    found, log_lik = mode(annual, CONSTANT_RATE)
    rate = (29 + annual["defaults"].sum()) / (2000 + annual["obligors"].sum())
    close(found["rate"], rate, rtol=1e-5)
    close(log_lik, stats.poisson.logpmf(annual["defaults"], rate * annual["obligors"]).sum(), 1e-3)


def test_a_latent_path_is_integrated_out(annual):
    priors = {"lambda0": (20, 10), "alpha": (1, 0.5), "theta": (0.5, 0.3)}
    grid = np.linspace(-6, 6, 401)

    def loss(values):
        lambda0, alpha, theta = values
        step = stats.norm.pdf(grid[:, None], theta * grid, np.sqrt(1 - theta**2)) * 0.03
        mass = stats.norm.pdf(grid) * 0.03
        for k, n in zip(annual["defaults"], annual["obligors"], strict=True):
            mass = step @ (mass * np.exp(truth.poisson(k, n, np.log(lambda0) + alpha * grid)))
        return (
            -np.log(mass.sum()) - stats.norm.logpdf(values, *np.transpose([*priors.values()])).sum()
        )

    exact = optimize.minimize(loss, [15, 0.7, 0.5], method="Nelder-Mead").x
    found, log_lik = mode(annual, "merton_poisson_exp", priors=priors)
    close([found[name] for name in priors], exact, rtol=0.02)
    assert np.isnan(log_lik)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_each_mode_stands_under_its_own_name(annual, model, tmp_path, unscored):
    # The urns' flat priors put their mode far outside the posterior's bulk.
    priors = {"rho_d": (1e-4, 0.01)} if "urn" in model else None
    fit = creditstan.fit(annual, model, map=True, priors=priors, **QUICK)
    # With no covariates that share is the constant 0.
    table = fit.table.drop("explained_share", errors="ignore")
    assert (abs(table["map"] - table["median"]) < 2.5 * table["sd"]).all(), table
    if {"phi", "period_phi"} <= {*table.index}:
        close(table.loc["period_phi", "map"], table.loc["phi", "map"] ** 12, rtol=1e-9)
    assert creditstan.load_fit(*fit.save(tmp_path)).to_dict() == fit.to_dict()


def test_a_stored_mode_under_the_wrong_names_is_corrected_and_says_so(tmp_path):
    fit = creditstan.load_fit(ROOT / "tests/promises/a75b4eb/fit.nc")
    mode = fit.table["map"]
    assert mode["mu"] < -2
    close(mode["period_phi"], mode["phi"] ** 12, rtol=1e-9)
    close(mode["stationary_sd"], mode["sigma"] / np.sqrt(1 - mode["phi"] ** 2), rtol=1e-9)
    assert json.loads(fit.draws.attrs["mode"])["parameters"] == mode.to_dict()
    assert sum("mu, phi, sigma under each other's names" in w for w in fit.warnings) == 1
    assert creditstan.load_fit(*fit.save(tmp_path)).to_dict() == fit.to_dict()


@pytest.mark.slow
def test_a_mode_far_from_the_draws_is_reached(real_data):
    window = {"segment": "IG", "start": 1981, "end": 2017}
    fit = creditstan.fit(real_data / "moodys-annual.csv", "urn_power", map=True, **window)
    counts = fit.draws["observed_data"]["defaults"], fit.draws["constant_data"]["obligors"]
    k, n = (np.array(values) for values in counts)

    def loss(x):
        discount = np.r_[0, (1 + np.arange(1.0, len(k))) ** -x[2]]
        a, b = (
            np.exp(u) + np.convolve(c, discount)[: len(k)] for u, c in ((x[0], k), (x[1], n - k))
        )
        return -stats.betabinom.logpmf(k, n, a, b).sum()

    close(
        fit.to_dict()["log_lik"],
        -optimize.minimize(loss, [-1, 6, 5], method="Nelder-Mead").fun,
        0.002,
    )
