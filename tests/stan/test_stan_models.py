"""Each whole program, as the sampler runs it, against its paper's model written with SciPy."""

from dataclasses import dataclass
from functools import partial
from itertools import accumulate

import numpy as np
import pytest
import stanli
import truth
from helpers import LATENT_MODELS, RICHER_PATHS, close
from scipy import linalg, special, stats

import creditstan
from creditstan.api.loading import read_and_bind
from creditstan.model.program import load_program

OBLIGORS = np.array([900, 1000, 0, 1100, 3, 1200, 1300, 1250, 0, 1400])
DEFAULTS = np.array([4, 0, 0, 21, 3, 9, 0, 35, 0, 6])
WEIGHT = np.array([1, 1, 1, 0.4, 1, 0, 1, 0, 0, 0])
LAST, T = 6, len(WEIGHT)
PRIORS = {
    "mu": ([-2.5, 0.8], stats.norm(-2.5, 0.8), -2.4),
    "phi": ([20, 2], stats.beta(20, 2), 0.93),
    "sigma": ([0.2], stats.halfnorm(scale=0.2), 0.12),
    "beta": ([0, 0.25], stats.norm(0, 0.25), np.array([0.1, -0.2])),
    "rho": ([2, 8], stats.beta(2, 8), 0.04),
    "q": ([2, 50], stats.beta(2, 50), 4e-4),
    "lambda0": ([17, 7.5], stats.truncnorm(-17 / 7.5, np.inf, 17, 7.5), 20.0),
    "alpha": ([1.4, 0.4], stats.truncnorm(-3.5, np.inf, 1.4, 0.4), 1.1),
    "theta": ([0.8, 0.1], stats.truncnorm(-8, 2, 0.8, 0.1), 0.7),
    "gamma": ([0.6, 0.3], stats.truncnorm(-2, np.inf, 0.6, 0.3), 0.45),
}
LAGS = np.arange(T)
ELSEWHERE = (*RICHER_PATHS, "merton_two_group", "ou_break")
NO_CALENDAR = {
    "calendar_seasons": 0,
    "calendar_breaks": 0,
    "prior_season_sd": [1],
    "prior_shift": [0, 1],
}
NO_CALENDAR |= dict.fromkeys(("calendar_in_season", "calendar_before_break"), np.empty((T, 0)))
COVARIATES = np.random.default_rng(0).normal(size=(T, 2))


@dataclass
class Paper:
    """A model at one draw: a Gaussian path, and each count's law given its state."""

    path: np.ndarray
    level: np.ndarray
    covariance: np.ndarray
    count: object
    pd: np.ndarray


def paper(name, d):
    if name.startswith("merton_poisson"):
        kernel = d["theta"] ** LAGS if "theta" in d else (1.0 + LAGS) ** -d["gamma"]
        covariance, x = d["alpha"] ** 2 * linalg.toeplitz(kernel), d["log_intensity"]
        return Paper(
            x, np.full(T, np.log(d["lambda0"])), covariance, truth.poisson, np.exp(x) / 3000
        )
    level = d["mu"] + COVARIATES @ d.get("beta", np.zeros(2))
    y, count, pd = d["y"], truth.binomial_probit, stats.norm.cdf(d["y"])
    if "rho" in d:
        count = partial(truth.vasicek, rho=d["rho"], points=241)
    if "q" in d:
        count = partial(truth.davis_lo, q=d["q"])
        pd = 1 - (1 - pd) * (1 - pd * d["q"]) ** np.maximum(OBLIGORS - 1, 0)
    if "gamma" in d:
        return Paper(
            y, level, d["alpha"] ** 2 * linalg.toeplitz((1.0 + LAGS) ** -d["gamma"]), count, pd
        )
    # Every third month of the monthly process.
    covariance = d["sigma"] ** 2 / (1 - d["phi"] ** 2) * linalg.toeplitz(d["phi"] ** (3 * LAGS))
    return Paper(y, level, covariance, count, pd)


