"""joint_migration against its definition, written with SciPy, and against simulation."""

from dataclasses import replace

import numpy as np
import pytest
import truth
from helpers import MIGRATION, QUICK, close
from scipy import special, stats
from test_joint_models import WEIGHT, T, ar1, at, definition

import creditstan
from creditstan.api.loading import read_and_bind
from creditstan.data.scenario import Scenario
from creditstan.infer.engines.density import Density
from creditstan.model.contract import CHANCES, Asked

S, SIGNS = 3, np.array([1, 1, -1])
NOISE = stats.t(4, scale=0.5**0.5)


@pytest.fixture(scope="module")
def model():
    shape = {"start": "2001-Q1", "periods": T, "obligors": 60, "parameters": {"segments": S}}
    table = creditstan.simulate(MIGRATION, **shape)
    table["gdp"] = np.sin(table["period"].factorize()[0])
    return read_and_bind(table, MIGRATION, QUICK | {"use": "gdp"})[0][0]


def chances(w, gap):
    """By first and last grade, for shifts whose last axis is the first grade."""
    worse = special.ndtr(w[..., None] + gap * [[0, -1], [1, 0], [1, 0]])
    return -np.diff(worse, prepend=1, append=0)


def log_probability(data, period, y, w, gap):
    moves, n, k = (np.array(data[name][period]) for name in ("grade_moves", "obligors", "defaults"))
    ways = special.gammaln(moves.sum(axis=-1) + 1).sum() - special.gammaln(moves + 1).sum()
    moved = special.xlogy(moves, chances(w, gap)).sum(axis=(-1, -2))
    return stats.binom.logpmf(k, n, special.ndtr(y)).sum(axis=-1) + ways + moved


def usual_shift(d, data):
    return SIGNS * d["move_level"] + (np.array(data["covariates"]) @ d["move_beta"])[:, None]


def test_target_is_the_definition_times_the_jacobian(model, monkeypatch):
    monkeypatch.setenv("STANLI_NO_INTERPRETER", "1")
    task = replace(model, asked=Asked(frozenset({CHANCES}))).task(weight=WEIGHT, scale=2)
    density, data = Density(task), task.data

    def defined(d):
        prior, free, latent, _ = definition("joint_ou", d, data)
        prior += stats.norm.logpdf(d["move_level"], -1.5).sum()
        prior += stats.norm.logpdf([d["move_loading"], *d["move_beta"]], 0, 0.25).sum()
        prior += stats.halfnorm(scale=0.25).logpdf(d["move_sd"]).sum()
        noise = d["w"] - usual_shift(d, data) - d["move_loading"] * d["f"][:, None]
        latent += (NOISE.logpdf(noise / d["move_sd"]) - np.log(d["move_sd"])).sum()
        gaps = stats.lognorm([0.9, 0.4, 0.9], scale=np.exp([-0.9, 1.2, -0.9]))
        latent += gaps.logpdf(d["gap"].ravel()).sum()
        ours = [d[n].ravel() for n in ("move_level", "move_loading", "move_beta", "move_sd", "gap")]
        return prior / 4 + latent, np.hstack([free, *ours, noise.ravel()])

    point = np.random.default_rng(0).normal(0.2, 0.5, density.size)
    d = at(density, point)
    terms = [log_probability(data, t, d["y"][t], d["w"][t], d["gap"]) for t in range(T)]
    up, down = (
        np.array([defined(at(density, p))[1] for p in point + h * np.eye(len(point))])
        for h in (1e-5, -1e-5)
    )
    expected = defined(d)[0] + WEIGHT @ terms + np.linalg.slogdet((up - down) / 2e-5)[1]
    close(density.with_gradient(point)[0], expected, 1e-4)
    close(d["log_lik"], terms, 1e-6)
    close(d[CHANCES], chances(d["w"], d["gap"]), 1e-12)


