"""The paths with Student-t steps and with two scales, against SciPy, grids and simulation."""

import numpy as np
import pytest
import stanli
import truth
from helpers import RICHER_PATHS, close
from scipy import linalg, signal, special, stats

from creditstan.model.program import load_program
from creditstan.predict.stationary import stationary_draws
from creditstan.theory.long_run import STATISTICS

VALUES = {
    "ou_student": {"mu": -3.3, "phi": 0.95, "sigma": 0.09, "nu": 4.5},
    "ou_two_scale": {
        "mu": -3.3,
        "slow_phi": 0.98,
        "fast_phi": 0.6,
        "slow_share": 0.8,
        "stationary_sd": 0.35,
    },
}
PRIORS = {
    "mu": ([-3, 1], stats.norm(-3, 1)),
    "phi": ([20, 2], stats.beta(20, 2)),
    "sigma": ([0.2], stats.halfnorm(scale=0.2)),
    "nu": ([2, 0.5], stats.gamma(2, 4, 2)),
    "slow_phi": ([50, 2], stats.beta(50, 2)),
    "fast_phi": ([2, 1], stats.beta(2, 1)),
    "slow_share": ([3, 2], stats.beta(3, 2)),
    "stationary_sd": ([0.5], stats.halfnorm(scale=0.5)),
}
# A calm with hardly a default, a sudden crisis, and its fading.
DEFAULTS = np.array([3, 1, 4, 2, *[0] * 12, 1, 0, 0, 2, 45, 30, 38, 12, 9, 3, 0, 1])
T, LAST, OBLIGORS = len(DEFAULTS), 3, 5000
WEIGHT = np.r_[1, 0.4, 1, 1, np.zeros(T - 4)]


class Probe:
    def __init__(self, name, months=1, futures=0, ahead=1, **values):
        self.values = VALUES[name] | values
        data = {"T": T, "obligors": [OBLIGORS] * T, "defaults": DEFAULTS, "weight": WEIGHT}
        data |= {"prior_scale": 2, "period_months": months, "futures": futures, "horizon": 12}
        data |= dict.fromkeys(("unsampled", *load_program(name).lattice_data), 0)
        data |= {"want_log_lik": 1, "want_log_lik_loo": 1, "want_log_lik_ahead": ahead}
        data |= {f"prior_{parameter}": PRIORS[parameter][0] for parameter in self.values}
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("STANLI_NO_INTERPRETER", "1")
            self.model = stanli.Model(stan_code=load_program(name).source, data=data)
        names = dict.fromkeys(name.split("[")[0] for name in self.model.constrained_names)
        noise = np.random.default_rng(1).normal
        self.point = self.model.unconstrain({n: self.values.get(n, noise(size=T)) for n in names})

    def outputs(self, point=None, times=1):
        """All at one point, so only what the outputs simulate differs between them."""
        frozen = {"warmup": 0, "adapt_engaged": False, "step_size": 1e-200, "max_depth": 1}
        inits = self.point if point is None else point
        fit = self.model.sample(chains=1, samples=times, inits=inits, refresh=0, seed=1, **frozen)
        return {name: fit[name] if times > 1 else fit[name][0] for name in fit.variables}


def student_step(v, months=1):
    sd = v["sigma"] * np.sqrt((1 - v["phi"] ** (2 * months)) / (1 - v["phi"] ** 2))
    return stats.t(v["nu"], scale=sd / stats.t(v["nu"]).std())


def scales(v, months=1):
    """Each path's correlation and stationary sd."""
    shares = np.array([v["slow_share"], 1 - v["slow_share"]])
    phis = np.array([v["slow_phi"], v["fast_phi"]]) ** months
    return list(zip(phis, v["stationary_sd"] * np.sqrt(shares), strict=True))


def path_density(d, months):
    if "nu" not in d:
        return sum(
            stats.multivariate_normal(cov=sd**2 * linalg.toeplitz(phi ** np.arange(T))).logpdf(x)
            for (phi, sd), x in zip(scales(d, months), (d["slow"], d["fast"]), strict=True)
        )
    step, effects = student_step(d, months), d["phi"] ** (months * np.arange(2000))
    first = stats.t(d["nu"] + (d["nu"] - 3) * (effects[1:] ** 2).sum())
    scale = step.std() * np.linalg.norm(effects) / first.std()
    steps = d["x"][1:] - effects[1] * d["x"][:-1]
    return first.logpdf(d["x"][0] / scale) - np.log(scale) + step.logpdf(steps).sum()


