"""The loss from a posterior, against brute force, Vasicek's limit and published figures."""

import numpy as np
import pandas as pd
import pytest
from helpers import CONSTANT_RATE, QUICK, close, edited
from scipy import integrate, special, stats

import creditstan
from creditstan import InputError, theory
from creditstan.data.portfolio.holdings import FOR_A_POSTERIOR, read_portfolio
from creditstan.predict.simulated_loss import risk_figures, segment_losses

LEVELS = (0.95, 0.99)


def test_basel_and_pluto_tasche_as_published():
    close(12.5 * theory.basel_capital(0.01, 0.45, 2.5), 0.9232, 5e-5)
    for defaults, correlation, percent in (
        ([0, 0, 0], 0, [0.29, 0.33, 0.76]),
        ([0, 2, 1], 0, [0.83, 0.95, 1.29]),
        ([0, 0, 0], 0.12, [0.86, 0.96, 1.89]),
    ):
        bounds = theory.pluto_tasche_bounds([100, 400, 300], defaults, 0.9, correlation)
        close(100 * bounds, percent, 0.0051)


def test_figures_contributions_and_their_errors_against_one_coin_an_obligor():
    rng = np.random.default_rng(1)
    severity = np.exp(rng.normal(0, [[1.5], [0.3]], (2, 40)))

    def chances(futures):
        return special.ndtr([-2, -1.3] + 0.4 * rng.normal(size=(futures, 1)))

    def ours(futures):
        counts = rng.binomial(40, chances(futures))
        losses = [segment_losses(own, k, rng) for own, k in zip(severity, counts.T, strict=True)]
        return risk_figures(np.transpose(losses), counts * severity.mean(axis=1), LEVELS)

    brute = ((rng.random((300_000, 2, 40)) < chances(300_000)[..., None]) * severity).sum(axis=-1)
    total, (found, _) = brute.sum(axis=1), ours(300_000)
    close(found["expected_loss"], [*brute.mean(axis=0), total.mean()], rtol=0.015)
    for level in LEVELS:
        quantile = np.quantile(total, level)
        close(found[f"value_at_risk_{level}"].iloc[-1], quantile, rtol=0.015)
        close(found[f"expected_shortfall_{level}"][:2], brute[total > quantile].mean(0), rtol=0.04)
        close(
            found[f"value_at_risk_{level}"][:2],
            brute[abs(total / quantile - 1) < 0.03].mean(0),
            rtol=0.08,
        )
    figures, errors = (
        np.array(part) for part in zip(*(ours(20_000) for _ in range(30)), strict=True)
    )
    close(errors.mean(axis=0), figures.std(axis=0, ddof=1), rtol=0.45)


def test_the_shortfall_of_a_loss_with_atoms_is_the_mean_of_its_upper_quantiles():
    losses = np.random.default_rng(1).poisson(0.4, (20_000, 1)).astype(float)
    found = risk_figures(losses, losses, [0.95])[0]["expected_shortfall_0.95"].iloc[-1]
    close(found, np.sort(losses.ravel())[-1000:].mean(), rtol=1e-9)


def test_each_row_counts_as_often_as_it_has_obligors(annual, tmp_path):
    outputs = "vector[T] log_lik;", "vector[T] log_lik; vector[T] pd = rep_vector(rate, T);"
    book = pd.DataFrame({"exposure": [1, 10], "count": [9000, 1000], "lgd": 1})
    own = edited(CONSTANT_RATE, tmp_path / "own.stan", outputs)
    rate = (30 + annual["defaults"].sum()) / (2000 + annual["obligors"].sum())
    found = creditstan.loss(annual, book, own, **QUICK).to_dict()
    close(found["expected_loss"], 19_000 * rate, rtol=0.02)


@pytest.fixture(scope="module")
def vasicek():
    """Independent years, with priors that pin the probability at 2% and the correlation at 0.15."""
    truth = {"mu": special.ndtri(0.02), "rho": 0.15}
    history = creditstan.simulate("static_vasicek", periods=20, parameters=truth)
    pinned = {"mu": (truth["mu"], 1e-4), "rho": (1.5e5, 8.5e5)}
    book = pd.DataFrame({"exposure": [1.0, 3], "lgd": 0.5, "count": 50_000})
    book = book.assign(maturity_months=[6, 42], rate="5%")
    options = QUICK | {"draws": 2500, "priors": pinned}
    return creditstan.loss(history, book, "static_vasicek", **options).to_dict()


def test_a_large_portfolio_reaches_vasiceks_limit(vasicek):
    def limit(level):
        return 1e5 * stats.norm.cdf(
            (stats.norm.ppf(0.02) + 0.15**0.5 * stats.norm.ppf(level)) / 0.85**0.5
        )

    for found in (vasicek, vasicek["fixed_parameters"]):
        close(found["expected_loss"], 2000, rtol=0.01)
        for level in (0.99, 0.999):
            shortfall = integrate.quad(limit, level, 1)[0] / (1 - level)
            for key, exact in (("value_at_risk", limit(level)), ("expected_shortfall", shortfall)):
                close(found[key][str(level)], exact, 3.5 * found[f"{key}_mcse"][str(level)])
    close(vasicek["basel"]["with_fitted_correlation"]["value_at_risk"], limit(0.999), rtol=0.01)
    close(vasicek["creditriskplus"]["expected_loss"], vasicek["expected_loss"], rtol=1e-6)


def test_expected_credit_loss_against_simulated_default_times(vasicek):
    rng = np.random.default_rng(3)
    time = rng.geometric(0.02, 4 * 10**6) - rng.random(4 * 10**6)

    def lost(until):
        return np.mean((time < until) * 1.05**-time)

    close(vasicek["ecl"]["twelve_month"], 25_000 * (lost(0.5) + 3 * lost(1)), rtol=0.02)
    close(vasicek["ecl"]["lifetime"], 25_000 * (lost(0.5) + 3 * lost(3.5)), rtol=0.02)


