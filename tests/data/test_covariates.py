"""Covariates and scenarios are joined as pandas would join them, or refused by name."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import cli, cli_json, close

import creditstan
from creditstan import InputError
from creditstan.data.reader import read
from creditstan.data.scenario_files import paths_ahead, read_scenarios

STARTS = {"M": "2001-01", "Q": "2001-Q1", "Y": "2001"}
PERIODS = {"M": 96, "Q": 32, "Y": 8}


def history(frequency="Q"):
    table = creditstan.simulate(start=STARTS[frequency], periods=PERIODS[frequency], obligors=9000)
    return table.drop(columns="segment")


def macro(frequency="Q", first="1998", last="2012-12", seed=0, names=("gdp", "jobs")):
    index = pd.period_range(first, last, freq=frequency, name="period")
    values = np.random.default_rng(seed).normal(50, 4, (len(index), len(names)))
    return pd.DataFrame(values.round(3), index, list(names))


def joined(table, covariates, use=None):
    return creditstan.check(table, covariates=covariates, use=use)


@pytest.mark.parametrize("own", "MQY")
@pytest.mark.parametrize("theirs", "MQY")
def test_finer_ones_are_averaged_and_coarser_ones_held(own, theirs):
    source, months = macro(theirs), pd.period_range("2001-01", "2008-12", freq="M")
    expected = source.loc[months.asfreq(theirs)].groupby(months.asfreq(own)).mean()
    close(joined(history(own), source).clean[["gdp", "jobs"]], expected, 1e-12)


def test_lags_changes_and_growth_rates():
    gdp = macro()["gdp"]
    expected = {
        "gdp:lag2": gdp.shift(2),
        "GDP:change": gdp.diff(),
        "gdp:growth1y": 100 * gdp.pct_change(4),
        "gdp:growth4:lag1q": 100 * gdp.pct_change(4).shift(),
        "gdp:change:change": gdp.diff().diff(),
    }
    for term, values in expected.items():
        close(joined(history(), macro(), [term]).clean[term], values["2001":"2008"], 1e-12)
    with pytest.raises(InputError, match="multiple of 3"):
        joined(history("M"), macro(), ["gdp:growth2"])


def test_a_column_of_the_history_loses_the_periods_that_its_lag_uses_up():
    table = history().assign(gdp=macro()["gdp"].to_numpy()[:32])
    found = joined(table, None, "gdp:lag2")
    close(found.clean["gdp:lag2"], table["gdp"][:-2])
    assert list(found.clean["defaults"]) == list(table["defaults"][2:])
    assert "first 2 period(s)" in found.warnings[0]


def test_a_covariate_called_a_rate_is_no_segment():
    table = pd.DataFrame({"year": range(2001, 2009), "Default rate": np.arange(1, 9) / 100})
    table["Unemployment rate"] = [4, 6, 5, 7, 4, 3, 8, 5.5]
    found = joined(table, None, ["unemployment_rate"])
    close(found.clean[["rate", "unemployment_rate"]], table.iloc[:, 1:])


def test_a_column_that_differs_between_segments_needs_one_chosen():
    parts = [
        history().assign(segment=s, gdp=macro(seed=i)["gdp"][:32].values)
        for i, s in enumerate("ab")
    ]
    with pytest.raises(InputError, match="'gdp' differs between the segments"):
        joined(pd.concat(parts, ignore_index=True), None, "gdp")
    found = creditstan.check(pd.concat(parts, ignore_index=True), use="gdp", segment="b")
    close(found.clean["gdp"], parts[1]["gdp"])


def test_a_daily_download_with_holidays(tmp_path):
    days = pd.bdate_range("2000-01-01", "2009-12-31")
    rate = pd.Series(np.random.default_rng(1).uniform(1, 5, len(days)).round(2), days)
    rate.iloc[::17] = np.nan
    rate.rename("DGS10").rename_axis("DATE").to_csv(tmp_path / "DGS10.csv", na_rep=".")
    expected = rate["2001":"2008"].groupby(lambda day: day.to_period("M")).mean()
    close(joined(history("M"), tmp_path / "DGS10.csv").clean["DGS10"], expected, 1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.drop(m.index[20]), "'gdp' has no value for 1 of .* the first 2003-Q1"),
        (lambda m: m.assign(jobs=7.0), "'jobs' is 7 in every period"),
        (lambda m: m.assign(jobs=3 - 2 * m["gdp"]), "'gdp' and 'jobs' are duplicates"),
        (lambda m: [m, m[["jobs"]]], "2 columns are called 'jobs'"),
        (lambda m: m.astype(object).assign(jobs=["oops", *m["jobs"][1:]]), "'oops' is not a num"),
    ],
)
def test_a_bad_column_is_named(change, message):
    with pytest.raises(InputError, match=message):
        joined(history(), change(macro()))


def test_the_advice_on_a_short_file_leads_to_a_join(tmp_path):
    history().to_csv(tmp_path / "h.csv", index=False)
    macro(first="2002-04", last="2007-06").to_csv(tmp_path / "m.csv")
    command = ["check", tmp_path / "h.csv", "--covariates", tmp_path / "m.csv"]
    advice = re.search(r"pass (.*?), or", cli(*command).stderr)[1].split()
    found = cli_json(*command, *advice)
    assert found["segments"]["all"]["periods"] == 21
    assert list(found["covariates"]) == ["gdp", "jobs"]


def test_doubtful_columns_get_warnings_and_sound_ones_none():
    source, table = macro(), history()
    assert joined(table, source).warnings == []
    doubtful = {
        "'level' trends": source.assign(level=np.arange(60) + source["gdp"] / 9)[["level"]],
        "'gdp', 'jobs', 'mix' are nearly collinear": source.assign(
            mix=source.sum(axis=1) + macro(seed=5)["gdp"] / 9
        ),
        "'seen' moves exactly": table[["period"]].assign(seen=table["defaults"] / 90),
    }
    for message, covariates in doubtful.items():
        assert message in " ".join(joined(table, covariates).warnings)


def ahead(scenarios, use, frequency="Q", periods=4, weights=None):
    panel = read(history(frequency), covariates=macro(), use=use).panel
    return paths_ahead(panel, panel.terms, read_scenarios(scenarios, {}), weights, periods)


def test_a_scenario_continues_the_history_through_its_lags_and_changes():
    future = macro(first="2009", last="2010-12", seed=3)
    whole = pd.concat([macro()[:"2008"], future])
    expected = pd.concat([whole["gdp"].pct_change(4) * 100, whole["jobs"].shift(2)], axis=1)
    found = ahead({"bad": future}, ["gdp:growth4", "jobs:lag2"]).covariates["bad"]
    close(found, expected["2009":], 1e-12)
    yearly = ahead({"bad": future}, ["gdp"], "Y", 2).covariates["bad"]
    close(yearly[:, 0], future["gdp"].groupby(future.index.year).mean(), 1e-12)


def test_a_later_scenario_is_moved_back_with_no_jump_in_its_growth():
    future = macro(first="2012", last="2012-12", seed=3)
    paths = ahead({"late": future}, ["gdp:growth", "jobs:lag1"])
    growth = 100 * pd.concat([macro()[:"2011"], future])["gdp"].pct_change()
    close(paths.covariates["late"][:, 0], growth["2012":], 1e-12)
    close(paths.covariates["late"][:, 1], [macro()["jobs"]["2008Q4"], *future["jobs"][:3]])
    assert any("36 months after" in warning for warning in paths.warnings)


def test_lags_alone_supply_a_forecast_but_the_files_later_values_never_do():
    close(ahead(None, ["gdp:lag4"]).covariates[""][:, 0], macro()["gdp"]["2008":"2008"])
    with pytest.raises(InputError, match=r"needs 'gdp:lag3' from 2009-Q4 on.*--scenario"):
        ahead(None, ["gdp:lag3"])


def test_one_file_with_a_column_of_names():
    parts = {name: macro(first="2009", seed=i) for i, name in enumerate(["up", "down"], 1)}
    table = pd.concat(parts, names=["Scenario Name"]).reset_index()
    paths = ahead(table, ["gdp"], weights=[0.7, 0.3])
    assert paths.weights == pytest.approx({"up": 0.7, "down": 0.3})
    close(paths.covariates["down"][:, 0], parts["down"]["gdp"])
    assert list(ahead({"down": table}, ["gdp"]).covariates) == ["down"]
    assert "equal weights" in ahead(table, ["gdp"]).warnings[-1]


@pytest.mark.parametrize(
    ("scenario", "weights", "message"),
    [
        (macro(first="2009", last="2009-09"), None, "too short.* 9 of the 12 months"),
        (macro(last="2008-12"), None, "before the forecast starts"),
        (macro(first="2009", names=["other"]), None, "no column 'gdp'; it has 'other'"),
        (macro(first="2009"), [0.5, 0.5], "2 number.* 1 scenario"),
        (macro(first="2009"), [60], "sum to 1"),
    ],
)
def test_an_unusable_scenario_is_refused(scenario, weights, message):
    with pytest.raises(InputError, match=message):
        ahead({"s": scenario}, ["gdp"], weights=weights)


def test_a_scenario_in_other_units_gets_a_warning():
    assert ahead({"s": macro()["2001":].shift(32, "Q")[:20]}, ["gdp"]).warnings == []
    assert "far outside" in ahead({"s": macro(first="2009") / 100}, ["gdp"]).warnings[-1]


def test_files_as_published(real_data):
    saved = real_data / "as-saved"
    files = [saved / f"{name}.csv" for name in ("INDPRO", "CFNAI", "USSTHPI")]
    use = ["INDPRO:growth12", "CFNAI", "USSTHPI"]
    found = joined(real_data / "fdic-monthly.csv", files, use)
    prepared = pd.read_csv(real_data / "us-macro-monthly.csv", index_col="period")
    close(found.clean["CFNAI"], prepared.loc[found.clean["period"], "cfnai"], 1e-9)
    assert "'USSTHPI' trends" in found.warnings[0]
    panel = read(
        real_data / "fdic-by-charter.csv",
        covariates=saved / "2022-table_1a_historic_domestic.csv",
        segment="commercial",
    ).panel
    assert len(panel.chosen) == 16
    for file in saved.glob("202*everely*"):
        paths = paths_ahead(panel, panel.terms, read_scenarios(file, {}), None, 36)
        (values,) = paths.covariates.values()
        assert len(values) == 39 and values[:, panel.chosen.index("Unemployment rate")].max() == 10


def test_a_scenario_that_starts_early_says_what_is_lost_and_its_advice_restores_it():
    stress = macro(first="2008-04", seed=3)
    (warning,) = [w for w in ahead({"s": stress}, ["gdp"]).warnings if "first 9 months" in w]
    end = re.search(r"--to (\S+)\.", warning)[1]
    panel = read(history(), covariates=macro(), end=end).panel
    paths = paths_ahead(panel, panel.terms, read_scenarios(stress, {}), None, 4)
    close(next(iter(paths.covariates.values())), stress)


@pytest.mark.parametrize(
    ("own", "end", "theirs", "first"), [("Q", "2007-Q1", "Y", "2008"), ("Y", 2006, "Q", "2007-10")]
)
def test_realised_values_never_fill_the_months_before_a_scenario(own, end, theirs, first):
    panel = read(history(own), covariates=macro(), use=["gdp"], end=end).panel
    flat = macro(theirs, first).assign(gdp=51)
    paths = paths_ahead(panel, panel.terms, read_scenarios({"s": flat}, {}), None, 2)
    close(paths.covariates["s"], 51)
    assert "moved back" in paths.warnings[0]


def test_names_of_scenarios_and_of_weights_are_matched_or_refused():
    parts = {name: macro(first="2009", seed=i) for i, name in enumerate(["up", "down"], 1)}
    for weights in ({"down": 0.1, "up": 0.9}, pd.Series({"down": 0.1, "up": 0.9})):
        assert ahead(parts, ["gdp"], weights=weights).weights == {"up": 0.9, "down": 0.1}
    with pytest.raises(InputError, match="named as the scenarios"):
        ahead(parts, ["gdp"], weights={"up": 0.9, "dwn": 0.1})
    with pytest.raises(InputError, match="holds 'up', 'down'"):
        ahead({"dwn": pd.concat(parts, names=["scenario"]).reset_index()}, ["gdp"])


def test_a_gap_or_too_coarse_a_scenario_is_refused_and_the_advice_works():
    future = macro(first="2009")
    with pytest.raises(InputError, match="no 'gdp' for 2010-Q3"):
        ahead({"s": future.drop(future.index[6])}, ["gdp"])
    for scenarios, term in (({"s": macro("Y", "2009")}, "gdp:change"), (None, "gdp:lag1")):
        with pytest.raises(InputError) as refusal:
            ahead(scenarios, [term])
        assert ahead(scenarios, re.findall("--use '(.*)'", str(refusal.value))).periods >= 4
    assert "no scenario can change" in " ".join(ahead({"s": future}, ["gdp:lag4"]).warnings)


def test_fractions_a_code_for_missing_and_fiscal_years_get_warnings():
    panel = read(history(), covariates=macro() - 48, use=["gdp"]).panel
    fractions = read_scenarios({"s": (macro(first="2009") - 48) / 200}, {})
    assert "units" in paths_ahead(panel, panel.terms, fractions, None, 4).warnings[0]
    coded = macro().assign(gdp=lambda m: m["gdp"].mask(m.index == "2004Q2", -999))
    assert "holds -999" in " ".join(joined(history(), coded).warnings)
    for day, doubted in (("-03-31", True), ("-12-31", False), ("-01-01", False)):
        dated = history("Y").assign(period=lambda t, day=day: t["period"] + day)
        assert ("fiscal" in " ".join(joined(dated, macro()).warnings)) == doubted
