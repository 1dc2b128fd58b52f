"""Mixing models by their past forecasts, against SciPy and a conjugate model's closed forms."""

import numpy as np
import pandas as pd
import pytest
from helpers import CONSTANT_RATE, QUICK, QUICK_FLAGS, cli, close, edited
from scipy import optimize, special, stats

import creditstan
from creditstan.score.block_prediction import smoothed_log_probability
from creditstan.score.stacking import PRIOR_ORIGINS, stacking_weights

OBLIGORS, RATES = 1000, {"low": 0.01, "high": 0.02}
SMALL = QUICK | {"chains": 1, "warmup": 120, "draws": 100, "years": 2}


@pytest.fixture(scope="module")
def pinned(tmp_path_factory):
    """Two models that each insist on their own rate."""
    folder = tmp_path_factory.mktemp("pinned")
    outputs = "vector[T] log_lik;", "vector[T] log_lik; vector[T] pd = rep_vector(rate, T);"
    return [
        edited(CONSTANT_RATE, folder / f"{name}.stan", outputs, ("30, 2000", f"{1e7 * rate}, 1e7"))
        for name, rate in RATES.items()
    ]


def years(defaults):
    periods = 2001 + np.arange(len(defaults))
    return pd.DataFrame({"period": periods, "obligors": OBLIGORS, "defaults": defaults})


def best_weights(log_scores):
    def loss(free):
        weights = special.softmax(np.r_[0, free])
        fit = special.logsumexp(log_scores, b=weights, axis=1).sum() if len(log_scores) else 0
        return -fit - PRIOR_ORIGINS * np.log(weights).sum()

    start = np.zeros(log_scores.shape[1] - 1)
    return special.softmax(np.r_[0, optimize.minimize(loss, start).x])


@pytest.mark.parametrize("origins", [0, 1, 4, 15])
def test_the_weights_maximise_the_shrunken_score(origins):
    scores = np.random.default_rng(origins).normal([-3, -4, -900], 2, (origins, 3))
    close(stacking_weights(scores), best_weights(scores), 1e-4)


@pytest.mark.parametrize(
    "law", [stats.poisson(0.3), stats.nbinom(2, 0.1), stats.nbinom(900, 0.01), stats.binom(9, 0.9)]
)
def test_a_count_is_scored_by_its_share_of_the_futures(law):
    futures = law.rvs(16_000, np.random.default_rng(1))
    for count in law.ppf([0.01, 0.2, 0.5, 0.9, 0.99]):
        close(smoothed_log_probability(futures, count), law.logpmf(count), 0.2)
    beyond = [smoothed_log_probability(futures, (futures.max() + 1) * k) for k in (1, 2, 10)]
    assert np.isfinite(beyond).all() and (np.diff(beyond) < 0).all()


def test_futures_that_are_all_alike_leave_no_count_impossible():
    scores = [smoothed_log_probability(np.zeros(4000, int), count) for count in range(2000)]
    assert np.isfinite(scores).all() and scores[0] > -0.01
    close(special.logsumexp(scores), 0, 1e-3)


def test_a_mixture_its_weights_and_its_backtest_against_closed_forms(pinned):
    defaults = np.array([10, 20, 10, 20, 10, 20, 9, 11, 8, 22, 10, 12])
    result = creditstan.forecast(years(defaults), models=pinned, backtest=True, **QUICK)
    found, laws = result.to_dict(), stats.binom(OBLIGORS, [*RATES.values()])
    scores = laws.logpmf(defaults[6:, None])
    for known, origin in enumerate(found["backtest"]["origins"].values()):
        weights = best_weights(scores[:known])
        close([origin["weight_low"], origin["weight_high"]], weights, 0.02)
        close(origin["log_score"], special.logsumexp(scores[known], b=weights), 0.2)
        close(weights @ laws.cdf(origin["q0.75"]), 0.77, 0.05)
    weights = np.array([*found["weights"].values()])
    close(weights, best_weights(scores), 0.02)
    close(found["defaults"]["mean"], weights @ laws.mean(), rtol=0.02)
    close(found["term_structure"][0]["marginal"]["mean"], weights @ [*RATES.values()], rtol=0.02)
    close(weights @ laws.cdf(found["defaults"]["quantiles"]["0.95"]), 0.955, 0.025)
    ends = found["default_probability"]["long_run"]
    close([ends["low"], ends["high"]], [*RATES.values()], rtol=0.02)
    assert [own["defaults"]["mean"] for own in found["models"].values()] == pytest.approx(
        laws.mean(), rel=0.03
    )


