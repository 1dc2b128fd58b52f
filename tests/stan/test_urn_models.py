import numpy as np
import pandas as pd
import pytest
import truth
from hard_data import HARD
from helpers import QUICK, QUICK_FLAGS, cli_json, close, edited
from scipy import optimize, special, stats

import creditstan
from creditstan.api.loading import read_and_bind
from creditstan.data.reader import read_counts
from creditstan.data.scenario import Scenario
from creditstan.infer.execution.sampling import sample
from creditstan.model.program import STAN_FOLDER
from creditstan.theory.urn_profile import theta_profile_interval

URNS = ["urn_exp", "urn_power"]


def log_lik(draw, table, feeding):
    """Each count's beta-binomial log probability, given the earlier counts that feed."""
    k, n = table["defaults"].to_numpy(), table["obligors"].to_numpy()
    z, urns = 1 / draw["rho_d"] - 1, []
    for t in range(len(k)):
        age = t - np.arange(t)
        fed = feeding[:t] * (draw["r"] ** age if "r" in draw else (1.0 + age) ** -draw["gamma"])
        a, b = draw["theta"] * z + fed @ k[:t], (1 - draw["theta"]) * z + fed @ (n - k)[:t]
        urns.append((a, b))
    return stats.betabinom.logpmf(k, n, *np.transpose(urns))


@pytest.mark.parametrize("name", URNS)
def test_which_counts_feed_which_terms(annual, name, monkeypatch):
    monkeypatch.setenv("STANLI_NO_INTERPRETER", "1")
    annual = annual.copy()
    annual.loc[3, ["obligors", "defaults"]], annual.loc[4, ["obligors", "defaults"]] = 0, 2
    weight = np.r_[np.ones(8), 0, np.full(9, 0.4), np.zeros(6)]
    (model,), _ = read_and_bind(annual, name, {**QUICK, "draws": 50})
    draws = sample(model.task(weight=weight), threads=1)
    draw = {key: values[0, 7] for key, values in draws.variables.items()}
    close(draw["log_lik"], log_lik(draw, annual, weight > 0), 1e-8)
    close(draw["log_lik_ahead"][18:], log_lik(draw, annual, np.ones(24))[18:], 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "logit_flat", "seed"),
    [("urn_exp", 0, 1), ("urn_power", 1, 1), *(("urn_power", 0, seed) for seed in range(1, 5))],
)
def test_the_posterior_against_a_grid(annual, name, logit_flat, seed):
    memory = "r" if name == "urn_exp" else "gamma"
    counts = (tuple(annual[column]) for column in ("defaults", "obligors"))
    grid, mass = truth.urn_posterior(*counts, memory, logit_flat)
    priors = {"logit_flat": 1} if logit_flat else None
    draws = creditstan.fit(annual, name, seed=seed, priors=priors).draws["posterior"]
    for parameter, values in grid.items():
        scale = np.log if logit_flat else np.asarray  # their heavy tails make a plain sd noisy
        mean = (mass * scale(values)).sum()
        sd = np.sqrt((mass * (scale(values) - mean) ** 2).sum())
        close(scale(draws[parameter]).mean(), mean, 0.1 * sd)
        close(scale(draws[parameter]).std(), sd, rtol=0.15)


def test_a_fractional_weight_tempers_the_likelihood(annual):
    priors = {"theta": (0.005, 0.005001), "r": (0.01, 0.010001)}
    (model,), _ = read_and_bind(annual, "urn_exp", {**QUICK, "draws": 1500, "priors": priors})
    found = sample(model.task(weight=np.full(24, 0.4)), threads=2).pooled("rho_d")
    grid = np.geomspace(1e-4, 0.9, 150)
    terms = [log_lik({"theta": 0.005, "r": 0.01, "rho_d": x}, annual, np.ones(24)) for x in grid]
    mass = special.softmax(0.4 * np.sum(terms, axis=1) + np.log(grid))
    close(np.log(found).mean(), mass @ np.log(grid), 0.1)


@pytest.mark.parametrize("name", URNS)
def test_a_fit_warns_where_the_prior_sets_the_answer(annual, name):
    def warned(table, **priors):
        found = creditstan.fit(table, name, priors=priors, **QUICK).warnings
        return any("The prior sets this answer: theta" in warning for warning in found)

    assert warned(HARD["no overdispersion"])
    assert not warned(annual, rho_d=(1e-4, 0.01))


@pytest.mark.parametrize(
    ("file", "segment", "expected"),
    [("moodys", "ALL", (0.6, 1.6)), ("sp", "ALL", (1.1, 2.0)), ("sp", "IG", (0.05, 0.26))],
)
def test_profile_intervals(real_data, file, segment, expected):
    series, _ = read_counts(real_data / f"{file}-annual.csv", segment=segment, end=2017)
    obligors, defaults = series.counts()
    ends = theta_profile_interval(obligors, defaults)
    # The references lie just inside: the deviance at their ends is 2.8 to 3.8.
    assert 100 * ends[0] < expected[0] < expected[1] < 100 * ends[1]
    table, feeding = (
        pd.DataFrame({"obligors": obligors, "defaults": defaults}),
        np.ones(len(series)),
    )

    def deviance(x, theta=None):
        draw = {"rho_d": special.expit(x[0]), "gamma": x[1], "theta": theta or np.exp(x[2])}
        return -2 * log_lik(draw, table, feeding).sum()

    search = {"method": "Nelder-Mead", "options": {"xatol": 0.01, "fatol": 0.002}}
    top = optimize.minimize(deviance, [-4, 4.5, np.log(ends).mean()], **search)
    at_ends = [optimize.minimize(deviance, top.x[:2], (end,), **search).fun for end in ends]
    close(np.subtract(at_ends, top.fun), stats.chi2.ppf(0.95, 1), 0.03)


