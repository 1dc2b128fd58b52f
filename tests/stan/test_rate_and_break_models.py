"""The programs of rates, of seasons and of breaks, against dense Gaussian algebra."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import truth
from helpers import close
from scipy import linalg, special, stats

from creditstan.api.loading import load_unverified, read_for
from creditstan.infer.engines.density import Density
from creditstan.infer.one_pass.lattices import EFFORTS
from creditstan.infer.one_pass.marginal import Marginal
from creditstan.model.program import STAN_FOLDER

T = 12
LAGS, PERIODS = np.arange(T), pd.period_range("2001Q2", periods=T, freq="Q")
RATES = np.array([2.1, 1.7, 0, 1.2, 3.3, 4.1, 100, 2.9, 2.2, 1.8, 2.6, 3.0]) / 100
DEFAULTS = np.array([9, 14, 0, 8, 11, 30, 41, 25, 38, 29, 33, 21])
WEIGHT = np.array([1, 1, 1, 0.4, 1, 1, 1, 0, 1, 1, 1, 1])
CALENDAR = {"seasons": True, "breaks": "2002-Q3"}
normal, half = stats.norm.logpdf, lambda x, sd: stats.halfnorm(scale=sd).logpdf(x).sum()


@pytest.fixture(autouse=True)
def compiled(monkeypatch):
    monkeypatch.setenv("STANLI_NO_INTERPRETER", "1")


def task_of(model, weight=WEIGHT, rates=RATES, **options):
    table = pd.DataFrame({"period": PERIODS, "obligors": 900, "defaults": DEFAULTS})
    if "rate" in str(model):
        table = pd.DataFrame({"period": PERIODS, "rate": rates})
        options |= {"rate_basis": "period", "rate_unit": "fraction"}
    (bound,) = load_unverified(read_for(table, model, options)[0], model, {"engine": "stanli"})
    return bound.task(weight=weight, scale=2)


def at(density, point):
    return {name: values[0, 0] for name, values in density.outputs(point).variables.items()}


def ar1(phi, sigma):
    return sigma**2 / (1 - phi**2) * linalg.toeplitz(phi ** (3 * LAGS))


def rate_terms(y, sd):
    """The zero lay below the smallest other rate, and the 1 above the largest."""
    z = special.ndtri(RATES.clip(0.012, 0.041))
    terms = normal(z, y, sd) - normal(z)
    below, above = stats.norm.logcdf(z, y, sd), stats.norm.logsf(z, y, sd)
    return np.select([RATES == 0, RATES == 1], [below, above], terms)


def level_of(d):
    return d["mu"] + d["season"][(LAGS + 1) % 4] - d["shift"] * (LAGS < 5)


def assert_target(task, definition):
    """`definition` gives the log density of the free quantities, and those quantities."""
    density, gaps = Density(task), []
    for seed in range(3):
        point = np.random.default_rng(seed).normal(0.3, 0.5, density.size)
        point[1] -= 2  # log(sigma)
        steps = 1e-5 * np.eye(density.size)
        up, down = (
            np.array([definition(at(density, p))[1] for p in point + h]) for h in (steps, -steps)
        )
        volume = np.linalg.slogdet((up - down) / 2e-5)[1]
        gaps.append(density.with_gradient(point)[0] - definition(at(density, point))[0] - volume)
    close(gaps, 0, 1e-4)


@pytest.mark.parametrize("model", ["ou_rate", "ou_macro"])
def test_the_target_with_seasons_and_a_break(model):
    task, plane = task_of(model, **CALENDAR), linalg.null_space(np.ones((1, 4)))

    def definition(d):
        close(d["season"].sum(), 0, 1e-12)
        prior = normal(d["mu"], *task.priors["mu"]) + stats.beta.logpdf(d["phi"], 20, 2)
        prior += half(d["sigma"], 0.2) + half(d.get("noise", []), 0.2) + half(d["season_sd"], 0.1)
        prior += normal(d["shift"], 0, 0.5).sum()
        path = stats.multivariate_normal(level_of(d), ar1(d["phi"], d["sigma"])).logpdf(d["y"])
        seasons = normal(d["season"] @ plane, 0, d["season_sd"]).sum()
        terms = truth.binomial_probit(DEFAULTS, 900, d["y"])
        terms = rate_terms(d["y"], d["noise"]) if "noise" in d else terms
        close(d["log_lik"], terms, 1e-6, 1e-3)
        free = [d.get(n, []) for n in ("mu", "phi", "sigma", "noise", "season_sd", "shift", "y")]
        total = prior / 4 + path + seasons + WEIGHT @ d["log_lik"]
        return total, np.hstack([*free, d["season"] @ plane])

    assert_target(task, definition)


@pytest.mark.parametrize("model", ["ou_rate", "ou_macro"])
def test_the_long_run_is_the_last_regimes_over_all_seasons(model):
    density = Density(task_of(model, **CALENDAR))
    d = at(density, np.random.default_rng(1).normal(-0.5, 0.7, density.size))
    lasting, noise = ar1(d["phi"], d["sigma"])[0], d.get("noise", 0) ** 2
    states = d["mu"] + np.sqrt(lasting[0] + noise) * np.linspace(-6, 6, 25)
    close(d["stationary_pd"], special.ndtr(states[:, None] + d["season"]).mean(axis=1), rtol=1e-9)
    close(d["stationary_acf"][1:], lasting[1:] / (lasting[0] + noise), 1e-12)
    close(d["calendar_effect"], level_of(d) - d["mu"], 1e-12)


def test_static_rate_is_vasiceks_law():
    d = at(Density(task_of("static_rate")), np.array([0.2, -2.0]))
    scale = np.sqrt(1 - d["rho"])
    close(d["log_lik"], rate_terms(d["mu"] / scale, np.sqrt(d["rho"]) / scale), 1e-9)


@pytest.mark.parametrize("noise", [1e-4, 0.02, 0.3])
def test_the_filter_of_rates_gives_the_gaussian_likelihood(noise):
    rates = RATES.clip(0.01, 0.05)
    marginal = Marginal(task_of("ou_rate", np.ones(T), rates))
    found = marginal.at(np.array([[3.0, np.log(0.12), np.log(noise), 0.3]]), EFFORTS[1])
    d = {name.removeprefix("value."): values[0] for name, values in found.items()}
    z, covariance = special.ndtri(rates), ar1(d["phi"], d["sigma"]) + noise**2 * np.eye(T)
    exact = stats.multivariate_normal(np.full(T, d["mu"]), covariance).logpdf(z) - normal(z).sum()
    close(d["terms"].sum(), exact, 0.02)


def regime_law(d, date):
    """The path's mean and covariance, if the later regime starts there."""
    mu, phi, sigma = (np.where(date <= LAGS, d[f"later_{n}"], d[n]) for n in ("mu", "phi", "sigma"))
    fading, sd = np.cumsum(3 * np.log(phi)), sigma / np.sqrt(1 - phi**2)
    return mu, np.outer(sd, sd) * np.exp(-abs(fading[:, None] - fading))


