"""Migrations and provisions through the commands, against the process that made the data."""

import numpy as np
import pandas as pd
import pytest
from helpers import MIGRATION, QUICK, cli_json, close, edited, slow
from scipy import special

import creditstan
from creditstan import InputError
from creditstan.model.program import STAN_FOLDER

TINY = QUICK | {"chains": 1, "warmup": 150, "draws": 200}
GRADES = ["A", "BB", "CCC"]
STEP = np.array([[0.9, 0.09, 0.009, 0.001], [0.05, 0.85, 0.09, 0.01], [0.01, 0.14, 0.75, 0.1]])
LOANS = pd.DataFrame(
    {"segment": GRADES, "exposure": [900, 500, 100], "maturity": 3, "stage": [2, 1, 3]}
)


def steady(frequency="Y", periods=10, effect=0):
    """Moves by one constant matrix, but for a covariate's effect on the upper grades' falls."""
    rng, rows = np.random.default_rng(1), []
    for t, period in enumerate(pd.period_range("2001", periods=periods, freq=frequency)):
        shift = effect * np.sin(t) * np.array([[1, 1, 0], [1, 1, 0], [0, 0, 0]])
        worse = special.ndtr(special.ndtri(1 - STEP.cumsum(axis=1)[:, :3]) + shift)
        counts = rng.multinomial(20_000, -np.diff(worse, prepend=1, append=0))
        rows += [
            (str(period), GRADES[s], [*GRADES, "D"][j], n, np.sin(t))
            for (s, j), n in np.ndenumerate(counts)
        ]
    return pd.DataFrame(rows, columns=["period", "from", "to", "count", "slump"])


def after(periods):
    return np.linalg.matrix_power(np.vstack([STEP, [0, 0, 0, 1]]), periods)[:3]


def means(matrix):
    return [[cell["mean"] for cell in row.values()] for row in matrix.values()]


@pytest.mark.parametrize(("frequency", "yearly"), [("Y", 1), slow("Q", 4), slow("M", 12)])
def test_a_stored_fit_forecasts_and_provides_by_the_matrixs_powers(frequency, yearly, tmp_path):
    creditstan.fit(steady(frequency), **TINY).save(fit := tmp_path / "fit.nc")
    found = cli_json("forecast", fit, "--years=3", "--out", tmp_path)
    for kind in ("one_year", "long_run"):
        close(means(found["migration"][kind]), after(yearly), 2e-4, 0.12)
    for s, own in enumerate(found["segments"].values()):
        lost = [row["cumulative"]["mean"] for row in own["term_structure"]]
        close(lost, [after(yearly * year)[s, -1] for year in (1, 2, 3)], 0, 0.15)
        close(own["defaults"]["mean"], 20_000 * after(yearly)[s, -1], 0, 0.15)
    assert "biased" not in " ".join(found["warnings"])
    assert len(pd.read_csv(tmp_path / "forecast-migration.csv")) == 24
    LOANS.to_csv(book := tmp_path / "loans.csv", index=False)
    lost = cli_json("loss", fit, "--portfolio", book, "--out", tmp_path)
    ecl, rows = lost["ecl"], pd.read_csv(tmp_path / "loss-provisions.csv")
    expected = [500 * after(yearly)[1, -1], 900 * after(3 * yearly)[0, -1], 100]
    close(list(ecl["stages"].values()), expected, 0, 0.12)
    close(rows["provision"].sum(), ecl["provision"], 1e-9)
    assert ecl["provision_low"] < ecl["provision"] < ecl["provision_high"] and lost["obligors"] == 2


def test_grades_without_moves_warn_of_a_lifetime_figure():
    fit = creditstan.fit(steady(), "ou_binomial", segment="BB", **TINY)
    lost = creditstan.loss(fit, LOANS[1:2].assign(stage=2))
    assert "biased" in " ".join(lost.warnings)
    assert lost.ecl.provision_low < 500 * (1 - 0.99**3) < lost.ecl.provision_high
    assert "biased" not in " ".join(creditstan.forecast(fit, years=1).warnings)


def test_scores_of_moves_and_of_defaults_are_not_ranked_together():
    with pytest.raises(InputError, match="cannot be ranked together"):
        creditstan.compare(steady(), [MIGRATION, "joint_ou"])
    with pytest.raises(InputError, match="needs the moves"):
        creditstan.fit("example-segments", MIGRATION)


