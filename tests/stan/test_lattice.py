"""The Stan filter against sums over a fine grid of SciPy's densities."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import close
from scipy import special, stats

from creditstan.api.loading import read_and_bind
from creditstan.infer.engines.density import Density
from creditstan.infer.engines.draws import Draws
from creditstan.infer.one_pass.lattices import Lattice
from creditstan.infer.one_pass.marginal import Wanted, with_path_given

MU, PHI, SIGMA, NU, RHO = -2.3, 0.9, 0.15, 6.0, 0.04
SD, FAST_PHI, FAST_SD = SIGMA / np.sqrt(1 - PHI**2), 0.4, 0.2
VALUES = {"mu": MU, "phi": PHI, "sigma": SIGMA, "nu": NU, "rho": RHO}
VALUES |= {"slow_phi": PHI, "fast_phi": FAST_PHI, "stationary_sd": np.hypot(SD, FAST_SD)}
VALUES["slow_share"] = (SD / VALUES["stationary_sd"]) ** 2
OBLIGORS = np.array([900, 1200, 0, 800, 1500, 1000, 700])
DEFAULTS = np.array([7, 0, 0, 21, 60, 12, 1])
EVERY = range(len(OBLIGORS))
X = np.linspace(-6, 6, 801)[:, None]
U = np.linspace(-6, 6, 101)[None, :]
FIXED = {"low": -4.8, "high": -0.4}
CASES = {
    "a period's own": ("ou_binomial", Lattice(50, is_shared=0)),
    "shared": ("ou_binomial", Lattice(130)),
    "with knots": ("ou_binomial", Lattice(130, knots=30)),
    "fixed": ("ou_binomial", Lattice(130, knots=24, **FIXED)),
    "heavy tails": ("ou_student", Lattice(130, **FIXED)),
    "a factor alone": ("static_vasicek", Lattice(40, is_shared=0)),
    "a factor alone, shared": ("static_vasicek", Lattice(90)),
    "a factor": ("ou_vasicek", Lattice(60, 41, 36)),
    "a factor, fixed": ("ou_vasicek", Lattice(60, 41, 36, side_span=1.3, **FIXED)),
    "two paths": ("ou_two_scale", Lattice(50, 41, 36)),
    "two paths, fixed": ("ou_two_scale", Lattice(50, 41, 36, side_span=1.3, **FIXED)),
}


@cache
def laws(model):
    """The state at each (x, u), and the first masses and the moves of x and of u."""

    def chain(nodes, first, step, phi):
        gap = np.ptp(nodes) / (nodes.size - 1)
        return first.pdf(nodes.ravel()) * gap, step.pdf(
            nodes.reshape(-1, 1) - phi * nodes.ravel()
        ) * gap

    path, unit = chain(X, stats.norm(0, SD), stats.norm(0, SIGMA), PHI), stats.norm()
    none = np.ones(1), np.ones((1, 1))
    if model == "ou_student":
        long = NU + (NU - 3) * PHI**2 / (1 - PHI**2)
        first = stats.t(long, 0, SD * np.sqrt(1 - 2 / long))
        path = chain(X, first, stats.t(NU, 0, SIGMA * np.sqrt(1 - 2 / NU)), PHI)
    if model == "static_vasicek":
        return (MU - np.sqrt(RHO) * X) / np.sqrt(1 - RHO), chain(X, unit, unit, 0), none
    if model == "ou_vasicek":
        return (MU + X - np.sqrt(RHO) * U) / np.sqrt(1 - RHO), path, chain(U, unit, unit, 0)
    if model == "ou_two_scale":
        step = stats.norm(0, np.sqrt(1 - FAST_PHI**2))
        return MU + X + FAST_SD * U, path, chain(U, unit, step, FAST_PHI)
    return MU + X, path, none


@cache
def log_terms(model, t):
    return stats.binom.logpmf(DEFAULTS[t], OBLIGORS[t], special.ndtr(laws(model)[0].clip(-8, 8)))


def summed(model, counted=EVERY, times=None):
    """The probability of the counts of those periods, with each state's term multiplied."""
    _, (first, move), (side_first, side_move) = laws(model)
    mass = np.outer(first, side_first)
    for t in EVERY:
        mass = (move @ mass @ side_move.T if t else mass) * (times or {}).get(t, 1)
        mass = mass * np.exp(log_terms(model, t)) if t in counted else mass
    return mass.sum()


