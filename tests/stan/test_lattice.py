"""The Stan filter against sums over a fine grid of SciPy's densities."""

import numpy as np
import pandas as pd
import pytest
from helpers import close
from scipy import special, stats

from creditstan.api.loading import read_and_bind
from creditstan.infer.engines.density import Density
from creditstan.infer.engines.draws import Draws
from creditstan.infer.one_pass.lattices import Lattice
from creditstan.infer.one_pass.marginal import with_path_given

MU, PHI, SIGMA, NU = -2.3, 0.9, 0.15, 6.0
OBLIGORS = np.array([900, 1200, 0, 800, 1500, 1000, 700])
DEFAULTS = np.array([7, 0, 0, 21, 60, 12, 1])
GRID = np.linspace(-3, 3, 1201)
LATTICES = {
    "a period's own": Lattice(50, is_shared=0),
    "shared": Lattice(130),
    "with a stride": Lattice(130, stride=3),
    "fixed": Lattice(130, low=-4.8, high=-0.4),
}


def laws(model):
    sd = SIGMA / np.sqrt(1 - PHI**2)
    if model == "ou_binomial":
        return stats.norm(0, sd), stats.norm(0, SIGMA)
    long = NU + (NU - 3) * PHI**2 / (1 - PHI**2)
    return stats.t(long, 0, sd * np.sqrt(1 - 2 / long)), stats.t(NU, 0, SIGMA * np.sqrt(1 - 2 / NU))


def summed(model, counted, times=None):
    """The probability of the counts of those periods, with each state's term multiplied."""
    first, step = laws(model)
    move, mass = step.pdf(GRID[:, None] - PHI * GRID) * 0.005, first.pdf(GRID) * 0.005
    for t in range(len(OBLIGORS)):
        mass = (move @ mass if t else mass) * (times or {}).get(t, 1)
        if t in counted:
            mass = mass * stats.binom.pmf(DEFAULTS[t], OBLIGORS[t], special.ndtr(MU + GRID))
    return mass.sum()


def filtered(model, lattice, repeats=1, **wanted):
    months = pd.period_range("2001-01", periods=len(OBLIGORS), freq="M").astype(str)
    table = pd.DataFrame({"period": months, "obligors": OBLIGORS, "defaults": DEFAULTS})
    (bound,), _ = read_and_bind(table, model, {"engine": "stanli"})
    task = with_path_given(bound.asking().task())
    task.data.update({f"lattice_{k}": v for k, v in {**lattice._asdict(), **wanted}.items()})
    task.data["lattice_reach"] = 7
    density, values = Density(task), {"mu": MU, "phi": PHI, "sigma": SIGMA, "nu": NU}
    values = {name: np.full((1, 1), value) for name, value in values.items()}
    point = density.points(Draws(values | {"z_raw": np.zeros((1, 1, len(OBLIGORS)))}, {}))
    return density.outputs(point.repeat(repeats, axis=1)).pooled("lattice_raw")


@pytest.mark.parametrize(
    ("model", "kind"), [*(("ou_binomial", kind) for kind in LATTICES), ("ou_student", "fixed")]
)
def test_each_counts_probability_given_the_earlier_ones_and_given_all_others(model, kind):
    (found,) = filtered(model, LATTICES[kind], left_out=1)
    periods = range(len(OBLIGORS))
    close(found[:, 0].cumsum(), np.log([summed(model, range(t + 1)) for t in periods]), 0.003)
    others = [summed(model, {*periods} - {t}) for t in periods]
    close(found[:, 4], np.log(summed(model, periods) / np.array(others)), 0.003)


@pytest.mark.parametrize("kind", ["a period's own", "fixed"])
def test_drawn_states_and_paths_have_the_right_moments(kind):
    found = filtered("ou_binomial", LATTICES[kind], 3000, states=1, path=1)
    state, path = found[:, 3, 2], found[..., 3]

    def moment(counted, times):
        return summed("ou_binomial", counted, times) / summed("ou_binomial", counted)

    everything, square = range(len(OBLIGORS)), GRID**2
    for draws, truth in (
        (state, moment(range(4), {3: GRID})),
        (path[:, 2], moment(everything, {2: GRID})),
        (path[:, 2] ** 2, moment(everything, {2: square})),
        (
            (path[:, 2] - path[:, 1]) ** 2,
            moment(everything, {1: square})
            + moment(everything, {2: square})
            - 2 * moment(everything, {1: GRID, 2: GRID}),
        ),
    ):
        close(draws.mean(), truth, 4 * stats.sem(draws))
    assert len(np.unique(path[:, 4])) == len(path)


def test_a_lattice_that_cuts_the_states_off_shows_it():
    (whole,), (cut,) = (filtered("ou_binomial", Lattice(80, low=-4.5, high=h)) for h in (-1, -1.8))
    assert whole[:, 1].max() < 1e-6 and cut[:, 1].max() > 0.05
