"""Histories of rates with no counts, from the table to the report."""

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, QUICK_FLAGS, RATE_MODELS, cli, cli_json, close, edited, slow
from scipy import special, stats

import creditstan
from creditstan import InputError
from creditstan.model.program import STAN_FOLDER

MU, PHI, SIGMA, NOISE = -2.3, 0.9, 0.08, 0.1
TRUTH = {"mu": MU, "phi": PHI, "sigma": SIGMA, "noise": NOISE}
LASTING = SIGMA**2 / (1 - PHI**2)
# Priors so tight that the truth is the posterior.
KNOWN = {"mu": (MU, 1e-3), "phi": (9e4, 1e4)}
PACE = [3.9, 4.0, 4.1, 4.2, 4.1, 3.9, 3.8, 4.0, 4.1, 3.9, 4.0, 4.0]


def history(start="1990-Q1", periods=48, seed=1):
    return creditstan.simulate("ou_rate", periods=periods, start=start, parameters=TRUTH, seed=seed)


def quarters(header):
    periods = pd.period_range("2010Q1", periods=len(PACE), freq="Q")
    return pd.DataFrame({"period": periods, f"{header} (%)": PACE})


@pytest.mark.parametrize(
    ("header", "basis", "mean"),
    [
        ("annualised default rate", "period", 0.01),
        ("delinquency rate", "stock", 0.04),
        ("new delinquency rate", None, 0.04),
        ("charge-off rate", None, 0.04),
    ],
)
def test_a_basis_is_read_from_the_header_and_survives_the_clean_table(
    header, basis, mean, tmp_path
):
    found = creditstan.check(quarters(header))
    found.save(tmp_path)
    for each in (found, creditstan.check(tmp_path / "check-clean.csv")):
        assert each.rate_basis == basis
        close(each.table["mean_rate"], mean, 1e-12)


def test_an_unknown_basis_is_asked_for_and_with_normalise_draws_a_warning(tmp_path, run_here):
    quarters("charge-off rate").to_csv(file := tmp_path / "rates.csv", index=False)
    assert "--rate-basis annualised`" in run_here("forecast", file)
    assert any("4 times too high" in w for w in creditstan.check(file, normalise=10**5).warnings)
    told = creditstan.check(file, normalise=10**5, rate_basis="annualised")
    assert not told.warnings
    close(told.table["mean_rate"], 0.01, 1e-9)
    assert "a stock" in creditstan.check(quarters("delinquency rate"), normalise=100).warnings[0]
    for told in ({"rate_basis": "period"}, {"window": 3}):
        assert "describes a stock" in creditstan.check(quarters("NPL ratio"), **told).warnings[0]


def test_a_stock_beside_a_flow_is_not_read_as_one():
    table = pd.DataFrame({"year": range(2001, 2013), "default rate (%)": PACE})
    table["delinquency rate (%)"] = PACE
    with pytest.raises(InputError, match="if the segments differ"):
        creditstan.report(table)
    assert "a stock" in " ".join(creditstan.creditriskplus_calibrate(table).warnings)
    assert creditstan.check(table, segment="default rate (%)").rate_basis == "period"


def test_a_segments_name_does_not_hide_overlapping_counts():
    table = creditstan.simulate(periods=24).assign(segment="Arrears")
    with pytest.raises(InputError, match="--window 12"):
        creditstan.export(table.rename(columns={"defaults": "defaults (next 12 months)"}))


@pytest.mark.parametrize(("basis", "rate"), [("annualised", 1 - 0.99**4), ("period", 1 - 0.96**4)])
def test_a_flow_is_compounded_over_the_year(basis, rate):
    found = creditstan.forecast(quarters("charge-off rate"), rate_basis=basis, years=1, **QUICK)
    close([found.rate.mean, found.term_structure["cumulative_mean"].item()], rate, rtol=0.03)
    close(found.default_probability.long_run.median, rate, rtol=0.05)
    assert found.model == "ou_rate" and not {"defaults", "obligors"} & found.to_dict().keys()


