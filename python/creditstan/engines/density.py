"""A program's log density as a function, for the evidence and the mode.

It is always evaluated by stanli, whichever engine made the draws.
"""

import numpy as np

from creditstan.arrays import Array
from creditstan.engines.draws import Draws
from creditstan.engines.stanli_engine import build_model, statistics_of, unconstrained, variables_of
from creditstan.errors import InputError
from creditstan.model.task import Settings, Task

_CHAINS_AT_ONCE = 8  # each holds a copy of the loaded program
_STILL = {"warmup": 0, "adapt_engaged": False, "step_size": 1e-200, "max_depth": 1}
_STILL |= {"samples": 1, "parallel_chains": 1, "refresh": 0}
# A held coordinate never turns back, so only the depth can end a trajectory.
_MOVING = {"adapt_engaged": True, "step_size": 0.2, "max_depth": 4}


class Density:
    """Points are on Stan's unconstrained scale, and the density includes its Jacobian."""

    def __init__(self, task: Task) -> None:
        self._model, _ = build_model(task.source, task.data, task.settings.seed)
        self._labels = task.labels
        labelled = {
            f"{name}[{i}]": f"{name}[{label}]"
            for name, labels in task.labels.items()
            for i, label in enumerate(labels, 1)
        }
        names = [labelled.get(name, name) for name in self._model.constrained_names]
        self.size: int = self._model.n_unconstrained
        # A simplex or a matrix constraint has fewer coordinates than elements.
        self.names: list[str] | None = names if len(names) == self.size else None

    def points(self, draws: Draws) -> Array:
        """The draws as an array of (chain, draw, coordinate)."""
        return unconstrained(self._model, draws.variables)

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
        fits = [
            variables_of(self._model.sample(chains=len(batch), inits=batch, **_STILL))
            for batch in np.array_split(points, -(-len(points) // _CHAINS_AT_ONCE))
        ]
        variables = {name: np.concatenate([fit[name] for fit in fits]) for name in fits[0]}
        return Draws(variables, {}, labels=self._labels)

    def sample_holding(self, point: Array, held: Array, seed: int) -> Draws:
        """A short chain from `point`, in which the `held` coordinates are too heavy to move."""
        if held.all():
            return self.outputs(point)
        # Under 20 iterations a window is too short for Stan to adapt the metric.
        for _ in range(10):
            fit = self._model.sample(
                chains=1, seed=(seed := seed + 1), warmup=19, samples=10, inits=point, refresh=0,
                inv_metric=np.where(held, 1e-200, 1.0),
            )  # fmt: skip
            draws = Draws(variables_of(fit), {}, labels=self._labels)
            point = self.points(draws)[0, -1]
        return draws

    def at_fixed_parameters(self, draws: Draws, settings: Settings) -> Draws:
        """New draws of the latent states, with the hyperparameters held at their medians."""
        points, held = self.points(draws), self.hyperparameters(draws)
        if self.names is None or not held.any():
            raise InputError("its parameters cannot be told from its latent states")
        pooled = points.reshape(-1, self.size)
        size = {"chains": settings.chains, "samples": settings.draws, "seed": settings.seed}
        moving = {"warmup": 19, "inv_metric": np.where(held, 1e-200, pooled.var(axis=0))}
        fit = self._model.sample(
            inits=np.where(held, np.median(pooled, axis=0), points[:, -1]),
            **_STILL | size | ({} if held.all() else moving | _MOVING),
        )
        return Draws(variables_of(fit), statistics_of(fit), draws.notes)

    def hyperparameters(self, draws: Draws) -> Array:
        """Which coordinates are hyperparameters, as opposed to latent states."""
        reported = draws.reported()
        names = self.names or ["[]"] * self.size
        labelled = tuple(f"{name}[" for name in self._labels)
        return np.array(["[" not in n or n in reported or n.startswith(labelled) for n in names])