def test_the_shortcuts_against_plain_simulation(model):
    task, rng, size = model.task(weight=WEIGHT), np.random.default_rng(2), 400_000
    density = Density(task)
    found = density.outputs(np.tile(np.full(density.size, 0.6), (400, 1)))
    d = {name: values[0, 0] for name, values in found.variables.items()}
    level = d["y"] - np.outer(d["f"], d["loading"]) - d["u"]
    laws = [(d["f"], ar1(d["phi"])), *((u, d["own_sd"] ** 2 * ar1(d["own_phi"])) for u in d["u"].T)]
    for name, t, given in (("log_lik_loo", 3, [0, 1, 2, 4, 5, 6]), ("log_lik_ahead", 5, range(5))):
        moments = [truth.conditional(c, 0, path, t, list(given)) for path, c in laws]
        f, u = np.split(rng.normal(*np.transpose(moments), (size, S + 1)), [1], axis=1)
        w = usual_shift(d, task.data)[t] + d["move_loading"] * f
        w = w + d["move_sd"] * NOISE.rvs((size, S), rng)
        terms = log_probability(task.data, t, level[t] + f * d["loading"] + u, w, d["gap"])
        ours = special.logsumexp(found.pooled(name)[:, t]) - np.log(400)
        close(ours, special.logsumexp(terms) - np.log(size), 0.05)


def ahead(model, periods, value, **coordinates):
    """Outputs at one point, whose named coordinates are set, with the covariate at its mean."""
    steady = np.full((periods, 1), model.panel.covariates.mean())
    density = Density(
        model.forecast_task(Scenario.steady(periods, [9] * S, steady), unsampled=True)
    )
    point = [coordinates.get(name.split("[")[0], value) for name in density.names]
    return density.outputs(np.tile(point, (200, 1)))


def with_default(pd, survivors):
    alive = np.concatenate([(1 - pd[..., None]) * survivors, pd[..., None]], axis=-1)
    absorbing = np.broadcast_to(np.eye(S + 1)[-1:], (*pd.shape[:-1], 1, S + 1))
    return np.concatenate([alive, absorbing], axis=-2)


def test_a_constant_matrix_is_raised_to_its_powers(model):
    still = dict.fromkeys(("typical_loading_raw", "own_sd_raw", "move_sd_raw"), -12)
    found = ahead(model, 12, 0.3, move_loading=0, beta=0, move_beta=0, **still)
    d = {name: values[0, 0] for name, values in found.variables.items()}
    step = with_default(special.ndtr(d["mu"]), chances(SIGNS * d["move_level"], d["gap"]))
    powers = np.array([np.linalg.matrix_power(step, h)[:S] for h in range(1, 13)])
    close(1 - np.cumprod(1 - d["cohort_pd"][0], axis=0), powers[..., -1], 0, 1e-4)
    for name in ("migration_ahead", "migration_ahead_mean", "migration_long_run"):
        close(d[name], powers[3], 1e-6)


def test_the_coming_year_and_the_long_run_against_simulation(model):
    found = ahead(model, 4, 0.8, phi=2.5, move_loading=2.5, beta=0, move_beta=0)
    d = {name: values[0, 0] for name, values in found.variables.items()}
    rng, size, phis = np.random.default_rng(3), 200_000, np.array([d["phi"], *[d["own_phi"]] * S])
    today = np.array([d["f"][T - 1], *d["u"][T - 1] / d["own_sd"]])
    for name, state, tolerance in (
        ("migration_ahead_mean", today, 0.05),
        ("migration_long_run", rng.normal(size=(size, S + 1)), 0.02),
    ):
        year = np.eye(S + 1)
        for _ in range(4):
            state = phis**3 * state + np.sqrt(1 - phis**6) * rng.normal(size=(size, S + 1))
            f, u = state[:, :1], d["own_sd"] * state[:, 1:]
            w = SIGNS * d["move_level"] + d["move_loading"] * f
            moved = chances(w + d["move_sd"] * NOISE.rvs((size, S), rng), d["gap"])
            year = year @ with_default(special.ndtr(d["mu"] + d["loading"] * f + u), moved)
        close(found.pooled(name).mean(axis=0), year.mean(axis=0)[:S], 0, tolerance)
