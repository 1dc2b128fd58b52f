import json

import arviz_stats
import numpy as np
import pytest
import xarray as xr
from helpers import CONSTANT_RATE, MODELS, QUICK, RATE_MODELS, close, edited

import creditstan
from creditstan import InputError


def test_the_seed_alone_decides_the_draws(annual):
    one, two, other = (
        creditstan.fit(annual, **QUICK, **options).draws["posterior"]["y"]
        for options in ({"jobs": 1}, {"jobs": 2}, {"seed": 2})
    )
    assert one.equals(two)
    assert not one.equals(other)


def test_a_stored_fit_opens_in_arviz_and_whole_in_creditstan(annual, tmp_path):
    fit = creditstan.fit(annual, "ou_vasicek", seed=7, **QUICK)
    (path,) = fit.save(tmp_path / "a folder")
    with xr.open_datatree(path) as tree:
        summary = arviz_stats.summary(tree, var_names=["rho"], round_to="none")
        assert np.isfinite(arviz_stats.loo(tree).elpd)
        assert tree["log_likelihood"]["log_lik"].dims == ("chain", "draw", "period")
        assert (tree.attrs["format_version"], tree.attrs["seed"]) == (3, 7)
        assert json.loads(tree.attrs["settings"])["draws"] == 300
        assert "stanli" in json.loads(tree.attrs["versions"])["engine"]
    close(summary.loc["rho", "mean"], fit.table.loc["rho", "mean"], rtol=1e-9)
    loaded = creditstan.load_fit(path)
    assert loaded.to_dict() == fit.to_dict()
    assert loaded.draws.equals(fit.draws)


def test_files_that_are_not_our_fits_are_refused(annual, tmp_path):
    fit = creditstan.fit(annual, CONSTANT_RATE, **QUICK)
    fit.draws.attrs["format_version"] = 99
    (path,) = fit.save(tmp_path / "future.nc")
    with pytest.raises(InputError, match="newer creditstan"):
        creditstan.load_fit(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="not a whole NetCDF"):
        creditstan.load_fit(path)


def test_each_sampler_problem_gets_a_warning_with_the_next_step(annual, tmp_path):
    funnel = edited(
        CONSTANT_RATE,
        tmp_path / "funnel.stan",
        ("real<lower=0> rate;", "real<lower=0> rate; real v; vector[5] x;"),
        ("model {", "model { v ~ normal(0, 6); x ~ normal(0, exp(v));"),
    )
    fit = creditstan.fit(annual, funnel, **QUICK, adapt_delta=0.5)
    text = " ".join(fit.warnings)
    assert fit.to_dict()["divergences"] > 0
    assert "x[5]" in fit.table.index
    for phrase in ("diverged", "--adapt-delta", "R-hat", "--warmup", "ESS", "--draws"):
        assert phrase in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "ou_binomal"}, "no model named 'ou_binomal'.*ou_binomial"),
        ({"model": "gone.stan"}, "cannot read gone.stan"),
        ({"priors": {"theta": (1, 2)}}, "--prior theta: no such prior"),
        ({"priors": {"phi": (1,)}}, "prior_phi` takes 2"),
        ({"priors": {"phi": (-1, 2)}}, "prior_phi"),
        ({"priors": {"mu": (0, 0)}}, "prior_mu"),
        ({"priors": {"mu": (0, np.nan)}}, "finite"),
        ({"prior_scale": 0}, "--prior-scale"),
        ({"seed": -1}, "--seed"),
        ({"jobs": 0}, "--jobs"),
        ({"engine": "pymc"}, "--engine"),
        ({"end": 1992}, "at least 3 periods"),
    ],
)
def test_bad_options_are_named(annual, options, message):
    with pytest.raises(InputError, match=message):
        creditstan.fit(annual, **options)


def test_a_misspelt_keyword_is_not_ignored(annual):
    with pytest.raises(TypeError, match="sed"):
        creditstan.fit(annual, sed=3)


TRUTHS = {
    "ou_binomial": {"mu": -2.5, "phi": 0.9, "sigma": 0.1},
    "ou_vasicek": {"mu": -2.5, "phi": 0.9, "sigma": 0.1, "rho": 0.04},
    "ou_davis_lo": {"mu": -3.0, "phi": 0.9, "sigma": 0.1, "q": 5e-4},
    "merton_poisson_exp": {"lambda0": 20, "alpha": 0.8, "theta": 0.7},
    "merton_poisson_power": {"lambda0": 20, "alpha": 0.8, "gamma": 0.7},
    "merton_binomial_power": {"mu": -2.5, "alpha": 0.3, "gamma": 0.7},
    "ou_student": {"mu": -2.5, "phi": 0.9, "sigma": 0.1, "nu": 5},
    "ou_two_scale": {"mu": -2.3, "slow_phi": 0.97, "fast_phi": 0.5, "stationary_sd": 0.3},
    "merton_two_group": {"lambda0": 20, "alpha": 0.8, "theta": 0.7, "lambda1": 40},
    "hawkes": {"mu": -2.2, "branching": 0.7, "r": 0.4},
    "se_nbd": {"mu": -2.2, "branching": 0.7, "r": 0.4, "rho_d": 0.003},
    "static_vasicek": {"mu": -2.2, "rho": 0.1},
    "ou_macro": {"mu": -2.5, "phi": 0.8, "sigma": 0.12},
    "ou_break": {"mu": -2.5, "phi": 0.8, "sigma": 0.1, "mu_change": 0.6},
    "ou_rate": {"mu": -2.5, "phi": 0.9, "sigma": 0.1, "noise": 0.15},
    "static_rate": {"mu": -2.2, "rho": 0.1},
    "urn_exp": {"theta": 0.03, "rho_d": 0.003, "r": 0.1},
    "urn_power": {"theta": 0.03, "rho_d": 0.003, "gamma": 3.5},
}


@pytest.mark.slow
@pytest.mark.parametrize("model", [*MODELS, *RATE_MODELS])
def test_known_parameters_are_recovered(model, unscored):
    truth = TRUTHS[model]
    table = creditstan.simulate(model, periods=200, obligors=2000, parameters=truth, seed=11)
    wide = {name: (2 * value, 3 * value) for name, value in truth.items() if "lambda0" in truth}
    use = list(table)[4:] if model == "ou_macro" else None
    found = creditstan.fit(table, model, priors=wide, use=use, **QUICK).table
    found = found.loc[list(truth)]
    assert (abs(found["mean"] - list(truth.values())) < 3 * found["sd"]).all()
    if "urn" in model:  # only the first period tells theta and rho_d apart
        found = found.iloc[2:]
    assert (found["sd"] < 0.6 * np.abs([truth[name] for name in found.index])).all()


@pytest.mark.parametrize(
    ("truth", "model", "warns"),
    [
        ("merton_poisson_exp", "hawkes", True),
        ("merton_poisson_exp", "ou_binomial", False),
        ("hawkes", "hawkes", False),
    ],
)
def test_a_model_that_misses_the_counts_spread_says_so(truth, model, warns):
    found = creditstan.fit(creditstan.simulate(truth, periods=40), model, **QUICK)
    assert any("too narrow" in warning for warning in found.warnings) == warns