DATES = [5, 6, 7]  # five periods on each side


def prior_with_a_break(d):
    """Its log density at a scale of 2, and the parameters."""
    changes = [
        d["later_mu"] - d["mu"],
        special.logit(d["later_phi"]) - special.logit(d["phi"]),
        np.log(d["later_sigma"] / d["sigma"]),
    ]
    prior = normal(d["mu"], -2, 1) + stats.beta.logpdf(d["phi"], 20, 2) + half(d["sigma"], 0.2)
    prior += normal(changes, 0, [0.5, 1, 0.5]).sum()
    return prior / 4, [d["mu"], d["phi"], d["sigma"], *changes]


def with_counts(d, y, date):
    path = stats.multivariate_normal(*regime_law(d, date)).logpdf(y)
    return path + WEIGHT @ truth.binomial_probit(DEFAULTS, 900, y) - np.log(len(DATES))


def task_with_a_break(model):
    task = task_of(model)
    return replace(task, data=task.data | {"prior_mu": [-2, 1]})


def test_the_plain_twin_sums_the_date_of_a_break_out():
    def definition(d):
        each, (prior, parameters) = (
            [with_counts(d, d["y"], t) for t in DATES],
            prior_with_a_break(d),
        )
        close(d["break_probability"][DATES], special.softmax(each), 1e-7)
        return prior - np.log(2) / 4 + special.logsumexp(each), np.r_[parameters, d["y"]]

    assert_target(task_with_a_break(STAN_FOLDER / "plain" / "ou_break.stan"), definition)


@pytest.mark.parametrize("seed", range(3))
def test_each_date_of_a_break_has_its_own_path_and_jacobian(seed):
    density = Density(task_with_a_break("ou_break"))
    point = np.random.default_rng(seed).normal(0.3, 0.5, density.size) * [1, -4, 0.2, *[1] * 16]

    def path(d, date):
        return np.where(date > LAGS, d["earlier_raw"][:, 0], d["later_raw"][:, 0])

    d, steps, each = at(density, point), 1e-5 * np.eye(density.size)[:-1], []
    moved = [[at(density, p) for p in point + h] for h in (steps, -steps)]
    for date in DATES:
        up, down = np.array(
            [[np.r_[prior_with_a_break(m)[1], path(m, date)] for m in side] for side in moved]
        )
        each.append(with_counts(d, path(d, date), date) + np.linalg.slogdet((up - down) / 2e-5)[1])
    total = prior_with_a_break(d)[0] + special.logsumexp(each) + normal(point[-1])
    close(density.with_gradient(point)[0], total, 1e-4)
    close(d["break_probability"][DATES], special.softmax(each), 1e-5)
    # The last coordinate picks each date as often as it is likely.
    picks = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    drawn = density.outputs(np.array([[*point[:-1], pick] for pick in picks])).pooled("y")
    shares = [np.isclose(drawn, path(d, date), atol=1e-12).all(axis=1).mean() for date in DATES]
    close(shares, special.softmax(each), 0.006)


def test_a_count_left_out_under_a_break():
    density = Density(task_of("ou_break"))
    d = at(
        density, np.r_[2.5, -2.3, 0.3, -0.5, 0.2, 0, np.random.default_rng(1).normal(size=T + 1)]
    )
    mean, covariance = regime_law(d, np.argmax(d["is_later_raw"]))
    for t in (0, 5, 6, 11):
        expected = truth.gaussian_average(
            lambda y, t=t: truth.binomial_probit(DEFAULTS[t], 900, y),
            *truth.conditional(covariance, mean, d["y"], t, np.delete(LAGS, t)),
        )
        close(d["log_lik_loo"][t], expected, 1e-3)
