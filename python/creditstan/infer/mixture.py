"""Several posteriors of one panel that predict as one. A single model is a mixture of one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from creditstan.data.scenario import Scenario
from creditstan.diagnostics import Serves
from creditstan.infer.execution.sampling import Reducer
from creditstan.infer.futures import Futures
from creditstan.infer.posterior import Posterior
from creditstan.model.binding import Model


@dataclass(frozen=True)
class Mixture:
    members: Sequence[Posterior]
    weights: Sequence[float] = (1.0,)

    @classmethod
    def of(cls, posteriors: Sequence[Posterior], weights: Mapping[str, float]) -> "Mixture":
        """Of those whose model has a weight."""
        by_name = {own.model.name: own for own in posteriors}
        return cls([by_name[name] for name in weights], list(weights.values()))

    @property
    def models(self) -> list[Model]:
        return [member.model for member in self.members]

    @property
    def name(self) -> str:
        return " + ".join(model.name for model in self.models)

    def predict(
        self,
        scenarios: Mapping[str, Scenario],
        weights: Mapping[str, float],
        serves: Serves = Serves.FORECAST,
        beside: Reducer | None = None,
    ) -> Futures:
        jobs = (partial(own.predict, scenarios, weights, serves, beside) for own in self.members)
        return Futures.of_models(self.members[0].runner.together(*jobs), self.weights)

    def at_prior_scale(self, scale: float) -> "Mixture":
        """The weights stay as they are."""
        members = [
            own.at_prior_scale(scale, Serves.SENSITIVITY if w > 0.5 else Serves.MINOR_SENSITIVITY)
            for own, w in zip(self.members, self.weights, strict=True)
        ]
        return Mixture(members, self.weights)

    def at_fixed_parameters(self) -> "Mixture":
        # No member has to supply more than the largest share of the futures.
        return self._each(lambda member: member.at_fixed_parameters(max(self.weights)))

    def larger(self, factor: float) -> "Mixture":
        return self._each(lambda member: member.larger(factor))

    def _each(self, change: Callable[[Posterior], Posterior]) -> "Mixture":
        return Mixture([change(member) for member in self.members], self.weights)
