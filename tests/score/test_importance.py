"""Reweighting, against R's loo and against repeated chains."""

import shutil
import subprocess

import numpy as np
import pytest
from helpers import close
from scipy import signal

from creditstan.infer.importance import (
    mean_probability,
    pareto_limit,
    pointwise_loo,
    pointwise_waic,
    smoothed_weights,
)

IN_R = """
x <- as.matrix(read.table('terms.txt'))
r <- loo::relative_eff(exp(x), chain_id = rep(1:CHAINS, each = nrow(x) / CHAINS))
l <- loo::loo(x, r_eff = r)
found <- cbind(loo::waic(x)$pointwise[, 'waic'], l$pointwise[, 'elpd_loo'], l$diagnostics$pareto_k,
               l$diagnostics$n_eff)
write.table(found, 'out.txt', row.names = FALSE, col.names = FALSE)
"""


def chain(phi, shape, seed=1):
    steps = np.random.default_rng(seed).normal(0, np.sqrt(1 - phi**2), shape)
    steps[..., 0] /= np.sqrt(1 - phi**2)
    return signal.lfilter([1], [1, -phi], steps)


def test_weights_point_the_right_way_in_every_arviz():
    x = chain(0, 20_000)
    close(np.exp(smoothed_weights(0.5 * x).log) @ x, 0.5, 0.03)


def test_repeating_a_draw_adds_nothing():
    weights = smoothed_weights(np.repeat(0.2 * chain(0, 40), 25))
    assert 15 < weights.effective_size < 70


def test_the_error_is_the_spread_between_runs_of_a_slow_chain():
    runs = [mean_probability(0.5 * x, chains=1) for x in chain(0.9, (300, 2000))]
    elpd, error = np.transpose([(run["elpd"], run["error"]) for run in runs])
    close(error.mean(), elpd.std(), rtol=0.15)


def test_the_limit_follows_the_draws():
    """The figures are from the release notes of loo 2.7."""
    close(
        list(map(pareto_limit, (100, 320, 1000, 2200, 10_000))), [0.5, 0.6, 0.67, 0.7, 0.7], 0.005
    )
    quantiles = (np.arange(100) + 0.5) / 100
    few = smoothed_weights(np.random.default_rng(1).permutation(-0.65 * np.log(quantiles)))
    assert 0.5 < few.pareto_k < 0.7 and not few.is_reliable
    assert not smoothed_weights(chain(0, 20)).is_reliable


@pytest.mark.parametrize(("chains", "draws"), [(1, 100), (2, 100), (1, 400), (2, 400), (4, 4000)])
def test_waic_and_psis_loo_match_r(chains, draws, tmp_path):
    has_loo = (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", "library(loo)"], capture_output=True).returncode
    )
    if not has_loo:
        pytest.skip("needs R with the loo package (Debian: r-cran-loo)")
    # Light and heavy tails, from chains that are antithetic, independent and slow.
    means = [chain(phi, (chains, draws // chains)).ravel() for phi in (-0.3, 0, 0.5, 0.9)]
    terms = np.column_stack([-0.5 * (2 - sd * mean) ** 2 for mean in means for sd in (0.1, 0.4, 1)])
    np.savetxt(tmp_path / "terms.txt", terms)
    script = IN_R.replace("CHAINS", str(chains))
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True, capture_output=True)
    theirs = np.loadtxt(tmp_path / "out.txt")
    ours = np.column_stack([pointwise_waic(terms), *pointwise_loo(terms, chains)])
    close(ours, theirs[:, :3], 1e-6)
    sizes = [smoothed_weights(-column, chains).effective_size for column in terms.T]
    close(sizes, theirs[:, 3], rtol=1e-6)
