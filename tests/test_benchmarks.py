"""The committed measurements are of today's models, and the league's scores are right."""

import json
import sys

import edits
import numpy as np
import pytest
import truth
from helpers import ROOT, close
from scipy import stats

sys.path.append(str(ROOT / "benchmarks"))
import league
import league_rivals
import recording

STAMPS = json.loads(recording.STAMPS.read_text())


@pytest.mark.parametrize("output", STAMPS)
def test_an_output_is_of_the_current_stan_sources_and_priors(output):
    now = {name: recording.digest(recording.identity_of([name])) for name in STAMPS[output]}
    stale = [name for name in now if now[name] != STAMPS[output][name]]
    assert (ROOT / output).exists() and not stale, f"renew {output}: {stale} changed"


def test_the_crps_is_the_squared_gap_between_distribution_functions():
    futures, counts = stats.nbinom(3, 0.1).rvs(4000, np.random.default_rng(1)), np.arange(1000)
    below = (futures[:, None] <= counts).mean(axis=0)
    for count in (0, 25, 300):
        close(league.crps(futures, count), ((below - (count <= counts)) ** 2).sum(), 1e-6)


def test_the_pinball_loss_is_least_at_the_quantile():
    counts, guesses = np.arange(1000), np.arange(900, 1000)
    losses = [league.pinball(guess, counts + 0.5, 0.99).mean() for guess in guesses]
    assert guesses[np.argmin(losses)] == 990


@pytest.mark.parametrize(
    ("k", "n", "sd"), [(0, 300, 0.5), (214, 5000, 0.37), (14_000, 400_000, 0.02)]
)
def test_the_rivals_probabilities_against_a_dense_grid(k, n, sd):
    exact = truth.gaussian_average(lambda y: truth.binomial_probit(k, n, y), -1.9, sd, 100_001)
    close(league_rivals.probit_normal(k, n, -1.9, sd), exact, 1e-4)


def test_every_edit_of_make_mutations_still_applies(tmp_path):
    for change in (*edits.SOUND.values(), *(own[1:] for own in edits.WRONG.values())):
        assert edits.written(tmp_path, *change).stat().st_size