def test_a_stock_gets_a_forecast_of_itself_and_nothing_else():
    table = quarters("delinquency rate")
    fit = creditstan.fit(table, **QUICK)
    found = creditstan.forecast(fit).to_dict()
    close(found["rate"]["mean"], 0.04, rtol=0.03)
    assert any("--backtest" in warning for warning in found["warnings"])
    assert "default_probability" not in found and found["term_structure"] == []
    assert found["asset_correlation"]["median"] is found["basel_correlation"]["median"] is None
    assert found["systematic_factor"]["default_probability"]["median"] is None
    book = pd.DataFrame({"exposure": [1.0, 2.0]})
    for refused in (
        lambda: creditstan.loss(fit, book),
        lambda: creditstan.coarse_grain(fit),
        lambda: creditstan.forecast(fit, obligors=100),
        lambda: creditstan.check(table, normalise=100, rate_basis="stock"),
    ):
        with pytest.raises(InputError, match="a stock"):
            refused()


@pytest.mark.parametrize(
    ("start", "method"), [("1900", "nuts"), slow("1970-Q1", "filter"), slow("1990-01", "filter")]
)
def test_a_forecast_against_the_exact_one(start, method):
    """Given the posterior's draws, the next probit is normal, by dense conditioning."""
    table = history(start, 60)
    months = creditstan.check(table).period_months
    drawn = creditstan.fit(table, priors=KNOWN, **QUICK).draws["posterior"]
    found = creditstan.forecast(table, months=months, priors=KNOWN, method=method, years=0)
    z, lags = special.ndtri(table["rate"]) - MU, abs(np.subtract.outer(*[np.arange(61)] * 2))
    laws = []
    for sigma, noise in zip(*(np.ravel(drawn[n])[::2] for n in ("sigma", "noise")), strict=True):
        c = sigma**2 / (1 - PHI**2) * PHI ** (months * lags) + noise**2 * np.eye(61)
        slope = np.linalg.solve(c[:-1, :-1], c[-1, :-1])
        laws.append((MU + slope @ z, np.sqrt(c[-1, -1] - slope @ c[-1, :-1])))
    for level in (0.5, 0.95, 0.99):
        below = stats.norm.cdf(special.ndtri(found.rate.quantiles[level]), *np.transpose(laws))
        close(1 - below.mean(), 1 - level, rtol=0.15 if level > 0.5 else 0.05)
    lasting, noise = np.ravel(drawn["stationary_sd"]) ** 2, np.ravel(drawn["noise"]) ** 2
    with_it, without = np.median([lasting + noise, lasting] / (1 + lasting + noise), axis=1)
    close(found.asset_correlation.median, with_it, rtol=0.05)
    close(found.asset_correlation_without_noise.median, without, rtol=0.1)
    assert found.method == method


def test_zeros_are_censored_and_a_stored_fit_keeps_them(tmp_path):
    table = history("1900", 100)
    rounded = table.assign(rate=table["rate"] * (table["rate"] > table["rate"].median()))
    rounded.loc[7, "rate"] = np.nan
    fit = creditstan.fit(rounded, "static_rate", **QUICK)
    # Dropping the zeros would double the level and halve the spread.
    close(special.ndtr(fit.table["mean"]["mu"]), table["rate"].mean(), rtol=0.1)
    close(fit.table["mean"]["rho"], LASTING + NOISE**2, rtol=0.35)
    close((fit.to_arviz()["posterior_predictive"]["rate"] == 0).mean(), 0.5, 0.07)
    stored = creditstan.load_fit(*fit.save(tmp_path))
    assert stored.to_dict() == fit.to_dict()
    again = creditstan.forecast(stored, years=0)
    assert again.provenance.data == fit.provenance.data
    close(again.rate.mean, table["rate"].mean(), rtol=0.1)


