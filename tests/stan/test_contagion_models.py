"""Hawkes, SE-NBD and the two-group model against SciPy, and against simulated truths."""

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, close, stan
from scipy import integrate, special, stats

import creditstan
from creditstan.api.loading import read_and_bind
from creditstan.infer.execution.sampling import sample

OBLIGORS = np.array([900, 1000, 0, 1100, 3, 1200, 1300, 1250])
DEFAULTS = np.array([4, 0, 0, 21, 1, 9, 0, 35])


@pytest.mark.parametrize("name", ["hawkes", "se_nbd"])
def test_each_count_given_the_earlier_ones(name):
    table = pd.DataFrame({"period": range(2001, 2009), "obligors": OBLIGORS, "defaults": DEFAULTS})
    (bound,), _ = read_and_bind(table, name, QUICK | {"chains": 1, "draws": 50})
    draws = sample(bound.task(weight=np.arange(8) < 5), threads=1)
    d = {key: values[0, -1] for key, values in draws.variables.items()}
    level, excess, expected = special.ndtr(d["mu"]), 0, []
    for k, n in zip(DEFAULTS, OBLIGORS, strict=True):
        rate = level + d["branching"] * excess
        law = stats.poisson(n * rate)
        if name == "se_nbd":
            law = stats.nbinom(rate / d["rho_d"], 1 / (1 + n * d["rho_d"]))
        expected.append(law.logpmf(k))
        excess = d["r"] * excess + (1 - d["r"]) * (k / n - level if n else 0)
    close(d["log_lik_ahead"], expected, 1e-7)
    close(d["log_lik"][:6], expected[:6], 1e-7)


@pytest.mark.parametrize(
    ("count", "first", "second"),
    [(0, 2, 9), (30, 5, 60), (90, 1, 100), (3, 400, 50), (600, 500, 200)],
)
def test_the_second_groups_intensity_is_integrated_out(count, first, second):
    def scaled(u):
        return np.exp(stats.poisson.logpmf(count, first + second * u) - offset)

    offset = stats.poisson.logpmf(count, np.clip(count, first + 1e-9, first + second))
    arguments = {"defaults": [count], "obligors": [3000], "y": [np.log(first)]}
    found = stan("merton_two_group", "two_group_terms", **arguments, lambda1=float(second))
    close(found, offset + np.log(integrate.quad(scaled, 0, 1)[0]), 0.002)


def test_the_two_groups_correlation_says_what_it_leaves_out(annual):
    found = creditstan.coarse_grain(annual, "merton_two_group", **QUICK)
    assert any("therefore too low" in warning for warning in found.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("truth", ["hawkes", "merton_poisson_exp"])
def test_contagion_and_a_factor_are_told_apart(truth):
    table = creditstan.simulate(truth, periods=90, obligors=3000)
    found = creditstan.compare(table, ["hawkes", "merton_poisson_exp"], lfo_from=1950, **QUICK)
    assert found.table.index[0] == truth
