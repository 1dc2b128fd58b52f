"""The monthly probit paths whose asset correlation the intervals should hold."""

from functools import cache

import numpy as np
from scipy import linalg, signal, special

from creditstan.theory.long_run import block_statistics

MU, PHI, SIGMA = -3.113, 0.942, 0.074  # Mori (2026), Table 2
SD = SIGMA / np.sqrt(1 - PHI**2)
GAMMA, RHO, NU = 0.3, 0.02, 4
CRISIS, CRISIS_MONTHS, CALM_MONTHS = 0.4, 18, 102
_RUN_IN = 600
# The Gaussian ones, by the covariance at each lag.
GAUSSIAN = {
    "Table 2": lambda lag: SD**2 * PHI**lag,
    f"Long memory, (1 + lag)^-{GAMMA}": lambda lag: SD**2 * (1.0 + lag) ** -GAMMA,
    f"Extra monthly factor, rho = {RHO}": lambda lag: (
        (SD**2 * PHI**lag + RHO * (lag == 0)) / (1 - RHO)
    ),
}


def _ar1(steps):
    return signal.lfilter([SIGMA], [1, -PHI], steps)[_RUN_IN:]


def _heavy_tailed(months, rng):
    return _ar1(rng.standard_t(NU, _RUN_IN + months) * np.sqrt(1 - 2 / NU))


def _switching(months, rng):
    total = _RUN_IN + months
    spells = rng.geometric([1 / CALM_MONTHS, 1 / CRISIS_MONTHS], (total // 20, 2))
    in_crisis = np.tile([0, 1], len(spells)).repeat(spells.ravel())[_RUN_IN:total]
    return _ar1(rng.standard_normal(total)) + CRISIS * in_crisis


SIMULATED = {f"Student-t steps, nu = {NU}": _heavy_tailed, "Regime switch": _switching}
PROCESSES = [*GAUSSIAN, *SIMULATED]


def probits(process, months, rng):
    if process in SIMULATED:
        return MU + SIMULATED[process](months, rng)
    root = linalg.cholesky(linalg.toeplitz(GAUSSIAN[process](np.arange(months))), lower=True)
    return MU + root @ rng.standard_normal(months)


@cache
def true_correlation(process):
    if process in GAUSSIAN:
        covariance = GAUSSIAN[process](np.arange(12))
        curve = special.ndtr(MU + np.sqrt(covariance[0]) * np.linspace(-6, 6, 25))
        return block_statistics(curve[None], covariance[None] / covariance[0], 12, 2**16)[0, 2]
    survival = special.log_ndtr(-probits(process, 12 * 500_000, np.random.default_rng(1)))
    variance = special.ndtri_exp(survival.reshape(-1, 12).sum(axis=1)).var()
    return variance / (1 + variance)