@pytest.mark.slow
def test_scenarios_segments_and_the_uncertainty_of_the_parameters():
    table = creditstan.simulate("joint_ou", periods=8, start=2001, parameters={"segments": 3})
    rate = table.groupby("period")["defaults"].sum()
    table["jobless"] = table["period"].map(np.log(rate) + np.arange(8) % 2 / 3)
    future = pd.DataFrame({"period": [2009, 2010], "jobless": table["jobless"].mean()})
    scenarios = {"calm": future, "bad": future.assign(jobless=table["jobless"].max())}
    book = pd.DataFrame({"segment": ["simulated 3", "simulated 1"], "exposure": [1, 9]})
    book = book.assign(count=2000, maturity=2)
    options = QUICK | {"use": "jobless", "scenarios": scenarios, "scenario_weights": [0.7, 0.3]}
    result = creditstan.loss(table, book, **options)
    found, parts = result.to_dict(), result.contributions
    assert found["model"] == "joint_ou" and list(parts.index) == ["simulated 1", "simulated 3"]
    for kind in ("value_at_risk", "expected_shortfall"):
        close(parts[f"{kind}_0.999"].sum(), found[kind]["0.999"], rtol=1e-9)
        assert found[kind]["0.999"] > 1.02 * found["fixed_parameters"][kind]["0.999"]
    ecl, (calm, bad) = found["ecl"], found["ecl"]["scenarios"].values()
    close(ecl["twelve_month"], found["expected_loss"], rtol=0.03)
    close(ecl["lifetime"], 0.7 * calm["lifetime"] + 0.3 * bad["lifetime"], rtol=1e-9)
    assert bad["lifetime"] > calm["lifetime"] > 1.5 * calm["twelve_month"]
    alone = options | {"scenarios": {"bad": scenarios["bad"]}, "scenario_weights": None}
    stressed = creditstan.loss(table, book, **alone).to_dict()
    for key in ("expected_loss", "value_at_risk"):
        assert found["scenarios"]["bad"][key] == pytest.approx(stressed[key], rel=0.05)
    assert found["scenarios"]["calm"]["expected_loss"] < found["expected_loss"]


@pytest.mark.parametrize(
    ("column", "cells", "warns"),
    [
        ("Customer ID", ["a", "b", "a"], True),
        ("borrower", [7, 7, 8], True),
        ("customer_id", ["a", None, None], False),
        ("customer type", ["sme"] * 3, False),
    ],
)
def test_several_loans_to_one_obligor_draw_a_warning(column, cells, warns):
    book = pd.DataFrame({column: cells, "exposure": [5, 6, 7], "lgd": 0.4})
    found = read_portfolio(book, ["all"], FOR_A_POSTERIOR, {})
    assert bool(found.warnings) == warns and found.obligors == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"segment": "other"}, "'other' is not in the history"),
        ({"maturity": 2031}, "maturity .*years left"),
        ({"exposure": "$5,000"}, r"\$5,000"),
        ({"exposure": None, "lgd": 0.4}, "exposure"),
        ({"Maturity (Monate)": 12}, "unit .* is not known"),
        ({"count": 1.5}, "whole numbers"),
        ({"lgd": 45}, "percent"),
    ],
)
def test_a_bad_portfolio_is_refused_before_any_fit(change, message, empty_cache):
    book = pd.DataFrame({"segment": ["simulated 1"], "exposure": 5}).assign(**change)
    with pytest.raises(InputError, match=message):
        creditstan.loss("example-segments", book)
    assert not list(empty_cache.glob("fits/*"))


@pytest.mark.slow
@pytest.mark.parametrize("segments", [1, 2])
def test_basel_is_the_same_beside_any_stress(segments):
    table = creditstan.simulate("ou_macro", start=1991, periods=16, obligors=4000)
    table = pd.concat(
        table.assign(segment=s, defaults=table["defaults"] // s) for s in (1, 2)[:segments]
    )
    book = pd.DataFrame({"segment": range(1, segments + 1), "exposure": 1, "count": 500})
    slump = pd.DataFrame({"period": [2007], "gdp_growth": [-6]})
    plain = creditstan.loss(table, book, **QUICK).to_dict()
    stressed = creditstan.loss(
        table, book, use="gdp_growth:change", scenarios={"slump": slump}, **QUICK
    )
    assert stressed.to_dict()["basel"] == plain["basel"]
    assert stressed.to_dict()["expected_loss"] != plain["expected_loss"]
    if segments > 1:  # the lag shortens the history, though the choice then drops the covariate
        chosen = creditstan.loss(table, book, "auto", use="gdp_growth:lag2", **QUICK)
        assert chosen.to_dict()["basel"] == plain["basel"]


def test_creditriskplus_beside_a_loss_names_no_option_of_its_own():
    rates = np.tile([[40, 5], [5, 40]], (10, 1))  # opposed, which CreditRisk+ cannot express
    table = pd.DataFrame({"period": np.repeat(range(2001, 2021), 2), "segment": ["A", "B"] * 20})
    table = table.assign(obligors=200, defaults=rates.ravel())
    assert any("--factors" in w for w in creditstan.creditriskplus_calibrate(table).warnings)
    book = pd.DataFrame({"segment": ["A", "B"], "exposure": 1, "count": 50})
    found = creditstan.loss(table, book, "joint_common", **QUICK).to_dict()["creditriskplus"]
    assert any("miss A" in w for w in found["warnings"]) and "--" not in " ".join(found["warnings"])
