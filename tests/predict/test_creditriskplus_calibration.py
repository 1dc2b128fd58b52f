import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import cli, cli_json, close
from scipy import stats

import creditstan
from creditstan import InputError
from creditstan.studies.creditriskplus import italian_case
from creditstan.studies.creditriskplus.experiments import INTENSITY, Setting, precision_rows
from creditstan.theory.creditriskplus import factors
from creditstan.theory.creditriskplus.estimators import (
    estimate_a,
    gaussian_standard_errors,
    serial_dependence,
)
from creditstan.theory.creditriskplus.simulation import (
    simulate_gamma_factors,
    simulated_estimates,
    variance_inflation,
)

MODEL = Setting(3).model
calibrate = creditstan.creditriskplus_calibrate


def estimates(model=MODEL, m=12, years=10, histories=20_000, rho=0.0, cluster=None, **options):
    estimate = partial(estimate_a, m=m, **options)
    shape = (histories, m * years)
    return simulated_estimates(estimate, model, INTENSITY, shape, m, obligors=cluster, rho=rho)


def history(years=40, rho=0.0, cluster=None):
    """A quarterly table of two segments."""
    rates = simulated_estimates(
        lambda r: r, MODEL, INTENSITY, (1, 4 * years), 4, obligors=cluster, rho=rho
    )
    wide = pd.DataFrame(rates[0], pd.period_range("1950", periods=4 * years, freq="Q"), ["a", "b"])
    long = wide.rename_axis(index="period", columns="segment").stack().rename("rate").reset_index()
    if cluster is None:
        return long
    return long.assign(obligors=cluster, defaults=(long.pop("rate") * cluster).round())


def test_gamma_factors_have_their_margin_autocorrelation_and_annual_variance():
    close(variance_inflation(12, 0.5), 2.666748047, 1e-9)
    drawn = simulate_gamma_factors([0.16], 12, (100_000, 12), np.random.default_rng(1), 0.5)[..., 0]
    scale = 12 * 0.16 / 2.666748047
    assert stats.kstest(drawn[:, 11], stats.gamma(1 / scale, scale=scale).cdf).pvalue > 0.01
    close(np.corrcoef(drawn.T)[0, 1:4], [0.5, 0.25, 0.125], 0.012)
    close([drawn.mean(axis=1).var() / 0.16, stats.skew(drawn.mean(axis=1))], [1, 1.12], 0.04)


@pytest.mark.parametrize(
    ("options", "ratio"),
    [
        ({"lags": False}, 0.989),
        ({"lags": False, "estimator": "linear"}, 0.979),
        ({"rho": 0.5}, 0.970),
        ({"rho": 0.5, "lags": False}, 0.365),
        # The reference, 0.87, lacks the factor n / (n - 1).
        ({"rho": 0.5, "estimator": "linear"}, 0.87 * 10 / 9),
        ({"lags": False, "model": Setting(5).model}, 0.87),
    ],
)
def test_bias_of_the_estimators(options, ratio):
    truth = options.get("model", MODEL).a[0, 1]
    close(estimates(**options)[:, 0, 1].mean() / truth, ratio, 0.015)


@pytest.mark.parametrize(
    ("options", "diagonal", "tolerance"),
    [
        ({"cluster": 1000}, [5.83, 9.03], 0.05),
        ({"cluster": 10_000}, [1.47, 1.79], 0.015),
        ({"cluster": 1000, "obligors": 1000}, [0.985, 0.985], 0.035),
        ({"cluster": 1000, "obligors": 1000, "estimator": "linear"}, [0.97, 0.97], 0.035),
    ],
)
def test_cluster_noise(options, diagonal, tolerance):
    close(np.diag(estimates(lags=False, **options).mean(axis=0) / MODEL.a), diagonal, tolerance)


def test_precision_gains():
    def gain(setting):
        rows = precision_rows(setting, 20_000, 1)
        return next(row["gain"] for row in rows if row["m"] == 12)

    close([gain(Setting(0)), gain(Setting(0, rho=0.5))], [0.283, 0.87], 0.02)


@pytest.mark.parametrize("lags", [False, True])
def test_gaussian_errors_against_simulation(lags):
    calm = Setting(0).model
    spread = estimates(calm, years=30, histories=4000, lags=lags).std(axis=0)
    close(gaussian_standard_errors(calm.a, 360, 12, lags), spread, rtol=0.07)


