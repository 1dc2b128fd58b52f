"""Correlations over blocks of a default probability that one stationary state drives."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from creditstan.arrays import Array
from creditstan.errors import InputError
from creditstan.theory.paths import probit

STATISTICS = ("default_probability", "default_correlation", "asset_correlation")
_SPAN = 6.0
_WIDENING = 2.0
_STEPS_AN_SD, _MOST_STEPS = 32, 1500
_SCORES, _LOWER_SCORES = np.linspace(-8, 8, 4001), np.linspace(-8, 0, 65)


@cache
def _normal_points(dimensions: int, count: int) -> tuple[Array, Array]:
    """Quasi-random normals, a column a point, and their weights.

    The first coordinate is spread wider, because rare bad blocks make most of the variance.
    """
    points = stats.qmc.MultivariateNormalQMC(np.zeros(dimensions), seed=1).random(count)
    weights = np.exp(-0.5 * (_WIDENING**2 - 1) * points[:, 0] ** 2)
    points[:, 0] *= _WIDENING
    return points.T.astype(np.float32, order="C"), weights / weights.sum()


class StudentSteps(NamedTuple):
    """The state, in sds, at each point of a curve, and its steps' degrees of freedom."""

    states: Array
    nu: float


@cache
def _points_with_a_jump(dimensions: int, count: int) -> tuple[Array, Array]:
    """As _normal_points, but a bad block comes from one large step: each takes its turn at it."""
    points = stats.qmc.MultivariateNormalQMC(np.zeros(dimensions), seed=1).random(count)
    rows, large = np.arange(count), stats.norm(1, _WIDENING)
    turn, jumps = rows * dimensions // count, large.mean() + large.std() * points[:, 0]
    points[:, 0] = points[rows, turn]
    points[rows, turn] = jumps
    weights = count / (np.exp(large.logpdf(points) - stats.norm.logpdf(points)) @ np.bincount(turn))
    return points, weights / weights.sum()


@cache
def _ranks_with_a_jump(dimensions: int, count: int) -> Array:
    """Each of those points' nearest among `_SCORES`, which saves a search for every draw."""
    points = _points_with_a_jump(dimensions, count)[0]
    return np.searchsorted((_SCORES[1:] + _SCORES[:-1]) / 2, points.T)


def _student_paths(acf: Array, nu: float, count: int) -> tuple[Array, Array]:
    """Paths in sds, a column each, and their weights.

    The first state sums all earlier steps. Three Student-t terms with that sum's tail stand in for
    it, and a normal one makes up its variance. `acf` has one lag more than the paths are long.
    """
    phi, size = max(acf[1], 0), len(acf) - 1
    points, weights = _points_with_a_jump(size + 3, count)
    lower = np.arcsinh(special.stdtrit(nu, special.ndtr(_LOWER_SCORES)) * np.sqrt(1 - 2 / nu))
    half = np.sinh(np.interp(_SCORES[: len(_SCORES) // 2], _LOWER_SCORES, lower))
    table = np.concatenate([half, [0], -half[::-1]], dtype=np.float32)
    shocks = table.take(_ranks_with_a_jump(size + 3, count))
    later = min(phi**nu, 0.6)
    tails = np.array([1 - later, later * (1 - later), later**2]) / max(1 - phi**nu, 1e-12)
    loadings = tails ** (1 / nu) * np.sqrt(1 - phi**2)
    rest = np.sqrt(max(1 - loadings @ loadings, 0))
    shocks[3] = loadings @ shocks[:3] + rest * points[:, 3]
    root = np.linalg.cholesky(_toeplitz(acf, size) + 1e-10 * np.eye(size))
    return root.astype(np.float32) @ shocks[3:], weights


def _toeplitz(acf: Array, size: int) -> Array:
    return acf[abs(np.subtract.outer(np.arange(size), np.arange(size)))]


def _hazards(curve: Array, states: Array, factor: Array) -> Array:
    """-log(1 - probability) of each column of states, with the probit linear along the curve.

    A fine even table of its log is good to four digits, and needs neither a search nor an erfc.
    """
    low, high = float(states[0]), float(states[-1])
    steps = min(round(_STEPS_AN_SD * (high - low)), _MOST_STEPS)
    fine = low + (high - low) / steps * np.arange(steps + 2)
    table = np.log(-special.log_ndtr(-np.interp(fine, states, probit(curve))))
    top, place = table.max(), (factor.clip(low, high) - low) * (steps / (high - low))
    table, below = (table - top).astype(np.float32), np.floor(place)
    index = below.astype(np.intp)
    logs = table.take(index) + (place - below) * (table[1:] - table[:-1]).take(index)
    return np.exp(logs).sum(axis=0) * np.exp(top)


def block_statistics(
    curve: Array, acf: Array, size: int, count: int = 2048, steps: StudentSteps | None = None
) -> Array:
    """STATISTICS of blocks of `size` periods, for a default probability driven by a Gaussian.

    `curve` is the probability at evenly spaced values of that standard normal, from -6 to 6, and
    `acf` its correlation from lag 0. With `steps`, they are of a state with heavier tails.
    """
    if steps and np.isfinite(steps.nu):
        states = steps.states
        factor, weights = _student_paths(np.append(acf, 0)[: size + 1], steps.nu, 2 * count)
    else:
        states = np.linspace(-_SPAN, _SPAN, len(curve))
        points, weights = _normal_points(size, count if size > 1 else count // 4)
        variances, directions = np.linalg.eigh(_toeplitz(acf, size))
        root = (directions * np.sqrt(np.maximum(variances, 0)))[:, ::-1]
        factor = root.astype(np.float32) @ points
    block = -np.expm1(-_hazards(curve, states, factor))
    mean, probits = weights @ block, probit(block)
    spread = weights @ (probits - weights @ probits) ** 2
    correlation = weights @ (block - mean) ** 2 / max(mean * (1 - mean), 1e-300)
    return np.array([mean, correlation, spread / (1 + spread)])


def ou_stationary_correlations(
    mu: float, phi: float, sigma: float, months: int = 12
) -> dict[str, float]:
    """Default probability, default correlation and asset correlation of OU-Binomial's long run."""
    if not (0 <= phi < 1 and sigma >= 0 and months >= 1):
        raise InputError("this needs 0 <= phi < 1, sigma >= 0 and at least one month")
    curve = special.ndtr(mu + sigma / np.sqrt(1 - phi**2) * np.linspace(-_SPAN, _SPAN, 25))
    found = block_statistics(curve, phi ** np.arange(months), months, 2**16)
    return dict(zip(STATISTICS, found.tolist(), strict=True))
