"""Every model gives a sound fit, or says clearly why not."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hard_data import HARD
from helpers import LATENT_MODELS, MODELS, QUICK, close

import creditstan
from creditstan import InputError

pytestmark = pytest.mark.slow


def assert_sound_or_flagged(table, model, **options):
    draws = 150
    # The scores of merton_two_group need a thousand nodes for each large count.
    if model == "merton_two_group" and table["defaults"].max() > 3000:
        table, draws = table[:8], 50
    try:
        fit = creditstan.fit(
            table, model, engine="stanli", chains=2, warmup=150, draws=draws, jobs=1, **options
        )
    except InputError as error:
        assert model == "ou_davis_lo" and "defaults in one" in str(error)
        return None
    # With no covariates that share is the constant 0, which has no R-hat.
    assert np.isfinite(fit.table.drop("explained_share", errors="ignore").to_numpy()).all()
    assert np.isfinite(fit.draws["log_likelihood"]["log_lik"]).all()
    text = " ".join(fit.warnings)
    assert ("R-hat" in text) == (fit.table["r_hat"].max() > 1.01)
    expected = fit.draws["posterior"]["pd"].mean(["chain", "draw"]).to_numpy()
    expected, seen = expected * fit.draws["constant_data"]["obligors"].to_numpy(), table["defaults"]
    # A model with a state for each period must follow every count. Others may warn instead.
    # Dependence within a period is left out of `pd`, so models that have it count among those.
    follows = model in (*LATENT_MODELS, "static_vasicek") and "use a binomial" not in text
    if follows and "pair_covariance" not in fit.draws["posterior"]:
        close(expected.sum(), seen.sum(), 3 * np.sqrt(seen.sum() + 1), 0.02)
        close(np.sqrt(expected), np.sqrt(seen), 2.5)
    elif not any(words in text for words in ("`pd` gives", "too narrow", "doing the work")):
        close(expected.sum(), seen.sum(), 3 * np.sqrt(seen.sum()), 0.3)
    return text


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("case", HARD)
def test_hard_histories(case, model):
    text = assert_sound_or_flagged(HARD[case], model)
    if case in ("no defaults", "all default", "one spike"):
        assert "prior is doing the work" in text
    if case == "five periods":
        assert "only 5 years" in text
    if case == "half default":
        others = ("hawkes", "se_nbd", "merton_two_group")
        assert ("use a binomial model" in text) == ("poisson" in model or model in others)


@pytest.mark.parametrize("model", MODELS)
def test_prior_scale_20(annual, model, unscored):
    text = assert_sound_or_flagged(annual, model, prior_scale=20)
    assert "`pd` gives" not in text


@pytest.mark.parametrize("model", MODELS)
def test_each_rating_grade(real_data, model, unscored):
    for _, table in pd.read_csv(real_data / "sp-by-grade.csv").groupby("segment"):
        assert_sound_or_flagged(table, model)


def test_scores_and_horizons_of_no_defaults_hold_no_nan():
    table = HARD["no defaults"]
    scores = creditstan.compare(table, ["ou_binomial", "merton_poisson_exp"], **QUICK).table
    assert np.isfinite(scores[["elpd_lfo", "elpd_loo", "waic", "wbic"]]).all(axis=None)
    horizons = creditstan.coarse_grain(table, **QUICK)
    assert np.isfinite(horizons.table.filter(like="correlation")).all(axis=None)
    assert any("prior is doing the work" in warning for warning in horizons.warnings)


@pytest.mark.parametrize(
    ("model", "periods", "message"),
    [
        ("merton_poisson_power", 1201, "1,200 periods"),
        ("urn_exp", 1201, "1,200 periods"),
        ("ou_davis_lo", 11_000, "50,000 defaults"),
    ],
)
def test_past_a_limit_the_fit_is_refused(model, periods, message):
    with pytest.raises(InputError, match=f"{model} is limited to {message}"):
        creditstan.fit(creditstan.simulate(periods=periods, start="1100-01", obligors=6000), model)


LOADED_MEGABYTES = """
import sys, psutil, creditstan
from creditstan.api.loading import read_and_bind
from creditstan.infer.engines.stanli_compiler import mir_for
from creditstan.infer.engines.stanli_engine import build_model
(bound,), _ = read_and_bind(creditstan.simulate(periods=2000), sys.argv[1], {"engine": "stanli"})
task = bound.task()
mir_for(task.source, task.data)  # the compiler's memory does not grow with the series
before = psutil.Process().memory_info().rss
loaded = build_model(task.source, task.data, 1)
print((psutil.Process().memory_info().rss - before) >> 20)
"""


@pytest.mark.parametrize(("model", "most"), [("ou_binomial", 135), ("ou_davis_lo", 575)])
def test_a_long_series_loads_in_little_memory(model, most):
    assert int(subprocess.check_output([sys.executable, "-c", LOADED_MEGABYTES, model])) < most