@pytest.mark.parametrize("name", RICHER_PATHS)
def test_the_target_is_the_posterior_times_the_jacobian(name):
    probe = Probe(name, months=3)

    def natural(point):
        d = probe.outputs(point)
        return np.hstack([d[key] for key in (*probe.values, "x", "slow", "fast") if key in d])

    d, steps = probe.outputs(), 1e-5 * np.eye(len(probe.point))
    jacobian = [(natural(probe.point + h) - natural(probe.point - h)) / 2e-5 for h in steps]
    lprior = sum(PRIORS[parameter][1].logpdf(d[parameter]) for parameter in probe.values)
    terms = stats.binom.logpmf(DEFAULTS, OBLIGORS, stats.norm.cdf(d["y"]))
    expected = lprior / 4 + path_density(d, 3) + WEIGHT @ terms + np.linalg.slogdet(jacobian)[1]
    close(probe.model.log_prob_grad(probe.point)[0], expected, 1e-5)


@pytest.mark.slow
def test_the_student_shortcuts_through_a_jump():
    probe = Probe("ou_student")
    many, v = probe.outputs(times=3000), probe.values
    x, grid, step = many["x"][0], np.linspace(-3, 3, 1501), student_step(v)
    counts = np.exp(truth.binomial_probit(DEFAULTS[:, None], OBLIGORS, v["mu"] + grid))
    moves = step.pdf(grid[:, None] - v["phi"] * grid) * (grid[1] - grid[0])
    mass, joint = step.pdf(grid - v["phi"] * x[LAST]) * (grid[1] - grid[0]), []
    for count in counts[LAST + 1 :]:
        joint.append(np.log(mass @ count))
        mass = moves @ (mass * count)
    products = many["log_lik_ahead"][:, LAST + 1 :].cumsum(axis=1)
    # After the long calm, 3% of the probability lies in falls beyond the grid's reach.
    close(np.log(np.exp(products).mean(axis=0)), joint, 0.05)
    assert products[:, -1].std() < 0.3
    probe = Probe("ou_student", ahead=0)
    for t in (1, 2, 7, 17, T - 1):
        given = step.pdf(grid - v["phi"] * x[t - 1])
        given *= step.pdf(x[t + 1] - v["phi"] * grid) if t < T - 1 else 1
        # The precisions are drawn given the state, which must therefore be drawn as well.
        found = np.exp(probe_loo_over_state(probe, t, grid, given / given.sum()))
        close(found, given @ counts[t] / given.sum(), rtol=0.05)


def probe_loo_over_state(probe, t, grid, law):
    """The log of the mean of exp(log_lik_loo[t]), with state t at quantiles of its law."""
    path, moves = probe.outputs()["x"], np.eye(len(probe.point))[-T:]
    slopes = np.array([probe.outputs(probe.point + z)["x"] - path for z in moves])
    towards = np.linalg.solve(slopes.T, np.eye(T)[t]) @ moves
    states = np.interp((np.arange(60) + 0.5) / 60, law.cumsum() - law / 2, grid)
    points = (probe.point + (state - path[t]) * towards for state in states)
    terms = [probe.outputs(point, 60)["log_lik_loo"][:, t] for point in points]
    return special.logsumexp(terms) - np.log(np.size(terms))


def test_the_two_scale_shortcuts_against_a_grid_over_both_paths():
    probe = Probe("ou_two_scale")
    d, grid = probe.outputs(), np.linspace(-2, 2, 321)
    steps = [(phi, sd * np.sqrt(1 - phi**2)) for phi, sd in scales(d)]
    slow, fast = (
        special.softmax(-0.5 * ((grid[:, None] - p * grid) / s) ** 2, 0) for p, s in steps
    )
    starts = zip(steps, (d["slow"][LAST], d["fast"][LAST]), strict=True)
    mass = np.outer(*(special.softmax(-0.5 * ((grid - p * x) / s) ** 2) for (p, s), x in starts))
    terms = []
    for count in DEFAULTS[LAST + 1 :]:
        mass *= np.exp(truth.binomial_probit(count, OBLIGORS, d["mu"] + grid[:, None] + grid))
        terms.append(np.log(mass.sum()))
        mass = slow @ (mass / mass.sum()) @ fast.T
    products = probe.outputs(times=1000)["log_lik_ahead"][:, LAST + 1 :].cumsum(axis=1)
    close(special.logsumexp(products, axis=0, b=1 / 1000), np.cumsum(terms), 0.05)
    assert products[:, -1].std() < 0.3
    for t in range(T):
        others = np.delete(np.arange(T), t)
        means, sds = np.transpose(
            [
                truth.conditional(sd**2 * linalg.toeplitz(phi ** np.arange(T)), 0, x, t, others)
                for (phi, sd), x in zip(scales(d), (d["slow"], d["fast"]), strict=True)
            ]
        )
        count = lambda y, k=DEFAULTS[t]: truth.binomial_probit(k, OBLIGORS, y)  # noqa: E731
        exact = truth.gaussian_average(count, d["mu"] + means.sum(), np.hypot(*sds))
        close(d["log_lik_loo"][t], exact, 2e-3)


