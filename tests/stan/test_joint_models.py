"""The joint programs against their definitions, written with SciPy."""

import numpy as np
import pandas as pd
import pytest
import truth
from helpers import JOINT_MODELS, QUICK, close
from scipy import linalg, special, stats

from creditstan.api.loading import read_and_bind
from creditstan.infer.engines.density import Density
from creditstan.infer.execution.sampling import sample

T, S = 7, 3
OBLIGORS = np.tile([300, 5000, 90_000], (T, 1))
OBLIGORS[:2, 0] = OBLIGORS[3, 1] = 0  # a late start and a gap
DEFAULTS = np.random.default_rng(1).binomial(
    OBLIGORS, 0.01 * np.exp(0.4 * np.sin(np.arange(T)))[:, None]
)
WEIGHT = np.array([1, 1, 0.4, 1, 1, 0, 0])
GDP = np.array([1.0, -2, 0.5, 3, 2, -1, 0])


def task_of(model, **options):
    periods = pd.period_range("2001Q1", periods=T, freq="Q").repeat(S)
    columns = {"obligors": OBLIGORS.ravel(), "defaults": DEFAULTS.ravel(), "gdp": GDP.repeat(S)}
    table = pd.DataFrame({"period": periods, "segment": list("abc") * T, **columns})
    (bound,), _ = read_and_bind(table, model, QUICK | {"use": "gdp"} | options)
    return bound.task(weight=WEIGHT, scale=2)


def ar1(phi):
    return linalg.toeplitz(phi ** (3 * np.arange(T)))


def definition(model, d, data):
    """The log prior, the free quantities, their latent log density, and the state's covariance."""
    half, mu = (lambda x, sd: stats.halfnorm(scale=sd).logpdf(x).sum()), np.array(data["prior_mu"])
    prior = stats.norm.logpdf(d["mu"], *mu.T).sum() + stats.norm.logpdf(d["beta"], 0, 0.25).sum()
    prior += stats.beta.logpdf(d["phi"], 20, 2).sum()
    free, latent, own = [d["mu"], d["beta"], d["phi"]], 0, np.zeros((T, T))
    if model == "joint_factors":
        loadings, factors = np.array(data["prior_v"])[:, :2] * d["factor_sd"], d["F_raw"]
        prior += half(d["factor_sd"], 0.5 * S**0.5)
        free.append(d["factor_sd"])
    else:
        loadings, factors = d["loading"][:, None], d["f"][:, None]
        prior += half(d["typical_loading"], 0.5) + half(d["loading_spread"], 0.3)
        law = stats.lognorm(d["loading_spread"], scale=d["typical_loading"])
        latent += law.logpdf(d["loading"]).sum()
        free += [d["typical_loading"], d["loading_spread"], d["loading"]]
    if model != "joint_common":
        own = d["own_sd"] ** 2 * ar1(d.get("own_phi", 0.0))
        prior += half(d["own_sd"], 0.25) + stats.beta.logpdf(d.get("own_phi", []), 4, 2).sum()
        latent += stats.multivariate_normal(cov=own).logpdf(d["u"].T).sum()
        free += [d["own_sd"], d.get("own_phi", []), d["u"].ravel()]
    covariance = np.kron(own, np.eye(S))
    for phi, path, loading in zip(np.ravel(d["phi"]), factors.T, loadings.T, strict=True):
        latent += stats.multivariate_normal(cov=ar1(phi)).logpdf(path)
        covariance += np.kron(ar1(phi), np.outer(loading, loading))
    level = d["mu"] + (np.array(data["covariates"]) @ d["beta"])[:, None]
    close(d["y"], level + factors @ loadings.T + d.get("u", 0), 1e-10)
    return prior, np.hstack([*free, factors.ravel()]), latent, covariance


def at(density, point):
    return {name: values[0, 0] for name, values in density.outputs(point).variables.items()}


@pytest.mark.parametrize("model", JOINT_MODELS)
def test_target_is_the_definition_times_the_jacobian(model, monkeypatch):
    monkeypatch.setenv("STANLI_NO_INTERPRETER", "1")
    task = task_of(model)
    density = Density(task)
    for seed in range(2):
        point = np.random.default_rng(seed).normal(0.5, 0.7, density.size)
        d = at(density, point)
        prior, _, latent, covariance = definition(model, d, task.data)
        terms = stats.binom.logpmf(DEFAULTS, OBLIGORS, special.ndtr(d["y"])).sum(axis=1)
        up, down = (
            np.array([definition(model, at(density, p), task.data)[1] for p in point + steps])
            for steps in (1e-5 * np.eye(len(point)), -1e-5 * np.eye(len(point)))
        )
        expected = prior / 4 + latent + WEIGHT @ terms + np.linalg.slogdet((up - down) / 2e-5)[1]
        close(density.with_gradient(point)[0], expected, 1e-4)
        close(d["log_lik"], terms, 1e-6, 1e-9)
        variance = np.diag(covariance)[:S] + d["beta"] ** 2
        close(special.ndtri(d["stationary_pd"][[12, 14]]), [d["mu"], d["mu"] + variance**0.5], 1e-8)


def by_simulation(mean, root, period, rng):
    """The log probability of a period's counts, together and one by one, from a million states."""
    states = mean + rng.normal(size=(10**6, root.shape[1])) @ root.T
    terms = stats.binom.logpmf(DEFAULTS[period], OBLIGORS[period], special.ndtr(states))
    return special.logsumexp(np.column_stack([terms.sum(axis=1), terms]), axis=0) - np.log(10**6)


def test_the_shortcuts_against_plain_simulation():
    task, rng = task_of("joint_ou", draws=50, chains=1), np.random.default_rng(2)
    density = Density(task)
    point = density.points(sample(task, 1))[0, -1]
    found = density.outputs(np.tile(point, (8, 1)))
    d = {name: values[0, 0] for name, values in found.variables.items()}
    level = d["y"] - np.outer(d["f"], d["loading"]) - d["u"]

    def state(period, given):
        laws = [
            (d["f"], ar1(d["phi"])),
            *((u, d["own_sd"] ** 2 * ar1(d["own_phi"])) for u in d["u"].T),
        ]
        mean, sd = np.transpose([truth.conditional(c, 0, path, period, given) for path, c in laws])
        spread = np.column_stack([d["loading"], np.eye(S)])
        return level[period] + spread @ mean, spread * sd

    for period in (1, 4):
        expected = by_simulation(*state(period, np.delete(np.arange(T), period)), period, rng)
        close(found.pooled("log_lik_loo")[:, period], expected[0], 0.06)
    expected = by_simulation(*state(5, np.arange(5)), 5, rng)
    close(found.pooled("log_lik_ahead")[:, 5], expected[0], 0.06)
    close(d["log_lik_ahead_by_segment"][5], expected[1:], 0.03)