def test_rates_and_counts_are_never_ranked_together(annual):
    with pytest.raises(InputError, match="cannot be ranked together"):
        creditstan.compare(annual, ["ou_binomial", "ou_rate"])
    options = {"lfo_from": 2013, **QUICK}
    rates, counts = (creditstan.compare(annual, m, **options) for m in ("static_rate", "hawkes"))
    with pytest.raises(InputError, match="cannot be ranked"):
        creditstan.rank(rates=rates, counts=counts)


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        ("fit", {"model": "ou_binomial"}, "such as ou_rate"),
        ("fit", {"model": "ou_rate", "normalise": 1000}, "leave out --normalise"),
        ("fit", {"end": "1990-Q3", "start": "1990-Q2"}, "at least 3 periods"),
        ("forecast", {"assigned_pd": {"simulated": 0.01}}, "tested against counts"),
        ("check", {"rate_basis": "stock", "window": 12}, "cannot go with"),
        ("check", {"rate_basis": "yearly"}, "must be period or"),
    ],
)
def test_a_refusal_names_its_cause(call, options, message):
    with pytest.raises(InputError, match=message):
        getattr(creditstan, call)(history(), **options)


def test_rates_that_hardly_vary_are_refused():
    with pytest.raises(InputError, match="3 different rates"):
        creditstan.fit(history().assign(rate=[0, 0.01] * 24))


def test_beside_counts_a_column_called_rate_is_still_the_users_own(annual, tmp_path):
    own = ("  vector[2] prior_mu;", "  vector[T] rate;\n  vector[2] prior_mu;")
    copy = edited(STAN_FOLDER / "plain" / "static_vasicek.stan", tmp_path / "mine.stan", own)
    interest = pd.DataFrame({"period": annual["period"], "rate": np.linspace(2, 6, len(annual))})
    data = creditstan.export(annual, copy, covariates=interest, use=[]).data
    close(data["rate"], interest["rate"], 1e-12)


def test_a_loss_is_the_rate_times_the_exposure():
    fit = creditstan.fit(history("1960", 30), **QUICK)
    book = pd.DataFrame({"exposure": [10.0], "lgd": 0.5, "count": 100_000, "maturity": 2})
    found, rate = creditstan.loss(fit, book, levels=[0.99]), creditstan.forecast(fit, years=0).rate
    close([found.expected_loss, found.ecl.twelve_month], 5e5 * rate.mean, rtol=0.03)
    close(found.value_at_risk[0.99], 5e5 * rate.quantiles[0.99], rtol=0.06)
    assert found.creditriskplus and any("short-lived risk" in w for w in found.warnings)


@pytest.mark.slow
def test_a_scenario_moves_a_rate_by_its_effect():
    table = history(periods=80).assign(jobless=np.random.default_rng(2).normal(6, 1, 80))
    table["rate"] = special.ndtr(special.ndtri(table["rate"]) + 0.2 * (table["jobless"] - 6))
    ahead = pd.DataFrame({"period": pd.period_range("2010Q1", periods=4, freq="Q")})
    paths = {"calm": ahead.assign(jobless=6), "bad": ahead.assign(jobless=8)}
    found = creditstan.forecast(table, use="jobless", scenarios=paths, months=3)
    calm, bad = (special.ndtri(case.rate.quantiles[0.5]) for case in found.scenarios.values())
    close(bad - calm, 0.4, 0.08)


@pytest.mark.slow
def test_blocks_and_scales_of_rates():
    table = history(periods=80)
    blocks = creditstan.compare(table, months=12)
    assert set(blocks.ranking) == {"ou_rate", "ou_rate:direct", "static_rate"}
    # All three are densities of the same annual rates, and there is little memory between years.
    assert np.ptp(blocks.table["elpd_lfo"]) < 4
    long_run = creditstan.coarse_grain(table, scales=[3]).scales[3].stationary
    assert (
        long_run["asset_correlation"].low < LASTING + NOISE**2 < long_run["asset_correlation"].high
    )
    assert np.isfinite(creditstan.sweep(table, scales=[1, 2]).table["elpd_lfo"]).all()


