"""The posterior mode of the hyperparameters, on their own scale.

A latent path has no useful joint mode: it moves with the parameterisation, and can sit at a
variance of zero. So the path is integrated out, by Laplace's method. With none, the mode is exact.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from creditstan.arrays import Array
from creditstan.errors import InputError
from creditstan.infer.engines.density import Density
from creditstan.infer.engines.draws import Draws
from creditstan.infer.reducers import named
from creditstan.model.task import Task

_STEP = 1e-5
_FAILED = 1e100


@dataclass(frozen=True)
class Mode:
    """Each hyperparameter's mode, which is NaN if the search failed.

    `mode_log_lik` is NaN too where there are latent states, since it would be given them.
    """

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        density = Density(task)
        search = _Search(density, task, draws)
        point = search.best_point()
        values, log_lik = dict.fromkeys(draws.reported(), np.nan), np.nan
        if point is not None:
            outputs = density.outputs(point)
            values |= {name: value.item() for name, value in outputs.reported().items()}
            log_lik = outputs.pooled("log_lik").sum() if search.hyper.all() else np.nan
        found = {f"mode.{name}": np.array(value) for name, value in values.items()}
        return found | {"mode_log_lik": np.array(log_lik)}

    @staticmethod
    def of(result: dict[str, Array]) -> dict[str, float]:
        return {name: float(value) for name, value in named(result, "mode.").items()}


class _Search:
    def __init__(self, density: Density, task: Task, draws: Draws) -> None:
        self._density = density
        self.hyper = density.hyperparameters(draws)
        self._natural = _natural_names(density, self.hyper, task, draws)
        step = draws.statistics["lp"].shape[1] // 100 + 1
        points = density.points(draws.thinned(step)).reshape(-1, density.size)
        self._point = np.median(points, axis=0)
        self._trials = points[:: len(points) // 50 + 1, self.hyper]
        self._whitening = linalg.sqrtm(np.atleast_2d(np.cov(points[:, self.hyper].T))).real
        self._factor: tuple[Array, bool] | None = None

    def best_point(self) -> Array | None:
        exact = self.hyper.all()
        # Without a path a trial is cheap, and a flat prior can put the median far from the mode.
        centre = min(self._trials, key=self._loss) if exact else self._point[self.hyper]

        def loss(u: Array) -> float:
            return self._loss(centre + self._whitening @ u)

        def slope(u: Array) -> Array:
            return np.array([loss(u + h) - loss(u - h) for h in 1e-4 * np.eye(len(u))]) / 2e-4

        options = {"gtol": 1e-5} if exact else {"gtol": 0.01, "eps": 2e-3}
        start = np.zeros(len(centre))
        # On a bent ridge BFGS can stall with a stale curvature, and a fresh start frees it.
        for _ in range(5 if exact else 1):
            found = optimize.minimize(
                loss, start, jac=slope if exact else None, method="BFGS", options=options
            )
            start = found.x
            if np.abs(found.jac).max() < 1e-3:
                break
        failed = loss(found.x) >= _FAILED
        return None if failed or np.abs(found.jac).max() > 0.2 else self._point

    def _loss(self, hyper: Array) -> float:
        point = self._point.copy()
        point[self.hyper] = hyper
        try:
            with np.errstate(invalid="ignore"):  # far out, both terms can be infinite
                log_marginal = self._integrated(point) - self._log_jacobian(point)
        except (linalg.LinAlgError, RuntimeError, ValueError):
            return _FAILED
        if not np.isfinite(log_marginal):
            return _FAILED
        self._point = point
        return -log_marginal

    def _integrated(self, point: Array) -> float:
        """Moves the latent part of `point` to its mode, and returns Laplace's log marginal."""
        latent = np.flatnonzero(~self.hyper)
        value, gradient = self._density.with_gradient(point)
        if not len(latent):
            return value
        for iteration in range(200):
            # The last curvature serves for the steps; it is renewed when they converge slowly.
            if self._factor is None or iteration % 10 == 9:
                self._factor = self._curvature(point, latent, gradient)
            step = linalg.cho_solve(self._factor, gradient[latent])
            if np.abs(step).max() < 1e-7:
                self._factor = self._curvature(point, latent, gradient)
                return value - np.log(np.diag(self._factor[0])).sum()
            point[latent] += step / max(1, np.abs(step).max())
            value, gradient = self._density.with_gradient(point)
        return np.nan

    def _curvature(self, point: Array, latent: Array, gradient: Array) -> tuple[Array, bool]:
        moves = _STEP * np.eye(len(point))[latent]
        slopes = np.array([self._density.with_gradient(point + move)[1] for move in moves])
        hessian = (gradient - slopes)[:, latent] / _STEP
        return linalg.cho_factor((hessian + hessian.T) / 2)

    def _log_jacobian(self, point: Array) -> float:
        """Of the map to the parameters' own scale, which a mode must not include."""

        def natural(at: Array) -> Array:
            reported = self._density.outputs(at).reported()
            return np.array([reported[name].item() for name in self._natural])

        moves = 1e-3 * np.eye(len(point))[self.hyper]
        return np.linalg.slogdet([natural(point + h) - natural(point - h) for h in moves])[1]


def _natural_names(density: Density, hyper: Array, task: Task, draws: Draws) -> list[str]:
    """The parameters that the priors are stated on: a `_raw` one stands for one with a prior."""
    reported = draws.reported()
    sampled = [name for name, is_hyper in zip(density.names or [], hyper, strict=False) if is_hyper]
    made = [name.replace("_raw", "") for name in sampled] if task.segments else sampled
    names = [name for name in dict.fromkeys([*made, *task.priors]) if name in reported]
    names = sampled if all(name in reported for name in sampled) else names
    if not sampled or len(names) != len(sampled):
        raise InputError(
            f"{task.name}: a mode has no meaning here, because it depends on the scale, and the "
            "sampled parameters do not map one to one to reported ones"
        )
    return names
