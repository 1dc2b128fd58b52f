"""Calendar patterns and breaks, against simulated truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import JOINT_MODELS, QUICK, RELEASED, cli, cli_json, close, slow
from scipy import signal, special

import creditstan
from creditstan import InputError
from creditstan.data.panel import Panel
from creditstan.data.seasons_and_breaks import season_warnings
from creditstan.predict.between_segments import correlations_by_horizon

MU, SD, PHI, SHIFT = -2.3, 0.1, 0.6, 0.6
SEASON = np.array([0.3, 0, -0.1, -0.2])
OBLIGORS, CALENDAR = 20_000, {"seasons": True, "breaks": ["2005"]}
LONG_RUN = 1 - np.prod(special.ndtr(-(MU + SEASON) / np.sqrt(1 + SD**2)))


def path(periods, phi, rng):
    shocks = rng.normal(size=periods) * np.r_[1, np.full(periods - 1, np.sqrt(1 - phi**2))]
    return signal.lfilter([1], [1, -phi], shocks)


def history(model):
    """Thirty years of quarters, which start in the third and end in the first."""
    rng, periods = np.random.default_rng(3), pd.period_range("1990Q3", "2020Q1", freq="Q")
    state = MU + SEASON[periods.quarter - 1] - SHIFT * (periods.year < 2005)
    rate = special.ndtr(state + SD * path(len(periods), PHI, rng))
    if model == "ou_rate":
        return pd.DataFrame({"period": periods, "rate": rate, "rate_basis": "period"})
    tables = [
        pd.DataFrame({"period": periods, "segment": name, "obligors": OBLIGORS}).assign(
            defaults=rng.binomial(OBLIGORS, rate)
        )
        for name in "AB"[: 1 + model.startswith("joint")]
    ]
    return pd.concat(tables)


@pytest.mark.parametrize("model", ["ou_macro", "ou_rate", *map(slow, JOINT_MODELS)])
def test_the_effects_are_found_and_are_not_read_as_risk(model, tmp_path, unscored):
    options = CALENDAR | QUICK | ({"constants": {"factors": 1}} if "factors" in model else {})
    fit = creditstan.fit(history(model), model, **options)
    close(fit.table["mean"][[f"season[{i}]" for i in (1, 2, 3, 4)]], SEASON, 0.04)
    close(fit.table["mean"]["shift[2005-Q1]"], SHIFT, 0.12)
    stored = creditstan.load_fit(*fit.save(tmp_path))
    assert stored.to_dict() == fit.to_dict()
    ahead = creditstan.forecast(stored, years=3)
    own = next(iter(ahead.segments.values()), ahead)
    close(own.default_probability.long_run.median, LONG_RUN, rtol=0.15)
    close(
        own.term_structure["conditional_mean"][3], own.default_probability.long_run.median, 0, 0.04
    )
    # The last quarter is the worst season, which would double today's figure.
    close(own.default_probability.today.median, LONG_RUN, rtol=0.5)
    assert own.asset_correlation.median < 1.5 * SD**2
    steps = np.diff(own.outcome.so_far.mean(axis=(0, 1)), prepend=0)
    assert steps.argmax() == 3 and abs(ahead.systematic_factor["median"]).max() < 4
    horizons = creditstan.coarse_grain(stored, scales=[3])
    quarter = (horizons.segments or {"A": horizons})["A"].scales[3]
    assert quarter.asset_correlation.median < 1.5 * SD**2


def test_a_shared_calendar_is_no_correlation_between_segments():
    rng, periods = np.random.default_rng(1), 400
    effect, own = np.resize(SEASON, (1, periods)), SD * rng.normal(size=(1, periods, 2))
    pooled = {"pd": special.ndtr(MU + effect[..., None] + own), "calendar_effect": effect}
    panel = replace(Panel.of_rates("A", 24_000, 3, np.zeros(periods)), segments=("A", "B"))
    panel = panel.with_counts(np.full((periods, 2), 1e6), np.rint(1e6 * pooled["pd"][0]))
    (found,) = correlations_by_horizon(pooled, panel, {3: panel}, 1)[0].values()
    assert abs(found.correlation.median[0, 1]) < 0.15 < 0.6 < found.observed_correlation[0, 1]


@pytest.mark.slow
def test_both_methods_agree_and_the_report_follows_the_calendar(tmp_path):
    table = history("ou_macro")[34:82]
    table.assign(noise=np.random.default_rng(1).normal(size=48)).to_csv(
        tmp_path / "counts.csv", index=False
    )
    flags = ["counts.csv", "--seasons", "--break=2005"]
    report = cli_json("report", *flags, "--use=noise", cwd=tmp_path)
    (segment,) = report["segments"].values()
    assert segment["comparison"]["ranking"][0] == segment["model"] == "ou_macro"
    assert list(segment["mixture"]["weights"]) == ["ou_macro"]
    assert "ou_macro without covariates" in segment["findings"][0]["text"]
    assert "ignoring the break" in segment["findings"][2]["text"]
    assert "--seasons" in report["command"] and "--break=2005" in report["command"]
    assert not any("calendar" in warning for warning in report["warnings"])
    sampled = cli_json("forecast", *flags, "--method=nuts", "--years=0", cwd=tmp_path)
    filtered = segment["mixture"]
    assert filtered["models"]["ou_macro"]["method"] == "filter"
    close(filtered["forecast"]["defaults"]["mean"], sampled["defaults"]["mean"], rtol=0.02)


def test_check_names_a_pattern_until_it_is_allowed_for():
    table = history("ou_macro")
    assert ["pass --seasons" in w for w in creditstan.check(table).warnings] == [True]
    assert not creditstan.check(table, seasons=True).warnings


@pytest.mark.parametrize("months", [1, 3])
@pytest.mark.parametrize(("obligors", "phi"), [(300, 0.98), (100_000, 0.98), (3000, 0)])
def test_a_pattern_is_claimed_in_few_histories_without_one(months, obligors, phi):
    rng, claims = np.random.default_rng(1), []
    for years in [5, 30] * 300:
        rates = special.ndtr(-2.6 + 0.35 * path(12 * years // months, phi**months, rng))
        panel = Panel.of_rates("a", 24_000, months, rng.binomial(obligors, rates) / obligors)
        claims.append(bool(season_warnings(panel)))
    assert np.mean(claims) <= 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"breaks": 2030}, "periods on both sides"),
        ({"breaks": "1990-Q3"}, "periods on both sides"),
        ({"breaks": "2005-02"}, "lies within 2005-Q1"),
        ({"breaks": "soon"}, "--break"),
        ({"seasons": True, "end": 1991}, "at least 2 years"),
    ],
)
def test_a_calendar_that_cannot_be_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        creditstan.check(history("ou_macro"), **options)


def test_doubtful_calendars(annual):
    with pytest.raises(InputError, match="these are years"):
        creditstan.check(annual, seasons=True)
    assert "24 months since" in creditstan.check(annual, breaks=[2013, 2000]).warnings[0]
    assert creditstan.export(annual, breaks=2003).model == "ou_macro"
    for model in ("ou_binomial", RELEASED / "static_vasicek.stan"):
        assert "--break cannot reach" in creditstan.export(annual, model, breaks=2003).warnings[0]


def test_an_unknown_break_is_dated_and_drawn(tmp_path):
    truth = {"mu": -2.5, "phi": 0.8, "sigma": 0.06, "mu_change": 0.7, "share_before": 0.4}
    table = creditstan.simulate("ou_break", periods=60, start=1950, parameters=truth, obligors=9000)
    fit = creditstan.fit(table, "ou_break", **QUICK)
    chances = fit.to_dict()["break_probability"]
    close([sum(chances.values()), chances["1974"]], 1, 0.05)
    bars = [bar.get_height() for bar in fit.plot().axes[1].patches]
    close(bars, 100 * np.array(list(chances.values())), 1e-9)
    ahead = creditstan.forecast(fit, years=0)
    close(ahead.default_probability.long_run.median, special.ndtr(-1.8), rtol=0.15)
    close(ahead.defaults.mean, 9000 * special.ndtr(-1.8), rtol=0.15)
    table.to_csv(tmp_path / "t.csv", index=False)
    run = cli("fit", tmp_path / "t.csv", "--model=ou_break", "--chains=1", "--draws=100")
    assert "most likely starts in 1974" in run.stdout
