"""Where the variance of the monthly-equivalent default rate comes from (Mori 2026, III.2)."""

from dataclasses import dataclass

import numpy as np

from creditstan.arrays import Array
from creditstan.sampling.draws import Draws
from creditstan.sampling.task import Task


def variance_parts(
    pd: Array, pair_covariance: Array | float, obligors: Array, months: int
) -> Array:
    """Noise, covariance and latent parts along a new first axis. Blocks run along the last."""
    noise = (pd * (1 - pd) / obligors).mean(axis=-1)
    covariance = np.broadcast_to(pair_covariance * (1 - 1 / obligors), pd.shape).mean(axis=-1)
    return np.array([noise, covariance, pd.var(axis=-1, ddof=1)]) / months**2


@dataclass(frozen=True)
class VarianceParts:
    """`variance_parts` of a fit whose periods are `months` long."""

    months: int

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        used = np.array(task.data["weight"]) > 0
        dependent = "pair_covariance" in draws.variables
        covariance = draws.pooled("pair_covariance")[:, used] if dependent else 0.0
        obligors = np.array(task.data["obligors"])[used]
        parts = variance_parts(draws.pooled("pd")[:, used], covariance, obligors, self.months)
        return {"variance_parts": parts}
