"""Every quadrature is within 0.01 of brute force, from no defaults to a million."""

from functools import partial

import numpy as np
import pytest
import truth
from helpers import close, slow, stan
from scipy import special, stats

from creditstan.theory.intensity import poisson_lognormal_logpmf

TOLERANCE = 0.01
COUNTS = [(0, 10), (0, 5000), (0, 10**7), (1, 300), (1, 10**7), (30, 5000), (49, 50), (50, 50)]
COUNTS += [(999, 10**5), (10**6, 2 * 10**6), (10**6, 10**7)]
# A probit's sd of 2 is an asset correlation of 80%.
PROBIT_SDS, LOG_SDS = (1e-5, 0.1, 0.5, 1, 2), (1e-5, 0.3, 1, 2.5, 5)
SURPRISES = (-6, -3, -1, 0, 1, 3, 6)


class Law:
    """A count law in Stan and in SciPy. The second group would bring `second` times the count."""

    def __init__(self, model, k, n, second=None):
        self.model, self.probit = model, model.startswith("ou") or "binomial" in model
        self.extra, self.log_prob = [0.0], truth.binomial_probit if self.probit else truth.poisson
        rate = (k + 0.5) / (n + 1)
        self.peak = special.ndtri(rate) if self.probit else np.log(3000 * rate)
        if second:
            self.extra = [second * 3000 * rate]
            self.log_prob = partial(truth.two_group, lambda1=self.extra[0])

    def given(self, k, n):
        data = {"defaults": np.asarray(k), "obligors": np.full(len(k), n)}
        peaks = stan(self.model, "probit_peaks" if self.probit else "poisson_peaks", **data)
        return data | {"peaks": peaks, "extra": self.extra}


@pytest.mark.parametrize(("k", "n"), COUNTS)
@pytest.mark.parametrize("second", [0.01, 0.5, 1, 2, 50])
def test_the_second_groups_intensity(k, n, second):
    law = Law("merton_two_group", k, n, second)
    y = law.peak + np.r_[-30, -3, -1, -0.69, -0.01, -0.001, 0, 0.002, 0.02, 1, 3]
    data = {"defaults": np.full(len(y), k), "obligors": np.full(len(y), n)}
    found = stan(law.model, "two_group_terms", **data, y=y, lambda1=law.extra[0])
    exact = law.log_prob(k, n, y)
    close(found[exact > -600], exact[exact > -600], 1e-4)
    assert np.isfinite(found).all() and (found[exact <= -600] < -599).all()


@pytest.mark.parametrize(("k", "n"), COUNTS)
@pytest.mark.parametrize(
    ("model", "nodes", "second"),
    [
        ("ou_binomial", 9, None),
        slow("ou_binomial", 15, None),
        ("merton_poisson_exp", 15, None),
        ("merton_two_group", 15, 0.6),
        slow("merton_two_group", 15, 2),
    ],
)
def test_one_state(model, nodes, second, k, n):
    law = Law(model, k, n, second)
    sds = PROBIT_SDS if law.probit else LOG_SDS
    states = [(law.peak + z * sd, sd) for sd in sds for z in SURPRISES]
    states = np.array(states + [(law.peak + z / np.sqrt(k + 9), sds[0]) for z in (-2, 1)])
    exact = [truth.zoomed_average(partial(law.log_prob, k, n), *state) for state in states]
    given, rule = law.given([k] * len(states), n), stan(model, "gauss_hermite", K=nodes)
    found = stan(model, "state_integrated_out", **given, moments=states ** [1, 2], rule=rule)
    close(found, exact, TOLERANCE)
    if model == "merton_poisson_exp":
        in_python = [poisson_lognormal_logpmf(k, np.exp(m) * n / 3000, sd) for m, sd in states]
        close(in_python, exact, TOLERANCE)


def simulated(law, n, level, phi, sd, noise, rng):
    x = [0.0]
    for _ in range(8):
        x.append(phi * x[-1] + sd * np.sqrt(1 - phi**2) * rng.normal())
    state = level + np.array(x) + np.sqrt(noise) * rng.normal(size=len(x))
    if law.probit:
        return rng.binomial(n, special.ndtr(state))
    return rng.poisson((np.exp(state) + law.extra[0] * rng.random(len(x))) * n / 3000)


