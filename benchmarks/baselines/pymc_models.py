"""The three OU models in PyMC, from the equations of Mori (2026), B.1, B.2 and C.1.

Each takes the data of our Stan program, so both sides have the same counts and priors.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln, roots_hermitenorm


def binomial_centred(data):
    _observe_binomial(data, _centred_path(data))


def binomial_non_centred(data):
    mu, phi, sigma = _hyperparameters(data)
    shocks = pm.Normal("shocks", shape=data["T"])
    path = sigma * pt.set_subtensor(shocks[0], shocks[0] / pt.sqrt(1 - phi**2))
    # The AR(1) recursion in log2(T) vector steps, which is faster than a scan.
    for lag in 2 ** np.arange(int(np.log2(data["T"])) + 1):
        path = pt.inc_subtensor(path[lag:], phi**lag * path[:-lag])
    _observe_binomial(data, mu + path)


def vasicek_quadrature(data):
    y, rho = _centred_path(data), pm.Beta("rho", *data["prior_rho"])
    nodes, weights = roots_hermitenorm(100)
    n, k = (np.array(data[name])[:, None] for name in ("obligors", "defaults"))
    p = pt.clip(pm.math.invprobit((y[:, None] - pt.sqrt(rho) * nodes) / pt.sqrt(1 - rho)), *_OPEN)
    terms = np.log(weights / weights.sum()) + k * pt.log(p) + (n - k) * pt.log1p(-p)
    pm.Potential("defaults", pm.math.logsumexp(terms, axis=1).sum())


def vasicek_sampled(data):
    y, rho = _centred_path(data), pm.Beta("rho", *data["prior_rho"])
    factor = pm.Normal("factor", shape=data["T"])
    _observe_binomial(data, (y - pt.sqrt(rho) * factor) / pt.sqrt(1 - rho))


def davis_lo_sum(data):
    """A row of terms for each period, over the first defaults h, padded to the largest count."""
    y, q = _centred_path(data), pm.Beta("q", *data["prior_q"])
    n, k = (np.array(data[name])[:, None] for name in ("obligors", "defaults"))
    first = np.arange(k.max() + 1)
    possible = (first <= k) & ((first > 0) | (k == 0))
    h = np.minimum(first, k)
    ways = gammaln(n + 1) - gammaln(h + 1) - gammaln(k - h + 1) - gammaln(n - k + 1)
    p = pt.clip(pm.math.invprobit(y), *_OPEN)[:, None]
    log_infected = pt.log1mexp(np.maximum(first, 1) * pt.log1p(-q))
    terms = np.where(possible, ways, -1e30) + h * pt.log(p) + (n - h) * pt.log1p(-p)
    terms += (k - h) * log_infected + (n - k) * h * pt.log1p(-q)
    pm.Potential("defaults", pm.math.logsumexp(terms, axis=1).sum())


_OPEN = (1e-300, 1 - 1e-15)


def _hyperparameters(data):
    return (
        pm.Normal("mu", *data["prior_mu"]),
        pm.Beta("phi", *data["prior_phi"]),
        pm.HalfNormal("sigma", *data["prior_sigma"]),
    )


def _centred_path(data):
    mu, phi, sigma = _hyperparameters(data)
    start = pm.Normal.dist(mu, sigma / pt.sqrt(1 - phi**2))
    return pm.AR(
        "y", rho=[mu * (1 - phi), phi], sigma=sigma, constant=True, init_dist=start,
        shape=data["T"], initval=np.full(data["T"], data["prior_mu"][0]),
    )  # fmt: skip


def _observe_binomial(data, probit):
    p = pm.math.invprobit(probit)
    pm.Binomial("defaults", n=data["obligors"], p=p, observed=data["defaults"])