@pytest.mark.slow
def test_a_scenario_moves_the_grades_and_reaches_the_report(tmp_path):
    paths = {
        n: pd.DataFrame({"period": [2011, 2012, 2013], "slump": x})
        for n, x in (("calm", 0), ("bad", 1))
    }
    options = {"use": "slump", "scenarios": paths, "scenario_weights": [0.75, 0.25], **TINY}
    table = steady(effect=0.3).replace({"from": {"CCC": "<b>"}, "to": {"CCC": "<b>"}})
    loans, grades = LOANS.replace("CCC", "<b>"), ["A", "BB", "<b>"]
    found = creditstan.report(table, "ou_macro", portfolio=loans, grades=grades, **options)
    ecl = found.loss.ecl
    calm, bad = (ecl.scenarios[name].stages[2] for name in paths)
    close(calm, 900 * after(3)[0, -1], rtol=0.2)
    assert bad > 1.3 * calm
    close(ecl.stages[2], 0.75 * calm + 0.25 * bad, 1e-9)
    close(ecl.rows["provision bad"].sum(), ecl.scenarios["bad"].provision, 1e-9)
    found.save(tmp_path)
    assert len(pd.read_csv(tmp_path / "report-joint-term-structure.csv")) == 9
    assert "Moves between the grades" in found.html and "<b><" not in found.html


@pytest.mark.slow
def test_leave_future_out_is_what_the_last_years_add_to_the_evidence():
    table = creditstan.simulate(MIGRATION, periods=10, obligors=500, parameters={"segments": 2})
    options = QUICK | {"priors": {"mu": [-2.4, 1]}}
    whole, early = (
        creditstan.compare(table, end=end, lfo_from=first, **options).table.iloc[0]
        for first, end in ((2009, 2010), (2008, 2008))
    )
    close(whole["elpd_lfo"], whole["log_evidence"] - early["log_evidence"], 0.8)


@pytest.mark.slow
def test_simulated_parameters_are_recovered_despite_a_mass_move():
    table = creditstan.simulate(MIGRATION, periods=30, parameters={"segments": 4}, seed=2)
    factor = table.attrs["truth"]["factor"]
    cell = table.eval("period == '2010' and `from` == 'simulated 2' and to == 'simulated 3'")
    table.loc[cell, "count"] = 6000
    fit = creditstan.fit(table, **QUICK)
    true = {"move_loading": 0.15, "move_level": -1.4, "phi": 0.95, "gap[1,1]": 0.7, "gap[3,2]": 3}
    true |= {"move_sd[simulated 3]": 0.12, "typical_loading": 0.25}
    for name, value in true.items():
        rows = fit.table[fit.table.index.str.startswith(name)]
        assert len(rows) and (abs(rows["mean"] - value) < 3.5 * rows["sd"]).all(), name
    fitted = fit.draws["posterior"]["f"].mean(["chain", "draw"]).to_numpy()
    line = np.polyfit(factor, fitted, 1)
    assert np.abs(fitted - np.polyval(line, factor)).max() < 0.6 and line[0] > 0.6


@pytest.mark.slow
def test_verify_sees_moves_that_are_scored_one_way_and_followed_another(tmp_path):
    plain = STAN_FOLDER / "plain" / f"{MIGRATION}.stan"
    wrong = edited(plain, tmp_path / "wrong.stan", (" * move_chances[T - horizon + h];", ";"))
    table = creditstan.verify(wrong).table
    assert list(table.index[~table["passed"]]) == ["moves"]


@pytest.mark.slow
def test_a_stan_file_simulates_its_moves(unverified):
    plain = STAN_FOLDER / "plain" / f"{MIGRATION}.stan"
    table = creditstan.simulate(plain, periods=4, obligors=900, parameters={"move_loading": 0})
    assert (table.groupby(["period", "from"])["count"].sum() == 900).all()
    assert len(creditstan.check(table).grades) == 5


@pytest.mark.slow
def test_the_agencys_matrix(real_data):
    """The reference is the pooled matrix, from which a model with a cycle differs somewhat."""
    found = creditstan.forecast(real_data / "sp-migrations.csv", years=0, **QUICK).to_dict()
    matrix = np.vstack([means(found["migration"]["long_run"]), np.eye(8)[-1]])
    close(100 * matrix[3:7, -1], [0.116, 0.548, 2.655, 26.53], 0, 0.35)
    close(100 * np.linalg.matrix_power(matrix, 5)[3:7, -1], [1.08, 5.13, 19.78, 62.05], 0, 0.25)
    assert "in 2021, 796 of 1,266 in AA became A" in " ".join(found["warnings"])