def test_a_backtest_does_not_see_later_counts(pinned):
    def origins(last):
        table = years([10, 20, 10, 20, 10, 10, 10, last])
        found = creditstan.forecast(table, models=pinned, backtest=True, **SMALL).to_dict()
        return found["backtest"]["origins"], found["weights"]

    (calm, calm_weights), (bad, bad_weights) = origins(8), origins(25)
    assert bad_weights["high"] > calm_weights["high"] + 0.1
    unseen = ("weight_low", "q0.5", "q0.99")
    assert [calm["2008"][key] for key in unseen] == [bad["2008"][key] for key in unseen]
    assert calm["2007"] == bad["2007"]


def test_a_history_too_short_to_test_gets_equal_weights_and_a_warning(pinned):
    found = creditstan.forecast(years([10, 9, 11]), models=pinned, **SMALL)
    assert found.to_dict()["weights"] == {"low": 0.5, "high": 0.5}
    assert any("equal weights" in warning for warning in found.warnings)


def test_a_mixture_of_one_is_that_model():
    table = creditstan.simulate(start=2001, periods=8)
    alone = creditstan.forecast(table, "ou_student", **SMALL).to_dict()
    mixed = creditstan.forecast(table, models=["ou_student"], **SMALL).to_dict()
    assert mixed["weights"] == {"ou_student": 1} and {k: mixed[k] for k in alone} == alone


@pytest.mark.slow
@pytest.mark.parametrize(("start", "periods"), [("2001-01", 96), ("2001-Q1", 32), ("2001", 8)])
def test_the_command_recovers_a_simulated_risk_at_each_frequency(
    run_here, tmp_path, start, periods
):
    steady = {"mu": -2.5, "phi": 0.9, "sigma": 0.02}
    table = creditstan.simulate(start=start, periods=periods, obligors=50_000, parameters=steady)
    table.to_csv(tmp_path / "counts.csv", index=False)
    models = "--models=ou_binomial,ou_student,ou_two_scale"
    arguments = (
        "forecast",
        tmp_path / "counts.csv",
        models,
        "--backtest",
        *QUICK_FLAGS,
        "--chains=1",
    )
    found = run_here(*arguments)
    assert f"{found['weights']['ou_student']:.0%}" in cli(*arguments).stdout
    annual = 1 - (1 - special.ndtr(-2.5 / np.hypot(1, 0.046))) ** (periods / 8)
    close(found["defaults"]["mean"], 50_000 * annual, rtol=0.2)
    long_run = found["default_probability"]["long_run"]
    assert long_run["low"] < annual < long_run["high"] and found["weights_origins"] == 4


@pytest.mark.slow
def test_joint_models_and_scenarios_are_mixed_part_by_part():
    table = creditstan.simulate("joint_ou", start=2001, periods=6, parameters={"segments": 2})
    found = creditstan.forecast(table, models=["joint_ou", "joint_common"], **SMALL).to_dict()
    means = [found["models"][name]["defaults"]["mean"] for name in found["weights"]]
    close(found["defaults"]["mean"], np.dot([*found["weights"].values()], means), rtol=1e-9)
    close(
        sum(s["defaults"]["mean"] for s in found["segments"].values()),
        found["defaults"]["mean"],
        1e-6,
    )


def test_scenarios_keep_their_weights_in_a_mixture(tmp_path):
    creditstan.new(tmp_path / "twin.stan", "ou_macro")
    table = creditstan.simulate("ou_macro", start=2001, periods=6, obligors=50_000)
    paths = {
        n: pd.DataFrame({"period": [2007], "gdp_growth": [g]}) for n, g in (("up", 4), ("down", -4))
    }
    options = {"use": "gdp_growth", "scenarios": paths, "scenario_weights": [0.8, 0.2]}
    models = ["ou_macro", tmp_path / "twin.stan"]
    result = creditstan.forecast(table, models=models, **options, **SMALL)
    means = [own["defaults"]["mean"] for own in result.to_dict()["scenarios"].values()]
    close(result.to_dict()["defaults"]["mean"], np.dot([0.8, 0.2], means), rtol=1e-9)
    assert any("realised" in warning for warning in result.warnings)
    with pytest.raises(creditstan.InputError, match="ou_binomial is fitted with none"):
        creditstan.forecast(table, models=["ou_macro", "ou_binomial"], **options)


def test_what_cannot_be_mixed_is_refused(tmp_path):
    for data, arguments, cause in [
        ("example-annual", {"model": "ou_vasicek", "models": ["ou_binomial"]}, "not both"),
        (tmp_path / "fit.nc", {"models": ["ou_binomial"]}, "give the table"),
        ("example-segments", {"models": ["joint_ou", "ou_binomial"]}, "of one segment"),
        ("example-annual", {"models": []}, "no model"),
    ]:
        with pytest.raises(creditstan.InputError, match=cause):
            creditstan.forecast(data, **arguments)