@pytest.mark.parametrize("basis", ["period", slow("stock")])
def test_a_report_on_rates(basis, tmp_path):
    table = history(periods=32).assign(rate_basis=basis)
    if basis == "stock":
        table = pd.concat([table, table.assign(segment="none", rate=0.0)])
    table.to_csv(tmp_path / "rates.csv", index=False)
    found = cli_json("report", "rates.csv", *QUICK_FLAGS * (basis == "period"), cwd=tmp_path)
    (segment,) = found["segments"].values()
    mixture, page = segment["mixture"], (tmp_path / "out" / "report.html").read_text()
    assert (list(mixture["weights"]), mixture["baseline"]["model"]) == (["ou_rate"], "static_rate")
    mean = table["rate"][:32].mean() * (4 if basis == "period" else 1)
    close(mixture["baseline"]["rate"]["mean"], mean, rtol=0.3)
    assert mixture["backtest"]["coverage"]["0.95"] >= 0.75
    assert ("short-lived risk." in segment["findings"][2]["text"]) == (basis == "period")
    assert ("Left out" in page) == (basis == "stock") and "nan%" not in page
    shown = cli("forecast", "rates.csv", "--segment=simulated", "--backtest", cwd=tmp_path).stdout
    assert "Expect a rate of" in shown and "Rates in the backtest" in shown


@pytest.mark.slow
@pytest.mark.parametrize("model", RATE_MODELS)
def test_a_plain_copy_has_the_same_posterior_and_simulates(model, tmp_path, unverified):
    table = history(periods=20)
    table["rate"] *= table["rate"] > table["rate"].quantile(0.2)
    file, _ = creditstan.new(tmp_path / "plain.stan", model, plain=True)
    plain, bundled = (creditstan.fit(table, m, chains=2, draws=1500).table for m in (file, model))
    names = [name for name in bundled.index if name in (*TRUTH, "rho")]
    close(((plain["median"] - bundled["median"]) / bundled["sd"])[names], 0, 0.3)
    drawn = creditstan.simulate(file, periods=30, start=1990, parameters={"mu": -1.0})
    close(special.ndtri(drawn["rate"]).mean(), -1, 0.8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("check", "old", "new"),
    [
        ("log_lik", " - std_normal_lpdf(inv_Phi(rate[t]))", ""),
        ("pd", "rep_vector(Phi(mu), T)", "rep_vector(Phi(centre), T)"),
        ("rate_rep", "T), spread)", "T), 0.5 * spread)"),
        ("held_out", "dot_product(weight, log_lik)", "sum(log_lik)"),
    ],
)
def test_a_wrong_edit_of_a_program_of_rates_fails_its_check(check, old, new, tmp_path):
    copy = edited(STAN_FOLDER / "plain" / "static_rate.stan", tmp_path / "mine.stan", (old, new))
    assert not creditstan.verify(copy).table["passed"][check]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["filter", "nuts"])
@pytest.mark.parametrize(
    ("file", "options", "first", "posterior", "elpd", "forecast"),
    [
        (
            "sp-annual.csv",
            {"segment": "SG"},
            "2009",
            [(-1.838, 0.108), (0.9447, 0.0271), (0.0974, 0.0202), (0.076, 0.057)],
            -0.93,
            [3.26, 2.76, 7.37, 10.74],
        ),
        (
            "fed-delinquency-quarterly.csv",
            {"segment": "business", "rate_basis": "stock"},
            "2015-Q1",
            [(-1.998, 0.233), (0.9953, 0.0028), (0.0230, 0.0015), (0.0025, 0.0019)],
            60.35,
            [0.987, 0.982, 1.170, 1.257],
        ),
    ],
)
def test_reference_values(real_data, method, file, options, first, posterior, elpd, forecast):
    """From a Kalman filter and importance sampling. The score is that of the probits."""
    given = {"data": real_data / file, "method": method, **options}
    fit = creditstan.fit(model="ou_rate", **given)
    (mean, sd), table = np.transpose(posterior), fit.table.loc[list(TRUTH)]
    close((table["mean"] - mean) / sd, 0, 0.15)
    close(table["sd"], sd, rtol=0.15)
    rates = fit.draws["observed_data"]["rate"].to_series()[first:]
    score = creditstan.sweep(models="ou_rate", scales=[1], lfo_from=first, **given).table[
        "elpd_lfo"
    ]
    close(score + stats.norm.logpdf(special.ndtri(rates)).sum(), elpd, 0.5)
    found = creditstan.forecast(fit, months=fit.provenance.data.period_months, years=0).rate
    close(100 * np.array([found.mean, *found.quantiles.values()])[:4], forecast, rtol=0.05)
