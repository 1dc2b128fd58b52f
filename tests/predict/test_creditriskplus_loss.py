import numpy as np
import pandas as pd
import pytest
from helpers import cli, cli_json, close
from scipy import stats

import creditstan
from creditstan import InputError

loss = creditstan.creditriskplus_loss
SHARED = np.array([[0.4, 0.3], [0.25, 0.25], [0.8, 0], [0, 0.9], [0.5, 0.5]])
PORTFOLIO = pd.DataFrame(
    {
        "count": [400, 300, 200, 80, 20],
        "exposure": [1, 2, 5, 10, 25],
        "pd": [0.02, 0.015, 0.01, 0.01, 0.005],
        "segment": list("abcde"),
    }
)


def calibration(shared=SHARED, variances=(0.64, 1.44)):
    loadings = np.column_stack([1 - shared.sum(axis=1), shared])
    return {
        "segments": list("abcde")[: len(shared)],
        "loadings": loadings,
        "factor_variances": variances,
    }


def test_reference_portfolio():
    found = loss(PORTFOLIO, calibration())
    law = stats.rv_discrete(values=(found.distribution["loss"], found.distribution["probability"]))
    close([law.mean(), law.var(), found.to_dict()["sd"] ** 2], [37.5, 603.916, 603.916], 1e-5)
    assert list(found.table["value_at_risk"]) == [120, 170]
    close(found.table["expected_shortfall"], [141.906847, 192.573734], 1e-5)
    assert list(found.table["discretisation_error"]) == [0, 0]


def test_the_factor_scale_moves_the_tail():
    assert (
        loss(PORTFOLIO, calibration(SHARED / 2, (2.56, 5.76))).table.loc[0.999, "value_at_risk"]
        == 204
    )


def test_contributions_against_simulation():
    rng, found = np.random.default_rng(1), loss(PORTFOLIO, calibration(), levels=[0.9])
    drawn = rng.gamma([1 / 0.64, 1 / 1.44], [0.64, 1.44], (1_500_000, 2))
    means = (PORTFOLIO["count"] * PORTFOLIO["pd"]).to_numpy() * (1 + (drawn - 1) @ SHARED.T)
    parts = rng.poisson(means) * PORTFOLIO["exposure"].to_numpy()
    total = parts.sum(axis=1)
    at_risk, shortfall, _ = found.table.loc[0.9]
    close(found.contributions["value_at_risk_0.9"], parts[total == at_risk].mean(axis=0), 0.5)
    close(
        found.contributions["expected_shortfall_0.9"],
        parts[np.argsort(total)[-150_000:]].mean(axis=0),
        0.2,
    )
    close(found.contributions.sum(), [37.5, at_risk, shortfall], 1e-7)


def test_a_book_too_large_for_panjers_recursion():
    book = pd.DataFrame({"exposure": [4], "lgd": 0.25, "pd": 0.05, "count": 10**6})
    found = loss(book, calibration(np.array([[1.0]]), [0.001]))
    exact = stats.nbinom(1000, 1000 / 51_000).ppf([0.99, 0.999])
    assert list(found.table["value_at_risk"]) == list(exact)


def test_the_stated_error_covers_a_coarse_lattice():
    rng = np.random.default_rng(2)
    book = pd.DataFrame(
        {
            "exposure": rng.lognormal(8, 1.2, 3000),
            "pd": rng.uniform(0, 0.04, 3000),
            "segment": rng.choice(list("abcde"), 3000),
        }
    )
    fine, coarse = (loss(book, calibration(), unit=unit) for unit in (None, 4000))
    gap = (coarse.table - fine.table)[["value_at_risk", "expected_shortfall"]].abs().max(axis=1)
    assert (gap < coarse.table["discretisation_error"]).all()
    assert (fine.table["discretisation_error"] < 1e-4 * fine.table["value_at_risk"]).all()
    for found in (fine, coarse):
        mean = found.distribution["loss"] @ found.distribution["probability"]
        close(mean, book["exposure"] @ book["pd"], rtol=1e-7)


def test_from_a_history_to_a_loss_on_the_command_line(tmp_path):
    assert (
        "factor 1"
        in cli("creditriskplus", "calibrate", "example-monthly", "--out", tmp_path).stdout
    )
    book = tmp_path / "book.csv"
    book.write_text(
        "Our book\nName;EAD;PD "
        "(%);LGD;Sector\nA;1.500,50;2,0;40%;simulated\nB;800;0,5;0,5;simulated\nTotal;2.300,50\n"
    )
    found = cli_json("creditriskplus", "loss", book, "--calibration", tmp_path)
    close(found["expected_loss"], 1500.5 * 0.02 * 0.4 + 800 * 0.005 * 0.5, 1e-9)
    close(found["value_at_risk"]["0.99"], 600.2, 1e-9)
    assert (
        "Expected shortfall"
        in cli("creditriskplus", "loss", book, "--calibration", tmp_path).stdout
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pd": 2.0}, "row 2: the pd 2.0 must be from 0 to 1.*--rate-unit"),
        ({"exposure": [1, 2, -5, 1, 1]}, "row 4: the exposure -5"),
        ({"exposure": [1, None, 5, 1, 1]}, "row 3: the exposure"),
        ({"segment": "z"}, "row 2: segment 'z' is not in the calibration"),
        ({"pd": 0}, "no obligor"),
    ],
)
def test_bad_portfolios(change, message):
    with pytest.raises(InputError, match=message):
        loss(PORTFOLIO.assign(**change), calibration())


def test_bad_calibrations(tmp_path):
    for source, message in [
        (tmp_path, "cannot read the calibration"),
        ({"segments": ["a"]}, "must hold"),
        (calibration() | {"loadings": SHARED}, "a row for each segment"),
        (calibration(2 * SHARED), "non-negative"),
        (calibration() | {"format_version": 2}, "newer"),
    ]:
        with pytest.raises(InputError, match=message):
            loss(PORTFOLIO, source)


@pytest.mark.parametrize(
    ("content", "options", "expected", "warning"),
    [
        ("exposure,pd,lgd\n100,1,0.45\n200,2,0.45\n", {"rate_unit": "percent"}, 2.25, "No lgd"),
        ("exposure,pd,LGD_downturn\n100,0.01,0.4\n", {}, 1, "Not used: LGD_downturn"),
        ("name,exposure,pd\nTotal SA,100,0.01\ny,200,0.02\nTotal,300,0.0167\n", {}, 5, "Row 4"),
        ("name,exposure,pd\nx,100,0.01\ny,200,0.02\nThe book,300,0.01\n", {}, 8, "sum of all"),
        ("exposure,PD (%)\n100,1\n", {"rate_unit": "fraction"}, 1, "despite --rate-unit"),
    ],
)
def test_doubtful_portfolios_are_announced(tmp_path, content, options, expected, warning):
    (tmp_path / "book.csv").write_text(content)
    found = loss(tmp_path / "book.csv", calibration(SHARED[:1]), **options)
    close(found.to_dict()["expected_loss"], expected, 1e-12)
    assert warning in " ".join(found.warnings)


def test_a_segment_called_total_is_kept_and_a_footer_is_not(tmp_path):
    (tmp_path / "book.csv").write_text(
        "name,segment,exposure,pd\nx,Total,100,0.01\nTotal,,100,0.01\n"
    )
    found = loss(tmp_path / "book.csv", calibration(SHARED[:1]) | {"segments": ["Total"]})
    close(found.to_dict()["expected_loss"], 1, 1e-12)
