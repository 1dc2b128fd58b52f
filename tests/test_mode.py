import numpy as np
import truth
from helpers import CONSTANT_RATE, QUICK, close
from scipy import optimize, stats

from creditstan.sampling.mode import Mode
from creditstan.sampling.model import read_and_bind


def mode(table, model, **options):
    (bound,), _ = read_and_bind(table, model, {**QUICK, **options})
    task = bound.task()
    found = Mode()(task, task.sample(threads=2))
    return dict(zip(found["mode_names"], found["mode_values"], strict=True)), found["mode_log_lik"]


def test_the_mode_has_no_jacobian(annual):
    found, log_lik = mode(annual, CONSTANT_RATE)
    rate = (29 + annual["defaults"].sum()) / (2000 + annual["obligors"].sum())
    close(found["rate"], rate, rtol=1e-5)
    close(log_lik, stats.poisson.logpmf(annual["defaults"], rate * annual["obligors"]).sum(), 1e-3)


def test_a_latent_path_is_integrated_out(annual):
    priors = {"lambda0": (20, 10), "alpha": (1, 0.5), "theta": (0.5, 0.3)}
    grid = np.linspace(-6, 6, 401)

    def loss(values):
        lambda0, alpha, theta = values
        step = stats.norm.pdf(grid[:, None], theta * grid, np.sqrt(1 - theta**2)) * 0.03
        mass = stats.norm.pdf(grid) * 0.03
        for k, n in zip(annual["defaults"], annual["obligors"], strict=True):
            mass = step @ (mass * np.exp(truth.poisson(k, n, np.log(lambda0) + alpha * grid)))
        return (
            -np.log(mass.sum()) - stats.norm.logpdf(values, *np.transpose([*priors.values()])).sum()
        )

    exact = optimize.minimize(loss, [15, 0.7, 0.5], method="Nelder-Mead").x
    found, log_lik = mode(annual, "merton_poisson_exp", priors=priors)
    close([found[name] for name in priors], exact, rtol=0.02)
    assert np.isnan(log_lik)