def simulated_paths(v, months, shape, rng, starts=(0, 0)):
    if "nu" in v:
        parts = [(v["phi"] ** months, student_step(v, months))]
    else:
        parts = [(phi, stats.norm(0, sd * np.sqrt(1 - phi**2))) for phi, sd in scales(v, months)]
    return sum(
        signal.lfilter([1], [1, -phi], step.rvs(shape, rng))
        + start * phi ** np.arange(1, shape[-1] + 1)
        for (phi, step), start in zip(parts, starts, strict=False)
    )


@pytest.mark.parametrize("name", RICHER_PATHS)
def test_the_futures_continue_the_path(name):
    probe, rng = Probe(name, futures=40), np.random.default_rng(1)
    many = probe.outputs(times=1000)
    starts = [many[path][0, -13] for path in ("x", "slow", "fast") if path in many]
    paths = simulated_paths(probe.values, 1, (200_000, 12), rng, starts)
    expected = rng.binomial(OBLIGORS, special.ndtr(probe.values["mu"] + paths))
    found, levels = many["defaults_futures"].reshape(-1, 12), [0.5, 0.9, 0.99]
    for summary in (np.sum, np.max):
        close(*(np.quantile(summary(c, axis=1), levels) for c in (found, expected)), 1, 0.06)


def long_run(d, size):
    found = stationary_draws({name: np.array([d[name]]) for name in d}, size)
    return np.array([found[name][0] for name in STATISTICS])


def simulated_long_run(values, months, size):
    y = values["mu"] + simulated_paths(values, months, (600_000 * size,), np.random.default_rng(1))
    survival = special.log_ndtr(-y).reshape(-1, size).sum(axis=1)
    # One freak jump would otherwise decide the variance.
    annual, spread = -np.expm1(survival), special.ndtri_exp(survival).clip(min=-8).var()
    mean = annual.mean()
    return mean, annual.var() / mean / (1 - mean), spread / (1 + spread)


def test_the_two_scale_long_run_against_many_simulated_years():
    probe = Probe("ou_two_scale")
    errors = long_run(probe.outputs(), 12) / simulated_long_run(probe.values, 1, 12) - 1
    assert (abs(errors) < [0.02, 0.08, 0.02]).all()


@pytest.mark.parametrize("nu", [4.01, 7])
@pytest.mark.parametrize(
    ("months", "mu", "phi", "sigma"),
    [
        (1, -3.3, 0.95, 0.09),
        (1, -3.3, 0.5, 0.2),
        (3, -2.8, 0.97, 0.09),
        (12, -2.3, 0.95, 0.09),
        (12, -2.3, 0.986, 0.07),
    ],
)
@pytest.mark.slow
def test_the_student_long_run_against_a_lattice(months, mu, phi, sigma, nu):
    """Jumps too rare to simulate make most of the default correlation."""
    probe, size = Probe("ou_student", months, mu=mu, phi=phi, sigma=sigma, nu=nu), 12 // months
    grid = np.linspace(-9, 9, 601)
    moves = student_step(probe.values, months).pdf(grid[:, None] - phi**months * grid)
    moves /= moves.sum(axis=0)
    stationary = np.linalg.matrix_power(moves, 1024)[:, 300]
    one, both = (
        (np.linalg.matrix_power(moves * special.ndtr(-mu - grid) ** n, size) @ stationary).sum()
        for n in (1, 2)
    )
    asset = simulated_long_run(probe.values, months, size)[2]
    errors = (
        long_run(probe.outputs(), size) / [1 - one, (both - one**2) / one / (1 - one), asset] - 1
    )
    assert (abs(errors) < [0.01, 0.04, 0.03]).all()
