"""Portfolios as users keep them."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK_FLAGS, close
from scipy import stats

import creditstan
from creditstan import InputError

ONE = {"segments": ["all"], "loadings": [[0.3, 0.7]], "factor_variances": [0.8]}
ABC = {
    "segments": list("ABC"),
    "loadings": np.eye(4)[1:].tolist(),
    "factor_variances": [0.2, 0.5, 1],
}


@pytest.fixture
def calibration(written):
    return lambda content: written(json.dumps(content), "calibration.json")


@pytest.mark.parametrize(
    ("content", "model", "expected"),
    [
        ("ead_usd,PD 1y,LGD downturn\n1000,0.02,0.5\n", ONE, 10),
        ("exposure,pd\n1000,0.02\n500,0.01\n10,42.5\n", ONE, 450),
        ("exposure,pd\n1000,2\n500,0.8\n10,40\n", ONE, 28),
        ("exposure,pd,desk\n1000,0.02,B\n", ABC, 20),
        ("exposure,pd,region\n1000,0.02,North\n", ONE, 20),
    ],
)
def test_advice_leads_to_the_right_loss(
    written, calibration, following_advice, content, model, expected
):
    found = following_advice(
        "creditriskplus", "loss", written(content), "--calibration", calibration(model)
    )
    close(found["expected_loss"], expected, rtol=1e-12)


def test_sector_weights_against_simulation(calibration):
    weights = np.array([[1, 0, 0], [0, 0.5, 0.5], [0.2, 0, 0.4]])
    book = pd.DataFrame({"exposure": [1, 2, 3], "pd": [0.05, 0.02, 0.04], "count": 200})
    found = creditstan.creditriskplus_loss(
        book.join(pd.DataFrame(weights, columns=list("ABC"))), calibration(ABC)
    )
    rng, variance = np.random.default_rng(1), np.array(ABC["factor_variances"])
    factors = rng.gamma(1 / variance, variance, (200_000, 3))
    intensity = 200 * book["pd"].to_numpy() * (factors @ weights.T + 1 - weights.sum(axis=1))
    simulated, exact = stats.ecdf(rng.poisson(intensity) @ [1, 2, 3]).cdf, found.distribution
    close(exact["cumulative"], simulated.evaluate(exact["loss"]), 0.004)
    close(found.contributions["expected_loss"], [14.8, 4, 13.6, 9.6], 1e-9)


def test_probabilities_by_rating(written, calibration, run_here):
    book = written("exposure,rating\n1000,BB\n500,A\n2000,BB\n")
    scale = written("Master scale\nGrade;PD (bps)\nA;8\nBB;150\n", "scale.csv")
    found = run_here(
        "creditriskplus", "loss", book, "--calibration", calibration(ONE), "--pd-table", scale
    )
    close(found["expected_loss"], 45.4, 1e-9)
    with pytest.raises(InputError, match="row 3: the rating 'A' is not in"):
        creditstan.creditriskplus_loss(book, calibration(ONE), pd_table={"BB": 0.015})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,exposure,pd\na,1,0.01\nb,2,0.01\nTotal A,3,0.01\nc,9,0.01\n", "called totals"),
        ("PD in %\nexposure,pd\n100,0.05\n", "the table says 'PD in %'"),
        ("exposure,pd,lgd,n_loans\n100,0.05,1,40\n", "--count-column"),
    ],
)
def test_doubts(written, calibration, content, message):
    assert message in creditstan.creditriskplus_loss(written(content), calibration(ONE)).warnings[0]


@pytest.mark.parametrize(
    ("row", "message"),
    [("1,0.1,60,40", "row 3: the weights"), ("1,n/a,1,0", "row 3: the pd 'n/a'")],
)
def test_refusals(written, calibration, row, message):
    book = written(f"Exported on 2024-01-05\nexposure,pd,a,b\n{row}\n")
    with pytest.raises(InputError, match=message):
        creditstan.creditriskplus_loss(book, calibration(ABC))


@pytest.mark.slow
def test_the_posterior_loss_takes_column_names(annual_file, written, following_advice, run_here):
    command = ["loss", annual_file, *QUICK_FLAGS, "--portfolio"]
    own = following_advice(*command, written("balance_eur,count\n100,500\n"))
    usual = run_here(*command, written("exposure,count\n100,500\n"))
    assert own["value_at_risk"] == usual["value_at_risk"]


@pytest.mark.parametrize(
    ("file", "refused", "model", "expected"),
    [
        ("portfolio_GCPM_pool.csv", True, ABC, 130_689_330),
        ("portfolio_GCPM_pois.csv.gz", False, ABC, 130_689_330),
        ("../../cases/portfolio-pooled-row.csv", True, ONE, 37_500),
        ("../../cases/portfolio-own-names.csv", True, ONE, 2000),
        ("../../cases/portfolio-sector-weights.csv", False, ABC, 2000),
        ("../../cases/portfolio.csv.gz", False, ONE, 50),
    ],
)
def test_published_portfolios(
    saved, calibration, run_here, following_advice, file, refused, model, expected
):
    run = following_advice if refused else run_here
    found = run(
        "creditriskplus",
        "loss",
        saved(file),
        "--calibration",
        calibration(model),
        "--unit",
        expected / 1000,
    )
    close(found["expected_loss"], expected, rtol=1e-7)


LOANS = pd.DataFrame({"segment": ["A", "A", "B"], "ead": [100, 300, 50], "lgd": [0.2, 0.6, 1]})


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("remaining_term_months", None),
        ("months to maturity", None),
        ("tenor (months)", "tenor (months)"),
        ("tenor", "tenor:months"),
    ],
)
def test_check_reads_a_portfolio_and_its_maturities(name, named):
    table = LOANS.assign(**{name: [12, 44, 6]})
    found = creditstan.check(table, portfolio_columns=named and {"maturity": named}).to_dict()
    expected = {"obligors": 2, "exposure": 400, "lgd": 0.5, "maturity": 3}
    assert found["kind"] == "portfolio" and found["segments"]["A"] == pytest.approx(expected)


def test_a_columns_unit_is_settled_without_touching_the_others(written, following_advice):
    path = written("exposure,pd,lgd,tenor\n100,0.02,45,18\n")
    found = following_advice("check", path, "--portfolio-maturity-column=tenor")["segments"]["all"]
    assert [found[key] for key in ("pd", "lgd", "maturity")] == pytest.approx([0.02, 0.45, 1.5])


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("days_past_due", [0, 90, 120]),
        ("DPD", ["", 30, 91]),
        ("default_flag", ["N", "N", "Y"]),
        ("loan status", ["Current", "Late", "Default"]),
    ],
)
def test_loans_that_are_already_in_default(name, cells):
    (warning,) = creditstan.check(LOANS.assign(**{name: cells})).warnings
    assert f"{name!r}, 1 row(s) are already in default" in warning
    assert not creditstan.check(LOANS.assign(**{name: cells})[:2]).warnings


def test_units_beside_a_portfolios_header(read):
    assert read(",,months\nid,exposure,maturity\na,100,24\n").table["maturity"].item() == 2
    assert "the table says '%'" in read("exposure,pd,lgd,unit\n100,0.5,0.4,%\n").warnings[0]
