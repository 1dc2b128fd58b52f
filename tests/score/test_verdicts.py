"""A model that fails a check is never commended without it, and blocks of several segments."""

import re

import numpy as np
import pytest
from helpers import QUICK, close
from scipy import stats

import creditstan

pytestmark = pytest.mark.slow


def first_sentence(text):
    return re.split(r"\. ", text)[0]


@pytest.fixture(scope="module")
def swinging():
    """Far more variation than counts with no hidden state can have."""
    parameters = {"lambda0": 60, "alpha": 0.7, "theta": 0.3}
    table = creditstan.simulate(
        "merton_poisson_exp", periods=16, obligors=9000, parameters=parameters
    )
    return table.drop(columns="segment")


def test_a_comparison_says_so_with_the_tie(swinging):
    last = swinging["period"].iloc[-2]
    found = creditstan.compare(swinging, ["hawkes", "ou_binomial"], lfo_from=last, **QUICK)
    assert found.to_dict()["failed_checks"] == {"hawkes": ["predictive check"]}
    assert "hawkes fails its predictive check" in first_sentence(found.verdict)


def test_a_report_says_so_and_is_led_by_another(swinging):
    last = swinging["period"].iloc[-2]
    found = creditstan.report(swinging, ["hawkes", "ou_binomial"], lfo_from=last, **QUICK)
    (part,) = found.to_dict()["segments"].values()
    said = first_sentence(part["findings"][0]["text"])
    assert "cannot tell" in said and "hawkes fails its backtest and its predictive check" in said
    assert part["model"] == "ou_binomial" and "ou_binomial fails" not in said


def test_blocks_of_several_segments_are_scored_by_their_total():
    """With no common or own swings, every model should score about as the true binomial does."""
    rng, n, p = np.random.default_rng(1), 4000, 0.01
    table = creditstan.simulate("joint_ou", periods=32, start="2001-Q1", obligors=n)
    table = table[table["segment"].isin(table["segment"].unique()[:2])]
    table = table.assign(obligors=n, defaults=rng.binomial(n, p, len(table)))
    models = ["ou_binomial", "joint_common"]
    found = creditstan.compare(table, models, months=12, lfo_from="2007-Q1", **QUICK)
    totals = table.groupby(table["period"].str[:4])["defaults"].sum()[-2:]
    assert set(found.table.index) == {*models, *(f"{name}:direct" for name in models)}
    close(found.table["elpd_lfo"], stats.binom.logpmf(totals, 8 * n, p).sum(), 1.5)
    assert set(found.pointwise["period"]) == {"2007", "2008"}
