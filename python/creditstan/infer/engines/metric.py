"""Each parameter's scale, found from gradients in far fewer steps than Stan's warm-up needs.

Stan starts with every scale at 1. The hyperparameters are ten times narrower than the rescaled
path, so until its first adaptation it would take five times the steps.
"""

from collections.abc import Callable

import numpy as np

from creditstan.arrays import Array
from creditstan.infer.engines.engine import INIT_RADIUS

_ROUNDS, _PROBES, _STEP = 2, 8, 1e-4


def starting_metric(with_gradient: Callable[[Array], tuple[float, Array]], size: int) -> Array:
    """Variances that even out the rows of the Hessian where the chains start. None exceeds 1.

    The gradient's change along random signs gives each row's length, even where the density is
    not concave. Where it cannot be evaluated, Stan's own guess stands.
    """
    rng, scale = np.random.default_rng(0), np.ones(size)
    for _ in range(_ROUNDS):
        points = rng.uniform(-INIT_RADIUS, INIT_RADIUS, (_PROBES, size))
        moves = _STEP * scale * rng.choice([-1, 1], points.shape)
        with np.errstate(all="ignore"):
            try:
                changes = [
                    with_gradient(point + move)[1] - with_gradient(point)[1]
                    for point, move in zip(points, moves, strict=True)
                ]
            except RuntimeError:
                return np.ones(size)
            lengths = scale * np.sqrt(np.mean(np.square(changes), axis=0)) / _STEP
            scale = np.where(np.isfinite(lengths), np.clip(scale / np.sqrt(lengths), 1e-4, 1), 1)
    return np.square(scale)


def matched_variance(deviations: Array, gradient_deviations: Array) -> Array:
    """The variances of independent normals that best match draws and their gradients, by row.

    It is exact for such normals from any two draws, where the draws' own variance needs hundreds.
    This minimises the Fisher divergence, as nutpie's adaptation does.
    """
    return np.sqrt((deviations**2).sum(axis=0) / (gradient_deviations**2).sum(axis=0))