@pytest.mark.parametrize("estimator", ["exponential", "linear"])
@pytest.mark.parametrize("rho", [0, 0.6])
def test_scale_invariance(estimator, rho):
    """A over a year is the same from any sampling period, and does not depend on the level."""
    monthly = simulated_estimates(lambda r: r, MODEL, INTENSITY, (1, 480_000), 12, rho=rho)[0]
    for m in (12, 4, 1):
        rates = 1 - (1 - monthly).reshape(-1, 12 // m, 2).prod(axis=1)
        close(estimate_a(rates, m, estimator=estimator, lags=rho > 0), MODEL.a, rtol=0.04)
    close(estimate_a(1 - (1 - monthly) ** 3, 12), estimate_a(monthly, 12), rtol=1e-9)


def test_a_lead_between_segments_gives_a_symmetric_a():
    rates = np.random.default_rng(1).uniform(0.001, 0.003, 5001)
    found = estimate_a(np.column_stack([rates[1:], rates[:-1]]), 12)
    close(found[0, 1], found[1, 0], rtol=1e-9)
    close(found[0, 1] / found[0, 0], 11 / 12, 0.02)


@pytest.mark.parametrize(
    ("months", "expected"),
    [(12, [0.454522, 0.624432, 1.224564]), (24, [0.361380, 0.518979, 0.970043])],
)
def test_reference_estimates(real_data, months, expected):
    found = calibrate(real_data / "sp-annual.csv", segments=["SG", "IG"], months=months).to_dict()
    close(np.array(found["A"])[np.triu_indices(2)], expected, 1e-6)


def test_the_papers_case_study():
    spectrum, loadings, error = italian_case.decomposition()
    close(
        100 * spectrum["eigenvalue"], [7.99538, 2.39101, 0.74252, 0.28250, 0.15098, 0.02761], 1e-5
    )
    printed = [[0.06, 0.10, 0.09, 0.98, 0.08, 0.07], [0.34, 0.33, 0.36, -0.17, 0.38, 0.68]]
    close(spectrum.iloc[:2, 1:], printed, 0.008)
    gains = italian_case.precision_gains()
    close(gains["gain"][:6], [0.3576, 0.2642, 0.3680, 0.4062, 0.3279, 0.3887], 1e-4)
    close(gains["gain"], gains["printed"], 0.005)
    close(factors.relative_error(italian_case.TABLE_8.a, italian_case.A[4]), 0.08434, 1e-5)
    close(error, 0.03835, 1e-4)
    assert len(loadings) == 4 and (loadings.iloc[:, 2:] >= 0).all(axis=None)
    close(loadings.iloc[:, 2:].sum(), 1, 1e-12)


def test_repair_is_the_nearest_semidefinite_matrix():
    rng, a = np.random.default_rng(2), np.array([[1, 0.9, 0.1], [0.9, 0.5, 0.7], [0.1, 0.7, 0.4]])
    repaired = factors.nearest_semidefinite(a)
    roots = np.linalg.cholesky(repaired + 1e-9 * np.eye(3)) + 0.02 * rng.normal(size=(5000, 3, 3))
    rivals = np.linalg.norm(roots @ roots.transpose(0, 2, 1) - a, axis=(1, 2))
    assert np.linalg.norm(repaired - a) <= rivals.min()


def test_calibration_recovers_a_with_its_errors_and_correlations():
    found = calibrate(history(years=200, rho=0.5, cluster=20_000), factors=2).to_dict()
    assert (np.abs(found["A"] - MODEL.a) < 3 * np.array(found["A_se_simulated"])).all()
    assert found["autocorrelated"] == [True, True] and found["reconstruction_error"] < 1e-4
    own, q, year = (
        found["A_unrepaired"][0][0],
        found["intensity"][0],
        found["correlations"]["a"]["12"],
    )
    p = -np.expm1(-q * stats.gamma(1 / own, scale=own).ppf((np.arange(10**5) + 0.5) / 10**5))
    close(year["default_correlation"], p.var() / (p.mean() * (1 - p.mean())), rtol=1e-3)
    assets = stats.multivariate_normal(
        cov=[[1, year["asset_correlation"]], [year["asset_correlation"], 1]]
    )
    close(assets.cdf([stats.norm.ppf(p.mean())] * 2), (p**2).mean(), rtol=1e-3)


def test_independent_series_are_rarely_called_autocorrelated():
    rates = np.random.default_rng(3).gamma(5, 0.001, (160, 3000))
    close(np.mean(serial_dependence(rates, 4)[1] < 0.05), 0.05, 0.012)


def test_the_factor_scale_can_be_chosen_and_leaves_a_alone():
    usual, wide = (calibrate(history(), factor_sd=sd).to_dict() for sd in (None, 2))
    close(np.min(usual["loadings"], axis=0)[0], 0, 1e-12)
    assert set(wide["factor_variances"]) == {4}
    close(wide["reconstruction_error"], usual["reconstruction_error"], 1e-12)
    with pytest.raises(InputError, match="must be at least"):
        calibrate(history(), factor_sd=0.01)


def test_awkward_histories():
    table = history()
    with pytest.raises(InputError, match=r"'b' has a rate of 1 in 1950-Q2.*--estimator linear"):
        calibrate(table.assign(rate=table["rate"].mask(table.index == 3, 1)))
    with pytest.raises(InputError, match=r"too short.*needs 12 periods.*there are 11"):
        calibrate(table[:22])
    quiet = calibrate(table.assign(rate=table["rate"] * (table["segment"] == "a")))
    assert (
        list(quiet.table.index) == ["a"]
        and "no defaults, and so no estimate: b" in quiet.warnings[0]
    )
    unequal = calibrate(table.drop(range(1, 80, 2)))
    assert "unequal periods" in unequal.warnings[0]
    close(unequal.to_dict()["A"], calibrate(table[80:]).to_dict()["A"], 1e-12)
    gapped = calibrate(table.drop(101)).to_dict()
    close(gapped["A"], calibrate(table).to_dict()["A"], rtol=0.1)
    assert np.isfinite(gapped["A_se_simulated"]).all()


@pytest.mark.parametrize(
    ("file", "segments"),
    [("fed-delinquency-quarterly", 4), ("brazil-npl-monthly", 27), ("sp-by-grade", 5)],
)
def test_real_files(real_data, file, segments):
    found = cli_json("creditriskplus", "calibrate", real_data / f"{file}.csv")
    assert (
        np.shape(found["A"]) == (segments, segments) and np.isfinite(found["A_se_simulated"]).all()
    )
    close(np.sum(found["loadings"], axis=1), 1, 1e-9)
    assert np.linalg.eigvalsh(found["A"]).min() > -1e-9
    assert found["repaired"] == any("repaired" in warning for warning in found["warnings"])


@pytest.mark.slow
def test_the_study(tmp_path):
    run = cli("study", "creditriskplus", "--replications=300", "--out", tmp_path)
    assert "Theorem 3" in " ".join(run.stdout.split()), run.stderr
    assert len(list(tmp_path.glob("fig*.png"))) == 6


def test_a_rate_of_1_does_not_swamp_the_linear_intensity():
    table = pd.DataFrame({"period": range(2000, 2020), "rate": [0.02] * 19 + [1]})
    found = calibrate(table, estimator="linear").to_dict()
    close(-np.expm1(-found["intensity"][0]), table["rate"].mean(), 1e-12)


def test_errors_count_the_clusters_noise_once():
    kept, removed = (
        calibrate(history(cluster=500), noise_correction=c).to_dict() for c in (False, True)
    )
    for key in ("A_se_gaussian", "A_se_simulated"):
        close(kept[key], removed[key], rtol=0.2)


def volatile_beside_quiet():
    """A volatile segment, and two quiet ones that move together."""
    rng = np.random.default_rng(1)
    wild, calm = (rng.gamma(1 / variance, variance, 300) for variance in (1.66, 0.03))
    rates = {"wild": 0.01 * wild, "quiet": 0.02 * calm, "twin": 0.03 * calm}
    return pd.concat(
        pd.DataFrame({"period": 1800 + np.arange(300), "segment": name, "rate": rate})
        for name, rate in rates.items()
    )


def test_a_quiet_segment_keeps_its_risk_beside_a_volatile_one():
    found = creditstan.creditriskplus_calibrate(volatile_beside_quiet(), rate_unit="fraction")
    document = found.to_dict()
    book = pd.DataFrame({"exposure": 1, "pd": 0.02, "segment": ["quiet", "twin"], "count": 150_000})
    loss = creditstan.creditriskplus_loss(book, found)
    variance = 6000 + 3000**2 * np.array(document["A"])[1:, 1:].sum()
    close(loss.to_dict()["sd"] ** 2, variance, rtol=0.05)
    assert not any("own estimated variance" in w for w in found.warnings + loss.warnings)


def test_a_segment_that_loses_its_variance_is_named_also_from_the_stored_file(tmp_path):
    found = creditstan.creditriskplus_calibrate(
        volatile_beside_quiet(), rate_unit="fraction", factors=1
    )
    found.save(tmp_path)
    book = pd.DataFrame({"exposure": [1], "pd": 0.02, "segment": "wild", "count": 100})
    for result in (found, creditstan.creditriskplus_loss(book, tmp_path)):
        assert any(re.search(r"own estimated variance.*wild \d+%", w) for w in result.warnings)


@pytest.mark.parametrize("file", ["fed-delinquency-quarterly", "sp-by-grade", "brazil-npl-monthly"])
def test_real_segments_keep_their_variance_or_are_named(real_data, file):
    found = creditstan.creditriskplus_calibrate(real_data / f"{file}.csv").to_dict()
    fitted = np.square(found["loadings"])[:, 1:] @ found["factor_variances"]
    close(fitted, np.diag(found["A"]), rtol=0.05)
    named = " ".join(found["warnings"])
    for name, own, kept in zip(
        found["segments"], np.diag(found["A_unrepaired"]), fitted, strict=True
    ):
        assert own <= 0 or abs(kept / own - 1) <= 0.05 or f" {name} {kept / own:.0%}" in named