def filtered(model, lattice, wanted=Wanted.NOTHING, repeats=1, counts=None, **values):
    obligors, defaults = counts or (OBLIGORS, DEFAULTS)
    months = pd.period_range("2001-01", periods=len(obligors), freq="M").astype(str)
    table = pd.DataFrame({"period": months, "obligors": obligors, "defaults": defaults})
    (bound,), _ = read_and_bind(table, model, {"engine": "stanli"})
    task = with_path_given(bound.asking().task())
    chosen = {**lattice._asdict(), "wanted": int(wanted), "reach": 7}
    task.data.update({f"lattice_{name}": value for name, value in chosen.items()})
    values = {name: np.full((1, 1), value) for name, value in (VALUES | values).items()}
    values |= dict.fromkeys(bound.program.path_parameters, np.zeros((1, 1, len(obligors))))
    density = Density(task)
    point = density.points(Draws(values, {}))
    return density.outputs(point.repeat(repeats, axis=1)).pooled("lattice_raw")


@pytest.mark.parametrize("case", CASES)
def test_each_counts_probability_given_the_earlier_ones_and_given_all_others(case):
    model, lattice = CASES[case]
    (found,), whole = filtered(model, lattice, Wanted.SMOOTHED), summed(model)
    close(found[:, 0].cumsum(), np.log([summed(model, range(t + 1)) for t in EVERY]), 0.003)
    close(found[:, 2], np.log([whole / summed(model, {*EVERY} - {t}) for t in EVERY]), 0.003)
    close(found[:, 3], [summed(model, times={t: log_terms(model, t)}) / whole for t in EVERY], 0.01)


@pytest.mark.parametrize(
    "case", ["a period's own", "fixed", "a factor alone", "a factor, fixed", "two paths, fixed"]
)
def test_drawn_states_and_paths_have_the_right_moments(case):
    model, lattice = CASES[case]
    state, path = (filtered(model, lattice, w, 2000)[..., 2:] for w in (Wanted.STATES, Wanted.PATH))
    x, u = path[..., 0], path[..., 1]

    def moment(times, counted=EVERY):
        return summed(model, counted, times) / summed(model, counted)

    pairs = [
        (state[:, 3, 0], moment({3: X}, range(4))),
        (x[:, 2], moment({2: X})),
        (x[:, 2] ** 2, moment({2: X**2})),
        (
            (x[:, 2] - x[:, 1]) ** 2,
            moment({1: X**2}) + moment({2: X**2}) - 2 * moment({1: X, 2: X}),
        ),
    ]
    if lattice.side_nodes:
        u = u / (FAST_SD if model == "ou_two_scale" else 1)
        pairs += [(u[:, 4], moment({4: U})), (u[:, 4] * x[:, 4], moment({4: U * X}))]
        pairs += [(u[:, 3] * u[:, 4], moment({3: U, 4: U}))]
    for draws, truth in pairs:
        close(draws.mean(), truth, 4 * stats.sem(draws))
    assert len(np.unique(x[:, 4])) == len(x)


@pytest.mark.parametrize("model", ["ou_binomial", "ou_student"])
def test_a_step_far_smaller_than_the_nodes_gap_is_still_right(model):
    """The fine lattice resolves it. Densities at the coarse one's nodes would be off by 100."""
    rng = np.random.default_rng(1)
    counts = (
        np.full(200, 300),
        rng.binomial(300, special.ndtr(MU + 0.01 * rng.normal(size=200).cumsum())),
    )
    coarse, fine = (
        filtered(model, Lattice(nodes, low=-3.5, high=-1.1), counts=counts, phi=0.999, sigma=0.01)
        for nodes in (60, 480)
    )
    close(coarse[..., 0].sum(), fine[..., 0].sum(), 0.15)


def test_a_lattice_that_cuts_the_states_off_shows_it():
    (whole,), (cut,) = (filtered("ou_binomial", Lattice(80, low=-4.5, high=h)) for h in (-1, -1.8))
    assert whole[:, 1].max() < 1e-6 and cut[:, 1].max() > 0.05
