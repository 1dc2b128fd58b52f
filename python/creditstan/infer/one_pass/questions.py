"""What a worker answers in one pass. Each question's task covers all the periods that it needs."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from creditstan.arrays import Array
from creditstan.infer.execution.sampling import Reducer, Standalone, sample
from creditstan.infer.one_pass.marginal import Declined, Found, Marginal, with_path_given
from creditstan.infer.one_pass.weighing import Weighed, weigh
from creditstan.model.task import Task

DECLINED = "declined"
_FOR_A_SCORE, _FOR_A_LEFT_OUT, _FOR_A_FORECAST = 250, 100, 200  # effective points


class Question(Standalone):
    """If the method cannot vouch for an answer, the result has only its reason, as `declined`."""

    def answer(self, task: Task) -> Found:
        try:
            return self._answer(task)
        except (Declined, np.linalg.LinAlgError) as error:
            reason = error if isinstance(error, Declined) else "its posterior has no spread"
            return {DECLINED: np.array(str(reason))}

    @abstractmethod
    def _answer(self, task: Task) -> Found: ...


@dataclass(frozen=True)
class Resampled(Question):
    """The posterior, with this `effective` size, as draws of the whole program for a reducer.

    It adds their `points`, and the `log_normaliser`.
    """

    reducer: Reducer
    effective: int

    def _answer(self, task: Task) -> Found:
        marginal = Marginal(task, ("path",))
        weighed = weigh(marginal, _all_counts, self.effective, task.settings.seed)
        rng = np.random.default_rng(task.settings.seed)
        chosen = weighed.resampled(0, 2 * self.effective, rng)
        path = weighed.found["path"][chosen] if marginal.has_path else 0.0
        points = marginal.with_path(weighed.points[chosen], path).reshape(2, self.effective, -1)
        given = with_path_given(task)
        found = self.reducer(given, sample(replace(given, points=points), 1))
        return found | {"points": points, "log_normaliser": _normaliser(weighed)}


@dataclass(frozen=True)
class Normaliser(Question):
    def _answer(self, task: Task) -> Found:
        weighed = weigh(Marginal(task), _all_counts, 4 * _FOR_A_SCORE, task.settings.seed)
        return {"log_normaliser": _normaliser(weighed)}


@dataclass(frozen=True)
class LeftOut(Question):
    """`elpd`: each count's log probability given all the others."""

    def _answer(self, task: Task) -> Found:
        def targets(found: Found) -> Array:
            return _all_counts(found) - np.pad(found["left_out"], ((0, 0), (1, 0)))

        weighed = weigh(Marginal(task, ("left_out",)), targets, _FOR_A_LEFT_OUT, task.settings.seed)
        whole, *others = weighed.log_integrals
        return {"elpd": whole - np.array(others)}


def _all_counts(found: Found) -> Array:
    return found["terms"].sum(axis=1, keepdims=True)


def _normaliser(weighed: Weighed) -> Array:
    """With the error that random points would leave. Sobol's leave less."""
    variance = 1 / weighed.effective_sizes[0] - 1 / len(weighed.points)
    return np.array([weighed.log_integrals[0], np.sqrt(max(variance, 0))])


@dataclass(frozen=True)
class PeriodsAhead(Question):
    """`elpd` by prior scale and period: each count's log probability given those before it."""

    periods: tuple[int, ...]
    scales: tuple[float, ...]

    def _answer(self, task: Task) -> Found:
        ends = np.union1d(self.periods, np.add(self.periods, 1))
        widening = np.array(self.scales) ** -2 - task.data.get("prior_scale", 1.0) ** -2

        def targets(found: Found) -> Array:
            prefixes = found["terms"].cumsum(axis=1)[:, None, ends - 1]
            both = prefixes + np.outer(found["lprior"], widening)[..., None]
            return both.reshape(len(both), -1)

        weighed = weigh(Marginal(task), targets, _FOR_A_SCORE, task.settings.seed)
        evidence = weighed.log_integrals.reshape(len(self.scales), -1)
        return {"elpd": np.diff(evidence)[:, np.searchsorted(ends, self.periods)]}


@dataclass(frozen=True)
class Origins(Question):
    """For each origin, `draws` of the parameters and of the last `state`, from its past alone."""

    origins: tuple[int, ...]
    draws: int

    def _answer(self, task: Task) -> Found:
        marginal, last = Marginal(task, ("states",)), np.subtract(self.origins, 1)

        def targets(found: Found) -> Array:
            return found["terms"].cumsum(axis=1)[:, last]

        weighed = weigh(marginal, targets, _FOR_A_FORECAST, task.settings.seed)
        found, rng = Found(), np.random.default_rng(task.settings.seed)
        for target, origin in enumerate(self.origins):
            chosen = weighed.resampled(target, self.draws, rng)
            values = {n: v for n, v in weighed.found.items() if n.startswith("value.")}
            found |= {f"{origin}.{name}": v[None, chosen] for name, v in values.items()}
            found[f"{origin}.state"] = weighed.found["states"][None, chosen, origin - 1]
        return found