class Probe:
    """Evaluates a program at any unconstrained point."""

    def __init__(self, name, scores=1):
        self.name, program = name, load_program(name)
        self.priors = {
            parameter: PRIORS[parameter] for parameter in program.priors if parameter in PRIORS
        }
        data = {"T": T, "obligors": OBLIGORS, "defaults": DEFAULTS, "weight": WEIGHT}
        data |= {"prior_scale": 2, "period_months": 3, "futures": 0, "horizon": 0, "unsampled": 0}
        data |= {"P": 2, "covariates": COVARIATES} | dict.fromkeys(program.lattice_data, 0)
        data |= {f"want_log_lik{kind}": scores for kind in ("", "_loo", "_ahead")}
        data |= {f"prior_{parameter}": entry[0] for parameter, entry in self.priors.items()}
        self.model = stanli.Model(stan_code=program.source, data=data | NO_CALENDAR)

    def point(self, seed):
        rng = np.random.default_rng(seed)
        names = dict.fromkeys(name.split("[")[0] for name in self.model.constrained_names)
        values = {parameter: entry[2] for parameter, entry in self.priors.items()}
        values |= {"logit_q_raw": special.logit(PRIORS["q"][2])}
        empty = {
            name: [] for name in ("season_sd", "season_raw", "shift") if self.name == "ou_macro"
        }
        start = self.model.unconstrain(
            {name: values.get(name, np.zeros(T)) for name in names} | empty
        )
        return start + rng.normal(size=len(start)) * np.where(start == 0, 1, 0.1)

    def at(self, point):
        frozen = {"warmup": 0, "adapt_engaged": False, "step_size": 1e-200, "max_depth": 1}
        fit = self.model.sample(chains=1, samples=1, inits=point, refresh=0, **frozen)
        return {name: fit[name][0] for name in fit.variables}

    def natural(self, point):
        d = self.at(point)
        return np.hstack([*(d[p] for p in self.priors), paper(self.name, d).path, d.get("f", [])])


@pytest.fixture(
    scope="module",
    params=[name for name in LATENT_MODELS if name not in ELSEWHERE],
)
def probe(request):
    with pytest.MonkeyPatch.context() as patch:
        # Refuses the silent fall-back to stanli's interpreter, which is 30 times slower.
        patch.setenv("STANLI_NO_INTERPRETER", "1")
        return Probe(request.param)


def test_target_is_the_papers_posterior_times_the_jacobian(probe):
    gaps = []
    for seed in range(3):
        point = probe.point(seed)
        d = probe.at(point)
        m = paper(probe.name, d)
        lprior = sum(law.logpdf(d[name]).sum() for name, (_, law, _) in probe.priors.items())
        latent = stats.multivariate_normal(m.level, m.covariance).logpdf(m.path)
        if "f" in d:
            probit = (d["y"] - np.sqrt(d["rho"]) * d["f"]) / np.sqrt(1 - d["rho"])
            terms = truth.binomial_probit(DEFAULTS, OBLIGORS, probit)
            latent += stats.norm.logpdf(d["f"]).sum()
            close(d["log_lik_sampled"], terms, 1e-8)
        else:
            terms = [m.count(*period) for period in zip(DEFAULTS, OBLIGORS, m.path, strict=True)]
        steps = 1e-5 * np.eye(len(point))
        jacobian = [(probe.natural(point + h) - probe.natural(point - h)) / 2e-5 for h in steps]
        expected = lprior / 4 + latent + WEIGHT @ terms + np.linalg.slogdet(jacobian)[1]
        gaps.append(probe.model.log_prob_grad(point)[0] - expected)
        close(d["lprior"], lprior, 1e-8)
    close(gaps, 0, 1e-5)


def test_gradient_matches_finite_differences(probe):
    point = probe.point(0)
    target = lambda at: probe.model.log_prob_grad(at)[0]  # noqa: E731
    slopes = [(target(point + h) - target(point - h)) / 2e-5 for h in 1e-5 * np.eye(len(point))]
    close(probe.model.log_prob_grad(point)[1], slopes, 1e-5)


def test_log_lik_pd_and_leave_one_out_terms(probe):
    d = probe.at(probe.point(1))
    m = paper(probe.name, d)
    close(d["pd"], m.pd, rtol=1e-9)
    for t in range(T):
        count = partial(m.count, DEFAULTS[t], OBLIGORS[t])
        close(d["log_lik"][t], count(m.path[t]), 1e-5)
        others = truth.conditional(m.covariance, m.level, m.path, t, np.delete(LAGS, t))
        close(d["log_lik_loo"][t], truth.gaussian_average(count, *others, 1201), 2e-3)


