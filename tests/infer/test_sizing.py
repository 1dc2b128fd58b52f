import numpy as np
import pytest
from helpers import CONSTANT_RATE, close, edited

import creditstan
from creditstan.api.loading import read_and_bind
from creditstan.diagnostics import Kind, Serves
from creditstan.infer.execution.sampling import sample
from creditstan.infer.fitter import Fitter
from creditstan.infer.mixture import Mixture
from creditstan.infer.posterior import Posterior
from creditstan.infer.reducers import Hyperparameters

MONTHS = creditstan.simulate(periods=100, obligors=30, parameters={"mu": -2.2})


def shape_of_draws(model, **options):
    (bound,), _ = read_and_bind(MONTHS, model, options)
    with Fitter("", {}) as runner:
        found = runner.run(bound.asking().task(serves=Serves.WBIC), Hyperparameters())
    return Hyperparameters.of(found)["mu"].shape


@pytest.mark.slow
def test_a_size_that_is_set_is_obeyed_and_slow_chains_get_the_full_one(tmp_path):
    assert shape_of_draws("static_vasicek") == (2, 500)
    assert shape_of_draws("static_vasicek", draws=300) == (4, 300)
    assert shape_of_draws("static_vasicek", warmup=100) == (4, 1000)
    changes = [("real<lower=0> rate;", "real<lower=0> rate; real mu; vector[8] side;")]
    changes += [("model {", "model { mu ~ std_normal(); abs(side) ~ normal(0.3, 0.03);")]
    assert shape_of_draws(edited(CONSTANT_RATE, tmp_path / "split.stan", *changes)) == (4, 1000)


def test_under_wider_priors_only_a_minor_member_may_have_few_effective_draws():
    (model,), _ = read_and_bind(MONTHS[:8], "static_vasicek", {"chains": 1, "draws": 300})
    with Fitter("", {}) as runner:
        mixture = Mixture([Posterior(runner, model)] * 2, [0.6, 0.4]).at_prior_scale(2)
        for member in mixture.members:
            assert 100 < member.summary()[["ess_bulk", "ess_tail"]].min(axis=None) < 400
        major, minor = ({found.kind for found in own.troubles()} for own in mixture.members)
    assert Kind.LOW_ESS in major - minor


@pytest.mark.parametrize("model", ["ou_vasicek", "merton_poisson_power"])
def test_skipping_an_output_leaves_the_draws_and_the_others_alone(annual, model):
    (bound,), _ = read_and_bind(annual, model, {"chains": 1, "warmup": 50, "draws": 50})
    weight = np.arange(24) < 20
    every, one = (
        sample(m.task("", weight), 1).variables for m in (bound, bound.asking("log_lik_ahead"))
    )
    assert every.keys() - one.keys() == {"log_lik", "log_lik_loo"}
    close(one["log_lik_ahead"][..., 20:], every["log_lik_ahead"][..., 20:], 1e-9)