def test_a_forecast_feeds_on_its_own_counts():
    table = pd.DataFrame({"period": [2001, 2002, 2003], "obligors": 300, "defaults": [5, 20, 9]})
    pinned = {"theta": (0.03, 0.03001), "rho_d": (0.02, 0.02001), "r": (0.5, 0.5001)}
    (model,), _ = read_and_bind(table, "urn_exp", {**QUICK, "draws": 10_000, "priors": pinned})
    found = sample(model.forecast_task(Scenario.steady(4, 300)), threads=2).pooled("defaults_rep")[
        :, 3:
    ]
    rng, counts = np.random.default_rng(1), np.tile([5, 20, 9], (200_000, 1))
    for t in range(3, 7):
        discount = 0.5 ** np.arange(t, 0, -1)
        p = rng.beta(1.47 + counts @ discount, 47.53 + (300 - counts) @ discount)
        counts = np.column_stack([counts, rng.binomial(300, p)])
    close(found.mean(axis=0), counts[:, 3:].mean(axis=0), rtol=0.02)
    close(np.cov(found.T), np.cov(counts[:, 3:].T), rtol=0.08)


@pytest.mark.slow
def test_an_urn_stands_beside_a_latent_model_with_no_loo(annual, tmp_path):
    copy = edited(STAN_FOLDER / "urn_exp.stan", tmp_path / "mine.stan")
    result = creditstan.compare(annual, [copy, "static_vasicek"], lfo_from=2011, **QUICK)
    urn = result.to_dict()["models"]["mine"]
    assert (
        urn["elpd_loo"] is None
        and np.isfinite([urn["waic"], urn["wbic"], urn["log_evidence"]]).all()
    )
    assert any("mine has no elpd_loo" in warning for warning in result.warnings)
    refitted = creditstan.sweep(
        annual, "urn_exp", scales=[1, 2], lfo_from=2011, exact=True, **QUICK
    )
    close(refitted.table["elpd_lfo"], urn["elpd_lfo"], 0.3)


@pytest.mark.slow
def test_map_says_what_it_means_for_a_latent_path(annual_file, tmp_path):
    found = cli_json(
        "fit", annual_file, "--model=ou_davis_lo", "--map", "--out", tmp_path, *QUICK_FLAGS
    )
    assert found["log_lik"] is None and any("integrated out" in w for w in found["warnings"])
    assert all(
        p["low"] / 2 < p["map"] < p["high"]
        for name, p in found["parameters"].items()
        if name != "mu"
    )
    assert creditstan.load_fit(tmp_path / "ou_davis_lo.nc").to_dict() == found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "segment", "start", "exponential", "power"),
    [
        ("moodys", "ALL", 1920, (0.937, 1.967, 0.0456, -365.738), (0.930, 2.082, 4.660, -365.688)),
        ("moodys", "SG", 1920, (2.307, 3.929, 0.0456, -357.852), (2.283, 4.142, 4.652, -357.822)),
        ("moodys", "ALL", 1981, (1.516, 0.745, 0.0210, -174.800), (1.519, 0.753, 5.848, -175.267)),
        ("moodys", "ALL", 1990, (1.654, 0.863, 0.0182, -140.568), (1.654, 0.873, 6.024, -140.931)),
        ("moodys", "SG", 1981, (4.262, 1.783, 0.0204, -171.491), (4.263, 1.793, 5.892, -171.896)),
        ("sp", "ALL", 1981, (1.447, 0.739, 0.0246, -169.608), (1.451, 0.748, 5.645, -170.146)),
        ("sp", "ALL", 1990, (1.593, 0.878, 0.0219, -136.240), (1.594, 0.889, 5.797, -136.684)),
        ("sp", "SG", 1990, (4.490, 2.520, 0.0231, -135.260), (4.484, 2.562, 5.697, -135.660)),
        ("sp", "SG", 1981, (4.206, 1.985, 0.0244, -167.235), (4.208, 2.002, 5.655, -167.727)),
    ],
)
def test_table_2_refit(real_data, file, segment, start, exponential, power):
    for model, expected, tolerance in zip(URNS, (exponential, power), (0.0002, 0.01), strict=True):
        window = {"segment": segment, "start": start, "end": 2017}
        few = QUICK | {"chains": 1, "draws": 100}  # they only start the search
        fit = creditstan.fit(real_data / f"{file}-annual.csv", model, map=True, **window, **few)
        found = [*fit.table["map"] * [100, 100, 1], fit.to_dict()["log_lik"]]
        assert (np.abs(np.subtract(found, expected)) <= [0.005, 0.005, tolerance, 0.005]).all(), (
            found
        )