def test_stationary_outputs_describe_the_path(probe):
    d = probe.at(probe.point(1))
    m, rho = paper(probe.name, d), d.get("rho", 0)
    level = m.level[WEIGHT > 0].mean()
    moves = (m.level - level) * (WEIGHT > 0)
    of_level = np.correlate(moves, moves, "full")[T - 1 :] / (WEIGHT > 0).sum()
    covariance = m.covariance + rho * np.eye(T) + linalg.toeplitz(of_level)
    close(d["stationary_acf"], covariance[0] / covariance[0, 0], 1e-10)
    states = (level + np.sqrt(covariance[0, 0]) * np.linspace(-6, 6, 25)) / np.sqrt(1 - rho)
    pd = np.minimum(np.exp(states) / 3000, 1) if "lambda0" in d else stats.norm.cdf(states)
    if "q" in d:
        pd = -np.expm1(np.log1p(-pd) + (OBLIGORS[LAST] - 1) * np.log1p(-pd * d["q"]))
    close(d["stationary_pd"], pd, rtol=1e-8)


@pytest.mark.slow
def test_replicated_counts_follow_the_likelihood(probe):
    model = Probe(probe.name, scores=0).model
    fit = model.sample(chains=1, warmup=100, samples=4000, refresh=0, seed=1)
    pd, n = fit["pd"][:, 9], OBLIGORS[9]
    covariance = fit["pair_covariance"][:, 9] if "pair_covariance" in fit.variables else 0
    variance = n * pd * (1 - pd * ("poisson" not in probe.name)) + n * (n - 1) * covariance
    standardised = (fit["defaults_rep"][:, 9] - n * pd) / np.sqrt(variance)
    # Where few defaults are expected, the variance lies in cascades too rare to sample.
    standardised = standardised[n * pd > 8]
    close([standardised.mean(), standardised.std()], [0, 1], 0.1)


def joint_of_tail(m):
    """log P(first j held-out counts | earlier states) by summing over a grid of the whole tail."""
    seen, tail = LAGS[: LAST + 1], LAGS[LAST + 1 :]
    slope = np.linalg.solve(m.covariance[np.ix_(seen, seen)], m.covariance[np.ix_(seen, tail)]).T
    mean = m.level[tail] + slope @ (m.path - m.level)[seen]
    covariance = m.covariance[np.ix_(tail, tail)] - slope @ m.covariance[np.ix_(seen, tail)]
    grids = mean[:, None] + np.sqrt(np.diag(covariance))[:, None] * np.linspace(-14, 14, 181)
    states = np.stack(np.meshgrid(*grids, indexing="ij"), axis=-1)
    log_mass = special.log_softmax(stats.multivariate_normal(mean, covariance).logpdf(states))
    terms = [m.count(DEFAULTS[t], OBLIGORS[t], grid) for t, grid in zip(tail, grids, strict=True)]
    return [special.logsumexp(log_mass + total) for total in accumulate(np.ix_(*terms))]


@pytest.mark.slow
def test_log_lik_ahead_multiplies_to_the_joint_probability_of_the_tail(probe):
    point = probe.point(2)
    d = probe.at(point)
    products = [np.cumsum(d["log_lik_ahead"][LAST + 1 :])]
    if "gamma" in d:
        # Under long memory it is an unbiased estimate: average over the tail's innovations.
        m = paper(probe.name, d)
        root, seen = np.linalg.cholesky(m.covariance), LAST + 1
        shocks = np.tile(np.linalg.solve(root, m.path - m.level), (512, 1))
        shocks[:, seen:] = stats.qmc.MultivariateNormalQMC(np.zeros(T - seen), seed=2).random(512)
        # The path is affine in z, so the z of each wanted path solves a linear system.
        moves = np.eye(len(point))[-T:]
        slopes = np.array([paper(probe.name, probe.at(point + z)).path - m.path for z in moves])
        shifts = np.linalg.solve(slopes.T, (m.level + shocks @ root.T - m.path).T).T
        products = [np.cumsum(probe.at(point + z @ moves)["log_lik_ahead"][seen:]) for z in shifts]
    found = special.logsumexp(products, axis=0) - np.log(len(products))
    close(found, joint_of_tail(paper(probe.name, d)), 0.01)


def test_a_long_power_kernel_is_compiled_and_has_the_right_gradient(monkeypatch):
    monkeypatch.setenv("STANLI_NO_INTERPRETER", "1")
    (bound,), _ = read_and_bind(creditstan.simulate(periods=160), "merton_poisson_power", {})
    model = stanli.Model(stan_code=bound.program.source, data=bound.task().data)
    point, move = np.random.default_rng(1).normal(size=(2, 163)) * [[0.3], [1e-6]]
    rise = model.log_prob_grad(point + move)[0] - model.log_prob_grad(point - move)[0]
    close(model.log_prob_grad(point)[1] @ move, rise / 2, rtol=1e-5)
