"""Correlations over blocks of a default probability that one stationary state drives."""

from functools import cache, partial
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
    nu: Array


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


def _student_paths(acf: Array, nu: float, count: int) -> Array:
    """Paths in sds, a column for each of the points with a jump.

    The first state sums all earlier steps. Three Student-t terms with that sum's tail stand in for
    it, and a normal one makes up its variance. `acf` has one lag more than the paths are long.
    """
    phi, size = max(acf[1], 0), len(acf) - 1
    points = _points_with_a_jump(size + 3, count)[0]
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
    return root.astype(np.float32) @ shocks[3:]


def _toeplitz(acf: Array, size: int) -> Array:
    lags = np.arange(size)
    return acf.take(abs(lags[:, None] - lags), axis=-1)


def _hazards(curves: Array, states: Array, paths: Array) -> Array:
    """-log(1 - probability) over each law's paths, with the probit linear along its curve.

    A fine even table of its log is good to four digits, and needs neither a search nor an erfc.
    """
    low, high = states[:, :1, None], states[:, -1:, None]
    steps = min(round(_STEPS_AN_SD * (high - low).max()), _MOST_STEPS)
    fine = (low + (high - low) / steps * np.arange(steps + 2))[:, 0]
    probits = np.array(list(map(np.interp, fine, states, probit(curves))))
    table = np.log(-special.log_ndtr(-probits))
    # Single precision is quicker, and keeps its digits near each table's top.
    top = table.max(axis=1, keepdims=True)
    table, low, scale = (v.astype(np.float32) for v in (table - top, low, steps / (high - low)))
    place = ((paths - low) * scale).clip(0, steps)
    below = np.floor(place)
    index = below.astype(np.intp) + (steps + 2) * np.arange(len(table))[:, None, None]
    logs = table.take(index) + (place - below) * np.diff(table.ravel()).take(index)
    return np.exp(logs, dtype=float).sum(axis=1) * np.exp(top)


def block_statistics(
    curves: Array, acfs: Array, size: int, count: int = 2048, steps: StudentSteps | None = None
) -> Array:
    """STATISTICS of blocks of `size` periods, for a default probability driven by a Gaussian.

    Each argument and the result have a row for each law. Its curve is the probability at evenly
    spaced values of that standard normal, from -6 to 6, and its acf the correlation from lag 0.
    With `steps`, they are of a state with heavier tails.
    """
    if steps:
        states, acfs = steps.states, np.pad(acfs, ((0, 0), (0, 1)))[:, : size + 1]
        weights = _points_with_a_jump(size + 3, 2 * count)[1]
        paths = np.array(list(map(partial(_student_paths, count=2 * count), acfs, steps.nu)))
    else:
        states = np.broadcast_to(np.linspace(-_SPAN, _SPAN, curves.shape[1]), curves.shape)
        points, weights = _normal_points(size, count if size > 1 else count // 4)
        variances, directions = np.linalg.eigh(_toeplitz(acfs, size))
        roots = (directions * np.sqrt(np.maximum(variances, 0))[:, None])[..., ::-1]
        paths = roots.astype(np.float32) @ points
    block = -np.expm1(-_hazards(curves, states, paths))
    mean, probits = block @ weights, probit(block)
    spread = (probits - (probits @ weights)[:, None]) ** 2 @ weights
    correlation = (block - mean[:, None]) ** 2 @ weights / np.maximum(mean * (1 - mean), 1e-300)
    return np.column_stack([mean, correlation, spread / (1 + spread)])


def ou_stationary_correlations(
    mu: float, phi: float, sigma: float, months: int = 12
) -> dict[str, float]:
    """Default probability, default correlation and asset correlation of OU-Binomial's long run."""
    if not (0 <= phi < 1 and sigma >= 0 and months >= 1):
        raise InputError("this needs 0 <= phi < 1, sigma >= 0 and at least one month")
    curve = special.ndtr(mu + sigma / np.sqrt(1 - phi**2) * np.linspace(-_SPAN, _SPAN, 25))
    (found,) = block_statistics(curve[None], phi ** np.arange(months)[None], months, 2**16)
    return dict(zip(STATISTICS, found.tolist(), strict=True))