def filtered(law, counts, n, level, phi, sd, noise):
    """Each count's log probability given the earlier ones, on a fine grid of each period's own."""
    nodes, mass, terms, step = np.zeros(1), np.ones(1), [], sd * np.sqrt(1 - phi**2)
    coarse = np.linspace(-9 * sd, 9 * sd, 700)
    for k in counts[1:]:
        ahead = stats.norm.pdf(coarse[:, None], phi * nodes, step) @ mass
        x = np.linspace(coarse[0], coarse[-1], 2**19 if k > 10**7 else 2**17 if k > 1000 else 2**13)
        joint = np.exp(np.interp(x, coarse, np.log(ahead + 1e-300))) * (x[1] - x[0])
        if noise:
            w = np.linspace(-12, 8, 2**18)
            w = w[law.log_prob(k, n, w) > -60]
            w = w[:: 1 + len(w) // 1500]
            density = stats.norm.pdf(w, level + coarse[:, None], noise**0.5) * (w[1] - w[0])
            blurred = np.log(density @ np.exp(law.log_prob(k, n, w)) + 1e-300)
            joint *= np.exp(np.interp(x, coarse, blurred))
        else:
            joint *= np.exp(law.log_prob(k, n, level + x))
        terms.append(np.log(joint.sum()))
        mass = joint.reshape(512, -1).sum(axis=1) + 1e-300
        nodes, mass = (joint * x).reshape(512, -1).sum(axis=1) / mass, mass / mass.sum()
    return terms


@pytest.mark.parametrize(("k", "n"), [(0, 300), (0, 10**6), (3, 5000), (400, 9000), (10**6, 10**8)])
@pytest.mark.parametrize("phi", [0.3, 0.95])
@pytest.mark.parametrize(
    ("model", "sd", "noise", "second"),
    [
        ("ou_binomial", 0.2, 0, None),
        ("ou_binomial", 1, 0, None),
        ("ou_vasicek", 0.3, 0.05, None),
        ("ou_vasicek", 0.5, 0.5, None),
        ("merton_poisson_exp", 2.5, 0, None),
        ("merton_two_group", 1, 0, 2),
    ],
)
@pytest.mark.slow
def test_the_filter(model, sd, noise, second, phi, k, n):
    law = Law(model, k, n, second)
    counts = simulated(law, n, law.peak - sd * (k == 0), phi, sd, noise, np.random.default_rng(k))
    zeros = np.zeros(len(counts))
    found = stan(
        model,
        "ar1_ahead_terms",
        **law.given(counts, n),
        **{"log_lik": zeros, "last": 1, "y": zeros + law.peak, "x": zeros, "phi": phi},
        **{"stationary_sd": sd, "noise": float(noise)},
        rule=stan(model, "gauss_hermite", K=7) if noise else np.zeros((2, 1)),
    )
    close(found[1:], filtered(law, counts, n, law.peak, phi, sd, noise), TOLERANCE)


@pytest.mark.parametrize(("k", "n"), COUNTS)
@pytest.mark.parametrize("model", ["merton_poisson_power", "merton_binomial_power"])
@pytest.mark.slow
def test_a_long_memorys_next_period(model, k, n):
    law = Law(model, k, n)
    for sd in PROBIT_SDS if law.probit else LOG_SDS:
        for mean in law.peak + sd * np.array(SURPRISES):
            path = {
                "y": np.full(2, mean),
                "x": np.zeros(2),
                "stationary_sd": float(sd),
                "decay": 1.0,
            }
            given = law.given([k, k], n) | {"log_lik": np.zeros(2), "last": 1}
            exact = truth.zoomed_average(partial(law.log_prob, k, n), mean, sd * np.sqrt(0.75))
            close(stan(model, "kernel_ahead_terms", **given, **path)[1], exact, TOLERANCE)


@pytest.mark.parametrize("rho", [0.001, 0.2, 0.8, 0.99])
def test_vasiceks_covariance(rho):
    y = np.array([-5.5, -4, -2, 0, 3.0])
    both = truth.gaussian_average(lambda w: 2 * special.log_ndtr(w / np.sqrt(1 - rho)), y, rho**0.5)
    found = stan("ou_vasicek", "vasicek_covariance", y=y, rho=rho)
    close(np.log(found), np.log(np.exp(both) - special.ndtr(y) ** 2), TOLERANCE)
