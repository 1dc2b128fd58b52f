"""The three OU models in PyMC, from the equations of Mori (2026), B.1, B.2 and C.1; and joint_ou.

A model is one of the paths under one of the four likelihoods. Each takes the data of our Stan
program, so both sides have the same counts and priors.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln, roots_hermitenorm
from scipy.stats import norm


def centred(data):
    mu, phi, sigma = _hyperparameters(data)
    start = pm.Normal.dist(mu, sigma / pt.sqrt(1 - phi**2))
    return pm.AR(
        "y", rho=[mu * (1 - phi), phi], sigma=sigma, constant=True, init_dist=start,
        shape=data["T"], initval=np.full(data["T"], data["prior_mu"][0]),
    )  # fmt: skip


def non_centred(data):
    mu, phi, sigma = _hyperparameters(data)
    return mu + _ar1(pm.Normal("shocks", shape=data["T"]), phi, sigma, data["T"])


def _ar1(shocks, phi, sigma, periods):
    path = sigma * pt.set_subtensor(shocks[0], shocks[0] / pt.sqrt(1 - phi**2))
    # The AR(1) recursion in log2(T) vector steps, in place of a scan over the periods.
    for lag in 2 ** np.arange(int(np.log2(periods - 1)) + 1):
        path = pt.inc_subtensor(path[lag:], phi**lag * path[:-lag])
    return path


def joint_non_centred(data):
    mu, loading, phi, own_phi, own_sd = _joint_hyperparameters(data)
    periods, segments = data["T"], data["S"]
    f = _ar1(pm.Normal("f", shape=periods), phi, pt.sqrt(1 - phi**2), periods)
    shocks = pm.Normal("u", shape=(periods, segments))
    return (
        mu + f[:, None] * loading + _ar1(shocks, own_phi, own_sd * pt.sqrt(1 - own_phi**2), periods)
    )


def joint_centred(data):
    """The states themselves are sampled, and the own paths are what the factor leaves of them."""
    mu, loading, phi, own_phi, own_sd = _joint_hyperparameters(data)
    rates = (np.array(data["defaults"]) + 0.5) / (np.array(data["obligors"]) + 1)
    # In units of each count's noise, so that the sampler's jitter starts it near the counts.
    noise = np.sqrt(rates * (1 - rates) / np.array(data["obligors"])) / norm.pdf(norm.ppf(rates))
    y = norm.ppf(rates) + noise * pm.Flat("y", shape=rates.shape)
    f = pm.Flat("f", shape=data["T"])
    u = y - mu - f[:, None] * loading
    for name, x, a, sd in (("factor", f, phi, 1), ("own", u, own_phi, own_sd)):
        steps = pm.logp(pm.Normal.dist(a * x[:-1], sd * pt.sqrt(1 - a**2)), x[1:])
        pm.Potential(name, pm.logp(pm.Normal.dist(0, sd), x[0]).sum() + steps.sum())
    return y


def _joint_hyperparameters(data):
    mu = pm.Normal("mu", *np.transpose(data["prior_mu"]))
    phi, own_phi = (
        pm.Beta(name, *data[f"prior_{name}"]) ** data["period_months"]
        for name in ("phi", "own_phi")
    )
    typical, spread, own_sd = (
        pm.HalfNormal(name, *data[f"prior_{name}"])
        for name in ("typical_loading", "loading_spread", "own_sd")
    )
    return mu, typical * pt.exp(spread * pm.Normal("z", shape=data["S"])), phi, own_phi, own_sd


def binomial(data, y):
    pm.Binomial("defaults", n=data["obligors"], p=pm.math.invprobit(y), observed=data["defaults"])


def quadrature(data, y):
    rho, (n, k) = pm.Beta("rho", *data["prior_rho"]), _count_columns(data)
    nodes, weights = roots_hermitenorm(100)
    p = _probability((y[:, None] - pt.sqrt(rho) * nodes) / pt.sqrt(1 - rho))
    terms = np.log(weights / weights.sum()) + k * pt.log(p) + (n - k) * pt.log1p(-p)
    pm.Potential("defaults", pm.math.logsumexp(terms, axis=1).sum())


def sampled_factor(data, y):
    rho, factor = pm.Beta("rho", *data["prior_rho"]), pm.Normal("factor", shape=data["T"])
    binomial(data, (y - pt.sqrt(rho) * factor) / pt.sqrt(1 - rho))


def printed_sum(data, y):
    """A row of terms for each period, over the first defaults h, padded to the largest count."""
    q, (n, k) = pm.Beta("q", *data["prior_q"]), _count_columns(data)
    first = np.arange(k.max() + 1)
    possible = (first <= k) & ((first > 0) | (k == 0))
    h, p = np.minimum(first, k), _probability(y)[:, None]
    ways = gammaln(n + 1) - gammaln(h + 1) - gammaln(k - h + 1) - gammaln(n - k + 1)
    log_infected = pt.log1mexp(np.maximum(first, 1) * pt.log1p(-q))
    terms = np.where(possible, ways, -1e30) + h * pt.log(p) + (n - h) * pt.log1p(-p)
    terms += (k - h) * log_infected + (n - k) * h * pt.log1p(-q)
    pm.Potential("defaults", pm.math.logsumexp(terms, axis=1).sum())


def _hyperparameters(data):
    return (
        pm.Normal("mu", *data["prior_mu"]),
        pm.Beta("phi", *data["prior_phi"]),
        pm.HalfNormal("sigma", *data["prior_sigma"]),
    )


def _count_columns(data):
    return np.array(data["obligors"])[:, None], np.array(data["defaults"])[:, None]


def _probability(probit):
    return pt.clip(pm.math.invprobit(probit), 1e-300, 1 - 1e-15)
