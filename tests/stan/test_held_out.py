"""A held-out count reaches neither the posterior nor any earlier prediction."""

import numpy as np
import pytest
from helpers import MODELS, QUICK, close, slow

import creditstan
from creditstan.api.loading import read_and_bind
from creditstan.infer.execution.sampling import sample


def changed(table, row):
    return table.assign(defaults=table["defaults"].mask(table.index == row, 170))


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("row", [slow(9), 20], ids=["gap", "tail"])
def test_draws_are_identical(annual, name, row):
    weight = (np.arange(24) < 18) & (np.arange(24) != 9)
    fits = []
    for table in (annual, changed(annual, row)):
        (model,), _ = read_and_bind(table, name, {**QUICK, "draws": 50, "warmup": 50})
        fits.append(sample(model.task(weight=weight), threads=2).variables)
    for variable, values in fits[0].items():
        if not variable.startswith("log_lik"):
            np.testing.assert_array_equal(fits[1][variable], values, err_msg=variable)
    before, after = (fit["log_lik"][..., row] for fit in fits)
    assert (before != after).all()
    if row == 20 and "log_lik_ahead" in fits[0]:
        close(*(fit["log_lik_ahead"][..., :row] for fit in fits), 1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("exact", [False, True])
def test_earlier_predictions_are_identical(annual, exact):
    models = ["merton_poisson_power", "ou_davis_lo"] if not exact else ["merton_poisson_exp"]
    annual, few = annual[10:], QUICK | {"chains": 1, "warmup": 100}
    terms = [
        creditstan.compare(table, models, lfo_from=2011, exact=exact, **few)
        .pointwise.query("score == 'elpd_lfo'")
        .set_index(["period", "model"])["value"]
        .sort_index()
        for table in (annual, changed(annual, 22))
    ]
    close(terms[0][:"2012"], terms[1][:"2012"], 1e-11)
    assert (terms[0]["2013"] > terms[1]["2013"]).all()
