"""One posterior answers every question: how often the sampler runs, and that nothing is lost."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, ROOT, cli, close, edited, slow

import creditstan
from creditstan.infer.execution.pool import LocalPool
from creditstan.infer.futures import mixed
from creditstan.model.program import STAN_FOLDER

SMALL = QUICK | {"chains": 1, "warmup": 100, "draws": 100}
BOOK = pd.DataFrame({"exposure": [1, 4], "count": [700, 300]})


@pytest.fixture
def sampled(monkeypatch, empty_cache):
    """The names of the fits for which the sampler ran."""
    names, run = [], LocalPool.run

    def spy(pool, task, *more):
        names.extend([str(task.name)] * (task.points is None))
        return run(pool, task, *more)

    monkeypatch.setattr(LocalPool, "run", spy)
    return names


@pytest.fixture(scope="module")
def economy():
    return creditstan.simulate("ou_macro", start=2001, periods=10, obligors=20_000)


def under(**growth):
    paths = {n: pd.DataFrame({"period": [2011], "gdp_growth": [g]}) for n, g in growth.items()}
    return {"scenarios": paths, "scenario_weights": [1 / len(paths)] * len(paths)}


def test_scenarios_share_one_fit_and_their_random_numbers(economy, sampled, monkeypatch):
    monkeypatch.setenv("CREDITSTAN_STORE_GB", "0")
    ahead = under(base=1, twin=1, nudged=0.998)
    found = creditstan.forecast(economy, use="gdp_growth", **ahead, **QUICK).to_dict()
    assert sampled == ["ou_macro"]
    base, twin, nudged = (own["defaults"] for own in found["scenarios"].values())
    assert base == twin
    # So small a change would drown in the noise of separate random numbers.
    assert 0 < nudged["mean"] / base["mean"] - 1 < 0.0015


def test_a_stored_fit_forecasts_from_its_own_draws(economy, sampled, tmp_path):
    (stored,) = creditstan.fit(economy, use="gdp_growth", **QUICK).save(tmp_path)
    sampled.clear()
    found = creditstan.forecast(stored, **under(calm=2, slump=-3)).to_dict()
    assert not sampled
    afresh = creditstan.forecast(stored, seed=2, **under(calm=2, slump=-3)).to_dict()
    assert sampled == ["ou_macro"]
    close(found["defaults"]["mean"], afresh["defaults"]["mean"], rtol=0.08)


@pytest.mark.slow
def test_draws_that_no_longer_give_their_own_likelihood_are_not_used(annual, sampled):
    fit = creditstan.fit(annual, **SMALL)
    fit.draws["raw_parameters"]["z_raw"].values[:] *= -1
    sampled.clear()
    creditstan.forecast(fit, years=0)
    assert sampled == ["ou_binomial"]


@pytest.mark.slow
def test_a_released_copy_samples_again_and_agrees(annual, sampled):
    copy = ROOT / "tests" / "promises" / "e59f91b" / "models" / "ou_binomial.stan"
    options = QUICK | {"draws": 1000, "years": 3}
    then = creditstan.forecast(annual, copy, **options)
    assert sorted(sampled) == ["ou_binomial", "ou_binomial (3 years ahead)"]
    now = creditstan.forecast(annual, **options)
    assert len(sampled) == 3
    error = np.hypot(then.table["quantile_mcse"], now.table["quantile_mcse"]) + 0.3
    assert (abs(then.table["quantile"] - now.table["quantile"]) < 4 * error).all()
    close(*(own.term_structure["cumulative_mean"] for own in (then, now)), rtol=0.06)


@pytest.mark.slow
def test_a_second_path_is_not_left_out_of_a_forecast(annual, sampled, tmp_path):
    """Its coming states are not simulated, so the draws must not be reused."""
    made = "vector[T] w = easy_to_sample_lp(w_raw, mu, 0.0, 0.05, 0 * pseudo);"
    own = edited(
        STAN_FOLDER / "ou_binomial.stan",
        tmp_path / "own.stan",
        ("z_raw;", "z_raw, w_raw;"),
        ("vector[T] y = mu + x;", f"{made} vector[T] y = mu + x + w;"),
        ("  target += lprior", "  target += normal_lpdf(w | 0, 0.05);\n  target += lprior"),
    )
    assert "samples the history again" in creditstan.verify(own).table["detail"]["unsampled"]
    means = [
        creditstan.forecast(annual, model, years=0, **QUICK).to_dict()["defaults"]["mean"]
        for model in (own, "ou_binomial")
    ]
    close(*means, rtol=0.15)


@pytest.mark.parametrize("stress", [False, slow(True)], ids=["plain", "scenarios"])
def test_auto_gives_the_reports_headline_and_loss(economy, stress):
    options = SMALL | ({"use": "gdp_growth"} | under(calm=2, slump=-3) if stress else {})
    table = economy[-6:]
    report = creditstan.report(table, portfolio=BOOK, **options).to_dict()
    (part,) = report["segments"].values()
    headline = part["mixture"]["forecast"]
    found = creditstan.forecast(table, "auto", **options).to_dict()
    assert {key: found[key] for key in headline} == headline
    lost = creditstan.loss(table, BOOK, "auto", **options).to_dict()
    assert found["weights"] == part["mixture"]["weights"] == lost["weights"]
    assert len(found["weights"]) == (1 if stress else 3)
    for key in ("expected_loss", "value_at_risk", "basel", "scenarios"):
        assert lost[key] == report["loss"][key]
    close(lost["expected_loss"] / 1900, headline["defaults"]["mean"] / 20_000, rtol=0.03)
    if stress:
        assert part["covariates"]["forecast"] == headline
        assert "scenarios calm, slump" in part["findings"][3]["text"]


def test_only_a_default_model_says_how_it_differs_from_the_report(annual_file):
    flags = [f"--{name}={value}" for name, value in SMALL.items()]
    assert re.search(
        r"(?m)^This is ou_binomial.*--model auto", cli("forecast", annual_file, *flags).stdout
    )
    assert "--model auto" not in cli("forecast", annual_file, "--model=ou_binomial", *flags).stdout


def test_a_mixture_takes_each_draw_once_and_in_its_share():
    found = mixed([np.arange(1000), 1000 + np.arange(1000)], [0.7, 0.3], 1400)
    assert len(set(found)) == 1400 and abs((found < 1000).sum() - 980) <= 2
