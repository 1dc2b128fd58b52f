"""The marginal likelihood by bridge sampling (Meng & Wong 1996).

It is the ratio of two normalising constants: the posterior's, and that of the same program with no
weight on the data. So constants that a prior drops, or that a scale has left unnormalised, cancel.
Those that the likelihood drops do not, and are measured against `log_lik`.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats
from scipy import linalg

from creditstan.arrays import Array
from creditstan.diagnostics import FitName, Kind, Notice, Serves
from creditstan.errors import FitError, InputError
from creditstan.infer.engines.density import Density
from creditstan.infer.engines.draws import Draws
from creditstan.infer.engines.metric import matched_variance
from creditstan.infer.execution.sampling import Reducer
from creditstan.infer.fitter import Fitter
from creditstan.infer.health import settled
from creditstan.infer.importance import bridge
from creditstan.infer.one_pass.questions import Normaliser
from creditstan.infer.reducers import Together
from creditstan.infer.refitting.held_out import MAX_ERROR
from creditstan.infer.sizing import sizes_to_try
from creditstan.model.binding import Model
from creditstan.model.contract import NO_WEIGHT, period_weight
from creditstan.model.task import Task

_FULL_COVARIANCE_UP_TO, _DRAWS_PER_COORDINATE = 30, 8
# The estimated error is near 1 when one draw carries the bridge, however large the true error is.
_NO_OVERLAP = 0.7
NOISY_EVIDENCE = 0.3
_NUDGE, _ROUNDING, _SURELY, _EXACT_DRAWS = 1e-5, 0.02, 4.5, 50
_POORLY_SAMPLED = (
    "its prior or its posterior could not be sampled well; check that every parameter has a "
    "proper prior"
)


class Evidence(NamedTuple):
    log: float = np.nan
    mcse: float = np.nan


class _NoEvidence(Exception):
    """Its text completes "there is no log_evidence, because"."""


@dataclass(frozen=True)
class LogNormaliser:
    """`log_normaliser`: the log of the density's integral and its Monte Carlo error.

    If they are NaN, `no_evidence` says why.
    """

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        estimate, reason = (np.nan, np.nan), _POORLY_SAMPLED
        try:
            with np.errstate(all="ignore"):
                if settled(draws.reported()):
                    estimate = _log_normaliser(task, draws)
        except (InputError, _NoEvidence) as error:
            reason = str(error)
        except (ValueError, linalg.LinAlgError):  # a draw on a bound, or a chain that stood still
            pass
        return {"log_normaliser": np.array(estimate), "no_evidence": np.array(reason)}


def _log_normaliser(task: Task, draws: Draws) -> tuple[float, float]:
    density = Density(task)
    points = density.points(draws) if task.points is None else task.points
    chains, spent = len(points), points.shape[1] // 4
    # The draws that shape the proposal would flatter it, so only the others are used to estimate.
    shaping, posterior = (p.reshape(-1, density.size) for p in np.split(points, [spent], axis=1))
    is_small = density.size <= min(_FULL_COVARIANCE_UP_TO, len(shaping) / _DRAWS_PER_COORDINATE)
    leading = density.hyperparameters(draws) | is_small
    gradients = np.array([density.with_gradient(point)[1] for point in shaping])
    proposal = _Proposal(shaping, gradients, leading)
    proposed = proposal.sample(len(posterior), np.random.default_rng(task.settings.seed))
    at_posterior = density.at(posterior)
    estimate, error = bridge(
        (at_posterior - proposal.log_density(posterior)).reshape(chains, -1),
        density.at(proposed) - proposal.log_density(proposed),
    )
    if error > _NO_OVERLAP:
        raise _NoEvidence("its draws are too few to measure it; raise --draws")
    weight = np.array(task.data["weight"])
    if weight.max() < 1:
        return estimate, error
    terms = draws.variables.get("log_lik_sampled", draws.variables["log_lik"])[:, spent:]
    terms = terms @ period_weight(task.data)
    # With no rescaling the whole likelihood is a difference of densities, also for a filter.
    bare = Density(replace(task, data={**task.data, "weight": NO_WEIGHT * weight}))
    dropped = (
        at_posterior[:_EXACT_DRAWS] - bare.at(posterior[:_EXACT_DRAWS]) - terms.flat[:_EXACT_DRAWS]
    )
    if dropped.std() < _ROUNDING:
        return estimate - float(dropped.mean()), error
    lighter = Density(replace(task, data={**task.data, "weight": (1 - _NUDGE) * weight}))
    weighed = (at_posterior - lighter.at(posterior)).reshape(chains, -1) / _NUDGE
    return estimate - _dropped_constant(weighed - terms), error


def _dropped_constant(excess: Array) -> float:
    """From what `weight` multiplies in the target, less `log_lik`, at each draw.

    A rescaling that depends on `weight` adds noise of mean 0. A constant can then be noticed,
    but not told apart from other faults.
    """
    if not np.isfinite(excess).all() or excess.std() < _ROUNDING:
        return float(excess.mean())
    error = float(array_stats.mcse(excess, method="mean"))
    if abs(excess.mean()) > _SURELY * error + _ROUNDING:
        raise _NoEvidence(
            f"what `weight` multiplies in the target differs from `log_lik` by {excess.mean():.4g} "
            "in all; write `target += weight[t] * ..._lpmf(...)`, with no `~` or `_lupmf`"
        )
    return 0.0


class _Proposal:
    """A Gaussian: the leading coordinates jointly, and each other one given them."""

    def __init__(self, points: Array, gradients: Array, leading: Array) -> None:
        self._mean = points.mean(axis=0)
        centred = points - self._mean
        own = centred[:, leading]
        root = np.linalg.cholesky(own.T @ own / len(points))
        standard = linalg.solve_triangular(root, own.T, lower=True).T
        self._leading, self._root = leading, root
        # Moments alone would leave noise in each of a path's hundreds of coordinates. A normal
        # draw plus its variance times its gradient is its mean, with no noise.
        rest, pull = centred[:, ~leading], gradients[:, ~leading]
        unexplained = (
            v - standard @ (standard.T @ v) / len(v) for v in (rest, pull - pull.mean(0))
        )
        variance = matched_variance(*unexplained)
        self._mean[~leading] += variance * pull.mean(axis=0)
        self._slopes = standard.T @ (rest + variance * pull) / len(points)
        self._sd = np.sqrt(variance)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal((count, len(self._mean)))
        standard = noise[:, self._leading]
        noise[:, ~self._leading] = standard @ self._slopes + noise[:, ~self._leading] * self._sd
        noise[:, self._leading] = standard @ self._root.T
        return self._mean + noise

    def log_density(self, points: Array) -> Array:
        centred = points - self._mean
        standard = linalg.solve_triangular(self._root, centred[:, self._leading].T, lower=True).T
        rest = (centred[:, ~self._leading] - standard @ self._slopes) / self._sd
        squares = (standard**2).sum(axis=1) + (rest**2).sum(axis=1)
        log_scale = np.log(np.diag(self._root)).sum() + np.log(self._sd).sum()
        return -0.5 * (squares + len(self._mean) * np.log(2 * np.pi)) - log_scale


def prior_fit(runner: Fitter, model: Model, scale: float, *extra: Reducer) -> dict[str, Array]:
    """The program with no weight on the data. An improper prior may leave no normaliser."""
    weight = np.full(len(model.panel), NO_WEIGHT)
    task = model.with_draws_times(0.5).asking().task("prior alone", weight, scale, Serves.CALLER)
    if not extra and (found := runner.in_one_pass(model, task, Normaliser())):
        return found
    found = {"log_normaliser": np.full(2, np.nan), "no_evidence": np.array(_POORLY_SAMPLED)}
    for attempt in [task] if extra else sizes_to_try(task, Serves.EVIDENCE):
        with suppress(FitError):
            found = runner.run(attempt, Together((LogNormaliser(), *extra)))
        if found["log_normaliser"][1] < MAX_ERROR:
            break
    return found


def evidence(
    name: str, posterior: dict[str, Array], prior: dict[str, Array]
) -> tuple[Evidence, list[Notice]]:
    (top, top_error), (bottom, bottom_error) = posterior["log_normaliser"], prior["log_normaliser"]
    found = Evidence(float(top - bottom), float(np.hypot(top_error, bottom_error)))
    if not np.isfinite(found).all():
        reason = (prior if np.isfinite(top) else posterior)["no_evidence"]
        return Evidence(), [Kind.NO_EVIDENCE(FitName(name), reason=str(reason))]
    if found.mcse > NOISY_EVIDENCE:
        return found, [Kind.NOISY_EVIDENCE(FitName(name), error=found.mcse)]
    return found, []
