"""A program's log density as a function, for the evidence and the mode.

It is always evaluated by stanli, whichever engine made the draws.
"""

import numpy as np

from creditstan.arrays import Array
from creditstan.sampling.draws import Draws
from creditstan.sampling.stanli_engine import build_model
from creditstan.sampling.task import Task


class Density:
    """Points are on Stan's unconstrained scale, and the density includes its Jacobian."""

    def __init__(self, task: Task) -> None:
        self._model, _ = build_model(task.source, task.data, task.settings.seed)
        names = self._model.constrained_names
        self._parameters = list(dict.fromkeys(name.split("[")[0] for name in names))
        self.size: int = self._model.n_unconstrained
        # A simplex or a matrix constraint has fewer coordinates than elements.
        self.names: list[str] | None = names if len(names) == self.size else None

    def points(self, draws: Draws) -> Array:
        """The draws as an array of (chain, draw, coordinate)."""
        shape = draws.statistics["lp"].shape
        found = [
            self._model.unconstrain({name: draws.variables[name][at] for name in self._parameters})
            for at in np.ndindex(shape)
        ]
        return np.reshape(found, (*shape, self.size))

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        try:
            value, gradient = self._model.log_prob_grad(point)
        except RuntimeError:  # outside the support
            value, gradient = np.nan, np.zeros(self.size)
        return (value if np.isfinite(value) else -np.inf), gradient

    def at(self, points: Array) -> Array:
        return np.array([self.with_gradient(point)[0] for point in points])

    def outputs(self, points: Array) -> Draws:
        """The outputs at each point, as a chain. stanli gives them only after a step, here of 0."""
        points = np.atleast_2d(points)
        still = {"warmup": 0, "adapt_engaged": False, "step_size": 1e-200, "max_depth": 1}
        still |= {"parallel_chains": 1}
        fit = self._model.sample(chains=len(points), samples=1, inits=points, refresh=0, **still)
        return Draws({name: fit.draws(name) for name in fit.variables}, {})

    def hyperparameters(self, draws: Draws) -> Array:
        """Which coordinates are hyperparameters, as opposed to latent states."""
        reported = draws.reported()
        names = self.names or ["[]"] * self.size
        return np.array(["[" not in name or name in reported for name in names])
